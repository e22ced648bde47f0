"""The table of catch options that goes with next year's advice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.advice.projection import project
from flpy.advice.targets import Ratio
from flpy.core.errors import InputError, check_count, check_range
from flpy.core.stock import Stock
from flpy.engine.advice import Advice
from flpy.engine.schedule import extended, last_past_year, without_numbers
from flpy.population.equilibrium.brp import BRP
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.stocks import check_stock
from flpy.population.whole import as_one, whole_ssb

_STATUS_QUO = {"fbar": Ratio(1.0)}


def catch_options(
    stock: Stock,
    sr: StockRecruit,
    options: Mapping[str, Advice | Mapping[str, Any]] | None = None,
    *,
    intermediate: Advice | Mapping[str, Any] | None = _STATUS_QUO,
    previous_advice: float | None = None,
    average: int = 3,
) -> pd.DataFrame:
    """What each way of fishing the advice year would catch, and leave for the year after.

    A stock with sexes, seasons or areas is projected with them. The table is for the whole of it,
    and Fbar is that of ``stock.collapse()``.

    Parameters
    ----------
    sr
        The recruitment to assume, such as ``StockRecruit.fit(stock, "geomean")``.
    options
        By name: advice such as ``fl.F(0.21)``, or a dict of ``project``'s targets and bounds for
        that year, such as ``{"ssb_next": 300_000}``. Advice may be by area or season. By default:
        no fishing, the status quo F and, where it exists, F_MSY.
    intermediate
        How the year after the last data year is fished; by default at the last Fbar. With None
        there is no intermediate year, and the advice is for that year.
    previous_advice
        The catch advised last time, for the change in advice.
    average
        How many years go into the means of biology and selectivity.

    Returns
    -------
    pandas.DataFrame
        A row for each option: catch, landings, discards, Fbar and SSB in the advice year, SSB in
        the year after (fished alike, where fishing precedes spawning), changes in percent, and
        whether the option was not met. With iterations, medians and the share that fell short.
        ``attrs["advice_year"]`` is the year.
    """
    if options is not None and not (isinstance(options, Mapping) and options):
        raise InputError('options must be a dict by name, such as {"F 0.2": fl.F(0.2)}.')
    stock = check_stock(stock)
    first = last_past_year(stock) + 1
    year = first + (intermediate is not None)
    future = extended(stock, year + 1, check_count("average", average))
    if previous_advice is not None:
        check_range("previous_advice", previous_advice, 0, strict=True)
    between = {} if intermediate is None else _for_year(first, intermediate)
    at_start = project(future, sr, **between) if between else future
    if options is None:
        points = BRP(without_numbers(stock, first), sr, average=average).refpts
        fmsy = points.sel(refpt="msy", quantity="harvest", drop=True)
        options = {"No fishing": {"fbar": 0}, "Status quo F": _STATUS_QUO}
        options |= {"F_MSY": {"fbar": fmsy}} if np.isfinite(fmsy).all() else {}
    rows = {}
    for name, option in options.items():
        targets = _for_year(year, option)
        if any("effort" in key for key in targets):
            if any(
                _divided_unalike(targets[key][year], between[key][first])
                for key in targets.keys() & between.keys()
            ):
                raise InputError("Divide the intermediate year's effort as the option's is.")
            # Effort is a multiple of the last Fbar of the data, so start from there.
            both = {key: between.get(key, {}) | targets.get(key, {}) for key in targets | between}
            fished = project(future, sr, **both)
        else:
            fished = project(at_start, sr, **targets)
        result = project(fished, sr, fbar={year + 1: Ratio(1.0)})
        whole, ssb = as_one(result), whole_ssb(result)
        row = {
            n: getattr(whole, n)().sel(year=year) for n in ("catch", "landings", "discards", "fbar")
        }
        row["ssb"], row["ssb_next"] = ssb.sel(year=year), ssb.sel(year=year + 1)
        row["ssb_change_percent"] = 100 * (row["ssb_next"] / row["ssb"] - 1)
        if previous_advice is not None:
            row["advice_change_percent"] = 100 * (row["catch"] / previous_advice - 1)
        rows[name] = {column: float(np.median(values)) for column, values in row.items()}
        rows[name]["shortfall"] = float(whole.shortfall.sel(year=year).mean())
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("option")
    table.attrs["advice_year"] = year
    return table


def _divided_unalike(*amounts: Any) -> bool:
    """Whether amounts differ in being by area or season."""
    return len({frozenset(getattr(one, "dims", ())) - {"iter"} for one in amounts}) > 1


def _for_year(year: int, option: Advice | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(option, Advice):
        if option.multiplier is not None or option.closures:
            raise InputError("A catch option cannot have a multiplier or a closure.")
        value = option.value
        if isinstance(value, Mapping) and option.by != "fleet":
            value = xr.concat(map(xr.DataArray, value.values()), pd.Index([*value], name=option.by))
        limits = {name: getattr(option, name) for name in ("min_fbar", "max_effort", "max_fbar")}
        option = {option.kind: value} | {n: v for n, v in limits.items() if v is not None}
    if not isinstance(option, Mapping) or isinstance(option, xr.Dataset):
        raise InputError(
            f"An option is advice such as fl.F(0.2), or a dict of targets for fl.project; "
            f"not {option!r}."
        )
    return {name: {year: value} for name, value in option.items()}
