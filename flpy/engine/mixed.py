"""Fleets that catch several stocks, and stop when their quotas say so."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.engine.advice import Advice
from flpy.engine.conditions import add_up
from flpy.engine.fishery import QUOTAS, Fishing
from flpy.engine.quotas import Quotas, SeasonalQuotas
from flpy.engine.seasonal_trajectory import SeasonalTrajectory
from flpy.engine.settling import effort_to_take, settle, warn_unless_settled
from flpy.engine.trajectory import Trajectory, settle_recruits
from flpy.kernels import memory
from flpy.kernels.compile import Array


class MixedFishery:
    """Solves the fleets' efforts together, and fishes every stock with them.

    It adds to each stock's ``by_part`` the series ``fleet_quota``, ``choke`` and ``over_quota``,
    and ``effort_by_stock`` if asked to.
    """

    def __init__(self, stocks: Mapping[str, Trajectory], by_stock: bool) -> None:
        self._stocks, self._first = stocks, next(iter(stocks.values()))
        stops, shape = self._first.model.stops, self._first.effort.shape
        self._rules = np.array([stop.rule for stop in stops])[:, None]
        self._weights = np.array(
            [[[stop.weights.get(name, 0.0)] for stop in stops] for name in stocks]
        )
        self._not_min = np.flatnonzero(self._rules != "min").tolist()
        named = (self._rules == "stock") & (self._weights > 0)
        self._can_choke = np.isin(self._rules, ("min", "max")) | named
        for stock in stocks.values():
            stock.by_part |= {"fleet_quota": memory.empty(*shape), "choke": np.zeros(shape, bool)}
            stock.by_part["over_quota"] = memory.empty(*stock.ssb.shape)
            stock.by_part |= {"effort_by_stock": np.empty(shape)} if by_stock else {}

    def _this_year(self, values: Array) -> Array:
        return self._first.lanes.spread(values[min(self._first.fished, len(values) - 1)])

    def try_year(self, advice: Mapping[str, Advice], caps: Any = None, fixed: Any = None) -> None:
        """Fish the year that has begun. Advice that is NaN limits no fleet.

        ``caps`` are ceilings on each fleet's effort, (fleet, lane), or on the total. ``fixed``,
        where it is not NaN, is the effort of fleets that do not choose.
        """
        late = [stock for stock in self._stocks.values() if stock.model.lag == 0]
        for stock in late:
            stock.expect_recruits()
        fish = partial(self._fish, advice, caps, fixed)
        unsettled = settle_recruits(late, fish, np.ones(self._first.lanes.count, bool))
        for stock in self._stocks.values():
            stock.shortfall[stock.fished] |= unsettled

    def _fish(self, advice: Mapping[str, Advice], caps: Any, fixed: Any) -> None:
        row = self._first.fished
        closures = list(dict.fromkeys(c for each in advice.values() for c in each.closures))
        quotas = [
            (SeasonalQuotas if isinstance(stock, SeasonalTrajectory) else Quotas)(
                stock, advice[name], self._this_year(stock.schedule.quota_shares), closures
            )
            for name, stock in self._stocks.items()
        ]
        effort, limits, chosen, capped, unsettled = self._solve(quotas, caps, fixed)
        choke = self._choke(limits, chosen) & ~(capped if fixed is None else capped | (fixed >= 0))
        fished = effort * self._multiplier(quotas, choke, limits)
        for stock, own, chokes in zip(self._stocks.values(), quotas, choke, strict=True):
            series = stock.by_part
            if "effort_by_stock" in series:
                for fleet in range(len(effort)):
                    found, unmet = own.exact(effort, fleet)
                    series["effort_by_stock"][row, fleet] = np.where(unmet, np.inf, found)
            fishing = Fishing(own.exerted(fished), unsettled | (capped & own.catches).any(axis=0))
            stock.fish_as(lambda *_, fishing=fishing: fishing)  # type: ignore[misc]
            series["choke"][row] = chokes
            series["fleet_quota"][row] = own.amounts if own.kind in QUOTAS else np.nan
            series["over_quota"][row] = np.nan
            if own.kind in QUOTAS:
                taken = stock.fleet_landings[row] + stock.fleet_discards[row] * (
                    own.kind == "catch"
                )
                taken = add_up(taken)
                series["over_quota"][row] = (taken - own.total) * (
                    taken > own.total * (1 + 1e-8)
                ) + 0.0
        for stock, own in zip(self._stocks.values(), quotas, strict=True) if closures else ():
            # Only a stock that a fleet catches knows where it fishes, and so what effort it lost.
            for other, theirs in zip(self._stocks.values(), quotas, strict=True):
                np.copyto(stock.effort[row], other.effort[row], where=theirs.catches & ~own.catches)

    def _solve(
        self, quotas: Sequence[Quotas], caps: Any, fixed: Any
    ) -> tuple[Array, Array, Array, np.ndarray, np.ndarray]:
        """The efforts, each stock's limits on them, and the fleets' own choices.

        With those come where a ceiling overrode a choice, and the lanes that did not settle.
        """
        row, shape = self._first.fished, self._first.effort.shape[1:]
        usual = self._this_year(self._first.schedule.efforts)
        ceiling, total_cap = np.full(shape, np.inf), np.full(1, np.inf)
        for own in quotas:
            np.minimum(ceiling, own.max_fbar / own.f_per_effort, out=ceiling)
        for most in (caps, *(own.advice.max_effort for own in quotas)):
            if np.ndim(most) == 2:
                np.minimum(ceiling, most, out=ceiling)
            elif most is not None:
                total_cap = np.minimum(total_cap, most)
        limits, chosen = np.empty((len(quotas), *shape)), np.empty(shape)

        def implied(effort: Array, wanted: Array) -> Array:
            for own, out in zip(quotas, limits, strict=True):
                own.find_limits(effort, wanted, out)
            return self._choose(quotas, effort, limits, usual, fixed, chosen)

        effort, unsettled = settle(
            implied, self._first.effort[row - 1] if row else np.zeros(shape), ceiling
        )
        # Fleets that together pass a limit all fish less. The others then meet more fish.
        share = np.minimum(total_cap / np.maximum(add_up(effort), 1e-300), 1.0)
        for own in quotas:
            if (over := own.fbar(effort) > own.max_fbar * (1 + 1e-10)).any():
                share = np.minimum(
                    share, np.where(own.catches & over, _share_within(own, effort), 1.0)
                )
        if (cut := share < 1 - 1e-12).any():
            before, lanes = (limits.copy(), chosen.copy()), cut.reshape(-1, shape[1]).any(axis=0)
            ceiling = np.where(cut, effort * share, ceiling)
            again, failed = settle(implied, effort, ceiling)
            effort, unsettled = np.where(lanes, again, effort), unsettled | failed & lanes
            limits, chosen = np.where(lanes, limits, before[0]), np.where(lanes, chosen, before[1])
        warn_unless_settled(unsettled)
        return effort, limits, chosen, chosen > ceiling * (1 + 1e-9), unsettled

    def _choose(
        self,
        quotas: Sequence[Quotas],
        effort: Array,
        limits: Array,
        usual: Array,
        fixed: Any,
        choice: Array,
    ) -> Array:
        """Each fleet's effort by its own rule, given the limits (stock, fleet, lane)."""
        np.fmin(limits[0], limits[-1], out=choice)
        for other in limits[1:-1]:
            np.fmin(choice, other, out=choice)
        for fleet in self._not_min:
            rule, weights = self._rules[fleet, 0], self._weights[:, fleet]
            if rule == "max":
                choice[fleet] = np.fmax.reduce(limits[:, fleet])
            elif rule == "stock":
                choice[fleet] = limits[weights.argmax(), fleet]
            elif rule == "status_quo":
                choice[fleet] = np.nan
            else:
                for which in np.flatnonzero(weights).tolist():
                    limits[which, fleet] = quotas[which].exact(effort, fleet).effort
                weights = weights * ~np.isnan(limits[:, fleet])
                total = add_up(weights)
                mean = add_up(weights * np.nan_to_num(limits[:, fleet])) / np.where(
                    total, total, np.nan
                )
                choice[fleet] = np.maximum(mean, 0.0)
        if fixed is not None:
            np.copyto(choice, fixed, where=~np.isnan(fixed))
        if np.isnan(choice.min()):
            self._require_effort(free := np.isnan(choice))
            np.copyto(choice, usual, where=free)
        return choice

    def _require_effort(self, free: np.ndarray) -> None:
        fleet = self._first.schedule.fleets[np.argmax(free.any(axis=1))]
        if fleet.effort is None:
            raise InputError(
                f"No quota stops the fleet {fleet.name!r}, so it keeps its effort, but it has "
                "none. Give the fleets an effort, or give it a quota_share."
            )

    def _choke(self, limits: Array, chosen: Array) -> np.ndarray:
        """Which stock set each fleet's effort, (stock, fleet, lane); the first, if several did."""
        sets = (limits == chosen) & self._can_choke
        taken = sets[0].copy()
        for later in sets[1:]:
            later &= ~taken
            taken |= later
        return sets

    def _multiplier(self, quotas: Sequence[Quotas], choke: np.ndarray, limits: Array) -> Any:
        """An error in a stock's F reaches the fleets whose effort that stock sets."""
        found: Any = 1.0
        for which, own in enumerate(quotas):
            if own.advice.multiplier is not None:
                weights = self._weights * ~np.isnan(limits) * (self._rules == "weights")
                total = add_up(weights)
                part = choke[which] + weights[which] / np.where(total, total, 1.0)
                found = found + part * (own.advice.multiplier - 1)
        return np.maximum(found, 0.0)


def _share_within(stock: Quotas, effort: Array) -> Array:
    """The share of the effort, (lane,), at which a stock has its highest Fbar."""

    def implied(share: Array, _wanted: Array) -> Array:
        return share * effort_to_take(stock.max_fbar, stock.fbar(effort * share))

    whole = np.ones((1, effort.shape[1]))
    return settle(implied, whole, whole)[0][0]
