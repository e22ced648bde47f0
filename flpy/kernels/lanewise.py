"""Sixteen lanes at a time: reading and writing them as one vector, and their exponential.

Eight would fill a register, but leave the processor waiting on each step of a long sum.

Rows must be at least sixteen wide. A vector that would pass the end of its row is moved back to end
there. So a row of sixteen equal values serves every lane, and a block's last vector just repeats
some lanes of the one before: neither needs a branch.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from flpy.kernels.compile import Array, inline
from flpy.kernels.elementary import EXP_SERIES, LN2_HIGH, LN2_LOW, LOG2_E, ROUNDER
from flpy.kernels.octet import Vector, fused, sources, store, where_below

WIDTH = 16
load, repeat = sources(Vector(WIDTH))


@inline
def read(array: Array, index: Any) -> Any:
    """The lanes from array[..., lane] on."""
    return load(array, index[:-1] + (min(index[-1], array.shape[-1] - WIDTH),))  # noqa: RUF005


@intrinsic
def _one(_context: Any, array: Any, index: Any) -> Any:
    """array[index], without the cost of allowing for negative indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, indices = signature.args[0], cgutils.unpack_tuple(builder, arguments[1])
        values = context.make_array(kind)(context, builder, arguments[0])
        return builder.load(cgutils.get_item_pointer(context, builder, kind, values, indices))

    return array.dtype(array, index), generate


@inline
def read_shared(array: Array, index: Any) -> Any:
    """As ``read``, but one column may serve all lanes, so that a large table stays in the cache."""
    if array.shape[-1] == 1:
        return repeat(_one(array, index[:-1] + (0,)))  # noqa: RUF005
    return read(array, index)


@inline
def write(array: Array, index: Any, value: Any) -> None:
    """Write lanes where ``read`` finds them."""
    store(array, index[:-1] + (min(index[-1], array.shape[-1] - WIDTH),), value)  # noqa: RUF005


@intrinsic
def _power_of_two(_context: Any, rounded: Any) -> Any:
    """2 to the whole numbers that adding ROUNDER has left in the low bits."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        biased = builder.add(builder.bitcast(arguments[0], words), words([1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, words([52] * WIDTH)), arguments[0].type)

    return rounded(rounded), generate


@inline
def survival(z: Any) -> Any:
    """exp(-z) for z of 0 or more, as ``elementary.exp`` but with its series in two halves."""
    rounded = fused(z, -LOG2_E, ROUNDER)
    power = rounded - ROUNDER
    rest = fused(power, -LN2_LOW, fused(power, -LN2_HIGH, -0.0 - z))
    square = rest * rest
    odd = fused(square, EXP_SERIES[0], EXP_SERIES[2])
    even = fused(square, EXP_SERIES[1], EXP_SERIES[3])
    for term in range(4, len(EXP_SERIES), 2):
        odd, even = fused(odd, square, EXP_SERIES[term]), fused(even, square, EXP_SERIES[term + 1])
    return where_below(708.0, z, 0.0, fused(odd, rest, even) * _power_of_two(rounded))


@inline
def smaller(a: Any, b: Any) -> Any:
    """The smaller of each pair; a where either is NaN."""
    return where_below(b, a, b, a)


@inline
def magnitude(x: Any) -> Any:
    """The absolute values."""
    return where_below(x, 0.0, 0.0 - x, x)
