"""Correlated and heavy-tailed errors, as independent scores.

Errors are flat, in order of year and then age. A score is an error less its mean given those before
it in the year, over its standard deviation given them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flpy.assess.expressions import Expression, concatenate, exp, half_square, log, softplus
from flpy.assess.state_space import Graph
from flpy.kernels.posterior import Integers

_LOG_NORMAL = -0.5 * math.log(2 * math.pi)
_LOG_T3 = math.log(2 / (math.pi * math.sqrt(3)))


class Errors(NamedTuple):
    """Errors whose product with ``scale`` has variance 1, and their places."""

    values: Expression
    scale: Expression  # does not depend on the states
    years: Integers
    ages: Integers


#: The scores, and terms that add up to half the log determinant of the correlations.
Scores = tuple[Expression, Any]


def independent(errors: Errors) -> Scores:
    """With no correlation."""
    return errors.values * errors.scale, 0.0


def autoregressive(errors: Errors, between: Callable[[Integers, Integers], Expression]) -> Scores:
    """With correlations that multiply along the ages; ``between`` gives that of pairs of them."""
    values, scale, years, ages = errors
    follows = np.append(False, years[1:] == years[:-1])
    if not follows.any():
        return independent(errors)
    before, count = np.arange(years.size) - follows, ages.max() + 1
    pairs, found = np.unique((ages[before] * count + ages)[follows], return_inverse=True)
    pair = np.zeros(years.size, int)
    pair[follows] = found + 1
    r = concatenate([np.zeros(1), between(pairs // count, pairs % count)]).stored()
    log_sd = 0.5 * log(1 - r * r)
    own = exp(-log_sd)
    earlier = values[before] * (scale[before] * (r * own).stored()[pair]) * follows
    return values * (scale * own[pair]) - earlier, log_sd[pair]


def correlated(errors: Errors, correlation: Expression) -> Scores:
    """With any matrix of correlations between the ages."""
    values, scale, years, ages = errors
    patterns: dict[tuple[int, ...], list[Integers]] = {}
    for rows in np.split(np.arange(years.size), np.flatnonzero(np.diff(years)) + 1):
        patterns.setdefault(tuple(ages[rows]), []).append(rows)
    scores, log_sds, order = [], [], []
    for present, each in patterns.items():
        rows, size = np.array(each), len(present)
        root, log_sd = _inverse_root(correlation[np.ix_(present, present)])
        terms = values[rows[:, None, :]] * (root[None] * scale[rows[:, None, :]]) * np.tri(size)
        scores.append(terms.sum().reshape(rows.size))
        log_sds.append(log_sd * len(rows))
        order.append(rows.ravel())
    return concatenate(scores)[np.argsort(np.concatenate(order))], concatenate(log_sds)


def _inverse_root(matrix: Expression) -> tuple[Expression, Expression]:
    """The inverse of a Cholesky factor, and the log of that factor's diagonal."""
    place = np.arange(matrix.shape[0])
    both = concatenate([matrix, np.eye(place.size)], axis=1).stored()
    for j in place[:-1]:
        both = (both - (both[:, j] / both[j, j])[:, None] * both[j] * (place > j)[:, None]).stored()
    log_sd = 0.5 * log(both[place, place])
    return both[:, place.size :] * exp(-log_sd)[:, None], log_sd


def add_scores(graph: Graph, scores: Scores, heavy: Any = 0.0) -> None:
    """Add their density: normal, but for a ``heavy`` share of t on 3 degrees of freedom."""
    values, log_sds = scores
    squares, heavy = half_square(values), np.broadcast_to(heavy, values.shape)
    graph.add((squares - _LOG_NORMAL) * (heavy == 0))
    if isinstance(log_sds, Expression):
        graph.add(log_sds)
    if heavy.any():
        squares, share = squares[heavy > 0], heavy[heavy > 0]
        tail = np.log(share) + _LOG_T3 - 2 * log(1 + squares * (2 / 3))
        graph.add(-tail - softplus(np.log1p(-share) + _LOG_NORMAL - squares - tail))
