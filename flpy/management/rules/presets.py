"""Agencies' rules, each a setting of the general forms.

Every argument may be any point. Reference points default to the estimator's. A rule that gives an F
is applied as an F unless ``implement=fl.implement.Forecast()`` turns it into a quota.
"""

from dataclasses import dataclass

import numpy as np

from flpy.core.errors import check_choice
from flpy.engine.advice import Catch
from flpy.kernels.compile import Array
from flpy.management.forecast import Forecast
from flpy.management.rules.base import Modified, Rule
from flpy.management.rules.modifiers import ChangeLimit, Multiplier
from flpy.management.rules.plans import KeepAbove
from flpy.management.rules.points import (
    Observed,
    Point,
    Projected,
    Relative,
    check_points,
    natural_mortality,
    value_of,
)
from flpy.management.rules.threshold import HockeyStick, Steps
from flpy.management.view import View

_ADVICE_YEAR_SSB = Projected("ssb")
_RECENT_CATCH = Observed("catch", 5, fixed=True)


@dataclass(frozen=True, eq=False)
class MinimumStockSize:
    """The US minimum stock size threshold, ``max(1 - M, 0.5) Bmsy`` (Restrepo et al. 1998).

    M is by default the believed natural mortality, averaged over the Fbar ages.
    """

    bmsy: Point = "bmsy"
    m: Point | None = None

    def __post_init__(self) -> None:
        check_points(self, "bmsy", "m", optional=True)

    def __call__(self, view: View) -> Array:
        """The threshold, (lane,)."""
        m = natural_mortality(view) if self.m is None else value_of(self.m, view)
        return np.maximum(1 - m, 0.5) * value_of(self.bmsy, view)


def ices_msy(
    *,
    trigger: Point,
    fmsy: Point = "fmsy",
    blim: Point | None = None,
    indicator: Point | None = None,
    forecast: Forecast | None = None,
    below_blim: str = "rebuild",
) -> Rule:
    """The ICES MSY advice rule: ``F = Fmsy min(1, SSB / Btrigger)`` (Zahner 2023, Chapter 1).

    Parameters
    ----------
    trigger, fmsy
        MSY Btrigger, in the units of SSB, and FMSY, per year.
    blim
        If that F would leave the next year's SSB below Blim, it is cut to the F that leaves Blim,
        or else to 0. Being below Blim does not by itself close the fishery. See ``KeepAbove``.
    indicator
        By default the SSB forecast for the advice year.
    forecast
        The assumptions behind both years' SSB; by default those of a ``Projected`` indicator.
    below_blim
        ``"close"`` advises 0 whenever the indicator is below Blim, which is stricter than ICES.

    Examples
    --------
    >>> rule = ices_msy(trigger=42_838, blim=30_828, forecast=Forecast(selectivity_average=5))
    """
    check_choice("below_blim", below_blim, ("rebuild", "close"))
    forecast = forecast or (indicator.forecast if isinstance(indicator, Projected) else Forecast())
    indicator = Projected("ssb", forecast) if indicator is None else indicator
    rule = HockeyStick(fmsy, trigger, indicator=indicator)
    if blim is None:
        return rule
    if below_blim == "close":
        return rule.then(Multiplier(0.0, below=blim, indicator=indicator))
    return rule.then(KeepAbove(blim, forecast=forecast, indicator=indicator))


def us_msy(
    *, fmsy: Point = "fmsy", bmsy: Point = "bmsy", m: Point | None = None, indicator: Point = "ssb"
) -> HockeyStick:
    """The US default MSY rule: ``F = Fmsy min(1, B / (c Bmsy))``, with ``c = max(1 - M, 0.5)``.

    From Restrepo et al. (1998), as given by Apostolaki and Hillary (2009, section 2.1).
    """
    return HockeyStick(fmsy, MinimumStockSize(bmsy, m), indicator=indicator)


def forty_ten(
    *, fmsy: Point = "fmsy", b0: Point = "b0", linear_in: str = "catch", indicator: Point = "ssb"
) -> HockeyStick:
    """The US West Coast 40-10 rule (Apostolaki and Hillary 2009, section 2.1).

    With ``D = SSB / B0``, F is Fmsy or its proxy from D = 0.4, and 0 up to D = 0.1. Between them,
    ``F / Fmsy`` is ``(0.4 / D) (D - 0.1) / 0.3`` if ``linear_in="catch"``, and ``(D - 0.1) / 0.3``
    if ``linear_in="advice"``. The rebuilding plan that takes over below D = 0.25 is particular to
    each stock: add yours with ``Tiered``.
    """

    return HockeyStick(
        fmsy, Relative(0.4, b0), Relative(0.1, b0), indicator=indicator, linear_in=linear_in
    )


