"""BASA's parameters, and its data laid out for the compiled objective.

A ``Tables`` holds plain arrays by the names of the input columns: (year,) or (year, age 3-9).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from flpy.assess.priors import Beta, Normal
from flpy.assess.problem import Output, Parameter, Problem
from flpy.kernels import basa
from flpy.kernels.compile import Array
from flpy.kernels.octet import WIDTH

Tables = Mapping[str, Array]

AGES = np.arange(10)
POUND_MORTALITY = 0.75
_EXTRA_EGG_SD = 0.4
_OCTET_AGES = AGES[2:]
_INDEX_COLUMNS = ("eggs_trillions", "acoustic_adfg_t", "acoustic_pwssc_t", "milt_mile_days")
_FIRST_OLDEST = 5  # older ages are empty in the first year
_OWNED = {
    "milt_mile_days": ("log_milt_scale", "sd_milt"),
    "acoustic_adfg_t": ("log_q_adfg", "sd_adfg"),
    "acoustic_pwssc_t": ("log_q_pwssc", "sd_pwssc"),
    "aerial_age1_schools": ("log_q_aerial", "aerial_size"),
    "ich_prevalence_early": ("ich_early",),
    "ich_prevalence_late": ("ich_late",),
    "vhsv_prevalence": ("vhsv",),
}

_SCALARS = (
    Parameter("die_off_young", 0.08, lower=0, upper=5),
    Parameter("die_off_old", 0.22, lower=0, upper=5),
    Parameter("plusgroup_m", 0.93, lower=0.3, upper=1.6),
    Parameter("maturity_ratio", 0.6, lower=0.01, upper=0.9, prior=Beta(9, 11)),
    Parameter("maturity_4", 0.9, lower=0.3, upper=1, prior=Beta(18, 2)),
    Parameter("a50", 3.66, lower=3, upper=5),
    Parameter("slope", 2.83, lower=1, upper=7),
    Parameter(
        "log_initial_n", [6.35, 5.66, 5.92, 6.74, 4.74], lower=3, upper=8,
        dim="initial_age", labels=AGES[1:6],
    ),
    Parameter("log_milt_scale", 5.87, lower=2.3, upper=9),
    Parameter("sd_milt", 0.33, lower=0.01, upper=0.9, prior=Normal(0.33, 0.10)),
    Parameter("log_q_adfg", -0.38, lower=-5, upper=5),
    Parameter("sd_adfg", 0.30, lower=0.01, upper=0.7, prior=Normal(0.30, 0.08)),
    Parameter("log_q_pwssc", -0.21, lower=-5, upper=5),
    Parameter("sd_pwssc", 0.32, lower=0.01, upper=0.6, prior=Normal(0.32, 0.08)),
    Parameter("log_q_aerial", 4.22, lower=-5, upper=8),
    Parameter("aerial_size", 1.0, lower=0.01, upper=4),
    Parameter("ich_early", 0.2, lower=-30, upper=30),
    Parameter("ich_late", 0.2, lower=-30, upper=30),
    Parameter("vhsv", 0.2, lower=-30, upper=30),
)  # fmt: skip


def basa_problem(tables: Tables, die_off_years: Sequence[int], recruit_years: int) -> Problem:
    """The model joined to its data."""
    years = tables["year"].astype(int)
    unseen = 3 if np.isnan(tables["aerial_age1_schools"][-2:]).any() else 1
    fixed = years > years[-1] - unseen
    deviation = Parameter(
        "deviation", 0.0, lower=-10, upper=10, fixed=fixed, dim="year", labels=years
    )
    indices = [
        _observations(tables["eggs_trillions"], tables["eggs_cv"] ** 2 + _EXTRA_EGG_SD**2),
        _observations(tables["acoustic_adfg_t"], 0.0),
        _observations(tables["acoustic_pwssc_t"], tables["acoustic_pwssc_cv"] ** 2),
        _observations(tables["milt_mile_days"], 0.0, 1 - tables["female_fraction"]),
    ]
    ends = np.cumsum([table.shape[1] for table in indices])
    shares = (
        _wide(tables[f"{s}_proportion"]) * _occupied(years.size) for s in ("seine", "spawner")
    )
    observed = _stack(tables, *shares).ravel()
    compositions = np.zeros((basa.OBSERVATION_ROWS, observed.size))
    compositions[basa.OBSERVED] = observed
    use_sizes(compositions, tables, "ess")
    groups = [np.isin(_OCTET_AGES, ages) for ages in ([3, 4], [5, 6, 7, 8], [9])]
    counts = _observations(tables["aerial_age1_schools"], 0.0)
    factorials = sum(math.lgamma(count + 1) for count in counts[basa.OBSERVED])
    arrays = {
        "by_age": [*groups, _wide(tables["weight_g"][-5:].mean(axis=0))],
        "by_year": _by_year(tables, die_off_years),
        "cells": _cells(tables),
        "indices": np.hstack(indices),
        "counts": counts,
        "compositions": compositions,
        "settings": [*ends, min(recruit_years, years.size), factorials],
        "stock_n": np.zeros((years.size, AGES.size)),
        **dict.fromkeys(("biomass", "ssb", "eggs", "seine_rate"), np.zeros(years.size)),
        "survival": np.zeros((years.size, WIDTH)),
        "mat": AGES >= 3,
        "selectivity": np.zeros(AGES.size),
        "forecast": 0.0,
        "terms": np.zeros(3),
    }
    outputs = {
        "biomass": Output({"year": years}, "t"),
        "ssb": Output({"year": years}, "t"),
        "forecast": Output({}, "t"),
        "stock_n": Output({"year": years, "age": AGES}, "1e6"),
        "mat": Output({"age": AGES}),
        "selectivity": Output({"age": AGES}),
    }
    ordered = {name: arrays[name] for name in basa.ARRAYS}
    # The parameters of surveys and diseases that the data do not have are fixed.
    idle = [name for key, names in _OWNED.items() if not (tables[key] > 0).any() for name in names]
    if not np.isin(die_off_years, years).any():
        idle += ["die_off_young", "die_off_old"]
    scalars = [replace(p, fixed=True) if p.name in idle else p for p in _SCALARS]
    return Problem(basa.objective, [*scalars, deviation], ordered, outputs, source=tables)


def _wide(by_age: Array) -> Array:
    """Ages 3 to 9 as an octet of ages 2 to 9, with 0 for what is missing."""
    wide = np.zeros((*by_age.shape[:-1], WIDTH))
    wide[..., 1:] = np.where(np.isnan(by_age), 0.0, by_age)
    return wide


def _occupied(years: int) -> Array:
    return (np.arange(years)[:, None] + _FIRST_OLDEST >= _OCTET_AGES).astype(float)


def sampled(tables: Tables, series: str) -> np.ndarray:
    """Whether each year has a ``seine`` or ``spawner`` composition."""
    return np.nansum(tables[f"{series}_proportion"], axis=1) > 0


def _by_year(tables: Tables, die_off_years: Sequence[int]) -> Array:
    years, has_seine = tables["year"], sampled(tables, "seine")
    table = np.zeros((basa.YEAR_ROWS, years.size))
    table[: len(basa.BY_YEAR)] = [
        tables["seine_yield_t"],
        np.isin(years, die_off_years),
        tables["vhsv_prevalence"],
        tables["ich_prevalence_early"],
        tables["ich_prevalence_late"],
        has_seine * (years.size - 1 + np.cumsum(has_seine)),
    ]
    return np.nan_to_num(table)


def _fold(caught: Array) -> Array:
    """Catches recorded above the oldest occupied age, moved to that age."""
    caught = caught.copy()
    for year, oldest in enumerate(range(_FIRST_OLDEST - 2, WIDTH - 1)):
        caught[year, oldest] = caught[year, oldest:].sum()
        caught[year, oldest + 1 :] = 0.0
    return caught


def _cells(tables: Tables) -> Array:
    gillnet, pound, autumn = (
        _wide(tables[f"{fleet}_catch_millions"]) for fleet in ("gillnet", "pound", "food_bait")
    )
    occupied = _occupied(len(pound) + 1)
    impounded = np.vstack([POUND_MORTALITY * pound[:1], pound[1:]])
    egg_weight = 1e-6 * tables["female_fraction"][:, None] * tables["fecundity_eggs"]
    cells = np.zeros((len(pound), basa.CELL_ROWS, WIDTH))
    rows = [
        _wide(tables["weight_g"]) * occupied[:-1],
        _wide(egg_weight) * occupied[:-1],
        _fold(gillnet + POUND_MORTALITY * pound),
        _fold(autumn),
        gillnet + impounded,
        occupied[1:],
    ]
    cells[:, : len(rows)] = np.stack(rows, axis=1)
    return cells.reshape(len(pound), -1)


def _observations(observed: Array, given: Array | float, factor: Array | float = 1.0) -> Array:
    years = np.flatnonzero(~np.isnan(observed))
    table = np.zeros((basa.OBSERVATION_ROWS, years.size))
    table[basa.OBSERVED], table[basa.YEAR] = observed[years], years
    for row, values in ((basa.GIVEN, given), (basa.FACTOR, factor)):
        table[row] = np.broadcast_to(values, observed.shape)[years]
    return table


def _stack(tables: Tables, seine: Array, spawner: Array) -> Array:
    """Rows as the objective holds them: spawners in every year, then the seine's where sampled."""
    return np.concatenate([spawner, seine[sampled(tables, "seine")]])


