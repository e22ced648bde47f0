"""The yearly quantities of a structured stock, as its summary and its figure show them."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from flpy.core import entry
from flpy.core.arithmetic import ordered
from flpy.core.assembly import Labels, Part
from flpy.core.slots import CELL

Series = Mapping[str, xr.DataArray]
#: Each panel of the figure is divided by the first of these that its quantity varies by.
_DIVISIONS = {
    "rec": ("area", "season", "unit"),
    "ssb": ("area",),
    "catch": ("area", "season", "fleet", "unit"),
    "fbar": ("area", "fleet", "unit"),
}


def counted_once(
    series: Series, parts: Mapping[str, Part], shared: Labels, season: Any
) -> dict[str, xr.DataArray]:
    """The series with recruits only in the season that they enter, and SSB only when they spawn."""
    entered = ordered(entry.recruits(parts, shared))
    coords = {d: shared[str(d)] for d in entered.dims}
    seasons = xr.DataArray(shared["season"], {"season": shared["season"]})
    rec = xr.DataArray(entered, coords, name="rec", attrs=series["rec"].attrs)
    rec = rec.where(series["rec"].notnull())
    return {**series, "rec": rec, "ssb": series["ssb"].where(seasons == season)}


def divided(series: Series, shared: Labels, season: Any) -> dict[str, xr.DataArray]:
    """Recruits, SSB, catch and Fbar by year and one other dimension, where they have one."""
    found = {}
    for name, choices in _DIVISIONS.items():
        values = series[name]
        if by := next((d for d in choices if d in values.dims), None):
            if name != "ssb":
                lacking = (d for d in CELL if d in shared and d not in values.dims)
                values = values.expand_dims({d: shared[d] for d in lacking})
            elif season is not None:
                values = values.sel(season=season, drop=True)
            others = [d for d in values.dims if d not in ("year", "iter", by)]
            means = [d for d in others if name == "fbar" and d in ("unit", "area")]
            found[name] = values.sum([d for d in others if d not in means], min_count=1).mean(means)
    return found
