"""General forms, from which the named metrics and a study's own are assembled.

``series`` is the name of any series, an attachment's included, or of one part of it, such as
``"area_ssb.north"``; or a function from the run to an array (year, lane). ``relative_to`` is a
reference point's name, a number, a series such as ``"ssb_unfished"``, ``historical(...)`` or a
function. The other options are those of ``Metric``.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Unpack

from flpy.core.errors import InputError, check_range
from flpy.kernels import reductions
from flpy.kernels.compile import Array
from flpy.results.metrics import summaries
from flpy.results.metrics.base import Metric, Options, each_alone, evaluate
from flpy.results.metrics.quantities import (
    Reference,
    Source,
    check_reference,
    check_series,
    condition,
    label,
    level_of,
    ratio,
    values_of,
    words,
)
from flpy.results.metrics.trajectories import Trajectories, frozen, remember

# Beyond this many years a sorting network has too many exchanges to beat an ordinary sort.
_NETWORK_YEARS = 256
_REDUCTIONS = {
    "mean": lambda values: values.mean(axis=0),
    "total": lambda values: values.sum(axis=0),
    "lowest": lambda values: values.min(axis=0),
    "highest": lambda values: values.max(axis=0),
    "final": lambda values: values[-1].copy(),
    "yearly": lambda values: values,
}
_PLENTY = ("ssb", "biomass", "catch", "landings", "rec")
_PLENTY_BY_PART = ("area_ssb", "area_catch", "season_catch", "fleet_catch", "fleet_landings")


def _is_plenty(series: Source) -> bool:
    """Whether more of it is better."""
    whole, _, part = label(series).partition(".")
    return series in _PLENTY or (bool(part) and whole in _PLENTY_BY_PART)


def quantile_over_years(values: Array, q: float) -> Array:
    """NumPy's default quantile of each lane of (year, lane)."""
    years, place = len(values), q * (len(values) - 1)
    if years > _NETWORK_YEARS:
        return summaries.quantile(values.T, q)[0]
    network = reductions.selection_network(years, math.floor(place), math.ceil(place))
    return reductions.at_rank(frozen(values), network, float(place))


@dataclass(frozen=True)
class OverYears:
    """A statistic of each lane's years: a name in ``_REDUCTIONS``, or a quantile."""

    series: Source
    statistic: str | float
    relative_to: Reference

    def _reduce(self, values: Array) -> Array:
        if isinstance(self.statistic, str):
            return _REDUCTIONS[self.statistic](values)
        return quantile_over_years(values, self.statistic)

    def __call__(self, run: Trajectories) -> Array:
        level = None if self.relative_to is None else level_of(run, self.relative_to)
        if level is not None and level.ndim == 2:
            return self._reduce(ratio(values_of(run, self.series), level))
        if level is not None and (level < 0).any():
            raise InputError(f"relative_to must not be negative, but {label(self.relative_to)} is.")
        # It is worked out once for all the metrics that differ only in scale or summary. The entry
        # holds on to the series, so that no other function can come by its id.
        name = self.series if isinstance(self.series, str) else id(self.series)
        key = (name, run.years, self.statistic)
        found, _ = remember(run, key, lambda: (self._reduce(values_of(run, self.series)), self))
        return found if level is None else ratio(found, level)


def _form(
    title: str, series: Source, statistic: str | float, relative_to: Reference, pooled: bool = False
) -> Metric:
    check_series(series)
    name, what = label(series), words(series)
    units = f"{{{series}}}" if isinstance(series, str) else ""
    if relative_to is not None:
        check_reference("relative_to", relative_to)
        name, what = f"{name}_{label(relative_to)}", f"{what} relative to {words(relative_to)}"
        units = "ratio"
    return Metric(
        OverYears(series, "yearly" if pooled else statistic, relative_to),
        across=("median" if statistic == 0.5 else statistic) if pooled else "mean",
        pooled=pooled,
        name=f"{title.lower().replace(' ', '_')}_{name}",
        description=what[:1].upper() + what[1:] if pooled else f"{title} {what}",
        units=units,
        better="higher" if _is_plenty(series) else None,
    )


def mean(series: Source, *, relative_to: Reference = None, **options: Unpack[Options]) -> Metric:
    """The mean of a series over the years of each iteration.

    >>> mean("catch", last=10, across="median")
    Metric: Mean catch, the last 10 years; median over iterations
    """
    return _form("Mean", series, "mean", relative_to).replace(**options)


