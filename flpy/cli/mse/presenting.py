"""The words and figures that ``flpy mse`` adds to its report."""

import argparse
from collections.abc import Mapping

import numpy as np

from flpy.cli.stock import name_of
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.mse.operating_model import OperatingModel


def title(stock: Stock, flags: argparse.Namespace) -> str:
    """The report's heading, from the stock's name, or else from its file or the folders above."""
    if flags.title is not None:
        return flags.title
    name = name_of(stock.name, flags)
    return f"Harvest rules for {name}" if name else "A comparison of harvest rules"


def summary(oms: Mapping[str, OperatingModel], rules: int) -> str:
    """What was done, in two sentences."""
    base = next(iter(oms.values()))
    views = f", under each of {len(oms)} operating models (views of how the stock behaves)"
    return (
        f"{rules} rules for setting the total allowable catch (TAC) were tried on the same "
        f"{base.iters:,} simulated futures, {describe(base.years)}{views * (len(oms) > 1)}. "
        "The results compare the rules; they are not a forecast."
    )


def metric_words(years: np.ndarray, span: int) -> dict[str, str]:
    """The metrics of catch and risk, with the years that they cover."""
    short, long = describe(years[:span]), describe(years[-span:])
    risk = "Chance that SSB is below Blim in the worst year of {}"
    return {
        "mean_catch": f"Mean yearly catch in {describe(years)}, discards included",
        "catch_short_term": f"Mean yearly catch in {short}",
        "catch_long_term": f"Mean yearly catch in {long}",
        "risk3": risk.format(describe(years)),
        "risk3_long_term": risk.format(long),
    }
