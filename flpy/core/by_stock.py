"""A fleet's slots that differ by stock. Each stock's is held under a key such as ``price[cod]``."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.assembly import Part
from flpy.core.errors import InputError, brief, warn
from flpy.core.slots import CELL, FLEET_SLOTS, slot_of

#: The slots that say how one stock is caught.
CATCHING = ("catchability", *(name for name, slot in FLEET_SLOTS.items() if "age" in slot.axes))
RESULTS = ("effort_by_stock", "choke")
#: The dimensions whose labels may differ between stocks.
LOCAL = ("age", *CELL)
STOP_RULES = ("min", "max", "status_quo")


def key(name: str, stock: str) -> str:
    """The name of one stock's slot, or of its dimension."""
    return f"{name}[{stock}]"


def stock_of(name: str) -> str | None:
    """The stock in a key, if there is one."""
    return name.partition("[")[2][:-1] or None


def as_dict(name: str, value: Any) -> dict[str, Any] | None:
    """A dict by stock, from one or from an array with a ``stock`` dimension; otherwise None."""
    if isinstance(value, pd.Series) and value.index.name == "stock":
        value = value.to_dict()
    elif isinstance(value, xr.DataArray) and "stock" in value.dims:
        value = {s: value.sel(stock=s, drop=True) for s in value["stock"].values.tolist()}
    if not isinstance(value, Mapping):
        return None
    for stock in value:
        if not isinstance(stock, str) or not stock:
            raise InputError(f"{name}: the keys of a dict are the names of stocks, not {stock!r}.")
    return {str(stock): item for stock, item in value.items()}


def flat(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with a key for each stock in place of each dict."""
    keyed = {}
    for name, value in given.items():
        each = None if name in RESULTS else as_dict(name, value)
        if each is None:
            keyed[name] = value
        elif name in (*CATCHING, "quota_share"):
            keyed |= {key(name, stock): item for stock, item in each.items()}
        else:
            raise InputError(f"{name} is for the whole fleet, so give a number or an array.")
    return keyed


def nested(keyed: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that ``flat`` was given."""
    given = {name: value for name, value in keyed.items() if not stock_of(name)}
    for name in dict.fromkeys(slot_of(name) for name in keyed if stock_of(name)):
        given[name] = of_slot(keyed, name)
    return given


def of_slot(keyed: Mapping[str, Any], slot: str) -> dict[str, Any]:
    """One slot's values by stock."""
    return {s: v for name, v in keyed.items() if slot_of(name) == slot and (s := stock_of(name))}


def caught(parts: Mapping[str, Part], ages: Mapping[str, Any] | None) -> list[str]:
    """The stocks that a fleet catches, after refusing slots that name others."""
    named = {name: of_slot(parts, name) for name in CATCHING} | {"ages": dict(ages or {})}
    source = "selectivity" if named["selectivity"] else "catchability"
    stocks = list(named[source])
    for name, each in named.items():
        if (others := [stock for stock in each if stock not in stocks]) and not stocks:
            raise InputError(f"{name} is by stock, so give selectivity or catchability by stock.")
        if others:
            raise InputError(
                f"{name} names the stock {others[0]!r}, but the fleet catches only those in its "
                f"{source}: {', '.join(stocks)}."
            )
    lacking = [stock for stock in stocks if stock not in named["catchability"]]
    if lacking and named["catchability"]:
        raise InputError(f"catchability lacks {lacking[0]!r}, which is in selectivity. Add it.")
    return stocks


@contextmanager
def about(stock: str) -> Iterator[None]:
    """Name the stock in any complaint about its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"For the stock {stock!r}: {error}") from None


def check_stop(stop: Any) -> str | dict[str, float]:
    """A stopping rule as text, or as weights by stock."""
    if isinstance(stop, str) and stop:
        return str(stop)
    weights = as_dict("stop", stop.to_dict() if isinstance(stop, pd.Series) else stop)
    if not weights:
        raise InputError(
            f"stop must be {', '.join(map(repr, STOP_RULES))}, a stock's name, or a dict of "
            f"weights by stock, not {brief(stop)}."
        )
    for stock, weight in weights.items():
        weight = np.asarray(weight).item() if np.ndim(weight) == 0 else weight
        if not isinstance(weight, Real) or not math.isfinite(weight):
            raise InputError(
                f"stop: the weight of {stock!r} must be a number, not {brief(weight)}."
            )
    return {stock: float(weight) for stock, weight in weights.items()}


def warn_of_weights(title: str, stop: str | Mapping[str, float]) -> None:
    """Point out negative weights, which come from negative prices in real data."""
    if negative := [] if isinstance(stop, str) else [s for s, w in stop.items() if w < 0]:
        warn(f"{title} has a negative weight in stop for {', '.join(negative)}. It is used.")


def stacked(arrays: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """The stocks' amounts in one array, summed over the dimensions in which they differ."""
    first, *others = arrays.values()
    same = [
        d
        for d in first.dims
        if all(d in array.dims and array.indexes[d].equals(first.indexes[d]) for array in others)
    ]
    summed = (
        array.sum([d for d in array.dims if d not in (*same, "year", "iter")], skipna=False)
        for array in arrays.values()
    )
    whole = xr.concat(xr.broadcast(*summed), pd.Index(list(arrays), name="stock"))
    units = {array.attrs["units"] for array in arrays.values()}
    return whole.assign_attrs(units=units.pop() if len(units) == 1 else "")
