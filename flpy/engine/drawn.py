"""Conditions that take, in each year, the values of a past year picked at random."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flpy.engine.lanes import Lanes, Stream
from flpy.kernels.compile import Array


@dataclass(frozen=True, eq=False)
class Drawn:
    """Quantities that all come from the same past year.

    Attributes
    ----------
    names, values
        The arrays of the conditions, and their values (name, age, past year, iteration or 1).
    are_ratios
        Whether the values multiply the planned ones, as they must where those differ among
        fleets, sexes, seasons or areas. Otherwise they replace them.
    """

    names: tuple[str, ...]
    values: Array
    are_ratios: bool

    def picks(self, stream: Stream, years: range) -> np.ndarray:
        """Which past year each year takes, (year, iter)."""
        return (stream.uniform(years) * self.values.shape[2]).astype(np.intp)

    def applied(self, conditions: Any, picks: np.ndarray, lanes: Lanes) -> Any:
        """The conditions with the values of the year that each iteration has picked."""
        _, _, years, width = self.values.shape
        if years == 1:
            drawn = lanes.spread(self.values[:, :, 0])
        elif width == 1:
            drawn = self.values[..., 0].take(lanes.repeat(picks), axis=2)
        else:
            drawn = lanes.repeat(self.values[:, :, picks, np.arange(width)[lanes.positions]])
        if self.are_ratios:
            for name, ratios in zip(self.names, drawn, strict=True):
                conditions = conditions.scaled(name, ratios)
            return conditions
        changes = {
            name: values if getattr(conditions, name).ndim == 2 else values[None]
            for name, values in zip(self.names, drawn, strict=True)
        }
        return replace(conditions, **changes)
