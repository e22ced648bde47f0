import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import signal, stats

import flpy as fl
from flpy.assess import Beta, LogNormal, Normal, chain, diagnostics
from flpy.assess.fitter import Fitter
from flpy.assess.model import Model
from flpy.assess.problem import Output, Parameter, Problem
from flpy.kernels.posterior import matrix, vector


def gaussian(x, gradient, data, layout):
    """A normal density with a given precision, and no density where x[0] is above a cliff."""
    precision, value = matrix(data, layout, 0), 0.0
    for i in range(x.size):
        for j in range(x.size):
            value += 0.5 * x[i] * precision[i, j] * x[j]
            gradient[i] += precision[i, j] * x[j]
    vector(data, layout, 2)[0] = x[0] + x[1]
    return value if x[0] < vector(data, layout, 1)[0] else np.nan


class Known(Model, Fitter):
    def __init__(self, precision, parameters=None, cliff=np.inf):
        vector = Parameter("x", 0.0, dim="k", labels=range(len(precision)))
        self.parameters = parameters or [vector]
        self.arrays = {"precision": precision, "cliff": cliff, "sum": 0.0}

    def _fitter(self):
        return self

    def problem(self, stock, indices=None):
        return Problem(gaussian, self.parameters, self.arrays, {"sum": Output({}, "t")})


def covariance(size):
    sd = np.geomspace(0.01, 100, size)
    return 0.9 ** np.abs(np.subtract.outer(range(size), range(size))) * np.outer(sd, sd)


@pytest.fixture(scope="module")
def normal_draws():
    return Known(np.linalg.inv(covariance(11))).sample(None, draws=5000, seed=3)


def test_a_correlated_badly_scaled_normal_is_recovered(normal_draws):
    x = normal_draws["x"].values.reshape(-1, 11)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance(11)), x.T)
    assert np.abs(whitened.mean(axis=1)).max() < 0.03
    assert np.abs(np.cov(whitened) - np.eye(11)).max() < 0.05
    assert stats.kstest((whitened**2).sum(axis=0)[::5], stats.chi2(11).cdf).pvalue > 0.001
    assert normal_draws.converged
    assert normal_draws.divergences == 0
    np.testing.assert_allclose(normal_draws["sum"].values.ravel(), x[:, 0] + x[:, 1])


def test_statistics_describe_the_draws(normal_draws):
    found, x = normal_draws.sample_stats, normal_draws["x"].values
    density = -0.5 * np.einsum("cdi,ij,cdj->cd", x, np.linalg.inv(covariance(11)), x)
    np.testing.assert_allclose(found["lp"], density, atol=1e-8)
    assert (found["energy"] + found["lp"]).mean() == pytest.approx(11 / 2, rel=0.02)
    assert found["acceptance_rate"].mean() == pytest.approx(0.9, abs=0.02)
    assert (found["n_steps"] >= 2 ** found["tree_depth"] - 1).all()


@pytest.mark.parametrize(("target_accept", "max_depth"), [(0.9, 10), (0.65, 10), (0.8, 2)])
def test_skewed_and_bounded_distributions_are_recovered(target_accept, max_depth):
    cases = {
        Parameter("a", 0.5, lower=0, upper=1, prior=Beta(2, 7)): stats.beta(2, 7),
        Parameter("b", 1.0, lower=0, prior=LogNormal(2, 0.8)): stats.lognorm(0.8, scale=2),
        Parameter("c", 0.0, upper=0.5, prior=Normal(0, 1)): stats.truncnorm(-np.inf, 0.5),
        Parameter("d", 0.0, lower=-3, upper=5): stats.uniform(-3, 8),
    }
    options = {"target_accept": target_accept, "max_depth": max_depth}
    draws = Known(np.zeros((4, 4)), list(cases)).sample(None, draws=10_000, seed=1, **options)
    assert draws.sample_stats["tree_depth"].max() <= max_depth
    for parameter, known in cases.items():
        assert stats.kstest(draws[parameter.name].values.ravel(), known.cdf).statistic < 0.015


def test_pitfall_19_draws_depend_on_the_seed_alone():
    model = Known(np.eye(3))
    one, two, fewer, other = (
        model.sample(None, draws=300, **({"seed": 0} | options))["x"].values
        for options in ({"threads": 1}, {"threads": 3}, {"chains": 2}, {"seed": 1})
    )
    assert np.array_equal(one, two)
    assert np.array_equal(one[:2], fewer)
    assert not np.isin(other, one).any()
    assert not np.isin(one[0], one[1]).any()


def test_without_a_seed_a_new_one_is_drawn_and_kept():
    first, second = (Known(np.eye(2)).sample(None, draws=500) for _ in range(2))
    assert first.seed != second.seed
    assert Known(np.eye(2)).sample(None, draws=500, seed=first.seed)["x"].equals(first["x"])


def test_a_cliff_gives_divergences_and_a_warning():
    with pytest.warns(fl.InputWarning, match="did not converge"):
        draws = Known(np.eye(2), cliff=0.5).sample(None, draws=300, target_accept=0.6, seed=0)
    assert draws.divergences > 100
    assert draws["x"].sel(k=0).max() < 0.5
    assert not draws.checks["passed"].iloc[0]
    assert "NOT CONVERGED" in repr(draws)


def test_a_start_with_no_density_is_refused():
    with pytest.raises(fl.InputError, match="density is zero"):
        Known(np.eye(2), cliff=-1).sample(None)


