"""The numbers in ICES's chart of a mixed fishery: the effort that each stock allows a fleet."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, check_choice, check_range, unknown
from flpy.plots.spread import unbounded_quantiles

# A fleet that hardly catches a stock needs a vast effort to use up its share. Such a bar is cut off
# at this many times a usual one.
_LONGEST = 3


class Limits(NamedTuple):
    """One fleet in one year.

    ``low``, ``middle`` and ``high`` are the 5%, 50% and 95% points, by stock, of the effort that
    would use up its share. ``stops`` is the share of iterations in which each stock set the effort.
    ``roles`` says of each that it is the "most" or "least" limiting, or "other"; or "none" if it
    sets no limit.
    """

    fleet: str
    year: int
    stocks: list[str]
    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    stops: np.ndarray
    roles: list[str]
    effort: float
    status_quo: float
    iters: int

    @property
    def reach(self) -> float:
        """Where the axis of effort ends."""
        lines = [level for level in (self.effort, self.status_quo) if math.isfinite(level)]
        bars = np.sort(self.middle[np.isfinite(self.middle) & (self.middle > 0)])
        usual = max([0.0, *lines, *bars[(bars.size - 1) // 2 :][:1]])
        top = max([usual, *bars, *self.high[np.isfinite(self.high)]])
        return 1.05 * min(top, _LONGEST * usual) or 1.0


def chosen_year(year: int | None, years: np.ndarray) -> int:
    """The year asked for, or else the last."""
    if year is not None:
        check_choice("year", year, years.tolist())
    return int(years[-1] if year is None else year)


def limits_of(
    name: str, by_stock: xr.DataArray, choke: xr.DataArray, effort: xr.DataArray, usual: float
) -> Limits:
    """From one fleet's arrays in one year, by any ``stock`` and ``iter``."""
    stocks = by_stock["stock"].values.tolist()
    values, stops = (
        a.transpose("stock", ...).values.reshape(len(stocks), -1) for a in (by_stock, choke)
    )
    low, middle, high = unbounded_quantiles(values)[::2]
    marks = np.mean(stops == 1, axis=1), _roles(values)
    lines = _yearly(effort), usual
    return Limits(
        name, int(by_stock["year"]), stocks, low, middle, high, *marks, *lines, values.shape[1]
    )


def _roles(values: np.ndarray) -> list[str]:
    """The most limiting stock has the least effort in the most iterations. Ties share a role."""

    def oftenest(found: np.ndarray) -> np.ndarray:
        counts = found.sum(axis=1)
        return (counts == counts.max()) & (counts > 0)

    is_most = oftenest(np.isclose(values, np.fmin.reduce(values), 1e-9, 0) & np.isfinite(values))
    is_least = oftenest(np.isclose(values, np.fmax.reduce(values), 1e-9, 0) & ~is_most[:, None])
    found = [np.isnan(values).all(axis=1), is_most, is_least]
    return np.select(found, ["none", "most", "least"], "other").tolist()


def of_fleets(fleets: Sequence[Any], year: int | None, status_quo: Any) -> list[Limits]:
    """The limits on fleets that ``project_fleets`` gave."""
    year = chosen_year(year, fleets[0].years) if fleets[0].effort_by_stock is not None else 0
    usual, found = status_quo_efforts(status_quo, [fleet.name for fleet in fleets], year), []
    for fleet in fleets:
        arrays = [a for a in (fleet.effort_by_stock, fleet.choke, fleet.effort) if a is not None]
        if len(arrays) < 3:
            raise InputError(
                f"The fleet {fleet.name!r} has no effort_by_stock to draw. It gets one from "
                "fl.project_fleets, when the stocks are given as a dict by name."
            )
        by_stock, choke, effort = (
            a.sel(year=year) if "year" in a.dims else a.assign_coords(year=year) for a in arrays
        )
        found.append(limits_of(fleet.name, by_stock, choke, effort, usual[fleet.name]))
    return found


def status_quo_efforts(given: Any, names: Sequence[str], year: int) -> dict[str, float]:
    """Each fleet's status quo, from the fleets or their efforts; NaN where there is none."""
    given = [given] if _is_fleet(given) else given
    if isinstance(given, Real) and len(names) == 1:
        given = {names[0]: given}
    elif isinstance(given, Mapping):
        for name in given if len(names) > 1 else ():
            check_choice("fleet in status_quo", name, names)
    elif isinstance(given, Collection) and all(map(_is_fleet, given)):
        given = {fleet.name: fleet for fleet in given}
    elif given is not None:
        raise InputError(
            "status_quo must be the fleets as they were before the projection, or a dict of their "
            "efforts by name."
        )
    if given and given.keys().isdisjoint(names):
        raise unknown("fleet in status_quo", next(iter(given)), names)
    found = dict.fromkeys(names, math.nan)
    for name in found.keys() & (given or {}).keys():
        effort = given[name].effort if _is_fleet(given[name]) else given[name]
        if isinstance(effort, xr.DataArray):
            years = effort["year"].values if "year" in effort.dims else None
            effort = _yearly(
                effort if years is None else effort.sel(year=np.clip(year, *years[[0, -1]]))
            )
        elif effort is not None:
            check_range(f"The status quo of {name!r}", effort, 0)
        found[name] = math.nan if effort is None else float(effort)
    return found


def _is_fleet(given: object) -> bool:
    return hasattr(type(given), "stocks")


def _yearly(effort: xr.DataArray) -> float:
    """The median over iterations of a year's whole effort."""
    return float(np.median(effort.sum([d for d in effort.dims if d != "iter"], skipna=False)))
