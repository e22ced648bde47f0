"""What a run keeps from its operating models: their series, past and reference points."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.checks import as_text
from flpy.core.errors import InputError, unknown
from flpy.core.units import biomass_units
from flpy.engine.model import Model
from flpy.management.procedure import Procedure
from flpy.mse.operating_model import OperatingModel, checks_of, models_of
from flpy.results import stocks
from flpy.results.context import Parts, describe_metrics, side_by_side, texts
from flpy.results.metrics.base import Metric
from flpy.results.series import BY_FLEET, BY_PART, MIXED, ON_REQUEST, STANDARD, Series

_PAST = ("ssb", "biomass", "rec", "fbar", "catch", "landings", "discards")
_UNITS_LIKE = {"fmsy": "fbar", "r0": "rec", "msy": "landings"}
_UNITS_LIKE |= dict.fromkeys(("bmsy", "b0", "blim"), "ssb")


def shared_stocks(oms: Mapping[str, OperatingModel]) -> tuple[str, ...]:
    """The names of the stocks, which all operating models must share; none for a single stock."""
    first = next(iter(oms.values())).stocks
    for name, om in oms.items():
        if set(om.stocks) != set(first):
            here, there = (", ".join(s) or "a single stock" for s in (om.stocks, first))
            raise InputError(
                f"Operating models in one run need the same stocks: {name!r} has {here}, the "
                f"first has {there}. Simulate them apart, with the same seed."
            )
    return first


def _models(oms: Iterable[OperatingModel], stock: str | None = None) -> list[Model]:
    return [m for om in oms for name, m in models_of(om).items() if stock in (None, name)]


def labels_of(model: Model) -> dict[str, list[Any]]:
    """What a stock's series may be by, beside years and iterations."""
    schedule = model.schedule
    parts = {name: np.asarray(schedule.parts.get(name, ())).tolist() for name in ("area", "season")}
    return {"age": schedule.ages.tolist(), "fleet": list(schedule.fleet_names or ["all"]), **parts}


def all_labels(oms: Iterable[OperatingModel]) -> dict[str, list[Any]]:
    """The ages, fleets, areas and seasons that any stock of these operating models has."""
    each = [labels_of(model) for model in _models(oms)]
    found = {d: list(dict.fromkeys(label for own in each for label in own[d])) for d in each[0]}
    return found | {"age": sorted(found["age"])}


def is_plain(oms: Iterable[OperatingModel]) -> bool:
    """Whether each has a single stock, without areas or seasons."""
    return not any(
        stock or {"area", "season"} & model.schedule.parts.keys()
        for om in oms
        for stock, model in models_of(om).items()
    )


def known_series(oms: Collection[OperatingModel], stock: str | None = None) -> dict[str, Series]:
    """Every series that these models can give, or one of their stocks, with the units shared."""
    models = _models(oms, stock)
    found = [model.schedule.units for model in models]
    kinds = {
        "numbers": {units["stock_n"] for units in found},
        "weight": {units["stock_wt"] for units in found},
        "biomass": {biomass_units(units["stock_n"], units["stock_wt"]) for units in found},
        "ssb": {model.schedule.as_given.ssb_units for model in models},
    }
    shared = {kind: units.pop() if len(units) == 1 else "" for kind, units in kinds.items()}
    parts = {name for model in models for name in model.schedule.parts}
    built_in = STANDARD | BY_FLEET | {n: s for n, s in BY_PART.items() if s.dimension in parts}
    built_in |= (MIXED if any(om.stocks and om.fleets for om in oms) else {}) | ON_REQUEST
    series = {name: s._replace(units=s.units.format(**shared)) for name, s in built_in.items()}
    for part in (part for model in _models(oms) for part in model.attach):
        for name, units in part.units.items():
            if name in built_in:
                raise InputError(f"An attachment reports {name!r}, as the stock does. Rename it.")
            series[name] = Series(name.replace("_", " ").capitalize(), units)
    return series


def of_the_fishery(oms: Collection[OperatingModel]) -> set[str]:
    """The series that belong to no one stock. Without fleets, each stock has its own effort."""
    attached = {name for model in _models(oms) for part in model.attach for name in part.units}
    return attached | ({"effort"} if all(om.fleets for om in oms) else set())


def series_to_keep(
    oms: Sequence[OperatingModel], keep: Sequence[str] | str | None, with_metrics: bool
) -> dict[str, Series]:
    """The standard series unless there are metrics, and whatever is asked for."""
    series = known_series(oms)
    names = []
    if not with_metrics:
        fleets = {model.schedule.fleet_names for model in _models(oms)}
        has_fleets = len(fleets) == 1 and fleets != {()}
        names = [
            name
            for name, one in series.items()
            if name not in ON_REQUEST
            and (one.dimension != "fleet" or (has_fleets and name != "effort_by_stock"))
        ]
    for name in [keep] if isinstance(keep, str) else keep or ():
        if name not in series:
            raise unknown("series to keep", name, series)
        names.append(name)
    return {name: series[name] for name in names}


