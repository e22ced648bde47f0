"""Usable values for the parts of a structured stock that have held no fish, or given no catch.

Files have 0 or NaN there. A projection may bring fish or fishing to them.
"""

from typing import Any

import numpy as np

from flpy.core.arithmetic import filled, latest_mean, mean_over_years
from flpy.core.catch_split import FATES, Slots
from flpy.core.errors import warn
from flpy.core.slots import BIOLOGY


def mended(past: Slots, structure: list[str], average: int, fbar_average: int) -> Slots:
    """The past slots (year, age, *structure, iter), as they should go into the recent means."""
    axes = {d: 2 + structure.index(d) for d in ("area", "season", "unit") if d in structure}
    near = [axis for d, axis in axes.items() if d != "unit"]
    has_fish = past["stock_n"] > 0
    empty = ~has_fish & _in_year(has_fish)
    caught = np.fmax(past["catch_n"], past["landings_n"] + filled(past["discards_n"], 0.0))
    unfished = ~(caught > 0).any(axis=1, keepdims=True) & _in_year(caught > 0)
    slots = dict(past)
    for name in (*BIOLOGY, *(f"{fate}_wt" for fate in FATES)):
        values = past[name]
        is_idle = _throughout(empty if name in BIOLOGY else empty | unfished, values)
        # No fish weighs nothing or never dies, but a maturity of 0 may well be meant.
        is_blank = ~(values > 0) if name == "m" or name.endswith("_wt") else np.isnan(values)
        if (blank := is_idle & is_blank & _in_year(~np.isnan(values))).any():
            known = np.where(blank, np.nan, values)
            known = filled(known, latest_mean(known, ~np.isnan(known), average))
            # One sex may have a fecundity of 0, so only a gap is filled from the other.
            known = _borrowed(filled(_borrowed(known, near), values), [*axes.values()])
            slots[name] = np.where(blank, known, values)
    for axis in near:
        landed, discarded = slots["landings_n"], slots["discards_n"]
        if (never := ~((caught > 0) | (landed > 0) | (discarded > 0)).any(axis=0)).any():
            for name in ("landings_n", "discards_n"):
                elsewhere = np.nansum(slots[name], axis, keepdims=True)
                slots[name] = np.where(never & _in_year(caught > 0), elsewhere, slots[name])
    return slots | {"harvest": _harvest(past["harvest"], empty, caught, fbar_average)}


def _in_year(found: np.ndarray) -> Any:
    """Whether anything is true in each year, in a shape that goes with the slots."""
    return found.any(axis=tuple(range(1, found.ndim)), keepdims=True)


def _throughout(found: np.ndarray, values: np.ndarray) -> Any:
    """Whether something is true of all the cells that share each of the values."""
    shared = tuple(axis for axis in range(2, values.ndim) if values.shape[axis] == 1)
    return found.all(axis=shared, keepdims=True)


def _borrowed(values: np.ndarray, axes: list[int]) -> np.ndarray:
    """The values, with gaps filled by the mean along the first of the axes that has any."""
    for axis in axes:
        values = filled(values, np.expand_dims(mean_over_years(np.moveaxis(values, axis, 0)), axis))
    return values


def _harvest(f: np.ndarray, empty: np.ndarray, caught: np.ndarray, count: int) -> np.ndarray:
    """F, with 0 in the cells that have had neither an F nor a catch in the last years."""
    held = _in_year(~np.isnan(f))
    rows = np.flatnonzero(held)[-count:]
    lacking = (np.isnan(f) & _throughout(~(caught > 0), f))[rows].all(axis=0)
    lacking &= ~np.isnan(f[rows]).all(axis=tuple(range(f.ndim - 1)))
    if (lacking & ~_throughout(empty | (caught == 0), f)[rows].all(axis=0)).any():
        warn("harvest is missing in part of the stock, which is taken to be unfished.")
    return np.where(lacking & held & np.isnan(f), 0.0, f)
