"""Rules that hold one thing constant (Zahner 2023, Table 1.1).

Each amount is a number or any other point, such as ``"fmsy"`` or ``Relative(0.8, "msy")``.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from flpy.engine.advice import Advice, Catch, Effort, F, HarvestRate
from flpy.management.rules.base import Rule
from flpy.management.rules.points import Point, check_points, value_of
from flpy.management.view import View


@dataclass(frozen=True, eq=False)
class NoFishing(Rule):
    """``C = 0`` (Zahner 2023, Table 1.1)."""

    def __call__(self, view: View) -> Advice:
        """A quota of 0."""
        return Catch(0.0)


@dataclass(frozen=True, eq=False)
class ConstantCatch(Rule):
    """``C = catch``, in the stock's units of biomass (Zahner 2023, Table 1.1)."""

    catch: Point

    def __post_init__(self) -> None:
        check_points(self, "catch")

    def __call__(self, view: View) -> Advice:
        """The quota."""
        return Catch(value_of(self.catch, view))


@dataclass(frozen=True, eq=False)
class ConstantF(Rule):
    """``Fbar = fbar``, per year (Zahner 2023, Table 1.1)."""

    fbar: Point

    def __post_init__(self) -> None:
        check_points(self, "fbar")

    def __call__(self, view: View) -> Advice:
        """The F."""
        return F(value_of(self.fbar, view))


@dataclass(frozen=True, eq=False)
class ConstantHarvestRate(Rule):
    """``C = rate B``, with B the exploitable biomass (Zahner 2023, Table 1.1).

    The rate acts on the true biomass, unless ``implement.BiomassQuota`` sets a quota from it.
    """

    rate: Point

    def __post_init__(self) -> None:
        check_points(self, "rate")

    def __call__(self, view: View) -> Advice:
        """The harvest rate."""
        return HarvestRate(value_of(self.rate, view))


@dataclass(frozen=True, eq=False)
class ConstantEffort(Rule):
    """``E = effort``, in the fleets' units; without fleets, a multiple of the last past Fbar."""

    effort: Point = 1.0

    def __post_init__(self) -> None:
        check_points(self, "effort")

    def __call__(self, view: View) -> Advice:
        """The effort."""
        return Effort(value_of(self.effort, view))


@dataclass(frozen=True, eq=False)
class ConstantEscapement(Rule):
    """``C = rate max(B - escapement, 0)`` (Zahner 2023, Table 1.1).

    Parameters
    ----------
    escapement
        The biomass to leave, in the stock's units.
    rate
        The share of the surplus to take.
    indicator
        B; by default the estimated SSB of the data year.
    """

    escapement: Point
    rate: Point = 1.0
    _: KW_ONLY
    indicator: Point = "ssb"

    def __post_init__(self) -> None:
        check_points(self, "escapement", "rate", "indicator")

    def __call__(self, view: View) -> Advice:
        """The quota."""
        surplus = value_of(self.indicator, view) - value_of(self.escapement, view)
        return Catch(value_of(self.rate, view) * np.maximum(surplus, 0.0))


@dataclass(frozen=True, eq=False)
class ConditionalConstantCatch(Rule):
    """``C = min(catch, C(max_fbar))`` (Clark and Hare 2004, as in Deroba et al. 2019).

    ``C(max_fbar)`` is the catch that this Fbar, per year, would take from the data year's
    estimated numbers at age.
    """

    catch: Point
    max_fbar: Point

    def __post_init__(self) -> None:
        check_points(self, "catch", "max_fbar")

    def __call__(self, view: View) -> Advice:
        """The quota."""
        ceiling = view.catch_at(F(value_of(self.max_fbar, view)))
        return Catch(np.minimum(value_of(self.catch, view), ceiling))
