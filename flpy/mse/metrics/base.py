"""What a metric is, and what it is computed from."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from flpy.core.errors import InputError
from flpy.kernels.compile import Array


class Trajectories:
    """Simulated series as NumPy arrays (year, lane): ``run.ssb``, ``run.catch`` and so on.

    Attributes
    ----------
    years
        The years of the rows.
    interval
        The procedure's years between decisions.
    """

    def __init__(
        self,
        years: range,
        projected: Callable[[str], np.ndarray],
        past: Callable[[str], Array],
        refpt: Callable[[str], Array],
        lanes: int,
        interval: int,
    ) -> None:
        self.years = self._all_years = years
        self._projected, self._past, self.refpt = projected, past, refpt
        self.lanes, self.interval = lanes, interval
        self._cache: dict[str, np.ndarray] = {}

    def _whole(self, name: str) -> np.ndarray:
        if name not in self._cache:
            self._cache[name] = self._projected(name).view()
            self._cache[name].flags.writeable = False
        return self._cache[name]

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_"):
            raise AttributeError(name)
        first = self._all_years.start
        return self._whole(name)[self.years.start - first : self.years.stop - first]

    def window(self, years: range) -> Self:
        """The same lanes over some of the projected years."""
        part = copy.copy(self)
        part.years = years
        return part

    def past(self, name: str) -> Array:
        """A series over the years before the projection, (year, lane)."""
        return self._past(name)


@dataclass(frozen=True)
class Metric:
    """A number for each iteration, averaged over iterations."""

    function: Callable[[Trajectories], Any]
    _: KW_ONLY
    description: str = ""

    def _per_iteration(self, run: Trajectories) -> np.ndarray:
        """(lane,) or (k, lane); each lane's values depend on that lane alone."""
        return np.asarray(self.function(run))

    def _summarise(self, values: np.ndarray) -> tuple[Array, Array]:
        """From (..., candidate, iter) to each candidate's value and Monte Carlo standard error."""
        return values.mean(axis=-1), values.std(axis=-1) / np.sqrt(max(values.shape[-1] - 1, 1))


def as_metrics(metrics: Any) -> dict[str, Metric]:
    """Metrics by name, from whatever a user may give as ``metrics=``."""
    if metrics is None:
        metrics = {"mean_catch": lambda run: run.catch.mean(axis=0)}
    if not isinstance(metrics, Mapping):
        raise InputError("metrics must be a dict of names to functions.")
    return {n: m if isinstance(m, Metric) else Metric(m) for n, m in metrics.items()}
