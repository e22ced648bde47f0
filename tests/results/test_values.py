"""Metrics on small arrays, against numbers worked from their definitions."""

import numpy as np
import pytest

import flpy as fl
from flpy.results import metrics as m
from flpy.results.metrics.base import CATALOGUE, as_metrics, summarise
from flpy.results.metrics.scale import per_iteration

REFPTS = {"blim": 10.0, "bmsy": 20.0, "fmsy": 0.2, "msy": 5.0, "b0": 50.0}
NAN = np.nan


def score(metric, past=None, interval=1, **series):
    """The value and error of one candidate, from series (year, iter) that start in 2021."""
    arrays = {name: np.array(values, float) for name, values in series.items()}
    arrays = {name: values.reshape(len(values), -1) for name, values in arrays.items()}
    years, lanes = next(iter(arrays.values())).shape
    run = m.Trajectories(
        range(2021, 2021 + years),
        arrays.__getitem__,
        lambda name: np.array(past, float)[:, None],
        lambda name: np.array([REFPTS[name]]),
        lanes,
        interval,
    )
    values = per_iteration("test", metric, run)
    return tuple(float(part[0]) for part in summarise(metric, values[..., None, :]))


def value(metric, **options):
    return score(metric, **options)[0]


def test_pitfall_23_each_risk_has_its_own_name():
    ssb = [[5, 5, 15, 15], [15, 15, 5, 15]]
    assert [value(risk(), ssb=ssb) for risk in (m.risk1, m.risk2, m.risk3)] == [0.375, 0.75, 0.5]
    assert value(m.risk3(last=1), ssb=ssb) == 0.25
    assert value(m.risk1(limit=16), ssb=ssb) == 1


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (m.mean("ssb"), (20 + 4) / 2),
        (m.mean("ssb", first=2), (15 + 1.5) / 2),
        (m.mean("ssb", years=(2022, 2023)), (25 + 5.5) / 2),
        (m.mean("ssb", years=slice(2022, None)), (25 + 5.5) / 2),
        (m.mean("ssb", years=range(2022, 2024)), (25 + 5.5) / 2),
        (m.mean("ssb", years=2022), 11),
        (m.mean("ssb", across=0.25), 8),
        (m.mean("ssb", relative_to="bmsy"), 0.6),
        (m.mean("ssb", relative_to=4), 3),
        (m.mean("ssb", relative_to="ssb_unfished"), (0.5 + (0.5 + 0.5 + 0.9) / 3) / 2),
        (m.mean("ssb", relative_to=m.historical("ssb", 2019)), 4),
        (m.mean("ssb", relative_to=m.historical("ssb", "last")), 2),
        (m.mean(lambda run: run.ssb**2, last=1), (900 + 81) / 2),
        (m.total("ssb"), 36),
        (m.lowest("ssb"), 5.5),
        (m.highest("ssb"), 19.5),
        (m.final("ssb", first=2), 11),
        (m.median("ssb"), 11),
        (m.median("ssb", pooled=True), 9.5),
        (m.quantile("ssb", 0.25), (15 + 1.5) / 2),
        (m.quantile("ssb", 0.2, pooled=True), 2),
        (m.share("ssb", below=10), 0.5),
        (m.share("ssb", at_most=10), 4 / 6),
        (m.share("ssb", above="bmsy"), 1 / 6),
        (m.share("ssb", at_least=0.5, relative_to="bmsy"), 0.5),
        (m.share("ssb", above=0.5, relative_to="ssb_unfished"), 1 / 6),
        (m.below_historical_low(), 2 / 6),
        (m.below_dynamic_limit(fraction=0.6), 5 / 6),
        (m.overfished(), 0.5),
        (m.depletion(), 12 / 50),
        (m.probability(m.final("ssb"), above=m.historical("ssb", "max")), 1),
        (m.probability(m.mean("ssb", first=2), above=14), 0.5),
        (m.probability(m.median("ssb", pooled=True), at_most=2), 0.5),
        (m.Metric(lambda run: run.ssb, pooled=True), 12),
        (m.Metric(lambda run: run.ssb[0], across=lambda each: each.prod(axis=-1)), 10),
    ],
)
def test_general_forms(metric, expected):
    series = {"ssb": [[10, 1], [20, 2], [30, 9]], "ssb_unfished": [[20, 2], [40, 4], [60, 10]]}
    assert value(metric, past=[8, 3, 6], **series) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (m.aav_cox(), 100 * (2 + 1 + 6 + 3) / 34),
        (m.aav_cox(last=2), 100 * 9 / 13),
        (m.aav_zahner(), (10 / 3) / 8.5),
        (m.iav_deroba(), np.sqrt(50 / 4) / 8.5),
        (m.iav_deroba(last=2), np.sqrt(45 / 2) / 8),
        (m.icv_fischer(), (2 / 8 + 6 / 11) / 2),
        (m.icv_fischer(interval=2), (3 / 8 + 3 / 11) / 2),
        (m.stability_apostolaki(), 0.25),
        (m.stability_apostolaki(change=0.25), 0.25),
        (m.stability_apostolaki(change=0.26), 0.5),
    ],
)
def test_each_paper_has_its_own_catch_variability(metric, expected):
    assert value(metric, past=[99, 8], catch=[10, 11, 5, 8]) == pytest.approx(expected)


