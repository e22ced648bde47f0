"""Convert a Stock to the arrays that the engine uses: its past, and each new year's conditions."""

from collections.abc import Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from flpy.core import labels
from flpy.core.arithmetic import filled, has_gaps, in_each_year, ratio
from flpy.core.catch_split import FATES, assumed_years, split_catch
from flpy.core.checks import Check
from flpy.core.container import labels_of, parts_of
from flpy.core.errors import InputError, warn
from flpy.core.fleet import Fleet
from flpy.core.slots import BIOLOGY
from flpy.core.stock import Stock, checks_on, slot_arrays, ssb_array, weighed, with_arrays
from flpy.core.stock_checks import ratio_by_year
from flpy.engine import steps
from flpy.engine.catch_makeup import catch_makeup
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.fleet_arrays import FISHERY, FleetArrays, of_fleets, require, shares_of, stacked
from flpy.engine.future import Future
from flpy.engine.lanes import Lanes
from flpy.engine.layout import Layout
from flpy.kernels.compile import Array


def in_fishing_mortality(stock: Stock) -> Stock:
    """The stock with ``harvest`` as instantaneous F, if it holds harvest rates."""
    if stock.units["harvest"] == "f":
        return stock
    rate = stock.harvest
    # Later years hold a selection pattern, which is not a rate.
    past = rate["year"] <= last_past_year(stock)
    labels.refuse_where("harvest", rate, ((rate >= 1) & past).values, "A rate must be below 1.")
    f = rate.where(~past, -np.log1p(-rate.where(past))).assign_attrs(units="f")
    warn("The stock's harvest rates h are projected, and reported, as F = -ln(1 - h).")
    return stock.replace(harvest=f, units={"harvest": "f"})


def last_past_year(stock: Stock) -> int:
    """The last year for which the stock has both numbers and fishing mortality.

    Numbers put into a year that ``extend`` added do not make its selection pattern an F.
    """
    slots = slot_arrays(stock)
    counted, fished = (in_each_year(np.isfinite(slots[name])) for name in ("stock_n", "harvest"))
    (rows,) = (counted & fished & ~assumed_years(slots)).nonzero()
    if not rows.size:
        raise InputError(
            "The stock has no year with both numbers (stock_n) and fishing mortality (harvest), so "
            "there is nothing to start from. Assess it first, with fl.assess.CatchAtAge for one."
        )
    return int(stock.years[rows[-1]])


def without_numbers(stock: Stock, start: int) -> Stock:
    """The stock with no ``stock_n`` from a year on."""
    numbers, row = slot_arrays(stock)["stock_n"], start - int(stock.years[0])
    if np.isnan(numbers[row:]).all():
        return stock
    numbers = numbers.copy("K")
    numbers[row:] = np.nan
    return with_arrays(stock, {"stock_n": numbers})


def extended(stock: Stock, to: int, average: int) -> Stock:
    """The stock ready to project up to a year. Numbers given for new years are not its past."""
    last = int(stock.years[-1])
    needed = (*BIOLOGY, "harvest", "catch_wt", "landings_wt", "discards_wt")
    if to <= last and all(np.isfinite(slot_arrays(stock)[name][-1]).all() for name in needed):
        return stock
    past = without_numbers(stock, last_past_year(stock) + 1)
    longer = past.extend(to=max(to, last), average=average)
    if past is stock:
        return longer
    return longer.replace(stock_n=stock.stock_n.reindex(year=longer.years))


def lengthened(stock: Stock, stop: int) -> Stock:
    """The stock with its last year repeated, up to the year before ``stop``."""
    years = np.arange(stock.years[0], stop)
    if years.size <= stock.years.size:
        return stock
    rows = np.minimum(years, stock.years[-1]) - years[0]
    return with_arrays(stock, {n: a[rows] for n, a in slot_arrays(stock).items()}, year=years)


def warn_of_unused(given: Array, first: int) -> None:
    """Warn of numbers (year, ...) in any projected year but the first."""
    if (unused := first + 1 + in_each_year(np.isfinite(given[1:])).nonzero()[0]).size:
        warn(
            f"stock_n in {labels.describe(unused)} is not used: numbers can be given only for "
            f"the first projected year, {first}. Set later recruitment with deviates=."
        )


