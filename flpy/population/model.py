"""A stock with its recruitment, fleets and random processes, ready to be moved forward."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.checks import warn_of_failures
from flpy.core.errors import InputError, check_integer, check_range, unknown
from flpy.core.fleet import Fleet
from flpy.core.limits import MAX_ITERS
from flpy.core.stock import Stock, checks_on
from flpy.engine.model import Model
from flpy.engine.schedule import Schedule
from flpy.population.checks import mean_check
from flpy.population.plausibility import scale_checks
from flpy.population.processes.deviates import (
    Deviates,
    Given,
    Regimes,
    arrays_in,
    as_deviates,
    mean_of,
)
from flpy.population.recruitment.curve import StockRecruit

_VARIABLE = ("m", "mat", "weight", "stock_wt", "landings_wt", "discards_wt", "selectivity")


def check_stock(stock: Stock) -> Stock:
    """Refuse what is not a stock, or has dimensions that the dynamics lack."""
    if not isinstance(stock, Stock):
        raise InputError(
            f"Expected a Stock first, as fl.read_stock() gives, not {type(stock).__name__}."
        )
    stock.check_projectable("A projection")
    if stock.ages.size < 2:
        raise InputError("A projection needs a stock with at least two ages.")
    return stock


def check_fleets(fleets: Fleet | Sequence[Fleet] | None) -> tuple[Fleet, ...]:
    """The fleets as a tuple, each with a name of its own."""
    if fleets is None:
        return ()
    found = tuple(fleets) if isinstance(fleets, Sequence) else (fleets,)
    if not all(isinstance(fleet, Fleet) for fleet in found):
        raise InputError("fleets must be a list of fl.Fleet.")
    names = [fleet.name for fleet in found]
    if len(set(names)) < len(names):
        raise InputError(f"Give each fleet a name of its own; found {names}.")
    return found


def iteration_labels(arrays: dict[str, Any], iters: int | None, default: int = 1) -> np.ndarray:
    """The iterations that all inputs share. One goes with any number; others never recycle."""
    varying = {
        name: array["iter"].reset_coords(drop=True)
        for name, array in arrays.items()
        if array.sizes.get("iter", 1) > 1
    }
    found = labels.common_labels(varying).get("iter")
    if found is None:
        count = default if iters is None else check_integer("iters", iters, 1)
        if count > MAX_ITERS:
            raise InputError(f"iters is {count:,}, above the limit of {MAX_ITERS:,}.")
        return np.arange(1, count + 1)
    if iters is not None and iters != found.size:
        raise InputError(
            f"iters is {iters} but {next(iter(varying))} has {found.size} iterations. "
            "Leave iters out, or give each input either one iteration or that many."
        )
    return found


def _process(name: str, source: Any, years: range) -> Deviates:
    """A process, or multipliers (year, iter). Rows without labels are the projected years."""
    if isinstance(source, np.ndarray | list | pd.DataFrame | pd.Series | xr.DataArray):
        source = labels.labelled(name, source, ("year", "iter"))
        if "year" in source.dims and "year" not in source.indexes:
            if source.sizes["year"] != len(years):
                raise InputError(
                    f"{name} has {source.sizes['year']} rows for the {len(years)} years "
                    f"{labels.describe(years)}. Give it as (year, iter), or label its years."
                )
            source = source.assign_coords(year=years)
    return as_deviates(name, source)


def build_model(
    stock: Stock,
    sr: StockRecruit,
    years: range,
    *,
    iters: int | None = None,
    deviates: Any = None,
    vary: Mapping[str, Any] | None = None,
    fleets: Fleet | Sequence[Fleet] | None = None,
    max_fbar: float,
    other_inputs: Mapping[str, xr.DataArray] | None = None,
) -> Model:
    """Check what a projection and an operating model share, and convert it for the engine."""
    if not isinstance(sr, StockRecruit):
        raise InputError(
            f"sr must be a StockRecruit, not {type(sr).__name__}: "
            'try fl.StockRecruit.fit(stock, "bevholt").'
        )
    check_range("max_fbar", max_fbar, 0)
    if not isinstance(vary, Mapping | None):
        raise InputError('vary must be a dict such as {"m": fl.AR1(0.1)}.')
    for name in vary or {}:
        if name not in _VARIABLE:
            raise unknown("quantity to vary", name, _VARIABLE)
    deviates = None if deviates is None else _process("deviates", deviates, years)
    vary = {n: _process(f"vary[{n!r}]", v, years) for n, v in (vary or {}).items()}
    fleets = check_fleets(fleets)
    processes = {"deviates": deviates} | {f"vary[{n!r}]": v for n, v in vary.items()}
    inputs: dict[str, Any] = {"the stock": stock.dataset, **(other_inputs or {})}
    inputs |= {f"fleet {fleet.name!r}": fleet.dataset for fleet in fleets}
    inputs |= {f"recruitment's {n}": v for n, v in sr.params.items() if np.ndim(v)}
    for name, process in processes.items():
        inputs |= arrays_in(name, process)
    is_random = any(p is not None and not isinstance(p, Given) for p in processes.values())
    found = iteration_labels(inputs, iters, 100 if is_random else 1)
    schedule, mean = Schedule(stock, fleets, years), mean_of(deviates)
    parameters = {name: np.atleast_1d(np.asarray(v, float)) for name, v in sr.params.items()}
    lag = int(stock.ages[0]) if sr.lag is None else sr.lag
    _check_spawners(schedule, lag)
    own = schedule.checks() + scale_checks(sr, parameters, schedule)
    own += mean_check(mean, float(np.median(sr.sd))) if sr.fitted else []
    checks = {"stock": checks_on(stock), "operating_model": own}
    model = Model(
        schedule, found, sr.function, parameters, lag, deviates, mean, vary, float(max_fbar), checks
    )
    for process in processes.values():
        if isinstance(process, Regimes):
            process._check_timetable(years)
        if isinstance(process, Given):
            process.sample(model.stream(0, found), years)
    warn_of_failures(checks["stock"] + own)
    return model


def _check_spawners(schedule: Schedule, lag: int) -> None:
    given = int(np.isfinite(schedule.initial_numbers[0]).all())
    for year in schedule.years[given:lag]:
        row = year - lag - schedule.past_years.start
        if row < 0 or not np.isfinite(schedule.past("ssb")[row]).all():
            raise InputError(
                f"The recruits of {year} come from the SSB of {year - lag}, which the "
                "stock lacks. It needs stock_n, stock_wt, mat and m for that year."
            )
