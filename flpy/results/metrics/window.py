"""The years that a metric covers."""

from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError, check_count, check_integer


class Window(NamedTuple):
    """Calendar years from ``start`` to ``end``, or the ``first`` or ``last`` few. None is open."""

    start: int | None = None
    end: int | None = None
    first: int | None = None
    last: int | None = None

    def within(self, years: range) -> range:
        """The window's years, all of which must be among the given ones."""
        start = years[-1] - self.last + 1 if self.last else self.start
        end = years[0] + self.first - 1 if self.first else self.end
        start, end = years[0] if start is None else start, years[-1] if end is None else end
        if not years[0] <= start <= end <= years[-1]:
            is_count = self.start == self.end is not None and start < 1000 <= years[0]
            hint = f" For the last {start} years, give last={start}." if is_count else ""
            raise InputError(
                f"its window is {self.words()}, but the run has the {len(years)} years "
                f"{years[0]} to {years[-1]}.{hint}"
            )
        return range(start, end + 1)

    def words(self) -> str:
        """The window in plain words; nothing for all years."""
        if count := self.first or self.last:
            end = "first" if self.first else "last"
            return f"the {end} {count} years" if count > 1 else f"the {end} year"
        if self.start == self.end:
            return "" if self.start is None else str(self.start)
        if self.start is None or self.end is None:
            return f"up to {self.end}" if self.start is None else f"from {self.start}"
        return f"{self.start} to {self.end}"

    def suffix(self) -> str:
        """The window as the end of a name, such as ``_last_10``."""
        words = self.words().split()
        return "".join(f"_{word}" for word in words if word not in ("the", "years"))


ALL_YEARS = Window()


def as_window(years: Any = None, first: int | None = None, last: int | None = None) -> Window:
    """The window that ``years=``, ``first=`` or ``last=`` states."""
    if sum(option is not None for option in (years, first, last)) > 1:
        raise InputError("Give only one of years, first and last.")
    if first is not None:
        return Window(first=check_count("first", first))
    if last is not None:
        return Window(last=check_count("last", last))
    if years is None:
        return ALL_YEARS
    if isinstance(years, slice) and years.step is None:
        years = years.start, years.stop
    elif not (isinstance(years, tuple) and len(years) == 2):
        listed = np.ravel(years)
        if listed.dtype.kind not in "iu" or not listed.size or (np.diff(listed) != 1).any():
            raise InputError(
                f"years must be one year, a pair such as (2030, 2040) that includes both ends, or "
                f"consecutive years, not {years!r}."
            )
        years = listed[0], listed[-1]
    start, end = (None if y is None else check_integer("A year", y) for y in years)
    if start is not None and end is not None and start > end:
        raise InputError(f"years runs backwards, from {start} to {end}.")
    return Window(start, end)
