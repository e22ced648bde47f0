"""Set-up keeps one row for the years that are alike, and makes stocks that it does not check."""

import pickle

import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy.engine.lanes import Lanes
from flpy.mse.operating_model import model_of

SR = fl.StockRecruit("bevholt", a=1.2e6, b=6e4)
SPREAD = xr.DataArray([0.9, 1.0, 1.1], {"iter": [4, 5, 6]})


@pytest.mark.parametrize("years", [1, 2, 3, 40])
def test_an_operating_models_stock_is_the_extended_one(ple4, years):
    stock = ple4.replace(m=ple4.m * SPREAD)
    om = fl.OperatingModel(stock, SR, years=years)
    assert om.stock.equals(stock.extend(to=max(2017 + years, 2019)))


def test_a_change_in_a_given_year_does_not_last_into_the_years_that_the_stock_lacks(ple4):
    future = ple4.extend(to=2021)
    future = future.replace(m=future.m.where(future.m.year != 2021, 0.7))
    om = fl.OperatingModel(future, SR, years=8)
    schedule, lanes, year_before, found = model_of(om).schedule, Lanes.of(np.arange(1)), None, []
    for year in om.years:
        year_before = schedule.conditions(year, lanes, year_before)
        found.append(year_before.m[0, 0])
    np.testing.assert_allclose(found, [0.1, 0.1, 0.1, 0.7, 0.1, 0.1, 0.1, 0.1])
    np.testing.assert_array_equal(schedule.planned("m", schedule.years)[:, 0, 0], found)
    np.testing.assert_array_equal(om.stock.m.sel(age=1, year=om.years), found)


@pytest.mark.parametrize("iters", [1, 3])
def test_a_projected_stock_is_as_the_constructor_would_make_it(ple4, iters):
    future = ple4.extend(to=2022)
    result = fl.project(future, SR, fbar={2018: 0.3}, deviates=fl.AR1(0.5), iters=iters, seed=1)
    for stock in (future, result):
        assert stock.equals(pickle.loads(pickle.dumps(stock)))
        assert not any(slot.values.flags.writeable for slot in stock.dataset.values())
    assert result.iters == iters and result.m.dims == ("age", "year")
    assert np.isnan(future.stock_n.sel(year=2018)).all()


def test_ssb_has_the_iterations_of_f_even_if_no_fishing_comes_before_spawning(ple4):
    ssb = ple4.replace(harvest=ple4.harvest * SPREAD).ssb()
    xr.testing.assert_allclose(ssb, ple4.ssb() + 0 * SPREAD)
    ssb[0] = 0  # it is the caller's own


def test_targets_by_year_may_come_in_any_order(ple4):
    result = fl.project(ple4.extend(to=2019), SR, fbar={2019: 0.2 * SPREAD, 2018: 0.3})
    np.testing.assert_allclose(result.fbar().sel(year=[2018, 2019], iter=6), [0.3, 0.22])


def test_added_years_do_not_hide_f_saved_as_its_share_before_spawning(small_stock):
    name = "the share of F before spawning is not F itself"
    stock = small_stock.replace(harvest_spwn=small_stock.harvest.values).extend(to=2050)
    with pytest.warns(fl.InputWarning, match=name):
        om = fl.OperatingModel(stock, fl.StockRecruit("geomean", a=1000), years=30)
    assert not om.checks["passed"][name]
