"""The negative binomial likelihood, as plain arithmetic that vectorises."""

import math

from flpy.kernels.compile import inline
from flpy.kernels.elementary import log, polynomial

# Stirling's series for ln gamma and for its derivative, in powers of 1 / z^2, highest first.
_LOG_GAMMA_SERIES = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_DIGAMMA_SERIES = (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12)
_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


@inline
def log_gamma(x: float) -> tuple[float, float]:
    """ln gamma(x) and its derivative for a positive x, to 1e-10: Stirling's series at x + 6."""
    pair, pair_slope = x * (x + 5.0), 2.0 * x + 5.0
    rising = pair * (pair + 4.0) * (pair + 6.0)  # x (x + 1) ... (x + 5)
    rising_slope = pair_slope * (pair * (3.0 * pair + 20.0) + 24.0)
    z = x + 6.0
    log_z, inverse = log(z), 1.0 / z
    square = inverse * inverse
    value = (z - 0.5) * log_z - z + _HALF_LOG_TAU + inverse * polynomial(square, _LOG_GAMMA_SERIES)
    slope = log_z - 0.5 * inverse - square * polynomial(square, _DIGAMMA_SERIES)
    return value - log(rising), slope - rising_slope / rising


@inline
def negative_binomial(count: float, mean: float, size: float) -> tuple[float, float, float]:
    """The negative log probability of a count with variance mean + mean^2 / size.

    The terms ln gamma(size) and ln gamma(count + 1) are left to the caller, since each is the same
    many times. Also gives the derivatives by the log of the mean and by the size.
    """
    share = 1.0 / (mean + size)
    gamma, digamma = log_gamma(count + size)
    log_failure = log(size * share)
    surprise = (mean - count) * share
    value = -gamma - size * log_failure - count * log(mean * share)
    return value, size * surprise, -digamma - log_failure - surprise