def use_sizes(table: Array, tables: Tables, kind: str) -> None:
    """Weight the table of compositions by the ``ess`` or the ``sample_size`` columns."""
    sizes = np.nan_to_num(_stack(tables, tables[f"seine_{kind}"], tables[f"spawner_{kind}"]))
    totals = table[basa.OBSERVED].reshape(-1, WIDTH).sum(axis=1)
    table[basa.GIVEN], table[basa.FACTOR] = np.repeat([sizes, sizes * totals], WIDTH, axis=1)


def composition_rows(problem: Problem, series: str, row: int) -> Array:
    """One row of the objective's table of compositions, by sampled year and ages 3 to 9."""
    shares, tables = problem["compositions"][row].reshape(-1, WIDTH), problem.source
    years = tables["year"].size
    return (shares[years:] if series == "seine" else shares[:years][sampled(tables, series)])[:, 1:]


def retuned(problem: Problem) -> dict[str, Array]:
    """Effective sample sizes from the residuals at the last evaluation.

    Each is the sample size times the harmonic mean, over years, of the ratio of McAllister and
    Ianelli's (1997) effective size to the sample size.
    """
    tables, sizes = problem.source, {}
    for series in ("seine", "spawner"):
        years, sample_size = sampled(tables, series), tables[f"{series}_sample_size"]
        expected = composition_rows(problem, series, basa.EXPECTED)
        residuals = np.nan_to_num(tables[f"{series}_proportion"][years]) - expected
        misfit = np.sum(residuals**2, axis=1, where=expected > 0)
        inverse = sample_size[years] * misfit / (expected * (1 - expected)).sum(axis=1)
        sizes[f"{series}_ess"] = np.round(sample_size / (inverse.mean() if years.any() else 1.0))
    return sizes


