"""The functions from which a state-space model is built, each with three derivatives."""

import math

from flpy.kernels.compile import nested

IDENTITY, HALF_SQUARE, EXP, LOG, RECIPROCAL, SOFTPLUS, LOG_EXPOSED, LOG_GAMMA, AT_MOST_0 = range(9)


@nested
def apply(operation: int, z: float) -> tuple[float, float, float, float]:
    """The function's value at z, and its first, second and third derivatives."""
    if operation == HALF_SQUARE:
        return 0.5 * z * z, z, 1.0, 0.0
    if operation == IDENTITY:
        return z, 1.0, 0.0, 0.0
    if operation == EXP:
        value = math.exp(z)
        return value, value, value, value
    if operation == LOG_EXPOSED:
        return _log_exposed(z)
    if operation == SOFTPLUS:
        small = math.exp(-abs(z))
        share, spread = (1.0 if z > 0.0 else small) / (1.0 + small), small / (1.0 + small) ** 2
        return max(z, 0.0) + math.log1p(small), share, spread, spread * (1.0 - 2.0 * share)
    if operation == AT_MOST_0:
        return min(z, 0.0), 1.0 if z < 0.0 else 0.0, 0.0, 0.0
    if operation == LOG_GAMMA:
        return _log_gamma(z)
    r = 1.0 / z
    if operation == LOG:
        return math.log(z), r, -r * r, 2.0 * r * r * r
    return r, -r * r, 2.0 * r * r * r, -6.0 * r * r * r * r


@nested
def _log_exposed(z: float) -> tuple[float, float, float, float]:
    """ln((1 - exp(-z)) / z), the log of the mean share alive in a year of total mortality z."""
    if abs(z) < 0.05:
        s = z * z
        return (
            -0.5 * z + s * (1 / 24 - s * (1 / 2880 - s / 181440)),
            -0.5 + z * (1 / 12 - s * (1 / 720 - s / 30240)),
            1 / 12 - s * (1 / 240 - s / 6048),
            -z * (1 / 120 - s / 1512),
        )
    alive, r = math.exp(-z), 1.0 / z
    odds = alive / (1.0 - alive)
    spread = odds * (1.0 + odds)
    third = spread * (1.0 + 2.0 * odds) - 2.0 * r * r * r
    return math.log((1.0 - alive) * r), odds - r, r * r - spread, third


@nested
def _log_gamma(z: float) -> tuple[float, float, float, float]:
    """By recurrence up to 12, and then the series of Abramowitz and Stegun (1964), 6.3 and 6.4."""
    if not z > 0.0:
        return math.nan, math.nan, math.nan, math.nan
    value, first, second, third = math.lgamma(z), 0.0, 0.0, 0.0
    while z < 12.0:
        r = 1.0 / z
        first, second, third, z = first - r, second + r * r, third - 2.0 * r * r * r, z + 1.0
    r = 1.0 / z
    s = r * r
    first += (
        math.log(z)
        - 0.5 * r
        - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    )
    second += (
        r + 0.5 * s + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    )
    third -= s + r * s + s * s * (1 / 2 - s * (1 / 6 - s * (1 / 6 - s * (3 / 10 - s * 5 / 6))))
    return value, first, second, third
