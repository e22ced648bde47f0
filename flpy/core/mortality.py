"""Fishing mortality from numbers at age and catches."""

import numpy as np


def baranov_f(numbers: np.ndarray, caught: np.ndarray, m: np.ndarray) -> np.ndarray:
    """The F that solves C = N F / Z (1 - exp(-Z)) (Baranov 1918); NaN where none does."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = caught / numbers
        share = np.where(share < 1, share, np.nan)
        # The catch rises with F, so bisect. At the upper end both F / Z and 1 - exp(-Z) are at
        # least the square root of the share.
        root = np.sqrt(share)
        low, high = np.zeros_like(share), np.maximum(m * root / (1 - root), -np.log1p(-root))
        for _ in range(100):
            f = (low + high) / 2
            short = -f / (f + m) * np.expm1(-f - m) < share
            low, high = np.where(short, f, low), np.where(short, high, f)
    return np.where((caught == 0) & ~np.isnan(numbers), 0.0, high)


def f_from_numbers(numbers: np.ndarray, caught: np.ndarray, m: np.ndarray) -> np.ndarray:
    """F by (year, age, ...), from the decline of each cohort where it can be followed."""
    f = baranov_f(numbers, caught, m)
    with np.errstate(divide="ignore", invalid="ignore"):
        decline = np.log(numbers[:-1, :-2] / numbers[1:, 1:-1]) - m[:-1, :-2]
    followed = np.isfinite(decline) & (decline >= 0)
    f[:-1, :-2] = np.where(followed, decline, f[:-1, :-2])
    return f
