"""Every rule and modifier, against numbers worked by hand."""

import numpy as np
import pytest

import flpy as fl
from flpy import rules
from flpy.management.rules import Observed, Relative

POINTS = {"b0": 1000, "bmsy": 400, "fmsy": 0.3, "msy": 80, "m": 0.2}


def decide(rule, ssb, *, implement=None, catch=50.0, previous=None, **points):
    """The decision at each of some SSBs, with no forecast."""
    ssb = np.atleast_1d(ssb).astype(float)
    procedure = fl.Procedure(
        rule=rule,
        estimate=lambda data: {"ssb": ssb, "biomass": 2 * ssb},
        implement=implement,
        data_lag=0,
        advice_lag=0,
    )
    refpts = POINTS | points | {"lanes": np.zeros(ssb.size)}
    data = {"catch": dict.fromkeys(range(2011, 2021), catch)}
    return fl.advise(procedure, data=data, refpts=refpts, previous=previous)


def on_index(rule, values, catch=100.0, **options):
    years = range(2021 - len(values), 2021)
    catches = np.broadcast_to(catch, len(values))
    data = {"survey": dict(zip(years, values, strict=True))}
    data["catch"] = dict(zip(years, catches, strict=True))
    return fl.advise(fl.Procedure(rule=rule, advice_lag=0), data=data, **options).value


