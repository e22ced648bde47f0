"""Inputs that are legal, but so far from the stock's own scale that they must be mistakes."""

from collections.abc import Mapping

import numpy as np

from flpy.core.checks import Check, typical
from flpy.core.errors import warn
from flpy.engine.schedule import Schedule
from flpy.kernels.compile import Array
from flpy.population.recruitment.curve import StockRecruit

#: Per year. No fishery that anyone means to model has an Fbar outside these, other than 0.
LEAST_FBAR, MOST_FBAR = 1e-3, 10.0


def is_far(values: Array, past: Array, factor: float) -> bool:
    """Whether all values are that many times above, or below, all of the past."""
    values, past = values[values > 0], past[past > 0]
    if not (values.size and past.size):
        return False
    return bool(values.min() > factor * past.max() or values.max() < past.min() / factor)


def scale_checks(sr: StockRecruit, params: Mapping[str, Array], schedule: Schedule) -> list[Check]:
    """Find a curve that, at the largest past SSB, gives nothing like the past's recruits."""
    spawners, recruits = np.fmax.reduce(schedule.past("ssb"), axis=0), schedule.past("rec")
    with np.errstate(all="ignore"):
        predicted = np.ravel(sr.function(spawners, **params))
    name = "recruitment is on the scale of the stock"
    if not is_far(predicted, recruits, 50):
        return [Check(name, "yes", True)]
    meaning = (
        f"The stock-recruit curve gives {np.nanmedian(predicted):.3g} recruits at the largest past "
        f"SSB, but the stock has had {np.nanmin(recruits):.3g} to {np.nanmax(recruits):.3g}."
    )
    remedy = "Give its parameters in the stock's units: see stock.units."
    return [Check(name, "no", False, meaning, remedy)]


def mean_check(mean: Array | None, sd: float) -> list[Check]:
    """Whether deviates with this mean keep the past's mean, about a curve fitted as a median."""
    if mean is None:
        return []
    level = typical(mean) / np.exp(sd**2 / 2)
    return [
        Check(
            "deviates keep the mean of past recruitment",
            f"{level:.2f} of it",
            level > 0.95 or typical(mean) > 1.001,
            "The curve was fitted as the median of recruitment but is used as its mean, so future "
            f"recruitment will average {level:.0%} of the past's at the same SSB.",
            "Give the deviates bias_correct=False.",
        )
    ]


def stated_refpt_checks(stated: Mapping[str, Array], schedule: Schedule) -> list[Check]:
    """Find a biomass given as a share or in kilograms, or an F that is a biomass."""
    faults = []
    for name, values in stated.items():
        if name in ("blim", "bmsy", "b0") and is_far(values, schedule.past("ssb"), 200):
            faults.append(
                f"{name} is {np.median(values):g}, but is an SSB in the stock's units, and the "
                f"past's is about {np.nanmedian(schedule.past('ssb')):,.0f}."
            )
        if name == "fmsy" and values.min() > MOST_FBAR:
            faults.append(f"fmsy is {np.median(values):g}, but is a rate per year, such as 0.2.")
    name, value = "given reference points are on the scale of the stock", "no" if faults else "yes"
    return [Check(name, value, not faults, " ".join(faults))] if stated else []


def warn_of_fishing(who: str, kind: str, most_fbar: float) -> None:
    """Point out fishing whose highest Fbar shows that its amount was of another kind or unit."""
    if kind == "fbar" and most_fbar > MOST_FBAR:
        warn(
            f"{who} asks for an F of {most_fbar:.3g}. F is a rate per year, such as 0.2, and not a "
            "percentage or a catch."
        )
    if kind in ("catch", "landings") and 0 < most_fbar < LEAST_FBAR:
        warn(
            f"{who} hardly fishes: Fbar is at most {most_fbar:.2g}. Give catches in the units of "
            "stock.catch() and an SSB in those of stock.ssb(); a catch is not a rate."
        )
