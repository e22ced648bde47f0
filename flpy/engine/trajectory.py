"""A block of lanes on its way through the projected years."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from flpy.core.errors import InputError
from flpy.engine import dynamics
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.dynamics import Fishing, Outcome
from flpy.engine.lanes import Deviates, Lanes, Stream
from flpy.engine.model import Model
from flpy.kernels import memory
from flpy.kernels.compile import Array
from flpy.kernels.fishing import copy_checked, multiply_checked

# Chooses a year's effort from the numbers at its start and its conditions.
Chooser = Callable[[Array, Conditions], Fishing]


def sample(name: str, process: Deviates, stream: Stream, years: range) -> Array:
    """A process's multipliers, checked, since it may be a user's own."""
    values = np.asarray(process.sample(stream, years), float)
    shapes = ((len(years), stream.iters.size), (len(years), stream.ages.size, stream.iters.size))
    if values.shape not in shapes:
        raise InputError(f"{name} gave shape {values.shape}; expected {shapes[0]} or {shapes[1]}.")
    if not (values.min() >= 0 and values.max() < np.inf):
        raise InputError(f"{name} gave a multiplier that is negative, infinite or missing.")
    return values


class Trajectory:
    """The true state of a block of lanes. Row 0 of each array is the first projected year.

    Attributes
    ----------
    effort, fleet_landings, fleet_discards
        (year, fleet, lane).
    ssb, biomass, rec, shortfall
        (year, lane).
    conditions
        One for each year that has begun.
    fished
        How many years are complete.
    """

    def __init__(self, model: Model, lanes: Lanes, seed: int) -> None:
        self.model, self.lanes, self.seed = model, lanes, seed
        self.schedule = schedule = model.schedule
        self.years, self.ages = schedule.years, schedule.ages
        self.stream = model.stream(seed, lanes.iters)
        count, fleets = len(self.years), max(len(schedule.fleets), 1)
        # This year's numbers and next year's, until something asks for stock_n.
        self._numbers = memory.empty(2, self.ages.size, lanes.count)
        self._numbers[0] = lanes.spread(schedule.initial_numbers)
        by_fleet = memory.empty(3, count, fleets, lanes.count)
        self.effort, self.fleet_landings, self.fleet_discards = by_fleet
        self.ssb, self.biomass, self.rec = memory.empty(3, count, lanes.count)
        self.shortfall = np.zeros((count, lanes.count), bool)
        self.conditions: list[Conditions] = []
        self.fished = 0
        self._last_tried = -1
        self._copy: Array | None = None
        self._planned: Conditions | None = None
        self._as_fished: tuple[range, Conditions] | None = None
        self._given_recruits = self._numbers[0, 0].copy()
        self._parameters = {name: lanes.spread(v) for name, v in model.parameters.items()}
        self._deviates = np.ones((count, lanes.iters.size))
        if model.deviates is not None:
            self._deviates = np.require(self._draw("deviates", model.deviates), float, ["C", "W"])
        if self._deviates.ndim > 2:
            raise InputError("deviates multiply recruitment, so they cannot vary by age.")
        self._variation = {name: self._draw(name, process) for name, process in model.vary.items()}

    @cached_property
    def stock_n(self) -> Array:
        """Numbers (year, age, lane), with one more row for the survivors of the last year.

        Most runs never look, and are quicker for it. The first look works out the earlier years
        again; from then on all are kept.
        """
        kept = memory.empty(len(self.years) + 1, self.ages.size, self.lanes.count)
        kept[0] = self.lanes.spread(self.schedule.initial_numbers)
        for row in range(self.fished):
            kept[row, 0] = self.rec[row]
            if row + 1 < self.fished:
                kept[row + 1] = dynamics.fish(
                    kept[row], self.conditions[row], self.effort[row]
                ).survivors
        for row in range(self.fished, min(self.fished + 2, len(kept))):
            kept[row] = self._at_start(row)
        self._numbers = kept
        return kept

    def numbers(self, row: int | slice) -> Array:
        """Rows of ``stock_n``. The year last fished comes as a copy, without keeping all years."""
        if row != self._last_tried or "stock_n" in vars(self):
            return self.stock_n[row]
        if self._copy is None:
            self._copy = self._at_start(self._last_tried).copy()
        return self._copy

    def glance(self, row: int) -> Array:
        """As ``numbers``, but not a copy, so good only until another year is fished."""
        return self._at_start(row) if row == self._last_tried else self.stock_n[row]

    def _at_start(self, row: int) -> Array:
        return self._numbers[row % len(self._numbers)]

    def _draw(self, name: str, process: Deviates) -> Array:
        return sample(name, process, self.stream.child(name), self.years)

    def begin_year(self, m_multiplier: Array | None = None) -> None:
        """Set the conditions of the next year, and bring in recruits spawned in earlier years."""
        row = self.fished
        self._planned = self.schedule.conditions(self.years[row], self.lanes, self._planned)
        conditions = self._varied(row, self._planned)
        if m_multiplier is not None:
            conditions = conditions.scaled("m", m_multiplier)
        self.conditions.append(conditions)
        if self.model.lag > 0:
            self._recruit(row, self.spawners(row - self.model.lag), self.rec[row])
            copy_checked(self.rec[row], self._at_start(row)[0])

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

    def _recruit(self, row: int, ssb: Array, out: Array) -> None:
        """Fill in the recruits of a year, from the SSB that spawned them."""
        expected = np.asarray(self.model.curve(ssb, **self._parameters), float)
        if expected.shape not in ((), (1,), out.shape):
            raise InputError(f"The stock-recruit function gave {expected.shape} for {ssb.shape}.")
        if expected.shape != out.shape or not expected.flags.carray:
            expected = dynamics.per_lane(expected, out.size)
        fine = multiply_checked(expected, self._deviates[row], out)
        if row == 0:
            np.copyto(out, self._given_recruits, where=~np.isnan(self._given_recruits))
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
        guess = dynamics.fish(self._at_start(row), conditions, last_effort).ssb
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
        self.effort[row], self.shortfall[row] = choose(numbers, conditions)
        totals = (self.ssb, self.biomass, self.fleet_landings, self.fleet_discards)
        out = Outcome(self._at_start(row + 1), *(total[row] for total in totals))
        dynamics.fish(numbers, conditions, self.effort[row], out)
        self._last_tried, self._copy = row, None

    def preview_year(self) -> None:
        """Work out the state of the year that has begun, before its fishing is known."""
        self.try_year(self.no_fishing)
        for unknown in (self.effort, self.fleet_landings, self.fleet_discards):
            unknown[self.fished] = np.nan

    def next_ssb(self, outcome: Outcome, effort: Array) -> Array:
        """The SSB of the year after a trial of this one, if the effort stayed the same."""
        row, lag = self.fished + 1, self.model.lag
        conditions = self._varied(row, self.schedule.conditions(self.years[row], self.lanes))
        numbers = outcome.survivors.copy()
        if lag > 0:
            self._recruit(row, outcome.ssb if lag == 1 else self.spawners(row - lag), numbers[0])
        ssb = dynamics.fish(numbers, conditions, effort).ssb
        for _ in range(50 if lag == 0 and conditions.mat[0].any() else 0):
            self._recruit(row, ssb, numbers[0])
            ssb = dynamics.fish(numbers, conditions, effort).ssb
        return ssb

    def end_year(self) -> None:
        """Accept the year as last tried."""
        self.fished += 1

    def no_fishing(self, _numbers: Array, _conditions: Conditions) -> Fishing:
        """A chooser that leaves the stock alone."""
        return Fishing(np.zeros(self.effort.shape[1:]), np.zeros(self.lanes.count, bool))

    def as_fished(self, rows: range) -> Conditions:
        """The conditions of years that are alike, with the fleets' shares of effort as they were.

        Advice by fleet overrides the usual shares, and so changes what the fleets catch together.
        A year that is not yet fished keeps the usual shares.
        """
        conditions = self.conditions[rows.start]
        if len(conditions.selectivity) == 1 or rows.start >= self.fished:
            return conditions
        rows = range(rows.start, min(rows.stop, self.fished))
        if self._as_fished is None or self._as_fished[0] != rows:
            effort = add_up(self.effort[rows.start : rows.stop])
            self._as_fished = rows, conditions.shared_as(effort)
        return self._as_fished[1]

    def value(self, name: str, year: int) -> Array:
        """A quantity in one past or projected year: (lane,), or (age, lane or 1)."""
        row = year - self.years.start
        if row >= 0:
            return _PROJECTED[name](self, row)
        values = self.schedule.past(name)[year - self.schedule.past_years.start]
        return self.lanes.spread(values) if name in _CONDITIONS else self.lanes.fill(values)

    def series(self, name: str, years: range) -> Array:
        """A quantity over past or projected years, with years first."""
        first, past_first = self.years.start, self.schedule.past_years.start
        rows = range(max(years.start - first, 0), max(years.stop - first, 0))
        parts = []
        if years.start < first:
            past = self.schedule.past(name)[years.start - past_first : years.stop - past_first]
            parts.append(self.lanes.spread(past) if name in _CONDITIONS else self.lanes.fill(past))
        if rows and name in _WHOLE:
            parts.append(_PROJECTED[name](self, slice(rows.start, rows.stop)))
        elif rows and name == "fbar" and self._steady(rows):
            effort = self.effort[rows.start : rows.stop].swapaxes(0, 1)
            parts.append(add_up(effort * self.conditions[rows.start].fbar_per_effort[:, None]))
        elif rows:
            parts.append(np.stack(np.broadcast_arrays(*(_PROJECTED[name](self, r) for r in rows))))
        if len(parts) == 1:
            return parts[0]
        width = max(part.shape[-1] for part in parts)
        return np.concatenate([np.broadcast_to(p, (*p.shape[:-1], width)) for p in parts])

    def _steady(self, rows: range) -> bool:
        """Whether fishing is continuous, and its pattern the same, in all these years."""
        first = self.conditions[rows.start]
        same = all(self.conditions[row].selectivity is first.selectivity for row in rows)
        return same and first.timing is None

    def fleet_catch_n(self, row: int) -> Array:
        """Numbers caught in a projected year, (fleet, age, lane)."""
        return self.numbers(row) * dynamics.share_caught(self.conditions[row], self.effort[row])


def _all_fleets(values: Array) -> Array:
    return add_up(np.moveaxis(values, -2, 0)) if values.shape[-2] > 1 else values[..., 0, :]


def _joint(trajectory: Trajectory, row: int) -> Conditions:
    return trajectory.as_fished(range(row, row + 1)).combined


def _selectivity(combined: Conditions) -> Array:
    return combined.selectivity[0] / np.maximum(combined.fbar_per_effort[0], 1e-99)


_CONDITIONS: dict[str, Callable] = {
    "m": lambda t, row: t.conditions[row].m,
    "mat": lambda t, row: t.conditions[row].mat,
    "stock_wt": lambda t, row: t.conditions[row].stock_wt,
    "m_spwn": lambda t, row: t.conditions[row].m_spwn,
    "harvest_spwn": lambda t, row: t.conditions[row].harvest_spwn,
    "selectivity": lambda t, row: _selectivity(_joint(t, row)),
    "landed_share": lambda t, row: _joint(t, row).landed_share[0],
    "landings_wt": lambda t, row: _joint(t, row).landings_wt[0],
    "discards_wt": lambda t, row: _joint(t, row).discards_wt[0],
    "catch_wt": lambda t, row: _joint(t, row).catch_wt[0],
}
# These take a slice of rows as well as one row.
_WHOLE: dict[str, Callable] = {
    "ssb": lambda t, row: t.ssb[row],
    "biomass": lambda t, row: t.biomass[row],
    "stock_n": lambda t, row: t.numbers(row),
    "rec": lambda t, row: t.rec[row],
    "landings": lambda t, row: _all_fleets(t.fleet_landings[row]),
    "discards": lambda t, row: _all_fleets(t.fleet_discards[row]),
    "catch": lambda t, row: _all_fleets(t.fleet_landings[row] + t.fleet_discards[row]),
}
_PROJECTED: dict[str, Callable] = {
    **_CONDITIONS,
    **_WHOLE,
    "fbar": lambda t, row: dynamics.fbar(t.conditions[row], t.effort[row]),
    "harvest": lambda t, row: dynamics.f_at_age(t.conditions[row], t.effort[row]),
    "catch_n": lambda t, row: add_up(t.fleet_catch_n(row)),
}
QUANTITIES = tuple(_PROJECTED)
BIOLOGY = tuple(name for name in _CONDITIONS if name != "selectivity")
