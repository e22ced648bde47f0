"""Counter-based random numbers: any draw can be had without making the ones before it."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from flpy.kernels.compile import Array, inline, kernel
from flpy.kernels.elementary import exp, log, polynomial

# Philox4x64-10 (Salmon et al. 2011), the generator behind numpy.random.Philox.
_MULTIPLIERS = (np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157))
_KEY_STEPS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


@intrinsic
def _high_product(_context: Any, _a: Any, _b: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@inline
def philox(a: Any, b: Any, c: Any, d: Any, key0: Any, key1: Any) -> tuple[Any, Any, Any, Any]:
    """Four random words from a counter of four words and a key of two, all uint64."""
    for _ in range(10):
        a, b, c, d = (
            _high_product(_MULTIPLIERS[1], c) ^ b ^ key0,
            _MULTIPLIERS[1] * c,
            _high_product(_MULTIPLIERS[0], a) ^ d ^ key1,
            _MULTIPLIERS[0] * a,
        )
        key0, key1 = key0 + _KEY_STEPS[0], key1 + _KEY_STEPS[1]
    return a, b, c, d


@inline
def to_unit(word: Any) -> float:
    """A random word as a number strictly between 0 and 1."""
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def fill_uniform(key: Any, iters: Any, first: int, tag: int, out: Array) -> None:
    """Fill out[row, iteration] from the counter (first + row // 4, iteration, tag, 0)."""
    for group in range(out.shape[0] // 4):
        for lane in range(iters.size):
            counter = (np.uint64(first + group), np.uint64(iters[lane]), np.uint64(tag))
            words = philox(counter[0], counter[1], counter[2], np.uint64(0), key[0], key[1])
            for word in range(4):
                out[4 * group + word, lane] = to_unit(words[word])


@kernel
def uniform_to_normal(draws: Array) -> None:
    """Turn each pair of rows into standard normals, in place (Box and Muller 1958)."""
    for pair in range(draws.shape[0] // 2):
        first, second = draws[2 * pair], draws[2 * pair + 1]
        for lane in range(first.size):
            radius = math.sqrt(-2.0 * log(first[lane]))
            half_angle = math.pi * (second[lane] - 0.5)
            sine = half_angle * polynomial(half_angle * half_angle, _SINE)
            cosine = polynomial(half_angle * half_angle, _COSINE)
            first[lane] = radius * (1.0 - 2.0 * sine * sine)
            second[lane] = radius * 2.0 * sine * cosine


@kernel
def autocorrelate(draws: Array, rho: Array, anchor: int) -> None:
    """Turn standard normals[year, lane] into a stationary AR(1) series of variance 1, in place.

    The series runs outwards from the anchor row, which keeps its value. A stationary normal
    series looks the same in both directions, so a year's value does not depend on the span.
    """
    fresh = np.sqrt(1.0 - rho * rho)
    for step in range(1, draws.shape[0]):
        row = anchor + step if anchor + step < draws.shape[0] else draws.shape[0] - 1 - step
        now, before = draws[row], draws[row - 1 if row > anchor else row + 1]
        for lane in range(now.size):
            now[lane] = rho[lane] * before[lane] + fresh[lane] * now[lane]


@kernel
def exponentiate(draws: Array, scale: Array, shift: Array) -> None:
    """Replace draws[year, lane] by exp(scale * draws + shift)."""
    for row in range(draws.shape[0]):
        values = draws[row]
        for lane in range(values.size):
            values[lane] = exp(scale[lane] * values[lane] + shift[lane])
