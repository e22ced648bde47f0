"""Fishing and natural death over one season, sixteen lanes at a time.

The last axis of an input has a column for each lane, or sixteen equal ones that all lanes share.
There are at least sixteen lanes, and no output is also an input.
"""

import math
from typing import Any

import numpy as np

from flpy.kernels import elementary
from flpy.kernels.compile import Array, bare_kernel, brief_kernel, inline, kernel
from flpy.kernels.lanewise import WIDTH, load, magnitude, read, repeat, smaller, survival, write
from flpy.kernels.octet import any_below, fused, where_below

# Each step quadruples the correct digits: after one that changes F by this, about 1e-13 is left.
_LAST_STEP = 1e-3
# Below this Z, differences of exponentials lose digits, and series take over.
_SMALL_Z = 5e-3
# Up to this Z, the Padé approximant of exp(Z) of degree 10 is exact to rounding, and is quicker.
_LARGE_Z = 2.5
_PADE = tuple(math.comb(10, k) / math.perm(20, k) for k in range(11))
# Fewer fish than this count as none, which keeps slow subnormal arithmetic out of collapsed stocks.
EXTINCT = 1e-150


@inline
def decay(z: Any) -> tuple[Any, Any]:
    """exp(-Z), and (1 - exp(-Z)) / Z: the year's mean numbers, for each fish alive at its start."""
    square = z * z
    even, odd = fused(square, _PADE[10], _PADE[8]), fused(square, 2 * _PADE[9], 2 * _PADE[7])
    for power in (6, 4, 2):
        even, odd = fused(even, square, _PADE[power]), fused(odd, square, 2 * _PADE[power - 1])
    mean = odd / fused(0.5 * z, odd, fused(even, square, 1.0))
    surviving = fused(0.0 - z, mean, 1.0)
    if any_below(_LARGE_Z, z):
        surviving = where_below(_LARGE_Z, z, survival(z), surviving)
        mean = where_below(_LARGE_Z, z, (1.0 - surviving) / z, mean)
    return surviving, mean


@inline
def _terms_at_zero(
    other_z: Array, selectivity: Array, weight: Array, lane: int, terms: Array
) -> None:
    """Each fish's part in the catch's first three derivatives at no fishing, without an exp."""
    for cell in range(other_z.shape[0]):
        z, s = read(other_z, (cell, lane)), read(selectivity, (cell, lane))
        mean = 1.0 / fused(fused(z, 1 / 12, 1 / 2), z, 1.0)
        part, fall = read(weight, (cell, lane)) * s * mean, s * mean * fused(z, 1 / 6, 1 / 2)
        write(terms, (cell, 0), part)
        write(terms, (cell, WIDTH), part * fall)
        write(terms, (cell, 2 * WIDTH), part * (fall * fall - s * s * mean * (1 / 12)))


@inline
def _first_guess(numbers: Array, terms: Array, lane: int, goal: Any) -> Any:
    """The effort that those derivatives point to."""
    slope = bend = twist = repeat(0.0)
    for cell in range(numbers.shape[0]):
        n = read(numbers, (cell, lane))
        slope = fused(n, load(terms, (cell, 0)), slope)
        bend = fused(n, load(terms, (cell, WIDTH)), bend)
        twist = fused(n, load(terms, (cell, 2 * WIDTH)), twist)
    # Invert 1 - exp(-x), which is nearly exact if all cells are alike; then allow for their spread.
    inverse_room = 1.0 / (slope * slope - goal * bend)
    fullness = goal * bend * inverse_room
    square = fullness * fullness
    guess = goal * slope * inverse_room * fused(square, fused(square, 1 / 5, 1 / 3), 1.0)
    inverse_slope = 1.0 / slope
    spread = (twist - bend * bend * inverse_slope * (2 / 3)) * inverse_slope * guess * guess
    guess /= 1.0 + smaller(magnitude(spread) * fused(fullness, 1 / 2, 1.0), 0.2)
    return where_below(0.0, goal, where_below(goal * bend, slope * slope, guess, math.inf), 0.0)


