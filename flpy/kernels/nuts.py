"""The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial draws (Betancourt 2017).

The metric is a lower triangular factor L of the covariance of the unbounded parameters. Momentum
and force are kept multiplied by L's transpose, where the metric is the identity. Vectors are
padded with zeros to a multiple of eight, and L comes as ``factors[side, block, j, :]``: eight
elements of column j of L (side 0) or of its transpose (side 1).
"""

import math
from typing import Any

import numpy as np

from flpy.kernels.compile import Array, kernel, nested
from flpy.kernels.octet import WIDTH, fused, load, repeat, store, total
from flpy.kernels.posterior import Posterior, evaluate

MAX_DEPTH = 15
STATISTICS = ("lp", "energy", "diverging", "tree_depth", "n_steps", "acceptance_rate", "step_size")
_DIVERGENCE = 1000.0
_WITH_JACOBIAN: Any = np.bool_(True)  # a literal True would compile ``evaluate`` a second time

# Rows of ``rows``. A point is a position, then its force, then (for the two ends) its momentum.
_GRADIENT, _SAMPLE, _CANDIDATE, _ENDS = 0, 1, 3, 5
_FORCE, _MOMENTUM = 1, 2
# A finished subtree is its summed, first and last momentum. One of each size is kept.
_NEWEST, _SUBTREES = 11, 14
_ROWS = _SUBTREES + 3 * (MAX_DEPTH + 1)


@nested
def _copy(rows: Array, source: int, target: int, count: int) -> None:
    for i in range(0, count * rows.shape[1], WIDTH):
        store(rows, (target, i), load(rows, (source, i)))


@nested
def _product(factors: Array, side: int, rows: Array, row: int, i: int) -> Any:
    """Elements i to i + 7 of L (side 0) or its transpose (side 1) times one of the rows."""
    first, last = (i, rows.shape[1]) if side else (0, i + WIDTH)
    block, one = i // WIDTH, np.uint64(1)
    a = b = c = d = repeat(0.0)
    for start in range(first, last, 4):
        j = np.uint64(start)
        a = fused(load(factors, (side, block, j)), rows[row, j], a)
        j += one
        b = fused(load(factors, (side, block, j)), rows[row, j], b)
        j += one
        c = fused(load(factors, (side, block, j)), rows[row, j], c)
        j += one
        d = fused(load(factors, (side, block, j)), rows[row, j], d)
    return (a + b) + (c + d)


@nested
def _set_force(rows: Array, factors: Array, point: int) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        store(rows, (point + _FORCE, i), 0.0 - _product(factors, 1, rows, _GRADIENT, i))


@nested
def _kick(rows: Array, end: int, time: float) -> float:
    """Let the force act on the momentum, and return the kinetic energy."""
    squares = repeat(0.0)
    for i in range(0, rows.shape[1], WIDTH):
        momentum = fused(load(rows, (end + _FORCE, i)), time, load(rows, (end + _MOMENTUM, i)))
        store(rows, (end + _MOMENTUM, i), momentum)
        squares = fused(momentum, momentum, squares)
    return 0.5 * total(squares)


@nested
def _drift(rows: Array, factors: Array, end: int, time: float) -> None:
    for i in range(0, rows.shape[1], WIDTH):
        velocity = _product(factors, 0, rows, end + _MOMENTUM, i)
        store(rows, (end, i), fused(velocity, time, load(rows, (end, i))))


@nested
def _join(rows: Array, older: int) -> bool:
    """Put an older subtree in front of the newest, and say whether the whole turns back.

    Each half is also tried with the nearest point of the other, which catches short orbits.
    """
    a = b = c = d = e = f = repeat(0.0)
    for i in range(0, rows.shape[1], WIDTH):
        old, new = load(rows, (older, i)), load(rows, (_NEWEST, i))
        old_first, old_last = load(rows, (older + 1, i)), load(rows, (older + 2, i))
        new_first, new_last = load(rows, (_NEWEST + 1, i)), load(rows, (_NEWEST + 2, i))
        whole, front, back = old + new, old + new_first, new + old_last
        a, b = fused(whole, old_first, a), fused(whole, new_last, b)
        c, d = fused(front, old_first, c), fused(front, new_first, d)
        e, f = fused(back, old_last, e), fused(back, new_last, f)
        store(rows, (_NEWEST, i), whole)
        store(rows, (_NEWEST + 1, i), old_first)
    return min(total(a), total(b), total(c), total(d), total(e), total(f)) <= 0.0


