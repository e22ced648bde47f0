"""Checking what a user gives to StockRecruit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core import labels
from flpy.core.errors import InputError, check_choice, check_range
from flpy.population.recruitment import models
from flpy.population.recruitment.models import MODELS, Function


class Unsaved:
    """Stands for a user's function that a file could not hold."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, _ssb: Any, **_params: Any) -> Any:
        raise InputError(
            f"The stock-recruit function {self.__name__} was not saved, because files hold no "
            f"code. Give it back with .with_function({self.__name__})."
        )


def resolve(model: str | Function) -> tuple[str, Function | None]:
    """The model's name, and its function unless it is built in."""
    if not callable(model):
        return models.model_name(model), None
    builtin = models.builtin_name(model)
    return (builtin, None) if builtin else (getattr(model, "__name__", type(model).__name__), model)


def per_iteration(params: Mapping[str, Any]) -> dict[str, Any]:
    """Finite parameters, each a number or a DataArray with the same iterations."""
    parts = {}
    for name, value in params.items():
        check_range(name, value)
        parts[name] = labels.tidy_part(name, value, ("iter",))
        if set(parts[name].dims) - {"iter"} or not parts[name].values.size:
            raise InputError(f"{name} must be a number or have one value per iteration.")
    labels.agree({name: part.labels for name, part in parts.items()}, {})
    return {name: part.array() if part.dims else part.values[()] for name, part in parts.items()}


def check_function(function: Function, params: Mapping[str, Any]) -> None:
    """Refuse a function that cannot be called with an array of SSB and these parameters."""
    if isinstance(function, Unsaved):
        return
    first = {key: np.ravel(value)[:1].astype(float) for key, value in params.items()}
    try:
        with np.errstate(all="ignore"):
            np.broadcast_to(function(np.array([1.0, 2.0]), **first), 2)
    except (TypeError, ValueError) as error:
        raise InputError(
            "The function must take a NumPy array of SSB and then its parameters by name "
            f"({', '.join(params) or 'none were given'}), and give one value for each SSB. Use "
            f"np.minimum, np.where and the like in place of min and if. It failed with: {error}"
        ) from error


def fit_settings(
    model: str | Function,
    fixed: Mapping[str, Any],
    start: Mapping[str, Any],
    bounds: Mapping[str, Any],
) -> dict[str, Any]:
    """A fit's checked options, and its number of free parameters, in a form that JSON can hold."""
    name, function = resolve(model)
    if not all(isinstance(option, Mapping) for option in (fixed, start, bounds)):
        raise InputError("fixed, start and bounds must be dicts, by parameter name.")
    for key, value in {**fixed, **start}.items():
        check_range(key, value)
        if np.ndim(value):
            raise InputError(f"Give one number for {key}; it applies to every iteration.")
    if function is None:
        if start or bounds:
            raise InputError(f"{name} needs no start or bounds. To hold a parameter, use fixed=.")
        fixed = models.check_parameters(name, fixed)
        free = len(set(MODELS[name].parameters) - set(fixed))
        if name in models.GIVEN_SHAPES and set(MODELS[name].parameters) - {"a", *fixed}:
            raise InputError(f"Only a can be fitted for {name}. Give the others with fixed=.")
        if set(fixed) == {"steepness", "spr0"}:
            free = 1
        elif not set(fixed) <= set(MODELS[name].parameters):
            raise InputError("To fit the steepness form, fix steepness and spr0 and nothing else.")
    else:
        if not start or set(start) & set(fixed):
            raise InputError(f"Give each parameter of {name} in either start= or fixed=.")
        check_function(function, {**fixed, **start})
        free = len(start)
    for key, limits in bounds.items():
        check_choice("free parameter", key, start)
        if np.shape(limits) != (2,) or not limits[0] <= start[key] <= limits[1] > limits[0]:
            raise InputError(f"The bounds of {key} must be (low, high), around its start.")
    return {
        "free": free,
        "fixed": {key: float(value) for key, value in fixed.items()},
        "start": {key: float(value) for key, value in start.items()},
        "bounds": {key: [float(limit) for limit in limits] for key, limits in bounds.items()},
    }
