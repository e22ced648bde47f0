"""From what a user passes for each slot to checked, read-only variables on common labels.

The work is done on NumPy arrays, which keeps the building of a container quick.
"""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels, limits
from flpy.core.errors import InputError
from flpy.core.frames import DIMENSIONS, from_pandas
from flpy.core.slots import Slot

Labels = dict[str, np.ndarray]


class Part(NamedTuple):
    """One slot: values that nobody else can write to, with the labels that came with them."""

    dims: tuple[str, ...]
    values: np.ndarray
    labels: Labels
    units: str | None = None


def take(name: str, value: Any, slot: Slot) -> Part:
    """A number, array, DataArray or pandas object as a part, with its dimensions in order."""
    if isinstance(value, Part):
        return value
    if isinstance(value, pd.DataFrame | pd.Series):
        value = from_pandas(name, value, slot.axes)
    if isinstance(value, xr.DataArray):
        if "age" in value.dims and value["age"].values.tolist() == ["all"]:
            value = value.squeeze("age", drop=True)  # FLR's label for a sum over ages
        dims = tuple(map(str, value.dims))
        limits.check_shape(name, **dict(zip(dims, value.shape, strict=True)))
        axes = {str(d): np.asarray(index) for d, index in value.indexes.items() if d in dims}
        units = value.attrs.get("flpy_units", value.attrs.get("units"))
        part = Part(dims, labels.as_numbers(name, value.values), axes, units)
    else:
        values = labels.as_numbers(name, value)
        if values.ndim > len(slot.axes):
            raise InputError(f"{name}: expected axes {slot.axes}, found shape {values.shape}.")
        part = Part(slot.axes[: values.ndim], values, {})
    return arrange(name, part, slot)


def arrange(name: str, part: Part, slot: Slot) -> Part:
    """Drop needless dimensions, order the others, and sort ages and years."""
    sizes = dict(zip(part.dims, part.values.shape, strict=True))
    allowed = [d for d in DIMENSIONS if d != "age" or d in slot.axes]
    for dimension, size in sizes.items():
        if size == 0:
            raise InputError(f"{name} has no {dimension}s.")
        if dimension not in allowed and (size > 1 or dimension != "age"):
            raise InputError(f"{name} has a dimension {dimension!r}; use {', '.join(allowed)}.")
    dims = tuple(d for d in allowed if d in sizes and (sizes[d] > 1 or d in ("age", "year")))
    kept = [d for d in part.dims if d in dims]
    values = part.values.reshape([sizes[d] for d in kept]).transpose([kept.index(d) for d in dims])
    axes = {d: part.labels[d] for d in dims if d in part.labels}
    for dimension, found in axes.items():
        if dimension in ("age", "year", "iter"):
            found = labels.integer_labels(name, dimension, found)
        elif found.dtype.kind not in "iu":
            found = found.astype(str)
        if found.dtype.kind == "U" or (found[1:] <= found[:-1]).any():
            _refuse_repeats(name, dimension, found)
            if dimension in ("age", "year"):
                values = values.take(np.argsort(found), dims.index(dimension))
                found = np.sort(found)
        axes[dimension] = found
    return Part(dims, values, axes, part.units)


def _refuse_repeats(name: str, dimension: str, found: np.ndarray) -> None:
    distinct, counts = np.unique(found, return_counts=True)
    if distinct.size < found.size:
        raise InputError(f"{name} has {dimension} {distinct[counts > 1][0]} twice. Keep one.")


def stated_labels(dimension: str, given: Iterable[Any]) -> np.ndarray:
    """The argument ``ages`` or ``years`` as rising integers."""
    name = f"{dimension}s"
    if isinstance(given, Integral):
        example = "range(1, 11)" if dimension == "age" else "range(2000, 2021)"
        raise InputError(f"{name} lists every {dimension}, as in {example}; it is not a count.")
    if isinstance(given, np.ndarray | xr.DataArray | pd.Index):
        given = np.asarray(given)
    elif isinstance(given, Iterable) and not isinstance(given, str):
        given = list(islice(given, limits.MAX_YEARS + 1))
    found = labels.integer_labels(name, dimension, given)
    if found.size == 0 or (found[1:] <= found[:-1]).any():
        raise InputError(f"{name} must rise from first to last, not [{labels.describe(found)}].")
    return found


def common(parts: Mapping[str, Part], ages: Any, years: Any) -> Labels:
    """The labels that all parts share. Dimensions without any, but age and year, count from 1."""
    stated = {"age": ages, "year": years}
    given = {f"{d}s=": {d: stated_labels(d, v)} for d, v in stated.items() if v is not None}
    given |= {name: part.labels for name, part in parts.items()}
    shapes = {n: dict(zip(p.dims, p.values.shape, strict=True)) for n, p in parts.items()}
    known = {dimension: found for axes in given.values() for dimension, found in axes.items()}
    for name, sizes in shapes.items():
        for dimension, size in sizes.items():
            fits = dimension in known and known[dimension].size == size
            if dimension not in ("age", "year") and not fits:
                given[name] = {dimension: np.arange(1, size + 1)} | given[name]
    shared = labels.agree(given, shapes)
    limits.check_shape("The data", **{d: found.size for d, found in shared.items()})
    if "age" in shared and shared["age"][0] < 0:
        raise InputError(f"Ages start at {shared['age'][0]}. The youngest must be 0 or more.")
    if "age" in shared and shared["age"][0] > 1000:
        raise InputError(f"Ages start at {shared['age'][0]}. Are ages and years swapped?")
    return {d: shared[d] for d in DIMENSIONS if d in shared}


def check_consecutive(dimension: str, found: np.ndarray) -> None:
    """Refuse ages or years with a gap."""
    if found[-1] - found[0] + 1 != found.size:
        gap = np.argmax(np.diff(found) != 1)
        raise InputError(
            f"The {dimension}s jump from {found[gap]} to {found[gap + 1]}. Give every "
            f"{dimension} from {found[0]} to {found[-1]}, as range({found[0]}, {found[-1] + 1}) "
            "does, with NaN where there are no data."
        )


def spread(part: Part, dimensions: Iterable[str], shared: Labels) -> Part:
    """The part repeated along those of the dimensions that it lacks."""
    wanted = {*part.dims, *dimensions}
    if len(wanted) == len(part.dims):
        return part
    dims = tuple(d for d in DIMENSIONS if d in wanted)
    sizes = dict(zip(part.dims, part.values.shape, strict=True))
    values = np.empty([sizes.get(d) or shared[d].size for d in dims])
    values[...] = part.values.reshape([sizes.get(d, 1) for d in dims])
    return Part(dims, values, part.labels, part.units)


def check_values(name: str, part: Part, maximum: float, shared: Labels, advice: str = "") -> None:
    """Refuse values that are negative, infinite or above the maximum. NaN means missing."""
    ceiling = min(maximum + 1e-12, np.finfo(float).max)
    bad = (part.values < 0) | (part.values > ceiling)
    if bad.any():
        wanted = f"from 0 to {maximum:g}" if np.isfinite(maximum) else "finite and 0 or more"
        array = xr.DataArray(
            part.values, {d: shared[d] for d in part.dims if d in shared}, part.dims
        )
        labels.refuse_where(name, array, bad, advice or f"It must be {wanted}, or NaN if missing.")


def frozen(values: np.ndarray) -> np.ndarray:
    """The values in C order and read-only."""
    values = np.asarray(values, order="C")
    values.flags.writeable = False
    return values
