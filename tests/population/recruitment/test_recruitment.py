import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import least_squares

import flpy as fl
from flpy.population.recruitment.curve import StockRecruit

GIVEN = {
    "bevholt": ({"a": 1000, "b": 200}, 500),
    "ricker": ({"a": 5, "b": 0.005}, 1000 / np.e),
    "segreg": ({"a": 4, "b": 150}, 600),
    "geomean": ({"a": 700}, 700),
    "shepherd": ({"a": 10, "b": 100, "c": 2}, 400),
    "cushing": ({"a": 30, "b": 0.5}, 30 * 200**0.5),
}
quietly = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


def saturating(ssb, top, half):
    return top * ssb / (half + ssb)


def sample(model="bevholt", iters=None, sd=0.4, n=30, seed=1):
    rng = np.random.default_rng(seed)
    ssb = rng.lognormal(5.3, 0.8, (n, iters) if iters else n)
    rec = StockRecruit(model, **GIVEN[model][0]).predict(ssb) * rng.lognormal(0, sd, ssb.shape)
    return {"ssb": ssb, "rec": rec}


@pytest.mark.parametrize("model", GIVEN)
def test_pitfall_11_forms_are_written_out(model):
    params, expected = GIVEN[model]
    assert StockRecruit(model, **params).predict(200) == pytest.approx(expected)


@pytest.mark.parametrize("model", GIVEN)
def test_pitfall_05_no_ssb_is_legal(model):
    sr = StockRecruit(model, **GIVEN[model][0])
    with np.errstate(all="raise"):
        rec = sr.function(np.array([0.0, np.nan]), **sr.params)
    np.testing.assert_array_equal(rec, [700 if model == "geomean" else 0, np.nan])


@pytest.mark.parametrize(("model", "h"), [("bevholt", 0.6), ("bevholt", 1), ("ricker", 1.4)])
def test_pitfall_11_steepness_is_what_it_says(model, h):
    sr = StockRecruit(model, steepness=h, spr0=2, r0=500)
    np.testing.assert_allclose(sr.predict([0, 200, 1000]), [0, 500 * h, 500])
    assert sr.steepness(2) == pytest.approx(h)
    assert StockRecruit(f"{model}SV", s=h, v=1000, spr0=2).params == sr.params


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        ("bevholt", {"h": 0.1, "spr0": 1, "b0": 1}, "steepness must be above 0.2, not 0.1"),
        ("bevholt", {"h": 1.1, "spr0": 1, "b0": 1}, "at most 1"),
        ("bevholt", {"steepness": 0.7, "b0": 1}, "spr0"),
        ("bevholt", {"a": 1, "b": -1}, "b must be at least 0"),
        ("bevholt", {"a": np.nan, "b": 1}, "a must be finite"),
        ("bevholt", {"a": 1}, "needs a and b"),
        ("bevholt", {"a": 1, "b": 1, "lag": -1}, "lag"),
        ("segreg", {"a": 1, "b": 1, "c": 1}, "Unknown segreg parameter 'c'"),
        ("beverholt", {}, "Did you mean 'bevholt'"),
        (saturating, {"top": 1}, "half"),
        (lambda ssb, a: min(ssb, a), {"a": 1}, "np.minimum"),
    ],
)
def test_pitfall_25_bad_parameters_are_refused(model, params, message):
    with pytest.raises(fl.InputError, match=message):
        StockRecruit(model, **params)


def test_pitfall_01_iterations_never_recycle():
    sr = StockRecruit("bevholt", a=[1000], b=np.full(100, 200))
    np.testing.assert_array_equal(sr.predict(200), np.full(100, 500))
    assert sr.predict([100, 200]).dims == ("ssb", "iter")
    with pytest.raises(fl.InputError, match="100 iterations but a has 2"):
        StockRecruit("bevholt", a=[1, 2], b=np.ones(100))
    with pytest.raises(fl.InputError, match=r"100.*2|2.*100"):
        sr.predict(xr.DataArray([1.0, 2], dims="iter"))
    with pytest.raises(fl.InputError, match="3 iterations but ssb has 2"):
        StockRecruit.fit(ssb=np.ones((9, 2)), rec=np.ones((9, 3)))


