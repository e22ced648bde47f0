"""Arithmetic that the parts of the reader share."""

import numpy as np

#: The relative difference that six significant digits can explain, after a few operations.
ROUNDING = 5e-5


def carried(values: np.ndarray) -> np.ndarray:
    """Values (year, ..., age) in which rows that are missing or all 0 repeat the year before.

    Those at the start take the first that is there.
    """
    has_row = (values > 0).any(axis=-1, keepdims=True)
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(has_row, rows, has_row.argmax(axis=0)))
    return np.take_along_axis(values, latest, axis=0)


def over(top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """A ratio, or something else where the bottom is not above 0."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), otherwise)


def percent(share: float) -> str:
    """A share for a note."""
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"
