"""Labels align or fail: the strict counterpart of xarray's alignment."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError
from flpy.core.frames import DIMENSIONS as DIMENSIONS
from flpy.core.frames import from_pandas

Labels = dict[str, np.ndarray]


class Part(NamedTuple):
    """Values that nobody else can write to, with the labels that came with them."""

    dims: tuple[str, ...]
    values: np.ndarray
    labels: Labels
    units: str | None = None

    def array(self) -> xr.DataArray:
        """The values as a DataArray."""
        return xr.DataArray(self.values, self.labels, self.dims)


def describe(labels: Any) -> str:
    """Labels in a few words, such as ``1-10``."""
    values = np.asarray(labels)
    if values.dtype.kind in "iu" and values.size > 1 and (np.diff(values) == 1).all():
        return f"{values[0]}-{values[-1]}"
    return ", ".join(map(str, values[:8])) + (", ..." if values.size > 8 else "")


def integer_labels(name: str, dimension: str, labels: Any) -> np.ndarray:
    """Ages, years or iterations as integers. The oldest age may be written as ``10+``."""
    given = np.asarray(labels)
    if given.ndim == 1 and given.dtype.kind in "iu":
        return given.astype(np.int64)
    texts = [str(label).strip() for label in given.flat]
    plus = np.array([dimension == "age" and text.endswith("+") for text in texts], dtype=bool)
    digits = [text[:-1] if marked else text for text, marked in zip(texts, plus, strict=True)]
    numbers = np.asarray(pd.to_numeric(digits, errors="coerce"), dtype=float)
    whole = (np.abs(numbers) < 2**53) & (numbers == np.round(numbers))
    if given.ndim != 1 or not whole.all():
        shown = labels if given.ndim != 1 else texts[np.argmin(whole)]
        raise InputError(f"{name}: {dimension} labels must be whole numbers, not {shown!r}.")
    if plus.any() and numbers[plus].min() < numbers.max():
        raise InputError(f"{name}: only the oldest age can be a plus group: {describe(texts)}.")
    return numbers.astype(np.int64)


def as_numbers(name: str, value: Any) -> np.ndarray:
    """A new C-ordered array of doubles. Masked elements become NaN."""
    try:
        if np.asarray(value).dtype.kind in "cmM":
            raise TypeError(f"found {np.asarray(value).dtype}")
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def as_part(name: str, value: Any, dimensions: tuple[str, ...]) -> Part:
    """A copy of a number, an array whose axes follow ``dimensions``, or a labelled object."""
    if isinstance(value, Part):
        return value
    if isinstance(value, pd.DataFrame | pd.Series):
        value = from_pandas(name, value, dimensions)
    if isinstance(value, xr.DataArray):
        dims = tuple(map(str, value.dims))
        axes = {str(d): i.to_pandas_index() for d, i in value.xindexes.items() if d in dims}
        units = value.attrs.get("flpy_units", value.attrs.get("units"))
        values = as_numbers(name, value.values)
        return Part(dims, values, {d: np.asarray(index) for d, index in axes.items()}, units)
    values = as_numbers(name, value)
    if values.ndim > len(dimensions):
        if not dimensions:
            raise InputError(f"{name} needs labels: give a DataArray with named dimensions.")
        raise InputError(f"{name}: expected axes {dimensions}, found shape {values.shape}.")
    return Part(dimensions[: values.ndim], values, {})


def in_order(
    name: str,
    part: Part,
    allowed: Sequence[str] = DIMENSIONS,
    lone: Sequence[str] = ("age", "year"),
) -> Part:
    """The part with its dimensions in their order, integer labels, and no needless dimension."""
    sizes = dict(zip(part.dims, part.values.shape, strict=True))
    for dimension, size in sizes.items():
        if dimension not in allowed and (size > 1 or dimension != "age"):
            raise InputError(f"{name} has a dimension {dimension!r}; use {', '.join(allowed)}.")
    dims = tuple(d for d in allowed if d in sizes and (sizes[d] != 1 or d in lone))
    kept = [d for d in part.dims if d in dims]
    values = part.values.reshape([sizes[d] for d in kept]).transpose([kept.index(d) for d in dims])
    axes = {d: part.labels[d] for d in dims if d in part.labels}
    axes |= {d: integer_labels(name, d, axes[d]) for d in ("age", "year", "iter") if d in axes}
    return Part(dims, values, axes, part.units)


def tidy_part(name: str, value: Any, dimensions: tuple[str, ...]) -> Part:
    """``labelled``, without the cost of a DataArray. Iterations without labels count from 1."""
    part = in_order(name, as_part(name, value, dimensions))
    if "iter" in part.dims:
        part.labels.setdefault("iter", np.arange(1, part.values.shape[-1] + 1))
    return part


def labelled(name: str, value: Any, dimensions: tuple[str, ...] = ()) -> xr.DataArray:
    """A DataArray from a number, an array whose axes follow ``dimensions``, or a pandas object."""
    array = tidy_part(name, value, dimensions).array()
    if isinstance(value, xr.DataArray):
        array.name, array.attrs = value.name, value.attrs
    return array


def common_labels(arrays: Mapping[str, xr.DataArray]) -> dict[str, np.ndarray]:
    """The labels of each dimension, which every array that has the dimension must share."""
    return agree(
        {name: {str(d): a[d].values for d in a.indexes} for name, a in arrays.items()},
        {name: array.sizes for name, array in arrays.items()},
    )


def agree(
    given: Mapping[str, Mapping[Any, Any]], shapes: Mapping[str, Mapping[Any, int]]
) -> dict[str, np.ndarray]:
    """``common_labels`` from the labels and the sizes of each named array."""
    labels: dict[str, np.ndarray] = {}
    owners: dict[str, str] = {}
    for name, axes in given.items():
        for dimension, found in axes.items():
            expected = labels.setdefault(dimension, found)
            owner = owners.setdefault(dimension, name)
            if dimension == "iter" and found.size != expected.size:
                raise InputError(
                    f"{name} has {found.size} iterations but {owner} has {expected.size}. "
                    "Give each either one iteration or the same number."
                )
            if found is not expected and not np.array_equal(found, expected):
                raise InputError(
                    f"{name} has {dimension}s {describe(found)} but {owner} has "
                    f"{describe(expected)}. Select the same {dimension}s in both."
                )
    for name, sizes in shapes.items():
        for key, size in sizes.items():
            if key in labels and size != labels[key].size:
                raise InputError(
                    f"{name}: expected {labels[key].size} {key}s ({describe(labels[key])}), found "
                    f"{size} in shape {tuple(sizes.values())}, read as ({', '.join(sizes)})."
                )
    return labels


def refuse_where(name: str, array: xr.DataArray | Part, bad: np.ndarray, remedy: str) -> None:
    """Raise for the first bad element, naming its labels and its value."""
    if not bad.any():
        return
    array = array.array() if isinstance(array, Part) else array
    position = np.unravel_index(np.argmax(bad), bad.shape)
    place = ", ".join(
        f"{dimension} {array[dimension].values[index]}"
        for dimension, index in zip(array.dims, position, strict=True)
    )
    value = array.values[position]
    shown = "missing (NaN)" if np.isnan(value) else f"{value:g}"
    raise InputError(f"{name} is {shown}{' at ' if place else ''}{place}. {remedy}")


def scalar_or_copy(array: xr.DataArray | np.generic) -> Any:
    """A Python scalar, or a copy that cannot change the original."""
    return array.copy() if array.ndim else array.item()
