"""The operating model of the main job: recruitment and reference points, with their fallbacks."""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.cli.mse.flags import DEFAULT_ITERS, Assumptions, shown, typical
from flpy.core.checks import Check, table
from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.mse import OperatingModel
from flpy.population import AR1, BRP, StockRecruit
from flpy.population.dynamics import MAX_FBAR
from flpy.population.schedule import extended, in_fishing_mortality, last_past_year

# The usual ratio between an ICES limit and its precautionary point, exp(1.645 x 0.2).
_MARGIN = 1.4
_HIGHEST_TARGET = 2.0
_CURVES = {
    "bevholt": "Beverton-Holt curve",
    "ricker": "Ricker curve",
    "segreg": "segmented line",
    "geomean": "constant (geometric mean)",
    "shepherd": "Shepherd curve",
}


class Points(NamedTuple):
    """What the managers work with: one value of each, however many iterations the stock has."""

    units: str
    fmsy: float
    blim: float
    trigger: float
    current_f: float
    bmsy: float
    catch_at_fmsy: float
    biomass_at_fmsy: float


class Models(NamedTuple):
    """The operating models by name, base first, with the rules' points and the base's checks."""

    oms: dict[str, OperatingModel]
    descriptions: dict[str, str]
    points: Points
    checks: pd.DataFrame


def build(stock: Stock, flags: argparse.Namespace, assumed: Assumptions) -> Models:
    """The operating models, and the points for the rules."""
    last = last_past_year(stock)
    past = stock.sel(year=slice(None, last))
    sr = _recruitment(past, flags, assumed)
    deviates = _deviates(sr, flags, assumed)
    # The points are those of the first projected year, so that a projection settles on them.
    future = extended(in_fishing_mortality(stock), last + 1, flags.average)
    brp = BRP(future, sr, average=[last + 1], spr=40)
    ssb = past.ssb()
    at_msy = _equilibrium_at(brp, _target(brp, flags, assumed))
    if not (at_msy["bmsy"] > 0).all() and flags.fmsy is not None:
        raise InputError(
            f"--fmsy {flags.fmsy:g} would collapse this stock: it cannot replace itself above "
            f"F = {shown(np.min(brp.fcrash))}. Give a lower one."
        )
    assumed.add(
        "At FMSY",
        f"SSB settles at {shown(at_msy['bmsy'], ssb.units)} (BMSY) and landings at "
        f"{shown(at_msy['msy'], ssb.units)}; the highest SSB of the past is "
        f"{shown(ssb.max('year'), ssb.units)}",
    )
    blim, trigger = _limits(ssb, typical(at_msy["bmsy"]), flags, assumed)
    fmsy, *settled = (typical(at_msy[name]) for name in ("fmsy", "bmsy", "catch", "biomass"))
    current_f = typical(past.fbar().isel(year=slice(-flags.average, None)).mean("year"))

    def model(stock: Stock, sr: StockRecruit) -> OperatingModel:
        return OperatingModel(
            stock,
            sr,
            years=flags.years,
            iters=flags.iters or (None if sr.iters > 1 else DEFAULT_ITERS),
            deviates=deviates,
            average=flags.average,
            agreed=None if flags.agreed is None else {last + 1: flags.agreed},
            refpts={name: at_msy[name] for name in ("fmsy", "bmsy", "msy")}
            | {"blim": blim, "trigger": trigger},
        )

    level = np.exp(sr.residuals.isel(year=slice(-10, None)).mean("year"))
    recent = StockRecruit(sr.model, lag=sr.lag, **{**sr.params, "a": sr.params["a"] * level})
    ahead = extended(stock, last + max(flags.years, 2), flags.average)
    oms = {
        "Base": model(stock, sr),
        "Recent recruitment": model(stock, recent),
        "Higher M": model(ahead.replace(m=ahead.m.where(ahead.m.year <= last, 1.2 * ahead.m)), sr),
    }
    descriptions = {
        "Base": "Recruitment follows the fitted curve, and biology stays as in recent years.",
        "Recent recruitment": f"Recruitment stays at {typical(level):.0%} of the fitted curve.",
        "Higher M": "Natural mortality is 20% higher from now on.",
    }
    check = Check(
        "recent recruitment is near the curve",
        f"{typical(level):.2f} of it",
        typical(level) > 0.7,
        f"Recent recruitment is well below the fitted curve: {typical(level):.0%} of it.",
        "Test rules under recent recruitment too.",
    )
    points = Points(ssb.units, fmsy, blim, trigger, current_f, *settled)
    return Models(oms, descriptions, points, table(recruitment=[check]))


def _fit(stock: Stock, model: str, flags: argparse.Namespace, **options: Any) -> StockRecruit:
    years = flags.recruitment_years and slice(*flags.recruitment_years)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The .* fit did not converge")
        return StockRecruit.fit(stock, model, years=years, drop_zeros=True, **options)


def _flaw(sr: StockRecruit) -> str:
    """Why a Beverton-Holt fit should not be projected, if it should not."""
    # Half the asymptote is reached at b. Beyond the data, the stock's size would be a guess.
    if not np.all(sr.converged) or np.mean(sr.params["b"] > sr.ssb.max("year")) > 0.05:
        return "does not level off within the data"
    if np.mean(sr.params["b"] < 0.02 * sr.ssb.min("year")) > 0.05:
        return "is flat, so that the stock could hardly collapse"
    return ""


