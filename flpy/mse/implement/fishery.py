"""What the fishery makes of the advice, in each year that it fishes."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from flpy.core.errors import InputError, check_range, unknown
from flpy.mse.observe.base import Noisy
from flpy.mse.truth import Truth
from flpy.population import dynamics
from flpy.population.advice import Advice, Effort


@dataclass(frozen=True, eq=False, kw_only=True)
class Error(Noisy):
    """Implementation error: what is done is ``(1 + bias) e`` times what was advised.

    There is a new error each year, even while the advice holds. The advice on record is unchanged.

    Parameters
    ----------
    bias
        0.1 is an overshoot of 10% on average.
    on
        ``"advice"`` scales the quota, or whatever else was advised. ``"f"`` scales the fishing
        mortality that would have met it, after any limit on F (Deroba et al. 2019, eq. 9).
    cv, sd, rho, bias_correct, error
        The error; see ``observe.Noisy``.
    """

    bias: float = 0.0
    on: str = "advice"

    in_fishery: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check_error()
        check_range("bias", self.bias, -1)
        if self.on not in ("advice", "f"):
            raise unknown("on", self.on, ("advice", "f"))

    def __call__(self, advice: Advice, truth: Truth) -> Advice:
        """The advice as it is carried out."""
        factor = self._multiplier(truth)
        if self.bias:
            factor = factor * (1 + self.bias)
        if self.on == "advice":
            return advice.with_value(advice.value * factor)
        if advice.multiplier is not None:
            factor = factor * advice.multiplier
        return replace(advice, multiplier=factor)


@dataclass(frozen=True, eq=False, kw_only=True)
class EffortLimit:
    """The most that the fleets can do. A quota that needs more is a recorded shortfall.

    Parameters
    ----------
    effort
        For all fleets together in their usual shares, in the units of ``fl.Effort``.
    fbar
        The largest Fbar, per year.
    increase
        The largest relative rise in Fbar from one year to the next: 0.2 is 20%. It does not apply
        after a year without fishing.
    """

    effort: float | None = None
    fbar: float | None = None
    increase: float | None = None

    in_fishery: ClassVar[bool] = True

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if not given:
            raise InputError("Give EffortLimit at least one of effort=, fbar= and increase=.")
        for name, value in given.items():
            check_range(name, value, 0)

    def __call__(self, advice: Advice, truth: Truth) -> Advice:
        """The advice, with a ceiling on its Fbar."""
        ceiling = np.inf if advice.max_fbar is None else advice.max_fbar
        if self.fbar is not None:
            ceiling = np.minimum(ceiling, self.fbar)
        if self.effort is not None:
            numbers, conditions = np.array(truth.stock_n), truth.conditions
            most = dynamics.effort_for(numbers, conditions, Effort(self.effort), 1e6).effort
            ceiling = np.minimum(ceiling, dynamics.fbar(conditions, most))
        if self.increase is not None:
            last = truth._world.value("fbar", truth.year - 1)
            ceiling = np.minimum(ceiling, np.where(last > 0, (1 + self.increase) * last, np.inf))
        return replace(advice, max_fbar=ceiling)