def test_variability_of_a_closed_fishery():
    closed = {"past": [8], "catch": [0, 0, 0]}
    assert value(m.aav_cox(), **closed) == value(m.aav_zahner(), **closed) == 0
    assert value(m.iav_deroba(last=2), **closed) == 0
    assert value(m.icv_fischer(), **closed) == 1
    assert value(m.stability_apostolaki(), **closed) == pytest.approx(2 / 3)
    assert value(m.icv_fischer(), past=[8], catch=[0, 4, 5]) == (1 + 0.25) / 2


def test_icv_follows_the_interval_of_the_procedure():
    assert value(m.icv_fischer(), past=[8], interval=2, catch=[10, 10, 15, 15]) == 0.375


def test_kobe_quadrants_and_rounding_at_the_target():
    series = {"ssb": [25, 20 - 1e-13, 25, 5, 5], "fbar": [0.1, 0.2 + 1e-16, 0.3, 0.1, 0.3]}
    quadrants = (m.kobe_green, m.kobe_orange, m.kobe_yellow, m.kobe_red)
    assert [value(quadrant(), **series) for quadrant in quadrants] == [0.4, 0.2, 0.2, 0.2]
    assert value(m.overfishing(), **series) == 0.4


def test_limits_at_zero_and_below():
    assert value(m.closure(), advice=[0, 1e-200, 3, 0]) == 0.5
    assert value(m.share("profit", at_least=-2), profit=[-2, -3, 0, 1]) == 0.75
    assert value(m.share("profit", above=-2), profit=[-2, -3, 0, 1]) == 0.5
    assert value(m.share("profit", below=0), profit=[-2, -3, 0, 1]) == 0.5


def test_recovery_time_keeps_iterations_that_never_recover():
    ssb = [[5, 5, 25], [15, 5, 5], [20, 5, 5]]
    assert value(m.recovery_time(), ssb=ssb) == 2
    assert value(m.recovery_time("blim"), ssb=ssb) == 1
    assert value(m.recovery_time(fraction=0.5), ssb=ssb) == 1
    assert value(m.recovery_time(last=2), ssb=ssb) == np.inf
    assert value(m.probability(m.recovery_time(), at_most=2), ssb=ssb) == pytest.approx(2 / 3)


def every_series(values):
    names = ("ssb", "biomass", "fbar", "catch", "landings", "advice", "shortfall")
    return dict.fromkeys(names, values) | {"ssb_unfished": np.full(np.shape(values), 9.0)}


