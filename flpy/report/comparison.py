"""flpy's numbers beside a paper's."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Self

import pandas as pd

from flpy.core.errors import check_range


@dataclass(frozen=True)
class Comparison:
    """One published number beside flpy's.

    Parameters
    ----------
    quantity
        What is compared, and where it is printed.
    published, flpy
        The two values. NaN stands for one that is not to be had, and is never within tolerance.
    tolerance
        The largest difference that counts as agreement; with ``relative``, as a share of the
        published value.
    note
        Why the two differ, for the report.
    reproducible
        False where the paper's own description cannot give its number.

    Examples
    --------
    >>> Comparison("Table 2, B0", 136.3, 138.0, 0.025, relative=True).within
    True
    """

    quantity: str
    published: float
    flpy: float
    tolerance: float
    _: KW_ONLY
    relative: bool = False
    note: str = ""
    reproducible: bool = True

    def __post_init__(self) -> None:
        for name in ("published", "flpy", "tolerance"):
            object.__setattr__(self, name, float(getattr(self, name)))
        check_range(f"The tolerance of {self.quantity!r}", self.tolerance, 0)

    @classmethod
    def claim(cls, quantity: str, holds: bool, *, note: str = "") -> Self:
        """A finding that holds (1) or does not (0), such as an ordering of procedures."""
        return cls(quantity, 1, bool(holds), 0, note=note)

    @property
    def allowed(self) -> float:
        """The tolerance, in the units of the quantity."""
        return self.tolerance * abs(self.published) if self.relative else self.tolerance

    @property
    def within(self) -> bool:
        """Whether flpy's value agrees with the published one."""
        return math.isfinite(self.published) and abs(self.flpy - self.published) <= self.allowed


def comparison_table(rows: Iterable[Comparison]) -> pd.DataFrame:
    """The rows of comparison.csv, and their notes."""
    records = [
        (
            row.quantity if row.reproducible else f"{row.quantity} (not reproducible)",
            *(row.published, row.flpy, row.allowed, row.within, row.note),
        )
        for row in rows
    ]
    columns = ["quantity", "published", "flpy", "tolerance", "within", "note"]
    return pd.DataFrame(records, columns=columns)


def verdict(rows: Iterable[Comparison]) -> str:
    """How many rows agree, in a sentence."""
    listed = list(rows)
    misses = [row for row in listed if not row.within]
    text = f"{len(listed) - len(misses):,} of {len(listed):,} values are within tolerance."
    hopeless = sum(not row.reproducible for row in misses)
    if hopeless:
        text += f" Of the {len(misses):,} missed, {hopeless:,} cannot be reproduced from the paper."
    return text
