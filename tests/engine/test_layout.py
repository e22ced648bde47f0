"""The steps on cells of several sexes and areas, and over seasons, against algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy as fl
from flpy.engine import fishery, steps
from flpy.engine.conditions import Conditions
from flpy.engine.layout import Layout

AGES = np.arange(1, 6)
WEIGHT, SELECTIVITY = np.linspace(0.2, 2, 5), np.array([0.1, 0.5, 1, 1, 0.8])


def season(units=1, areas=1, plusgroup=True, length=1.0, **more):
    layout = Layout(AGES, (3, 4), plusgroup, units, areas)
    weight, selectivity = (values[layout.age - 1, None] for values in (WEIGHT, SELECTIVITY))
    one = np.ones_like(weight)
    biology = (0.2 * length * one, one, weight, 0 * one, 0 * one)
    fleet = (length * selectivity[None], one[None], weight[None], weight[None])
    return Conditions(*biology, *fleet, np.ones((1, 1)), np.ones(1), layout, **more)


def numbers(cells, lanes=20):
    return np.random.default_rng(1).uniform(10, 100, (cells, lanes))


@pytest.mark.parametrize("plusgroup", [True, False])
@pytest.mark.parametrize("lanes", [3, 20])
def test_a_stock_split_into_like_parts_is_the_same_stock(plusgroup, lanes):
    start, quota = numbers(30, lanes), fl.Catch(np.linspace(0, 400, lanes))
    parts = fishery.take(start, season(2, 3, plusgroup), quota)
    whole = fishery.take(start.reshape(6, 5, -1).sum(0), season(1, 1, plusgroup), quota)
    assert_allclose(parts.survivors.reshape(6, 5, -1).sum(0), whole.survivors)
    assert_allclose(parts.ssb, whole.ssb)
    assert_allclose(parts.catch, quota.value)
    assert not parts.survivors[season(2, 3).layout.youngest].any()


def test_four_equal_seasons_make_one_year():
    now, effort, catch = numbers(5), np.full((1, 20), 0.4), 0
    year = steps.fish(now, season(), effort)
    for quarter in range(4):
        outcome = steps.fish(now, season(length=0.25, ends_year=quarter == 3), effort)
        now, catch = outcome.survivors, catch + outcome.catch
    assert_allclose(now, year.survivors)
    assert_allclose(catch, year.catch)


def test_fish_move_after_ageing_by_the_shares_of_their_new_age():
    shares = np.array([[0.9, 0.1], [0.3, 0.7]])
    movement = np.where(AGES[:, None] >= 3, shares[..., None, None], np.eye(2)[..., None, None])
    start, effort = numbers(10), np.full((1, 20), 0.3)
    still = steps.fish(start, season(areas=2), effort).survivors.reshape(2, 5, -1)
    moved = steps.fish(start, season(areas=2, movement=movement), effort).survivors
    moved = moved.reshape(2, 5, -1)
    assert_allclose(moved[:, :2], still[:, :2])
    assert_allclose(moved[:, 2:], np.einsum("ral,rt->tal", still[:, 2:], shares))
    assert_allclose(moved.sum(axis=0), still.sum(axis=0))


@pytest.mark.parametrize("kind", [fl.Catch, fl.Landings])
def test_one_call_for_a_quota_gives_the_bits_of_the_separate_steps(kind):
    start, quota = numbers(5, 37), kind(np.linspace(0, 600, 37))
    found = fishery.effort_for(start, season(), quota)
    out = fishery.Fishing(np.empty((1, 37)), np.ones(37, bool)), steps.blank_outcome(start, 1)
    fishery.take(start, season(), quota, out=out)
    assert found.unmet.any() and not found.unmet.all()
    apart = (*found, *steps.fish(start, season(), found.effort))
    for ours, theirs in zip((*out[0], *out[1]), apart, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_advice_names_its_axes():
    whole, parts = fl.Catch(np.array([3.0, 0])), fl.Catch(np.array([[1.0, 0], [2, 0]]))
    assert (whole.axes, parts.axes) == ((), ("fleet",))
    assert_allclose(parts.total(), whole.total())
    assert_allclose(parts.with_total(np.array([6.0, 4])).value, [[2, 2], [4, 2]])
    with pytest.raises(fl.InputError, match="fleet"):
        fl.Catch(1, by="metier")
