"""One stock of a mixed fishery in one year, and the effort that uses up each quota of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from flpy.core.errors import InputError, warn
from flpy.engine import seasonal_fishery, steps
from flpy.engine.advice import Advice, Catch, Landings
from flpy.engine.conditions import add_up, for_kernel
from flpy.engine.fishery import QUOTAS, Fishing, fleet_effort
from flpy.engine.seasonal_fishery import Aim, Gauge, after_closures
from flpy.engine.settling import effort_to_take
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array
from flpy.kernels.lanewise import WIDTH
from flpy.kernels.settling import effort_for_quotas

# A quota that this Fbar, from one fleet alone, would not take counts as beyond any effort.
_BEYOND = 100.0


class Quotas:
    """One stock in one year: what each fleet may take of it, and the effort that would do so.

    Arrays are (fleet, lane). ``amounts`` are NaN for a fleet that this stock does not limit.
    """

    def __init__(
        self, stock: Trajectory, advice: Advice, shares: Array, closures: Sequence[Any]
    ) -> None:
        self.numbers, self.conditions = stock.starting, stock.dynamics[stock.fished]
        self.advice, self.closures = advice, closures
        self.kind = advice.kind
        self.max_fbar: Any = stock.model.max_fbar
        if advice.max_fbar is not None:
            self.max_fbar = np.minimum(self.max_fbar, advice.max_fbar)
        if advice.axes not in ((), ("fleet",)):
            raise InputError(
                f"In a mixed fishery advice is for a whole stock or by fleet, not by {advice.by}. "
                "To protect an area or a season, use fl.implement.Closure."
            )
        if self.kind == "harvest_rate":
            self.kind, advice = "catch", advice.with_value(advice.value * self.exploitable())
        own = self.usual_shares if self.kind == "effort" else shares
        if (
            stock.fished == 0
            and not advice.axes
            and np.isnan(own).all()
            and (advice.value >= 0).any()
        ):
            warn(
                f"No fleet has a quota_share of {stock.model.name!r}, so its advice has no effect."
            )
        amounts, self.total = advice.value * (1.0 if advice.axes else own), advice.total()
        exempt = np.array([[stock.model.name in stop.exempt] for stop in stock.model.stops])
        self.catches = self.f_per_effort > 1e-99
        counts = self.fbar_per_effort > 0 if self.kind == "fbar" else self.catches
        self.amounts = amounts + np.where(counts & ~exempt, 0.0, np.nan)
        self.floor: Any = None
        if advice.min_fbar is not None:
            floor = shares * np.minimum(advice.min_fbar, self.max_fbar)
            self.floor = np.where(
                self.fbar_per_effort > 0, effort_to_take(floor, self.fbar_per_effort), 0
            )

    @property
    def usual_shares(self) -> Array:
        """How the fleets usually divide the effort."""
        return self.conditions.effort_shares

    @property
    def f_per_effort(self) -> Array:
        """What a limit on F divides by."""
        return self.conditions.limiting_f

    @property
    def fbar_per_effort(self) -> Array:
        """Each fleet's part in Fbar for a unit of its effort."""
        return self.conditions.fbar_per_effort

    def exploitable(self) -> Array:
        """The exploitable biomass, (lane,)."""
        return steps.weighted_sum(self.numbers, self.conditions.exploitable_wt)

    def exerted(self, effort: Array) -> Array:
        """The effort as the stock's cells meet it."""
        if self.closures:
            raise InputError(
                "A closure needs every stock of a mixed fishery to have its seasons or areas."
            )
        return effort

    def fbar(self, effort: Array) -> Array:
        """The stock's Fbar under the fleets' efforts, (lane,)."""
        return steps.fbar(self.conditions, effort)

    def find_limits(self, effort: Array, wanted: Array, out: Array) -> None:
        """Each quota over the present catch per effort: exact for a fleet that is at its limit.

        Lanes that are not wanted may keep their values.
        """
        self._limits(effort, wanted, out)
        if self.floor is not None:
            np.copyto(out, self.floor, where=out < self.floor)

    def _limits(self, effort: Array, wanted: Array, out: Array) -> None:
        year = self.conditions
        if self.kind not in QUOTAS:
            out[...] = effort_to_take(
                self.amounts, year.fbar_per_effort if self.kind == "fbar" else np.ones(1)
            )
            return
        numbers, wide = for_kernel(self.numbers), for_kernel(out)
        rates = (year.kernel_m, year.kernel_selectivity, year.yield_per_effort[self.kind])
        work = (wanted, np.empty((len(numbers), WIDTH)), wide)
        effort_for_quotas(numbers, for_kernel(effort), *rates, for_kernel(self.amounts), *work)
        if wide is not out:
            out[...] = wide[:, : out.shape[1]]

    def exact(self, effort: Array, fleet: int) -> Fishing:
        """The effort that uses up one fleet's quota, with the others' as they are."""
        amount = self.amounts[fleet]
        if self.kind not in QUOTAS or np.isnan(amount).all():
            self.find_limits(
                effort, np.ones(max(effort.shape[1], WIDTH)), limits := np.empty(effort.shape)
            )
            return Fishing(limits[fleet], np.zeros(1, bool))
        found, unmet = self._alone(effort, fleet, np.nan_to_num(amount))
        floor = 0.0 if self.floor is None else np.nan_to_num(self.floor[fleet])
        return Fishing(np.maximum(found, floor) + 0 * amount, unmet)

    def _alone(self, effort: Array, fleet: int, amount: Array) -> tuple[Array, np.ndarray]:
        year, others = (
            self.conditions,
            np.where(np.arange(len(effort))[:, None] == fleet, 0, effort),
        )
        other_z = for_kernel(year.m + add_up(year.selectivity * others[:, None]))
        quota = (Catch if self.kind == "catch" else Landings)(amount)
        return fleet_effort(self.numbers, year, fleet, quota, other_z, _BEYOND)


