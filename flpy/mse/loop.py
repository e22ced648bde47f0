"""The order of events in the closed loop."""

from collections.abc import Callable

from flpy.engine.world import World
from flpy.management.manager import Manager


def run(world: World, manager: Manager, tick: Callable[[int], None]) -> None:
    """Manage one batch of iterations over all years, calling ``tick`` with its size after each."""
    manager.catch_up()  # observe the past, and make the decisions that are already due
    for year in world.years:
        world.begin_year()  # biology, predators and recruits
        manager.decide_if_due(year, before_fishing=True)
        advice = manager.advice_in_force(year)
        try:
            world.fish_year(advice)  # catch, natural death, spawning and ageing
        except Exception as error:
            raise manager.fault("fishing", year, error) from error
        manager.observe(year)
        manager.decide_if_due(year, before_fishing=False)
        tick(world.lanes.count)
