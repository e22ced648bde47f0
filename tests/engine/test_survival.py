"""Process error in survival, and SSB that is not a biomass."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from tests.engine.random_stocks import SR, plain_stock, random_stock, split

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
FISHING = fl.Procedure(rule=fl.rules.ConstantF(0.2))
SD = xr.DataArray([0, 0.1, 0.2, 0.3, 0, 0.1], {"age": range(1, 7)})


def run_with(stock, survival, iters=None, **options):
    om = fl.OperatingModel(stock, SR, years=6, iters=iters, vary={"survival": survival})
    return fl.simulate(om, FISHING, seed=1, **options)


def test_numbers_depart_from_the_survival_equation_by_the_stated_sd():
    stock = plain_stock(0)
    run = run_with(stock, fl.AR1(SD, bias_correct=False), 4000, keep=["stock_n", "harvest", "m"])
    n = run.stock_n.transpose("age", "year", "iter").values
    left = n * np.exp(-(run.harvest + run.m).transpose("age", "year", "iter").values)
    expected = np.concatenate([left[:-2], [left[-2] + left[-1]]])[:, :-1]
    errors = np.log(n[1:, 1:] / expected).reshape(5, -1)
    assert_allclose(errors.std(axis=1), SD[1:], atol=0.005)
    assert_allclose(errors.mean(axis=1), 0, atol=0.01)
    assert abs(np.corrcoef(errors[1], errors[2])[0, 1]) < 0.03


def test_it_is_the_same_in_parts_and_when_numbers_are_read_afterwards():
    stock, noise = plain_stock(1), fl.AR1(SD)
    whole = run_with(stock, noise, 9, keep=["stock_n"])
    assert_allclose(run_with(split(stock, 1), noise, 9).ssb, whole.ssb, rtol=1e-9)
    assert_allclose(run_with(stock, noise, 9, block_size=2).ssb, whole.ssb, rtol=1e-12)
    late = {}

    def looks_back(truth):
        if truth.year == whole.ssb["year"][-1]:
            late["n"] = np.array(truth.history("stock_n")[-6:])

    om = fl.OperatingModel(stock, SR, years=6, iters=9, vary={"survival": noise})
    fl.simulate(om, FISHING.replace(observe=looks_back), seed=1, threads=1)
    assert_allclose(late["n"], whole.stock_n.transpose("year", "age", "iter"), rtol=1e-12)


def test_numbers_that_are_given_for_the_first_year_are_kept():
    future = plain_stock(2).extend(to=int(plain_stock(2).years[-1]) + 1)
    given = future.replace(stock_n=future.stock_n.fillna(100.0))
    ssb = run_with(
        given.replace(harvest=future.harvest.where(future.stock_n > 0)), fl.AR1(0.3), 5
    ).ssb
    assert ssb.isel(year=0).std() < 1e-9 < ssb.isel(year=1).std()


@pytest.mark.parametrize("make", [plain_stock, random_stock])
def test_ssb_in_eggs_scales_the_reference_points_and_nothing_else(make):
    stock = make(0)
    eggs = stock.replace(mat=1e6 * stock.mat, ssb_units="eggs")
    curve = fl.StockRecruit("bevholt", a=3000, b=400e6)
    usual, found = (
        fl.OperatingModel(*pair, years=2).refpts for pair in [(stock, SR), (eggs, curve)]
    )
    assert_allclose(found["bmsy"], 1e6 * usual["bmsy"], rtol=1e-6)
    assert_allclose([found["msy"], found["fmsy"]], [usual["msy"], usual["fmsy"]], rtol=1e-6)
    assert_allclose(fl.BRP(eggs, curve).spr0, 1e6 * fl.BRP(stock, SR).spr0)
