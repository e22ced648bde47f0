"""The true state in one year, as observers and the fishery meet it."""

from functools import cached_property
from typing import Any

import numpy as np

from flpy.core.errors import check_count, check_range, unknown
from flpy.engine import steps
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.seasonal_trajectory import SeasonalTrajectory
from flpy.engine.world import World
from flpy.kernels.compile import Array
from flpy.management.parts import Part
from flpy.management.randomness import Random


class NoSuchQuantity(AttributeError):
    """A stage asked for something that it was not handed."""


def last_years(last: int, first_known: int, years: int | None) -> range:
    """The last so many years, or as many as there are."""
    count = last + 1 - first_known if years is None else check_count("years", years)
    return range(max(last + 1 - count, first_known), last + 1)


class Truth:
    """The true state in one year, over lanes. All arrays are read-only.

    A stock with sexes, seasons or areas is pooled as by ``Stock.collapse``. ``part`` looks within.

    Attributes
    ----------
    year, ages, lanes
        The year, the ages, and the number of lanes.
    ssb, biomass, exploitable_biomass, rec, fbar, catch, landings, discards, ssb_unfished
        (lane,). SSB is at spawning time, the other biomasses at the start of the year. The series
        of predators and economics are here too, under their own names.
    stock_n, harvest, catch_n
        (age, lane).
    m, mat, stock_wt, catch_wt, landings_wt, discards_wt, landed_share, m_spwn, harvest_spwn
        (age, lane), or (age, 1) where all lanes are alike. So is ``selectivity``, whose Fbar is 1.
    is_pooled
        Whether the arrays at age stand for several sexes, seasons, areas or own fleets.
    random, memory
        The stage's random numbers, and a dict that it keeps from year to year.
    """

    def __init__(self, world: World, year: int, random: Random, memory: dict[Any, Any]) -> None:
        self.world, self.year, self.random, self.memory = world, year, random, memory
        self.ages, self.lanes = world.ages, world.lanes.count
        self.row = year - world.years.start
        self.is_pooled = isinstance(world.trajectory, SeasonalTrajectory)

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self.world.names:
            raise NoSuchQuantity(unknown("quantity", name, self.world.names))
        value = self.__dict__[name] = self.world.value(name, self.year)
        return value

    @property
    def iters(self) -> np.ndarray:
        """The iteration that each lane is."""
        return self.world.lanes.repeat(self.world.lanes.iters)

    @property
    def is_past(self) -> bool:
        """Whether the year belongs to the stock's history, before the projection."""
        return self.row < 0

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names of the fleets; empty if the operating model was given none."""
        return self.world.fleets

    def part(self, *, area: Any = None, season: Any = None, unit: Any = None) -> "Part | Truth":
        """Some areas, seasons or sexes, each as a label or a list: ``truth.part(area="n").ssb``.

        It has ``ssb``, ``biomass``, ``catch``, ``landings``, ``discards``, ``stock_n``,
        ``catch_n`` and ``numbers_at(time)``.
        """
        if area is season is unit is None:
            return self
        return Part(self.world, self.year, {"area": area, "season": season, "unit": unit})

    @cached_property
    def conditions(self) -> Conditions:
        """The year's biology and fishery at age. A past year has one fleet."""
        return self.world.conditions(self.year)

    @property
    def exploitable_biomass(self) -> Array:
        """Start-of-year biomass weighted by selectivity, scaled to a largest value of 1."""
        return self.total(self.conditions.exploitable_wt)

    @property
    def fleet_catch_n(self) -> Array:
        """Numbers caught, (fleet, age, lane). A past year has one fleet."""
        if self.is_past:
            return self.catch_n[None]
        return self.world.trajectory.fleet_catch_n(self.row)

    def total(self, weight: Any, numbers: Array | None = None) -> Array:
        """Sum over ages of a weight, (age,) or (age, lane), times ``stock_n`` or other numbers."""
        return steps.weighted_sum(self.stock_n if numbers is None else numbers, weight)

    def numbers_at(self, time: float) -> Array:
        """Numbers (age, lane) after a share of the year; and any pulse at that very time.

        Seasons are of equal length, each with its own mortality and recruits.
        """
        check_range("time", time, 0, 1)
        if self.is_pooled:
            return Part(self.world, self.year, {}).alive(time)
        timing = None if self.is_past else self.conditions.timing
        if timing is None:
            return self.stock_n * np.exp(-time * (self.harvest + self.m)) if time else self.stock_n
        numbers = self.stock_n * np.exp(-time * self.m)
        if not (timing <= time).any():
            return numbers
        later_deaths = np.exp(-(time - timing[:, None, None]) * self.m)
        return np.maximum(numbers - add_up((self.fleet_catch_n * later_deaths)[timing <= time]), 0)

    def history(self, name: str, years: int | None = None) -> Array:
        """A quantity over the last so many years, this one last; by default over all."""
        return self.world.series(name, last_years(self.year, self.world.first_year, years))

    def refpt(self, name: str) -> Array:
        """A true reference point, (lane,)."""
        return self.world.refpt(name)
