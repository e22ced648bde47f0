"""When and where the fish of a structured stock enter each year, and where they then go."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from xarray import Variable

from flpy.core.arithmetic import choose, filled, ratio, scaled, total, variable
from flpy.core.assembly import Labels, Part, spread
from flpy.core.slots import AT_AGE, CELL

Cells = Mapping[str, Variable]
#: The slots that say how many fish there are, from season to season.
_DYNAMICS = ("stock_n", "m", "harvest", "movement")
#: How far older fish may be from the survivors of the season before, and still follow them.
_FOLLOWING = 0.01


def by_cell(parts: Mapping[str, Part], shared: Labels) -> dict[str, Variable]:
    """A stock's slots in every unit, season and area, with ``harvest`` as the F of all fleets."""
    # A slot without one of the dimensions holds for each of its labels, but a total is a total.
    present = [d for d in CELL if d in shared]
    slots = {
        name: variable(spread(part, present if name in AT_AGE else [], shared))
        for name, part in parts.items()
    }
    slots["harvest"] = total(slots["harvest"], ["fleet"])
    if parts["harvest"].units == "hr":
        slots["harvest"] = mortality(1 - slots["harvest"])
    if "movement" in slots:
        whole = ratio(slots["movement"], total(slots["movement"], ["to_area"]))
        slots["movement"] = filled(whole, staying(shared["area"].size))
    return slots


def mortality(surviving: Variable) -> Variable:
    """The instantaneous rate that leaves this share alive; infinite if none is left."""
    with np.errstate(divide="ignore"):
        return abs(np.log(surviving.clip(0, 1)))


def staying(areas: int) -> Variable:
    """The movement in which no fish moves."""
    return Variable(("area", "to_area"), np.eye(areas))


def in_seasons(slots: Cells, which: int | slice) -> dict[str, Variable]:
    """The slots in some seasons, given by position."""
    return {name: v.isel(season=which, missing_dims="ignore") for name, v in slots.items()}


def moved(numbers: Variable, slots: Cells) -> Variable:
    """The numbers in each area after the movement in these slots, if there is any."""
    if "movement" not in slots:
        return numbers
    arrived = total(numbers * slots["movement"], ["area"])
    return Variable(["area" if d == "to_area" else d for d in arrived.dims], arrived.values)


def entering(slots: Cells) -> Variable:
    """``stock_n`` with each fish counted once in the year, in the season in which it first appears.

    That is the first season in which its age and unit has any fish: in its own area, or in any
    area if fish move. Recruits may also join those of earlier seasons.
    """
    numbers = slots["stock_n"]
    if "season" not in numbers.dims:
        return numbers
    season = Variable("season", np.arange(numbers.sizes["season"]))
    present = (numbers > 0).any("area") if "movement" in slots else numbers > 0
    first = present.reduce(np.argmax, "season")
    entered = choose(season == first, numbers, 0.0)
    late = _late_recruits(slots)
    late = choose((season > first).isel(age=0), late, 0.0)
    if not late.any():
        return entered
    return entered + late * Variable("age", np.arange(numbers.sizes["age"]) == 0)


def _late_recruits(slots: Cells) -> Variable:
    """The first age less its survivors, in years whose older ages show that to be new fish."""
    numbers, before = filled(slots["stock_n"], 0.0), in_seasons(slots, slice(-1))
    survival: Any = np.exp(-before["m"] - filled(before["harvest"], 0.0))
    expected = moved(scaled(numbers.isel(season=slice(-1)), survival), before)
    gap = numbers.isel(season=slice(1, None)) - expected
    older = (total(abs(v.isel(age=slice(1, None))), ["age", *CELL]) for v in (gap, expected))
    misfit, extra = ratio(*older), gap.isel(age=0)
    # The older ages also show how much of a gap is only rounding.
    is_real = (misfit <= _FOLLOWING) & (extra > (10 * misfit + 1e-12) * expected.isel(age=0))
    return choose(is_real, extra, 0.0).pad(season=(1, 0), constant_values=0.0)


def recruits(parts: Mapping[str, Part], shared: Labels) -> Variable:
    """The recruits that entered each unit, season and area."""
    slots = by_cell({name: parts[name] for name in _DYNAMICS if name in parts}, shared)
    return entering(slots).isel(age=0)


def entry_shares(parts: Mapping[str, Part], shared: Labels) -> Variable:
    """The shares in which each year's recruits entered; NaN where that is not known."""
    entered = filled(recruits(parts, shared), 0.0)
    missing = variable(parts["stock_n"]).isel(age=0).isnull()
    # A cell that never has a number holds no fish.
    gaps = total(missing & ~missing.all("year"), CELL)
    return choose(gaps > 0, np.nan, ratio(entered, total(entered, CELL)))
