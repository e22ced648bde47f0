"""The quantiles behind every ribbon and box."""

import warnings

import numpy as np

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def quantiles(values: np.ndarray) -> np.ndarray:
    """From (year, iter) to (level, year). A year with nothing in it stays missing."""
    if not np.isnan(values).any():
        return np.quantile(values, LEVELS, axis=-1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanquantile(values, LEVELS, axis=-1)


def unbounded_quantiles(values: np.ndarray) -> np.ndarray:
    """The same where values may be infinite. So is then a level that lies next to one.

    >>> unbounded_quantiles(np.array([[1, 2, 3, 4, np.inf]]))[2:, 0]
    array([ 3.,  4., inf])
    """
    levels = quantiles(np.minimum(values, 1e300))
    return np.where(levels > 1e280, np.inf, levels)
