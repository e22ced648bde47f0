"""Counter-based random numbers: any draw can be had without making the ones before it."""

import math
from typing import Any

import numpy as np

from flpy.kernels.compile import Array, inline, kernel
from flpy.kernels.elementary import exp, log, polynomial

# Philox4x64-10 (Salmon et al. 2011), the generator behind numpy.random.Philox.
_MULTIPLIERS = (np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157))
_KEY_STEPS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B))
_HALF, _LOW = np.uint64(32), np.uint64(0xFFFFFFFF)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


@inline
def _product(a: Any, b: Any) -> tuple[Any, Any]:
    """The high and low words of a * b, from 32-bit halves, which vector instructions multiply."""
    a_low, a_high, b_low, b_high = a & _LOW, a >> _HALF, b & _LOW, b >> _HALF
    lowest = a_low * b_low
    middle = a_high * b_low + (lowest >> _HALF)
    other = a_low * b_high + (middle & _LOW)
    return a_high * b_high + (middle >> _HALF) + (other >> _HALF), (other << _HALF) | (
        lowest & _LOW
    )


@inline
def philox(a: Any, b: Any, c: Any, d: Any, key0: Any, key1: Any) -> tuple[Any, Any, Any, Any]:
    """Four random words from a counter of four words and a key of two, all uint64."""
    for _ in range(10):
        a_high, a_low = _product(_MULTIPLIERS[0], a)
        c_high, c_low = _product(_MULTIPLIERS[1], c)
        a, b, c, d = c_high ^ b ^ key0, c_low, a_high ^ d ^ key1, a_low
        key0, key1 = key0 + _KEY_STEPS[0], key1 + _KEY_STEPS[1]
    return a, b, c, d


@inline
def to_unit(word: Any) -> float:
    """A random word as a number strictly between 0 and 1."""
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def fill_uniform(key: Any, iters: Any, first: int, tag: int, out: Array) -> None:
    """Fill out[row, iteration] from the counter (first + row // 4, iteration, tag, 0)."""
    key0, key1 = key[0], key[1]
    for group in range(out.shape[0] // 4):
        rows = out[4 * group : 4 * group + 4]
        for lane in range(iters.size):
            position, iteration = np.uint64(first + group), np.uint64(iters[lane])
            a, b, c, d = philox(position, iteration, np.uint64(tag), np.uint64(0), key0, key1)
            rows[0, lane], rows[1, lane] = to_unit(a), to_unit(b)
            rows[2, lane], rows[3, lane] = to_unit(c), to_unit(d)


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
