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


def describe_metrics(metrics: Mapping[str, Metric], units: Mapping[str, str]) -> xr.Dataset:
    """Each metric's description, units and better direction, as text."""
    # "{catch}" stands for the units of that series.
    filled = (
        re.sub(r"\{(\w+)\}", lambda x: units.get(x[1], ""), m.units) for m in metrics.values()
    )
    columns = {
        "description": texts(m.replace(name=name).definition for name, m in metrics.items()),
        "units": texts(filled),
        "better": texts(metric.better or "" for metric in metrics.values()),
    }
    return xr.Dataset({n: ("metric", v) for n, v in columns.items()}, {"metric": texts(metrics)})
