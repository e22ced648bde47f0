"""The mode of a posterior and its curvature: BFGS, which can start from an earlier fit."""

import math

import numpy as np

from flpy.kernels.compile import Array, kernel, nested
from flpy.kernels.elementary import multiply_add
from flpy.kernels.likelihood import total
from flpy.kernels.posterior import Posterior, evaluate

_LONGEST_STEP = 2.0
_DIFFERENCE = 1e-5


@kernel
def minimise(
    posterior: Posterior,
    u: Array,
    inverse: Array,
    jacobian: bool,
    tolerance: float,
    budget: int,
    noise: float,
) -> tuple[float, float, int]:
    """Move ``u`` downhill until no derivative exceeds ``tolerance``, in ``budget`` evaluations.

    ``inverse`` is a guess at the inverse Hessian, and is improved in place (Nocedal and Wright
    2006, algorithm 6.1). Returns the objective, its largest derivative and the evaluations used.
    The model's outputs are left at the last ``u``. A rise of under ``noise`` may be rounding.
    """
    size = u.size
    gradient, trial, trial_gradient = np.empty(size), np.empty(size), np.empty(size)
    newton, step, change, scratch = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    turned = np.empty(size)
    value = evaluate(posterior, u, gradient, jacobian)
    used = 1
    _multiply(inverse, gradient, newton)
    while _largest(gradient) > tolerance and used < budget and math.isfinite(value):
        found, tries = _search(
            posterior, u, value, noise, gradient, newton, jacobian, trial, trial_gradient
        )
        used += tries
        if not math.isfinite(found):
            evaluate(posterior, u, gradient, jacobian)
            break
        value = found
        _multiply(inverse, trial_gradient, turned)
        for k in range(size):
            step[k], change[k] = trial[k] - u[k], trial_gradient[k] - gradient[k]
            u[k], gradient[k] = trial[k], trial_gradient[k]
            newton[k], turned[k] = turned[k], turned[k] - newton[k]
        _update(inverse, step, change, turned, gradient, newton, scratch)
    return value, _largest(gradient) if math.isfinite(value) else math.inf, used


@nested
def _search(
    posterior: Posterior,
    u: Array,
    value: float,
    noise: float,
    gradient: Array,
    newton: Array,
    jacobian: bool,
    trial: Array,
    trial_gradient: Array,
) -> tuple[float, int]:
    """Find a point along ``-newton`` that meets the Wolfe conditions; NaN if there is none."""
    slope = -_dot(gradient, newton, trial)
    longest = _LONGEST_STEP / _largest(newton)
    length = min(1.0, longest)
    for tries in range(1, 41 if slope < 0.0 else 1):
        for k in range(u.size):
            trial[k] = u[k] - length * newton[k]
        found = evaluate(posterior, trial, trial_gradient, jacobian)
        slope_there = 0.0
        for k in range(u.size):
            slope_there -= trial_gradient[k] * newton[k]
        # Close to the mode the fall is lost in rounding, and only the slopes can be trusted.
        level = found <= value + 1e-12 * abs(value) + noise and slope_there < -0.9 * slope
        if not (math.isfinite(found) and math.isfinite(slope_there)):
            longest = length = 0.25 * length
        elif found > value + 1e-4 * length * slope and not level:
            lowest = -0.5 * slope * length / (found - value - slope * length)
            longest = length = length * min(max(lowest, 0.1), 0.6)
        elif slope_there < 0.9 * slope and length < longest:
            length = min(4.0 * length, longest)
        else:
            return found, tries
    return math.nan, 40


@nested
def _update(
    inverse: Array,
    step: Array,
    change: Array,
    turned: Array,
    gradient: Array,
    newton: Array,
    scratch: Array,
) -> None:
    """The BFGS update of ``inverse``, and of ``newton``, its product with the gradient.

    ``turned`` arrives as the product of ``inverse`` and ``change``.
    """
    curvature = _dot(step, change, scratch)
    if not curvature > 1e-300:
        return
    weight = 0.5 * (1.0 + _dot(change, turned, scratch) / curvature)
    for k in range(step.size):
        turned[k] = (weight * step[k] - turned[k]) / curvature
    along_step, along_turned = _dot(step, gradient, scratch), _dot(turned, gradient, scratch)
    for row in range(step.size):
        first, second = step[row], turned[row]
        newton[row] += first * along_turned + second * along_step
        for k in range(step.size):
            inverse[row, k] += first * turned[k] + second * step[k]


@nested
def _multiply(symmetric: Array, values: Array, product: Array) -> None:
    for k in range(values.size):
        product[k] = 0.0
    for row in range(values.size):
        factor = values[row]
        for k in range(values.size):
            product[k] = multiply_add(symmetric[row, k], factor, product[k])


@nested
def _dot(first: Array, second: Array, scratch: Array) -> float:
    for k in range(first.size):
        scratch[k] = first[k] * second[k]
    return total(scratch)


@nested
def _largest(values: Array) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value)) if math.isfinite(value) else math.inf
    return largest


@kernel
def gradient_slopes(posterior: Posterior, u: Array, directions: Array, jacobian: bool) -> Array:
    """The Hessian times each row of ``directions``, by central differences of the gradient."""
    slopes = np.empty(directions.shape)
    moved, above, below = np.empty(u.size), np.empty(u.size), np.empty(u.size)
    for row in range(len(directions)):
        for k in range(u.size):
            moved[k] = u[k] + _DIFFERENCE * directions[row, k]
        evaluate(posterior, moved, above, jacobian)
        for k in range(u.size):
            moved[k] = u[k] - _DIFFERENCE * directions[row, k]
        evaluate(posterior, moved, below, jacobian)
        for k in range(u.size):
            slopes[row, k] = (above[k] - below[k]) / (2.0 * _DIFFERENCE)
    evaluate(posterior, u, above, jacobian)
    return slopes
