import re

import numba
import numpy as np
import pytest

from flpy.kernels import elementary, fishing, lanewise, random


@numba.njit(error_model="numpy")
def exp_and_log(x):
    return np.array([elementary.exp(v) for v in x]), np.array([elementary.log(v) for v in x])


@numba.njit(error_model="numpy")
def survival(z):
    out = np.empty_like(z)
    for lane in range(0, z.size, lanewise.WIDTH):
        lanewise.write(out, (lane,), lanewise.survival(lanewise.read(z, (lane,))))
    return out


@numba.njit(error_model="numpy")
def decay(z):
    out = np.empty((2, z.size))
    for lane in range(0, z.size, lanewise.WIDTH):
        surviving, mean = fishing.decay(lanewise.read(z, (lane,)))
        lanewise.write(out, (0, lane), surviving)
        lanewise.write(out, (1, lane), mean)
    return out


def test_survival_and_its_yearly_mean_are_exact_to_rounding():
    rng = np.random.default_rng(3)
    z = np.concatenate([rng.uniform(0, 4, 50_000), 10 ** rng.uniform(-300, 2.8, 50_000)])
    surviving, mean = decay(z)
    np.testing.assert_allclose(surviving, np.exp(-z), rtol=1e-14)
    np.testing.assert_allclose(mean, -np.expm1(-z) / z, rtol=1e-15)
    # A lane's result does not depend on its neighbours.
    order = np.argsort(z)
    np.testing.assert_array_equal(decay(z[order]), [surviving[order], mean[order]])
    ends = decay(np.resize([0.0, 1e200, np.inf, np.nan], 16))[:, :4]
    np.testing.assert_array_equal(ends, [[1, 0, 0, np.nan], [1, 1e-200, 0, np.nan]])


def test_exp_is_within_two_units_in_the_last_place():
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.uniform(-708, 709, 50_001), rng.normal(0, 1, 50_000)])
    np.testing.assert_array_max_ulp(exp_and_log(x)[0], np.exp(x), 2)
    z = np.abs(x).clip(max=708)
    np.testing.assert_array_max_ulp(survival(z), np.exp(-z), 2)


def test_exp_of_nan_infinities_and_underflow():
    x = np.array([np.nan, -np.inf, -1e300, -750.0, -708.5, 0.0, -0.0, 710.0, 1e300, np.inf])
    expected = [np.nan, 0, 0, 0, 0, 1, 1, np.inf, np.inf, np.inf]
    np.testing.assert_array_equal(exp_and_log(x)[0], expected)
    np.testing.assert_array_equal(survival(-np.resize(x[:7], 16)), np.resize(expected[:7], 16))


def test_log_is_accurate_from_tiny_to_huge():
    rng = np.random.default_rng(2)
    x = np.concatenate([np.exp(rng.uniform(-700, 700, 50_000)), rng.uniform(0.5, 2, 50_000)])
    np.testing.assert_allclose(exp_and_log(x)[1], np.log(x), rtol=1e-15)


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (
            fishing.solve_effort,
            [np.ones((2, 16))] * 4 + [np.ones(16)] * 3 + [np.zeros(16, bool), np.ones((2, 64))],
        ),
        (random.exponentiate, [np.ones((2, 8)), np.ones(8), np.ones(8)]),
        (random.uniform_to_normal, [np.full((2, 8), 0.5)]),
    ],
)
def test_hot_loops_use_vector_instructions(kernel, arguments):
    fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code keeps no assembly
    fresh(*(argument.copy() for argument in arguments))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    assert len(re.findall(r"(?:mul|fmadd\d+)pd|fml[as].*2d", assembly)) > 10
    assert not re.search(r"\b_?(exp|log)\b(?!\S)", assembly)
