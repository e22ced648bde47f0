"""From a trajectory back to a labelled stock and fleets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import limits
from flpy.core.assembly import STRUCTURE, blank
from flpy.core.catch_split import FATES
from flpy.core.container import labels_of
from flpy.core.fleet import Fleet
from flpy.core.slots import NUMBERS, WEIGHTS
from flpy.core.stock import Stock, slot_arrays, with_arrays
from flpy.engine.fleet_arrays import FISHERY, shares_of
from flpy.engine.seasonal_trajectory import SeasonalTrajectory
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array

_AXES = ("year", "fleet", "season", "area", "unit", "age", "iter")


def as_stock(trajectory: Trajectory) -> Stock:
    """The trajectory's stock, with the years that it has fished filled in."""
    stock, years = trajectory.schedule.stock, trajectory.years[: trajectory.fished]
    iters, old = trajectory.model.iters, slot_arrays(stock)
    limits.check_shape("The result", age=stock.ages.size, year=stock.years.size, iter=iters.size)
    start, stop = (year - int(stock.years[0]) for year in (years.start, years.stop))
    if isinstance(trajectory, SeasonalTrajectory):
        return _as_seasonal_stock(trajectory, slice(start, stop))
    # One allocation for the large slots: separate ones cost more in page faults than in arithmetic.
    large = ("harvest", *NUMBERS)
    block = np.empty((len(large), stock.ages.size, stock.years.size, iters.size))
    arrays = dict(zip(large, block.swapaxes(1, 2), strict=True))
    new = {name: whole[start:stop] for name, whole in arrays.items()}
    for name in ("stock_n", "harvest", "catch_n"):
        for row, year in enumerate(years):
            new[name][row] = trajectory.value(name, year)
    share = np.minimum(trajectory.series("landed_share", years), 1)
    np.multiply(new["catch_n"], share, out=new["landings_n"])
    np.subtract(new["catch_n"], new["landings_n"], out=new["discards_n"])

    small = {name: trajectory.series(name, years) for name in ("m", "mat", *WEIGHTS)}
    small |= {f"{fate}_total": trajectory.series(fate, years) for fate in FATES}
    small["stock_total"] = trajectory.series("biomass", years)
    for name, values in (small | {"shortfall": trajectory.shortfall[: len(years)]}).items():
        *shape, width = old[name].shape
        arrays[name] = blank((*shape, max(width, values.shape[-1])), values.ndim > 2)
        arrays[name][start:stop] = values
    for name, whole in arrays.items():
        whole[:start], whole[stop:] = old[name][:start], old[name][stop:]
    return with_arrays(stock, arrays, iter=iters)


def _in_parts(trajectory: Trajectory, name: str) -> Array:
    """A quantity in the fished years, with all of ``_AXES``."""
    years = trajectory.years[: trajectory.fished]
    if isinstance(trajectory, SeasonalTrajectory):
        each = [trajectory.in_parts(name, year) for year in years]
        values = np.stack(np.broadcast_arrays(*each))
        return values if values.ndim == len(_AXES) else values[:, None]
    if name == "catch_n":
        each = [trajectory.fleet_catch_n(row) for row in range(len(years))]
    else:
        each = [getattr(year, name) for year in trajectory.conditions[: len(years)]]
    return np.stack(np.broadcast_arrays(*each))[:, :, None, None, None]


def _catches(trajectory: Trajectory) -> dict[str, Array]:
    found = {name: _in_parts(trajectory, name) for name in ("catch_n", "catch_wt", *FISHERY)}
    found["landings_n"] = found["catch_n"] * np.minimum(found["landed_share"], 1)
    return found | {"discards_n": found["catch_n"] - found["landings_n"]}


def _as_seasonal_stock(trajectory: SeasonalTrajectory, rows: slice) -> Stock:
    stock = trajectory.schedule.stock
    known, old = labels_of(stock), slot_arrays(stock)
    sizes = {d: found.size for d, found in known.items()}
    limits.check_shape("The result", **(sizes | {"iter": trajectory.model.iters.size}))
    new = _catches(trajectory)
    new |= {n: _in_parts(trajectory, n) for n in ("stock_n", "harvest", "m", "mat", "stock_wt")}
    if "fleet" not in known:
        for fate in FATES:
            weights = new[f"{fate}_wt"] * shares_of(new[f"{fate}_n"], (1,))
            if new[f"{fate}_wt"].shape[1] > 1:
                new[f"{fate}_wt"] = weights.sum(axis=1, keepdims=True)
        new |= {name: new[name].sum(axis=1, keepdims=True) for name in ("harvest", *NUMBERS)}
    for group in (*FATES, "stock"):
        # A total keeps the dimensions that it has in the past, and is summed over the rest.
        total, dims = new[f"{group}_n"] * new[f"{group}_wt"], getattr(stock, f"{group}_total").dims
        total = total[:, :, :1] if group == "stock" and "season" not in dims else total
        summed = tuple(place for place, d in enumerate(_AXES[:-1]) if d not in dims)
        new[f"{group}_total"] = total.sum(axis=summed, keepdims=True)
    new["shortfall"] = trajectory.shortfall[: trajectory.fished, None, None, None, None, None]
    arrays = {}
    for name in new.keys() & old.keys():
        has_ages = "age" in getattr(stock, name).dims
        order = ["year", *["age"] * has_ages, *(d for d in STRUCTURE if d in known), "iter"]
        absent = [place for place, d in enumerate(_AXES) if d not in order]
        values = new[name].transpose([*map(_AXES.index, order), *absent])
        values = values.reshape(values.shape[: len(order)])
        shape = (len(old[name]), *np.broadcast_shapes(old[name].shape[1:], values.shape[1:]))
        arrays[name] = whole = blank(shape, has_ages)
        whole[...] = old[name]
        whole[rows] = values
    return with_arrays(stock, arrays, iter=trajectory.model.iters)


