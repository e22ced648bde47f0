import warnings

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.studies import DataFolder, Options
from flpy.studies.data_limited import checks, draws, experiments, life_histories, searches
from flpy.studies.data_limited.scenario import Scenario, with_rule

STATISTICS = ["risk", "ssb_rel", "catch_rel", "icv"]


@pytest.fixture(scope="module")
def pollack():
    return Scenario(fl.LifeHistory.builtin("pol"), "random", draws.Draws())


def scores(om, procedure):
    run = fl.simulate(om, procedure, metrics=experiments.METRICS, seed=1)
    return run.performance()[STATISTICS].iloc[0].to_numpy()


def test_random_numbers_are_rs():
    assert draws.r_normal(0, 2) == pytest.approx([1.2629543, -0.3262334], abs=5e-8)
    assert draws.r_uniform(2, 2) == pytest.approx([0.1848823, 0.7023740], abs=5e-8)
    np.testing.assert_array_equal(draws.Draws(1, 7).levels, draws.Draws().levels[:, :7])
    assert not np.isin(draws.Draws(2).levels, draws.Draws().levels).any()


def test_the_default_run_matches_the_authors_for_pollack():
    outcome = fl.studies.run("data-limited", simulated=True, stocks=["pol"])
    assert len(outcome.comparison) == 16 and all(row.within for row in outcome.comparison)
    table = outcome.performance()
    assert list(table) == ["risk", "collapse", "ssb_rel", "f_rel", "catch_rel", "icv", "fitness_pa"]
    assert table.loc["pol one-way"].index.tolist() == ["default", "9a", "9b", "9c", "9c-cond", "9f"]
    expected = {
        "9a": [0.02916, 3.72137, 0, 1],
        "9c-cond": [0.11832, 1.93728, 0.74497, 0.2],
        "9f": [0.346, 0.81524, 1.01787, 0.2],
    }
    for case, values in expected.items():
        assert table.loc[("pol random", case), STATISTICS].values == pytest.approx(values, abs=1e-4)
    assert table.loc[("pol random", "9b"), "risk"] == pytest.approx(0.18888, abs=0.0018)


def test_the_authors_numbers_as_arrays_and_a_target_derived_in_the_loop(pollack):
    life, ones = pollack.life, 0 * pollack.past.catch()[:1].sum("year") + 1
    years = {"year": np.arange(50, 151)}
    index, length = (errors.on(ones.expand_dims(years)) for errors in pollack.errors)
    recruits = pollack.draws.recruitment(0.6, 0).on(ones.expand_dims(years))
    om = fl.OperatingModel(
        pollack.past, life.sr, years=50, deviates=recruits, refpts=life.refpts, max_fbar=5
    )
    procedure = fl.Procedure(
        observe=[
            fl.observe.BiomassSurvey(timing=life.params["spawning_time"], error=index),
            fl.observe.MeanLength(length=life.at_age.length, lc=17.5, error=length),
        ],
        rule=fl.rules.RelativeHarvestRate(reference_length=34.525, index_lag=1),
        data_lag=0,
    )
    assert scores(om, procedure) == pytest.approx([0.41456, 0.70159, 0.99709, 0.22779], abs=1e-5)


def test_the_authors_tuned_rule_and_a_variant(pollack):
    tuned = with_rule(pollack.procedures["9f"], multiplier=0.46, index_years=3, trigger_buffer=1.5)
    assert scores(pollack.om, tuned) == pytest.approx(
        [0.04828, 1.77492, 0.93171, 0.08287], abs=1e-4
    )
    found = scores(*experiments.variant(pollack, "rho_R", 0.6))
    assert found == pytest.approx([0.438, 0.67347, 0.9382, 0.24167], abs=1e-4)


def test_a_search_finds_the_authors_index_years(pollack):
    fresh = Scenario(pollack.life, "random", draws.Draws(2))
    found = searches.Searcher(pollack, fresh, Options())("default", "n1", "MSY")
    search, again = found.scores.loc["fitness", ["search", "fresh"]]
    assert (found.best, search) == ({"index_years": 4}, pytest.approx(-0.81688, abs=1e-3))
    assert again != search and again == pytest.approx(search, abs=0.2)


def test_replicate_478(pollack, reference):
    expected = pd.read_csv(reference / "studies/data-limited/expected-pol-replicate478.csv")
    found = [pollack.past.catch(), pollack.biomass(), pollack.mean_length]
    for name, series in zip(["catch", "total_biomass", "mean_length"], found, strict=True):
        np.testing.assert_allclose(series.sel(iter=478), expected[name], rtol=1e-6)


def test_an_age_whose_length_is_exactly_lc_is_counted():
    life = fl.LifeHistory(linf=22, k=0.6, l50=14.3, a=0.0053, b=3.162, fbar_ages=(1, 3))
    pilchard = Scenario(life, "one-way", draws.Draws())
    assert pilchard.lc == 14.3
    assert scores(pilchard.om, pilchard.procedures["9c"])[0] == pytest.approx(0.61024, abs=0.0011)


def test_replicates_without_a_target_match_for_megrim(reference):
    data = DataFolder(reference / "studies/data-limited")
    megrim = Scenario(life_histories(data, ["meg"])["meg"], "random", draws.Draws())
    assert megrim.target(megrim.biomass(), megrim.errors).isnull().sum() == 145
    run = fl.simulate({megrim.name: megrim.om}, megrim.procedures, metrics=experiments.METRICS)
    rows = checks.untuned(data, run.performance(), exact=True)
    assert len(rows) == 24 and [row for row in rows if row.reproducible and not row.within] == []


def test_a_setting_that_would_do_nothing_is_refused():
    with pytest.raises(fl.InputError, match="--full"):
        fl.studies.run("data-limited", simulated=True, population=10)
    with pytest.raises(fl.InputError, match="no stock 'cod'"):
        fl.studies.run("data-limited", simulated=True, stocks=["cod"])


def test_searches_in_processes_give_the_numbers_of_one_thread(tmp_path):
    small = {"stocks": ["san"], "parts": ["figure-9"], "replicates": 8, "population": 6}
    alone, apart = (
        fl.studies.run("data-limited", simulated=True, threads=threads, generations=2, **small)
        for threads in (1, 2)
    )
    pd.testing.assert_frame_equal(apart.performance(), alone.performance(), check_exact=True)
    assert list(apart.performance().loc["san random"].index)[:3] == ["default", "9a", "9b"]
    apart.write(tmp_path)
    saved = fl.load(tmp_path / "results.nc")["san one-way 9h"]
    assert saved.best == alone.results["san one-way 9h"].best


def test_errors_and_warnings_come_back_from_processes():
    def part(item, options):
        if item < 0:
            raise fl.InputError("A negative item.")
        warnings.warn(f"Item {item}.", fl.InputWarning, stacklevel=1)
        return item, options.threads, options.seed

    with pytest.warns(fl.InputWarning) as caught:
        assert Options(threads=2, seed=7).map(part, [3, 4]) == [(3, 1, 7), (4, 1, 7)]
    assert [str(warning.message) for warning in caught] == ["Item 3.", "Item 4."]
    with pytest.raises(fl.InputError, match="negative"):
        Options(threads=2).map(part, [-1, -2])
