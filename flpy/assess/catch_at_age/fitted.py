"""A stock with a catch-at-age model's estimates in its slots."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from flpy.assess.data import BIOLOGY, catch_years, landed_and_discarded, on_years
from flpy.assess.problem import Problem
from flpy.core.catch_split import with_implied_weights
from flpy.core.stock import Stock
from flpy.kernels.compile import Array


def fitted_stock(stock: Stock, biology: Mapping[str, Array], problem: Problem) -> Stock:
    """The stock in the years of its catch, obeying the survival and catch equations.

    The fitted catch is split into landings and discards as the observed catch was.
    """
    data, years = problem.source, catch_years(stock)
    slots = {name: biology[name] for name in BIOLOGY}
    slots |= {"stock_n": problem["n"], "harvest": problem["f"]}
    slots |= {"m": problem["mortality"], "catch_n": problem["caught"]}
    slots = {name: table[: years.size] for name, table in slots.items()}
    given = with_implied_weights(dict(stock.dataset.variables))
    landings_wt, discards_wt = (
        on_years(xr.DataArray(given[name], stock.catch_n.coords), years)
        for name in ("landings_wt", "discards_wt")
    )
    # The share of the catch in numbers that was kept; the age's mean where none was seen.
    landings, discards = (np.nan_to_num(on_years(n, years)) for n in landed_and_discarded(stock))
    caught = landings + discards
    usual = 1 - discards.sum(axis=0) / np.where(caught.any(axis=0), caught.sum(axis=0), 1)
    landed = np.where(caught > 0, landings / np.where(caught > 0, caught, 1), usual)
    split = (landed > 0) & (landed < 1) & (landings_wt > 0) & (discards_wt >= 0)
    split &= slots["catch_wt"] == data.biology["catch_wt"][: years.size]
    slots |= {
        "landings_n": slots["catch_n"] * landed,
        "discards_n": slots["catch_n"] * (1 - landed),
        "landings_wt": np.where(split, landings_wt, slots["catch_wt"]),
        "discards_wt": np.where(split, discards_wt, slots["catch_wt"]),
    }
    numbers = dict.fromkeys(
        ("stock_n", "catch_n", "landings_n", "discards_n"), data.units["numbers"]
    )
    return stock.sel(year=slice(years[0], years[-1])).replace(
        **{name: table.T for name, table in slots.items()},
        units=stock.units | numbers | {"harvest": "f"},
    )
