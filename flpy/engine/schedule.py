"""The door from a labelled stock to the dynamics: its past, and its conditions in each new year."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.checks import Check
from flpy.core.container import slot_arrays
from flpy.core.errors import InputError, warn
from flpy.core.fleet import Fleet
from flpy.core.regroup import assumed_years
from flpy.core.stock import Stock
from flpy.core.stock_checks import ratio_by_year
from flpy.engine import steps
from flpy.engine.catch_makeup import by_year, catch_makeup, filled
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.lanes import Lanes
from flpy.engine.layout import Layout
from flpy.kernels.compile import Array

_BIOLOGY = ("m", "mat", "stock_wt", "m_spwn", "harvest_spwn")
_FISHERY = ("landed_share", "landings_wt", "discards_wt")


def _one_if_alike(values: Array) -> Array:
    """One column in place of identical ones, which the kernels read several times as fast."""
    return values[..., :1].copy() if (values == values[..., :1]).all() else values


def in_fishing_mortality(stock: Stock) -> Stock:
    """The stock with ``harvest`` as instantaneous F, if it holds harvest rates."""
    if stock.units["harvest"] == "f":
        return stock
    rate = stock.harvest
    # Later years hold a selection pattern, which is not a rate.
    past = rate["year"] <= last_past_year(stock)
    labels.refuse_where("harvest", rate, ((rate >= 1) & past).values, "A rate must be below 1.")
    f = rate.where(~past, -np.log1p(-rate.where(past))).assign_attrs(units="f")
    message = "The stock's harvest rates h are projected, and reported, as F = -ln(1 - h)."
    warn(message)
    return stock.replace(harvest=f, units={"harvest": "f"})


def last_past_year(stock: Stock) -> int:
    """The last year for which the stock has both numbers and fishing mortality.

    Numbers put into a year that ``extend`` added do not make its selection pattern an F.
    """
    numbers, f = np.isfinite(by_year(stock.stock_n)), by_year(stock.harvest)
    within = tuple(range(1, f.ndim))
    assessed = numbers.any(axis=tuple(range(1, numbers.ndim))) & np.isfinite(f).any(axis=within)
    rows = np.flatnonzero(assessed & ~assumed_years(stock.dataset.variables))
    if not rows.size:
        raise InputError(
            "The stock has no year with both numbers (stock_n) and fishing mortality (harvest), so "
            "there is nothing to start from. Assess it first, with fl.assess.CatchAtAge for one."
        )
    return int(stock.years[rows[-1]])


def without_numbers(stock: Stock, start: int) -> Stock:
    """The stock with no ``stock_n`` from a year on."""
    numbers = stock.stock_n
    if np.isnan(by_year(numbers)[start - int(stock.years[0]) :]).all():
        return stock
    return stock.replace(stock_n=numbers.where(numbers["year"] < start))


def extended(stock: Stock, to: int, average: int) -> Stock:
    """The stock ready to project up to a year. Numbers given for new years are not its past."""
    last = int(stock.years[-1])
    needed = (*_BIOLOGY, "harvest", "catch_wt", "landings_wt", "discards_wt")
    if to <= last and all(np.isfinite(getattr(stock, name).values[:, -1]).all() for name in needed):
        return stock
    past = without_numbers(stock, last_past_year(stock) + 1)
    longer = past.extend(to=max(to, last), average=average)
    if past is stock:
        return longer
    return longer.replace(stock_n=stock.stock_n.reindex(year=longer.years))


class Schedule:
    """A stock's history, and the conditions of each projected year, checked and without labels.

    Arrays have years first and iterations last; the last axis is 1 long where all are alike.
    """

    def __init__(self, stock: Stock, fleets: Sequence[Fleet], years: range) -> None:
        self.stock, self.fleets, self.years = stock, tuple(fleets), years
        self.name, self.units, self.ages = stock.name, stock.units, stock.ages
        self.fbar_ages, self.plusgroup = stock.fbar_ages, stock.plusgroup
        self.past_years = range(int(stock.years[0]), years.start)
        if not self.past_years:
            raise InputError(f"A projection from {years.start} needs the stock in the year before.")
        self.layout = Layout(self.ages, self.fbar_ages, self.plusgroup is not None)
        self._rows = slice(len(self.past_years), len(self.past_years) + len(years))
        self.slots = {name: by_year(getattr(stock, name)) for name in _BIOLOGY}
        self.slots |= {name: by_year(getattr(stock, name)) for name in ("stock_n", "harvest")}
        makeup, self._unseen, self._corrected = catch_makeup(stock, len(self.past_years))
        self.slots |= makeup
        self._borrow_first_pattern()
        self._past_f = self.slots["harvest"][: len(self.past_years)]
        self._future = {
            name: _one_if_alike(values) for name, values in self._future_arrays().items()
        }
        self._repeats = [
            row > 0 and all(np.array_equal(a[row], a[row - 1]) for a in self._future.values())
            for row in range(len(years))
        ]
        self._shared: dict[int, Conditions] = {}
        self.initial_numbers = self._initial_numbers()

    def require(self, name: str, values: Array, years: range, remedy: str) -> Array:
        """The values (year, age, iter), after refusing any that is missing."""
        if not np.isfinite(values).all():
            array = xr.DataArray(values, {"year": years, "age": self.ages}, ("year", "age", "iter"))
            array = labels.tidy(name, array)
            if "iter" in array.dims and "iter" in self.stock.dataset.coords:
                array = array.assign_coords(iter=self.stock.dataset["iter"].values)
            labels.refuse_where(name, array, ~np.isfinite(array.values), remedy)
        return values

    def _borrow_first_pattern(self) -> None:
        """A year with given numbers has no selection pattern of its own: take the next year's."""
        row = self._rows.start
        if np.isnan(self.slots["stock_n"][row]).all() or row + 1 == len(self.slots["stock_n"]):
            return
        for name in ("harvest", "landed_share"):
            if np.isnan(self.slots[name][row]).all():
                self.slots[name] = self.slots[name].copy()
                self.slots[name][row] = self.slots[name][row + 1]

    def _future_arrays(self) -> dict[str, Array]:
        remedy = "Every projected year needs a value: set it with stock.replace()."
        if any(np.isnan(self.slots[name][:, 0]).all() for name in _BIOLOGY):
            remedy += f" Or start a year older: stock.sel(age=slice({self.ages[1]}, None))."
        arrays = {
            name: self.require(name, self.slots[name][self._rows], self.years, remedy)
            for name in _BIOLOGY
        }
        if self.fleets:
            return arrays | self._fleet_arrays()
        for name in _FISHERY:
            shown = "landings_n or discards_n" if name == "landed_share" else name
            if name == "landings_wt" and self.stock.landings_wt.isnull().all():
                shown = "catch_wt"
            values = self.require(shown, self.slots[name][self._rows], self.years, remedy)
            arrays[name] = values[:, None]
        pattern = self.require("harvest", self.slots["harvest"][self._rows], self.years, remedy)
        level = self._fbar(pattern)
        if not level.all():
            raise InputError(
                f"harvest is 0 at all Fbar ages in {self.years[np.argmin(level.min(axis=1))]}, "
                "so it gives no selection pattern. Set one with stock.replace(), or give fleets=."
            )
        arrays["selectivity"] = (pattern / level[:, None])[:, None]
        arrays["effort_shares"] = np.ones((len(self.years), 1, 1))
        last = self._fbar(self._past_f[-1:])
        arrays["effort_unit"] = np.repeat(np.where(last > 0, last, np.inf), len(self.years), 0)
        return arrays

    def checks(self) -> list[Check]:
        """Whether the projection's landed share and weights agree with the recorded catch."""
        slots, count = slot_arrays(self.stock), len(self.past_years)
        caught = slots["catch_n"][:count]
        recorded = {"catch": caught * slots["catch_wt"][:count]}
        rows = np.flatnonzero((recorded["catch"] > 0).any(axis=(1, 2)))[-1:]
        if not rows.size:
            return self._future_weight_checks()
        year, caught = self.past_years[rows[0]], caught[rows]
        share = self.slots["landed_share"][rows]
        landed = caught * share * self.slots["landings_wt"][rows]
        whole = landed + caught * (1 - share) * self.slots["discards_wt"][rows]
        catch = ratio_by_year(whole, recorded["catch"][rows])[0]
        landings = ratio_by_year(landed, slots["landings_n"][rows] * slots["landings_wt"][rows])[0]
        landings = catch if np.isnan(landings) else landings
        first = self.conditions(self.years.start, Lanes.of(np.arange(self._width))).combined
        scale = ratio_by_year(caught * first.catch_wt, recorded["catch"][rows])[0]
        return [
            Check(
                "round trip returns the last catch and landings",
                f"{catch:.3f} and {landings:.3f} of them in {year}",
                not max(abs(catch - 1), abs(landings - 1)) > 0.01,
                f"Applied to {year}, the model's weights and share landed give {catch:.0%} of that "
                f"year's catch and {landings:.0%} of its landings. Projected ones will be out by "
                "as much.",
                "The projection uses landings_wt and discards_wt, not catch_wt. Correct them, or "
                "set discards_wt to NaN to have it worked out from the other two.",
            ),
            Check(
                "future catch weights are on the scale of the past",
                f"{scale:.2f} of those of {year}",
                not (scale > 2.5 or scale < 0.4),
                f"A caught fish will weigh {scale:.3g} times what it did in {year}.",
                "See whether the weights of the fleets and the projected years are in the stock's "
                "units.",
            ),
            *self._future_weight_checks(),
        ]

    @property
    def _width(self) -> int:
        return max(values.shape[-1] for values in self._future.values())

    def _future_weight_checks(self) -> list[Check]:
        if self.fleets:
            return []
        arrays, stated = self._future, self.slots["catch_wt"][self._rows]
        share = arrays["landed_share"]
        used = (share * arrays["landings_wt"] + (1 - share) * arrays["discards_wt"])[:, 0]
        differs = bool((np.abs(used - stated).sum(axis=1) > 0.02 * used.sum(axis=1)).any())
        return [
            Check(
                "future catch weights are those of landings and discards",
                "catch_wt disagrees with landings_wt and discards_wt" if differs else "yes",
                not differs,
                "The weights given for the catch in the projected years are not used.",
                "Change landings_wt and discards_wt to change the weight of the catch.",
            )
        ]

    def _fbar(self, f: Array) -> Array:
        rows = f[:, self.layout.fbar_cells].swapaxes(0, 1)
        return add_up(rows) / len(rows)

    def fleet_values(self, fleet: Fleet, name: str, years: range, at_age: bool = True) -> Array:
        """A fleet's values as (year, age, iter). Its last year's hold for later ones."""
        array, shown = getattr(fleet, name), f"{name} of fleet {fleet.name!r}"
        rows = slice(years.start - self.past_years.start, years.stop - self.past_years.start)
        from_catches = array is None and name == "landed_share"
        array = _landed_share(fleet) if from_catches else array
        if array is None:
            return self.require(shown, self.slots[name][rows], years, "Give the fleet its own.")
        ages = xr.DataArray(self.ages, {"age": self.ages})
        labels.common_labels({"the stock": ages, shown: array})
        if "year" in array.dims:
            if years.start < array["year"].values[0]:
                raise InputError(f"{shown} starts after {years.start}, the first year needed.")
            array = array.sel(year=np.minimum(years, array["year"].values[-1]))
        sizes = {"year": len(years), "age": self.ages.size, "iter": array.sizes.get("iter", 1)}
        if not set(array.dims) <= set(sizes):
            raise InputError(f"{shown} may vary only by age, year and iter.")
        values = array.variable.set_dims(sizes).values
        values = filled(values, self.slots[name][rows]) if from_catches else values
        values = self.require(shown, values, years, "Give a value.")
        return values if at_age else values[:, 0]

    def _fleet_f(self, fleet: Fleet, years: range) -> Array:
        values = (self.fleet_values(fleet, name, years) for name in ("selectivity", "catchability"))
        return np.multiply(*values)

    def _fleet_arrays(self) -> dict[str, Array]:
        def stacked(parts: list[Array]) -> Array:
            return np.stack(np.broadcast_arrays(*parts), axis=1)

        fleets, years = self.fleets, self.years
        arrays = {n: stacked([self.fleet_values(f, n, years) for f in fleets]) for n in _FISHERY}
        arrays["selectivity"] = stacked([self._fleet_f(fleet, years) for fleet in fleets])
        if len({fleet.effort is None for fleet in fleets}) > 1:
            raise InputError("Give every fleet an effort, or none of them.")
        effort = np.ones((len(years), len(fleets), 1))
        if fleets[0].effort is not None:
            effort = stacked([self.fleet_values(f, "effort", years, False) for f in fleets])
        total = effort.sum(axis=1, keepdims=True)
        shares = np.where(total > 0, effort / np.where(total > 0, total, 1.0), 1 / len(fleets))
        return arrays | {"effort_shares": shares, "effort_unit": np.ones((len(years), 1))}

    @cached_property
    def _timing(self) -> Array | None:
        timings = [fleet.timing for fleet in self.fleets]
        if all(timing is None for timing in timings):
            return None
        if None in timings:
            raise InputError(
                "Fleets must all fish in pulses, or all year: give each a timing or none."
            )
        return np.array(timings, float)

    def conditions(self, year: int, lanes: Lanes, before: Conditions | None = None) -> Conditions:
        """The conditions of a projected year; those of the year before, if nothing has changed."""
        row = year - self.years.start
        if before is not None and self._repeats[row]:
            return before
        if row in self._shared:
            return self._shared[row]
        arrays: dict[str, Any] = {name: lanes.spread(a[row]) for name, a in self._future.items()}
        made = Conditions(
            **arrays,
            layout=self.layout,
            timing=self._timing,
        )
        if all(values.shape[-1] == 1 for values in self._future.values()):
            self._shared[row] = made
        return made

    def past_conditions(self, year: int, lanes: Lanes) -> Conditions:
        """A past year's conditions, as one fleet whose effort is Fbar."""
        row = year - self.past_years.start
        arrays: dict[str, Any] = {name: lanes.spread(self.slots[name][row]) for name in _BIOLOGY}
        for name in (*_FISHERY, "selectivity"):
            arrays[name] = lanes.spread(self.past(name)[row])[None]
        return Conditions(
            **arrays,
            effort_shares=np.ones((1, 1)),
            effort_unit=np.ones(1),
            layout=self.layout,
        )

    def past(self, name: str) -> Array:
        """A quantity over the past years: (year, iter), or (year, age, iter)."""
        return self._past[name]

    @cached_property
    def _past(self) -> dict[str, Array]:
        count, stock = len(self.past_years), self.stock
        past = {name: values[:count] for name, values in self.slots.items()}
        past["fbar"] = level = self._fbar(past["harvest"])
        usual = add_up(self._future["selectivity"][0] * self._future["effort_shares"][0][:, None])
        usual = usual / np.maximum(self._fbar(usual[None]), 1e-99)
        unfished = (level == 0)[:, None]
        past["selectivity"] = np.where(
            unfished, usual, past["harvest"] / (level[:, None] + unfished)
        )
        past["rec"] = past["stock_n"][:, 0]
        for name in ("ssb", "biomass"):
            past[name] = by_year(getattr(stock, name)())[:count]
        past |= self._past_catches(past)
        # A forecast needs these in each year that it averages; the totals must not use them.
        for name, unseen in self._unseen.items():
            if unseen[:count].any():
                past[name] = np.where(unseen[:count], self.slots[name][count], past[name])
        return past

    def _past_catches(self, past: dict[str, Array]) -> dict[str, Array]:
        """Recorded catches at age come first, then reported totals, then what N and F imply."""

        def recorded(array: xr.DataArray) -> Array:
            return by_year(array)[: len(self.past_years)]

        stock, f, share = self.stock, past["harvest"], past["landed_share"]
        raised = recorded(stock.landings_n) / np.where(share > 0, share, np.nan)
        implied = past["stock_n"] * steps.baranov_share(f, f + past["m"])
        numbers = filled(filled(recorded(stock.catch_n), raised), implied)
        landed, discarded = share * past["landings_wt"], (1 - share) * past["discards_wt"]
        caught = filled(past["catch_wt"], landed + discarded)
        found = {"catch_n": numbers, "catch_wt": caught}
        for name, weight in (("catch", caught), ("landings", landed), ("discards", discarded)):
            reported = recorded(getattr(stock, f"{name}_total"))
            total = filled(recorded(getattr(stock, name)()), reported)
            if name != "catch":
                total = np.where(self._corrected[: len(total)], np.nan, total)
            found[name] = filled(total, (numbers * weight).sum(axis=1))
        return found

    def _initial_numbers(self) -> Array:
        """Survivors of the last past year, with NaN recruits; or the numbers that are given."""
        year = self.years.start - 1
        last = range(year, year + 1)
        remedy = "The projection starts from this year, so it needs a value."
        row = slice(len(self.past_years) - 1, len(self.past_years))
        n, f, m = (
            self.require(name, self.slots[name][row], last, remedy)[0]
            for name in ("stock_n", "harvest", "m")
        )
        if self.fleets and self._timing is None and all(_has_effort(x, year) for x in self.fleets):
            parts = (
                self._fleet_f(x, last) * self.fleet_values(x, "effort", last) for x in self.fleets
            )
            f = reduce(np.add, parts)[0]
        given, *later = self.slots["stock_n"][self._rows]
        unused = [y for y, row in zip(self.years[1:], later, strict=True) if np.isfinite(row).any()]
        if unused:
            warn(
                f"stock_n in {labels.describe(unused)} is not used: numbers can be given only for "
                f"the first projected year, {year + 1}. Set later recruitment with deviates=."
            )
        width = max(n.shape[1], f.shape[1], m.shape[1])
        one = Lanes.of(np.arange(width))
        conditions = replace(self.past_conditions(year, one), selectivity=f[None])
        start = np.array(one.fill(n), order="C")
        numbers = steps.fish(start, conditions, np.ones((1, width))).survivors
        numbers[0] = np.nan
        return np.where(np.isnan(given), numbers, given)


def _landed_share(fleet: Fleet) -> xr.DataArray | None:
    """What a fleet's own landings and discards show, if it has both; NaN where it caught none."""
    if fleet.landings_n is None or fleet.discards_n is None:
        return None
    caught = fleet.landings_n + fleet.discards_n
    return fleet.landings_n / caught.where(caught > 0)


def _has_effort(fleet: Fleet, year: int) -> bool:
    effort = fleet.effort
    return effort is not None and "year" in effort.dims and year in effort["year"].values
