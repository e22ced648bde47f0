"""Stocks of one age, a raised plus group, and catch targets in numbers."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl

SR, STEADY = fl.StockRecruit("bevholt", a=1200, b=300), fl.StockRecruit("geomean", a=400)


def one_age(age=1, numbers=(900, 950, 980, 1000), **changes):
    slots = {"harvest": 0.3, "m": 0.2, "mat": 1, "stock_wt": 2, "catch_wt": 2} | changes
    return fl.Stock(ages=[age], years=range(2017, 2021), stock_n=np.array([numbers]), **slots)


@pytest.mark.parametrize("plusgroup", [True, False])
def test_recruits_join_the_survivors_of_one_age(plusgroup):
    future = one_age(plusgroup=plusgroup).extend(to=2024)
    found = fl.project(future, STEADY, fbar=0.3).sel(year=slice(2020, None))
    numbers = found.stock_n.values.ravel()
    assert numbers[1] == pytest.approx(1006.53 if plusgroup else 400, abs=0.005)
    assert_allclose(numbers[1:], 400 + plusgroup * numbers[:-1] * np.exp(-0.5))
    assert_allclose(found.rec()[1:], 400)
    aimed = fl.project(future, STEADY, ssb_next=1900 if plusgroup else 800)
    assert_allclose(aimed.ssb().sel(year=[2022, 2023]), 1900 if plusgroup else 800)


@pytest.mark.parametrize("age", [0, 1])
def test_one_age_settles_at_its_equilibrium(age):
    stock = one_age(age, harvest_spwn=1.0)
    brp = fl.BRP(stock, SR)
    per_recruit = 2 * np.exp(-float(brp.fmsy)) / (1 - np.exp(-0.2 - float(brp.fmsy)))
    assert float(brp.bmsy) == pytest.approx(1200 * per_recruit - 300)
    om = fl.OperatingModel(stock, SR, years=80)
    run = fl.simulate(om, fl.Procedure(rule=fl.rules.ConstantF("fmsy")), seed=1, keep="stock_n")
    assert run.ssb[-1].item() == pytest.approx(float(brp.bmsy), rel=1e-6)
    assert run.catch[-1].item() == pytest.approx(float(brp.msy), rel=1e-6)


def test_a_forecast_of_one_age_is_exact_when_recruits_are_steady():
    numbers = 400 / (1 - np.exp(-0.5)) + 500 * np.exp(-0.5 * np.arange(4))
    procedure = fl.Procedure(rule=fl.rules.ConstantF(0.3), implement=fl.implement.Forecast())
    om = fl.OperatingModel(one_age(numbers=numbers), STEADY, years=6, agreed={2021: fl.F(0.3)})
    assert_allclose(fl.simulate(om, procedure, seed=1).fbar, 0.3)


def test_one_age_keeps_its_numbers_when_they_are_asked_for_late():
    vary = {"survival": fl.AR1(0.2)}
    om = fl.OperatingModel(one_age(), SR, years=6, iters=5, deviates=fl.AR1(0.4), vary=vary)
    procedure = fl.Procedure(rule=fl.rules.ConstantF(0.3), implement=fl.implement.Forecast())
    run = fl.simulate(om, procedure, seed=1, keep="stock_n")
    assert_allclose(2 * run.stock_n.sum("age"), run.ssb)
    assert_allclose(fl.simulate(om, procedure, seed=1).catch, run.catch)


def test_a_raised_plus_group_keeps_its_totals_and_its_year_classes(small_stock):
    raised = small_stock.with_plusgroup(10)
    assert (raised.ages.tolist(), raised.plusgroup) == (list(range(1, 11)), 10)
    for name in ("ssb", "catch", "landings", "fbar"):
        assert_allclose(getattr(raised, name)(), getattr(small_stock, name)())
    assert_allclose(raised.with_plusgroup(6).stock_n, small_stock.stock_n)
    alive, numbers = (raised.stock_n * np.exp(-raised.z())).values, raised.stock_n.values
    assert_allclose(numbers[1:-1, 1:], alive[:-2, :-1])
    future = [stock.extend(to=2025) for stock in (raised, small_stock.extend(to=2022))]
    future[1] = future[1].with_plusgroup(10)
    expected = fl.project(small_stock.extend(to=2025), SR, catch=200).ssb()
    for stock in future:
        assert_allclose(fl.project(stock, SR, catch=200).ssb(), expected)


def in_areas(stock):
    share = xr.DataArray([0.7, 0.3], coords={"area": ["north", "south"]})
    numbers = ("stock_n", "catch_n", "landings_n", "discards_n")
    return stock.replace(**{name: getattr(stock, name) * share for name in numbers})


def test_raising_keeps_each_area_and_iteration(small_stock):
    stock = in_areas(small_stock.replace(m=xr.DataArray([0.2, 0.3], coords={"iter": [1, 2]})))
    assert_allclose((stock.with_plusgroup(8).stock_n.sum("age") / stock.stock_n.sum("age")), 1)
    assert_allclose(one_age().with_plusgroup(3).ssb(), one_age().ssb())


@pytest.mark.parametrize("divide", [lambda stock: stock, in_areas])
def test_targets_and_bounds_in_numbers(small_stock, divide):
    future = divide(small_stock).extend(to=2023)

    def caught(**targets):
        numbers = fl.project(future, SR, **targets).catch_n.sel(year=slice(2020, None))
        return numbers.sum([d for d in numbers.dims if d != "year"]).values

    assert_allclose(caught(catch_n=300)[1:], 300)
    assert_allclose(caught(fbar=0.8, max_catch_n=250)[1:], 250)
    falling = caught(catch_n=fl.Ratio(0.9))
    assert_allclose(falling[1:], 0.9 * falling[:-1])
