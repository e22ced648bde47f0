"""A fleet's slots that differ by stock. Each stock's is held under a key such as ``price[cod]``."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
import xarray as xr

from flpy.core.errors import InputError
from flpy.core.slots import CELL, FLEET_SLOTS, slot_of

#: The slots that say how one stock is caught.
CATCHING = ("catchability", *(name for name, slot in FLEET_SLOTS.items() if "age" in slot.axes))
RESULTS = ("effort_by_stock", "choke")
#: The dimensions whose labels may differ between stocks.
LOCAL = ("age", *CELL)


def key(name: str, stock: str) -> str:
    """The name of one stock's slot, or of its dimension."""
    return f"{name}[{stock}]"


def stock_of(name: str) -> str | None:
    """The stock in a key, if there is one."""
    return name.partition("[")[2][:-1] or None


def is_catching(name: str) -> bool:
    """Whether a key is that of a slot that says how one stock is caught."""
    return stock_of(name) is not None and slot_of(name) in CATCHING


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


@contextmanager
def about(stock: str) -> Iterator[None]:
    """Name the stock in any complaint about its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"For the stock {stock!r}: {error}") from None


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
