"""Roots and maxima of many one-dimensional problems at once.

Lanes are on the last axis. A lane is frozen once it has converged, so its answer does not depend
on its neighbours. SciPy's elementwise solvers cost more per step than the functions solved here.
"""

from collections.abc import Callable

import numpy as np

Curve = Callable[[np.ndarray], np.ndarray]


def pick(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each lane's own row of a (row, lane) table; rows beyond the ends give the ends."""
    return table[np.minimum(np.maximum(rows, 0), len(table) - 1), np.arange(table.shape[1])]


def root(function: Curve, a: np.ndarray, b: np.ndarray, tolerance: float = 1e-14) -> np.ndarray:
    """A zero between a and b, by Chandrupatla's (1997) method; NaN where the sign does not change.

    The tolerance is a share of the larger end.
    """
    with np.errstate(all="ignore"):
        fa, fb = function(a), function(b)
        active = np.sign(fa) * np.sign(fb) < 0
        found = np.where(fa == 0, a, np.where(fb == 0, b, np.nan))
        close = tolerance * np.maximum(np.abs(a), np.abs(b))
        share = np.full(found.shape, 0.5)
        for _ in range(100):
            if not active.any():
                break
            x = np.where(active, a + share * (b - a), a)
            fx = function(x)
            same = (fx > 0) == (fa > 0)
            c, fc = np.where(same, a, b), np.where(same, fa, fb)
            b, fb = np.where(same, b, a), np.where(same, fb, fa)
            a, fa = x, fx
            found = np.where(active, np.where(np.abs(fa) < np.abs(fb), a, b), found)
            least = close / np.abs(b - a)
            active &= (least < 0.5) & (fa != 0)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
            quadratic = fc / (fb - fa) * fa / (fb - fc)
            quadratic += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            share = np.minimum(np.maximum(np.where(smooth, quadratic, 0.5), least), 1 - least)
    return found


def first_fall(
    function: Curve, nodes: np.ndarray, values: np.ndarray, tolerance: float = 1e-14
) -> np.ndarray:
    """Where a function, tabulated as (node, lane), first falls to zero; NaN if it never does."""
    after = np.argmax(values <= 0, axis=0)
    found = root(function, pick(nodes, after - 1)[None], pick(nodes, after)[None], tolerance)[0]
    return np.where(after > 0, found, np.nan)


def maximise(
    function: Curve,
    nodes: np.ndarray,
    values: np.ndarray | None = None,
    *,
    open_ended: np.ndarray | bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The place and height of the highest peak over ascending (node, lane) nodes.

    The two best peaks among the nodes are both refined. An end counts as a peak, except the upper
    end in lanes that are ``open_ended``; these give NaN if the function only rises.
    """
    values = function(nodes) if values is None else values
    peaks = np.isfinite(values)
    peaks[1:] &= ~(values[1:] <= values[:-1])
    peaks[:-1] &= ~(values[:-1] < values[1:])
    peaks[-1] &= ~np.asarray(open_ended)
    heights = np.where(peaks, values, -np.inf)
    best, highest = np.full(nodes.shape[1], np.nan), np.full(nodes.shape[1], -np.inf)
    for _ in range(min(2, peaks.sum(axis=0).max())):
        row = np.argmax(heights, axis=0)
        place, height = _refine(function, nodes, row, pick(heights, row))
        best, highest = np.where(height > highest, (place, height), (best, highest))
        heights[row, np.arange(row.size)] = -np.inf
    return best, highest


def _refine(
    function: Curve, nodes: np.ndarray, row: np.ndarray, height: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move from a node to the nearby zero of the slope, if the function is higher there."""
    left, centre, right = pick(nodes, row - 1), pick(nodes, row), pick(nodes, row + 1)
    steps = np.array([[-3e-5], [3e-5]]) * (right - left)

    def rise(x: np.ndarray) -> np.ndarray:
        below, above = function(np.minimum(np.maximum(x + steps, nodes[0]), nodes[-1]))
        return above - below

    side = np.where(rise(centre) > 0, right, left)
    place = root(rise, centre, np.where(np.isfinite(height), side, centre), 1e-9)
    place = np.where(np.isnan(place), centre, place)
    refined = function(place[None])[0]
    better = (refined >= height) & np.isfinite(height)
    return np.where(better, place, centre), np.where(better, refined, height)