@inline
def _catch_curve(
    numbers: Array, other_z: Array, selectivity: Array, weight: Array, lane: int, x: Any
) -> tuple[Any, Any, Any, Any]:
    """The Baranov catch at an effort x, and its first three derivatives."""
    level = first = second = third = repeat(0.0)
    for cell in range(numbers.shape[0]):
        s = read(selectivity, (cell, lane))
        f = x * s
        z = read(other_z, (cell, lane)) + f
        (surviving, mean), inverse_z = decay(z), 1.0 / z
        # The derivatives of the mean survival in Z, with their alternating signs left off.
        d1 = (mean - surviving) * inverse_z
        d2 = (2.0 * d1 - surviving) * inverse_z
        d3 = (3.0 * d2 - surviving) * inverse_z
        if any_below(z, _SMALL_Z):
            d1 = where_below(z, _SMALL_Z, 1 / 2 - z * (1 / 3 - z * (1 / 8 - z * (1 / 30))), d1)
            d2 = where_below(z, _SMALL_Z, 1 / 3 - z * (1 / 4 - z * (1 / 10)), d2)
            d3 = where_below(z, _SMALL_Z, 1 / 4 - z * (1 / 5), d3)
        part = read(numbers, (cell, lane)) * read(weight, (cell, lane)) * s
        level = fused(part, mean, level)
        first = fused(part, mean - f * d1, first)
        second = fused(part * s, f * d2 - 2.0 * d1, second)
        third = fused(part * s * s, 3.0 * d2 - f * d3, third)
    return x * level, first, second, third


@bare_kernel
def solve_effort(
    numbers: Array,
    other_z: Array,
    selectivity: Array,
    weight: Array,
    target: Array,
    ceiling: Array,
    effort: Array,
    unmet: Any,
    terms: Array,
) -> None:
    """Find the effort at which one fleet's Baranov catch is the target (Householder's method).

    numbers, other_z (all mortality but this fleet's), selectivity (F per unit of effort) and
    weight are [cell, lane]; the rest are [lane]. Where the ceiling is not enough, effort is the
    ceiling and unmet, which comes in false, is set. A lane that has converged is frozen.
    terms[cell, 64] is room to work in.
    """
    shared = max(other_z.shape[1], selectivity.shape[1], weight.shape[1]) == WIDTH
    for lane in range(0, numbers.shape[1], WIDTH):
        goal, top = read(target, (lane,)), read(ceiling, (lane,))
        if lane == 0 or not shared:
            _terms_at_zero(other_z, selectivity, weight, lane, terms)
        x = smaller(_first_guess(numbers, terms, lane, goal), top)
        low, high, short = repeat(0.0), repeat(math.inf), repeat(0.0)
        moving = where_below(0.0, goal, 1.0, 0.0)
        for _ in range(200):
            if not any_below(0.0, moving):
                break
            catch, first, second, third = _catch_curve(
                numbers, other_z, selectivity, weight, lane, x
            )
            low, high = where_below(catch, goal, x, low), where_below(catch, goal, high, x)
            inverse = 1.0 / first
            newton = (goal - catch) * inverse
            curving = second * inverse * newton
            twisting = magnitude(third * inverse) * newton * newton
            stepped = x + newton * fused(curving, 1 / 2, 1.0) / (1.0 + curving + twisting * (1 / 6))
            # A long step that leaves the bracket, or is NaN, gives way to bisection.
            middle = 0.5 * (low + high)
            safe = where_below(low, stepped, where_below(stepped, high, stepped, middle), middle)
            following = where_below(twisting, _LAST_STEP**2, stepped, safe)
            going_on = where_below(
                twisting, _LAST_STEP**2, where_below(stepped, top, 0.0, 1.0), 1.0
            )
            following = smaller(following, top)
            going_on = where_below(0.0, magnitude(following - x), going_on, 0.0)
            short = where_below(0.0, moving, where_below(x, top, 0.0, goal - catch), short)
            x = where_below(0.0, moving, following, x)
            moving *= going_on
        write(effort, (lane,), x + where_below(goal, math.inf, 0.0, goal - goal))
        if any_below(1e-9 * goal, short):
            write(terms, (0, 3 * WIDTH), where_below(1e-9 * goal, short, 1.0, 0.0))
            start = min(lane, numbers.shape[1] - WIDTH)
            for offset in range(WIDTH):
                unmet[start + offset] = terms[0, 3 * WIDTH + offset] > 0


