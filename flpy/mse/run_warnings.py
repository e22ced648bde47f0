"""Warnings that can be given only once a batch of iterations has been fished."""

import numpy as np

from flpy.core.errors import InputError, warn
from flpy.engine.lanes import Lanes
from flpy.engine.seasons import Seasons
from flpy.engine.world import World
from flpy.management.trail import Trail
from flpy.population.equilibrium.pulses import equilibrium_in
from flpy.population.plausibility import LEAST_FBAR, warn_of_fishing

#: The relative change in a reference point that matters.
_MATERIAL = 0.1


def warn_of_scale(world: World, trail: Trail, who: str) -> None:
    """Warn of advice that, by the F that it asks for or leads to, is of another kind."""
    # In a mixed fishery another stock's quota may well leave this one almost unfished.
    if not trail.outputs or world.model.stops:
        return
    first = min(trail.outputs)
    advice = trail.outputs[first]
    if advice.kind == "fbar":
        warn_of_fishing(who, "fbar", advice.value.max())
        if np.array_equal(advice.value, trail.outputs[max(trail.outputs)].value):
            return  # a tiny constant F is meant as it is
    if world.value("fbar", first).max() < LEAST_FBAR:
        warn_of_fishing(who, "catch", world.series("fbar", range(first, world.years.stop)).max())


def warn_of_mix(world: World, who: str) -> None:
    """Compare MSY, FMSY and BMSY under the usual shares of effort and under the run's mean shares.

    Points that the user gave are left out.
    """
    names = [name for name in ("msy", "fmsy", "bmsy") if name not in world.model.refpts.stated]
    if len(world.fleets) < 2 or not names:
        return
    model, effort = world.trajectory.model, np.asarray(world.trajectory.effort)
    total = effort.sum(axis=1, keepdims=True)
    shares = np.nansum(effort / np.where(total > 0, total, np.nan), axis=(0, 2))
    usual = model.schedule.conditions(world.years[0], Lanes.of(model.iters))
    mix = shares[:, None]
    fished = usual.shared_as(usual.spread_out(mix) if isinstance(usual, Seasons) else mix)
    if np.abs(fished.effort_shares - usual.effort_shares).max() < 0.01:
        return
    try:
        old, new = (
            equilibrium_in(conditions, model.curve, model.parameters).msy()
            for conditions in (usual, fished)
        )
    except InputError:
        return
    moved = []
    for name in names:
        before, after = np.broadcast_arrays(getattr(old, name), getattr(new, name))
        known = (before > 0) & np.isfinite(before + after)
        if known.any() and abs((change := np.median(after[known] / before[known])) - 1) > _MATERIAL:
            moved.append(
                f"{name.upper()} {abs(change - 1):.0%} {'higher' if change > 1 else 'lower'}"
            )
    if moved:
        cause = (
            "as their quotas stop them" if model.stops else "by an Allocation or advice by fleet"
        )
        warn(
            f"{who} changes the mix of fleets, {cause}, but the reference points keep the first "
            f"year's mix. The mix that was fished has {', '.join(moved)}, so metrics and rules "
            "that use them mislead. Give the fleets that mix of effort, or state the points with "
            "OperatingModel(refpts=)."
        )
