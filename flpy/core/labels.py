"""Labels align or fail: the strict counterpart of xarray's alignment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError

DIMENSIONS = ("age", "year", "unit", "season", "area", "fleet", "iter")


def describe(labels: Any) -> str:
    """Labels in a few words, such as ``1-10``."""
    values = np.asarray(labels)
    if values.dtype.kind in "iu" and values.size > 1 and (np.diff(values) == 1).all():
        return f"{values[0]}-{values[-1]}"
    return ", ".join(map(str, values[:8])) + (", ..." if values.size > 8 else "")


def integer_labels(name: str, dimension: str, labels: Any) -> np.ndarray:
    """Ages, years or iterations as integers."""
    try:
        numbers = np.asarray(labels).astype(float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not (np.isfinite(numbers) & (numbers == np.round(numbers))).all():
        raise InputError(f"{name}: {dimension} labels must be whole numbers, not {labels!r}.")
    return numbers.astype(np.int64)


def tidy(name: str, array: xr.DataArray) -> xr.DataArray:
    """Doubles with known dimensions in their order, integer labels, and no needless dimension."""
    for dimension in array.dims:
        if dimension not in DIMENSIONS:
            raise InputError(f"{name} has a dimension {dimension!r}; use {', '.join(DIMENSIONS)}.")
    single = [d for d in array.dims if d not in ("age", "year") and array.sizes[d] == 1]
    array = array.squeeze(single, drop=True).reset_coords(drop=True)
    if "iter" in array.dims and "iter" not in array.coords:
        array = array.assign_coords(iter=np.arange(1, array.sizes["iter"] + 1))
    for dimension in ("age", "year", "iter"):
        if dimension in array.coords and array[dimension].dtype != np.int64:
            labels = integer_labels(name, dimension, array[dimension].values)
            array = array.assign_coords({dimension: labels})
    try:
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    return array.transpose(*(d for d in DIMENSIONS if d in array.dims))


def labelled(name: str, value: Any, dimensions: tuple[str, ...]) -> xr.DataArray:
    """A DataArray from a number, an array whose axes follow ``dimensions``, or a pandas object."""
    if isinstance(value, pd.DataFrame | pd.Series):
        names = [axis.name for axis in value.axes]
        dims = names if set(names) <= set(DIMENSIONS) else dimensions[: value.ndim]
        value = xr.DataArray(value.to_numpy(), coords=dict(zip(dims, value.axes, strict=True)))
    if not isinstance(value, xr.DataArray):
        values = np.asarray(value)
        if values.ndim > len(dimensions):
            raise InputError(f"{name}: expected axes {dimensions}, found shape {values.shape}.")
        value = xr.DataArray(values, dims=dimensions[: values.ndim])
    return tidy(name, value)


def common_labels(arrays: Mapping[str, xr.DataArray]) -> dict[str, np.ndarray]:
    """The labels of each dimension, which every array that has the dimension must share."""
    labels: dict[str, np.ndarray] = {}
    owners: dict[str, str] = {}
    for name, array in arrays.items():
        for dimension in map(str, array.indexes):
            found = array[dimension].values
            expected = labels.setdefault(dimension, found)
            owner = owners.setdefault(dimension, name)
            if dimension == "iter" and found.size != expected.size:
                raise InputError(
                    f"{name} has {found.size} iterations but {owner} has {expected.size}. "
                    "Give each either one iteration or the same number."
                )
            if not np.array_equal(found, expected):
                raise InputError(
                    f"{name} has {dimension}s {describe(found)} but {owner} has "
                    f"{describe(expected)}. Select the same {dimension}s in both."
                )
    for name, array in arrays.items():
        for key, size in array.sizes.items():
            if key in labels and size != labels[str(key)].size:
                raise InputError(
                    f"{name}: expected {labels[str(key)].size} {key}s "
                    f"({describe(labels[str(key)])}), found {size} in shape {array.shape}."
                )
    return labels


def refuse_where(name: str, array: xr.DataArray, bad: np.ndarray, remedy: str) -> None:
    """Raise for the first bad element, naming its labels and its value."""
    if not bad.any():
        return
    position = np.unravel_index(np.argmax(bad), bad.shape)
    place = ", ".join(
        f"{dimension} {array[dimension].values[index]}"
        for dimension, index in zip(array.dims, position, strict=True)
    )
    value = array.values[position]
    shown = "missing (NaN)" if np.isnan(value) else f"{value:g}"
    raise InputError(f"{name} is {shown}{' at ' if place else ''}{place}. {remedy}")
