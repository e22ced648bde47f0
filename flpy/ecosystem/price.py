"""A price that answers to landings."""

from dataclasses import dataclass

from flpy.core.errors import InputError, check_range
from flpy.ecosystem.settings import number


@dataclass(frozen=True, kw_only=True)
class AutoregressivePrice:
    """``p[y] = intercept + rho p[y-1] + slope q[y]`` (Deroba et al. 2019, eq. 22).

    Here q is all that is sold in the year. The price that is paid is never below 0 or above a
    substitute's, but it is p itself that is carried into the next year.

    Parameters
    ----------
    intercept
        In money for each unit of weight.
    slope
        The change in price for each further unit of weight that is sold; 0 or less.
    rho
        From 0 up to, but not including, 1.
    start
        The price in the year before the first. It is needed unless ``rho`` is 0.

    Examples
    --------
    >>> price = AutoregressivePrice(intercept=217.8, rho=0.646, slope=-1.194e-3, start=300)
    >>> round(price.steady(85_000))
    329
    """

    intercept: float
    slope: float
    rho: float = 0.0
    start: float | None = None

    def __post_init__(self) -> None:
        checked = {
            "intercept": number("intercept", self.intercept, low=0),
            "slope": number("slope, since landings lower the price,", self.slope, high=0),
            "rho": number("rho", self.rho, low=0),
            "start": None if self.start is None else number("start", self.start, low=0),
        }
        check_range("rho", self.rho, high=1, strict=True)
        if self.rho and self.start is None:
            raise InputError("A price with rho above 0 needs start=, the previous year's price.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def steady(self, sold: float) -> float:
        """The price at which p settles when the same weight is sold each year."""
        return (self.intercept + self.slope * sold) / (1 - self.rho)
