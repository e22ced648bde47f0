"""The density of SAM's observations, given the population."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flpy.assess.expressions import (
    Expression,
    concatenate,
    exp,
    half_square,
    log,
    log_gamma,
    softplus,
)
from flpy.assess.sam import errors
from flpy.assess.sam.config import columns_of
from flpy.assess.sam.data import CATCH, INDEX, SURVEY, TAGS, Fleet, SAMData
from flpy.assess.sam.parameters import tag_types, unstructured_sizes
from flpy.assess.sam.population import Population
from flpy.core.errors import InputError
from flpy.kernels.posterior import Integers

_TOTALS = {3: "catch_wt", 4: "landed_wt"}  # indices that are the catch or the landings themselves


class Cells(NamedTuple):
    """The places of one fleet's terms, in order of year and then age."""

    years: Integers
    ages: Integers
    seen: np.ndarray  # the rest are missing, and are states


def cells_of(data: SAMData) -> list[Cells]:
    """Where each fleet has observations that the model uses.

    SAM integrates over missing values. That is the same as leaving them out, unless errors are not
    normal or their variance follows the states. Then they are kept, as in SAM.
    """
    config, found = data.config, []
    for row, fleet in enumerate(data.fleets.values()):
        if fleet.kind == TAGS:
            found.append(Cells(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool)))
            continue
        listed = np.zeros(fleet.values.shape, bool)
        listed[:, columns_of(fleet, data.ages)] = True
        if fleet.kind == CATCH:
            listed &= config["keyLogFsta"][row] >= 0
        used = seen = listed & (fleet.values > 0)
        follows = (config["predVarObsLink"][row] >= 0).any() or config["fracMixObs"][row]
        if config["keyBiomassTreat"][row] in _TOTALS if fleet.kind == INDEX else follows:
            within = (data.years >= fleet.span[0]) & (data.years <= fleet.span[1])
            used = seen | (listed & within[:, None])
        years, ages = np.nonzero(used)
        found.append(Cells(years, ages, seen[used]))
    return found


def spare_states(cells: list[Cells], years: int) -> tuple[list[Integers], Integers]:
    """The column of the state for each fleet's missing values, and their number in each year."""
    counts, columns = np.zeros(years, int), []
    for own in cells:
        columns.append(np.zeros(own.years.size, int))
        for place in np.flatnonzero(own.seen == 0):
            columns[-1][place] = counts[own.years[place]]
            counts[own.years[place]] += 1
    return columns, counts


