"""Calling an estimator so that a failure costs only the lanes at fault."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.mse.data import Archive, Data
from flpy.mse.estimate.base import Estimate
from flpy.mse.estimate.shortcut import Perfect, Shortcut
from flpy.mse.randomness import Random
from flpy.mse.truth import Truth

# These mean a mistake in the code or the set-up, which no fallback should hide.
_MISTAKES = (
    InputError,
    NameError,
    AttributeError,
    TypeError,
    LookupError,
    ImportError,
    MemoryError,
)


class Estimation:
    """One block's estimator, with its memory."""

    def __init__(self, estimator: Callable, archive: Archive) -> None:
        self._estimator, self._archive = estimator, archive
        self._lanes = archive.world.lanes.count
        self._random = Random(archive.world, "estimate")
        self._memory: dict[Any, Any] = {}

    def run(self, year: int) -> tuple[Estimate, Data, dict[int, str]]:
        """The estimate from data up to a year, and the reason for each lane that failed."""
        data = Data(self._archive, year, self._random._begin(year), self._memory)
        if isinstance(self._estimator, Perfect | Shortcut):
            truth = Truth(self._archive.world, year, self._random, self._memory)
            estimate = _checked(self._estimator(data, truth), self._lanes)
        else:
            estimate = self._isolating(year)
        return estimate, data, _failures(estimate, self._lanes)

    def _isolating(self, year: int) -> Estimate:
        """Halve the lanes until those that raise stand alone."""
        pending, before = [slice(0, self._lanes)], dict(self._memory)
        parts: list[tuple[slice, Estimate, dict[Any, Any]]] = []
        while pending:
            chosen = pending.pop()
            count = chosen.stop - chosen.start
            memory = {key: self._part_of(value, chosen) for key, value in before.items()}
            data = Data(self._archive, year, self._random._begin(year, chosen), memory, chosen)
            try:
                parts.append((chosen, _checked(self._estimator(data), count), memory))
            except _MISTAKES:
                raise
            except Exception as error:
                if count == 1:
                    reason = f"{type(error).__name__}: {error}"
                    parts.append((chosen, Estimate(failure=[reason]), {}))
                else:
                    middle = chosen.start + count // 2
                    pending += [slice(middle, chosen.stop), slice(chosen.start, middle)]
        if len(parts) == 1:
            self._memory.update(parts[0][2])
            return parts[0][1]
        self._memory.update(self._joined([(chosen, memory) for chosen, _, memory in parts], before))
        failure = np.full(self._lanes, "", object)
        for chosen, part, _ in parts:
            failure[chosen] = "" if part._failure is None else part._failure
        return Estimate(
            failure=failure,
            history=self._joined([(chosen, part._history) for chosen, part, _ in parts], {}),
            **self._joined([(chosen, part._quantities) for chosen, part, _ in parts], {}),
        )

    def _part_of(self, value: Any, chosen: slice) -> Any:
        by_lane = isinstance(value, np.ndarray) and value.shape[-1:] == (self._lanes,)
        return value[..., chosen] if by_lane else value

    def _joined(self, parts: list[tuple[slice, dict]], before: dict[Any, Any]) -> dict[Any, Any]:
        """Dicts from parts of the lanes as one. A lane in no part keeps what it had, or is NaN."""
        joined: dict[Any, Any] = {}
        for chosen, values in parts:
            for key, value in values.items():
                widths = ((), (1,), (chosen.stop - chosen.start,))
                if not isinstance(value, np.ndarray) or value.shape[-1:] not in widths:
                    joined[key] = value
                    continue
                if key not in joined:
                    shape = (*value.shape[:-1], self._lanes)
                    blank = np.full(shape, np.nan if value.dtype.kind == "f" else 0, value.dtype)
                    joined[key] = (
                        np.array(before[key])
                        if getattr(before.get(key), "shape", None) == shape
                        else blank
                    )
                joined[key][..., chosen] = value
        return joined


def _checked(estimate: Any, lanes: int) -> Estimate:
    if isinstance(estimate, Mapping):
        estimate = Estimate(**estimate)
    if not isinstance(estimate, Estimate):
        raise InputError(
            f"it returned {type(estimate).__name__}, but must say what it estimated: "
            'return {"ssb": array over lanes}, or an fl.estimate.Estimate.'
        )
    for name, values in (*estimate._quantities.items(), *estimate._history.items()):
        if values.shape[-1:] not in ((), (1,), (lanes,)):
            raise InputError(
                f"it gave {name!r} the shape {values.shape}, but its last axis must be {lanes}."
            )
    if estimate._failure is not None and np.shape(estimate._failure) != (lanes,):
        raise InputError(f"its failure must hold a reason, or '', for each of the {lanes} lanes.")
    return estimate


def _failures(estimate: Estimate, lanes: int) -> dict[int, str]:
    reasons: dict[int, str] = {}
    if estimate._failure is not None:
        reasons = {lane: str(reason) for lane, reason in enumerate(estimate._failure) if reason}
    latest = {name: values[-1] for name, values in estimate._history.items()}
    for name, values in (latest | estimate._quantities).items():
        finite = np.isfinite(values)
        if not finite.all():
            fine = np.broadcast_to(finite.all(axis=tuple(range(values.ndim - 1))), lanes)
            for lane in np.flatnonzero(~fine):
                reasons.setdefault(int(lane), f"the estimate of {name} is not a finite number")
    return reasons
