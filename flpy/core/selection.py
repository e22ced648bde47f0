"""Selecting from the slots of a container, and stacking their iterations."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from flpy.core.assembly import Labels, Part, spread
from flpy.core.errors import InputError, unknown
from flpy.core.labels import describe


def _positions(dimension: str, found: np.ndarray, wanted: Any) -> np.ndarray:
    present = f"The {dimension}s are {describe(found)}."
    if isinstance(wanted, slice):
        ends = [end for end in (wanted.start, wanted.stop) if end is not None]
        if ends and (found.dtype.kind == "U" or not all(isinstance(end, Real) for end in ends)):
            raise InputError(f"Cannot select {dimension}s with {wanted}. {present}")
        keep = np.ones(found.size, dtype=bool)
        if wanted.start is not None:
            keep &= found >= wanted.start
        if wanted.stop is not None:
            keep &= found <= wanted.stop
        positions = np.flatnonzero(keep)[:: wanted.step]
    else:
        places = {label: place for place, label in enumerate(found.tolist())}
        chosen = np.ravel(wanted).tolist()
        for label in chosen:
            if isinstance(label, bool) or label not in places:
                raise InputError(f"There is no {dimension} {label!r}. {present}")
        positions = np.array([places[label] for label in chosen], dtype=int)
    if positions.size == 0:
        raise InputError(f"{dimension}={wanted} selects nothing. {present}")
    return np.sort(positions) if dimension in ("age", "year") else positions


def select(
    parts: Mapping[str, Part], shared: Labels, wanted: Mapping[str, Any]
) -> tuple[dict[str, Part], Labels]:
    """The parts at the wanted labels, and those labels."""
    parts, shared = dict(parts), {"iter": np.array([1])} | shared
    for dimension, choice in wanted.items():
        if dimension not in shared:
            raise unknown("dimension", dimension, shared)
        positions = _positions(dimension, shared[dimension], choice)
        shared[dimension] = shared[dimension][positions]
        if dimension == "iter" and np.unique(positions).size < positions.size:
            shared[dimension] = np.arange(1, positions.size + 1)
        for name, part in parts.items():
            if dimension in part.dims:
                values = part.values.take(positions, part.dims.index(dimension))
                parts[name] = part._replace(values=values)
    return parts, shared


def check_alike(structures: Sequence[Mapping[str, Any]]) -> None:
    """Refuse to join containers that differ in anything but their values."""
    first = structures[0]
    for number, other in enumerate(structures[1:], 2):
        for key in {**first, **other}:
            if first.get(key) != other.get(key):
                here, there = (
                    describe(value) if isinstance(value, list) else repr(value)
                    for value in (other.get(key), first.get(key))
                )
                raise InputError(
                    f"Cannot join: piece {number} has {key} {here} but piece 1 has {there}. "
                    "Make them agree with sel or replace."
                )


def stack(
    pieces: Sequence[Mapping[str, Part]], counts: list[int], varied: frozenset[str], shared: Labels
) -> dict[str, Part]:
    """Each slot with the iterations of all pieces. One that is the same in all keeps a single."""
    varied |= {
        name
        for name, part in pieces[0].items()
        if not all(np.array_equal(p[name].values, part.values, equal_nan=True) for p in pieces)
    }
    parts = dict(pieces[0])
    for name in varied or list(parts):
        dims = {"iter"}.union(*(piece[name].dims for piece in pieces))
        full = [
            spread(piece[name], dims, shared | {"iter": np.arange(count)})
            for piece, count in zip(pieces, counts, strict=True)
        ]
        parts[name] = full[0]._replace(values=np.concatenate([p.values for p in full], axis=-1))
    return parts
