"""ICES's advice rule near Blim, and the rules of its North Sea management plans."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from flpy.core.errors import InputError, check_choice, check_range, warn
from flpy.engine.advice import Advice, F
from flpy.engine.fishery import per_lane
from flpy.management.forecast import Forecast, can_forecast
from flpy.management.rules.base import Rule
from flpy.management.rules.points import Control, Point, Projected, check_points, value_of
from flpy.management.rules.threshold import by_band, check_scale, ramp
from flpy.management.view import View


@dataclass(frozen=True, eq=False)
class KeepAbove:
    """Cut advice that would leave SSB below Blim in the year after the advice year.

    The advice becomes the most that leaves Blim, or 0 if no fishing at all leaves less. Where
    fishing comes before spawning, the year after is taken to be fished at the same F.

    Parameters
    ----------
    blim
        In the units of SSB.
    forecast
        The assumptions of the forecast.
    indicator
        Without numbers at age nothing can be forecast. The fishery is then closed while this is
        below Blim, with a warning.

    Examples
    --------
    >>> from flpy import rules
    >>> rule = rules.ConstantF(0.3).then(KeepAbove(30_000))
    """

    blim: Point
    _: KW_ONLY
    forecast: Forecast = field(default_factory=Forecast)
    indicator: Point = "ssb"

    def __post_init__(self) -> None:
        check_points(self, "blim", "indicator")

    def __call__(self, advice: Advice, view: View) -> Advice:
        """The advice, cut where it must be."""
        if not can_forecast(view) or "rec" not in view.whole_estimate.names():
            is_open = by_band(view, self.indicator, [self.blim], [0.0, 1.0])
            if (is_open == 0).any() and self not in view.memory:
                view.memory[self] = True
                warn(
                    "Without numbers at age, the next SSB cannot be forecast, so the fishery is "
                    "closed below Blim. ICES would allow a catch that rebuilds the stock to Blim. "
                    "If a closure is meant, give ices_msy(below_blim='close')."
                )
            return advice.with_value(advice.value * is_open)
        blim, wanted = (
            per_lane(x, view.lanes) for x in (value_of(self.blim, view), advice.total())
        )
        most = self.forecast.advice_year(view).most_for(blim, type(advice), wanted)
        return advice.with_total(most)


@dataclass(frozen=True, eq=False)
class ICESPlan(Rule):
    """Rule A, B or C of the North Sea management plans (WKNSMSE; ICES 2019).

    All give ``F = target min(1, B / trigger)``. Below Blim, rule B gives ``floor x target``
    instead, and rule C gives no less than that.

    Parameters
    ----------
    target
        Ftarget, per year.
    trigger, blim
        Btrigger and Blim, in the units of the indicator. Rule A needs no Blim.
    form
        ``"A"``, ``"B"`` or ``"C"``.
    floor
        The share of the target.
    indicator
        B; by default the SSB forecast for the advice year.

    Examples
    --------
    >>> rule = ICESPlan(0.31, 150_000, blim=107_000, form="C")
    """

    target: Point
    trigger: Point
    _: KW_ONLY
    blim: Point | None = None
    form: str = "A"
    floor: Any = 0.25
    indicator: Point = field(default_factory=Projected)

    name = "ices_plan"

    def __post_init__(self) -> None:
        check_choice("form", self.form, ("A", "B", "C"))
        check_points(self, "target", "trigger", "indicator")
        check_points(self, "blim", optional=True)
        check_range("floor", self.floor, 0, 1)
        if self.form != "A" and self.blim is None:
            raise InputError(f"Rule {self.form} differs from A below Blim, so give blim=.")

    def __call__(self, view: View) -> Advice:
        """The F at the indicator's present level."""
        level, trigger = value_of(self.indicator, view), value_of(self.trigger, view)
        check_scale(self, view, level, self.trigger)
        view.notes[Control] = Control(self.indicator, level, trigger)
        share = ramp(level, 0.0, trigger)
        if self.form != "A" and self.blim is not None:
            low = self.floor if self.form == "B" else np.maximum(share, self.floor)
            share = by_band(view, level, [self.blim], [low, share])
        return F(value_of(self.target, view) * share)
