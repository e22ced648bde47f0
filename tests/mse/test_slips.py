"""Mistakes that run, and so must be pointed out."""

import warnings

import numpy as np
import pytest

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)


def run(stock, rule):
    om = fl.OperatingModel(stock, SR, years=10, iters=9, deviates=fl.AR1(0.4))
    return fl.simulate(om, fl.Procedure(rule=rule), seed=1)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda view: fl.Catch(0.1 * np.max(view.ssb - 100, 0)), "one number for all"),
        (lambda view: fl.F(float(view.biomass.mean()) / 1e4), "one number for all"),
        (lambda view: fl.HarvestRate(20), "could not be met in 100% of years"),
    ],
)
def test_a_slip_in_a_rule_gets_a_warning(small_stock, rule, message):
    with pytest.warns(fl.InputWarning, match=message):
        run(small_stock, rule)


def test_a_survey_that_nothing_reads_gets_a_warning(small_stock):
    om = fl.OperatingModel(small_stock, SR, years=3)
    procedure = fl.Procedure(
        observe=fl.observe.BiomassSurvey(cv=0.3), rule=fl.rules.HockeyStick(0.2, 500)
    )
    with pytest.warns(fl.InputWarning, match="nothing read the observations"):
        fl.simulate(om, procedure)


def test_a_timetable_is_no_slip(small_stock):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = run(small_stock, lambda view: fl.F(np.linspace(0.4, 0.1, 10)[view.year - 2020]))
    np.testing.assert_allclose(result.fbar[:, 0], np.linspace(0.4, 0.1, 10))


def test_a_hint_looks_past_letter_case(small_stock):
    with pytest.raises(fl.InputError, match="Did you mean 'fmsy'"):
        run(small_stock, lambda view: fl.F(view.Fmsy))


@pytest.mark.parametrize("absent", ["landings", "discards"])
def test_the_missing_part_of_the_catch_has_the_weight_that_the_rest_implies(small_stock, absent):
    stock = small_stock.replace(discards_wt=small_stock.discards_wt / 2)
    biomass = stock.landings_n * stock.landings_wt + stock.discards_n * stock.discards_wt
    stock = stock.replace(catch_wt=(biomass / stock.catch_n).assign_attrs(units="kg"))
    lacking = stock.replace(**{f"{absent}_n": np.nan, f"{absent}_wt": np.nan})
    whole, rebuilt = (fl.project(s.extend(to=2022), SR, fbar=0.3) for s in (stock, lacking))
    np.testing.assert_allclose(rebuilt.discards()[-2:], whole.discards()[-2:])
    np.testing.assert_allclose(rebuilt.landings()[-2:], whole.landings()[-2:])
    np.testing.assert_allclose(fl.BRP(lacking, SR).refpts, fl.BRP(stock, SR).refpts, atol=1e-6)


def test_given_recruits_do_not_make_a_selection_pattern_an_f(small_stock):
    future = small_stock.extend(to=2023)
    numbers = future.stock_n.copy()
    numbers.loc[{"age": 1, "year": 2021}] = 900
    given = future.replace(stock_n=numbers, m=future.m.where(future.m.year < 2021, 0.5))
    assert fl.BRP(given, SR).fmsy == fl.BRP(small_stock, SR).fmsy
    assert given.extend(to=2024).m.sel(year=2024, age=1) == pytest.approx(0.2)
    assert np.isnan(given.landings().sel(year=2021))
