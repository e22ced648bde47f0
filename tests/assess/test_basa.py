import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import flpy as fl
from flpy.assess import BASA, BASAData
from flpy.kernels.negative_binomial import log_gamma, negative_binomial
from flpy.studies.pws_herring import simulated_data

# Thirteen simulated counts happen to vary so little that their size is at its upper bound.
pytestmark = pytest.mark.filterwarnings(r"ignore:.*at a bound \(aerial_size\)")


@pytest.fixture(scope="module")
def data():
    """The simulated history, with every fleet, survey and disease."""
    table = simulated_data().dataset
    early = table["year"] < 1990
    for fleet, millions in (("gillnet", 0.3), ("pound", 0.5), ("food_bait", 0.4)):
        table[f"{fleet}_catch_millions"] += millions * early
    table["acoustic_adfg_t"] = table["acoustic_pwssc_t"].where(table["year"] % 4 == 0) * 1.2
    table["vhsv_prevalence"] = 0.01 * (table["year"] == 1994)
    table["ich_prevalence_early"] = 0.1 * table["year"].isin(range(1995, 2005))
    table["ich_prevalence_late"] = 0.2 * (table["year"] > 2008)
    return BASAData.from_dataset(table)


@pytest.fixture(scope="module")
def fit(data):
    return BASA().fit(data)


@pytest.fixture(scope="module")
def real(reference):
    return BASAData.read(reference / "studies" / "pws-herring")


@pytest.mark.parametrize("x", [0.01, 0.7, 3.0, 250.0, 1e6])
def test_log_gamma_and_the_negative_binomial(x):
    assert log_gamma(x) == pytest.approx((special.gammaln(x), special.digamma(x)), 1e-13, 1e-9)
    value = negative_binomial(17.0, x, 2.2)[0] + special.gammaln(2.2) + special.gammaln(18)
    assert value == pytest.approx(-stats.nbinom.logpmf(17, 2.2, 2.2 / (2.2 + x)))


@pytest.mark.parametrize("shift", [0.0, -0.3, -1.0], ids=["start", "floored", "collapsed"])
def test_the_gradient_matches_finite_differences(data, shift):
    problem = BASA()._fitter().problem(data)
    u = problem.start + shift + 0.02 * np.random.default_rng(1).normal(size=problem.start.size)
    steps = 1e-5 * np.eye(u.size)
    slopes = [(problem.evaluate(u + e)[0] - problem.evaluate(u - e)[0]) / 2e-5 for e in steps]
    np.testing.assert_allclose(problem.evaluate(u)[1], slopes, rtol=2e-5, atol=2e-4)


def test_the_objective_and_gradient_match_automatic_differentiation(data):
    jax = pytest.importorskip("jax")
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "nuts.py")
    problem = BASA()._fitter().problem(data)
    theirs = jax.jit(jax.value_and_grad(script["jax_potential"](data, problem)))
    for u in (problem.start, problem.start - 0.5):
        for mine, other in zip(problem.evaluate(u, jacobian=True), theirs(u), strict=True):
            np.testing.assert_allclose(mine, other, rtol=1e-8, atol=1e-7)


def test_a_year_follows_the_two_pulses(data, fit):
    n, p = fit.estimates["stock_n"], fit.params["estimate"]
    now, weight = n.sel(year=1987).values, np.pad(data.dataset["weight_g"][0], (3, 0))
    adult = np.arange(10) >= 3
    selected = adult * now * special.expit(p["slope"] * (np.arange(10) - p["a50"]))
    seine = 5000 * selected / (selected @ weight)
    survival = np.exp(-np.append(np.full(9, 0.25), p["plusgroup_m"]) / 2)
    left = ((now - seine - adult * (0.3 + 0.75 * 0.5)) * survival - adult * 0.4) * survival
    np.testing.assert_allclose(n.sel(year=1988)[1:], [*left[:8], left[8:].sum()])
    spawners = fit.estimates["mat"].values * (now - seine - 0.8)
    assert fit.estimates["ssb"].sel(year=1987) == pytest.approx(spawners @ weight)


def test_predicting_at_the_estimates_gives_the_fit(data, fit):
    found = BASA().predict(data, fit.params["estimate"])
    np.testing.assert_allclose(found["biomass"], fit.estimates["biomass"], rtol=1e-8)


def test_predicting_uses_a_parameter_that_a_fit_would_hold_fixed(data):
    last = int(data.years[-1])
    recruits = BASA().predict(data, {f"deviation[{last}]": 1.0})["stock_n"].sel(year=last, age=0)
    assert float(recruits) == pytest.approx(np.exp(7.2))


def test_the_fitted_stock_obeys_the_survival_equation(fit):
    stock = fit.stock
    left = (stock.stock_n * np.exp(-stock.harvest - stock.m)).values[:, :-1]
    np.testing.assert_allclose(stock.stock_n[1:-1, 1:], left[:-2], atol=1e-12)
    np.testing.assert_allclose(stock.stock_n[-1, 1:], left[-2:].sum(axis=0))
    np.testing.assert_allclose(stock.ssb(), fit.estimates["biomass"])
    assert stock.ssb().units == "t"
    assert stock.catch().sel(year=1991) == pytest.approx(5000)


