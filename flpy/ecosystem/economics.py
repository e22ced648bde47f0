"""The prices, costs and revenue of a fishery."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_choice, check_range, warn
from flpy.core.stock import Stock
from flpy.core.storage import Saveable
from flpy.core.units import biomass_units, kilograms
from flpy.ecosystem.price import AutoregressivePrice
from flpy.ecosystem.series import (
    Outputs,
    TimeSeries,
    allocate,
    as_lanes,
    batches,
    mass_factor,
    ratio,
    time_series,
    yearly,
)
from flpy.ecosystem.settings import check_name, number, replaced, settings_of
from flpy.engine import steps
from flpy.engine.attachment import Follower
from flpy.engine.state import all_fleets
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array
from flpy.kernels.market import add_accounts, clear_market

# With a straight demand curve, profit peaks at half the sales that would just break even.
_RESTRAINT = {None: 0.0, "break_even": 1.0, "profit": 0.5}
_COSTS = ("landing_cost", "variable_cost", "fixed_cost")
ByFleet = float | Mapping[str, float]


@dataclass(frozen=True, repr=False)
class Economics(Saveable):
    """Turns landings into gross and net revenue (Deroba et al. 2019, eqs 18 to 22).

    Parameters
    ----------
    price
        For each unit of weight: a number, ``{age: price}`` for every age, or an
        ``AutoregressivePrice``.
    landing_cost, variable_cost, fixed_cost
        For each unit of weight sold, for each unit of effort, and for each year. Each is a number
        or ``{fleet: cost}``. A number holds for each fleet that another argument names, or else for
        the fishery as one. Effort is that of the operating model's fleets; where it has none, it is
        Fbar. Prices and costs on an ``fl.Fleet`` are not read.
    shares
        ``{fleet: share}`` of the landings and the effort. Without shares, the fleets that costs
        name are the operating model's own.
    ceiling
        The price of a substitute, which is the most that buyers pay.
    withholding
        What a fleet does when selling everything would put the price below its ``landing_cost``.
        The dearest gives way first, and the next only once that one sells nothing. With
        ``"break_even"`` it sells just so much that the price equals its cost; with ``"profit"``,
        what brings it the most that year. By default it sells everything. The stock loses the
        whole catch regardless.
    currency, per
        The units of money, and of weight, such as ``"t"`` or ``"kg"``. The stock's landings are
        converted; ``per=""`` takes them as they are.
    name
        Begins the name of each series, to tell several economies apart.

    Examples
    --------
    >>> shares, costs = {"trawl": 0.7, "seine": 0.3}, {"trawl": 60, "seine": 20}
    >>> market = Economics(300, shares=shares, landing_cost=costs)
    >>> market.run([1000, 2000]).net_revenue.values
    array([252000., 504000.])
    """

    price: Any
    _: KW_ONLY
    landing_cost: ByFleet = 0.0
    variable_cost: ByFleet = 0.0
    fixed_cost: ByFleet = 0.0
    shares: Mapping[str, float] | None = None
    ceiling: float | None = None
    withholding: str | None = None
    currency: str = "$"
    per: str = "t"
    name: str = ""

    def __post_init__(self) -> None:
        checked = {name: _check_by_fleet(name, getattr(self, name)) for name in _COSTS}
        checked["price"] = _check_price(self.price)
        if self.shares is not None:
            if not isinstance(self.shares, Mapping):
                raise InputError("shares must be a dict such as {'trawl': 0.7, 'seine': 0.3}.")
            checked["shares"] = _check_by_fleet("shares", self.shares)
            if abs((total := sum(checked["shares"].values())) - 1) > 1e-6:
                raise InputError(f"shares must add up to 1, not {total:g}.")
        if self.ceiling is not None:
            checked["ceiling"] = number("ceiling", self.ceiling, 0)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in _COSTS:
            if isinstance(checked[name], dict) and checked[name].keys() != set(self.fleets):
                raise InputError(
                    f"{name} is given for {', '.join(checked[name])}, but the fleets are "
                    f"{', '.join(self.fleets)}. Give a value for each."
                )
        check_choice("withholding", self.withholding, _RESTRAINT)
        if not isinstance(self.per, str) or (self.per and kilograms(self.per) is None):
            raise InputError(f"per must be a unit of weight such as 't' or 'kg', not {self.per!r}.")
        if self.name != "":
            check_name("name", self.name)

    def replace(self, **changes: Any) -> Self:
        """New economics with some arguments changed."""
        return replaced(self, changes)

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names of the fleets; empty if the fishery is taken as one."""
        given = (getattr(self, name) for name in ("shares", *_COSTS))
        return next((tuple(values) for values in given if isinstance(values, dict)), ())

    @property
    def units(self) -> dict[str, str]:
        """The series that it adds to a simulation, with their units."""
        each = {"sold": self.per, "gross_revenue": self.currency, "net_revenue": self.currency}
        series = {"price": f"{self.currency}/{self.per}" if self.per else self.currency, **each}
        series |= {f"{fleet}_{k}": units for fleet in self.fleets for k, units in each.items()}
        return {f"{self.name}_{k}" if self.name else k: units for k, units in series.items()}

    def start(self, trajectory: Trajectory) -> Follower:
        """The accounts for one batch of a simulation's iterations."""
        for name in ("variable_cost", "fixed_cost"):
            unread = any(getattr(fleet, name).any() for fleet in trajectory.schedule.fleets)
            if unread and not getattr(self, name):
                warn(f"Net revenue leaves out the fleets' own {name}. Give it to Economics too.")
        return Trading(self, trajectory, self._factor(trajectory.schedule.stock))

    def _factor(self, stock: Stock) -> float:
        found = biomass_units(stock.units["stock_n"], stock.units["stock_wt"])
        return mass_factor("For prices, the weight landed", found, self.per)

    def run(self, landings: Any) -> TimeSeries:
        """The revenue from a Stock, a series of landings (year[, iter]), or such series by fleet.

        Prices by age and costs of effort need a Stock.
        """
        needs_parts = self.shares is None and len(self.fleets) > 1
        if needs_parts and not (isinstance(landings, Mapping) and {*landings} == {*self.fleets}):
            raise InputError(f"Give shares=, or a dict of landings for {', '.join(self.fleets)}.")
        if isinstance(landings, Stock):
            inputs = self._from_stock(landings)
        elif isinstance(self.price, dict) or _per_fleet(self, "variable_cost").any():
            raise InputError("Prices by age and costs of effort need a Stock, not only landings.")
        elif needs_parts:
            parts = {f"The landings of {fleet}": landings[fleet] for fleet in self.fleets}
            inputs = {name: self._converted(name, series) for name, series in parts.items()}
        else:
            inputs = {"landings": self._converted("landings", landings)}
        given, coords = as_lanes(inputs)
        value, effort = given.pop("value", None), given.pop("effort", None)
        landed = np.stack(list(given.values()), axis=1)
        accounts = Accounts(self, len(landed), landed.shape[-1])
        extras = (None if part is None else part[:, None] for part in (value, effort))
        accounts.settle(slice(0, len(landed)), landed, *extras)
        return time_series(self.name or "economics", accounts.series, self.units, coords)

    def _converted(self, name: str, series: Any) -> xr.DataArray:
        found = getattr(series, "attrs", {}).get("units") or self.per
        return yearly(name, series) * mass_factor("For prices, the weight landed", found, self.per)

    def _from_stock(self, stock: Stock) -> dict[str, xr.DataArray]:
        stock.check_projectable("Economics")
        kind = "catch" if stock.landings().isnull().all() else "landings"
        if kind == "catch" and stock.discards().sum() > 0:
            raise InputError("The stock has discards but no landings. Give it landings_n.")
        inputs = {"landings": self._converted(kind, getattr(stock, kind)())}
        if isinstance(self.price, dict):
            fish, each = getattr(stock, f"{kind}_n"), getattr(stock, f"{kind}_wt")
            prices = xr.DataArray(_prices_at(self, stock.ages), {"age": stock.ages})
            value = (fish * each.where(fish != 0, 0) * prices).sum("age", skipna=False)
            inputs["value"] = yearly(f"{kind} at age", value) * self._factor(stock)
        if _per_fleet(self, "variable_cost").any():
            inputs["effort"] = yearly("fbar", stock.fbar())
        return inputs

    def plot(self, most: float | None = None, *, ax: Any = None) -> Any:
        """Price and revenue once they have settled, against steady landings up to ``most``."""
        from flpy.plots.ecosystem import plot_prices, plot_revenue

        price, unnamed = self.price, self.replace(name="", variable_cost=0)
        if isinstance(price, dict):
            paid = {age: min(own, self.ceiling or np.inf) for age, own in price.items()}
            return plot_prices(paid, unnamed.units["price"], ax=ax)
        if most is None:  # up to the landings that fetch nothing
            sloped = isinstance(price, AutoregressivePrice) and price.slope < 0
            most = -price.intercept / price.slope if sloped else 1000.0
        check_range("most", most, 0, strict=True)
        if self.shares is None and len(self.fleets) > 1:
            raise InputError(
                "Revenue depends on the fleets' shares: plot economics.replace(shares=...)."
            )
        landings, costed = np.linspace(0, most, 200), bool(_per_fleet(self, "variable_cost").any())
        run = unnamed.run(np.tile(landings, (400, 1))).dataset
        return plot_revenue(landings, self.per, run, has_effort_costs=costed, ax=ax)

    def _to_tree(self) -> xr.DataTree:
        settings = settings_of(self)
        if isinstance(self.price, AutoregressivePrice):
            settings["price"] = dataclasses.asdict(self.price)
        elif isinstance(self.price, dict):
            settings["price"] = [list(pair) for pair in self.price.items()]
        return xr.DataTree(xr.Dataset(attrs=settings))

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = {setting.name: tree.attrs[setting.name] for setting in dataclasses.fields(cls)}
        if isinstance(saved["price"], dict):
            saved["price"] = AutoregressivePrice(**saved["price"])
        elif isinstance(saved["price"], list):
            saved["price"] = dict(saved["price"])
        return cls(**saved)

    def __repr__(self) -> str:
        shown = {k: v for k, v in settings_of(self).items() if v and k != "name"}
        lines = (f"  {name:<13} {value}" for name, value in shown.items())
        return "\n".join([f"Economics {self.name}".rstrip(), *lines])


