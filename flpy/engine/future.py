"""The arrays of the projected years, and each year's conditions made from them."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from flpy.core.arithmetic import in_each_year
from flpy.engine.lanes import Lanes
from flpy.kernels.compile import Array


def _one_if_alike(values: Array) -> Array:
    """One column in place of identical ones, which the kernels read several times as fast."""
    is_alike = values.shape[-1] == 1 or (values == values[..., :1]).all()
    return values[..., :1].copy() if is_alike else values


class Future:
    """Arrays (year, ..., iter) by name. The last row of each holds for all later years."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = {name: _one_if_alike(values) for name, values in arrays.items()}
        self.width = max(values.shape[-1] for values in self.arrays.values())
        self._shared: dict[int, Any] = {}

    @cached_property
    def _changes(self) -> set[int]:
        """The rows that differ from the one before."""
        changed = (in_each_year(a[1:] != a[:-1]).nonzero()[0] + 1 for a in self.arrays.values())
        return {0, *np.concatenate([*changed]).tolist()}

    def made(self, make: Callable[..., Any], row: int, lanes: Lanes, before: Any = None) -> Any:
        """What ``make`` gives for one year's arrays; the year before's, if nothing has changed."""
        if before is not None and row not in self._changes:
            return before
        if row in self._shared:
            return self._shared[row]
        made = make(**{n: lanes.spread(a[min(row, len(a) - 1)]) for n, a in self.arrays.items()})
        if self.width == 1:
            self._shared[row] = made
        return made
