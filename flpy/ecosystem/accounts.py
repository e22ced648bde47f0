"""A fishery's sales and revenue over a block of lanes."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from flpy.core.errors import InputError
from flpy.ecosystem.price import AutoregressivePrice
from flpy.ecosystem.series import Outputs, allocate, batches, ratio
from flpy.engine import steps
from flpy.engine.conditions import add_up
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array
from flpy.kernels.market import add_accounts, clear_market

if TYPE_CHECKING:
    from flpy.ecosystem.economics import Economics

# With a straight demand curve, profit peaks at half the sales that would just break even.
RESTRAINT = {None: 0.0, "break_even": 1.0, "profit": 0.5}


def _all_fleets(values: Array) -> Array:
    return add_up(values.swapaxes(0, 1))


class Ledger:
    """Prices, sales and effort, (year, fleet, lane), and what follows from them."""

    def __init__(self, economics: "Economics", years: int, lanes: int) -> None:
        self.landing_cost = economics._by_fleet("landing_cost")
        self.fixed_cost = economics._by_fleet("fixed_cost")
        self.variable_cost = economics._by_fleet("variable_cost")
        fleets, by_age = self.landing_cost.size, isinstance(economics.price, dict)
        rows = (years * fleets, years * fleets if by_age else years, years, years)
        sold, prices, self.gross, self.net = allocate(lanes, *rows)
        self.sold, self.prices = (values.reshape(years, -1, lanes) for values in (sold, prices))
        self.spent = np.empty((years, fleets, lanes)) if self.variable_cost.any() else None

    def close(self, rows: slice, effort: Array | None) -> None:
        """Add up the revenue of rows whose prices and sales are known."""
        revenue = (self.gross[rows], self.net[rows])
        add_accounts(
            self.prices[rows], self.sold[rows], self.landing_cost, self.fixed_cost.sum(), *revenue
        )
        if self.spent is not None and effort is not None:
            self.spent[rows] = effort * self.variable_cost[:, None]
            self.net[rows] -= _all_fleets(self.spent[rows])

    def series(self) -> list[Any]:
        """In the order of ``Economics.units``."""
        price = self.prices[:, 0] if self.prices.shape[1] == 1 else self._mean_price
        series = [price, self._total_sold, self.gross, self.net]
        for fleet in range(self.landing_cost.size):
            series += [self.sold[:, fleet], partial(self._gross, fleet), partial(self._net, fleet)]
        return series

    def _total_sold(self, rows: slice, out: Array) -> None:
        out[:] = _all_fleets(self.sold[rows])

    def _mean_price(self, rows: slice, out: Array) -> None:
        ratio(self.gross[rows], _all_fleets(self.sold[rows]), out)

    def _gross(self, fleet: int, rows: slice, out: Array) -> None:
        price = self.prices[rows, min(fleet, self.prices.shape[1] - 1)]
        np.multiply(price, self.sold[rows, fleet], out=out)

    def _net(self, fleet: int, rows: slice, out: Array) -> None:
        self._gross(fleet, rows, out)
        out -= self.landing_cost[fleet] * self.sold[rows, fleet] + self.fixed_cost[fleet]
        if self.spent is not None:
            out -= self.spent[rows, fleet]


class Accounts:
    """Takes each year's landings to market."""

    def __init__(self, economics: "Economics", years: int, lanes: int) -> None:
        self._economics, self._ledger = economics, Ledger(economics, years, lanes)
        self._shares = economics._by_fleet("shares")[:, None]
        price = economics.price
        if not isinstance(price, AutoregressivePrice):
            price = AutoregressivePrice(intercept=0 if isinstance(price, dict) else price, slope=0)
        limits = (economics.ceiling or np.inf, RESTRAINT[economics.withholding])
        self._constants = (price.intercept, price.rho, price.slope, *limits)
        self._last_price = np.full(lanes, price.start or 0.0)
        self._dearest_first = np.argsort(-self._ledger.landing_cost, kind="stable")
        series = dict(zip(economics.units, self._ledger.series(), strict=False))
        self.series = Outputs((years, lanes), series)

    def settle(self, rows: slice, landed: Array, value: Array | None, effort: Array | None) -> None:
        """Sell the next rows' landings, whose value is given if prices are by age.

        Each is (year, fleet, lane), or (year, 1, lane) for a total that the shares divide.
        """
        ledger = self._ledger
        sold, prices = ledger.sold[rows], ledger.prices[rows]
        np.multiply(landed, self._shares, out=sold)
        if value is None:
            paid = prices.reshape(len(prices), -1)
            clear_market(
                self._constants,
                ledger.landing_cost,
                self._dearest_first,
                self._last_price,
                sold,
                paid,
            )
        else:
            prices[:] = ratio(value, landed)
            if self._economics.withholding:
                sold *= prices >= ledger.landing_cost[:, None]
        ledger.close(rows, None if effort is None else effort * self._shares)
        self.series.filled = rows.stop


class Trading(Accounts):
    """Accounts that read their landings from a simulated fishery."""

    def __init__(self, economics: "Economics", trajectory: Trajectory, factor: float) -> None:
        super().__init__(economics, len(trajectory.years), trajectory.lanes.count)
        self._trajectory, self._factor = trajectory, factor
        self._order: list[int] | None = None
        if economics.fleets and economics.shares is None:
            fishing = [fleet.name for fleet in trajectory.schedule.fleets]
            if sorted(fishing) != sorted(economics.fleets):
                raise InputError(
                    f"Costs are given for {', '.join(economics.fleets)}, but the operating model's "
                    f"fleets are: {', '.join(fishing) or 'none'}. Use its names, or give shares=."
                )
            self._order = [fishing.index(name) for name in economics.fleets]
        by_age = isinstance(economics.price, dict)
        self._at_age = economics._prices_at(trajectory.ages)[:, None] * factor if by_age else None

    def advance(self, stop: int) -> None:
        """Fill the rows before ``stop``."""
        trajectory = self._trajectory
        for rows in batches(self.series.filled, stop, trajectory.lanes.count):
            landed = self._ours(trajectory.fleet_landings[rows])
            each, value, effort = range(rows.start, rows.stop), None, None
            if self._at_age is not None:
                value = self._ours(np.stack([self._value(row, self._at_age) for row in each]))
            if self._ledger.spent is not None:
                effort = self._ours(np.stack([self._effort(row) for row in each]))
            self.settle(rows, landed if self._factor == 1 else landed * self._factor, value, effort)

    def _ours(self, by_fleet: Array) -> Array:
        """From the operating model's fleets to the named ones, or to one total."""
        return _all_fleets(by_fleet)[:, None] if self._order is None else by_fleet[:, self._order]

    def _value(self, row: int, prices: Array) -> Array:
        weight = self._trajectory.fleet_catch_n(row) * self._trajectory.conditions[row].landed_wt
        return add_up((weight * prices).swapaxes(0, 1))

    def _effort(self, row: int) -> Array:
        effort, conditions = self._trajectory.effort[row], self._trajectory.conditions[row]
        if self._trajectory.schedule.fleets:
            return effort / conditions.effort_unit
        return steps.fbar(conditions, effort)[None]
