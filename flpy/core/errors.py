"""Errors and warnings for bad input, and the checks that every floor shares."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np


class InputError(ValueError):
    """Input that flpy cannot use. The message names the cause and what to do."""


class InputWarning(UserWarning):
    """An oddity that does not stop the job."""


def warn(message: str) -> None:
    """Give an ``InputWarning``, as from the user's own line of code."""
    package, frame, level = f"{Path(__file__).parents[1]}{os.sep}", sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = list(dict.fromkeys(map(str, known)))
    folded = {option.casefold(): option for option in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
    return InputError(f"Unknown {what} {name!r}.{hint} {choices}")


def check_integer(name: str, value: Any, minimum: int | None = None) -> int:
    """Return the value as an int, if it is a whole number and at least the minimum."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if minimum is not None and int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def check_range(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, strict: bool = False
) -> None:
    """Refuse a number, or any element of an array, that is not finite or is outside the limits.

    With ``strict`` the limits themselves are refused too.
    """
    values = np.asarray(value)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number, not {value!r}.")
    inside = (values > low) & (values < high) if strict else (values >= low) & (values <= high)
    inside &= np.isfinite(values)
    if inside.all():
        return
    limits = []
    if low > -np.inf:
        limits.append(f"{'above' if strict else 'at least'} {low:g}")
    if high < np.inf:
        limits.append(f"{'below' if strict else 'at most'} {high:g}")
    wanted = " and ".join(limits) or "finite"
    raise InputError(f"{name} must be {wanted}, not {values[~inside].flat[0]:g}.")
