"""What one recruit gives over its life, under constant fishing."""

import numpy as np

from flpy.kernels.compile import Array, kernel
from flpy.kernels.elementary import exp


@kernel
def per_recruit(
    fbar: Array, rates: Array, spawning: Array, caught: Array, plusgroup: bool, totals: Array
) -> None:
    """Sum weights over the ages of a cohort that starts as one fish.

    Parameters
    ----------
    fbar : (trial, lane)
    rates : (4, age, lane)
        Selectivity, natural mortality, and the share of each that comes before spawning.
    spawning, caught : (weight, age, lane)
        Weights of a fish that is alive at spawning, and of one that is caught.
    totals : (weight, trial, lane)
        Zeros on entry. Takes the sums for ``spawning`` and then those for ``caught``.
    """
    ages, lanes = rates.shape[1:]
    alive, spawners, deaths = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for trial in range(fbar.shape[0]):
        for lane in range(lanes):
            alive[lane] = 1.0
        for age in range(ages):
            accumulates = plusgroup and age == ages - 1
            for lane in range(lanes):
                f = fbar[trial, lane] * rates[0, age, lane]
                m = rates[1, age, lane]
                z = f + m
                survival = exp(-z)
                # (1 - exp(-z)) / z, by its series where the subtraction would lose digits.
                series = 1.0 - z * (0.5 - z * (1.0 / 6.0 - z / 24.0))
                mean_alive = series if z < 1e-3 else (1.0 - survival) / z
                n = alive[lane] / (z * mean_alive if accumulates else 1.0)
                spawners[lane] = n * exp(-f * rates[2, age, lane] - m * rates[3, age, lane])
                deaths[lane] = n * f * mean_alive
                alive[lane] = n * survival
            for row in range(spawning.shape[0]):
                for lane in range(lanes):
                    totals[row, trial, lane] += spawners[lane] * spawning[row, age, lane]
            for row in range(caught.shape[0]):
                total = totals[spawning.shape[0] + row, trial]
                for lane in range(lanes):
                    total[lane] += deaths[lane] * caught[row, age, lane]