STICK = rules.HockeyStick(100, 400, 100, output=fl.Catch)
CASES = {
    "no fishing": (rules.NoFishing(), "catch", {500: 0}),
    "catch": (rules.ConstantCatch(Relative(0.9, "msy")), "catch", {1: 72, 900: 72}),
    "f": (rules.ConstantF("fmsy"), "fbar", {1: 0.3}),
    "harvest rate": (rules.ConstantHarvestRate(0.2), "harvest_rate", {1: 0.2}),
    "effort": (rules.ConstantEffort(0.8), "effort", {1: 0.8}),
    "escapement": (rules.ConstantEscapement(300, 0.5), "catch", {200: 0, 300: 0, 500: 100}),
    "hockey stick": (STICK, "catch", {0: 0, 100: 0, 175: 25, 400: 100, 900: 100}),
    "step": (rules.HockeyStick(0.2, 300, 300), "fbar", {0: 0, 299.999: 0, 300: 0.2}),
    "no thresholds": (rules.HockeyStick(0.2, 0, 0), "fbar", {0: 0.2, 5: 0.2}),
    "crossed estimates": (rules.HockeyStick(0.2, "bmsy", 500), "fbar", {450: 0, 500: 0.2}),
    "other indicator": (rules.HockeyStick(0.2, 400, indicator="biomass"), "fbar", {100: 0.1}),
    "true point": (
        rules.HockeyStick(0.2, Relative(0.5, "b0", true=True)),
        "fbar",
        {250: 0.1},
    ),
    "steps": (
        rules.Steps([100, 300], [0, 0.5, 1], target="fmsy"),
        "fbar",
        {99: 0, 100: 0.15, 299: 0.15, 300: 0.3},
    ),
    "three-step": (
        rules.Piecewise([200, 400, 600, 600], [0, 0.2, 0.2, 0.6], output=fl.HarvestRate),
        "harvest_rate",
        {100: 0, 250: 0.05, 599: 0.2, 600: 0.6, 900: 0.6},
    ),
    "ices": (rules.ices_msy(trigger=500), "fbar", {100: 0.06, 500: 0.3, 800: 0.3}),
    "ices blim": (
        rules.ices_msy(trigger=500, blim=200, below_blim="close"),
        "fbar",
        {199: 0, 200: 0.12},
    ),
    "us": (rules.us_msy(), "fbar", {160: 0.15, 320: 0.3}),
    "us short-lived": (rules.us_msy(m=0.9), "fbar", {100: 0.15, 200: 0.3}),
    "40-10": (rules.forty_ten(), "fbar", {0: 0, 100: 0, 250: 0.8 * 0.3, 400: 0.3, 900: 0.3}),
    "40-10 in f": (rules.forty_ten(linear_in="advice"), "fbar", {100: 0, 250: 0.5 * 0.3, 400: 0.3}),
    "40-80": (rules.canada_provisional(), "fbar", {160: 0, 200: 0.075, 320: 0.3}),
    "dfo": (rules.dfo_herring(), "fbar", {250: 0, 280: 0.1125, 310: 0.225, 900: 0.225}),
    "lenfest 1": (rules.lenfest1(), "fbar", {400: 0, 700: 0.075, 1000: 0.15, 1500: 0.15}),
    "lenfest 2": (rules.lenfest2(), "fbar", {400: 0, 405: 0.075, 410: 0.15}),
    "norway": (rules.norwegian_herring(), "fbar", {1e6: 0.05, 3.75e6: 0.0875, 6e6: 0.125}),
    "restrepo": (rules.restrepo(), "catch", {319: 16.5, 321: 33.5, 401: 50}),
    "change": (STICK.then(rules.ChangeLimit(0.15)), "catch", {0: 42.5, 265: 55, 900: 57.5}),
    "rise": (STICK.then(rules.ChangeLimit(up=0.2)), "catch", {0: 0, 900: 60}),
    "fall": (STICK.then(rules.ChangeLimit(up=np.inf, down=0.3)), "catch", {0: 35, 900: 100}),
    "change above": (STICK.then(rules.ChangeLimit(0.1, above=190)), "catch", {175: 25, 190: 45}),
    "bounds": (STICK.then(rules.Bounds(minimum=10, maximum="msy")), "catch", {0: 10, 900: 80}),
    "bounds above": (STICK.then(rules.Bounds(minimum=10, above=100)), "catch", {99: 0, 103: 10}),
    "multiplier": (STICK.then(rules.Multiplier(0.8)), "catch", {900: 80}),
    "multiplier below": (
        STICK.then(rules.Multiplier(0.8, below=500)),
        "catch",
        {499: 80, 500: 100},
    ),
    "p star": (STICK.then(rules.Buffer(0.4, sd=0.36)), "catch", {900: 91.283}),
    "in order": (
        STICK.then(rules.Bounds(maximum=60)).then(rules.Multiplier(0.5)),
        "catch",
        {900: 30},
    ),
    "own function": (
        rules.Modified(lambda view: fl.Catch(view.ssb), [rules.Bounds(maximum=7)]),
        "catch",
        {5: 5, 9: 7},
    ),
    "tiers": (
        rules.Tiered([rules.NoFishing(), rules.ConstantF(0.05), rules.forty_ten()], [100, 250]),
        "fbar",
        {99: 0, 249: 0.05, 250: 0.24},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_advice_at_each_ssb(name):
    rule, kind, expected = CASES[name]
    decision = decide(rule, list(expected))
    assert decision.kind == kind
    np.testing.assert_allclose(decision.value, list(expected.values()), rtol=1e-5, atol=1e-12)


def test_a_closed_fishery_can_reopen_despite_a_limit_on_change():
    assert decide(STICK.then(rules.ChangeLimit(0.15)), 900, previous=0).value == 100


def test_a_buffer_reads_the_estimates_cv():
    found = decide(STICK.then(rules.Buffer(0.158655254)), 900, cv=np.sqrt(np.e - 1)).value
    assert found == pytest.approx(100 / np.e)


def test_a_limit_keeps_the_fleets_shares():
    steps = [fl.implement.Allocation({"a": 0.25, "b": 0.75}), rules.ChangeLimit(0.2)]
    assert decide(STICK, 900, implement=steps).value.to_series().to_dict() == {"a": 15, "b": 45}


def test_biomass_quota():
    step = fl.implement.BiomassQuota("ssb", m=0.56)
    # Cox et al.'s F of 0.225 takes 15.6% at this M.
    assert decide(rules.ConstantF(0.225), 1000, implement=step).value == pytest.approx(155.89, 1e-4)
    assert decide(rules.ConstantHarvestRate(0.2), 1000, implement=step).value == 200
    assert decide(rules.ConstantCatch(7), 1000, implement=step).value == 7


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (rules.IndexRatio(), 120 * 0.8),
        (rules.IndexRatio(1, 2), 120 * (1.5 + 0.8) / 2),
        (rules.IndexRatio(2, 1), 110 * 0.8),
        (rules.IndexRatio(3, 2, weights=[1, 3]), 100 * (0.25 * 1.5 + 0.75 * 0.8)),
        (rules.IndexSlope(2, 3), 120 * (1 + 2 * np.log(1.2) / 2)),
        (rules.IndexSlope(1, 2, gain_down=2), 120 * (1 + 2 * np.log(0.8))),
        (rules.IndexSlope(9, 2), 0),
        (rules.IndexTarget(16, 0.5, 1), 120 * 0.875),
        (rules.IndexTarget(Observed("survey", (2018, 2018)), years=2, catch=40), 40 * 1.35),
        (rules.FProxy(3, 2), 3 * 13.5),
        (rules.FProxy(3, trigger=24), 3 * 12 * 0.5),
        (rules.FProxy(period=(2018, 2019)), (8 + 100 / 15) / 2 * 12),
        (rules.HockeyStick(60, 27, indicator=Observed("survey", 2), output=fl.Catch), 30),
    ],
)
def test_index_rules(rule, expected):
    assert on_index(rule, [10, 15, 12], catch=[80, 100, 120]) == pytest.approx(expected)


