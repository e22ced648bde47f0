import numpy as np
import pytest
from scipy.optimize import brentq

import flpy as fl
from flpy.engine import fishery, steps
from flpy.engine.conditions import Conditions
from flpy.engine.layout import Layout


def conditions(selectivity=((1, 0),), m=0.2, weight=1.0, spawning=0.0, landed=1.0, **more):
    selectivity = np.atleast_3d(np.array(selectivity, float))
    fleets, ages = selectivity.shape[:2]

    def at_age(values):
        return np.ones((ages, 1)) * values

    def by_fleet(values):
        return np.ones((fleets, ages, 1)) * values

    settings = {
        "layout": Layout(np.arange(ages), (0, 0), more.pop("plusgroup", True)),
        "effort_unit": np.ones(1),
    }
    settings["effort_shares"] = np.full((fleets, 1), 1 / fleets)
    return Conditions(
        *map(at_age, (m, 1.0, weight, spawning, spawning)),
        selectivity,
        *map(by_fleet, (landed, weight, weight)),
        **(settings | more),
    )


def fished(numbers, year, advice):
    numbers = np.array(numbers, float).reshape(len(year.m), -1)
    effort, unmet = fishery.effort_for(numbers, year, advice)
    return steps.fish(numbers, year, effort), effort, unmet


def test_pitfall_07_plus_group_accumulates():
    outcome, *_ = fished([100, 50], conditions(), fl.F(0))
    assert outcome.survivors[1, 0] == pytest.approx(122.81, abs=0.005)
    outcome, *_ = fished([100, 50], conditions(plusgroup=False), fl.F(0))
    assert outcome.survivors[1, 0] == pytest.approx(81.87, abs=0.005)


def test_pitfall_10_ssb_at_spawning_time():
    outcome, *_ = fished([1000, 0], conditions(weight=2, spawning=0.5), fl.F(0.4))
    assert outcome.ssb[0] == pytest.approx(1481.64, abs=0.005)


def test_pitfall_14_a_reachable_catch_is_hit():
    outcome, effort, unmet = fished([1000, 0], conditions(), fl.Catch(236.08))
    assert effort[0, 0] == pytest.approx(0.3, abs=1e-5)
    assert outcome.landings[0, 0] == pytest.approx(236.08, rel=1e-12)
    assert not unmet.any()


def test_pitfall_15_an_unreachable_catch_is_flagged():
    outcome, effort, unmet = fished([1000, 0], conditions(), fl.Catch(5000))
    assert (effort[0, 0], unmet[0]) == (4, True)
    assert outcome.landings[0, 0] == pytest.approx(938.10, abs=0.005)


def test_pitfall_16_fleets_share_one_z():
    year = conditions([[1, 0], [1, 0]])
    outcome, *_ = fished([1000, 0], year, fl.F([[0.2], [0.1]]))
    np.testing.assert_allclose(outcome.landings[:, 0], [157.39, 78.69], atol=0.005)
    _, effort, _ = fished([1000, 0], year, fl.Catch(outcome.landings))
    np.testing.assert_allclose(effort[:, 0], [0.2, 0.1], rtol=1e-10)


@pytest.mark.parametrize("advice", [fl.F(0), fl.Catch(0), fl.Catch(10), fl.HarvestRate(0.2)])
@pytest.mark.parametrize(("numbers", "m", "weight"), [(0, 0.2, 1), (100, 0, 1), (100, 0, 0)])
def test_pitfall_05_zeros_are_legal(advice, numbers, m, weight):
    outcome, effort, _ = fished([numbers, numbers], conditions(m=m, weight=weight), advice)
    assert all(np.isfinite(part).all() for part in (*outcome, effort))
    if advice.value == 0:
        assert effort[0, 0] == outcome.landings[0, 0] == 0