def redrawn(problem: Problem, rng: np.random.Generator) -> dict[str, Array]:
    """New observations in the years that have them, around the last evaluation."""
    tables, indices, counts = problem.source, problem["indices"], problem["counts"]
    values = rng.lognormal(np.log(indices[basa.EXPECTED]), np.sqrt(indices[basa.VARIANCE]))
    ends = problem["settings"][: len(_INDEX_COLUMNS) - 1].astype(int)
    drawn = dict(zip(_INDEX_COLUMNS, np.split(values, ends), strict=True))
    mean, variance = counts[basa.EXPECTED], counts[basa.VARIANCE]
    drawn["aerial_age1_schools"] = rng.negative_binomial(
        mean**2 / (variance - mean), mean / variance
    )
    fresh = {
        name: tables[name].copy() for name in (*drawn, "seine_proportion", "spawner_proportion")
    }
    for name, values in drawn.items():
        fresh[name][~np.isnan(fresh[name])] = values
    for series in ("seine", "spawner"):
        years = sampled(tables, series)
        sizes = np.maximum(tables[f"{series}_ess"][years].round(), 1).astype(int)
        fish = rng.multinomial(sizes, composition_rows(problem, series, basa.EXPECTED))
        fresh[f"{series}_proportion"][years] = fish / sizes[:, None]
    return fresh
