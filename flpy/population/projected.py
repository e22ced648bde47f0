"""From a trajectory back to a labelled stock."""

import numpy as np

from flpy.core import limits
from flpy.core.assembly import STRUCTURE, blank
from flpy.core.catch_split import FATES
from flpy.core.container import labels_of
from flpy.core.slots import NUMBERS, WEIGHTS
from flpy.core.stock import Stock, slot_arrays, with_arrays
from flpy.engine.fleet_arrays import FISHERY, shares_of
from flpy.engine.seasonal_schedule import SLOT_AXES
from flpy.engine.seasonal_trajectory import SeasonalTrajectory
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array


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
    """A quantity in the fished years, with all of ``SLOT_AXES``."""
    years = trajectory.years[: trajectory.fished]
    if isinstance(trajectory, SeasonalTrajectory):
        each = [trajectory.in_parts(name, year) for year in years]
        values = np.stack(np.broadcast_arrays(*each))
        return values if values.ndim == len(SLOT_AXES) else values[:, None]
    if name == "catch_n":
        each = [trajectory.fleet_catch_n(row) for row in range(len(years))]
    else:
        each = [getattr(year, name) for year in trajectory.conditions[: len(years)]]
    return np.stack(np.broadcast_arrays(*each))[:, :, None, None, None]


def catches(trajectory: Trajectory) -> dict[str, Array]:
    """Numbers and weights caught, landed and discarded, with all of ``SLOT_AXES``."""
    found = {name: _in_parts(trajectory, name) for name in ("catch_n", "catch_wt", *FISHERY)}
    found["landings_n"] = found["catch_n"] * np.minimum(found["landed_share"], 1)
    return found | {"discards_n": found["catch_n"] - found["landings_n"]}


def _as_seasonal_stock(trajectory: SeasonalTrajectory, rows: slice) -> Stock:
    stock = trajectory.schedule.stock
    known, old = labels_of(stock), slot_arrays(stock)
    sizes = {d: found.size for d, found in known.items()}
    limits.check_shape("The result", **(sizes | {"iter": trajectory.model.iters.size}))
    new = catches(trajectory)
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
        summed = tuple(place for place, d in enumerate(SLOT_AXES[:-1]) if d not in dims)
        new[f"{group}_total"] = total.sum(axis=summed, keepdims=True)
    new["shortfall"] = trajectory.shortfall[: trajectory.fished, None, None, None, None, None]
    arrays = {}
    for name in new.keys() & old.keys():
        has_ages = "age" in getattr(stock, name).dims
        order = ["year", *["age"] * has_ages, *(d for d in STRUCTURE if d in known), "iter"]
        absent = [place for place, d in enumerate(SLOT_AXES) if d not in order]
        values = new[name].transpose([*map(SLOT_AXES.index, order), *absent])
        values = values.reshape(values.shape[: len(order)])
        shape = (len(old[name]), *np.broadcast_shapes(old[name].shape[1:], values.shape[1:]))
        arrays[name] = whole = blank(shape, has_ages)
        whole[...] = old[name]
        whole[rows] = values
    return with_arrays(stock, arrays, iter=trajectory.model.iters)
