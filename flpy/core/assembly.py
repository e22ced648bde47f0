"""From what a user passes for each slot to checked, read-only variables on common labels.

The work is done on NumPy arrays, which keeps the building of a container quick.
"""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels, limits
from flpy.core.errors import InputError
from flpy.core.frames import DIMENSIONS, ORDER, from_pandas
from flpy.core.labels import Labels as Labels
from flpy.core.labels import Part as Part
from flpy.core.slots import Slot

STRUCTURE = ("unit", "season", "area", "fleet")


def take(name: str, value: Any, slot: Slot) -> Part:
    """A number, array, DataArray or pandas object as a part, with its dimensions in order."""
    if isinstance(value, Part):
        return value
    if isinstance(value, pd.DataFrame | pd.Series):
        value = from_pandas(name, value, slot.axes)
    if isinstance(value, xr.DataArray):
        if "age" in value.dims and value["age"].values.tolist() == ["all"]:
            value = value.squeeze("age", drop=True)  # FLR's label for a sum over ages
        limits.check_shape(name, **{str(d): size for d, size in value.sizes.items()})
    return arrange(name, labels.as_part(name, value, slot.axes), slot)


def arrange(name: str, part: Part, slot: Slot) -> Part:
    """Drop needless dimensions, order the others, and sort ages and years."""
    if not part.values.size:
        raise InputError(f"{name} has no {part.dims[part.values.shape.index(0)]}s.")
    allowed = slot.dims or (DIMENSIONS if "age" in slot.axes else DIMENSIONS[1:])
    dims, values, axes, units = labels.in_order(name, part, allowed, slot.kept)
    for dimension, found in axes.items():
        if found.dtype.kind not in "iu":
            found = found.astype(str)
        if found.dtype.kind == "U" or (found[1:] <= found[:-1]).any():
            distinct, counts = np.unique(found, return_counts=True)
            if (twice := distinct[counts > 1]).size:
                raise InputError(f"{name} has {dimension} {twice[0]} twice. Keep one.")
            if dimension in ("age", "year"):
                values, found = values.take(np.argsort(found), dims.index(dimension)), distinct
        axes[dimension] = found
    return Part(dims, values, axes, units)


def reordered(part: Part, wanted: Labels) -> Part:
    """The part in the order of the wanted labels, along each dimension that has just those."""
    for dimension in wanted.keys() & part.labels.keys() - {"age", "year", "iter"}:
        own, order = part.labels[dimension].tolist(), wanted[dimension].tolist()
        if own != order and set(own) == set(order):
            values = part.values.take([*map(own.index, order)], part.dims.index(dimension))
            part = part._replace(values=values, labels=part.labels | {dimension: wanted[dimension]})
    return part


def without(part: Part, dimensions: Iterable[str]) -> Part:
    """The part at the first label of each of these dimensions, which it then lacks."""
    dims = tuple(d for d in part.dims if d not in dimensions)
    values = part.values[(*(slice(None) if d in dims else 0 for d in part.dims), ...)]
    return Part(dims, values, {d: v for d, v in part.labels.items() if d in dims}, part.units)


def first_labels(parts: Iterable[Part]) -> Labels:
    """The labels of each dimension, from the first part that has any."""
    return {d: found for part in reversed([*parts]) for d, found in part.labels.items()}


def plain(slots: Mapping[str, Any], also: Iterable[str] = ()) -> dict[str, np.ndarray]:
    """Views of a stock's parts or variables that broadcast together: (year, [age,] ..., iter).

    Between age and iter is each of unit, season, area and fleet that any of the slots has, or that
    is in ``also``. An axis is 1 long in a slot that does not vary along it.
    """
    present = {d for slot in slots.values() for d in slot.dims}.union(also)
    others = [d for d in DIMENSIONS[2:] if d in present or d == "iter"]
    index = {
        dims: (..., *(slice(None) if d in dims else None for d in others))
        for dims in {slot.dims for slot in slots.values()}
    }
    return {
        name: (slot.values.swapaxes(0, 1) if "age" in slot.dims else slot.values)[index[slot.dims]]
        for name, slot in slots.items()
    }


def from_plain(values: np.ndarray, shared: Labels, units: str | None = None) -> Part:
    """The part for an array laid out as ``plain`` gives it."""
    dims = ["year", *(d for d in STRUCTURE if d in shared), "iter"]
    if values.ndim > len(dims):
        dims, values = ["age", *dims], values.swapaxes(0, 1)
    sizes = {d: n for d, n in zip(dims, values.shape, strict=True) if n > 1 or d in ("age", "year")}
    return Part(tuple(sizes), values.reshape(*sizes.values()), {d: shared[d] for d in sizes}, units)


def blank(shape: tuple[int, ...], has_ages: bool) -> np.ndarray:
    """An empty array laid out as ``plain`` gives it, which a stock can keep without a copy."""
    if not has_ages:
        return np.empty(shape)
    return np.empty((shape[1], shape[0], *shape[2:])).swapaxes(0, 1)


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
    return {d: shared[d] for d in ORDER if d in shared}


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
    dims = tuple(d for d in ORDER if d in wanted)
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
        part = part._replace(labels={d: shared[d] for d in part.dims if d in shared})
        labels.refuse_where(name, part, bad, advice or f"It must be {wanted}, or NaN if missing.")


def frozen(values: np.ndarray) -> np.ndarray:
    """The values in C order and read-only."""
    values = np.asarray(values, order="C")
    values.flags.writeable = False
    return values
