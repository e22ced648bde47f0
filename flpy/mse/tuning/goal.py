"""What a search is after."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.errors import InputError, check_range, unknown
from flpy.kernels.compile import Array
from flpy.mse.tuning.fitness import FITNESS_METRICS, NAMED, fischer_metrics
from flpy.results.metrics.base import CATALOGUE, Metric, as_metrics

FITNESS = "fitness"


def _levels(argument: str, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'{argument} must be a dict such as {{"risk1": 0.05}}, not {given!r}.')
    for name, level in (given or {}).items():
        check_range(f"{argument}[{name!r}]", level)
    return {name: float(level) for name, level in (given or {}).items()}


class Goal:
    """A target, a fitness or objectives; limits; and the metrics that they are made of.

    Attributes
    ----------
    objectives
        ``"higher"`` or ``"lower"``, by the name of a metric or ``"fitness"``.
    """

    def __init__(
        self, metrics: Any, target: Any, fitness: Any, objectives: Any, at_most: Any, at_least: Any
    ) -> None:
        if sum(given is not None for given in (target, fitness, objectives)) != 1:
            raise InputError(
                'Give one of target={"risk1": 0.05}, fitness="msy_pa" or a function, and '
                'objectives=["mean_catch", "risk1"].'
            )
        self.target = _levels("target", target)
        self.at_most, self.at_least = _levels("at_most", at_most), _levels("at_least", at_least)
        if target is not None and (len(self.target) != 1 or self.at_most or self.at_least):
            raise InputError("A target is one metric and its value, without at_most or at_least.")
        if isinstance(fitness, str) and fitness not in NAMED:
            raise unknown("fitness", fitness, NAMED)
        self.fitness: Callable | None = NAMED[fitness] if isinstance(fitness, str) else fitness
        wanted = [objectives] if isinstance(objectives, str) else objectives
        if wanted is not None and not (isinstance(wanted, Mapping | list | tuple) and wanted):
            raise InputError("objectives must be names of metrics, in a list or a dict.")
        self.metrics = self._gather(metrics, [*self.target, *(wanted or ())])
        self.objectives: dict[str, Any] = {FITNESS: "higher"} if self.fitness else {}
        for name in wanted or ():
            better = wanted[name] if isinstance(wanted, Mapping) else self.metrics[name].better
            if better not in ("higher", "lower"):
                raise InputError(f'Say which way is better: {{{name!r}: "higher"}} or "lower".')
            self.objectives[name] = better

    def _gather(self, metrics: Any, needed: list[str]) -> dict[str, Metric]:
        is_named = self.fitness in NAMED.values()
        if metrics is None and self.fitness and not is_named:
            metrics = "standard"
        found = {} if metrics is None else as_metrics(metrics)
        fischer = fischer_metrics()
        for name in (*(FITNESS_METRICS * is_named), *needed, *self.at_most, *self.at_least):
            if not isinstance(name, str):
                raise InputError('Give a metric of your own as metrics={"name": metric}, by name.')
            if name not in found and name not in CATALOGUE and name not in fischer:
                raise unknown("metric", name, [*found, *CATALOGUE, *fischer])
            if name not in found:
                found[name] = fischer.get(name) or CATALOGUE[name]()
        if FITNESS in found:
            raise InputError(f"A metric cannot be called {FITNESS!r}. Give it another name.")
        return found

    def scored(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of parameters and metrics, with any fitness added."""
        if self.fitness is None:
            return table
        try:
            values = np.asarray(self.fitness(table.copy()), float)
        except Exception as error:
            raise InputError(
                f"The fitness function raised {type(error).__name__}: {error}. It gets a DataFrame "
                f"with a row for each candidate, and the columns {', '.join(table.columns)}."
            ) from error
        if values.shape != (len(table),):
            raise InputError(
                f"The fitness function gave the shape {values.shape}, but must give one number for "
                f"each of the {len(table)} rows of its table."
            )
        return table.assign(**{FITNESS: values})

    def costs(self, table: pd.DataFrame) -> Array:
        """(candidate, objective), where lower is better."""
        signs = [1 if better == "lower" else -1 for better in self.objectives.values()]
        return table[list(self.objectives)].to_numpy(float) * signs

    def violation(self, table: pd.DataFrame) -> Array:
        """How far each candidate is beyond the limits, as shares of them; infinite if missing."""
        total = np.where(np.isfinite(self.costs(table)).all(axis=1), 0.0, np.inf)
        for sign, limits in ((1, self.at_most), (-1, self.at_least)):
            for name, limit in limits.items():
                excess = sign * (table[name].to_numpy(float) - limit)
                total += np.where(excess <= 1e-12 * abs(limit), 0, excess) / (abs(limit) or 1)
        return np.where(np.isnan(total), np.inf, total)

    def words(self) -> str:
        """The goal in a phrase."""
        aims = [f"{name} = {level:g}" for name, level in self.target.items()]
        aims += [f"{better[:-1]}st {name}" for name, better in self.objectives.items()]
        if self.fitness:
            aims[0] += f" ({getattr(self.fitness, '__name__', type(self.fitness).__name__)})"
        limits = [f"{name} at most {level:g}" for name, level in self.at_most.items()]
        limits += [f"{name} at least {level:g}" for name, level in self.at_least.items()]
        return ", with ".join(filter(None, [" and ".join(aims), " and ".join(limits)]))
