"""Least squares on log recruitment, for many series at once.

The scale ``a`` has a closed form. What is left is linear (Ricker, Cushing), piecewise quadratic
(segmented), or searched over its whole range (Beverton-Holt, Shepherd), so no start is needed.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError
from flpy.population import search
from flpy.population.recruitment.models import MODELS, Function, from_steepness

Params = dict[str, np.ndarray]

FLAT = "recruitment does not rise with SSB in these data, so the curve is flat"
STRAIGHT = "recruitment does not level off in these data, so they set no limit to the stock"
POWER = "the best fit is a power curve, which b only approaches; try cushing"
STEP = "c is at the limit of its range, 0.05 to 20"
BOUND = "a parameter is at its bound"
STOPPED = "the search stopped before it converged; try another start"
NO_CONTRAST = "SSB is the same in every pair, so the shape of the curve is unknown"
_NOT_CONVERGED = (STRAIGHT, POWER, STEP, STOPPED, NO_CONTRAST)


class Pairs(NamedTuple):
    """Series as (lane, year). Pairs that are not used hold harmless values."""

    ssb: np.ndarray
    log_rec: np.ndarray
    used: np.ndarray

    @classmethod
    def of(cls, ssb: np.ndarray, rec: np.ndarray) -> "Pairs":
        """From (lane, year) arrays, with NaN for a pair to leave out."""
        used = np.ascontiguousarray(np.isfinite(ssb) & np.isfinite(rec))
        largest = np.where(used, ssb, 0).max(axis=1, keepdims=True, initial=0)
        ssb, rec = np.where(used, ssb, largest), np.where(used, rec, 1)
        return cls(np.ascontiguousarray(ssb), np.log(np.ascontiguousarray(rec)), used)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over the years that are used."""
        return (values * self.used).sum(axis=-1) / self.used.sum(axis=-1)

    def residuals(self, function: Function, params: Mapping[str, Any]) -> np.ndarray:
        """Log residuals (..., lane, year), for parameters (..., lane)."""
        columns = {key: np.asarray(value)[..., None] for key, value in params.items()}
        return self.log_rec - np.log(function(self.ssb, **columns))

    def score(self, function: Function, params: Mapping[str, Any]) -> np.ndarray:
        """Minus the mean squared residual, at the best ``a`` unless that is among the params."""
        residuals = self.residuals(function, {"a": 1.0, **params})
        if "a" not in params:
            residuals -= self.mean(residuals)[..., None]
        return -self.mean(residuals * residuals)


def converged(notes: np.ndarray) -> np.ndarray:
    """Whether each fit found an optimum that determines its curve."""
    return ~np.isin(notes, _NOT_CONVERGED)


def fit_builtin(name: str, pairs: Pairs, fixed: Params) -> tuple[Params, np.ndarray]:
    """The best parameters in each lane, and a note on each fit that needs one."""
    model, notes = MODELS[name], np.full(len(pairs.ssb), "")
    with np.errstate(all="ignore"):
        if "steepness" in fixed:
            curve = partial(from_steepness, name, fixed["steepness"], fixed["spr0"])
            b0, _, _, straight = _search_b(pairs, lambda b0: pairs.score(model.function, curve(b0)))
            return curve(b0), np.where(straight, STRAIGHT, "")
        params = dict(fixed)
        if set(model.parameters) - {"a"} - set(fixed):
            shape, notes = _SHAPES[name](pairs, fixed)
            params |= shape
        if "a" not in params:
            params["a"] = np.exp(pairs.mean(pairs.residuals(model.function, params | {"a": 1.0})))
    return {key: params[key] for key in model.parameters}, notes


def _slope(pairs: Pairs, x: np.ndarray, y: np.ndarray, fixed: Params) -> np.ndarray:
    """The slope of y on x, where the intercept is log a."""
    if "a" in fixed:
        y = y - np.log(fixed["a"])[:, None]
    else:
        x, y = x - pairs.mean(x)[:, None], y - pairs.mean(y)[:, None]
    return pairs.mean(x * y) / pairs.mean(x * x)


def _ricker(pairs: Pairs, fixed: Params) -> tuple[Params, np.ndarray]:
    b = np.fmax(_slope(pairs, -pairs.ssb, pairs.log_rec - np.log(pairs.ssb), fixed), 0)
    return {"b": b}, np.where(b == 0, STRAIGHT, "")


def _cushing(pairs: Pairs, fixed: Params) -> tuple[Params, np.ndarray]:
    b = np.fmin(np.fmax(_slope(pairs, np.log(pairs.ssb), pairs.log_rec, fixed), 0), 1)
    return {"b": b}, np.select([b == 0, b == 1], [FLAT, STRAIGHT], "")


