import sys

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.mse.tuning import trials

LIFE = fl.LifeHistory.builtin("whg")
STOCK = LIFE.stock(range(2018, 2021), fbar=0.3)
OM = fl.OperatingModel(STOCK, LIFE.sr, years=4, iters=40, deviates=fl.AR1(0.6), refpts=LIFE.refpts)


def fixed(view, rate=0.2, halves=0, kind="plain"):
    return fl.F(rate / 2**halves * (1 if kind == "plain" else 3))


MINE = fl.Procedure(rule=fixed)
FBAR = {"f": fl.metrics.mean("fbar")}


@pytest.fixture
def calls(monkeypatch):
    """The arguments of every simulation."""
    made = []

    def simulate(*arguments, **options):
        made.append(options)
        return fl.simulate(*arguments, **options)

    monkeypatch.setattr(trials, "simulate", simulate)
    return made


@pytest.fixture(scope="module")
def solved():
    return fl.tune(OM, MINE, {"rate": (0, 2)}, target={"risk1": 0.05}, seed=3)


def test_a_risk_is_solved_to_the_largest_safe_value(solved):
    rate = solved.best["rate"]
    run = fl.simulate(OM, MINE, grid={"rate": [rate, rate + 1e-4]}, seed=3)
    below, above = run.performance("risk1")["risk1"]
    assert below == pytest.approx(0.05) and above > 0.051
    assert solved.scores.loc["risk1", "search"] == pytest.approx(below)


def test_the_winner_is_run_on_fresh_numbers(solved):
    run = fl.simulate(OM, solved.procedure, seed=solved.fresh_seed)
    assert solved.fresh_seed != solved.seed
    assert solved.scores.loc["risk1", "fresh"] == pytest.approx(run.performance("risk1").iloc[0, 0])
    assert "changed no score" not in repr(solved)


def test_a_target_with_a_known_root_and_no_luck():
    found = fl.tune(OM, MINE, {"rate": (0.0, 1.0)}, target={"f": 0.123}, metrics=FBAR, seed=1)
    assert found.best["rate"] == pytest.approx(0.123, abs=1e-5)
    assert "changed no score" in repr(found)
    safe = {"f": fl.metrics.mean("fbar", better="lower")}
    steps = fl.tune(OM, MINE, {"rate": (0, 1, 0.01)}, target={"f": 0.129}, metrics=safe, seed=1)
    assert steps.best == {"rate": 0.12}


def test_a_target_that_is_jumped_over_or_crossed_twice_warns():
    step = fl.Procedure(rule=lambda view, rate=0.0: fl.F(np.where(abs(rate - 0.5) < 0.2, 1.0, 0.0)))
    with pytest.warns(fl.InputWarning) as caught:
        found = fl.tune(OM, step, {"rate": (0, 1)}, target={"f": 0.5}, metrics=FBAR, seed=1)
    assert found.best["rate"] == pytest.approx(0.3, abs=1e-4)
    assert ["more than once" in str(caught[0].message), "jumps" in str(caught[1].message)] == [1, 1]


def bowl(table):
    return -((table["rate"] - 0.8) ** 2) - (table["f"] - 0.2) ** 2


SEARCH = {"fitness": bowl, "metrics": FBAR, "population": 16, "generations": 8, "seed": 2}


def test_a_genetic_search_over_mixed_parameters(calls):
    found = fl.tune(OM, MINE, {"rate": (0, 2), "halves": range(4)}, threads=1, **SEARCH)
    assert found.best == {"rate": pytest.approx(0.8, abs=0.03), "halves": 2}
    assert type(found.best["halves"]) is int
    assert len(calls) == found.generations + 1 == 9
    assert {(call["seed"], call["threads"]) for call in calls[:-1]} == {(2, 1)}


def test_pitfall_19_one_seed_one_search_and_no_candidate_twice(calls):
    space = {"rate": (0, 2, 0.05), "halves": range(2)}
    first = fl.tune(OM, MINE, space, patience=3, **SEARCH)
    simulated = pd.concat(call["grid"] for call in calls[:-1])
    assert not simulated.duplicated().any() and "(0 repeats" not in repr(first)
    again = fl.tune(OM, MINE, space, patience=3, threads=2, block_size=50, **SEARCH)
    pd.testing.assert_frame_equal(first.candidates, again.candidates)


def test_start_tolerance_and_patience():
    start = {"rate": 0.8, "halves": 2}
    space = {"rate": (0, 2), "halves": range(3)}
    found = fl.tune(OM, MINE, space, start=start, patience=2, **SEARCH)
    assert (found.best, found.generations) == (start, 2)
    assert fl.tune(OM, MINE, space, patience=3, tolerance=9, **SEARCH).generations == 3


