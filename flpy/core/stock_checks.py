"""Checks on whether a stock's slots agree with one another."""

from collections.abc import Mapping
from itertools import chain, permutations
from typing import Any

import numpy as np

from flpy.core import entry
from flpy.core.arithmetic import choose, filled, ratio, scaled, total
from flpy.core.assembly import Labels, Part
from flpy.core.catch_split import Slots
from flpy.core.checks import Check


def stock_checks(
    slots: Slots,
    cells: Slots,
    has_fleets: bool,
    years: np.ndarray,
    split: Check,
    is_rate: bool,
    plusgroup: bool,
) -> list[Check]:
    """All the checks that the stock has the data for. Iterations are judged by their median.

    ``slots`` are by age and year, and ``cells`` are the same with any sexes, seasons and areas.
    """
    found = [scale_check(slots), split, *_spawning(slots)]
    with np.errstate(all="ignore"):
        f = -np.log1p(-slots["harvest"]) if is_rate else slots["harvest"]
        found += _reported_catch(slots, years)
        found += [] if is_rate else _catch_equation(cells, has_fleets, years)
        found += _cohorts(slots, years, f, plusgroup)
    return found


def scale_check(slots: Slots) -> Check:
    """Find slots whose labels agree, but whose values cannot be in the same units."""
    name = "data are in the same units"
    meaning = "Some of the data seem to be in other units than the rest."
    pairs = [("catch_n", "stock_n"), *permutations(("stock_wt", "catch_wt", "landings_wt"), 2)]
    most = {slot: np.fmax.reduce(slots[slot], axis=None) for slot in {*chain(*pairs)}}
    for large, small in pairs:
        if most[large] > 100 * most[small] > 0:
            value = f"{large} reaches {most[large]:.4g} but {small} only {most[small]:.4g}"
            remedy = "Put them in the same units: flpy never rescales values."
            return Check(name, value, False, meaning, remedy)
    if slots["m"].min() >= 10:
        remedy = "It is a rate per year, such as 0.2."
        return Check(name, "m is 10 or more throughout", False, meaning, remedy)
    return Check(name, "yes", True)


def season_checks(parts: Mapping[str, Part], shared: Labels) -> list[Check]:
    """Find a yearly M in a seasonal stock: its cohorts then fall by only that much in a year."""
    if "season" not in shared:
        return []
    slots = entry.by_cell({name: parts[name] for name in ("stock_n", "m", "harvest")}, shared)
    numbers, count = slots["stock_n"], shared["season"].size
    if "season" in parts["stock_n"].dims:
        start = {"age": slice(1, None), "season": slice(-1)}
        after = numbers.isel(age=slice(1, None), season=slice(1, None))
    else:
        slots = {name: total(slots[name], ["season"]) for name in ("m", "harvest")}
        slots["stock_n"] = numbers.isel(season=0)
        start = {"age": slice(1, -2), "year": slice(-1)}
        after = slots["stock_n"].isel(age=slice(2, -1), year=slice(1, None))
    n, m, f = (slots[name][start] for name in ("stock_n", "m", "harvest"))
    survival: list[Any] = [np.exp(-f - m * share) for share in (1, 1 / count)]
    fish = [total(v, ["area"]) for v in (after, *(scaled(n, left) for left in survival))]
    known = (fish[0] + fish[1]).notnull()
    found, stated, yearly = (float(choose(known, v, 0.0).sum()) for v in fish)
    if not yearly > stated > 0:
        return []
    # 0 if the numbers fall by the stated M, and 1 if by the same M spread over the year.
    place = (found - stated) / (yearly - stated)
    is_yearly = abs(place - 1) < 0.25
    return [
        Check(
            "m is for one season",
            f"cohorts fall by about 1/{count} of it" if is_yearly else "nothing shows otherwise",
            not is_yearly,
            f"Natural mortality seems to be a yearly rate, but is applied in each of {count} "
            "seasons, so far too many fish will die in a projection.",
            f"Divide m among the seasons, as in stock.replace(m=stock.m / {count}).",
        )
    ]


def _spawning(slots: Slots) -> list[Check]:
    """Find F saved in place of its share before spawning."""
    share = slots["harvest_spwn"]
    # Years that were added for a projection have no numbers, and must not outweigh the past.
    counted = np.isfinite(slots["stock_n"]).any(axis=(1, 2), keepdims=True)
    if not (given := (share > 0) & (counted | ~counted.any())).any():
        return []
    # F and its share may both be one round number, so only many values are evidence.
    same = (share == slots["harvest"]).all(axis=2, keepdims=True) & given
    is_copy = same.sum() > 0.5 * given.sum() and np.unique(share[given]).size > 5
    return [
        Check(
            "the share of F before spawning is not F itself",
            "harvest_spwn repeats the values of harvest" if is_copy else "it is not",
            not is_copy,
            "The share of fishing before spawning is a copy of F, so SSB is probably too low.",
            "Give the true harvest_spwn, and look at m_spwn too. Both are 0 for spawning at the "
            "start of the year.",
        )
    ]


