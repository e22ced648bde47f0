"""SAM's states, what follows from them, and the density of their changes from year to year."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from flpy.assess.expressions import (
    Expression,
    at_most_0,
    concatenate,
    exp,
    half_square,
    log,
    log_exposed,
    softplus,
)
from flpy.assess.sam import biology, errors
from flpy.assess.sam.config import PROCESSES
from flpy.assess.sam.data import CATCH, OF_CATCH, OF_STOCK, SAMData
from flpy.assess.state_space import Graph
from flpy.kernels.compile import Array

_NEAR_PERFECT = 0.99  # the correlation of F under corFlag 4


def _tanh(values: Expression) -> Expression:
    return 1 - 2 * exp(-softplus(2 * values))


class Population:
    """Expressions by (year, age). Each year's states are log N, log F, any biology, and ``spare``.

    ``start`` has the starting log N and log F, and ``p`` the parameters by name.
    """

    def __init__(
        self,
        graph: Graph,
        data: SAMData,
        p: Mapping[str, Expression],
        start: tuple[Array, Array],
        spare: int,
    ) -> None:
        self.graph, self.data, self.config, self.p = graph, data, data.config, p
        years, ages = data.years.size, data.ages.size
        self.tables = {name: graph.input(name, data.biology[name]) for name in OF_STOCK + OF_CATCH}
        self.estimated = [name for name, keys in PROCESSES.items() if self.config[keys[0]]]
        fields = [biology.starting_field(name, data.biology) for name in self.estimated]
        parts = [*start, np.zeros((years, spare)), *(f.reshape(years, -1) for f in fields)]
        ends = np.cumsum([part.shape[1] for part in parts])
        rows = np.arange(years + biology.SPIN_OUT * bool(fields))
        states = graph.states(np.hstack(parts).take(rows, axis=0, mode="clip"))
        self.n, self.log_f = states[:years, :ages], states[:years, ages : ends[1]]
        self.spare = states[:years, ends[1] : ends[2]]
        self.logs: dict[str, Expression] = {}  # the tables that are estimated
        #: For observations that are not normal: what predicts them, and their information on it.
        self.not_normal: list[tuple[Expression, Expression]] = []
        for name, first, last in zip(self.estimated, ends[2:], ends[3:], strict=False):
            self._add_biology(name, states[:, first:last].reshape(rows.size, ages, -1))
        if fields:  # past the last year the other states are idle, and integrate to 1
            graph.add_normal(states[years:, : ends[2]] - states[years - 1 : -1, : ends[2]], 0.0)

        #: (age, catch fleet)
        self.keys = self.config["keyLogFsta"][data.of_kind(CATCH)].T
        self.fleet_f = exp(self.log_f)[:, self.keys.clip(0)] * (self.keys >= 0)
        self.f = self.fleet_f.sum()
        self.m = exp(self.logs["m"]) if "m" in self.logs else self.tables["m"]
        self.z = self.f + self.m

    def _add_biology(self, name: str, states: Expression) -> None:
        title, measured = PROCESSES[name][1], np.atleast_3d(self.data.biology[f"measured_{name}"])
        phi, log_sd, mean, error = (self.p[key] for key in biology.parameter_names(name))
        fleets = states.shape[2]
        keys = self.config[f"key{title}Mean"].reshape(fleets, -1)
        end = states.shape[0] - (name == "catch_wt" and self.data.survey_year)
        self.graph.add_normal(states[end:], 0.0)  # a table of the catch ends with the catch
        for k in range(fleets):
            own = phi.reshape(fleets, -1)[k]
            biology.add_field(self.graph, states[:end, :, k] - mean[keys[k]], own, log_sd[k])
        seen = np.nonzero(np.isfinite(measured) if name == "mat" else measured > 0)
        values = self.graph.input(f"measured_{name}", self.data.biology[f"measured_{name}"])
        values = values.reshape(*measured.shape)[seen]
        keys = self.config[f"key{title}ObsVar"].reshape(fleets, -1) * (name != "mat")
        error = error[0] if name == "mat" else error[keys[seen[2], seen[1]]]
        information = biology.add_measurements(self.graph, name, states[seen], values, error)
        if information is not None:
            self.not_normal.append((states[seen], information))
        states = states[: len(measured)] if name == "catch_wt" else states[: len(measured), :, 0]
        self.logs[name] = -softplus(-states) if name == "mat" else states

    def table(self, name: str) -> Expression:
        """A table of biology as the model takes it."""
        return exp(self.logs[name]) if name in self.logs else self.tables[name]

    def weighed(self, log_numbers: Expression, *names: str) -> Expression:
        """Numbers times some tables of biology."""
        given = [self.tables[name] for name in names if name not in self.logs]
        numbers = exp(sum((self.logs[name] for name in names if name in self.logs), log_numbers))
        if not given:
            return numbers
        return numbers * (given[0] * given[1] if given[1:] else given[0])

    @cached_property
    def spawning(self) -> Expression:
        """SSB at age."""
        fished = (self.fleet_f * self.tables["harvest_spwn"]).sum()
        return self.weighed(self.n - fished - self.m * self.tables["m_spwn"], "mat", "stock_wt")

    @cached_property
    def ssb(self) -> Expression:
        """By year."""
        return self.spawning.sum().stored()

    @cached_property
    def fbar(self) -> Expression:
        """By year."""
        first, last = self.config["fbarRange"] - self.data.ages[0]
        return self.f[:, first : last + 1].sum() / (last + 1 - first)

    @cached_property
    def log_caught(self) -> Expression:
        """Log catch in numbers, (year, age, catch fleet). It means nothing where there is no F."""
        return (self.n + log_exposed(self.z))[:, :, None] + self.log_f[:, self.keys.clip(0)]

    def caught(self, weights: str) -> Expression:
        """Catch or landings in weight, by year and then by age and fleet."""
        parts = self.weighed(self.log_caught, weights) * (self.keys >= 0)
        return parts.reshape(self.data.years.size, self.keys.size)

    def _changes(self, states: Expression, expected: Expression, first: str) -> Expression:
        changes = states[1:] - expected
        if first in self.p:
            return concatenate([states[:1] - self.p[first], changes])
        return changes

    def add_fishing(self) -> Expression:
        """Add the random walk of log F, and return its scores by (year, state)."""
        config, keys, count = self.config, self.keys.T, self.log_f.shape[1]
        if 3 in config["corFlag"]:
            return self._add_separable_fishing()
        changes = self._changes(self.log_f, self.log_f[:-1], "initF")
        # A state has the variance of the first age that uses it, and belongs to the last fleet.
        first = [np.argwhere(keys == state)[0] for state in range(count)]
        owner = np.array([np.argwhere(keys == state)[-1, 0] for state in range(count)])
        variances = config["keyVarF"][self.data.of_kind(CATCH)]
        log_sd = self.p["logSdLogFsta"][np.array([variances[*place] for place in first])]
        found, order, free = [], [], 0
        for fleet, flag in enumerate(config["corFlag"]):
            own = np.flatnonzero(owner == fleet)
            if not own.size:
                continue
            years, places = np.indices((changes.shape[0], own.size)).reshape(2, -1)
            steps = errors.Errors(
                changes[years, own[places]], exp(-log_sd)[own[places]], years, places
            )
            rho: Any = log_sd.like(_NEAR_PERFECT)
            if flag in (1, 2) and own.size > 1:
                rho, free = _tanh(self.p["itrans_rho"][free]), free + 1
            if flag == 0 or own.size == 1:
                scores = errors.independent(steps)
            elif flag == 2:
                powers = [rho.reshape(1)]
                for _ in range(np.diff(own).max() - 1):
                    powers.append(powers[-1] * rho)
                by_gap = concatenate(powers)[np.diff(own) - 1]
                scores = errors.autoregressive(steps, lambda i, _, by_gap=by_gap: by_gap[i])  # type: ignore[misc]
            else:
                scores = errors.correlated(steps, rho * (1 - np.eye(own.size)) + np.eye(own.size))
            errors.add_scores(self.graph, scores, config["fracMixF"])
            found.append(scores[0].reshape(changes.shape[0], own.size))
            order.append(own)
        self.graph.add(log_sd * changes.shape[0])
        return concatenate(found, axis=1)[:, np.argsort(np.concatenate(order))]

    def _add_separable_fishing(self) -> Expression:
        """AR(1) processes for the mean log F, and for all states but the last about that mean."""
        years, count = self.log_f.shape
        level, is_level = self.log_f.sum()[:, None] / count, (np.arange(count) == count - 1) * 1
        parts = concatenate([self.log_f[:, :-1] - level, level], axis=1).stored()
        drift, log_sd = self.p["sepFalpha"] * (1 - 2 * is_level), self.p["sepFlogSd"][is_level]
        changes = parts[1:] - parts[:-1] * _tanh(self.p["sepFlogitRho"])[is_level] - drift
        self.graph.add_normal(changes, log_sd)
        self.graph.add(level.like(years * math.log(count)))  # the Jacobian of the parts
        return changes * exp(-log_sd)

    def add_survival(self) -> Expression:
        """Add recruitment and survival, and return their scores by (year, age)."""
        config, left = self.config, (self.n - self.z)[:-1]
        oldest = left[:, -2:-1]
        if config["maxAgePlusGroup"][0]:
            oldest = oldest + softplus(left[:, -1:] - oldest)
        expected = concatenate([self._recruits()[:, None], left[:, :-2], oldest], axis=1)
        log_sd = self.p["logSdLogN"][config["keyVarLogN"]]
        if config["logNMeanAssumption"].any():  # the expectation is a mean or a mode
            kinds = config["logNMeanAssumption"][np.arange(log_sd.shape[0]).clip(max=1)]
            expected = expected + exp(2 * log_sd) * np.array([0.0, -0.5, 1.0])[kinds]
        scores = self._changes(self.n, expected, "initN") * exp(-log_sd)
        errors.add_scores(self.graph, (scores, log_sd * scores.shape[0]), config["fracMixN"])
        return scores

    def add_anchor(self, ages: np.ndarray) -> None:
        """While the input ``anchor`` is 1, give the first log N at some ages a prior.

        It is normal about the next year's, with sd 1.
        """
        squares = half_square(self.n[0, ages] - self.n[1, ages]) + 0.5 * math.log(2 * math.pi)
        self.graph.add(squares * self.graph.input("anchor", float(ages.size > 0)))

    def _recruits(self) -> Expression:
        """The expected log recruits of each year but the first."""
        code, last, years = (
            self.config["stockRecruitmentModelCode"],
            self.n[:-1, 0],
            self.data.years,
        )
        if code == 0:
            return last
        p = self.p["rec_pars"]
        if code == 3:
            return p[np.searchsorted(np.unique(self.config["constRecBreaks"]), years[1:])]
        if code == 62:
            return p[0] + (last - p[0]) * _tanh(p[1] / 2)
        ssb = self.ssb[(np.arange(1, years.size) - self.data.ages[0]).clip(0)]
        if code == 61:
            return p[0] + at_most_0(log(ssb) - p[1])
        crowding = ssb * exp(p[1])
        return p[0] + log(ssb) - (crowding if code == 1 else log(1 + crowding))
