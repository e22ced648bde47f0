"""What is kept beside the projection: the past, reference points, failures and inputs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.results.metrics.base import Metric

Parts = dict[str, xr.Dataset]


def texts(values: Iterable[object]) -> np.ndarray:
    """Text of any length, as an array."""
    return np.array(list(values), object)


def part_labels(labels: Sequence[Any]) -> np.ndarray:
    """Labels as an array. One stock may number its areas where another names them."""
    return np.array(labels, object if len(set(map(type, labels))) > 1 else None)


def shared_attrs(found: Sequence[Mapping[str, Any]], context: Any = None) -> dict[str, Any]:
    """Attributes for ``xr.concat``, blank where the pieces disagree."""
    return {
        name: own if all(other.get(name, own) == own for other in found) else ""
        for attrs in found
        for name, own in attrs.items()
    }


def side_by_side(
    parts: Sequence[xr.Dataset], dimension: str, names: Sequence[str] | None = None
) -> xr.Dataset:
    """Datasets along ``om`` or ``stock``. What one lacks is missing, and unlike units go."""
    along = dimension if names is None else pd.Index(texts(names), name=dimension, dtype=object)
    for name in ("area", "season"):
        found = (
            label for part in parts if name in part.dims for label in part[name].values.tolist()
        )
        if every := list(dict.fromkeys(found)):
            labels = {name: part_labels(every)}
            parts = [
                p.reindex(labels) if name in p.dims else p.assign_coords(labels) for p in parts
            ]
    return xr.concat(parts, along, data_vars="all", join="outer", combine_attrs=shared_attrs)


def shared_units(notes: Sequence[xr.Dataset]) -> xr.Dataset:
    """Several descriptions of the same metrics as one, with blank units where they disagree."""
    units = np.array([part["units"].values for part in notes], object)
    shared = np.where((units == units[0]).all(axis=0), units[0], "")
    return notes[0].assign(units=("metric", texts(shared)))


def describe_metrics(metrics: Mapping[str, Metric], units: Mapping[str, str]) -> xr.Dataset:
    """Each metric's description, units and better direction, as text."""
    # "{catch}" stands for the units of that series, and "{area_ssb.north}" for those of area_ssb.
    series = re.compile(r"\{((\w+)(?:\.[^{}]+)?)\}")
    filled = (
        series.sub(lambda x: units.get(x[1], units.get(x[2], "")), m.units)
        for m in metrics.values()
    )
    columns = {
        "description": texts(m.replace(name=name).definition for name, m in metrics.items()),
        "units": texts(filled),
        "better": texts(metric.better or "" for metric in metrics.values()),
    }
    return xr.Dataset({n: ("metric", v) for n, v in columns.items()}, {"metric": texts(metrics)})
