"""The words and figures that ``flpy mse`` adds to its report."""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from flpy.cli.mse.flags import Assumptions
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.mse.operating_model import OperatingModel
from flpy.report.text import listing

# Names that say what an object, file or folder is, but not which stock it holds.
_ANONYMOUS = re.compile(
    r"((fl)?(stock|stk)s?|data|in(put)?s?|out(put)?s?|index|model|results?|report|run|fit|final|"
    r"prep(aration)?|assessment|tables?|files?|boot(strap)?|downloads|desktop|documents|te?mp|"
    r"exp(ected)?|base|rdat|sso|sam|mod|"
    r"home|om|na|none|obj(ect)?|x|[\W\d_])*",
    re.IGNORECASE,
)


def title(stock: Stock, flags: argparse.Namespace) -> str:
    """The report's heading, from the stock's name, or else from its file or the folders above."""
    if flags.title is not None:
        return flags.title
    path = Path(flags.stock or "")
    stem = path.name if path.is_dir() else path.stem
    names = (stock.name, flags.name or "", stem, path.parent.name, path.parent.parent.name)
    name = next((name for name in names if not _ANONYMOUS.fullmatch(name)), None)
    return f"Harvest rules for {name.strip()}" if name else "A comparison of harvest rules"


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


def flags_table(assumed: Assumptions) -> pd.DataFrame:
    """The flags that change each assumption."""
    flags = {topic: listing(names) for topic, names in assumed.flags.items() if names}
    return pd.Series(flags, name="Flags of flpy mse").rename_axis("Assumption").to_frame()
