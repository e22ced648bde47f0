import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
SR = fl.StockRecruit("bevholt", a=1300, b=300)
VARY = {"biology": fl.PastYears((2012, 2015)), "selectivity": fl.PastYears(3)}
PLAN = fl.Procedure(rule=fl.rules.ConstantF(0.3))
KEEP = ["m", "stock_wt", "harvest"]


@pytest.fixture(scope="module")
def stock(small_stock):
    rng = np.random.default_rng(2)
    return small_stock.replace(
        **{n: getattr(small_stock, n) * rng.uniform(0.7, 1.3, (6, 12)) for n in KEEP}
    )


def years_taken(simulated, past):
    """The past year whose values at age each simulated year has."""
    misses = abs(simulated - past.rename(year="past")).max("age")
    assert misses.min("past").max() < 1e-12
    return misses.idxmin("past")


def test_one_year_gives_the_biology_and_another_the_selectivity(stock):
    om = fl.OperatingModel(stock, SR, years=30, iters=40, vary=VARY)
    run = fl.simulate(om, PLAN, seed=1, keep=KEEP).dataset
    biology = years_taken(run["m"], stock.m)
    fishery = years_taken(run["harvest"] / 0.3, stock.harvest / stock.fbar())
    assert (years_taken(run["stock_wt"], stock.stock_wt) == biology).all()
    for taken, years in ((biology, [2012, 2013, 2014, 2015]), (fishery, [2018, 2019, 2020])):
        assert_allclose([(taken == year).mean() for year in years], 1 / len(years), atol=0.05)
    assert abs(xr.corr(biology, fishery)) < 0.1


def test_each_iteration_draws_from_its_own_past_in_any_block(stock, tmp_path):
    stock = stock.replace(m=stock.m * xr.DataArray([1, 2, 3.0], {"iter": [1, 2, 3]}))
    om = fl.OperatingModel(stock, SR, years=6, vary=VARY)
    om.to_netcdf(tmp_path / "om.nc")
    run = fl.simulate(om, PLAN, seed=1, keep=KEEP)
    assert years_taken(run.dataset["m"], stock.m).isin(range(2012, 2016)).all()
    again = fl.simulate(fl.load(tmp_path / "om.nc"), PLAN, seed=1, block_size=1)
    xr.testing.assert_equal(again.ssb, run.ssb)


def test_means_leave_out_weights_of_zero_and_weigh_the_landed_share_by_catch(stock):
    last = stock.stock_wt["year"] == 2020
    stock = stock.replace(
        stock_wt=stock.stock_wt.where(~last, 0),
        landings_n=stock.catch_n * xr.where(last, 0.2, 0.9),
        discards_n=stock.catch_n * xr.where(last, 0.8, 0.1),
    )
    vary = dict.fromkeys(VARY, fl.PastYears(3, mean=True))
    om = fl.OperatingModel(stock, SR, years=1, iters=1, vary=vary)
    run = fl.simulate(om, PLAN, keep=["stock_wt", "catch_n"]).dataset.squeeze()
    recent = stock.sel(year=slice(2018, None))
    assert_allclose(run["stock_wt"], recent.stock_wt[:, :2].mean("year"))
    share = recent.landings_n.sum("year") / recent.catch_n.sum("year")
    landed = run["catch_n"] * share * recent.landings_wt.mean("year")
    assert_allclose(run["landings"], landed.sum())


def test_fleets_are_scaled_by_the_year_drawn(stock):
    fleet = fl.Fleet(
        name="trawl", selectivity=stock.extend(to=2021).harvest.sel(year=2021, drop=True)
    )
    plain, with_fleet = (
        fl.simulate(fl.OperatingModel(stock, SR, years=5, vary=VARY, fleets=one), PLAN, seed=1)
        for one in (None, fleet)
    )
    assert_allclose(with_fleet.ssb, plain.ssb)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"biology": fl.PastYears((2015, 2024))}}, "within the stock's past"),
        ({"vary": {"m": fl.PastYears(3)}}, "Choose from: biology, selectivity"),
        ({"vary": {"biology": fl.AR1(0.1)}}, "fl.PastYears"),
        ({"deviates": fl.PastYears(3)}, "vary="),
    ],
)
def test_mistakes_are_refused(stock, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.OperatingModel(stock, SR, years=3, **options)


@pytest.mark.parametrize("bias_correct", [True, False])
def test_clipped_deviates_stay_within_their_limits_and_have_the_mean_assumed(stock, bias_correct):
    flat, deviates = fl.StockRecruit("geomean", a=1), fl.AR1(1, clip=1, bias_correct=bias_correct)
    om = fl.OperatingModel(stock, flat, years=50, iters=1000, deviates=deviates)
    recruits = fl.simulate(om, PLAN, seed=1).dataset["rec"].values
    assert np.ptp(np.log(recruits)) == pytest.approx(2)
    assert recruits.mean() == pytest.approx(om.refpts["r0"], rel=0.01)
    assert (om.refpts["r0"] == pytest.approx(1)) == bias_correct
