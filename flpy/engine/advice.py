"""What a harvest control rule asks of the fishery."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from flpy.core.errors import unknown
from flpy.engine.conditions import add_up

#: The limits that advice can carry, each with the value at which it does nothing.
LIMITS = {"min_fbar": 0.0, "max_fbar": np.inf, "max_effort": np.inf, "multiplier": 1.0}
_DIVISIONS = ("fleet", "area", "season")


@dataclass(frozen=True, eq=False)
class Advice:
    """An amount of fishing for one year. Use one of the subclasses, which say what it measures.

    Parameters
    ----------
    value
        A number or an array over lanes. To give each fleet, area or season its own, a dict of
        those by name, which later steps meet as an array (part, lane).
    by
        What the parts of such a value are: ``"fleet"``, ``"area"`` or ``"season"``. The parts add
        up to the whole, so an F by area is each area's part in the Fbar of the whole stock.
    min_fbar, max_fbar
        Limits on the Fbar that results, per year. They win over the value.
    max_effort
        A ceiling on effort, in the units of ``Effort``: on the total, or (fleet, lane) on each
        fleet's. Fleets that fish in step all stop when the first reaches its own.
    multiplier
        Applied last, to the effort that meets the value and the limits: an error in F.
    closures
        Where and when there is no fishing. ``fl.implement.Closure`` sets these.
    """

    value: Any
    _: KW_ONLY
    by: str = "fleet"
    min_fbar: Any = None
    max_fbar: Any = None
    max_effort: Any = None
    multiplier: Any = None
    closures: tuple[Any, ...] = ()

    kind: ClassVar[str]

    def __post_init__(self) -> None:
        if self.by not in _DIVISIONS:
            raise unknown("division of advice", self.by, _DIVISIONS)

    def __repr__(self) -> str:
        limits = (f", {n}={getattr(self, n)!r}" for n in LIMITS if getattr(self, n) is not None)
        by = "" if self.by == "fleet" else f", by={self.by!r}"
        return f"{type(self).__name__}({self.value!r}{by}{''.join(limits)})"

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the value's axes before the lanes: none, or what it is ``by``."""
        return (self.by,) if np.asanyarray(self.value).ndim == 2 else ()

    @property
    def has_limits(self) -> bool:
        """Whether it carries any limit on F or effort, a multiplier or a closure."""
        unlimited = self.min_fbar is self.max_fbar is self.max_effort is self.multiplier is None
        return not unlimited or bool(self.closures)

    def total(self) -> Any:
        """The amount for the whole fishery: the value added up over its ``axes``."""
        return add_up(np.asarray(self.value)) if self.axes else self.value

    def with_total(self, total: Any) -> Self:
        """This advice for another total, divided among its parts in the same shares.

        Parts that were all 0 share it equally.
        """
        if self.axes:
            before, alike = self.total(), 1 / len(self.value)
            total = total * np.where(before > 0, self.value / np.maximum(before, 1e-300), alike)
        return self.with_value(total)

    def with_value(self, value: Any) -> Self:
        """The same kind of advice, with the same limits, for another amount."""
        return replace(self, value=value)


def over_iterations(advice: Advice) -> Advice:
    """Advice whose value is a DataArray, as a plain array with the iterations, or one, last."""
    value = advice.value
    return advice.with_value(value.values if "iter" in value.dims else value.values[..., None])


class Catch(Advice):
    """A quota on landings and discards together, in the stock's units of biomass."""

    kind = "catch"


class Landings(Advice):
    """A quota on landings alone, in the stock's units of biomass. Discards come on top."""

    kind = "landings"


class F(Advice):
    """Mean instantaneous fishing mortality over the Fbar ages, per year."""

    kind = "fbar"


class HarvestRate(Advice):
    """Catch as a share of the true exploitable biomass at the start of the year.

    Exploitable biomass is numbers times stock weight times selectivity, scaled to a largest value
    of 1.
    """

    kind = "harvest_rate"


class Effort(Advice):
    """Fishing effort in the fleets' own units; without fleets, a multiple of the last past Fbar."""

    kind = "effort"
