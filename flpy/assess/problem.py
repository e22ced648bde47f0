"""A model joined to its data: named parameters and arrays, packed for the compiled code."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from flpy.assess.priors import Prior, density
from flpy.kernels import optimise
from flpy.kernels.compile import Array
from flpy.kernels.posterior import Integers, Posterior, address_of, evaluate, report

TOLERANCE = 1e-4
_LEAST_CURVATURE = 1e-3
_STEP = 1e-5
_NEAR_BOUND = 7.0  # on the unbounded scale


@dataclass(frozen=True)
class Parameter:
    """One parameter, or a vector of them with ``labels`` along ``dim``.

    ``start``, the bounds and ``fixed`` are each one value or one for each label. When a later fit
    adds an element, it starts from ``start``, or with ``walk`` from the element before it, and
    ``sd`` is the search's first guess of how far it will move. One that rises above ``endless``
    has run off to infinity, and one that falls below ``vanishing`` to minus infinity. Either counts
    as a bound.
    """

    name: str
    start: Any
    _: KW_ONLY
    lower: Any = -math.inf
    upper: Any = math.inf
    prior: Prior | None = None
    fixed: Any = False
    dim: str | None = None
    labels: Any = None
    walk: bool = False
    sd: float = 0.3
    endless: float = math.inf
    vanishing: float = -math.inf

    @property
    def names(self) -> list[str]:
        """The name of each element, such as ``deviation[1990]``."""
        if self.labels is None:
            return [self.name]
        return [f"{self.name}[{label}]" for label in self.labels]


@dataclass(frozen=True)
class Output:
    """An array that the objective fills and a fit reports, with the labels of its axes."""

    coords: Mapping[str, Any] = field(default_factory=dict)
    units: str = ""


class Mode(NamedTuple):
    """Where a search ended."""

    u: Array  # the free parameters, unbounded
    inverse: Array  # the search's approximation to the inverse Hessian
    names: list[str]
    objective: float
    gradient: float  # the largest derivative; or, where rounding rules, the norm per standard error
    evaluations: int
    states: Array | None = None  # the random effects, with time as their first axis

    @property
    def converged(self) -> bool:
        """Whether ``gradient`` is below 1e-4."""
        return bool(self.gradient <= TOLERANCE)


class Slopes(NamedTuple):
    """Derivatives at a mode, along directions that are each about one standard error long."""

    curvature: Array  # the Hessian along them
    parameters: Array  # (direction, parameter)
    outputs: Array  # (direction, position in the data)


class Problem:
    """A compiled objective with its parameters and data. Not to be shared between threads.

    Parameters
    ----------
    objective
        A plain function of the shape that ``flpy.kernels.posterior`` describes.
    parameters
        In the order of the objective's ``x``.
    arrays
        Inputs, scratch space and outputs, in the order of the objective's ``layout``.
    outputs
        Those of the arrays that a fit reports with their uncertainty.
    source
        The model's own record of the data. A fit shows its ``notes``, if it has any.
    """

    noise = 0.0  # how much the objective may be out, beyond the rounding of a sum
    stride = 1.0  # what the steps of central differences are multiplied by
    budget = (4, 500)  # searches, and the evaluations in each beyond 5 for every parameter

    def __init__(
        self,
        objective: Callable[..., float],
        parameters: Sequence[Parameter],
        arrays: Mapping[str, Any],
        outputs: Mapping[str, Output],
        *,
        source: Any = None,
    ) -> None:
        self.parameters, self.outputs = tuple(parameters), dict(outputs)
        self._objective, self.source = objective, source
        self._matched: tuple[Any, ...] = (None,)
        self.all_names = [name for parameter in parameters for name in parameter.names]
        self._sizes = [1 if p.labels is None else len(p.labels) for p in parameters]
        self._x = self.column("start")
        self._free = np.flatnonzero(self.column("fixed") == 0)
        self.names = [self.all_names[k] for k in self._free]
        self.bounds = self.column("lower"), self.column("upper")
        self._limits = np.column_stack(self.bounds)[self._free]
        rows = [(0,) * 6 if p.prior is None else density(p.prior).row for p in parameters]
        self._priors = np.repeat(np.array(rows, float), self._sizes, axis=0)[self._free]
        self.start = self.unbounded(self._x)
        self._slopes = np.zeros((3, self._x.size))

        arrays = {name: np.asarray(array, float) for name, array in arrays.items()}
        self._places, layout, end = {}, [], 0
        for name, array in arrays.items():
            self._places[name] = (slice(end, end + array.size), array.shape)
            *leading, columns = array.shape if array.ndim > 1 else (array.size, 1)
            layout.append((end, math.prod(leading), columns))
            end += array.size
        self._layout = np.array(layout, np.int64).reshape(-1, 3)
        self.data = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays.values())])

    def column(self, attribute: str) -> Array:
        """One attribute of the parameters, with a value for each of ``all_names``."""
        column, end = np.empty(sum(self._sizes)), 0
        for parameter, size in zip(self.parameters, self._sizes, strict=True):
            column[end : (end := end + size)] = getattr(parameter, attribute)
        return column

    def __getitem__(self, name: str) -> Array:
        """One of the arrays, as a view that can be written to."""
        place, shape = self._places[name]
        return self.data[place].reshape(shape)

    def value(self, name: str) -> float:
        """A parameter on its own scale, as the last evaluation left it."""
        return float(self._x[self.all_names.index(name)])

    def copy(self) -> Self:
        """The same problem with its own data and scratch space."""
        twin = copy.copy(self)
        vars(twin).update(data=self.data.copy(), _x=self._x.copy(), _slopes=self._slopes.copy())
        return twin

    @property
    def posterior(self) -> Posterior:
        """What the kernels take."""
        return Posterior(
            address_of(self._objective),
            self.data,
            self._layout,
            self._x,
            self._slopes,
            self._free,
            self._limits,
            self._priors,
        )

    def positions(self, *names: str) -> Integers:
        """Where the elements of some arrays lie in ``data``."""
        places = [self._places[name][0] for name in names]
        return np.concatenate([np.arange(0), *(np.arange(p.start, p.stop) for p in places)])

    def unbounded(self, x: Array) -> Array:
        """The free parameters on the scale of the search, from all of them on their own."""
        values, (lower, upper) = np.asarray(x, float)[self._free], self._limits.T
        above = np.log(np.where(np.isfinite(lower), values - lower, 1.0))
        below = np.log(np.where(np.isfinite(upper), upper - values, 1.0))
        limited = np.where(np.isfinite(lower), above - below, below)
        return np.where(np.isfinite(lower) | np.isfinite(upper), limited, values)

    def evaluate(self, u: Array, *, jacobian: bool = False) -> tuple[float, Array]:
        """The negative log posterior and its gradient. The outputs are left at ``u``."""
        gradient = np.empty(len(self.names))
        return evaluate(self.posterior, np.array(u, float), gradient, jacobian), gradient

    def evaluate_at(self, x: Array) -> None:
        """Leave the outputs at ``x``: all the parameters on their own scale, fixed ones too."""
        self._x[:] = x
        self.evaluate(self.unbounded(x))

    def hessian(self, u: Array, *, jacobian: bool = False) -> Array:
        """Second derivatives of the negative log posterior by the unbounded parameters."""
        u = np.array(u, float)
        second = optimise.gradient_slopes(self.posterior, u, np.eye(len(u)), jacobian)
        return 0.5 * (second + second.T)

    def report(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """All the parameters, and the outputs, at each row of unbounded ``points``."""
        points = np.array(points, float, order="C", ndmin=2)
        x, values = report(self.posterior, points, self.positions(*self.outputs))
        return x, self.by_output(values)

    def by_output(self, values: Array) -> dict[str, Array]:
        """Rows of values at the ``positions`` of all the outputs, in each output's shape."""
        shapes = [self._places[name][1] for name in self.outputs]
        parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes]), axis=1)
        outputs = zip(self.outputs, parts, shapes, strict=False)
        return {name: part.reshape(len(values), *shape) for name, part, shape in outputs}

    def slopes(self, mode: Mode, positions: Integers) -> Slopes:
        """What standard errors are made from. Parameters at a bound are held there."""
        basis, curvature = self.curvature(mode.u, mode.inverse, among=~self.at_bounds(mode.u))
        step = _STEP * self.stride
        above, below = (
            report(self.posterior, np.ascontiguousarray(mode.u + move * basis.T), positions)
            for move in (step, -step)
        )
        self.evaluate(mode.u)
        x, outputs = ((one - other) / (2 * step) for one, other in zip(above, below, strict=True))
        return Slopes(curvature, x, outputs)

    def conditional_variances(self) -> dict[str, Array]:
        """The variance of each output if the parameters were known; none without random effects."""
        return {}

    def carry_over(self, earlier: Mode) -> tuple[Array, Array]:
        """An earlier fit's mode and inverse Hessian, with parameters matched by name."""
        if self._matched[0] != earlier.names:  # every lane in turn asks for the same match
            places = {name: k for k, name in enumerate(earlier.names)}
            source = np.array([places.get(name, -1) for name in self.names])
            new = np.flatnonzero(source < 0)
            owner = np.repeat(np.arange(len(self._sizes)), self._sizes)[self._free]
            for k in new[new > 0]:
                if self.parameters[owner[k]].walk and owner[k - 1] == owner[k]:
                    source[k] = source[k - 1]
            variances = self.column("sd")[self._free][new] ** 2
            self._matched = earlier.names, source, np.flatnonzero(source < 0), new, variances
        _, source, unknown, new, variances = self._matched
        u = earlier.u[source]
        inverse = earlier.inverse.take(source, axis=0).take(source, axis=1)
        u[unknown], inverse[unknown], inverse[:, unknown] = self.start[unknown], 0.0, 0.0
        inverse[new, new] += variances
        return u, inverse

    def minimise(self, earlier: Mode | None = None, *, jacobian: bool = False) -> Mode:
        """Find the mode, from the starting values or from an earlier fit."""
        if earlier is None:
            u, inverse = self.start.copy(), np.diag(0.1 * self.column("sd")[self._free] ** 2)
        else:
            u, inverse = self.carry_over(earlier)
        mode = self._descend(u, inverse, jacobian)
        released = None if jacobian else self._released(mode)
        if released is not None:
            again = self._descend(*released, jacobian)
            better = again.converged and again.objective < mode.objective
            mode = (again if better else mode)._replace(
                evaluations=mode.evaluations + again.evaluations
            )
            self.evaluate(mode.u)
        return mode

    def _descend(self, u: Array, inverse: Array, jacobian: bool) -> Mode:
        """BFGS, begun again from the true curvature whenever it stalls."""
        posterior, evaluations = self.posterior, 0
        for _ in range(self.budget[0]):
            value, gradient, used = optimise.minimise(
                posterior, u, inverse, jacobian, TOLERANCE, self.budget[1] + 5 * u.size, self.noise
            )
            evaluations += used
            if gradient <= TOLERANCE or not math.isfinite(gradient):
                break
            basis, curvature = self.curvature(u, inverse, jacobian=jacobian)
            inverse = basis @ positive_inverse(curvature) @ basis.T
            inverse = 0.5 * (inverse + inverse.T)
            # In a very narrow valley rounding alone keeps the derivatives large. What counts
            # then is the gradient per standard error, which is the distance to the mode in them.
            slopes = basis.T @ self.evaluate(u, jacobian=jacobian)[1]
            distance = float(np.linalg.norm(covariance_root(curvature).T @ slopes))
            if distance <= TOLERANCE:
                gradient = distance
                break
        return Mode(u, inverse, self.names, value, gradient, evaluations)

    def at_bounds(self, u: Array) -> np.ndarray:
        """Which free parameters are within 0.1% of the range of a bound, or 1e-6 of a lone one."""
        bounds = np.isfinite(self._limits).sum(axis=1)
        near = np.where(bounds == 2, np.abs(u) > _NEAR_BOUND, u < -2 * _NEAR_BOUND)
        least, most = (self.column(end)[self._free] for end in ("vanishing", "endless"))
        return np.where(bounds > 0, near, (u < least) | (u > most))

    def _released(self, mode: Mode) -> tuple[Array, Array] | None:
        """A new start, if a parameter rests at a bound only because the transform is flat there."""
        if not (mode.converged and np.abs(mode.u).max(initial=0) > _NEAR_BOUND):
            return None
        held = self.at_bounds(mode.u) & np.isfinite(self._limits).any(axis=1)
        if not held.any():
            return None
        u = np.where(held, np.sign(mode.u) * _NEAR_BOUND, mode.u)
        held &= self.evaluate(u)[1] * np.sign(u) > 0
        self.evaluate(mode.u)
        if not held.any():
            return None
        inverse = mode.inverse * np.outer(~held, ~held) + np.diag(held)
        return np.where(held, np.sign(u) * _NEAR_BOUND / 2, mode.u), inverse

    def curvature(
        self, u: Array, inverse: Array, *, jacobian: bool = False, among: Any = slice(None)
    ) -> tuple[Array, Array]:
        """Directions (columns) about one standard error long, and the Hessian along them.

        ``inverse`` is a guess at the inverse Hessian. Steps scaled by it stay accurate where some
        directions are millions of times stiffer than others. Only parameters ``among`` move.
        """
        basis = directions_of(inverse, among)
        u, steps = np.array(u, float), np.ascontiguousarray(basis.T) * self.stride
        second = optimise.gradient_slopes(self.posterior, u, steps, jacobian) @ basis / self.stride
        return basis, 0.5 * (second + second.T)


