"""Arrays of expressions in a state-space model's states, parameters and data.

They add, multiply, index and broadcast as NumPy arrays do. Each element is a sum of terms
``scale * factor * source``, where the factor and the source are nodes of a ``Graph``.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flpy.kernels import operations
from flpy.kernels.compile import Array
from flpy.kernels.posterior import Integers


class Nodes:
    """The nodes made so far. Node 0 is the number 1."""

    def __init__(self) -> None:
        self.varies = np.zeros(1, bool)  # whether each depends on the states
        self.operations = [np.zeros(1, np.int64)]
        self.terms: list[tuple[Integers, Array, Integers, Integers]] = []

    def leaves(self, shape: tuple[int, ...], *, vary: bool = False) -> "Expression":
        """New nodes whose values are given."""
        return self._added(np.full(shape, vary), operations.IDENTITY)

    def applied(self, operation: int, argument: "Expression") -> "Expression":
        """New nodes, each a function of one element."""
        scales, factors, sources = argument.terms
        used = scales != 0
        made = self._added((self.varies[sources] & used).any(axis=-1), operation)
        owners = made.terms[2].repeat(used.shape[-1], axis=-1)
        self.terms.append((owners[used], scales[used], factors[used], sources[used]))
        return made

    def _added(self, varies: np.ndarray, operation: int) -> "Expression":
        first = self.varies.size
        self.varies = np.concatenate([self.varies, np.ravel(varies)])
        self.operations.append(np.full(varies.size, operation))
        sources = np.arange(first, self.varies.size).reshape(*varies.shape, 1)
        return Expression(self, np.ones(sources.shape), np.zeros_like(sources), sources)


class Expression:
    """An array of sums. A term whose scale is 0 is dropped, so a mask can hide what is missing."""

    __array_ufunc__ = None  # so that array * expression comes here

    def __init__(self, nodes: Nodes, scales: Array, factors: Integers, sources: Integers) -> None:
        self.nodes, self.terms = nodes, (scales, factors, sources)

    @property
    def shape(self) -> tuple[int, ...]:
        """As for an array."""
        return self.terms[0].shape[:-1]

    @property
    def varies(self) -> bool:
        """Whether any element depends on the states."""
        return bool(self.nodes.varies[self.terms[2]].any())

    def _each(self, change: Callable[[np.ndarray], np.ndarray]) -> "Expression":
        return Expression(self.nodes, *map(change, self.terms))

    def __getitem__(self, index: Any) -> "Expression":
        whole = (*index, slice(None)) if isinstance(index, tuple) else index
        return self._each(lambda part: part[whole])

    def reshape(self, *shape: int) -> "Expression":
        """As for an array."""
        return self._each(lambda part: part.reshape(*shape, part.shape[-1]))

    def transposed(self) -> "Expression":
        """A matrix with its axes exchanged."""
        return self._each(lambda part: part.swapaxes(0, 1))

    def broadcast_to(self, shape: tuple[int, ...]) -> "Expression":
        """As for an array."""
        if shape == self.shape:
            return self
        spread = np.zeros((*shape, 1), np.int64)
        return self._each(lambda part: part + spread)

    def sum(self, axis: int = -1) -> "Expression":
        """The sum along an axis."""
        axis %= len(self.shape)
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        count = self.shape[axis] * self.terms[0].shape[-1]
        return self._each(lambda part: np.moveaxis(part, axis, -2).reshape(*shape, count))

    def stored(self) -> "Expression":
        """The same values with a node for each, which pays if a long sum is used several times."""
        scales, factors, _ = self.terms
        if scales.shape[-1] == 1 and not factors.any() and (scales == 1).all():
            return self
        return self.nodes.applied(operations.IDENTITY, self)

    def like(self, value: Any) -> "Expression":
        """Numbers as an expression of the same graph; an expression as it is."""
        if isinstance(value, Expression):
            return value
        scales = np.asarray(value, float)[..., None]
        return Expression(self.nodes, scales, *np.zeros((2, *scales.shape), np.int64))

    def _paired(self, other: Any) -> tuple["Expression", "Expression"]:
        other = self.like(other)
        if self.shape == other.shape:
            return self, other
        shape = np.broadcast_shapes(self.shape, other.shape)
        return self.broadcast_to(shape), other.broadcast_to(shape)

    def __add__(self, other: Any) -> "Expression":
        pairs = zip(*(part.terms for part in self._paired(other)), strict=True)
        return Expression(self.nodes, *(np.concatenate(pair, axis=-1) for pair in pairs))

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return Expression(self.nodes, -self.terms[0], *self.terms[1:])

    def __sub__(self, other: Any) -> "Expression":
        return self + -self.like(other)

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def __mul__(self, other: Any) -> "Expression":
        if not isinstance(other, Expression):
            mine, numbers = self._paired(other)
            return Expression(self.nodes, mine.terms[0] * numbers.terms[0], *mine.terms[1:])
        if other.varies and self.varies:
            return 0.5 * (half_square(self + other) - half_square(self - other))
        if other.varies:
            return other * self
        mine, factor = (self.stored() if self.terms[1].any() else self)._paired(other.stored())
        return Expression(self.nodes, mine.terms[0], mine.terms[1] + factor.terms[2], mine.terms[2])

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Expression":
        return self * (
            reciprocal(other) if isinstance(other, Expression) else 1 / np.asarray(other)
        )

    def __rtruediv__(self, other: Any) -> "Expression":
        return reciprocal(self) * other


def concatenate(parts: Sequence[Any], axis: int = 0) -> Expression:
    """Expressions and arrays, joined along an axis."""
    first = next(part for part in parts if isinstance(part, Expression))
    each = [first.like(part).terms for part in parts]
    count = max(terms[0].shape[-1] for terms in each)

    def padded(part: np.ndarray) -> np.ndarray:
        whole = np.zeros((*part.shape[:-1], count), part.dtype)
        whole[..., : part.shape[-1]] = part
        return whole

    axis %= len(first.shape)
    joined = (np.concatenate([*map(padded, kind)], axis) for kind in zip(*each, strict=True))
    return Expression(first.nodes, *joined)


def _function(operation: int, text: str) -> Callable[[Expression], Expression]:
    def function(argument: Expression) -> Expression:
        return argument.nodes.applied(operation, argument)

    function.__doc__ = text
    return function


exp = _function(operations.EXP, "exp(z).")
log = _function(operations.LOG, "ln(z).")
half_square = _function(operations.HALF_SQUARE, "z^2 / 2.")
reciprocal = _function(operations.RECIPROCAL, "1 / z.")
softplus = _function(operations.SOFTPLUS, "ln(1 + exp(z)).")
log_exposed = _function(operations.LOG_EXPOSED, "ln((1 - exp(-z)) / z).")
log_gamma = _function(operations.LOG_GAMMA, "The logarithm of the gamma function.")
at_most_0 = _function(operations.AT_MOST_0, "min(z, 0).")
