"""Reference points of stocks with sexes, seasons and areas, against projections and algebra."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from tests.engine.random_stocks import SR, plain_stock, random_fleets, random_stock, split, total

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
AREAS = {"area": ["open", "reserve"]}


def with_reserve(plain, closed=0.25, **changes):
    """The stock in two areas, one of them never fished."""
    size = xr.DataArray([1 - closed, closed], AREAS)
    harvest = plain.harvest * xr.DataArray([1, 0], AREAS)
    return plain.replace(stock_n=plain.stock_n * size, harvest=harvest, **changes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("plusgroup", [True, False])
def test_identical_parts_have_the_points_of_the_plain_stock(seed, plusgroup):
    plain = plain_stock(seed)
    noise = np.random.default_rng(seed).uniform(0.7, 1.3, (2, *plain.m.shape))
    plain = plain.replace(harvest=plain.harvest * noise[0], m=plain.m * noise[1])
    options = {"average": (2016, 2019), "price": np.arange(1, 7), "variable_cost": 900}
    one, parts = (
        fl.BRP(stock.replace(plusgroup=plusgroup), SR, **options)
        for stock in (plain, split(plain, seed))
    )
    assert_allclose(parts.refpts, one.refpts, rtol=2e-6, atol=1e-6)
    assert parts.reasons.equals(one.reasons)
    xr.testing.assert_allclose(parts.curves([0, 0.2, 3]), one.curves([0, 0.2, 3]), rtol=1e-9)
    assert_allclose(total(parts.stock_n(depletion=0.4)), one.stock_n(depletion=0.4), rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("with_fleets", [False, True])
def test_a_projection_at_fmsy_settles_at_bmsy_and_msy(seed, with_fleets):
    stock, sr = random_stock(seed), fl.StockRecruit("bevholt", a=3000, b=1500)
    fleets = random_fleets(seed) if with_fleets else None
    brp, future = fl.BRP(stock, sr, fleets=fleets), stock.extend(to=2200)
    if fleets:
        fished = fl.project_fleets(future, sr, fleets, fbar=brp.fmsy).stock
    else:
        fished = fl.project(future, sr, fbar=brp.fmsy)
    last, row = fished.sel(year=[2200]), brp.refpts.sel(refpt="msy")
    assert_allclose(total(last.ssb().sel(season=2)), brp.bmsy, rtol=1e-7)
    assert_allclose(total(last.landings()), brp.msy, rtol=1e-7)
    assert_allclose(total(last.tsb().sel(season=2)), row.sel(quantity="biomass"), rtol=1e-7)
    assert_allclose(total(last.biomass().sel(season=1)), brp.curves(brp.fmsy)["stock"], rtol=1e-7)
    assert (brp.curves(brp.fmsy * np.array([0.99, 1.01]))["landings"] < brp.msy).all()
    true = fl.OperatingModel(stock, sr, fleets=fleets, years=2).refpts
    for name in ("fmsy", "bmsy", "msy", "b0", "r0"):
        assert_allclose(true[name], getattr(brp, name), rtol=1e-7)


@pytest.mark.parametrize("own_biology", [False, True])
def test_each_iteration_has_the_points_that_it_has_alone(own_biology):
    factor = xr.DataArray(np.linspace(0.8, 1.2, 20), {"iter": np.arange(1, 21)})
    stock, sr = random_stock(1), fl.StockRecruit("bevholt", a=3000, b=1500 * factor)
    stock = stock.replace(m=stock.m * factor) if own_biology else stock
    options = {"price": factor, "variable_cost": 500}
    brp = fl.BRP(stock, sr, **options)
    for label in (1, 20):
        one = stock.sel(iter=label) if own_biology else stock
        alone = fl.BRP(one, sr.sel(iter=label), price=float(factor[label - 1]), variable_cost=500)
        assert_allclose(brp.refpts.sel(iter=label), alone.refpts, rtol=1e-9)
        assert_allclose(brp.stock_n(fbar=0.2).sel(iter=label), alone.stock_n(fbar=0.2), rtol=1e-9)


def test_a_reserve_limits_fbar_and_prevents_a_crash():
    plain = plain_stock(0).replace(fbar_ages=(1, 1))
    brp = fl.BRP(with_reserve(plain), SR)
    # Recruits are a quarter unfished, so their pooled F is -ln(1/4 + 3/4 exp(-F)).
    assert_allclose(brp.curves()["fbar"][-1], np.log(4), rtol=1e-6)
    assert brp.curves()["ssb"].notnull().all() and brp.curves(1.4)["ssb"].isnull().all()
    assert "any F" in brp.reasons.sel(refpt="crash").item()
    each = fl.BRP(plain).curves([0, 0.5])["spr"].values
    pooled = -np.log(0.25 + 0.75 * np.exp(-0.5))
    assert_allclose(brp.curves(pooled)["spr"], each @ [0.25, 0.75], rtol=1e-9)
    with pytest.raises(fl.InputError, match="No effort keeps Fbar so high"):
        brp.stock_n(fbar=1.4)


def test_an_fmsy_that_less_effort_also_gives_is_flagged(small_stock):
    stock = with_reserve(small_stock, 0.5, fbar_ages=(6, 6))
    name = "Fbar rises with effort up to MSY"
    with pytest.warns(fl.InputWarning, match=name):
        brp = fl.BRP(stock, SR)
    assert brp.curves(brp.fmsy)["ssb"] > 1.05 * brp.bmsy
    assert not fl.OperatingModel(stock, SR, years=2).checks.loc[name, "passed"]


def test_it_is_saved_drawn_and_described(tmp_path):
    brp = fl.BRP(random_stock(2), SR, price=2)
    brp.to_netcdf(tmp_path / "brp.nc")
    for copy in (fl.load(tmp_path / "brp.nc"), pickle.loads(pickle.dumps(brp))):
        assert copy.curves([0.1]).identical(brp.curves([0.1]))
        assert copy.stock_n(fbar=0.1).identical(brp.stock_n(fbar=0.1))
        assert repr(copy) == repr(brp)
    assert brp.stock_n(fbar=0.1).dims == ("age", "unit", "area")
    assert "Fbar is that of stock.collapse()" in repr(brp)
    figure = brp.plot()
    assert "collapsed" in figure.axes[0].get_xlabel()
    plt.close(figure)


def test_fleets_on_a_plain_stock_give_the_operating_models_points(small_stock):
    fleets = [
        fl.Fleet(name="young", selectivity=[1, 1, 0.5, 0, 0, 0], effort=0.1, landed_share=0.5),
        fl.Fleet(name="old", selectivity=[0, 0, 1, 1, 1, 1], effort=0.3),
    ]
    true = fl.OperatingModel(small_stock, SR, fleets=fleets, years=2).refpts
    for stock in (small_stock, small_stock.replace(harvest=None)):
        brp = fl.BRP(stock, SR, fleets=fleets)
        assert_allclose([brp.fmsy, brp.msy], [true["fmsy"], true["msy"]], rtol=1e-7)
    with pytest.raises(fl.InputError, match="pulses"):
        fl.BRP(small_stock, SR, fleets=fleets[0].replace(timing=0.5))


def test_a_gap_is_named_with_its_part():
    stock = random_stock(0)
    m = stock.m.where((stock.m.area != "c") | (stock.m.age != 3))
    with pytest.raises(fl.InputError, match=r"m is missing.*age 3.*area c"):
        fl.BRP(stock.replace(m=m), SR)


def test_shares_of_recruits_come_from_the_numbers_or_are_equal():
    plain = plain_stock(0)
    mat = plain.mat * xr.DataArray([1, 0], {"unit": ["f", "m"]})
    stock = plain.replace(stock_n=plain.stock_n * xr.DataArray([0.3, 0.7], dims="unit"), mat=mat)
    assert_allclose(fl.BRP(stock).spr0, 0.3 * fl.BRP(plain).spr0)
    with pytest.warns(fl.InputWarning, match="split equally"):
        assert_allclose(fl.BRP(stock.replace(stock_n=None)).spr0, 0.5 * fl.BRP(plain).spr0)


def test_a_changed_mix_of_fleets_is_pointed_out():
    fleets = [
        fl.Fleet(name="young", selectivity=[1, 1, 0.2, 0, 0, 0], effort=0.01, landed_share=0.2),
        fl.Fleet(name="old", selectivity=[0, 0, 1, 1, 1, 1], effort=0.3),
    ]
    om = fl.OperatingModel(split(plain_stock(0), 0), SR, fleets=fleets, years=4)
    with pytest.warns(fl.InputWarning, match="mix of fleets"):
        fl.simulate(om, fl.Procedure(rule=lambda view: fl.Effort({"young": 0.3, "old": 0.1})))


def test_a_fit_pairs_the_spawning_seasons_ssb_with_all_of_the_recruits():
    deviates = np.random.default_rng(0).lognormal(0, 0.3, (20, 1))
    stock = fl.project(random_stock(0).extend(to=2040), SR, fbar=0.3, deviates=deviates)
    sr = fl.StockRecruit.fit(stock, years=(2022, 2040))
    assert_allclose(sr.ssb, total(stock.ssb().sel(season=2, year=slice(2021, 2039))))
    assert_allclose(sr.rec, SR.predict(sr.ssb) * deviates[1:, 0], rtol=1e-9)
    assert sr.ssb.units == "t"
