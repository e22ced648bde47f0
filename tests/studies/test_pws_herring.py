from types import SimpleNamespace

import numpy as np
import pytest

import flpy as fl
from flpy import studies
from flpy.studies.pws_herring import management, simulated_data, world

LEADERS = {"Low Threshold", "Default", "Evenness"}


@pytest.fixture(scope="module")
def draws():
    return management.model("as run").sample(simulated_data(), chains=2, iters=2, seed=0)


@pytest.mark.parametrize("setup", ["as run", "as printed"])
def test_a_year_follows_equations_2_6_to_2_10(draws, setup):
    replicates = world.fresh_replicates(draws, 3, setup, seed=2)
    om = world.operating_model(draws, replicates, setup)
    plan = fl.Procedure(rule=lambda view: fl.Effort(0.3), advice_lag=0)
    run = fl.simulate(om, plan, keep=["stock_n"], seed=1).sel(iter=[2])
    own, table = replicates.sel(iter=2), world.at_age()
    n, fished = own["numbers"].values, 0.3 * (np.arange(10) >= 3) / 92
    survival, pound, weight = np.exp(-table["m"].values / 2), 1.0, table["weight"].values
    if setup == "as run":
        scores = np.repeat([own["z1"], own["z2"]], [3, 6])
        survival = np.append(np.exp(-0.125) + 0.05 * scores, np.exp(-own["plusgroup_m"] / 2))
        survival, pound, weight = np.minimum(survival, 0.95), 0.75, table["catch_weight"].values
    left = n * ((1 - fished * (61.5 + pound * 14.2)) * survival - fished * 16.3) * survival
    expected = [own["recruits"][0], *left[:8], left[8:].sum()]
    np.testing.assert_allclose(run.stock_n.sel(year=2024).values.ravel(), expected)
    assert run.catch.sel(year=2023).item() == pytest.approx(0.3 * n @ weight)


def test_the_first_recruits_of_an_original_replicate():
    scores = np.array([0.54966989, -0.84160374])
    np.testing.assert_allclose(world.recruitment("as run", 2, scores), [486.956, 74.437], rtol=1e-5)


def test_the_study_runs_without_data():
    outcome = studies.run("pws-herring", simulated=True, replicates=40, as_printed=True)
    table = outcome.performance().loc["as printed"]
    assert table.shape == (10, 9)
    assert table.loc["No Fishing", ["catch_t", "b_average", "p_closed"]].tolist() == [0, 1, 1]
    assert table.loc["High Threshold", "p_closed"] > table.loc["High Threshold", "p_below"]
    assert "simulated" in outcome.summary


def test_the_default_run_returns_the_published_numbers(reference):
    outcome = studies.run("pws-herring", data=reference / "studies" / "pws-herring")
    assert outcome.results.ssb.sizes["iter"] == 176
    assert len(outcome.comparison) == 119
    assert [row.quantity for row in outcome.comparison if row.reproducible and not row.within] == []
    assert set(outcome.performance().loc["as run", "utility"].nlargest(3).index) == LEADERS


def test_bad_numbers_of_replicates_are_refused():
    with pytest.raises(fl.InputError, match="replicates must be"):
        studies.run("pws-herring", simulated=True, replicates=0)


def test_as_run_a_replicate_repeats_its_sampling_errors():
    z1 = np.random.default_rng(1).standard_normal(3000)
    numbers, catchability = np.full((10, z1.size), 100.0), np.full(z1.size, 70.0)
    (ages, schools), (_, later) = (
        management._repeated_samples(SimpleNamespace(stock_n=n, mat=1.0), catchability, z1)
        for n in (numbers, 2 * numbers)
    )
    assert schools.mean() == pytest.approx(7000, rel=0.04)
    assert schools.var() == pytest.approx(7000 + 7000**2 / 2.17, rel=0.15)
    assert np.median(np.abs(later / schools - 2)) < 0.02
    assert ages.var(axis=1) == pytest.approx(6 / 49 / 1500, rel=0.1)
