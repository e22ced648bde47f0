"""A stock with its recruitment, fleets and random processes, to the engine's form."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.core import labels, limits
from flpy.core.checks import typical, warn_of_failures
from flpy.core.container import labels_of
from flpy.core.errors import InputError, check_choice, check_integer, check_range, warn
from flpy.core.fleet import Fleet
from flpy.core.stock import Stock
from flpy.engine.fishery import MAX_FBAR
from flpy.engine.lanes import Lanes
from flpy.engine.model import Model
from flpy.engine.schedule import Schedule
from flpy.engine.seasonal_schedule import schedule_for
from flpy.population.plausibility import mean_check, scale_checks
from flpy.population.processes.deviates import Given, for_years, labels_in, mean_of
from flpy.population.processes.past_years import GROUPS, PastYears, drawn_from
from flpy.population.recruitment.curve import StockRecruit
from flpy.population.stocks import about, by_stock, fleets_by_stock, stops_of

_VARIABLE = (
    "m", "mat", "weight", "stock_wt", "landings_wt", "discards_wt", "selectivity", "survival",
)  # fmt: skip


def iteration_labels(
    inputs: Mapping[str, Mapping], iters: int | None, default: int = 1
) -> np.ndarray:
    """The iterations in all inputs' labels. One goes with any number; others never recycle."""
    varying = {
        name: {"iter": np.asarray(axes["iter"])}
        for name, axes in inputs.items()
        if len(axes.get("iter", ())) > 1
    }
    found = labels.agree(varying, {}).get("iter")
    if found is None:
        count = default if iters is None else check_integer("iters", iters, 1)
        if count > limits.MAX_ITERS:
            raise InputError(f"iters is {count:,}, above the limit of {limits.MAX_ITERS:,}.")
        return np.arange(1, count + 1)
    if iters is not None and iters != found.size:
        raise InputError(
            f"iters is {iters} but {next(iter(varying))} has {found.size} iterations. "
            "Leave iters out, or give each input either one iteration or that many."
        )
    return found


def build_models(
    stocks: Mapping[str, Stock],
    srs: Any,
    years: range,
    *,
    iters: int | None = None,
    deviates: Any = None,
    vary: Mapping[str, Any] | None = None,
    fleets: Sequence[Fleet] = (),
    max_fbar: Any = MAX_FBAR,
    other_inputs: Mapping[str, Mapping] | None = None,
) -> dict[str, Model]:
    """Check what a projection and an operating model share, and convert it for the engine."""
    srs, fishing = by_stock("sr", srs, stocks), fleets_by_stock(fleets, stocks)
    shared = {"deviates": deviates, "vary": vary, "max_fbar": max_fbar}
    deviates, varied, max_fbar = (by_stock(n, v, stocks, shared=True) for n, v in shared.items())
    inputs: dict[str, Mapping] = {}
    processes: dict[str, dict[str, Any]] = {}
    for name, stock in stocks.items():
        with about(name):
            processes[name] = _processes(srs[name], deviates[name], varied[name], years)
        own = {"the stock": labels_of(stock), **(other_inputs or {})}
        own |= {f"fleet {fleet.name!r}": labels_of(fleet) for fleet in fishing[name]}
        own |= {
            f"recruitment's {n}": getattr(v, "indexes", {}) for n, v in srs[name].params.items()
        }
        for key, process in processes[name].items():
            own |= labels_in(key if key == "deviates" else f"vary[{key!r}]", process)
        inputs |= {f"{key} ({name})" if name else key: axes for key, axes in own.items()}
    is_random = any(not isinstance(p, Given) for each in processes.values() for p in each.values())
    found = iteration_labels(inputs, iters, 100 if is_random else 1)
    models, stops = {}, stops_of(fleets, stocks)
    for name, stock in stocks.items():
        with about(name):
            limit = MAX_FBAR if max_fbar[name] is None and name else max_fbar[name]
            check_range("max_fbar", limit, 0)
            schedule = schedule_for(stock, fishing[name], years)
            model = _model(name, schedule, srs[name], processes[name], found, float(limit))
            if stops and (most := np.nansum(schedule.quota_shares, axis=1).max()) > 1 + 1e-6:
                raise InputError(f"The fleets' quota shares add up to {most:g}, which is over 1.")
            if stops and not schedule.conditions(years[0], Lanes.of(found)).selectivity.any():
                warn("No fleet catches it: their catchability or selectivity for it is 0.")
            models[name] = replace(model, stops=stops) if stops else model
    return models


def _processes(sr: Any, deviates: Any, vary: Any, years: range) -> dict[str, Any]:
    """One stock's random processes, by what they multiply."""
    if not isinstance(sr, StockRecruit):
        raise InputError(
            f"sr must be a StockRecruit, not {type(sr).__name__}: "
            'try fl.StockRecruit.fit(stock, "bevholt").'
        )
    if not isinstance(vary, Mapping | None):
        raise InputError('vary must be a dict such as {"m": fl.AR1(0.1)}.')
    vary = dict(vary or {})
    past = {name: vary.pop(name) for name in [*vary] if isinstance(vary[name], PastYears)}
    for name in past:
        check_choice("quantity to draw from past years", name, GROUPS)
    if "biology" in vary or isinstance(deviates, PastYears):
        raise InputError('Draw from past years with vary={"biology": fl.PastYears(5)}.')
    for name in vary:
        check_choice("quantity to vary", name, _VARIABLE)
    found = {} if deviates is None else {"deviates": for_years("deviates", deviates, years)}
    return found | past | {n: for_years(f"vary[{n!r}]", v, years) for n, v in vary.items()}


def _model(
    name: str,
    schedule: Schedule,
    sr: StockRecruit,
    processes: Mapping[str, Any],
    iters: np.ndarray,
    max_fbar: float,
) -> Model:
    vary = dict(processes)
    deviates = vary.pop("deviates", None)
    mean = mean_of(deviates)
    parameters = {key: np.array(v, float, ndmin=1) for key, v in sr.params.items()}
    lag = int(schedule.ages[0]) if sr.lag is None else sr.lag
    _check_spawners(schedule, lag)
    own = schedule.checks() + scale_checks(sr, parameters, schedule)
    own += mean_check(mean, typical(sr.sd)) if sr.fitted else []
    checks = {"stock": schedule.stock_checks(), "operating_model": own}
    curve = sr.function, parameters, lag
    drawn = {n: drawn_from(schedule, n, v) for n, v in vary.items() if isinstance(v, PastYears)}
    model = Model(
        schedule, iters, *curve, deviates, mean, vary, max_fbar, checks, name=name, drawn=drawn
    )
    for process in processes.values():
        if isinstance(process, Given):
            process.sample(model.stream(0, iters), schedule.years)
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
