"""Filling the gaps in a stock's biology that would stop a projection."""

from typing import Any

import numpy as np
import xarray as xr

from flpy.core.assembly import STRUCTURE
from flpy.core.checks import Check
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.population.whole import has_parts

_SLOTS = ("stock_wt", "catch_wt", "landings_wt", "discards_wt", "m", "mat")
_SPAWNING = ("m_spwn", "harvest_spwn")
_SMALL_SHARE = 0.001


def fill_gaps(stock: Stock) -> tuple[Stock, list[str]]:
    """The stock with its gaps filled, and what was done.

    A gap takes the value of the nearest year at its age. An age that has no weight in any year
    weighs nothing, if it is immature and hardly ever caught. Anything else stays missing.
    """
    slots, notes = {}, []
    for name in (*_SLOTS, *_SPAWNING):
        given = getattr(stock, name)
        if given.isnull().all() or given.notnull().all():
            continue
        # The weight of a catch is not missing when there was no such catch.
        caught = name in ("catch_wt", "landings_wt", "discards_wt")
        wanted: Any = getattr(stock, name.replace("_wt", "_n")) != 0 if caught else True
        if name == "discards_wt":
            wanted = stock.discards_n > 0
        if name == "catch_wt":
            # Nor when the landings and discards give it.
            parts = stock.landings_n * stock.landings_wt + stock.discards_n * stock.discards_wt
            wanted = wanted & parts.isnull()
        if caught:
            wanted = wanted.any(_other_parts(wanted, given))
        elif has_parts(stock):  # an empty part, such as a season before birth, needs no biology
            wanted = (stock.stock_n != 0).any(_other_parts(stock.stock_n, given))
        filled = given.where(given.notnull() | np.logical_not(wanted), _nearest_year(given))
        if years := _labels(filled.notnull() & given.isnull(), "year"):
            notes.append(f"{name} in {years} is from the nearest year")
        if name.endswith("_wt"):
            catch = stock.catch_n.fillna(stock.landings_n).sum("year")
            mature = stock.mat.max(["year", *_other_parts(stock.mat, given)])
            catch = catch.sum(_other_parts(catch, given))
            negligible = (mature == 0) & (catch < _SMALL_SHARE * catch.sum("age"))
            weightless = given.isnull().all("year") & negligible
            filled = filled.where(~weightless, 0.0)
            if ages := _labels(weightless, "age"):
                notes.append(f"{name} at age {ages} is 0 (immature and hardly caught)")
        if filled.count() * given.size > given.count() * filled.size:
            slots[name] = filled.assign_attrs(given.attrs)
    return stock.replace(**slots), notes


def filled_check(given: Stock, filled: Stock, years: list[int] | None) -> Check:
    """Whether over a tenth of the years' SSB is much changed by biology from other years."""
    window = {"year": slice(years[0], years[1]) if years else slice(None)}
    spawners = filled.stock_n * filled.stock_wt * filled.mat
    within = [d for d in spawners.dims if d not in ("year", "iter")]
    total = spawners.sum(within).sel(window)
    copied = spawners.where((given.stock_wt * given.mat).isnull()).sum(within).sel(window)
    affected = copied > 0.2 * total
    found = _labels(affected, "year")
    return Check(
        "SSB rests on recorded weights and maturity",
        f"not in {found}" if found else "yes",
        bool(affected.sum() <= 0.1 * (total > 0).sum()),
        f"The SSB of {found} rests on weights or maturity copied from other years, and the "
        "recruitment curve is fitted to it.",
        "Supply those values, or leave the years out with --recruitment-years.",
    )


def _other_parts(values: xr.DataArray, slot: xr.DataArray) -> list[str]:
    """The parts, such as sexes, that the values vary by and the slot does not."""
    return [d for d in STRUCTURE if d in values.dims and d not in slot.dims]


def _labels(marked: xr.DataArray, dimension: str) -> str:
    found = marked.any([other for other in marked.dims if other != dimension])
    return describe(found[dimension].values[found.values]) if found.any() else ""


def _nearest_year(slot: xr.DataArray) -> xr.DataArray:
    values = slot.transpose("year", ...).values
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    far = 2 * len(values)
    before = np.maximum.accumulate(np.where(np.isnan(values), -far, rows))
    after = np.minimum.accumulate(np.where(np.isnan(values), far, rows)[::-1])[::-1]
    nearest = np.where(rows - before <= after - rows, before, after).clip(0, len(values) - 1)
    return slot.transpose("year", ...).copy(data=np.take_along_axis(values, nearest, axis=0))
