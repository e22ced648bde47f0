"""Solving for several efforts at once, in every lane."""

from collections.abc import Callable

import numpy as np

from flpy.core.errors import warn
from flpy.kernels.compile import Array
from flpy.kernels.lanewise import WIDTH
from flpy.kernels.settling import accelerate

_DEPTH, _ACCELERATED, _TRIALS = 4, 40, 3000
_TOLERANCE = 2e-11


def settle(
    implied: Callable[[Array, Array], Array], start: Array, ceiling: Array
) -> tuple[Array, np.ndarray]:
    """The effort (part, lane) that implies itself, within a ceiling; and the lanes that have none.

    ``implied(effort, wanted)`` is each target over what a unit of effort gives, at least in the
    lanes where ``wanted`` is not 0. It rises with every effort, and nearly in a straight line, so
    plain repetition converges (Yates 1995), and extrapolation does so in a few trials.
    """
    parts, lanes = start.shape
    depth, wide = min(parts, _DEPTH), max(lanes, WIDTH)
    blank = np.empty if lanes == wide else np.zeros
    tried, found = blank((2, depth + 2, parts, wide))
    top, (moving, going_on) = blank((parts, wide)), np.zeros((2, wide))
    top[:, :lanes], moving[:lanes], room = ceiling, 1.0, np.empty((3, depth + 1, parts, WIDTH))
    np.minimum(start, ceiling, out=tried[0, :, :lanes])
    for trial in range(_TRIALS):
        now, following = trial % len(tried), tried[(trial + 1) % len(tried)]
        np.minimum(implied(tried[now, :, :lanes], moving), ceiling, out=found[now, :, :lanes])
        how = (
            (min(trial, depth), top, _TOLERANCE)
            if trial < _ACCELERATED
            else (0, top, _TOLERANCE / 2)
        )
        moves = accelerate(tried, found, now, *how, moving, room, following, going_on)
        moving, going_on = going_on, moving
        if not moves:
            break
    return following[:, :lanes], moving[:lanes] > 0


def warn_unless_settled(unsettled: np.ndarray) -> None:
    """Warn if a solver has given up in any lane."""
    if unsettled.any():
        warn(
            "In some years the search for the effort that meets the targets did not settle. Its "
            "last trial was fished, and those years are marked as a shortfall."
        )


def effort_to_take(target: Array, per_effort: Array) -> Array:
    """The target over what a unit of effort gives: 0 for none, and vast where it gives nothing."""
    return target / np.maximum(per_effort, 1e-150)