class Schedule:
    """A stock's history, and the conditions of each projected year, checked and without labels.

    Arrays have years first and iterations last; the last axis is 1 long where all are alike. The
    stock must be ``extended``. Its last year then holds for any projected years after it.
    """

    def __init__(self, stock: Stock, fleets: Sequence[Fleet], years: range) -> None:
        self._stock, self.fleets, self.years = stock, tuple(fleets), years
        self._whole = stock
        self.fleet_names = tuple(fleet.name for fleet in fleets)
        #: The labels of the stock's units, seasons and areas, where it has several.
        self.parts: dict[str, np.ndarray] = {}
        self.name, self.units, self.ages = stock.name, stock.units, stock.ages
        self.fbar_ages, self.plusgroup = stock.fbar_ages, stock.plusgroup
        self.past_years = range(int(stock.years[0]), years.start)
        if not self.past_years:
            raise InputError(f"A projection from {years.start} needs the stock in the year before.")
        self.layout = Layout(self.ages, self.fbar_ages, self.plusgroup is not None)
        count, slots = len(self.past_years), slot_arrays(stock)
        self._rows = slice(count, count + len(years))
        split = split_catch(slots, stock.years)
        self._split_check, self._corrected = split.check, split.corrected[:count, 0]
        makeup, self._unseen = catch_makeup(slots, split, count)
        self._slots = {name: slots[name] for name in (*BIOLOGY, "stock_n", "harvest")} | makeup
        # A year with given numbers has no selection pattern of its own: take the next year's.
        if not np.isnan(slots["stock_n"][count]).all() and count + 1 < len(slots["stock_n"]):
            for name in ("harvest", "landed_share"):
                if np.isnan(self._slots[name][count]).all():
                    pattern = self._slots[name] = self._slots[name].copy()
                    pattern[count] = pattern[count + 1]
        timings = [fleet.timing for fleet in fleets if fleet.timing is not None]
        if 0 < len(timings) < len(fleets):
            raise InputError(
                "Fleets must all fish in pulses, or all year: give each a timing or none."
            )
        self._timing = np.array(timings) if timings else None
        self._make = partial(Conditions, layout=self.layout, timing=self._timing)
        self._future = Future(self._future_arrays())
        self._width = self._future.width
        self._spawning = {"ssb": ssb_array(stock)[:count], "rec": slots["stock_n"][:count, 0]}
        if stock.ages.size == 1:
            self._spawning["rec"] = stock.rec().values.reshape(stock.years.size, -1)[:count]
        self.cells, self.initial_numbers = self.layout, self._initial_numbers()

    @property
    def as_given(self) -> Stock:
        """The stock, which may end before the projection does."""
        return self._whole

    @cached_property
    def stock(self) -> Stock:
        """The stock, over the past and all the projected years."""
        return lengthened(self._whole, self.years.stop)

    def divisions(self, by: str) -> tuple[Any, ...]:
        """The names of the fleets, areas or seasons; none, if there is no such division."""
        return (
            self.fleet_names if by == "fleet" else tuple(np.ravel(self.parts.get(by, ())).tolist())
        )

    def planned(self, name: str, years: range) -> Array:
        """A slot or the landed share, (year, age, iter), before anything makes it vary."""
        return self._in(years, self._slots[name])

    def _in(self, years: range, values: Array) -> Array:
        return values[np.minimum(np.array(years, int) - self.past_years.start, len(values) - 1)]

    def _require(self, name: str, values: Array, first_year: int, remedy: str) -> Array:
        """The values (year, age, iter), after refusing any that is missing."""
        known = labels_of(self._stock) | {"year": first_year + np.arange(len(values))}
        return require(name, values, ("year", "age", "iter"), known, remedy)

    def _future_arrays(self) -> dict[str, Array]:
        """What the conditions are made of. The last row of each holds for all later years."""
        names = BIOLOGY if self.fleets else (*BIOLOGY, *FISHERY, "harvest")
        arrays = {name: self._slots[name][self._rows] for name in names}
        for name in (name for name in names if has_gaps(arrays[name])):
            remedy = "Every projected year needs a value: set it with stock.replace()."
            if any(np.isnan(self._slots[slot][:, 0]).all() for slot in BIOLOGY):
                remedy += f" Or start a year older: stock.sel(age=slice({self.ages[1]}, None))."
            shown = "landings_n or discards_n" if name == "landed_share" else name
            if name == "landings_wt" and np.isnan(slot_arrays(self._stock)[name]).all():
                shown = "catch_wt"
            self._require(shown, arrays[name], self.years.start, remedy)
        if self.fleets:
            return arrays | self._fleet_arrays()
        arrays |= {name: arrays[name][:, None] for name in FISHERY}
        pattern = arrays.pop("harvest")
        level = self._fbar(pattern)
        if not level.all():
            raise InputError(
                f"harvest is 0 at all Fbar ages in {self.years[np.argmin(level.min(axis=1))]}, "
                "so it gives no selection pattern. Set one with stock.replace(), or give fleets=."
            )
        arrays["selectivity"] = (pattern / level[:, None])[:, None]
        last = self._fbar(self._slots["harvest"][self._rows.start - 1, None])
        unit = np.where(last > 0, last, np.inf)
        return arrays | {"effort_shares": np.ones((1, 1, 1)), "effort_unit": unit}

    def stock_checks(self) -> list[Check]:
        """Whether the stock's slots agree with one another."""
        return checks_on(self._stock, self._split_check, self._whole)

    def checks(self) -> list[Check]:
        """Whether the projection's landed share and weights agree with the recorded catch."""
        slots, count = slot_arrays(self._stock), len(self.past_years)
        recorded = slots["catch_n"][:count] * slots["catch_wt"][:count]
        (rows,) = in_each_year(recorded > 0).nonzero()
        if not rows.size:
            return self._future_weight_checks()
        year, row = self.past_years[rows[-1]], slice(rows[-1], rows[-1] + 1)
        caught, share = slots["catch_n"][row], self._slots["landed_share"][row]
        landed = caught * share * self._slots["landings_wt"][row]
        whole = landed + caught * (1 - share) * self._slots["discards_wt"][row]
        catch = ratio_by_year(whole, recorded[row])[0]
        landings = ratio_by_year(landed, slots["landings_n"][row] * slots["landings_wt"][row])[0]
        landings = catch if np.isnan(landings) else landings
        first = self.usual(
            Lanes.of(np.arange(max(self._width, self.initial_numbers.shape[1])))
        ).combined
        scale = ratio_by_year(caught * first.catch_wt, recorded[row])[0]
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

    def _future_weight_checks(self) -> list[Check]:
        if self.fleets:
            return []
        arrays, stated = self._future.arrays, self._slots["catch_wt"][self._rows]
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
        rows = f[:, self.layout.fbar_rows].swapaxes(0, 1)
        return add_up(rows) / len(rows)

    def fleet_arrays(self, which: int, years: range) -> FleetArrays:
        """One fleet's arrays over some years."""

        def planned(name: str) -> Array:
            return self.planned(name, years)[:, None, None, None, None]

        return FleetArrays(self.fleets[which], {"age": self.ages}, years, planned)

    @cached_property
    def quota_shares(self) -> Array:
        """Each fleet's share of the stock's quota, (year, fleet, iter); NaN if it has none."""
        shares = [np.full((1, 1), np.nan)] * len(self.fleets)
        for which, fleet in enumerate(self.fleets):
            if "quota_share" in parts_of(fleet):
                shares[which] = self.fleet_arrays(which, self.years).given("quota_share")[
                    :, 0, 0, 0, 0, 0
                ]
        return stacked(shares)

    def _fleet_arrays(self) -> dict[str, Array]:
        arrays = of_fleets([self.fleet_arrays(k, self.years) for k in range(len(self.fleets))])
        self.efforts = arrays["effort"]
        found = {name: arrays[name][:, :, 0, 0, 0] for name in ("selectivity", *FISHERY)}
        for name, values in found.items():
            found[name] = values.repeat(self.ages.size // values.shape[2], axis=2)
        return found | {
            "effort_shares": shares_of(self.efforts, (1,)),
            "effort_unit": np.ones((1, 1)),
        }

    def conditions(self, year: int, lanes: Lanes, before: Any = None) -> Any:
        """The conditions of a projected year; those of the year before, if nothing has changed."""
        return self._future.made(self._make, year - self.years.start, lanes, before)

    def usual(self, lanes: Lanes) -> Conditions:
        """The first projected year's conditions by age."""
        return self.conditions(self.years.start, lanes)

    def past_conditions(self, year: int, lanes: Lanes) -> Conditions:
        """A past year's conditions, as one fleet whose effort is Fbar."""
        row = year - self.past_years.start
        arrays: dict[str, Any] = {name: lanes.spread(self._slots[name][row]) for name in BIOLOGY}
        for name in (*FISHERY, "selectivity"):
            arrays[name] = lanes.spread(self.past(name)[row])[None]
        one = np.ones((1, 1))
        return Conditions(**arrays, effort_shares=one, effort_unit=one[0], layout=self.layout)

    def past(self, name: str) -> Array:
        """A quantity over the past years: (year, iter), or (year, age, iter)."""
        return (self._spawning if name in self._spawning else self._past)[name]

    @cached_property
    def _past(self) -> dict[str, Array]:
        count = len(self.past_years)
        past = {name: values[:count] for name, values in self._slots.items()}
        past["fbar"] = level = self._fbar(past["harvest"])
        future = self._future.arrays
        usual = add_up(future["selectivity"][0] * future["effort_shares"][0][:, None])
        usual = usual / np.maximum(self._fbar(usual[None]), 1e-99)
        pattern = ratio(past["harvest"], level[:, None])
        past["selectivity"] = np.where(level[:, None] == 0, usual, pattern)
        past["biomass"] = weighed(past, "stock")
        past |= self._past_catches(past)
        # A forecast needs these in each year that it averages; the totals must not use them.
        for name, unseen in self._unseen.items():
            if unseen[:count].any():
                past[name] = np.where(unseen[:count], self._slots[name][count], past[name])
        return past

    def _past_catches(self, past: dict[str, Array]) -> dict[str, Array]:
        """Recorded catches at age come first, then reported totals, then what N and F imply."""
        slots = {name: a[: len(self.past_years)] for name, a in slot_arrays(self._stock).items()}
        f, share = past["harvest"], past["landed_share"]
        implied = past["stock_n"] * steps.baranov_share(f, f + past["m"])
        numbers = filled(slots["catch_n"], ratio(slots["landings_n"], share), implied)
        at_age = {fate: weighed(slots, fate) for fate in FATES}
        at_age["catch"] = filled(at_age["catch"], at_age["landings"] + at_age["discards"])
        landed, discarded = share * past["landings_wt"], (1 - share) * past["discards_wt"]
        caught = filled(past["catch_wt"], landed + discarded)
        found = {"catch_n": numbers, "catch_wt": caught}
        for name, weight in (("catch", caught), ("landings", landed), ("discards", discarded)):
            total = filled(at_age[name], slots[f"{name}_total"])
            if name != "catch":
                total = np.where(self._corrected, np.nan, total)
            found[name] = filled(total, (numbers * weight).sum(axis=1))
        return found

    @property
    def numbers_given(self) -> bool:
        """Whether the stock states the numbers that start the projection, besides recruits."""
        return bool(np.isfinite(self._slots["stock_n"][self._rows.start, 1:]).any())

    def _initial_numbers(self) -> Array:
        """Survivors of the last past year, with NaN recruits; or the numbers that are given."""
        year = self.years.start - 1
        last = range(year, year + 1)
        remedy = "The projection starts from this year, so it needs a value."
        row, needed = self._rows.start - 1, ("stock_n", "harvest", "m")
        n, f, m = (self._require(x, self._slots[x][row, None], year, remedy)[0] for x in needed)
        efforts = [parts_of(fleet).get("effort") for fleet in self.fleets]
        known = (x is not None and year in x.labels.get("year", ()) for x in efforts)
        if self.fleets and self._timing is None and all(known):
            each = (self.fleet_arrays(which, last) for which in range(len(efforts)))
            f = reduce(np.add, (x.selectivity[0, 0, 0, 0] * x.effort[0] for x in each))
        given = self._slots["stock_n"][self._rows]
        warn_of_unused(given, year + 1)
        survivors = n * np.exp(-f - m)
        # Without a plus group the oldest fish go to cell -1, so there is a spare row for them.
        numbers = np.zeros((len(n) + 1, survivors.shape[1]))
        np.add.at(numbers, self.layout.older, survivors)
        if self.layout.recruits_join:
            #: In a stock of one age, the survivors that the first recruits join, (iter,).
            self.first_survivors = np.fmin(numbers[0], given[0, 0])
            return given[0] - self.first_survivors
        numbers[0] = np.nan
        return np.where(np.isnan(given[0]), numbers[:-1], given[0])
