"""Warn when survey or catch data look unsuitable for a rule.

A simulation may well meet a survey of 0 or a long gap, so only ``advise`` gives them.
"""

from collections.abc import Iterable

import numpy as np

from flpy.core.errors import warn
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.management.rules.data_limited import RFB, RelativeHarvestRate, TwoOverThree, earlier_index
from flpy.management.view import View

# A survey in every third year is at most this many years old.
_LONGEST_GAP = 2
_LARGEST_LENGTH_RATIO = 4


def warn_of_doubtful_data(view: View, names_read: Iterable[str]) -> None:
    """Check the series that a rule has just read."""
    for name in sorted(names_read):
        values = view.data[name]
        seen = view.data.years[np.isfinite(values).reshape(len(values), -1).any(axis=1)]
        if seen.size and view.data_year - seen[-1] > _LONGEST_GAP:
            warn(
                f"The rule read {name!r}, which ends in {seen[-1]}, though the data run to "
                f"{view.data_year}. Add its later years, if there are any."
            )
    # Each index rule that ran, however it was wrapped, has kept its working under its own key.
    for rule in dict.fromkeys(key[0] for key in view.memory if isinstance(key, tuple) and key):
        if isinstance(rule, RFB | TwoOverThree) and not earlier_index(rule, view).all():
            warn(
                f"{rule.index!r} is 0 in all the earlier years of the trend, so r is taken as 1. "
                "Write a year without a survey as NaN."
            )
        if not isinstance(rule, RFB | RelativeHarvestRate):
            continue
        empty = view.data.years[(view.data[rule.index] == 0).any(axis=-1)]
        if empty.size and rule.index_loss is None and np.any(rule.trigger_buffer):
            warn(
                f"{rule.index!r} is 0 in {describe(empty)}, so I_loss is 0 and the biomass "
                "safeguard never applies. Write a year without a survey as NaN, or give "
                "index_loss=."
            )
        if rule.reference_length is None or np.isnan(lengths := view.data[rule.length]).all():
            continue
        usual, reference = np.nanmedian(lengths), np.median(rule.reference_length)
        if not 1 / _LARGEST_LENGTH_RATIO < usual / reference < _LARGEST_LENGTH_RATIO:
            warn(
                f"{rule.length!r} is about {usual:.4g}, but reference_length is {reference:.4g}. "
                "Give both in the same units."
            )


def warn_of_later_numbers(stock: Stock | None, data_year: int) -> None:
    """Point out numbers given for after the assessment, which a projection would have used."""
    if stock is None:
        return
    later = stock.stock_n.sel(year=slice(data_year + 1, None)).dropna("year", how="all")
    if later.sizes["year"]:
        warn(
            f"stock_n in {describe(later['year'].values)} is not used: advice rests on the years "
            f"up to {data_year}. To forecast from numbers of your own, use fl.catch_options."
        )
