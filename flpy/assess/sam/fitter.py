"""SAM joined to its data, and what a fit or a harvest control rule reads from it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flpy.assess import parts
from flpy.assess.data import Data, logarithm
from flpy.assess.expressions import Expression, concatenate, exp
from flpy.assess.fitter import OBSERVATION_COLUMNS, Beliefs, StockFitter
from flpy.assess.problem import Mode, Output, Problem
from flpy.assess.sam import config, parameters
from flpy.assess.sam.beliefs import sam_beliefs, sam_state
from flpy.assess.sam.data import (
    CATCH,
    INDEX,
    OF_CATCH,
    OF_STOCK,
    SURVEY,
    TAGS,
    SAMData,
    from_stock,
    gap_notes,
    sam_data,
)
from flpy.assess.sam.history import stock_at
from flpy.assess.sam.observations import Cells, Observed, add_tags, cells_of, spare_states
from flpy.assess.sam.population import Population
from flpy.assess.sam.scores import score_labels, simulated
from flpy.assess.state_space import Graph, StateSpaceProblem
from flpy.core.stock import Stock
from flpy.kernels.compile import Array

#: The F from which the starting states are worked out: first, and then in each further attempt.
_STARTING_F = (0.3, 0.08, 0.8)
_MOST_VARIANCE = 25.0  # of log numbers that the data determine


class SAMFitter(StockFitter):
    """Fits a ``SAM``.

    Besides its outputs, a problem keeps what ``state_space_checks`` needs. For the fleet in row k
    it keeps ``logobs{k}`` by (year, age), which may be changed; ``predicted{k}`` and ``log_sd{k}``
    in the order of ``cells_of``; and ``correlation{k}`` between its ages, if they have any.
    """

    has_ages = has_states = True
    settled = ("anchor",)

    def data(self, stock: Any, indices: Any) -> SAMData:
        if isinstance(stock, SAMData):  # a fit's own, for its retrospective
            return stock
        data = self.configured(self.checked(from_stock(stock, indices)))
        estimated = [name for name, keys in config.PROCESSES.items() if data.config[keys[0]]]
        return replace(data, notes=(*data.notes, *gap_notes(data, estimated)))

    def checked(self, data: Data) -> SAMData:
        return sam_data(data, self.model.weights, self.model.tags)

    def configured(self, data: SAMData) -> SAMData:
        """Data without lanes, with the whole configuration. Its defaults depend on the data."""
        if data.config:
            return data
        found = config.completed(self.model.config, data, self.model.source)
        fleets = data.fleets
        for row, (name, fleet) in enumerate(fleets.items()):
            if self.reads_cv(name):
                variance = np.reshape(fleet.spread, fleet.values.shape) ** 2  # type: ignore[arg-type]
                weights = variance if found["fixVarToWeight"][row] else 1 / variance
                fleets[name] = replace(fleet, weights=weights)
        return replace(data, catch=fleets.pop("catch"), surveys=fleets, config=found)

    def reads_cv(self, name: str) -> bool:
        return isinstance(self.model.weights.get(name), str)

    def inputs(self, data: Any) -> dict[str, Array]:
        processes = [k for k, v in config.PROCESSES.items() if np.any(self.model.config.get(v[0]))]
        names = (*OF_STOCK, *OF_CATCH, *(f"measured_{name}" for name in processes))
        fleets = enumerate(data.fleets.values())
        logs = {f"logobs{k}": logarithm(fleet.values) for k, fleet in fleets if fleet.kind != TAGS}
        return {name: data.biology[name] for name in names} | logs

    def pack(
        self, data: Any, inputs: Mapping[str, Array] | None = None, f: float = _STARTING_F[0]
    ) -> StateSpaceProblem:
        data, graph = self.configured(data), Graph()
        start = parameters.starting_states(data if inputs is None else _blank(data), f)
        listed = parameters.parameters_of(data if inputs is None else _blank(data), *start, f)
        listed = parameters.with_values(listed, self.model.start, "start")
        listed = parameters.with_values(listed, self.model.fixed, "fixed")
        p = {
            one.name: parameters.in_graph(graph, one)[data.ties.get(one.name, slice(None))]
            for one in listed
        }
        cells = cells_of(data)
        columns, counts = spare_states(cells, data.years.size)
        model = Population(graph, data, p, start, counts.max())
        graph.add_normal(model.spare[np.arange(counts.max()) >= counts[:, None]], 0.0)
        fishing, survival = model.add_fishing(), model.add_survival()
        kept, fleets = {}, []
        model.add_anchor(_unseen_at_first(data, cells))
        for row, fleet in enumerate(data.fleets.values()):
            if fleet.kind == TAGS:
                if len(fleet.tags):
                    kept[f"predicted{row}"], kept[f"log_sd{row}"] = add_tags(model, fleet)
            elif cells[row].years.size:
                seen = Observed(model, row, cells[row], columns[row])
                kept[f"predicted{row}"], kept[f"log_sd{row}"] = seen.predicted, seen.log_sd
                fleets.append(seen)
            else:
                graph.input(f"logobs{row}", fleet.values)
        _report(model, everything=inputs is None)
        if inputs is None:
            for name, values in (kept | _for_checks(model, fleets, survival, fishing)).items():
                graph.report(name, values)
        problem = graph.problem(data)
        for name, table in (inputs or self.inputs(data)).items():
            problem[name][...] = table
        return problem

    def search(self, problem: Any) -> Mode:
        """Find the mode. A search that fails is tried again from a lower and a higher F."""
        best = problem.minimise()
        for f in _STARTING_F[1:]:
            if best.converged and not self.has_run_off(problem):
                break
            other = self.pack(problem.source, f=f)
            for name in self.inputs(problem.source):
                other[name][...] = problem[name]
            mode = other.minimise()
            if (mode.converged, -mode.objective) > (best.converged, -best.objective) or (
                math.isnan(best.objective)
            ):
                best = mode._replace(evaluations=mode.evaluations + best.evaluations)
                problem.start_from(best.states)
                problem.evaluate(best.u)
        return _without_anchor(problem, best) if problem["anchor"] and best.converged else best

    def has_run_off(self, problem: Problem) -> bool:
        return bool(problem["fbar"].max() < parts.NEGLIGIBLE_F)

    def observations(self, problem: Problem) -> pd.DataFrame:
        data: SAMData = problem.source
        found = []
        for row, ((name, fleet), cells) in enumerate(
            zip(data.fleets.items(), cells_of(data), strict=True)
        ):
            if not (cells.years.size if fleet.tags is None else len(fleet.tags)):
                continue
            fitted, sd = (np.exp(problem[f"{key}{row}"]) for key in ("predicted", "log_sd"))
            if fleet.tags is not None:
                years, _, born, _, _, seen, _ = fleet.tags.T
                columns = [years.astype(int), years - born, seen, fitted, (seen - fitted) / sd]
            else:
                seen = np.exp(problem[f"logobs{row}"][cells.years, cells.ages])
                ages = data.ages[cells.ages] * (np.nan if fleet.kind == INDEX else 1.0)
                columns = [data.years[cells.years], ages, seen, fitted, np.log(seen / fitted) / sd]
                columns = [column[cells.seen] for column in columns]
            found.append([np.full(columns[0].size, name, object), *columns])
        joined = map(np.concatenate, zip(*found, strict=True))
        return pd.DataFrame(dict(zip(OBSERVATION_COLUMNS, joined, strict=True)))

    def signs(self, problem: Problem, mode: Mode, observations: pd.DataFrame) -> dict[str, float]:
        """How long it is since a survey saw the spawners."""
        data: SAMData = problem.source
        mature = data.biology["mat"][-1] >= data.biology["mat"][-1].max() / 2
        seen = np.zeros(data.years.size, bool)
        for fleet in data.surveys.values():
            if fleet.tags is not None:
                seen |= np.isin(data.years, fleet.tags[:, 1])
            else:
                seen |= (fleet.values[:, mature if fleet.kind != INDEX else [0]] > 0).any(axis=1)
        last = data.years[seen].max(initial=data.years[0] - 1)
        return {"years_unsurveyed": float(max(data.years[-1] - data.survey_year - last, 0))}

    def score_labels(self, problem: Problem, name: str) -> pd.DataFrame:
        return score_labels(problem, name)

    def simulated(self, problem: Problem, rng: np.random.Generator) -> SAMData:
        return simulated(problem, rng)

    def fitted_stock(self, problem: Problem, stock: Any) -> Stock:
        """The stock in every year of the model, with its numbers, F and predicted catch."""
        return stock_at(problem.source, problem["states"], stock)

    def state(self, problem: Problem) -> dict[str, Array]:
        return sam_state(problem)

    def beliefs(self, state: Mapping[str, Array], data: Data, average: int | None) -> Beliefs:
        return sam_beliefs(state, data, self.model.config, average)


def _unseen_at_first(data: SAMData, cells: list[Cells]) -> np.ndarray:
    """The two ages that make up the plus group, where the first year has no observation of them.

    The other age can then stand for both, so the likelihood stays level as this one goes to 0.
    """
    if data.config["initState"] or not data.config["maxAgePlusGroup"][0]:
        return np.zeros(0, int)
    seen = [
        cells[k].ages[(cells[k].years == 0) & cells[k].seen] for k in data.of_kind(CATCH, SURVEY)
    ]
    return np.setdiff1d([data.ages.size - 2, data.ages.size - 1], np.concatenate(seen))


def _without_anchor(problem: StateSpaceProblem, anchored: Mode) -> Mode:
    """The nearest mode of SAM's own likelihood, if it has one."""
    assert anchored.states is not None
    free, ages = problem.copy(), problem.source.ages.size
    free["anchor"][...], free.budget = 0.0, (1, 0)

    def is_held() -> bool:
        return free.state_variances()[0, ages - 2 : ages].max() < _MOST_VARIANCE

    if math.isfinite(free.evaluate(anchored.u)[0]) and is_held():
        mode = free.minimise(anchored)
        if mode.converged and is_held():
            problem.data[:] = free.data
            problem.evaluate(mode.u)
            return mode._replace(evaluations=mode.evaluations + anchored.evaluations)
    note = (
        "The data do not determine the first year's oldest fish. Their log numbers were given a "
        "prior about the next year's with sd 1, which SAM's own objective lacks."
    )
    problem.source = replace(
        problem.source, notes=tuple(dict.fromkeys((*problem.source.notes, note)))
    )
    return anchored


