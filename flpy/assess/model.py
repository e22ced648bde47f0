"""What every assessment model offers."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from flpy.assess import chain
from flpy.assess.bayes import sample
from flpy.assess.beliefs import Beliefs
from flpy.assess.data import Data
from flpy.assess.draws import Draws
from flpy.assess.fit import Fit
from flpy.assess.problem import Mode, Problem
from flpy.assess.retrospective import Retrospective
from flpy.core.errors import InputError, check_count, warn
from flpy.core.stock import Stock
from flpy.kernels.compile import Array

OBSERVATION_COLUMNS = ("series", "year", "age", "observed", "fitted", "residual")


class Model:
    """An assessment model's settings. It holds no data, and never changes.

    A subclass gives ``_problem``. It may give ``_observations`` and ``_fitted_stock``, which read
    the problem's arrays as its last evaluation left them.
    """

    def _problem(self, stock: Any, indices: Any = None) -> Problem:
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

    def _signs(self, problem: Problem, mode: Mode, observations: pd.DataFrame) -> dict[str, float]:
        """What a fit's checks need to know, beyond its estimates and their errors."""
        return {}

    def _check_posterior(self) -> None:
        """Refuse settings that leave the model without a proper posterior."""

    def sample(
        self,
        stock: Any,
        indices: Any = None,
        *,
        draws: int = 1000,
        chains: int = 4,
        warmup: int = 500,
        target_accept: float = 0.9,
        max_depth: int = 10,
        iters: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> Draws:
        """Draw from the posterior. Warns if the chains fail their checks.

        The sampler is NUTS (Hoffman and Gelman 2014) with a dense metric, which starts as the
        curvature at the mode and is revised during the warm-up. A parameter with no prior is
        uniform on the scale of its name, so give one to any that the data leave unbounded.

        Parameters
        ----------
        stock, indices
            The data, as for ``fit``.
        draws, warmup
            The draws that each chain keeps, and those that it spends on tuning first.
        chains
            Each starts from its own random point near the mode.
        target_accept
            The mean acceptance that sets the step. Raise it if there are divergences.
        max_depth
            A draw takes at most ``2 ** max_depth`` steps.
        iters
            Also build ``.stock``, whose iterations are this many evenly spaced draws.
        seed
            By default a new one is drawn, and kept as the result's ``seed``.
        threads
            By default all cores. The same seed gives the same draws on any number.
        """
        settings = chain.Settings(
            draws=draws, warmup=warmup, target_accept=target_accept, max_depth=max_depth
        )
        return sample(
            self, stock, indices, settings, chains=chains, iters=iters, seed=seed, threads=threads
        )

    def fit(self, stock: Any, indices: Any = None) -> Fit:
        """Fit to a stock's catches and to indices of abundance. Warns if any check fails."""
        problem = self._problem(stock, indices)
        mode = self._search(problem)
        if not np.isfinite(mode.objective):
            raise InputError(
                f"{type(self).__name__} cannot be evaluated at its starting values. "
                "Check the data's units and any fixed parameters."
            )
        observations = self._observations(problem, stock, indices)
        fitted = self._fitted_stock(problem, stock)
        signs = self._signs(problem, mode, observations) if mode.converged else {}
        return Fit._at_mode(type(self).__name__, problem, mode, observations, fitted, signs)


class StockModel(Model):
    """A model of one stock's catches and indices, which can also run inside a simulation."""

    # Arrays that ``_search`` sets, and that later fits from a warm start keep.
    _settled: ClassVar[tuple[str, ...]] = ()

    _has_ages: ClassVar[bool] = False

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

    def _pack_warm(self, data: Data, inputs: Mapping[str, Array]) -> Problem:
        """As ``_pack`` with the data's ``_inputs`` at hand, for a search from an earlier mode."""
        return self._pack(data)

    def _problem(self, stock: Any, indices: Any = None) -> Problem:
        """The model joined to these data, ready for the optimiser or a sampler."""
        return self._pack(self._data(stock, indices))

    def _has_run_off(self, problem: Problem) -> bool:
        """Whether a fit has made the stock so large that the catch no longer affects it."""
        return False

    def _lacks_production(self, problem: Problem, mode: Mode, refpts: bool) -> bool:
        """Whether a fit's productivity is impossible, or with ``refpts`` is not determined."""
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
        if check_count("peels", peels) > data.years.size - 5:
            raise InputError(f"{peels} peels would leave under 5 of the {data.years.size} years.")
        fits = []
        for peel in range(peels + 1):
            problem = self._pack(data.peel(peel))
            mode = self._search(problem)
            fits.append(Fit._at_mode(type(self).__name__, problem, mode, pd.DataFrame(), None))
        if failed := [peel for peel, fit in enumerate(fits) if not fit.converged]:
            warn(
                f"Peels {failed} did not converge. Mohn's rho leaves them out, and is NaN without "
                "peel 0, the full fit. Fix some parameters, or give them priors."
            )
        return Retrospective._of(fits, int(data.years[-1]) - data.survey_year)