@pytest.mark.parametrize(
    "name", [n for n, f in CATALOGUE.items() if "economics" not in f.__module__]
)
def test_pitfall_04_and_17_missing_stays_missing_and_collapse_stays_finite(name):
    metric = CATALOGUE[name]()
    missing = [[25, NAN, 25], [25, 3, 25], [25, NAN, 25]]
    assert np.isnan(value(metric, past=[4], **every_series(missing)))
    collapsed = [[25, 0, 25], [25, 0, 25], [0, 0, 25]]
    assert np.isfinite(value(metric, past=[4], **every_series(collapsed)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: m.mean("ssb", lats=3), "Did you mean 'last'"),
        (lambda: m.mean("ssb", first=3, last=3), "only one"),
        (lambda: m.mean("ssb", years=[2021, 2030]), "consecutive"),
        (lambda: m.mean("ssb", years=(2030, 2021)), "backwards"),
        (lambda: m.mean("ssb", last=0), "at least 1"),
        (lambda: m.mean("ssb", across="pooled"), "pooled=True"),
        (lambda: m.mean("ssb", across=50), "at most 1"),
        (lambda: m.mean("ssb", better=True), "higher"),
        (lambda: m.mean(3), "series must"),
        (lambda: m.median("ssb", pooled=True, across="mean"), "Leave out across"),
        (lambda: m.risk3(across="median"), "Leave out across"),
        (lambda: m.share("ssb", below=1, above=2), "exactly one"),
        (lambda: m.historical("ssb", "lowest"), "Choose from"),
        (lambda: as_metrics(["risk4"]), "Did you mean"),
        (lambda: as_metrics([lambda run: run.ssb[0]]), "needs a name"),
        (lambda: as_metrics(["risk1", m.risk1(5)]), "Two metrics"),
        (lambda: as_metrics([]), "empty"),
        (lambda: value(m.mean("ssb", last=3), ssb=[1, 2]), "the 2 years 2021 to 2022"),
        (lambda: value(m.mean("ssb", years=(2020, 2021)), ssb=[1, 2]), "2020 to 2021"),
        (lambda: value(m.Metric(lambda run: run.ssb), ssb=[[1, 2]]), "one value for each lane"),
        (lambda: value(m.Metric(lambda run: run.ssb.mean()), ssb=[1]), "one value for each lane"),
        (lambda: value(m.Metric(lambda run: None), ssb=[1]), "must return numbers"),
        (lambda: value(m.risk1(m.historical("ssb", 2010)), past=[1], ssb=[1]), "not in the past"),
    ],
)
def test_pitfall_24_bad_options_are_errors(make, message):
    with pytest.raises(fl.InputError, match=message):
        make()


def test_names_in_a_list_show_their_windows():
    def peak(run):
        """The highest catch."""
        return run.catch.max(axis=0)

    named = as_metrics(["risk3", m.risk3(last=10), m.risk1(years=(2030, 2040)), m.risk2, peak])
    assert list(named) == ["risk3", "risk3_last_10", "risk1_2030_to_2040", "risk2", "peak"]
    assert named["peak"].definition == "The highest catch; mean over iterations"


def test_a_level_cannot_be_one_reference_point_times_another():
    with pytest.raises(fl.InputError, match="blim times bmsy"):
        m.overfished(fraction="blim")
    assert value(m.share("ssb", below="bmsy", relative_to=0.5), ssb=[9, 11]) == 0.5


def test_catch_over_total_biomass():
    assert value(m.catch_biomass(), catch=[2, 0], biomass=[10, 0]) == 0.1


def test_counts_and_calendar_years_are_told_apart():
    with pytest.raises(fl.InputError, match="give last=2"):
        value(m.mean("ssb", years=2), ssb=[1, 2, 3])
    with pytest.raises(fl.InputError, match="not calendar years"):
        m.mean("ssb", last=2030)
