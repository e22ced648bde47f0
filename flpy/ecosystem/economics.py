"""The prices, costs and revenue of a fishery."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_range, unknown, warn
from flpy.core.stock import Stock
from flpy.core.storage import Saveable
from flpy.core.units import biomass_units, kilograms
from flpy.ecosystem.accounts import RESTRAINT, Accounts, Trading
from flpy.ecosystem.price import AutoregressivePrice
from flpy.ecosystem.series import TimeSeries, as_lanes, mass_factor, yearly
from flpy.ecosystem.settings import check_name, number, replaced, settings_of
from flpy.engine.attachment import Follower
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
        checked = {name: _by_fleet(name, getattr(self, name)) for name in _COSTS}
        checked["price"] = _check_price(self.price)
        if self.shares is not None:
            checked["shares"] = _check_shares(self.shares)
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
        if self.withholding not in list(RESTRAINT):
            raise unknown("withholding", self.withholding, RESTRAINT)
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

    def _by_fleet(self, name: str) -> Array:
        given = getattr(self, name)
        if isinstance(given, dict):
            return np.array([given[fleet] for fleet in self.fleets])
        return np.full(max(len(self.fleets), 1), 1.0 if given is None else given)

    @property
    def units(self) -> dict[str, str]:
        """The series that it adds to a simulation, with their units."""
        each = {"sold": self.per, "gross_revenue": self.currency, "net_revenue": self.currency}
        series = {"price": f"{self.currency}/{self.per}" if self.per else self.currency, **each}
        series |= {f"{fleet}_{k}": units for fleet in self.fleets for k, units in each.items()}
        return {f"{self.name}_{k}" if self.name else k: units for k, units in series.items()}

    def start(self, trajectory: Trajectory) -> Follower:
        """Fresh state for one block of a simulation's lanes."""
        for name in ("variable_cost", "fixed_cost"):
            unread = any(getattr(fleet, name).any() for fleet in trajectory.schedule.fleets)
            if unread and not getattr(self, name):
                warn(f"Net revenue leaves out the fleets' own {name}. Give it to Economics too.")
        return Trading(self, trajectory, self._factor(trajectory.schedule.stock))

    def _factor(self, stock: Stock) -> float:
        found = biomass_units(stock.units["stock_n"], stock.units["stock_wt"])
        return mass_factor("For prices, the weight landed", found, self.per)

    def _prices_at(self, ages: np.ndarray) -> Array:
        """The prices by age, under the ceiling."""
        if sorted(self.price) != ages.tolist():
            raise InputError(
                f"price is given for the ages {labels.describe(sorted(self.price))}, but the "
                f"stock has {labels.describe(ages)}. Give a price for each."
            )
        return np.minimum([self.price[age] for age in ages], self.ceiling or np.inf)

    def run(self, landings: Any) -> TimeSeries:
        """The revenue from a Stock, a series of landings (year[, iter]), or such series by fleet.

        Prices by age and costs of effort need a Stock.
        """
        given, coords = as_lanes(self._inputs(landings))
        value, effort = given.pop("value", None), given.pop("effort", None)
        landed = np.stack(list(given.values()), axis=1)
        accounts = Accounts(self, len(landed), landed.shape[-1])
        extras = (None if part is None else part[:, None] for part in (value, effort))
        accounts.settle(slice(0, len(landed)), landed, *extras)
        return TimeSeries._of(self.name or "economics", accounts.series, self.units, coords)

    def _inputs(self, landings: Any) -> dict[str, xr.DataArray]:
        needs_parts = self.shares is None and len(self.fleets) > 1
        if needs_parts and not (isinstance(landings, Mapping) and {*landings} == {*self.fleets}):
            raise InputError(f"Give shares=, or a dict of landings for {', '.join(self.fleets)}.")
        if isinstance(landings, Stock):
            return self._from_stock(landings)
        if isinstance(self.price, dict) or self._by_fleet("variable_cost").any():
            raise InputError("Prices by age and costs of effort need a Stock, not only landings.")
        parts = {"landings": landings}
        if needs_parts:
            parts = {f"The landings of {fleet}": landings[fleet] for fleet in self.fleets}
        return {name: self._converted(name, series) for name, series in parts.items()}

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
            prices = xr.DataArray(self._prices_at(stock.ages), {"age": stock.ages})
            value = (fish * each.where(fish != 0, 0) * prices).sum("age", skipna=False)
            inputs["value"] = yearly(f"{kind} at age", value) * self._factor(stock)
        if self._by_fleet("variable_cost").any():
            inputs["effort"] = yearly("fbar", stock.fbar())
        return inputs

    def plot(self, most: float | None = None, *, ax: "Sequence[Axes] | None" = None) -> "Figure":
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
        landings, costed = np.linspace(0, most, 200), bool(self._by_fleet("variable_cost").any())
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


def _by_fleet(name: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return number(name, given, low=0)
    if not given:
        raise InputError(f"{name} is empty. Give a value for each fleet.")
    return {
        check_name("A fleet's name", fleet): number(f"{name}[{fleet!r}]", value, low=0)
        for fleet, value in given.items()
    }


def _check_shares(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError("shares must be a dict such as {'trawl': 0.7, 'seine': 0.3}.")
    shares = _by_fleet("shares", given)
    if abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(f"shares must add up to 1, not {sum(shares.values()):g}.")
    return shares
