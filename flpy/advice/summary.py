"""The summary of an assessment that an advice sheet draws and lists."""

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assess.fit import Fit
from flpy.core.stock import Stock
from flpy.engine.schedule import last_past_year
from flpy.mse.accepted import AcceptedAssessment
from flpy.population.whole import as_one, whole_ssb

Source = AcceptedAssessment | Fit


def last_catch_year(stock: Stock, source: Source | None = None) -> int:
    """The last assessed year; or the one before it, if the last has surveys but no catch data."""
    last = last_past_year(stock)
    if last == stock.years[0]:
        return last
    if isinstance(source, AcceptedAssessment) and "catch" in source.estimates:
        caught = source.estimates["catch"].dropna("year")["year"].values
        return last - 1 if caught.size and caught[-1] == last - 1 else last
    before, now = (
        any((slot.sel(year=year) > 0).any() for slot in (stock.catch_n, stock.landings_n))
        for year in (last - 1, last)
    )
    # No catch and no F is a closed fishery.
    return last - 1 if before and not now and (stock.harvest.sel(year=last) > 0).any() else last


def fishery(whole: Stock) -> dict[str, xr.DataArray]:
    """Fbar, catch, landings and discards. A catch that is not recorded is that of numbers and F."""
    found = {"fbar": whole.fbar()}
    for name in ("catch", "landings", "discards"):
        found[name] = getattr(whole, name)().fillna(getattr(whole, f"{name}_total"))
    f = whole.fishing_mortality()
    caught = whole.stock_n * f / (f + whole.m) * (1 - np.exp(-f - whole.m)) * whole.catch_wt
    found["catch"] = found["catch"].fillna(caught.sum("age", skipna=False))
    return found


def _cvs(stock: Stock, source: Source | None) -> dict[str, xr.DataArray]:
    """Standard errors over estimates, of those series that measure what the stock's do."""
    if source is None:
        return {}
    names, is_same_f = {"ssb": "ssb", "rec": "rec"}, stock.fbar_ages == source.stock.fbar_ages
    if isinstance(source, Fit):
        errors, names = dict(source.se.items()), names | ({"fbar": "fbar"} if is_same_f else {})
    else:
        errors = dict(source.standard_errors.items())
        names |= {"fbar": "f"} if is_same_f and source.f_is_fbar else {}
    return {
        ours: errors[theirs] / source.estimates[theirs].where(source.estimates[theirs] > 0)
        for ours, theirs in names.items()
        if theirs in errors and theirs in source.estimates
    }


def summary(stock: Stock, source: Source | None = None) -> pd.DataFrame:
    """Recruits, SSB, Fbar and catches by year, with 95% intervals where they are known.

    The intervals, as in ``ssb_low`` and ``ssb_high``, come from the stock's iterations, or else are
    lognormal with the source's standard errors. ``attrs`` has the units and the ages.
    """
    past = stock.sel(year=slice(None, last_past_year(stock)))
    whole, fished = as_one(past), past.years[past.years <= last_catch_year(past, source)]
    series = {"rec": whole.rec(), "ssb": whole_ssb(past)}
    series |= {name: values.sel(year=fished) for name, values in fishery(whole).items()}
    columns, cvs = {}, _cvs(stock, source)
    for name, values in series.items():
        by_year = values.transpose("year", ...).values.reshape(values.sizes["year"], -1)
        frame = pd.DataFrame(by_year, values["year"].values)
        columns[name] = middle = frame.median(axis=1)
        if name in ("rec", "ssb", "fbar") and frame.shape[1] > 1:
            columns[f"{name}_low"], columns[f"{name}_high"] = (
                frame.quantile(share, axis=1) for share in (0.025, 0.975)
            )
        elif name in cvs:
            cv = cvs[name].to_series().reindex(middle.index)
            factor = np.exp(1.96 * np.sqrt(np.log1p(cv**2)))
            columns[f"{name}_low"], columns[f"{name}_high"] = middle / factor, middle * factor
    table = pd.DataFrame(columns).rename_axis("year")
    mass = whole.catch().attrs.get("units", "")
    units = {"rec": stock.units["stock_n"], "ssb": stock.ssb_units, "catch": mass}
    table.attrs = {"units": units, "fbar_ages": stock.fbar_ages, "first_age": int(stock.ages[0])}
    return table
