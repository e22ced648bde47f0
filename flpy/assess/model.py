"""What every assessment model offers."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from flpy.assess.bayes import Draws, sample
from flpy.assess.beliefs import Beliefs
from flpy.assess.data import Data
from flpy.assess.fit import Fit
from flpy.assess.problem import Mode, Problem
from flpy.assess.retrospective import Retrospective
from flpy.core.errors import InputError, InputWarning, check_integer
from flpy.core.stock import Stock
from flpy.kernels.compile import Array

OBSERVATION_COLUMNS = ("series", "year", "age", "observed", "fitted", "residual")


class Model:
    """An assessment model's settings. It holds no data, and never changes.

    A subclass gives ``problem``. It may give ``_observations`` and ``_fitted_stock``, which read
    the problem's arrays as its last evaluation left them.
    """

    def problem(self, stock: Any, indices: Any = None) -> Problem:
        """The model joined to these data, ready for the optimiser or a sampler."""
        raise NotImplementedError

    def _search(self, problem: Problem) -> Mode:
        """Find the mode from the starting values, and leave the problem evaluated there."""
        return problem.minimise()

    def _observations(self, problem: Problem, stock: Any, indices: Any = None) -> pd.DataFrame:
        """Each observation beside its fitted value; ``age`` is NaN for a total over ages."""
        return pd.DataFrame({name: np.zeros(0) for name in OBSERVATION_COLUMNS})

    def _fitted_stock(self, problem: Problem, stock: Any) -> Stock | None:
        """The stock with its estimated numbers and fishing mortality, if the model has ages."""
        return None

    def sample(self, stock: Any, indices: Any = None, **options: Any) -> Draws:
        """Draw from the posterior with NUTS. The options are those of ``fl.assess.sample``."""
        return sample(self, stock, indices, **options)

    def fit(self, stock: Any, indices: Any = None) -> Fit:
        """Fit to a stock's catches and to indices of abundance. Warns if any check fails."""
        problem = self.problem(stock, indices)
        mode = self._search(problem)
        if not np.isfinite(mode.objective):
            raise InputError(
                f"{type(self).__name__} cannot be evaluated at its starting values. "
                "Check the data's units and any fixed parameters."
            )
        observations = self._observations(problem, stock, indices)
        fitted = self._fitted_stock(problem, stock)
        fit = Fit.at_mode(type(self).__name__, problem, mode, observations, fitted)
        failed = fit.checks.query("not passed")["value"]
        if len(failed):
            verdict = "is doubtful" if fit.converged else "did not converge"
            listed = "; ".join(f"{check} ({value})" for check, value in failed.items())
            warnings.warn(
                f"The {type(self).__name__} fit {verdict}. It fails: {listed}. The data may not "
                "support this many parameters: fix some, or give them priors.",
                InputWarning,
                stacklevel=2,
            )
        return fit


class StockModel(Model):
    """A model of one stock's catches and indices, which can also run inside a simulation."""

    # Arrays that ``search`` sets, and that later fits from a warm start keep.
    settled: ClassVar[tuple[str, ...]] = ()

    has_ages: ClassVar[bool] = False

    def _data(self, stock: Any, indices: Any) -> Data:
        """The stock and its indices as arrays."""
        raise NotImplementedError

    def _checked(self, data: Data) -> Data:
        """A simulation's data in the form that the model fits, after refusing what it cannot."""
        return data

    def _inputs(self, data: Data) -> dict[str, Array]:
        """The problem's arrays that hold the data, with any lanes first."""
        raise NotImplementedError

    def _pack(self, data: Data) -> Problem:
        """The problem for one set of data. Only its starting values depend on the observations."""
        raise NotImplementedError

    def problem(self, stock: Any, indices: Any = None) -> Problem:
        """The model joined to these data, ready for the optimiser or a sampler."""
        return self._pack(self._data(stock, indices))

    def has_run_off(self, problem: Problem) -> bool:
        """Whether a fit has made the stock so large that the catch no longer affects it."""
        return False

    def _state(self, problem: Problem) -> dict[str, Array]:
        """A copy of what ``beliefs`` needs from a fitted problem; by default its outputs."""
        return {name: problem[name].copy() for name in problem.outputs}

    def _beliefs(self, state: Mapping[str, Array], data: Data, average: int | None) -> Beliefs:
        """What rules read, from the states of many lanes, which are the first axis."""
        history = {name: values for name, values in state.items() if values.ndim > 1}
        return Beliefs(history, {name: v for name, v in state.items() if name not in history})

    def retrospective(self, stock: Any, indices: Any, *, peels: int = 5) -> Retrospective:
        """Fit again with up to ``peels`` years taken off the end of the catch and the indices."""
        data = self._data(stock, indices)
        if check_integer("peels", peels, 1) > data.years.size - 5:
            raise InputError(f"{peels} peels would leave under 5 of the {data.years.size} years.")
        fits = []
        for peel in range(peels + 1):
            problem = self._pack(data.peel(peel))
            mode = self._search(problem)
            fits.append(Fit.at_mode(type(self).__name__, problem, mode, pd.DataFrame(), None))
        return Retrospective.of(fits, int(data.years[-1]) - data.survey_year)
