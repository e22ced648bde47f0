"""The Laplace approximation, against algebra and against automatic differentiation."""

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from autograd.scipy.special import gammaln
from numpy.testing import assert_allclose
from scipy import optimize, stats

from flpy.assess import expressions as ex
from flpy.assess.problem import Output, Parameter
from flpy.assess.state_space import Graph

YEARS = 7


def walk(seen):
    """A random walk from 0, seen with error."""
    graph = Graph()
    level, sds = graph.states(np.zeros(seen.size)), graph.parameter(Parameter("sd", 0, labels="ab"))
    graph.add_normal(level - ex.concatenate([[0.0], level[:-1]]), sds[0])
    graph.add_normal(graph.input("seen", seen) - level, sds[1])
    graph.report("change", level[2:] - level[:-2], Output({"year": range(seen.size - 2)}))
    return graph.problem()


def test_a_linear_model_is_exact():
    seen, steps = np.random.default_rng(0).normal(size=30), np.arange(1, 31)
    problem, prior = walk(0 * seen), 0.3**2 * np.minimum.outer(steps, steps)
    problem["seen"][:] = seen
    value, _ = problem.evaluate(np.log([0.3, 0.7]))
    joint = prior + 0.7**2 * np.eye(30)
    assert_allclose(value, -stats.multivariate_normal(cov=joint).logpdf(seen), rtol=1e-12)
    assert_allclose(problem["states"], prior @ np.linalg.solve(joint, seen), atol=1e-10)
    given = prior - prior @ np.linalg.solve(joint, prior)
    assert_allclose(problem.solved(np.eye(30)), given, atol=1e-12)
    root, change = problem.state_errors(np.eye(30)), np.eye(30)[2:] - np.eye(30)[:-2]
    assert_allclose(root.T @ root, given, atol=1e-12)
    assert_allclose(problem.conditional_variances()["change"], np.diag(change @ given @ change.T))


class Plain:
    """The same functions, for autograd."""

    exp, log, log_gamma = anp.exp, anp.log, gammaln
    half_square = staticmethod(lambda z: z**2 / 2)
    softplus = staticmethod(lambda z: anp.log(1 + anp.exp(z)))
    log_exposed = staticmethod(lambda z: anp.log((1 - anp.exp(-z)) / z))
    at_most_0 = staticmethod(lambda z: (z - anp.abs(z)) / 2)


def terms(f, u, p, seen):
    """A model with every operation, products of states, and links two years apart."""
    n, g = u[:, 0], u[:, 1]
    z = f.exp(g) + 0.01
    pooled = f.log(f.exp(n[1:-1] - z[1:-1]) + f.exp(n[:-2] * p[0]))
    return [
        f.half_square((n[2:] - pooled - f.at_most_0(0.2 * g[2:] - p[1])) * f.exp(p[2])) - p[2],
        f.half_square((g - seen[1] * p[3]) * 3.0),
        f.half_square((seen[0] - n - f.log_exposed(z) * p[1]) * (1 + f.softplus(0.3 * n + p[0]))),
        0.2 * f.log_gamma(2 + f.exp(n * p[3])) + 0.1 / (z + 1) / (2 + f.half_square(p[1])),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_value_and_gradient_agree_with_autograd(seed):
    rng = np.random.default_rng(seed)
    seen, p = rng.normal(size=(2, YEARS)), rng.uniform(0.3, 0.9, 4)
    seen[1, 0] = -9  # a mortality so small that its series is used
    graph = Graph()
    states = graph.states(np.zeros((YEARS, 2)))
    for term in terms(ex, states, graph.parameter(Parameter("p", p, labels=range(4))), seen):
        graph.add(term)
    value, gradient = graph.problem().evaluate(p)

    def joint(u, p):
        return sum(anp.sum(t) for t in terms(Plain, anp.reshape(u, (YEARS, 2)), p, seen))

    slope, curvature = autograd.grad(joint), autograd.hessian(joint)
    mode = optimize.minimize(joint, np.zeros(2 * YEARS), (p,), jac=slope, tol=1e-10).x
    mode = mode - np.linalg.solve(hessian := curvature(mode, p), slope(mode, p))

    def marginal(p):
        u = mode - anp.linalg.solve(hessian, slope(mode, p))  # follows p, to first order
        log_det = anp.linalg.slogdet(curvature(u, p))[1]
        return joint(u, p) + log_det / 2 - YEARS * np.log(2 * np.pi)

    expected, slopes = autograd.value_and_grad(marginal)(p)
    assert_allclose(value, expected, rtol=1e-9)
    assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-7)


def test_an_evaluation_that_fails_leaves_the_next_one_right():
    problem = walk(np.random.default_rng(1).normal(size=10))
    before = problem.evaluate([0.1, 0.2])
    assert np.isnan(problem.evaluate([-900.0, 0.0])[0])
    after = problem.evaluate([0.1, 0.2])
    assert_allclose(after[0], before[0], rtol=1e-12)
    assert_allclose(after[1], before[1], rtol=1e-7)
