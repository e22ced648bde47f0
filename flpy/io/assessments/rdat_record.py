"""The named parts of an .rdat list, each checked for its shape when it is asked for."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flpy.core.errors import InputError
from flpy.core.limits import MAX_AGES, check_size
from flpy.io.r.stream import RObject

#: Years times ages. Real assessments have a few thousand.
MAX_CELLS = 50_000
#: Fleets, indices or selection patterns.
MAX_SERIES = 100
# No real quantity is larger, and a product of several such values is still a finite number.
_LARGEST = 1e50


@dataclass(frozen=True, eq=False)
class Record:
    """An R list. ``years`` and ``ages`` are the model's, once ``spanning`` has set them."""

    node: RObject
    path: str = ""
    years: range = range(0)
    ages: range = range(0)

    @cached_property
    def _parts(self) -> dict[str, "Record"]:
        return {name: self._part(name, node) for name, node in self.node.items()}

    def _part(self, name: str, node: RObject) -> "Record":
        return Record(node, f"{self.path}${name}", self.years, self.ages)

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    def __getitem__(self, name: str) -> "Record":
        """A part, which is empty if there is none."""
        return self._parts.get(name) or self._part(name, RObject())

    def fault(self, message: str) -> InputError:
        """The error for something wrong with this part."""
        is_absent = self.node.value is None
        return InputError(f"{self.path[1:]} {'is missing' if is_absent else message}.")

    def matching(self, pattern: str) -> dict[str, "Record"]:
        """The parts whose names fit a pattern, by its first group."""
        found = {m[1]: name for name in self._parts if (m := re.fullmatch(pattern, name))}
        check_size(self.path[1:] or "The list", "such parts", len(found), MAX_SERIES)
        return {key: self[name] for key, name in found.items()}

    def first(self, *names: str) -> "Record":
        """The first of several parts that is there."""
        return self[next((name for name in names if name in self), names[0])]

    @property
    def exists(self) -> bool:
        """Whether the file has this part."""
        return self.node.value is not None

    @property
    def text(self) -> str:
        """The part as text on one line; empty if it is not text."""
        return " ".join(self.node.text.split())[:200]

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers as they were written, with NaN for any that is missing or absurd."""
        values = self.node.numbers
        return np.where(np.abs(values) < _LARGEST, values, np.nan)

    def number(self, default: float | None = None) -> float:
        """The part as one number. Without a default it must be there."""
        values = self.values
        if values.size == 1 and np.isfinite(values[0]):
            return float(values[0])
        if default is None:
            raise self.fault("is not one number")
        return default

    def vector(self, size: int) -> np.ndarray:
        """The part as so many numbers, none of them missing."""
        values = self.values
        if values.size != size or np.isnan(values).any():
            raise self.fault(f"should be {size} numbers, with none missing")
        return values

    def matrix(self) -> np.ndarray:
        """The part as a table. R fills it by column."""
        shape, values = self.node["dim"].numbers, self.values
        is_table = shape.size == 2 and np.all((shape >= 1) & (shape <= values.size))
        if not is_table or (shape % 1).any() or shape.prod() != values.size:
            raise self.fault("is not a table with a value in each cell")
        return values.reshape(shape.astype(int), order="F")

    def _labels(self, axis: int) -> range | None:
        """The labels of a table's rows or columns, if they count up in ones."""
        names = self.node["dimnames"].children
        texts = names[axis].strings if len(names) == 2 else []
        if len(texts) != self.matrix().shape[axis] or not re.fullmatch("[0-9]{1,4}", texts[0]):
            return None
        labels = range(int(texts[0]), int(texts[0]) + len(texts))
        return labels if texts == [*map(str, labels)] else None

    def spanning(self) -> "Record":
        """The whole list, with the years and ages of its table of F."""
        f, start = self["F.age"], self["parms"]["styr"]
        check_size("F.age", "values", f.matrix().size, MAX_CELLS)
        years, ages = f._labels(0), f._labels(1)  # noqa: SLF001
        if not years or not ages or min(len(years), len(ages)) < 2:
            raise f.fault("is not labelled with two or more years and ages, each in steps of one")
        check_size("F.age", "ages", len(ages), MAX_AGES)
        if start.number() != years[0]:
            raise start.fault(f"is {start.number():g}, but F.age starts in {years[0]}")
        last = self["parms"]["endyr"]
        if last.number() not in years[1:]:
            raise last.fault(f"is {last.number():g}, but F.age is for {years[0]}-{years[-1]}")
        return replace(self, years=range(years[0], int(last.number()) + 1), ages=ages)

    def at_age(self, *, gaps: bool = False) -> np.ndarray:
        """A table, or one value for each age, as (year, age) over the model's years.

        Nothing may be negative, and nothing missing unless ``gaps`` is set.
        """
        shape = len(self.years), len(self.ages)
        if not self.node["dim"].numbers.size:
            values = np.broadcast_to(self.vector(shape[1]), shape)
        elif (table := self.matrix()).shape[1] != shape[1]:
            raise self.fault(f"has {table.shape[1]} ages, where F.age has {shape[1]}")
        else:
            rows = self._labels(0) or range(0)
            values = np.full(shape, np.nan)
            if max(rows.start, self.years.start) < min(rows.stop, self.years.stop):
                at = np.array(self.years) - rows.start
                inside = (at >= 0) & (at < len(table))
                values[inside] = table[at[inside]]
            elif len(table) == shape[0]:
                values = table
        wrong = np.argwhere(values < 0 if gaps else ~(values >= 0))
        if wrong.size:
            year, age = self.years[wrong[0, 0]], self.ages[wrong[0, 1]]
            raise self.fault(f"is missing or negative at age {age} in {year}")
        return values

    def by_year(self) -> np.ndarray:
        """A series over the model's years, without the one more that BAM adds. It may have gaps."""
        values = self.values
        if values.size - len(self.years) not in (0, 1):
            raise self.fault(f"has {values.size} values for {len(self.years)} years")
        return values[: len(self.years)]
