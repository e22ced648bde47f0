"""How the catch in numbers divides into landings and discards, where the three may disagree."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from flpy.core.arithmetic import Values, choose, filled, has_gaps, in_each_year, ratio, scaled
from flpy.core.checks import Check
from flpy.core.labels import describe

#: A stock's slots as ``assembly.plain`` gives them.
Slots = Mapping[str, np.ndarray]
FATES = ("catch", "landings", "discards")
_ROUNDING = 0.01


class Split(NamedTuple):
    """Numbers landed and discarded, the years that were corrected, and whether all agreed."""

    landed: np.ndarray
    discarded: np.ndarray
    corrected: np.ndarray
    check: Check


def split_catch(slots: Slots, years: np.ndarray) -> Split:
    """Landings and discards from the three slots of numbers.

    A missing part is what the other leaves of the catch. Where the parts fall short of the catch
    throughout, or exceed it throughout, the discards are the catch less the landings: F goes with
    the catch, and landings are better known than discards. Where they miss it in both directions,
    as observations do a fitted catch, their proportions stand.
    """
    caught, landed, discarded = (slots[f"{fate}_n"] for fate in FATES)
    gap = filled(caught - landed - discarded, 0.0)
    if has_gaps(discarded) or has_gaps(landed):
        landed, discarded = (
            np.where(np.isnan(part), np.maximum(caught - other, 0), part)
            for part, other in ((landed, discarded), (discarded, landed))
        )
    total = filled(caught, 0.0).sum(axis=1, keepdims=True)
    differs = np.abs(gap).sum(axis=1, keepdims=True) > _ROUNDING * total
    if differs.any():
        # Zeros throughout stand for a slot that was not filled in.
        differs &= (total > 0) & (landed + discarded > 0).any(axis=1, keepdims=True)
    name = "catch is landings plus discards"
    if not differs.any():
        return Split(landed, discarded, differs, Check(name, "in every year", True))

    relative = gap * differs / np.where(total > 0, total, 1)
    short, over = np.maximum(relative, 0).sum(), np.maximum(-relative, 0).sum()
    corrected = differs & (min(short, over) <= 0.1 * max(short, over))
    # A year with no landings at all has not recorded them.
    unrecorded = np.nansum(landed, axis=1, keepdims=True) < 1e-3 * total
    kept = np.clip(np.where(unrecorded, caught - discarded, landed), 0, caught)
    change = corrected & ~np.isnan(kept)
    done = (
        "Discards are taken as the catch less the landings."
        if corrected.any()
        else "The catch is divided in the proportions of the landings and discards."
    )
    check = Check(
        name,
        f"not in {describe(years[in_each_year(differs)])}",
        False,
        f"The numbers landed and discarded do not add up to the numbers caught. {done}",
        "If that is wrong, correct catch_n, landings_n or discards_n.",
    )
    landed, discarded = np.where(change, kept, landed), np.where(change, caught - kept, discarded)
    return Split(landed, discarded, corrected, check)


def with_split_catch(slots: Slots, years: np.ndarray) -> tuple[Slots, Check]:
    """The slots with landings and discards as ``split_catch`` gives them, and its check."""
    split = split_catch(slots, years)
    landed, discarded, _ = np.broadcast_arrays(split.landed, split.discarded, slots["catch_n"])
    return {**slots, "landings_n": landed, "discards_n": discarded}, split.check


def with_implied_weights(slots: Mapping[Any, Values]) -> Mapping[Any, Values]:
    """Where only the catch and one of its two parts are given, the other is their difference."""
    for absent, given in (("discards", "landings"), ("landings", "discards")):
        if np.isnan(np.asarray(slots[f"{absent}_wt"])).all():
            numbers = slots["catch_n"] - slots[f"{given}_n"]
            known = scaled(slots[f"{given}_n"], slots[f"{given}_wt"])
            biomass = slots["catch_n"] * slots["catch_wt"] - known
            # A difference of a few fish is rounding, and gives no usable weight.
            usable = (numbers > 1e-3 * slots["catch_n"]) & (biomass > 0)
            if usable.any():
                weight = filled(choose(usable, ratio(biomass, numbers), np.nan), slots["catch_wt"])
                return {**slots, f"{absent}_wt": weight}
    return slots


def is_fished(*amounts: np.ndarray) -> np.ndarray:
    """Whether any of these catches or rates is above 0, in each year and iteration."""
    most = reduce(np.fmax, amounts)
    return np.logical_or.reduce(most > 0, tuple(range(1, most.ndim - 1)), keepdims=True)


def holds_shares(slots: Slots) -> np.ndarray:
    """For each year, whether ``landings_n`` and ``discards_n`` hold shares, as after ``extend``."""
    if not has_gaps(slots["catch_n"]):
        return np.zeros(len(slots["catch_n"]), bool)
    shares = ~in_each_year(~np.isnan(slots["catch_n"]))
    whole = np.abs(slots["landings_n"][shares] + slots["discards_n"][shares] - 1) < 1e-9
    shares[shares] = ~in_each_year(~whole)
    return shares


def assumed_years(slots: Slots) -> np.ndarray:
    """For each year, whether ``extend`` added it, even if numbers have since been given for it."""
    shares = holds_shares(slots)
    if shares.any():
        harvest = slots["harvest"][shares]
        top = np.fmax.reduce(harvest, tuple(range(1, harvest.ndim - 1)))
        is_pattern = (np.abs(top - 1) < 1e-9).all(axis=1)
        shares[shares] = is_pattern | in_each_year(np.isnan(slots["stock_n"][shares]))
    return shares
