import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl

pytestmark = pytest.mark.filterwarnings("error")
PATTERN = [0.2, 0.6, 1, 1, 1, 1]
LANDED = [0.2, 0.7, 1, 1, 1, 1]


def blanked(stock, names, since, value=np.nan):
    return stock.replace(**{n: getattr(stock, n).where(stock.m.year < since, value) for n in names})


def test_pitfall_24_the_averaging_window_is_used(small_stock):
    stock = small_stock.replace(m=np.tile(np.arange(12.0), (6, 1)))
    assert_allclose(stock.extend(to=2022).m[:, -2:], 10)
    assert_allclose(stock.extend(to=2022, average=5).m[:, -2:], 9)
    with pytest.warns(fl.InputWarning, match="only 12 years"):
        assert_allclose(stock.extend(to=2022, average=50).m[:, -1], 5.5)


def test_new_years_hold_a_pattern_and_shares(small_stock):
    future = small_stock.extend(to=2023)
    assert_allclose(future.harvest[:, -1], PATTERN)
    assert_allclose(future.landings_n[:, -1], LANDED)
    assert future.summary().loc[2021:].isna().all(axis=None)
    assert_allclose(future.with_plusgroup(5).landings_n[:, -1], LANDED[:5])


def test_extending_in_two_steps_equals_one(small_stock):
    rng = np.random.default_rng(1)
    stock = small_stock.replace(harvest=rng.random((6, 12)), stock_wt=rng.random((6, 12)))
    assert stock.extend(to=2021).extend(to=2025).equals(stock.extend(to=2025))
    assert stock.extend(to=2020).equals(stock)


def test_pitfall_02_iterations_extend_independently(small_stock):
    stock = small_stock.replace(harvest=np.random.default_rng(1).random((6, 12, 3)))
    together, alone = stock.extend(to=2022).sel(iter=3), stock.sel(iter=3).extend(to=2022)
    xr.testing.assert_allclose(together.dataset, alone.dataset, rtol=1e-15)


@pytest.mark.parametrize("absent", [("landings", "discards"), ("catch", "discards")])
@pytest.mark.parametrize("value", [np.nan, 0])
def test_only_catch_or_only_landings(small_stock, absent, value):
    stock = small_stock.replace(**{fate + end: value for fate in absent for end in ("_n", "_wt")})
    future = stock.extend(to=2021)
    assert_allclose(future.landings_n[:, -1], 1)
    assert_allclose(future.discards_n[:, -1], 0)
    for weight in (future.catch_wt, future.landings_wt):
        assert_allclose(weight[:, -1], small_stock.stock_wt[:, -1])
    assert future.discards_wt[:, -1].notnull().all()


def test_pitfall_05_a_closed_fishery_keeps_its_last_pattern(small_stock):
    closed = blanked(small_stock, ["harvest", "catch_n", "landings_n", "discards_n"], 2017, 0)
    with pytest.warns(fl.InputWarning, match="last fished years"):
        future = closed.extend(to=2021)
    assert_allclose(future.harvest[:, -1], PATTERN)
    assert_allclose(future.landings_n[:, -1], LANDED)
    with pytest.warns(fl.InputWarning, match="fully selected"):
        assert_allclose(closed.replace(harvest=0).extend(to=2021).harvest[:, -1], 1)


def test_years_without_catch_do_not_pull_down_its_weight(small_stock):
    names = [fate + end for fate in ("catch", "landings", "discards") for end in ("_n", "_wt")]
    for since in (2020, 2015):
        future = blanked(small_stock, names, since, 0).extend(to=2021)
        assert_allclose(future.catch_wt[:, -1], small_stock.catch_wt[:, -1])


def test_trailing_years_with_only_biology(small_stock):
    fishery = ["harvest", "catch_n", "landings_n", "discards_n", "catch_wt", "landings_wt"]
    survivors = blanked(small_stock, fishery, 2020).extend(to=2021)
    assert survivors.harvest.sel(year=2020).isnull().all()
    assert_allclose(survivors.harvest.sel(year=2021), PATTERN)
    future = blanked(small_stock, [*fishery, "stock_n"], 2020).extend(to=2021)
    assert_allclose(future.harvest.sel(year=2020), PATTERN)
    assert_allclose(future.landings_n.sel(year=2020), LANDED)
    assert_allclose(future.catch_wt.sel(year=2020), small_stock.catch_wt[:, 0])


def test_gaps_in_biology_are_reported(small_stock):
    weights = small_stock.stock_wt.values.copy()
    weights[2, -1] = np.nan
    with pytest.warns(fl.InputWarning, match="stock_wt has missing"):
        assert small_stock.replace(stock_wt=weights).extend(to=2021).stock_wt[2, -1] == 0.6


def test_sexes_keep_their_relative_f(small_stock):
    harvest = small_stock.harvest * xr.DataArray([1, 0.5], {"unit": ["F", "M"]})
    future = small_stock.replace(harvest=harvest).extend(to=2021)
    assert_allclose(future.harvest[-1, -1], [1, 0.5])
    assert_allclose(future.collapse().landings_n[:, -1], LANDED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": 10}, "give to=2030"),
        ({"to": 10**9}, "limit"),
        ({"to": 2030, "average": 0}, "average"),
    ],
)
def test_bad_options(small_stock, options, message):
    with pytest.raises(fl.InputError, match=message):
        small_stock.extend(**options)


def test_pitfall_06_filled_weights_take_the_units_of_their_source(small_stock):
    grams = {"stock_wt": "g", "catch_wt": "g"}
    future = small_stock.replace(landings_wt=None, discards_wt=None, units=grams).extend(to=2021)
    assert future.units["landings_wt"] == future.units["discards_wt"] == "g"


def test_nothing_is_assumed_when_no_year_needs_filling(small_stock):
    unfished = small_stock.replace(harvest=0, catch_wt=None, landings_wt=None)
    assert unfished.extend(to=2020).equals(unfished)
