"""The targets and bounds of a projection, read into arrays by year and iteration."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_integer, unknown, warn_of_percentage
from flpy.engine.advice import Advice
from flpy.kernels.compile import Array

REMOVALS = ("fbar", "catch", "landings", "harvest_rate", "effort")
SPAWNERS = ("ssb", "ssb_end", "ssb_next")
QUANTITIES = REMOVALS + SPAWNERS


@dataclass(frozen=True, eq=False)
class Ratio:
    """A target or bound for ``project``, as a multiple of that quantity in the year before.

    Parameters
    ----------
    value
        The multiple, in any form that a target may take.
    year
        Refer to this year throughout, instead of the year before.

    Examples
    --------
    >>> status_quo = {"fbar": Ratio(1.0)}
    >>> within_15_percent = {"min_catch": Ratio(0.85), "max_catch": Ratio(1.15)}
    """

    value: Any
    _: KW_ONLY
    year: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.value, int | float) and self.value >= 20:
            warn_of_percentage("Ratio", self.value)
        if self.year is not None:
            check_integer("year", self.year)


class Demand(NamedTuple):
    """One target or bound. Its values are (year, iter), and NaN in years that it does not cover."""

    name: str
    quantity: str
    side: str  # "min", "max", or "" for a target
    fleet: int | None
    values: xr.DataArray
    ratio: Ratio | None

    def in_year(self, row: int) -> Array | None:
        """The values over iterations, or one for all; None in a year that it does not cover."""
        values = np.atleast_1d(self.values.values[row])
        return None if np.isnan(values).all() else values


def read_demands(given: Mapping[str, Any], years: range, fleets: Sequence[str]) -> list[Demand]:
    """The keyword arguments of ``project`` as demands over the years that could be projected."""
    known = [side + quantity for side in ("", "min_", "max_") for quantity in QUANTITIES]
    demands = []
    for name, value in given.items():
        if name in ("years", "to"):
            raise InputError(f"project has no {name}=. It fills the years of stock.extend(to=...).")
        if isinstance(value, Advice):
            raise InputError(f"A target is a plain amount here: write {value.kind}={value.value}.")
        if name not in known:
            raise unknown("target or bound", name, known)
        side = name[:3] if name[:4] in ("min_", "max_") else ""
        quantity = name[4:] if side else name
        for fleet, part in _by_fleet(name, value, fleets):
            if fleet is not None and quantity not in ("fbar", "catch", "landings", "effort"):
                raise InputError(f"{name} is for the whole stock, so it cannot be given by fleet.")
            for piece in _by_ratio(part):
                ratio = piece if isinstance(piece, Ratio) else None
                values = _by_year(name, piece.value if ratio else piece, years, quantity)
                demands.append(Demand(name, quantity, side, fleet, values, ratio))
    return demands


def _by_fleet(name: str, value: Any, fleets: Sequence[str]) -> list[tuple[int | None, Any]]:
    if value is None:
        return []
    if isinstance(value, xr.DataArray) and "fleet" in value.dims:
        value = {str(fleet): value.sel(fleet=fleet, drop=True) for fleet in value["fleet"].values}
    if not (isinstance(value, Mapping) and any(isinstance(key, str) for key in value)):
        return [(None, value)]
    for fleet in value:
        if fleet not in fleets:
            raise unknown(f"fleet in {name}", fleet, fleets)
    return [(list(fleets).index(fleet), part) for fleet, part in value.items()]


def _by_ratio(value: Any) -> list[Any]:
    """Split ``{year: value}`` where some of the values are ratios."""
    if not (isinstance(value, Mapping) and any(isinstance(v, Ratio) for v in value.values())):
        return [value]
    return [
        Ratio({year: v.value}, year=v.year) if isinstance(v, Ratio) else {year: v}
        for year, v in value.items()
    ]


def _by_year(name: str, value: Any, years: range, quantity: str) -> xr.DataArray:
    if isinstance(value, Mapping):
        parts = {f"{name} in {y}": labels.labelled(name, v, ("iter",)) for y, v in value.items()}
        labels.common_labels(parts)
        index = xr.DataArray(list(value), dims="year")
        if not parts:
            return xr.DataArray(np.full(len(years), np.nan), {"year": years})
        value = xr.concat(xr.broadcast(*parts.values()), index)
    array = labels.labelled(name, value, ("year", "iter"))
    if not set(array.dims) <= {"year", "iter"}:
        raise InputError(f"{name} may vary only by year, iter and fleet, not by {array.dims}.")
    if array.isnull().all():
        raise InputError(f"{name} is missing (NaN). Give a number, or leave it out.")
    if "year" not in array.dims:
        # The last year has no next one.
        array = array.expand_dims(year=years[:-1] if quantity == "ssb_next" else years)
    elif "year" not in array.indexes:
        if array.sizes["year"] != len(years):
            raise InputError(
                f"{name} has {array.sizes['year']} values for the {len(years)} years "
                f"{labels.describe(years)}. Give one for each, or a dict by year."
            )
        array = array.assign_coords(year=years)
    if not (array.indexes["year"].is_unique and np.isin(array["year"], years).all()):
        raise InputError(
            f"{name} is for {labels.describe(array['year'].values)}, but the years to project are "
            f"{labels.describe(years)}. Add years with stock.extend(to=), or give start=."
        )
    gaps = array.isnull() & array.notnull().any([d for d in array.dims if d != "year"])
    bad = gaps | (array < 0) | (np.isinf(array) & (not name.startswith("max_")))
    labels.refuse_where(name, array, bad.values, "It must be a finite number, 0 or more.")
    return array.reindex(year=years)


def years_with_targets(demands: Sequence[Demand], years: range, fleets: Sequence[str]) -> range:
    """The years to project, after checking that each has one target, or one for each fleet."""
    targets = [
        [d for d in demands if not d.side and d.in_year(row) is not None]
        for row in range(len(years))
    ]
    if not any(targets):
        raise InputError("Give a target to project with, such as fbar=0.2 or catch=120_000.")
    last = max(row for row, found in enumerate(targets) if found)
    for year, found in zip(years[: last + 1], targets, strict=False):
        owners = sorted(-1 if demand.fleet is None else demand.fleet for demand in found)
        if owners != [-1] and not (fleets and owners == list(range(len(fleets)))):
            named = " and ".join(demand.name for demand in found) or "none"
            raise InputError(
                f"Each year needs one target{', or one for each fleet' if fleets else ''}; "
                f"{year} has {named}. To combine two, make one a bound, such as max_fbar=."
            )
    return years[: last + 1]
