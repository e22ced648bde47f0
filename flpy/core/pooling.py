"""Merging a stock's sexes, areas, fleets and seasons into one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from xarray import Variable

from flpy.core.arithmetic import choose, filled, ratio, scaled, total, weighted_mean, with_values
from flpy.core.assembly import Labels, Part
from flpy.core.catch_split import FATES
from flpy.core.entry import by_cell, entering, in_seasons, mortality, moved
from flpy.core.regroup import years_of_shares
from flpy.core.slots import CELL, STOCK_SLOTS

Slots = Mapping[str, Any]
_GROUPS = ["unit", "area"]


def collapse(parts: Mapping[str, Part], shared: Labels, spawning_season: Any) -> dict[str, Part]:
    """A stock's slots by age, year and iteration alone."""
    slots: dict[str, Any] = by_cell(parts, shared)
    is_rate, is_seasonal = parts["harvest"].units == "hr", "season" in shared
    slots |= _pool_catches(slots, [*CELL, "fleet"])
    slots["shortfall"] = total(slots["shortfall"], CELL).clip(max=1)
    if shared.keys() & set(CELL):
        spawning = shared["season"].tolist().index(spawning_season) if is_seasonal else 0
        entered = entering(slots)
        placed, *ssb = _at_spawning(slots, entered, spawning, is_rate)
        if is_seasonal:
            slots |= _pool_seasons(slots, entered, placed, spawning)
        if shared.keys() & set(_GROUPS):
            slots |= _pool_groups(slots, slots.get("spawning_n", entered))
        slots |= _keep_ssb(slots, *ssb, is_rate=is_rate, is_seasonal=is_seasonal)
    if is_rate:
        slots["harvest"] = 1 - np.exp(-slots["harvest"])
    return {name: with_values(parts[name], slots[name]) for name in STOCK_SLOTS}


def _pool_catches(slots: Slots, dimensions: list[str]) -> dict[str, Variable]:
    pooled, shares = {}, years_of_shares(slots)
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


def _before_spawning(slots: Slots, is_rate: bool) -> tuple[Any, Any]:
    """The shares of the fish that natural death, and fishing, leave until spawning."""
    natural = np.exp(-scaled(slots["m_spwn"], slots["m"]))
    if is_rate:
        return natural, 1 - scaled(slots["harvest_spwn"], 1 - np.exp(-slots["harvest"]))
    return natural, np.exp(-scaled(slots["harvest_spwn"], slots["harvest"]))


def _at_spawning(slots: Slots, entered: Variable, spawning: int, is_rate: bool) -> list[Variable]:
    """Where the year's fish would spawn if none died; and SSB at age, without and with fishing."""
    slots = {**slots, "stock_n": entered}
    now: Slots = in_seasons(slots, 0)
    alive = [now["stock_n"]] * 3
    for season in range(1, spawning + 1):
        left: Any = 1.0, np.exp(-now["m"]), np.exp(-now["m"] - now["harvest"])
        alive = [moved(scaled(n, share), now) for n, share in zip(alive, left, strict=True)]
        now = in_seasons(slots, season)
        alive = [n + now["stock_n"] for n in alive]
    mature, (natural, fishing) = scaled(now["mat"], now["stock_wt"]), _before_spawning(now, is_rate)
    unfished = scaled(mature, natural)
    each = zip(alive[1:], (unfished, scaled(unfished, fishing)), strict=True)
    return [alive[0], *(total(scaled(n, weight), _GROUPS) for n, weight in each)]


