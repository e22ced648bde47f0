"""One year of fishing and natural death.

Lanes are worked through in tiles that stay in the first-level cache. An at-age input either has a
column for every lane, or, when all lanes share it, is one tile wide; so the inner loops always read
neighbouring values and have no branch. Indices are unsigned because numba's test for negative ones
would stop those loops from vectorising.
"""

import math
from typing import Any

import numpy as np

from flpy.kernels.compile import Array, inline, kernel
from flpy.kernels.elementary import exp, log

TILE = 128
# Halley's method triples the correct digits, so after a step this small the error is below 1e-12.
_LAST_STEP = 5e-5
# Fewer fish than this count as none, which keeps slow subnormal arithmetic out of collapsed stocks.
_EXTINCT = 1e-150
_index = np.uint64


@inline
def _first_column(array: Array, start: Any) -> Any:
    return start if array.shape[-1] > TILE else _index(0)


@inline
def _mean_survival(z: float, survival: float, inverse_z: float) -> float:
    """(1 - exp(-Z)) / Z, by its series where the difference would lose digits."""
    series = 1.0 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120))))
    return series if z < 2e-3 else (1.0 - survival) * inverse_z


@kernel
def solve_effort(
    numbers: Array,
    other_z: Array,
    selectivity: Array,
    weight: Array,
    target: Array,
    ceiling: Array,
    effort: Array,
    unmet: Any,
) -> None:
    """Find the effort at which one fleet's Baranov catch equals the target, by Halley's method.

    numbers, other_z (all mortality but this fleet's), selectivity (F per unit of effort) and
    weight are [age, lane]; the rest are [lane]. Where the ceiling is not enough, effort is the
    ceiling and unmet is set. A lane that has converged is frozen.
    """
    ages, lanes = numbers.shape
    work = np.empty((6, TILE))
    level, slope, bend, low, high, done = work[0], work[1], work[2], work[3], work[4], work[5]
    for first in range(0, lanes, TILE):
        start, width = _index(first), _index(min(TILE, lanes - first))
        at_z, at_weight = _first_column(other_z, start), _first_column(weight, start)
        at_selectivity = _first_column(selectivity, start)
        x, goal, top = effort[first:], target[first:], ceiling[first:]

        # Start from a hyperbola with the catch's slope and bend at no fishing, which needs no exp.
        for j in range(width):
            slope[j] = bend[j] = 0.0
        for age in range(ages):
            for j in range(width):
                z, s = other_z[age, at_z + j], selectivity[age, at_selectivity + j]
                mean = 1.0 / (1.0 + z * (1 / 2 + z * (1 / 12)))
                part = numbers[age, start + j] * weight[age, at_weight + j] * s * mean
                slope[j] += part
                bend[j] += part * s * mean * (1 / 2 + z * (1 / 6))
        for j in range(width):
            room = slope[j] * slope[j] - goal[j] * bend[j]
            guess = min(goal[j] * slope[j] / room, top[j]) if room > 0.0 else top[j]
            x[j] = guess if goal[j] > 0.0 else 0.0
            low[j], high[j], done[j] = 0.0, math.inf, 0.0

        for _ in range(100):
            for j in range(width):
                level[j] = slope[j] = bend[j] = 0.0
            for age in range(ages):
                for j in range(width):
                    s = selectivity[age, at_selectivity + j]
                    f = x[j] * s
                    z = other_z[age, at_z + j] + f
                    survival, inverse_z = exp(-z), 1.0 / z
                    mean = _mean_survival(z, survival, inverse_z)
                    first_d = (
                        z * (1 / 3 - z / 8) - 0.5 if z < 2e-3 else (survival - mean) * inverse_z
                    )
                    second_d = 1 / 3 if z < 2e-3 else -(survival + 2.0 * first_d) * inverse_z
                    part = numbers[age, start + j] * weight[age, at_weight + j] * s
                    level[j] += part * mean
                    slope[j] += part * (mean + f * first_d)
                    bend[j] += part * s * (2.0 * first_d + f * second_d)
            remaining = 0
            for j in range(width):
                now = x[j]
                miss = now * level[j] - goal[j]
                short = miss < 0.0
                low[j] = now if short else low[j]
                high[j] = high[j] if short else now
                divisor = 2.0 * slope[j] * slope[j] - miss * bend[j]
                halley = now - 2.0 * miss * slope[j] / divisor
                usable = (divisor > 0.0) & (halley >= low[j]) & (halley <= high[j])
                following = min(halley if usable else 0.5 * (low[j] + high[j]), top[j])
                close = usable & (halley < top[j]) & (abs(halley - now) <= _LAST_STEP * now)
                stuck = (following == now) | (miss == 0.0) | (done[j] > 0.0)
                x[j] = now if stuck else following
                done[j] = 1.0 if close | stuck else 0.0
                remaining += 0 if close | stuck else 1
            if remaining == 0:
                break
        for j in range(width):
            unmet[start + j] = (x[j] == top[j]) & (x[j] * level[j] < goal[j] * (1.0 - 1e-9))


