"""The accounts of a fishery: each stock's market, and their sum."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flpy.core import labels
from flpy.core.errors import InputError
from flpy.ecosystem.price import AutoregressivePrice
from flpy.ecosystem.series import Outputs, allocate, batches, ratio
from flpy.engine.conditions import add_up
from flpy.engine.state import all_fleets
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array
from flpy.kernels.market import add_accounts, clear_market

#: What each stock that has a price of its own reports, from the start of ``Terms.names``.
OF_STOCK = ("price", "sold", "gross_revenue")


class Terms(NamedTuple):
    """The terms on which one stock is sold. Arrays have a value for each fleet, or one.

    ``names`` are those of the series: price, sales, gross and net revenue, and then the last three
    for each fleet. ``fleets`` are those whose own landings are sold; none if ``shares`` divide the
    total. ``restraint`` is the share of its break-even landings that a retreating fleet sells.
    """

    names: Sequence[str]
    fleets: Sequence[str]
    price: Any
    ceiling: float
    restraint: float
    shares: Array
    landing_cost: Array
    variable_cost: Array
    fixed_cost: Array

    def prices_at(self, ages: np.ndarray) -> Array:
        """The prices by age, under the ceiling."""
        if sorted(self.price) != ages.tolist():
            raise InputError(
                f"price is given for the ages {labels.describe(sorted(self.price))}, but the "
                f"stock has {labels.describe(ages)}. Give a price for each."
            )
        return np.minimum([self.price[age] for age in ages], self.ceiling)


class Ledger:
    """Prices, sales and effort, (year, fleet, lane), and what follows from them."""

    def __init__(self, terms: Terms, years: int, lanes: int) -> None:
        self.landing_cost, self.fixed_cost = terms.landing_cost, terms.fixed_cost
        self.variable_cost = terms.variable_cost
        fleets, by_age = self.landing_cost.size, isinstance(terms.price, dict)
        rows = (years * fleets, years * fleets if by_age else years, years, years)
        sold, prices, self.gross, self.net = allocate(lanes, *rows)
        self.sold, self.prices = (values.reshape(years, -1, lanes) for values in (sold, prices))
        self.spent = np.empty((years, fleets, lanes)) if self.variable_cost.any() else None

    def series(self) -> list[Any]:
        """In the order of ``Terms.names``."""
        price = self.prices[:, 0] if self.prices.shape[1] == 1 else self._mean_price
        series = [price, self._total_sold, self.gross, self.net]
        for fleet in range(self.landing_cost.size):
            series += [self.sold[:, fleet], partial(self._gross, fleet), partial(self._net, fleet)]
        return series

    def _total_sold(self, rows: slice, out: Array) -> None:
        out[:] = all_fleets(self.sold[rows])

    def _mean_price(self, rows: slice, out: Array) -> None:
        ratio(self.gross[rows], all_fleets(self.sold[rows]), out)

    def _gross(self, fleet: int, rows: slice, out: Array) -> None:
        price = self.prices[rows, min(fleet, self.prices.shape[1] - 1)]
        np.multiply(price, self.sold[rows, fleet], out=out)

    def _net(self, fleet: int, rows: slice, out: Array) -> None:
        self._gross(fleet, rows, out)
        out -= self.landing_cost[fleet] * self.sold[rows, fleet] + self.fixed_cost[fleet]
        if self.spent is not None:
            out -= self.spent[rows, fleet]


class Accounts:
    """Takes each year's landings of one stock to market."""

    def __init__(self, terms: Terms, years: int, lanes: int) -> None:
        self.terms, self._ledger = terms, Ledger(terms, years, lanes)
        self._shares, price = terms.shares[:, None], terms.price
        if not isinstance(price, AutoregressivePrice):
            price = AutoregressivePrice(intercept=0 if isinstance(price, dict) else price, slope=0)
        self._constants = (price.intercept, price.rho, price.slope, terms.ceiling, terms.restraint)
        self._last_price = np.full(lanes, price.start or 0.0)
        self._dearest_first = np.argsort(-self._ledger.landing_cost, kind="stable")
        series = dict(zip(terms.names, self._ledger.series(), strict=False))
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
            costs, order = ledger.landing_cost, self._dearest_first
            clear_market(self._constants, costs, order, self._last_price, sold, paid)
        else:
            prices[:] = ratio(value, landed)
            if self.terms.restraint:
                sold *= prices >= ledger.landing_cost[:, None]
        gross, net = ledger.gross[rows], ledger.net[rows]
        add_accounts(prices, sold, ledger.landing_cost, ledger.fixed_cost.sum(), gross, net)
        if ledger.spent is not None and effort is not None:
            ledger.spent[rows] = effort * self._shares * ledger.variable_cost[:, None]
            net -= all_fleets(ledger.spent[rows])
        self.series.filled = rows.stop