def _pool_seasons(slots: Slots, entered: Variable, placed: Variable, spawning: int) -> Slots:
    """Yearly values for the fish that enter each unit and area, from their season of entry on."""
    season, numbers = Variable("season", np.arange(entered.sizes["season"])), slots["stock_n"]
    first = (entered > 0).reduce(np.argmax, "season")
    pooled = {name: slots[name].isel(season=spawning) for name in ("stock_wt", "mat")}
    pooled["stock_n"] = total(entered, ["season"])
    pooled["stock_total"] = slots["stock_total"].isel(season=0, missing_dims="ignore")
    unborn = total(choose(season > spawning, entered, 0.0), ["season"])
    pooled["spawning_n"] = placed + unborn
    if (unborn > 0).any():
        mature = scaled(ratio(placed, placed + unborn), pooled["mat"])
        pooled["mat"] = choose(unborn > 0, mature, pooled["mat"])
        at_entry = weighted_mean(slots["stock_wt"], ["season"], entered)
        pooled["stock_wt"] = filled(pooled["stock_wt"], choose(unborn > 0, at_entry, np.nan))
    onward = {}
    for name in ("m", "harvest"):
        rate, share = slots[name], slots[f"{name}_spwn"]
        if "movement" in slots and (left := rate.isnull() & (numbers == 0)).any():
            rate = choose(left, weighted_mean(rate, ["area"], numbers), rate)
        rate = choose(season >= first, rate, 0.0)
        before = choose(season == spawning, share, 1.0 * (season < spawning))
        pooled[name] = total(rate, ["season"])
        pooled[f"{name}_spwn"] = weighted_mean(before, ["season"], rate)
        backward = {"season": slice(None, None, -1)}
        onward[name] = rate[backward].cumsum("season", skipna=False)[backward]
    if (several := total(entered > 0, ["season"]) > 1).any():
        rates = _pool_rates(onward, ["season"], entered)
        pooled |= {name: choose(several, rate, pooled[name]) for name, rate in rates.items()}
    return pooled


def _pool_rates(slots: Slots, dimensions: list[str], numbers: Variable) -> dict[str, Variable]:
    """The M, and then the F, that leave as many survivors."""
    natural = weighted_mean(np.exp(-slots["m"]), dimensions, numbers)
    both = weighted_mean(np.exp(-slots["m"] - slots["harvest"]), dimensions, numbers)
    return {"m": mortality(natural), "harvest": mortality(ratio(both, natural))}


def _pool_groups(slots: Slots, spawning_n: Variable) -> dict[str, Variable]:
    """One group that keeps the numbers, the biomass, the mature biomass and the survivors."""
    biomass = scaled(spawning_n, slots["stock_wt"])
    pooled = {name: total(slots[name], _GROUPS) for name in ("stock_n", "stock_total")}
    pooled["stock_wt"] = weighted_mean(slots["stock_wt"], _GROUPS, spawning_n)
    pooled["mat"] = weighted_mean(slots["mat"], _GROUPS, biomass)
    for name in ("m_spwn", "harvest_spwn"):
        pooled[name] = weighted_mean(slots[name], _GROUPS, scaled(biomass, slots["mat"]))
    return pooled | _pool_rates(slots, _GROUPS, slots["stock_n"])


def _keep_ssb(
    slots: Slots, unfished: Variable, ssb: Variable, *, is_rate: bool, is_seasonal: bool
) -> Slots:
    """The shares of the pooled mortality before spawning that give this SSB at age.

    Spawners may die faster than the rest of their age, so that a share would have to be above 1.
    Maturity then makes up the difference, unless it has to keep the SSB at the start of the year.
    """
    mature = slots["stock_n"] * slots["stock_wt"] * slots["mat"]

    def excess(changes: Slots) -> Variable:
        natural, fishing = _before_spawning({**slots, **changes}, is_rate)
        return ratio(mature * natural * fishing, ssb)

    def where_off(name: str, values: Variable) -> Variable:
        within = values.clip(0, None if name == "mat" else 1)
        return choose(is_off & values.notnull(), within, slots[name])

    if not (is_off := abs(excess({}) - 1) > 1e-12).any():
        return {}
    new = {"m_spwn": where_off("m_spwn", ratio(mortality(ratio(unfished, mature)), slots["m"]))}
    left, f = ratio(ssb, mature * np.exp(-new["m_spwn"] * slots["m"])), slots["harvest"]
    share = ratio(1 - left, 1 - np.exp(-f)) if is_rate else ratio(mortality(left), f)
    new["harvest_spwn"] = where_off("harvest_spwn", share)
    if is_seasonal and (is_off := excess(new) > 1 + 1e-12).any():
        new["mat"] = where_off("mat", ratio(slots["mat"], excess(new)))
    return new
