"""An operating model and a forecast from a fit of SAM."""

import numpy as np
import pytest

import flpy as fl
from flpy.mse.common_form.sam import f_covariance
from flpy.mse.common_form.sam_fit import of_fit

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


@pytest.fixture(scope="module")
def data():
    rng, stock = np.random.default_rng(2), fl.datasets.stock("whiting").sel(year=slice(1996, None))
    stock = stock.with_plusgroup(4).replace(fbar_ages=(2, 3))

    def noisy(values):
        return values * rng.lognormal(0, 0.2, values.shape)

    surveys = {
        "late": fl.Index(noisy(0.01 * stock.stock_n.sel(year=slice(2005, None))), timing=0),
        "ended": fl.Index(noisy(2 * stock.ssb().sel(year=slice(None, 2008)))),
    }
    return stock.replace(catch_n=noisy(stock.catch_n)), surveys


@pytest.fixture(scope="module")
def model():
    return fl.assess.SAM(fixed={"logSdLogN[1]": -2}, stockRecruitmentModelCode=3)


@pytest.fixture(scope="module")
def fit(model, data):
    return model.fit(*data)


@pytest.fixture(scope="module")
def cod(reference):
    return fl.read_assessment(
        reference / "reference/assessments/sam/cod-north-sea-2015/fit.expected.Rdata"
    )


def first_estimates(om, **stages):
    seen = []
    rule = {"rule": lambda view: seen.append(view.ssb.copy()) or fl.F(0.2)}
    run = fl.simulate(om, fl.Procedure(**rule, **stages), seed=1, threads=1)
    assert run.failures.empty
    return seen[0]


def test_the_first_fit_in_the_loop_is_that_of_the_real_data(fit, model):
    om = fl.OperatingModel.from_assessment(fit, years=2, iters=2)
    assert list(om.surveys) == ["late", "ended", "catch_n"]
    real = fit.retrospective(peels=1).estimates["ssb"].sel(peel=1)[-2].item()
    for stages in ({"estimate": fit.model}, {"estimate": model, "observe": om.surveys}):
        np.testing.assert_allclose(first_estimates(om, **stages), real, rtol=1e-4)


def test_a_saved_fit_runs_on_its_own_data_too(cod):
    om = fl.OperatingModel.from_assessment(cod, years=1, iters=2)
    found = first_estimates(om, estimate=fl.assess.SAM(cod.saved.conf), data_lag=0)
    # The simulated catch of 2015 is all that the real assessment lacked.
    np.testing.assert_allclose(found, cod.estimates["ssb"][-1], rtol=0.05)


def test_data_continue_with_each_draws_catchability_and_the_fits_error(fit):
    om = fl.OperatingModel.from_assessment(fit, years=3, iters=600)
    steady = fl.Procedure(observe=om.surveys, rule=lambda view: fl.F(0.2))
    run = fl.simulate(om, steady, seed=1, keep=["observed", "stock_n", "catch_n"]).dataset
    q, params = om.surveys["late"].catchability, fit.params["estimate"]
    assert np.log(q[0]).mean() == pytest.approx(params["logFpar[0]"])
    assert np.log(q[0]).std() == pytest.approx(fit.params["se"]["logFpar[0]"], rel=0.12)
    pairs = [(run.observed_catch_n, run.catch_n), (run.observed_late, q * run.stock_n)]
    for key, (seen, true) in enumerate(pairs):
        errors = np.log(seen / true)
        assert errors.mean() == pytest.approx(0, abs=0.01)
        assert errors.std() == pytest.approx(np.exp(params[f"logSdLogObs[{key}]"]), rel=0.03)
    assert "observed_ended" not in run or run.observed_ended.isnull().all()


