"""Part of a run, chosen by labels."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, check_range, unknown
from flpy.core.labels import describe
from flpy.core.selection import as_choice
from flpy.results import cases, stocks
from flpy.results.context import Parts
from flpy.results.series import DIMENSIONS

_METRICS = ("metric_value", "metric_error", "metric")


def shown(dataset: xr.Dataset) -> xr.Dataset:
    """The chosen years. Earlier ones stay in store, since a change in catch needs them."""
    if "first_year" not in dataset.attrs:
        return dataset
    return dataset.sel(year=slice(dataset.attrs["first_year"], None))


def _matches(name: str, labels: np.ndarray, label: Any) -> np.ndarray:
    if labels.dtype.kind == "f" and isinstance(label, int | float):
        # A grid made with arange holds 0.30000000000000004 where the user means 0.3.
        found = labels == label
        found = found if found.any() else np.isclose(labels, label, rtol=1e-12, atol=0)
    else:
        found = np.array([own == label for own in labels.tolist()], bool)
    if not found.any():
        present = describe(np.array(list(dict.fromkeys(labels.tolist()))))
        raise InputError(f"There is no {name} {label!r}. The run has {present}.")
    return np.flatnonzero(found)


def _positions(name: str, labels: np.ndarray, wanted: Any) -> np.ndarray:
    if not isinstance(wanted, slice):
        chosen = np.asarray(wanted, object).ravel().tolist()
        chosen = [label.item() if isinstance(label, np.generic) else label for label in chosen]
        found = np.array([p for label in chosen for p in _matches(name, labels, label)], int)
    elif labels.dtype.kind in "iuf":
        for end in (wanted.start, wanted.stop):
            check_range(f"Each end of a slice of {name}", 0 if end is None else end)
        low = -np.inf if wanted.start is None else wanted.start - 1e-12 * abs(wanted.start)
        high = np.inf if wanted.stop is None else wanted.stop + 1e-12 * abs(wanted.stop)
        found = np.flatnonzero((labels >= low) & (labels <= high))[:: wanted.step]
    else:
        raise InputError(f"Choose {name} with a label or a list of labels, not a slice.")
    if not found.size:
        raise InputError(f"{name}={wanted} selects nothing. The run has {describe(labels)}.")
    if np.unique(found).size < found.size:
        raise InputError(f"{name}={wanted} repeats a label.")
    return found


def _select_one(dataset: xr.Dataset, name: str, wanted: Any) -> xr.Dataset:
    known = [str(n) for n, coord in dataset.coords.items() if coord.ndim == 1 and n != "metric"]
    if name not in known and f"{name}_value" in known:  # a parameter named like a series
        name = f"{name}_value"
    if name not in known:
        raise unknown("label to select by", name, known)
    dimension = dataset[name].dims[0]
    wanted = as_choice(name, shown(dataset)[name].values, wanted)
    found = _positions(name, shown(dataset)[name].values, wanted)
    if name == "year":
        years = shown(dataset)["year"].values[found]
        if (np.diff(years) != 1).any():
            raise InputError("A run needs consecutive years. For others, use run.ssb.sel(year=).")
        return dataset.sel(year=slice(None, years[-1])).assign_attrs(first_year=int(years[0]))
    single = np.ndim(wanted) == 0 and not isinstance(wanted, slice)
    drops = single and name in (*cases.dims(dataset), *DIMENSIONS.values(), "bin")
    return dataset.isel({dimension: found[0] if drops else found})


def _recount(dataset: xr.Dataset) -> xr.Dataset:
    """Counts over the years and iterations that are left. Kept metrics no longer apply."""
    if not {"failed", "shortfall", "rule_output"} <= set(dataset.data_vars):
        raise InputError(
            "The run was reduced to metrics over all its years and iterations. Select from a kept "
            "series instead, as in run.ssb.sel(iter=1)."
        )
    part = shown(dataset)
    counts = {
        "failure_count": part["failed"].sum(("year", "iter")),
        "shortfall_count": part["shortfall"].sum(("year", "iter")),
        "decisions": part["rule_output"].isel(iter=0, drop=True).notnull().sum("year"),
    }
    fresh = {name: (count.dims, count.values) for name, count in counts.items()}
    return dataset.drop_vars(_METRICS, errors="ignore").assign(fresh)


def _trimmed(dataset: xr.Dataset, rest: Parts) -> xr.Dataset:
    """Without the ages, areas and seasons that only other stocks or operating models have."""
    models = [own for one in stocks.apart(rest) for own in stocks.own_labels(one["inputs"])]
    for dimension in set(models[0]).intersection(dataset.dims):
        present = dataset[dimension].values.tolist()
        left = dict.fromkeys(label for own in models for label in own.get(dimension, present))
        places = [present.index(label) for label in left if label in present]
        if not places:
            dataset = dataset.drop_dims(dimension)
        elif places != list(range(len(present))):
            dataset = dataset.isel({dimension: sorted(places) if dimension == "age" else places})
    return dataset


def _of_stocks(dataset: xr.Dataset, by_stock: Mapping[str, Parts]) -> tuple[xr.Dataset, Parts]:
    """The context of the stocks that are left, and the series in their units."""
    each = [by_stock[name] for name in np.ravel(dataset["stock"].values)]
    rest = stocks.together(each) if "stock" in dataset.dims else each[0]
    dataset, units = dataset.copy(deep=False), rest["inputs"].attrs["series_units"]
    for name in units.keys() & dataset.data_vars.keys():
        dataset.variables[name].attrs = dataset.variables[name].attrs | {"units": units[name]}
    return dataset, rest


def select(dataset: xr.Dataset, rest: Parts, wanted: Mapping[str, Any]) -> tuple[xr.Dataset, Parts]:
    """The projection and its context at the wanted labels."""
    names = cases.stock_names(dataset)
    for name, choice in wanted.items():
        dataset = _select_one(dataset, name, choice)
    if names and "stock" in wanted:
        dataset, rest = _of_stocks(dataset, dict(zip(names, stocks.apart(rest), strict=True)))
    rest = stocks.for_each(rest, partial(_context, dataset))
    if {"om", "stock"} & wanted.keys():
        dataset = _trimmed(dataset, rest)
    if {"year", "iter"} & wanted.keys():
        dataset = _recount(dataset)
    return dataset, rest


def _context(dataset: xr.Dataset, rest: Parts) -> Parts:
    """One stock's context, at the labels that the projection has."""
    rest, labels = dict(rest), shown(dataset).coords
    for part in ("history", "refpts"):
        shared = [name for name in ("om", "iter") if name in rest[part].dims]
        rest[part] = rest[part].sel({name: labels[name].values for name in shared})
    for name in {"area", "season"}.intersection(rest["history"].dims, labels):
        history, chosen = rest["history"], np.ravel(labels[name].values).tolist()
        places = [p for p, label in enumerate(history[name].values.tolist()) if label in chosen]
        if places:
            where = places if labels[name].ndim else places[0]
            rest["history"] = history.isel({name: where}, drop=True)
        else:
            rest["history"] = history.drop_dims(name)
    kept = np.ones(rest["failures"].sizes["failure"], bool)
    for name in map(str, set(rest["failures"].data_vars) & set(labels)):
        kept &= rest["failures"][name].to_series().isin(np.ravel(labels[name].values)).to_numpy()
    rest["failures"] = rest["failures"].isel(failure=kept)
    for name in ("om", "procedure"):
        if name in labels:
            listed = rest["inputs"][f"{name}_name"].values.tolist()
            joined = name == "procedure" and cases.has_families(dataset)
            own = labels["family" if joined else name]
            rows = [listed.index(label) for label in dict.fromkeys(np.ravel(own.values).tolist())]
            rest["inputs"] = rest["inputs"].isel({f"each_{name}": rows})
    return rest
