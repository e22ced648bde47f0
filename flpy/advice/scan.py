"""Reading reference points from yield and risk at a scan of target Fs, and choosing that scan."""

import numpy as np

from flpy.kernels.compile import Array

RISKS = {"fp05": 0.05, "fp10": 0.10, "f50": 0.5}
#: The scan that comes first, when the user gives none.
FIRST_TARGETS = np.round([0, 0.01, 0.025, *np.arange(1, 20) / 20, *np.geomspace(1, 5, 10)], 3)
# The medians are slightly rough, so their peak is that of a cubic through those this near the top.
_NEAR_THE_TOP = 0.995


def f_points(fbar: Array, yields: Array, risk: Array, *, smooth: bool = True) -> dict[str, float]:
    """FMSY, its range, and the F at each of ``RISKS``; NaN for one that lies outside the scan."""
    top = int(np.argmax(yields))
    points = dict.fromkeys(("fmsy", "fmsy_lower", "fmsy_upper"), np.nan)
    if 0 < top < len(fbar) - 1:
        level = 0.95 * yields[top]
        points["fmsy"] = _peak(fbar, yields, top, _NEAR_THE_TOP if smooth else 1.0)
        points["fmsy_lower"] = _crossing(fbar[top::-1], level - yields[top::-1])
        points["fmsy_upper"] = _crossing(fbar[top:], level - yields[top:])
    return points | {name: _crossing(fbar, risk - level) for name, level in RISKS.items()}


def finer_targets(fbar: Array, yields: Array, risk: Array) -> Array:
    """New targets that cut in three each gap that holds a point, until it is 2% of its F wide."""
    points = np.array([*f_points(fbar, yields, risk).values()])
    top = int(np.argmax(yields))
    after = {*np.searchsorted(fbar, points[np.isfinite(points)])}
    after |= {top, top + 1} if np.isfinite(points[0]) else set()
    gaps = [fbar[end - 1 : end + 1] for end in sorted(after) if end > 0]
    wide = [(low, high) for low, high in gaps if high - low > 0.02 * high]
    return np.array([np.linspace(low, high, 4)[1:-1] for low, high in wide]).ravel()


def _peak(x: Array, y: Array, top: int, share: float) -> float:
    first, last = top - 1, top + 1
    while first > 0 and y[first - 1] > share * y[top]:
        first -= 1
    while last < len(y) - 1 and y[last + 1] > share * y[top]:
        last += 1
    near = slice(first, last + 1)
    curve = np.polynomial.Polynomial.fit(x[near], y[near], min(last - first, 3))
    turns = np.clip(curve.deriv().roots().real, x[first], x[last])
    return float(max([*turns, x[top]], key=curve))


def _crossing(x: Array, y: Array) -> float:
    """Where y first rises through 0, by linear interpolation."""
    after = int(np.argmax(y > 0))
    if after == 0:
        return np.nan
    return float(np.interp(0, y[after - 1 : after + 1], x[after - 1 : after + 1]))
