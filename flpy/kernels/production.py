"""The objective of the surplus production model, with its reverse gradient."""

import math

from flpy.kernels.compile import Array, nested
from flpy.kernels.likelihood import soft_floor
from flpy.kernels.posterior import Integers, matrix, vector

# The model's arrays, in the order of its layout.
ARRAYS = (
    *("settings", "timing", "typical_sd", "catch", "totals", "scales"),
    *("residuals", "state", "d_state", "slopes"),
    *("biomass", "harvest_rate", "b_bmsy", "f_fmsy", "b0", "bmsy", "fmsy", "msy", "next_biomass"),
)
_SETTINGS, _TIMING, _TYPICAL_SD, _CATCH, _TOTALS, _SCALES = range(6)
_RESIDUALS, _STATE, _D_STATE, _SLOPES = range(6, 10)
_BIOMASS, _HARVEST_RATE, _B_BMSY, _F_FMSY, _B0, _BMSY, _FMSY, _MSY, _NEXT = range(10, 19)
# The parameters: these four, then ln q and ln sd of each index, then any process deviations.
_LOG_R, _LOG_K, _LOG_SHAPE, _LOG_INITIAL, _INDICES = range(5)

_LEAST_DEPLETION = 0.005
_OVERDRAFT_PENALTY = 1000.0


def objective(x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    """The negative log likelihood. "settings": the process sd, the weight of a prior on an sd."""
    value = _run_forward(x, data, layout)
    vector(data, layout, _D_STATE)[:] = 0.0
    for index in range(layout[_TOTALS, 1]):
        value += _observe(index, x, gradient, data, layout)
    _run_backward(x, gradient, data, layout)
    _report(x, data, layout)
    return value


@nested
def _run_forward(x: Array, data: Array, layout: Integers) -> float:
    """Biomass over carrying capacity. Returns the penalties on deviations and impossible catch."""
    state, catch = vector(data, layout, _STATE), vector(data, layout, _CATCH)
    slopes, sd = matrix(data, layout, _SLOPES), vector(data, layout, _SETTINGS)[0]
    r, k, shape = math.exp(x[_LOG_R]), math.exp(x[_LOG_K]), math.exp(x[_LOG_SHAPE])
    first_deviation, penalty = _INDICES + 2 * layout[_TOTALS, 1], 0.0
    state[0] = math.exp(x[_LOG_INITIAL])
    for year in range(catch.size):
        b = state[year]
        power = b if shape == 1.0 else b**shape
        growth = r / shape * b * (1.0 - power)
        left = b + growth - catch[year] / k
        kept, slope = soft_floor(left, _LEAST_DEPLETION)
        shortfall = max(_LEAST_DEPLETION - left, 0.0)
        deviation = x[first_deviation + year] if sd > 0.0 else 0.0
        state[year + 1] = kept * math.exp(deviation)
        penalty += _OVERDRAFT_PENALTY * shortfall**2 + (0.5 * (deviation / sd) ** 2 if sd else 0.0)
        slopes[year, 0] = slope * math.exp(deviation)
        slopes[year, 1] = -2.0 * _OVERDRAFT_PENALTY * shortfall
        slopes[year, 2] = 1.0 + r / shape * (1.0 - (1.0 + shape) * power)
        slopes[year, 3] = growth
        slopes[year, 4] = -growth - r * b * power * math.log(b)
    return penalty


@nested
def _observe(index: int, x: Array, gradient: Array, data: Array, layout: Integers) -> float:
    state, d_state = vector(data, layout, _STATE), vector(data, layout, _D_STATE)
    observed, residuals = matrix(data, layout, _TOTALS), matrix(data, layout, _RESIDUALS)
    settings, later = vector(data, layout, _SETTINGS), vector(data, layout, _TIMING)[index]
    at_q, at_sd = _INDICES + 2 * index, _INDICES + 2 * index + 1
    precision, count = math.exp(-2.0 * x[at_sd]), settings[1]
    squares = settings[1] * vector(data, layout, _TYPICAL_SD)[index] ** 2
    for year in range(observed.shape[1]):
        residuals[index, year] = 0.0
        if math.isnan(observed[index, year]):
            continue
        seen = (1.0 - later) * state[year] + later * state[year + 1]
        scale = matrix(data, layout, _SCALES)[index, year]
        residual = (observed[index, year] - x[at_q] - x[_LOG_K] - math.log(seen)) * scale
        residuals[index, year] = residual
        squares, count = squares + residual * residual, count + 1.0
        slope = precision * residual * scale
        gradient[at_q] -= slope
        gradient[_LOG_K] -= slope
        d_state[year] -= slope * (1.0 - later) / seen
        d_state[year + 1] -= slope * later / seen
    gradient[at_sd] += count - precision * squares
    return count * x[at_sd] + 0.5 * precision * squares


@nested
def _run_backward(x: Array, gradient: Array, data: Array, layout: Integers) -> None:
    state, d_state = vector(data, layout, _STATE), vector(data, layout, _D_STATE)
    slopes, sd = matrix(data, layout, _SLOPES), vector(data, layout, _SETTINGS)[0]
    catch, k = vector(data, layout, _CATCH), math.exp(x[_LOG_K])
    for year in range(catch.size - 1, -1, -1):
        if sd > 0.0:
            position = _INDICES + 2 * layout[_TOTALS, 1] + year
            gradient[position] += d_state[year + 1] * state[year + 1] + x[position] / sd**2
        d_left = d_state[year + 1] * slopes[year, 0] + slopes[year, 1]
        d_state[year] += d_left * slopes[year, 2]
        gradient[_LOG_R] += d_left * slopes[year, 3]
        gradient[_LOG_SHAPE] += d_left * slopes[year, 4]
        gradient[_LOG_K] += d_left * catch[year] / k
    gradient[_LOG_INITIAL] += d_state[0] * state[0]


@nested
def _report(x: Array, data: Array, layout: Integers) -> None:
    state, catch = vector(data, layout, _STATE), vector(data, layout, _CATCH)
    k, shape = math.exp(x[_LOG_K]), math.exp(x[_LOG_SHAPE])
    bmsy, fmsy = k * (1.0 + shape) ** (-1.0 / shape), math.exp(x[_LOG_R]) / (1.0 + shape)
    data[layout[_B0, 0]], data[layout[_BMSY, 0]] = k, bmsy
    data[layout[_FMSY, 0]], data[layout[_MSY, 0]] = fmsy, fmsy * bmsy
    data[layout[_NEXT, 0]] = k * state[catch.size]
    for year in range(catch.size):
        biomass = vector(data, layout, _BIOMASS)[year] = k * state[year]
        rate = vector(data, layout, _HARVEST_RATE)[year] = catch[year] / biomass
        vector(data, layout, _B_BMSY)[year] = biomass / bmsy
        vector(data, layout, _F_FMSY)[year] = rate / fmsy
