"""A stock's ``movement`` and ``rec_share``, which always add up to 1, and its seasons."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from xarray import Variable

from flpy.core import assembly, entry
from flpy.core.arithmetic import (
    filled,
    latest_mean,
    ratio,
    total,
    variable,
    with_values,
)
from flpy.core.assembly import Labels, Part
from flpy.core.errors import InputError, unknown, warn
from flpy.core.labels import describe, refuse_where
from flpy.core.slots import CELL, SHARE_SLOTS, SHARE_TOLERANCE, STOCK_SLOTS

Parts = Mapping[str, Part]


def aligned(parts: Parts) -> dict[str, Part]:
    """The parts, with the shares in the stock's order of labels. ``to_area`` follows ``area``."""
    parts, order = dict(parts), assembly.first_labels(parts.values())
    if "rec_share" in parts:
        parts["rec_share"] = assembly.reordered(parts["rec_share"], order)
    if "movement" in parts:
        parts["movement"] = _square(parts["movement"], order)
    # One of several seasons or areas is kept, to be refused, and does not pass for all of them.
    varied = {d for p in parts.values() for d, n in variable(p).sizes.items() if n > 1}
    if "movement" in parts and "area" not in varied:
        _check_total("movement", parts.pop("movement"), ["to_area"], {}, "With one area it is 1.")
    lone = [d for d in CELL if d not in varied]
    return parts | {n: assembly.without(parts[n], lone) for n in SHARE_SLOTS if n in parts}


def _square(part: Part, order: Labels) -> Part:
    """Movement with its columns in the order of its rows, whose labels then stand for both."""
    sizes = variable(part).sizes
    if "area" not in sizes or sizes["area"] != sizes.get("to_area"):
        raise InputError(
            "movement needs the dimensions area and to_area, each with all the areas, but has "
            f"{', '.join(f'{d} ({n})' for d, n in sizes.items()) or 'none'}."
        )
    if (areas := part.labels.get("area", part.labels.get("to_area"))) is None:
        return assembly.reordered(part, order)
    part = part._replace(labels={"area": areas, "to_area": areas} | part.labels)
    part = assembly.reordered(part, order | {"to_area": order.get("area", areas)})
    if set(areas) != set(to := part.labels.pop("to_area")):
        raise InputError(
            f"movement has the areas {describe(areas)}, but to_area has {describe(to)}. "
            "Give both the same labels."
        )
    return part


def checked(parts: Parts, shared: Labels) -> dict[str, Part]:
    """Those of the two that the stock has, after refusing any that does not add up to 1."""
    found = {name: parts[name] for name in SHARE_SLOTS if name in parts}
    if "movement" in found:
        remedy = "Each row must add up to 1 over to_area, with the fish that stay."
        if _is_one(total(variable(found["movement"]), ["area"]).values):
            remedy += " Its columns do: are area and to_area swapped?"
        _check_total("The sum of movement", found["movement"], ["to_area"], shared, remedy)
    if "rec_share" in found:
        part = found["rec_share"] = _repeated(found["rec_share"], shared)
        over = " and ".join(d for d in CELL if d in part.dims) or "unit, season and area"
        remedy = f"The shares of a year's recruits must add up to 1 over {over}."
        _check_total("The sum of rec_share", part, list(CELL), shared, remedy)
    return found


def _is_one(sums: np.ndarray) -> bool:
    return bool((np.abs(sums[~np.isnan(sums)] - 1) <= SHARE_TOLERANCE).all())


def _check_total(name: str, part: Part, over: list[str], shared: Labels, remedy: str) -> None:
    """Refuse sums other than 1. A whole year may be missing."""
    values = variable(part)
    sums = total(values, over)
    good = abs(sums - 1) <= SHARE_TOLERANCE
    if "year" in part.dims:
        good = good | values.isnull().all([d for d in part.dims if d not in ("year", "iter")])
    dims = tuple(map(str, sums.dims))
    where = Part(dims, sums.values, {d: shared[d] for d in dims if d in shared})
    refuse_where(name, where, ~good.values, remedy)


def _repeated(part: Part, shared: Labels) -> Part:
    """Shares of recruits that add up to 1 only once they hold for each of some labels."""
    sums = total(variable(part), CELL).values
    lacking = [d for d in CELL if d in shared and d not in part.dims]
    choices = (dims for count in range(4) for dims in combinations(lacking, count))
    fits = [dims for dims in choices if _is_one(sums * math.prod(shared[d].size for d in dims))]
    if not fits or not fits[0]:
        return part
    if len({"season" in dims for dims in fits}) > 1:
        ways = " or for each ".join(" and ".join(dims) for dims in fits)
        raise InputError(f"rec_share could hold for each {ways}. Give it the dimension you mean.")
    return assembly.spread(part, fits[0], shared)


def implied(parts: Parts, shared: Labels) -> list[str]:
    """The units and areas that only ``movement`` or ``rec_share`` has."""
    own = {d for name in STOCK_SLOTS for d in parts[name].dims}
    return [d for d in ("unit", "area") if d in shared and d not in own]


