"""The years, seasons, areas, morphs and fleets of a Stock Synthesis model."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from flpy.core import limits
from flpy.core.errors import Caution, InputError
from flpy.io.assessments.stock_synthesis.arrays import carried, over
from flpy.io.assessments.stock_synthesis.report import Report, number
from flpy.io.assessments.stock_synthesis.table import Table, spread

#: The axes of the population's arrays. A unit is one of the source's morphs.
CELLS = ("year", "season", "area", "unit", "age")
CATCH, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4
MAX_FLEETS = 500


class Gear(NamedTuple):
    """What DEFINITIONS says of a fleet or survey. What it does not say is NaN."""

    name: str
    kind: float = np.nan
    area: float = np.nan
    index_units: float = np.nan
    index_error: float = np.nan


class Frame:
    """The labels of a model's arrays, and its numbers on the axes ``CELLS``."""

    def __init__(self, report: Report, with_forecast: bool) -> None:
        self.report = report
        self.numbers = numbers = report.table("NUMBERS_AT_AGE", "Area")
        self.series = series = report.table("TIME_SERIES", "Area")
        years, eras = series.whole("yr"), series.words("era")
        if not (eras == "TIME").any():
            raise series.damaged("it has no years of data")
        self.years = np.unique(years[(eras == "TIME") | ((eras == "FORE") & with_forecast)])
        #: How many of the years have data. The rest are the forecast.
        self.past = np.unique(years[eras == "TIME"]).size
        self.seasons, self.areas = (np.unique(series.whole(name)) for name in ("seas", "area"))
        self.morphs, first = np.unique(numbers.whole("morph"), return_index=True)
        self.ages = np.arange(numbers.at_age().shape[1])
        limits.check_shape("the table NUMBERS_AT_AGE", age=self.ages.size, year=self.years.size)
        if np.ptp(self.years) >= self.years.size or years[eras == "TIME"].max() != self.last:
            raise series.damaged("its years do not follow one another")
        if self.ages.size < 2 or not self.morphs.size:
            raise InputError(
                "the table NUMBERS_AT_AGE is empty. Ask for the detailed report in starter.ss, and "
                "run the model again."
            )
        self.sex, self.pattern, self.platoon = (
            numbers.whole(name)[first] for name in ("sex", "gp", "platoon")
        )
        self.birth_season = numbers.whole("birthseas")[first]
        has_settlement = "settlement" in numbers.names
        self.settlement = numbers.whole("settlement" if has_settlement else "birthseas")[first]
        self.lengths = self._lengths()
        self.is_pope = any(name.startswith("hrate:") for name in series.names)
        self.gears = _gears(report)
        self.units = self._units()
        moment = numbers.words("beg/mid")
        start, middle = (self.by_cell(numbers.where(moment == at)) for at in "BM")
        #: The numbers that start each season, and its total mortality; NaN where none are there.
        self.n = self.complete(numbers, start)
        is_seen = np.minimum(start, self.complete(numbers, middle)) > 1e-200
        self.z = -2 * np.log(np.where(is_seen, over(middle, start), np.nan))
        #: The printed M for each season, on axes that may be 1 long; NaN if it is not printed.
        self.m = self._printed_m() * self.lengths[:, None, None, None]
        #: The catch for a unit of F; or of harvest rate, under Pope's approximation.
        self.exposed = start * over(-np.expm1(-self.z), self.z, 1.0)
        if self.is_pope:
            self.exposed = start * np.exp(-self.m / 2)
        self.changes_sex = not np.isnan(report.parameter("Herm_"))

    @property
    def last(self) -> int:
        """The last year of data."""
        return int(self.years[self.past - 1])

    def _lengths(self) -> np.ndarray:
        """Of the seasons, in years."""
        count = self.seasons.size
        lengths = np.array([number(word) for word in self.report.defined("season_durations")])
        if lengths.size == count and (lengths > 0).all():
            return lengths
        if lengths.size:
            raise InputError("the table DEFINITIONS is damaged: it has the wrong seasons.")
        self.report.notes.append(
            Caution(
                "The table DEFINITIONS is missing, so seasons are taken to be equal, and spawning "
                "to be at the start of one."
            )
        )
        return np.full(count, 1 / count)

    def _printed_m(self) -> np.ndarray:
        if not self.report.has("Natural_Mortality") and not self.is_pope:
            return np.full((1, 1, 1, 1, 1), np.nan)
        table = self.report.table("Natural_Mortality", "Area|Yr|Bio_Pattern")
        if "morph" in table.names:
            return self.by_cell(table)
        born = "settlement" if "settlement" in table.names else "birthseas"
        own = {"gp": self.pattern, "sex": self.sex, born: self.settlement}
        known = {name: np.unique(values, return_inverse=True) for name, values in own.items()}
        labels = {"yr": self.years} if "yr" in table.names else {}
        labels |= {"seas": self.seasons} | {name: found[0] for name, found in known.items()}
        m = spread(table, table.at_age(self.ages.size), **labels)
        m = carried(m) if "yr" in labels else m[None]
        pattern, sex, settlement = (found[1] for found in known.values())
        return m[:, :, pattern, sex, settlement][:, :, None]

    def _units(self) -> list[str]:
        """A name for each morph, from the ways in which they differ."""
        names = {
            "": np.where(self.sex == 1, "F", "M"),
            "pattern": self.pattern,
            "born": self.settlement,
            "platoon": self.platoon,
        }
        varied = {word: values for word, values in names.items() if len(set(values)) > 1}
        units = [
            " ".join(f"{word}{values[place]}" for word, values in varied.items())
            for place in range(self.morphs.size)
        ]
        return units if len(set(units)) == len(units) else [f"morph{m}" for m in self.morphs]

    def gear(self, fleet: int) -> Gear:
        """A fleet or survey, by its number."""
        return self.gears.get(fleet, Gear(f"fleet{fleet}"))

    def printed(self, column: str) -> np.ndarray:
        """A column of TIME_SERIES, (year, season, area)."""
        values = self.series.numbers(column)
        return spread(self.series, values, yr=self.years, seas=self.seasons, area=self.areas)

    def by_cell(self, table: Table, years: Sequence[int] | None = None) -> np.ndarray:
        """A table with a row for each area and morph, on the axes ``CELLS``."""
        return spread(
            table,
            table.at_age(self.ages.size),
            yr=self.years if years is None else years,
            seas=self.seasons,
            area=self.areas,
            morph=self.morphs,
        )

    def by_morph(self, table: Table, **fleets: Sequence[int]) -> np.ndarray:
        """A table with a row for each morph, as (year, [fleet,] season, unit, age)."""
        values = table.at_age(self.ages.size)
        return spread(table, values, yr=self.years, **fleets, seas=self.seasons, morph=self.morphs)

    def complete(self, table: Table, values: np.ndarray) -> np.ndarray:
        """Values (year, ...), after refusing any that is missing or negative."""
        if (bad := ~(values >= 0)).any():
            year = self.years[np.argwhere(bad)[0, 0]]
            raise table.damaged(f"a value for {year} is missing or negative")
        return values

    def pooled(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """If the fish change sex, the mean of values (..., unit, age) over some numbers."""
        if not self.changes_sex:
            return values
        values, numbers = np.broadcast_arrays(values, numbers)
        top, bottom = (x.sum(axis=-2, keepdims=True) for x in (values * numbers, numbers))
        return over(top, bottom, values.mean(axis=-2, keepdims=True))

    def labelled(self, values: np.ndarray, dims: Sequence[str] = CELLS) -> xr.DataArray:
        """Values with their labels, and without a season, area or unit if there is only one."""
        known = {"season": self.seasons, "area": self.areas, "to_area": self.areas}
        known |= {"year": self.years[: len(values)], "age": self.ages, "unit": np.array(self.units)}
        sizes = zip(dims, values.shape, strict=True)
        kept = {d: known[d] for d, size in sizes if size > 1 or d == "year"}
        return xr.DataArray(values.reshape([len(labels) for labels in kept.values()]), kept)


def _gears(report: Report) -> dict[int, Gear]:
    """The fleets and surveys, from any of the three layouts of DEFINITIONS."""
    gears = {}
    for row in report.definitions:
        if len(row) == 10 and row[7] == "#" and (n := re.fullmatch(r"Fleet:_(\d{1,6})_", row[8])):
            row = [n[1], *row[:7], row[9]]
        if len(row) == 9 and re.fullmatch(r"\d{1,6}", row[0], re.ASCII) and "#_" not in row:
            gears[int(row[0])] = Gear(row[8], *(number(row[place]) for place in (1, 3, 6, 7)))
    if not gears:
        labels = ("catch_error", "fleet_area", "survey_units", "survey_error")
        lists = [[*map(number, report.defined(label))] for label in labels]
        for place, name in enumerate(report.defined("fleet_names")):
            error, *rest = (each[place] if place < len(each) else np.nan for each in lists)
            kind = SURVEY if np.isnan(error) else BYCATCH if error < 0 else CATCH
            gears[place + 1] = Gear(name, kind, *rest)
    limits.check_size("the table DEFINITIONS", "fleets", len(gears), MAX_FLEETS)
    names = [gear.name for gear in gears.values()]
    if len(set(names)) < len(names):
        return {n: gear._replace(name=f"{gear.name}_{n}") for n, gear in gears.items()}
    return gears
