"""The named metrics of yield, status and risk. Each takes the options of ``Metric``."""

import dataclasses
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from flpy.core.errors import check_range
from flpy.kernels.compile import Array
from flpy.results.metrics import forms, summaries
from flpy.results.metrics.base import CATALOGUE, STANDARD, Metric, Options, catalogued
from flpy.results.metrics.quantities import (
    Condition,
    Source,
    check_reference,
    condition,
    historical,
)
from flpy.results.metrics.trajectories import Trajectories


def catalogue() -> pd.DataFrame:
    """Every named metric: what it measures, its units, and which way is better."""
    metrics = {name: maker() for name, maker in CATALOGUE.items()}
    rows = [(m.definition, m.units, m.better or "", n in STANDARD) for n, m in metrics.items()]
    index = pd.Index(list(metrics), name="metric")
    return pd.DataFrame(rows, index, ["description", "units", "better", "standard"])


def _called(name: str, metric: Metric, options: Options, **changes: Any) -> Metric:
    return dataclasses.replace(metric, name=name, **changes).replace(**options)


def _catch_rate(run: Trajectories) -> Array:
    return run.catch / np.where(run.biomass == 0, 1, run.biomass)


@catalogued
def mean_catch(**options: Unpack[Options]) -> Metric:
    """Mean yearly catch, landings and discards together."""
    return forms.mean("catch", **options)


@catalogued
def mean_landings(**options: Unpack[Options]) -> Metric:
    """Mean yearly landings."""
    return forms.mean("landings", **options)


@catalogued
def yield_msy(**options: Unpack[Options]) -> Metric:
    """Mean landings over MSY, which is itself a landed weight."""
    return _called("yield_msy", forms.mean("landings", relative_to="msy"), options)


@catalogued
def closure(**options: Unpack[Options]) -> Metric:
    """The share of years in which the advice in force is 0."""
    words = "Share of years with the fishery closed"
    shut = forms.share("advice", at_most=0, description=words, better="lower")
    return _called("closure", shut, options)


@catalogued
def shortfall(**options: Unpack[Options]) -> Metric:
    """The share of years in which the fishery could not take what was advised."""
    words = "Share of years in which the advice could not be met"
    unmet = forms.mean("shortfall", description=words, units="probability", better="lower")
    return _called("shortfall", unmet, options)


@catalogued
def mean_ssb(**options: Unpack[Options]) -> Metric:
    """Mean spawning stock biomass."""
    return forms.mean("ssb", **options)


@catalogued
def final_ssb(**options: Unpack[Options]) -> Metric:
    """Spawning stock biomass in the last year."""
    return forms.final("ssb", **options)


@catalogued
def lowest_ssb(**options: Unpack[Options]) -> Metric:
    """The lowest spawning stock biomass of any year."""
    return forms.lowest("ssb", **options)


@catalogued
def mean_fbar(**options: Unpack[Options]) -> Metric:
    """Mean fishing mortality, per year."""
    return forms.mean("fbar", **options)


@catalogued
def catch_biomass(**options: Unpack[Options]) -> Metric:
    """Mean catch over total biomass at the start of the year; 0 where there is no biomass."""
    rate = forms.mean(_catch_rate, description="Mean catch over total biomass", units="ratio")
    return _called("catch_biomass", rate, options)


@catalogued
def ssb_bmsy(**options: Unpack[Options]) -> Metric:
    """Mean SSB over BMSY."""
    return _called("ssb_bmsy", forms.mean("ssb", relative_to="bmsy"), options)


@catalogued
def f_fmsy(**options: Unpack[Options]) -> Metric:
    """Mean Fbar over FMSY."""
    return _called("f_fmsy", forms.mean("fbar", relative_to="fmsy"), options, better="lower")


@catalogued
def depletion(**options: Unpack[Options]) -> Metric:
    """Mean SSB over the unfished equilibrium, B0."""
    return _called("depletion", forms.mean("ssb", relative_to="b0"), options)


@catalogued
def dynamic_depletion(**options: Unpack[Options]) -> Metric:
    """Mean SSB over the SSB of that year with the same recruitment deviations and no fishing."""
    return _called("dynamic_depletion", forms.mean("ssb", relative_to="ssb_unfished"), options)


@catalogued
def overfished(*, fraction: float = 0.5, **options: Unpack[Options]) -> Metric:
    """The share of years with SSB below ``fraction`` of BMSY."""
    return _called("overfished", forms.share("ssb", below=fraction, relative_to="bmsy"), options)


