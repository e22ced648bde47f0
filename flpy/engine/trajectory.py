"""Moving the population through a year: its conditions, recruits and fishing."""

from collections.abc import Callable, Mapping

import numpy as np

from flpy.core.errors import InputError
from flpy.engine import steps
from flpy.engine.advice import Advice
from flpy.engine.conditions import Conditions
from flpy.engine.fishery import Fishing, per_lane, take
from flpy.engine.lanes import Lanes, sample
from flpy.engine.model import Model
from flpy.engine.state import State
from flpy.kernels.compile import Array
from flpy.kernels.fishing import multiply_checked

# Advice, or what chooses a year's effort from the numbers at its start and its conditions.
Chooser = Advice | Callable[[Array, Conditions], Fishing]


class Trajectory(State):
    """The simulated population, year by year, for one batch of iterations.

    Each year is ``begin_year``, then ``try_year`` once or more, then ``end_year``.
    """

    def __init__(
        self, model: Model, lanes: Lanes, seed: int, out: Mapping[str, Array] | None = None
    ) -> None:
        super().__init__(model, lanes, out or {})
        self.seed, self.stream = seed, model.stream(seed, lanes.iters)
        self._planned: Conditions | None = None
        given = self._numbers[0, 0]
        self._given_recruits = None if np.isnan(given).all() else given.copy()
        self._parameters = {name: lanes.spread(v) for name, v in model.parameters.items()}
        self._variation = {
            name: sample(name, process, self.stream.child(name), self.years)
            for name, process in model.vary.items()
        }
        if model.deviates is None:
            self._deviates = [np.ones(lanes.count)] * len(self.years)
        else:
            drawn = sample("deviates", model.deviates, self.stream.child("deviates"), self.years)
            self._deviates = list(np.require(drawn, float, ["C", "W"]))
        if self._deviates[0].ndim > 1:
            raise InputError("deviates multiply recruitment, so they cannot vary by age.")

    def begin_year(self, m_multiplier: Array | None = None) -> None:
        """Set the conditions of the next year, and bring in recruits spawned in earlier years."""
        row = self.fished
        self._planned = self.schedule.conditions(self.years[row], self.lanes, self._planned)
        conditions = self._varied(row, self._planned)
        if m_multiplier is not None:
            conditions = conditions.scaled("m", m_multiplier)
        self.conditions.append(conditions)
        if self.model.lag > 0:
            ssb = self.spawners(row - self.model.lag)
            self._recruit(row, ssb, self.rec[row], self._at_start(row)[0])

    def _varied(self, row: int, conditions: Conditions) -> Conditions:
        for name, multipliers in self._variation.items():
            conditions = conditions.scaled(name, self.lanes.repeat(multipliers[row]))
        return conditions

    def spawners(self, row: int) -> Array:
        """The SSB of a fished year; negative rows are past years."""
        if row >= 0:
            return self.ssb[row]
        past = self.schedule.past("ssb")
        return self.lanes.fill(past[row] if -row <= len(past) else np.full(1, np.nan))

    def _recruit(self, row: int, ssb: Array, out: Array, copy: Array | None = None) -> None:
        """Fill in the recruits of a year, in one or two places, from the SSB that spawned them."""
        copy = out if copy is None else copy
        expected = np.asarray(self.model.curve(ssb, **self._parameters), float)
        if expected.shape not in ((), (1,), out.shape):
            raise InputError(f"The stock-recruit function gave {expected.shape} for {ssb.shape}.")
        if expected.shape != out.shape or not expected.flags.carray:
            expected = per_lane(expected, out.size)
        fine = multiply_checked(expected, self._deviates[row], out, copy)
        if row == 0 and self._given_recruits is not None:
            np.copyto(out, self._given_recruits, where=~np.isnan(self._given_recruits))
            copy[...] = out
            fine = bool(np.isfinite(out).all() and out.min() >= 0)
        if not fine:
            lane = np.argmin(np.isfinite(out) & (out >= 0))
            raise InputError(
                f"The stock-recruit function gave {expected[lane]:g} recruits for an SSB of "
                f"{ssb[lane]:g} in {self.years[row]}. It must give a finite number, 0 or more."
            )

    def try_year(self, choose: Chooser) -> None:
        """Fish the year that has begun. It can be tried again until ``end_year``."""
        if self.model.lag > 0:
            return self._fish(choose)
        # These recruits come from this year's SSB, which depends on F, which may depend on them.
        row = self.fished
        conditions = self.conditions[row]
        self._at_start(row)[0] = 0.0
        last_effort = self.effort[row - 1] if row else np.zeros(self.effort.shape[1:])
        guess = steps.fish(self._at_start(row), conditions, last_effort).ssb
        self._recruit(row, guess, self.rec[row])
        unsettled = self._settle(choose, np.ones(self.lanes.count, bool))
        # Too few recruits and the highest F can agree with each other, even though a lower F would
        # take the quota. Coming down from the recruits of an unfished year finds the lowest F.
        again = self.shortfall[row] & conditions.harvest_spwn.any(axis=0)
        if again.any():
            self._settle(self.no_fishing, again)
            unsettled = unsettled & ~again | self._settle(choose, again)
        self.shortfall[row] |= unsettled
        return None

    def _settle(self, choose: Chooser, moving: np.ndarray) -> np.ndarray:
        """Fish until, in the chosen lanes, recruits agree with SSB. Gives those that never do."""
        row = self.fished
        recruits, implied = self.rec[row], np.empty(self.lanes.count)
        for _ in range(200):
            self._fish(choose)
            self._recruit(row, self.ssb[row], implied)
            moving = moving & (np.abs(implied - recruits) > 1e-11 * implied)
            if not moving.any():
                return moving
            np.copyto(recruits, implied, where=moving)
        self._fish(choose)
        return moving

    def _fish(self, choose: Chooser) -> None:
        row = self.fished
        numbers, conditions = self._at_start(row), self.conditions[row]
        if self.model.lag == 0:
            numbers[0] = self.rec[row]
        if not isinstance(choose, Advice):  # first, since reading stock_n moves the numbers
            self.effort[row], self.shortfall[row] = choose(numbers, conditions)
        catches = self.fleet_landings[row], self.fleet_discards[row]
        out = steps.Outcome(self._at_start(row + 1), self.ssb[row], self.biomass[row], *catches)
        if isinstance(choose, Advice):
            fishing = Fishing(self.effort[row], self.shortfall[row])
            take(numbers, conditions, choose, self.model.max_fbar, (fishing, out))
        else:
            steps.fish(numbers, conditions, self.effort[row], out)
        self._last_tried, self._copy = row, None

    def preview_year(self) -> None:
        """Work out the state of the year that has begun, before its fishing is known."""
        self.try_year(self.no_fishing)
        for unknown in (self.effort, self.fleet_landings, self.fleet_discards):
            unknown[self.fished] = np.nan

    def next_ssb(self, outcome: steps.Outcome, effort: Array) -> Array:
        """The SSB of the year after a trial of this one, if the effort stayed the same."""
        row, lag = self.fished + 1, self.model.lag
        conditions = self._varied(row, self.schedule.conditions(self.years[row], self.lanes))
        numbers = outcome.survivors.copy()
        if lag > 0:
            self._recruit(row, outcome.ssb if lag == 1 else self.spawners(row - lag), numbers[0])
        ssb = steps.fish(numbers, conditions, effort).ssb
        for _ in range(50 if lag == 0 and conditions.mat[0].any() else 0):
            self._recruit(row, ssb, numbers[0])
            ssb = steps.fish(numbers, conditions, effort).ssb
        return ssb

    def end_year(self) -> None:
        """Accept the year as last tried."""
        self.fished += 1

    def no_fishing(self, _numbers: Array, _conditions: Conditions) -> Fishing:
        """A chooser that leaves the stock alone."""
        return Fishing(np.zeros(self.effort.shape[1:]), np.zeros(self.lanes.count, bool))
