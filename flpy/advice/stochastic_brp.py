"""Reference points from long stochastic simulations, as ICES finds them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from flpy.core.arithmetic import filled, ratio, scaled
from flpy.core.errors import InputError, check_count, check_integer, check_range
from flpy.core.stock import Stock
from flpy.core.storage import Saveable
from flpy.engine.advice import F
from flpy.engine.lanes import Lanes, Stream
from flpy.engine.schedule import Schedule, last_past_year
from flpy.engine.seasonal_schedule import SeasonalSchedule
from flpy.kernels.compile import Array
from flpy.management.procedure import Procedure
from flpy.management.view import View
from flpy.mse.operating_model import OperatingModel, model_of
from flpy.mse.simulation import simulate
from flpy.population.processes.deviates import AR1, as_deviates
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.stocks import check_stock
from flpy.results import metrics

_ADVICE_ERROR = AR1(0.212, 0.423, bias_correct=False)
_BIOLOGY = ("m", "mat", "stock_wt", "landings_wt", "discards_wt")
_POINTS = ("fmsy", "fmsy_lower", "fmsy_upper", "fp05")


@dataclass(frozen=True, eq=False)
class _PastYears:
    """Each year takes the values of a past one. Processes of one group pick the same year."""

    ratios: Array  # (past year, age, iteration or 1), relative to the projected mean
    iters: np.ndarray
    group: str

    def sample(self, stream: Stream, years: range) -> Array:
        picks = (replace(stream, purpose=self.group).uniform(years) * len(self.ratios)).astype(int)
        alike = self.ratios.shape[-1] == 1
        columns = 0 if alike else np.argmax(stream.iters[:, None] == self.iters, axis=1)
        return self.ratios[picks, :, columns].swapaxes(1, 2)


def _resampled(om: OperatingModel, years: int) -> dict[str, _PastYears]:
    schedule, iters = model_of(om).schedule, model_of(om).iters
    vary = {}
    for name in (*_BIOLOGY, "selectivity"):
        if isinstance(schedule, SeasonalSchedule):
            past, mean = _over_parts(schedule, name, years, iters)
        else:
            past, mean = schedule.past(name)[-years:], _planned(schedule, name)
        ratios = np.where(np.isfinite(past) & (mean > 0), past / np.where(mean > 0, mean, 1), 1)
        if not np.allclose(ratios, 1, rtol=1e-12, atol=0):
            vary[name] = _PastYears(ratios, iters, "biology" if name in _BIOLOGY else "fishery")
    return vary


def _per_fbar(f: Array, schedule: Schedule) -> Array:
    return ratio(f, f[:, schedule.layout.fbar_rows].mean(axis=1, keepdims=True))


def _planned(schedule: Schedule, name: str) -> Array:
    """The projected mean, (1, age, iter)."""
    if name != "selectivity":
        return schedule.planned(name, schedule.years[:1])
    return _per_fbar(schedule.planned("harvest", schedule.years[:1]), schedule)


def _over_parts(
    schedule: SeasonalSchedule, name: str, years: int, iters: np.ndarray
) -> list[Array]:
    """The last years' values and the projected mean, each (year, age, iter), over the same fish.

    Those of the collapsed stock would also vary with the mix of sexes and areas, which the
    simulation makes for itself.
    """
    planned = schedule.conditions(schedule.years.start, Lanes.of(iters))
    f = planned.selectivity * planned.by_cell(planned.effort_shares)
    is_f = name == "selectivity"
    past = schedule.past_in_parts("harvest" if is_f else name)[-years:]
    fish = filled(schedule.past_in_parts("stock_n")[-years:], 0.0) * np.isfinite(past)
    if name in ("mat", "stock_wt"):
        fish = fish * (np.arange(len(planned.m)) == planned.spawning)[:, None, None]
    elif name in ("landings_wt", "discards_wt"):
        landed = planned.landed_share
        fish = fish * f * (landed if name == "landings_wt" else 1 - landed)
    means = []
    for values in (past, f if is_f else getattr(planned, name)):
        total, count = (
            planned.by_group(each).sum(axis=(0, 2, 3)) for each in (scaled(fish, values), fish)
        )
        means.append(_per_fbar(ratio(total, count), schedule) if is_f else ratio(total, count))
    return means


def _rule(view: View, target: Any = 0.0, trigger: float | None = None, error: Any = None) -> F:
    share = 1.0 if trigger is None else np.minimum(view.ssb / trigger, 1)
    return F(target * share * (1.0 if error is None else view.random.multipliers(error)))


class StochasticBRP(Saveable):
    """F_MSY, its range and F_p05, by the method of ICES's guidelines for category 1 stocks.

    The stock is fished at each of a range of target Fs for a long time, with random recruitment,
    biology and selectivity drawn from recent years, and autocorrelated error in the F applied.

    A stock with sexes, seasons or areas keeps them, and F is the Fbar of ``stock.collapse()``. A
    year that is drawn scales all the parts of an age alike.

    Attributes
    ----------
    fmsy
        The target F, per year, with the largest median landings, fished without the advice rule.
    fmsy_lower, fmsy_upper
        The ends of the range of F whose median landings are at least 95% of that.
    fp05
        The target F at which SSB is below ``blim`` in 5% of years, under the advice rule if there
        is a ``trigger``. ICES caps F_MSY and its upper end at this; here they are left uncapped.
    reasons
        Why a point is NaN.

    Parameters
    ----------
    sr
        For uncertainty in its parameters too, give one with iterations: ``sr.bootstrap(200)``.
    blim, trigger
        SSBs. Below the trigger, the advice rule cuts F in proportion to last year's SSB.
    deviates
        By default ``AR1(sr.sd, sr.rho, bias_correct=False)``, from the fit.
    error
        Multipliers on F, or None. The default has ICES's usual sd of 0.212 and rho of 0.423.
    average
        How many of the last years give the biology and selectivity, which are drawn from them.
    fbar
        The targets to try; by default 66, from 0 to ten times the deterministic F_MSY.
    years, last
        The length of the simulation, and how many of its last years count.
    iters
        By default as many as the stock or ``sr`` has, or else 100.
    """

    fmsy: float
    fmsy_lower: float
    fmsy_upper: float
    fp05: float

    def __init__(
        self,
        stock: Stock,
        sr: StockRecruit,
        *,
        blim: float,
        trigger: float | None = None,
        deviates: Any = None,
        error: Any = _ADVICE_ERROR,
        average: int = 10,
        fbar: Any = None,
        years: int = 200,
        last: int = 50,
        iters: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        check_range("blim", blim, 0)
        if trigger is not None:
            check_range("trigger", trigger, 0, strict=True)
        check_range("last", check_count("last", last), 1, check_integer("years", years))
        if deviates is None:
            if not getattr(sr, "fitted", True):
                raise InputError("sr was not fitted, so give its variability: deviates=fl.AR1(sd).")
            deviates = AR1(sr.sd, sr.rho, bias_correct=False)
        stock = check_stock(stock)
        stock = stock.sel(year=slice(None, last_past_year(stock)))
        options: dict[str, Any] = {"years": years, "iters": iters, "deviates": deviates}
        options |= {"average": check_count("average", average), "max_fbar": 100}
        om = OperatingModel(stock, sr, **options)
        targets = _targets(om, fbar)
        om = OperatingModel(stock, sr, vary=_resampled(om, average), **options)
        wanted = {
            name: metrics.median(name, pooled=True, last=last) for name in ("landings", "ssb")
        }
        wanted["risk"] = metrics.risk1(float(blim), last=last)
        grid: dict[str, Any] = {"target": targets, "trigger": {"constant F": None}}
        if trigger is not None:
            grid["trigger"]["advice rule"] = float(trigger)
        error = None if error is None else as_deviates("error", error)
        procedure = Procedure(rule=partial(_rule, error=error), data_lag=0)
        run = simulate(
            om, procedure, grid=grid, seed=seed, metrics=wanted, threads=threads, progress=progress
        )
        values = run.dataset["metric_value"].rename(target="fbar", trigger="rule")
        curves = values.to_dataset("metric")
        for name in ("landings", "ssb"):
            curves[name].attrs = {"units": run.history[name].attrs["units"]}
        curves.attrs = {"name": stock.name, "blim": float(blim), "trigger": trigger}
        curves.attrs["seed"] = run.seed
        self._set(curves)

    def _set(self, curves: xr.Dataset) -> None:
        self._curves = curves
        fbar = curves["fbar"].values
        landings, risk = curves["landings"].values[:, 0], curves["risk"].values[:, -1]
        top = int(np.argmax(landings))
        level = 0.95 * landings[top]
        self.fmsy = self.fmsy_lower = self.fmsy_upper = np.nan
        if 0 < top < len(fbar) - 1:
            bend, slope, _ = np.polyfit(fbar[top - 1 : top + 2], landings[top - 1 : top + 2], 2)
            self.fmsy = float(-slope / (2 * bend))
            self.fmsy_lower = _crossing(fbar[top::-1], level - landings[top::-1])
            self.fmsy_upper = _crossing(fbar[top:], level - landings[top:])
        self.fp05 = _crossing(fbar, risk - 0.05)
        outside = f"it lies outside the Fs tried, {fbar[0]:g} to {fbar[-1]:g}: give other fbar="
        self.reasons = {name: outside for name in _POINTS if np.isnan(getattr(self, name))}
        if risk[0] > 0.05 and fbar[0] == 0:
            self.reasons["fp05"] = "the risk is above 5% even with no fishing"

    @property
    def curves(self) -> xr.Dataset:
        """Median landings and SSB, and the risk of SSB below ``blim``, by target F and rule."""
        return self._curves.copy()

    def plot(self, *, ax: Any = None) -> Any:
        """Draw median landings and risk against F, on a pair of axes."""
        from flpy.plots.stochastic_brp import plot_stochastic_brp

        return plot_stochastic_brp(self._curves, {n: getattr(self, n) for n in _POINTS}, ax=ax)

    def __repr__(self) -> str:
        lines = [
            f"  {n:<11} {self.reasons.get(n) or format(getattr(self, n), '.3f')}" for n in _POINTS
        ]
        return "\n".join([f"StochasticBRP {self._curves.attrs['name']}".strip(), *lines])

    def _to_tree(self) -> xr.DataTree:
        return xr.DataTree(self._curves)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        loaded = cls.__new__(cls)
        cls._set(loaded, tree.to_dataset())
        return loaded


def _targets(om: OperatingModel, fbar: Any) -> Array:
    if fbar is None:
        fmsy = np.atleast_1d(om.refpts["fmsy"])
        scale = np.nanmedian(fmsy) if np.isfinite(fmsy).any() else 0.5
        return scale * np.append(np.linspace(0, 2.5, 51)[:-1], np.geomspace(2.5, 10, 16))
    check_range("fbar", fbar, 0)
    targets = np.unique(np.asarray(fbar, float))
    if targets.size < 3:
        raise InputError("fbar must hold at least three different values.")
    return targets


def _crossing(x: Array, y: Array) -> float:
    """Where y first rises through 0, by linear interpolation."""
    after = int(np.argmax(y > 0))
    if after == 0:
        return np.nan
    return float(np.interp(0, y[after - 1 : after + 1], x[after - 1 : after + 1]))
