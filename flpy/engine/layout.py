"""Which fish each row of the state holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Layout:
    """The cells of one stock: every area, unit (a sex, say) and age, with ages changing fastest.

    A stock with one area and one unit has a cell for each age. Kernels know only cells.
    """

    ages: np.ndarray
    fbar_ages: tuple[int, int]
    plusgroup: bool
    units: int = 1
    areas: int = 1
    #: The labels of the units, seasons and areas, where there are several.
    parts: Mapping[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def age(self) -> np.ndarray:
        """The age of each cell."""
        return np.tile(self.ages, self.areas * self.units)

    @cached_property
    def cells(self) -> np.ndarray:
        """The number of each cell, which is where its survivors are until the year ends."""
        return np.arange(self.age.size)

    @cached_property
    def older(self) -> np.ndarray:
        """The cell that each one ages into; -1 for the oldest age, if it is not a plus group."""
        oldest = self.cells if self.plusgroup else -1
        return np.where(self.age == self.ages[-1], oldest, self.cells + 1)

    @property
    def recruits_join(self) -> bool:
        """Whether recruits join survivors in their cell, as in a plus group of the only age."""
        return self.plusgroup and self.ages.size == 1

    @property
    def youngest(self) -> slice:
        """The cells that recruits enter."""
        return slice(None, None, self.ages.size)

    @cached_property
    def fbar_rows(self) -> np.ndarray:
        """The positions of the Fbar ages among the ages."""
        return np.flatnonzero((self.ages >= self.fbar_ages[0]) & (self.ages <= self.fbar_ages[1]))
