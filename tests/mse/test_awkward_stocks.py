"""Stocks as people have them: with gaps, with slots missing, and with numbers for new years."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)
FIXED_F = fl.Procedure(rule=lambda view: fl.F(0.2))
CATCHES = ("catch_n", "landings_n", "discards_n")
WEIGHTS = ("catch_wt", "landings_wt", "discards_wt")


def put(stock, names, value, **where):
    slots = {name: getattr(stock, name).copy() for name in names}
    for slot in slots.values():
        slot.loc[where] = value
    return stock.replace(**slots)


@pytest.mark.parametrize("ages", [[1], [1, 2, 3, 4, 5, 6]])
@pytest.mark.parametrize("to", [2021, 2030])
def test_numbers_given_for_an_added_year_do_not_turn_its_pattern_into_f(small_stock, ages, to):
    future = put(small_stock.extend(to=to), ["stock_n"], 777.0, year=2021, age=ages)
    om = fl.OperatingModel(future, SR, years=4)
    plain = fl.OperatingModel(small_stock, SR, years=4)
    assert om.years[0] == 2021
    assert om.refpts["fmsy"] == pytest.approx(plain.refpts["fmsy"], rel=1e-9)
    run, usual = (fl.simulate(x, FIXED_F, keep=["stock_n", "harvest"]) for x in (om, plain))
    expected = usual.stock_n.sel(year=2021, iter=1).where(~future.stock_n.age.isin(ages), 777)
    np.testing.assert_allclose(run.stock_n.sel(year=2021, iter=1), expected, rtol=1e-12)
    np.testing.assert_allclose(run.harvest, usual.harvest, rtol=1e-12)
    projected = fl.project(future, SR, fbar=0.2)
    np.testing.assert_allclose(projected.stock_n.sel(year=2021), expected, rtol=1e-12)
    assert projected.fbar().sel(year=2021) == pytest.approx(0.2)
    assert fl.catch_options(future, SR).attrs["advice_year"] == 2022


def test_an_added_year_filled_with_numbers_and_f_is_past(small_stock):
    future = put(small_stock.extend(to=2025), ["stock_n"], 500.0, year=2021)
    om = fl.OperatingModel(put(future, ["harvest"], 0.3, year=2021), SR, years=2)
    assert om.years[0] == 2022


def test_pitfall_24_numbers_for_a_later_year_are_not_dropped_in_silence(small_stock):
    future = put(small_stock.extend(to=2025), ["stock_n"], 777.0, year=2023, age=1)
    with pytest.warns(fl.InputWarning, match="stock_n in 2023 is not used"):
        fl.project(future, SR, fbar=0.2)


@pytest.mark.parametrize(
    ("names", "where"),
    [
        (CATCHES, {"year": 2020}),
        (CATCHES + WEIGHTS, {"year": 2020}),
        (("discards_n", "discards_wt"), {"age": [3, 4, 5, 6]}),
        (("discards_n",), {}),
        (("landings_n",), {}),
        (("landings_wt", "discards_wt"), {}),
    ],
)
def test_gaps_in_past_catches_change_no_forecast(small_stock, names, where):
    procedure = FIXED_F.replace(implement=fl.implement.Forecast())
    whole, gappy = (
        fl.simulate(fl.OperatingModel(stock, SR, years=4), procedure)
        for stock in (small_stock, put(small_stock, names, np.nan, **where))
    )
    np.testing.assert_allclose(gappy.catch, whole.catch, rtol=1e-10)
    np.testing.assert_allclose(gappy.landings, whole.landings, rtol=1e-10)


def test_pitfall_04_a_past_catch_with_no_weights_stays_missing(small_stock):
    stock = put(small_stock, WEIGHTS, np.nan, year=2010)
    catch = fl.simulate(fl.OperatingModel(stock, SR, years=1), FIXED_F).history["catch"]
    assert catch.year[catch.isnull().values.ravel()].values.tolist() == [2010]


@pytest.mark.parametrize(
    "form",
    [
        lambda values: values,
        lambda values: xr.DataArray(values.T, dims=("iter", "year")),
        lambda values: xr.DataArray(values, {"iter": [0, 1]}, ("year", "iter")),
        lambda values: pd.DataFrame(values, pd.Index([2021, 2022, 2023], name="year"), [1, 2]),
    ],
)
def test_deviates_come_in_any_kind_of_table(small_stock, form):
    values = np.array([[0.5, 2.0], [1.0, 1.5], [0.7, 0.9]])
    run = fl.simulate(fl.OperatingModel(small_stock, SR, years=3, deviates=form(values)), FIXED_F)
    ssb = np.vstack([np.full(2, small_stock.ssb()[-1]), run.ssb[:-1]])
    np.testing.assert_allclose(run.rec, values * 1300 * ssb / (300 + ssb), rtol=1e-12)


def test_unlabelled_deviates_must_fit_the_years(small_stock):
    with pytest.raises(fl.InputError, match="5 rows for the 3 years 2021-2023"):
        fl.OperatingModel(small_stock, SR, years=3, deviates=np.ones((5, 3)))


def test_pitfall_01_iterations_inside_a_regime_never_recycle(small_stock):
    regimes = fl.Regimes({2021: fl.AR1(xr.DataArray([0.1, 0.2, 0.3], dims="iter"))})
    assert fl.OperatingModel(small_stock, SR, years=3, deviates=regimes).iters == 3
    with pytest.raises(fl.InputError, match=r"iters is 2 but .* has 3"):
        fl.OperatingModel(small_stock, SR, years=3, iters=2, deviates=regimes)


def test_a_bound_on_catch_is_met_above_the_usual_ceiling_on_f(small_stock):
    future = small_stock.extend(to=2021)
    most = fl.project(future, SR, fbar=5).catch().sel(year=2021).item()
    bounded = fl.project(future, SR, fbar=6, max_catch=most)
    assert bounded.fbar().sel(year=2021).item() == pytest.approx(5)


def test_pitfall_24_a_missing_bound_is_not_ignored(small_stock):
    with pytest.raises(fl.InputError, match="max_fbar is missing"):
        fl.project(small_stock.extend(to=2021), SR, catch=100, max_fbar=np.nan)


def test_a_last_year_given_as_a_count_is_pointed_out(small_stock):
    with pytest.raises(fl.InputError, match="give years=10"):
        fl.OperatingModel(small_stock, SR, years=2030)


def test_pitfall_24_a_reference_point_in_other_letters_is_not_ignored(small_stock):
    with pytest.raises(fl.InputError, match="'B_lim' as 'blim'"):
        fl.OperatingModel(small_stock, SR, years=3, refpts={"B_lim": 100})


def test_reference_points_may_come_from_a_brp(small_stock):
    other = fl.BRP(small_stock, fl.StockRecruit("bevholt", a=900, b=500))
    assert fl.OperatingModel(small_stock, SR, years=3, refpts=other).refpts["fmsy"] == other.fmsy


@pytest.mark.parametrize("make", [fl.AR1, fl.estimate.Shortcut])
def test_a_spread_in_percent_is_pointed_out(make):
    with pytest.warns(fl.InputWarning, match=r"20% is 0\.2"):
        make(20)


def test_pitfall_16_a_fleet_at_its_bound_leaves_the_other_its_quota(small_stock):
    fleets = [fl.Fleet(name=name, selectivity=np.ones(6), ages=range(1, 7)) for name in "ab"]
    quotas = {"a": xr.DataArray([50.0, 300.0], dims="iter"), "b": 80}
    stock, fished = fl.project_fleets(
        small_stock.extend(to=2021), SR, fleets, catch=quotas, max_catch={"a": 100}
    )
    np.testing.assert_allclose(fished["a"].catch().values.ravel(), [50, 100], rtol=1e-9)
    np.testing.assert_allclose(fished["b"].catch(), 80, rtol=1e-9)
    assert stock.shortfall.sel(year=2021).values.tolist() == [0, 1]


@pytest.mark.filterwarnings("error")
def test_pitfall_15_a_target_out_of_reach_is_pointed_out_unless_a_limit_is_stated(small_stock):
    future = small_stock.extend(to=2022)
    with pytest.warns(fl.InputWarning, match="out of reach in 100.0% of years"):
        fl.project(future, SR, catch=1e6)
    assert fl.project(future, SR, catch=1e6, max_fbar=1).shortfall.sel(year=2022) == 1
