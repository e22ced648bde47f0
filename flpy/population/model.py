"""A stock with its recruitment, fleets and random processes, to the engine's form and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flpy.core import labels, limits
from flpy.core.assembly import blank
from flpy.core.catch_split import FATES
from flpy.core.checks import typical, warn_of_failures
from flpy.core.container import labels_of
from flpy.core.errors import InputError, check_choice, check_integer, check_range
from flpy.core.fleet import Fleet
from flpy.core.slots import NUMBERS, WEIGHTS
from flpy.core.stock import Stock, checks_on, slot_arrays, with_arrays
from flpy.engine.fishery import MAX_FBAR
from flpy.engine.model import Model
from flpy.engine.schedule import Schedule
from flpy.engine.trajectory import Trajectory
from flpy.population.plausibility import mean_check, scale_checks
from flpy.population.processes.deviates import Given, for_years, labels_in, mean_of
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


def build_model(
    stock: Stock,
    sr: StockRecruit,
    years: range,
    *,
    iters: int | None = None,
    deviates: Any = None,
    vary: Mapping[str, Any] | None = None,
    fleets: Fleet | Sequence[Fleet] | None = None,
    max_fbar: float = MAX_FBAR,
    other_inputs: Mapping[str, Mapping] | None = None,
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
        check_choice("quantity to vary", name, _VARIABLE)
    deviates = None if deviates is None else for_years("deviates", deviates, years)
    vary = {n: for_years(f"vary[{n!r}]", v, years) for n, v in (vary or {}).items()}
    fleets = check_fleets(fleets)
    processes = {"deviates": deviates} | {f"vary[{n!r}]": v for n, v in vary.items()}
    inputs: dict[str, Mapping] = {"the stock": labels_of(stock), **(other_inputs or {})}
    inputs |= {f"fleet {fleet.name!r}": labels_of(fleet) for fleet in fleets}
    inputs |= {f"recruitment's {n}": getattr(v, "indexes", {}) for n, v in sr.params.items()}
    for name, process in processes.items():
        inputs |= labels_in(name, process)
    is_random = any(p is not None and not isinstance(p, Given) for p in processes.values())
    found = iteration_labels(inputs, iters, 100 if is_random else 1)
    schedule, mean = Schedule(stock, fleets, years), mean_of(deviates)
    parameters = {name: np.array(v, float, ndmin=1) for name, v in sr.params.items()}
    lag = int(stock.ages[0]) if sr.lag is None else sr.lag
    _check_spawners(schedule, lag)
    own = schedule.checks() + scale_checks(sr, parameters, schedule)
    own += mean_check(mean, typical(sr.sd)) if sr.fitted else []
    checks = {"stock": checks_on(stock, schedule.split_check), "operating_model": own}
    model = Model(
        schedule, found, sr.function, parameters, lag, deviates, mean, vary, float(max_fbar), checks
    )
    for process in processes.values():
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


def as_stock(trajectory: Trajectory) -> Stock:
    """The trajectory's stock, with the years that it has fished filled in."""
    stock, years = trajectory.schedule.stock, trajectory.years[: trajectory.fished]
    iters, old = trajectory.model.iters, slot_arrays(stock)
    limits.check_shape("The result", age=stock.ages.size, year=stock.years.size, iter=iters.size)
    start, stop = (year - int(stock.years[0]) for year in (years.start, years.stop))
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
