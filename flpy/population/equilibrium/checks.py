"""Checks on whether a stock's past supports its MSY reference points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.checks import Check, typical
from flpy.engine.fishery import MAX_FBAR
from flpy.kernels.compile import Array
from flpy.population.equilibrium.solver import MSY
from flpy.population.recruitment.models import Function

NO_FMSY = "FMSY exists"


def refpt_checks(
    points: MSY,
    function: Function,
    params: Mapping[str, Any],
    past_ssb: Array,
    past_fbar: Array,
    max_fbar: float = MAX_FBAR,
) -> list[Check]:
    """Checks on the MSY points, against the stock's past (year, iter) where it has one."""
    missing = np.isnan(points.fmsy).mean()
    checks = [
        Check(
            NO_FMSY,
            {0: "yes", 1: "no"}.get(missing, f"not in {missing:.0%} of iterations"),
            missing <= 0.05,
            "Landings have no peak at any F, so the stock's status against MSY is not defined.",
            "Try another stock-recruit curve, or give a proxy such as F40%.",
        )
    ]
    if missing == 1:
        return checks
    fmsy, most = typical(points.fmsy), typical(np.fmax.reduce(past_fbar, axis=0, initial=np.nan))
    # A stock that has only been fished lightly has a sound FMSY far above its past.
    is_extreme = fmsy > 2 * most and typical(points.bmsy / points.b0) < 0.2
    checks.append(
        Check(
            "FMSY is an F that the stock has borne",
            f"{fmsy:.3g}; the highest past F is {most:.3g}",
            not (is_extreme or fmsy > max_fbar),
            "FMSY is far above any fishing that this stock has seen. It rests on recruitment "
            "holding up at a very low SSB, so heavy fishing will look sustainable.",
            'Fit a curve that falls at low SSB, such as "segreg", or give a proxy such as F40%.',
        )
    )
    if not (past_ssb > 0).any():
        return checks
    seen = np.where(past_ssb > 0, past_ssb, np.nan)
    times = typical(points.bmsy / np.fmax.reduce(seen, axis=0))
    with np.errstate(all="ignore"):
        usual = np.exp(np.nanmean(np.log(function(seen, **params)), axis=0))
        gain = typical(function(points.bmsy, **params) / usual)
    # A long-overfished stock outgrows its past by survival alone, which needs no extrapolation.
    return [
        *checks,
        Check(
            "BMSY is supported by the past",
            f"{times:.3g} times the highest SSB, with {gain:.3g} times the usual recruitment",
            not (times > 3 or (times > 1 and gain > 1.3)),
            f"BMSY is above any SSB ever seen ({times:.3g} times the highest), so BMSY, MSY and "
            "long-term catches are extrapolations.",
            "Try other curves and years of recruitment, and compare rules rather than tonnes.",
        ),
    ]
