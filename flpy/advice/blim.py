"""Candidates for Blim, and the choice among them by ICES's types of stock-recruit plot."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flpy.core.checks import Check
from flpy.kernels.compile import Array
from flpy.population.recruitment import fitting
from flpy.population.recruitment.checks import break_point

# ICES's usual ratio. Two SSBs that are closer than this are hard to tell apart.
_BPA_OVER_BLIM = 1.4
_BASES = {
    "break point": "the break point of a segmented line",
    "bloss": "the lowest SSB",
    "empirical": "the mean of the three lowest SSBs that gave more than the median recruitment",
    "large year class": "the lowest SSB that gave one of the largest tenth of the year classes",
    "highest": "the highest SSB",
}


class StockType(NamedTuple):
    """What the plot shows, the candidate that goes with it, and any doubt about that."""

    shows: str
    candidate: str
    doubt: str = ""


TYPES = {
    1: StockType("rare, very large year classes", "large year class"),
    2: StockType("fewer recruits at low SSB", "break point"),
    3: StockType(
        "recruits that rise with SSB and never level off",
        "break point",
        "Recruitment may be impaired at every SSB seen, if F has been high; or at none of them.",
    ),
    4: StockType(
        "more recruits at low SSB",
        "bloss",
        "The data show no SSB at which recruitment is impaired, so the true Blim may be far lower.",
    ),
    5: StockType("a wide range of SSB, and no clear relation", "bloss"),
    6: StockType(
        "a narrow range of SSB, and no sign of impairment",
        "bloss",
        "SSB has varied too little to show where recruitment is impaired. If F has been low, the "
        "lowest SSB may suit Bpa better than Blim.",
    ),
}


def candidates(ssb: Array, rec: Array) -> pd.DataFrame:
    """Each candidate's SSB and basis, from pairs of SSB and recruits."""
    line, _ = fitting.fit_builtin("segreg", fitting.Pairs.of(ssb[None], rec[None]), {})
    good = np.sort(ssb[rec > np.median(rec)])[:3]
    values = {
        "break point": line["b"][0],
        "bloss": ssb.min(),
        "empirical": good.mean() if good.size else np.nan,
        "large year class": ssb[_largest_tenth(rec)].min(),
        "highest": ssb.max(),
    }
    return pd.DataFrame({"ssb": values, "basis": _BASES}).rename_axis("candidate")


def stock_type(ssb: Array, rec: Array) -> int:
    """Which of ICES's six types the pairs look most like. ICES leaves this to judgement."""
    from scipy.stats import spearmanr

    if rec.size >= 10 and rec[_largest_tenth(rec)].sum() > 0.4 * rec.sum():
        return 1
    if found := break_point(ssb[:, None], rec[:, None]):
        return 2 if found.has_plateau else 3
    if ssb.max() < 2 * ssb.min():
        return 6
    falls = np.ptp(rec) > 0 and spearmanr(ssb, rec, alternative="less").pvalue < 0.025
    return 4 if falls else 5


def choice(number: int, found: pd.DataFrame) -> tuple[str, str]:
    """The candidate that suits a type of plot, and the reason in words."""
    name, why = TYPES[number].candidate, f"a plot of type {number}: {TYPES[number].shows}"
    if name == "bloss" and found["ssb"]["empirical"] > _BPA_OVER_BLIM * found["ssb"]["bloss"]:
        return "empirical", f"{why}, but no good recruitment near the lowest SSB"
    return name, why


def type_check(number: int, found: pd.DataFrame) -> Check:
    """Whether the type is one for which ICES has a firm rule, and the other evidence agrees."""
    value, doubt = f"type {number}: {TYPES[number].shows}", TYPES[number].doubt
    times = found["ssb"][choice(number, found)[0]] / found["ssb"]["empirical"]
    if times > 2 and not doubt:
        value += f", but Blim is {times:.1f} times the empirical candidate"
        doubt = "Good year classes have come from less than half of Blim, so it may be too high."
    remedy = 'Look at plot("blim"), and give blim=.'
    return Check("the stock-recruit plot settles Blim", value, not doubt, doubt, remedy)


def _largest_tenth(rec: Array) -> np.ndarray:
    return np.argsort(rec)[-max(round(rec.size / 10), 1) :]