def _check_price(price: Any) -> Any:
    if isinstance(price, AutoregressivePrice):
        return price
    if isinstance(price, xr.DataArray) and price.dims == ("age",):
        price = price.to_series()
    if isinstance(price, pd.Series):
        price = price.to_dict()
    if isinstance(price, Mapping):
        ages = labels.integer_labels("price", "age", list(price)).tolist()
        values = (number(f"The price of age {age}", v, low=0) for age, v in price.items())
        return dict(zip(ages, values, strict=True))
    if np.ndim(price):
        raise InputError("Label prices by age, as in {1: 200, 2: 300}.")
    return number("price", price, low=0)


def _per_fleet(economics: Economics, name: str) -> Array:
    """A cost or the shares, with a value for each fleet."""
    given = getattr(economics, name)
    if isinstance(given, dict):
        return np.array([given[fleet] for fleet in economics.fleets])
    return np.full(max(len(economics.fleets), 1), 1.0 if given is None else given)


def _prices_at(economics: Economics, ages: np.ndarray) -> Array:
    """The prices by age, under the ceiling."""
    if sorted(economics.price) != ages.tolist():
        raise InputError(
            f"price is given for the ages {labels.describe(sorted(economics.price))}, but the "
            f"stock has {labels.describe(ages)}. Give a price for each."
        )
    return np.minimum([economics.price[age] for age in ages], economics.ceiling or np.inf)