def warn_of_more_fish(parts: Parts, shared: Labels, before: Labels) -> None:
    """Point out that new shares have multiplied a stock's numbers, where they seem to divide."""
    gained = [d for d in implied(parts, shared) if d not in before]
    if gained and (parts["stock_n"].values > 0).any():
        times = math.prod(shared[d].size for d in gained)
        warn(
            f"stock_n is not by {' or '.join(gained)}, so it now holds for each, and the stock "
            f"has {times} times as many fish. To divide them, replace stock_n too."
        )


def warn_of_one_m(parts: Parts, shared: Labels) -> None:
    """Point out a single M for a seasonal stock, which is likely to be a yearly rate."""
    m = parts["m"].values
    if "season" in shared and (one := m.item(0)) > 0 and (m == one).all():
        count = shared["season"].size
        warn(
            f"m is for one season, so m={one:g} in each of {count} seasons is {one * count:g} a "
            f"year. If {one:g} is the yearly rate, give m={one / count:g}."
        )


def check_season(chosen: Any, shared: Labels) -> Any:
    """The label of the spawning season, or None."""
    if chosen is None:
        return None
    if "season" not in shared:
        raise InputError("The stock has no seasons, so leave out spawning_season=.")
    seasons = shared["season"].tolist()
    if np.ndim(chosen) or chosen not in seasons:
        raise unknown("season", chosen, seasons)
    return seasons[seasons.index(chosen)]


def spawning_season(maturity: Part, shared: Labels, chosen: Any) -> Any:
    """The season that was chosen, or else the first with mature fish; None without seasons."""
    if chosen is not None or "season" not in shared:
        return check_season(chosen, shared)
    seasons, others = shared["season"], [d for d in maturity.dims if d != "season"]
    mature = np.broadcast_to((variable(maturity) > 0).any(others), seasons.shape)
    first = seasons[np.argmax(mature)].item()
    if mature.sum() > 1:
        warn(f"Spawning is taken to be in season {first}; set spawning_season=.")
    return first


def selected(parts: Parts, shared: Labels, before: Labels) -> dict[str, Part]:
    """The parts of a selection, with shares that add up to 1 within it."""
    parts = dict(parts)
    if "movement" in parts and not np.array_equal(shared["area"], before["area"]):
        part, areas = parts["movement"], shared["area"]
        rows = variable(part)
        kept = rows.isel(to_area=[*map(before["area"].tolist().index, areas.tolist())])
        leaving = (total(rows, ["to_area"]) - total(kept, ["to_area"])).clip(min=0)
        if (leaving > 1e-12).any():
            warn(
                f"Up to {100 * np.nanmax(leaving):.3g}% of the fish leave area {describe(areas)} "
                "at each move. In this selection they stay, and none come from other areas."
            )
            kept = (kept + leaving * entry.staying(areas.size)).clip(max=1)
        parts["movement"] = with_values(part, kept)
        if areas.size == 1:
            del parts["movement"]
    cut = {d for d in CELL if d in before and shared[d].size < before[d].size}
    if cut and "rec_share" in parts:
        part = parts.pop("rec_share")
        shares = variable(part)
        if cut & set(part.dims):
            shares = ratio(shares, total(shares, CELL))
        is_known = shares.notnull().any() if "year" in part.dims else shares.notnull().all()
        if is_known and any(shared[d].size > 1 for d in CELL if d in shared):
            parts["rec_share"] = with_values(part, shares.clip(max=1))
    return parts


def in_years(parts: Parts, before: np.ndarray, years: np.ndarray) -> dict[str, Part]:
    """Shares that are by year, over other years. Those of the last year hold for later ones."""
    rows = np.clip(years - before[0], 0, before.size - 1)
    return {
        name: part._replace(
            values=assembly.frozen(part.values.take(rows, part.dims.index("year"))),
            labels=part.labels | {"year": years},
        )
        for name in SHARE_SLOTS
        if (part := parts.get(name)) and "year" in part.dims
    }


def extended(parts: Parts, shared: Labels, added: int, real: int, average: int) -> dict[str, Part]:
    """The shares for a stock with years added. Means are over the last of its ``real`` years."""
    found = {}
    for name in SHARE_SLOTS:
        if (part := parts.get(name)) and "year" in part.dims:
            values = variable(part).transpose("year", ...)
            mean = filled(_recent(values[:real], average), _recent(values, average))
            longer = values.pad(year=(0, added))
            found[name] = with_values(
                part, Variable.concat([longer[:real], filled(longer[real:], mean)], "year")
            )
    has_numbers = not np.isnan(parts["stock_n"].values).all()
    if "rec_share" not in parts and shared.keys() & set(CELL) and has_numbers:
        mean = _recent(entry.entry_shares(parts, shared).transpose("year", ...)[:real], average)
        if mean.isnull().any():
            warn(
                "stock_n does not show where recruits enter, so they are split equally and enter "
                "at the start of the year. Set rec_share= to change that."
            )
            mean = Variable((), 1.0)
        found["rec_share"] = with_values(Part((), np.ones(()), {}, ""), mean)
    return found


def _recent(values: Variable, count: int) -> Variable:
    return Variable(values.dims[1:], latest_mean(values.values, values.notnull().values, count))
