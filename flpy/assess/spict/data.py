"""Catches by year, and indices at any times, as SPiCT reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assess import data as sources
from flpy.assess.data import Data, Series
from flpy.assess.production.model import biomass_index, catch_by_year, with_biomass_indices
from flpy.core import labels
from flpy.core.errors import InputError, as_list, warn
from flpy.core.index import Index
from flpy.kernels.compile import Array

EFFORT = "effort"
_FURTHEST = 10  # years from the catches, beyond which an index is left out
_CLOSED = 0.01  # of the mean catch, which stands for the catch of a closed fishery


@dataclass(frozen=True, kw_only=True)
class Timed(Series):
    """An index whose ``total`` and ``spread`` are (year, observation within the year)."""

    within: Array  # the share of its year that has passed at each observation


def given_data(stock: Any, indices: Any) -> Data:
    """A user's data, on the years from the first observation to the last."""
    catch, units = catch_by_year(stock)
    refused = np.isinf(catch.values) | (catch.values < 0)
    labels.refuse_where("The catch", catch, refused, "Give a number of 0 or more, or NaN.")
    notes: list[str] = []
    first, last = catch["year"].to_numpy()[[0, -1]]
    if zeros := catch["year"].to_numpy()[catch.values == 0].tolist():
        notes.append(
            f"The catch of 0 in {labels.describe(np.array(zeros))} counts as unknown. If the "
            "fishery was closed, give a small catch."
        )
        warn(notes[-1])
    tables = {}
    for name, index in named(indices).items():
        table = _observations(name, index, stock, notes)
        near = table["time"].between(first - _FURTHEST, last + 1 + _FURTHEST)
        if not near.all():
            notes.append(f"{name}: values over {_FURTHEST} years from any catch are not used.")
        tables[name] = table[near]
    times = np.concatenate([[first, last], *(table["time"] for table in tables.values())])
    years = np.arange(int(np.floor(times.min())), int(np.floor(times.max())) + 1)
    surveys = {name: _timed(table, years) for name, table in tables.items()}
    return Data(
        years=years,
        catch=Series(total=sources.on_years(catch, years)),
        surveys=sources.usable(surveys, years, notes),
        given=tuple(tables),
        units={"biomass": units},
        notes=tuple(notes),
        survey_year=bool(years[-1] > last),
    )


def simulated_data(data: Data) -> Data:
    """A simulation's data. A year with the fishery closed has 1% of the mean catch."""
    surveys: dict[str, Series] = {}
    for name, series in with_biomass_indices(data).surveys.items():
        series = series.each(lambda values: values[..., None])
        within = np.full((data.years.size, 1), series.timing or 0.0)
        surveys[name] = Timed(total=series.total, spread=series.spread, within=within)
    catch = np.asarray(data.catch.total)
    catch = np.where(catch == 0, _CLOSED * np.nanmean(catch, axis=-1, keepdims=True), catch)
    return replace(data, catch=Series(total=catch), surveys=surveys)


def named(indices: Any) -> dict[str, Any]:
    """The indices by name. A labelled series stays as it is, since its times may be fractions."""
    if indices is None or isinstance(indices, str):
        sources.named_indices(indices)  # which says what is wrong
    if isinstance(indices, pd.DataFrame):
        indices = dict(indices.items())
    if not isinstance(indices, Mapping):
        listed = as_list(indices)
        names = [getattr(one, "name", None) or f"index {k + 1}" for k, one in enumerate(listed)]
        if len(set(names)) < len(names):
            raise InputError(f"Two indices share a name among {names}. Give a dict of them.")
        indices = dict(zip(names, listed, strict=True))
    if "catch" in indices:
        raise InputError("An index cannot be called 'catch', the fishery's name. Rename it.")
    return {str(name): index for name, index in indices.items()}


def _observations(name: str, index: Any, stock: Any, notes: list[str]) -> pd.DataFrame:
    """The time, value and log sd of each positive value of an index."""
    cv, timing = None, 0.0
    if isinstance(index, Index):
        sources.refuse_extra_dimensions(f"The index {name!r}", index.index)
        timing = min(float(np.mean(index.timing)), 1 - 1e-9)
        index, stated = biomass_index(name, index, stock, notes)
        cv = None if stated is None else stated.broadcast_like(index).to_numpy()
    if isinstance(index, xr.DataArray) and index.ndim == 1 and index.dims[0] in index.coords:
        index = index.to_series()
    if not isinstance(index, pd.Series):
        raise InputError(
            f"The index {name!r} must be an fl.Index, or a pandas Series or a DataArray labelled "
            "by time in years."
        )
    try:
        times, values = index.index.to_numpy(), index.to_numpy(float, na_value=np.nan)
        times = (np.array(times.tolist(), float) if times.dtype.kind != "M" else np.nan) + timing
    except (TypeError, ValueError):
        times = values = np.array(np.nan)
    if not np.isfinite(times).all() or np.isinf(values).any():
        raise InputError(
            f"The index {name!r} must hold finite numbers, labelled by time in years, as 1995.5."
        )
    if name == EFFORT and np.unique(np.floor(times)).size < times.size:
        raise InputError("The effort is a total for the year. Give one value for each year.")
    if unusable := np.count_nonzero(values <= 0):
        notes.append(f"{name}: {unusable} values of 0 or less count as missing.")
    table = pd.DataFrame({"time": times, "value": values, "sd": 1.0})
    if cv is not None and np.isfinite(cv).any():
        if not (cv[values > 0] > 0).all():
            raise InputError(f"Give {name!r} a cv above 0 for every observation, or for none.")
        table["sd"] = np.sqrt(np.log1p(cv**2))
        notes.append(f"{name}: weighted by its cv; sdi is the error of a typical observation.")
    return table[values > 0].sort_values("time", kind="stable")


def _timed(table: pd.DataFrame, years: np.ndarray) -> Timed:
    year = np.floor(table["time"]).astype(int)
    places = year.to_numpy() - years[0], table.groupby(year).cumcount().to_numpy()
    total, spread, within = np.full((3, years.size, places[1].max(initial=0) + 1), np.nan)
    total[places], spread[places], within[places] = table["value"], table["sd"], table["time"] % 1
    return Timed(total=total, spread=spread, within=np.nan_to_num(within))