@kernel
def fish_and_age(
    numbers: Array,
    effort: Array,
    m: Array,
    stock_wt: Array,
    mature_wt: Array,
    m_before_spawning: Array,
    harvest_spwn: Array,
    selectivity: Array,
    landed_wt: Array,
    discarded_wt: Array,
    pulse_f: Array,
    pulse_taken: Array,
    spawns_late: bool,
    plusgroup: bool,
    survivors: Array,
    ssb: Array,
    biomass: Array,
    landings: Array,
    discards: Array,
) -> None:
    """Take the catch, and move the survivors up one age. Their first row is left at 0.

    effort, landings and discards are [fleet, lane]; selectivity and the two catch weights are
    [fleet, age, lane]. Fishing follows Baranov's equation, unless pulse_f and pulse_taken hold the
    result of take_pulses.
    """
    ages, lanes = numbers.shape
    work = np.empty((2, TILE))
    f, mean_numbers = work[0], work[1]
    pulsed = pulse_f.size > 0
    for first in range(0, lanes, TILE):
        start, width = _index(first), _index(min(TILE, lanes - first))
        at_m, at_weight = _first_column(m, start), _first_column(stock_wt, start)
        at_mature, at_selectivity = (
            _first_column(mature_wt, start),
            _first_column(selectivity, start),
        )
        at_early_m = _first_column(m_before_spawning, start)
        at_early_f = _first_column(harvest_spwn, start)
        at_landed, at_discarded = (
            _first_column(landed_wt, start),
            _first_column(discarded_wt, start),
        )
        spawners, total = ssb[first:], biomass[first:]
        for j in range(width):
            spawners[j] = total[j] = survivors[0, start + j] = 0.0
        for fleet in range(effort.shape[0]):
            for j in range(width):
                landings[fleet, start + j] = discards[fleet, start + j] = 0.0

        for age in range(ages):
            n = numbers[age, first:]
            if pulsed:
                for j in range(width):
                    f[j] = pulse_f[age, start + j]
            else:
                for j in range(width):
                    f[j] = effort[0, start + j] * selectivity[0, age, at_selectivity + j]
                for fleet in range(1, effort.shape[0]):
                    for j in range(width):
                        f[j] += (
                            effort[fleet, start + j] * selectivity[fleet, age, at_selectivity + j]
                        )

            older = survivors[min(age + 1, ages - 1), first:]
            oldest = age == ages - 1
            lives_on = 0.0 if oldest and not plusgroup else 1.0
            for j in range(width):
                z = f[j] + m[age, at_m + j]
                survival = exp(-z)
                mean_numbers[j] = n[j] * _mean_survival(z, survival, 1.0 / z)
                alive = lives_on * n[j] * survival + (older[j] if oldest else 0.0)
                older[j] = 0.0 if alive < _EXTINCT else alive

            for j in range(width):
                total[j] += n[j] * stock_wt[age, at_weight + j]
            if spawns_late:
                for j in range(width):
                    early = f[j] * harvest_spwn[age, at_early_f + j]
                    early += m_before_spawning[age, at_early_m + j]
                    spawners[j] += n[j] * mature_wt[age, at_mature + j] * exp(-early)
            else:
                for j in range(width):
                    spawners[j] += n[j] * mature_wt[age, at_mature + j]

            for fleet in range(effort.shape[0]):
                landed, discarded = landings[fleet, first:], discards[fleet, first:]
                if pulsed:
                    for j in range(width):
                        caught = n[j] * pulse_taken[fleet, age, start + j]
                        landed[j] += caught * landed_wt[fleet, age, at_landed + j]
                        discarded[j] += caught * discarded_wt[fleet, age, at_discarded + j]
                else:
                    for j in range(width):
                        caught = effort[fleet, start + j] * mean_numbers[j]
                        caught *= selectivity[fleet, age, at_selectivity + j]
                        landed[j] += caught * landed_wt[fleet, age, at_landed + j]
                        discarded[j] += caught * discarded_wt[fleet, age, at_discarded + j]


@kernel
def take_pulses(
    effort: Array, m: Array, selectivity: Array, timing: Array, order: Any, f: Array, taken: Array
) -> None:
    """Remove effort * selectivity of the start-of-year numbers, each fleet at its own time.

    Gives the share taken[fleet, age, lane], which is less where too few fish are left, and the
    fishing mortality f[age, lane] that leaves the same survivors.
    """
    ages, lanes = f.shape
    for lane in range(lanes):
        at_m = lane if m.shape[-1] > TILE else lane % TILE
        at_selectivity = lane if selectivity.shape[-1] > TILE else lane % TILE
        for age in range(ages):
            escaped = 1.0
            for fleet in order:
                alive = exp(-m[age, at_m] * timing[fleet])
                wanted = effort[fleet, lane] * selectivity[fleet, age, at_selectivity]
                taken[fleet, age, lane] = min(wanted, escaped * alive)
                escaped = max(escaped - wanted / alive, 0.0)
            f[age, lane] = -log(max(escaped, 1e-15)) + 0.0


@kernel
def sum_over_ages(numbers: Array, weight: Array) -> Array:
    """Sum of numbers[age, lane] * weight[age, lane or 1], always in the same order."""
    total = np.zeros(numbers.shape[1])
    for age in range(numbers.shape[0]):
        n, w = numbers[age], weight[age]
        if w.size == 1:
            shared = w[0]
            for lane in range(n.size):
                total[lane] += n[lane] * shared
        else:
            for lane in range(n.size):
                total[lane] += n[lane] * w[lane]
    return total
