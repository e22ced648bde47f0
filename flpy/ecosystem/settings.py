"""The settings of predators and economics."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.errors import InputError, check_choice, check_range


def number(
    name: str, value: Any, above: float | None = None, *, low: float = -np.inf, high: float = np.inf
) -> float:
    """One finite number, that is above one bound, or between two others inclusive."""
    check_range(name, value, low, high)
    if np.ndim(value):
        raise InputError(
            f"{name} must be one number. To try several, use several operating models."
        )
    if above is not None:
        check_range(name, value, above, strict=True)
    return float(value)


def check_name(what: str, name: Any) -> str:
    """A name that can begin the names of series."""
    if not isinstance(name, str) or not name.strip() or name.startswith("_"):
        raise InputError(f"{what} must be some text that does not start with _, not {name!r}.")
    return name


def settings_of(part: Any) -> dict[str, Any]:
    """A dataclass's own arguments, by name."""
    return {setting.name: getattr(part, setting.name) for setting in dataclasses.fields(part)}


def replaced(part: Any, changes: Mapping[str, Any]) -> Any:
    """A new dataclass with some arguments changed."""
    known = settings_of(part)
    for name in changes:
        check_choice(f"setting of {type(part).__name__}", name, known)
    return dataclasses.replace(part, **changes)