def inner_labels(
    oms: Collection[OperatingModel], series: Mapping[str, Series], bins: int
) -> dict[str, list[Any]]:
    """The labels of the dimensions that these series have before ``year``."""
    wanted = dict.fromkeys(s.dimension for s in series.values() if s.dimension)
    for dimension in wanted.keys() & {"age", "fleet"}:
        for stock in models_of(next(iter(oms))):
            if len({tuple(labels_of(model)[dimension]) for model in _models(oms, stock)}) > 1:
                raise InputError(
                    f"To keep series by {dimension}, all operating models need the same "
                    f"{dimension}s."
                )
    every = all_labels(oms) | {"bin": list(range(bins))} if wanted else {}
    return {dimension: every[dimension] for dimension in wanted}


def background(
    oms: Mapping[str, OperatingModel],
    procedures: Mapping[str, Procedure],
    by_om: bool,
    failures: Mapping[str, np.ndarray],
    metrics: Mapping[str, Metric],
    observed: Sequence[str],
) -> Parts:
    """Everything but the projection, as plain data."""

    def joined(part: Callable[[OperatingModel, str], xr.Dataset], stock: str) -> xr.Dataset:
        parts = [part(om, stock) for om in oms.values()]
        return side_by_side(parts, "om", list(oms)) if by_om else parts[0]

    def of(stock: str) -> Parts:
        units = {name: s.units for name, s in known_series(oms.values(), stock).items()}
        units |= dict.fromkeys(observed, "")
        return {
            "history": joined(_past, stock),
            "refpts": joined(_refpts, stock),
            "failures": xr.Dataset({n: ("failure", values) for n, values in failures.items()}),
            "inputs": _inputs(oms, procedures, stock).assign_attrs(series_units=units),
            "metrics": describe_metrics(metrics, units),
        }

    names = shared_stocks(oms)
    return stocks.together([of(name) for name in names]) if names else of("")


def _past(om: OperatingModel, stock: str) -> xr.Dataset:
    series, model, arrays = known_series([om], stock), models_of(om)[stock], {}
    schedule, labels = model.schedule, labels_of(model)
    for name in (*_PAST, *(n for n in BY_PART if BY_PART[n].dimension in schedule.parts)):
        meaning, units, dimension, _ = series[name]
        inner = {dimension: labels[dimension]} if dimension else {}
        array = xr.DataArray(schedule.past(name), inner, ("year", *inner, "iter"))
        array = array.transpose(..., "year", "iter").assign_attrs(long_name=meaning, units=units)
        varies = array.sizes["iter"] > 1
        arrays[name] = array.assign_coords(iter=model.iters) if varies else array[..., 0]
    return xr.Dataset(arrays, {"year": np.array(schedule.past_years)})


def _refpts(om: OperatingModel, stock: str) -> xr.Dataset:
    """A point that does not exist is missing, and says why."""
    series, refpts, points = known_series([om], stock), models_of(om)[stock].refpts, {}
    for name in refpts:
        attrs = {"units": series[_UNITS_LIKE[name]].units} if name in _UNITS_LIKE else {}
        try:
            points[name] = xr.DataArray(refpts[name]).assign_attrs(attrs)
        except InputError as error:
            points[name] = xr.DataArray(np.nan, attrs=attrs | {"missing_because": str(error)})
    return xr.Dataset(points)


def _checks(om: OperatingModel, stock: str) -> str:
    try:
        return as_text(checks_of(om, stock))
    except InputError:  # its reference points say why
        return "[]"


def _inputs(
    oms: Mapping[str, OperatingModel], procedures: Mapping[str, Procedure], stock: str
) -> xr.Dataset:
    models = _models(oms.values(), stock)
    own = [model.schedule.as_given for model in models]
    by_om = {
        "om_name": texts(oms),
        "om_description": texts(map(repr, oms.values())),
        "om_checks": texts(_checks(om, stock) for om in oms.values()),
        "stock_name": texts(one.name or stock for one in own),
        "first_year": [model.schedule.past_years.start for model in models],
        "plusgroup": [-1 if one.plusgroup is None else one.plusgroup for one in own],
        "minfbar": [one.fbar_ages[0] for one in own],
        "maxfbar": [one.fbar_ages[1] for one in own],
    }
    if not is_plain(oms.values()):
        by_om["om_labels"] = texts(json.dumps(labels_of(model)) for model in models)
    by_procedure = {
        "procedure_name": texts(procedures),
        "procedure_description": texts(map(repr, procedures.values())),
    }
    return xr.Dataset(
        {name: ("each_om", values) for name, values in by_om.items()}
        | {name: ("each_procedure", values) for name, values in by_procedure.items()}
    )
