"""What fitting, sampling and the closed loop need from an assessment model.

A model, which users hold, is only its settings. Its fitter does the work. To add a model, subclass
``StockModel`` and ``StockFitter``, and give at least ``data``, ``inputs``, ``pack`` and
``observations``.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from flpy.assess.data import Data
from flpy.assess.problem import TOLERANCE, Mode, Problem
from flpy.core.errors import InputError
from flpy.core.stock import Stock
from flpy.kernels.compile import Array

OBSERVATION_COLUMNS = ("series", "year", "age", "observed", "fitted", "residual")


class Beliefs(NamedTuple):
    """Series that end in the last year of data, and single quantities."""

    history: dict[str, Array]
    quantities: dict[str, Array]


class Fitter:
    """Joins a model's settings to data, finds the mode, and reads the result.

    Methods that take a problem read its arrays as its last evaluation left them.
    """

    has_ages: ClassVar[bool] = False  # whether it reads catch at age and biology
    #: Whether its problem is a state-space ``Graph``. A graph may depend on which ``inputs`` are
    #: NaN, but all else that differs between iterations must be one of them.
    has_states: ClassVar[bool] = False

    def __init__(self, model: Any) -> None:
        self.model = model

    def problem(self, stock: Any, indices: Any = None) -> Problem:
        """The model joined to a user's data, ready for the optimiser or a sampler."""
        raise NotImplementedError

    def search(self, problem: Problem) -> Mode:
        """Find the mode from the starting values, and leave the problem evaluated there."""
        return problem.minimise()

    def observations(self, problem: Problem) -> pd.DataFrame:
        """A row of ``OBSERVATION_COLUMNS`` for each observation; ``age`` is NaN for a total."""
        raise NotImplementedError

    def fitted_stock(self, problem: Problem, stock: Any) -> Stock | None:
        """The stock with its estimated numbers and fishing mortality, if the model has ages."""
        return None

    def signs(self, problem: Problem, mode: Mode, observations: pd.DataFrame) -> dict[str, float]:
        """What a fit's checks need to know, beyond its estimates and their errors."""
        return {}

    def check_posterior(self) -> None:
        """Refuse settings that leave the model without a proper posterior."""
        if self.has_states:
            raise InputError(
                f"{type(self.model).__name__} cannot be sampled by NUTS, since its states are "
                "integrated out. Use fit."
            )


class StockFitter(Fitter):
    """The fitter of a model of one stock's catches and indices, which can run in the loop."""

    #: Arrays that ``search`` sets, and that later fits from a warm start keep.
    settled: ClassVar[tuple[str, ...]] = ()

    def data(self, stock: Any, indices: Any) -> Data:
        """A user's stock and indices as arrays."""
        raise NotImplementedError

    def checked(self, data: Data) -> Data:
        """A simulation's data in the form that the model fits, after refusing what it cannot."""
        return data

    def reads_cv(self, name: str) -> bool:
        """Whether it weights the observations of an index by their cv."""
        return True

    def inputs(self, data: Data) -> dict[str, Array]:
        """The problem's arrays that hold the data, with any lanes first."""
        raise NotImplementedError

    def pack(self, data: Data, inputs: Mapping[str, Array] | None = None) -> Problem:
        """The problem for one set of data. Only its starting values depend on the observations.

        Given the data's ``inputs``, it is for a search from an earlier mode, so the starting values
        may be rough. They must then not depend on the observations at all, if it ``has_states``.
        """
        raise NotImplementedError

    def problem(self, stock: Any, indices: Any = None) -> Problem:
        return self.pack(self.data(stock, indices))

    def has_run_off(self, problem: Problem) -> bool:
        """Whether a fit has made the stock so large that the catch no longer affects it."""
        return False

    def fault(self, problem: Problem, mode: Mode, refpts: bool) -> str:
        """Why a fit in the loop has failed; empty if it has not."""
        if not math.isfinite(mode.objective):
            return "the assessment's objective is not a finite number"
        if self.has_run_off(problem):
            return (
                "the data do not determine the stock's size; give the model a prior on catchability"
            )
        if not mode.converged:
            return f"the assessment did not converge to a gradient below {TOLERANCE:g}"
        return ""

    def state(self, problem: Problem) -> dict[str, Array]:
        """A copy of what ``beliefs`` needs from one fitted problem."""
        raise NotImplementedError

    def beliefs(self, state: Mapping[str, Array], data: Data, average: int | None) -> Beliefs:
        """What rules read, from the ``stacked`` states of many lanes or draws.

        ``average`` is the number of years behind the reference points, or None for none.
        """
        raise NotImplementedError


def stacked(parts: Sequence[Mapping[str, Any]], axis: int = 0) -> dict[str, Array]:
    """The arrays of several lanes or draws, joined by name along a new axis."""
    return {name: np.stack([part[name] for part in parts], axis) for name in parts[0]}


def lognormal_rows(
    name: str,
    year: np.ndarray,
    age: Array | float,
    logs: Array,
    residuals: Array,
    scales: Array,
    sd: Array | float,
) -> pd.DataFrame:
    """Rows of the table of residuals, from log observations and residuals times ``scales``."""
    values = {"observed": np.exp(logs), "fitted": np.exp(logs - residuals / scales)}
    return pd.DataFrame(
        {"series": name, "year": year, "age": age, **values, "residual": residuals / sd}
    )
