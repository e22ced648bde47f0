"""SPiCT's joint density and derived quantities (Pedersen and Berg 2017), as a graph."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from flpy.assess.data import Data, logarithm
from flpy.assess.expressions import Expression, concatenate, exp, half_square, log
from flpy.assess.priors import LogNormal
from flpy.assess.problem import Output, Parameter
from flpy.assess.spict.data import EFFORT, Timed
from flpy.assess.state_space import Graph, StateSpaceProblem
from flpy.kernels.compile import Array

_USUAL_SD = 0.2
_NEAR_FOX = 1e-4  # at n = 1 the curve is 0 / 0
# These very wide priors hold whatever has no other. SPiCT writes ln 0.8 as -0.2234.
_WIDE = {"initial": math.exp(-0.2234), "f": math.exp(-0.2234), "n": 2.0, "alpha": 1.0, "beta": 1.0}
_WIDE |= {"sde": 0.4}
_WIDE_SD = 10.0


def stochastic_points(bmsy: Any, fmsy: Any, msy: Any, n: Any, variance: Any) -> tuple[Any, ...]:
    """BMSY, FMSY and MSY under process error, from those without (Bordet and Rivest 2014)."""
    spread = variance / ((2 - fmsy) * (2 - fmsy))
    return (
        bmsy * (1 - (1 / fmsy + 0.5 * (n - 2)) * spread),
        fmsy - (n - 1) * (1 - fmsy) * spread,
        msy * (1 - 0.5 * n * variance / (fmsy * (2 - fmsy))),
    )


def inputs_of(data: Data) -> dict[str, Array]:
    """The logs of the catches and then of each index, with their weights; 0 if they are missing.

    A weight is the series' typical error over the observation's own.
    """
    lanes = np.asarray(data.catch.total).shape[:-1]
    logs, weights = [], []
    for series in (data.catch, *data.surveys.values()):
        logs.append(logarithm(np.reshape(np.asarray(series.total), (*lanes, -1))))
        seen = np.isfinite(logs[-1])
        spread = np.ones(seen.shape) if series.spread is None else series.spread.reshape(seen.shape)
        stated = seen & (spread > 0)
        errors = np.log(np.where(stated, spread, 1))
        typical = errors.sum(-1, keepdims=True) / np.maximum(stated.sum(-1, keepdims=True), 1)
        weights.append(np.where(stated, np.exp(typical - errors), seen))
    weight = np.concatenate(weights, -1)
    return {
        "logs": np.nan_to_num(np.concatenate(logs, -1)),
        "weight": weight,
        "seen": 1.0 * (weight > 0),
        "log_weight": np.log(np.where(weight > 0, weight, 1)),
    }


class _Parameters(dict[str, Any]):
    """The logarithm of each parameter, under the model's settings."""

    def __init__(self, graph: Graph, model: Any) -> None:
        self._graph, self._model = graph, model

    def setting(self, name: str, index: str | None = None) -> Any:
        setting = getattr(self._model, name, None)
        return setting.get(index) if isinstance(setting, Mapping) else setting

    def new(self, name: str, start: float, index: str | None = None) -> Expression:
        """A parameter that is estimated, unless its setting is a number."""
        setting = self.setting(name, index)
        start = setting.median if isinstance(setting, LogNormal) else setting or start
        start = 1 + _NEAR_FOX if name == "n" and abs(start - 1) < _NEAR_FOX else start
        label = f"log_{name}" if index is None else f"log_{name}[{index}]"
        value = self._graph.parameter(Parameter(label, math.log(start), fixed=is_fixed(setting)))
        return self.with_prior(name, value, index)

    def with_prior(self, name: str, value: Expression, index: str | None = None) -> Expression:
        """Add the prior of a quantity, if it has one."""
        prior = self.setting(name, index)
        if prior is None and self._model.stabilise and name in _WIDE:
            prior = LogNormal(_WIDE[name], _WIDE_SD)
        if isinstance(prior, LogNormal):
            self._graph.add_normal(value - math.log(prior.median), math.log(prior.sd))
        return value

    def error(self, name: str, ratio: str, process: Expression, index: str | None = None) -> Any:
        """An observation error, which is fixed or estimated as its ratio to a process error."""
        if is_fixed(fixed := self.setting(ratio)):
            return self.with_prior(name, process + math.log(fixed), index)
        value = self.new(name, _USUAL_SD, index)
        self.with_prior(ratio, value - process)
        return value


