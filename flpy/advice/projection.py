"""Projecting a stock under set targets."""

import secrets
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flpy.advice.steering import steer
from flpy.advice.targets import read_demands, years_with_targets
from flpy.core.assembly import from_plain
from flpy.core.errors import InputError, check_integer, check_year, warn
from flpy.core.fleet import Fleet
from flpy.core.stock import Stock
from flpy.engine.lanes import Lanes
from flpy.engine.schedule import last_past_year, without_numbers
from flpy.engine.trajectory import Trajectory
from flpy.population.model import as_stock, build_models
from flpy.population.plausibility import warn_of_fishing
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.stocks import check_fleets, check_stocks


class FleetProjection(NamedTuple):
    """The projected stock, and each fleet's effort, landings and discards in the new years."""

    stock: Stock
    fleets: dict[str, Fleet]


def project(
    stock: Stock,
    sr: StockRecruit,
    *,
    deviates: Any = None,
    vary: Mapping[str, Any] | None = None,
    iters: int | None = None,
    seed: int | None = None,
    start: int | None = None,
    **targets: Any,
) -> Stock:
    """Project a stock over the years that ``stock.extend()`` added, by Baranov's catch equation.

    Each year needs one target, and the projection ends with the last year that has one. Where a
    target is not met, because it is out of reach or a bound wins, the result's ``shortfall`` is 1.

    Parameters
    ----------
    fbar, catch, landings, harvest_rate, effort
        Targets for fishing, as ``F``, ``Catch``, ``Landings``, ``HarvestRate`` and ``Effort``
        define them. Each is a number, a dict by year, a list with a value for each year, a
        DataArray by year, iter or both, or a ``Ratio`` to an earlier year.
    ssb, ssb_end, ssb_next
        Targets for SSB: at this year's spawning; at the year's end, with this year's ages and
        weights; or at next year's spawning, with any fishing before it at this year's effort.
    min_fbar, max_fbar, min_catch, max_catch, min_ssb_next, ...
        Bounds on any of these. They apply after the target, in the order given, and win;
        ``max_fbar`` comes last. Without it, the search for a catch or an SSB ends at an Fbar of 4.
    deviates, vary, iters
        As for ``OperatingModel``.
    seed
        For a random process. The same seed gives the same luck as in ``simulate``.
    start
        The first year to project, to run past years again. Their F gives the selection pattern.

    Examples
    --------
    >>> import flpy as fl
    >>> pollack = fl.LifeHistory.builtin("pol")
    >>> future = pollack.stock(range(2020, 2025), fbar=0.1).extend(to=2027)
    >>> fl.project(future, pollack.sr, catch=40).catch().sel(year=2027).round(6).item()
    40.0
    """
    if "fleets" in targets:
        raise InputError("To project with fleets, call fl.project_fleets(stock, sr, fleets, ...).")
    return as_stock(_run(stock, sr, (), targets, deviates, vary, iters, seed, start))


def project_fleets(
    stock: Stock,
    sr: StockRecruit,
    fleets: Sequence[Fleet],
    *,
    deviates: Any = None,
    vary: Mapping[str, Any] | None = None,
    iters: int | None = None,
    seed: int | None = None,
    start: int | None = None,
    **targets: Any,
) -> FleetProjection:
    """Project a stock fished by several fleets, which share one total mortality.

    The arguments are those of ``project``. A target or bound in F, catch, landings or effort may
    also be a dict by fleet name, as in ``catch={"A": 90_000}, effort={"B": 50}``; the fleets are
    then solved together. One for the whole fishery moves all fleets in proportion to their effort.

    If every fleet's effort is given for the last past year, their F carries the stock out of that
    year, in place of its ``harvest``.
    """
    fleets = check_fleets(fleets)
    if not fleets:
        raise InputError("fleets is empty. Without fleets, call fl.project.")
    trajectory = _run(stock, sr, fleets, targets, deviates, vary, iters, seed, start)
    return FleetProjection(as_stock(trajectory), _as_fleets(trajectory))