def _recruitment(stock: Stock, flags: argparse.Namespace, assumed: Assumptions) -> StockRecruit:
    spr0 = BRP(stock, average=min(flags.average, stock.years.size)).spr0
    held = None if flags.steepness is None else {"steepness": flags.steepness}
    fixed = held and held | {"spr0": typical(spr0)}
    sr, remark = _fit(stock, flags.recruitment or "bevholt", flags, fixed=fixed), ""
    if flags.recruitment is None and held is None and (flaw := _flaw(sr)):
        sr = _fit(stock, "segreg", flags)
        remark = f". It stands in for a Beverton-Holt curve, which {flaw}"
    notes = "; ".join(sorted(set(np.ravel(sr.note)) - {""}))
    if not np.all(sr.converged) and sr.model != "segreg":
        raise InputError(
            f"The {_CURVES[sr.model]} cannot be projected: {notes.partition('; try')[0]}. "
            "Try --recruitment segreg."
        )
    if sr.model == "segreg":
        shape = f", level above an SSB of {shown(sr.params['b'], stock.ssb().units)}"
    else:
        shape = f", steepness {shown(sr.steepness(spr0))}"
        remark += notes and f". Note that {notes}"
    params = ", ".join(f"{name} = {typical(value):.4g}" for name, value in sr.params.items())
    used = sr.residuals.dropna("year", how="all")["year"].values
    each = f" in each of {sr.iters} iterations (medians shown)" if sr.iters > 1 else ""
    assumed.add(
        "Recruitment",
        f"{_CURVES[sr.model]} ({params}){shape}; fitted to {used.size} years of recruits at age "
        f"{stock.ages[0]}, {describe(used)}{each}{remark}",
        *("recruitment", "recruitment-years", "steepness"),
    )
    return sr


def _deviates(sr: StockRecruit, flags: argparse.Namespace, assumed: Assumptions) -> AR1:
    sd = sr.sd if flags.recruitment_sd is None else flags.recruitment_sd
    rho = xr.DataArray(sr.rho if flags.recruitment_rho is None else flags.recruitment_rho).fillna(0)
    meaning = {
        "median": "the curve is the median, as it was fitted, so mean recruitment is "
        f"{np.expm1(typical(sd) ** 2 / 2):.0%} above it",
        "mean": "they average 1, so the curve is the mean, which is lower than it was in the past",
    }
    assumed.add(
        "Deviates",
        f"lognormal, sd {shown(sd)}, autocorrelation {shown(rho)}; {meaning[flags.deviates]}",
        *("recruitment-sd", "recruitment-rho", "deviates"),
    )
    return AR1(sd, rho if rho.ndim else float(rho), bias_correct=flags.deviates == "mean")


def _target(brp: BRP, flags: argparse.Namespace, assumed: Assumptions) -> xr.DataArray:
    """FMSY in each iteration, or what stands in for it."""
    if not np.all(brp.b0 > 0):
        raise InputError(
            "With its recent weights, maturity and mortality, this stock cannot replace itself "
            "even when unfished, or grows without limit, so it has no reference points. Try "
            "--recruitment-years for a recent period, a longer --average, or --steepness."
        )
    fmsy, crash = xr.DataArray(brp.fmsy), xr.DataArray(brp.fcrash)
    if flags.fmsy is not None:
        assumed.add("FMSY", f"{flags.fmsy:g}, as given (the model's is {shown(fmsy)})", "fmsy")
        return xr.full_like(fmsy, flags.fmsy)
    # Under a segmented line the yield can rise right up to the F that collapses the stock.
    unsafe = fmsy > 0.9 * crash
    unusable = unsafe | fmsy.isnull() | (fmsy > _HIGHEST_TARGET)
    f40 = brp.refpts.sel(refpt="spr.40", quantity="harvest", drop=True)
    target = fmsy.where(~unusable, np.fmin(f40, crash / _MARGIN))
    if not (target < MAX_FBAR).all():
        raise InputError("This stock has no FMSY, and nothing to stand in for it. Give --fmsy.")
    text = f"{shown(target)}, the F with the highest landings at equilibrium"
    if unusable.any():
        reason = "collapse" if unsafe.any() else f"any likely value (above {_HIGHEST_TARGET:g})"
        where = f" in {int(unusable.sum())} of {brp.iters} iterations" if brp.iters > 1 else ""
        text = (
            f"{shown(target)}, a proxy{where}: landings keep rising with F up to {reason}, so it "
            f"is the lower of F40% ({shown(f40)}) and the F of collapse ({shown(crash)}) over "
            f"{_MARGIN}"
        )
    assumed.add("FMSY", text, "fmsy")
    return target


def _equilibrium_at(brp: BRP, fbar: xr.DataArray) -> dict[str, xr.DataArray]:
    """SSB, landings, catch and total biomass at each iteration's own F."""
    curves = brp.curves(np.unique(fbar)).sel(fbar=fbar).drop_vars("fbar")
    return {
        "fmsy": fbar,
        "bmsy": curves["ssb"],
        "msy": curves["landings"],
        "catch": curves["catch"],
        "biomass": curves["stock"],
    }


def _limits(
    ssb: xr.DataArray, bmsy: float, flags: argparse.Namespace, assumed: Assumptions
) -> tuple[float, float]:
    series = ssb.median("iter") if "iter" in ssb.dims else ssb
    series = series.where(series > 0)
    blim = flags.blim or float(series.min())
    source = "as given" if flags.blim else f"the lowest SSB of the past, in {series.idxmin():.0f}"
    if blim > bmsy:
        source += ". It is above BMSY, so fishing at FMSY will look risky"
    assumed.add("Blim", f"{shown(blim, ssb.units)}, {source}", "blim")
    trigger = flags.trigger or max(_MARGIN * blim, bmsy / 2)
    if trigger < blim:
        raise InputError(f"--trigger is below Blim, {shown(blim, ssb.units)}. Give --blim too.")
    source = "as given" if flags.trigger else f"the higher of {_MARGIN} Blim and half of BMSY"
    assumed.add("Trigger", f"{shown(trigger, ssb.units)}, {source}", "trigger")
    return blim, trigger
