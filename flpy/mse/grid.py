"""The candidates of a simulation: every combination of some values, or the rows of a table."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.errors import InputError
from flpy.management.procedure import stage_name

_MOST_CANDIDATES = 10_000_000


def _column(name: str, values: Any) -> np.ndarray:
    """Doubles if all are numbers and some are not whole-number types; otherwise the objects."""
    if isinstance(values, Mapping):
        listed = list(values.values())
    elif hasattr(values, "ndim"):  # NumPy, pandas or xarray
        listed = np.asarray(values).tolist() if values.ndim else []
    else:
        listed = list(values) if np.iterable(values) and not isinstance(values, str) else []
    if not listed:
        raise InputError(f"grid[{name!r}] must be a list of one or more values, not {values!r}.")
    # One number picked from a table of reference points is still a number.
    listed = [v.item() if getattr(v, "ndim", None) == 0 else v for v in listed]
    is_whole = all(isinstance(value, Integral) for value in listed)
    if not is_whole and all(isinstance(value, Real) for value in listed):
        return np.array(listed, float)
    return np.fromiter(listed, object, len(listed))


def _labels(values: Any, column: np.ndarray) -> np.ndarray:
    if isinstance(values, Mapping):
        return np.array([str(key) for key in values], object)
    if all(isinstance(value, Real) for value in column):
        return np.array(column.tolist())
    texts = [
        stage_name(v) if callable(v) and not hasattr(v, "__dataclass_fields__") else str(v)
        for v in column
    ]
    return np.array(texts, object)


class Grid:
    """Parameter values by candidate, and the labelled shape that the candidates fill."""

    def __init__(
        self, grid: Mapping[str, Any] | pd.DataFrame | None, taken: Collection[str]
    ) -> None:
        if grid is not None and not isinstance(grid, Mapping | pd.DataFrame):
            raise InputError('grid must be a dict such as {"rate": [0.1, 0.2]}, or a DataFrame.')
        given = {} if grid is None else {str(name): values for name, values in grid.items()}
        columns = {name: _column(name, values) for name, values in given.items()}
        # A parameter named like a result, such as catch, cannot also name a dimension.
        shown = {name: f"{name}_value" if name in taken else name for name in given}
        if "interval" in given and not all(isinstance(v, Real) for v in columns["interval"]):
            shown["interval"] = "interval_value"  # lists of years, beside the run's own setting
        labels = {shown[name]: _labels(given[name], columns[name]) for name in given}
        self.coords: dict[str, Any]
        if isinstance(grid, pd.DataFrame):
            self.sizes = {"candidate": len(grid)}
            self.coords = {name: ("candidate", values) for name, values in labels.items()}
            is_labelled = grid.index.is_unique and grid.index.nlevels == 1
            self.coords["candidate"] = np.asarray(grid.index if is_labelled else range(len(grid)))
            self.columns = columns
        else:
            for name, values in labels.items():
                if len(set(values.tolist())) < len(values):
                    raise InputError(
                        f"grid[{name!r}] repeats a value. To name its values, give them as a dict."
                    )
            self.sizes = {name: len(values) for name, values in labels.items()}
            self.coords = dict(labels)
            if self.count > _MOST_CANDIDATES:
                raise InputError(
                    f"The grid has {self.count:,} combinations, above the limit of "
                    f"{_MOST_CANDIDATES:,}. Use fewer values, or search with fl.tune."
                )
            rows = np.indices(tuple(self.sizes.values())).reshape(len(columns), self.count)
            self.columns = {n: c[row] for (n, c), row in zip(columns.items(), rows, strict=True)}

    @property
    def count(self) -> int:
        """The number of candidates."""
        return math.prod(self.sizes.values())

    def groups(self, names: Collection[str]) -> list[np.ndarray]:
        """The candidates, grouped by equal values of these parameters."""
        found: dict[tuple, list[int]] = {}
        columns = [self.columns[name].tolist() for name in names]
        for row in range(self.count):
            key = tuple(c[row] if isinstance(c[row], Real | str) else id(c[row]) for c in columns)
            found.setdefault(key, []).append(row)
        return [np.array(rows) for rows in found.values()]

    def labels_of(self, candidates: np.ndarray) -> dict[str, np.ndarray]:
        """The labels of some candidates, by dimension."""
        if not self.sizes:
            return {}
        places = np.unravel_index(candidates, tuple(self.sizes.values()))
        return {
            name: self.coords[name][rows] for name, rows in zip(self.sizes, places, strict=True)
        }
