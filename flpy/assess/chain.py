"""One NUTS chain on a compiled posterior: where it starts, its metric and its warm-up."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flpy.assess.problem import Mode, Problem, positive_inverse
from flpy.core.errors import check_integer, check_range
from flpy.kernels import nuts
from flpy.kernels.compile import Array
from flpy.kernels.octet import WIDTH, padded

# The metric is revised at these shares of a cold warm-up; the rest tunes only the step.
_REVISIONS = (0.0, 0.15, 0.35, 0.7)
_FEWEST_FOR_METRIC = 20
_MOST_LOST = 0.75  # of the curvature in any direction, to what earlier draws taught
_MOST_DRAWS = 10_000_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of one chain; ``sample`` describes them."""

    draws: int
    warmup: int
    target_accept: float
    max_depth: int

    def __post_init__(self) -> None:
        check_integer("draws", self.draws, 10)
        check_integer("warmup", self.warmup, 10)
        check_range("draws + warmup", self.draws + self.warmup, high=_MOST_DRAWS)
        check_range("target_accept", self.target_accept, 0, 1, strict=True)
        check_range("max_depth", check_integer("max_depth", self.max_depth), 1, nuts.MAX_DEPTH)


class Start(NamedTuple):
    """Where a chain begins. Everything is on the unbounded scale, Jacobian included."""

    mode: Mode
    covariance: Array  # the metric
    step: float
    tuned: bool  # whether earlier draws have shaped the metric


class Chain(NamedTuple):
    """The kept draws of one chain."""

    positions: Array  # (draw, parameter), unbounded
    statistics: dict[str, Array]
    forces: Array  # gradients, where ``covariance`` is the identity
    covariance: Array


def cold_start(problem: Problem, near: Mode | None = None) -> Start:
    """Start at the mode, with the inverse of its Hessian as the metric.

    The search for the mode begins at ``near``, or else at the starting values.
    """
    mode = _with_curvature(problem, near)
    return Start(mode, mode.inverse, mode.u.size**-0.25, tuned=False)


def warm_start(problem: Problem, earlier: Start) -> Start:
    """Start from an earlier fit, whose parameters are matched by name.

    The earlier metric differed from the curvature at its mode by what the draws taught. That
    difference is added to the new curvature, or as much of it as leaves that well above 0.
    """
    mode = _with_curvature(problem, earlier.mode)
    lesson = np.linalg.inv(earlier.covariance) - np.linalg.inv(earlier.mode.inverse)
    _, now, then = np.intersect1d(mode.names, earlier.mode.names, return_indices=True)
    carried = np.zeros_like(mode.inverse)
    carried[np.ix_(now, now)] = lesson[np.ix_(then, then)]
    curvature, lower = np.linalg.inv(mode.inverse), np.linalg.cholesky(mode.inverse)
    widest = -np.linalg.eigvalsh(lower.T @ carried @ lower)[0]
    share = _MOST_LOST / max(widest, _MOST_LOST)
    root = np.linalg.inv(np.linalg.cholesky(curvature + share * carried))
    return Start(mode, root.T @ root, earlier.step, tuned=True)


def next_start(start: Start, chain: Chain) -> Start:
    """What a finished chain hands on to ``warm_start``."""
    covariance = _revised(chain.covariance, chain.positions, chain.forces)
    return Start(start.mode, covariance, float(chain.statistics["step_size"][-1]), tuned=True)


def _with_curvature(problem: Problem, earlier: Mode | None) -> Mode:
    mode = problem.minimise(earlier, jacobian=True)
    if not np.isfinite(mode.objective):
        raise FloatingPointError("the posterior density is zero where the search starts")
    return mode._replace(inverse=positive_inverse(problem.hessian(mode.u, jacobian=True)))


def run(problem: Problem, start: Start, settings: Settings, rng: np.random.Generator) -> Chain:
    """Warm up from a random point near the mode, and then draw."""
    covariance, step = start.covariance, start.step
    # A draw from the normal approximation, pulled in until its density is plausible.
    position = start.mode.u
    offset = np.linalg.cholesky(covariance) @ rng.standard_normal(position.size)
    for _ in range(20):
        value = problem.evaluate(position + offset, jacobian=True)[0]
        if value - start.mode.objective < 10 + 2 * offset.size:
            position = position + offset
            break
        offset /= 2

    def advance(draws: int, target_accept: float) -> tuple[Array, Array, Array, float]:
        lower, depth = np.linalg.cholesky(covariance), int(settings.max_depth)
        sides = np.pad([lower, lower.T], [(0, 0), *[(0, padded(len(lower)) - len(lower))] * 2])
        factors = sides.reshape(2, -1, WIDTH, sides.shape[-1]).transpose(0, 1, 3, 2).copy()
        return nuts.run_chain(
            problem.posterior, factors, position, rng, draws, step, target_accept, depth
        )

    marks = {round(share * settings.warmup) for share in ((0.0,) if start.tuned else _REVISIONS)}
    for first, last in pairwise([*sorted(marks), int(settings.warmup)]):
        positions, forces, _, step = advance(last - first, float(settings.target_accept))
        position = positions[-1]
        if last < settings.warmup:
            covariance = _revised(covariance, positions, forces)
    positions, forces, statistics, _ = advance(int(settings.draws), 0.0)
    named = dict(zip(nuts.STATISTICS, statistics.T, strict=True))
    return Chain(positions, named, forces, covariance)


def _revised(covariance: Array, positions: Array, forces: Array) -> Array:
    """The geometric mean of two estimates of the covariance: from draws and from gradients.

    For a normal posterior it is exact once there are more draws than parameters. Both estimates
    are shrunk towards the present metric, by as many draws as there are parameters.
    """
    draws, size = positions.shape
    if draws < _FEWEST_FOR_METRIC:
        return covariance
    lower, prior = np.linalg.cholesky(covariance), size * np.eye(size)
    whiten, offsets = np.linalg.inv(lower), positions - positions.mean(axis=0)
    pulls = forces - forces.mean(axis=0)
    spread = whiten @ (offsets.T @ offsets) @ whiten.T + prior
    try:
        root = np.linalg.cholesky(pulls.T @ pulls + prior)
        values, vectors = np.linalg.eigh(root.T @ spread @ root)
        half = lower @ np.linalg.solve(root.T, vectors * np.abs(values) ** 0.25)
        revised = half @ half.T
        return revised if np.isfinite(np.linalg.cholesky(revised)).all() else covariance
    except np.linalg.LinAlgError:
        return covariance
