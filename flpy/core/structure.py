"""A stock's recruitment, movement and spawning season, as the engine takes them."""

import numpy as np
from xarray import Variable

from flpy.core import entry, shares
from flpy.core.arithmetic import ratio, total, variable
from flpy.core.container import labels_of, parts_of
from flpy.core.slots import CELL
from flpy.core.stock import Stock


def recruit_shares(stock: Stock) -> np.ndarray:
    """The share of each year's recruits, (year, unit, season, area, iter or 1), adding up to 1.

    Without ``rec_share`` they are those in which the recruits in ``stock_n`` entered, and so are
    NaN in future years until ``extend`` has set them.
    """
    parts, shared = parts_of(stock), labels_of(stock)
    sizes = {d: shared[d].size if d in shared else 1 for d in ("year", *CELL)}
    if "rec_share" in parts:
        given = variable(parts["rec_share"])
    elif shared.keys() & set(CELL):
        given = entry.entry_shares(parts, shared)
    else:
        return np.ones((*sizes.values(), 1))
    if "season" not in given.dims:
        given = given * Variable("season", np.arange(sizes["season"]) == 0)
    given = given.set_dims(sizes | {"iter": given.sizes.get("iter", 1)})
    return np.ascontiguousarray(ratio(given, total(given, CELL)).values)


def movement_shares(stock: Stock) -> np.ndarray | None:
    """``movement`` as (year, age, unit, season, area, to_area, iter), with rows that add up to 1.

    An axis is 1 long where it does not vary. Years in which it is unknown are NaN.
    """
    if (part := parts_of(stock).get("movement")) is None:
        return None
    given = variable(part).set_dims(("year", "age", *CELL, "to_area", "iter")).values
    return given / given.sum(axis=-2, keepdims=True)


def spawning_position(stock: Stock) -> int:
    """The position of the spawning season among the seasons; 0 for a stock without any."""
    shared = labels_of(stock)
    season = shares.spawning_season(parts_of(stock)["mat"], shared, stock.spawning_season)
    return 0 if season is None else shared["season"].tolist().index(season)