def test_a_loaded_fit_and_a_saved_model_give_the_same_run(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    oms = [
        fl.OperatingModel.from_assessment(one, years=3, iters=4)
        for one in (fit, fl.load(tmp_path / "fit.nc"))
    ]
    oms[0].to_netcdf(tmp_path / "om.nc")
    full = fl.Procedure(estimate=fit.model, rule=fl.rules.ConstantF(0.2))
    first = fl.simulate(oms[0], full, seed=1).ssb
    for om in (oms[1], fl.load(tmp_path / "om.nc")):
        np.testing.assert_allclose(
            fl.simulate(om, full, seed=1, block_size=3).ssb, first, rtol=1e-4
        )


def test_several_fits_share_one_model(fit):
    om = fl.OperatingModel.from_assessment([fit, fit], years=2, iters=2)
    assert np.isfinite(first_estimates(om, estimate=fit.model)).all()


def test_a_fit_made_here_has_the_form_of_the_one_that_sam_saved(cod):
    own = of_fit(cod.refit())
    np.testing.assert_allclose(own.state_covariance, cod.state_covariance, atol=1e-4)
    np.testing.assert_allclose(own.survival_sd, cod.survival_sd, rtol=1e-3)
    assert list(own.observers) == list(cod.observers)
    for name, observer in cod.observers.items():
        np.testing.assert_allclose(own.observers[name].sd, observer.sd, rtol=1e-3)
        np.testing.assert_allclose(own.observers[name].past.index, observer.past.index)


def test_a_forecast_agrees_with_plain_numpy(cod):
    rng, count, stock, pl = np.random.default_rng(0), 20_000, cod.stock, cod.saved.pl
    state = np.r_[pl["logN"][:, -1], pl["logF"][:, -1]]
    n, f = np.split(np.exp(rng.multivariate_normal(state, cod.saved.last_cov, count)), 2, axis=1)
    sd = np.exp(pl["logSdLogFsta"][[0, 1, 1, 1, 1, 1]])
    walk = np.outer(sd, sd) * np.tanh(pl["itrans_rho"]) ** abs(np.subtract.outer(*[range(6)] * 2))
    np.testing.assert_allclose(f_covariance(cod), walk)
    mean = {k: getattr(stock, k).values[:, -5:].mean(1) for k in ("m", "mat", "stock_wt")}
    m, weight = stock.m.values[:, -1], stock.catch_wt.values[:, -5:-1].mean(1)
    for target in (0.3, 0.1):
        left = n * np.exp(-f - m)
        n = np.c_[rng.choice(stock.rec().values[-10:], count), left[:, :4], left[:, 4:].sum(1)]
        n[:, 1:] *= rng.lognormal(0, np.exp(pl["logSdLogN"][1]), (count, 5))
        f, m = f * np.exp(rng.multivariate_normal(np.zeros(6), walk, count)), mean["m"]
        f *= target / np.median(f[:, 1:4].mean(1))
    expected = {
        "ssb": n @ (mean["mat"] * mean["stock_wt"]),
        "catch": (n * f / (f + m) * -np.expm1(-f - m)) @ weight,
        "fbar": f[:, 1:4].mean(1),
    }
    ahead = fl.stochastic_forecast(cod, fbar={2016: 0.3, 2017: 0.1}, f_error=True, iters=count)
    for name, values in expected.items():
        limits = np.quantile(values, [0.5, 0.025, 0.975])
        np.testing.assert_allclose(ahead.table().loc[2017, name], limits, rtol=0.02)


def test_targets_are_met_in_the_median_or_by_every_draw(fit):
    last, catch = int(fit.stock.years[-1]), float(fit.estimates["catch"][-1]) / 2
    targets = {"catch": {last + 1: catch}, "f_factor": {last + 2: 0.5, last + 3: 0}}
    targets |= {"fbar": {last + 4: 0.2}, "iters": 200}
    table = fl.stochastic_forecast(fit, **targets).table()
    f = table["fbar", "median"]
    assert table["catch", "median"][last + 1] == pytest.approx(catch)
    assert table["catch", "lower"][last + 1] < 0.95 * catch
    assert [f[last + 2] / f[last + 1], f[last + 3], f[last + 4]] == pytest.approx([0.5, 0, 0.2])
    exact = fl.stochastic_forecast(fit, exact=[last + 1], **targets)
    np.testing.assert_allclose(exact.stock.catch().sel(year=last + 1), catch)
    assert len(exact.plot().axes) == 4

    ssb = fl.stochastic_forecast(fit, catch={last + 1: catch}, iters=200).table()["ssb"].iloc[-1, 0]
    again = fl.stochastic_forecast(fit, ssb_next={last + 1: ssb}, iters=200).table()
    assert again["catch", "median"][last + 1] == pytest.approx(catch, rel=1e-5)
    with pytest.warns(fl.InputWarning, match="out of reach"):
        fl.stochastic_forecast(fit, ssb_next={last + 1: 100 * ssb}, iters=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda y: {}, "Give a target"),
        (lambda y: {"fbar": 0.2}, "dict by year"),
        (lambda y: {"fbar": {y + 2: 0.2}}, "no target for"),
        (lambda y: {"fbar": {y: 0.2}, "catch": {y: 1}}, "two targets"),
        (lambda y: {"fbar": {y: -1}}, "fbar in"),
        (lambda y: {"fbar": {y: 1}, "rec_years": [1900]}, "rec_years"),
        (lambda y: {"fbar": {y: 1}, "exact": [y + 1]}, "has no target"),
    ],
)
def test_a_forecast_refuses_slips(fit, arguments, message):
    with pytest.raises(fl.InputError, match=message):
        fl.stochastic_forecast(fit, **arguments(int(fit.stock.years[-1])))
