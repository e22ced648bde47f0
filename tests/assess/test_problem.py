import numba
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from flpy.assess import Beta, LogNormal, Normal
from flpy.assess.fit import fit_at_mode
from flpy.assess.problem import Output, Parameter, Problem
from flpy.kernels import likelihood
from flpy.kernels.posterior import vector


def valley(x, gradient, data, layout):
    """Rosenbrock's function, times a weight; reports the sum of the parameters."""
    weight, value = vector(data, layout, 0)[0], 0.0
    for k in range(x.size - 1):
        gap = x[k + 1] - x[k] ** 2
        value += weight * (100 * gap**2 + (1 - x[k]) ** 2)
        gradient[k] += weight * (-400 * gap * x[k] - 2 * (1 - x[k]))
        gradient[k + 1] += weight * 200 * gap
    vector(data, layout, 1)[0] = x.sum()
    return value


def problem_of(*parameters, weight=1.0):
    return Problem(valley, parameters, {"weight": weight, "sum": 0.0}, {"sum": Output()})


def with_priors(weight):
    return problem_of(
        Parameter("a", 0.3, upper=2, prior=Normal(0.1, 0.5)),
        Parameter("b", 0.7, lower=0, prior=LogNormal(0.4, 0.3)),
        Parameter("fixed", 0.5, fixed=True),
        Parameter("c", 0.6, lower=0.2, upper=1, prior=Beta(5, 3, lower=0.2)),
        weight=weight,
    )


def test_priors_are_scipys_densities():
    problem = with_priors(0.0)
    expected = (
        stats.norm(0.1, 0.5).logpdf(0.3)
        + stats.lognorm(0.3, scale=0.4).logpdf(0.7)
        + stats.beta(5, 3, loc=0.2, scale=0.8).logpdf(0.6)
    )
    assert problem.evaluate(problem.start)[0] == pytest.approx(-expected)
    stretched = problem.evaluate(problem.start, jacobian=True)[0]
    assert stretched == pytest.approx(-expected - np.log(1.7 * 0.7 * 0.2))


@pytest.mark.parametrize("jacobian", [False, True])
def test_gradient_through_bounds_and_priors(jacobian):
    problem = with_priors(1.0)
    numeric = optimize.approx_fprime(
        problem.start, lambda u: problem.evaluate(u, jacobian=jacobian)[0]
    )
    assert problem.evaluate(problem.start, jacobian=jacobian)[1] == pytest.approx(numeric, 1e-5)


def test_minimum_hessian_and_outputs():
    problem = problem_of(Parameter("x", -0.5, labels=range(12)))
    mode = problem.minimise()
    assert mode.converged
    assert mode.u == pytest.approx(1, abs=1e-4)
    assert problem.hessian(mode.u) == pytest.approx(optimize.rosen_hess(mode.u), abs=1e-4)
    assert problem.report(mode.u)[1]["sum"] == pytest.approx([12], abs=1e-3)


def test_a_warm_start_matches_parameters_by_name():
    earlier = problem_of(Parameter("x", 0.0, labels=range(12))).minimise()
    problem = problem_of(Parameter("x", 0.8, labels=range(1, 13)))
    assert problem.carry_over(earlier)[0] == pytest.approx([1] * 11 + [0.8], abs=1e-4)
    assert problem.minimise(earlier).evaluations < problem.minimise().evaluations


@numba.njit
def composition(kind, observed, sizes, amounts, expected, adjoint):
    return likelihood.composition(kind, observed, sizes, amounts, expected, adjoint)


@pytest.mark.parametrize("kind", [likelihood.MULTINOMIAL, likelihood.ROBUST_NORMAL])
def test_compositions_follow_their_equations(kind):
    rng = np.random.default_rng(1)
    amounts, observed = rng.uniform(1, 5, (3, 5)), rng.dirichlet(np.ones(5), 3)
    sizes = np.repeat([[50.0], [0.0], [20.0]], 5, axis=1)
    observed[1] = 0

    def plain(flat):
        p = flat.reshape(3, 5) / flat.reshape(3, 5).sum(1, keepdims=True)
        o, p, n = observed[::2], p[::2], sizes[::2]
        if kind == likelihood.MULTINOMIAL:
            return -(n * o * np.log(p / o)).sum()
        v = p * (1 - p) + 0.1 / 5
        return (np.log(2 * np.pi * v) / 2 - np.log(np.exp(-n * (o - p) ** 2 / 2 / v) + 0.01)).sum()

    expected, adjoint = np.empty((2, 3, 5))
    value = composition(kind, observed, sizes, amounts, expected, adjoint)
    assert value == pytest.approx(plain(amounts))
    assert adjoint.ravel() == pytest.approx(
        optimize.approx_fprime(amounts.ravel(), plain), abs=1e-5
    )


def test_a_parameter_leaves_a_bound_that_no_longer_binds():
    parameters = Parameter("a", 0.5, lower=0, upper=2), Parameter("b", 0.5)
    problem = problem_of(*parameters)
    stuck = problem.minimise()._replace(u=np.array([-25.0, 0.0]), inverse=np.eye(2))
    mode = problem.minimise(stuck)
    assert problem.report(mode.u)[0][0] == pytest.approx([1, 1], abs=1e-3)


def test_a_parameter_at_its_bound_counts_as_fixed():
    problem = problem_of(Parameter("a", 0.2, lower=0, upper=0.5), Parameter("b", 0.5))
    fit = fit_at_mode("valley", problem, problem.minimise(), pd.DataFrame(), None)
    assert fit.params.se.values == pytest.approx([0, 200**-0.5])
    assert fit.checks.loc["no parameter at a bound", ["value", "passed"]].tolist() == ["a", False]
