"""Finding the effort that meets a year's target within its bounds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flpy.advice.targets import SPAWNERS, Demand, Ratio
from flpy.core.errors import InputError
from flpy.engine import fishery, steps
from flpy.engine.advice import Advice, Catch, Effort, F, HarvestRate, Landings
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.fishery import Fishing
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array

_ADVICE: dict[str, type[Advice]] = {k.kind: k for k in (F, Catch, Landings, HarvestRate, Effort)}


class Steering:
    """Chooses the effort of each year of a trajectory."""

    def __init__(self, trajectory: Trajectory, demands: Sequence[Demand]) -> None:
        self._trajectory = trajectory
        # A limit on Fbar is the fishery's own, so it has the last word.
        self._demands = sorted(demands, key=lambda d: (d.name, d.fleet) == ("max_fbar", None))

    def __call__(self, numbers: Array, conditions: Conditions) -> Fishing:
        """The effort for the year that has begun, and where it does not meet the target."""
        now = [(d, v) for d in self._demands if (v := self._wanted(d)) is not None]
        ceilings = [value for d, value in now if (d.name, d.fleet) == ("max_fbar", None)]
        # The search for a catch needs an end; F and effort are taken as they are.
        ceiling = np.minimum(ceilings[0], 100.0) if ceilings else fishery.MAX_FBAR
        targets = sorted(((d, v) for d, v in now if not d.side), key=lambda t: t[0].fleet or 0)
        if all(d.quantity in ("fbar", "effort") for d, _ in targets):
            reach: Array | float = np.inf if conditions.timing is None else 30.0
        else:
            reach = ceiling
        if targets[0][0].fleet is None:
            effort, unmet = self._meet(numbers, conditions, *targets[0], reach)
        else:
            advice = [_ADVICE[demand.quantity](value) for demand, value in targets]
            effort, unmet = fishery.effort_for(numbers, conditions, advice, reach)
            own = [(d, v) for d, v in now if d.side and d.fleet is not None]
            effort, unmet = self._settle(
                numbers, conditions, Fishing(effort, unmet), targets, own, ceiling, reach
            )
        for demand, value in now:
            if demand.side:
                effort, broken = self._bound(numbers, conditions, effort, demand, value, ceiling)
                unmet = unmet | broken
        return Fishing(effort, unmet)

    def _bound(
        self,
        numbers: Array,
        conditions: Conditions,
        effort: Array,
        bound: Demand,
        value: Array,
        ceiling: Array | float,
    ) -> Fishing:
        """The effort within a bound, and where it had to move."""
        found = self._measure(bound, numbers, conditions, effort)
        broken = found < value if bound.side == "min" else found > value
        if not broken.any():
            return Fishing(effort, broken)
        limit = np.where(broken, value, found)
        most = np.maximum(ceiling, steps.fbar(conditions, effort))
        moved = self._move(numbers, conditions, effort, bound, limit, most)
        return Fishing(np.where(broken, moved, effort), np.abs(found - limit) > 1e-9 * limit)

    def _settle(
        self,
        numbers: Array,
        conditions: Conditions,
        fishing: Fishing,
        targets: Sequence[tuple[Demand, Array]],
        bounds: Sequence[tuple[Demand, Array]],
        ceiling: Array | float,
        reach: Array | float,
    ) -> Fishing:
        """A fleet held at its own bound changes the others' catches, so solve them again."""
        effort, moving = fishing.effort, np.zeros_like(fishing.unmet)
        for bound in bounds:
            moving |= self._bound(numbers, conditions, effort, *bound, ceiling).unmet
        unmet = fishing.unmet | moving
        for _ in range(200):
            if not moving.any():
                break
            trial = effort
            for target, value in targets:
                trial = self._move(numbers, conditions, trial, target, value, reach)
                for bound in (b for b in bounds if b[0].fleet == target.fleet):
                    trial = self._bound(numbers, conditions, trial, *bound, ceiling).effort
            changed = (np.abs(trial - effort) > 1e-11 * trial).any(axis=0)
            effort = np.where(moving, trial, effort)
            moving &= changed
        return Fishing(effort, unmet)

    def _wanted(self, demand: Demand) -> Array | None:
        trajectory = self._trajectory
        values = demand.in_year(trajectory.fished)
        if values is None or demand.ratio is None:
            return values
        now = trajectory.years[trajectory.fished]
        year = now - 1 if demand.ratio.year is None else demand.ratio.year
        known = trajectory.schedule.past_years.start <= year < now
        earlier = self._realised(demand, year, demand.ratio) if known else np.full(1, np.nan)
        if np.isnan(earlier).any():
            raise InputError(
                f"{demand.name} in {now} is a ratio to {year}, for which it is unknown."
            )
        return values * earlier

    def _realised(self, demand: Demand, year: int, ratio: Ratio) -> Array:
        trajectory, schedule = self._trajectory, self._trajectory.schedule
        row = year - trajectory.years.start
        if demand.quantity == "ssb_next":  # next year's SSB is measured against this year's
            if ratio.year is not None:
                return trajectory.value("ssb", year)
            numbers, conditions = trajectory.stock_n[row + 1], trajectory.conditions[-1]
            if conditions.harvest_spwn.any():
                raise InputError("With fishing before spawning, give a Ratio of ssb_next a year=.")
            idle = trajectory.no_fishing(numbers, conditions).effort
            return steps.fish(numbers, conditions, idle).ssb
        if row >= 0:
            state = (trajectory.stock_n[row], trajectory.conditions[row], trajectory.effort[row])
            return self._measure(demand, *state)
        if demand.quantity == "effort" and schedule.fleets:
            fleets = schedule.fleets if demand.fleet is None else [schedule.fleets[demand.fleet]]
            if any(fleet.effort is None for fleet in fleets):
                return np.full(1, np.nan)
            efforts = [schedule.fleet_values(f, "effort", range(year, year + 1)) for f in fleets]
            return np.sum(np.broadcast_arrays(*efforts), axis=0)[0, 0]
        if demand.fleet is not None:
            return np.full(1, np.nan)
        if demand.quantity in ("fbar", "catch", "landings", "ssb"):
            return trajectory.value(demand.quantity, year)
        past = schedule.past_conditions(year, trajectory.lanes)
        past = replace(past, effort_unit=trajectory.conditions[0].effort_unit)
        return self._measure(
            demand, trajectory.value("stock_n", year), past, trajectory.value("fbar", year)[None]
        )

    def _measure(
        self, demand: Demand, numbers: Array, conditions: Conditions, effort: Array
    ) -> Array:
        """What a quantity comes to with this effort, for one fleet or all."""
        quantity, fleet = demand.quantity, demand.fleet

        def own(by_fleet: Array) -> Array:
            return add_up(by_fleet) if fleet is None else by_fleet[fleet]

        if quantity == "effort":
            return own(effort) / conditions.effort_unit
        if quantity == "fbar":
            return (
                steps.fbar(conditions, effort)
                if fleet is None
                else own(effort * conditions.fbar_per_effort)
            )
        if quantity == "ssb_end":
            everything = np.ones_like(conditions.m_spwn)
            conditions = replace(conditions, m_spwn=everything, harvest_spwn=everything)
        outcome = steps.fish(numbers, conditions, effort)
        if quantity in SPAWNERS:
            return (
                self._trajectory.next_ssb(outcome, effort)
                if quantity == "ssb_next"
                else outcome.ssb
            )
        removed = own(
            outcome.landings if quantity == "landings" else outcome.landings + outcome.discards
        )
        if quantity == "harvest_rate":
            return removed / np.maximum(
                steps.weighted_sum(numbers, conditions.exploitable_wt), 1e-300
            )
        return removed

    def _meet(
        self,
        numbers: Array,
        conditions: Conditions,
        demand: Demand,
        value: Array,
        max_fbar: Array | float,
    ) -> Fishing:
        """Move all fleets in step until a quantity has the value."""
        if demand.quantity not in SPAWNERS:
            return fishery.effort_for(
                numbers, conditions, _ADVICE[demand.quantity](value), max_fbar
            )
        if demand.quantity == "ssb" and not conditions.harvest_spwn.any():
            raise InputError(
                f"{demand.name} cannot be steered, since no fishing comes before spawning. Use "
                f"{demand.name}_next for next year's SSB, or {demand.name}_end for the year's end."
            )
        most = fishery.effort_for(numbers, conditions, F(max_fbar), max_fbar).effort

        def miss(share: Array) -> Array:
            return value - self._measure(demand, numbers, conditions, most * share)

        share = fishery.solve_rising(miss, np.ones(numbers.shape[1]))
        return Fishing(most * share, np.abs(miss(share)) > 1e-9 * value)

    def _move(
        self,
        numbers: Array,
        conditions: Conditions,
        effort: Array,
        bound: Demand,
        value: Array,
        max_fbar: Array | float,
    ) -> Array:
        """The effort at a bound: one fleet's changes, or all change in proportion."""
        if bound.fleet is not None:
            advice: list[Advice] = [Effort(row / conditions.effort_unit) for row in effort]
            advice[bound.fleet] = _ADVICE[bound.quantity](value)
            return fishery.effort_for(numbers, conditions, advice, max_fbar).effort
        if len(effort) > 1:
            conditions = conditions.shared_as(effort)
        direct = bound.quantity in ("fbar", "effort") and conditions.timing is None
        return self._meet(numbers, conditions, bound, value, np.inf if direct else max_fbar).effort
