"""Prior distributions for the parameters of assessment models."""

import math
from dataclasses import KW_ONLY, dataclass

from flpy.core.errors import InputError, check_range
from flpy.kernels import posterior

_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


class Prior:
    """A density for one parameter."""

    @property
    def _centre(self) -> float:
        """A typical value, from which a search starts."""
        raise NotImplementedError

    @property
    def _support(self) -> tuple[float, float]:
        """The range outside which the density is zero."""
        return -math.inf, math.inf

    def _row(self) -> tuple[float, ...]:
        """The density in the form that compiled models read."""
        raise NotImplementedError


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior, in the parameter's own units."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        check_range("The prior's mean", self.mean)
        check_range("The prior's sd", self.sd, 0, strict=True)

    @property
    def _centre(self) -> float:
        return self.mean

    def _row(self) -> tuple[float, ...]:
        return posterior.NORMAL, self.mean, self.sd, 0, 0, _HALF_LOG_TAU + math.log(self.sd)


@dataclass(frozen=True)
class LogNormal(Prior):
    """A lognormal prior: ``sd`` is the standard deviation of the parameter's logarithm."""

    median: float
    sd: float

    def __post_init__(self) -> None:
        check_range("The prior's median", self.median, 0, strict=True)
        check_range("The prior's sd", self.sd, 0, strict=True)

    @property
    def _centre(self) -> float:
        return self.median

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _row(self) -> tuple[float, ...]:
        return posterior.LOGNORMAL, self.median, self.sd, 0, 0, _HALF_LOG_TAU + math.log(self.sd)


@dataclass(frozen=True)
class Beta(Prior):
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

    @property
    def _centre(self) -> float:
        return self.lower + (self.upper - self.lower) * self.a / (self.a + self.b)

    @property
    def _support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _row(self) -> tuple[float, ...]:
        constant = math.lgamma(self.a) + math.lgamma(self.b) - math.lgamma(self.a + self.b)
        constant += (self.a + self.b - 1) * math.log(self.upper - self.lower)
        return posterior.BETA, self.a, self.b, self.lower, self.upper, constant
