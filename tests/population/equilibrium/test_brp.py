import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.special import lambertw

import flpy as fl
from flpy.population.equilibrium.brp import BRP
from flpy.population.equilibrium.solver import Equilibrium
from flpy.population.recruitment.curve import StockRecruit

MODELS = {
    "bevholt": {"a": 1200, "b": 300},
    "ricker": {"a": 4, "b": 0.001},
    "segreg": {"a": 1.0, "b": 1000},
    "geomean": {"a": 1000},
    "shepherd": {"a": 4, "b": 500, "c": 1.3},
    "cushing": {"a": 100, "b": 0.3},
}
BEVHOLT = StockRecruit("bevholt", **MODELS["bevholt"])

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def plain_stock(ages=(1, 2, 3), **slots):
    given = {"harvest": 0.4, "m": 0.2, "mat": 1, "stock_wt": 2, "catch_wt": 2} | slots
    return fl.Stock(ages=ages, years=[2020], **given)


def settle(brp, fbar, years=1500):
    """SSB, landings and numbers after a long projection, written out year by year."""
    v = {name: array.values[:, None] for name, array in brp.inputs.items() if array.ndim}
    f = v["selectivity"] * np.atleast_1d(fbar)
    z, n = f + v["m"], np.full(f.shape, 500.0)
    spawning = v["mat"] * v["stock_wt"] * np.exp(-f * v["harvest_spwn"] - v["m"] * v["m_spwn"])
    for _ in range(years):
        ssb, alive = (n * spawning).sum(axis=0), n * np.exp(-z)
        n = np.vstack([brp.sr.function(ssb, **brp.sr.params), alive[:-1]])
        n[-1] += alive[-1] * brp.inputs.plusgroup
    landings = n * f / z * (1 - np.exp(-z)) * v["landed_share"] * v["landings_wt"]
    return ssb, landings.sum(axis=0), n


