"""Percentages and counts that observers would otherwise take at their word."""

import pytest

import flpy as fl


@pytest.mark.parametrize(
    ("observer", "options"),
    [
        (fl.observe.BiomassSurvey, {"cv": 20}),
        (fl.observe.AgeSurvey, {"sd": [30, 20]}),
        (fl.observe.BiomassSurvey, {"drift": 2}),
        (fl.observe.Catch, {"bias": 10}),
        (fl.observe.CatchAtAge, {"bias": 10}),
    ],
)
def test_a_percentage_is_pointed_out(observer, options):
    with pytest.warns(fl.InputWarning, match="not a percentage"):
        observer(**options)


@pytest.mark.parametrize(
    ("observer", "message"),
    [
        (fl.observe.BiomassSurvey(start=10), "start is a calendar year"),
        (fl.observe.Catch(start=10), "start is a calendar year"),
        (fl.observe.Counts(every=2, every_from=5), "every_from is a calendar year"),
        (lambda truth: truth.history("ssb", 2020)[-1], "not calendar years"),
    ],
)
def test_counts_and_calendar_years_are_told_apart(small_stock, observer, message):
    om = fl.OperatingModel(small_stock, fl.StockRecruit("geomean", a=1000), years=2)
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(om, fl.Procedure(observe=observer, rule=fl.rules.NoFishing()), seed=1)