def test_the_forecast_adds_recent_recruits_at_age_3(data, fit):
    survivors = BASA(recruit_years=0).fit(data).estimates["forecast"]
    recruits = stats.gmean(fit.estimates["stock_n"].sel(age=3)[-10:])
    added = recruits * fit.estimates["mat"].sel(age=3) * 70.34
    assert fit.estimates["forecast"] == pytest.approx(float(survivors + added))


def test_the_last_recruits_and_absent_series_are_not_estimated(data):
    names = BASA()._fitter().problem(simulated_data()).names
    assert "deviation[2021]" in names
    assert not {"deviation[2022]", "vhsv", "log_q_adfg"} & set(names)
    table = data.dataset
    table["aerial_age1_schools"].loc[2021] = np.nan
    assert BASA()._fitter().problem(BASAData.from_dataset(table)).names[-1] == "deviation[2019]"


def test_intervals_cover_the_parameters_that_made_the_data(data, fit):
    estimates = fit.params["estimate"]
    params = {k: v for k, v in estimates.items() if "[" not in k}
    params["log_initial_n"] = estimates.filter(like="log_initial_n").to_numpy()
    params["deviation"] = np.append(estimates.filter(like="deviation"), 0)
    covered = []
    for seed in range(3):
        draws = BASA().sample(BASA().simulate(data, params, seed=seed), chains=2, seed=seed)
        table = draws.summary().loc[estimates.index]
        covered += list((table["q2.5"] < estimates) & (estimates < table["q97.5"]))
    assert 0.87 < np.mean(covered) < 0.995


def test_tuning_finds_the_effective_size_that_made_the_data(data):
    sizes = BASA(ess_rounds=2).effective_sizes(data)
    assert 35 < sizes.loc[2000, "spawner_ess"] < 80
    assert BASA().effective_sizes(data).loc[2000, "spawner_ess"] == 50
    assert np.isnan(sizes.loc[2000, "seine_ess"])


def test_the_published_mode_and_its_terms(real):
    fit, problem = BASA().fit(real), BASA()._fitter().problem(real)
    BASA()._fitter().search(problem)
    assert fit.converged
    assert fit.objective == pytest.approx(177.792, abs=0.01)
    assert fit.estimates["biomass"].sel(year=2022) == pytest.approx(21_960, rel=0.001)
    expected = [30.506 + 81.540, -0.672 - 4.259 - 11.791 - 21.082, 110.338]
    np.testing.assert_allclose(problem["terms"], expected, atol=0.01)


def test_the_published_effective_sizes(real):
    tuned = BASA(ess_rounds=2).effective_sizes(real)
    np.testing.assert_array_equal(tuned, real.by_year[list(tuned)])


def test_one_chain_returns_the_published_posterior(real):
    draws = BASA(recruit_years=0).sample(real, chains=1, warmup=200, seed=1)
    lower, median, upper = draws.quantile("biomass").sel(year=2022).values
    assert median == pytest.approx(24_513, rel=0.03)
    assert (lower, upper) == pytest.approx((16_083, 38_104), rel=0.08)
    assert draws["forecast"].median() == pytest.approx(20_152, rel=0.02)


def test_data_come_back_from_files(data, tmp_path):
    data.to_netcdf(tmp_path / "data.nc")
    data.by_year.to_csv(tmp_path / "data-by-year.csv", index=False)
    data.by_age[::-1].to_csv(tmp_path / "data-by-year-age.csv", index=False)
    for again in (fl.load(tmp_path / "data.nc"), BASAData.read(tmp_path)):
        assert again.dataset.identical(data.dataset)
    assert data.sel(year=slice(None, 2021)).years[-1] == 2021


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("by_year", lambda t: t.rename(columns={"eggs_cv": "egg_cv"}), "Did you mean 'eggs_cv'"),
        ("by_year", lambda t: t.drop(index=5), "no gap"),
        ("by_year", lambda t: t[:-1], "1980-2021"),
        ("by_year", lambda t: t.iloc[[0, *range(43)]], "two rows"),
        ("by_year", lambda t: t.assign(milt_mile_days=-9), "milt_mile_days is -9 at year 1980"),
        ("by_year", lambda t: t.assign(eggs_cv=np.nan), "eggs_cv is missing"),
        ("by_year", lambda t: t.assign(female_fraction="half"), "must hold numbers"),
        ("by_age", lambda t: t[t.age < 9], "ages 3-9"),
        ("by_age", lambda t: t.drop(index=8), "weight_g is missing .* year 1981, age 4"),
        ("by_age", lambda t: t.assign(spawner_proportion=t.spawner_proportion / 2), "add up"),
    ],
)
def test_pitfall_25_bad_data_are_named(data, table, change, message):
    tables = {"by_year": data.by_year, "by_age": data.by_age}
    with pytest.raises(fl.InputError, match=message):
        BASAData(**tables | {table: change(tables[table])})


def test_bad_arguments_are_refused(data, small_stock, tmp_path):
    for call, message in {
        lambda: BASA().fit(small_stock): "one BASAData",
        lambda: BASA(ess_rounds=-1): "ess_rounds",
        lambda: BASA().simulate(data, {"a50": 9}, seed=1): "below 5",
        lambda: BASA().predict(data, {"a5": 4}): "Did you mean 'a50'",
        lambda: BASAData.read(tmp_path): "data-by-year.csv",
    }.items():
        with pytest.raises(fl.InputError, match=message):
            call()
