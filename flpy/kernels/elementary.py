"""exp and log as plain arithmetic: calls to the C library stop a loop from vectorising."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from flpy.kernels.compile import inline

LOG2_E = 1.4426950408889634
# ln 2 in two parts; the first has trailing zero bits, so that its multiples are exact.
LN2_HIGH = 0.6931471803691238
LN2_LOW = 1.9082149292705877e-10
# Adding this to a small number rounds it to an integer, which lands in the low bits.
ROUNDER = 1.5 * 2.0**52
# Taylor's series of exp, economised with Chebyshev polynomials over plus and minus half of ln 2.
EXP_SERIES = (
    *(2.511487974429777e-08, 2.763265216954066e-07, 2.7557224927468285e-06, 2.4801485448150653e-05),
    *(0.00019841269909250833, 0.001388888895234707, 0.008333333333309512, 0.041666666666487974),
    *(0.16666666666666702, 0.5000000000000019, 1.0, 1.0),
)
_ATANH_SERIES = tuple(2.0 / power for power in range(21, 0, -2))
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def multiply_add(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        shape = ir.FunctionType(double, [double] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [double], shape)
        return builder.call(fused, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@inline
def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Horner's rule, highest power first."""
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = multiply_add(total, x, coefficients[index])
    return total


@inline
def exp(x: float) -> float:
    """e to the x, within 2 units in the last place. Gives 0 below -708 and infinity above 709."""
    rounded = multiply_add(x, LOG2_E, ROUNDER)
    power = rounded - ROUNDER
    rest = multiply_add(power, -LN2_LOW, multiply_add(power, -LN2_HIGH, x))
    scale = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    value = polynomial(rest, EXP_SERIES) * float(scale)
    value = 0.0 if x < -708.0 else value
    return math.inf if x > 709.0 else value


@inline
def log(x: float) -> float:
    """Natural logarithm of a positive, finite, normal number; other input is not checked."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = ratio * polynomial(ratio * ratio, _ATANH_SERIES)
    return multiply_add(float(power), LN2_HIGH, multiply_add(float(power), LN2_LOW, series))
