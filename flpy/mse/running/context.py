"""What a run keeps from its operating models: their series, past and reference points."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from flpy.core.checks import as_text
from flpy.core.errors import InputError, unknown
from flpy.core.units import biomass_units
from flpy.management.procedure import Procedure
from flpy.mse.operating_model import OperatingModel, model_of
from flpy.results.context import Parts, along_om, describe_metrics, texts
from flpy.results.metrics.base import Metric
from flpy.results.series import BY_FLEET, ON_REQUEST, STANDARD, Series

_PAST = ("ssb", "biomass", "rec", "fbar", "catch", "landings", "discards")
_UNITS_LIKE = {"fmsy": "fbar", "r0": "rec"} | dict.fromkeys(("bmsy", "msy", "b0", "blim"), "ssb")


def known_series(oms: Iterable[OperatingModel]) -> dict[str, Series]:
    """Every series that these operating models can give, with the units that they share."""
    models = list(oms)
    found = [model_of(om).schedule.units for om in models]
    kinds = {
        "numbers": {units["stock_n"] for units in found},
        "weight": {units["stock_wt"] for units in found},
        "biomass": {biomass_units(units["stock_n"], units["stock_wt"]) for units in found},
    }
    shared = {kind: units.pop() if len(units) == 1 else "" for kind, units in kinds.items()}
    built_in = STANDARD | BY_FLEET | ON_REQUEST
    series = {name: s._replace(units=s.units.format(**shared)) for name, s in built_in.items()}
    for part in (part for om in models for part in model_of(om).attach):
        for name, units in part.units.items():
            if name in built_in:
                raise InputError(f"An attachment reports {name!r}, as the stock does. Rename it.")
            series[name] = Series(name.replace("_", " ").capitalize(), units)
    return series


def series_to_keep(
    oms: Sequence[OperatingModel], keep: Sequence[str] | str | None, with_metrics: bool
) -> dict[str, Series]:
    """The standard series unless there are metrics, and whatever is asked for."""
    series = known_series(oms)
    names = []
    if not with_metrics:
        fleets = {tuple(fleet.name for fleet in om.fleets) for om in oms}
        unwanted = ON_REQUEST if len(fleets) == 1 and fleets != {()} else ON_REQUEST | BY_FLEET
        names = [name for name in series if name not in unwanted]
    for name in [keep] if isinstance(keep, str) else keep or ():
        if name not in series:
            raise unknown("series to keep", name, series)
        names.append(name)
    return {name: series[name] for name in names}


def background(
    oms: Mapping[str, OperatingModel],
    procedures: Mapping[str, Procedure],
    by_om: bool,
    failures: Mapping[str, np.ndarray],
    metrics: Mapping[str, Metric],
) -> Parts:
    """Everything but the projection, as plain data."""
    units = {name: s.units for name, s in known_series(oms.values()).items()}

    def joined(part: Callable[[OperatingModel], xr.Dataset]) -> xr.Dataset:
        parts = [part(om) for om in oms.values()]
        return along_om(parts, list(oms)) if by_om else parts[0]

    return {
        "history": joined(_past),
        "refpts": joined(_refpts),
        "failures": xr.Dataset({name: ("failure", values) for name, values in failures.items()}),
        "inputs": _inputs(oms, procedures).assign_attrs(series_units=units),
        "metrics": describe_metrics(metrics, units),
    }


def _past(om: OperatingModel) -> xr.Dataset:
    series, schedule, arrays = known_series([om]), model_of(om).schedule, {}
    for name in _PAST:
        attrs = {"long_name": series[name].meaning, "units": series[name].units}
        array = xr.DataArray(schedule.past(name), dims=("year", "iter"), attrs=attrs)
        varies = array.sizes["iter"] > 1
        arrays[name] = array.assign_coords(iter=model_of(om).iters) if varies else array[:, 0]
    return xr.Dataset(arrays, {"year": np.array(schedule.past_years)})


def _refpts(om: OperatingModel) -> xr.Dataset:
    """A point that does not exist is missing, and says why."""
    series, points = known_series([om]), {}
    for name in om.refpts:
        attrs = {"units": series[_UNITS_LIKE[name]].units} if name in _UNITS_LIKE else {}
        try:
            points[name] = xr.DataArray(om.refpts[name]).assign_attrs(attrs)
        except InputError as error:
            points[name] = xr.DataArray(np.nan, attrs=attrs | {"missing_because": str(error)})
    return xr.Dataset(points)


def _checks(om: OperatingModel) -> str:
    try:
        return as_text(om.checks)
    except InputError:  # its reference points say why
        return "[]"


def _inputs(oms: Mapping[str, OperatingModel], procedures: Mapping[str, Procedure]) -> xr.Dataset:
    stocks = [om.stock for om in oms.values()]
    by_om = {
        "om_name": texts(oms),
        "om_description": texts(map(repr, oms.values())),
        "om_checks": texts(map(_checks, oms.values())),
        "stock_name": texts(stock.name for stock in stocks),
        "first_year": [model_of(om).schedule.past_years.start for om in oms.values()],
        "plusgroup": [-1 if stock.plusgroup is None else stock.plusgroup for stock in stocks],
        "minfbar": [stock.fbar_ages[0] for stock in stocks],
        "maxfbar": [stock.fbar_ages[1] for stock in stocks],
    }
    by_procedure = {
        "procedure_name": texts(procedures),
        "procedure_description": texts(map(repr, procedures.values())),
    }
    return xr.Dataset(
        {name: ("each_om", values) for name, values in by_om.items()}
        | {name: ("each_procedure", values) for name, values in by_procedure.items()}
    )
