"""What every assessment model offers."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from flpy.assess.fit import Fit
from flpy.assess.problem import Problem
from flpy.core.errors import InputWarning
from flpy.core.stock import Stock

OBSERVATION_COLUMNS = ("series", "year", "age", "observed", "fitted", "residual")


class Model:
    """An assessment model's settings. It holds no data, and never changes.

    A subclass gives ``problem``. It may give ``observations`` and ``fitted_stock``, which read
    the problem's arrays as its last evaluation left them.
    """

    def problem(self, stock: Any, indices: Any = None) -> Problem:
        """The model joined to these data, ready for the optimiser or a sampler."""
        raise NotImplementedError

    def observations(self, problem: Problem, stock: Any, indices: Any = None) -> pd.DataFrame:
        """Each observation beside its fitted value; ``age`` is NaN for a total over ages."""
        return pd.DataFrame({name: np.zeros(0) for name in OBSERVATION_COLUMNS})

    def fitted_stock(self, problem: Problem, stock: Any) -> Stock | None:
        """The stock with its estimated numbers and fishing mortality, if the model has ages."""
        return None

    def fit(self, stock: Any, indices: Any = None) -> Fit:
        """Fit to a stock's catches and to indices of abundance. Warns if it does not converge."""
        problem = self.problem(stock, indices)
        mode = problem.minimise()
        observations = self.observations(problem, stock, indices)
        fitted = self.fitted_stock(problem, stock)
        fit = Fit.at_mode(type(self).__name__, problem, mode, observations, fitted)
        if not fit.converged:
            warnings.warn(
                f"{type(self).__name__} did not converge; see the fit's .checks. The data may not "
                "support this many parameters: fix some, or give them priors.",
                InputWarning,
                stacklevel=2,
            )
        return fit
