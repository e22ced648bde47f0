"""The targets and bounds of a projection, read into arrays by year and iteration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_choice, check_integer, warn_of_percentage
from flpy.core.labels import Labels, Part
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
    values: Array
    labels: Labels
    ratio: Ratio | None

    def in_year(self, row: int) -> Array | None:
        """The values over iterations, or one for all; None in a year that it does not cover."""
        return None if math.isnan(self.values[row, 0]) else self.values[row]


def read_demands(given: Mapping[str, Any], years: range, fleets: Sequence[str]) -> list[Demand]:
    """The keyword arguments of ``project`` as demands over the years that could be projected."""
    known = [side + quantity for side in ("", "min_", "max_") for quantity in QUANTITIES]
    demands = []
    for name, value in given.items():
        if name in ("years", "to"):
            raise InputError(f"project has no {name}=. It fills the years of stock.extend(to=...).")
        if isinstance(value, Advice):
            raise InputError(f"A target is a plain amount here: write {value.kind}={value.value}.")
        check_choice("target or bound", name, known)
        side = name[:3] if name[:4] in ("min_", "max_") else ""
        quantity = name[4:] if side else name
        for fleet, part in _by_fleet(name, value, fleets):
            if fleet is not None and quantity not in ("fbar", "catch", "landings", "effort"):
                raise InputError(f"{name} is for the whole stock, so it cannot be given by fleet.")
            for piece in _by_ratio(part):
                ratio = piece if isinstance(piece, Ratio) else None
                values = _by_year(name, piece.value if ratio else piece, years, quantity)
                demands.append(Demand(name, quantity, side, fleet, *values, ratio))
    return demands


def _by_fleet(name: str, value: Any, fleets: Sequence[str]) -> list[tuple[int | None, Any]]:
    if value is None:
        return []
    if isinstance(value, xr.DataArray) and "fleet" in value.dims:
        value = {str(fleet): value.sel(fleet=fleet, drop=True) for fleet in value["fleet"].values}
    if not (isinstance(value, Mapping) and any(isinstance(key, str) for key in value)):
        return [(None, value)]
    for fleet in value:
        check_choice(f"fleet in {name}", fleet, fleets)
    return [(list(fleets).index(fleet), part) for fleet, part in value.items()]


def _by_ratio(value: Any) -> list[Any]:
    """Split ``{year: value}`` where some of the values are ratios."""
    if not (isinstance(value, Mapping) and any(isinstance(v, Ratio) for v in value.values())):
        return [value]
    return [
        Ratio({year: v.value}, year=v.year) if isinstance(v, Ratio) else {year: v}
        for year, v in value.items()
    ]


def _by_year(name: str, value: Any, years: range, quantity: str) -> tuple[Array, Labels]:
    """The values (year, iter) over all the years, and the labels that came with them."""
    if isinstance(value, Mapping):
        if not value:
            return np.full((len(years), 1), np.nan), {}
        parts = {f"{name} in {y}": labels.tidy_part(name, v, ("iter",)) for y, v in value.items()}
        if any(part.dims not in ((), ("iter",)) for part in parts.values()):
            raise InputError(f"Each year's {name} may vary only by iter.")
        axes = {"year": np.array([*value])} | labels.agree(
            {n: p.labels for n, p in parts.items()}, {}
        )
        stacked = np.stack(np.broadcast_arrays(*(part.values for part in parts.values())))
        value = Part(tuple(axes), stacked, axes)
    dims, values, axes, _ = labels.tidy_part(name, value, ("year", "iter"))
    if not set(dims) <= {"year", "iter"}:
        raise InputError(f"{name} may vary only by year, iter and fleet, not by {dims}.")
    if np.isnan(values).all():
        raise InputError(f"{name} is missing (NaN). Give a number, or leave it out.")
    if "year" not in dims:
        # The last year has no next one.
        axes["year"] = np.array(years[:-1] if quantity == "ssb_next" else years, int)
        dims, values = ("year", *dims), values[None].repeat(axes["year"].size, axis=0)
    elif "year" not in axes and len(values) != len(years):
        raise InputError(
            f"{name} has {len(values)} values for the {len(years)} years "
            f"{labels.describe(years)}. Give one for each, or a dict by year."
        )
    given = axes.setdefault("year", np.array(years))
    if len(set(given.tolist()) & set(years)) < given.size:
        raise InputError(
            f"{name} is for {labels.describe(given)}, but the years to project are "
            f"{labels.describe(years)}. Add years with stock.extend(to=), or give start=."
        )
    table = values if "iter" in dims else values[:, None]
    gaps = np.isnan(table) & ~np.isnan(table).all(axis=1, keepdims=True)
    bad = (gaps | (table < 0) | (np.isinf(table) & (name[:4] != "max_"))).reshape(values.shape)
    remedy = "It must be a finite number, 0 or more."
    labels.refuse_where(name, Part(dims, values, axes), bad, remedy)
    whole = np.full((len(years), table.shape[1]), np.nan)
    whole[given - years.start] = table
    return whole, axes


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