class Trading(Accounts):
    """Accounts that read their landings from a simulated fishery.

    ``factor`` converts the weights. Only the effort of the fleets that are ``charged`` is paid for.
    """

    def __init__(self, terms: Terms, trajectory: Trajectory, factor: float, charged: Any) -> None:
        super().__init__(terms, len(trajectory.years), trajectory.lanes.count)
        self._trajectory, self._factor, self._charged = trajectory, factor, charged
        self._order: list[int] | None = None
        if terms.fleets:
            fishing = trajectory.schedule.fleet_names
            if sorted(fishing) != sorted(terms.fleets):
                raise InputError(
                    f"Costs are given for {', '.join(terms.fleets)}, but the operating model's "
                    f"fleets are: {', '.join(fishing) or 'none'}. Use its names, or give shares=."
                )
            self._order = [fishing.index(name) for name in terms.fleets]
        by_age = isinstance(terms.price, dict)
        self._at_age = terms.prices_at(trajectory.ages)[:, None] * factor if by_age else None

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
        return all_fleets(by_fleet)[:, None] if self._order is None else by_fleet[:, self._order]

    def _value(self, row: int, prices: Array) -> Array:
        weight = self._trajectory.fleet_catch_n(row) * self._trajectory.conditions[row].landed_wt
        return all_fleets(weight * prices)

    def _effort(self, row: int) -> Array:
        effort = self._trajectory.effort[row]
        if self._trajectory.schedule.fleets:
            return effort * self._charged
        fbar = self._trajectory.fbar(row)[None]
        return fbar if len(effort) == 1 else fbar * ratio(effort, add_up(effort))


class Totals:
    """The accounts of several stocks added up. ``of_stocks`` names each stock's own series."""

    def __init__(self, each: Mapping[str, Any], of_stocks: Mapping[str, Sequence[str]]) -> None:
        self._each = accounts = list(each.values())
        price, sold, gross, *others = accounts[0].terms.names
        parts = [one.series for one in accounts]
        series: dict[str, Any] = {n: partial(_summed, parts, n) for n in (sold, gross, *others)}
        series[price] = partial(_mean_price, parts, gross, sold)
        if len(parts) == 1:
            series[price] = partial(_summed, parts, price)
        for stock, names in of_stocks.items():
            for name, source in zip(names, (price, sold, gross), strict=True):
                series[name] = partial(_summed, [each[stock].series], source)
        self.series = Outputs(parts[0].shape, series)
        self.series.filled = parts[0].filled

    def advance(self, stop: int) -> None:
        """Fill the rows before ``stop``."""
        for accounts in self._each:
            accounts.advance(stop)
        self.series.filled = self._each[0].series.filled


def _summed(parts: Sequence[Outputs], name: str, rows: slice, out: Array) -> None:
    out[:] = sum(part[name][rows] for part in parts)


def _mean_price(parts: Sequence[Outputs], gross: str, sold: str, rows: slice, out: Array) -> None:
    _summed(parts, sold, rows, out)
    ratio(np.asarray(sum(part[gross][rows] for part in parts)), out, out)
