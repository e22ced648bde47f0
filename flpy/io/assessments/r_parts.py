"""The parts of a fit that was saved in R, as plain arrays that are checked as they are taken."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.io.r import flr
from flpy.io.r.stream import RObject


def member(item: RObject, *route: str) -> RObject:
    """R's ``item$a$b``, for lists and slots alike; empty if it is not there."""
    for name in route:
        names = item["names"].strings[: len(item.children)]
        item = item.children[names.index(name)] if name in names else item[name]
    return item


def plain(item: RObject) -> np.ndarray:
    """A copy of a vector, matrix or array, in its own shape. A factor gives its labels."""
    values = np.array(item.strings or item.numbers)
    if levels := item["levels"].strings:
        labels = dict(enumerate(levels, 1))
        values = np.array([labels.get(code, "") for code in item.numbers])
    shape = item["dim"].numbers
    fits = 0 < shape.size < 9 and (shape >= 0).all() and math.prod(shape) == values.size
    return values.reshape(shape.astype(int), order="F") if fits and values.size else values


def by_name(names: Any, values: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
    """Values and their errors, gathered under names that repeat."""
    if not len(names) == values.size == errors.size:
        raise InputError("its estimates, their names and their errors are not equally many.")
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(str(name), []).append(place)
    return {name: (values[rows], errors[rows]) for name, rows in places.items()}


def stocks_near(fit: flr.Found, workspace: flr.Workspace) -> list[flr.Found]:
    """The file's FLStocks: those in the fit's own list first, and then the least nested."""
    stocks = workspace.found("stock")
    return sorted(stocks, key=lambda one: (one.route[:-1] != fit.route[:-1], len(one.route)))


class Parts(dict[str, np.ndarray]):
    """Arrays by name. Asking for one that is absent is an ``InputError``."""

    def __init__(self, title: str, arrays: Mapping[str, np.ndarray]) -> None:
        super().__init__(arrays)
        self.title = title

    @classmethod
    def of(cls, item: RObject, *route: str) -> "Parts":
        """The vectors and arrays in a list, or in an object's slots. Empty ones are left out."""
        found = member(item, *route)
        pairs = found.items() or list(found.attributes.items())
        # Of two with one name, R takes the first.
        arrays = {name: plain(part) for name, part in reversed(pairs)}
        return cls("$".join(route), {name: a for name, a in arrays.items() if a.size})

    def _shown(self, name: str) -> str:
        return f"{self.title}${name}".lstrip("$")

    def __missing__(self, name: str) -> np.ndarray:
        raise InputError(f"it has no {self._shown(name)}.")

    def shaped(self, name: str, *shape: int | None) -> np.ndarray:
        """Numbers that must have this shape, in which None stands for any length."""
        values = self[name]
        if len(shape) == 1 and values.size == max(values.shape):  # a matrix of one row or column
            values = values.ravel()
        pairs = zip(shape, values.shape, strict=False)
        if values.dtype.kind != "f":
            raise InputError(f"{self._shown(name)} does not hold numbers.")
        if values.ndim != len(shape) or any(size not in (None, own) for size, own in pairs):
            wanted = " x ".join("any" if size is None else str(size) for size in shape)
            found = " x ".join(map(str, values.shape))
            raise InputError(f"{self._shown(name)} has the shape {found}, and not {wanted}.")
        return values

    def number(self, name: str, default: float | None = None, place: int = 0) -> float:
        """One number of a vector. A vector of one holds for every place."""
        if default is not None and name not in self:
            return default
        values = self[name].ravel()
        if values.dtype.kind != "f" or 1 < values.size <= place:
            raise InputError(f"{self._shown(name)} is too short, or does not hold numbers.")
        return float(values[place if values.size > 1 else 0])

    def keyed(self, name: str, keys: np.ndarray, otherwise: float) -> np.ndarray:
        """The elements, or rows, that keys pick. Keys count from 0; -1 gives ``otherwise``."""
        used = keys >= 0
        if not used.any():
            return np.full(keys.shape + (self[name].shape[1:] if name in self else ()), otherwise)
        if self[name].dtype.kind != "f" or keys[used].max() >= len(self[name]):
            raise InputError(f"{self._shown(name)} does not have the values that its keys name.")
        picked = self[name][np.where(used, keys, 0).astype(int)]
        picked[~used] = otherwise
        return picked
