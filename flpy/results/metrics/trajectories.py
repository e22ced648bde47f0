"""What a metric is computed from."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np

from flpy.core.errors import InputError, check_integer, unknown, warn
from flpy.engine.world import read_only
from flpy.kernels.compile import Array
from flpy.results.series import DIMENSIONS

_FROM_EQUILIBRIUM = ("fmsy", "bmsy", "msy", "b0", "r0")


def frozen(values: Any, dtype: type | None = float) -> np.ndarray:
    """A contiguous view that cannot be written to. NumPy then adds its rows in a fixed order."""
    return read_only(np.ascontiguousarray(values, dtype))


class Trajectories:
    """Simulated series as NumPy arrays (year, lane): ``run.ssb``, ``run["catch"]`` and so on.

    A lane is one iteration of one candidate. Series by age, fleet, area or season have that axis in
    the middle; a name such as ``run["area_ssb.north"]`` gives one of them.

    Attributes
    ----------
    years
        The calendar years of the rows, as a range: the metric's window.
    lanes
        The number of lanes.
    interval
        The procedure's years between decisions; 1 if they are not evenly spaced.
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
        self._projected, self._past, self._refpt = projected, past, refpt
        self.lanes, self.interval = lanes, interval or 1
        self._cache: dict[Any, Any] = {}

    def _over_lanes(self, values: np.ndarray) -> np.ndarray:
        shape = (*values.shape[:-1], self.lanes)
        return frozen(values if values.shape == shape else np.broadcast_to(values, shape), None)

    def _whole(self, name: str) -> np.ndarray:
        return remember(self, name, lambda: self._over_lanes(self._projected(name)))

    def __getitem__(self, name: str) -> np.ndarray:
        first = self._all_years.start
        return self._whole(name)[self.years.start - first : self.years.stop - first]

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def window(self, years: range) -> Self:
        """The same lanes over some of the projected years."""
        every = self._all_years
        if not (years.step == 1 and every.start <= years.start < years.stop <= every.stop):
            raise InputError(f"{years} is not within the projection, {every[0]} to {every[-1]}.")
        part = object.__new__(type(self))
        part.__dict__.update(self.__dict__, years=years)
        return part

    def refpt(self, name: str) -> Array:
        """A true reference point, such as ``"bmsy"``, (lane,)."""
        if ("refpt", name) not in self._cache:
            try:
                values = self._refpt(name)
            except InputError as error:
                # A usual point that does not exist is missing, so that the other metrics survive.
                if name not in _FROM_EQUILIBRIUM:
                    raise
                warn(f"Metrics that need {name} are NaN. {error}")
                values = np.full(1, np.nan)
            self._cache["refpt", name] = self._over_lanes(values)
        return self._cache["refpt", name]

    def past(self, name: str) -> Array:
        """A series over all the years before the projection, (year, lane)."""
        return remember(self, ("past", name), lambda: self._over_lanes(self._past(name)))

    def previous(self, name: str, lag: int = 1) -> Array:
        """A series ``lag`` years before each year of the window, from the past where need be."""
        lag = check_integer("lag", lag, 0)
        first = self.years.start - self._all_years.start - lag
        stop = first + len(self.years)
        if first >= 0:
            return self._whole(name)[first:stop]
        try:
            past = self.past(name)
        except InputError:
            self._whole(name)
            raise InputError(
                f"{name} is not known before the projection. Start the window in "
                f"{self._all_years.start + lag} or later."
            ) from None
        if -first > len(past):
            raise InputError(
                f"it needs {name} in {self.years.start - lag}, before the stock starts."
            )
        return np.concatenate([past[first:], self._whole(name)[: max(stop, 0)]])[: stop - first]

    def __repr__(self) -> str:
        return f"Trajectories({self.years[0]} to {self.years[-1]}, {self.lanes} lanes)"


def with_parts(
    read: Callable[[str], np.ndarray],
    series: Collection[str],
    own: Mapping[str, Sequence[Any]],
    every: Mapping[str, Sequence[Any]],
) -> Callable[[str], np.ndarray]:
    """A reader of series that also knows one part of each, as in ``"fleet_catch.trawl"``.

    ``own`` labels the axes that ``read`` gives. A part that is only among ``every`` one of the run,
    because another stock or operating model has it, is missing.
    """

    def one_or_all(name: str) -> np.ndarray:
        whole, _, label = name.partition(".")
        if name in series or whole not in series or whole not in DIMENSIONS:
            return read(name)
        values, dimension = read(whole), DIMENSIONS[whole]
        mine, known = (list(map(str, labels.get(dimension, ()))) for labels in (own, every))
        if label not in known:
            raise unknown(dimension, label, known)
        if label not in mine:
            return np.full((len(values), 1), np.nan)
        return values if values.ndim == 2 else values[:, mine.index(label)]

    return one_or_all


def remember(run: Trajectories, key: Any, compute: Callable[[], Any]) -> Any:
    """Work that several metrics share."""
    cache = run._cache  # noqa: SLF001
    if key not in cache:
        cache[key] = compute()
    return cache[key]


def whole(run: Trajectories) -> Trajectories:
    """The same lanes over all the projected years."""
    return run.window(run._all_years)  # noqa: SLF001
