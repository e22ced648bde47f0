"""What happens to the fish by age in one year: they are caught or die, spawn and age.

Numbers are (cell, lane), and effort is (fleet, lane).
"""

from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError
from flpy.engine.conditions import Conditions, add_up, for_kernel
from flpy.kernels import fishing
from flpy.kernels.compile import Array
from flpy.kernels.lanewise import WIDTH


class Outcome(NamedTuple):
    """A fished year. The youngest cells of the survivors await recruits."""

    survivors: Array
    ssb: Array
    biomass: Array
    landings: Array
    discards: Array

    @property
    def catch(self) -> Array:
        """The landings and discards of all fleets, (lane,)."""
        return add_up(self.landings + self.discards)


def fish(
    numbers: Array, conditions: Conditions, effort: Array, out: Outcome | None = None
) -> Outcome:
    """Take the fish through the year, in one pass, writing into ``out`` if it is given."""
    check_cells(numbers, conditions)
    lanes, fleets = numbers.shape[1], len(conditions.selectivity)
    if effort.shape != (fleets, lanes):
        raise InputError(f"Effort must be ({fleets} fleets, {lanes} lanes), not {effort.shape}.")
    wide = out if out is not None and lanes >= WIDTH else blank_outcome(numbers, fleets)
    effort = for_kernel(effort)
    pulses = None if conditions.timing is None else _pulses(conditions, effort)
    inputs: tuple[Any, ...] = (*conditions.kernel_inputs, pulses, *wide)
    fishing.fish_and_die(for_kernel(numbers), effort, *inputs)
    if lanes >= WIDTH:
        return wide
    if out is None:
        return Outcome(*(np.array(padded[..., :lanes]) for padded in wide))
    for result, padded in zip(out, wide, strict=True):
        result[...] = padded[..., :lanes]
    return out


def blank_outcome(numbers: Array, fleets: int) -> Outcome:
    """Room for an outcome, wide enough for a kernel."""
    lanes = max(numbers.shape[1], WIDTH)
    totals = (*np.empty((2, lanes)), *np.empty((2, fleets, lanes)))
    return Outcome(np.empty((len(numbers), lanes)), *totals)


def check_cells(numbers: Array, conditions: Conditions) -> None:
    """Kernels do not check bounds, and numbers may come from a user's estimator."""
    if numbers.ndim != 2 or len(numbers) != len(conditions.m):
        ages = len(conditions.m)
        raise InputError(f"Numbers must be ({ages} ages, lanes), not of shape {numbers.shape}.")


def _pulses(conditions: Conditions, effort: Array) -> tuple[Array, Array]:
    """F (cell, lane), and the share that each fleet takes, (fleet, cell, lane)."""
    m, selectivity = conditions.kernel_m, conditions.kernel_selectivity
    timing, lanes, effort = np.array(conditions.timing), effort.shape[1], for_kernel(effort)
    f = np.empty((len(m), effort.shape[1]))
    taken = np.empty((len(effort), *f.shape))
    fishing.take_pulses(effort, m, selectivity, timing, np.argsort(timing, kind="stable"), f, taken)
    return f[..., :lanes], taken[..., :lanes]


def f_at_age(conditions: Conditions, effort: Array) -> Array:
    """Fishing mortality (cell, lane) of all fleets together."""
    if conditions.timing is None:
        return add_up(conditions.selectivity * effort[:, None])
    return _pulses(conditions, effort)[0]


def fbar(conditions: Conditions, effort: Array) -> Array:
    """Fbar (lane,) of all fleets together."""
    if conditions.timing is None:
        return add_up(effort * conditions.fbar_per_effort)
    return conditions.fbar_of(f_at_age(conditions, effort))


def numbers_caught(numbers: Array, conditions: Conditions, effort: Array) -> Array:
    """The numbers that each fleet catches, (fleet, cell, lane)."""
    if conditions.timing is not None:
        return numbers * _pulses(conditions, effort)[1]
    wide = for_kernel(numbers)
    out = np.empty((len(effort), *wide.shape))
    m, selectivity = conditions.kernel_m, conditions.kernel_selectivity
    fishing.count_caught(wide, for_kernel(effort), m, selectivity, out)
    return out[..., : numbers.shape[1]]


def baranov_share(f: Array, z: Array) -> Array:
    """F (1 - exp(-Z)) / Z, which is 0 where nothing dies."""
    return f * -np.expm1(-z) / np.where(z > 0, z, 1.0)


def weighted_sum(numbers: Array, weight: Array) -> Array:
    """The sum over cells of numbers times a weight (cell,), (cell, 1) or (cell, lane).

    Candidates that share their conditions may share weights (cell, iteration) too.
    """
    weight = np.asarray(weight, float).reshape(len(numbers), -1)
    repeats = weight.shape[1] >= WIDTH and numbers.shape[1] % weight.shape[1] == 0
    if weight.shape[1] not in (1, numbers.shape[1]) and not repeats:
        raise InputError(f"Weights of shape {weight.shape} do not fit numbers {numbers.shape}.")
    return fishing.sum_over_cells(as_input(numbers), as_input(weight))[: numbers.shape[1]]


def as_input(values: Array) -> Array:
    """As ``for_kernel``, but read-only, which spares a copy of what already is."""
    narrow = values.shape[-1] < WIDTH
    view = (for_kernel(values) if narrow else np.ascontiguousarray(values, float)).view()
    view.flags.writeable = False
    return view
