"""Gathering the outputs of blocks into labelled results."""

import functools
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, InputWarning
from flpy.mse.catalogue import Series
from flpy.mse.job import Block, Job, Output
from flpy.mse.results import Results, background

_SETTINGS = ("interval", "data_lag", "advice_lag", "decisions", "rule_output_kind", "advice_kind")


class Collector:
    """Arrays for the whole run, (om, procedure, candidate, ...), that any thread may fill."""

    def __init__(self, job: Job, series: Mapping[str, Series], named: tuple[bool, bool]) -> None:
        self._job, self._series, self._named = job, series, named
        self._cells = cells = (len(job.oms), len(job.procedures), job.grid.count)
        self._inner = {
            s.dimension: self._labels(s.dimension) for s in series.values() if s.dimension
        }
        self._arrays: dict[str, np.ndarray] = {
            name: np.empty((*cells, *self._shape(s)), s.dtype) for name, s in series.items()
        }
        self._summaries = np.full((2, *cells, len(job.metrics)), np.nan)
        self._settings = {
            n: np.empty(cells, object if n.endswith("kind") else int) for n in _SETTINGS
        }
        self._shortfalls = np.zeros(cells, int)
        self._failures: list[tuple[int, int, int, int, int, str]] = []
        self._waiting: dict[tuple, dict[int, tuple[int, dict[str, np.ndarray]]]] = {}
        self._lock = threading.Lock()

    def _labels(self, dimension: str) -> list[Any]:
        found = {
            tuple(
                om.stock.ages.tolist()
                if dimension == "age"
                else [f.name for f in om.fleets] or ["all"]
            )
            for om in self._job.oms.values()
        }
        if len(found) > 1:
            raise InputError(
                f"To keep series by {dimension}, all operating models need the same {dimension}s."
            )
        return list(found.pop())

    def _shape(self, series: Series) -> tuple[int, ...]:
        inner = [len(self._inner[series.dimension])] if series.dimension else []
        return (*inner, len(self._job.years), self._job.iters.size)

    def add(self, block: Block, output: Output) -> None:
        """Put one block's output in its place."""
        rows, width = list(block.candidates), block.stop - block.first
        cells = (block.om, block.procedure, rows[0] if len(rows) == 1 else rows)
        for name, array in self._arrays.items():
            values: Any = np.nan
            if name in output.series:
                values = output.series[name]
                values = np.moveaxis(values, 0, -2) if values.ndim > 2 else values
                if len(rows) > 1:
                    values = np.moveaxis(
                        values.reshape(*values.shape[:-1], len(rows), width), -2, 0
                    )
            array[block.om, block.procedure][cells[2], ..., block.first : block.stop] = values
        with self._lock:
            for name, setting in output.settings.items():
                self._settings[name][cells] = setting
            self._shortfalls[block.om, block.procedure, rows] += output.shortfalls
            self._failures += [
                (*cells[:2], rows[lane // width], year, block.first + lane % width, reason)
                for year, lane, reason in output.failures
            ]
            complete = self._completed(block, output.values) if output.values else None
        summaries = self._job.summarise(complete, 1) if complete else output.summaries
        if summaries is not None:
            self._summaries[:, block.om, block.procedure][:, rows] = summaries.swapaxes(1, 2)

    def _completed(
        self, block: Block, values: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray] | None:
        """A candidate's values over all iterations, once the last of its blocks is in."""
        parts = self._waiting.setdefault(block[:3], {})
        parts[block.first] = (block.stop - block.first, values)
        if sum(count for count, _ in parts.values()) < self._job.iters.size:
            return None
        del self._waiting[block[:3]]
        return {n: np.concatenate([parts[k][1][n] for k in sorted(parts)], axis=-1) for n in values}

    def results(self) -> Results:
        """The labelled results, once every block is in."""
        job = self._job
        names = {"om": list(job.oms), "procedure": list(job.procedures)}
        coords: dict[str, Any] = {
            dimension: np.array(labels, object)
            for (dimension, labels), named in zip(names.items(), self._named, strict=True)
            if named
        }
        sizes = {dimension: len(labels) for dimension, labels in coords.items()} | job.grid.sizes
        coords |= job.grid.coords | self._inner | {"year": np.array(job.years), "iter": job.iters}

        def variable(values: np.ndarray, *inner: str, **attrs: str) -> xr.Variable:
            shape = (*sizes.values(), *values.shape[3:])
            return xr.Variable((*sizes, *inner), values.reshape(shape), attrs)

        variables = {
            name: variable(
                self._arrays[name],
                *filter(None, (series.dimension, "year", "iter")),
                long_name=series.meaning,
                units=series.units,
            )
            for name, series in self._series.items()
        }
        failures = np.zeros(self._cells, int)
        for failure in self._failures:
            failures[failure[:3]] += 1
        counts = {"failure_count": failures, "shortfall_count": self._shortfalls}
        # A setting that the grid varies is already a coordinate.
        settings = {name: values for name, values in self._settings.items() if name not in coords}
        variables |= {name: variable(values) for name, values in (settings | counts).items()}
        if job.metrics:
            coords["metric"] = np.array(list(job.metrics), object)
            variables["metric_value"] = variable(self._summaries[0], "metric")
            variables["metric_error"] = variable(self._summaries[1], "metric")
        self._failures.sort()
        self._report_failures(failures)
        dataset = xr.Dataset(variables, coords, {"seed": str(job.seed)})
        rest = functools.partial(
            background, job.oms, job.procedures, self._named[0], self._failure_table, job.metrics
        )
        return Results(dataset, rest)

    @property
    def _failure_table(self) -> dict[str, np.ndarray]:
        places = np.array([failure[:5] for failure in self._failures], int).reshape(-1, 5).T
        job = self._job
        columns = {
            "om": np.array(list(job.oms), object)[places[0]],
            "procedure": np.array(list(job.procedures), object)[places[1]],
            **job.grid.labels_of(places[2]),
            "year": places[3],
            "iter": job.iters[places[4]],
            "reason": np.array([failure[5] for failure in self._failures], object),
        }
        unnamed = [
            name for name, named in zip(("om", "procedure"), self._named, strict=True) if not named
        ]
        return {name: values for name, values in columns.items() if name not in unnamed}

    def _report_failures(self, failures: np.ndarray) -> None:
        decisions = self._settings["decisions"] * self._job.iters.size
        for which, name in enumerate(self._job.procedures):
            failed, made = failures[:, which].sum(), decisions[:, which].sum()
            if not failed:
                continue
            first = next(failure for failure in self._failures if failure[1] == which)
            example = f"The first, behind the advice for {first[3]}: {first[5]}"
            if failed == made > 1:
                raise InputError(f"Procedure {name!r}: every estimate failed. {example}")
            warnings.warn(
                f"Procedure {name!r}: {failed} of {made} estimates failed, and the previous advice "
                f"was kept; see run.failures. {example}",
                InputWarning,
                stacklevel=4,
            )
