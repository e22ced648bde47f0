"""The Dickey-Fuller regression, for many lanes at once."""

import math

import numpy as np

from flpy.kernels.compile import Array, inline, kernel

_TILE = 64
# A column that keeps less than this share of the series' sum of squares holds only rounding error.
_NOTHING = 1e-26


@inline
def _dot(left: Array, right: Array, out: Array) -> None:
    out[:] = 0.0
    for row in range(len(left)):
        one, other = left[row], right[row]
        for lane in range(out.size):
            out[lane] += one[lane] * other[lane]


@kernel
def _remove(column: Array, length: Array, floor: Array, other: Array, slope: Array) -> None:
    """Leave in ``other`` the residuals of its regression on a column with that sum of squares."""
    _dot(column, other, slope)
    for lane in range(slope.size):
        slope[lane] = slope[lane] / length[lane] if length[lane] > floor[lane] else 0.0
    for row in range(len(column)):
        explains, left = column[row], other[row]
        for lane in range(slope.size):
            left[lane] -= slope[lane] * explains[lane]


@kernel
def dickey_fuller(series: Array, constant: bool, lags: int, out: Array) -> None:
    """The t ratio of b in ``dy[t] = [a] + b y[t-1] + lagged dy``, for each lane of (year, lane).

    The regressors are taken out in turn (modified Gram-Schmidt), y[t-1] last. The ratio is NaN if
    y[t-1] adds nothing to the others, as in a series that never changes.
    """
    rows, first = len(series) - 1 - lags, int(constant)
    level = first + lags
    work = np.ones((level + 2, rows, _TILE))
    length, floor, slope, left = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for start in range(0, out.size, _TILE):
        width = min(_TILE, out.size - start)
        for row in range(rows):
            for lag in range(lags + 1):
                change = work[first + lag - 1 if lag else level + 1, row]
                before, after = (
                    series[row + lags - lag, start:],
                    series[row + lags - lag + 1, start:],
                )
                for lane in range(width):
                    change[lane] = after[lane] - before[lane]
            last, before = work[level, row], series[row + lags, start:]
            for lane in range(width):
                last[lane] = before[lane]
        _dot(work[level], work[level], floor)
        for lane in range(_TILE):
            floor[lane] *= _NOTHING
        for column in range(level + 1):
            _dot(work[column], work[column], length)
            for other in range(column + 1, level + 2):
                # The column of ones is never rounding error, however large the series.
                least = floor if column >= first else np.zeros(_TILE)
                _remove(work[column], length, least, work[other], slope)
        _dot(work[level + 1], work[level + 1], left)
        for lane in range(width):
            variance = max(left[lane], floor[lane]) / (rows - level - 1)
            ratio = slope[lane] * math.sqrt(length[lane] / variance)
            out[start + lane] = ratio if length[lane] > floor[lane] else math.nan
