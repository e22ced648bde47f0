"""Gathering the outputs of blocks into labelled results."""

import functools
import threading
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.errors import InputError, warn
from flpy.management.stage_check import with_remedy
from flpy.mse.operating_model import model_of
from flpy.mse.running.context import background
from flpy.mse.running.job import Block, Job, Output
from flpy.mse.running.stores import InMemory, OnDisk, Shape
from flpy.results.run import Arrays, Results
from flpy.results.series import Series
from flpy.results.tables import SETTINGS


def _inner_labels(job: Job, series: Mapping[str, Series]) -> dict[str, list[Any]]:
    """The ages or fleets of the series that have them."""
    labels = {}
    for dimension in dict.fromkeys(s.dimension for s in series.values() if s.dimension):
        found = {
            tuple(model_of(om).schedule.ages.tolist())
            if dimension == "age"
            else tuple(fleet.name for fleet in om.fleets) or ("all",)
            for om in job.oms.values()
        }
        if len(found) > 1:
            raise InputError(
                f"To keep series by {dimension}, all operating models need the same {dimension}s."
            )
        labels[dimension] = list(found.pop())
    return labels


class Collector:
    """Gathers a run by (om, procedure, candidate). Any thread may add a block."""

    def __init__(self, job: Job, series: Mapping[str, Series], named: tuple[bool, bool]) -> None:
        self._job, self._named = job, named
        self._cells = cells = (len(job.oms), len(job.procedures), job.grid.count)
        names = zip(("om", "procedure"), (list(job.oms), list(job.procedures)), named, strict=True)
        outer = {dimension: np.array(labels, object) for dimension, labels, shown in names if shown}
        inner = _inner_labels(job, series)
        self._sizes = {name: len(labels) for name, labels in outer.items()} | job.grid.sizes
        self._coords: dict[str, Any] = outer | job.grid.coords | inner
        self._coords |= {"year": np.array(job.years), "iter": job.iters}
        self.shapes = {
            name: Shape(
                self._sizes,
                {d: len(self._coords[d]) for d in (one.dimension, "year", "iter") if d},
                one.dtype,
                {"long_name": one.meaning, "units": one.units},
            )
            for name, one in series.items()
        }
        self._summaries = np.full((2, *cells, len(job.metrics)), np.nan)
        self._settings = {
            n: np.empty(cells, object if n.endswith("kind") else int) for n in SETTINGS
        }
        self._shortfalls = np.zeros(cells, int)
        self._failures: list[tuple[int, int, int, int, int, str]] = []
        self._waiting: dict[tuple, dict[int, dict[str, np.ndarray]]] = {}
        self._arrived: Counter[tuple] = Counter()
        self._lock = threading.Lock()

    def cases(self, block: Block) -> list[int]:
        """The positions of a block's candidates among all the cases."""
        first = (block.om * self._cells[1] + block.procedure) * self._cells[2]
        return [first + row for row in block.candidates]

    def add(self, block: Block, output: Output, store: InMemory | OnDisk) -> None:
        """Put one block's output in its place."""
        rows, width = list(block.candidates), block.stop - block.first
        cells, cases = (block.om, block.procedure, rows), self.cases(block)
        for name, shape in self.shapes.items():
            if name in output.series:  # from (year, [age,] lane) to (case, [age,] year, iter)
                values = output.series[name]
                values = values.reshape(*values.shape[:-1], len(rows), width)
                values = values.transpose((2, 1, 0, 3) if values.ndim > 3 else (1, 0, 2))
            else:  # another operating model's attachment
                values = np.full((len(rows), len(self._job.years), width), np.nan, shape.dtype)
            store.put(name, cases, block, values)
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
        parts[block.first] = values
        self._arrived[block[:3]] += block.stop - block.first
        if self._arrived[block[:3]] < self._job.iters.size:
            return None
        del self._waiting[block[:3]], self._arrived[block[:3]]
        return {n: np.concatenate([parts[k][n] for k in sorted(parts)], axis=-1) for n in values}

    def results(self, arrays: Mapping[str, np.ndarray]) -> Results:
        """The labelled results, with the series that are in memory, once every block is in."""
        job, sizes, coords = self._job, self._sizes, dict(self._coords)

        def variable(values: np.ndarray, *inner: str) -> tuple[Any, ...]:
            return (*sizes, *inner), values.reshape((*sizes.values(), *values.shape[3:])), {}

        variables = {
            name: (tuple(self.shapes[name].sizes), values, self.shapes[name].attrs)
            for name, values in arrays.items()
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
        self._report_shortfalls()
        varied = [name for name in job.grid.coords if name != "candidate"]
        dataset = Arrays(variables, coords, {"seed": str(job.seed), "grid": varied})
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
        unnamed = {"om", "procedure"} - set(self._sizes)
        return {name: values for name, values in columns.items() if name not in unnamed}

    def _report_shortfalls(self) -> None:
        """Advice that is almost never met is more often a slip than a finding."""
        job = self._job
        shares = self._shortfalls.min(axis=(0, 2)) / (len(job.years) * job.iters.size)
        for name, share in zip(job.procedures, shares, strict=True):
            if share >= 0.9:
                warn(
                    f"Procedure {name!r}: the advice could not be met in {share:.0%} of years; see "
                    "run.shortfall. Check its kind, its units and the rule's arguments."
                )

    def _report_failures(self, failures: np.ndarray) -> None:
        decisions = self._settings["decisions"] * self._job.iters.size
        for which, name in enumerate(self._job.procedures):
            failed, made = failures[:, which].sum(), decisions[:, which].sum()
            if not failed:
                continue
            first = next(failure for failure in self._failures if failure[1] == which)
            example = f"The first, behind the advice for {first[3]}: {with_remedy(first[5])}"
            if failed == made > 1:
                raise InputError(f"Procedure {name!r}: every estimate failed. {example}")
            warn(
                f"Procedure {name!r}: {failed} of {made} estimates failed, and the previous advice "
                f"was kept; see run.failures. {example}"
            )