def as_fleets(fleets: Sequence[Fleet], stocks: Mapping[str, Trajectory]) -> dict[str, Fleet]:
    """The fleets in the fished years, with their effort, landings and discards."""
    first = next(iter(stocks.values()))
    years = np.array(first.years[: first.fished])
    catches = {name: _catches(trajectory) for name, trajectory in stocks.items()}

    def labelled(values: Array, axes: Sequence[str], known: Mapping[str, Any]) -> xr.DataArray:
        known = {"year": years, "iter": first.model.iters, **known}
        sizes = {
            d: n
            for d, n in zip(axes, values.shape, strict=True)
            if n > 1 or d in ("year", "age", "stock")
        }
        return xr.DataArray(values.reshape(*sizes.values()), {d: known[d] for d in sizes})

    def in_years(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: in_years(each) for name, each in value.items()}
        if value is None or "year" not in value.dims:
            return value
        return value.sel(year=np.minimum(years, value["year"].values[-1])).assign_coords(year=years)

    projected = {}
    for which, fleet in enumerate(fleets):
        given = {name: in_years(getattr(fleet, name)) for name in _KEPT}
        given["effort"] = labelled(first.effort[: years.size, which], ("year", "iter"), {})
        units = {name: label for name, label in fleet.units.items() if name in given}
        for slot in ("landings_n", "discards_n", *FISHERY):
            each = {}
            for name in fleet.stocks or stocks:
                schedule = stocks[name].schedule
                known = schedule.parts | {"age": schedule.ages}
                each[name] = labelled(
                    catches[name][slot][:, which], (*_AXES[:1], *_AXES[2:]), known
                )
                each[name].attrs["units"] = schedule.units.get(slot, "")
            given[slot] = each.get("", each)
        for name in ("selectivity", "price", "catchability", "variable_cost", "fixed_cost"):
            given[name] = _by_year_and_age(given[name], name, fleet, stocks, years)
        if seasonal := [s for s in stocks.values() if isinstance(s, SeasonalTrajectory)]:
            given |= _as_exerted(fleet, which, seasonal[0], given, labelled)
        if "" not in stocks:
            for slot in ("effort_by_stock", "choke"):
                values = np.stack(
                    [stock.by_part[slot][: years.size, which] for stock in stocks.values()]
                )
                given[slot] = labelled(values, ("stock", "year", "iter"), {"stock": list(stocks)})
        settings = {
            name: getattr(fleet, name) for name in ("name", "description", "timing", "stop")
        }
        projected[fleet.name] = Fleet(units=units, **settings, **given)
    return projected


_KEPT = (
    "selectivity",
    "catchability",
    "price",
    "variable_cost",
    "fixed_cost",
    "effort_share",
    "quota_share",
)


def _by_year_and_age(
    value: Any, slot: str, fleet: Fleet, stocks: Mapping[str, Trajectory], years: np.ndarray
) -> Any:
    """A slot of a projected fleet, with the years and any ages of the stocks that it catches."""
    if value is None:
        return None
    if not isinstance(value, Mapping) and slot == "selectivity" and "" not in stocks:
        value = dict.fromkeys(fleet.stocks or stocks, value)
    if isinstance(value, Mapping):
        return {
            n: _by_year_and_age(v, slot, fleet, {"": stocks[n]}, years) for n, v in value.items()
        }
    wanted = {"year": years}
    if slot in ("selectivity", "price") and "" in stocks:
        wanted["age"] = stocks[""].ages
    return value.expand_dims(
        {d: len(v) for d, v in wanted.items() if d not in value.dims}
    ).assign_coords(wanted)


def _as_exerted(
    fleet: Fleet, which: int, stock: SeasonalTrajectory, given: Mapping[str, Any], labelled: Any
) -> dict[str, xr.DataArray]:
    """A fleet's ``effort_share``, as targets by season or area have changed it."""
    parts = {d: found for d, found in stock.schedule.parts.items() if d != "unit"}
    years = list(zip(stock.dynamics, stock.exerted[: stock.fished], strict=False))
    usual, now = (
        np.stack(np.broadcast_arrays(*each))
        for each in zip(
            *((y.spread[which], y.shared_as(e).spread[which]) for y, e in years), strict=True
        )
    )
    if np.allclose(usual, now, rtol=1e-12) and "season" not in getattr(fleet.effort, "dims", ()):
        return {}
    now = labelled(now, ("year", "season", "area", "iter"), parts)
    old = xr.DataArray(1.0) if given["effort_share"] is None else given["effort_share"]
    if "area" in parts and "area" not in old.dims and np.allclose(now, now.mean("area")):
        now = now.sum("area")
    whole = old.sum([d for d in ("season", "area", "metier") if d in old.dims])
    if "area" in now.dims and "area" not in old.dims:
        # All of its effort acted in every area, which shares cannot say: its catchability does.
        count, q = len(parts["area"]), given["catchability"]
        q = {n: v * count for n, v in q.items()} if isinstance(q, Mapping) else q * count
        given = {"catchability": q}
    else:
        given = {}
    if "metier" in old.dims:
        old = old.reindex({d: v for d, v in parts.items() if d in old.dims}, fill_value=0.0)
        yearly = old.sum([d for d in parts if d in old.dims]) / whole
        now = now * (old / old.sum("metier")).fillna(yearly).fillna(0.0)
    return {**given, "effort_share": now * whole}