def _segreg(pairs: Pairs, fixed: Params) -> tuple[Params, np.ndarray]:
    """Between neighbouring SSBs the sum of squares is quadratic in log b: solve every gap."""
    order = np.argsort(pairs.ssb, axis=1, kind="stable")
    ssb, log_rec, used = (np.take_along_axis(array, order, axis=1) for array in pairs)
    log_ssb = np.log(ssb)

    def below(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values * used, axis=1)[:, :-1]

    def above(values: np.ndarray) -> np.ndarray:
        return np.cumsum((values * used)[:, ::-1], axis=1)[:, -2::-1]

    rising, level = below(np.ones(1)), above(np.ones(1))
    slope, height = below(log_rec - log_ssb) / rising, above(log_rec) / np.maximum(level, 1)
    log_a = np.log(fixed["a"])[:, None] if "a" in fixed else slope
    log_b = np.clip(height - log_a, log_ssb[:, :-1], log_ssb[:, 1:])
    if "a" not in fixed:
        log_a = (rising * slope + level * (height - log_b)) / (rising + level)
    squares = below((log_rec - log_ssb) ** 2) + rising * log_a * (log_a - 2 * slope)
    squares += above(log_rec**2) + level * (log_a + log_b) * (log_a + log_b - 2 * height)
    b = np.exp(search.pick(log_b.T, np.argmin(np.nan_to_num(squares, nan=np.inf), axis=1)))
    if "a" in fixed:  # a steep slope can put the break below all the data
        flat = np.minimum(np.exp(pairs.mean(pairs.log_rec)) / fixed["a"], ssb[:, 0])
        scores = pairs.score(MODELS["segreg"].function, fixed | {"b": np.stack([flat, b])})
        b = np.where(scores[0] > scores[1], flat, b)
    ends = [b <= ssb[:, 0] * (1 + 1e-12), b >= ssb[:, -1] * (1 - 1e-12)]
    return {"b": b}, np.select(ends, [FLAT, STRAIGHT], "")


def _search_b(pairs: Pairs, score: search.Curve, c: Any = 1.0) -> tuple[np.ndarray, ...]:
    """The best SSB scale, its score, and whether it ran off below or above the data.

    The curves change with c log(SSB / b), so the search reaches further when c is small.
    """
    low, high = np.log(pairs.ssb.min(axis=1)), np.log(pairs.ssb.max(axis=1))
    tail = np.array([3.0, 4, 5.5, 8, 12, 30])[:, None] / c
    nodes = np.vstack([low - tail[::-1], np.linspace(low - 2 / c, high + 2 / c, 24), high + tail])
    log_b, best = search.maximise(lambda x: score(np.exp(x)), nodes)
    return np.exp(log_b), best, log_b < low - 16 / c, log_b > high + 16 / c


def _bevholt(pairs: Pairs, fixed: Params) -> tuple[Params, np.ndarray]:
    function = MODELS["bevholt"].function
    b, _, flat, straight = _search_b(pairs, lambda b: pairs.score(function, fixed | {"b": b}))
    return {"b": np.where(flat, 0, b)}, np.select([flat, straight], [FLAT, STRAIGHT], "")


def _shepherd(pairs: Pairs, fixed: Params) -> tuple[Params, np.ndarray]:
    function, lanes = MODELS["shepherd"].function, len(pairs.ssb)

    def given(c: np.ndarray) -> tuple[np.ndarray, ...]:
        def score(b: np.ndarray) -> np.ndarray:
            return pairs.score(function, fixed | {"b": b, "c": c})

        if "b" in fixed:
            return fixed["b"], score(fixed["b"]), np.zeros(lanes, bool), np.zeros(lanes, bool)
        return _search_b(pairs, score, c)

    if "c" in fixed:
        c, step = fixed["c"], np.zeros(lanes, bool)
    else:
        nodes = np.geomspace(0.05, 20, 22)[:, None] + np.zeros(lanes)
        c, _ = search.maximise(lambda rows: np.stack([given(row)[1] for row in rows]), nodes)
        step = (c == nodes[0]) | (c == nodes[-1])
    b, _, power, straight = given(c)
    return {"b": b, "c": c}, np.select([straight, power, step], [STRAIGHT, POWER, STEP], "")


_SHAPES = {
    "bevholt": _bevholt,
    "ricker": _ricker,
    "segreg": _segreg,
    "shepherd": _shepherd,
    "cushing": _cushing,
}


def fit_function(
    function: Function,
    pairs: Pairs,
    fixed: Params,
    start: Params,
    bounds: Mapping[str, tuple[float, float]],
) -> tuple[Params, np.ndarray]:
    """Fit a user's function, lane by lane, from its start and from ten times more and less."""
    from scipy.optimize import least_squares

    limits = np.array([bounds.get(key, (-np.inf, np.inf)) for key in start], dtype=float).T
    found, notes = [], []
    for lane, used in enumerate(pairs.used):
        first = np.array([value[lane] for value in start.values()])
        scale = np.where(first == 0, 1, np.abs(first))

        def residuals(
            x: np.ndarray, lane: int = lane, used: Any = used, scale: Any = scale
        ) -> np.ndarray:
            params = {key: value[lane] for key, value in fixed.items()}
            params |= dict(zip(start, x * scale, strict=True))
            return pairs.log_rec[lane, used] - np.log(function(pairs.ssb[lane, used], **params))

        factors = np.vstack(
            [np.ones(first.size), 10 ** np.eye(first.size), 0.1 ** np.eye(first.size)]
        )
        starts = np.clip(first * factors, *limits) / scale
        with np.errstate(all="ignore"):
            if not np.isfinite(residuals(starts[0])).all():
                raise InputError(
                    "At its starting values the function does not give positive recruits for "
                    "every SSB. Choose another start."
                )
            options = {"bounds": limits / scale, "ftol": 1e-14, "xtol": 1e-12, "gtol": 1e-12}
            tries = [
                least_squares(residuals, x, x_scale="jac", **options)
                for x in starts
                if np.isfinite(residuals(x)).all()
            ]
        best = min(tries, key=lambda result: result.cost)
        found.append(best.x * scale)
        notes.append(STOPPED if not best.success else BOUND if best.active_mask.any() else "")
    return fixed | dict(zip(start, np.transpose(found), strict=True)), np.array(notes)
