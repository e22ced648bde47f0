"""The operating models of ``flpy mse``, and the reference points that its rules use."""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.cli.mse import recruitment
from flpy.cli.mse.flags import DEFAULT_ITERS, Assumptions, shown, typical
from flpy.cli.mse.stock import file_points
from flpy.core.checks import Check, table
from flpy.core.errors import InputError, warn
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.engine.fishery import MAX_FBAR
from flpy.engine.schedule import extended, last_past_year
from flpy.mse.operating_model import OperatingModel
from flpy.population.equilibrium.brp import BRP, settled_at
from flpy.population.recruitment.checks import blim_check, break_point
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.whole import as_one, whole_ssb

# The usual ratio between an ICES limit and its precautionary point, exp(1.645 x 0.2).
_MARGIN = 1.4
_HIGHEST_TARGET = 2.0
_HIGHER_M = 1.2
_IN_FILE = "as in the stock's file"


class Points(NamedTuple):
    """What the managers work with: one value of each, however many iterations the stock has."""

    ssb_units: str
    biomass_units: str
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
    ssb, mass = whole_ssb(past), past.biomass().units
    sr = recruitment.curve(past, flags, assumed)
    deviates = recruitment.deviates(sr, flags, assumed)
    future = extended(stock, last + flags.years, flags.average)
    level, years = recruitment.recent(past, sr)
    higher_m = future.m.where(future.m["year"] <= last, _HIGHER_M * future.m)
    worlds = {
        "Base": (future, sr),
        "Recent recruitment": (future, recruitment.times(sr, level)),
        "Higher M": (future.replace(m=higher_m), sr),
    }
    descriptions = {
        "Base": "Recruitment follows the fitted curve, and biology stays as in recent years.",
        "Recent recruitment": f"Recruitment stays at {typical(level):.0%} of the fitted curve, "
        f"as it was in {describe(years)}.",
        "Higher M": f"Natural mortality is {_HIGHER_M - 1:.0%} higher from {last + 1} on.",
    }
    # The points are those of the first projected year and of mean recruitment, so that a
    # projection settles on them.
    mean = 1.0 if deviates.bias_correct else np.exp(deviates.sd**2 / 2)
    brps = {
        name: BRP(own, recruitment.times(curve, mean), average=[last + 1], spr=40)
        for name, (own, curve) in worlds.items()
    }
    in_file = _usable(file_points(flags), ssb)
    given = flags.fmsy or in_file.get("fmsy")
    fmsy = _fmsy(brps["Base"], given, flags, assumed)
    at_msy = {name: _at_msy(brp, given) for name, brp in brps.items()}
    settled = [typical(at_msy["Base"][name]) for name in ("bmsy", "catch", "biomass")]
    assumed.add(
        "At FMSY",
        f"mean SSB settles at {shown(settled[0], ssb.units)} (BMSY) and mean landings at "
        f"{shown(at_msy['Base']['msy'], mass)}; the highest SSB of the past is "
        f"{shown(ssb.max('year'), ssb.units)}",
    )
    blim, blim_checks = _blim(ssb, sr, settled[0], in_file, flags, assumed)
    trigger, source = in_file.get("trigger") or in_file.get("bpa", 0), _IN_FILE
    if flags.trigger:
        trigger, source = flags.trigger, "as given"
    elif trigger < blim:
        trigger = max(_MARGIN * blim, settled[0] / 2)
        source = f"the higher of {_MARGIN} Blim and half of BMSY"
    if trigger < blim:
        raise InputError(f"--trigger is below Blim, {shown(blim, ssb.units)}. Give --blim too.")
    assumed.add("Trigger", f"{shown(trigger, ssb.units)}, {source}", "trigger")
    oms = {
        name: OperatingModel(
            own,
            curve,
            years=flags.years,
            iters=flags.iters or (None if sr.iters > 1 else DEFAULT_ITERS),
            deviates=deviates,
            average=flags.average,
            agreed=None if flags.agreed is None else {last + 1: flags.agreed},
            # A stock that cannot replace itself has no MSY points.
            refpts={
                point: at_msy[name][point]
                for point in ("fmsy", "bmsy", "msy")
                if (at_msy[name]["bmsy"] > 0).all()
            }
            | {"blim": blim, "trigger": trigger},
        )
        for name, (own, curve) in worlds.items()
    }
    current_f = typical(as_one(past).fbar().isel(year=slice(-flags.average, None)).mean("year"))
    own_checks = table(
        stock=assumed.checks, reference_points=blim_checks + _target_checks(brps["Base"], given)
    )
    # Each model's are worked out now, so that none warns later.
    checks = {name: om.checks for name, om in oms.items()}
    return Models(
        oms,
        descriptions,
        Points(ssb.units, mass, fmsy, blim, trigger, current_f, *settled),
        pd.concat([checks["Base"], own_checks]),
    )


def _usable(points: dict[str, float], ssb: xr.DataArray) -> dict[str, float]:
    """A file's points, unless they are relative, in other units, or for another stock."""
    low, high = float(ssb.where(ssb > 0).min()) / 20, 5 * float(ssb.max())
    for name, value in points.items():
        if not (value < MAX_FBAR if name.startswith("f") else low < value < high):
            warn(
                f"The file's {name}, {value:g}, is not on the scale of this stock, so its "
                "reference points are not used. Give --blim, --trigger and --fmsy."
            )
            return {}
    return points


