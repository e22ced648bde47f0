import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)


def test_without_noise_the_points_are_those_of_the_equilibrium(small_stock):
    brp = fl.BRP(small_stock, SR)
    found = fl.StochasticBRP(small_stock, SR, blim=600, deviates=fl.AR1(0), error=None, iters=1)

    def root(quantity, level, low, high):
        return optimize.brentq(lambda f: brp.curves([f])[quantity].item() - level, low, high)

    assert found.fmsy == pytest.approx(brp.fmsy, rel=2e-3)
    assert found.fmsy_lower == pytest.approx(
        root("landings", 0.95 * brp.msy, 0, brp.fmsy), rel=5e-3
    )
    assert found.fmsy_upper == pytest.approx(
        root("landings", 0.95 * brp.msy, brp.fmsy, 1), rel=5e-3
    )
    assert found.fp05 == pytest.approx(root("ssb", 600, 0, 1), abs=brp.fmsy / 20)


def test_fp05_of_a_stock_whose_ssb_is_lognormal():
    """One mature age and flat recruitment: SSB is 1000 exp(e - F - M)."""
    stock = fl.Stock(
        ages=[1, 2],
        years=[2019, 2020],
        plusgroup=False,
        stock_n=1000,
        harvest=0.3,
        m=0.2,
        mat=[0, 1],
        stock_wt=1,
        catch_wt=1,
    )
    options = {"deviates": fl.AR1(0.4, bias_correct=False), "error": None, "average": 2, "seed": 1}
    options |= {"fbar": np.linspace(0, 1.5, 31), "years": 60, "iters": 1000}
    found = fl.StochasticBRP(stock, fl.StockRecruit("geomean", a=1000), blim=250, **options)
    assert found.fp05 == pytest.approx(np.log(4) - 0.2 + 0.4 * stats.norm.ppf(0.05), abs=0.01)
    assert np.isnan(found.fmsy)
    assert "outside the Fs tried" in found.reasons["fmsy"]


def test_biology_is_drawn_from_recent_years(small_stock):
    doubled = small_stock.stock_wt * (1 + (small_stock.stock_wt.year == 2020))
    flat = fl.StockRecruit("geomean", a=1000)
    limit = 1.5 * fl.BRP(small_stock, flat).b0
    found = fl.StochasticBRP(
        small_stock.replace(stock_wt=doubled),
        flat,
        blim=limit,
        deviates=fl.AR1(0),
        average=4,
        seed=1,
    )
    assert found.curves.risk[0, 0] == pytest.approx(0.75, abs=0.02)
    assert "even with no fishing" in found.reasons["fp05"]


def test_the_advice_rule_allows_a_higher_f_and_the_result_is_saved(small_stock, tmp_path):
    options = {"blim": 500, "deviates": fl.AR1(0.5), "iters": 30, "years": 80, "seed": 1}
    found = fl.StochasticBRP(small_stock, SR, trigger=1000, **options)
    assert found.fp05 > fl.StochasticBRP(small_stock, SR, **options).fp05
    found.to_netcdf(tmp_path / "points.nc")
    assert repr(fl.load(tmp_path / "points.nc")) == repr(found)
    assert "Fp05" in found.plot().axes[1].get_legend().get_texts()[-1].get_text()


def lognormal_stock():
    """Age 2 alone spawns, so with 1000 recruits SSB is 1000 exp(-F - M) of the year before."""
    slots = {"stock_n": 1000, "harvest": 0.3, "m": 0.2, "mat": [0, 1], "stock_wt": 1, "catch_wt": 1}
    return fl.Stock(ages=[1, 2], years=[2019, 2020], plusgroup=False, **slots)


def test_f_cv_is_the_sd_of_the_innovations():
    options = {"deviates": fl.AR1(0), "fbar": [0, 0.5, 1], "years": 60, "iters": 2000, "seed": 1}
    flat = fl.StockRecruit("geomean", a=1000)
    ssb = fl.StochasticBRP(lognormal_stock(), flat, blim=1, **options).percentiles["ssb"][2, 0]
    errors = np.log(-np.log(ssb / 1000) - 0.2)
    expected = 0.212 / np.sqrt(1 - 0.423**2) * stats.norm.isf(ssb["percentile"] / 100)
    np.testing.assert_allclose(errors, expected, atol=0.008)


