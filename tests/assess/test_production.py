import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import flpy as fl
from flpy.assess import Logistic, LogNormal, SurplusProduction, Survey

YEARS = np.arange(1981, 2021)


def simulate(seed, shape=1.0, sd=0.15):
    rates = np.interp(np.arange(40), [0, 18, 26, 39], [0.02, 0.34, 0.05, 0.15])
    biomass = [1000.0]
    for rate in rates[:-1]:
        b = biomass[-1]
        biomass.append(b + 0.4 / shape * b * (1 - (b / 1000) ** shape) - rate * b)
    index = 0.01 * np.array(biomass) * np.random.default_rng(seed).lognormal(0, sd, 40)
    return (
        np.array(biomass),
        pd.Series(rates * biomass, YEARS),
        fl.Index(index, years=YEARS, timing=0),
    )


@pytest.mark.parametrize("log_k", [0.0, -1.9])
def test_gradient_matches_finite_differences(log_k):
    _, catch, index = simulate(1)
    model = SurplusProduction(r=LogNormal(0.3, 0.5), shape=None, initial=None, process_sd=0.1)
    problem = model._fitter().problem(catch, {"a": index, "b": index.replace(timing=0.6)})
    u = problem.start + np.random.default_rng(1).normal(0, 0.05, problem.start.size)
    u[1] += log_k
    steps = 1e-6 * np.eye(u.size)
    numeric = [(problem.evaluate(u + h)[0] - problem.evaluate(u - h)[0]) / 2e-6 for h in steps]
    assert problem.evaluate(u)[1] == pytest.approx(numeric, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("shape", [0.3, 1.0, 2.0])
def test_an_exact_index_gives_the_truth(shape):
    biomass, catch, index = simulate(1, shape, sd=0)
    estimates = SurplusProduction(shape=None).fit(catch, index).estimates
    b = np.linspace(0, 1000, 100_001)
    surplus = 0.4 / shape * b * (1 - (b / 1000) ** shape)
    assert estimates["biomass"].values == pytest.approx(biomass, rel=1e-3)
    assert estimates["msy"] == pytest.approx(surplus.max(), rel=1e-3)
    assert estimates["bmsy"] == pytest.approx(b[surplus.argmax()], rel=1e-3)


def test_estimates_and_errors_match_least_squares():
    _, catch, index = simulate(2)

    def predict(_, log_r, log_k, log_q):
        b = [np.exp(log_k)]
        for taken in catch.values[:-1]:
            b.append(b[-1] + np.exp(log_r) * b[-1] * (1 - b[-1] / b[0]) - taken)
        return log_q + np.log(b)

    best, covariance = optimize.curve_fit(
        predict,
        YEARS,
        np.log(index.index.values),
        np.log([0.4, 1010, 0.01]),
        np.full(40, 0.15),
        True,
    )
    params = SurplusProduction(surveys=Survey(sd=0.15)).fit(catch, index).params
    assert params.estimate.values == pytest.approx(best, abs=1e-4)
    assert params.se.values == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.05)


def test_an_index_with_a_cv_is_fitted_by_weighted_least_squares():
    _, catch, index = simulate(5)
    cv = np.where(YEARS % 3, 0.1, 0.6)
    sd = np.sqrt(np.log1p(cv**2))

    def residuals(x):
        r, k, biomass = np.exp(x[0]), np.exp(x[1]), [np.exp(x[1])]
        for taken in catch.values[:-1]:
            biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - taken)
        return (np.log(index.index.values / biomass) - x[2]) / sd

    expected = optimize.least_squares(residuals, np.log([0.4, 1000, 0.01]), xtol=1e-14, ftol=1e-14)
    model = SurplusProduction(surveys=Survey(sd=np.exp(np.log(sd).mean())))
    fit = model.fit(catch, fl.Index(index.index, cv=cv, timing=0))
    assert fit.params["estimate"].values == pytest.approx(expected.x, abs=1e-5)
    assert fit.residuals["residual"].values == pytest.approx(expected.fun, abs=1e-3)
    raw = np.log(fit.residuals["observed"] / fit.residuals["fitted"])
    assert raw.values == pytest.approx(expected.fun * sd, abs=1e-3)
    assert "weighted by its cv" in fit.notes[0]


def test_the_cv_of_a_sum_over_cells(simulated):
    _, stock, surveys = simulated(1)
    trawl = surveys["trawl"].replace(cv=0.3)
    weighed = trawl.index * stock.stock_wt
    cv = 0.3 * np.sqrt((weighed**2).sum("age")) / weighed.sum("age")
    spread = SurplusProduction()._fitter().data(stock, {"trawl": trawl}).surveys["trawl"].spread
    assert spread[5:] == pytest.approx(np.sqrt(np.log1p(cv.values**2)))


