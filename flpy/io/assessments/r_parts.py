"""The parts of a fit that was saved in R, as plain arrays that are checked as they are taken."""

import math
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.io.r import flr
from flpy.io.r.stream import RObject
from flpy.mse.common_form.arrays import Arrays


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


class Parts(Arrays):
    """The arrays of one R object."""

    @classmethod
    def of(cls, item: RObject, *route: str) -> "Parts":
        """The vectors and arrays in a list, or in an object's slots. Empty ones are left out."""
        found = member(item, *route)
        pairs = found.items() or list(found.attributes.items())
        # Of two with one name, R takes the first.
        arrays = {name: plain(part) for name, part in reversed(pairs)}
        return cls("$".join(route), {name: a for name, a in arrays.items() if a.size})
