"""Pairing each year's recruits with the SSB that spawned them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_year, warn
from flpy.core.stock import Stock, check_units
from flpy.population.whole import as_one, whole_ssb


def series_of(stock: Stock, lag: int | None) -> tuple[xr.DataArray, xr.DataArray, int]:
    """The whole stock's SSB and recruits, and the lag between them."""
    if not isinstance(stock, Stock):
        raise InputError(
            f'Expected a Stock, not {type(stock).__name__}. Write fit(stock, "bevholt"), or give '
            "series as ssb= and rec=."
        )
    check_units(stock)
    return whole_ssb(stock), as_one(stock).rec(), int(stock.ages[0]) if lag is None else lag


def pair(
    ssb: Any,
    rec: Any,
    lag: int | None,
    years: Iterable[int] | slice | None,
    drop_zeros: bool,
    needs_ssb: bool = True,
) -> tuple[xr.Dataset, int | None]:
    """``ssb`` and ``rec`` by year of recruitment, both NaN in a pair that is left out; the lag.

    Where ``years`` leaves some out, ``all_ssb`` and ``all_rec`` hold every year's.
    """
    recruits = _series("rec", rec)
    spawners = (recruits * np.nan).drop_attrs() if ssb is None else _series("ssb", ssb)
    labels.common_labels({"ssb": spawners.isel(year=0), "rec": recruits.isel(year=0)})
    if "year" in spawners.coords and "year" in recruits.coords:
        if lag is None and ssb is not None:
            lag = _implied_lag(spawners, recruits)
        spawners = spawners.assign_coords(year=spawners["year"] + (lag or 0))
        spawners, recruits = xr.align(spawners, recruits, join="inner" if needs_ssb else "right")
    elif spawners.sizes["year"] != recruits.sizes["year"]:
        raise InputError(
            f"ssb has {spawners.sizes['year']} values but rec has {recruits.sizes['year']}. "
            "Give them in pairs, or label both by year."
        )
    elif "year" in spawners.coords:
        spawners = spawners.assign_coords(year=spawners["year"] + (lag or 0))
    data = xr.Dataset({"ssb": spawners, "rec": recruits})
    if "year" not in data.coords:
        data = data.assign_coords(year=np.arange(1, data.sizes["year"] + 1))
    data = data.sortby("year")
    used = _usable(_select(data, years), drop_zeros, needs_ssb)
    if years is not None and 0 < used.sizes["year"] < data.sizes["year"]:
        every = data.reindex(year=range(int(data["year"][0]), int(data["year"][-1]) + 1))
        every = every.where(every > 0).drop_vars("year").rename_dims(year="pair")
        used = used.assign(all_ssb=every["ssb"], all_rec=every["rec"])
    return used, lag


def _series(name: str, values: Any) -> xr.DataArray:
    if isinstance(values, pd.Series) and values.index.name is None and 0 in values.index:
        values = values.to_numpy()  # row numbers, not years
    array = labels.labelled(name, values, ("year", "iter"))
    if "age" in array.dims and array.sizes["age"] == 1:
        array = array.squeeze("age", drop=True)
    if not array.sizes.get("year") or set(array.dims) - {"year", "iter"}:
        raise InputError(f"{name} must be a series by year, but has shape {dict(array.sizes)}.")
    if "year" in array.coords and not array.indexes["year"].is_unique:
        raise InputError(f"{name} has more than one value for a year. Give each year once.")
    return array


def _implied_lag(ssb: xr.DataArray, rec: xr.DataArray) -> int | None:
    """The lag of labelled series that are already in pairs; None if they share their labels."""
    gaps: Any = np.unique(rec["year"].values - ssb["year"].values) if len(ssb) == len(rec) else []
    if len(gaps) != 1 or gaps[0] < 0:
        raise InputError(
            f"ssb has years {labels.describe(ssb['year'])} and rec has "
            f"{labels.describe(rec['year'])}. Give lag=, the years from spawning to recruitment."
        )
    if gaps[0] == 0 and rec.name == "rec" and "units" in ssb.attrs:
        warn(
            "Recruits are paired with the SSB of the same year. State lag= if they were spawned "
            "earlier, or lag=0 if this is right."
        )
    return int(gaps[0]) or None


def _select(data: xr.Dataset, years: Iterable[int] | slice | None) -> xr.Dataset:
    if years is None:
        return data
    known = data["year"].values
    years = years if isinstance(years, slice) else year_labels(years)
    ends = (years.start, years.stop) if isinstance(years, slice) else years[:1]
    for end in ends if known.size else ():
        check_year("Each of years", end, known)
    if isinstance(years, slice):
        return data.sel(year=years)
    absent = np.setdiff1d(years, data["year"])
    if absent.size:
        raise InputError(
            f"There is no pair of recruits and their SSB for {labels.describe(absent)}. "
            f"Choose years of recruitment within {labels.describe(data['year'])}."
        )
    return data.sel(year=years)


def year_labels(years: Any) -> np.ndarray:
    """Distinct years, in order. A tuple of two is a first and a last year, as in ``fbar_ages``."""
    listed = labels.integer_labels("years", "year", list(years) if np.iterable(years) else [years])
    if isinstance(years, tuple) and listed.size == 2:
        return np.arange(listed.min(), listed.max() + 1)
    return np.unique(listed)


def _usable(data: xr.Dataset, drop_zeros: bool, needs_ssb: bool) -> xr.Dataset:
    """Blank out incomplete pairs, and trim the years at either end that have none."""
    ssb, rec = (array.transpose("year", ...) for array in xr.broadcast(data["ssb"], data["rec"]))
    known = ~np.isnan(ssb.values + rec.values if needs_ssb else rec.values)
    for name, array in (("The parents' ssb", ssb), ("rec", rec)):
        bad = (array.values < 0) | np.isinf(array.values)
        labels.refuse_where(name, array, bad, "Mark a missing value with NaN.")
        remedy = "Zero has no logarithm. Leave such pairs out with drop_zeros=True or years=."
        is_refused = not drop_zeros and (needs_ssb or array is rec)
        labels.refuse_where(name, array, known & (array.values == 0) & is_refused, remedy)
    used = known & ((ssb.values > 0) | (not needs_ssb)) & (rec.values > 0)
    rows = np.flatnonzero(known.any(axis=tuple(range(1, known.ndim))))
    span = slice(rows[0], rows[-1] + 1) if rows.size else slice(0)
    gaps = data["year"].values[span][~known[span].all(axis=tuple(range(1, known.ndim)))]
    if gaps.size:
        warn(f"Recruits or their SSB are missing in {labels.describe(gaps)}; left out.")
    variables = {
        name: (array.dims, np.where(used & (array.values > 0), array, np.nan), data[name].attrs)
        for name, array in (("ssb", ssb), ("rec", rec))
    }
    return xr.Dataset(variables, data.coords).isel(year=span)