def total(series: Source, *, relative_to: Reference = None, **options: Unpack[Options]) -> Metric:
    """The sum of a series over the years of each iteration."""
    return _form("Total", series, "total", relative_to).replace(**options)


def lowest(series: Source, *, relative_to: Reference = None, **options: Unpack[Options]) -> Metric:
    """The lowest value of a series in each iteration."""
    return _form("Lowest", series, "lowest", relative_to).replace(**options)


def highest(series: Source, *, relative_to: Reference = None, **options: Unpack[Options]) -> Metric:
    """The highest value of a series in each iteration."""
    return _form("Highest", series, "highest", relative_to).replace(**options)


def final(series: Source, *, relative_to: Reference = None, **options: Unpack[Options]) -> Metric:
    """The value of a series in the last year of the window."""
    return _form("Final", series, "final", relative_to).replace(**options)


def quantile(
    series: Source,
    q: float,
    *,
    relative_to: Reference = None,
    pooled: bool = False,
    **options: Unpack[Options],
) -> Metric:
    """A quantile over the years of each iteration or, if pooled, of all iterations together."""
    check_range("q", q, 0, 1)
    if pooled and "across" in options:
        raise InputError("A pooled quantile takes in the iterations already. Leave out across.")
    title = "Median" if q == 0.5 else f"{q:g} quantile of"
    return _form(title, series, float(q), relative_to, pooled).replace(**options)


def median(
    series: Source,
    *,
    relative_to: Reference = None,
    pooled: bool = False,
    **options: Unpack[Options],
) -> Metric:
    """The median over years and then over iterations or, if pooled, over both together.

    >>> median("ssb", relative_to="bmsy", pooled=True)
    Metric: SSB relative to BMSY; median over years and iterations
    """
    if not pooled:
        options.setdefault("across", "median")
    return quantile(series, 0.5, relative_to=relative_to, pooled=pooled, **options)


def share(
    series: Source,
    *,
    below: Reference = None,
    above: Reference = None,
    at_most: Reference = None,
    at_least: Reference = None,
    relative_to: Reference = None,
    **options: Unpack[Options],
) -> Metric:
    """The share of years with a series on one side of a level. Its mean is a probability.

    A value within one part in a billion of the level counts as equal to it.

    >>> share("ssb", below=0.5, relative_to="bmsy")
    Metric: Share of years with SSB below 0.5 BMSY; mean over iterations
    """
    sides = {"below": below, "above": above, "at_most": at_most, "at_least": at_least}
    test = condition(series, relative_to, **sides)
    levels = [label(part) for part in (test.limit, relative_to) if part is not None]
    direction = "lower" if test.side in ("below", "at_most") else "higher"
    return Metric(
        test.share,
        name="_".join([label(series), test.side, *levels]),
        description=f"Share of years with {test.words()}",
        units="probability",
        better=direction if _is_plenty(series) else None,
    ).replace(**options)


def _as_row(metric: Metric, run: Trajectories) -> Array:
    return each_alone(metric, evaluate(metric, run))[None]


def probability(
    metric: Metric,
    *,
    below: Reference = None,
    above: Reference = None,
    at_most: Reference = None,
    at_least: Reference = None,
    **options: Unpack[Options],
) -> Metric:
    """The share of iterations in which another metric is on one side of a level.

    >>> probability(mean("catch"), above="msy")
    Metric: Whether mean catch is above MSY; mean over iterations
    """
    if not isinstance(metric, Metric):
        raise InputError(f'probability takes a metric, such as mean("catch"), not {metric!r}.')
    sides = {"below": below, "above": above, "at_most": at_most, "at_least": at_least}
    test = condition(partial(_as_row, metric.replace(years=None)), None, **sides)
    what = metric.description[:1].lower() + metric.description[1:] or "the metric"
    rising = test.side in ("above", "at_least")
    return Metric(
        test.share,
        years=metric.years,
        first=metric.first,
        last=metric.last,
        name=f"p_{metric.name}_{test.side}_{label(test.limit)}",
        description=f"Whether {what} is {test.side.replace('_', ' ')} {words(test.limit)}",
        units="probability",
        better=metric.better and ("higher" if rising == (metric.better == "higher") else "lower"),
    ).replace(**options)
