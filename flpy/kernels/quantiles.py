"""Quantiles across iterations, with standard errors after Woodruff (1952).

The share of values below a quantile has a standard error, the spread. The quantile's own error is
the spread times the slope of the quantile function across the share's 95% interval.
"""

import math

import numpy as np
from numba import int64, uint64

from flpy.kernels.compile import Array, inline, kernel

_Z = 1.96


@inline
def between(low: float, high: float, weight: float) -> float:
    """Linear interpolation that is exact at ties, and allows infinite values."""
    settled = weight == 0 or low == high or math.isinf(low)
    return low if settled else low + weight * (high - low)


@inline
def _interval(q: float, spread: float) -> tuple[float, float]:
    return max(q - _Z * spread, 0.0), min(q + _Z * spread, 1.0)


@inline
def _of_row(ordered: Array, row: int, q: float) -> float:
    place = q * (ordered.shape[1] - 1)
    return between(ordered[row, int(place)], ordered[row, math.ceil(place)], place - int(place))


@kernel
def of_sorted(ordered: Array, q: float) -> Array:
    """(quantile or error, candidate), from (candidate, iter) in order, with any NaN last."""
    candidates, iters = ordered.shape
    found = np.empty((2, candidates))
    spread = math.sqrt(q * (1 - q) / iters)
    low, high = _interval(q, spread)
    scale = spread / (high - low) if iters > 1 else np.nan
    for row in range(candidates):
        missing = np.nan if math.isnan(ordered[row, iters - 1]) else 0.0
        width = _of_row(ordered, row, high) - _of_row(ordered, row, low)
        found[0, row], found[1, row] = _of_row(ordered, row, q) + missing, width * scale + missing
    return found


@inline
def _partition(pool: Array, start: int, stop: int, pivot: float, with_ties: bool) -> int:
    """Move what is below the pivot to the front, with no branch to mispredict."""
    edge = uint64(start)
    for place in range(uint64(start), uint64(stop)):
        value = pool[place]
        pool[place] = pool[edge]
        pool[edge] = value
        edge += uint64(value <= pivot if with_ties else value < pivot)
    return int64(edge)


@kernel
def _select(pool: Array, start: int, stop: int, place: float) -> float:
    """The value at a fractional rank, by quickselect. Smaller values end up before that rank."""
    rank, end, state = int(place), stop, 1
    while stop - start > 1:
        # Scattered picks for the pivot, since simulated series run in trends and cycles.
        state = state * 48271 % 2147483647
        third = (stop - start) // 3
        pick = start + state % (stop - start - 2 * third)
        a, b, c = pool[pick], pool[pick + third], pool[pick + 2 * third]
        pivot = max(min(a, b), min(max(a, b), c))
        edge = _partition(pool, start, stop, pivot, False)
        if edge == start:
            edge = _partition(pool, start, stop, pivot, True)
            if rank < edge:
                break
        # The value after the rank lies before ``end``: within the range, or the part last cut off.
        end = stop if rank < edge < stop else end
        start, stop = (start, edge) if rank < edge else (edge, stop)
    following = pool[rank] if rank + 1 >= end else pool[rank + 1]
    for later in range(uint64(rank + 2), uint64(end if place > rank else 0)):
        following = min(following, pool[later])
    return between(pool[rank], following, place - rank)


@kernel
def _spread(values: Array, candidate: int, value: float, skip: bool, size: int) -> float:
    """The error of the share below a value, with each iteration as one draw.

    With ties either way of counting them can hide the scatter, so this is the larger of the two.
    """
    years, _, iters = values.shape
    below, at_most, absent = np.zeros(iters), np.zeros(iters), np.zeros(iters)
    for year in range(years):
        for i in range(iters):
            x = values[year, candidate, i]
            below[i] += x < value
            at_most[i] += x <= value
            absent[i] += skip & (x == -np.inf)
    largest = 0.0
    for counts in (below, at_most):
        total = squares = 0.0
        for i in range(iters):
            total += counts[i] - absent[i]
        for i in range(iters):
            squares += (counts[i] - absent[i] - (years - absent[i]) * total / size) ** 2
        largest = max(largest, squares)
    return math.sqrt(largest * iters / (iters - 1)) / size


@kernel
def pooled(values: Array, q: float, skip: bool) -> Array:
    """(quantile or error, candidate), from (year, candidate, iter). ``skip`` leaves out -inf."""
    years, candidates, iters = values.shape
    found, pool = np.full((2, candidates), np.nan), np.empty(years * iters)
    for candidate in range(candidates):
        size, missing = int64(0), False
        for year in range(years):
            for i in range(iters):
                pool[uint64(size)] = x = values[year, candidate, i]
                size += not (skip & (x == -np.inf))
                missing |= x != x
        if missing or size == 0:
            continue
        first, place = int64(0), q * (size - 1)
        found[0, candidate] = value = _select(pool, first, size, place)
        if iters == 1 or q == 0 or q == 1:
            continue
        spread = _spread(values, candidate, value, skip, size)
        low, high = _interval(q, spread)
        # The pool is split at the quantile, so each end is looked for on its own side.
        rank, last = int(place), size - 1
        boundary = pool[rank]
        lower = _select(pool, first, size if low * last > rank else rank + 1, low * last)
        pool[rank] = boundary
        width = _select(pool, rank + int(high * last >= rank + 1), size, high * last) - lower
        found[1, candidate] = width * spread / (high - low) if high > low else 0.0
    return found