@bare_kernel
def fish_and_die(
    numbers: Array,
    effort: Array,
    m: Array,
    stock_wt: Array,
    mature_wt: Array,
    selectivity: Array,
    landed_wt: Array,
    discarded_wt: Array,
    into: Any,
    early: tuple[Array, Array] | None,
    fleets: int | None,
    pulses: tuple[Array, Array] | None,
    survivors: Array,
    ssb: Array,
    biomass: Array,
    landings: Array,
    discards: Array,
) -> None:
    """Take the catch, count the spawners, and put each cell's survivors in the cell ``into`` it.

    That is the same cell, the next one, or none. A cell that no fish enter is left at 0. effort,
    landings and discards are [fleet, lane]; selectivity and the two catch weights are [fleet,
    cell, lane].

    Three inputs are None in the usual case, for which the compiler then leaves their work out:
    ``early``, the M and the share of F before spawning; ``fleets``, their number if there are
    several; and ``pulses``, the result of take_pulses, which replaces Baranov's equation.

    The inputs from ``m`` to ``early`` may be narrower than the lanes, and then repeat along them.
    """
    lanes = numbers.shape[1]
    period = max(m.shape[1], stock_wt.shape[1], mature_wt.shape[1], selectivity.shape[2])
    period = max(period, landed_wt.shape[2], discarded_wt.shape[2])
    if early is not None:
        period = max(period, early[0].shape[1], early[1].shape[1])
    period = lanes if period == WIDTH else period
    # Each pass gives one fleet's catch, and the same survivors.
    for fleet in range(effort.shape[0]):
        first = own = 0
        while first < lanes:
            lane = first + min(own, period - WIDTH)
            x = read(effort, (fleet, lane))
            spawners = total = landed = discarded = arriving = none = repeat(0.0)
            for cell in range(numbers.shape[0]):
                at = (fleet, cell, own)
                n = read(numbers, (cell, lane))
                f = own_f = x * read(selectivity, at)
                if fleets is not None:
                    f = none
                    for k in range(fleets):
                        f = fused(read(effort, (k, lane)), read(selectivity, (k, cell, own)), f)
                if pulses is not None:
                    f = read(pulses[0], (cell, lane))
                z = f + read(m, (cell, own))
                surviving, mean = decay(z)
                caught = n * (own_f * mean) if pulses is None else n * read(pulses[1], at)
                landed = fused(caught, read(landed_wt, at), landed)
                discarded = fused(caught, read(discarded_wt, at), discarded)
                alive = where_below(n * surviving, EXTINCT, 0.0, n * surviving)
                write(survivors, (cell, lane), arriving + alive if into[cell] == cell else arriving)
                arriving = alive if into[cell] == cell + 1 else none
                total = fused(n, read(stock_wt, (cell, own)), total)
                if early is not None:
                    before = fused(f, read(early[1], (cell, own)), read(early[0], (cell, own)))
                    n *= survival(before)
                spawners = fused(n, read(mature_wt, (cell, own)), spawners)
            write(ssb, (lane,), spawners)
            write(biomass, (lane,), total)
            write(landings, (fleet, lane), landed)
            write(discards, (fleet, lane), discarded)
            first, own = (first, own + WIDTH) if own + WIDTH < period else (first + period, 0)


