"""The true state of one batch of iterations: the stocks, with their predators and markets."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from flpy.core.errors import InputError, check_choice, unknown
from flpy.engine.advice import Advice
from flpy.engine.attachment import Follower, Predating
from flpy.engine.conditions import Conditions
from flpy.engine.lanes import Lanes
from flpy.engine.mixed import MixedFishery
from flpy.engine.model import Model
from flpy.engine.seasonal_trajectory import trajectory_of
from flpy.engine.state import QUANTITIES
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that a stage cannot change by accident."""
    view = values.view()
    view.setflags(write=False)
    return view


class World:
    """The one way in which observers, managers and results read the truth about a stock.

    Arrays are read-only.

    Attributes
    ----------
    years, first_year
        The projected years, and the first year of the past.
    names
        The quantities that ``value`` and ``series`` know.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        followers: Mapping[str, Follower],
        unfished: Callable[[], Mapping[str, Trajectory]],
    ) -> None:
        self.trajectory, self._followers, self._unfished = trajectory, followers, unfished
        self.model, self.lanes, self.years = trajectory.model, trajectory.lanes, trajectory.years
        self.ages, self.stream = trajectory.ages, trajectory.stream
        self.first_year = self.model.schedule.past_years.start
        self.fleets = self.model.schedule.fleet_names
        self._refpts: dict[str, Array] = {}
        self.names = dict.fromkeys((*QUANTITIES, "ssb_unfished", *followers)).keys()

    def conditions(self, year: int) -> Conditions:
        """The biology and fishery of a past year, as one fleet, or of a year that has begun."""
        if year < self.years.start:
            return self.model.schedule.past_conditions(year, self.lanes)
        return self.trajectory.conditions[year - self.years.start]

    @cached_property
    def usual(self) -> Conditions:
        """The conditions of the first projected year, without random variation."""
        return self.model.schedule.usual(self.lanes)

    @property
    def fbar_per_effort(self) -> Array:
        """The Fbar that ``Effort(1)`` stands for."""
        return self.usual.combined.fbar_per_effort[0] * self.usual.effort_unit

    def value(self, name: str, year: int) -> Array:
        """A quantity in one year."""
        if name in QUANTITIES:
            return read_only(self.trajectory.value(name, year))
        return self.series(name, range(year, year + 1))[0]

    def series(self, name: str, years: range) -> Array:
        """A quantity over some years, with years first. Attachments are NaN in the past."""
        if name in QUANTITIES:
            return read_only(self.trajectory.series(name, years))
        if name == "ssb_unfished":
            return self.lanes.repeat(self._unfished()[self.model.name].series("ssb", years))
        if name not in self._followers:
            raise unknown("quantity", name, self.names)
        first, stop = (max(year - self.years.start, 0) for year in (years.start, years.stop))
        if stop > self.trajectory.fished:
            raise InputError(f"{name} is known only once a year is over. Use a data_lag of 1.")
        follower = self._followers[name]
        follower.advance(stop)
        values = follower.series[name][first:stop]
        if len(values) < len(years):
            past = np.full((len(years) - len(values), self.lanes.count), np.nan)
            values = np.concatenate([past, values])
        return read_only(values)

    def refpt(self, name: str) -> Array:
        """A true reference point, (lane,)."""
        if name not in self._refpts:
            self._refpts[name] = read_only(np.array(self.lanes.fill(self.model.refpts.array(name))))
        return self._refpts[name]


class Worlds(dict[str, World]):
    """The world of each stock, by name, moved through the years together.

    ``by_stock`` asks a mixed fishery to record the effort that would use up each quota.
    """

    def __init__(
        self,
        models: Mapping[str, Model],
        lanes: Lanes,
        seed: int,
        out: Mapping[str, Mapping[str, Array]] | None = None,
        by_stock: bool = False,
    ) -> None:
        self.trajectories = each = {
            name: trajectory_of(model, lanes, seed, (out or {}).get(name))
            for name, model in models.items()
        }
        first = next(iter(models.values()))
        self.years, self.lanes = first.years, lanes
        #: Random numbers that belong to no one stock.
        self.stream = replace(next(iter(each.values())).stream, purpose="")
        self._mixed = MixedFishery(each, by_stock) if first.stops else None
        started = [
            (part, part.start(each[""]) if "" in each else part.start_stocks(each))
            for part in first.attach
        ]
        followers = {name: follower for part, follower in started for name in part.units}
        predators = [
            (part, follower) for part, follower in started if hasattr(follower, "mortality")
        ]
        self._predators: list[Predating] = [follower for _, follower in predators]
        unfished = _Unfished(models, [part for part, _ in predators], lanes, seed)
        super().__init__({name: World(each[name], followers, unfished) for name in models})

    def begin_year(self) -> None:
        """Start the next year, under any mortality that predators add."""
        totals: dict[str, Array] = {}
        for predator in self._predators:
            row = next(iter(self.trajectories.values())).fished
            predator.advance(row)
            found = predator.mortality(row)
            for name, extra in (found if isinstance(found, Mapping) else {"": found}).items():
                check_choice("stock that a predator eats", name, self)
                if extra is not None:
                    totals[name] = (
                        np.maximum(totals[name] + extra - 1, 0) if name in totals else extra
                    )
        for name, trajectory in self.trajectories.items():
            trajectory.begin_year(totals.get(name))

    def fish_year(self, advice: Mapping[str, Advice]) -> None:
        """Fish the year that has begun as advised, and end it."""
        if self._mixed:
            self._mixed.try_year(advice)
        for name, trajectory in self.trajectories.items():
            if not self._mixed:
                trajectory.try_year(advice[name])
            trajectory.end_year()


class _Unfished:
    """The same iterations, recruitment deviations and predators, left unfished when first asked."""

    def __init__(
        self, models: Mapping[str, Model], predators: list, lanes: Lanes, seed: int
    ) -> None:
        self._models, self._predators, self._lanes, self._seed = models, predators, lanes, seed
        self._found: dict[str, Trajectory] = {}

    def __call__(self) -> dict[str, Trajectory]:
        if not self._found:
            models = {
                n: replace(model, attach=self._predators) for n, model in self._models.items()
            }
            twin = Worlds(models, replace(self._lanes, candidates=1), self._seed)
            for _ in twin.years:
                twin.begin_year()
                for trajectory in twin.trajectories.values():
                    trajectory.try_year(trajectory.no_fishing)
                    trajectory.end_year()
            self._found = twin.trajectories
        return self._found
