"""Symmetric banded matrices: factors, solutions, and the band of the inverse.

Row j of a band holds the matrix's column j from the diagonal down. A band has as many spare rows of
zeros at its end as it has columns, and so have the vectors that go with it.
"""

import math

import numpy as np

from flpy.kernels.compile import Array, bare_kernel
from flpy.kernels.elementary import multiply_add


@bare_kernel
def factorise(band: Array) -> float:
    """Overwrite H with 1 / D and L of H = L D L'. Returns ln det H; NaN unless all D > 0."""
    width = np.uint64(band.shape[1])
    log_det, product = 0.0, 1.0
    for j in range(np.uint64(len(band)) - width):
        pivot = band[j, 0]
        if not 0.0 < pivot < 1e100:
            return math.nan
        product *= pivot
        if not 1e-100 < product < 1e100:  # one logarithm serves many pivots
            log_det, product = log_det + math.log(product), 1.0
        band[j, 0] = inverse = 1.0 / pivot
        for i in range(np.uint64(1), width):
            factor = band[j, i] * inverse
            if factor != 0.0:
                for k in range(width - i):
                    band[j + i, k] = multiply_add(-factor, band[j, i + k], band[j + i, k])
            band[j, i] = factor
    return log_det + math.log(product)


@bare_kernel
def solve(factors: Array, values: Array) -> None:
    """Overwrite ``values`` with the inverse of H times them."""
    width = np.uint64(factors.shape[1])
    for j in range(np.uint64(len(factors)) - width):
        value = values[j]
        for i in range(np.uint64(1), width):
            values[j + i] = multiply_add(-value, factors[j, i], values[j + i])
        values[j] = value * factors[j, 0]
    substitute_back(factors, values)


@bare_kernel
def substitute_back(factors: Array, values: Array) -> None:
    """Overwrite ``values`` with the inverse of L' times them."""
    width = np.uint64(factors.shape[1])
    count, one = np.uint64(len(factors)) - width, np.uint64(1)
    for step in range(count):
        j, total = count - one - step, 0.0
        for back in range(one, width):  # the newest value comes last, so that rows overlap in time
            total = multiply_add(factors[j, width - back], values[j + width - back], total)
        values[j] -= total


@bare_kernel
def invert(factors: Array, inverse: Array) -> None:
    """The band of the inverse (Takahashi et al. 1973), on both sides of the diagonal.

    Its element (i, j) is ``inverse[i, width - 1 + j - i]``.
    """
    width, one = np.uint64(factors.shape[1]), np.uint64(1)
    count, middle = np.uint64(len(factors)) - width, width - one
    for step in range(count):
        j = count - one - step
        for i in range(one, width):
            inverse[j, middle + i] = 0.0
        for k in range(one, width):
            factor = factors[j, k]
            if factor != 0.0:
                for i in range(one, width):
                    below = inverse[j + k, middle + i - k]
                    inverse[j, middle + i] = multiply_add(-factor, below, inverse[j, middle + i])
        diagonal = factors[j, 0]
        for i in range(one, width):
            diagonal = multiply_add(-factors[j, i], inverse[j, middle + i], diagonal)
            inverse[j + i, middle - i] = inverse[j, middle + i]
        inverse[j, middle] = diagonal
