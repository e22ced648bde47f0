"""From trajectories back to labelled fleets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.fleet import Fleet
from flpy.engine.fleet_arrays import FISHERY
from flpy.engine.seasonal_trajectory import SeasonalTrajectory
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array
from flpy.population.projected import catches

_AT_AGE = ("year", "season", "area", "unit", "age", "iter")
_YEARLY = ("selectivity", "price", "catchability", "variable_cost", "fixed_cost")


def as_fleets(fleets: Sequence[Fleet], stocks: Mapping[str, Trajectory]) -> dict[str, Fleet]:
    """The fleets in the fished years, with their effort, landings and discards."""
    first = next(iter(stocks.values()))
    rows, caught = slice(first.fished), {name: catches(stock) for name, stock in stocks.items()}
    projected = {}
    for which, fleet in enumerate(fleets):
        own = {name: stocks[name] for name in fleet.stocks or stocks}
        given = {
            name: _kept(name, getattr(fleet, name), own)
            for name in (*_YEARLY, "effort_share", "quota_share")
        }
        given["effort"] = _labelled(first.effort[rows, which], ("year", "iter"), first)
        units = {name: label for name, label in fleet.units.items() if name in given}
        for slot in ("landings_n", "discards_n", *FISHERY):
            each = {n: _labelled(caught[n][slot][:, which], _AT_AGE, own[n]) for n in own}
            for name, array in each.items():
                array.attrs["units"] = own[name].schedule.units.get(slot, "")
            given[slot] = each.get("", each)
        if seasonal := [stock for stock in own.values() if isinstance(stock, SeasonalTrajectory)]:
            given |= _as_exerted(fleet, which, seasonal[0], given)
        for slot in () if "" in stocks else ("effort_by_stock", "choke"):
            values = np.stack([stock.by_part[slot][rows, which] for stock in stocks.values()])
            given[slot] = _labelled(values, ("stock", "year", "iter"), first, stock=list(stocks))
        settings = {n: getattr(fleet, n) for n in ("name", "description", "timing", "stop")}
        projected[fleet.name] = Fleet(units=units, **settings, **given)
    return projected


def _labelled(values: Array, axes: Sequence[str], of: Trajectory, **more: Any) -> xr.DataArray:
    known = {"year": np.array(of.years[: of.fished]), "age": of.ages, "iter": of.model.iters}
    known |= of.schedule.parts | more
    sizes = {
        d: n
        for d, n in zip(axes, values.shape, strict=True)
        if n > 1 or d in ("year", "age", *more)
    }
    return xr.DataArray(values.reshape(*sizes.values()), {d: known[d] for d in sizes})


def _kept(slot: str, value: Any, stocks: Mapping[str, Trajectory]) -> Any:
    """One of the fleet's own slots, over the fished years."""
    if slot == "selectivity" and "" not in stocks and not isinstance(value, Mapping):
        value = dict.fromkeys(stocks, value)
    first = next(iter(stocks.values()))
    if isinstance(value, Mapping):
        return {
            name: _kept(slot, one, {"": stocks.get(name, first)}) for name, one in value.items()
        }
    if value is None or (slot not in _YEARLY and "year" not in value.dims):
        return value
    wanted = {"year": np.array(first.years[: first.fished])}
    if "year" in value.dims:
        value = value.sel(year=np.minimum(wanted["year"], value["year"].values[-1]))
    if slot in ("selectivity", "price") and "" in stocks:
        wanted["age"] = first.ages
    absent = {d: found.size for d, found in wanted.items() if d not in value.dims}
    return value.expand_dims(absent).assign_coords(wanted)


def _as_exerted(
    fleet: Fleet, which: int, stock: SeasonalTrajectory, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The slots that say how a fleet spread its effort, if targets by season or area changed it."""
    years = stock.dynamics[: stock.fished]
    each = (year.shared_as(stock.exerted[row]).spread[which] for row, year in enumerate(years))
    spread = np.stack(np.broadcast_arrays(*each))
    is_usual = all(
        np.allclose(y.spread[which], x, rtol=1e-12) for y, x in zip(years, spread, strict=True)
    )
    if is_usual and "season" not in getattr(fleet.effort, "dims", ()):
        return {}
    now, changed = _labelled(spread, ("year", "season", "area", "iter"), stock), {}
    old = xr.DataArray(1.0) if given["effort_share"] is None else given["effort_share"]
    grounds = {d: now[d].values for d in ("season", "area") if d in now.dims and d in old.dims}
    old = old.reindex(grounds, fill_value=0.0)
    whole = old.sum([d for d in ("season", "area", "metier") if d in old.dims])
    if "area" in now.dims and "area" not in old.dims:
        if abs(now - now.mean("area")).max() < 1e-12:
            now = now.sum("area")
        else:  # all of its effort acted in every area, which now only its catchability can say
            count, q = now.sizes["area"], given["catchability"]
            changed["catchability"] = (
                {n: v * count for n, v in q.items()} if isinstance(q, Mapping) else q * count
            )
    if "metier" in old.dims:
        now = now * (old / old.sum("metier")).fillna(old.sum(list(grounds)) / whole).fillna(0.0)
    return changed | {"effort_share": now * whole}
