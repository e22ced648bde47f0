"""Metrics from the series that a run kept, by the same code that reduces a block."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, unknown
from flpy.results import cases, stocks
from flpy.results import series as catalogue
from flpy.results.context import Parts, describe_metrics, texts
from flpy.results.metrics.base import (
    Metric,
    Trajectories,
    as_metric,
    by_name,
    each_alone,
    summarise,
    window_of,
)
from flpy.results.metrics.choosing import as_weights
from flpy.results.metrics.scale import per_iteration
from flpy.results.metrics.trajectories import with_parts
from flpy.results.metrics.window import ALL_YEARS, as_window

_LANES = 4096
_OF_THE_STOCK = catalogue.STANDARD | catalogue.BY_FLEET | catalogue.ON_REQUEST


def _batches(dataset: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """Flat positions of cases that share an om, a stock and an interval, a few at a time.

    Each batch comes with the name of its stock, if there are several.
    """
    intervals, names = cases.column(dataset, "interval"), cases.stock_names(dataset) or [""]
    every = np.arange(intervals.size)
    oms = every // (intervals.size // dataset.sizes.get("om", 1))
    models = oms * len(names) + every % len(names)
    size = max(_LANES // dataset.sizes["iter"], 1)
    for model, interval in sorted(set(zip(models.tolist(), intervals.tolist(), strict=True))):
        rows, name = every[(models == model) & (intervals == interval)], names[model % len(names)]
        yield from ((name, rows[start : start + size]) for start in range(0, rows.size, size))


def _trajectories(dataset: xr.Dataset, rest: Parts, rows: np.ndarray, quiet: bool) -> Trajectories:
    places = [np.unravel_index(row, cases.shape(dataset)) for row in rows]
    first_case = dict(zip(cases.dims(dataset), places[0], strict=True))
    iters, years = dataset.sizes["iter"], dataset["year"].values.tolist()
    known, each = rest["inputs"].attrs["series_units"], stocks.apart(rest)
    rest, om = each[rows[0] % len(each)], first_case.get("om", 0)
    inner = set(catalogue.DIMENSIONS.values()) & set(map(str, dataset.coords))
    present = {dimension: np.ravel(dataset.variables[dimension]).tolist() for dimension in inner}
    labels = present | stocks.own_labels(rest["inputs"])[om]
    own = {d: [label for label in labels[d] if label in present[d]] for d in inner}

    def trimmed(values: np.ndarray, source: xr.Dataset, name: str) -> np.ndarray:
        """The ages, areas or seasons that this stock has, as the simulation gave them."""
        dimension = catalogue.DIMENSIONS.get(name)
        if values.ndim < 3 or dimension not in own:
            return values
        found = source[dimension].values.tolist()
        if not own[dimension]:
            return np.full((len(values), 1, 1), np.nan)
        wanted = [found.index(label) for label in own[dimension]]
        return values if own[dimension] == found else values[:, wanted]

    def projected(name: str) -> np.ndarray:
        if name not in known:
            raise unknown("series", name, known)
        if name not in dataset.data_vars:
            raise InputError(
                f"the run did not keep {name!r}. Give simulate this metric, or keep=[{name!r}]."
            )
        variable = dataset.variables[name]
        depth = len(first_case.keys() & variable.dims)  # the whole fishery's series have no stock
        parts = [np.moveaxis(variable[place[:depth]].values, -2, 0) for place in places]
        return trimmed(np.concatenate(parts, axis=-1), dataset, name)

    def context(part: str, what: str, name: str) -> np.ndarray:
        if name not in rest[part].data_vars:
            raise unknown(what, name, rest[part].data_vars)
        found = rest[part].variables[name].isel(first_case, missing_dims="ignore")
        sizes = {d: size for d, size in found.sizes.items() if d != "iter"} | {"iter": iters}
        return np.tile(found.set_dims(sizes).values, len(rows))

    def past(name: str) -> np.ndarray:
        first_year = rest["inputs"]["first_year"].values[om]
        is_own = name in _OF_THE_STOCK or (name in catalogue.MIXED and "stock" in dataset.coords)
        if name in known and not is_own and name not in rest["history"]:
            # An attachment has no past, nor has an area that the stock lacks.
            return np.full((years[0] - first_year, 1), np.nan)
        values = np.moveaxis(context("history", "past series", name), -2, 0)
        return trimmed(values[first_year - years[0] :], rest["history"], name)

    def refpt(name: str) -> np.ndarray:
        values = context("refpts", "reference point", name)
        reason = rest["refpts"][name].attrs.get("missing_because")
        if reason and np.isnan(values).all() and not quiet:
            raise InputError(reason)
        return values

    interval = int(dataset.variables["interval"].isel(first_case, missing_dims="ignore"))
    every = range(years[0], years[-1] + 1)
    now, before = (with_parts(read, known, own, present) for read in (projected, past))
    run = Trajectories(every, now, before, refpt, len(rows) * iters, interval)
    return run.window(range(dataset.attrs.get("first_year", years[0]), years[-1] + 1))


def _template(dataset: xr.Dataset) -> xr.DataArray:
    """The labels of the cases. A parameter named like a part of the scores makes way for it."""
    template = dataset[cases.TEMPLATE]
    taken = {"value", "error", "description", "units", "better"} & set(map(str, template.coords))
    return template.rename({name: f"grid_{name}" for name in taken}) if taken else template


def with_window(entries: Mapping[str, Any], window: Mapping[str, Any]) -> dict[str, Metric]:
    """Metrics by name. Those without a window of their own get this one."""
    as_window(**window)
    metrics = {name: as_metric(entry) for name, entry in entries.items()}
    return {n: m.replace(**window) if window_of(m) == ALL_YEARS else m for n, m in metrics.items()}


def kept_metrics(dataset: xr.Dataset) -> list[str]:
    """The metrics that the simulation was reduced to."""
    return dataset["metric"].values.tolist() if "metric_value" in dataset else []


def scores(dataset: xr.Dataset, rest: Parts, metrics: Any, window: Mapping[str, Any]) -> xr.Dataset:
    """``value`` and ``error`` by case and metric, from the kept metrics or from the series."""
    kept = kept_metrics(dataset)
    entries = by_name(kept if kept and metrics is None else metrics)
    stored = {n: kept.index(e) for n, e in entries.items() if isinstance(e, str) and e in kept}
    if stored and as_window(**window) != ALL_YEARS:
        raise InputError(
            f"{next(iter(stored))!r} was computed during the simulation, so its window is fixed. "
            "Give the window with the metric, as in fl.metrics.risk3(last=10)."
        )
    others = {name: entry for name, entry in entries.items() if name not in stored}
    if kept and others and not cases.series_names(dataset):
        first, fix = next(iter(others.values())), f"Ask for them by name: {kept}."
        fix = str(unknown("metric", first, kept)) if isinstance(first, str) else fix
        raise InputError(f"The run kept only the metrics given to simulate, and no series. {fix}")
    fresh = with_window(others, window)
    template = _template(dataset)
    found = np.empty((2, template.size, len(fresh)))  # (value or error, case, metric)
    for stock, rows in _batches(dataset) if fresh else ():
        run = _trajectories(dataset, rest, rows, quiet=metrics is None)
        for column, (name, metric) in enumerate(fresh.items()):
            values = per_iteration(name, metric, run, stock)
            by_case = values.reshape(*values.shape[:-1], len(rows), -1)
            found[:, rows, column] = summarise(metric, by_case)
    notes = describe_metrics(fresh, rest["inputs"].attrs["series_units"])
    if stored:
        columns = list(stored.values())
        old = [dataset[n].values.reshape(-1, len(kept)) for n in ("metric_value", "metric_error")]
        found = np.concatenate([found, np.array(old)[..., columns]], axis=-1)
        old_notes = rest["metrics"].isel(metric=columns)
        notes = xr.concat([notes, old_notes.assign_coords(metric=texts(stored))], "metric")
    dims, shape = (*template.dims, "metric"), (*template.shape, -1)
    arrays = {"value": (dims, found[0].reshape(shape)), "error": (dims, found[1].reshape(shape))}
    coords = {**template.coords.variables, **notes.variables}
    result = xr.Dataset(arrays, coords).sel(metric=list(entries))
    if metrics is None and not kept:  # the standard set, less what lacks its reference points
        return result.isel(metric=~np.isnan(found[0]).all(axis=0))
    return result


def weighted(scored: xr.Dataset, weights: Any) -> xr.Dataset:
    """The weighted mean over operating models.

    They share their random numbers, so the errors are averaged too, which is an upper bound.
    """
    if "om" not in scored.dims:
        raise InputError("weights are for operating models, and this run has only one.")
    shares = as_weights(weights, scored["om"].values.tolist(), "operating model")
    used = scored.isel(om=shares > 0) * xr.DataArray(shares[shares > 0], dims="om")
    return used.sum("om", skipna=False)


def by_iteration(
    dataset: xr.Dataset, rest: Parts, metrics: Mapping[str, Metric], quiet: bool
) -> xr.DataArray:
    """Each metric of each iteration taken alone."""
    template, iters = _template(dataset), dataset.sizes["iter"]
    found = np.empty((template.size, len(metrics), iters))
    for stock, rows in _batches(dataset):
        run = _trajectories(dataset, rest, rows, quiet)
        for column, (name, metric) in enumerate(metrics.items()):
            values = per_iteration(name, metric, run, stock)
            found[rows, column] = each_alone(metric, values).reshape(-1, iters)
    notes = describe_metrics(metrics, rest["inputs"].attrs["series_units"])
    coords = {**template.coords.variables, **notes.variables, "iter": dataset["iter"].values}
    shaped = found.reshape(*template.shape, len(metrics), iters)
    return xr.DataArray(shaped, coords, (*template.dims, "metric", "iter"), name="value")
