"""How the catch in numbers divides into landings and discards, where the three may disagree."""

from typing import NamedTuple

import numpy as np

from flpy.core.checks import Check
from flpy.core.labels import describe

_ROUNDING = 0.01


class Split(NamedTuple):
    """Numbers landed and discarded, the years that were corrected, and whether all agreed."""

    landed: np.ndarray
    discarded: np.ndarray
    corrected: np.ndarray
    check: Check


def split_catch(
    caught: np.ndarray, landed: np.ndarray, discarded: np.ndarray, years: np.ndarray
) -> Split:
    """Landings and discards from the three slots of numbers, each (year, age, ...).

    A missing part is what the other leaves of the catch. Where the parts fall short of the catch
    throughout, or exceed it throughout, the discards are the catch less the landings: F goes with
    the catch, and landings are better known than discards. Where they miss it in both directions,
    as observations do a fitted catch, their proportions stand.
    """
    gap = caught - landed - discarded
    if np.isnan(discarded).any() or np.isnan(landed).any():
        landed, discarded = (
            np.where(np.isnan(part), np.maximum(caught - other, 0), part)
            for part, other in ((landed, discarded), (discarded, landed))
        )
    gap = np.where(np.isnan(gap), 0, gap)
    total = np.where(np.isnan(caught), 0, caught).sum(axis=1, keepdims=True)
    differs = np.abs(gap).sum(axis=1, keepdims=True) > _ROUNDING * total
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
        f"not in {describe(years[differs.reshape(years.size, -1).any(axis=1)])}",
        False,
        f"The numbers landed and discarded do not add up to the numbers caught. {done}",
        "If that is wrong, correct catch_n, landings_n or discards_n.",
    )
    landed, discarded = np.where(change, kept, landed), np.where(change, caught - kept, discarded)
    return Split(landed, discarded, corrected, check)