def test_the_warm_up_repairs_a_bad_metric():
    problem = Known(np.linalg.inv(covariance(5) / 100)).problem(None)
    start = chain.cold_start(problem)
    start = start._replace(covariance=np.diag(np.diag(start.covariance) * [9, 1, 0.1, 1, 4]))
    settings = chain.Settings(draws=500, warmup=600, target_accept=0.8, max_depth=10)
    drawn = chain.run(problem, start, settings, np.random.default_rng(1))
    ratios = np.linalg.eigvals(np.linalg.solve(covariance(5) / 100, drawn.covariance)).real
    assert 0.8 < ratios.min() < ratios.max() < 1.25


def test_a_warm_start_carries_the_lesson_of_the_draws_by_name():
    earlier = chain.cold_start(Known(np.eye(2)).problem(None))
    earlier = earlier._replace(covariance=np.diag([1.0, 0.25]), step=0.123)
    start = chain.warm_start(Known(np.diag([2.0, 2.0, 8.0])).problem(None), earlier)
    np.testing.assert_allclose(start.covariance, np.diag([1 / 2, 1 / 5, 1 / 8]), atol=1e-8)
    assert (start.step, start.tuned) == (0.123, True)
    earlier = earlier._replace(covariance=np.diag([1.0, 50.0]))
    start = chain.warm_start(Known(0.5 * np.eye(2)).problem(None), earlier)
    np.testing.assert_allclose(start.covariance, np.diag([2, 8]), atol=1e-7)


def wandering():
    noise = np.random.RandomState(1).standard_normal((4, 501, 3))
    draws = signal.lfilter([1], [1, -0.8], noise, axis=1)
    draws[0, :, 1] += 2
    draws[..., 2] = noise[..., 2].round()
    return draws


def test_diagnostics_are_those_of_arviz_0_23():
    draws = wandering()
    np.testing.assert_allclose(
        diagnostics.rhat(draws), [1.0140347, 1.2287211, 0.9995704], rtol=1e-6
    )
    np.testing.assert_allclose(
        diagnostics.ess_bulk(draws), [210.28456, 13.95217, 1930.40443], rtol=1e-5
    )
    np.testing.assert_allclose(diagnostics.ess_tail(draws[..., :2]), [426.8278, 56.9104], rtol=1e-5)


def test_effective_size_of_an_autoregression():
    noise = np.random.default_rng(2).standard_normal((4, 20_000))
    size = diagnostics.ess_bulk(signal.lfilter([1], [1, -0.6], noise))
    assert size == pytest.approx(noise.size * 0.4 / 1.6, rel=0.06)
    assert np.isnan(diagnostics.rhat(np.ones((2, 50))))


def test_arviz_reads_the_file(normal_draws, tmp_path):
    az = pytest.importorskip("arviz")
    normal_draws.to_netcdf(tmp_path / "draws.nc")
    read, summary = az.from_netcdf(tmp_path / "draws.nc"), normal_draws.summary()
    np.testing.assert_allclose(az.rhat(read)["x"], summary["rhat"])
    np.testing.assert_allclose(az.ess(read)["x"], summary["ess_bulk"])
    np.testing.assert_allclose(az.ess(read, method="tail")["x"], summary["ess_tail"])
    assert int(read["sample_stats"]["diverging"].sum()) == 0
    assert (np.asarray(az.bfmi(read)) > 0.8).all()


def test_draws_come_back_from_a_file_and_never_change(normal_draws, tmp_path):
    normal_draws.to_netcdf(tmp_path / "draws.nc")
    loaded = fl.load(tmp_path / "draws.nc")
    assert loaded.to_datatree().identical(normal_draws.to_datatree())
    with pytest.raises(ValueError, match="read-only"):
        loaded["sum"].values[0, 0] = 1
    assert loaded.as_iters(4)["sum"].values.tolist() == loaded["sum"][:, 0].values.tolist()


def test_figures(normal_draws):
    assert normal_draws.plot("sum").get_xlabel() == "sum (t)"
    median = normal_draws.plot("x").lines[0].get_ydata()
    np.testing.assert_allclose(median, normal_draws.summary()["median"])
    assert [len(panel.lines) for panel in normal_draws.plot_trace().axes] == [5] * 4
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws"),
        ({"chains": 1.5}, "chains"),
        ({"target_accept": 1}, "target_accept"),
        ({"max_depth": 40}, "max_depth"),
        ({"seed": -1}, "seed"),
        ({"iters": 5000}, "only 4000 draws"),
        ({"iters": 2}, "no numbers at age"),
        ({"draws": 5_000_000, "chains": 1000}, "GB"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fl.InputError, match=message):
        Known(np.eye(2)).sample(None, **options)


def test_the_catch_at_age_posterior_covers_the_truth_and_makes_an_operating_model(simulated):
    truth, observed, surveys = simulated(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.InputWarning)  # the chains are short
        draws = fl.assess.CatchAtAge().sample(
            observed, surveys, draws=200, warmup=150, chains=1, iters=5, seed=0
        )
    lower, upper = draws.quantile("ssb", [0.025, 0.975])
    assert ((lower < truth.ssb()) & (truth.ssb() < upper)).mean() > 0.8
    np.testing.assert_allclose(draws.stock.ssb(), draws.as_iters(5)["ssb"], rtol=1e-8)
    om = fl.OperatingModel(draws.stock, fl.StockRecruit.fit(draws.stock, "bevholt"), years=3)
    run = fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(0.2)), seed=1)
    assert np.unique(run.ssb.isel(year=0)).size == 5
