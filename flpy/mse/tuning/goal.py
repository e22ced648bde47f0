"""What a search is after."""

from collections.abc import Callable, Collection, Mapping, Sequence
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
    simulated, metrics
        The metrics by their own names, and by column. Each of several stocks has its own columns,
        such as ``"cod.risk1"``.
    """

    def __init__(
        self,
        metrics: Any,
        target: Any,
        fitness: Any,
        objectives: Any,
        at_most: Any,
        at_least: Any,
        stocks: Sequence[str] = (),
    ) -> None:
        if sum(given is not None for given in (target, fitness, objectives)) != 1:
            raise InputError(
                'Give one of target={"risk1": 0.05}, fitness="msy_pa" or a function, and '
                'objectives=["mean_catch", "risk1"].'
            )
        self.stocks, self._prefixes = tuple(stocks), [f"{name}." for name in stocks] or [""]
        self.target = _levels("target", target)
        self._limits = _levels("at_most", at_most), _levels("at_least", at_least)
        if target is not None and (len(self.target) != 1 or any(self._limits)):
            raise InputError("A target is one metric and its value, without at_most or at_least.")
        self.fitness, self._fitness_prefix = self._fitness(fitness)
        wanted = [objectives] if isinstance(objectives, str) else objectives
        if wanted is not None and not (isinstance(wanted, Mapping | list | tuple) and wanted):
            raise InputError("objectives must be names of metrics, in a list or a dict.")
        aims = [*self.target, *(wanted or ())]
        self.simulated = self._gather(metrics, [*aims, *self._limits[0], *self._limits[1]])
        self.metrics = {p + n: m for p in self._prefixes for n, m in self.simulated.items()}
        for name in (name for name in aims if name not in self.metrics):
            raise self._which_stock(name)
        self.at_most, self.at_least = map(self._by_column, self._limits)
        self.objectives: dict[str, Any] = {FITNESS: "higher"} if self.fitness else {}
        for name in wanted or ():
            better = wanted[name] if isinstance(wanted, Mapping) else self.metrics[name].better
            if better not in ("higher", "lower"):
                raise InputError(f'Say which way is better: {{{name!r}: "higher"}} or "lower".')
            self.objectives[name] = better

    def _split(self, name: str, known: Collection[str]) -> tuple[str, str]:
        """A name as its stock's prefix, which may be blank, and the rest."""
        if not self.stocks or name in known:
            return "", name
        found = [(p, name.removeprefix(p)) for p in self._prefixes if name.startswith(p)]
        if not found and name.partition(".")[2] in known:
            raise unknown("stock", name.partition(".")[0], self.stocks)
        return max(found, key=lambda pair: (pair[1] in known, len(pair[0])), default=("", name))

    def _which_stock(self, name: str) -> InputError:
        return InputError(
            f"Say which stock {name!r} is for, as in {self._prefixes[0] + name!r}. The stocks are "
            f"{', '.join(self.stocks)}. To combine them, give a function as fitness=."
        )

    def _fitness(self, given: Any) -> tuple[Callable | None, str]:
        """The function, and the prefix of the stock that a named one is for."""
        prefix = ""
        if isinstance(given, str):
            prefix, name = self._split(given, NAMED)
            if name not in NAMED:
                raise unknown("fitness", name, NAMED)
            given = NAMED[name]
        for name, function in NAMED.items():
            if given is function and self.stocks and not prefix:
                raise self._which_stock(name)
        return given, prefix

    def _by_column(self, limits: Mapping[str, float]) -> dict[str, float]:
        """A limit that names no stock holds for each one that has no limit of its own."""
        general = {name: level for name, level in limits.items() if name in self.simulated}
        found = {p + name: level for name, level in general.items() for p in self._prefixes}
        return found | {name: level for name, level in limits.items() if name not in general}

    def _gather(self, metrics: Any, needed: list[str]) -> dict[str, Metric]:
        is_named = self.fitness in NAMED.values()
        if metrics is None and self.fitness and not is_named:
            metrics = "standard"
        found = {} if metrics is None else as_metrics(metrics)
        fischer = fischer_metrics()
        known = [*found, *CATALOGUE, *fischer]
        for given in (*(FITNESS_METRICS * is_named), *needed):
            if not isinstance(given, str):
                raise InputError('Give a metric of your own as metrics={"name": metric}, by name.')
            name = self._split(given, known)[1]
            if name not in known:
                raise unknown("metric", name, known)
            if name not in found:
                found[name] = fischer.get(name) or CATALOGUE[name]()
        if FITNESS in found:
            raise InputError(f"A metric cannot be called {FITNESS!r}. Give it another name.")
        for name in found.keys() & {p + name for p in self._prefixes if p for name in found}:
            raise InputError(f"{name!r} names both a metric and one stock's value of another.")
        return found

    def scored(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of parameters and metrics, with any fitness added."""
        if self.fitness is None:
            return table
        own = {n: table[self._fitness_prefix + n] for n in self.simulated if self._fitness_prefix}
        try:
            values = np.asarray(self.fitness(table.assign(**own)), float)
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
            name = getattr(self.fitness, "__name__", type(self.fitness).__name__)
            aims[0] += f" ({self._fitness_prefix}{name})"
        limits = [
            f"{name} {side} {level:g}{' for each stock' * (name not in self.metrics)}"
            for side, levels in zip(("at most", "at least"), self._limits, strict=True)
            for name, level in levels.items()
        ]
        return ", with ".join(filter(None, [" and ".join(aims), " and ".join(limits)]))
