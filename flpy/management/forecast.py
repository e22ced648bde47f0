"""Turning an F into a quota by a short-term forecast."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flpy.core.errors import InputError, check_choice, check_count, check_range
from flpy.engine import fishery, steps
from flpy.engine.advice import Advice, Catch, F, HarvestRate
from flpy.engine.conditions import Conditions, add_up
from flpy.kernels.compile import Array
from flpy.management.advice_year import AdviceYear
from flpy.management.estimate.base import Estimate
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
    selectivity_average, discard_average
        Other numbers of years for the mean F at age, and for the share that is landed.
    selectivity
        In place of a mean, the selection pattern itself: one value for each age, on any scale.
    recruitment_years, skip_recruits
        Recruits to come are the geometric mean of so many estimated years (by default all), after
        leaving out the ``skip_recruits`` most recent, which are poorly known.
    recruitment
        In place of that mean, the number of recruits.
    intermediate
        How the years between are fished: ``"fbar"``, at the Fbar of the data year; ``"catch"``,
        each taking the quota in force in it, or without one the catch of the data year; or as
        stated, such as ``fl.Catch(4289)`` or ``fl.F(0.32)``.

    Examples
    --------
    >>> assumed = Forecast(selectivity_average=5, recruitment=109_511, intermediate=Catch(4289))
    """

    average: int = 3
    selectivity_average: int | None = None
    discard_average: int | None = None
    selectivity: Any = None
    recruitment_years: int | None = None
    skip_recruits: int = 2
    recruitment: float | None = None
    intermediate: str | Advice = "fbar"

    scalar_parameters = ("recruitment",)

    def __post_init__(self) -> None:
        check_count("average", self.average)
        check_count("skip_recruits", self.skip_recruits, 0)
        for name in ("selectivity_average", "discard_average", "recruitment_years"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if not isinstance(self.intermediate, Advice):
            check_choice("intermediate", self.intermediate, ("fbar", "catch"))
        else:
            check_range("intermediate", self.intermediate.value, 0)
        if self.recruitment is not None:
            check_range("recruitment", self.recruitment, 0)
            if np.size(self.recruitment) != 1 or self.recruitment_years is not None:
                raise InputError("recruitment must be one number, in place of recruitment_years.")
            object.__setattr__(self, "recruitment", float(np.ravel(self.recruitment)[0]))
        if self.selectivity is not None:
            pattern = np.squeeze(np.asarray(self.selectivity))
            check_range("selectivity", pattern, 0)
            if pattern.ndim != 1 or self.selectivity_average is not None:
                raise InputError(
                    "selectivity must have one value for each age. For a mean of the last years, "
                    "give selectivity_average= instead."
                )
            object.__setattr__(self, "selectivity", tuple(pattern.tolist()))

    def recruits(self, view: View) -> Array:
        """The recruitment assumed for the years to come, (lane,)."""
        if AdviceYear in view.notes:
            return view.notes[AdviceYear].recruits
        if self.recruitment is not None:
            return np.full(view.lanes, self.recruitment)
        key = self, view.whole_estimate, "recruits"
        if key not in view.notes:
            count = self.recruitment_years and self.recruitment_years + self.skip_recruits
            mean = view.whole_estimate.mean_recruits(count, self.skip_recruits, view.data)
            view.notes[key] = fishery.per_lane(mean, view.lanes)
        return view.notes[key].copy()

    def _conditions(self, view: View) -> Conditions:
        conditions = view.conditions(self.average)
        if self.selectivity_average is self.discard_average is self.selectivity is None:
            return conditions

        def as_one_fleet(years: int | None) -> Conditions:
            return Estimate.conditions(view.whole_estimate, years or self.average, view.data)

        conditions = conditions if conditions.is_plain else as_one_fleet(self.average)
        if self.selectivity is None:
            pattern = as_one_fleet(self.selectivity_average).selectivity[0]
        elif len(self.selectivity) == view.ages.size:
            pattern = np.array(self.selectivity, float)[:, None]
        else:
            raise InputError(
                f"selectivity has {len(self.selectivity)} values, for {view.ages.size} ages."
            )
        scale = conditions.fbar_per_effort[0] / np.maximum(conditions.fbar_of(pattern), 1e-99)
        landed = as_one_fleet(self.discard_average).landed_share
        return replace(conditions, selectivity=(pattern * scale)[None], landed_share=landed)

    def between(self, view: View, year: int) -> Advice | None:
        """How a year before the advice year is fished; None for the data year's rate."""
        if isinstance(self.intermediate, Advice):
            return self.intermediate
        return None if self.intermediate == "fbar" else view.quota_in(year)

    def start_of_advice_year(self, view: View) -> tuple[Array, Conditions]:
        """The forecast numbers (age, lane) at the start of the advice year, and its conditions.

        All the stages of a decision that make the same assumptions share the work. A table of
        catch options puts its own forecast in the view's notes, and that is then the only one.
        """
        if AdviceYear in view.notes:
            return view.notes[AdviceYear].numbers, view.notes[AdviceYear].conditions
        key = self, view.whole_estimate
        if key not in view.notes:
            view.notes[key] = self._carry_forward(view)
        numbers, conditions = view.notes[key]
        return numbers.copy(), conditions

    def _carry_forward(self, view: View) -> tuple[Array, Conditions]:
        numbers, conditions = np.array(view.stock_n, order="C"), self._conditions(view)
        for year in range(view.data_year, view.advice_year):
            if year == view.data_year:
                own, fishing, max_fbar = view.conditions(), None, np.inf
            else:
                own, fishing, max_fbar = conditions, self.between(view, year), fishery.MAX_FBAR
            effort = fishery.effort_for(numbers, own, fishing or F(view.fbar), max_fbar).effort
            numbers = steps.fish(numbers, own, effort).survivors
            numbers[0] += self.recruits(view)
        return numbers, conditions

    def advice_year(self, view: View) -> AdviceYear:
        """The forecast stock, to try amounts of fishing on."""
        if AdviceYear in view.notes:
            return view.notes[AdviceYear]
        return AdviceYear(*self.start_of_advice_year(view), self.recruits(view))

    def __call__(self, advice: Advice, view: View) -> Advice:
        """The quota; advice that is already a catch passes unchanged."""
        if isinstance(advice, Catch):
            return advice
        if has_production(view):
            if advice.kind == "effort":
                raise InputError("A production model cannot turn effort into a quota. Give an F.")
            return _quota_of(_biomass(view, self), advice)
        numbers, conditions = self.start_of_advice_year(view)
        fished = for_fleets_of(conditions, advice)
        outcome = fishery.take(numbers, conditions, fished)
        quotas = outcome.landings + outcome.discards
        if fished is not advice:
            return Catch(advice.with_total(add_up(quotas)).value, by=advice.by)
        return Catch(quotas if advice.axes else add_up(quotas))


def can_forecast(view: View) -> bool:
    """Whether the estimate has what a forecast at age starts from."""
    return {"stock_n", "fbar", "selectivity"} <= set(view.whole_estimate.names())


def rate_to_quota(advice: Advice, view: View) -> Advice:
    """The quota, if the advice or its limits on F are harvest rates of a production model.

    The fishery would take them for Fbar, which is on another scale. Other advice is unchanged.
    """
    if READS_RATES not in view.memory or advice.kind == "effort":
        return advice
    unlimited = advice.min_fbar is None and advice.max_fbar is None
    if unlimited and not isinstance(advice, F | HarvestRate):
        return advice
    return _quota_of(_biomass(view, Forecast()), advice)


def _biomass(view: View, forecast: Forecast) -> Array:
    """A production model's biomass at the start of the advice year, (lane,)."""
    if view.advice_year == view.data_year:
        return view.biomass
    rate, biomass = view.data.last("catch", 1)[0] / view.biomass, view.next_biomass
    for between in range(view.data_year + 1, view.advice_year):
        fishing = forecast.between(view, between) or HarvestRate(rate)
        catch = _quota_of(biomass, fishing).total()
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
