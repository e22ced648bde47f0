"""Merging ages into a plus group, and dividing one into more ages."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from xarray import DataArray, Variable, broadcast

from flpy.core.arithmetic import choose, filled, total, variable, weighted_mean, with_values
from flpy.core.assembly import Labels, Part, plain
from flpy.core.catch_split import holds_shares
from flpy.core.errors import InputError, check_integer
from flpy.core.labels import describe
from flpy.core.slots import NUMBERS, WEIGHTS

Slots = Mapping[Any, Any]


def merge_ages(
    parts: Mapping[str, Part], shared: Labels, age: int, merge: Callable[[str, Slots], Variable]
) -> tuple[dict[str, Part], Labels]:
    """The slots up to ``age``, whose values there come from ``merge(name, older ages)``."""
    if "age" not in shared:
        raise InputError("There are no age labels. Add them with replace(ages=...).")
    ages = shared["age"]
    if check_integer("The plus group", age) not in ages:
        raise InputError(f"The plus group must be one of the ages {describe(ages)}, not {age}.")
    merged, first = dict(parts), int(age - ages[0])
    if age == ages[-1]:
        return merged, shared
    whole = {name: variable(part) for name, part in parts.items()}
    older = {n: v.isel(age=slice(first, None), missing_dims="ignore") for n, v in whole.items()}
    for name, values in whole.items():
        if "age" in values.dims:
            oldest = Variable("age", ages[: first + 1] == age)
            kept = choose(oldest, merge(name, older), values.isel(age=slice(first + 1)))
            merged[name] = with_values(parts[name], kept)
    return merged, shared | {"age": ages[: first + 1]}


def years_of_shares(slots: Slots) -> Variable:
    """For each year, whether the numbers landed and discarded are shares, as after ``extend``."""
    return Variable("year", holds_shares(plain({name: slots[name] for name in NUMBERS})))


def merge_stock_ages(name: str, older: Slots) -> Variable:
    """One slot of a stock's plus group, as FLR's ``setPlusGroup`` weights it."""
    values = older[name]
    if name in NUMBERS:
        summed = total(values, ["age"])
        if name in ("stock_n", "catch_n"):
            return summed
        shares = years_of_shares(older)
        return choose(shares, summed / values.sizes["age"], summed) if shares.any() else summed
    if name == "movement":
        numbers = filled(older["stock_n"], 0.0)
        others = [d for d in numbers.dims if d not in values.dims]
        return weighted_mean(values, ["age"], total(numbers, others))
    if name in WEIGHTS[1:]:
        return weighted_mean(values, ["age"], older[name.replace("_wt", "_n")])
    return weighted_mean(values, ["age"], older["stock_n"], total(older["catch_n"], ["fleet"]))


def shares_of_plusgroup(numbers: DataArray, z: DataArray, m: DataArray, age: int) -> Variable:
    """How a plus group's fish are shared among its ages up to a new one, (age, year[, iter])."""
    numbers, z = (a.transpose("age", "year", ...) for a in broadcast(numbers, z.fillna(m)))
    count, survival = age + 1 - int(z["age"][-1]), np.exp(-z.values)
    if np.isnan(survival[-1]).all(axis=0).any():
        raise InputError("To raise the plus group, the stock needs m at its oldest age.")
    staying = filled(survival[-1], np.nanmean(survival[-1], axis=0))
    shares = np.stack([(1 - staying) * staying**k for k in range(count)])
    shares[-1] = staying ** (count - 1)
    alive = numbers.values[-2:] * survival[-2:]
    for year in range(1, len(staying)) if len(alive) > 1 else ():
        older = alive[1, year - 1] * shares[:, year - 1]
        aged = np.concatenate([alive[:1, year - 1], older[:-1]])
        aged[-1] += older[-1]
        all_ages = aged.sum(axis=0)
        np.divide(aged, all_ages, out=shares[:, year], where=all_ages > 0)
    return Variable(z.dims, shares)


def divide_ages(
    parts: Mapping[str, Part], shared: Labels, shares: Variable
) -> tuple[dict[str, Part], Labels]:
    """A stock's slots with the plus group's numbers shared among more ages, and all else copied."""
    ages, divided = shared["age"], dict(parts)
    whole = {name: variable(part) for name, part in parts.items()}
    rows = np.arange(ages.size - 1 + shares.sizes["age"])
    shares = shares.pad(age=(ages.size - 1, 0), constant_values=1.0)
    fates = choose(years_of_shares(whole), 1.0, shares)
    for name, values in whole.items():
        if "age" in values.dims:
            values = values.isel(age=np.minimum(rows, ages.size - 1))
            if name in NUMBERS:
                values = values * (shares if name in ("stock_n", "catch_n") else fates)
            divided[name] = with_values(parts[name], values)
    return divided, shared | {"age": ages[0] + rows}
