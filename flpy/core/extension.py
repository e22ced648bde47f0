"""The assumptions for a stock's future years, from means of its recent ones."""

import math

import numpy as np

from flpy.core.arithmetic import filled, has_gaps, in_each_year, latest_mean, mean_over_years, ratio
from flpy.core.assembly import blank
from flpy.core.catch_split import (
    Slots,
    assumed_years,
    is_fished,
    with_implied_weights,
    with_split_catch,
)
from flpy.core.checks import warn_of_failures
from flpy.core.empty_cells import mended
from flpy.core.errors import warn
from flpy.core.slots import AT_AGE, BIOLOGY, WEIGHTS


def real_years(slots: Slots) -> int:
    """How many years come before any that an earlier extension added, which hold assumptions."""
    observed = _held(slots["stock_n"]) | _held(slots["catch_n"]) | ~_held(slots["harvest"])
    return observed.size - int(np.argmax((observed & ~assumed_years(slots))[::-1]))


def extend(
    slots: Slots, structure: list[str], years: np.ndarray, average: int, fbar_average: int
) -> Slots:
    """A stock's slots over all these years; none of them, if there is nothing to fill.

    ``structure`` names the axes between age and iteration.
    """
    first = _first_open(slots)
    if all(first[name] == years.size for name in (*BIOLOGY, *WEIGHTS)):
        return {}
    real = real_years(slots)
    past, check = with_split_catch({n: v[:real] for n, v in slots.items()}, years[:real])
    warn_of_failures([check])
    if structure:
        past = mended(past, structure, average, fbar_average)
    future = {}
    for name in BIOLOGY:
        recent = _recent(past[name], average)
        if has_gaps(recent) and not np.isnan(recent).all():
            warn(f"{name} has missing values in the years averaged; the mean leaves them out.")
        future[name] = mean_over_years(recent)
    is_needed = first["harvest"] < years.size
    future["harvest"] = _selection(past["harvest"], fbar_average) if is_needed else np.zeros(1)
    future |= _catches(past, future, average)
    extended = {}
    for name, values in slots.items():
        row, new = (first[name], future[name]) if name in future else (len(values), np.nan)
        shape = np.broadcast(values[0], new).shape
        extended[name] = longer = blank((years.size, *shape), name in AT_AGE)
        longer[:row], longer[row:] = values[:row], new
    return extended


def _held(values: np.ndarray) -> np.ndarray:
    """For each year, whether the slot holds anything."""
    return in_each_year(values == values)


def _first_open(slots: Slots) -> dict[str, int]:
    """The first row to fill: a new year, or one after the fishery's data where a slot is empty."""
    ends = {name: len(slots[name]) for name in AT_AGE}
    for name in AT_AGE:
        if math.isnan(slots[name].item(-1)):
            ends[name] = np.flatnonzero(_held(slots[name])).max(initial=-1) + 1
    fishery = max(ends["harvest"], ends["catch_n"], ends["landings_n"])
    first = {name: max(end, fishery) for name, end in ends.items()}
    # Beside known numbers, a selection pattern or a share would pass for an estimate.
    shares = ("harvest", "landings_n", "discards_n")
    return first | {name: max(first[name], ends["stock_n"]) for name in shares}


def _last_years(values: np.ndarray, count: int) -> np.ndarray | slice:
    """The rows of the last years in which the slot holds anything."""
    if not has_gaps(values[-count:]):
        return slice(-count, None)
    years = np.flatnonzero(_held(values))
    return years[-count:] if years.size else slice(-1, None)


def _recent(values: np.ndarray, count: int) -> np.ndarray:
    return values[_last_years(values, count)]


def _selection(harvest: np.ndarray, count: int) -> np.ndarray:
    """Mean F at age over its largest value."""
    within = tuple(range(harvest.ndim - 2))

    def relative(mean: np.ndarray) -> np.ndarray:
        return ratio(mean, np.fmax.reduce(mean, within))

    mean = mean_over_years(_recent(harvest, count))
    unfished = (mean == 0).all(axis=within)
    if not unfished.any():
        return relative(mean)
    fished = is_fished(harvest)
    if fished.any(axis=0).all():
        warn("There is no fishing in the years averaged; selection is from the last fished years.")
    else:
        warn("harvest is zero in every year, so all ages are taken to be fully selected.")
    earlier = np.where(fished.any(axis=0), relative(latest_mean(harvest, fished, count)), 1.0)
    return np.where(unfished, earlier, relative(mean))


def _catches(past: Slots, future: Slots, count: int) -> dict[str, np.ndarray]:
    """Landed and discarded shares, and the three weights in the catch."""
    past = with_implied_weights(past)
    fished = is_fished(past["catch_n"], past["landings_n"], past["discards_n"])

    def mean_weight(fate: str, needed: np.ndarray | bool) -> np.ndarray:
        """Zeros count, as in FLR, unless they only stand for no fish."""
        weight = past[f"{fate}_wt"]
        mean = mean_over_years(_recent(np.where(fished | (weight != 0), weight, np.nan), count))
        if mean.min() > 0:
            return mean
        weighed = (_recent(past[f"{fate}_n"], count) > 0).any(axis=0)
        lacking = needed & (np.isnan(mean) | ((mean == 0) & ~weighed))
        if not lacking.any():
            return mean
        return np.where(lacking, latest_mean(weight, weight > 0, count), mean)

    # The mean of landings / (landings + discards); NaN at ages that were never caught.
    both = past["landings_n"] + filled(past["discards_n"], 0.0)
    yearly = ratio(past["landings_n"], both)
    share = mean_over_years(yearly[_last_years(both, count)])
    if has_gaps(share):
        share = filled(share, latest_mean(yearly, ~np.isnan(yearly), count))
    caught = mean_weight("catch", True)
    landed, discarded = mean_weight("landings", share != 0), mean_weight("discards", share < 1)
    if has_gaps(share):
        # Without landings or discards, the whole catch is landed at the weight in the catch.
        landed = np.where(np.isnan(share) & (caught > 0), caught, landed)
        share = filled(share, 1.0)
    landed = filled(landed, caught, discarded)
    if (np.isnan(landed) & (future["harvest"] > 0) & ~np.isnan(future["stock_wt"])).any():
        warn("Some fished ages have no weight in the catch; stock_wt is used for them.")
    landed = filled(landed, future["stock_wt"])
    discarded = filled(discarded, caught, landed)
    return {
        "landings_n": share,
        "discards_n": 1 - share,
        "landings_wt": landed,
        "discards_wt": discarded,
        "catch_wt": share * landed + (1 - share) * discarded,
    }
