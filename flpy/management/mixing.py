"""Noticing a user's stage that mixes lanes, as a mean without ``axis=0`` does.

The stage is only watched: it is never called an extra time, and what it returns is not changed.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flpy.core.errors import warn
from flpy.kernels.compile import Array

_REMEDY = (
    "Iterations must not affect one another, or the results are wrong. Give sums and means axis=0, "
    "and use np.maximum and not np.max."
)
_REDUCTIONS = (np.average, np.median, np.nanmedian, np.nanmean, np.nansum, np.nanstd)


def is_users(stage: Any) -> bool:
    """Whether a stage, or the rule inside it, is not one of flpy's own."""
    inner = getattr(stage, "func", None) or getattr(stage, "rule", None)
    own = str(getattr(stage, "__module__", "")).startswith("flpy.")
    return is_users(inner) if callable(inner) else not own


class Watched(np.ndarray):
    """A series (year, lane) that warns of a mean or a sum over all its values."""

    lanes: int

    @classmethod
    def of(cls, values: Array) -> Array:
        """The values, watched if they have several lanes."""
        if values.ndim < 2 or values.shape[-1] == 1:
            return values
        watched = values.view(cls)
        watched.lanes = values.shape[-1]
        return watched

    def __array_finalize__(self, parent: Any) -> None:
        self.lanes = getattr(parent, "lanes", 0)

    def __getitem__(self, key: Any) -> Any:
        return _plain_unless_series(super().__getitem__(key))

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        wrapped = _plain_unless_series(super().__array_wrap__(array, context, scalar))
        return wrapped[()] if scalar else wrapped

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in _REDUCTIONS or not args or args[0] is not self:
            return super().__array_function__(function, types, args, options)
        return self._reduced(function, *args[1:], **options)

    def _reduced(self, function: Callable, axis: Any = None, *args: Any, **options: Any) -> Any:
        values = self.view(np.ndarray)
        has_lanes = self.ndim > 1 and self.shape[-1] == self.lanes
        if axis is None and has_lanes and self.dtype.kind == "f":
            warn(f"A stage takes the {function.__name__} over years and iterations. {_REMEDY}")
        return function(values, axis, *args, **options)

    def mean(self, *args: Any, **options: Any) -> Any:
        return self._reduced(np.mean, *args, **options)

    def sum(self, *args: Any, **options: Any) -> Any:
        return self._reduced(np.sum, *args, **options)

    def std(self, *args: Any, **options: Any) -> Any:
        return self._reduced(np.std, *args, **options)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def _plain_unless_series(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, Watched) and value.ndim < 2 else value


def read_from(source: object) -> list[Array]:
    """The quantities that a stage has asked a view or the truth for, which these keep."""
    return [v for name, v in vars(source).items() if name != "ages" and isinstance(v, np.ndarray)]


class OneForAll:
    """Warns of a stage that keeps turning many iterations' values into one changing number."""

    def __init__(self) -> None:
        self._seen: set[tuple[float, ...]] = set()

    def watch(self, stage: str, given: Iterable[Any], read: Callable[[], Iterable[Array]]) -> None:
        """Take note of what the stage gave, and if need be of what it read."""
        values = tuple(given)
        if len(self._seen) > 3 or not all(isinstance(v, float) and v == v for v in values):
            return
        if any((np.abs(array - array[..., :1]) > 0).any() for array in read()):
            self._seen.add(values)
        if len(self._seen) > 3:
            warn(
                f"{stage} reads values that differ between iterations, but gives one number "
                f"for all. {_REMEDY}"
            )