@pytest.mark.parametrize("seed", range(5))
def test_solver_finds_the_effort_of_any_catch(seed):
    rng = np.random.default_rng(seed)
    ages, lanes = rng.integers(2, 40), 1003
    numbers = rng.lognormal(0, 3, (ages, lanes)) * 10.0 ** rng.integers(-60, 12, lanes)
    selectivity = rng.lognormal(0, 1.5, (1, ages, lanes)) * (rng.random((ages, lanes)) > 0.2)
    selectivity[0, 0] = 1
    m = rng.uniform(0, 2, (ages, lanes)) * (rng.random(lanes) > 0.2)
    weight = rng.lognormal(0, 1, (ages, lanes))
    true = np.exp(rng.uniform(np.log(1e-9), np.log(3.9), lanes))
    f = true * selectivity[0]
    with np.errstate(invalid="ignore"):
        catch = np.nansum(numbers * weight * f / (f + m) * -np.expm1(-f - m), axis=0)
    outcome, effort, unmet = fished(numbers, conditions(selectivity, m, weight), fl.Catch(catch))
    np.testing.assert_allclose(outcome.landings[0], catch, rtol=1e-11)
    np.testing.assert_allclose(effort[0], true, rtol=1e-6)
    np.testing.assert_allclose(
        outcome.survivors[1:-1], (numbers * np.exp(-f - m))[:-2], rtol=1e-5, atol=1e-149
    )
    assert not unmet.any()
    for some in (slice(5, 6), slice(0, 7), slice(500, 513)):
        year = conditions(selectivity[..., some], m[:, some], weight[:, some])
        np.testing.assert_array_equal(
            fished(numbers[:, some], year, fl.Catch(catch[some]))[1], effort[:, some]
        )


def test_landings_harvest_rate_and_limits():
    year = conditions([[1, 0.5]], landed=0.8)
    assert fished([1000, 400], year, fl.Landings(100))[0].discards[0, 0] == pytest.approx(25)
    outcome, *_ = fished([1000, 400], year, fl.HarvestRate(0.1))
    assert (outcome.landings + outcome.discards)[0, 0] == pytest.approx(120)
    assert fished([1000, 400], year, fl.Catch(900, max_fbar=0.5))[1:] == (0.5, True)
    assert fished([1000, 400], year, fl.Catch(900, max_effort=0.4))[1:] == (0.4, True)
    assert fished([1000, 400], year, fl.Catch(0, min_fbar=0.01))[1:] == (0.01, False)
    assert fished([1000, 400], year, fl.F(5, multiplier=1.1))[1] == pytest.approx(4.4)


def test_fleets_in_step_keep_their_shares_and_stop_at_the_first_ceiling():
    year = conditions([[1, 0], [0.2, 1]], effort_shares=np.array([[0.75], [0.25]]))
    outcome, effort, _ = fished([1000, 400], year, fl.Catch(300))
    assert outcome.landings.sum() == pytest.approx(300, rel=1e-11)
    assert effort[0, 0] == pytest.approx(3 * effort[1, 0])
    _, effort, unmet = fished([1000, 400], year, fl.Catch(300, max_effort=np.array([[9], [0.05]])))
    np.testing.assert_allclose(effort[:, 0], [0.15, 0.05])
    assert unmet[0]


def test_fleets_together_stay_within_the_limit_on_fbar():
    year = conditions([[1, 0], [1, 0]])
    _, effort, unmet = fished([1000, 0], year, fl.Catch(np.array([[800.0], [800]])))
    assert effort.sum() == pytest.approx(4)
    assert unmet[0]


def test_pulses_remove_fish_at_their_own_times():
    year = conditions([[1, 1], [1, 1]], m=0.4, timing=np.array([0.5, 0.0]))
    outcome, effort, unmet = fished([1000, 0], year, fl.Catch(np.array([[50.0], [200]])))
    survivors = (800 * np.exp(-0.2) - 50) * np.exp(-0.2)
    assert outcome.survivors[1, 0] == pytest.approx(survivors, rel=1e-13)
    np.testing.assert_allclose(outcome.landings[:, 0], [50, 200])
    assert steps.fbar(year, effort)[0] == pytest.approx(-np.log(survivors / 1000) - 0.4)
    assert not unmet[0]


def test_a_pulse_fishery_meets_an_f_target_and_flags_too_large_a_catch():
    year = conditions(m=0.4, timing=np.array([0.5]))
    share = brentq(lambda u: (np.exp(-0.2) - u) * np.exp(-0.2) - np.exp(-0.7), 0, 1)
    assert fished([1000, 0], year, fl.F(0.3))[1][0, 0] == pytest.approx(share, rel=1e-10)
    outcome, _, unmet = fished([1000, 0], year, fl.Catch(900))
    assert outcome.landings[0, 0] == pytest.approx(1000 * np.exp(-0.2) * -np.expm1(-4))
    assert unmet[0]
