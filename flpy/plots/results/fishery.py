"""What a run says of its fleets, as numbers for figures and the report."""

from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.plots.limits import Limits, chosen_year, limits_of, status_quo_efforts
from flpy.plots.results.cases import Cases, Run
from flpy.results import cases as layout

# The fleets' efforts are solved to about this share of a quota, so less is no excess.
_SOLVED = 1e-8


def require(cases: Cases, figure: str, needs: str, *names: str) -> None:
    """Refuse a figure if the run has not all of some series, and say how to get them."""
    missing = [name for name in names if name not in cases.run.series]
    if not set(missing) <= cases.run.inputs.attrs["series_units"].keys():
        raise InputError(f"{figure} needs {needs}, which this run does not have.")
    if missing:
        raise InputError(
            f"{figure} needs {needs}, and series that the run did not keep. Give simulate "
            f"keep={missing}."
        )


def against_quota(cases: Cases, case: int) -> tuple[np.ndarray, np.ndarray]:
    """What each fleet took in the measure of its quota, and that quota: (fleet, year, iter).

    Both are NaN where the fleet had no quota.
    """
    quota, taken = (cases.by_part(name, case) for name in ("fleet_quota", "fleet_catch"))
    if "landings" in (kinds := cases.advice_kinds(case)):
        landed = cases.by_part("fleet_landings", case)
        # The run does not say in which years a quota was of landings, if in others it was not.
        is_known = kinds.isdisjoint({"catch", "harvest_rate"}) | (landed == taken)
        taken = np.where(is_known, landed, np.nan)
    return taken + 0 * quota, quota + 0 * taken


def ratio(taken: np.ndarray, quota: np.ndarray, axis: Any) -> np.ndarray:
    """One sum over another: infinite for a catch without any quota, and NaN if both are 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nansum(taken, axis) / np.nansum(quota, axis)


def known_mean(values: np.ndarray, axis: Any) -> np.ndarray:
    """The mean of the values that are not missing; NaN if all are."""
    return ratio(values, ~np.isnan(values), axis)


def by_fleet(cases: Cases, case: int, quantity: str, axis: Any = 1) -> np.ndarray:
    """Each fleet's ``catch``, ``uptake`` or ``over_quota`` over the years, (fleet, iter)."""
    if quantity == "catch":
        return cases.by_part("fleet_catch", case).mean(axis)
    taken, quota = against_quota(cases, case)
    if quantity == "uptake":
        return ratio(taken, quota, axis)
    return known_mean((taken - quota) * (taken > quota * (1 + _SOLVED)) + 0.0, axis)


def limits(run: Run, cases: Cases, case: int, year: int | None, status_quo: Any) -> list[Limits]:
    """Each fleet's limits in a run of several stocks. ``cases`` are those of any one of them."""
    year, fleets = chosen_year(year, run.years), cases.labels_of("fleet")
    usual = status_quo_efforts(status_quo, fleets, year)
    dims, shape = layout.dims(run.dataset)[:-1], layout.shape(run.dataset)[:-1]  # all but the stock
    place = dict(zip(dims, np.unravel_index(case, shape), strict=True))
    names = ("effort_by_stock", "choke", "effort")
    arrays = [run[name].isel(place).sel(year=year).load() for name in names]
    found = []
    for number, fleet in enumerate(fleets):
        by_stock, choke, effort = (a.isel(fleet=number, missing_dims="ignore") for a in arrays)
        found.append(limits_of(fleet, by_stock, choke, effort, usual[fleet]))
    return found
