"""Labelled arrays from pandas tables, whichever way round they are."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError

DIMENSIONS = ("age", "year", "unit", "season", "area", "fleet", "iter")
#: Those, and the dimensions that only a few slots may have, in the order in which they are held.
ORDER = ("stock", *DIMENSIONS[:5], "to_area", "metier", *DIMENSIONS[5:])


def _dimension(name: Any) -> str | None:
    word = str(name).strip().lower().removesuffix("s")
    return word if word in ORDER[1:] else None


def _evident(axis: pd.Index) -> str | None:
    """The dimension that an axis is named for, or that its labels can only be."""
    if named := _dimension(axis.name):
        return named
    if has_plus(axis):
        return "age"
    numbers = pd.to_numeric(axis.astype(str), errors="coerce")
    return "year" if len(axis) and (numbers > 1000).all() else None


def has_plus(value: Any) -> bool:
    """Whether a table, a DataArray or a list of ages has a label such as ``10+``."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return any(has_plus(axis) for axis in value.axes)
    if isinstance(value, xr.DataArray):
        return "age" in value.coords and has_plus(value["age"].values)
    labels = np.asarray(value)
    return labels.dtype.kind in "OUT" and any(str(x).strip().endswith("+") for x in labels.flat)


def _numbers(name: str, table: pd.DataFrame | pd.Series) -> np.ndarray:
    try:
        return table.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def _from_long(name: str, series: pd.Series) -> xr.DataArray:
    dims = [_dimension(level) for level in series.index.names]
    if None in dims:
        raise InputError(f"{name}: name the levels of its index from {', '.join(DIMENSIONS)}.")
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()][0]
        place = ", ".join(f"{d} {label}" for d, label in zip(dims, repeated, strict=True))
        raise InputError(f"{name} has more than one row for {place}. Keep one.")
    index = series.index.remove_unused_levels().set_names(dims)
    return xr.DataArray.from_series(pd.Series(_numbers(name, series), index))


def from_pandas(name: str, table: Any, dimensions: tuple[str, ...]) -> xr.DataArray:
    """A DataArray from a Series, or a wide or long DataFrame.

    Axes are known by their names, or by labels that are calendar years or end in ``+``. Any
    that are left follow ``dimensions``.
    """
    if isinstance(table, pd.DataFrame):
        keys = [column for column in table.columns if _dimension(column)]
        if keys:
            table = table.set_index(keys, append=_dimension(table.index.name) is not None)
        if table.shape[1] == 1 and not str(table.columns[0]).strip(" +").isdigit():
            table = table.iloc[:, 0]
    if any(isinstance(axis, pd.MultiIndex) for axis in table.axes):
        if table.ndim > 1:
            table = table.stack(list(range(table.columns.nlevels)), future_stack=True)
        return _from_long(name, table)
    found = [_evident(axis) for axis in table.axes]
    labelled = [  # given no labels, pandas counts rows from 0
        not (isinstance(a, pd.RangeIndex) and a.name is None and a.start == 0) for a in table.axes
    ]
    if found == [None, None] and any(labelled) and dimensions[:2] == ("age", "year"):
        raise InputError(
            f"{name}: cannot tell whether the rows are ages or years. Name the axes, as in "
            "table.rename_axis(index='age', columns='year')."
        )
    spare = [d for d in dimensions if d not in found]
    dims = [d or (spare.pop(0) if spare else None) for d in found]
    if None in dims or len(set(dims)) < len(dims):
        raise InputError(f"{name}: expected axes {dimensions}, found a table of {table.shape}.")
    coords = {
        d: np.asarray(axis)
        for d, axis, given in zip(dims, table.axes, labelled, strict=True)
        if given
    }
    return xr.DataArray(_numbers(name, table), coords, dims)
