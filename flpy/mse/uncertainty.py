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
    immature cohorts have the error of their recruitment, and all ages share one that makes up the
    error of the last SSB. F then follows, so that the last catch stays. Unfished SSB is drawn with
    the last SSB, correlated as the error of their ratio implies:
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
            self._harvest = self._keeping_catch(self._numbers)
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
        done, ages, whole = self._done, self._done.stock.ages, self._ssb_sd
        cohorts = np.array([self._log_sd("rec", self._last - age + ages[0]) for age in ages])
        mature = self._at_age("mat")[:, 0]
        cohorts *= np.maximum.accumulate(mature) < 0.5 * mature.max()
        early = self._at_age("harvest") * self._at_age("harvest_spwn")
        weight = self._at_age("stock_wt") * np.exp(
            -early - self._at_age("m") * self._at_age("m_spwn")
        )
        shares = mature * (self._at_age("stock_n") * weight)[:, 0]
        # What each age's error does to log SSB. With more fish, fewer are caught before spawning.
        shares *= (1 + early * (1 - self._keeping_catch(1.001)) / 0.001)[:, 0] / max(
            shares.sum(), 1e-300
        )
        # The young cohorts' own errors reach SSB too, which leaves less for all ages to share.
        shared = whole
        for _ in range(30):
            own = np.sqrt(np.maximum(cohorts**2 - shared**2, 0))
            shared = np.sqrt(max(whole**2 - np.sum((shares * own) ** 2), 0)) / (shares.sum() or 1)
        logs = shared * normal[0] + own[:, None] * normal[2 : ages.size + 2]
        errors, b0 = done.standard_errors, done.refpts.get("b0", np.nan)
        if whole and {"b0", "depletion"} <= errors.keys() and done.sr and done.sr.model in _POWERS:
            self._b0_sd = _as_log_sd(float(errors["b0"]), b0)
        if self._b0_sd:
            ratio = float(done.estimates["ssb"].sel(year=self._last)) / b0
            apart = _as_log_sd(float(errors["depletion"]), ratio)
            rho = np.clip((whole**2 + self._b0_sd**2 - apart**2) / (2 * whole * self._b0_sd), -1, 1)
            score = (shares[:, None] * logs).sum(axis=0) / whole
            score = rho * score + np.sqrt(1 - rho**2) * normal[1]
            self.scale = xr.DataArray(np.exp(self._b0_sd * score), {"iter": self._iters})
        return np.exp(logs)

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

    def _keeping_catch(self, numbers: Any) -> Array:
        """The multipliers on F at which these on the numbers give the same catch, if they can."""
        f, m = self._at_age("harvest"), self._at_age("m")
        factor = np.ones_like(f)
        for _ in range(60):
            factor = _exposed(f + m) / (numbers * _exposed(f * factor + m))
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
