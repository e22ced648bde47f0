"""The context of a run of several stocks, which holds that of an ordinary run for each of them."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from flpy.results.context import Parts, shared_attrs, shared_units, side_by_side

#: What each stock has its own of, saved as ``history_1``, ``history_2`` and so on.
_OWN = ("history", "refpts", "inputs", "metrics")
_OWN_INPUTS = ["om_checks", "om_labels", "stock_name", "first_year"]
_OWN_INPUTS += ["plusgroup", "minfbar", "maxfbar"]


def apart(rest: Parts) -> list[Parts]:
    """Each stock's context, in the order of the stocks."""
    if "history" in rest:
        return [rest]
    count = sum(part.startswith("history") for part in rest)
    return [
        {"failures": rest["failures"]} | {part: rest[f"{part}_{number}"] for part in _OWN}
        for number in range(1, count + 1)
    ]


def together(each: Sequence[Parts]) -> Parts:
    """The context of several stocks. Its ``inputs`` and ``metrics`` say what holds for all."""
    units = shared_attrs([one["inputs"].attrs["series_units"] for one in each])
    inputs = each[0]["inputs"].drop_vars(_OWN_INPUTS).assign_attrs(series_units=units)
    metrics = shared_units([one["metrics"] for one in each])
    own = {f"{part}_{n}": one[part] for n, one in enumerate(each, 1) for part in _OWN}
    return {"failures": each[0]["failures"], "inputs": inputs, "metrics": metrics} | own


def for_each(rest: Parts, change: Callable[[Parts], Parts]) -> Parts:
    """The context after the same change to that of every stock."""
    return change(rest) if "history" in rest else together([change(one) for one in apart(rest)])


def along_stock(rest: Parts, part: str, names: Sequence[str]) -> xr.Dataset:
    """The ``history``, ``refpts`` or ``inputs``, with a ``stock`` dimension if there are names."""
    if not names:
        return rest[part].copy()
    each = [one[part] for one in apart(rest)]
    if part != "inputs":
        return side_by_side(each, "stock", names)
    return rest[part].assign(side_by_side([one[_OWN_INPUTS] for one in each], "stock", names))


def own_labels(inputs: xr.Dataset) -> list[dict[str, list[Any]]]:
    """One stock's ages, fleets, areas and seasons in each om; blank for a plain stock."""
    saved = (
        inputs["om_labels"].values if "om_labels" in inputs else ["{}"] * inputs.sizes["each_om"]
    )
    return [json.loads(text) for text in saved]
