"""Eight doubles as one value, for loops too short or too tangled for the compiler to vectorise.

An octet takes ``+ - * /`` with another or with a number. LLVM splits it into whatever registers
the processor has, and the order of every sum is fixed. Nothing here checks bounds. The arithmetic
also serves the wider vectors of ``lanewise``.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_INDEX = ir.IntType(32)


class Vector(types.Type):
    """The numba type of some doubles side by side."""

    def __init__(self, width: int) -> None:
        self.width, self.llvm = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(name=f"doubles{width}")


_OCTET = Vector(WIDTH)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


def padded(size: int) -> int:
    """The first multiple of eight that is at least ``size``."""
    return -(-size // WIDTH) * WIDTH


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


def _vector_among(*kinds: Any) -> Vector:
    return next((kind for kind in kinds if isinstance(kind, Vector)), _OCTET)


def _octets(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors, with each number repeated."""
    vectors, wide = [], _vector_among(signature.return_type, *signature.args)
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != wide:
            number = context.cast(builder, value, kind, types.float64)
            single = builder.insert_element(wide.llvm(ir.Undefined), number, _INDEX(0))
            value = _shuffle(builder, single, single, [0] * wide.width)
        vectors.append(value)
    return vectors


def _elementwise(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *rest: build(builder, *_octets(context, builder, *rest))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    if isinstance(index, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
    else:
        parts = zip([arguments[1]], [index], strict=True)
    indices = [context.cast(builder, value, part, types.intp) for value, part in parts]
    indices += [context.get_constant(types.intp, 0)] * (kind.ndim - len(indices))
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(
        pointer, _vector_among(signature.return_type, *signature.args).llvm.as_pointer()
    )


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def sources(kind: Vector) -> tuple[Any, Any]:
    """The two ways to get a vector of this type: ``load`` and ``repeat``."""

    @intrinsic
    def load(_context: Any, array: Any, index: Any) -> Any:
        """The elements from ``array[index]`` on; axes left out of the index start at 0."""

        def generate(context: Any, builder: Any, *rest: Any) -> Any:
            return builder.load(_address(context, builder, *rest), align=8)

        return (kind(array, index), generate) if _is_plain(array) else None

    @intrinsic
    def repeat(_context: Any, number: Any) -> Any:
        """A number in every element."""
        return kind(number), _elementwise(lambda _builder, vector: vector)

    return load, repeat


load, repeat = sources(_OCTET)


@intrinsic
def store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector where ``load`` reads it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, index, value), generate) if _is_plain(array) else None


@intrinsic
def fused(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""

    def build(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        shape, name = ir.FunctionType(kind, [kind] * 3), f"llvm.fmuladd.v{kind.count}f64"
        function = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(function, vectors)

    return _vector_among(a, b, c)(a, b, c), _elementwise(build)


@intrinsic
def where_below(_context: Any, x: Any, limit: Any, below: Any, otherwise: Any) -> Any:
    """``below`` in the elements where x is under the limit, and ``otherwise`` in the rest."""

    def build(builder: Any, x: Any, limit: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, limit), *choices)

    kinds = (x, limit, below, otherwise)
    return _vector_among(*kinds)(*kinds), _elementwise(build)


@intrinsic
def any_below(_context: Any, x: Any, limit: Any) -> Any:
    """Whether any element is under the limit."""

    def build(builder: Any, x: Any, limit: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, limit), ir.IntType(x.type.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(x, limit), _elementwise(build)


@intrinsic
def total(_context: Any, x: Any) -> Any:
    """The sum of the eight elements."""

    def build(builder: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            x = builder.fadd(x, _shuffle(builder, x, x, [i ^ half for i in range(WIDTH)]))
        return builder.extract_element(x, _INDEX(0))

    return types.float64(x), _elementwise(build)


@intrinsic
def element(_context: Any, _x: Any, _index: Any) -> Any:
    """One element."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_OCTET, types.intp), generate


@intrinsic
def shift_up(_context: Any, x: Any, first: Any) -> Any:
    """Each element moves up one place; ``first`` enters and the last leaves."""
    order = [WIDTH, *range(WIDTH - 1)]
    return _OCTET(x, first), _elementwise(lambda builder, a, b: _shuffle(builder, a, b, order))


@intrinsic
def shift_down(_context: Any, x: Any) -> Any:
    """Each element moves down one place; the first leaves and the last is repeated."""
    order = [*range(1, WIDTH), WIDTH - 1]
    return _OCTET(x), _elementwise(lambda builder, x: _shuffle(builder, x, x, order))


@intrinsic
def add_in_any_order(_context: Any, _total: Any, _term: Any) -> Any:
    """total + term, for a running sum that the compiler may split to vectorise its loop."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc",))

    return types.float64(types.float64, types.float64), generate


def _define(instruction: str, *operations: Any) -> None:
    @intrinsic
    def apply(_context: Any, a: Any, b: Any) -> Any:
        build = _elementwise(lambda builder, *ab: getattr(builder, instruction)(*ab))
        return _vector_among(a, b)(a, b), build

    def implementation(a: Any, b: Any) -> Any:
        return apply(a, b)

    def choose(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, Vector) or isinstance(b, Vector) else None

    for operation in operations:
        overload(operation, jit_options={"forceinline": True})(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)