def _own_fmsy(brp: BRP) -> tuple[xr.DataArray, xr.DataArray]:
    """FMSY in each iteration, or what stands in for it; and where that is needed."""
    harvest = brp.refpts.sel(quantity="harvest", drop=True)
    fmsy, crash, f40 = (harvest.sel(refpt=name, drop=True) for name in ("msy", "crash", "spr.40"))
    # Under a segmented line the yield can rise right up to the F that collapses the stock.
    unusable = (fmsy > 0.9 * crash) | fmsy.isnull() | (fmsy > _HIGHEST_TARGET)
    return fmsy.where(~unusable, np.fmin(f40, crash / _MARGIN)), unusable


def _sustains(brp: BRP, fbar: float) -> bool:
    return bool((brp.curves(fbar)["ssb"] > 0).all())


def _fmsy(brp: BRP, given: float | None, flags: argparse.Namespace, assumed: Assumptions) -> float:
    """The target F of the rules."""
    if not np.all(brp.refpts.sel(refpt="virgin", quantity="ssb") > 0):
        raise InputError(
            "With its recent weights, maturity and mortality, this stock cannot replace itself "
            "even when unfished, or grows without limit, so it has no reference points. Try "
            "--recruitment-years for a recent period, a longer --average, or --steepness."
        )
    own, is_proxy = _own_fmsy(brp)
    if given and brp.curves(given)["ssb"].isnull().any():
        raise InputError(
            f"No effort keeps this stock's Fbar at an FMSY of {given:g}, since part of it escapes "
            f"fishing. Give a lower --fmsy; the model's own is {shown(own)}."
        )
    if flags.fmsy is not None and not _sustains(brp, flags.fmsy):
        raise InputError(
            f"--fmsy {flags.fmsy:g} would collapse this stock: it cannot replace itself above "
            f"F = {shown(np.min(brp.fcrash))}. Give a lower one."
        )
    if given:
        source = "as given" if flags.fmsy else _IN_FILE
        assumed.add("FMSY", f"{given:g}, {source} (the model's is {shown(own)})", "fmsy")
        return given
    if not (own < MAX_FBAR).all():
        raise InputError("This stock has no FMSY, and nothing to stand in for it. Give --fmsy.")
    text = f"{shown(own)}, the F with the highest landings at equilibrium"
    if is_proxy.any():
        where = f" in {int(is_proxy.sum())} of {brp.iters} iterations" if brp.iters > 1 else ""
        text = (
            f"{shown(own)}, a proxy{where}: landings keep rising with F up to collapse or beyond "
            f"{_HIGHEST_TARGET:g}, so it is the lower of F40% and the F of collapse over {_MARGIN}"
        )
    assumed.add("FMSY", text, "fmsy")
    return typical(own)


def _target_checks(brp: BRP, given: float | None) -> list[Check]:
    if not given:
        return []
    crash, passed = shown(np.min(brp.fcrash)), _sustains(brp, given)
    return [
        Check(
            "the simulated stock can bear the given FMSY",
            "yes" if passed else f"it collapses above an F of {crash}",
            passed,
            f"The accepted FMSY, {given:g}, collapses the simulated stock, whose recruitment or "
            "biology must be poorer than was assumed in setting it. The rules still aim at it, "
            "but status is judged by the model's own.",
            "Fit the recruitment that the benchmark used, or give --no-file-points.",
        )
    ]


def _at_msy(brp: BRP, given: float | None) -> dict[str, xr.DataArray]:
    """The equilibrium at the FMSY that was given, if this stock can bear it, or else at its own."""
    own = _own_fmsy(brp)[0].fillna(0)
    fbar = xr.full_like(own, given) if given and _sustains(brp, given) else own
    curves = settled_at(brp, fbar)
    return {
        "fmsy": fbar,
        "bmsy": curves["ssb"],
        "msy": curves["landings"],
        "catch": curves["catch"],
        "biomass": curves["stock"],
    }


def _blim(
    ssb: xr.DataArray,
    sr: StockRecruit,
    bmsy: float,
    in_file: dict[str, float],
    flags: argparse.Namespace,
    assumed: Assumptions,
) -> tuple[float, list[Check]]:
    """Blim by the types of stock-recruit plot that ICES distinguishes, unless it is given."""
    series = ssb.median("iter") if "iter" in ssb.dims else ssb
    series = series.where(series > 0)
    spawners, recruits = (pairs.values.reshape(len(pairs), -1) for pairs in (sr.ssb, sr.rec))
    found, chosen = break_point(spawners, recruits), flags.blim or in_file.get("blim")
    if chosen:
        blim, source = chosen, "as given" if flags.blim else _IN_FILE
        if found is not None and found.ssb > _MARGIN * blim:
            source += f"; in these data recruitment falls below {shown(found.ssb, ssb.units)}"
    elif found is None:
        blim = float(series.min())
        source = (
            f"the lowest SSB of the past, in {series.idxmin():.0f}, since the data show no SSB "
            "below which recruitment falls"
        )
    elif found.has_plateau:
        blim, source = found.ssb, "the break point below which recruitment falls"
    else:
        blim = typical(sr.ssb.where(sr.rec > sr.rec.median("year")).min("year"))
        source = (
            "the lowest SSB that gave above-median recruitment, since recruitment rises over "
            "nearly the whole range of SSB"
        )
    if blim > bmsy:
        source += ". It is above BMSY, so fishing at FMSY will look risky"
    assumed.add("Blim", f"{shown(blim, ssb.units)}, {source}", "blim", "no-file-points")
    return blim, [] if chosen else [blim_check(blim, found)]