@bare_kernel
def take_quota(
    numbers: Array, effort: Array, quota: tuple[Any, ...], inputs: tuple[Any, ...], out: Any
) -> None:
    """``solve_effort`` and then ``fish_and_die`` for one fleet, free of the interpreter between."""
    weight, target, ceiling, unmet, terms = quota
    m, stock_wt, mature_wt, selectivity, landed_wt, discarded_wt, into, early, _ = inputs
    solve_effort(numbers, m, selectivity[0], weight[0], target, ceiling, effort[0], unmet, terms)
    biology, fishery = (m, stock_wt, mature_wt), (selectivity, landed_wt, discarded_wt)
    fish_and_die(numbers, effort, *biology, *fishery, into, early, None, None, *out)


@bare_kernel
def count_caught(numbers: Array, effort: Array, m: Array, selectivity: Array, out: Array) -> None:
    """Fill out[fleet, cell, lane] with the numbers caught, by Baranov's equation."""
    for cell in range(numbers.shape[0]):
        for lane in range(0, numbers.shape[1], WIDTH):
            z = read(m, (cell, lane))
            for fleet in range(effort.shape[0]):
                z = fused(read(effort, (fleet, lane)), read(selectivity, (fleet, cell, lane)), z)
            exposed = read(numbers, (cell, lane)) * decay(z)[1]
            for fleet in range(effort.shape[0]):
                f = read(effort, (fleet, lane)) * read(selectivity, (fleet, cell, lane))
                write(out, (fleet, cell, lane), exposed * f)


@kernel
def take_pulses(
    effort: Array, m: Array, selectivity: Array, timing: Array, order: Any, f: Array, taken: Array
) -> None:
    """Remove effort * selectivity of the start-of-year numbers, each fleet at its own time.

    Gives the share taken[fleet, cell, lane], which is less where too few fish are left, and the
    fishing mortality f[cell, lane] that leaves the same survivors.
    """
    for cell in range(f.shape[0]):
        for lane in range(0, f.shape[1], WIDTH):
            escaped = repeat(1.0)
            for fleet in order:
                alive = survival(timing[fleet] * read(m, (cell, lane)))
                wanted = read(effort, (fleet, lane)) * read(selectivity, (fleet, cell, lane))
                write(taken, (fleet, cell, lane), smaller(wanted, escaped * alive))
                escaped -= smaller(wanted / alive, escaped)
            write(f, (cell, lane), escaped)
        row = f[cell]
        for lane in range(row.size):
            row[lane] = (
                math.nan if math.isnan(row[lane]) else 0.0 - elementary.log(max(row[lane], 1e-15))
            )


@kernel
def sum_over_cells(numbers: Array, weight: Array) -> Array:
    """Sum of numbers[cell, lane] * weight[cell, lane], always in the same order.

    Weights that are narrower than the lanes repeat along them.
    """
    totals = np.empty(numbers.shape[1])
    period = totals.size if weight.shape[1] == WIDTH else weight.shape[1]
    for first in range(0, totals.size, period):
        for own in range(0, period, WIDTH):
            lane, total = first + min(own, period - WIDTH), repeat(0.0)
            for cell in range(numbers.shape[0]):
                total = fused(read(numbers, (cell, lane)), read(weight, (cell, own)), total)
            write(totals, (lane,), total)
    return totals


@inline
def _all_amounts(values: Array) -> bool:
    fine = 0
    for lane in range(values.size):
        fine += (values[lane] >= 0.0) & (values[lane] < math.inf)
    return fine == values.size


@brief_kernel
def copy_checked(values: Array, out: Array) -> bool:
    """Fill out with the values, or the one value; are all finite and not negative?"""
    if values.size == 1:
        for lane in range(out.size):
            out[lane] = values[0]
    else:
        for lane in range(out.size):
            out[lane] = values[lane]
    return _all_amounts(out)


@brief_kernel
def multiply_checked(values: Array, multipliers: Array, out: Array, copy: Array) -> bool:
    """Fill out and copy with values times the multipliers, repeated; as ``copy_checked``."""
    for first in range(0, out.size, multipliers.size):
        some, result, twin = values[first:], out[first:], copy[first:]
        for lane in range(multipliers.size):
            result[lane] = twin[lane] = some[lane] * multipliers[lane]
    return _all_amounts(copy)