def test_parameters_cannot_be_changed():
    values = np.array([1.0, 2])
    sr = StockRecruit("geomean", a=values)
    values[0] = sr.params["a"][1] = 9
    np.testing.assert_array_equal(sr.params["a"], [1, 2])
    with pytest.raises(TypeError):
        sr.params["a"] = 3


@pytest.mark.parametrize("model", GIVEN)
def test_exact_data_give_back_their_parameters(model):
    params = GIVEN[model][0]
    for fixed in [{}, *({key: value} for key, value in params.items())]:
        sr = StockRecruit.fit(model=model, fixed=fixed, **sample(model, sd=0))
        assert dict(sr.params) == pytest.approx(params, rel=1e-6), fixed
        assert sr.converged and not sr.note


@quietly
@pytest.mark.parametrize("model", ["bevholt", "ricker", "cushing", "shepherd"])
def test_no_restart_of_scipy_beats_the_fit(model):
    data = sample(model, iters=6, sd=0.7, n=20)
    sr, rng = StockRecruit.fit(model=model, **data), np.random.default_rng(2)
    truth = np.log(list(GIVEN[model][0].values()))
    upper = {"cushing": [40, 0], "shepherd": [40, 40, np.log(20)]}.get(model, 40)

    def residuals(x, ssb, rec):
        return np.log(rec / np.maximum(sr.function(ssb, *np.exp(x)), 1e-200))

    for ssb, rec, ssq in zip(data["ssb"].T, data["rec"].T, sr.ssq, strict=True):
        for start in np.minimum(truth + rng.normal(size=(3, truth.size)), upper):
            other = least_squares(residuals, start, bounds=(-40, upper), args=(ssb, rec))
            assert ssq <= 2 * other.cost * (1 + 1e-9)


@quietly
@pytest.mark.parametrize("fixed", [{}, {"a": 4}, {"a": 400}])
def test_no_break_point_beats_the_segmented_fit(fixed):
    data = sample("segreg", iters=30, sd=0.8, n=15)
    data["rec"][3, ::2] = np.nan
    sr = StockRecruit.fit(model="segreg", fixed=fixed, **data)
    breaks = np.geomspace(0.5, 5000, 3000)[:, None, None]
    residuals = np.log(data["rec"] / np.minimum(data["ssb"], breaks))
    residuals -= np.log(fixed["a"]) if fixed else np.nanmean(residuals, axis=1, keepdims=True)
    assert (sr.ssq <= np.nansum(residuals**2, axis=1).min(axis=0) + 1e-10).all()


@pytest.mark.parametrize("model", ["bevholt", "segreg", "cushing"])
def test_falling_recruitment_gives_a_flat_curve(model):
    ssb = np.linspace(100, 500, 9)
    sr = StockRecruit.fit(ssb=ssb, rec=1e4 / ssb**0.3, model=model)
    np.testing.assert_allclose(sr.predict(ssb), np.exp(np.log(1e4 / ssb**0.3).mean()))
    assert sr.converged and "flat" in sr.note and "flat" in repr(sr)


@pytest.mark.parametrize("model", ["bevholt", "ricker", "segreg", "cushing", "shepherd"])
def test_recruitment_with_no_ceiling_is_flagged(model):
    ssb = np.linspace(100, 500, 9)
    with pytest.warns(fl.InputWarning, match="does not level off"):
        sr = StockRecruit.fit(ssb=ssb, rec=ssb**1.2, model=model)
    assert not sr.converged
    assert sr.sd == pytest.approx(np.std(0.2 * np.log(ssb)))


@pytest.mark.parametrize("model", ["bevholt", "ricker", "segreg", "cushing", "shepherd"])
def test_constant_ssb_is_flagged(model):
    with pytest.warns(fl.InputWarning, match="same in every pair"):
        sr = StockRecruit.fit(ssb=np.full(7, 0.3), rec=[1, 2, 4, 1, 2, 4, 2], model=model)
    assert sr.predict(0.3) == pytest.approx(2)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize("model", GIVEN)
def test_fit_does_not_depend_on_units(model, scale):
    data = sample(model, sd=0.2)
    scaled = StockRecruit.fit(ssb=data["ssb"] * scale, rec=data["rec"] / scale, model=model)
    assert scaled.ssq == pytest.approx(StockRecruit.fit(model=model, **data).ssq, rel=1e-10)


