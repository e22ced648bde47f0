"""The stock at the start of the advice year, and what fishing would make of it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from flpy.engine import fishery, steps
from flpy.engine.advice import Advice
from flpy.engine.conditions import Conditions
from flpy.kernels.compile import Array


@dataclass(frozen=True, eq=False)
class AdviceYear:
    """Forecast numbers (age, lane), their conditions, and the next year's recruits (lane,)."""

    numbers: Array
    conditions: Conditions
    recruits: Array

    def some(self, lanes: np.ndarray) -> "AdviceYear":
        """The same for some lanes only."""
        arrays = ((f.name, getattr(self.conditions, f.name)) for f in fields(Conditions))
        by_lane = {
            name: values.take(lanes, axis=-1)
            for name, values in arrays
            if name not in ("layout", "timing") and np.shape(values)[-1:] > (1,)
        }
        conditions = replace(self.conditions, **by_lane) if by_lane else self.conditions
        return AdviceYear(self.numbers.take(lanes, axis=1), conditions, self.recruits[lanes])

    def outcome(self, kind: type[Advice], amount: Array) -> tuple[Array, Array]:
        """The Fbar of an amount of fishing, and the SSB of the year after, fished alike."""
        conditions = self.conditions
        effort = fishery.effort_for(self.numbers, conditions, kind(amount)).effort
        survivors = steps.fish(self.numbers, conditions, effort).survivors
        survivors[0] += self.recruits
        if conditions.spawner_wt is None:
            ssb = steps.fish(survivors, conditions, effort).ssb
        else:
            ssb = steps.weighted_sum(survivors, conditions.spawner_wt)
        return steps.fbar(conditions, effort), ssb

    def most_for(self, ssb: Array, kind: type[Advice], amount: Array) -> Array:
        """The most fishing, up to an amount, that leaves this SSB in the year after; or else 0."""
        most, excess = np.array(amount), self.outcome(kind, amount)[1] - ssb
        most[np.isnan(excess)] = np.nan
        short = np.flatnonzero(excess < 0)
        if not short.size:
            return most
        most[short] = 0.0
        spare = self.some(short).outcome(kind, most[short])[1] - ssb[short]
        lanes = short[spare > 0]
        if not lanes.size:
            return most
        # False position, in the form of Anderson and Björck (1973). A lane stops once it is there.
        year, goal = self.some(lanes), ssb[lanes]
        old, old_miss, new, miss = most[lanes], spare[spare > 0], amount[lanes], excess[lanes]
        for _ in range(100):
            moving = np.abs(miss) > 1e-11 * goal
            if not moving.any():
                break
            trial = np.where(moving, new - miss * (new - old) / (miss - old_miss), new)
            found = year.outcome(kind, trial)[1] - goal
            crossed = found * miss < 0
            shrink = 1 - found / np.where(moving, miss, 1.0)
            old_miss = np.where(crossed, miss, old_miss * np.where(shrink > 0, shrink, 0.5))
            old, new, miss = np.where(crossed, new, old), trial, found
        most[lanes] = new
        return most
