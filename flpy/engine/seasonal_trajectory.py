"""Moving a stock with sexes, seasons or areas through the years, and showing it as one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.core.slots import BIOLOGY
from flpy.engine.advice import Advice
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.lanes import Lanes
from flpy.engine.model import Model
from flpy.engine.pooled import Pooled
from flpy.engine.seasonal_fishery import effort_for
from flpy.engine.seasonal_schedule import SeasonalSchedule
from flpy.engine.seasons import Seasons, Year
from flpy.engine.trajectory import Chooser, Trajectory
from flpy.kernels import memory
from flpy.kernels.compile import Array

# A forecast averages the last few years, so that many are kept in detail.
_RECENT = 4


def trajectory_of(
    model: Model, lanes: Lanes, seed: int, out: Mapping[str, Array] | None = None
) -> Trajectory:
    """The trajectory of any stock, before its first year."""
    kind = SeasonalTrajectory if isinstance(model.schedule, SeasonalSchedule) else Trajectory
    return kind(model, lanes, seed, out)


class _OnRequest(Sequence[Conditions]):
    def __init__(self, pooled: Callable[[int], Pooled], count: int) -> None:
        self._pooled, self._rows = pooled, range(count)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self._pooled(each).conditions for each in self._rows[row]]
        return self._pooled(self._rows[row]).conditions


class SeasonalTrajectory(Trajectory):
    """A trajectory whose ``dynamics`` are ``Seasons``. What it gives by age is pooled."""

    schedule: SeasonalSchedule

    def __init__(
        self, model: Model, lanes: Lanes, seed: int, out: Mapping[str, Array] | None = None
    ) -> None:
        super().__init__(model, lanes, seed, out)
        parts, (years, fleets, count) = self.schedule.parts, self.effort.shape
        seasons, areas = (len(parts.get(name, [0])) for name in ("season", "area"))
        self.exerted = memory.empty(years, fleets * seasons * areas, count)
        self._fbar = self._out["fbar"] if "fbar" in self._out else memory.empty(years, count)
        sizes = {"area_ssb": areas, "area_catch": areas, "season_catch": seasons}
        self.by_part |= {name: memory.empty(years, n, count) for name, n in sizes.items() if n > 1}
        given = self._numbers[0, self.schedule.cells.youngest]
        self._given_shares = given / np.maximum(add_up(given), 1e-300)
        self._recent: dict[int, Pooled] = {}
        self._known: dict[tuple[str, int], Array] = {}

    @property
    def conditions(self) -> Sequence[Conditions]:
        """Each year that has begun, pooled when it is asked for."""
        return _OnRequest(self.pooled, len(self.dynamics))

    def fish(self, numbers: Array, conditions: Seasons, effort: Array) -> Year:
        """The outcome of a year."""
        return conditions.fish(numbers, effort)

    def _share_recruits(self, numbers: Array, row: int, conditions: Seasons) -> None:
        shares = conditions.recruit_shares
        if row == 0:
            shares = np.where(np.isnan(self._given_shares), shares, self._given_shares)
        numbers[conditions.layout.youngest] = numbers[0] * shares

    def fish_as(self, choose: Chooser) -> None:
        """Fish the year that has begun once, with its recruits as they stand."""
        row, seasons = self.fished, self.dynamics[self.fished]
        if isinstance(choose, Advice):
            guess = self.exerted[row - 1] if row else None
            found = effort_for(self.starting, seasons, choose, self.model.max_fbar, guess)
        else:
            found = choose(self.starting, seasons)
        self.exerted[row], self.shortfall[row] = found
        year = seasons.fish(self.starting, self.exerted[row], self._at_start(row + 1))
        self.ssb[row], self.biomass[row], self._fbar[row] = year.ssb, year.biomass, year.fbar
        self.effort[row] = seasons.by_fleet(self.exerted[row])
        self.fleet_landings[row] = seasons.by_fleet(year.landings)
        self.fleet_discards[row] = seasons.by_fleet(year.discards)
        caught = add_up(seasons.by_row(year.landings + year.discards))
        if "area_ssb" in self.by_part:
            self.by_part["area_ssb"][row] = year.area_ssb
            self.by_part["area_catch"][row] = add_up(caught)
        if "season_catch" in self.by_part:
            self.by_part["season_catch"][row] = add_up(caught.swapaxes(0, 1))
        self._last_tried, self._copy = row, None

    def preview_year(self) -> None:
        """Work out the state of the year that has begun, before its fishing is known."""
        super().preview_year()
        self._fbar[self.fished] = np.nan

    def pooled(self, row: int) -> Pooled:
        """A year that has begun as one stock. Until it is complete, it counts as unfished."""
        if row >= self.fished:
            numbers = np.nan_to_num(self.starting)
            return Pooled(numbers, self.dynamics[row], np.zeros(self.exerted.shape[1:]))
        if row not in self._recent:
            if len(self._recent) == _RECENT:
                del self._recent[min(self._recent)]
            self._recent[row] = Pooled(
                self.glance(row).copy(), self.dynamics[row], self.exerted[row]
            )
        return self._recent[row]

    def _by_age(self, cells: Array) -> Array:
        groups = cells.reshape(*cells.shape[:-2], -1, self.ages.size, cells.shape[-1])
        return np.array(add_up(np.moveaxis(groups, -3, 0)))

    @property
    def stock_n(self) -> Array:
        """Numbers (year, age, lane), with one more row for the survivors of the last year."""
        return self._by_age(self.kept)

    def numbers(self, row: int | slice) -> Array:
        """Rows of ``stock_n``."""
        return self._by_age(self.kept[row] if isinstance(row, slice) else self.glance(row))

    def _in_year(self, name: str, row: int) -> Array:
        if (name, row) in self._known:
            return self._known[name, row]
        if name in BIOLOGY:
            values = getattr(self.pooled(row), name)
        elif name == "harvest":
            values = self.pooled(row).harvest * self._if_fished(row)
        else:
            values = super()._in_year(name, row)
        if row < self.fished and values.ndim > 1:
            self._known[name, row] = values
        return values

    def _if_fished(self, row: int) -> float:
        return 1.0 if row < self.fished else np.nan

    def assumed_m(self, years: range) -> Array:
        """M (year, age, lane) without its variation, pooled over the numbers of each year."""
        assumed = np.array(
            np.broadcast_to(m := super().assumed_m(years), (*m.shape[:2], self.lanes.count))
        )
        for row in range(max(years.start - self.years.start, 0), years.stop - self.years.start):
            if (values := self._known.get(("assumed m", row))) is None:
                planned = self.schedule.conditions(self.years[row], self.lanes).m
                numbers = self.glance(row) if row < self.fished else np.nan_to_num(self.starting)
                values = Pooled(
                    numbers, replace(self.dynamics[row], m=planned), self.exerted[row]
                ).m
                self._known |= {("assumed m", row): values} if row < self.fished else {}
            assumed[self.years[row] - years.start] = values
        return assumed

    def fbar(self, row: int) -> Array:
        """Fbar in a projected year, (lane,): that of the collapsed stock."""
        return self._fbar[row]

    def fleet_catch_n(self, row: int) -> Array:
        """Numbers caught in a projected year, (fleet, age, lane)."""
        return self.pooled(row).fleet_catch_n * self._if_fished(row)

    def in_parts(self, name: str, year: int) -> Array:
        """A quantity in a past year, or one that has begun: (season, area, unit, age, lane or 1).

        It is ``stock_n`` or any of the biology; or, with fleets on a first axis, ``harvest``,
        ``catch_n``, ``landed_share`` or one of the three weights in the catch. A past year has
        only the stock's own fleets, or one.
        """
        row, layout = year - self.years.start, self.schedule.cells
        if row < 0:
            values = self.lanes.spread(
                self.schedule.past_in_parts(name, slice(row, row + 1 or None))[0]
            )
            values = values[0] if name in ("stock_n", *BIOLOGY) else values
        elif name in ("harvest", "catch_n"):
            year_now = self.pooled(row)
            values = year_now.seasons.selectivity * year_now.seasons.by_cell(year_now.effort)
            values = values * (year_now.through_year[1] if name == "catch_n" else 1.0)
            values *= self._if_fished(row)
        elif name == "stock_n":
            values = self.pooled(row).through_year[0]
        elif name == "catch_wt":
            own = self.dynamics[row]
            values = own.landed_share * own.landings_wt + (1 - own.landed_share) * own.discards_wt
        else:
            values = getattr(self.dynamics[row], name)
        return values.reshape(*values.shape[:-2], layout.areas, layout.units, -1, values.shape[-1])