def ratio_by_year(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio of two sums over the ages that both have, (year,); NaN if there is none."""
    known = np.isfinite(top + bottom)
    top, bottom = np.where(known, top, 0).sum(axis=1), np.where(known, bottom, 0).sum(axis=1)
    ratio = top / np.where(bottom > 0, bottom, np.nan)
    return ratio[:, 0] if ratio.shape[1] == 1 else np.median(ratio, axis=1)


def _reported_catch(slots: Slots, years: np.ndarray) -> list[Check]:
    at_age = filled(slots["catch_n"] * slots["catch_wt"], 0.0).sum(axis=1, keepdims=True)
    ratios = ratio_by_year(at_age, slots["catch_total"][:, None])
    return [
        Check(
            "catch at age adds up to the reported catch",
            f"{ratios[row]:.2f} of it in {years[row]}",
            abs(ratios[row] - 1) <= 0.1,
            f"The catch at age weighs {ratios[row]:.0%} of the catch reported for {years[row]}. "
            "Projected catches follow the catch at age, so they are not on the reported scale.",
            "See whether catch_total holds other removals, or is in other units.",
        )
        for row in np.flatnonzero(ratios > 0)[-1:]
    ]


def _catch_equation(slots: Slots, has_fleets: bool, years: np.ndarray) -> list[Check]:
    """Numbers and F must give the last catch (Baranov 1918), within 1%.

    A statistical assessment does not fit catches exactly. It is allowed three standard deviations
    of its misfit in the earlier years, but never more than 20%.
    """
    f, weight = slots["harvest"], slots["catch_wt"]
    # Only catches and F can differ by fleet, whose axis comes just before the iterations.
    fleets = -2 if has_fleets else ()
    z = f.sum(fleets, keepdims=True) + slots["m"]
    f = f if f.shape[-2] == slots["catch_n"].shape[-2] else f.sum(fleets, keepdims=True)
    implied = slots["stock_n"] * -np.expm1(-z) * f / np.where(z > 0, z, 1)
    if has_fleets and f.shape[-2] == 1:
        implied = implied * ratio(slots["catch_n"], slots["catch_n"].sum(-2, keepdims=True))
    both = np.broadcast_arrays(implied * weight, slots["catch_n"] * weight)
    ratios = ratio_by_year(*(x.reshape(len(x), -1, x.shape[-1]) for x in both))
    rows = np.flatnonzero(ratios > 0)
    if not rows.size:
        return []
    found, year = ratios[rows[-1]], years[rows[-1]]
    allowed = min(max(3 * np.log(ratios[rows[:-1]]).std(), 0.01), 0.2) if rows.size > 5 else 0.2
    return [
        Check(
            "numbers and F give the last catch",
            f"{found:.3f} of it in {year}",
            abs(found - 1) <= allowed,
            f"The stock's numbers and fishing mortality give {found:.0%} of the catch of {year}, "
            "so the catch that goes with any F may be out by as much.",
            "See how well the assessment fits the catch, and whether it has removals or seasons "
            "that this stock lacks.",
        )
    ]


def _cohorts(slots: Slots, years: np.ndarray, f: np.ndarray, plusgroup: bool) -> list[Check]:
    """The survivors of each recent year must be the next year's fish, but for process error."""
    numbers = slots["stock_n"]
    survivors = (numbers * np.exp(-f - slots["m"]))[:-1]
    expected = survivors[:, :-1].copy()
    expected[:, -1:] += plusgroup * survivors[:, -1:]
    weight = slots["stock_wt"][1:, 1:]
    ratios = ratio_by_year(numbers[1:, 1:] * weight, expected * weight)
    rows = np.flatnonzero(ratios > 0)[-5:]
    if not rows.size:
        return []
    name, ratio, last = "numbers follow their cohorts", ratios[rows].mean(), rows[-1] + 1
    if abs(ratios[rows[-1]] - 1) > 0.01 and np.array_equal(numbers[last], numbers[last - 1]):
        meaning = f"The numbers of {years[last]} are a copy of the year before, not an estimate."
        remedy = f"End the stock in {years[last - 1]}."
        return [Check(name, f"{years[last]} repeats {years[last - 1]}", False, meaning, remedy)]
    return [
        Check(
            name,
            f"{ratio:.2f} of the survivors since {years[rows[0] + 1]}",
            abs(ratio - 1) <= 0.15,
            f"In recent years the stock has held {ratio:.0%} of the fish that survived the year "
            "before. A projection keeps exactly the survivors, so it will not continue the past.",
            "See whether m and harvest are yearly rates, and whether the oldest age is a plus "
            "group. The assessment may also allow for migration or process error.",
        )
    ]
