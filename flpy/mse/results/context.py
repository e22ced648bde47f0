"""What is kept beside the projection: the past, reference points, failures and inputs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import as_text
from flpy.core.errors import InputError
from flpy.mse.catalogue import Series, known_series
from flpy.mse.metrics.base import Metric
from flpy.mse.operating_model import OperatingModel
from flpy.mse.procedure import Procedure

Parts = dict[str, xr.Dataset]
_PAST = ("ssb", "biomass", "rec", "fbar", "catch", "landings", "discards")
_UNITS_LIKE = {"fmsy": "fbar", "r0": "rec"} | dict.fromkeys(("bmsy", "msy", "b0", "blim"), "ssb")


def texts(values: Iterable[object]) -> np.ndarray:
    """Text of any length, as an array."""
    return np.array(list(values), object)


def background(
    oms: Mapping[str, OperatingModel],
    procedures: Mapping[str, Procedure],
    by_om: bool,
    failures: Mapping[str, np.ndarray],
    metrics: Mapping[str, Metric],
) -> Parts:
    """Everything but the projection, as plain data."""
    series = known_series(oms.values())
    own = [known_series([om]) for om in oms.values()]
    units = {name: s.units for name, s in series.items()}

    def joined(parts: list[xr.Dataset]) -> xr.Dataset:
        return along_om(parts, list(oms)) if by_om else parts[0]

    models = list(oms.values())
    return {
        "history": joined([_past(om, s) for om, s in zip(models, own, strict=True)]),
        "refpts": joined([_refpts(om, s) for om, s in zip(models, own, strict=True)]),
        "failures": xr.Dataset({name: ("failure", values) for name, values in failures.items()}),
        "inputs": _inputs(oms, procedures).assign_attrs(series_units=units),
        "metrics": describe_metrics(metrics, units),
    }


def shared_attrs(found: Sequence[Mapping[str, Any]], context: Any = None) -> dict[str, Any]:
    """Attributes for ``xr.concat``, blank where the pieces disagree."""
    return {
        name: own if all(other.get(name, own) == own for other in found) else ""
        for attrs in found
        for name, own in attrs.items()
    }


def along_om(parts: list[xr.Dataset], names: list[str] | None = None) -> xr.Dataset:
    """Datasets side by side. What an operating model lacks is missing, and unlike units go."""
    dimension = "om" if names is None else pd.Index(texts(names), name="om", dtype=object)
    return xr.concat(parts, dimension, data_vars="all", join="outer", combine_attrs=shared_attrs)


def _past(om: OperatingModel, series: Mapping[str, Series]) -> xr.Dataset:
    schedule, arrays = om._model.schedule, {}
    for name in _PAST:
        attrs = {"long_name": series[name].meaning, "units": series[name].units}
        array = xr.DataArray(schedule.past(name), dims=("year", "iter"), attrs=attrs)
        single = array.sizes["iter"] == 1
        arrays[name] = (
            array.squeeze("iter") if single else array.assign_coords(iter=om._model.iters)
        )
    return xr.Dataset(arrays, {"year": np.array(schedule.past_years)})


def _refpts(om: OperatingModel, series: Mapping[str, Series]) -> xr.Dataset:
    """A point that does not exist is missing, and says why."""
    points = {}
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
        "first_year": [om._model.schedule.past_years.start for om in oms.values()],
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


def describe_metrics(metrics: Mapping[str, Metric], units: Mapping[str, str]) -> xr.Dataset:
    """Each metric's description, units and better direction, as text."""

    def own_units(metric: Metric) -> str:
        return re.sub(r"\{(\w+)\}", lambda found: units.get(found[1], ""), metric.units)

    columns = {
        "description": texts(m.replace(name=name).definition for name, m in metrics.items()),
        "units": texts(map(own_units, metrics.values())),
        "better": texts(metric.better or "" for metric in metrics.values()),
    }
    return xr.Dataset({n: ("metric", v) for n, v in columns.items()}, {"metric": texts(metrics)})