def is_fixed(setting: Any) -> bool:
    """Whether a setting is a number."""
    return setting is not None and not isinstance(setting, LogNormal)


def _parameters(graph: Graph, model: Any, data: Data, k: float, m: float) -> _Parameters:
    p = _Parameters(graph, model)
    p["k"], p["n"] = p.new("k", k), p.new("n", 2.0)
    log_shape = p["n"] * exp(p["n"]) / (exp(p["n"]) - 1)  # of n^(n / (n - 1))
    if is_fixed(model.r):
        p["m"] = p.with_prior("m", p["k"] - log_shape + math.log(model.r))
    else:
        p["m"] = p.new("m", m)
    p["r"] = p.with_prior("r", p["m"] - p["k"] + log_shape)
    p["sdb"], p["sdf"] = p.new("sdb", _USUAL_SD), p.new("sdf", _USUAL_SD)
    p["sdc"] = p.error("sdc", "beta", p["sdf"])
    p["beta"], p["q"], p["sdi"] = p["sdc"] - p["sdf"], {}, {}
    for name, series in data.surveys.items():
        values = np.asarray(series.total)
        values = values[values > 0] if (values > 0).any() else np.ones(1)
        if name == EFFORT:
            p["qf"], p["sde"] = p.new("qf", 2 * m / k / values.mean()), p.new("sde", _USUAL_SD)
        else:
            p["q"][name] = p.new("q", values.max() / k, name)
            p["sdi"][name] = p.error("sdi", "alpha", p["sdb"], name)
    if not p["sdi"]:  # with effort alone, the prior on alpha holds sdb about the usual error
        p.with_prior("alpha", math.log(_USUAL_SD) - p["sdb"])
    if "sde" not in p:  # SPiCT's objective has this prior even with no effort
        p.with_prior("sde", p["k"].like(math.log(_USUAL_SD)))
    return p


def build(model: Any, data: Data, inputs: Mapping[str, Array], whole: bool) -> StateSpaceProblem:
    """The problem for one set of data. Unless ``whole``, it reports only what a rule reads."""
    graph, years, steps = Graph(), data.years.size, round(1 / model.step)
    catch = np.asarray(data.catch.total)
    known = np.flatnonzero(catch > 0)
    logs = np.log(catch[known]) if known.size else np.zeros(1)
    k = model.k.median if isinstance(model.k, LogNormal) else model.k or 4 * math.exp(logs.max())
    start = np.full((years * steps + 1, 2), math.log(k / 2))
    middles = known + 0.5 if known.size else [0.0]
    start[:, 1] = np.interp(np.arange(len(start)) / steps, middles, logs) - start[:, 0]
    states = graph.states(start)
    b, f, dt = states[:, 0], states[:, 1], 1 / steps
    p = _parameters(graph, model, data, k, np.exp(logs).mean())
    p.with_prior("initial", b[0] - p["k"])
    p.with_prior("f", f[0])

    power, fishing = (exp(p["n"]) - 1).stored(), exp(f[:-1])
    rate = (exp(p["r"]) / power).stored()
    drift = rate - rate * exp((b[:-1] - p["k"]) * power) - fishing - 0.5 * exp(2 * p["sdb"])
    changes = {"sdb": b[1:] - b[:-1] - drift * dt, "sdf": f[1:] - f[:-1]}
    for name, change in changes.items():
        graph.add(half_square(change * exp(-p[name] - 0.5 * math.log(dt))))
        graph.add((p[name] + 0.5 * math.log(2 * math.pi * dt)) * (years * steps))

    def mean(values: Expression) -> Expression:
        return values.reshape(years, steps).sum() * dt

    caught, mean_f = mean(exp(b[:-1] + f[:-1])), mean(fishing)
    fitted, errors = [log(caught)], [p["sdc"]]
    for name, series in data.surveys.items():
        if name == EFFORT:
            fitted.append(log(mean_f) - p["qf"])
        else:
            within = cast(Timed, series).within[:years]
            nearest = steps * np.arange(years)[:, None] + np.floor(within * steps + 0.5).astype(int)
            fitted.append(b[nearest.ravel()] + p["q"][name])
        errors.append(p["sde"] if name == EFFORT else p["sdi"][name])
    given = {name: graph.input(name, values) for name, values in inputs.items()}
    log_sd = concatenate([e.broadcast_to(v.shape) for e, v in zip(errors, fitted, strict=True)])
    predicted = concatenate(fitted)
    scores = (given["logs"] - predicted) * (given["weight"] * exp(-log_sd))
    graph.add(half_square(scores))
    graph.add(given["seen"] * (log_sd + 0.5 * math.log(2 * math.pi)) - given["log_weight"])

    points = _report(graph, model, data, p, exp(b[:-1:steps]), mean_f)
    ends = [b[-1 - steps], f[-1 - steps], b[-1], f[-1], p["r"], p["k"], p["n"], p["sdb"], p["sdf"]]
    # As ``forecast.Outlook`` describes.
    graph.report("outlook", concatenate([v[None] for v in (*ends, *map(log, points))]))
    graph.input("outlook_covariance", np.zeros((len(ends) + 2,) * 2))  # room for the fitter
    if whole:
        mass = data.units.get("biomass", "")
        graph.report("catch", caught, Output({"year": data.years}, mass))
        _report_details(graph, data, p, b, f, points)
        graph.report("fitted", predicted)
        graph.report("log_sd", log_sd - given["log_weight"])
        graph.report("observation_scores", scores)
        yearly = [mean(change * exp(-p[name])) * steps for name, change in changes.items()]
        graph.report("process_scores", concatenate(yearly))
    return graph.problem(data)