def test_sampling_needs_priors_on_what_no_data_bound():
    _, catch, index = simulate(1)
    r = LogNormal(0.4, 0.5)
    with pytest.raises(fl.InputError, match="prior on r and k"):
        SurplusProduction().sample(catch, index)
    with pytest.raises(fl.InputError, match="prior on initial"):
        fl.estimate.NUTS(SurplusProduction(r=r, k=1000, initial=None))
    scaled = SurplusProduction(r=r, surveys=Survey(catchability=LogNormal(0.01, 0.3)))
    assert fl.estimate.NUTS(scaled).model is scaled


def test_the_mode_of_a_depleted_stock_is_found_from_a_prior_that_is_far_from_it():
    catch, index = fl.datasets.stock("pollack").catch(), fl.datasets.indices("pollack")["acoustic"]
    priors = {"r": LogNormal(0.4, 0.5), "k": LogNormal(2e5, 0.5)}
    fit = SurplusProduction(**priors).fit(catch, index)
    # No fit with k held fixed may do better, once it is charged for the prior on k.
    for k in np.geomspace(8e4, 4e5, 9):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fl.InputWarning)
            held = SurplusProduction(r=priors["r"], k=k).fit(catch, index)
        charge = 0.5 * (np.log(k / 2e5) / 0.5) ** 2 + np.log(0.5 * np.sqrt(2 * np.pi))
        assert fit.objective <= held.objective + charge + 1e-6
    assert fit.objective < -30  # a local mode, with the stock barely fished, has -12


def test_draws_of_a_survey_with_a_slash_in_its_name_are_saved(tmp_path):
    _, catch, index = simulate(1)
    model = SurplusProduction(r=LogNormal(0.4, 0.5), k=LogNormal(1000, 0.5))
    draws = model.sample(catch, {"IBTS Q1/Q3": index}, chains=2, seed=1)
    draws.to_netcdf(tmp_path / "draws.nc")
    again = fl.load(tmp_path / "draws.nc")
    assert again["log_q[IBTS Q1/Q3]"].equals(draws["log_q[IBTS Q1/Q3]"])
    assert again.seed == 1


def test_intervals_cover_the_truth():
    covered = []
    for seed in range(30):
        biomass, catch, index = simulate(seed)
        fit = SurplusProduction().fit(catch, index)
        for name, true in (("msy", 100), ("fmsy", 0.2), ("biomass", biomass[-1])):
            lower, upper = fit.interval(name).values.reshape(-1, 2)[-1]
            covered.append(lower < true < upper)
    assert np.mean(covered) > 0.87


def test_a_stock_and_an_index_at_age(simulated, tmp_path):
    _, stock, surveys = simulated(1)
    model = SurplusProduction(initial=LogNormal(0.5, 0.3), r=LogNormal(0.6, 0.3))
    fit = model.fit(stock, surveys)
    weighed = (surveys["trawl"].index * stock.stock_wt).sum("age")
    assert fit.residuals.query("series == 'trawl'").observed.values == pytest.approx(weighed.values)
    assert model.retrospective(stock, surveys, peels=2).converged.all()
    fit.to_netcdf(tmp_path / "fit.nc")
    with pytest.raises(fl.InputError, match="no numbers at age"):
        _ = fl.load(tmp_path / "fit.nc").stock


def test_data_without_contrast_are_not_called_a_good_fit():
    catch, index = pd.Series(10.0, YEARS), fl.Index(np.ones(40), years=YEARS)
    with pytest.warns(fl.InputWarning, match="CV of the last biomass"):
        SurplusProduction().fit(catch, index)


def test_bad_input_is_refused():
    _, catch, index = simulate(1)
    with pytest.raises(fl.InputError, match="year 1990"):
        SurplusProduction().fit(catch.drop(1990), index)
    with pytest.raises(fl.InputError, match="labelled by year"):
        SurplusProduction().fit(catch.values, index)
    with pytest.raises(fl.InputError, match="only catchability and sd"):
        SurplusProduction(surveys=Survey(selectivity=Logistic()))


def test_a_stock_held_low_for_decades_is_fitted_or_flagged():
    """Its biomass is so sensitive to r and k that the search nears the limit of precision."""
    rates, biomass = np.interp(np.arange(60), [0, 8, 50, 59], [0.1, 0.55, 0.5, 0.2]), [1000.0]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + 0.7 * (1 - biomass[-1] / 1000) - rate))
    years, scores = np.arange(1961, 2021), []
    for seed in range(8):
        index = fl.Index(
            biomass * np.random.default_rng(seed).lognormal(0, 0.2, 60), years=years, timing=0
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fl.InputWarning)
            fit = SurplusProduction().fit(pd.Series(rates * biomass, years), index)
        assert fit.converged != bool(caught)
        assert float(fit.estimates["msy"]) == pytest.approx(175, rel=0.1)
        if fit.converged:
            scores.append(float((fit.estimates["msy"] - 175) / fit.se["msy"]))
    assert len(scores) >= 4
    assert np.abs(scores).max() < 4