def by_hand(stock, curve, target, trigger, recruits, errors, lag, data_lag):
    """The last years' SSB and landings, with one year's biology for ever."""
    now = stock.sel(year=[2020])
    m, weight = now.m.values, (now.mat * now.stock_wt).values
    pattern, before = (now.harvest / now.fbar()).values, now.harvest_spwn.values
    landed = (now.landings_n / now.catch_n * now.landings_wt).values
    ssbs, landings, f = [stock.ssb().values[-1]], [], now.harvest.values
    n = now.stock_n.values + 0 * recruits[0]
    for year, (deviate, error) in enumerate(zip(recruits, errors, strict=True)):
        alive = n * np.exp(-f - m)
        n = np.vstack([0 * alive[:1], alive[:-2], alive[-2] + alive[-1]])
        ssb = (n * weight * np.exp(-f * before * (year > 0))).sum(axis=0)
        n[0] = curve(ssbs[-1] if lag else ssb) * deviate
        f = pattern * target * np.minimum((ssbs[-1] if data_lag else ssb) / trigger, 1) * error
        ssbs.append((n * weight * np.exp(-f * before)).sum(axis=0) if data_lag else ssb)
        landings.append((n * f / (f + m) * -np.expm1(-f - m) * landed).sum(axis=0))
    return np.array(ssbs[-10:]), np.array(landings[-10:])


@pytest.mark.parametrize("iters", [3, 37])
@pytest.mark.parametrize(
    ("lag", "before", "data_lag"), [(1, 0, 0), (1, 0.6, 0), (0, 0.6, 0), (0, 0, 0), (1, 0.6, 1)]
)
def test_against_a_plain_loop(small_stock, iters, lag, before, data_lag):
    stock = small_stock.replace(
        harvest_spwn=before, mat=small_stock.mat * (small_stock.mat.age > 1)
    )
    sr = fl.StockRecruit("bevholt", a=1300, b=300, lag=lag)
    draws = np.random.default_rng(1).lognormal(0, 0.4, (2, 30, iters))
    coords = {"year": np.arange(2021, 2051), "iter": np.arange(1, iters + 1)}
    deviates, error = (xr.DataArray(values, coords) for values in draws)
    options = {"deviates": deviates, "error": error, "years": 30, "last": 10, "average": 1}
    options |= {"fbar": [0.1, 0.4, 0.8], "data_lag": data_lag}
    found = fl.StochasticBRP(stock, sr, blim=700, trigger=1200, **options)
    ssb, landings = by_hand(stock, sr.predict, 0.4, 1200, *draws, lag, data_lag)
    simulated = found.percentiles.sel(fbar=0.4, rule="advice rule")
    for name, values in (("ssb", ssb), ("landings", landings)):
        np.testing.assert_allclose(simulated[name], np.percentile(values, simulated["percentile"]))
    assert found.curves["risk"][1, 1] == np.mean(ssb < 700)


def test_a_target_feels_neither_the_threads_nor_the_other_targets(small_stock):
    rng = np.random.default_rng(1)
    stock = small_stock.replace(m=rng.uniform(0.1, 0.3, (6, 12)), harvest_spwn=0.3)
    options = {"blim": 500, "trigger": 900, "deviates": fl.AR1(0.5), "ssb_cv": 0.2, "seed": 1}
    options |= {"years": 20, "last": 5, "iters": 70}
    one = fl.StochasticBRP(stock, SR, fbar=[0.1, 0.3, 0.5], threads=1, **options).percentiles
    other = fl.StochasticBRP(stock, SR, fbar=np.arange(9) / 10, threads=3, **options).percentiles
    xr.testing.assert_equal(other.sel(fbar=one["fbar"]), one)


def test_the_peak_of_the_catch_can_be_asked_for(small_stock):
    options = {"blim": 600, "deviates": fl.AR1(0), "error": None, "iters": 1}
    found = fl.StochasticBRP(small_stock, SR, maximise="catch", **options)
    curves = fl.BRP(small_stock, SR).curves(np.linspace(0, 1, 2001))
    best = curves.isel(fbar=int(curves["catch"].argmax("fbar")))
    expected = [best[name].item() for name in ("fbar", "catch", "ssb")]
    np.testing.assert_allclose([found.fmsy, found.msy, found.bmsy], expected, rtol=3e-3)
    assert found.plot("percentiles").axes[2].get_ylabel().startswith("Catch")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f_cv": 0.2, "error": None}, "either as f_cv"),
        ({"f_phi": 1}, "f_phi must be above -1 and below 1"),
        ({"rho": 0}, "rho within deviates"),
        ({"biology_years": 2015}, "biology_years is a number of years"),
        ({"selectivity_years": (2015, 2030)}, "selectivity must lie within"),
        ({"ssb_cv": -1}, "ssb_cv must be at least 0"),
        ({"trigger": [1, 2]}, "trigger must be one number"),
    ],
)
def test_mistakes_are_refused(small_stock, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.StochasticBRP(small_stock, SR, blim=500, deviates=fl.AR1(0.3), **options)