def _check_by_fleet(name: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return number(name, given, low=0)
    if not given:
        raise InputError(f"{name} is empty. Give a value for each fleet.")
    return {
        check_name("A fleet's name", fleet): number(f"{name}[{fleet!r}]", value, low=0)
        for fleet, value in given.items()
    }


class Ledger:
    """Prices, sales and effort, (year, fleet, lane), and what follows from them."""

    def __init__(self, economics: Economics, years: int, lanes: int) -> None:
        self.landing_cost = _per_fleet(economics, "landing_cost")
        self.fixed_cost = _per_fleet(economics, "fixed_cost")
        self.variable_cost = _per_fleet(economics, "variable_cost")
        fleets, by_age = self.landing_cost.size, isinstance(economics.price, dict)
        rows = (years * fleets, years * fleets if by_age else years, years, years)
        sold, prices, self.gross, self.net = allocate(lanes, *rows)
        self.sold, self.prices = (values.reshape(years, -1, lanes) for values in (sold, prices))
        self.spent = np.empty((years, fleets, lanes)) if self.variable_cost.any() else None

    def series(self) -> list[Any]:
        """In the order of ``Economics.units``."""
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
    """Takes each year's landings to market."""

    def __init__(self, economics: Economics, years: int, lanes: int) -> None:
        self._economics, self._ledger = economics, Ledger(economics, years, lanes)
        self._shares = _per_fleet(economics, "shares")[:, None]
        price = economics.price
        if not isinstance(price, AutoregressivePrice):
            price = AutoregressivePrice(intercept=0 if isinstance(price, dict) else price, slope=0)
        limits = (economics.ceiling or np.inf, _RESTRAINT[economics.withholding])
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
            costs, order = ledger.landing_cost, self._dearest_first
            clear_market(self._constants, costs, order, self._last_price, sold, paid)
        else:
            prices[:] = ratio(value, landed)
            if self._economics.withholding:
                sold *= prices >= ledger.landing_cost[:, None]
        gross, net = ledger.gross[rows], ledger.net[rows]
        add_accounts(prices, sold, ledger.landing_cost, ledger.fixed_cost.sum(), gross, net)
        if ledger.spent is not None and effort is not None:
            ledger.spent[rows] = effort * self._shares * ledger.variable_cost[:, None]
            net -= all_fleets(ledger.spent[rows])
        self.series.filled = rows.stop


class Trading(Accounts):
    """Accounts that read their landings from a simulated fishery."""

    def __init__(self, economics: Economics, trajectory: Trajectory, factor: float) -> None:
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
        self._at_age = _prices_at(economics, trajectory.ages)[:, None] * factor if by_age else None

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
        effort, conditions = self._trajectory.effort[row], self._trajectory.conditions[row]
        if self._trajectory.schedule.fleets:
            return effort / conditions.effort_unit
        return steps.fbar(conditions, effort)[None]
