"""Cutting what a stage remembers into parts of its lanes, and joining the parts again."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flpy.management.mixing import Watched


def part_of(value: Any, chosen: slice, lanes: int, *, copy: bool = True) -> Any:
    """Some lanes of an array, or of the arrays in dicts, lists and tuples, safe to change.

    Arrays in a list are a record that grows, so they are not copied.
    """
    if type(value) is dict:
        return {key: part_of(item, chosen, lanes, copy=copy) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(part_of(item, chosen, lanes, copy=False) for item in value)
    if not isinstance(value, np.ndarray):
        return value
    part = value[..., chosen] if value.shape[-1:] == (lanes,) else value
    return part.copy() if copy else part


def joined(parts: Sequence[tuple[slice, Any]], before: Any, lanes: int) -> Any:
    """The parts as one. A lane in no part keeps what it had before, or else is NaN."""
    values = [value for _, value in parts]
    values = [np.asarray(v) if isinstance(v, Watched) else v for v in values]
    kind = type(values[-1])
    if any(type(value) is not kind for value in values):
        return values[-1]
    if kind is dict:
        earlier = before if type(before) is dict else {}
        return {
            key: joined([(c, v[key]) for c, v in parts if key in v], earlier.get(key), lanes)
            for key in dict.fromkeys(key for value in values for key in value)
        }
    if kind in (list, tuple) and len(set(map(len, values))) == 1:
        earlier = dict(enumerate(before)) if type(before) is kind else {}
        return kind(
            joined([(c, v[place]) for c, v in parts], earlier.get(place), lanes)
            for place in range(len(values[-1]))
        )
    if kind is np.ndarray and all(
        v.shape[-1:] in ((), (1,), (c.stop - c.start,)) for c, v in parts
    ):
        return _joined_arrays(parts, before, lanes)
    return values[-1]


def _joined_arrays(
    parts: Sequence[tuple[slice, np.ndarray]], before: Any, lanes: int
) -> np.ndarray:
    shape = (*parts[0][1].shape[:-1], lanes)
    dtype = np.result_type(*{value.dtype for _, value in parts})
    whole = np.full(shape, {"f": np.nan, "O": None}.get(dtype.kind, 0), dtype)
    if getattr(before, "shape", None) in (shape, (*shape[:-1], 1)):
        whole[...] = before
    for chosen, value in parts:
        whole[..., chosen] = value
    return whole
