"""Merging ages into a plus group, and sexes, areas, fleets and seasons into one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from xarray import Variable

from flpy.core.arithmetic import choose, ratio, scaled, total, variable, weighted_mean, with_values
from flpy.core.assembly import Labels, Part, plain, spread
from flpy.core.catch_split import FATES, holds_shares
from flpy.core.errors import InputError, check_integer, unknown, warn
from flpy.core.labels import describe
from flpy.core.slots import AT_AGE, NUMBERS, STOCK_SLOTS, WEIGHTS

Slots = Mapping[Any, Any]


def merge_ages(
    parts: Mapping[str, Part], shared: Labels, age: int, merge: Callable[[str, Slots], Variable]
) -> tuple[dict[str, Part], Labels]:
    """The slots up to ``age``, whose values there come from ``merge(name, older ages)``."""
    if "age" not in shared:
        raise InputError("There are no age labels. Add them with replace(ages=...).")
    ages = shared["age"]
    if check_integer("The plus group", age) not in ages:
        raise InputError(f"The plus group must be one of the ages {describe(ages)}, not {age}.")
    merged, first = dict(parts), int(age - ages[0])
    if age == ages[-1]:
        return merged, shared
    whole = {name: variable(part) for name, part in parts.items()}
    older = {n: v.isel(age=slice(first, None), missing_dims="ignore") for n, v in whole.items()}
    for name, values in whole.items():
        if "age" in values.dims:
            oldest = Variable("age", ages[: first + 1] == age)
            kept = choose(oldest, merge(name, older), values.isel(age=slice(first + 1)))
            merged[name] = with_values(parts[name], kept)
    return merged, shared | {"age": ages[: first + 1]}


def _holds_shares(slots: Slots) -> Variable:
    return Variable("year", holds_shares(plain({name: slots[name] for name in NUMBERS})))


def merge_stock_ages(name: str, older: Slots) -> Variable:
    """One slot of a stock's plus group, as FLR's ``setPlusGroup`` weights it."""
    values = older[name]
    if name in NUMBERS:
        summed = total(values, ["age"])
        if name in ("stock_n", "catch_n"):
            return summed
        shares = _holds_shares(older)
        return choose(shares, summed / values.sizes["age"], summed) if shares.any() else summed
    if name in WEIGHTS[1:]:
        return weighted_mean(values, ["age"], older[name.replace("_wt", "_n")])
    return weighted_mean(values, ["age"], older["stock_n"], total(older["catch_n"], ["fleet"]))


def collapse(parts: Mapping[str, Part], shared: Labels, spawning_season: Any) -> dict[str, Part]:
    """A stock's slots by age, year and iteration alone."""
    if spawning_season is not None and "season" not in shared:
        raise InputError("The stock has no seasons, so leave out spawning_season=.")
    groups: list[str] = [d for d in ("unit", "area") if d in shared]
    # A slot without one of the dimensions holds for each of its labels, but a total is a total.
    present = [d for d in ("unit", "season", "area") if d in shared]
    slots: dict[str, Any] = {
        name: variable(spread(part, present if name in AT_AGE else [], shared))
        for name, part in parts.items()
    }
    is_rate = parts["harvest"].units == "hr"
    slots["harvest"] = total(slots["harvest"], ["fleet"])
    if is_rate:
        slots["harvest"] = _mortality(1 - slots["harvest"])
    slots |= _pool_catches(slots, [*present, "fleet"])
    slots["shortfall"] = total(slots["shortfall"], present).clip(max=1)
    if "season" in shared:
        slots |= _pool_seasons(slots, _spawning(slots["mat"], shared["season"], spawning_season))
    if groups:
        slots |= _pool_groups(slots, groups)
    if is_rate:
        slots["harvest"] = 1 - np.exp(-slots["harvest"])
    return {name: with_values(parts[name], slots[name]) for name in STOCK_SLOTS}


def _mortality(surviving: Any) -> Variable:
    """The instantaneous rate that leaves this share alive; infinite if none is left."""
    with np.errstate(divide="ignore"):
        return abs(np.log(surviving.clip(0, 1)))


def _pool_catches(slots: Slots, dimensions: list[str]) -> dict[str, Variable]:
    pooled, shares = {}, _holds_shares(slots)
    for fate in FATES:
        numbers = slots[f"{fate}_n"]
        weight = slots[f"{fate}_wt"]
        summed = total(numbers, dimensions)
        pooled[f"{fate}_n"] = choose(shares, summed * summed.size / numbers.size, summed)
        pooled[f"{fate}_wt"] = weighted_mean(
            weight.set_dims({**numbers.sizes, **weight.sizes}), dimensions, numbers
        )
        pooled[f"{fate}_total"] = total(slots[f"{fate}_total"], dimensions)
    return pooled


def _spawning(maturity: Variable, seasons: np.ndarray, chosen: Any) -> int:
    """The position of the spawning season."""
    if chosen is not None:
        if chosen not in seasons.tolist():
            raise unknown("season", chosen, seasons)
        return seasons.tolist().index(chosen)
    mature = (maturity > 0).any([d for d in maturity.dims if d != "season"]).values
    first = int(np.argmax(mature))
    if mature.sum() > 1:
        warn(f"Spawning is taken to be in season {seasons[first]}; set spawning_season=.")
    return first


def _pool_seasons(slots: Slots, spawning: int) -> dict[str, Variable]:
    """Yearly values that keep the survivors and the SSB of the spawning season."""
    season = Variable("season", np.arange(slots["m"].sizes["season"]))
    numbers = slots["stock_n"]
    # Recruits may enter after the first season; they are counted from then on.
    entry = (numbers > 0).reduce(np.argmax, "season")
    pooled = {name: slots[name].isel(season=spawning) for name in ("stock_wt", "mat")}
    pooled["stock_n"] = total(choose(season == entry, numbers, 0.0), ["season"])
    pooled["stock_total"] = slots["stock_total"].isel(season=0, missing_dims="ignore")
    if (entry > spawning).any():
        pooled["mat"] = choose(entry > spawning, 0.0, pooled["mat"])
    for name in ("m", "harvest"):
        rate, share = choose(season >= entry, slots[name], 0.0), slots[f"{name}_spwn"]
        before = choose(season == spawning, share, 1.0 * (season < spawning))
        pooled[name] = total(rate, ["season"])
        pooled[f"{name}_spwn"] = weighted_mean(before, ["season"], rate)
    return pooled


def _pool_groups(slots: Slots, groups: list[str]) -> dict[str, Variable]:
    """One group that keeps the numbers, the biomass, the mature biomass and the survivors."""
    numbers = slots["stock_n"]
    biomass = scaled(numbers, slots["stock_wt"])
    natural = weighted_mean(np.exp(-slots["m"]), groups, numbers)
    both = weighted_mean(np.exp(-slots["m"] - slots["harvest"]), groups, numbers)
    pooled = {name: total(slots[name], groups) for name in ("stock_n", "stock_total")}
    pooled["stock_wt"] = weighted_mean(slots["stock_wt"], groups, numbers)
    pooled["mat"] = weighted_mean(slots["mat"], groups, biomass)
    pooled["m"] = _mortality(natural)
    pooled["harvest"] = _mortality(ratio(both, natural))
    for name in ("m_spwn", "harvest_spwn"):
        pooled[name] = weighted_mean(slots[name], groups, scaled(biomass, slots["mat"]))
    return pooled
