"""Turning an F into a quota by a short-term forecast."""

from dataclasses import dataclass, replace

import numpy as np

from flpy.core.errors import InputError, check_choice, check_count
from flpy.engine import fishery, steps
from flpy.engine.advice import Advice, Catch, F, HarvestRate
from flpy.engine.conditions import Conditions, add_up
from flpy.kernels.compile import Array
from flpy.management.view import READS_RATES, View, for_fleets_of, has_production


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Turn advice into the quota that it implies in the advice year, as working groups do.

    The estimated numbers are carried through the data year at its own F, through the years before
    the advice year, and then fished as advised. The defaults are those of FLR's ``tac.is``.

    A production model's biomass is carried forward by its own growth curve. Its F is a harvest
    rate, so the quota is F times the biomass at the start of the advice year.

    Parameters
    ----------
    average
        Biology and selectivity are means over this many last years of data.
    recruitment_years, skip_recruits
        Recruits to come are the geometric mean of so many estimated years (by default all), after
        leaving out the ``skip_recruits`` most recent, which are poorly known.
    intermediate
        How the years between are fished: ``"fbar"``, at the Fbar of the data year, or ``"catch"``,
        each taking the quota in force in it, or without one the catch of the data year.
    """

    average: int = 3
    recruitment_years: int | None = None
    skip_recruits: int = 2
    intermediate: str = "fbar"

    def __post_init__(self) -> None:
        check_count("average", self.average)
        check_count("skip_recruits", self.skip_recruits, 0)
        if self.recruitment_years is not None:
            check_count("recruitment_years", self.recruitment_years)
        check_choice("intermediate", self.intermediate, ("fbar", "catch"))

    def recruits(self, view: View) -> Array:
        """The recruitment assumed for the years to come, (lane,)."""
        count = self.recruitment_years and self.recruitment_years + self.skip_recruits
        recruits = view.history("rec", count)
        recruits = recruits[: max(len(recruits) - self.skip_recruits, 1)]
        logs, known = np.log(np.maximum(recruits, 1e-300)), np.isfinite(recruits)
        return np.exp(add_up(np.where(known, logs, 0.0)) / np.maximum(known.sum(axis=0), 1))

    def start_of_advice_year(self, view: View) -> tuple[Array, Conditions]:
        """The forecast numbers (age, lane) at the start of the advice year, and its conditions."""
        numbers = np.array(view.stock_n, order="C")
        conditions = view.conditions(self.average)
        if view.advice_year == view.data_year:
            return numbers, conditions
        recruits = self.recruits(view)
        years: list[tuple[Conditions, Advice, float]] = [(view.conditions(), F(view.fbar), np.inf)]
        for between in range(view.data_year + 1, view.advice_year):
            advice = F(view.fbar) if self.intermediate == "fbar" else view.quota_in(between)
            years.append((conditions, advice, fishery.MAX_FBAR))
        for year, fishing, max_fbar in years:
            effort = fishery.effort_for(numbers, year, fishing, max_fbar).effort
            numbers = steps.fish(numbers, year, effort).survivors
            numbers[0] = recruits
        return numbers, conditions

    def __call__(self, advice: Advice, view: View) -> Advice:
        """The quota; advice that is already a catch passes unchanged."""
        if isinstance(advice, Catch):
            return advice
        if has_production(view):
            if advice.kind == "effort":
                raise InputError("A production model cannot turn effort into a quota. Give an F.")
            return _quota_of(_biomass(view, self.intermediate), advice)
        numbers, conditions = self.start_of_advice_year(view)
        fished = for_fleets_of(conditions, advice)
        outcome = fishery.take(numbers, conditions, fished)
        quotas = outcome.landings + outcome.discards
        if fished is not advice:
            return Catch(advice.with_total(add_up(quotas)).value, by=advice.by)
        return Catch(quotas if advice.axes else add_up(quotas))


def rate_to_quota(advice: Advice, view: View) -> Advice:
    """The quota, if the advice or its limits on F are harvest rates of a production model.

    The fishery would take them for Fbar, which is on another scale. Other advice is unchanged.
    """
    if READS_RATES not in view.memory or advice.kind == "effort":
        return advice
    unlimited = advice.min_fbar is None and advice.max_fbar is None
    if unlimited and not isinstance(advice, F | HarvestRate):
        return advice
    return _quota_of(_biomass(view), advice)


def _biomass(view: View, intermediate: str = "fbar") -> Array:
    """A production model's biomass at the start of the advice year, (lane,)."""
    if view.advice_year == view.data_year:
        return view.biomass
    rate, biomass = view.data.last("catch", 1)[0] / view.biomass, view.next_biomass
    for between in range(view.data_year + 1, view.advice_year):
        catch = rate * biomass if intermediate == "fbar" else view.quota_in(between).total()
        growth = view.r / view.shape * biomass * (1 - (biomass / view.k) ** view.shape)
        biomass = np.maximum(biomass + growth - catch, 0.0)
    return biomass


def _quota_of(biomass: Array, advice: Advice) -> Advice:
    """A quota within the advice's limits on F, with every F read as a share of the biomass."""
    is_rate = isinstance(advice, F | HarvestRate)
    total = advice.total()
    total = total * (biomass if is_rate else 1.0)
    if advice.min_fbar is not None:
        total = np.maximum(total, advice.min_fbar * biomass)
    if advice.max_fbar is not None:
        total = np.minimum(total, advice.max_fbar * np.maximum(biomass, 1e-300))
    value = advice.with_total(total).value
    if is_rate:
        return Catch(
            value, by=advice.by, max_effort=advice.max_effort, multiplier=advice.multiplier
        )
    return replace(advice, value=value, min_fbar=None, max_fbar=None)
