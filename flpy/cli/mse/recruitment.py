"""The stock-recruit curve and deviates of ``flpy mse``, and the recent level of recruitment."""

import argparse
from typing import Any

import numpy as np
import xarray as xr

from flpy.cli.assumptions import Assumptions, shown, typical
from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.mse.conditioning import flaw
from flpy.population.equilibrium.brp import BRP
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.checks import recent_level
from flpy.population.recruitment.curve import StockRecruit

_CURVES = {
    "bevholt": "Beverton-Holt curve",
    "ricker": "Ricker curve",
    "segreg": "segmented line",
    "geomean": "constant (geometric mean)",
    "shepherd": "Shepherd curve",
}


def times(sr: StockRecruit, factor: Any) -> StockRecruit:
    """A curve that gives this many times the recruits at any SSB."""
    return StockRecruit(sr.model, lag=sr.lag, **{**sr.params, "a": sr.params["a"] * factor})


def recent(pairs: StockRecruit, sr: StockRecruit, is_mean: bool) -> tuple[Any, np.ndarray]:
    """Recent recruitment over a curve that is its mean or its median, and the years used."""
    residuals = np.log(pairs.rec / sr.predict(pairs.ssb)).transpose("year", ...)
    level, rows = recent_level(residuals.values.reshape(len(residuals), -1))
    level = np.atleast_1d(np.exp(residuals[rows]).mean("year").values) if is_mean else level
    each = xr.DataArray(level, {"iter": residuals["iter"]}) if level.size > 1 else level[0]
    return each, residuals["year"].values[rows]


def _fit(stock: Stock, model: str, flags: argparse.Namespace, **options: Any) -> StockRecruit:
    years = flags.recruitment_years and slice(*flags.recruitment_years)
    return StockRecruit.fit(stock, model, years=years, drop_zeros=True, **options)


def curve(stock: Stock, flags: argparse.Namespace, assumed: Assumptions) -> StockRecruit:
    """The curve that was asked for; or else Beverton-Holt, if the data determine it."""
    spr0 = BRP(stock, average=min(flags.average, stock.years.size)).spr0
    held = None if flags.steepness is None else {"steepness": flags.steepness}
    fixed = held and held | {"spr0": typical(spr0)}
    sr, remark = _fit(stock, flags.recruitment or "bevholt", flags, fixed=fixed), ""
    if flags.recruitment is None and held is None and (fault := flaw(sr)):
        sr = _fit(stock, "segreg", flags)
        remark = f". It stands in for a Beverton-Holt curve, which {fault}"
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


def deviates(sr: StockRecruit, flags: argparse.Namespace, assumed: Assumptions) -> AR1:
    """Lognormal, autocorrelated deviations from the curve."""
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
