import warnings

import pytest

import flpy as fl
from flpy import rules


@pytest.mark.parametrize(
    ("slip", "error", "fix"),
    [
        (lambda: rules.IndexSlope(1, 2020), fl.InputError, "number of years"),
        (lambda: rules.Observed("catch", 2015), fl.InputError, "number of years"),
        (lambda: rules.TwoOverThree(recent_years=2020), fl.InputError, "number of years"),
        (lambda: rules.ices_rb(upper=1.1), TypeError, "upper"),
        (lambda: fl.HockeyStick, AttributeError, "fl.rules.HockeyStick"),
    ],
)
def test_a_slip_is_told_its_fix(slip, error, fix):
    with pytest.raises(error, match=fix):
        slip()


def test_a_block_starts_in_a_calendar_year(small_stock):
    with pytest.raises(fl.InputError, match="calendar year"):
        fl.advise(rules.ConstantCatch(5).then(rules.Blocks(3, start=2)), small_stock)


@pytest.mark.parametrize("trigger", [0.4, 4e7])
def test_a_threshold_in_other_units_is_pointed_out(small_stock, trigger):
    for rule in (rules.HockeyStick(0.2, trigger), rules.Steps([trigger], [0, 0.2])):
        with pytest.warns(fl.InputWarning, match="stock's units"):
            fl.advise(rule, small_stock)


def test_a_percentage_of_a_reference_point_is_pointed_out(small_stock):
    with pytest.warns(fl.InputWarning, match="40% is 0.4"):
        rules.Relative(40, "b0")
    with warnings.catch_warnings(action="error"):
        fl.advise(rules.HockeyStick(0.2, 500, rules.Relative(4, 10)), small_stock)


def test_steps_read_their_indicator_once(small_stock):
    calls = []
    rule = rules.Steps([500], [0, 0.2], indicator=lambda view: calls.append(1) or view.ssb)
    assert fl.advise(rule, small_stock).value == 0.2
    assert len(calls) == 1