def _blank(data: SAMData) -> SAMData:
    """The data with every number 1, for starting values that must not depend on them."""
    fleets = {name: fleet.each(np.ones_like) for name, fleet in data.fleets.items()}
    biology = {name: np.ones_like(table) for name, table in data.biology.items()}
    return replace(data, catch=fleets.pop("catch"), surveys=fleets, biology=biology)


def _report(model: Population, *, everything: bool) -> None:
    """A fit in the loop is spared what rules can work out for themselves."""
    data, report = model.data, model.graph.report
    yearly, at_age = {"year": data.years}, {"age": data.ages, "year": data.years}
    numbers, biomass = (data.units.get(name, "") for name in ("numbers", "biomass"))
    report("ssb", model.ssb, Output(yearly, data.units.get("ssb", biomass)))
    report("fbar", model.fbar, Output(yearly, "per year"))
    for name in [k for k in OF_STOCK if k in model.estimated]:
        report(f"fitted_{name}", model.table(name).transposed(), Output(at_age))
    if everything:
        n = exp(model.n)
        report("rec", n[:, 0], Output(yearly, numbers))
        report("catch", model.caught("catch_wt").sum(), Output(yearly, biomass))
        report("biomass", model.weighed(model.n, "stock_wt").sum(), Output(yearly, biomass))
        report("stock_n", n.transposed(), Output(at_age, numbers))
        report("harvest", model.f.transposed(), Output(at_age, "per year"))


def _for_checks(
    model: Population, fleets: list[Observed], survival: Expression, fishing: Expression
) -> dict[str, Expression]:
    found = {
        "observation_scores": concatenate([fleet.scores for fleet in fleets]),
        "process_scores": concatenate([survival, fishing], axis=1),
    }
    if model.not_normal:
        predictors, information = map(concatenate, zip(*model.not_normal, strict=True))
        found |= {"other_predictors": predictors, "other_information": information}
    correlations = {f"correlation{fleet.row}": fleet.correlation for fleet in fleets}
    return found | {name: one for name, one in correlations.items() if one is not None}
