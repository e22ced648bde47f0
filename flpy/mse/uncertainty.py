"""Random draws from an accepted assessment's uncertainty, as far as its files give it."""

from typing import Any

import numpy as np
import xarray as xr

from flpy.core.stock import Stock
from flpy.engine.lanes import Stream
from flpy.kernels.compile import Array
from flpy.mse.accepted import AcceptedAssessment
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.whole import as_one

_HIGHEST_F = 3.0
# The power of k on each parameter of a curve, for a stock that is k times as large.
_POWERS = {
    "bevholt": {"a": 1, "b": 1},
    "flattop": {"a": 1, "b": 1, "c": 1},
    "geomean": {"a": 1},
    "hockey": {"a": 1, "b": 1},
    "ricker": {"b": -1},
    **{model: {"b": 1} for model in ("rickerpower", "segreg", "shepherd", "survival")},
}


def survival_error(done: AcceptedAssessment) -> dict[str, AR1]:
    """The source's process error in numbers at age, for ``vary=``. Its median is 1, as fitted."""
    if done.survival_sd is None or not (done.survival_sd > 0).any():
        return {}
    return {"survival": AR1(done.survival_sd, bias_correct=False)}


class Draws:
    """Lognormal multipliers, with median 1, on the last year's state and on the stock's scale.

    Where the source saved the covariance of log N and log F, they are drawn from that. Otherwise
    all ages share the error of the last SSB, and immature cohorts have more of their own, up to
    the error of their recruitment. F then follows, so that the last catch stays. Unfished SSB is
    drawn with the last SSB, correlated as the error of their ratio implies:
    ``var(ln depletion) = var(ln SSB) + var(ln B0) - 2 cov``.

    Attributes
    ----------
    scale
        (iter,): the multiplier on unfished SSB and recruits; 1 if their error is not known.
    """

    def __init__(self, done: AcceptedAssessment, iters: np.ndarray, seed: int) -> None:
        self._done, self._iters = done, iters
        self._last, ages = int(done.stock.years[-1]), done.stock.ages
        self._state = as_one(done.stock.sel(year=[self._last]))
        count = ages.size
        # Iterations come in pairs with opposite errors, which centres them on the estimate.
        stream = Stream(seed, "assessment", (iters + 1) // 2, self._last, self._last, ages)
        normal = stream.draw(range(2 * count + 1), normal=True) * np.where(iters % 2, 1, -1)
        self._ssb_sd, self._b0_sd = self._log_sd("ssb", self._last), 0.0
        self._recruits = np.exp(self._log_sd("rec", self._last + 1) * normal[-1])
        self.scale: Any = 1.0
        if done.state_covariance is not None:
            variances, axes = np.linalg.eigh(done.state_covariance)
            # The symmetric root does not depend on the signs that the axes happen to be given.
            root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
            errors = np.exp(np.einsum("ij,jk->ik", root, normal[:-1]))
            self._numbers, self._harvest = errors[:count], errors[count:]
        else:
            self._numbers = self._from_standard_errors(normal)
            self._harvest = self._keeping_catch()
        self.is_known = bool((self._numbers != 1).any())

    def _log_sd(self, name: str, year: int) -> float:
        """The standard deviation of the logarithm of an estimate; 0 if it is not printed."""
        done = self._done
        if name not in done.standard_errors or name not in done.estimates:
            return 0.0
        error, value = (
            d[name].reindex(year=[year]) for d in (done.standard_errors, done.estimates)
        )
        return _as_log_sd(error.item(), value.item())

    def _from_standard_errors(self, normal: Array) -> Array:
        done, ages, shared = self._done, self._done.stock.ages, self._ssb_sd
        cohorts = np.array([self._log_sd("rec", self._last - age + ages[0]) for age in ages])
        mature = self._at_age("mat")[:, 0]
        is_young = np.maximum.accumulate(mature) < 0.5 * mature.max()
        own = is_young * np.sqrt(np.maximum(cohorts**2 - shared**2, 0))
        errors, b0 = done.standard_errors, done.refpts.get("b0", np.nan)
        if shared and {"b0", "depletion"} <= errors.keys() and done.sr and done.sr.model in _POWERS:
            self._b0_sd = _as_log_sd(float(errors["b0"]), b0)
        if self._b0_sd:
            ratio = float(done.estimates["ssb"].sel(year=self._last)) / b0
            apart = _as_log_sd(float(errors["depletion"]), ratio)
            rho = np.clip(
                (shared**2 + self._b0_sd**2 - apart**2) / (2 * shared * self._b0_sd), -1, 1
            )
            together = rho * normal[0] + np.sqrt(1 - rho**2) * normal[1]
            self.scale = xr.DataArray(np.exp(self._b0_sd * together), {"iter": self._iters})
        return np.exp(shared * normal[0] + own[:, None] * normal[2 : ages.size + 2])

    def stock(self, stock: Stock) -> Stock:
        """A stock with iterations for the last past year, and for any numbers given after it."""
        if not self.is_known:
            return stock

        def by_year(values: dict[int, Array]) -> xr.DataArray:
            whole = np.ones((stock.ages.size, stock.years.size, self._iters.size))
            for year, multipliers in values.items():
                whole[:, stock.years == year] = multipliers[:, None]
            return xr.DataArray(
                whole, {"age": stock.ages, "year": stock.years, "iter": self._iters}
            )

        n, f, m = (self._at_age(slot) for slot in ("stock_n", "harvest", "m"))
        survivors = self._numbers * np.exp(f - f * self._harvest)
        later = np.vstack([self._recruits, survivors[:-1]])
        if stock.plusgroup is not None and (oldest := (n * np.exp(-f - m))[-2:]).sum() > 0:
            later[-1] = (oldest * survivors[-2:]).sum(axis=0) / oldest.sum()
        numbers = by_year({self._last: self._numbers, self._last + 1: later})
        drawn = {"stock_n": numbers, "harvest": by_year({self._last: self._harvest})}
        if "season" in stock.harvest.dims:  # later seasons start with what the drawn F has left
            past = stock.harvest.sum("fleet") if "fleet" in stock.harvest.dims else stock.harvest
            before = past.fillna(0).cumsum("season") - past.fillna(0)
            drawn["stock_n"] = numbers * np.exp(before * (1 - drawn["harvest"]))
        if self._done.state_covariance is not None:
            caught = (
                self._numbers * self._harvest * _exposed(f * self._harvest + m) / _exposed(f + m)
            )
            fates = ("catch_n", "landings_n", "discards_n")
            drawn |= dict.fromkeys(fates, by_year({self._last: caught}))
        slots = {name: getattr(stock, name) * factor for name, factor in drawn.items()}
        return stock.replace(**slots, units=stock.units)

    def _at_age(self, slot: str) -> Array:
        """A slot of the collapsed stock in the last year, (age, 1)."""
        values = getattr(self._state, slot).values
        return np.nan_to_num(values.reshape(len(values), -1)[:, :1])

    def _keeping_catch(self) -> Array:
        """The multipliers on F at which the drawn numbers give the same catch, if they can."""
        f, m = self._at_age("harvest"), self._at_age("m")
        factor = np.ones_like(self._numbers)
        for _ in range(60):
            factor = _exposed(f + m) / (self._numbers * _exposed(f * factor + m))
            factor = np.minimum(factor, np.maximum(_HIGHEST_F / np.maximum(f, 1e-9), 1))
        return factor

    def curve(self, sr: StockRecruit) -> StockRecruit:
        """The curve ``k R(S / k)`` of a stock that is ``scale`` times as large."""
        if not self._b0_sd:
            return sr
        scaled = {n: sr.params[n] * self.scale**power for n, power in _POWERS[sr.model].items()}
        return StockRecruit(sr.model, lag=sr.lag, **{**sr.params, **scaled})

    def description(self, with_curve: bool) -> str:
        """What is drawn, in words."""
        if not self.is_known:
            return f"the numbers of {self._last} are exact, as the source gives no standard errors"
        if self._done.state_covariance is not None:
            return f"the covariance of its numbers and F at age in {self._last}"
        text = f"its errors in the SSB of {self._last} (log sd {self._ssb_sd:.2f}) and in recruits"
        if with_curve and self._b0_sd:
            text += f", and in unfished SSB ({self._b0_sd:.2f})"
        return f"{text}; the file has no covariances, so M, growth and steepness are exact"


def _as_log_sd(error: float, value: float) -> float:
    return float(np.sqrt(np.log1p((error / value) ** 2))) if value > 0 and error > 0 else 0.0


def _exposed(z: Array) -> Array:
    """The mean share of a cohort that is alive during a year of total mortality z."""
    return -np.expm1(-np.maximum(z, 1e-12)) / np.maximum(z, 1e-12)
