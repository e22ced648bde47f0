"""Moving part of a quota from one year to the next."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from flpy.core.errors import InputError, check_choice, check_range
from flpy.engine.advice import Advice, Catch, Landings
from flpy.engine.fishery import per_lane
from flpy.kernels.compile import Array
from flpy.management.forecast import Forecast
from flpy.management.rules.points import (
    Point,
    Projected,
    Trigger,
    check_points,
    forecast_of,
    indicator_for,
    value_of,
)
from flpy.management.truth import Truth
from flpy.management.view import FAILED, View


@dataclass(frozen=True, eq=False)
class BankAndBorrow:
    """In turn, bank a share of the TAC for the next year and borrow a share from it.

    ``catch = TAC + last year's bank - last year's loan - this year's bank + this year's loan``

    This is the widest use of such a scheme, as tested for the North Sea plans (WKNSMSE; ICES
    2019). Transfers change what is fished and never the TAC, so ``run.advice`` and a
    ``ChangeLimit`` know nothing of them. Last year's transfer is settled even while the scheme is
    suspended; of a loan that is more than the TAC, the rest lapses. The scheme is also suspended
    after a failed estimate.

    Parameters
    ----------
    share
        Of the TAC: 0.1 is 10%.
    first
        ``"bank"`` or ``"borrow"``, in the first year that the procedure governs.
    above, indicator
        Suspend it while the indicator is below this point. ``rules.Trigger()`` is the rule's own
        trigger and indicator, as with rule A.
    bpa, fpa
        Suspend it if the advice year's SSB is below Bpa, and the TAC would either take an F above
        Fpa or leave the next SSB below Bpa too, as with rules B and C.
    forecast
        The assumptions for that test. By default those of the rule's indicator.

    Examples
    --------
    >>> with_rule_a = BankAndBorrow(0.1, above=Trigger())
    >>> with_rule_b = BankAndBorrow(0.1, bpa=150_000, fpa=0.39)
    """

    share: float = 0.1
    _: KW_ONLY
    first: str = "bank"
    above: Point | None = None
    indicator: Point | None = None
    bpa: Point | None = None
    fpa: Point | None = None
    forecast: Forecast | None = None

    in_fishery: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_range("share", self.share, 0, 1)
        check_choice("first", self.first, ("bank", "borrow"))
        check_points(self, "above", "indicator", "bpa", "fpa", optional=True)
        if (self.bpa is None) != (self.fpa is None):
            raise InputError("Give BankAndBorrow both bpa= and fpa=, or neither.")
        if isinstance(self.bpa, Trigger) or isinstance(self.fpa, Trigger):
            raise InputError("To follow the rule's trigger, give BankAndBorrow above=Trigger().")

    def _is_allowed(self, tac: Advice, view: View) -> Array:
        allowed = np.ones(view.lanes, bool)
        allowed[view.notes.get(FAILED, [])] = False
        if self.above is not None and allowed.any():
            level = value_of(indicator_for(self.above, self.indicator, view, forecast=True), view)
            allowed &= level >= value_of(self.above, view)
        if self.bpa is not None and self.fpa is not None and allowed.any():
            forecast = self.forecast or forecast_of(view)
            bpa, fpa = (per_lane(value_of(p, view), view.lanes) for p in (self.bpa, self.fpa))
            low = np.flatnonzero(allowed & ~(Projected("ssb", forecast)(view) >= bpa))
            if low.size:
                year = forecast.advice_year(view).some(low)
                fbar, next_ssb = year.outcome(type(tac), tac.total()[low])
                allowed[low] = (fbar <= fpa[low]) & (next_ssb >= bpa[low])
        return allowed

    def on_decision(self, tac: Advice, view: View, memory: dict[Any, Any]) -> dict[str, Array]:
        """Note how much may be moved in each year of a new TAC; and give it, by name."""
        if not isinstance(tac, Catch | Landings):
            raise InputError(
                f"Only a quota can be banked, but the advice is {type(tac).__name__}. Put "
                "fl.implement.Forecast() before BankAndBorrow."
            )
        memory.setdefault("first year", view.advice_year)
        memory[view.advice_year] = self._is_allowed(tac, view) * (self.share * tac.total())
        return {"may be banked or borrowed": memory[view.advice_year]}

    def __call__(self, advice: Advice, truth: Truth) -> Advice:
        """The quota that is fished."""
        memory = truth.memory
        amount = memory["amount"] = memory.pop(truth.year, memory.get("amount"))
        if amount is None:  # no decision governs this year yet
            return advice
        banks = (truth.year - memory["first year"]) % 2 == (self.first == "borrow")
        carried, memory["banked"] = memory.get("banked", 0.0), amount if banks else -amount
        return advice.with_total(np.maximum(advice.total() + carried - memory["banked"], 0.0))
