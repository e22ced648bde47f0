"""Turning an F into a quota by a short-term forecast."""

from dataclasses import dataclass

import numpy as np

from flpy.core.errors import check_count, unknown
from flpy.kernels.compile import Array
from flpy.mse.view import View
from flpy.population import dynamics
from flpy.population.advice import Advice, Catch, F
from flpy.population.conditions import Conditions, add_up


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Turn advice into the quota that it implies in the advice year, as working groups do.

    The estimated numbers are carried through the data year at its own F, through the years before
    the advice year, and then fished as advised. The defaults are those of FLR's ``tac.is``.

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
        if self.intermediate not in ("fbar", "catch"):
            raise unknown("intermediate", self.intermediate, ("fbar", "catch"))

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
            advice = F(view.fbar) if self.intermediate == "fbar" else view._quota(between)
            years.append((conditions, advice, dynamics.MAX_FBAR))
        for year, fishing, max_fbar in years:
            effort = dynamics.effort_for(numbers, year, fishing, max_fbar).effort
            numbers = dynamics.fish(numbers, year, effort).survivors
            numbers[0] = recruits
        return numbers, conditions

    def __call__(self, advice: Advice, view: View) -> Advice:
        """The quota; advice that is already a catch passes unchanged."""
        if isinstance(advice, Catch):
            return advice
        numbers, conditions = self.start_of_advice_year(view)
        outcome = dynamics.fish(
            numbers, conditions, dynamics.effort_for(numbers, conditions, advice).effort
        )
        quotas = outcome.landings + outcome.discards
        return Catch(quotas if np.ndim(advice.value) == 2 else add_up(quotas))
