"""A state-space model, written as expressions and fitted by the Laplace approximation."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.assess.expressions import Expression, Nodes, exp, half_square
from flpy.assess.problem import (
    Mode,
    Output,
    Parameter,
    Problem,
    Slopes,
    covariance_root,
    directions_of,
)
from flpy.kernels import banded, laplace
from flpy.kernels import graph as kernel
from flpy.kernels.compile import Array, announcing
from flpy.kernels.posterior import Integers, address_of

_INPUT, _PARAMETER, _STATIC, _STATE, _NEEDED, _EXTRA = range(6)
_STEP = 1e-4  # in standard errors


class Graph:
    """A model's joint negative log density, under construction.

    Examples
    --------
    A random walk, seen with error:

    >>> graph = Graph()
    >>> level, seen = graph.states(np.zeros(4)), graph.input("seen", [0.0, 1.0, 3.0, 2.0])
    >>> graph.add_normal(level[1:] - level[:-1], graph.parameter(Parameter("log_sd", 0.0)))
    >>> graph.add_normal(seen - level, np.log(0.5))
    >>> graph.problem().minimise().converged
    True
    """

    def __init__(self) -> None:
        self._nodes, self._start = Nodes(), np.empty(0)
        self._leaves: dict[int, list[Integers]] = {_INPUT: [], _PARAMETER: [], _STATE: []}
        self._parameters: list[Parameter] = []
        self._inputs: dict[str, Array] = {}
        self._outputs: dict[str, tuple[Integers, Output | None]] = {}
        self._added: list[tuple[Array, Integers]] = []

    def _leaf(self, kind: int, shape: tuple[int, ...]) -> Expression:
        made = self._nodes.leaves(shape, vary=kind == _STATE)
        self._leaves[kind].append(made.terms[2].ravel())
        return made

    def states(self, start: Array) -> Expression:
        """All the random effects, with their starting values. Time must be the first axis."""
        self._start = np.array(start, float)
        return self._leaf(_STATE, self._start.shape)

    def parameter(self, parameter: Parameter) -> Expression:
        """A parameter, or a vector of them."""
        self._parameters.append(parameter)
        return self._leaf(_PARAMETER, () if parameter.labels is None else (len(parameter.labels),))

    def input(self, name: str, values: Any) -> Expression:
        """Data that can be changed later, as ``problem[name]``. Other numbers are built in."""
        self._inputs[name] = np.array(values, float)
        return self._leaf(_INPUT, self._inputs[name].shape)

    def add(self, terms: Expression) -> None:
        """Add all of these to the negative log density."""
        scales, _, sources = (terms.stored() if terms.terms[1].any() else terms).terms
        self._added.append((scales.ravel(), sources.ravel()))

    def add_normal(self, error: Expression, log_sd: Any) -> None:
        """Add the negative log density of independent normal errors with mean 0."""
        if isinstance(log_sd, Expression):
            scores = error * exp(-log_sd)
        else:
            scores = error * np.exp(-np.asarray(log_sd))
        self.add(half_square(scores) + log_sd + 0.5 * math.log(2 * math.pi))

    def report(self, name: str, values: Expression, output: Output | None = None) -> None:
        """Keep values as ``problem[name]``. With an ``output``, a fit gives their errors too."""
        self._outputs[name] = values.stored().terms[2][..., 0], output

    def problem(self, source: Any = None) -> "StateSpaceProblem":
        """The finished model. A parameter that neither it nor a prior bears on is fixed."""
        _compile()
        nodes = self._nodes
        owners, scales, factors, sources = map(np.concatenate, zip(*nodes.terms, strict=True))
        weights, added = map(np.concatenate, zip(*self._added, strict=True))
        seeds = np.bincount(added, weights, nodes.varies.size)
        needed = seeds != 0
        kernel.mark_needed(needed, owners, factors, sources)
        parameters = [
            one
            if one.prior or needed[leaves].all()
            else replace(one, fixed=np.logical_or(one.fixed, ~needed[leaves]))
            for one, leaves in zip(self._parameters, self._leaves[_PARAMETER], strict=True)
        ]
        kinds = np.where(nodes.varies, np.where(needed, _NEEDED, _EXTRA), _STATIC).astype(np.int8)
        for kind, leaves in self._leaves.items():
            kinds[np.concatenate([np.zeros(0, int), *leaves])] = kind
        kinds[0] = _INPUT
        order, limits = np.argsort(kinds, kind="stable"), np.bincount(kinds, minlength=6).cumsum()
        place = np.empty_like(order)
        place[order] = np.arange(order.size)
        arrays: dict[str, Any] = {"operations": np.concatenate(nodes.operations)[order]}
        for prefix, chosen in (("static_", ~nodes.varies[sources]), ("", nodes.varies[sources])):
            terms = np.flatnonzero(chosen)
            terms = terms[np.argsort(kinds[owners[terms]], kind="stable")]
            arrays[f"{prefix}ends"] = np.bincount(place[owners[terms]], None, order.size).cumsum()
            arrays[f"{prefix}scales"] = scales[terms]
            arrays[f"{prefix}factors"] = place[factors[terms]]
            arrays[f"{prefix}sources"] = place[sources[terms]]
        reported = np.concatenate([[0], *(place[n.ravel()] for n, _ in self._outputs.values())])
        reported[0] = reported.size - 1
        arrays |= {"seeds": seeds[order], "reported": reported}
        arrays |= _workspace(arrays, limits, self._start)
        packed = {name: _as_doubles(arrays[name]) for name in kernel.ARRAYS}
        kept = {name: np.zeros(found.shape) for name, (found, _) in self._outputs.items()}
        outputs = {name: output for name, (_, output) in self._outputs.items() if output}
        return StateSpaceProblem(parameters, packed | self._inputs | kept, outputs, source, [*kept])


@functools.cache
def _compile() -> None:
    with announcing("the state-space models"):
        address_of(laplace.objective)


def _workspace(arrays: Mapping[str, Any], limits: Integers, start: Array) -> dict[str, Any]:
    """The pattern of the derivatives, and room for the kernels to work in."""
    ends, sources, first, count = (
        arrays["ends"],
        arrays["sources"],
        limits[kernel.STATE],
        start.size,
    )
    row_ends, columns, targets = kernel.find_pattern(ends, sources, first, count)
    width = 1 + (columns[row_ends[first:] - 1] - columns[row_ends[first - 1 : -1]]).max()
    used = sources[: ends[limits[kernel.EXTRA] - 1]]
    work, rows = np.zeros((kernel.WORK_ROWS, ends.size)), np.zeros(columns.size)
    work[kernel.FIRST, first : first + count] = rows[:count] = 1.0
    return {
        "limits": np.append(limits, (row_ends[used] - row_ends[used - 1]).sum()),
        "row_ends": row_ends,
        "columns": columns,
        "targets": targets,
        "values": np.zeros(ends.size),
        "work": work,
        "weights": np.zeros(sources.size),
        "weight_bars": np.zeros(sources.size),
        "rows": rows,
        "row_bars": np.zeros((2, rows.size)),
        "band": np.zeros((count + width, width)),
        "inverse": np.zeros((count + width, 2 * width - 1)),
        "vectors": np.zeros((2, count + width)),
        "states": start,
        "flags": np.zeros(1),
    }


def _as_doubles(values: np.ndarray) -> Array:
    """Doubles as they are, and integers packed two to a double."""
    if values.dtype.kind == "f":
        return values
    return np.append(values, [0] * (values.size % 2)).astype(np.uint32).view(np.float64)


class StateSpaceProblem(Problem):
    """A problem whose objective has its states integrated out.

    ``problem["states"]`` holds their mode, as the last evaluation left it.
    """

    noise = 1e-4  # ln det H loses digits as a variance goes to 0 or a correlation to 1
    stride, budget = 500.0, (3, 150)

    def __init__(
        self,
        parameters: Sequence[Parameter],
        arrays: Mapping[str, Any],
        outputs: Mapping[str, Output],
        source: Any,
        kept: Sequence[str],
    ) -> None:
        super().__init__(laplace.objective, parameters, arrays, outputs, source=source)
        self.kept, self.start_states = kept, self["states"].copy()

    def minimise(self, earlier: Mode | None = None, *, jacobian: bool = False) -> Mode:
        """Find the mode. An earlier fit's states are cut short, or their last row is repeated."""
        states = self.start_states
        if earlier and earlier.states is not None and earlier.states.shape[1:] == states.shape[1:]:
            states = earlier.states.take(np.arange(len(states)), axis=0, mode="clip")
        self.start_from(states)
        return super().minimise(earlier, jacobian=jacobian)._replace(states=self["states"].copy())

    def carry_over(self, earlier: Mode) -> tuple[Array, Array]:
        """A parameter that has run off is brought back to where new data can move it."""
        u, inverse = super().carry_over(earlier)
        inside = np.clip(u, *self._ends)
        if (moved := inside != u).any():
            inverse = inverse * np.outer(~moved, ~moved) + np.diag(moved)
        return inside, inverse

    @functools.cached_property
    def _ends(self) -> list[Array]:
        return [self.column(end)[self._free] for end in ("vanishing", "endless")]

    def slopes(self, mode: Mode, positions: Integers) -> Slopes:
        """By one pass of forward differences; or by central ones, if rounding may spoil those."""
        self.start_from(self.start_states if mode.states is None else mode.states)
        if self.at_bounds(mode.u).any():
            return super().slopes(mode, positions)
        basis, found = directions_of(mode.inverse, slice(None)), []
        for u in (mode.u, *(mode.u + _STEP * basis.T)):
            found.append((self.evaluate(u)[1] @ basis, self._x.copy(), self.data[positions]))
        second, x, outputs = (
            (np.array(kind)[1:] - kind[0]) / _STEP for kind in zip(*found, strict=True)
        )
        curvature = 0.5 * (second + second.T)
        if np.isnan(covariance_root(curvature)).any():
            return super().slopes(mode, positions)
        self.evaluate(mode.u)
        return Slopes(curvature, x, outputs)

    def start_from(self, states: Array) -> None:
        """Begin the next search from these states, with no memory of earlier evaluations."""
        self["states"][...], self["flags"][...], self["vectors"][...] = states, 0.0, 0.0

    def conditional_variances(self) -> dict[str, Array]:
        """The variance of each output if the parameters were known, at the last evaluation."""
        sizes = [self[name].size for name in self.kept]
        found = np.empty(sum(sizes))
        laplace.conditional_variances(self.data, self._layout, found)
        parts = zip(self.kept, np.split(found, np.cumsum(sizes)), strict=False)
        return {name: part.reshape(self[name].shape) for name, part in parts}

    def state_variances(self) -> Array:
        """The variance of each state if the parameters were known, at the last evaluation."""
        states = self["states"]
        return self["inverse"][: states.size, self["band"].shape[1] - 1].reshape(states.shape)

    def solved(self, columns: Array) -> Array:
        """The conditional covariance of the flattened states, times each row of ``columns``."""
        values = np.zeros((len(columns), len(self["band"])))
        values[:, : columns.shape[1]] = columns
        for row in values:
            banded.solve(self["band"], row)
        return values[:, : columns.shape[1]]

    def state_errors(self, normal: Array) -> Array:
        """Turn rows of standard normal numbers into draws of the states about their mode."""
        factors, count = self["band"], normal.shape[1]
        values = np.zeros((len(normal), len(factors)))
        values[:, :count] = normal * np.sqrt(factors[:count, 0])
        for row in values:
            banded.substitute_back(factors, row)
        return values[:, :count]
