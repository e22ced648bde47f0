"""SPiCT's settings, and its fitting alone and in the loop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from flpy.assess import parts
from flpy.assess.data import Data
from flpy.assess.fitter import Beliefs, StockFitter
from flpy.assess.model import StockModel, fit_problem
from flpy.assess.parts import Setting
from flpy.assess.priors import LogNormal
from flpy.assess.problem import Mode, Problem
from flpy.assess.spict import equations
from flpy.assess.spict.data import EFFORT, Timed, given_data, named, simulated_data
from flpy.assess.spict.fit import SPiCTFit, outlook_covariance
from flpy.assess.spict.forecast import QUANTITIES
from flpy.assess.state_space import StateSpaceProblem
from flpy.core.errors import InputError, check_choice, unknown
from flpy.kernels.compile import Array

_SCHAEFER, _EVEN = LogNormal(2, 2), LogNormal(1, 2)
_SINGLE = ("n", "alpha", "beta", "r", "k", "m", "sdb", "sdf", "sdc", "qf", "sde", "initial")
_BY_INDEX = ("q", "sdi")
_SHIFTS = ((1, 0), (-1, 0), (0, -1), (2, -1))  # of further starts: in log k, and log sdb
_BLIM = 0.3  # of BMSY, as ICES takes it


@dataclass(frozen=True, kw_only=True, eq=False)
class SPiCT(StockModel):
    """The stochastic surplus production model in continuous time (Pedersen and Berg 2017).

    Biomass and F both vary at random, and catches and indices both have errors. This is an
    independent implementation, with the defaults of the R package. Each setting from ``n`` to
    ``sde`` is a number, which fixes it; a ``LogNormal`` prior; or None, for no prior.

    Parameters
    ----------
    n
        The shape of the production curve: 2 is Schaefer's, and 1 is Fox's.
    alpha, beta
        The ratios of observation to process error, ``sdi / sdb`` and ``sdc / sdf``.
    r, k, m
        The growth rate (per year), and the carrying capacity and deterministic MSY in the units of
        the catch.
    sdb, sdf, sdc
        The log standard deviations of a year's change in biomass and in F, and of the catches.
    q, sdi
        The indices' catchability and log standard deviation: for all, or a dict by name.
    qf, sde
        The same for effort.
    initial
        A ``LogNormal`` prior on the first biomass as a share of ``k``.
    step
        The Euler step in years. A year must hold a whole number of them.
    reference
        Whether status and advice rest on ``"stochastic"`` or ``"deterministic"`` reference points.
    stabilise
        Whether very wide priors (log sd 10) hold the first biomass and F, and those of ``n``,
        ``alpha``, ``beta`` and ``sde`` that have no other.

    Examples
    --------
    >>> import flpy as fl
    >>> fit = SPiCT().fit(fl.datasets.stock("pollack"), fl.datasets.indices("pollack"))
    >>> fit.converged, round(float(fit.estimates["b_bmsy"].sel(year=2025)), 1)
    (True, 1.1)
    """

    n: Setting = _SCHAEFER
    alpha: Setting = _EVEN
    beta: Setting = _EVEN
    r: Setting = None
    k: Setting = None
    m: Setting = None
    sdb: Setting = None
    sdf: Setting = None
    sdc: Setting = None
    q: Setting | Mapping[str, Setting] = None
    sdi: Setting | Mapping[str, Setting] = None
    qf: Setting = None
    sde: Setting = None
    initial: LogNormal | None = None
    step: float = 1 / 16
    reference: str = "stochastic"
    stabilise: bool = True

    def __post_init__(self) -> None:
        fixed = set()
        for name in (*_SINGLE, *_BY_INDEX):
            given = getattr(self, name)
            by_name = name in _BY_INDEX and isinstance(given, Mapping)
            for setting in given.values() if by_name else [given]:
                parts.check_scale(name, setting)
                fixed |= {name} if equations.is_fixed(setting) else set()
        for pair in (("r", "m"), ("alpha", "sdi"), ("beta", "sdc")):
            if fixed.issuperset(pair):
                raise InputError(
                    f"Fix only one of {' and '.join(pair)}, and give the other a prior."
                )
        if "initial" in fixed:
            raise InputError(
                f"The first biomass is a random state. Give it a prior, such as "
                f"initial=fl.assess.LogNormal({self.initial}, 0.1)."
            )
        parts.check_number("step", self.step, 1 / 129, 1.001)
        if not math.isclose(1 / self.step, round(1 / self.step), rel_tol=1e-3):
            raise InputError(
                f"step must divide a year, as 1 / 16 does, and {self.step:g} does not."
            )
        check_choice("reference", self.reference, ("stochastic", "deterministic"))

    def _fitter(self) -> "SPiCTFitter":
        return SPiCTFitter(self)

    def fit(self, stock: Any, indices: Any = None, *, effort: Any = None) -> SPiCTFit:
        """Fit to yearly catches and to indices of exploitable biomass. Warns if any check fails.

        Parameters
        ----------
        stock
            The catches, as a series by year, or a ``Stock``. NaN is missing.
        indices
            One, a list, or a dict by name. A series is labelled by the time of each observation,
            so that 1995 is 1 January and 1995.5 is mid-year. An ``fl.Index`` is seen at the middle
            of its ``timing``, and any ``cv`` weights its years.
        effort
            Fishing effort by year, as an index of F. An index named ``"effort"`` is the same.
        """
        if effort is not None:
            indices = ({} if indices is None else named(indices)) | {EFFORT: effort}
        fitter = self._fitter()
        return SPiCTFit.of(fit_problem(fitter, fitter.problem(stock, indices), stock))


class SPiCTFitter(StockFitter):
    """Fits a ``SPiCT``."""

    model: SPiCT
    has_states = True

    def data(self, stock: Any, indices: Any) -> Data:
        if isinstance(stock, Data):  # a fit's own, for its retrospective
            return stock
        return self._with_known_names(given_data(stock, indices))

    def checked(self, data: Data) -> Data:
        return self._with_known_names(simulated_data(data))

    def _with_known_names(self, data: Data) -> Data:
        for settings in (getattr(self.model, name) for name in _BY_INDEX):
            for name in settings if isinstance(settings, Mapping) else ():
                if name not in data.given:
                    raise unknown("index", name, data.given)
        return data

    def inputs(self, data: Data) -> dict[str, Array]:
        return equations.inputs_of(data)

    def pack(self, data: Data, inputs: Mapping[str, Array] | None = None) -> StateSpaceProblem:
        return equations.build(self.model, data, inputs or self.inputs(data), inputs is None)

    def search(self, problem: Problem) -> Mode:
        """From the usual starting values; and from others only if that does not converge."""
        problem = cast(StateSpaceProblem, problem)
        start, states, modes = problem.start, problem.start_states, [problem.minimise()]
        names = np.array([name.partition("[")[0] for name in problem.names])
        size = 1.0 * (names == "log_k") - np.isin(names, ["log_q", "log_qf"])
        for larger, noisier in _SHIFTS:
            if modes[-1].converged:
                break
            problem.start = start + larger * size + noisier * (names == "log_sdb")
            problem.start_states = states + [larger, -larger] * np.array("log_k" in names)
            modes.append(problem.minimise())
        problem.start, problem.start_states = start, states
        best = min(modes, key=lambda m: (not m.converged, np.nan_to_num(m.objective, nan=np.inf)))
        if best is not modes[-1] and best.states is not None:
            problem.start_from(best.states)
            problem.evaluate(best.u)
        return best

    def has_run_off(self, problem: Problem) -> bool:
        return bool(problem["f"].max() < parts.NEGLIGIBLE_F)

    def fault(self, problem: Problem, mode: Mode, refpts: bool) -> str:
        """The variances must be finite too. They are left in the problem, for ``state``."""
        if reason := super().fault(problem, mode, refpts):
            return reason
        if not min(problem["bmsy"], problem["fmsy"], problem["msy"]) > 0:
            return "the stochastic reference points are not positive; try reference='deterministic'"
        found = outlook_covariance(cast(StateSpaceProblem, problem), mode)
        problem["outlook_covariance"][...] = np.nan_to_num(found)
        return "" if np.isfinite(found).all() else "the assessment's variances are not finite"

    def state(self, problem: Problem) -> dict[str, Array]:
        names = "biomass f b_bmsy f_fmsy b0 bmsy fmsy msy outlook outlook_covariance"
        return {name: problem[name].copy() for name in names.split()}

    def beliefs(self, state: Mapping[str, Array], data: Data, average: int | None) -> Beliefs:
        """What rules read. As in ``SurplusProduction``, the one biomass stands for SSB too."""
        history = dict.fromkeys(("biomass", "ssb", "exploitable_biomass"), state["biomass"])
        history |= {"fbar": state["f"], "b_bmsy": state["b_bmsy"], "f_fmsy": state["f_fmsy"]}
        last = dict(zip(QUANTITIES, np.exp(state["outlook"]).T, strict=True))
        found = {"next_biomass": last["b"], "r": last["r"], "k": last["k"], "shape": last["n"] - 1}
        if average is not None:
            names = "b0", "bmsy", "fmsy", "msy", "outlook", "outlook_covariance"
            found |= {name: state[name] for name in names}
            found["euler_step"] = np.full((len(last["b"]), 1), self.model.step)
        return Beliefs(history, found | {"blim": _BLIM * state["bmsy"]})

    def observations(self, problem: Problem) -> pd.DataFrame:
        rows = self.score_labels(problem, "observation_scores").sort_index()
        logs = {"observed": problem["logs"], "fitted": problem["fitted"]}
        rows = rows.assign(**{name: np.exp(values[rows.index]) for name, values in logs.items()})
        return rows.assign(residual=problem["observation_scores"][rows.index])

    def score_labels(self, problem: Problem, name: str) -> pd.DataFrame:
        """A catch or an effort is known at the end of its year, before that New Year's indices."""
        data, years = problem.source, problem.source.years
        if name == "process_scores":
            series = np.repeat(["biomass", "F"], years.size)
            return pd.DataFrame({"series": series, "year": np.tile(years, 2), "age": np.nan})
        tables = []
        for key, one in {"catch": data.catch, **data.surveys}.items():
            is_total = key in ("catch", EFFORT)
            within = 0.0 if is_total else cast(Timed, one).within[: years.size]
            times = (years[:, None] + within).ravel()
            known = times + is_total
            tables.append(pd.DataFrame({"series": key, "year": times, "age": np.nan, "at": known}))
        rows = pd.concat(tables, ignore_index=True)[problem["seen"] > 0]
        return rows.sort_values("at", kind="stable").drop(columns="at")

    def simulated(self, problem: Problem, rng: np.random.Generator) -> Data:
        """The data with new observations, drawn about the fitted ones."""
        data, errors = problem.source, rng.normal(0, np.exp(problem["log_sd"]))
        drawn = np.where(problem["seen"] > 0, np.exp(problem["fitted"] + errors), np.nan)
        series = {"catch": data.catch, **data.surveys}
        ends = np.cumsum([one.total.size for one in series.values()])
        for (name, one), values in zip(series.items(), np.split(drawn, ends), strict=False):
            series[name] = replace(one, total=values.reshape(one.total.shape))
        return replace(data, catch=series.pop("catch"), surveys=series)
