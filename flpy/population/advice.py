"""What a harvest control rule asks of the fishery."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self


@dataclass(frozen=True, eq=False)
class Advice:
    """An amount of fishing for one year. Use one of the subclasses, which say what it measures.

    Parameters
    ----------
    value
        A number or an array over lanes. To give each fleet its own, a dict of those by fleet name,
        which later steps meet as an array (fleet, lane).
    min_fbar, max_fbar
        Limits on the Fbar that results, per year. They win over the value.
    max_effort
        A ceiling on effort, in the units of ``Effort``: on the total, or (fleet, lane) on each
        fleet's. Fleets that fish in step all stop when the first reaches its own.
    multiplier
        Applied last, to the effort that meets the value and the limits: an error in F.
    """

    value: Any
    _: KW_ONLY
    min_fbar: Any = None
    max_fbar: Any = None
    max_effort: Any = None
    multiplier: Any = None

    kind: ClassVar[str]

    def __repr__(self) -> str:
        limits = (f", {n}={v!r}" for n, v in vars(self).items() if n != "value" and v is not None)
        return f"{type(self).__name__}({self.value!r}{''.join(limits)})"

    def with_value(self, value: Any) -> Self:
        """The same kind of advice, with the same limits, for another amount."""
        return replace(self, value=value)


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
