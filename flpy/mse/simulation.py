"""Testing procedures against operating models."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from flpy.core.errors import InputError, check_integer
from flpy.mse.catalogue import known_series, series_to_keep
from flpy.mse.collector import Collector
from flpy.mse.grid import Grid
from flpy.mse.job import Job
from flpy.mse.metrics.base import as_metrics
from flpy.mse.operating_model import OperatingModel
from flpy.mse.procedure import Procedure, stage_name
from flpy.mse.results import Results
from flpy.mse.runner import available_cores, progress_bar, run_on_threads

_DIMENSIONS = (
    "om",
    "procedure",
    "family",
    "candidate",
    "year",
    "iter",
    "age",
    "fleet",
    "metric",
    "reason",
)


def simulate(
    om: OperatingModel | Mapping[str, OperatingModel],
    procedures: Procedure | Mapping[str, Procedure],
    *,
    grid: Mapping[str, Any] | pd.DataFrame | None = None,
    seed: int | None = None,
    metrics: Any = None,
    keep: Sequence[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    block_size: int | None = None,
) -> Results:
    """Run each procedure on each operating model, in closed loop.

    Parameters
    ----------
    om, procedures
        One, or a dict by name, which gives the results an ``om`` or ``procedure`` dimension.
    grid
        Values to try for parameters of the procedures: a dict of lists for every combination, or a
        DataFrame with a row for each candidate. Name a parameter as ``"rate"``, or where that is
        ambiguous as ``"rule.rate"``. Floats for the rule reach it as an array over lanes, so that
        candidates run side by side; whole numbers and anything else reach it as they are.
    seed
        With the same seed the numbers are the same, whatever the threads, the block size and the
        other procedures. By default a new one is drawn, and kept as ``run.seed``.
    metrics
        As for ``Results.performance``. Each block is then reduced to these and dropped, so that
        memory does not grow with the run.
    keep
        More series to keep: ``stock_n``, ``harvest``, ``catch_n``, ``m``, ``stock_wt`` or
        ``ssb_unfished``. With ``metrics``, only the series named here are kept.
    threads
        By default, one for each core.
    progress
        Show a progress bar. By default only for a slow run, in a terminal or notebook.
    block_size
        The most lanes that are run together. It changes only speed and memory.
    """
    oms = _by_name("om", om, OperatingModel)
    named = _by_name("procedures", procedures, Procedure)
    seed = secrets.randbits(32) if seed is None else check_integer("seed", seed, 0)
    threads = available_cores() if threads is None else check_integer("threads", threads, 1)
    if block_size is not None:
        check_integer("block_size", block_size, 1)
    series = series_to_keep(list(oms.values()), keep, metrics is not None)
    candidates = Grid(grid, (*known_series(oms.values()), *_DIMENSIONS))
    job = Job(
        oms, named, candidates, seed, list(series), {} if metrics is None else as_metrics(metrics)
    )
    blocks = job.blocks(block_size, threads)
    collector = Collector(job, series, (isinstance(om, Mapping), isinstance(procedures, Mapping)))
    stock_years = len(oms) * len(named) * candidates.count * job.iters.size * len(job.years)
    with progress_bar(progress, stock_years, "stock-years") as advance:
        run_on_threads(job, blocks, threads, advance, collector.add)
    return collector.results()


def _by_name(argument: str, given: Any, kind: type) -> dict[str, Any]:
    if isinstance(given, kind):
        return {stage_name(given.rule) if isinstance(given, Procedure) else given.stock.name: given}  # type: ignore[attr-defined]
    if not isinstance(given, Mapping) or not given:
        hint = " Wrap a rule as fl.Procedure(rule=...)." if callable(given) else ""
        raise InputError(f"{argument} must be one {kind.__name__} or a dict of them by name.{hint}")
    for name, value in given.items():
        if not isinstance(value, kind):
            raise InputError(f"{argument}[{name!r}] is not an fl.{kind.__name__}, but {value!r}.")
        if not isinstance(name, str):
            raise InputError(f"The names in {argument} must be text, not {name!r}.")
    return dict(given)
