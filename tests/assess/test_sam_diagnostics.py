"""SAM's residuals, refits and joint draws."""

from dataclasses import replace

import numpy as np
import pytest

import flpy as fl
from flpy.assess import SAM
from flpy.assess.sam.fit import draws_of

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
#: The simulated stock has no error in survival and one selectivity, where these would run off.
NOISY = {"logSdLogN[1]": -2.0, "itrans_rho": 1.5}


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(3)[1:]


@pytest.fixture(scope="module")
def fit(data):
    return SAM(fixed=NOISY | {"transfIRARdist": 0.5}, obsCorStruct=["ID", "AR", "ID"]).fit(*data)


def likelihood_score(fit, series, year, age):
    """An observation's z given those before it, from the likelihood of the data up to it."""
    fitter, fitted, _ = fit.solution
    data, fleets, rank = (
        fitted.source,
        fitted.source.fleets,
        list(fitted.source.fleets).index(series),
    )
    for row, (name, fleet) in enumerate(fleets.items()):
        years, ages = np.meshgrid(data.years, data.ages[: fleet.values.shape[1]], indexing="ij")
        later = (years > year) | (years == year) & ((row > rank) | (row == rank) & (ages > age))
        values = np.where(later, np.nan, fleet.values)
        new = {"total": values[:, 0]} if fleet.at_age is None else {"at_age": values}
        fleets[name] = replace(fleet, **new)
    problem = fitter.pack(replace(data, catch=fleets.pop("catch"), surveys=fleets))
    problem.start_from(fitted["states"])
    u = problem.unbounded(np.array([fitted.value(name) for name in problem.all_names]))
    place, step, found = (year - data.years[0], age - data.ages[0]), 0.05, []
    logs = problem[f"logobs{rank}"]
    for value in logs[place] + step * np.array([-1, 0, 1]):
        logs[place] = value
        found.append(problem.evaluate(u)[0])
    return (found[2] - found[0]) / 2 / np.sqrt(found[0] - 2 * found[1] + found[2])


def test_residuals_match_fits_to_the_data_up_to_each_observation(fit):
    rows = fit.osa_residuals().table.query("year > 2000").fillna({"age": 1}).iloc[::17]
    assert set(rows["series"]) >= {"catch", "trawl"}
    slow = [likelihood_score(fit, s, y, int(a)) for s, y, a, _ in rows.itertuples(index=False)]
    # The two differ in where they linearise the model: at the mode of all the data, or of some.
    np.testing.assert_allclose(rows["residual"], slow, atol=0.05)


def test_residuals_are_standard_and_free_of_the_correlation_that_is_modelled(data):
    stock, surveys = data
    trawl = surveys["trawl"]
    effects = np.random.default_rng(1).lognormal(0, 0.5, trawl.years.size)
    surveys = {**surveys, "trawl": trawl.replace(index=trawl.index * effects)}
    check = "no strong year effects in the residuals"
    assert not SAM(fixed=NOISY).fit(stock, surveys).acceptance(peels=0, runs=0).loc[check, "passed"]
    fit = SAM(fixed=NOISY, obsCorStruct=["ID", "AR", "ID"]).fit(stock, surveys)
    assert fit.acceptance(peels=0, runs=0).loc[check, "passed"]
    assert fit.osa_residuals().table["residual"].std() == pytest.approx(1, abs=0.07)
    assert fit.process_residuals().table["residual"].std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("structure", ["AR", "US"])
def test_simulated_data_have_the_errors_of_the_density(data, structure):
    fixed = NOISY | ({"transfIRARdist": -1} if structure == "AR" else {})
    fitter, problem, _ = SAM(fixed=fixed, obsCorStruct=["ID", structure, "ID"]).fit(*data).solution
    rng, fitted = np.random.default_rng(0), np.exp(problem["predicted1"]).reshape(-1, 5)
    drawn = [fitter.simulated(problem, rng).surveys["trawl"].values[5:, :5] for _ in range(100)]
    errors = np.log(drawn / fitted).reshape(-1, 5)
    # The density's own whitening, recovered from the residuals and scores at the mode.
    raw = problem["logobs1"][5:, :5] - np.log(fitted)
    scores = problem["observation_scores"][30 * 7 :][: raw.size].reshape(-1, 5)
    whitened = errors @ np.linalg.lstsq(raw, scores)[0]
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(5), atol=0.1)


def test_leaving_an_index_out_is_the_fit_without_it(data):
    stock, surveys = data
    runs = SAM(fixed=NOISY).fit(stock, surveys).leave_one_out().estimates["ssb"]
    alone = SAM(fixed=NOISY).fit(stock, {"eggs": surveys["eggs"]})
    np.testing.assert_allclose(runs.sel(run="without trawl"), alone.estimates["ssb"], rtol=1e-3)


def test_sound_data_pass_the_refits_and_a_drifting_survey_stands_out(fit, data):
    stock, surveys = data
    names = ["last SSB holds as years are added", "other starting values find no better fit"]
    assert fit.acceptance(runs=3).loc[names, "passed"].all()
    creep = 1.2 ** (surveys["trawl"].years - 2010).clip(0)
    surveys = {**surveys, "trawl": surveys["trawl"].replace(index=surveys["trawl"].index * creep)}
    checks = SAM(fixed=NOISY).fit(stock, surveys).acceptance(peels=0, runs=0)
    row = checks.loc["last SSB holds without each index"]
    assert not row["passed"]
    assert row["value"].endswith("without trawl")
    assert float(row["value"].split()[0]) < 0.5


def test_heavy_tails_are_refused_by_name_and_left_out_of_the_checks(data):
    fit = SAM(fixed=NOISY, fracMixObs=0.1).fit(*data)
    with pytest.raises(fl.InputError, match="fracMixObs"):
        fit.osa_residuals()
    assert not fit.acceptance(peels=0, runs=0).index.str.contains("one-step").any()


def test_draws_have_the_fits_errors(fit):
    stock, parameters = draws_of(fit, 4000, 1)
    for name in ("stock_n", "harvest"):
        logs = np.log(getattr(stock, name))
        np.testing.assert_allclose(np.exp(logs.mean("iter")), fit.estimates[name], rtol=1e-6)
        np.testing.assert_allclose(logs.std("iter"), fit.se[name] / fit.estimates[name], rtol=0.07)
    # The error of SSB depends on the covariance between ages.
    ssb = np.log(stock.ssb())
    np.testing.assert_allclose(ssb.std("iter"), fit.se["ssb"] / fit.estimates["ssb"], rtol=0.07)
    np.testing.assert_allclose(parameters.std()[fit.params.index], fit.params["se"], rtol=0.07)
    assert np.corrcoef(parameters["logFpar[4]"], ssb.mean("year"))[0, 1] < -0.3
    np.testing.assert_allclose(fit.draw(3, seed=1).stock_n, stock.stock_n[..., :3], rtol=1e-10)


@pytest.mark.parametrize("name", ["haddock-arctic", "blue-whiting-2024"])
def test_real_fits_have_standard_residuals(reference, name):
    folder = reference / "reference/assessments/sam" / name
    fit = SAM(next(folder.glob("*.cfg"))).fit(fl.read_stock(folder), fl.read_indices(folder))
    residuals = fit.osa_residuals().table["residual"]
    assert residuals.size > 0.95 * len(fit.residuals)
    assert residuals.std() == pytest.approx(1, abs=0.02)