@pytest.mark.parametrize("plusgroup", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_pitfall_13_a_long_projection_settles_at_msy(small_stock, model, plusgroup):
    stock = small_stock.replace(m_spwn=0.3, harvest_spwn=0.2, plusgroup=plusgroup)
    brp = BRP(stock, StockRecruit(model, **MODELS[model]))
    ssb, landings, n = settle(brp, brp.fmsy * np.array([1, 0, 0.98, 1.02]))
    if model != "segreg":  # whose peak is at the crash point, where any SSB below b stays
        assert (ssb[0], landings[0]) == pytest.approx((brp.bmsy, brp.msy), rel=1e-8)
        np.testing.assert_allclose(n[:, 0], brp.stock_n(fbar=brp.fmsy), rtol=1e-8)
    assert ssb[1] == pytest.approx(brp.b0) and brp.bmsy < brp.b0
    assert landings[2:].max() < brp.msy


def test_pitfall_07_the_plus_group_accumulates():
    n = BRP(plain_stock(m=0.1), StockRecruit("geomean", a=100 * np.exp(0.2))).stock_n(fbar=0.1)
    np.testing.assert_allclose(n[1:], [100, 100 * np.exp(-0.2) / (1 - np.exp(-0.2))])


def test_pitfall_10_one_ssb_definition():
    stock = plain_stock(ages=[1], plusgroup=False, m_spwn=0.5, harvest_spwn=0.5)
    curves = BRP(stock, StockRecruit("geomean", a=1000)).curves(0.4)
    assert curves.ssb.item() == pytest.approx(1481.64, abs=0.005)


def test_pitfall_05_zeros_are_legal():
    stock = plain_stock(plusgroup=False, m=0, stock_wt=[0, 1, 2], catch_wt=[0, 1, 2])
    curves = BRP(stock, BEVHOLT).curves([0, 1e-9, 500])
    np.testing.assert_allclose(curves.spr, [3, 3, 0], atol=1e-8)
    np.testing.assert_allclose(curves.ypr, [0, 3e-9, 0], rtol=1e-8, atol=1e-200)
    np.testing.assert_array_equal(curves.ssb[-1], 0)


@pytest.mark.parametrize("m", [1e-4, 0.2, 3])
def test_points_that_algebra_gives(m):
    """With nothing varying by age, landings per recruit are w F / (F + M)."""
    brp = BRP(plain_stock(m=m, harvest_spwn=1, m_spwn=1), spr=[40, 12.5])
    harvest = brp.refpts.sel(quantity="harvest").to_series()
    assert harvest["f0.1"] == pytest.approx(m * (10**0.5 - 1), rel=1e-6)
    for percent in (40, 12.5):
        expected = np.log1p(np.expm1(m) * 100 / percent) - m
        assert harvest[f"spr.{percent}"] == pytest.approx(expected, rel=1e-10)
    assert harvest[["msy", "fmax", "crash", "mey"]].isna().all()
    assert "keep rising" in brp.reasons.sel(refpt="fmax").item()
    assert "mey: no price" in repr(brp)


@pytest.mark.parametrize("log_a", [1e-5, 0.01, 1.5, 12])
def test_ricker_salmon_from_very_low_to_very_high_fmsy(log_a):
    """One age, fished before it spawns: Scheuerell's (2016) explicit solution."""
    stock = plain_stock(ages=[1], plusgroup=False, m=0, harvest_spwn=1, stock_wt=1, catch_wt=1)
    brp = BRP(stock, StockRecruit("ricker", a=np.exp(log_a), b=1e-3))
    rate = 1 - lambertw(np.exp(1 - log_a)).real
    assert brp.fmsy == pytest.approx(-np.log1p(-rate), rel=1e-5)
    assert (brp.fcrash, brp.bmsy) == pytest.approx((log_a, 1e3 * rate), rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_no_f_on_a_fine_grid_beats_msy(model):
    rng, ages = np.random.default_rng(4), np.arange(1, 13)[:, None]

    def ogive():
        return 1 / (1 + np.exp(rng.uniform(0.5, 3, 150) * (rng.uniform(1, 7, 150) - ages)))

    dome = np.exp(-rng.uniform(0, 0.05, 150) * (ages - 4) ** 2)
    vectors = {"selectivity": ogive() * dome, "mat": ogive(), "landed_share": ogive()}
    vectors |= {"m": rng.uniform(0.05, 0.5, (1, 150)), "harvest_spwn": rng.random((1, 150))}
    vectors["stock_wt"] = 4 * (1 - np.exp(-rng.uniform(0.15, 0.6, 150) * ages)) ** 3
    stock = Equilibrium(model, MODELS[model], **vectors)
    found = stock.msy()
    landings = stock.at(np.geomspace(1e-4, 50, 2000)[:, None])[1].landings
    peaks = (landings[1:-1] > landings[:-2]) & (landings[1:-1] > landings[2:])
    best = np.where(peaks, landings[1:-1], 0).max(axis=0)
    assert (np.nan_to_num(found.msy) >= best * (1 - 1e-9)).all()
    assert np.isfinite(found.fmsy).sum() > 100
    lane = np.nanargmax(found.fmsy)
    alone = Equilibrium(model, MODELS[model], **{k: v[:, lane] for k, v in vectors.items()})
    np.testing.assert_array_equal(np.ravel(alone.msy()), np.array(found)[:, lane])


def test_a_local_peak_is_flagged():
    stock = plain_stock(harvest=[0.01, 1, 1], m=0.1, catch_wt=[3, 1, 4], fbar_ages=(2, 3))
    with pytest.warns(fl.InputWarning, match="local peak"):
        brp = BRP(stock)
    assert brp.curves(1000).landings > brp.msy > brp.curves(2 * brp.fmsy).landings


def test_a_year_whose_catch_is_not_in_yet(small_stock):
    slots = [f"{part}_{kind}" for part in ("catch", "landings", "discards") for kind in ("n", "wt")]
    early = small_stock.dataset[slots].where(small_stock.m.year < 2020)
    assert BRP(small_stock.replace(**early), BEVHOLT).msy == pytest.approx(
        BRP(small_stock, BEVHOLT).msy
    )


def test_segmented_msy_can_be_at_the_crash_point(small_stock):
    brp = BRP(small_stock, StockRecruit("segreg", a=0.5, b=1000))
    assert brp.fmsy == pytest.approx(brp.fcrash, rel=1e-9)
    assert brp.bmsy == pytest.approx(1000)
    assert np.isnan(brp.fbar_at(depletion=0.1))
    with pytest.raises(fl.InputError, match="No constant F"):
        brp.stock_n(depletion=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_a_users_function_gives_the_same_points(small_stock, model):
    params = MODELS[model] | {"a": MODELS[model]["a"] * np.array([1, 0.5])}
    builtin = StockRecruit(model, **params)
    own = StockRecruit(lambda ssb, **params: builtin.function(ssb, **params), **params)
    options = {"price": 2, "variable_cost": 500}
    found, expected = BRP(small_stock, own, **options), BRP(small_stock, builtin, **options)
    xr.testing.assert_allclose(found.refpts, expected.refpts, rtol=1e-6)


def test_depensation_gives_the_stable_equilibrium(small_stock):
    brp = BRP(small_stock, StockRecruit(lambda s, a, b: a * s**2 / (b**2 + s**2), a=1200, b=300))
    assert brp.curves(brp.fcrash).spr.item() == pytest.approx(2 * 300 / 1200)
    assert settle(brp, brp.fmsy)[0].item() == pytest.approx(brp.bmsy)


@pytest.mark.parametrize(
    ("sr", "b0", "reason"),
    [
        (StockRecruit("bevholt", a=10, b=1000), 0, "cannot replace itself"),
        (StockRecruit(lambda ssb: 0.01 * ssb), 0, "cannot replace itself"),
        (StockRecruit("ricker", a=4, b=0), np.nan, "no equilibrium"),
        (StockRecruit("cushing", a=4, b=1), np.nan, "no equilibrium"),
        (StockRecruit(lambda ssb: 4 * ssb), np.nan, "no equilibrium"),
    ],
)
def test_a_point_that_does_not_exist_has_a_reason(small_stock, sr, b0, reason):
    brp = BRP(small_stock, sr)
    np.testing.assert_array_equal([brp.fmsy, brp.msy, brp.b0], [np.nan, np.nan, b0])
    assert reason in brp.reasons.sel(refpt="msy").item()
    assert brp.refpts.sel(refpt="f0.1", quantity="harvest") > 0
    assert len(brp.plot().axes) == 4


def test_pitfall_11_steepness_one_is_constant_recruitment(small_stock):
    sr = StockRecruit("bevholt", h=1, spr0=BRP(small_stock).spr0, r0=1000)
    expected = BRP(small_stock, StockRecruit("geomean", a=1000))
    xr.testing.assert_allclose(BRP(small_stock, sr).refpts, expected.refpts, rtol=1e-8)


def test_pitfall_02_iterations_are_independent(small_stock):
    m = xr.DataArray([0.1, 0.2, 0.3], dims="iter")
    sr = StockRecruit("ricker", a=[3, 4, 5], b=0.001)
    brp = BRP(
        small_stock.replace(m=m), sr, price=xr.DataArray([1, 2, 3], dims="iter"), variable_cost=900
    )
    alone = BRP(small_stock.replace(m=0.3), sr.sel(iter=3), price=3, variable_cost=900)
    xr.testing.assert_equal(brp.refpts.sel(iter=3, drop=True), alone.refpts)
    numbers = brp.stock_n(depletion=[0.2, 0.3, 1])
    ssb = (numbers * brp.inputs.mat * brp.inputs.stock_wt).sum("age")
    np.testing.assert_allclose(ssb / brp.b0, [0.2, 0.3, 1])


def test_pitfall_01_iterations_never_recycle(small_stock):
    stock = small_stock.replace(m=xr.DataArray([0.1, 0.2], dims="iter"))
    assert BRP(stock, BEVHOLT).fmsy.size == 2
    with pytest.raises(fl.InputError, match=r"100 iterations but .* has 2"):
        BRP(stock, StockRecruit("geomean", a=np.ones(100)))


def test_pitfall_24_the_years_averaged_are_the_last_with_real_f(small_stock):
    stock = small_stock.replace(m=0.1 + 0.01 * (small_stock.m.year - 2009))
    assert BRP(stock, average=5).inputs.m[0] == pytest.approx(0.19)
    assert BRP(stock, average=(2009, 2011)).inputs.m[0] == pytest.approx(0.11)
    extended = stock.replace(stock_n=stock.stock_n.where(stock.stock_n.year <= 2017))
    assert "means of 2015-2017" in repr(BRP(extended))
    closed = stock.replace(harvest=stock.harvest.where(stock.harvest.year < 2020, 0))
    xr.testing.assert_allclose(BRP(closed).inputs.selectivity, BRP(stock).inputs.selectivity)


def test_harvest_rates_are_turned_into_f(small_stock):
    rates = small_stock.replace(harvest=1 - np.exp(-small_stock.harvest), units={"harvest": "hr"})
    xr.testing.assert_allclose(BRP(rates, BEVHOLT).refpts, BRP(small_stock, BEVHOLT).refpts)


@pytest.mark.parametrize("absent", [("landings", "discards"), ("catch", "discards")])
def test_catch_or_landings_alone_are_all_landed(small_stock, absent):
    whole = small_stock.replace(landings_n=small_stock.catch_n, discards_n=0)
    bare = whole.replace(**{f"{part}_{kind}": np.nan for part in absent for kind in ("n", "wt")})
    xr.testing.assert_equal(BRP(bare, BEVHOLT).refpts, BRP(whole, BEVHOLT).refpts)


@pytest.mark.parametrize("absent", ["catch_n", "landings_n", "discards_n"])
def test_any_two_of_catch_landings_and_discards_will_do(small_stock, absent):
    landed = BRP(small_stock.replace(**{absent: np.nan})).inputs.landed_share
    np.testing.assert_allclose(landed, [0.2, 0.7, 1, 1, 1, 1])


def test_pitfall_25_bad_input_is_refused(small_stock):
    def gap(slot):
        return slot.where((slot.age != 4) | (slot.year != 2019))

    for slot in ("stock_wt", "landings_wt", "harvest"):
        with pytest.raises(fl.InputError, match=rf"{slot} is missing \(NaN\) at age 4, year 2019"):
            BRP(small_stock.replace(**{slot: gap(getattr(small_stock, slot))}))
    for change, options, message in [
        ({"m": 0}, {}, "m is 0 in the plus group"),
        ({"harvest": 0}, {}, "no selectivity"),
        ({}, {"average": 20}, "only 12 years"),
        ({}, {"average": [1990]}, "within 2009-2020"),
        ({}, {"spr": 0.3}, "a percentage"),
        ({}, {"price": [1, 2]}, "expected 6 ages"),
        ({}, {"variable_cost": 5}, "need a price"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            BRP(small_stock.replace(**change), **options)


@pytest.mark.parametrize("sr", [None, BEVHOLT, StockRecruit("ricker", a=[3, 4], b=0.001)])
def test_round_trip(small_stock, tmp_path, sr):
    brp = BRP(small_stock, sr, price=np.arange(6), variable_cost=100, average=1)
    brp.to_netcdf(tmp_path / "brp.nc")
    for copy in (fl.load(tmp_path / "brp.nc"), pickle.loads(pickle.dumps(brp))):
        xr.testing.assert_identical(copy.refpts, brp.refpts)
        xr.testing.assert_identical(copy.curves(), brp.curves())
        assert repr(copy) == repr(brp)


def test_saved_points_outlive_a_users_function(small_stock, tmp_path):
    brp = BRP(small_stock, StockRecruit(lambda ssb, a: a * np.sqrt(ssb), a=30))
    with pytest.warns(fl.InputWarning, match="not saved"):
        brp.to_netcdf(tmp_path / "brp.nc")
    loaded = fl.load(tmp_path / "brp.nc")
    assert loaded.fmsy == brp.fmsy
    with pytest.raises(fl.InputError, match="with_function"):
        loaded.curves()
    xr.testing.assert_identical(loaded.with_function(brp.sr.function).curves(), brp.curves())


def test_plot_peaks_at_msy(small_stock):
    brp = BRP(small_stock, BEVHOLT)
    ax = brp.plot().axes[0]
    assert ax.lines[0].get_ydata().max() == pytest.approx(brp.msy, rel=1e-3)
    assert ax.get_ylabel() == "Landings (t)"


def test_iterations_in_f_alone_leave_the_weights_without_any(small_stock):
    harvest = small_stock.harvest * xr.DataArray([1, 1.1], {"iter": [1, 2]})
    assert fl.BRP(small_stock.replace(harvest=harvest)).inputs["landings_wt"].dims == ("age",)
