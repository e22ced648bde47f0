import numpy as np
import pytest
import xarray as xr
from scipy import optimize

import flpy as fl
from flpy.advice import blim

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
LINE = fl.StockRecruit("segreg", a=2.5, b=400)
QUICK = {"iters": 32, "years": 60, "last": 20}


def history(small_stock, last_f, last_rec=1.0):
    """Forty years: fished down until recruitment suffers, and then at another F."""
    years = np.arange(2021, 2061)
    fbar = xr.DataArray(np.where(years < 2046, np.linspace(0.2, 2.6, 40), last_f), {"year": years})
    noise = np.random.default_rng(1).lognormal(0, 0.2, 40) * np.where(years > 2052, last_rec, 1)
    deviates = xr.DataArray(noise, {"year": years})
    return fl.project(small_stock.extend(to=2060), LINE, fbar=fbar, deviates=deviates)


@pytest.fixture(scope="module")
def stock(small_stock):
    return history(small_stock, 0.15)


@pytest.fixture(scope="module")
def points(stock):
    return fl.ices_reference_points(stock, **QUICK)


def test_with_nothing_given_it_finds_the_break_and_says_so(points):
    assert points.stock_type == 2
    assert points.blim == pytest.approx(400, rel=0.2)
    assert points.bpa == pytest.approx(points.blim * np.exp(1.645 * 0.2))
    assert points.fmsy_lower < points.fmsy < points.fmsy_upper <= points.fp05 == points.fpa
    assert "Chosen by flpy" in points.table.loc["blim", "basis"]
    assert "chosen by flpy" in points.notes[0]
    assert points.simulation.curves.attrs["trigger"] == points["msy_btrigger"]


def test_without_chance_the_points_are_those_of_the_equilibrium(stock):
    options = {"deviates": fl.AR1(0), "error": None, "iters": 2}
    found = fl.ices_reference_points(stock, LINE, blim=400, **options)
    brp = fl.BRP(stock, LINE)
    assert found.fmsy == pytest.approx(brp.fmsy, rel=2e-3)
    assert found.ssb_5th_percentile == pytest.approx(brp.bmsy, rel=2e-3)
    # At Blim the rule has cut the target to the F that holds SSB there.
    assert found.fp05 * 400 / found.trigger == pytest.approx(brp.fcrash, rel=0.02)
    line = fl.BRP(stock, fl.StockRecruit.fit(stock, "segreg", fixed={"b": 400}))
    flim = optimize.brentq(lambda f: line.curves([f])["ssb"].item() - 399, 0, 3)
    assert found.flim == pytest.approx(flim, rel=0.03)


def test_msy_btrigger_rises_above_bpa_only_as_far_as_the_stock_has(small_stock, points):
    assert points.trigger == points.ssb_5th_percentile > points.bpa
    overfished = fl.ices_reference_points(history(small_stock, 0.6), blim=400, **QUICK)
    assert overfished.trigger == overfished.bpa
    thin = history(small_stock, 0.15, last_rec=0.45)
    found = fl.ices_reference_points(thin, blim=400, recruitment_years=(2021, 2050), **QUICK)
    assert found.trigger == pytest.approx(thin.ssb().values[-1] * np.exp(-1.645 * 0.2))
    assert found.bpa < found.trigger < found.ssb_5th_percentile


def test_fp05_caps_fmsy_or_leaves_none(stock):
    capped = fl.ices_reference_points(stock, LINE, blim=1300, deviates=fl.AR1(0.5), **QUICK)
    assert capped.fmsy == capped.fmsy_upper == capped.fp05 < capped.simulation.fmsy
    assert capped.table.loc["fmsy", "basis"].startswith("Capped at Fp.05")
    with pytest.warns(fl.InputWarning, match="some F keeps the risk to 5%"):
        none = fl.ices_reference_points(stock, LINE, blim=9000, deviates=fl.AR1(0.5), **QUICK)
    assert np.isnan(none.fmsy) and "fmsy" not in none and "none" in repr(none)


def test_the_points_serve_as_refpts_and_are_saved_and_drawn(stock, points, tmp_path):
    om = fl.OperatingModel(stock, points.sr, years=2, refpts=points)
    assert {name: om.refpts[name] for name in points} == dict(points)
    rule = fl.rules.ices_msy(trigger=points.trigger)
    assert fl.advise(rule, stock, refpts=points).catch > 0
    points.to_netcdf(tmp_path / "points.nc")
    loaded = fl.load(tmp_path / "points.nc")
    assert repr(loaded) == repr(points)
    assert loaded.checks.equals(points.checks) and loaded.candidates.equals(points.candidates)
    assert len(loaded.plot().axes) == 5
    key = [text.get_text() for text in loaded.plot("blim").axes[0].get_legend().get_texts()]
    assert f"Break point {points.blim:.3g}" in key


def test_a_stock_with_iterations_or_sexes(stock, points):
    levels = xr.DataArray(np.linspace(0.99, 1.01, 32), {"iter": np.arange(1, 33)})
    varied, alone = (
        fl.ices_reference_points(one, fl.StockRecruit.fit(one, "segreg"), **QUICK)
        for one in (stock.replace(stock_n=stock.stock_n * levels), stock)
    )
    assert varied.blim == pytest.approx(alone.blim)
    assert varied.fmsy == pytest.approx(alone.fmsy, rel=0.1)
    half = xr.DataArray([0.5, 0.5], {"unit": ["F", "M"]})
    numbers = ("stock_n", "catch_n", "landings_n", "discards_n")
    sexes = stock.replace(**{name: getattr(stock, name) * half for name in numbers})
    assert dict(fl.ices_reference_points(sexes, **QUICK)) == pytest.approx(dict(points), rel=1e-5)


SSB = np.linspace(100, 1000, 40)
NOISE = np.exp(0.1 * np.sin(2.4 * np.arange(40)))


@pytest.mark.parametrize(
    ("number", "ssb", "rec", "expected"),
    [
        (1, SSB, np.where(np.arange(40) % 10 == 5, 30, 1), SSB[5]),
        (2, SSB, np.minimum(SSB, 400), 400),
        (3, SSB, SSB, 1000),
        (4, SSB, SSB**-0.3, 100),
        (5, SSB, 1, 100),
        (6, SSB + 2000, 1, 2100),
    ],
)
def test_each_type_of_plot_has_its_blim(number, ssb, rec, expected):
    found = blim.candidates(ssb, rec * NOISE)
    assert blim.stock_type(ssb, rec * NOISE) == number
    if number != 5:
        assert found["ssb"][blim.choice(number, found)[0]] == pytest.approx(expected, rel=0.06)
    assert blim.type_check(number, found).passed == (number in (1, 2, 5))


def test_the_lowest_ssb_is_blim_only_if_good_recruitment_came_near_it():
    good, poor = (np.where(np.arange(40) < 3, level, NOISE) for level in (1.2, 0.95))
    assert blim.choice(5, blim.candidates(SSB, good))[0] == "bloss"
    found = blim.candidates(SSB, poor)
    assert blim.choice(5, found)[0] == "empirical"
    assert found["ssb"]["empirical"] == SSB[poor > np.median(poor)][:3].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blim": "blos"}, "Did you mean 'bloss'"),
        ({"blim": 0.2}, "an SSB in the stock's units"),
        ({"blim": 400, "bpa": 300}, "no lower than Blim"),
        ({"sigma": 20}, "sigma must be"),
        ({"sr": "ricker"}, "must be a StockRecruit"),
        ({"sr": LINE}, "give its variability"),
    ],
)
def test_mistakes_are_refused(stock, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.ices_reference_points(stock, **options)
