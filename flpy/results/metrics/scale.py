"""Warn of a limit that is so far from the stock's own scale that it must be in other units."""

import threading
from collections.abc import Iterator
from functools import partial
from numbers import Real
from types import MethodType
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from flpy.core.errors import InputError, warn
from flpy.population.plausibility import MOST_FBAR
from flpy.results.metrics.base import Metric, evaluate
from flpy.results.metrics.forms import OverYears
from flpy.results.metrics.quantities import Condition, Historical, words
from flpy.results.metrics.trajectories import Trajectories

_CATCHES = ("catch", "landings", "discards")
#: The past series that gives the scale of each projected one.
_SCALES = {name: name for name in ("ssb", "biomass", "rec", *_CATCHES)}
_SCALES |= {"ssb_unfished": "ssb", "estimate": "ssb", "exploitable_biomass": "biomass"}
# A metric meets many blocks, and in tuning many simulations, but is to warn once.
_warned: WeakValueDictionary[int, Metric] = WeakValueDictionary()
_lock = threading.Lock()


def _conditions(part: Any) -> Iterator[Condition]:
    """The conditions that a metric tests, and those of any metric within it."""
    if isinstance(part, Metric):
        yield from _conditions(part.function)
    elif isinstance(part, MethodType):
        yield from _conditions(part.__self__)
    elif isinstance(part, Condition):
        yield part
        yield from _conditions(part.series)
    elif isinstance(part, partial):
        for argument in part.args:
            yield from _conditions(argument)


def _doubt(test: Condition, run: Trajectories) -> str:
    """What is wrong with a limit, if anything. Only the past is evidence: a run may collapse."""
    series, limit, unit = test.series, test.limit, test.relative_to
    inner = series.args[0] if isinstance(series, partial) and series.args else None
    if isinstance(inner, Metric) and isinstance(form := inner.function, OverYears):
        series, unit = form.series, form.relative_to
        if form.statistic == "total" and isinstance(limit, Real):
            limit = float(limit) / len(run.years)
    if not isinstance(limit, Real) or not isinstance(series, str):
        return ""
    if isinstance(unit, str | Historical) and float(limit) >= 10:
        return (
            f"its limit is {limit:,g} times {words(unit)}. Give a multiple, such as 0.2 for 20%, "
            "or an amount without relative_to."
        )
    if not isinstance(unit, Real | None):
        return ""
    level = float(limit) * float(1 if unit is None else unit)
    if series == "fbar" and level >= MOST_FBAR:
        return f"its limit is {level:,g}, but Fbar is a rate per year, such as 0.2."
    # A limit of next to nothing, or of one tonne of catch, asks whether there is any.
    if series not in _SCALES or level < 0.001 or (series in _CATCHES and level == 1):
        return ""
    try:
        past = run.past(_SCALES[series])
    except (InputError, LookupError):  # trajectories may have no past
        return ""
    if not (past := past[past > 0]).size:
        return ""
    highest = 20 * past.max()
    if series in _CATCHES:  # the stock may hardly have been fished
        highest = max(highest, 2 * np.fmax.reduce(run.past("biomass"), axis=None))
    if min(np.median(past) / 100, past.min() / 10) <= level <= highest:
        return ""
    low, high, level = (float(f"{value:.3g}") for value in (past.min(), past.max(), level))
    return (
        f"its limit of {level:,.12g} is on another scale than {words(_SCALES[series])}, which was "
        f"{low:,.12g} to {high:,.12g} in the past. Give it in the stock's units; for a share of a "
        'reference point, write for example share("ssb", below=0.2, relative_to="b0").'
    )


def per_iteration(name: str, metric: Metric, run: Trajectories, stock: str = "") -> np.ndarray:
    """A metric's values in each iteration, with a warning, once, of a limit in the wrong units."""
    title = f"Metric {name!r} of {stock!r}" if stock else f"Metric {name!r}"
    try:
        values = evaluate(metric, run)
    except Exception as error:
        cause = (
            error if isinstance(error, InputError) else f"it raised {type(error).__name__}: {error}"
        )
        raise InputError(f"{title}: {cause}") from error
    if id(metric) not in _warned:
        doubt = next(filter(None, (_doubt(test, run) for test in _conditions(metric))), "")
        with _lock:
            if doubt and id(metric) not in _warned:
                warn(f"{title}: {doubt}")
                _warned[id(metric)] = metric
    return np.ascontiguousarray(values)
