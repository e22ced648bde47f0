"""From the iterations of each candidate to one value and its Monte Carlo standard error.

Each function takes (candidate, iter) or (year, candidate, iter), and gives two arrays (candidate,).
"""

import math

import numpy as np

from flpy.kernels.compile import Array

Summary = tuple[Array, Array]
# Marks a pooled value that a metric's own definition leaves out. NaN would mean missing.
LEFT_OUT = -np.inf
_Z = 1.96


def between(low: Array, high: Array, weight: Array | float) -> Array:
    """Linear interpolation that is exact at ties, and allows an infinite upper value."""
    with np.errstate(invalid="ignore"):
        return np.where((weight == 0) | (low == high), low, low + weight * (high - low))


def mean(values: Array) -> Summary:
    """The mean, and the standard deviation over the root of the number of iterations."""
    count = values.shape[-1]
    centre = values.sum(axis=-1) / count
    with np.errstate(invalid="ignore"):
        squares = np.square(values - centre[..., None]).sum(axis=-1)
        return centre, np.sqrt(squares / (count * (count - 1)))


def quantile(values: Array, q: float) -> Summary:
    """A quantile. Its error is the width of Woodruff's (1952) 95% interval over 2 x 1.96."""
    count, ordered = values.shape[-1], np.sort(values, axis=-1)
    spread = math.sqrt(q * (1 - q) / count)
    low, high = max(q - _Z * spread, 0.0), min(q + _Z * spread, 1.0)
    places = np.array([q, low, high]) * (count - 1)
    below = places.astype(int)
    found = between(ordered[:, below], ordered[:, np.ceil(places).astype(int)], places - below)
    found[np.isnan(ordered[:, -1])] = np.nan
    scale = spread / (high - low) if count > 1 and spread else np.nan
    with np.errstate(invalid="ignore"):
        return found[:, 0], (found[:, 2] - found[:, 1]) * scale


def pooled_quantile(values: Array, q: float) -> Summary:
    """A quantile over years and iterations together. Its error treats an iteration as one draw."""
    with np.errstate(invalid="ignore"):
        found = np.array([_pooled(values[:, which], q) for which in range(values.shape[1])])
    return found[:, 0], found[:, 1]


def _pooled(values: Array, q: float) -> tuple[float, float]:
    ordered = np.sort(values, axis=None)
    skipped = int(ordered.searchsorted(LEFT_OUT, "right"))
    ordered, iters = ordered[skipped:], values.shape[1]
    if not ordered.size or math.isnan(ordered[-1]):
        return math.nan, math.nan
    value = _ranked(ordered, q)
    if iters == 1 or q in (0, 1):
        return value, math.nan
    absent = _count(values == LEFT_OUT) if skipped else 0
    # With ties at the quantile either way of counting can hide the scatter, so take the larger.
    counts = (_count(values < value) - absent, _count(values <= value) - absent)
    present = len(values) - absent
    squares = max(np.square(c - present * (c.sum() / ordered.size)).sum() for c in counts)
    spread = math.sqrt(squares * iters / (iters - 1)) / ordered.size
    low, high = max(q - _Z * spread, 0.0), min(q + _Z * spread, 1.0)
    width = _ranked(ordered, high) - _ranked(ordered, low)
    return value, width * spread / (high - low) if high > low else 0.0


def _count(marks: np.ndarray) -> np.ndarray:
    return marks.view(np.uint8).sum(axis=0, dtype=np.int32)


def _ranked(ordered: Array, q: float) -> float:
    place = q * (ordered.size - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return low if low == high else low + (place - math.floor(place)) * (high - low)


def worst_year(events: np.ndarray) -> Summary:
    """The highest yearly probability, with that year's binomial error."""
    count = events.shape[-1]
    worst = events.sum(axis=-1, dtype=float).max(axis=0) / count
    return worst, np.sqrt(worst * (1 - worst) / (count - 1 or np.nan))
