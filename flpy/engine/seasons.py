"""A year of a stock with sexes, seasons or areas: its conditions, and what fishing does to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from flpy.engine.conditions import add_up, for_kernel, scaled
from flpy.engine.layout import Layout
from flpy.kernels import memory
from flpy.kernels.compile import Array
from flpy.kernels.lanewise import WIDTH
from flpy.kernels.seasons import ROOM, fish_year

_NO_ENDING = (np.empty((0, WIDTH)), np.empty((0, WIDTH)), np.empty(WIDTH))
_UNSEEN = np.empty((0, 1, 1, WIDTH))


def _as_table(values: Array) -> Array:
    return np.array(values, float, order="C") if values.shape[-1] == 1 else for_kernel(values)


class Year(NamedTuple):
    """A fished year, with the fields of ``steps.Outcome``. Catches have the rows of the effort."""

    survivors: Array
    ssb: Array
    biomass: Array
    landings: Array
    discards: Array
    area_ssb: Array
    fbar: Array

    @property
    def catch(self) -> Array:
        """All landings and discards, (lane,)."""
        return add_up(self.landings + self.discards)


@dataclass(frozen=True, eq=False)
class Seasons:
    """What ``Conditions`` is to a plain stock. Rates are for one season.

    Effort has a row for each fleet, season and area, which add up to the whole. The numbers at
    the start of the year hold all of its recruits, in the area and unit that they will enter.

    Attributes
    ----------
    m, mat, stock_wt, m_spwn, harvest_spwn
        (season, cell, lane).
    selectivity, landed_share, landings_wt, discards_wt
        (fleet, season, cell, lane). Selectivity is F for a unit of effort in the cell's area.
    fleet_shares
        (fleet, lane): how effort is divided when advice does not say.
    spread
        (fleet, season, area, lane): how each fleet divides its own.
    rec_share
        (season, area and unit, lane).
    movement
        (season, unit and age, to area, area, lane), or None.
    spawning
        The position of the spawning season.
    """

    m: Array
    mat: Array
    stock_wt: Array
    m_spwn: Array
    harvest_spwn: Array
    selectivity: Array
    landed_share: Array
    landings_wt: Array
    discards_wt: Array
    fleet_shares: Array
    spread: Array
    effort_unit: Array
    rec_share: Array
    layout: Layout
    spawning: int
    movement: Array | None = None

    timing = None

    @property
    def rows(self) -> tuple[int, int, int]:
        """How many fleets, seasons and areas there are."""
        return self.spread.shape[:3]

    def by_row(self, values: Array) -> Array:
        """Effort or catch (row, lane) as (fleet, season, area, lane)."""
        return values.reshape(*self.rows, -1)

    def by_fleet(self, values: Array) -> Array:
        """Each fleet's total of values (row, lane)."""
        return add_up(values.reshape(len(self.spread), -1, values.shape[-1]).swapaxes(0, 1))

    def by_group(self, values: Array) -> Array:
        """Values (..., cell, lane) as (area and unit, ..., age, lane)."""
        split = values.reshape(*values.shape[:-2], -1, self.layout.ages.size, values.shape[-1])
        return np.moveaxis(split, -3, 0)

    def spread_out(self, effort: Array) -> Array:
        """From each fleet's yearly effort, (fleet, lane), to its rows."""
        rows = effort[:, None, None] * self.spread
        return rows.reshape(-1, rows.shape[-1])

    @cached_property
    def effort_shares(self) -> Array:
        """The usual pattern of effort, (row, lane), which adds up to 1."""
        return self.spread_out(self.fleet_shares)

    @cached_property
    def recruit_shares(self) -> Array:
        """The share of the year's recruits that each area and unit gets, (group, lane)."""
        return add_up(self.rec_share)

    @cached_property
    def entering(self) -> Array:
        """The share of each area and unit's recruits that enter in a season, as ``rec_share``."""
        total, first = self.recruit_shares, np.arange(len(self.m))[:, None, None] == 0
        return np.where(total > 0, self.rec_share / np.where(total > 0, total, 1.0), first)

    @cached_property
    def present(self) -> Array:
        """The share of each cell that has entered by each season, (season, cell, lane)."""
        present = np.ones((*self.m.shape[:2], self.entering.shape[-1]))
        present[:, self.layout.youngest] = np.cumsum(self.entering, axis=0)
        return present

    @cached_property
    def unfished(self) -> Array:
        """The share of each cell that would survive the year without fishing, (cell, lane)."""
        left = np.zeros(())
        for arriving, m in zip(np.diff(self.present, axis=0, prepend=0), self.m, strict=True):
            left = (left + arriving) * np.exp(-m)
        return left

    @cached_property
    def fished_before_spawning(self) -> np.ndarray:
        """Whether the year's fishing can change its SSB, (lane,)."""
        return self.harvest_spwn[self.spawning].any(axis=0) | (self.spawning > 0)

    def _by_spawning(self, value: Array, unborn: Any, dying: bool) -> Array:
        """What each fish that starts the year comes to, if a spawner has a value (cell, lane)."""
        arriving = np.diff(self.present, axis=0, prepend=0)
        total = (1 - self.present[self.spawning]) * unborn + arriving[self.spawning] * value
        for season in reversed(range(self.spawning)):
            if self.movement is not None:
                there = value.reshape(self.layout.areas, 1, -1, value.shape[-1])
                value = add_up(there * self.movement[season].transpose(1, 2, 0, 3))
                value = value.reshape(-1, value.shape[-1])
            value = value * np.exp(-self.m[season]) if dying else value
            total = total + arriving[season] * value
        return total

    @cached_property
    def at_spawning(self) -> tuple[Array, Array, Array]:
        """For each fish that starts the year, (cell, lane), in the area where it will spawn.

        These are its weight, its mature weight, and its SSB if there is no fishing.
        """
        weight, mature = self.stock_wt[self.spawning], (self.stock_wt * self.mat)[self.spawning]
        alive = mature * np.exp(-self.m * self.m_spwn)[self.spawning]
        each = ((weight, weight, False), (mature, 0.0, False), (alive, 0.0, True))
        return tuple(self._by_spawning(*arguments) for arguments in each)  # type: ignore[return-value]

    @property
    def spawner_wt(self) -> Array | None:
        """The SSB of each fish that starts the year, (cell, lane), unless fishing can change it."""
        return None if self.fished_before_spawning.any() else self.at_spawning[2]

    @property
    def recruits_spawn(self) -> bool:
        """Whether fish of the first age are among the spawners."""
        return bool((self.mat * self.stock_wt)[self.spawning, self.layout.youngest].any())

    @cached_property
    def _weights(self) -> dict[str, Array]:
        landed = self.selectivity * self.landed_share * self.landings_wt
        discarded = self.selectivity * (1 - self.landed_share) * self.discards_wt
        both = _as_table(np.stack(np.broadcast_arrays(landed, discarded)))
        return {"both": both, "landings": both[:1], "catch": both[:1] + both[1:], "": both[:0]}

    @cached_property
    def _inputs(self) -> tuple[Any, ...]:
        moves = np.empty((0, 1, 1, 1, WIDTH)) if self.movement is None else self.movement
        rates = (self.m, self.selectivity, self.entering, self.unfished, moves)
        others = (self.stock_wt * self.mat, self.m * self.m_spwn, self.harvest_spwn)
        spawners = [self.at_spawning[0], *(values[self.spawning] for values in others)]
        dies_first = bool(spawners[2].any() or spawners[3].any())
        spawning = (self.spawning, dies_first, _as_table(np.stack(np.broadcast_arrays(*spawners))))
        return tuple(map(_as_table, rates)), spawning, self.layout.plusgroup

    def trial(
        self,
        numbers: Array,
        effort: Array,
        weights: str,
        *,
        pooled: bool = False,
        wanted: Array | None = None,
        ending: tuple[Array, Array, Array] = _NO_ENDING,
        seen: Array = _UNSEEN,
    ) -> tuple[Array, Array]:
        """Catch per effort (weight, row, lane); and if ``pooled``, exp(F) at age of the whole.

        The weights are ``"catch"``, ``"landings"``, ``"both"`` landings and discards, or none.
        Only the lanes that are ``wanted`` are sure to be filled.
        """
        count, numbers, weight = numbers.shape[1], for_kernel(numbers), self._weights[weights]
        lanes = numbers.shape[1]
        blank = np.ones if wanted is not None else np.empty
        per_effort = blank((len(weight), *self.rows, lanes))
        thinning = blank((self.layout.ages.size * pooled, lanes))
        wanted = np.ones(WIDTH) if wanted is None else wanted
        work = (wanted, np.empty((ROOM, len(numbers), WIDTH)), per_effort, thinning, ending, seen)
        inputs: tuple[Any, ...] = (weight, *self._inputs, *work)
        fish_year(numbers, self.by_row(for_kernel(effort)), *inputs)
        return per_effort.reshape(len(weight), len(effort), lanes)[..., :count], thinning[:, :count]

    def fish(self, numbers: Array, effort: Array, survivors: Array | None = None) -> Year:
        """Take the fish through the year, writing into ``survivors`` if it is given."""
        lanes = numbers.shape[1]
        wide = max(lanes, WIDTH)
        alive = (
            survivors if survivors is not None and lanes == wide else np.empty((len(numbers), wide))
        )
        ending = (alive, np.empty((self.layout.areas, wide)), np.empty(wide))
        caught, thinning = self.trial(numbers, effort, "both", pooled=True, ending=ending)
        alive, area_ssb, biomass = (values[..., :lanes] for values in ending)
        if survivors is not None and lanes < wide:
            survivors[...] = alive
        landings, discards = caught * effort
        fbar = self._fbar(thinning, effort)
        return Year(alive, add_up(area_ssb), biomass, landings, discards, area_ssb, fbar)

    def pooled_f(self, thinning: Array, effort: Array) -> Array:
        """F at age from exp(F), without the rounding error that a year of no fishing would show."""
        return np.log(np.maximum(thinning, 1.0)) * effort.any(axis=0)

    def _fbar(self, thinning: Array, effort: Array) -> Array:
        f = self.pooled_f(thinning[self.layout.fbar_rows], effort)
        return add_up(f) / len(f)

    def fbar(self, numbers: Array, effort: Array) -> Array:
        """The Fbar (lane,) of the whole stock, as ``Stock.collapse`` has it."""
        return self._fbar(self.trial(numbers, effort, "", pooled=True)[1], effort)

    def through_year(self, numbers: Array, effort: Array) -> tuple[Array, Array, Array]:
        """Each season's first and mean numbers (season, cell, lane); and pooled F (age, lane)."""
        lanes = numbers.shape[1]
        seen = memory.empty(2, len(self.m), len(numbers), max(lanes, WIDTH))
        thinning = self.trial(numbers, effort, "", pooled=True, seen=seen)[1]
        return seen[0, ..., :lanes], seen[1, ..., :lanes], self.pooled_f(thinning, effort)

    def at_age(self, numbers: Array, effort: Array, each: Any = 1.0) -> Array:
        """The sum of F x numbers (season, cell, lane) x each, as (fleet, age, lane)."""
        rates, numbers = self.by_group(self.selectivity * each), self.by_group(numbers)
        effort, total = self.by_row(effort), np.zeros(())
        for season, group in np.ndindex(len(self.m), len(rates)):
            exerted = effort[:, season, group // self.layout.units, None]
            if exerted.any() or not total.ndim:
                total = total + rates[group, :, season] * exerted * numbers[group, season]
        return total

    def mean_f(self, numbers: Array, effort: Array) -> Array:
        """Each fleet's yearly F at age, (fleet, age, lane), with cells weighted by their numbers.

        It is proportional to effort, and close to the pooled F, which it divides among the fleets.
        """
        weights = numbers + 1e-200
        return self.at_age(weights * self.present, effort) / add_up(self.by_group(weights))

    def local_fbar(self, effort: Array) -> Array:
        """The yearly F at the Fbar ages in each area and unit, (group, age, lane).

        Where none of those ages is caught, the F of the age that is most caught stands in.
        """
        f = self.by_group(add_up(self.f(effort)))
        chosen = f[:, self.layout.fbar_rows]
        return np.where(chosen.any(axis=(0, 1)), chosen, f.max(axis=1, keepdims=True))

    def f(self, effort: Array) -> Array:
        """The fishing mortality of all fleets together, (season, cell, lane)."""
        return add_up(self.selectivity * self.by_cell(effort))

    def by_cell(self, effort: Array) -> Array:
        """The effort that each cell meets, (fleet, season, cell, lane)."""
        return self.by_row(effort).repeat(self.m.shape[1] // self.layout.areas, axis=2)

    def shared_as(self, effort: Array) -> Self:
        """These conditions with effort divided like this, (row, lane), wherever it catches any."""
        each = self.by_fleet(effort)
        total, own = add_up(each), each[:, None, None]
        spread = np.where(own > 0, self.by_row(effort) / np.maximum(own, 1e-300), self.spread)
        catches = (each * self.selectivity.any(axis=(1, 2))).any(axis=0)
        shares = np.where(catches, each / np.maximum(total, 1e-300), self.fleet_shares)
        return replace(self, spread=spread, fleet_shares=shares)

    def scaled(self, name: str, multiplier: Array) -> Self:
        """These conditions with one array multiplied, by (lane,) or (age, lane)."""
        if multiplier.ndim > 1:
            multiplier = np.tile(multiplier, (self.rec_share.shape[1], 1))
        return scaled(self, name, multiplier)
