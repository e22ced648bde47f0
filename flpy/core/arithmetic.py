"""Sums and means over labelled variables, in which missing stays missing."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from flpy.core.assembly import Part
from flpy.core.frames import DIMENSIONS

Variable = xr.Variable


def variable(part: Part) -> Variable:
    """A slot's values with the names of their dimensions."""
    return Variable(part.dims, part.values)


def ordered(values: Variable) -> Variable:
    """The variable with its dimensions in the usual order."""
    return values.transpose(*(d for d in DIMENSIONS if d in values.dims))


def with_values(part: Part, values: Variable) -> Part:
    """The slot with new values and the same units."""
    values = ordered(values)
    return Part(tuple(map(str, values.dims)), values.values, {}, part.units)


def choose(condition: Variable, values: Variable | float, other: Variable | float) -> Variable:
    """``values`` where the condition holds, and ``other`` elsewhere."""
    return xr.where(condition, values, other, keep_attrs=False)


def filled(values: Variable, *others: Variable | float) -> Variable:
    """The values, with each gap filled from the first of the others that has none there."""
    for other in others:
        gaps = values.isnull()
        if gaps.values.any():
            values = choose(gaps, other, values)
    return values


def scaled(amount: Variable, factor: Variable) -> Variable:
    """The product, in which a missing factor does not matter where the amount is exactly zero."""
    product = amount * factor
    return choose(amount == 0, 0.0, product) if np.isnan(product.values).any() else product


def total(values: Variable, dimensions: Iterable[str]) -> Variable:
    """The sum over those of the dimensions that the values have."""
    present = [d for d in dimensions if d in values.dims]
    return values.reduce(np.sum, present, keep_attrs=False) if present else values


def ratio(top: Variable, bottom: Variable) -> Variable:
    """The quotient; NaN where the divisor is zero."""
    return top / choose(bottom > 0, bottom, np.nan)


def known_mean(values: Variable, dimensions: Iterable[str]) -> Variable:
    """The mean of the values that are not missing."""
    dimensions = list(dimensions)
    return ratio(total(filled(values, 0.0), dimensions), total(values.notnull(), dimensions))


def weighted_mean(values: Variable, dimensions: Iterable[str], *weights: Variable) -> Variable:
    """The mean by the first weights that are known and not all zero; else the plain mean."""
    dimensions = [d for d in dimensions if d in values.dims]
    if not dimensions:
        return values
    if not weights:
        return known_mean(values, dimensions)
    weight = weights[0].set_dims({**values.sizes, **weights[0].sizes})
    summed = total(weight, dimensions)
    mean = ratio(total(scaled(weight, values), dimensions), summed)
    if (summed > 0).values.all():
        return mean
    return choose(summed > 0, mean, weighted_mean(values, dimensions, *weights[1:]))
