"""Ways in which a stock may have been fished before management begins (Fischer et al. 2022)."""

from typing import Any

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_choice, check_integer, check_range
from flpy.engine.lanes import Stream
from flpy.kernels.compile import Array
from flpy.population.equilibrium.brp import BRP

HISTORIES = ("one-way", "roller-coaster", "random")
YEARS = 100


def _geometric(first: float, last: float, steps: int) -> Array:
    """The steps after ``first``, up to ``last``."""
    return first * (last / first) ** (np.arange(1, steps + 1) / steps)


def _trend(kind: str, fmsy: float, fcrash: float) -> Array:
    """Fbar in years 2 to 100."""
    low, high = 0.5 * fmsy, 0.8 * fcrash
    if kind == "one-way":
        return np.r_[np.full(74, low), _geometric(low, high, 25)]
    rise, fall = _geometric(low, high, 15), _geometric(high, fmsy, 6)[:-1]
    return np.r_[np.full(75, low), rise, np.full(4, high), fall]


def fbar_by_year(
    history: Any, brp: BRP, levels: Any, iters: int | None, seed: int, last_year: int | None
) -> tuple[xr.DataArray, float]:
    """Fbar by year, and the Fbar of the equilibrium in the year before."""
    for name, value, least in (("iters", iters, 1), ("last_year", last_year, None)):
        if value is not None:
            check_integer(name, value, least)
    is_named = isinstance(history, str)
    if levels is not None and not (is_named and history == "random"):
        raise InputError("levels belong to the random history. Leave them out.")
    if not is_named:
        return _own(history, last_year), 0.0
    iters = iters or (np.shape(levels)[-1] if np.ndim(levels) else 100)
    last_year = YEARS if last_year is None else last_year
    fmsy, fcrash = float(brp.fmsy), float(brp.fcrash)
    check_choice("fishing history", history, HISTORIES)
    if not np.isfinite(fcrash):
        raise InputError(
            f"The {history} history is scaled by Fcrash, and no F makes this stock crash. "
            "Give Fbar by year instead."
        )
    years = np.arange(last_year - YEARS, last_year) + 1
    if history != "random":
        return xr.DataArray(_trend(history, fmsy, fcrash), {"year": years[1:]}), 0.01 * fcrash
    numbers = np.arange(1, iters + 1)
    if levels is None:
        levels = Stream(seed, "fishing history", numbers, 0, 1, numbers[:0]).uniform(range(2))
    check_range("levels", levels, 0)
    if np.shape(levels) != (2, iters):
        raise InputError(f"levels must have the shape (2, {iters}), not {np.shape(levels)}.")
    # Straight lines from 0 in year 1, through the levels in years 50 and 100.
    middle, last = fcrash * np.asarray(levels)
    later = middle + (last - middle) * np.arange(1, 51)[:, None] / 50
    fbar = np.concatenate([middle * np.arange(50)[:, None] / 49, later])
    return xr.DataArray(fbar, {"year": years, "iter": numbers}), 0.0


def _own(fbar: Any, last_year: int | None) -> xr.DataArray:
    """A user's Fbar with consecutive years. Unlabelled years end with ``last_year``."""
    fbar = labels.labelled("history", fbar, ("year", "iter"))
    if "year" not in fbar.dims or not set(fbar.dims) <= {"year", "iter"} or not fbar.size:
        raise InputError(f"history must be one of {', '.join(HISTORIES)}; or Fbar by year.")
    check_range("Fbar in history", fbar.values, 0)
    count = fbar.sizes["year"]
    if "year" not in fbar.indexes:
        last = count if last_year is None else last_year
        return fbar.assign_coords(year=np.arange(last - count, last) + 1)
    if (np.diff(fbar["year"]) != 1).any() or last_year not in (None, fbar["year"].values[-1]):
        raise InputError("history needs consecutive years, which end with any last_year given.")
    return fbar