@catalogued
def overfishing(**options: Unpack[Options]) -> Metric:
    """The share of years with Fbar above FMSY."""
    return _called("overfishing", forms.share("fbar", above="fmsy"), options, better="lower")


def _risk(name: str, function: Any, description: str, options: Options, **how: Any) -> Metric:
    metric = Metric(function, description=description, units="probability", better="lower", **how)
    return _called(name, metric, options)


@catalogued
def risk1(limit: Source | float = "blim", **options: Unpack[Options]) -> Metric:
    """ICES risk 1: the mean over years of the probability that SSB is below the limit."""
    low = condition("ssb", None, below=limit)
    return _risk("risk1", low.share, f"ICES risk 1: share of years with {low.words()}", options)


@catalogued
def risk2(limit: Source | float = "blim", **options: Unpack[Options]) -> Metric:
    """ICES risk 2: the probability that SSB is below the limit at least once."""
    low = condition("ssb", None, below=limit)
    return _risk("risk2", low.ever, f"ICES risk 2: {low.words()} at least once", options)


@catalogued
def risk3(limit: Source | float = "blim", **options: Unpack[Options]) -> Metric:
    """ICES risk 3: the highest yearly probability that SSB is below the limit."""
    low = condition("ssb", None, below=limit)
    words = f"ICES risk 3: probability of {low.words()} in the worst year"
    return _risk("risk3", low.yearly, words, options, pooled=True, across=summaries.worst_year)


@catalogued
def below_dynamic_limit(*, fraction: float = 0.25, **options: Unpack[Options]) -> Metric:
    """The share of years with SSB below ``fraction`` of that year's unfished SSB."""
    low = forms.share("ssb", below=fraction, relative_to="ssb_unfished")
    return _called("below_dynamic_limit", low, options)


@catalogued
def below_historical_low(**options: Unpack[Options]) -> Metric:
    """The share of years with SSB below the lowest of the past."""
    return _called("below_historical_low", forms.share("ssb", below=historical("ssb")), options)


def _both(one: Condition, other: Condition, run: Trajectories) -> Array:
    return (one.yearly(run) * other.yearly(run)).sum(axis=0, dtype=float) / len(run.years)


def _kobe(colour: str, ssb: str, fbar: str, better: str | None, options: Options) -> Metric:
    stock, fishing = Condition("ssb", ssb, "bmsy"), Condition("fbar", fbar, "fmsy")
    words = f"Kobe {colour}: share of years with {stock.words()} and {fishing.words()}"
    metric = Metric(partial(_both, stock, fishing), description=words, units="probability")
    return _called(f"kobe_{colour}", metric, options, better=better)


@catalogued
def kobe_green(**options: Unpack[Options]) -> Metric:
    """The share of years with SSB at least BMSY and Fbar at most FMSY."""
    return _kobe("green", "at_least", "at_most", "higher", options)


@catalogued
def kobe_yellow(**options: Unpack[Options]) -> Metric:
    """The share of years with SSB below BMSY and Fbar at most FMSY."""
    return _kobe("yellow", "below", "at_most", None, options)


@catalogued
def kobe_orange(**options: Unpack[Options]) -> Metric:
    """The share of years with SSB at least BMSY and Fbar above FMSY."""
    return _kobe("orange", "at_least", "above", None, options)


@catalogued
def kobe_red(**options: Unpack[Options]) -> Metric:
    """The share of years with SSB below BMSY and Fbar above FMSY."""
    return _kobe("red", "below", "above", "lower", options)


def _years_until(test: Condition, run: Trajectories) -> Array:
    holds = test.yearly(run)
    # argmax stops at the first success, or at a missing year before it.
    first = (holds != 0).argmax(axis=0)
    state = holds[first, np.arange(run.lanes)]
    return np.where(state == 0, np.inf, first * state.astype(float))


@catalogued
def recovery_time(
    target: Source | float = "bmsy", *, fraction: float = 1.0, **options: Unpack[Options]
) -> Metric:
    """Years from the start of the window until SSB first reaches ``fraction`` of the target.

    It is 0 for a stock that starts there and infinite for one that never gets there, so the
    summary across iterations is the median.
    """
    check_range("fraction", fraction, 0)
    check_reference("target", target)
    test = Condition("ssb", "at_least", fraction, target)
    words = f"Years taken to reach {test.words().replace('at least', 'of')}"
    metric = Metric(partial(_years_until, test), description=words, units="years", better="lower")
    return _called("recovery_time", metric, options, across="median")
