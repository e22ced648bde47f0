"""Checks on whether the data support a recruitment curve, and a Blim."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flpy.core.checks import Check, typical
from flpy.core.labels import describe
from flpy.kernels.compile import Array
from flpy.population.recruitment import fitting, options
from flpy.population.recruitment.models import Function, segreg

#: How many years count as recent recruitment.
RECENT_YEARS = 10
LEVELS_OFF = "recruitment curve levels off within the data"


def recent_level(residuals: Array) -> tuple[Array, np.ndarray]:
    """Recent recruitment over the curve, by iteration, and the rows of those years.

    ``residuals`` are logarithms, (year, iter).
    """
    rows = np.flatnonzero(np.isfinite(residuals).any(axis=1))[-RECENT_YEARS:]
    return np.exp(np.nanmean(residuals[rows], axis=0)), rows


def checks_on(sr: Any) -> list[Check]:
    """The checks on a ``StockRecruit``. All iterations must converge; the rest use medians."""
    if not sr.fitted:
        return []
    failed = np.ravel(sr.note)[~np.ravel(sr.converged)]
    where = f" in {failed.size} of {sr.iters} iterations" if sr.iters > 1 else ""
    cause, _, advice = str(failed[0] if failed.size else "").partition("; ")
    found = Check(
        "recruitment fit converged",
        f"no{where}" if failed.size else "yes",
        not failed.size,
        f"The {sr.model} fit did not converge{where}: {cause}.",
        advice and f"{advice.capitalize()}.",
    )
    if isinstance(sr.function, options.Unsaved):
        return [found]
    residuals, params = sr.residuals, {key: np.asarray(v) for key, v in sr.params.items()}
    years = residuals["year"].values
    ssb, values = (array.values.reshape(years.size, -1) for array in (sr.ssb, residuals))
    return [found, *_curve_checks(sr.function, params, ssb, values, years)]


def _curve_checks(
    function: Function, params: Mapping[str, Any], ssb: Array, residuals: Array, years: np.ndarray
) -> list[Check]:
    """Checks on a fitted curve, from its SSB and log residuals, each (year, iter)."""
    highest = np.fmax.reduce(ssb, axis=0, initial=1e-9)  # geomean needs no SSB
    with np.errstate(all="ignore"):
        gain = typical(function(2 * highest, **params) / function(highest, **params)) - 1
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
            LEVELS_OFF,
            f"twice the highest SSB gives {gain:+.0%} recruits",
            not gain > 1 / 3,
            "Recruitment is still rising steeply at the highest SSB ever seen, so the data do not "
            "show how large the stock or its yield can become.",
            'Fit "segreg", which is level beyond the data, or fix the steepness.',
        ),
    ]
    if count >= 2 * RECENT_YEARS:
        levels, rows = recent_level(residuals)
        level, sd = typical(levels), typical(np.nanstd(residuals, axis=0))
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
