"""An operating model's true state over one block of lanes: the stock and all that follows it."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from flpy.core.errors import InputError, unknown
from flpy.engine.attachment import Attachment, Predating
from flpy.engine.lanes import Lanes
from flpy.engine.model import Model
from flpy.engine.state import QUANTITIES
from flpy.engine.trajectory import Trajectory
from flpy.kernels.compile import Array


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that a stage cannot change by accident."""
    view = values.view()
    view.flags.writeable = False
    return view


class World:
    """The stock's trajectory, with its attachments and true reference points."""

    def __init__(
        self,
        model: Model,
        lanes: Lanes,
        seed: int,
        attach: Sequence[Attachment] | None = None,
    ) -> None:
        self.model, self.lanes = model, lanes
        self.trajectory = trajectory = Trajectory(model, lanes, seed)
        self.years = trajectory.years
        self.first_year = trajectory.schedule.past_years.start
        attach = model.attach if attach is None else attach
        followers = [(part, part.start(trajectory)) for part in attach]
        self._followers = {name: follower for part, follower in followers for name in part.units}
        self._predators = [(p, cast(Predating, f)) for p, f in followers if hasattr(f, "mortality")]
        self._refpts: dict[str, Array] = {}

    @property
    def names(self) -> tuple[str, ...]:
        """The quantities that ``value`` and ``series`` know."""
        return (*QUANTITIES, "ssb_unfished", *self._followers)

    def begin_year(self) -> None:
        """Start the next year, under any mortality that predators add."""
        row, total = self.trajectory.fished, None
        for _, predator in self._predators:
            predator.advance(row)
            multiplier = predator.mortality(row)
            if multiplier is not None:
                total = multiplier if total is None else np.maximum(total + multiplier - 1, 0)
        self.trajectory.begin_year(total)

    @cached_property
    def _unfished(self) -> Trajectory:
        """The same iterations, with the same luck and predators, left unfished: a lane for each."""
        lanes = Lanes(self.lanes.labels, self.lanes.positions)
        twin = World(self.model, lanes, self.trajectory.seed, [part for part, _ in self._predators])
        for _ in self.years:
            twin.begin_year()
            twin.trajectory.try_year(twin.trajectory.no_fishing)
            twin.trajectory.end_year()
        return twin.trajectory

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
