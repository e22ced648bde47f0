"""The Laplace approximation to the likelihood of a state-space model, with its exact gradient.

With g the joint negative log density, u the n states at its minimum and H its Hessian there,

    objective = g + ln det(H) / 2 - n ln(2 pi) / 2        (Skaug and Fournier 2006).

``flpy.kernels.graph`` describes the model's arrays.
"""

import math

import numpy as np

from flpy.kernels import banded, graph
from flpy.kernels.compile import Array, bare_kernel
from flpy.kernels.graph import BAND, END, EXTRA, LIMITS, NEEDED, STATE, VALUES, VECTORS, WORK
from flpy.kernels.posterior import Integers, indices, matrix, vector

_SETTLED = 1e-8  # the longest step in any state at which the search ends
_LONGEST_STEP = 3.0
_MOST_STEPS, _MOST_CUTS = 300, 10


def objective(x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    """The objective at the parameters x, for ``flpy.kernels.posterior``; NaN if it has no value.

    The search for the states starts from those of the last evaluation that succeeded.
    """
    return _evaluate(x, gradient, data, layout)


@bare_kernel
def _evaluate(x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    limits, v = indices(data, layout, LIMITS), vector(data, layout, VALUES)
    states, flags = vector(data, layout, graph.STATES), vector(data, layout, graph.FLAGS)
    work, factors = matrix(data, layout, WORK), matrix(data, layout, BAND)
    step, first = matrix(data, layout, VECTORS)[0], limits[STATE]
    graph.set_parameters(x, data, layout)
    for j in range(states.size):
        v[first + j] = states[j]
    value, log_det = _find_states(data, layout, flags[0] > 0.0)
    flags[0] = math.isfinite(value + log_det)
    if not flags[0]:
        for k in range(gradient.size):
            gradient[k] = math.nan
        return math.nan
    banded.invert(factors, matrix(data, layout, graph.INVERSE))
    graph.find_spreads(data, layout, np.int64(EXTRA))
    graph.differentiate_trace(data, layout)
    # The states follow the parameters, and ln det H follows the states. The same pass allows for
    # the last step of the search, which is not taken.
    for j in range(states.size):
        states[j] = v[first + j]
        pull = 0.5 * work[graph.BAR, first + j]
        value += (0.5 * work[graph.SLOPE, first + j] + pull) * step[j]
        step[j] = -pull - work[graph.SLOPE, first + j]
    banded.solve(factors, step)
    graph.differentiate_moved(step, data, layout)
    value += graph.collect(gradient, data, layout)
    graph.forward(data, layout, np.int64(EXTRA), np.int64(END))
    reported = indices(data, layout, graph.REPORTED)
    for i in range(reported[0]):
        data[data.size - reported[0] + i] = v[reported[1 + i]]
    return value + 0.5 * (log_det - states.size * math.log(2.0 * math.pi))


@bare_kernel
def _find_states(data: Array, layout: Integers, has_factors: bool) -> tuple[float, float]:
    """Newton's method. Returns g without its static part, and ln det H; NaN if there is no minimum.

    Factors of H are used again, even those of other parameters, while the steps shrink quickly.
    """
    limits, vectors = indices(data, layout, LIMITS), matrix(data, layout, VECTORS)
    u = vector(data, layout, VALUES)[limits[STATE] : limits[NEEDED]]
    slope = matrix(data, layout, WORK)[graph.SLOPE, limits[STATE] : limits[NEEDED]]
    factors, step, start = matrix(data, layout, BAND), vectors[0], vectors[1]
    needed, extra = np.int64(NEEDED), np.int64(EXTRA)
    value, log_det, last = graph.forward(data, layout, needed, extra), math.nan, math.inf
    is_fresh = not has_factors
    for _ in range(_MOST_STEPS if math.isfinite(value) else 0):
        graph.backward(data, layout)
        if is_fresh:
            graph.find_rows(data, layout, extra)
            graph.assemble(data, layout, 0.0)
            log_det, ridge = banded.factorise(factors), 1e-8
            is_usable = not math.isnan(log_det)
            while not is_usable and ridge < 1e8:
                graph.assemble(data, layout, ridge)
                is_usable, ridge = not math.isnan(banded.factorise(factors)), 1e3 * ridge
            if not is_usable:
                break
        for j in range(u.size):
            step[j], start[j] = -slope[j], u[j]
        banded.solve(factors, step)
        size, fall = 0.0, 0.0
        for j in range(u.size):
            size, fall = max(size, abs(step[j])), fall - slope[j] * step[j]
        if is_fresh and size < _SETTLED:
            return value, log_det
        length, found = min(1.0, _LONGEST_STEP / size), math.nan
        for _ in range(_MOST_CUTS if is_fresh else 1):
            for j in range(u.size):
                u[j] = start[j] + length * step[j]
            found = graph.forward(data, layout, needed, extra)
            if found <= value - 1e-4 * length * fall + 1e-11 * (1.0 + abs(value)):
                break
            length, found = 0.3 * length, math.nan
        if math.isnan(found):
            if is_fresh:
                break
            for j in range(u.size):
                u[j] = start[j]
            found, last = graph.forward(data, layout, needed, extra), 0.0
        # How much smaller the next step should be: the same factors gain a constant ratio.
        ratio = min(size, 1.0) if is_fresh or last == math.inf else size / last
        is_fresh = length < 1.0 or not ratio < 0.1 or size * ratio < 0.3 * _SETTLED
        value, last = found, size
    return math.nan, math.nan


@bare_kernel
def conditional_variances(data: Array, layout: Integers, out: Array) -> None:
    """The variance of each output that comes of the states, as the last evaluation left them."""
    work, reported = matrix(data, layout, WORK), indices(data, layout, graph.REPORTED)
    graph.find_rows(data, layout, np.int64(END))
    graph.find_spreads(data, layout, np.int64(END))
    for i in range(out.size):
        k = reported[1 + i]
        out[i] = work[graph.FIRST, k] ** 2 * work[graph.SPREAD, k]
