"""BASA, the Bayesian age-structured assessment of Prince William Sound herring."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assess.basa import problem as parts
from flpy.assess.basa.data import BASAData, tables_of
from flpy.assess.fit import labelled_outputs
from flpy.assess.fitter import OBSERVATION_COLUMNS, Fitter
from flpy.assess.model import Model
from flpy.assess.problem import Mode, Problem
from flpy.core.errors import InputError, check_choice, check_integer, check_range
from flpy.core.labels import integer_labels
from flpy.core.stock import Stock
from flpy.kernels import basa

_SERIES = ("seine", "spawner")


@dataclass(frozen=True, kw_only=True)
class BASA(Model):
    """The model of Muradian et al. (2017), as used by Zahner (2023). It fits a ``BASAData``.

    Ages 0 to 9+ lose known catches to three fleets in spring and to one in autumn, each followed
    by half a year of natural mortality. It is fitted to milt, eggs, two acoustic surveys, aerial
    counts of age-1 schools, and the ages of seine catches and of spawners.

    It reports ``biomass`` (mature, before the spring fishery), ``ssb`` (after it) and
    ``forecast`` (next year's ``biomass``), all in tonnes, and ``stock_n`` in millions.

    The parameters of a survey or a disease that the data lack are held at their starting values.

    Parameters
    ----------
    die_off_years
        Years with an extra, estimated mortality at ages 3 and over.
    recruit_years
        The forecast's age 3 is the geometric mean of this many last years; 0 leaves age 3 out.
    ess_rounds
        Start the compositions at their sample sizes, and retune them at the mode this many times
        (McAllister and Ianelli 1997). With 0 the data's own effective sizes are used.
    """

    die_off_years: tuple[int, ...] = (1992, 1993)
    recruit_years: int = 10
    ess_rounds: int = 0

    def __post_init__(self) -> None:
        years = integer_labels("die_off_years", "year", self.die_off_years)
        object.__setattr__(self, "die_off_years", tuple(years.tolist()))
        check_range("recruit_years", check_integer("recruit_years", self.recruit_years), 0, 50)
        check_range("ess_rounds", check_integer("ess_rounds", self.ess_rounds), 0, 50)

    def _fitter(self) -> "BASAFitter":
        return BASAFitter(self)

    def effective_sizes(self, data: BASAData) -> pd.DataFrame:
        """The effective sample sizes that weight the two compositions, by year."""
        problem = BASAFitter(self).problem(data)
        sizes = {f"{series}_ess": np.full(data.years.size, np.nan) for series in _SERIES}
        for series in _SERIES:
            given = parts.composition_rows(problem, series, basa.GIVEN)
            sizes[f"{series}_ess"][parts.sampled(problem.source, series)] = given[:, 0]
        return pd.DataFrame(sizes, pd.Index(data.years, name="year"))

    def predict(self, data: BASAData, params: Mapping[str, Any]) -> xr.Dataset:
        """What ``fit`` would report as its ``estimates``, but at these parameters.

        ``params`` gives values by name, such as ``{"a50": 3.7, "deviation": [...]}``, or by
        element, as in ``fit.params["estimate"]``. The others keep their starting values.
        """
        problem = _evaluated(self, data, params)
        return labelled_outputs(problem, {name: problem[name] for name in problem.outputs})

    def simulate(self, data: BASAData, params: Mapping[str, Any], *, seed: int) -> BASAData:
        """The data, with every observation drawn afresh from the model at these parameters.

        ``params`` is as for ``predict``. Compositions are drawn with their effective sample sizes.
        """
        problem, fresh = _evaluated(self, data, params), data.dataset
        rng = np.random.default_rng(check_integer("seed", seed, 0))
        for name, values in parts.redrawn(problem, rng).items():
            fresh[name].values = values
        return BASAData.from_dataset(fresh)


class BASAFitter(Fitter):
    """Fits a ``BASA``."""

    model: BASA

    def problem(self, stock: BASAData, indices: Any = None) -> Problem:
        """The model joined to its data, with the compositions tuned if that was asked for."""
        if not isinstance(stock, BASAData) or indices is not None:
            raise InputError("BASA takes one BASAData, which holds the surveys too.")
        return self.from_tables(tables_of(stock))

    def from_tables(self, tables: parts.Tables, modes: dict[int, Mode] | None = None) -> Problem:
        """As ``problem``, from unchecked arrays. ``modes`` keeps the tuning's modes for reuse."""
        problem = parts.basa_problem(tables, self.model.die_off_years, self.model.recruit_years)
        modes = {} if modes is None else modes
        if self.model.ess_rounds:
            parts.use_sizes(problem["compositions"], tables, "sample_size")
        for number in range(self.model.ess_rounds):
            modes[number] = problem.minimise(modes.get(number), jacobian=True)
            problem.minimise(modes[number])
            parts.use_sizes(problem["compositions"], {**tables, **parts.retuned(problem)}, "ess")
        return problem

    def search(self, problem: Problem) -> Mode:
        """Find the mode, by way of the one with the Jacobian of the bounds.

        The floor on mortality leaves the objective flat for very negative effects of disease. The
        Jacobian slopes there, and so keeps the search from stopping on that plateau.
        """
        return problem.minimise(problem.minimise(jacobian=True))

    def observations(self, problem: Problem) -> pd.DataFrame:
        """Each observation beside its fitted value, with its residual in standard deviations."""
        years = problem.source["year"]
        rows: list[tuple[Any, ...]] = []
        surveys = np.repeat(basa.SERIES, np.diff(problem["settings"][:4].astype(int), prepend=0))
        for series, name in ((surveys, "indices"), ("aerial", "counts")):
            observed, fitted, variance, year = problem[name][
                [basa.OBSERVED, basa.EXPECTED, basa.VARIANCE, basa.YEAR]
            ]
            error = observed - fitted if name == "counts" else np.log(observed / fitted)
            residual = error / np.sqrt(variance)
            rows.append((series, years[year.astype(int)], np.nan, observed, fitted, residual))
        for series in _SERIES:
            year, age = np.nonzero(parts.composition_rows(problem, series, basa.EXPECTED) > 0)
            observed, fitted, size = (
                parts.composition_rows(problem, series, row)[year, age]
                for row in (basa.OBSERVED, basa.EXPECTED, basa.GIVEN)
            )
            residual = (observed - fitted) * np.sqrt(size / (fitted * (1 - fitted)))
            sampled = years[parts.sampled(problem.source, series)]
            rows.append((f"{series} ages", sampled[year], age + 3.0, observed, fitted, residual))
        frames = [pd.DataFrame(dict(zip(OBSERVATION_COLUMNS, row, strict=True))) for row in rows]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    def fitted_stock(self, problem: Problem, stock: BASAData) -> Stock:
        """The stock, in which ``ssb()`` is the model's ``biomass``.

        ``harvest`` is the F that leaves the same survivors as the two pulses, and ``catch_n`` is
        the fish killed. Ages 0 to 2 are not weighed, and have a weight of 0.
        """
        n, cells = problem["stock_n"], problem["cells"].reshape(stock.years.size, -1, 8)
        weight, spring, autumn = (
            np.pad(cells[:, basa.CELLS.index(name)], ((0, 0), (2, 0)))
            for name in ("weight", "spring", "autumn")
        )
        survival = np.pad(problem["survival"], ((0, 0), (2, 0)), mode="edge")
        spring += problem["seine_rate"][:, None] * problem["selectivity"] * n
        left, unfished = ((n - spring) * survival - autumn) * survival, n * survival * survival
        floored = basa.FLOOR / (2 - np.minimum(left, basa.FLOOR) / basa.FLOOR)
        left = np.where(left < basa.FLOOR, floored, left)
        weight[:, 3:] = problem.source["weight_g"]
        weights = dict.fromkeys(("stock_wt", "catch_wt", "landings_wt", "discards_wt"), weight.T)
        numbers = dict.fromkeys(("catch_n", "landings_n"), (spring + autumn).T)
        numbers |= {"stock_n": n.T, "discards_n": 0 * n.T}
        slots: dict[str, Any] = {**weights, **numbers}
        return Stock(
            ages=parts.AGES,
            years=stock.years,
            fbar_ages=(3, 9),
            units=dict.fromkeys(weights, "g") | dict.fromkeys(numbers, "1e6"),
            harvest=np.log(np.maximum(unfished / left, 1)).T,
            m=-2 * np.log(survival).T,
            mat=problem["mat"],
            **slots,
        )


def _evaluated(model: BASA, data: BASAData, params: Mapping[str, Any]) -> Problem:
    """The problem at its starting values, with those in ``params`` in their place."""
    problem = BASAFitter(replace(model, ess_rounds=0)).problem(data)
    known = {p.name: (p, p.names) for p in problem.parameters}
    known |= {name: (p, [name]) for p in problem.parameters for name in p.names}
    values = pd.Series(problem.column("start"), problem.all_names)
    for name, value in params.items():
        check_choice("parameter", name, known)
        parameter, elements = known[name]
        check_range(name, value, parameter.lower, parameter.upper, strict=True)
        if np.size(value) not in (1, len(elements)):
            raise InputError(f"{name} needs {len(elements)} values, not {np.size(value)}.")
        values[elements] = np.broadcast_to(value, len(elements))
    problem.evaluate_at(values.to_numpy())
    return problem
