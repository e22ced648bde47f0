"""The true state of one batch of iterations: the stock, and the predators and markets with it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from flpy.core.errors import InputError, unknown
from flpy.engine.advice import Advice
from flpy.engine.attachment import Predating
from flpy.engine.conditions import Conditions
from flpy.engine.lanes import Lanes
from flpy.engine.model import Model
from flpy.engine.state import QUANTITIES
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that a stage cannot change by accident."""
    view = values.view()
    view.setflags(write=False)
    return view


class World:
    """The one way in which observers, managers and results read the truth. Arrays are read-only.

    Attributes
    ----------
    years, first_year
        The projected years, and the first year of the past.
    names
        The quantities that ``value`` and ``series`` know.
    """

    def __init__(
        self, model: Model, lanes: Lanes, seed: int, out: Mapping[str, Array] | None = None
    ) -> None:
        self.model, self.lanes, self.years = model, lanes, model.years
        self.trajectory = trajectory = Trajectory(model, lanes, seed, out)
        self.ages, self.stream = trajectory.ages, trajectory.stream
        self.first_year = model.schedule.past_years.start
        self.fleets = tuple(fleet.name for fleet in model.schedule.fleets)
        followers = [(part, part.start(trajectory)) for part in model.attach]
        self._followers = {name: follower for part, follower in followers for name in part.units}
        self._predators = [(p, cast(Predating, f)) for p, f in followers if hasattr(f, "mortality")]
        self._refpts: dict[str, Array] = {}
        self.names = dict.fromkeys((*QUANTITIES, "ssb_unfished", *self._followers)).keys()

    def begin_year(self) -> None:
        """Start the next year, under any mortality that predators add."""
        row, total = self.trajectory.fished, None
        for _, predator in self._predators:
            predator.advance(row)
            multiplier = predator.mortality(row)
            if multiplier is not None:
                total = multiplier if total is None else np.maximum(total + multiplier - 1, 0)
        self.trajectory.begin_year(total)

    def fish_year(self, advice: Advice) -> None:
        """Fish the year that has begun as advised, and end it."""
        self.trajectory.try_year(advice)
        self.trajectory.end_year()

    @cached_property
    def _unfished(self) -> Trajectory:
        """The same iterations, recruitment deviations and predators, left unfished."""
        model = replace(self.model, attach=[part for part, _ in self._predators])
        twin = World(model, Lanes(self.lanes.labels, self.lanes.positions), self.trajectory.seed)
        for _ in self.years:
            twin.begin_year()
            twin.trajectory.try_year(twin.trajectory.no_fishing)
            twin.trajectory.end_year()
        return twin.trajectory

    def conditions(self, year: int) -> Conditions:
        """The biology and fishery of a past year, as one fleet, or of a year that has begun."""
        if year < self.years.start:
            return self.model.schedule.past_conditions(year, self.lanes)
        return self.trajectory.conditions[year - self.years.start]

    @cached_property
    def usual(self) -> Conditions:
        """The conditions of the first projected year, without random variation."""
        return self.model.schedule.conditions(self.years.start, self.lanes)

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
            return self.lanes.repeat(self._unfished.series("ssb", years))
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
