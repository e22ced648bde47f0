"""How a stock's catch divides into landings and discards, and what its fish weigh."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from flpy.core.arithmetic import choose
from flpy.core.catch_split import split_catch
from flpy.core.regroup import FATES, with_implied_weights
from flpy.core.stock import Stock
from flpy.kernels.compile import Array


def by_year(array: xr.DataArray | xr.Variable) -> Array:
    """Values with years first and iterations, or a single column, last."""
    values = array.transpose("year", ...).values
    return values if "iter" in array.dims else values[..., None]


def filled(values: Array, stand_in: Array) -> Array:
    """The values, with a stand-in where they are missing."""
    gaps = np.isnan(values)
    return np.where(gaps, stand_in, values) if gaps.any() else values


class Makeup(NamedTuple):
    """``landed_share`` and the three weights by name, each (year, age, iter).

    ``unseen`` marks the values that no caught fish stand behind. They serve in their own year,
    where they multiply nothing, but must stay out of any mean over years.
    """

    values: dict[str, Array]
    unseen: dict[str, np.ndarray]
    #: (year, iter): where the recorded discards gave way to the catch less the landings.
    corrected: np.ndarray


def catch_makeup(stock: Stock, past_years: int) -> Makeup:
    """The makeup of each year's catch. A stock that shows no discards at all lands everything."""
    numbers = [by_year(getattr(stock, f"{fate}_n")) for fate in FATES]
    caught = numbers[0]
    landed, discarded, corrected, _ = split_catch(*numbers, stock.years)  # type: ignore[call-arg,arg-type]
    total = landed + discarded
    share, unseen = np.ones_like(total[..., :1]), {}
    if np.nansum(discarded):
        share = np.where(total == 0, 1.0, landed / np.where(total == 0, 1.0, total))
        unseen["landed_share"] = ~(total > 0)
    weights = _weights(stock, {"landings_wt": landed, "discards_wt": discarded})

    # Where nothing is discarded the two weights are one, but a gap in the future is a mistake.
    stands_in = (np.arange(len(share))[:, None, None] < past_years) & (share == 1)
    if (gaps := np.isnan(weights["landings_wt"])).any():
        gaps = gaps & (stands_in | gaps.all())
        weights["landings_wt"] = np.where(gaps, weights["catch_wt"], weights["landings_wt"])

    closed = ~((caught > 0) | (landed > 0) | (discarded > 0)).any(axis=1, keepdims=True)
    unseen["catch_wt"] = closed & (weights["catch_wt"] == 0)
    for name, none_of_it in (("landings_wt", share == 0), ("discards_wt", share == 1)):
        missing = np.isnan(weights[name])
        unseen[name] = missing | (closed & (weights[name] == 0))
        weights[name] = np.where(missing & none_of_it, 0.0, weights[name])
    return Makeup({"landed_share": share} | weights, unseen, corrected[:, 0])


def _weights(stock: Stock, numbers: dict[str, Array]) -> dict[str, Array]:
    """The weights as given; for a part of a recorded catch that has none, what the rest imply."""
    weights = {f"{fate}_wt": by_year(getattr(stock, f"{fate}_wt")) for fate in FATES}
    recorded = ~np.isnan(by_year(stock.catch_n))
    for name, fish in numbers.items():
        gaps = np.isnan(weights[name]) & recorded & (fish > 0)
        if gaps.any():
            slots = dict(stock.dataset.variables)
            # The weights that extend() gave to later years must not pass for records.
            slots[name] = choose(slots["catch_n"].notnull(), slots[name], np.nan)
            implied = filled(by_year(with_implied_weights(slots)[name]), weights["catch_wt"])
            weights[name] = np.where(gaps, implied, weights[name])
    return weights
