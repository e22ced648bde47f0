"""ICES's advice rule near Blim, and the rules of its North Sea management plans."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from flpy.core.errors import warn
from flpy.engine.advice import Advice
from flpy.engine.fishery import per_lane
from flpy.management.forecast import Forecast, can_forecast
from flpy.management.rules.points import Point, check_points, value_of
from flpy.management.rules.threshold import by_band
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
