"""The forms of a price: constant, by age, answering to landings, or any of those by stock."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_range
from flpy.ecosystem.settings import check_name, number
from flpy.population.stocks import about


@dataclass(frozen=True, kw_only=True)
class AutoregressivePrice:
    """``p[y] = intercept + rho p[y-1] + slope q[y]`` (Deroba et al. 2019, eq. 22).

    Here q is all that is sold in the year. The price that is paid is never below 0 or above a
    substitute's, but it is p itself that is carried into the next year.

    Parameters
    ----------
    intercept
        In money for each unit of weight.
    slope
        The change in price for each further unit of weight that is sold; 0 or less.
    rho
        From 0 up to, but not including, 1.
    start
        The price in the year before the first. It is needed unless ``rho`` is 0.

    Examples
    --------
    >>> price = AutoregressivePrice(intercept=217.8, rho=0.646, slope=-1.194e-3, start=300)
    >>> round(price.steady(85_000))
    329
    """

    intercept: float
    slope: float
    rho: float = 0.0
    start: float | None = None

    def __post_init__(self) -> None:
        checked = {
            "intercept": number("intercept", self.intercept, low=0),
            "slope": number("slope, since landings lower the price,", self.slope, high=0),
            "rho": number("rho", self.rho, low=0),
            "start": None if self.start is None else number("start", self.start, low=0),
        }
        check_range("rho", self.rho, high=1, strict=True)
        if self.rho and self.start is None:
            raise InputError("A price with rho above 0 needs start=, the previous year's price.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def steady(self, sold: float) -> float:
        """The price at which p settles when the same weight is sold each year."""
        return (self.intercept + self.slope * sold) / (1 - self.rho)


def is_by_stock(price: Any) -> bool:
    """Whether a checked price is a dict by stock, and not one by age."""
    return isinstance(price, dict) and any(isinstance(key, str) for key in price)


def check_price(price: Any, may_be_by_stock: bool = True) -> Any:
    """A number, an ``AutoregressivePrice`` or a dict by age; or a dict of those by stock."""
    if isinstance(price, AutoregressivePrice):
        return price
    if isinstance(price, xr.DataArray) and "stock" in price.dims:
        each = {str(stock): price.sel(stock=stock, drop=True) for stock in price["stock"].values}
        price = {stock: x.dropna("age") if "age" in x.dims else x for stock, x in each.items()}
    if isinstance(price, xr.DataArray) and price.dims == ("age",):
        price = price.to_series()
    if isinstance(price, pd.Series):
        price = price.to_dict()
    if not isinstance(price, Mapping):
        if np.ndim(price):
            raise InputError("Label prices by age, as in {1: 200, 2: 300}.")
        return number("price", price, low=0)
    # Ages may come as text, such as "3" or "10+".
    if may_be_by_stock and any(isinstance(k, str) and re.search(r"[^\d\s.+-]", k) for k in price):
        checked = {}
        for stock, own in price.items():
            with about(check_name("A stock's name", stock)):
                checked[stock] = check_price(own, may_be_by_stock=False)
        return checked
    ages = labels.integer_labels("price", "age", list(price)).tolist()
    values = (number(f"The price of age {age}", v, low=0) for age, v in price.items())
    return dict(zip(ages, values, strict=True))


def to_record(price: Any) -> Any:
    """A checked price as plain values."""
    if is_by_stock(price):
        return {"stocks": {stock: to_record(own) for stock, own in price.items()}}
    if isinstance(price, AutoregressivePrice):
        return asdict(price)
    return [list(pair) for pair in price.items()] if isinstance(price, dict) else price


def from_record(record: Any) -> Any:
    """The price that ``to_record`` wrote."""
    if not isinstance(record, dict):
        return dict(record) if isinstance(record, list) else record
    if "stocks" in record:
        return {stock: from_record(own) for stock, own in record["stocks"].items()}
    return AutoregressivePrice(**record)
