"""Simulating candidates, each only once."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flpy.core.errors import InputError, unknown
from flpy.kernels.compile import Array
from flpy.management import parameters
from flpy.management.procedure import Procedure
from flpy.mse.operating_model import OperatingModel
from flpy.mse.running.context import known_series, shared_stocks
from flpy.mse.simulation import simulate
from flpy.mse.tuning.goal import FITNESS, Goal
from flpy.mse.tuning.space import Space
from flpy.results.context import describe_metrics
from flpy.results.metrics.choosing import as_weights

GENERATION = "generation"


def paths_of(procedure: Procedure, names: Any) -> dict[str, parameters.Path]:
    """Where each named parameter is in a procedure."""
    if not isinstance(procedure, Procedure):
        raise InputError("procedure must be one fl.Procedure. Wrap a rule as Procedure(rule=...).")
    paths = {}
    for name in names:
        path = parameters.find(procedure, name)
        if path is None:
            raise unknown("parameter", name, parameters.names(procedure))
        paths[name] = path
    return paths


def stocks_of(om: Any) -> tuple[str, ...]:
    """The stocks of one or several operating models. ``simulate`` refuses anything else."""
    given = om if isinstance(om, Mapping) else {"": om}
    oms = {name: one for name, one in given.items() if isinstance(one, OperatingModel)}
    return shared_stocks(oms) if oms else ()


class Simulator:
    """Gives the metrics of candidates on one set of random numbers."""

    def __init__(
        self,
        om: Any,
        procedure: Procedure,
        space: Space,
        goal: Goal,
        weights: Any,
        options: Mapping[str, Any],
        role: str,
    ) -> None:
        self._om, self.procedure, self.goal, self._options = om, procedure, goal, options
        self.space, self._role, self._calls = space, role, 0
        if set(stocks_of(om)) != set(goal.stocks):
            raise InputError(
                "fresh must have the same stocks as the operating model that is tuned."
            )
        taken = {*goal.metrics, FITNESS, GENERATION}
        for name in taken.intersection(space.names):
            longer = ".".join([*name.split(".")[:-1], "rule", name.split(".")[-1]])
            raise InputError(f"{name!r} names a result too. Write the parameter as {longer!r}.")
        stages = {path: value for path, _, value in parameters.walk(procedure)}
        owners = {
            n: (stages.get(p[:-1]), p[-1]) for n, p in paths_of(procedure, space.names).items()
        }
        self._as_floats = {
            name: float
            for name, (stage, key) in owners.items()
            if key in getattr(stage, "whole_by_lane", ())
        }
        if isinstance(om, Mapping):
            shares = "equal" if weights is None else weights
            self._shares = as_weights(shares, list(om), "operating model")
        elif weights is not None:
            raise InputError("weights are for a dict of operating models, and there is only one.")
        else:
            self._shares = np.ones(1)

    def described(self, column: str) -> dict[str, str]:
        """The ``units`` or the ``description`` of each metric."""
        oms = self._om.values() if isinstance(self._om, Mapping) else [self._om]
        notes = []
        for stock in self.goal.stocks or ("",):
            units = {name: known.units for name, known in known_series(oms, stock).items()}
            own = describe_metrics(self.goal.simulated, units)[column].values.tolist()
            notes += [f"{stock}: {n}" if stock and column == "description" else n for n in own]
        return dict(zip(self.goal.metrics, notes, strict=True))

    def __call__(self, codes: Array) -> tuple[pd.DataFrame, Array]:
        """The candidates with their scores, and the metrics' standard errors."""
        grid, names = self.space.decode(codes), list(self.goal.metrics)
        options, self._calls = dict(self._options), self._calls + 1
        if options.get("checkpoint") is not None:
            options["checkpoint"] = Path(options["checkpoint"]) / f"{self._role}-{self._calls:04d}"
        run = simulate(
            self._om,
            self.procedure,
            grid=grid.astype(self._as_floats),
            metrics=self.goal.simulated,
            progress=False,
            **options,
        ).dataset
        if self.goal.stocks:  # those of a fresh operating model may be in another order
            run = run.sel(stock=list(self.goal.stocks))
        values, errors = np.zeros((2, len(grid), len(names)))
        for total, name in ((values, "metric_value"), (errors, "metric_error")):
            for share, part in zip(
                self._shares, run[name].values.reshape(-1, *total.shape), strict=True
            ):
                total += share * part if share else 0
        table = pd.concat([grid, pd.DataFrame(values, columns=names)], axis=1)
        return self.goal.scored(table), errors


class Trials:
    """Every candidate tried so far. Each call is a generation, and at most one simulation."""

    def __init__(self, simulator: Simulator, advance: Callable[[int], object]) -> None:
        self.simulator, self._advance = simulator, advance
        self._rows: dict[tuple, int] = {}
        self.table, self.errors = pd.DataFrame(), np.empty(0)
        self.generations = self.repeats = 0

    @property
    def codes(self) -> Array:
        """The codes of the rows of the table."""
        return np.array(list(self._rows))

    def __call__(self, codes: Array) -> pd.DataFrame:
        """The rows of the table for these candidates, simulating those that are new."""
        keys = [tuple(row) for row in codes.tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self._rows]
        self.generations += 1
        self.repeats += len(keys) - len(new)
        if new:
            table, errors = self.simulator(np.array(new))
            table[GENERATION] = self.generations
            if self._rows:
                table = pd.concat([self.table, table], ignore_index=True)
                errors = np.concatenate([self.errors, errors])
            self.table, self.errors = table, errors
            self._rows |= {key: row for row, key in enumerate(new, len(self._rows))}
        self._advance(len(new))
        return self.table.iloc[[self._rows[key] for key in keys]]
