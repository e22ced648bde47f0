"""The parts of a fit, as plain arrays that are checked as they are taken."""

from collections.abc import Mapping

import numpy as np

from flpy.core.errors import InputError


class Arrays(dict[str, np.ndarray]):
    """Arrays by name. Asking for one that is absent is an ``InputError``."""

    def __init__(self, title: str, arrays: Mapping[str, np.ndarray]) -> None:
        super().__init__(arrays)
        self.title = title

    def _shown(self, name: str) -> str:
        return f"{self.title}${name}".lstrip("$")

    def __missing__(self, name: str) -> np.ndarray:
        raise InputError(f"it has no {self._shown(name)}.")

    def shaped(self, name: str, *shape: int | None) -> np.ndarray:
        """Numbers that must have this shape, in which None stands for any length."""
        values = self[name]
        if len(shape) == 1 and values.size == max(values.shape):  # a matrix of one row or column
            values = values.ravel()
        pairs = zip(shape, values.shape, strict=False)
        if values.dtype.kind != "f":
            raise InputError(f"{self._shown(name)} does not hold numbers.")
        if values.ndim != len(shape) or any(size not in (None, own) for size, own in pairs):
            wanted = " x ".join("any" if size is None else str(size) for size in shape)
            found = " x ".join(map(str, values.shape))
            raise InputError(f"{self._shown(name)} has the shape {found}, and not {wanted}.")
        return values

    def number(self, name: str, default: float | None = None, place: int = 0) -> float:
        """One number of a vector. A vector of one holds for every place."""
        if default is not None and name not in self:
            return default
        values = self[name].ravel()
        if values.dtype.kind != "f" or 1 < values.size <= place:
            raise InputError(f"{self._shown(name)} is too short, or does not hold numbers.")
        return float(values[place if values.size > 1 else 0])

    def keyed(self, name: str, keys: np.ndarray, otherwise: float) -> np.ndarray:
        """The elements, or rows, that keys pick. Keys count from 0; -1 gives ``otherwise``."""
        used = keys >= 0
        if not used.any():
            return np.full(keys.shape + (self[name].shape[1:] if name in self else ()), otherwise)
        if self[name].dtype.kind != "f" or keys[used].max() >= len(self[name]):
            raise InputError(f"{self._shown(name)} does not have the values that its keys name.")
        picked = self[name][np.where(used, keys, 0).astype(int)]
        picked[~used] = otherwise
        return picked
