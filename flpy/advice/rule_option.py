"""A harvest control rule as a catch option: it reads the forecast of the table that it is in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flpy.advice.recorded import Assessed, RecordedData, Records, apply, view_of
from flpy.advice.short_term import SAME_F, ShortTerm, by_iteration, root
from flpy.core.errors import InputError, held_warnings, warn
from flpy.engine.advice import Advice
from flpy.kernels.compile import Array
from flpy.management.advice_year import AdviceYear
from flpy.management.parameters import fresh_copy
from flpy.management.procedure import Procedure
from flpy.management.rules.points import Projected


@dataclass(frozen=True, eq=False)
class _TablesYear(AdviceYear):
    """The advice year, whose next SSB is found by the table's own projection."""

    table: ShortTerm
    iters: np.ndarray

    def most_for(self, ssb: Array, kind: type[Advice], amount: Array) -> Array:
        return self.table.most_for(ssb, kind.kind, amount, self.iters)


def advice_of(
    rule: Callable[..., Any], table: ShortTerm, refpts: Mapping[str, Any], previous: float | None
) -> Advice:
    """What the rule advises. The SSB that it reads is the one that its own advice would give."""
    rule = fresh_copy(Procedure(rule=rule)).rule
    with held_warnings():  # this run only supplies the year's numbers and conditions
        records = Records(table.fish(SAME_F | {"min_fbar": 0.01}), {}, refpts)
        unfished = table.ssb(table.fish({"fbar": 0}), table.year)
    now, ahead = (RecordedData(records, year, 1, {}) for year in (table.last, table.year))
    forecast, recruits = (
        Assessed(ahead),
        records.biology("rec", range(table.year + 1, table.year + 2)),
    )
    numbers = np.array(forecast.series("stock_n", 1, ahead)[0], order="C")
    conditions = replace(
        forecast.conditions(1, ahead), effort_unit=Assessed(now).series("fbar", 1, now)[0]
    )
    year = _TablesYear(numbers, conditions, records.lanes.fill(recruits)[0], table, now.iters)

    def at(ssb: Array) -> Advice:
        view = view_of(Assessed(now), table.year, min(table.year - table.last, 1), previous, 1)
        view.notes |= {AdviceYear: year, Projected: ssb}
        return _labelled(apply([rule], view)[-1], records)

    unfished = unfished + np.zeros(now.lanes)
    with held_warnings() as said:
        advice = at(unfished)
    with held_warnings():
        scale = np.maximum(unfished, 1e-300)
        ssb = table.ssb(table.fish(advice), table.year)
        if (ssb < unfished * (1 - 1e-10)).any():  # some of the fishing comes before spawning
            advice = at(
                root(lambda b: (table.ssb(table.fish(at(b)), table.year) - b) / scale, unfished)
            )
    for message in said:
        warn(message)
    return advice


def _labelled(advice: Advice, records: Records) -> Advice:
    """Advice over lanes, with the labels that ``project`` needs."""
    if advice.axes and advice.by == "fleet":
        raise InputError("A rule in the catch options cannot divide its advice by fleet.")
    iters, parts = records.lanes.iters, {axis: records.parts[axis] for axis in advice.axes}
    limits = {name: getattr(advice, name) for name in ("min_fbar", "max_fbar", "max_effort")}
    limits = {n: by_iteration(limit, iters) for n, limit in limits.items() if limit is not None}
    return replace(advice, value=by_iteration(advice.value, iters, **parts), **limits)