class Observed:
    """One fleet's terms. ``predicted``, ``log_sd`` and ``scores`` are of the log of each cell."""

    def __init__(self, population: Population, row: int, cells: Cells, spare: Integers) -> None:
        self.population, self.row, self.cells = population, row, cells
        self.config, self.p, graph = population.config, population.p, population.graph
        self.name, self.fleet = list(population.data.fleets.items())[row]
        predict = {SURVEY: self._survey, INDEX: self._index}.get(self.fleet.kind, self._catch)
        self.predicted = predict()
        logs = graph.input(f"logobs{row}", np.zeros(self.fleet.values.shape))
        values = (logs[cells.years, cells.ages] - self.predicted) * cells.seen
        if not cells.seen.all():
            values = values + population.spare[cells.years, spare] * ~cells.seen
        self.log_sd, scale = self._spread()
        if scale.varies:
            values, scale = values * scale, scale.like(np.ones(scale.shape))
        self._correlation: Callable[[], Expression | None] = lambda: None
        scores = self._scores(errors.Errors(values, scale, cells.years, cells.ages))
        self.scores = scores[0]
        errors.add_scores(
            graph, scores, self.config["fracMixObs"][row] * (self.fleet.kind != INDEX)
        )
        graph.add(self.log_sd)

    @property
    def correlation(self) -> Expression | None:
        """That between the errors at the fleet's ages; None if they are independent."""
        return self._correlation()

    def _keys(self, key: str) -> Integers:
        return self.config[key][self.row, self.cells.ages]

    def _keyed(self, name: str, keys: Integers) -> Expression:
        """A parameter for each key; 0 where that is negative."""
        if not (keys >= 0).any():
            return self.population.n.like(np.zeros(keys.shape))
        return self.p[name][keys.clip(0)] * (keys >= 0)

    def _catch(self) -> Expression:
        (years, ages, _), config, data = self.cells, self.config, self.population.data
        caught = self.population.log_caught[years, ages, data.of_kind(CATCH).index(self.row)]
        keys = np.full((data.years.size, data.ages.size), -1)
        for k in reversed(range(config["noScaledYears"])):
            keys[data.years == config["keyScaledYears"][k]] = config["keyParScaledYA"][k]
        return caught - self._keyed("logScale", keys[years, ages])

    def _alive(self) -> Expression:
        timing = 0.5 if self.fleet.timing is None else self.fleet.timing
        return self.population.n - self.population.z * timing

    def _in_units(self, logs: Expression, *, has_power: bool = True) -> Expression:
        if has_power and ((keys := self._keys("keyQpow")) >= 0).any():
            logs = logs * exp(self._keyed("logQpow", keys))
        return logs + self._keyed("logFpar", self._keys("keyLogFpar"))

    def _survey(self) -> Expression:
        alive, last = self._alive(), columns_of(self.fleet, self.population.data.ages)[-1]
        if self.config["maxAgePlusGroup"][self.row] and last < alive.shape[1] - 1:
            alive = concatenate([alive[:, :last], log(exp(alive[:, last:]).sum())[:, None]], axis=1)
        return self._in_units(alive[self.cells.years, self.cells.ages])

    def _index(self) -> Expression:
        model, years = self.population, self.cells.years
        follows, ages = int(self.config["keyBiomassTreat"][self.row]), model.data.ages
        first, last = self.fleet.age_range or (ages[0], ages[-1])
        counted = (ages >= first) & (ages <= last)
        if follows in _TOTALS:
            return log(model.caught(_TOTALS[follows]).sum()[years])
        if follows == 2:  # mid-year biomass, weighted by each age's share of the summed F
            exposed = (model.n - 0.5 * model.z)[:, :, None] + model.log_f[:, model.keys.clip(0)]
            parts = model.weighed(exposed, "catch_wt") * ((model.keys >= 0) & counted[:, None])
            return self._in_units(log(parts.sum().sum()[years]) - log(model.f.sum()[years]))
        if follows in (5, 6):
            total = (model.weighed(self._alive(), *["stock_wt"] * (follows == 5)) * counted).sum()
        elif follows == 0:
            total = (model.spawning * counted).sum()
        else:
            total = model.fbar if follows == 10 else model.caught("catch_wt").sum()
        return self._in_units(log(total[years]), has_power=follows == 0)

    def _spread(self) -> tuple[Expression, Expression]:
        """Each log sd, and the reciprocal of the sd."""
        config, (years, ages, _), model = self.config, self.cells, self.population
        if self.fleet.kind == INDEX and (follows := config["keyBiomassTreat"][self.row]) in _TOTALS:
            # The error of a sum of catches at age, by the delta method.
            keys = config["keyVarObs"][model.data.of_kind(CATCH)].T.ravel()
            parts = model.caught(_TOTALS[follows])[years] * exp(self._keyed("logSdLogObs", keys))
            log_sd = 0.5 * log(2 * half_square(parts).sum()) - self.predicted
            return log_sd, exp(-log_sd)
        weights = np.full(years.size, np.nan)
        if self.fleet.weights is not None:
            weights = self.fleet.weights[years, ages]
        is_variance = np.isfinite(weights) & bool(config["fixVarToWeight"][self.row])
        shift = np.nan_to_num(np.where(is_variance, 0.5, -0.5) * np.log(weights))
        keys = np.where(is_variance, -1, self._keys("keyVarObs"))
        if (lacking := (keys < 0) & ~is_variance).any():
            raise InputError(
                f"keyVarObs has no key for fleet {self.row + 1}, {self.name}, in column "
                f"{ages[lacking][0] + 1}. The indices must be in the order of its rows."
            )
        extra, links = np.full((2, years.size), -1)
        if self.fleet.kind != INDEX:
            for fleet, year, age, key in config["keyXtraSd"][::-1]:
                here = (model.data.years[years] == year) & (model.data.ages[ages] == age)
                extra[here & (fleet == self.row + 1) & np.isnan(weights)] = key
            links = np.where(np.isnan(weights) & (extra < 0), self._keys("predVarObsLink"), -1)
        level = self._keyed("logSdLogObs", keys)
        log_sd = level + shift + self._keyed("logXtraSd", extra)
        if (links >= 0).any():
            slope = exp(self._keyed("predVarObs", links)) - 1
            linked = 0.5 * log(softplus(level + self.predicted * slope))
            log_sd = log_sd * (links < 0) + linked * (links >= 0)
        elif (keys >= 0).all() and (extra < 0).all():  # one exponential for each key is enough
            return log_sd, exp(-self.p["logSdLogObs"])[keys] * np.exp(-shift)
        return log_sd, exp(-log_sd)

    def _scores(self, found: errors.Errors) -> errors.Scores:
        structure, data = self.config["obsCorStruct"][self.row], self.population.data
        columns = columns_of(self.fleet, data.ages)
        if structure == "ID" or found.ages.min() == found.ages.max():
            return errors.independent(found)
        if structure == "AR":
            keys, gaps = self.config["keyCorObs"][self.row], np.arange(data.ages.size - 1)
            if (keys[found.ages.min() : found.ages.max()] < 0).any():
                raise InputError(
                    f"keyCorObs needs a key between all ages of fleet {self.row + 1}, {self.name}, "
                    "whose obsCorStruct is AR."
                )
            halvings = exp(self._keyed("transfIRARdist", keys)) * math.log(0.5)

            def between(i: Integers, j: Integers) -> Expression:
                return exp((halvings * ((gaps >= i[..., None]) & (gaps < j[..., None]))).sum())

            ends = [pick.outer(columns, columns) for pick in (np.minimum, np.maximum)]
            self._correlation = lambda: between(*ends)
            return errors.autoregressive(found, between)
        keys = np.full((columns.size, columns.size), -1)
        starts = np.cumsum([0, *unstructured_sizes(data)])
        keys[np.tril_indices(columns.size, -1)] = np.arange(*starts[self.row : self.row + 2])
        root = (self._keyed("sigmaObsParUS", keys) + np.eye(columns.size)).stored()
        root = (root * exp(-0.5 * log((root * root).sum()))[:, None]).stored()
        correlation = (root[:, None] * root[None]).sum().stored()
        self._correlation = lambda: correlation
        return errors.correlated(found._replace(ages=found.ages - columns[0]), correlation)


def add_tags(population: Population, fleet: Fleet) -> tuple[Expression, Expression]:
    """Add negative binomial recaptures. Returns the log of their means, and of their sds."""
    data, p = population.data, population.p
    year, _, born, scanned, released, found, kinds = np.asarray(fleet.tags).T
    places = year - data.years[0], (year - born).clip(max=data.ages[-1]) - data.ages[0]
    kind, odds = np.searchsorted(tag_types(data), kinds), p["logitRecapturePhi"]
    log_mean = np.log(scanned * released / 1000) - population.n[*np.array(places, int)]
    log_mean = log_mean - softplus(-p["logitReleaseSurvival"])[kind]
    size, log_phi = exp(log_mean + odds[kind]), -softplus(-odds)
    population.graph.add(softplus(odds)[kind] * found + size * (-log_phi).stored()[kind])
    some = found > 0
    factorials = np.array([math.lgamma(count + 1) for count in found[some]])
    population.graph.add(log_gamma(size[some]) - log_gamma(size[some] + found[some]) + factorials)
    population.not_normal.append((log_mean, exp(log_mean + log_phi[kind])))
    return log_mean, 0.5 * (log_mean - log_phi[kind])
