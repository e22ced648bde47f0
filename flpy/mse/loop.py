"""The order of events in the closed loop."""

from collections.abc import Callable

from flpy.engine.world import Worlds
from flpy.management.managers import Managers


def run(worlds: Worlds, managers: Managers, tick: Callable[[int], None]) -> None:
    """Manage one batch of iterations over all years, calling ``tick`` with its size after each."""
    managers.catch_up()  # observe the past, and make the decisions that are already due
    for year in worlds.years:
        worlds.begin_year()  # biology, predators and recruits
        managers.decide_if_due(year, before_fishing=True)
        advice = managers.advice_in_force(year)
        try:
            worlds.fish_year(advice)  # in each season: catch, natural death, spawning, movement
        except Exception as error:
            raise managers.fault("fishing", year, error) from error
        managers.observe(year)
        managers.decide_if_due(year, before_fishing=False)
        tick(worlds.lanes.count)
