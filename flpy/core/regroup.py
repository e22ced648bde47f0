"""Merging ages into a plus group."""

from collections.abc import Callable, Mapping
from typing import Any

from xarray import Variable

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
