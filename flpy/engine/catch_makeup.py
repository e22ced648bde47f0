"""How a stock's catch divides into landings and discards, and what its fish weigh."""

from typing import NamedTuple

import numpy as np

from flpy.core.arithmetic import filled, has_gaps, ratio
from flpy.core.catch_split import FATES, Slots, Split, is_fished, with_implied_weights
from flpy.kernels.compile import Array


class Makeup(NamedTuple):
    """``landed_share`` and the three weights by name, each (year, age, iter).

    ``unseen`` marks the values that no caught fish stand behind. They serve in their own year,
    where they multiply nothing, but must stay out of any mean over years.
    """

    values: dict[str, Array]
    unseen: dict[str, np.ndarray]


def catch_makeup(slots: Slots, split: Split, past_years: int) -> Makeup:
    """The makeup of each year's catch. A stock that shows no discards at all lands everything."""
    caught, landed, discarded = slots["catch_n"], split.landed, split.discarded
    total = landed + discarded
    share, unseen = np.ones((*total.shape[:2], 1)), {}
    if (discarded > 0).any():
        share = np.where(total == 0, 1.0, ratio(landed, total))
        unseen["landed_share"] = ~(total > 0)

    # A part of a recorded catch that has no weight takes what the other weights imply.
    weights = {f"{fate}_wt": slots[f"{fate}_wt"] for fate in FATES}
    for name, fish in (("landings_wt", landed), ("discards_wt", discarded)):
        if (
            has_gaps(slots[name])
            and (gaps := np.isnan(slots[name]) & (caught >= 0) & (fish > 0)).any()
        ):
            # The weights that extend() gave to later years must not pass for records.
            records = {**slots, name: np.where(caught >= 0, slots[name], np.nan)}
            implied = filled(with_implied_weights(records)[name], slots["catch_wt"])
            weights[name] = np.where(gaps, implied, slots[name])

    # Where nothing is discarded the two weights are one, but a gap in the future is a mistake.
    if (gaps := np.isnan(weights["landings_wt"])).any():
        stands_in = (np.arange(len(share))[:, None, None] < past_years) & (share == 1)
        gaps = gaps & (stands_in | gaps.all())
        weights["landings_wt"] = np.where(gaps, weights["catch_wt"], weights["landings_wt"])

    closed = ~is_fished(caught, landed, discarded)
    unseen["catch_wt"] = closed & (weights["catch_wt"] == 0)
    for name, none_of_it in (("landings_wt", share == 0), ("discards_wt", share == 1)):
        missing = np.isnan(weights[name])
        unseen[name] = missing | (closed & (weights[name] == 0))
        weights[name] = np.where(missing & none_of_it, 0.0, weights[name])
    return Makeup({"landed_share": share} | weights, unseen)
