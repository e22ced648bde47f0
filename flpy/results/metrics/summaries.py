"""From the iterations of each candidate to one value and its Monte Carlo standard error.

Each function takes (candidate, iter) or (year, candidate, iter), and gives two arrays (candidate,).
"""

import numpy as np

from flpy.kernels import quantiles
from flpy.kernels.compile import Array
from flpy.results.metrics.trajectories import frozen

Summary = tuple[Array, Array]
# Marks a pooled value that a metric's own definition leaves out. NaN would mean missing.
LEFT_OUT = -np.inf


def mean(values: Array) -> Summary:
    """The mean, and the standard deviation over the root of the number of iterations."""
    count = values.shape[-1]
    centre = values.sum(axis=-1) / count
    with np.errstate(invalid="ignore"):
        deviations = values - centre[..., None]
        squares = np.square(deviations, out=deviations).sum(axis=-1)
        return centre, np.sqrt(squares / (count * (count - 1)))


def quantile(values: Array, q: float) -> Summary:
    """NumPy's default quantile."""
    found = quantiles.of_sorted(frozen(np.sort(values, axis=-1)), q)
    return found[0], found[1]


def pooled_quantile(values: Array, q: float, skip: bool = False) -> Summary:
    """A quantile over years and iterations together. Its error treats an iteration as one draw."""
    found = quantiles.pooled(frozen(values), q, skip)
    return found[0], found[1]


def median_of_defined(values: Array) -> Summary:
    """The pooled median of the values that are not marked ``LEFT_OUT``."""
    return pooled_quantile(values, 0.5, skip=True)


def worst_year(events: np.ndarray) -> Summary:
    """The highest yearly probability, with that year's binomial error."""
    count = events.shape[-1]
    worst = events.sum(axis=-1).max(axis=0).astype(float) / count
    return worst, np.sqrt(worst * (1 - worst) / (count - 1 or np.nan))
