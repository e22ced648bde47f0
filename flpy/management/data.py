"""What has been observed, and the part of it that an estimator may see."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from flpy.core.errors import InputError, unknown
from flpy.core.index import Index
from flpy.engine.state import BIOLOGY
from flpy.engine.world import World, read_only
from flpy.kernels.compile import Array
from flpy.management.mixing import Watched
from flpy.management.randomness import Random
from flpy.management.truth import last_years

_ALWAYS_KNOWN = ("catch", "landings")


class Archive:
    """Every observation of one block, by name, from the stock's first year on."""

    def __init__(self, world: World, observers: Mapping[str, Callable]) -> None:
        self.world, self.observers = world, observers
        self._series: dict[str, Array] = {}
        self.was_read = False

    @property
    def names(self) -> tuple[str, ...]:
        """The series that exist so far."""
        return tuple(dict.fromkeys([*_ALWAYS_KNOWN, *self._series]))

    @property
    def has_observations(self) -> bool:
        """Whether any observer has reported anything."""
        return bool(self._series)

    def record(self, name: str, year: int, value: Any) -> None:
        """Store one year of a series."""
        world, values = self.world, np.asarray(value, float)
        lanes = world.lanes.count
        if values.shape[-1:] not in ((), (1,), (lanes,)):
            raise InputError(
                f"it gave {name!r} the shape {values.shape}, but its last axis must be {lanes}."
            )
        if name not in self._series:
            shape = (world.years.stop - world.first_year, *values.shape[:-1], lanes)
            self._series[name] = np.full(shape, np.nan)
        row = self._series[name][year - world.first_year]
        if values.ndim and values.shape[:-1] != row.shape[:-1]:
            raise InputError(
                f"it gave {name!r} the shape {values.shape}, after {row.shape} before."
            )
        row[...] = values

    def series(self, name: str, years: range) -> Array:
        """Some years of a series; NaN where nothing was observed."""
        first = self.world.first_year
        if name in self._series:
            self.was_read = True
            return read_only(self._series[name][years.start - first : years.stop - first])
        if name in self.observers:
            return np.full((len(years), self.world.lanes.count), np.nan)
        if name in _ALWAYS_KNOWN:
            return self.world.series(name, years)
        known = dict.fromkeys([*self.names, *self.observers])
        raise InputError(f"{unknown('data series', name, known)} Series come from observe=.")


class Data(Mapping[str, Array]):
    """The observations up to the data year: ``data["survey"]`` is (year, [age,] lane).

    Rows run from the stock's first year, with NaN where nothing was observed. ``catch`` and
    ``landings`` are there without error, unless an observer of that name replaces them.

    Attributes
    ----------
    year, years
        The last year of data, and all of them.
    ages, lanes
        The ages, and the number of lanes.
    random, memory
        The estimator's random numbers, and a dict that it keeps from year to year. Keep arrays
        there, or in the estimator's attributes, with lanes on the last axis: if it raises, it is
        tried on fewer lanes to find those at fault, and such arrays follow.
    """

    #: While a user's stage first reads the data, they are watched for lanes being mixed.
    _is_watched = False

    def __init__(
        self,
        archive: Archive,
        year: int,
        random: Random,
        memory: dict[Any, Any],
        chosen: slice = slice(None),
    ) -> None:
        self._archive, self._world, self._chosen = archive, archive.world, chosen
        self.year, self.random, self.memory = year, random, memory
        self.ages = self._world.trajectory.ages
        self.lanes = len(range(self._world.lanes.count)[chosen])
        self._read: list[Array] = []

    def __getitem__(self, name: str) -> Array:
        return self.last(name, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._archive.names)

    def __len__(self) -> int:
        return len(self._archive.names)

    def __contains__(self, name: object) -> bool:
        return name in self._archive.names

    def get(self, name: str, default: Any = None) -> Any:
        """The series, or the default if there is none of that name."""
        return self.last(name, None) if name in self else default

    @property
    def years(self) -> np.ndarray:
        """The years of the rows."""
        return np.arange(self._world.first_year, self.year + 1)

    @property
    def iters(self) -> np.ndarray:
        """The iteration that each lane is."""
        return self._world.lanes.repeat(self._world.lanes.iters)[self._chosen]

    @property
    def observers(self) -> Mapping[str, Callable]:
        """The observers by name, for their design: timing, ages, stated error."""
        return self._archive.observers

    @cached_property
    def indices(self) -> Mapping[str, Index]:
        """The real indices behind any of the series, by name: for their ``cv``, say."""
        past = {name: getattr(observer, "past", None) for name, observer in self.observers.items()}
        return {name: index for name, index in past.items() if isinstance(index, Index)}

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names of the fleets; empty if the operating model was given none."""
        return tuple(fleet.name for fleet in self._world.model.schedule.fleets)

    @property
    def fbar_ages(self) -> tuple[int, int]:
        """The first and last age in the mean fishing mortality."""
        return self._world.model.schedule.stock.fbar_ages

    @property
    def plusgroup(self) -> int | None:
        """The oldest age if it holds all older fish too."""
        return self._world.model.schedule.stock.plusgroup

    def _fbar_per_effort(self) -> Array:
        """The Fbar that ``Effort(1)`` stands for."""
        world = self._world
        if not is_simulated(self):
            return np.ones(1)
        first = world.trajectory.schedule.conditions(world.years[0], world.lanes)
        values = first.combined.fbar_per_effort[0] * first.effort_unit
        return values if values.size == 1 else values[self._chosen]

    def last(self, name: str, years: int | None) -> Array:
        """The last so many years of a series, or as many as there are."""
        span = last_years(self.year, self._world.first_year, years)
        values = self._archive.series(name, span)[..., self._chosen]
        self._read.append(values)
        return self._shown(values)

    def _shown(self, series: Array) -> Array:
        return Watched.of(series) if self._is_watched else series

    def biology(self, name: str, years: int | None = None) -> Array:
        """Biology taken as known, over the last so many years: (year, age, lane or 1).

        Weights, maturity, the landed share and the spawning fractions are sampled without error.
        ``m`` is the stock's own, without what ``vary=`` or predators add: it cannot be observed.
        """
        if name not in BIOLOGY:
            raise unknown("biological quantity", name, BIOLOGY)
        world = self._world
        span = last_years(self.year, world.first_year, years)
        if name == "m":
            rows = slice(span.start - world.first_year, span.stop - world.first_year)
            values = read_only(world.lanes.spread(world.trajectory.schedule.slots["m"][rows]))
        else:
            values = world.series(name, span)
        return values if values.shape[-1] == 1 else values[..., self._chosen]


def reporting(data: Data, quantity: str, name: str) -> tuple[Array, Array]:
    """The true catch, landings or discards, and the series ``name`` over it, (year, lane).

    This is for carrying an observer's misreporting over to other reports of the same catch.
    """
    years = range(data.years[0], data.year + 1)
    true = data._world.series(quantity, years)[..., data._chosen]
    return true, np.divide(data[name], true, np.ones(true.shape), where=true > 0)


def is_simulated(data: Data) -> bool:
    """Whether observers made these series. Real data have their errors in them already."""
    return isinstance(data._world, World)
