"""Sums and means over labelled variables or plain arrays, in which missing stays missing."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from flpy.core.assembly import Part
from flpy.core.frames import ORDER

Variable = xr.Variable
Values = TypeVar("Values", Variable, np.ndarray)


def variable(part: Part) -> Variable:
    """A slot's values with the names of their dimensions."""
    return Variable(part.dims, part.values)


def ordered(values: Variable) -> Variable:
    """The variable with its dimensions in the usual order."""
    return values.transpose(*(d for d in ORDER if d in values.dims))


def with_values(part: Part, values: Variable) -> Part:
    """The slot with new values and the same units."""
    values = ordered(values)
    return Part(tuple(map(str, values.dims)), values.values, {}, part.units)


def choose(condition: Values, values: Values | float, other: Values | float) -> Values:
    """``values`` where the condition holds, and ``other`` elsewhere."""
    if isinstance(condition, Variable):
        return xr.where(condition, values, other, keep_attrs=False)
    return np.where(condition, values, other)


def has_gaps(values: Any) -> bool:
    """Whether any value is missing."""
    return bool(np.count_nonzero(np.isnan(values)))


def filled(values: Values, *others: Values | float) -> Values:
    """The values, with each gap filled from the first of the others that has none there."""
    for other in others:
        if not has_gaps(values):
            break
        values = choose(values != values, other, values)
    return values


def scaled(amount: Values, factor: Values) -> Values:
    """The product, in which a missing factor does not matter where the amount is exactly zero."""
    product = amount * factor
    return choose(amount == 0, 0.0, product) if has_gaps(factor) else product


def over_ages(numbers: np.ndarray, each: np.ndarray) -> np.ndarray:
    """The sum over ages of ``scaled(numbers, each)``, both (year, age, ...)."""
    if has_gaps(each):
        return scaled(numbers, each).sum(axis=1)
    return np.einsum("ya...,ya...->y...", numbers, each)


def in_each_year(found: np.ndarray) -> np.ndarray:
    """For each year, whether anything is true in an array (year, ...)."""
    return np.logical_or.reduce(found, tuple(range(1, found.ndim)))


def mean_over_years(values: np.ndarray) -> np.ndarray:
    """The mean of the values (year, ...) that are not missing."""
    summed = np.add.reduce(values)
    if not has_gaps(summed):
        return summed / len(values)
    return ratio(np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0))


def latest_mean(values: np.ndarray, usable: np.ndarray, count: int) -> np.ndarray:
    """The mean over the last usable years, which may differ by age and iteration."""
    later = usable.sum(axis=0) - usable.cumsum(axis=0)
    return mean_over_years(np.where(usable & (later < count), values, np.nan))


def total(values: Variable, dimensions: Iterable[str]) -> Variable:
    """The sum over those of the dimensions that the values have."""
    present = [d for d in dimensions if d in values.dims]
    return values.reduce(np.sum, present, keep_attrs=False) if present else values


def ratio(top: Values, bottom: Values) -> Values:
    """The quotient; NaN where the divisor is zero."""
    return top / choose(bottom > 0, bottom, np.nan)


def weighted_mean(values: Variable, dimensions: Iterable[str], *weights: Variable) -> Variable:
    """The mean by the first weights that are known and not all zero; else the plain mean."""
    dimensions = [d for d in dimensions if d in values.dims]
    if not dimensions:
        return values
    if not weights:
        return ratio(total(filled(values, 0.0), dimensions), total(values.notnull(), dimensions))
    weight = weights[0].set_dims({**values.sizes, **weights[0].sizes})
    summed = total(weight, dimensions)
    mean = ratio(total(scaled(weight, values), dimensions), summed)
    if (summed > 0).values.all():
        return mean
    return choose(summed > 0, mean, weighted_mean(values, dimensions, *weights[1:]))
