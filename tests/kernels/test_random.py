import numpy as np
from scipy import stats

from flpy.engine.lanes import Stream
from flpy.kernels.random import fill_uniform


def stream(iters, seed=1, purpose="test"):
    return Stream(seed, purpose, np.asarray(iters), 2020, 2050, np.arange(3))


def test_philox_equals_numpys():
    key, iters = np.array([2**63 + 12345, 987654321], np.uint64), np.arange(1, 40) * 1_000_003
    ours = np.empty((8, iters.size))
    fill_uniform(key, iters, 505, 9, ours)
    for lane, iteration in enumerate(iters):
        # NumPy adds 1 to its counter before each group of four words.
        words = np.random.Philox(key=key, counter=[504, iteration, 9, 0]).random_raw(8)
        np.testing.assert_array_equal(ours[:, lane], ((words >> np.uint64(12)) + 0.5) / 2**52)


def test_normals_are_box_muller_of_the_uniforms():
    uniform, normal = (
        getattr(stream(range(500)), n)(range(2020, 2022)) for n in ("uniform", "normal")
    )
    radius, angle = np.sqrt(-2 * np.log(uniform[0])), 2 * np.pi * (uniform[1] - 0.5)
    np.testing.assert_allclose(normal, [radius * np.cos(angle), radius * np.sin(angle)], atol=1e-14)


def test_normals_are_standard_and_independent():
    draws = stream(range(20_000)).normal(range(2020, 2028))
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    other = stream(range(20_000), purpose="other").normal(range(2020, 2021))
    correlations = np.corrcoef(np.vstack([draws, other, np.roll(draws[0], 1)]))
    assert np.abs(correlations - np.eye(10)).max() < 0.03


def test_pitfall_19_a_draw_depends_only_on_seed_purpose_iteration_and_year():
    whole = stream(range(1, 101)).normal(range(2001, 2040))
    np.testing.assert_array_equal(stream([7, 50]).normal(range(2011, 2014)), whole[10:13, [6, 49]])
    assert not np.isin(stream(range(1, 101), seed=2).normal(range(2001, 2040)), whole).any()
