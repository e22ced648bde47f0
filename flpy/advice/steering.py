"""Finding the effort that meets a year's target within its bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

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
_Aims = Sequence[tuple[Demand, Array]]


@dataclass(frozen=True)
class _Year:
    """One year's fish and conditions, and what different efforts would do to them."""

    trajectory: Trajectory
    numbers: Array
    conditions: Conditions
    #: The Fbar at which the search for a bound ends.
    ceiling: Array | float = fishery.MAX_FBAR

    def measure(self, demand: Demand, effort: Array) -> Array:
        """What a quantity comes to with this effort, for one fleet or all."""
        quantity, fleet, conditions = demand.quantity, demand.fleet, self.conditions
        own = add_up if fleet is None else itemgetter(fleet)
        if quantity == "effort":
            return own(effort) / conditions.effort_unit
        if quantity == "fbar" and fleet is None:
            return steps.fbar(conditions, effort)
        if quantity == "fbar":
            return own(effort * conditions.fbar_per_effort)
        if quantity == "ssb_end":
            everything = np.ones_like(conditions.m_spwn)
            conditions = replace(conditions, m_spwn=everything, harvest_spwn=everything)
        outcome = steps.fish(self.numbers, conditions, effort)
        if quantity == "ssb_next":
            return self.trajectory.next_ssb(outcome, effort)
        if quantity in SPAWNERS:
            return outcome.ssb
        if quantity == "harvest_rate":
            exploitable = steps.weighted_sum(self.numbers, conditions.exploitable_wt)
            return outcome.catch / np.maximum(exploitable, 1e-300)
        return own(outcome.landings + (outcome.discards if quantity == "catch" else 0))

    def effort_for(self, advice: Advice | list[Advice], max_fbar: Array | float) -> Fishing:
        return fishery.effort_for(self.numbers, self.conditions, advice, max_fbar)

    def meet(self, demand: Demand, value: Array, max_fbar: Array | float) -> Fishing:
        """Move all fleets in step until a quantity has the value."""
        if demand.quantity not in SPAWNERS:
            return self.effort_for(_ADVICE[demand.quantity](value), max_fbar)
        if demand.quantity == "ssb" and not self.conditions.harvest_spwn.any():
            raise InputError(
                f"{demand.name} cannot be steered, since no fishing comes before spawning. Use "
                f"{demand.name}_next for next year's SSB, or {demand.name}_end for the year's end."
            )
        most = self.effort_for(F(max_fbar), max_fbar).effort

        def miss(share: Array) -> Array:
            return value - self.measure(demand, most * share)

        share = fishery.solve_rising(miss, np.ones(self.numbers.shape[1]))
        return Fishing(most * share, np.abs(miss(share)) > 1e-9 * value)

    def move(self, effort: Array, bound: Demand, value: Array, max_fbar: Array | float) -> Array:
        """The effort at a bound: one fleet's changes, or all change in proportion."""
        usual = self.conditions
        if bound.fleet is not None:
            advice: list[Advice] = [Effort(row / usual.effort_unit) for row in effort]
            advice[bound.fleet] = _ADVICE[bound.quantity](value)
            return self.effort_for(advice, max_fbar).effort
        year = replace(self, conditions=usual.shared_as(effort)) if len(effort) > 1 else self
        direct = bound.quantity in ("fbar", "effort") and usual.timing is None
        return year.meet(bound, value, np.inf if direct else max_fbar).effort

    def within(self, effort: Array, bound: Demand, value: Array) -> Fishing:
        """The effort within a bound, and where it had to move."""
        found = self.measure(bound, effort)
        broken = found < value if bound.side == "min" else found > value
        if not broken.any():
            return Fishing(effort, broken)
        limit = np.where(broken, value, found)
        most = np.maximum(self.ceiling, steps.fbar(self.conditions, effort))
        moved = self.move(effort, bound, limit, most)
        return Fishing(np.where(broken, moved, effort), np.abs(found - limit) > 1e-9 * limit)

    def by_fleet(self, targets: _Aims, bounds: _Aims, reach: Array | float) -> Fishing:
        """Meet each fleet's target within its own bounds."""
        effort, unmet = self.effort_for([_ADVICE[d.quantity](v) for d, v in targets], reach)
        moving = np.zeros_like(unmet)
        for bound in bounds:
            moving |= self.within(effort, *bound).unmet
        unmet = unmet | moving
        # A fleet held at its own bound changes the others' catches, so solve them again.
        for _ in range(200):
            if not moving.any():
                break
            trial = effort
            for target, value in targets:
                trial = self.move(trial, target, value, reach)
                for bound in (b for b in bounds if b[0].fleet == target.fleet):
                    trial = self.within(trial, *bound).effort
            changed = (np.abs(trial - effort) > 1e-11 * trial).any(axis=0)
            effort = np.where(moving, trial, effort)
            moving &= changed
        return Fishing(effort, unmet)


