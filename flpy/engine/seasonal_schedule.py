"""Convert a Stock with sexes, seasons, areas or fleets to the arrays that the engine uses."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from flpy.core import structure
from flpy.core.arithmetic import filled, has_gaps, ratio, scaled
from flpy.core.assembly import STRUCTURE
from flpy.core.catch_split import FATES, split_catch
from flpy.core.container import labels_of, parts_of
from flpy.core.errors import InputError, held_warnings
from flpy.core.fleet import Fleet
from flpy.core.labels import as_part
from flpy.core.slots import BIOLOGY
from flpy.core.stock import Stock
from flpy.engine import steps
from flpy.engine.catch_makeup import catch_makeup
from flpy.engine.conditions import Conditions
from flpy.engine.fleet_arrays import FISHERY, FleetArrays, of_fleets, on_axes, require, shares_of
from flpy.engine.future import Future
from flpy.engine.lanes import Lanes
from flpy.engine.pooled import Pooled
from flpy.engine.schedule import Schedule, extended, warn_of_unused
from flpy.engine.seasons import Seasons
from flpy.kernels.compile import Array

#: The axes of a slot here. Those that it does not vary along are 1 long.
SLOT_AXES = ("year", "fleet", "season", "area", "unit", "age", "iter")
_MOVEMENT_AXES = ("year", "season", "unit", "age", "to_area", "area", "iter")
_CATCHES = [f"{fate}_{what}" for fate in FATES for what in ("n", "wt")]


def schedule_for(stock: Stock, fleets: Sequence[Fleet], years: range) -> Schedule:
    """The schedule of any stock."""
    is_plain = not labels_of(stock).keys() & set(STRUCTURE)
    return (Schedule if is_plain else SeasonalSchedule)(stock, fleets, years)


class SeasonalSchedule(Schedule):
    """A schedule whose years are ``Seasons``. Its past by age is that of the collapsed stock."""

    def __init__(self, stock: Stock, fleets: Sequence[Fleet], years: range) -> None:
        if any(fleet.timing is not None for fleet in fleets):
            raise InputError(
                "Fleets cannot fish in pulses on a stock with sexes, seasons or areas. In place of "
                "timing, give them an effort_share by season."
            )
        self.spawning = structure.spawning_position(stock)
        if years.start <= stock.years[0]:
            raise InputError(f"A projection from {years.start} needs the stock in the year before.")
        with held_warnings():  # whatever matters was said of the stock itself
            past = stock.sel(year=slice(None, years.start - 1)).collapse()
            super().__init__(extended(past, years.start + 1, 3), (), years)
        self._whole, self._labels, self.fleets = stock, labels_of(stock), tuple(fleets)
        self.parts = {d: self._labels[d] for d in STRUCTURE[:3] if d in self._labels}
        own = tuple(map(str, self._labels.get("fleet", ())))
        self.fleet_names = tuple(fleet.name for fleet in fleets) or own
        self._shape = tuple(len(self._labels.get(d, [0])) for d in SLOT_AXES[2:-1])
        self.cells = replace(
            self.layout, areas=self._shape[1], units=self._shape[2], parts=self.parts
        )
        self._by_part = self._arranged()
        self._seasons = Future(self._season_arrays())
        self._width = self._seasons.width
        self.initial_numbers = self._initial_cells()

    def _arranged(self) -> dict[str, Array]:
        """The slots, and the makeup of the catch, with all the axes of ``SLOT_AXES``."""
        stock, known = self._whole, self._labels
        years = range(int(stock.years[0]), int(stock.years[-1]) + 1)
        slots = {
            name: on_axes(name, parts_of(stock)[name], known, years, SLOT_AXES)
            for name in (*BIOLOGY, "stock_n", "harvest", *_CATCHES)
        }
        shape = np.broadcast_shapes(*(slots[name].shape[:-1] for name in _CATCHES))
        flat = {
            name: np.broadcast_to(a, (*shape, a.shape[-1])).reshape(len(a), -1, a.shape[-1])
            for name, a in slots.items()
            if name in _CATCHES
        }
        makeup = catch_makeup(flat, split_catch(flat, stock.years), len(self.past_years)).values
        return slots | {name: a.reshape(*shape, a.shape[-1]) for name, a in makeup.items()}

    def _in_cells(self, values: Array) -> Array:
        """From (..., season, area, unit, age, iter) to (..., season, cell, iter)."""
        outer, width = values.shape[:-5], values.shape[-1]
        whole = np.broadcast_to(values, (*outer, *self._shape, width))
        return whole.reshape(*outer, self._shape[0], -1, width)

    def _needed(self, name: str, values: Array, first: int, remedy: str) -> Array:
        known = self._labels | {"year": np.arange(first, first + len(values))}
        return require(name, values, SLOT_AXES, known, remedy)

    def _stock_values(self, which: int, years: range, name: str) -> Array:
        values = self._in(years, self._by_part[name])
        return values[:, min(which, values.shape[1] - 1), None]

    def fleet_arrays(self, which: int, years: range) -> FleetArrays:
        """One fleet's arrays over some years."""
        planned = partial(self._stock_values, which, years)
        return FleetArrays(self.fleets[which], self.parts | {"age": self.ages}, years, planned)

    def _season_arrays(self) -> dict[str, Array]:
        """What the ``Seasons`` are made of. The last row of each holds for all later years."""
        remedy = "Every projected year needs a value: set it with stock.replace()."
        names = BIOLOGY if self.fleets else (*BIOLOGY, *FISHERY, "harvest")
        arrays = {name: self._by_part[name][self._rows] for name in names}
        for name in {"harvest", "landed_share"} & arrays.keys():
            # A year with given numbers has no selection pattern of its own: take the next year's.
            later = self._by_part[name][self._rows.start + 1 :][:1]
            if np.isnan(arrays[name][0]).all() and len(later):
                arrays[name] = np.concatenate([later, arrays[name][1:]])
        arrays = {n: self._needed(n, a, self.years.start, remedy) for n, a in arrays.items()}
        found = {name: self._in_cells(arrays.pop(name)[:, 0]) for name in BIOLOGY}
        if self.fleets:
            each = [self.fleet_arrays(which, self.years) for which in range(len(self.fleets))]
            arrays = of_fleets(each) | {"effort_unit": np.ones((1, 1))}
        else:
            arrays |= self._own_fishery(arrays.pop("harvest"))
        self.efforts = arrays.pop("effort")
        count = self.efforts.shape[1]
        for name in ("selectivity", *FISHERY):
            values = arrays.pop(name)
            found[name] = self._in_cells(values.repeat(count // values.shape[1], axis=1))
        found |= arrays | {"fleet_shares": shares_of(self.efforts, (1,))}
        found["rec_share"] = self._rec_shares()
        moves = self._movement(self.years)
        return found if moves is None else found | {"movement": moves}

    def _levels(self, f: Array) -> Array:
        """Mean F at the Fbar ages, or else at all, (year, fleet, season, area, iter)."""
        f = np.broadcast_to(f, (*f.shape[:2], *self._shape, f.shape[-1]))
        level = f[..., self.layout.fbar_rows, :].mean(axis=(4, 5))
        return np.where(level > 0, level, f.mean(axis=(4, 5)))

    def _own_fishery(self, pattern: Array) -> dict[str, Array]:
        """The stock's own pattern of F, with effort taken to be in proportion to it."""
        level, areas = self._levels(pattern), self._shape[1]
        if not (fished := level.any(axis=(1, 2, 3)).all(axis=-1)).all():
            raise InputError(
                f"harvest is 0 throughout in {self.years[np.argmin(fished)]}, so it gives no "
                "selection pattern. Set one with stock.replace(), or give fleets=."
            )
        last = self._levels(filled(self._by_part["harvest"][self._rows.start - 1, None], 0.0))
        last = last.sum(axis=(1, 2, 3)) / areas
        return {
            "selectivity": filled(ratio(pattern * areas, level[..., None, None, :]), 0.0),
            "spread": shares_of(level, (2, 3)),
            "effort": level.sum(axis=(2, 3)),
            "effort_unit": np.where(last > 0, last, np.inf),
        }

    def _rec_shares(self) -> Array:
        """(year, season, area and unit, iter)."""
        stock = self._whole
        shares = structure.recruit_shares(stock)[self._rows]
        if has_gaps(shares):
            with held_warnings():
                past = stock.sel(year=slice(None, self.years.start - 1))
                shares = filled(shares, structure.recruit_shares(past.extend(to=self.years[0]))[-1])
        if has_gaps(shares):
            raise InputError(
                "The stock does not show where its recruits enter. Give it rec_share=."
            )
        shares = shares.transpose(0, 2, 3, 1, 4)
        return shares.reshape(*shares.shape[:2], -1, shares.shape[-1])

    def _movement(self, years: range) -> Array | None:
        """(year, season, unit and age, to area, area, iter)."""
        moves = structure.movement_shares(self._whole)
        if moves is None:
            return None
        moves = (self._in(years, moves) if len(moves) > 1 else moves).transpose(0, 3, 2, 1, 5, 4, 6)
        known = self._labels | {"to_area": self.parts["area"], "year": np.array(years)}
        require("movement", moves, _MOVEMENT_AXES, known, "Give a value.")
        seasons, areas, units, ages = self._shape
        shape = (len(moves), seasons, units, ages, areas, areas, moves.shape[-1])
        return np.broadcast_to(moves, shape).reshape(*shape[:2], -1, *shape[4:])

    def conditions(self, year: int, lanes: Lanes, before: Any = None) -> Any:
        """The ``Seasons`` of a projected year; those of the year before, if nothing has changed."""
        make = partial(Seasons, layout=self.cells, spawning=self.spawning)
        return self._seasons.made(make, year - self.years.start, lanes, before)

    def usual(self, lanes: Lanes) -> Conditions:
        """The first projected year by age, pooled over the numbers that start it."""
        seasons = self.conditions(self.years.start, lanes)
        numbers = np.array(lanes.fill(self.initial_numbers))
        numbers[self.cells.youngest] = seasons.recruit_shares
        return Pooled(
            numbers, seasons, np.zeros((len(seasons.effort_shares), lanes.count))
        ).conditions

    @property
    def numbers_given(self) -> bool:
        """Whether the stock states the numbers that start the projection, besides recruits."""
        return bool(np.isfinite(self._by_part["stock_n"][self._rows.start, ..., 1:, :]).any())

    def _initial_numbers(self) -> Array:
        return np.empty(0)  # the pooled stock is never projected

    def _initial_cells(self) -> Array:
        """Survivors of the last past year, with NaN recruits; or the numbers that are given."""
        if self.cells.recruits_join:
            raise InputError(
                "A stock of one age cannot be projected by sex, season, area or its own fleets. "
                "Merge them with stock.collapse(), or add an age with stock.with_plusgroup(...)."
            )
        year, row, slots = self.years.start - 1, self._rows.start, self._by_part
        warn_of_unused(slots["stock_n"][self._rows], self.years.start)
        given = self._in_cells(slots["stock_n"][row, 0])
        numbers = np.where(self.cells.age[:, None] == self.ages[0], np.nan, given[0])
        if has_gaps(np.delete(numbers, self.cells.youngest, axis=0)):
            last = {
                name: slots[name][row - 1 : row, :, -1:] for name in ("stock_n", "harvest", "m")
            }
            remedy = "The projection starts from this year, so it needs a value."
            for name, values in last.items():
                last[name] = np.where(last["stock_n"] == 0, 0.0, values)
                self._needed(name, last[name], year, remedy)
            z = last["harvest"].sum(axis=1) + last["m"][:, 0]
            alive = self._in_cells(last["stock_n"][:, 0] * np.exp(-z))[0, 0]
            # Without a plus group the oldest fish go to cell -1, so there is a spare row for them.
            older = np.zeros((len(alive) + 1, alive.shape[1]))
            np.add.at(older, self.cells.older, alive)
            survivors, moves = older[:-1], self._movement(range(year, year + 1))
            if moves is not None:
                by_area = survivors.reshape(self._shape[1], -1, alive.shape[1])
                arrived = (moves[0, -1].transpose(1, 2, 0, 3) * by_area).sum(axis=1)
                survivors = arrived.reshape(len(alive), -1)
            numbers = np.where(np.isnan(numbers), survivors, numbers)
        recruits = self._given_recruits(given[:, self.cells.youngest])
        numbers = np.array(np.broadcast_arrays(numbers, recruits[:1])[0])
        numbers[self.cells.youngest] = recruits
        return numbers

    def _given_recruits(self, given: Array) -> Array:
        """The first year's recruits, (area and unit, iter), from numbers in their season of entry.

        Those that are not given follow from the rest, by ``rec_share``.
        """
        given, shares = np.broadcast_arrays(given, self._seasons.arrays["rec_share"][0])
        first = np.argmax(shares > 0, axis=0)[None]
        seen, share = (np.take_along_axis(values, first, 0)[0] for values in (given, shares))
        known = np.where(first[0] == 0, seen >= 0, seen > 0)
        total = ratio(np.where(known, seen, 0).sum(axis=0), (known * share).sum(axis=0))
        own = np.where(share > 0, ratio(seen * shares.sum(axis=0), share), seen)
        # Numbers on 1 January may leave out the year's recruits, by showing none.
        return np.where(known, own, total * shares.sum(axis=0)) + np.where(total > 0, 0, np.nan)

    def past_in_parts(self, name: str, rows: slice = slice(None)) -> Array:
        """A slot, or the landed share, over the past: (year, fleet, season, cell, iter).

        Catches that are not recorded at age are those that the numbers and F imply.
        """
        past = {key: values[: len(self.past_years)][rows] for key, values in self._by_part.items()}
        values = past[name]
        if name == "catch_n" and has_gaps(values):
            z = past["harvest"].sum(axis=1, keepdims=True) + past["m"]
            implied = scaled(past["stock_n"], steps.baranov_share(past["harvest"], z))
            values = filled(values, ratio(past["landings_n"], past["landed_share"]), implied)
        if name == "catch_wt":
            share = past["landed_share"]
            values = filled(values, share * past["landings_wt"] + (1 - share) * past["discards_wt"])
        return self._in_cells(values)

    @cached_property
    def _past_by_part(self) -> dict[str, Array]:
        years, (seasons, areas, _, _) = self.past_years, self._shape
        ssb = on_axes("ssb", as_part("ssb", self._whole.ssb(), ()), self._labels, years, SLOT_AXES)[
            :, 0, :, :, 0, 0
        ]
        ssb = np.broadcast_to(ssb, (len(years), seasons, areas, ssb.shape[-1]))[:, self.spawning]
        # Files may be blank in the seasons before fish enter, which the collapsed stock allows for.
        return {"area_ssb": ssb, "ssb": filled(ssb.sum(axis=1), super().past("ssb"))}

    def past(self, name: str) -> Array:
        """A quantity over the past years: (year, iter), or (year, age, area or season, iter)."""
        if name in ("area_catch", "season_catch"):
            caught = scaled(self.past_in_parts("catch_n"), self.past_in_parts("catch_wt"))
            caught = caught.reshape(*caught.shape[:3], self._shape[1], -1, caught.shape[-1])
            return caught.sum(axis=(1, 4, 2 if name == "area_catch" else 3))
        return self._past_by_part[name] if name in ("ssb", "area_ssb") else super().past(name)
