"""What is advised in the iterations whose estimate has failed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.engine.advice import LIMITS, Advice, Catch
from flpy.engine.world import World
from flpy.management.trail import Trail
from flpy.management.view import View


@contextmanager
def remembering(memory: dict[Any, Any], failed: np.ndarray) -> Iterator[None]:
    """Afterwards, put a rule's memory back as it was in the lanes that failed."""
    kept = {k: v.copy() for k, v in memory.items() if getattr(v, "shape", ())[-1:] == failed.shape}
    yield
    for key, value in kept.items():
        if getattr(memory.get(key), "shape", None) == value.shape:
            memory[key] = np.where(failed, value, memory[key])


class Fallback:
    """Keeps the previous advice, and the rule's memory, where the estimate failed."""

    def __init__(self, world: World, trail: Trail) -> None:
        self._world, self._trail = world, trail
        self._ever_failed = np.zeros(world.lanes.count, bool)

    def decide(
        self, advise: Callable[[View], list[Advice]], view: View, reasons: dict[int, str]
    ) -> list[Advice]:
        """What ``advise`` gives, but for the lanes with ``reasons``, which go into the trail."""
        trail = self._trail
        failed = np.zeros(view.lanes, bool)
        failed[list(reasons)] = True
        self._ever_failed |= failed
        with remembering(view.memory, failed), np.errstate(all="ignore"):
            try:
                decided = advise(view)
            except Exception:
                if not failed.all():
                    raise
                # No lane has an estimate, so the rule had nothing to work on.
                last = max(trail.outputs, default=None)
                blank = Catch(np.full(view.lanes, np.nan))
                decided = [blank] if last is None else [trail.outputs[last], trail.advice[last]]
        # A rule that stored NaN from a failed year gives NaN again; that is a failure too.
        spoilt = np.isnan(decided[-1].total()) & self._ever_failed & ~failed
        cause = "the rule gave NaN after a failure"
        reasons |= dict.fromkeys(np.flatnonzero(spoilt).tolist(), cause)
        trail.failures += [(view.advice_year, lane, reason) for lane, reason in reasons.items()]
        return [self._as_before(advice, failed | spoilt, view) for advice in decided]

    def _as_before(self, advice: Advice, failed: np.ndarray, view: View) -> Advice:
        latest = self._trail.latest.get(type(advice))
        if latest is not None and latest.axes == advice.axes:
            before = latest.value
        else:
            shares: Any = (
                np.full((len(advice.value), 1), 1 / len(advice.value)) if advice.axes else 1.0
            )
            shares = self._world.usual.effort_shares if advice.axes == ("fleet",) else shares
            before = view.previous(type(advice)) * shares
        changes = {"value": np.where(failed, before, advice.value)}
        for name, neutral in LIMITS.items():
            now, then = getattr(advice, name), getattr(latest, name, None)
            if now is not None:
                changes[name] = np.where(failed, neutral if then is None else then, now)
        return replace(advice, **changes)  # type: ignore[arg-type]