def canada_provisional(
    *, fmsy: Point = "fmsy", bmsy: Point = "bmsy", indicator: Point = "ssb"
) -> HockeyStick:
    """Canada's provisional 40-80 rule (Zahner 2023, Chapter 1).

    ``F = Fmsy clip((B / Bmsy - 0.4) / 0.4, 0, 1)``
    """
    return HockeyStick(fmsy, Relative(0.8, bmsy), Relative(0.4, bmsy), indicator=indicator)


def dfo_herring(
    *, target: Point = 0.225, b0: Point = "b0", indicator: Point = _ADVICE_YEAR_SSB
) -> HockeyStick:
    """The British Columbia herring rule: ``F = 0.225 clip((SSB / B0 - 0.25) / 0.06, 0, 1)``.

    From Cox et al. (2019), whose printed ramp has the wrong divisor. SSB is forecast to the advice
    year. The paper's quota is ``implement.BiomassQuota()``.
    """
    return HockeyStick(target, Relative(0.31, b0), Relative(0.25, b0), indicator=indicator)


def lenfest1(
    *, fmsy: Point = "fmsy", b0: Point = "b0", indicator: Point = _ADVICE_YEAR_SSB
) -> HockeyStick:
    """The ramped forage fish rule: ``F = 0.5 Fmsy clip((SSB / B0 - 0.4) / 0.6, 0, 1)``.

    From Pikitch et al. (2012), as in Cox et al. (2019). See ``dfo_herring`` for SSB and the quota.
    """
    return HockeyStick(
        Relative(0.5, fmsy), Relative(1.0, b0), Relative(0.4, b0), indicator=indicator
    )


def lenfest2(
    *, fmsy: Point = "fmsy", b0: Point = "b0", indicator: Point = _ADVICE_YEAR_SSB
) -> HockeyStick:
    """The knife-edged forage fish rule: ``F = 0.5 Fmsy clip((SSB / B0 - 0.4) / 0.01, 0, 1)``.

    From Pikitch et al. (2012), as in Cox et al. (2019). See ``dfo_herring`` for SSB and the quota.
    """
    return HockeyStick(
        Relative(0.5, fmsy), Relative(0.41, b0), Relative(0.4, b0), indicator=indicator
    )


def norwegian_herring(
    *,
    target: Point = 0.125,
    blim: Point = 2_500_000.0,
    floor: Point = 0.05,
    indicator: Point = "ssb",
) -> HockeyStick:
    """The 2001 plan for Norwegian spring-spawning herring (Apostolaki and Hillary 2009, Fig. 2).

    ``F = floor + (target - floor) clip(SSB / Blim - 1, 0, 1)``, with Blim in tonnes. The floor of
    0.05 is the value commonly quoted; it was not checked against the plan's text.
    """
    return HockeyStick(target, Relative(2.0, blim), blim, floor=floor, indicator=indicator)


def northeast_arctic_haddock(
    *, target: Point = 0.35, bpa: Point = 80_000.0, change: float = 0.25, indicator: Point = "ssb"
) -> Modified:
    """The plan for Northeast Arctic haddock (Apostolaki and Hillary 2009, section 2.3).

    ``F = target min(1, SSB / Bpa)`` is made a quota by a forecast. The quota changes by at most
    25%, unless SSB is below Bpa, which is in tonnes. The default target is the stock's Fpa.
    """
    limit = ChangeLimit(change, above=bpa, indicator=indicator)
    return HockeyStick(target, bpa, indicator=indicator).then(Forecast(), limit)


def restrepo(
    *,
    catch: Point = _RECENT_CATCH,
    bmsy: Point = "bmsy",
    m: Point | None = None,
    indicator: Point = "ssb",
) -> Steps:
    """The US data-poor rule (Restrepo et al. 1998, in Apostolaki and Hillary 2009, section 2.1).

    The quota is ``catch`` times 1 from Bmsy, 0.67 from ``MinimumStockSize``, and 0.33 below it.
    ``catch`` should be the mean of a period with no sign of decline; by default it is that of the
    five years of data before the first decision.
    """
    thresholds = (MinimumStockSize(bmsy, m), bmsy)
    return Steps(thresholds, (0.33, 0.67, 1.0), target=catch, output=Catch, indicator=indicator)