def _run(
    stock: Stock,
    sr: StockRecruit,
    fleets: Sequence[Fleet],
    targets: Mapping[str, Any],
    deviates: Any,
    vary: Mapping[str, Any] | None,
    iters: int | None,
    seed: int | None,
    start: int | None,
) -> Trajectory:
    stock = check_stocks(stock)[""]
    last_past, last = last_past_year(stock), int(stock.years[-1])
    first = last_past + 1
    if start is not None:
        check_year("start", start, stock.years)
        if check_integer("start", start, int(stock.years[0]) + 1) > first:
            raise InputError(f"start is {start}, but the stock's past ends in {first - 1}.")
        first, stock = int(start), without_numbers(stock, start)
    if first > last:
        raise InputError(
            f"The stock has no years to project. Add them: stock.extend(to={last + 10})."
        )
    names, possible = [fleet.name for fleet in fleets], range(first, last + 1)
    demands = read_demands(targets, possible, names)
    years = years_with_targets(demands, possible, names)
    if years[-1] < last_past:
        warn(
            f"The targets end in {years[-1]}, so the years up to {last_past} keep their old "
            f"catches and F, with no numbers. Cut them off: .sel(year=slice(None, {years[-1]}))."
        )
    looks_ahead = any(
        d.quantity == "ssb_next" and d.in_year(len(years) - 1) is not None for d in demands
    )
    if looks_ahead and years[-1] == last:
        raise InputError(f"ssb_next in {last} needs the stock extended to {last + 1}.")
    model = build_models(
        {"": stock},
        sr,
        range(first, years.stop + looks_ahead),
        iters=iters,
        deviates=deviates,
        vary=vary,
        fleets=fleets,
        other_inputs={f"{d.name}{' ' * place}": d.labels for place, d in enumerate(demands)},
    )[""]
    seed = secrets.randbits(32) if seed is None else check_integer("seed", seed, 0)
    trajectory = Trajectory(model, Lanes.of(model.iters), seed)
    trajectory.stock_n  # noqa: B018  # read now, it is kept as the years go by
    for _ in years:
        trajectory.begin_year()
        trajectory.try_year(partial(steer, trajectory, demands))
        trajectory.end_year()
    missed = trajectory.shortfall[: len(years)].mean()
    if missed and not any(demand.side for demand in demands):
        warn(
            f"The target was out of reach in {missed:.1%} of years; see the result's shortfall. "
            "Check its units, or state the limit with max_fbar=."
        )
    if len(kinds := {demand.quantity for demand in demands if not demand.side}) == 1:
        warn_of_fishing("The projection", kinds.pop(), trajectory.series("fbar", years).max())
    return trajectory


def _as_fleets(trajectory: Trajectory) -> dict[str, Fleet]:
    rows, schedule, fleets = range(trajectory.fished), trajectory.schedule, {}
    years = trajectory.years[: trajectory.fished]
    axes = {"year": np.array(years), "age": schedule.ages, "iter": trajectory.model.iters}
    caught = np.stack([trajectory.fleet_catch_n(row) for row in rows], axis=1)
    for which, fleet in enumerate(schedule.fleets):
        new = {"effort": trajectory.effort[: len(rows), which]}
        for name in ("landed_share", "landings_wt", "discards_wt"):
            each = (getattr(trajectory.conditions[row], name)[which] for row in rows)
            new[name] = np.stack(np.broadcast_arrays(*each))
        new["landings_n"] = caught[which] * new["landed_share"]
        new["discards_n"] = caught[which] * (1 - new["landed_share"])
        for name in ("selectivity", "price", "catchability", "variable_cost", "fixed_cost"):
            if getattr(fleet, name) is not None:
                at_age = name in ("selectivity", "price")
                new[name] = schedule.fleet_values(fleet, name, years, at_age)
        units = fleet.units | {n: schedule.units[n] for n in new if n[-2:] in ("_n", "wt")}
        given: dict[str, Any] = {n: from_plain(values.copy(), axes) for n, values in new.items()}
        given |= {"name": fleet.name, "description": fleet.description, "timing": fleet.timing}
        fleets[fleet.name] = Fleet(units=units, **given)
    return fleets
