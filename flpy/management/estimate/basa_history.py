"""BASA's data inside a simulation: the real past, followed by what each lane has observed."""

import numpy as np

from flpy.assess.basa.data import BY_AGE, BY_YEAR, BASAData, tables_of
from flpy.assess.basa.model import BASAFitter
from flpy.assess.basa.problem import AGES
from flpy.assess.problem import Mode, Problem
from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.kernels.compile import Array
from flpy.management.data import Data

_CATCHES = ("seine_yield_t", *(name for name in BY_AGE if "catch" in name))
_EVERY_YEAR = ("female_fraction", "weight_g", *_CATCHES)
_FIRST_AGE = 3


class BASAHistory:
    """One decision's data for the BASA model. A series at age has ages 0 to 9, or 3 to 9."""

    def __init__(self, fitter: BASAFitter, history: BASAData, data: Data) -> None:
        if not np.array_equal(data.ages, AGES):
            raise InputError(f"BASA has ages 0-9, but the stock has {describe(data.ages)}.")
        self._fitter, self._years = fitter, np.arange(history.years[0], data.year + 1)
        self._past = {name: v[: self._years.size] for name, v in tables_of(history).items()}
        self._seen, added = {}, self._years.size - len(self._past["year"])
        for name in (*BY_YEAR, *BY_AGE):
            shape = (added, *self._past[name].shape[1:], data.lanes)
            values = data.last(name, added) if added and name in data else np.full(shape, np.nan)
            if name in BY_AGE and values.shape[1:-1] == AGES.shape:
                values = values[:, _FIRST_AGE:]
            if values.shape != shape:
                raise InputError(f"BASA needs {name} in the shape {shape}, not {values.shape}.")
            if name in _EVERY_YEAR and np.isnan(values).any():
                raise InputError(
                    f"BASA needs {name} in every year after its history. Give an observer that "
                    "returns a series of that name."
                )
            self._seen[name] = values
        for series in ("seine", "spawner"):
            sizes, tuned = self._seen[f"{series}_sample_size"], self._seen[f"{series}_ess"]
            self._seen[f"{series}_ess"] = np.where(np.isnan(tuned), sizes, tuned)
            shares = self._seen[f"{series}_proportion"]
            total = shares.sum(axis=1, keepdims=True)
            self._seen[f"{series}_proportion"] = shares / np.where(total > 0, total, np.nan)
            if (np.isnan(sizes) & (total[:, 0] > 0)).any():
                raise InputError(f"observe {series}_sample_size beside {series}_proportion.")

    def problem(self, lane: int, modes: dict[int, Mode]) -> Problem:
        """The model joined to one lane's data."""
        tables = {n: np.concatenate([self._past[n], v[..., lane]]) for n, v in self._seen.items()}
        return self._fitter.from_tables(tables | {"year": self._years}, modes)

    def draws(self, _lane: int, problem: Problem, points: Array) -> tuple[dict[str, Array], ...]:
        """Draws of the yearly series, and of the data year's quantities, under the loop's names."""
        found = problem.report(points)[1]
        series = {"ssb": found["biomass"], "rec": found["stock_n"][..., 0]}
        latest = {name: found[name] for name in ("forecast", "mat")}
        return series, latest | {"stock_n": found["stock_n"][:, -1]}