def test_fixed_steepness():
    truth = StockRecruit("bevholt", steepness=0.7, spr0=0.5, b0=400)
    ssb = np.linspace(50, 300, 8)
    sr = StockRecruit.fit(ssb=ssb, rec=truth.predict(ssb), fixed={"h": 0.7, "spr0": 0.5})
    assert dict(sr.params) == pytest.approx(dict(truth.params))


def test_statistics_agree_with_statsmodels():
    import statsmodels.api as sm

    data = sample("ricker")
    sr = StockRecruit.fit(model="ricker", **data)
    line = sm.OLS(np.log(data["rec"] / data["ssb"]), sm.add_constant(data["ssb"])).fit()
    np.testing.assert_allclose(sr.residuals, line.resid, atol=1e-12)
    assert (sr.loglik, sr.aic, sr.sd) == pytest.approx((line.llf, line.aic + 2, line.resid.std()))
    assert sr.rho == pytest.approx(sm.tsa.acf(line.resid)[1])
    tests = sr.diagnostics().loc[1]
    ljung_box = sm.stats.acorr_ljungbox(line.resid, lags=1).lb_pvalue.item()
    assert tests.p_autocorrelation == pytest.approx(ljung_box)
    assert tests.p_runs == pytest.approx(sm.stats.runstest_1samp(line.resid, 0, False)[1])


def test_a_users_function_reaches_the_same_optimum():
    data = sample(iters=2)
    builtin = StockRecruit.fit(**data)
    own = StockRecruit.fit(model=saturating, start={"top": 100, "half": 1000}, **data)
    np.testing.assert_allclose(own.params["half"], builtin.params["b"], rtol=1e-5)
    np.testing.assert_allclose(own.aic, builtin.aic)
    options = {"start": {"top": 900, "half": 10}, "bounds": {"half": (0, 20)}}
    bounded = StockRecruit.fit(model=saturating, **options, **sample())
    assert bounded.params["half"] == pytest.approx(20)
    assert "bound" in bounded.note
    assert bounded.bootstrap(2, seed=1).params["half"].max() <= 20


def test_pitfall_09_recruit_age_sets_the_lag(small_stock):
    older = fl.Stock(**small_stock.dataset.assign_coords(age=small_stock.ages + 2))
    sr = StockRecruit.fit(older, "geomean")
    assert sr.lag == 3
    assert sr.ssb.sel(year=2016) == older.ssb().sel(year=2013)
    assert sr.rec.sel(year=2016) == older.rec().sel(year=2016)
    with pytest.raises(fl.InputError, match=r"no pair .* for 2011"):
        StockRecruit.fit(older, "ricker", years=[2011, 2012, 2013])
    younger = fl.Stock(**small_stock.dataset.assign_coords(age=small_stock.ages - 1))
    np.testing.assert_array_equal(StockRecruit.fit(younger, "geomean").ssb, younger.ssb())
    assert StockRecruit.fit(younger, "segreg", lag=1).ssb.year[0] == 2010


@pytest.mark.parametrize("years", [(2012, 2016), range(2012, 2017), slice(2012, 2016)])
def test_choosing_years(small_stock, years):
    sr = StockRecruit.fit(small_stock, "geomean", years=years)
    expected = np.exp(np.log(small_stock.rec().sel(year=slice(2012, 2016))).mean())
    assert sr.params["a"] == pytest.approx(float(expected))


def test_series_pair_by_label_or_position(small_stock):
    ssb, rec = small_stock.ssb(), small_stock.rec()
    expected = StockRecruit.fit(small_stock, "ricker")
    table = pd.DataFrame({"ssb": ssb[:-1], "rec": rec[1:]})
    for series in ({"ssb": ssb, "rec": rec, "lag": 1}, {"ssb": ssb[:-1], "rec": rec[1:]}, table):
        assert StockRecruit.fit(model="ricker", **series).params == expected.params
    with pytest.warns(fl.InputWarning, match="same year"):
        StockRecruit.fit(ssb=ssb, rec=rec, model="geomean")
    with pytest.raises(fl.InputError, match="Give lag="):
        StockRecruit.fit(ssb=ssb, rec=rec[2:])
    with pytest.raises(fl.InputError, match="12 values but rec has 11"):
        StockRecruit.fit(ssb=ssb.values, rec=rec.values[1:])


