"""A fit made here, as the arrays that SAM itself saves: under its names, and on its scales."""

from typing import Any

import numpy as np
import xarray as xr

from flpy.assess.problem import Mode
from flpy.assess.sam.config import PROCESSES, columns_of
from flpy.assess.sam.data import INDEX, SAMData
from flpy.assess.sam.history import fields_of, last_covariance
from flpy.assess.sam.observations import cells_of
from flpy.assess.sam.scores import correlation_of
from flpy.kernels.compile import Array

#: SAM's name for each table of biology.
STOCK_TABLES = {"m": "natMor", "mat": "propMat", "stock_wt": "stockMeanWeight", "m_spwn": "propM"}
CATCH_TABLES = {"catch_wt": "catchMeanWeight", "harvest_spwn": "propF", "landed_share": "landFrac"}
CATCH_TABLES |= {"landings_wt": "landMeanWeight", "discards_wt": "disMeanWeight"}
_FIELDS = {"stock_wt": "logSW", "catch_wt": "logCW", "mat": "logitMO", "m": "logNM"}
_REPORTED = {"ssb": "logssb", "rec": "logR", "fbar": "logfbar", "catch": "logCatch"}
_REPORTED |= {"biomass": "logtsb"}

#: ``data``, ``conf``, ``pl``, ``estimated``, ``reported``, ``obs_cov`` and ``other``.
Groups = dict[str, dict[str, np.ndarray]]


def by_parameter(problem: Any, values: Array) -> dict[str, Array]:
    """Rows for all the elements of the parameters, gathered under their names."""
    ends = np.cumsum([len(one.names) for one in problem.parameters])
    return {
        one.name: part[problem.source.ties.get(one.name, slice(None))]
        for one, part in zip(problem.parameters, np.split(values, ends), strict=False)
    }


def as_saved(problem: Any, mode: Mode, estimates: xr.Dataset, errors: xr.Dataset) -> Groups:
    """From a problem that is evaluated at its mode."""
    data: SAMData = problem.source
    values = np.array([problem.value(name) for name in problem.all_names])
    is_free = np.isin(problem.all_names, problem.names)
    owners = np.array([name.partition("[")[0] for name in problem.all_names])
    states, ages = problem["states"][: data.years.size].T.copy(), data.ages.size
    pl = by_parameter(problem, values) | {"logN": states[:ages]}
    pl["logF"] = states[ages : ages + data.config["keyLogFsta"].max() + 1]
    pl |= {_FIELDS[name]: one.copy() for name, one in fields_of(data, problem["states"]).items()}
    given, fitted = _observations(problem)
    for name, own in (STOCK_TABLES | CATCH_TABLES).items():
        is_process = name in PROCESSES and data.config[PROCESSES[name][0]]
        given[own] = data.biology[f"measured_{name}" if is_process else name]
    with np.errstate(all="ignore"):
        reported = {
            own: np.array([np.log(estimates[name]), errors[name] / estimates[name]])
            for name, own in _REPORTED.items()
        }
    last_catch = np.flatnonzero((data.catch.values > 0).any(axis=1)).max()
    reported["logCatch"] = reported["logCatch"][:, : last_catch + 1 if data.survey_year else None]
    return {
        "data": given,
        "conf": {
            k: v * 1.0 if v.dtype.kind == "i" else v for k, v in data.config.items() if v.size
        },
        "pl": pl,
        "estimated": {name: values[is_free & (owners == name)] for name in {*owners[is_free]}},
        "reported": reported,
        "obs_cov": {f"fleet{row}": correlation_of(problem, row) for row in range(len(data.fleets))},
        "other": {
            "fleet_names": np.array(list(data.fleets)),
            "fitted": fitted,
            "last_cov": last_covariance(problem, mode),
        },
    }


def _observations(problem: Any) -> tuple[dict[str, Array], Array]:
    """SAM's lists of observations and of fleets, and the fitted log of each observation."""
    data: SAMData = problem.source
    rows, about = [], []
    for row, (fleet, cells) in enumerate(zip(data.fleets.values(), cells_of(data), strict=True)):
        columns = columns_of(fleet, data.ages)
        ends = data.ages[columns[[0, -1]]] if fleet.at_age is not None else (-1, -1)
        ends = (fleet.age_range or ends) if fleet.kind == INDEX else ends
        about.append([fleet.kind, *ends, 0.5 if fleet.timing is None else fleet.timing])
        # Year, fleet, age, five columns of tags, and then the value, its weight and its fit.
        table = np.full((cells.years.size if fleet.tags is None else len(fleet.tags), 11), np.nan)
        table[:, 1] = row + 1
        if fleet.tags is not None:
            table[:, [0, 3, 4, 5, 6, 8, 7]] = fleet.tags
            table[:, 2] = fleet.tags[:, 0] - fleet.tags[:, 2]
        elif cells.years.size:
            table[:, 0], table[:, 10] = data.years[cells.years], problem[f"predicted{row}"]
            table[:, 2] = -1 if fleet.kind == INDEX else data.ages[cells.ages]
            table[:, 8] = problem[f"logobs{row}"][cells.years, cells.ages]
            table[~cells.seen, 8] = np.nan
            if fleet.weights is not None:
                table[:, 9] = fleet.weights[cells.years, cells.ages]
        rows.append(table)
    whole, names = (
        np.vstack(rows),
        ("fleetTypes", "minAgePerFleet", "maxAgePerFleet", "sampleTimes"),
    )
    found = dict(zip(names, np.array(about, float).T, strict=True))
    found |= {"aux": whole[:, :8], "logobs": whole[:, 8], "weight": whole[:, 9]}
    return found | {"years": data.years * 1.0}, whole[:, 10]


def to_tree(groups: Groups) -> xr.DataTree:
    """A group for each, in which every array has its own dimensions."""
    datasets = {
        group: xr.Dataset(
            {name: ([f"{name}_{k}" for k in range(v.ndim)], v) for name, v in arrays.items()}
        )
        for group, arrays in groups.items()
    }
    return xr.DataTree.from_dict(datasets)


def from_tree(tree: Any) -> Groups:
    """The arrays that ``to_tree`` was given."""
    return {
        group: {str(name): np.array(array) for name, array in child.dataset.items()}
        for group, child in tree.children.items()
    }