def test_a_small_space_is_tried_whole_without_pymoo(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo.algorithms.moo.nsga2", None)
    space = {"rate": [0.1, 0.2, 0.3], "kind": ["plain", "treble"]}
    options = {"objectives": "mean_catch", "metrics": FBAR, "seed": 1}
    found = fl.tune(OM, MINE, space, at_most={"f": 0.6}, **options)
    assert (len(found.candidates), found.best) == (6, {"rate": 0.2, "kind": "treble"})
    with pytest.warns(fl.InputWarning, match="No candidate keeps"):
        nearest = fl.tune(OM, MINE, space, at_least={"f": 2}, **options)
    assert nearest.best == {"rate": 0.3, "kind": "treble"} and "nearest" in repr(nearest)
    with pytest.raises(fl.InputError, match="pip install pymoo"):
        fl.tune(OM, MINE, {"rate": (0, 1)}, **options)


def test_the_pareto_front_is_what_no_candidate_beats(tmp_path):
    aims = {"mean_catch": "higher", "depletion": "higher"}
    found = fl.tune(
        OM, MINE, {"rate": (0, 4)}, objectives=aims, population=12, generations=3, seed=1
    )
    assert set(found.front.index) == set(fl.metrics.pareto(found.candidates, aims).index)
    assert 3 < len(found.front) == len(found.fresh)
    label = int(found.front.index[1])
    run = fl.simulate(OM, found.apply(candidate=label), seed=1)
    assert run.performance("mean_catch").iloc[0, 0] == found.front.loc[label, "mean_catch"]
    with pytest.raises(fl.InputError, match="front"):
        _ = found.best


def test_operating_models_are_averaged():
    low = fl.OperatingModel(LIFE.stock(range(2018, 2021), fbar=0.8), LIFE.sr, years=4, iters=40)
    oms, weights = {"a": OM, "b": low}, {"a": 3, "b": 1}
    found = fl.tune(oms, MINE, {"rate": [0.2]}, objectives="mean_catch", weights=weights, seed=1)
    each = fl.simulate(oms, MINE, seed=1).performance("mean_catch").iloc[:, 0]
    assert found.scores.loc["mean_catch", "search"] == pytest.approx(each @ np.array([0.75, 0.25]))


def test_saving_and_plotting(solved, tmp_path):
    solved.to_netcdf(tmp_path / "tuning.nc")
    loaded = fl.load(tmp_path / "tuning.nc")
    assert repr(loaded) == repr(solved)
    pd.testing.assert_frame_equal(loaded.candidates, solved.candidates)
    assert loaded.apply(MINE).rule.keywords == solved.best
    assert loaded.plot().get_ylabel() == solved.plot().get_ylabel() != ""
    with pytest.raises(fl.InputError, match="give the procedure"):
        _ = loaded.procedure


def test_a_checkpointed_search_resumes(tmp_path):
    options = {"target": {"f": 0.3}, "metrics": FBAR, "checkpoint": tmp_path}
    first, again = (fl.tune(OM, MINE, {"rate": (0, 1, 0.01)}, seed=1, **options) for _ in "12")
    assert first.best == again.best == {"rate": 0.3}
    assert len(list(tmp_path.iterdir())) == first.generations + 1
    with pytest.raises(fl.InputError, match="seed="):
        fl.tune(OM, MINE, {"rate": (0, 1)}, **options)


def test_pitfall_17_a_collapse_counts_to_the_end():
    om = fl.OperatingModel(STOCK, LIFE.sr, years=10, refpts=LIFE.refpts)
    pulse = fl.Procedure(rule=lambda view: fl.F(4.0 if view.advice_year == 2027 else 0.3))
    run = fl.simulate(om, pulse)
    level = 1.01 * run.ssb.min().item() / 1000
    assert run.ssb.argmin("year") == 7 and run.ssb[-1] > 1000 * level
    found = run.performance(fl.tuning.fischer_metrics(collapse=level)).iloc[0]
    assert found["collapse"] == pytest.approx(0.3)
    kept = np.r_[run.catch.values[:7, 0], 0, 0, 0]
    assert found["catch_rel"] == pytest.approx(np.median(kept) / LIFE.refpts["msy"])


def test_the_fitness_functions():
    table = {"ssb_rel": 1.09854, "catch_rel": 1.1315, "icv": 0.2, "risk": 0.04924}
    assert fl.tuning.fitness_msy_pa(table) == pytest.approx(-0.45297, abs=1e-5)
    assert fl.tuning.fitness_msy(table) == pytest.approx(-0.47928)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ({"rat": (0, 1)}, {}, "Did you mean 'rate'"),
        ({"rate": (1, 0)}, {}, "lower bound first"),
        ({"rate": 0.2}, {}, "must be"),
        ({"rate": (0, 1, 0)}, {}, "step"),
        ({"rate": (0, 1), "halves": range(2)}, {}, "one parameter"),
        ({"rate": (0, 0.01)}, {}, "Widen the bounds"),
        ({"rate": (0, 1)}, {"thread": 1}, "Did you mean 'threads'"),
        ({"rate": (0, 1)}, {"fitness": "msy"}, "Give one of"),
        ({"rate": (0, 1)}, {"target": {"rsk1": 0.05}}, "Did you mean 'risk1'"),
        ({"rate": (0, 1)}, {"weights": "equal"}, "only one"),
        ({"rate": [0.1]}, {"target": None, "fitness": lambda table: table["x"]}, "columns rate"),
        ({"rate": [0.1]}, {"target": None, "fitness": lambda table: 1.0}, "one number"),
        ({"rate": [0.1]}, {"target": None, "fitness": lambda t: t.rate * np.nan}, "finite"),
        ({"rate": [0.1]}, {"target": None, "fitness": "msy", "start": {"rate": 1}}, "not among"),
    ],
)
def test_bad_input(space, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.tune(OM, MINE, space, **({"target": {"risk1": 0.05}, "seed": 1} | options))
