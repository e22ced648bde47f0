"""Prior distributions for the parameters of assessment models."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from flpy.core.errors import InputError, check_range
from flpy.kernels import posterior

_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Normal:
    """A normal prior, in the parameter's own units."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        check_range("The prior's mean", self.mean)
        check_range("The prior's sd", self.sd, 0, strict=True)


@dataclass(frozen=True)
class LogNormal:
    """A lognormal prior: ``sd`` is the standard deviation of the parameter's logarithm."""

    median: float
    sd: float

    def __post_init__(self) -> None:
        check_range("The prior's median", self.median, 0, strict=True)
        check_range("The prior's sd", self.sd, 0, strict=True)


@dataclass(frozen=True)
class Beta:
    """A beta prior with shapes ``a`` and ``b``, stretched from ``lower`` to ``upper``."""

    a: float
    b: float
    _: KW_ONLY
    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        check_range("The prior's shapes", [self.a, self.b], 0, strict=True)
        check_range("The prior's lower", self.lower)
        check_range("The prior's upper", self.upper, self.lower, strict=True)

    @classmethod
    def from_moments(
        cls, mean: float, sd: float, *, lower: float = 0.0, upper: float = 1.0
    ) -> "Beta":
        """The beta prior with this mean and standard deviation.

        Examples
        --------
        >>> prior = Beta.from_moments(0.5, 0.1)
        >>> round(prior.a), round(prior.b)
        (12, 12)
        """
        check_range("The prior's mean", mean, lower, upper, strict=True)
        check_range("The prior's sd", sd, 0, strict=True)
        widest = math.sqrt((mean - lower) * (upper - mean))
        if sd >= widest:
            raise InputError(f"A beta prior with mean {mean:g} needs an sd below {widest:.3g}.")
        share, size = (mean - lower) / (upper - lower), (widest / sd) ** 2 - 1
        return cls(share * size, (1 - share) * size, lower=lower, upper=upper)


Prior = Normal | LogNormal | Beta


class Density(NamedTuple):
    """A prior in the terms of a search."""

    centre: float  # a typical value, from which the search starts
    lower: float  # the range outside which the density is zero
    upper: float
    row: tuple[float, ...]  # the form that compiled models read


def density(prior: Prior) -> Density:
    """What a search needs to know of a prior."""
    if isinstance(prior, Beta):
        a, b, lower, upper = prior.a, prior.b, prior.lower, prior.upper
        constant = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        constant += (a + b - 1) * math.log(upper - lower)
        row = posterior.BETA, a, b, lower, upper, constant
        return Density(lower + (upper - lower) * a / (a + b), lower, upper, row)
    rest = prior.sd, 0, 0, _HALF_LOG_TAU + math.log(prior.sd)
    if isinstance(prior, LogNormal):
        return Density(prior.median, 0.0, math.inf, (posterior.LOGNORMAL, prior.median, *rest))
    return Density(prior.mean, -math.inf, math.inf, (posterior.NORMAL, prior.mean, *rest))