def _report(
    graph: Graph, model: Any, data: Data, p: _Parameters, biomass: Expression, f: Expression
) -> tuple[Expression, Expression]:
    """Report the yearly history and the reference points, and return BMSY and FMSY."""
    n, mass, rate = exp(p["n"]), data.units.get("biomass", ""), "per year"
    log_bmsy = p["k"] + p["n"] / (1 - n)
    kinds = {"deterministic": (exp(log_bmsy), exp(p["m"] - log_bmsy), exp(p["m"]))}
    kinds["stochastic"] = stochastic_points(*kinds["deterministic"], n, exp(2 * p["sdb"]))
    bmsy, fmsy, _ = kinds[model.reference]
    series = {"biomass": biomass, "f": f, "b_bmsy": biomass / bmsy, "f_fmsy": f / fmsy}
    for (name, values), units in zip(series.items(), (mass, rate, "", ""), strict=True):
        graph.report(name, values, Output({"year": data.years}, units))
    graph.report("b0", exp(p["k"]), Output({}, mass))
    for place, (name, units) in enumerate({"bmsy": mass, "fmsy": rate, "msy": mass}.items()):
        graph.report(name, kinds[model.reference][place], Output({}, units))
        both = concatenate([points[place][None] for points in kinds.values()])
        graph.report(f"{name}_by_kind", both, Output({"kind": list(kinds)}, units))
    return bmsy, fmsy


def _report_details(
    graph: Graph, data: Data, p: _Parameters, b: Expression, f: Expression, points: Any
) -> None:
    """Report the states at every step, and the parameters on their own scale."""
    mass, rate = data.units.get("biomass", ""), "per year"
    times = {"time": np.linspace(data.years[0], data.years[-1] + 1, b.shape[0])}
    series = {"biomass": b, "f": f, "b_bmsy": b - log(points[0]), "f_fmsy": f - log(points[1])}
    for (name, values), units in zip(series.items(), (mass, rate, "", ""), strict=True):
        graph.report(f"{name}_by_time", exp(values), Output(times, units))
    p["alpha"] = {name: sd - p["sdb"] for name, sd in p["sdi"].items()}
    for name, value in p.items():
        if not isinstance(value, dict):
            units = {"m": mass, "k": mass, "r": rate}.get(name, "")
            graph.report(name, exp(value), Output({}, units))
        elif value:
            each = concatenate([one[None] for one in value.values()])
            graph.report(name, exp(each), Output({"index": list(value)}))