def steer(
    trajectory: Trajectory, demands: Sequence[Demand], numbers: Array, conditions: Conditions
) -> Fishing:
    """The effort for the year that has begun, and where it does not meet the target."""
    now = [(d, v) for d in demands if (v := _wanted(trajectory, d)) is not None]
    targets = sorted(((d, v) for d, v in now if not d.side), key=lambda t: t[0].fleet or 0)
    ceilings = [(d, v) for d, v in now if (d.name, d.fleet) == ("max_fbar", None)]
    bounds = [(d, v) for d, v in now if d.side and (d.name, d.fleet) != ("max_fbar", None)]
    # The search for a catch needs an end; F and effort are taken as they are.
    reach = np.minimum(ceilings[0][1], 100.0) if ceilings else fishery.MAX_FBAR
    year = _Year(trajectory, numbers, conditions, reach)
    if all(d.quantity in ("fbar", "effort") for d, _ in targets):
        reach = np.inf if conditions.timing is None else 30.0
    if targets[0][0].fleet is None:
        effort, unmet = year.meet(*targets[0], reach)
    else:
        effort, unmet = year.by_fleet(targets, [b for b in bounds if b[0].fleet is not None], reach)
    # A limit on Fbar is the fishery's own, so it has the last word.
    for bound in bounds + ceilings:
        effort, broken = year.within(effort, *bound)
        unmet = unmet | broken
    return Fishing(effort, unmet)


def _wanted(trajectory: Trajectory, demand: Demand) -> Array | None:
    values, ratio = demand.in_year(trajectory.fished), demand.ratio
    if values is None or ratio is None:
        return values
    now = trajectory.years[trajectory.fished]
    year = now - 1 if ratio.year is None else ratio.year
    known = trajectory.schedule.past_years.start <= year < now
    earlier = _realised(trajectory, demand, year, ratio) if known else np.nan
    if np.isnan(earlier).any():
        raise InputError(f"{demand.name} in {now} is a ratio to {year}, for which it is unknown.")
    return values * earlier


def _realised(trajectory: Trajectory, demand: Demand, year: int, ratio: Ratio) -> Array | float:
    schedule, row = trajectory.schedule, year - trajectory.years.start
    if demand.quantity == "ssb_next":  # next year's SSB is measured against this year's
        if ratio.year is not None:
            return trajectory.value("ssb", year)
        numbers, conditions = trajectory.stock_n[row + 1], trajectory.conditions[-1]
        if conditions.harvest_spwn.any():
            raise InputError("With fishing before spawning, give a Ratio of ssb_next a year=.")
        idle = trajectory.no_fishing(numbers, conditions).effort
        return steps.fish(numbers, conditions, idle).ssb
    if row >= 0:
        then = _Year(trajectory, trajectory.stock_n[row], trajectory.conditions[row])
        return then.measure(demand, trajectory.effort[row])
    if demand.quantity == "effort" and schedule.fleets:
        fleets = schedule.fleets if demand.fleet is None else [schedule.fleets[demand.fleet]]
        if any(fleet.effort is None for fleet in fleets):
            return np.nan
        return sum(schedule.fleet_values(f, "effort", range(year, year + 1))[0, 0] for f in fleets)
    if demand.fleet is not None:
        return np.nan
    if demand.quantity in ("fbar", "catch", "landings", "ssb"):
        return trajectory.value(demand.quantity, year)
    past = schedule.past_conditions(year, trajectory.lanes)
    past = replace(past, effort_unit=trajectory.conditions[0].effort_unit)
    then = _Year(trajectory, trajectory.value("stock_n", year), past)
    return then.measure(demand, trajectory.value("fbar", year)[None])
