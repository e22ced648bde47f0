"""Ways to make any rule answer to age structure, trend or size (Zahner 2023)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, check_choice, check_count, check_range
from flpy.core.labels import common_labels, describe
from flpy.engine.advice import Advice
from flpy.engine.conditions import add_up
from flpy.kernels.compile import Array
from flpy.management.advice_check import advice_from
from flpy.management.rules.wrapping import Wrapper, altered
from flpy.management.view import View


def evenness(amounts: Any) -> Array:
    """Shannon's entropy of the shares along the first axis, over its largest possible value.

    It is 1 when all are equal and 0 when one has everything, or there is nothing.

    Examples
    --------
    >>> float(evenness([5, 5, 0, 0]))
    0.5
    """
    values = np.asarray(amounts, float)
    if values.ndim == 0 or len(values) < 2:
        raise InputError("Evenness needs at least two classes along the first axis.")
    if (values < 0).any():
        raise InputError(f"Evenness needs amounts of 0 or more, not {np.nanmin(values):g}.")
    total = add_up(values)
    shares = values / (total + (total == 0))
    return 0.0 - add_up(shares * np.log(shares + (shares == 0))) / np.log(len(values))


def _check_ages(ages: Any) -> None:
    if ages is not None and (np.shape(ages) != (2,) or not ages[0] < ages[1]):
        raise InputError(f"ages must be the first and the last age, such as (3, 9), not {ages!r}.")


def _rows(view: View, ages: tuple[int, int]) -> slice:
    if not set(ages) <= set(view.ages):
        raise InputError(f"ages is {ages}, but the stock has ages {describe(view.ages)}.")
    return slice(int(ages[0] - view.ages[0]), int(ages[1] - view.ages[0]) + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Evenness:
    """Cut a rule's advice when few year classes make up the stock (Zahner 2023, equation 2.14).

    The advice is multiplied by ``floor`` at an ``evenness`` of ``low`` or less, rising in a
    straight line to 1 at ``high``. The evenness is that of the estimated numbers at age.
    It is a modifier: ``rule.then(Evenness())``.

    Parameters
    ----------
    ages
        The first and last age that count. By default, from the first with any mature fish.
    mature
        Count spawners, or else all fish.
    """

    low: Any = 0.4
    high: Any = 0.8
    floor: Any = 0.5
    ages: tuple[int, int] | None = None
    mature: bool = True

    def __post_init__(self) -> None:
        for name in ("low", "high", "floor"):
            check_range(name, getattr(self, name), 0, 1)
        check_range("high - low", np.subtract(self.high, self.low), 0, strict=True)
        _check_ages(self.ages)

    def __call__(self, advice: Advice, view: View) -> Advice:
        """The advice, cut for uneven ages."""
        numbers = view.stock_n * view.mat if self.mature else view.stock_n
        if self.ages is not None:
            index = evenness(numbers[_rows(view, self.ages)])
        else:
            counted = np.logical_or.accumulate(view.mat > 0)
            classes = np.maximum(counted.sum(axis=0), 2)
            index = evenness(numbers * counted) * np.log(len(numbers)) / np.log(classes)
        share = np.clip((index - self.low) / (self.high - self.low), 0, 1)
        return advice.with_value(advice.value * (self.floor + (1 - self.floor) * share))


@dataclass(frozen=True, eq=False, kw_only=True)
class Gradient:
    """Raise a rule's advice while the stock grows, and lower it while it falls.

    The advice is multiplied by 1 - weight + weight x SSB(y) / SSB(y - years), both from the
    present estimate (Zahner 2023, equation 2.15). An earlier SSB of 0 leaves it as it is.
    It is a modifier: ``rule.then(Gradient())``. Follow it with ``Bounds`` to cap the result.
    """

    years: int = 3
    weight: Any = 0.5

    def __post_init__(self) -> None:
        check_count("years", self.years)
        check_range("weight", self.weight, 0, 1)

    def __call__(self, advice: Advice, view: View) -> Advice:
        """The advice, scaled by the trend."""
        ssb = view.history("ssb", self.years + 1)
        if len(ssb) <= self.years:
            raise InputError(f"Gradient looks back {self.years} years, but has {len(ssb)} of SSB.")
        change = np.where(ssb[0] == 0, 1.0, ssb[-1] / (ssb[0] + (ssb[0] == 0)))
        return advice.with_value(advice.value * (1 - self.weight + self.weight * change))


@dataclass(frozen=True, eq=False)
class BigFish(Wrapper):
    """Show a rule only the biomass of big fish (Zahner 2023). Its advice still applies to all.

    The rule's ``ssb``, ``biomass`` and ``exploitable_biomass`` are each multiplied by the share
    of it that is big. Reference points are left as they are.

    Parameters
    ----------
    big
        The proportion of fish that are big, for each of the stock's ages.
    by
        ``"biomass"``, or ``"numbers"`` to use one share of the numbers at age for all three.
    ages
        The first and last age in the share. By default all.
    """

    big: Any
    _: KW_ONLY
    by: str = "biomass"
    ages: tuple[int, int] | None = None

    scalar_parameters = ("big",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("big", self.big, 0, 1)
        check_choice("by", self.by, ("biomass", "numbers"))
        _check_ages(self.ages)

    def __call__(self, view: View) -> Advice:
        """The advice."""
        if isinstance(self.big, xr.DataArray):
            common_labels(
                {"the stock": xr.DataArray(view.ages, {"age": view.ages}), "big": self.big}
            )
        if np.shape(self.big) != view.ages.shape:
            raise InputError(
                f"big needs one proportion for each of the ages {describe(view.ages)}, "
                f"but has the shape {np.shape(self.big)}."
            )
        weights = {"ssb": view.stock_wt * view.mat, "biomass": view.stock_wt}
        if hasattr(view, "selectivity"):
            weights["exploitable_biomass"] = view.stock_wt * view.selectivity
        rows, scales = slice(None) if self.ages is None else _rows(view, self.ages), {}
        big = np.asarray(self.big, float)[rows, None]
        for name, weight in weights.items():
            amounts = (view.stock_n * (weight if self.by == "biomass" else 1.0))[rows]
            total = add_up(amounts)
            scales[name] = add_up(amounts * big) / (total + (total == 0))
        return advice_from(self.rule, altered(view, scales | {"forecast": scales["ssb"]}))
