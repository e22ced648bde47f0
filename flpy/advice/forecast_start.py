"""What a stochastic forecast takes from a fit of SAM: its draws, its biology and its errors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, check_integer
from flpy.core.labels import describe
from flpy.core.limits import check_shape
from flpy.core.stock import Stock
from flpy.engine.lanes import Stream
from flpy.kernels.compile import Array
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form.sam import f_covariance
from flpy.mse.common_form.sam_fit import is_sam_fit, of_fit
from flpy.mse.uncertainty import Draws, survival_error
from flpy.population.processes.deviates import Resampled
from flpy.population.recruitment.curve import StockRecruit

_OF_STOCK = ("m", "mat", "stock_wt", "m_spwn", "harvest_spwn")
_OF_CATCH = ("catch_wt", "landings_wt", "discards_wt")


def accepted(fit: Any) -> AcceptedAssessment:
    """The common form of a fit that has a covariance of its last state."""
    done = of_fit(fit) if is_sam_fit(fit) else fit
    if not isinstance(done, AcceptedAssessment):
        raise InputError(
            "Give stochastic_forecast a fit of fl.assess.SAM, or what fl.read_assessment returned "
            "for one. For any other stock, use fl.project."
        )
    if done.state_covariance is None:
        raise InputError(
            f"There is no covariance of the last year's numbers and F in {done.source}, so there "
            "is nothing to draw from. It needs a fit of SAM that has converged."
        )
    return done


def _years(name: str, given: int | Iterable[int], known: np.ndarray) -> np.ndarray:
    if not isinstance(given, Iterable):
        if check_integer(name, given, 1) > 1000:
            raise InputError(f"{name} is a count, or a list of years such as [{given}].")
        return known[-given:]
    years = np.unique([check_integer(f"Each year of {name}", year) for year in given])
    if not years.size or not np.isin(years, known).all():
        raise InputError(f"{name} must be some of the fit's years, {describe(known)}.")
    return years


class Start:
    """The arguments of ``project`` from the fit's last year on, but for the targets.

    Attributes
    ----------
    stock, sr, errors
        The stock has each draw's numbers in the first year, and its selection in every year.
    levels
        Each draw's Fbar if no target changed it, (year, iter).
    """

    def __init__(
        self,
        done: AcceptedAssessment,
        years: np.ndarray,
        iters: int,
        seed: int,
        rec_years: int | Iterable[int],
        average: int | Iterable[int],
        f_error: bool,
    ) -> None:
        past, last = done.stock, int(years[0])
        check_shape("The forecast", age=past.ages.size, year=years.size, iter=iters)
        self.years, self.iters = years, np.arange(1, iters + 1)
        drawn = Draws(done, self.iters, seed).stock(past.sel(year=[last]))
        logs = np.zeros((past.ages.size, years.size, iters))
        if f_error:
            logs[:, 1:] = self._walk(f_covariance(done), past.ages, seed)
        f = drawn.harvest.values * np.exp(logs)
        first, oldest = np.array(past.fbar_ages) - past.ages[0]
        self.levels = f[first : oldest + 1].mean(axis=0)
        if not (self.levels > 0).all():
            raise InputError(f"The fit has no F at the ages of Fbar in {last}.")

        before = past.sel(year=slice(last - max(int(past.ages[0]), 1), last - 1))
        stock = before.extend(to=int(years[-1]), average=1)
        labels = [("age", past.ages), ("year", years), ("iter", self.iters)]
        later = _biology(done, years, _years("average", average, past.years))
        later["harvest"] = xr.DataArray(f / f.max(axis=0), labels)
        later["stock_n"] = drawn.stock_n
        is_past = stock.dataset["year"] < last
        slots = {
            name: getattr(stock, name).where(is_past, values.reindex(year=stock.years))
            for name, values in later.items()
        }
        self.stock: Stock = stock.replace(**slots, units=stock.units)

        logged = np.log(past.rec().sel(year=_years("rec_years", rec_years, past.years)))
        self.sr = StockRecruit("geomean", a=float(np.exp(logged.mean())))
        deviates = Resampled(logged - logged.mean())
        self.errors: dict[str, Any] = {"deviates": deviates, "vary": survival_error(done)}
        self.errors |= {"seed": seed, "iters": iters}

    def _walk(self, covariance: Array, ages: np.ndarray, seed: int) -> Array:
        """The changes in log F since the first year, (age, later year, iter)."""
        later = range(int(self.years[1]), int(self.years[-1]) + 1)
        stream = Stream(seed, "F walk", self.iters, later[0], later[-1], ages)
        normal = np.stack([stream.child(age).normal(later) for age in ages])
        variances, axes = np.linalg.eigh(covariance)
        root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        return np.tensordot(root, normal, 1).cumsum(axis=1)


def _biology(done: AcceptedAssessment, years: np.ndarray, chosen: np.ndarray) -> dict[str, Any]:
    """The first year keeps its own, as far as it has any. Means stand for the rest."""
    past = done.stock
    caught = done.estimates["catch"]["year"].values if "catch" in done.estimates else past.years
    if not np.isin(chosen, caught).any():
        raise InputError(f"average needs a year with a catch, and the last is {caught[-1]}.")
    tables = {name: getattr(past, name) for name in _OF_STOCK}
    of_catch = {name: getattr(past, name) for name in _OF_CATCH}
    of_catch["landings_n"] = (past.landings_n / past.catch_n).fillna(1.0)
    tables |= {name: table.sel(year=caught) for name, table in of_catch.items()}
    found = {
        name: table.reindex(year=years).fillna(table.reindex(year=chosen).mean("year"))
        for name, table in tables.items()
    }
    return found | {"discards_n": (1 - found["landings_n"]).clip(0)}
