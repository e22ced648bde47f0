"""From the slots and settings given to a stock to those that it holds."""

from typing import Any

import numpy as np

from flpy.core import assembly, shares
from flpy.core.assembly import Labels, Part
from flpy.core.catch_split import FATES
from flpy.core.errors import InputError, check_integer
from flpy.core.labels import describe
from flpy.core.slots import NUMBERS, SHARE_SLOTS, STOCK_SLOTS, TOTALS, WEIGHTS
from flpy.core.units import biomass_units, harvest_units


def assembled(parts: dict[str, Part], ages: Any, years: Any) -> tuple[dict[str, Part], Labels]:
    """The slots with their units, over all ages and years, and the labels that they share."""
    parts = _with_units(parts)
    if parts.keys() & SHARE_SLOTS.keys():
        parts = shares.aligned(parts)
        each = {slot: assembly.without(part, ["to_area"]) for slot, part in parts.items()}
        shared = assembly.common(each, ages, years)
        parts |= shares.checked(parts, shared)
    else:
        shared = assembly.common(parts, ages, years)
    for dimension in ("age", "year"):
        if dimension not in shared:
            raise InputError(f"No slot has {dimension} labels. Give {dimension}s=.")
    for slot, part in parts.items():
        if "fleet" in part.dims and slot != "harvest" and not slot.startswith(FATES):
            raise InputError(f"{slot} cannot differ by fleet; only catches and harvest can.")
        if slot in STOCK_SLOTS:
            parts[slot] = assembly.spread(part, STOCK_SLOTS[slot].axes[:-1], shared)
    if parts["harvest"].units == "hr":
        advice = "A harvest rate is from 0 to 1. If this is F, give units={'harvest': 'f'}."
        assembly.check_values("harvest", parts["harvest"], 1, shared, advice)
    return parts, shared


def _with_units(parts: dict[str, Part]) -> dict[str, Part]:
    """The slots with units: those without follow the others of their kind."""
    defaults = {name: slot.units for name, slot in (STOCK_SLOTS | SHARE_SLOTS).items()}
    for group in (NUMBERS, WEIGHTS):
        stated = [units for name in group if (units := parts[name].units) is not None]
        defaults |= dict.fromkeys(group, stated[0]) if stated else {}
    defaults |= dict.fromkeys(TOTALS, biomass_units(defaults["stock_n"], defaults["stock_wt"]))
    parts = {n: p._replace(units=defaults[n]) if p.units is None else p for n, p in parts.items()}
    harvest = parts["harvest"]
    if harvest.units not in ("f", "hr"):
        units = "f" if np.isnan(harvest.values).all() else harvest_units(harvest.units or "")
        parts["harvest"] = harvest._replace(units=units)
    return parts


def check_fbar_ages(given: Any, ages: np.ndarray) -> tuple[int, int]:
    """The first and last age in Fbar."""
    if given is None:
        return int(ages[0]), int(ages[-1])
    if not isinstance(given, tuple | list | np.ndarray) or np.shape(given) != (2,):
        raise InputError(f"fbar_ages must be (first, last), such as (2, 6), not {given!r}.")
    first, last = (check_integer("Each of fbar_ages", age) for age in given)
    if not ages[0] <= first <= last <= ages[-1]:
        raise InputError(
            f"fbar_ages is ({first}, {last}) but the ages are {describe(ages)}. "
            "Give a first and a last age from among them."
        )
    return first, last