@nested
def _add_leaf(rows: Array, end: int, earlier: int) -> int:
    """Join subtrees as a binary counter carries. Gives the level that turned back, or -1."""
    for part in range(3):
        _copy(rows, end + _MOMENTUM, _NEWEST + part, 1)
    level = 0
    while earlier >> level & 1:
        if _join(rows, _SUBTREES + 3 * level):
            return level
        level += 1
    _copy(rows, _NEWEST, _SUBTREES + 3 * level, 3)
    return -1


@nested
def _plant(rows: Array, size: int, rng: np.random.Generator) -> float:
    """Start a tree at the current draw with a new momentum, and return its kinetic energy."""
    for i in range(rows.shape[1]):
        rows[_SUBTREES, i] = rng.standard_normal() if i < size else 0.0
    for end in range(_ENDS, _NEWEST, 3):
        _copy(rows, _SAMPLE, end, 2)
        _copy(rows, _SUBTREES, end + _MOMENTUM, 1)
    return _kick(rows, _ENDS, 0.0)


@kernel
def _transition(
    posterior: Posterior,
    factors: Array,
    rows: Array,
    rng: np.random.Generator,
    potential: float,
    step: float,
    max_depth: int,
) -> tuple[float, ...]:
    """Replace the current draw, whose negative log posterior is ``potential``; give STATISTICS."""
    start = energy = potential + _plant(rows, posterior.free.size, rng)
    tree_weight, accepted, steps, depth, turned, diverged = 1.0, 0.0, 0, 0, -1, False
    gradient = rows[_GRADIENT]
    while turned < 0 and depth < max_depth:
        side = int(rng.random() < 0.5)
        end, time = _ENDS + 3 * side, (2 * side - 1) * step
        position = rows[end]
        _copy(rows, _ENDS + 3 * (1 - side) + _MOMENTUM, _SUBTREES + 3 * depth + 1, 1)
        _copy(rows, end + _MOMENTUM, _SUBTREES + 3 * depth + 2, 1)
        branch_weight, candidate = 0.0, (potential, energy)
        while turned < 0 and steps + 1 < 2 << depth:
            _kick(rows, end, 0.5 * time)
            _drift(rows, factors, end, time)
            value = evaluate(posterior, position, gradient, _WITH_JACOBIAN)
            _set_force(rows, factors, end)
            reached = value + _kick(rows, end, 0.5 * time)
            steps += 1
            diverged = not -math.inf < reached - start < _DIVERGENCE
            if diverged:
                break
            weight = math.exp(min(start - reached, 600.0))
            accepted += min(weight, 1.0)
            branch_weight += weight
            if rng.random() * branch_weight < weight:
                _copy(rows, end, _CANDIDATE, 2)
                candidate = (value, reached)
            turned = _add_leaf(rows, end, steps)
        if diverged or 0 <= turned < depth:
            break
        if rng.random() * tree_weight < branch_weight:
            _copy(rows, _CANDIDATE, _SAMPLE, 2)
            potential, energy = candidate
        tree_weight += branch_weight
        depth += 1
    return -potential, energy, 1.0 * diverged, 1.0 * depth, 1.0 * steps, accepted / steps, step


@kernel
def run_chain(
    posterior: Posterior,
    factors: Array,
    start: Array,
    rng: np.random.Generator,
    draws: int,
    step: float,
    target_accept: float,
    max_depth: int,
) -> tuple[Array, Array, Array, float]:
    """Draw from ``start`` on. Gives positions, forces, STATISTICS and the step size to go on with.

    With ``target_accept`` above 0 the log of the step follows the acceptance, with a falling gain
    (Robbins and Monro 1951), and its mean over the second half is returned.
    """
    size = start.size
    rows = np.zeros((_ROWS, factors.shape[2]))
    positions, forces = np.empty((draws, size)), np.empty((draws, size))
    statistics = np.empty((draws, len(STATISTICS)))
    for i in range(size):
        rows[_SAMPLE, i] = start[i]
    potential = evaluate(posterior, rows[_SAMPLE], rows[_GRADIENT], _WITH_JACOBIAN)
    _set_force(rows, factors, _SAMPLE)
    settled, late = math.log(step), 0
    for draw in range(draws):
        found = _transition(posterior, factors, rows, rng, potential, step, max_depth)
        potential = -found[0]
        for i in range(size):
            positions[draw, i], forces[draw, i] = rows[_SAMPLE, i], rows[_SAMPLE + _FORCE, i]
        for i in range(len(found)):
            statistics[draw, i] = found[i]
        if target_accept > 0.0:
            step *= math.exp(2.0 * (found[5] - target_accept) / math.sqrt(draw + 1.0))
            if 2 * draw + 1 >= draws:
                late += 1
                settled += (math.log(step) - settled) / late
    return positions, forces, statistics, math.exp(settled)