def test_index_rules_pass_over_years_without_a_survey():
    gappy = [10, np.nan, 20, np.nan, 40, np.nan]
    assert on_index(rules.IndexRatio(), gappy) == pytest.approx(200)
    assert on_index(rules.IndexSlope(1, 3), gappy) == pytest.approx(100 * (1 + np.log(2) / 2))
    with pytest.raises(fl.InputError, match="needs 4 observations of 'survey', but there are 3"):
        on_index(rules.IndexSlope(1, 4), gappy)


def test_pitfall_05_an_index_of_zero_gives_finite_advice():
    assert on_index(rules.IndexRatio(), [5, 0]) == 0
    assert on_index(rules.IndexRatio(), [0, 5]) == 100
    assert on_index(rules.IndexSlope(1, 2), [0, 0]) == 100
    assert on_index(rules.FProxy(2), [0, 0]) == 0


def test_the_mean_of_tacs_includes_the_one_in_force():
    assert on_index(rules.IndexRatio(2), [1, 1], catch=[80, 999], previous=120) == 100


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rules.HockeyStick(0.2, 100, 200), "200 is above 100"),
        (lambda: rules.HockeyStick(1, Relative(0.1, "b0"), Relative(0.4, "b0")), "rising order"),
        (lambda: rules.HockeyStick(-0.2, 100), "target must be at least 0"),
        (lambda: rules.HockeyStick([0.1, 0.2], 100), "use grid="),
        (lambda: rules.HockeyStick(0.2, None), "trigger must be a number"),
        (lambda: rules.HockeyStick(0.2, 1, output="catch"), "output must be fl.F"),
        (lambda: rules.Steps([1, 2], [0, 1]), "needs 3 levels"),
        (lambda: rules.ChangeLimit(15), "at most 1"),
        (lambda: rules.ChangeLimit(up="0.2"), "must be a number"),
        (lambda: rules.ChangeLimit(), "either change"),
        (lambda: rules.Bounds(minimum=5, maximum=2), "rising order"),
        (lambda: rules.IndexRatio(1, 2, weights=[1]), "2 numbers"),
        (lambda: rules.FProxy(), "either rate"),
        (lambda: rules.forty_ten(linear_in="cath"), "Did you mean 'catch'"),
        (lambda: STICK.then(rules.Bounds), "call it"),
        (lambda: STICK.then(fl.implement.Error(cv=0.1)), "belongs in implement="),
        (lambda: decide(rules.ConstantF("fmys"), 1), "Did you mean 'fmsy'"),
        (lambda: decide(rules.Tiered([STICK, rules.ConstantF(0.1)], [5]), 1), "unlike advice"),
        (lambda: on_index(rules.FProxy(period=(1990, 1995)), [1, 2]), "must lie within the data"),
        (lambda: on_index(rules.IndexRatio(5), [1, 2]), "in every year from 2016"),
    ],
)
def test_pitfall_24_bad_settings_are_refused(build, message):
    with pytest.raises(fl.InputError, match=message):
        build()