def directions_of(inverse: Array, among: Any) -> Array:
    """Columns that move the parameters ``among`` by about one standard error, and by at most 1."""
    moving = np.arange(len(inverse))[among]
    basis = np.zeros((len(inverse), moving.size))
    try:
        basis[moving] = np.linalg.cholesky(inverse[np.ix_(moving, moving)])
    except np.linalg.LinAlgError:
        basis[moving] = 0.1 * np.eye(moving.size)
    return basis / np.maximum(np.linalg.norm(basis, axis=0), 1.0)


def covariance_root(hessian: Array) -> Array:
    """R such that R R' is the inverse Hessian; NaN if that is not positive definite."""
    try:
        return np.linalg.inv(np.linalg.cholesky(hessian)).T
    except np.linalg.LinAlgError:
        return np.full_like(hessian, np.nan)


def positive_inverse(hessian: Array) -> Array:
    """The inverse of a Hessian, with directions that are flat or curve downward made positive."""
    if not np.isfinite(hessian).all():
        return 0.01 * np.eye(len(hessian))
    try:
        np.linalg.cholesky(hessian - _LEAST_CURVATURE * np.eye(len(hessian)))
        inverse = np.linalg.inv(hessian)
    except np.linalg.LinAlgError:
        curvatures, directions = np.linalg.eigh(hessian)
        inverse = (directions / np.maximum(np.abs(curvatures), _LEAST_CURVATURE)) @ directions.T
    return np.ascontiguousarray(0.5 * (inverse + inverse.T))