def test_missing_and_zero_recruits_are_explicit():
    data = sample()
    expected = StockRecruit.fit(**{key: np.delete(value, 4) for key, value in data.items()})
    data["rec"][4] = 0
    with pytest.raises(fl.InputError, match=r"rec is 0 at year 5.*drop_zeros"):
        StockRecruit.fit(**data)
    assert StockRecruit.fit(drop_zeros=True, **data).aic == pytest.approx(expected.aic)
    data["rec"][4] = np.nan
    with pytest.warns(fl.InputWarning, match="missing in 5"):
        sr = StockRecruit.fit(**data)
    assert dict(sr.params) == pytest.approx(dict(expected.params))
    assert np.isnan(sr.residuals.sel(year=5))
    for rec in ([1, 2, np.nan], [np.nan] * 3):
        with pytest.raises(fl.InputError, match="at least 3 pairs"):
            StockRecruit.fit(ssb=[1, 2, 3], rec=rec)


@quietly
@pytest.mark.parametrize("model", GIVEN)
def test_pitfall_02_split_and_join_restore_the_fit(model):
    data = sample(model, iters=3)
    sr = StockRecruit.fit(model=model, **data)
    alone = StockRecruit.fit(model=model, **{key: value[:, 2] for key, value in data.items()})
    assert sr.sel(iter=3).params == alone.params
    assert sr.sel(iter=3).aic == pytest.approx(alone.aic, rel=1e-14)
    joined = StockRecruit.join([sr.sel(iter=1), sr.sel(iter=slice(2, 3))])
    xr.testing.assert_identical(joined._to_tree(), sr._to_tree())


def test_only_like_relationships_join():
    with pytest.raises(fl.InputError, match="same lag"):
        StockRecruit.join([StockRecruit("geomean", a=1), StockRecruit("geomean", a=1, lag=2)])
    with pytest.raises(fl.InputError, match="in 1-2"):
        StockRecruit("geomean", a=[1, 2]).sel(iter=0)
    with pytest.raises(fl.InputError, match="not fitted"):
        _ = StockRecruit("geomean", a=1).sd


@pytest.mark.parametrize("method", ["pairs", "residuals"])
def test_bootstrap_gives_the_standard_error_of_a_mean(method):
    sr = StockRecruit.fit(model="geomean", **sample("geomean"))
    draws = sr.bootstrap(2000, seed=1, method=method)
    log_a = np.log(draws.params["a"])
    assert float(log_a.std()) == pytest.approx(sr.sd / 30**0.5, rel=0.05)
    assert float(log_a.mean()) == pytest.approx(np.log(sr.params["a"]), abs=0.005)
    fewer = sr.bootstrap(5, seed=1, method=method)
    np.testing.assert_array_equal(fewer.params["a"], draws.params["a"][:5])
    assert draws.residuals.sizes == {"year": 30, "iter": 2000}
    assert draws.sel(iter=7).sd >= sr.sd
    assert StockRecruit.join([fewer, fewer]).iters == 10


@pytest.mark.parametrize("iters", [None, 3])
def test_round_trip(tmp_path, iters):
    fitted = StockRecruit.fit(lag=2, **sample(iters=iters))
    for sr in (fitted, StockRecruit("bevholt", **fitted.params)):
        sr.to_netcdf(tmp_path / "sr.nc")
        for copy in (fl.load(tmp_path / "sr.nc"), pickle.loads(pickle.dumps(sr))):
            xr.testing.assert_identical(copy._to_tree(), sr._to_tree())
            assert repr(copy) == repr(sr)


def test_a_users_function_is_not_saved(tmp_path):
    with pytest.warns(fl.InputWarning, match="not saved"):
        StockRecruit(saturating, top=1000, half=200).to_netcdf(tmp_path / "sr.nc")
    loaded = fl.load(tmp_path / "sr.nc")
    with pytest.raises(fl.InputError, match=r"with_function\(saturating\)"):
        loaded.predict(200)
    assert loaded.with_function(saturating).predict(200) == 500


def test_plots_show_the_data_and_the_curve():
    sr = StockRecruit.fit(**sample())
    with warnings.catch_warnings(action="error"):
        curve, points = sr.plot().lines
        assert len(sr.bootstrap(20, seed=1).plot().collections) == 1
        first = sr.plot_diagnostics().axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), sr.predict(curve.get_xdata()))
    np.testing.assert_array_equal(points.get_ydata(), sr.rec)
    np.testing.assert_array_equal(first.get_ydata(), sr.residuals)
