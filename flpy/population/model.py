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
from flpy.population.checks import mean_check
from flpy.population.deviates import Deviates, Given, Regimes, arrays_in, as_deviates, mean_of
from flpy.population.lanes import Stream
from flpy.population.plausibility import scale_checks
from flpy.population.recruitment import StockRecruit
from flpy.population.schedule import Schedule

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


class PopulationModel:
    """What a projection and an operating model have in common."""

    def __init__(
        self,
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
    ) -> None:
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
        self.sr, self.max_fbar = sr, float(max_fbar)
        self.deviates = None if deviates is None else _process("deviates", deviates, years)
        self.vary = {n: _process(f"vary[{n!r}]", v, years) for n, v in (vary or {}).items()}
        fleets = check_fleets(fleets)
        processes = {"deviates": self.deviates} | {f"vary[{n!r}]": v for n, v in self.vary.items()}
        inputs: dict[str, Any] = {"the stock": stock.dataset, **(other_inputs or {})}
        inputs |= {f"fleet {fleet.name!r}": fleet.dataset for fleet in fleets}
        inputs |= {f"recruitment's {n}": v for n, v in sr.params.items() if np.ndim(v)}
        for name, process in processes.items():
            inputs |= arrays_in(name, process)
        self.is_random = any(p is not None and not isinstance(p, Given) for p in processes.values())
        self.iters = iteration_labels(inputs, iters, 100 if self.is_random else 1)
        self.schedule = Schedule(stock, fleets, years)
        self.parameters = {
            name: np.atleast_1d(np.asarray(v, float)) for name, v in sr.params.items()
        }
        self.mean_deviate = mean_of(self.deviates)
        self.lag = int(stock.ages[0]) if sr.lag is None else sr.lag
        self._check_spawners()
        self.checks = self.schedule.checks() + scale_checks(sr, self.parameters, self.schedule)
        if sr.fitted:
            self.checks += mean_check(self.mean_deviate, float(np.median(sr.sd)))
        for process in processes.values():
            if isinstance(process, Regimes):
                process._check_timetable(years)
            if isinstance(process, Given):
                process.sample(self.stream(0, self.iters), years)
        self.stock_checks = checks_on(stock)
        warn_of_failures(self.stock_checks + self.checks)

    def stream(self, seed: int, iters: np.ndarray) -> Stream:
        """The root of the random numbers for some iterations."""
        years = self.schedule.years
        return Stream(seed, "", iters, years[0], years[-1], self.schedule.ages)

    def _check_spawners(self) -> None:
        schedule = self.schedule
        given = int(np.isfinite(schedule.initial_numbers[0]).all())
        for year in schedule.years[given : self.lag]:
            row = year - self.lag - schedule.past_years.start
            if row < 0 or not np.isfinite(schedule.past("ssb")[row]).all():
                raise InputError(
                    f"The recruits of {year} come from the SSB of {year - self.lag}, which the "
                    "stock lacks. It needs stock_n, stock_wt, mat and m for that year."
                )
