"""What SAM's errors belong to, and new observations with such errors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flpy.assess.problem import Problem
from flpy.assess.sam.config import columns_of
from flpy.assess.sam.data import CATCH, INDEX, SAMData
from flpy.assess.sam.observations import Cells, cells_of
from flpy.core.errors import InputError
from flpy.kernels.compile import Array

_HEAVY = {"observation_scores": ("fracMixObs",), "process_scores": ("fracMixF", "fracMixN")}


def is_normal(data: SAMData, name: str) -> bool:
    """Whether the observation or process scores are normal under the model."""
    if name == "observation_scores" and np.isin(data.config["keyBiomassTreat"], (3, 4)).any():
        return False
    return not any(np.any(data.config[key]) for key in _HEAVY[name])


def with_fitted_variances(problem: Problem) -> SAMData | None:
    """The data with each linked variance given as a weight; None if there are none."""
    data: SAMData = problem.source
    fleets, links = data.fleets, data.config["predVarObsLink"]
    linked = links.max(axis=1) >= 0
    if not linked.any():
        return None
    for row, ((name, fleet), cells) in enumerate(zip(fleets.items(), cells_of(data), strict=True)):
        if linked[row] and cells.years.size:
            variances = np.full(fleet.values.shape, np.nan)
            variances[cells.years, cells.ages] = np.exp(2 * problem[f"log_sd{row}"])
            fleets[name] = replace(fleet, weights=variances)
    keys = {"predVarObsLink": np.full_like(links, -1)}
    keys["fixVarToWeight"] = np.maximum(data.config["fixVarToWeight"], linked)
    return replace(data, catch=fleets.pop("catch"), surveys=fleets, config={**data.config, **keys})


def score_labels(problem: Problem, name: str) -> pd.DataFrame:
    """Observations are predicted year by year, then fleet by fleet, and then age by age."""
    data: SAMData = problem.source
    if not is_normal(data, name):
        raise InputError(
            "These residuals are for normal errors. flpy cannot give them with heavy tails "
            f"({' or '.join(_HEAVY[name])}), or with an index of the total catch or landings."
        )
    if name == "process_scores":
        return _process_labels(data, len(problem[name]))
    tables = [
        pd.DataFrame(
            {
                "series": series,
                "year": data.years[cells.years],
                "age": data.ages[cells.ages] * (np.nan if fleet.kind == INDEX else 1.0),
                "seen": cells.seen,
            }
        )
        for (series, fleet), cells in zip(data.fleets.items(), cells_of(data), strict=True)
        if cells.years.size
    ]
    rows = pd.concat(tables, ignore_index=True)
    return rows[rows.pop("seen")].sort_values("year", kind="stable")


def _process_labels(data: SAMData, count: int) -> pd.DataFrame:
    """A state of F is labelled with the first age that uses it."""
    catching, names = data.of_kind(CATCH), list(data.fleets)
    keys = data.config["keyLogFsta"][catching]
    fleets, ages = np.array([np.argwhere(keys == k)[0] for k in range(keys.max() + 1)]).T
    series = [f"F of {names[catching[k]]}" if len(catching) > 1 else "F" for k in fleets]
    return pd.DataFrame(
        {
            "series": (["N"] * data.ages.size + series) * count,
            "year": np.repeat(data.years[-count:], data.ages.size + ages.size),
            "age": np.tile(np.append(data.ages, data.ages[ages]), count).astype(float),
        }
    )


def correlation_of(problem: Problem, row: int) -> Array:
    """That between the errors at one fleet's ages."""
    data: SAMData = problem.source
    if f"correlation{row}" in getattr(problem, "kept", ()):
        return problem[f"correlation{row}"].copy()
    return np.eye(columns_of(list(data.fleets.values())[row], data.ages).size)


def simulated(problem: Problem, rng: np.random.Generator) -> SAMData:
    """The data with new catches, indices and recaptures, drawn about the fitted ones."""
    data: SAMData = problem.source
    fleets = data.fleets
    for row, ((name, fleet), cells) in enumerate(zip(fleets.items(), cells_of(data), strict=True)):
        if not (cells.years.size if fleet.tags is None else len(fleet.tags)):
            continue
        mean, sd = (np.exp(problem[f"{key}{row}"]) for key in ("predicted", "log_sd"))
        if fleet.tags is not None:
            chance, tags = np.minimum(mean / sd**2, 1 - 1e-9), fleet.tags.copy()
            tags[:, 5] = rng.negative_binomial(mean * chance / (1 - chance), chance)
            fleets[name] = replace(fleet, tags=tags)
            continue
        heavy = data.config["fracMixObs"][row] * (fleet.kind != INDEX)
        first = columns_of(fleet, data.ages)[0]
        errors = _errors(cells, first, correlation_of(problem, row), heavy, rng)
        values = np.full(fleet.values.shape, np.nan)
        values[cells.years, cells.ages] = np.where(cells.seen, mean * np.exp(sd * errors), np.nan)
        new = {"total": values[:, 0]} if fleet.kind == INDEX else {"at_age": values}
        fleets[name] = replace(fleet, **new)  # type: ignore[arg-type]
    return replace(data, catch=fleets.pop("catch"), surveys=fleets)


def _errors(
    cells: Cells, first: int, correlation: Array, heavy: float, rng: np.random.Generator
) -> Array:
    count = cells.years.size
    errors = np.where(rng.random(count) < heavy, rng.standard_t(3, count), rng.normal(size=count))
    for rows in np.split(np.arange(count), np.flatnonzero(np.diff(cells.years)) + 1):
        ages = cells.ages[rows] - first
        errors[rows] = np.linalg.cholesky(correlation[np.ix_(ages, ages)]) @ errors[rows]
    return errors
