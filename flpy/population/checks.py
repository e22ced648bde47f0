"""Checks on whether the data support a recruitment curve, reference points and a projection."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flpy.core.checks import Check
from flpy.core.labels import describe
from flpy.engine.fishery import MAX_FBAR
from flpy.kernels.compile import Array
from flpy.population.equilibrium.solver import MSY
from flpy.population.recruitment import fitting
from flpy.population.recruitment.models import Function, segreg

#: How many years count as recent recruitment.
RECENT_YEARS = 10
NO_FMSY = "FMSY exists"


def _typical(values: Any) -> float:
    """The median over iterations of the values that exist."""
    values = np.asarray(values, float)
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def recent_level(residuals: Array) -> tuple[Array, np.ndarray]:
    """Recent recruitment over the curve, by iteration, and the rows of those years.

    ``residuals`` are logarithms, (year, iter).
    """
    rows = np.flatnonzero(np.isfinite(residuals).any(axis=1))[-RECENT_YEARS:]
    return np.exp(np.nanmean(residuals[rows], axis=0)), rows


def recruitment_checks(
    function: Function, params: Mapping[str, Any], ssb: Array, residuals: Array, years: np.ndarray
) -> list[Check]:
    """Checks on a fitted curve, from its SSB and log residuals, each (year, iter)."""
    highest = np.nanmax(ssb, axis=0)
    with np.errstate(all="ignore"):
        gain = _typical(function(2 * highest, **params) / function(highest, **params)) - 1
    count = int(np.isfinite(residuals).sum(axis=0).min())
    checks = [
        Check(
            "recruitment curve rests on 10 years or more",
            f"{count} years",
            count >= 10,
            "There are too few years of recruitment to tell its level and its variability.",
            "Fit to more years, or state a curve from a similar stock.",
        ),
        # A Beverton-Holt curve gains a third when the data end at half of its asymptote.
        Check(
            "recruitment curve levels off within the data",
            f"twice the highest SSB gives {gain:+.0%} recruits",
            not gain > 1 / 3,
            "Recruitment is still rising steeply at the highest SSB ever seen, so the data do not "
            "show how large the stock or its yield can become.",
            'Fit "segreg", which is level beyond the data, or fix the steepness.',
        ),
    ]
    if count >= 2 * RECENT_YEARS:
        levels, rows = recent_level(residuals)
        level, sd = _typical(levels), _typical(np.nanstd(residuals, axis=0))
        error = sd * np.sqrt(1 / rows.size - 1 / count)
        checks.append(
            Check(
                "recent recruitment is not below the curve",
                f"{level:.2f} of it in {describe(years[rows])}",
                level > 0.75 or np.log(level) > -2 * error,
                f"Recent recruitment is well below the fitted curve: {level:.0%} of it in "
                f"{describe(years[rows])}. If that lasts, the curve overstates catches and "
                "understates risk.",
                "Fit to the recent years too, and test rules under both.",
            )
        )
    return checks


class BreakPoint(NamedTuple):
    """The SSB below which recruitment is impaired, and whether the data show a plateau above it."""

    ssb: float
    has_plateau: bool


def break_point(ssb: Array, rec: Array) -> BreakPoint | None:
    """The break of a segmented regression on pairs (year, iter), if it beats a level line.

    The test is an F test at 5%, with the sample size reduced for autocorrelation.
    """
    used = ((ssb > 0) & (rec > 0)).all(axis=1)
    if used.sum() < 10:
        return None
    ssb, rec = (np.median(values[used], axis=1) for values in (ssb, rec))
    pairs = fitting.Pairs.of(ssb[None], rec[None])
    params, _ = fitting.fit_builtin("segreg", pairs, {})
    residuals = pairs.residuals(segreg, params)[0]
    squares = max(residuals @ residuals, 1e-300)
    rho = max(residuals[1:] @ residuals[:-1] / squares, 0)
    gain = np.log(rec).var() * rec.size / squares - 1
    if gain * (rec.size - 2) * (1 - rho) / (1 + rho) < 4:
        return None
    found = float(params["b"][0])
    return BreakPoint(found, bool(np.mean(ssb > 1.001 * found) >= 0.1))


def blim_check(blim: float, found: BreakPoint | None) -> Check:
    """Whether a Blim that nobody chose lies where recruitment is already impaired."""
    name = "recruitment is not impaired above Blim"
    if found is None:
        return Check(name, "no impairment shows", True)
    return Check(
        name,
        f"it is impaired below {found.ssb / blim:.1f} times Blim",
        found.ssb <= 1.4 * blim,
        f"Recruitment is impaired below an SSB of {found.ssb:,.0f}, but Blim is {blim:,.0f}. "
        "The risk of falling below Blim therefore understates the risk to the stock.",
        "Look at the stock-recruit plot, and give Blim.",
    )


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
    fmsy, most = _typical(points.fmsy), _typical(np.fmax.reduce(past_fbar, axis=0, initial=np.nan))
    # A stock that has only been fished lightly has a sound FMSY far above its past.
    is_extreme = fmsy > 2 * most and _typical(points.bmsy / points.b0) < 0.2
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
    times = _typical(points.bmsy / np.fmax.reduce(seen, axis=0))
    with np.errstate(all="ignore"):
        usual = np.exp(np.nanmean(np.log(function(seen, **params)), axis=0))
        gain = _typical(function(points.bmsy, **params) / usual)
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


def mean_check(mean: Array | None, sd: float) -> list[Check]:
    """Whether deviates with this mean keep the past's mean, about a curve fitted as a median."""
    if mean is None:
        return []
    level = _typical(mean) / np.exp(sd**2 / 2)
    return [
        Check(
            "deviates keep the mean of past recruitment",
            f"{level:.2f} of it",
            level > 0.95 or _typical(mean) > 1.001,
            "The curve was fitted as the median of recruitment but is used as its mean, so future "
            f"recruitment will average {level:.0%} of the past's at the same SSB.",
            "Give the deviates bias_correct=False.",
        )
    ]
