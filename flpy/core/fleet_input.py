"""Checks on the slots and settings given to a fleet."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from flpy.core import assembly
from flpy.core.assembly import Labels, Part
from flpy.core.by_stock import CATCHING, LOCAL, RESULTS, as_dict, is_catching, of_slot
from flpy.core.errors import InputError, brief, check_range, warn

STOP_RULES = ("min", "max", "status_quo")


def _outline(parts: Mapping[str, Part]) -> dict[str, Part]:
    """The parts without the dimensions that are one stock's own."""
    return {k: assembly.without(p, LOCAL) if is_catching(k) else p for k, p in parts.items()}


def aligned(parts: Mapping[str, Part]) -> dict[str, Part]:
    """The parts with the fleet's metiers, seasons and areas in one order."""
    order = assembly.first_labels(_outline(parts).values())
    return {k: assembly.reordered(p, order) if p.labels else p for k, p in parts.items()}


def labels_and_stocks(
    parts: Mapping[str, Part], ages: Any, years: Any
) -> tuple[Labels, dict[str, Any]]:
    """The labels that hold for the whole fleet, and the ages stated for each stock it catches."""
    outline, each = _outline(parts), as_dict("ages", ages)
    stocks = _caught(parts, each) if each or any(map(is_catching, parts)) else []
    if each is not None:
        ages = None
    elif stocks and ages is not None:
        each = dict.fromkeys(stocks, ages := assembly.stated_labels("age", ages))
        ages = ages if any("age" in part.dims for part in outline.values()) else None
    shared = assembly.common(outline, ages, years)
    _check_labels(outline, shared)
    return shared, {stock: (each or {}).get(stock) for stock in stocks}


def _caught(parts: Mapping[str, Part], ages: Mapping[str, Any] | None) -> list[str]:
    """The stocks that a fleet catches, after refusing slots that name others."""
    named = {name: of_slot(parts, name) for name in CATCHING} | {"ages": dict(ages or {})}
    source = "selectivity" if named["selectivity"] else "catchability"
    stocks = list(named[source])
    for name, each in named.items():
        if (others := [stock for stock in each if stock not in stocks]) and not stocks:
            raise InputError(f"{name} is by stock, so give selectivity or catchability by stock.")
        if others:
            raise InputError(
                f"{name} names the stock {others[0]!r}, but the fleet catches only those in its "
                f"{source}: {', '.join(stocks)}."
            )
    lacking = [stock for stock in stocks if stock not in named["catchability"]]
    if lacking and named["catchability"]:
        raise InputError(f"catchability lacks {lacking[0]!r}, which is in selectivity. Add it.")
    return stocks


def _check_labels(parts: Mapping[str, Part], shared: Labels) -> None:
    for slot, part in parts.items():
        if "year" in part.dims and "year" not in shared:
            raise InputError(f"{slot} is by year but has no year labels. Give years=.")
        if slot in RESULTS and "stock" not in part.labels:
            raise InputError(f"{slot} is set by project_fleets, and is labelled by stock.")
    # Ages can do without labels, if every slot has as many.
    counts = {slot: len(part.values) for slot, part in parts.items() if "age" in part.dims}
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{slot} has {count}" for slot, count in counts.items())
        raise InputError(f"Every slot must have the same number of ages, but {found}.")


def check_timing(timing: Any) -> float | None:
    """The share of natural mortality before a pulse, or None."""
    if timing is None:
        return None
    check_range("timing", timing, 0, 1)
    if np.ndim(timing):
        raise InputError(f"A Fleet's timing is one number or None, not {timing!r}.")
    return float(timing)


def check_stop(stop: Any) -> str | dict[str, float]:
    """A stopping rule as text, or as weights by stock."""
    if isinstance(stop, str) and stop:
        return str(stop)
    weights = as_dict("stop", stop.to_dict() if isinstance(stop, pd.Series) else stop)
    if not weights:
        raise InputError(
            f"stop must be {', '.join(map(repr, STOP_RULES))}, a stock's name, or a dict of "
            f"weights by stock, not {brief(stop)}."
        )
    for stock, weight in weights.items():
        weight = np.asarray(weight).item() if np.ndim(weight) == 0 else weight
        if not isinstance(weight, Real) or not math.isfinite(weight):
            raise InputError(
                f"stop: the weight of {stock!r} must be a number, not {brief(weight)}."
            )
    return {stock: float(weight) for stock, weight in weights.items()}


def warn_of_weights(title: str, stop: str | Mapping[str, float]) -> None:
    """Point out negative weights, which come from negative prices in real data."""
    if negative := [] if isinstance(stop, str) else [s for s, w in stop.items() if w < 0]:
        warn(f"{title} has a negative weight in stop for {', '.join(negative)}. It is used.")
