"""Saving an object that is built from flpy's own parts, as their names and arguments.

The layout is described in docs/netcdf.md. A file can name only the classes that flpy exports, so
loading one runs no code from it.
"""

import dataclasses
import functools
import importlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError, InputWarning
from flpy.core.storage import Saveable, as_tree, from_tree, saved_class
from flpy.population.processes.deviates import Given

_NAMESPACES = ("assess", "observe", "estimate", "rules", "implement")
_PROCESSES = ("AR1", "Resampled", "Regimes", "Trend", "CohortGrowth", "PastYears", "Ratio")
_ADVICE = ("Catch", "Landings", "F", "HarvestRate", "Effort")
_ARRAYS = {"array": np.ndarray, "DataArray": xr.DataArray, "Series": pd.Series}


@functools.cache
def parts() -> dict[str, Any]:
    """The classes that a file may name, such as ``rules.HockeyStick``."""
    package = importlib.import_module("flpy")
    found = {name: getattr(package, name) for name in (*_PROCESSES, *_ADVICE)}
    for prefix in _NAMESPACES:
        module = getattr(package, prefix)
        found |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    return {name: cls for name, cls in found.items() if dataclasses.is_dataclass(cls)}


def arguments_of(part: Any) -> dict[str, Any]:
    """All of a dataclass's arguments, so that a later change of a default changes no file."""
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


def arguments_to_tree(arguments: Mapping[str, Any]) -> xr.DataTree:
    """The arguments as one attribute, with a group for each array and each container."""
    groups: dict[str, xr.DataTree] = {}
    recipe = {name: _written(value, name, groups) for name, value in arguments.items()}
    return xr.DataTree(xr.Dataset(attrs={"arguments": recipe}), groups)


def arguments_from_tree(tree: xr.DataTree) -> dict[str, Any]:
    """The arguments that ``arguments_to_tree`` was given."""
    return _read(tree.attrs["arguments"], tree)


def _written(value: Any, where: str, groups: dict[str, xr.DataTree]) -> Any:
    """The value in numbers, text, lists and dicts. A tuple is (tag, content, ...)."""
    value = value.values if isinstance(value, Given) else value
    value = value.item() if isinstance(value, np.generic) else value
    names = {cls: name for name, cls in parts().items()}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, range):
        return ("range", value.start, value.stop, value.step)
    if isinstance(value, list | tuple):
        items = [_written(item, where, groups) for item in value]
        return items if isinstance(value, list) else ("tuple", items)
    if isinstance(value, Mapping):
        return {key: _written(item, f"{where}.{key}", groups) for key, item in value.items()}
    if isinstance(value, type) and value in names:
        return ("class", names[value])
    if type(value) in names:
        return ("part", names[type(value)], _written(arguments_of(value), where, groups))
    group = f"part_{len(groups) + 1}"
    kind, groups[group] = _as_group(value, where)
    return ("group", kind, group)


def _as_group(value: Any, where: str) -> tuple[str, xr.DataTree]:
    for kind, cls in _ARRAYS.items():
        if isinstance(value, cls):
            return kind, xr.DataTree(xr.DataArray(value).to_dataset(name="values"))
    kind = type(value).__name__
    if isinstance(value, Saveable) and saved_class(kind) is type(value):
        # Alone, such an object is saved without a user's function; here it could not be given back.
        with warnings.catch_warnings(record=True) as losses:
            warnings.simplefilter("always", InputWarning)
            tree = as_tree(value)
        if not any(issubclass(loss.category, InputWarning) for loss in losses):
            return kind, tree
    raise InputError(
        f"Cannot save {where}, {getattr(value, '__name__', f'a {kind}')}: a file holds no code, so "
        "every part must be one of flpy's own, with no function of yours in it. Keep the script "
        "that builds it, and save its data or the results of a run."
    )


def _read(value: Any, tree: xr.DataTree) -> Any:
    match value:
        case list():
            return [_read(item, tree) for item in value]
        case dict():
            return {key: _read(item, tree) for key, item in value.items()}
        case ("range", *limits):
            return range(*limits)
        case ("tuple", items):
            return tuple(_read(items, tree))
        case ("class", name):
            return _known(name, parts().get(name))
        case ("part", name, arguments):
            return _known(name, parts().get(name))(**_read(arguments, tree))
        case ("group", kind, group) if kind in _ARRAYS:
            array = tree.children[group].to_dataset()["values"].rename(None).load()
            if kind == "DataArray":
                return array
            return array.to_series() if kind == "Series" else array.values
        case ("group", kind, group):
            return from_tree(_known(kind, saved_class(kind)), tree.children[group])
    return value


def _known(name: str, cls: Any) -> Any:
    if cls is None:
        raise InputError(f"It holds a {name!r}, which this version lacks. Upgrade flpy.")
    return cls
