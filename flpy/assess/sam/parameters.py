"""SAM's parameters under its own names and in its order, and where a search starts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.assess.data import logarithm
from flpy.assess.expressions import Expression, at_most_0
from flpy.assess.problem import Parameter
from flpy.assess.sam import biology
from flpy.assess.sam.config import PROCESSES, Config, columns_of
from flpy.assess.sam.data import CATCH, INDEX, SURVEY, SAMData, nearest
from flpy.assess.state_space import Graph
from flpy.core.errors import InputError, unknown
from flpy.kernels.compile import Array

#: A log sd below this has gone to 0, and a log distance between ages above that to infinity.
_LEAST_LOG_SD, _FARTHEST = -6.0, 2.5
#: Past this an error is too small to matter, and would only cost the determinant its digits.
_WALL = 10.0


def tag_types(data: SAMData) -> np.ndarray:
    """The kinds of tag, each of which has its own survival and dispersion."""
    tags = [fleet.tags[:, -1] for fleet in data.fleets.values() if fleet.tags is not None]
    return np.unique(np.concatenate([np.zeros(0), *tags]))


def unstructured_sizes(data: SAMData) -> list[int]:
    """How many of ``sigmaObsParUS`` belong to each fleet."""
    return [
        math.comb(columns_of(fleet, data.ages).size, 2) if structure == "US" else 0
        for fleet, structure in zip(data.fleets.values(), data.config["obsCorStruct"], strict=True)
    ]


def starting_states(data: SAMData, f: float) -> tuple[Array, Array]:
    """Log N at age and the log F states, if the catch of every age and year were taken at ``f``."""
    fleets, keys = list(data.fleets.values()), data.config["keyLogFsta"]
    by_fleet = np.nan_to_num([fleets[k].values for k in data.of_kind(CATCH)]).clip(0)
    fished = (keys >= 0).any(axis=0)
    z = f + data.biology["m"]
    n = nearest(logarithm(by_fleet.sum(axis=0) * fished) - np.log(f / z * -np.expm1(-z)), 0)
    n = np.nan_to_num(nearest(n, 1))
    # Young fish are less caught, but cannot be fewer than the survivors of their cohort.
    for age in range(data.ages.size - 3, -1, -1):
        later = np.append(n[1:, age + 1], n[-1, age + 1])
        n[:, age] = np.maximum(n[:, age], later + data.biology["m"][:, age])
    log_f = np.full((data.years.size, keys.max() + 1), math.log(f))
    for row, age in np.argwhere(keys >= 0)[::-1]:
        rates = logarithm(fleets[row].values[:, age]) - n[:, age] + z[:, age] / 2
        if np.isfinite(rates).any():
            log_f[:, keys[row, age]] = np.nanmean(rates)
    return n, log_f


def _scaled_starts(data: SAMData, n: Array, f: float) -> tuple[Array, list[float]]:
    """The log catchabilities and recruitment parameters that suit the starting states."""
    config, tables = data.config, data.biology
    numbers, weighed = np.exp(n), np.exp(n) * tables["stock_wt"]
    ssb = (weighed * tables["mat"]).sum(axis=1).clip(1e-300)
    totals = {0: ssb, 6: numbers.sum(axis=1), 10: np.full(len(n), f), 5: weighed.sum(axis=1)}
    totals |= {1: f / 2 * totals[5], 2: totals[5] / data.ages.size}
    sums = np.zeros((2, config["keyLogFpar"].max() + 2))
    for row, fleet in enumerate(data.fleets.values()):
        if fleet.kind in (SURVEY, INDEX):
            total = totals.get(int(config["keyBiomassTreat"][row]), ssb)
            gaps = logarithm(fleet.values) - (n if fleet.kind == SURVEY else np.log(total)[:, None])
            keys = config["keyLogFpar"][row, : gaps.shape[1]].clip(-1)
            np.add.at(sums.T, keys, np.c_[np.nansum(gaps, axis=0), np.isfinite(gaps).sum(axis=0)])
    recruits, spawners = n[:, 0].mean(), np.log(ssb).mean()
    curves = {
        1: [recruits - spawners + 1, -spawners],
        2: [recruits - spawners + math.log(2), -spawners],
        3: [recruits] * (np.unique(config["constRecBreaks"]).size + 1),
        61: [recruits, spawners],
        62: [recruits, 0.5],
    }
    return (sums[0] / sums[1].clip(1))[:-1], curves.get(
        int(config["stockRecruitmentModelCode"]), []
    )


def parameters_of(data: SAMData, n: Array, log_f: Array, f: float) -> list[Parameter]:
    """Those that the configuration calls for, starting near the given states."""
    config, found = dict(data.config), []

    def add(name: str, start: Any, size: int | str, sd: float = 0.5, **ends: Any) -> None:
        count = config[size].max(initial=-1) + 1 if isinstance(size, str) else size
        if count > 0:
            found.append(Parameter(name, start, dim="key", labels=range(count), sd=sd, **ends))

    log_q, curve = _scaled_starts(data, n, f)
    zero = {"vanishing": _LEAST_LOG_SD}
    add("logFpar", log_q, "keyLogFpar", 0.3)
    add("logQpow", 0.0, "keyQpow", 0.03)
    separable = 3 in config["corFlag"]
    add("logSdLogFsta", -1.4, 0 if separable else "keyVarF", **zero)
    add("logSdLogN", np.where(_of_recruits(config), -0.35, -1.6), "keyVarLogN", **zero)
    add("logSdLogObs", -1.0, "keyVarObs", 0.3, **zero)
    add("transfIRARdist", 0.05, "keyCorObs", 1.0, endless=_FARTHEST, **zero)
    add("sigmaObsParUS", 0.0, sum(unstructured_sizes(data)), endless=10, vanishing=-10)
    add("rec_pars", np.array(curve), len(curve))
    add("itrans_rho", 0.7, int(np.isin(config["corFlag"], (1, 2)).sum()), endless=5, vanishing=-5)
    add("logScale", 0.0, "keyParScaledYA" if config["noScaledYears"] else 0, 0.3)
    add("logitReleaseSurvival", 0.0, tag_types(data).size, endless=8)
    add("logitRecapturePhi", 0.0, tag_types(data).size, endless=8)
    if separable:
        level = log_f.mean()
        drifts = np.append(log_f.mean(axis=0)[:-1] - level, -level) * (1 - math.tanh(1))
        add("sepFalpha", drifts, drifts.size, 0.1)
        add("sepFlogitRho", 1.0, 2, endless=5, vanishing=-5)
        add("sepFlogSd", -1.0, 2, **zero)
    add("predVarObs", 0.0, "predVarObsLink", 0.1, **zero)
    for table, (switch, title, _) in PROCESSES.items():
        if config[switch]:
            phi, sd, mean, error = biology.parameter_names(table)
            field, keys = biology.starting_field(table, data.biology), config[f"key{title}Mean"]
            counts = np.bincount(keys.ravel()).clip(1)
            add(phi, 2.0, (config[switch] + 1) * field.shape[2], 1.0, endless=14, vanishing=-8)
            add(sd, 0.0, field.shape[2], 1.0, **zero)
            means = np.bincount(keys.ravel(), field.mean(axis=0).T.ravel()) / counts
            add(mean, means, counts.size)
            add(error, -2.5, 1 if table == "mat" else f"key{title}ObsVar", endless=8, **zero)
    add("logXtraSd", 0.0, config["keyXtraSd"][:, 3].max(initial=-1) + 1, **zero)
    if config["initState"]:
        add("initF", log_f[0], log_f.shape[1], 1.0)
        add("initN", n[0], n.shape[1], 1.0)
    return found


def in_graph(graph: Graph, parameter: Parameter) -> Expression:
    """A parameter as the density takes it. A free variance stops just short of 0."""
    values = graph.parameter(parameter)
    free = ~np.broadcast_to(parameter.fixed, values.shape)
    if parameter.name in ("logSdLogFsta", "logSdLogN", "logSdLogObs", "sepFlogSd"):
        return (values - at_most_0(values + _WALL) * free).stored()
    if parameter.name == "itrans_rho":
        return (values + at_most_0(_WALL - values) * free).stored()
    return values


def _of_recruits(config: Config) -> np.ndarray:
    keys = config["keyVarLogN"]
    return np.arange(keys.max() + 1) == keys[0]


def with_values(
    parameters: list[Parameter], given: Mapping[str, Array], what: str
) -> list[Parameter]:
    """The parameters with a user's ``start`` or ``fixed`` values, by name or by element."""
    found = {parameter.name: parameter for parameter in parameters}
    for name, values in given.items():
        parameter = found.get(name.partition("[")[0])
        if parameter is None or name not in (parameter.name, *parameter.names):
            raise unknown(f"parameter in {what}", name, parameter.names if parameter else found)
        chosen = np.array([name in (parameter.name, own) for own in parameter.names])
        if values.size not in (1, chosen.sum()):
            raise InputError(
                f"{what} has {values.size} values of {name}, which has {chosen.sum()}."
            )
        new = np.full(chosen.size, np.nan)
        new[chosen] = values.ravel()
        fixed = parameter.fixed | (np.isfinite(new) & (what == "fixed"))
        start = np.where(np.isnan(new), parameter.start, new)
        found[parameter.name] = replace(parameter, start=start, fixed=fixed)
    return list(found.values())