class SeasonalQuotas(Quotas):
    """The same for a stock with sexes, seasons or areas."""

    @cached_property
    def _patterns(self) -> list[Array]:
        seasons = self.conditions
        early = [c for c in self.closures if c.displace and self.kind in QUOTAS]
        each = (seasonal_fishery.pattern_of(seasons, fleet=k) for k in range(len(seasons.spread)))
        return [after_closures(seasons, pattern, early) for pattern in each]

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge(self.numbers, self.conditions, [Aim(self.kind, 0, p) for p in self._patterns])

    @property
    def usual_shares(self) -> Array:
        return self.conditions.fleet_shares

    @cached_property
    def f_per_effort(self) -> Array:
        each = (seasonal_fishery.f_per_effort(self.conditions, p)[1] for p in self._patterns)
        return np.stack(np.broadcast_arrays(*each))

    @cached_property
    def fbar_per_effort(self) -> Array:
        seasons = self.conditions
        unit = seasons.spread_out(np.ones((len(seasons.spread), 1)))
        f = seasons.mean_f(self.numbers, unit)[:, seasons.layout.fbar_rows].swapaxes(0, 1)
        return add_up(f) / len(f)

    def exploitable(self) -> Array:
        return seasonal_fishery.exploitable(self.numbers, self.conditions)

    def exerted(self, effort: Array) -> Array:
        return after_closures(self.conditions, self.conditions.spread_out(effort), self.closures)

    def fbar(self, effort: Array) -> Array:
        return self.conditions.fbar(self.numbers, self.exerted(effort))

    def _limits(self, effort: Array, wanted: Array, out: Array) -> None:
        found = effort_to_take(self.amounts, self._gauge.per_effort(effort, wanted))
        np.copyto(out, found, where=wanted[: out.shape[1]] > 0)

    def _alone(self, effort: Array, fleet: int, amount: Array) -> tuple[Array, np.ndarray]:
        others = self._gauge.effort(np.where(np.arange(len(effort))[:, None] == fleet, 0, effort))
        aim = Aim(self.kind, amount, self._patterns[fleet])
        rows, unmet = seasonal_fishery.meet(
            self.numbers, self.conditions, [aim], np.inf, others=others
        )
        return self.conditions.by_fleet(rows)[fleet], unmet
