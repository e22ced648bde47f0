"""Utility, objectives and the Pareto set."""

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.results import metrics as m

ZAHNER = {"catch_t": (3000, 20000), "aav": (1, 0), "b_average": (0.5, 1)}


def two_oms():
    index = pd.MultiIndex.from_product([["rich", "poor"], ["a", "b"]], names=["om", "procedure"])
    return pd.DataFrame({"catch": [9, 8, 2, 3], "risk": [0.0, 0.01, 0.2, 0.05]}, index)


def test_utility_gives_table_2_8_of_zahner():
    rows = [[5543, 0.383, 0.705], [5042, 0.521, 0.757], [2174, 0.462, 0.85], [np.nan, 0.5, 0.7]]
    found = m.utility(pd.DataFrame(rows, columns=list(ZAHNER)), ZAHNER)
    np.testing.assert_allclose(found, [0.336, 0.309, 0, np.nan], atol=1e-3)


def test_utility_of_all_the_published_rules(reference):
    table = pd.read_csv(reference / "studies/pws-herring/expected-mse-metrics.csv")
    table = table[table["basis"] == "figure"].dropna(subset="utility")
    assert len(table) >= 9
    np.testing.assert_allclose(m.utility(table, ZAHNER), table["utility"], atol=1e-3)


def test_utility_is_capped_and_weighted():
    table, limits = pd.DataFrame({"a": [99.0], "b": [1.0]}), {"a": (0, 1), "b": (0, 16)}
    assert m.utility(table, limits).item() == pytest.approx(0.25)
    assert m.utility(table, limits, weights={"a": 3, "b": 1}).item() == pytest.approx(0.5)


def test_objectives_in_each_or_every_operating_model():
    objectives = {"at_most": {"risk": 0.05}, "at_least": {"catch": 2}}
    assert m.meeting(two_oms(), **objectives)["catch"].tolist() == [9, 8, 3]
    assert m.meeting(two_oms(), **objectives, every_om=True)["catch"].tolist() == [8, 3]


def test_pareto_set_matches_comparing_every_pair():
    values = np.random.default_rng(1).integers(0, 8, (200, 3)).astype(float)
    values[:, 2] -= values[:, 0]
    values[5] = [99, 99, np.nan]
    beaten = [((values >= row).all(axis=1) & (values > row).any(axis=1)).any() for row in values]
    expected = [row for row in range(200) if not beaten[row] and row != 5]
    table = pd.DataFrame(values * [1, -1, 1], columns=list("abc"))
    assert m.pareto(table, {"a": "higher", "b": "lower", "c": "higher"}).index.tolist() == expected


def test_pareto_compares_within_an_operating_model():
    table = two_oms()
    table.attrs["better"] = {"catch": "higher", "risk": "lower"}
    assert m.pareto(table).index.tolist() == [("rich", "a"), ("poor", "b")]


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda t: m.pareto(t, ["catch"]), "which way is better"),
        (lambda t: m.meeting(t, at_most={"rsk": 1}), "Did you mean 'risk'"),
        (lambda t: m.meeting(t), "at least one"),
        (lambda t: m.utility(t, {"catch": (1, 1)}), "two different"),
        (lambda t: m.utility(t, {"catch": (0, 1)}, weights={"catch": -1}), "at least 0"),
    ],
)
def test_bad_objectives(choose, message):
    with pytest.raises(fl.InputError, match=message):
        choose(two_oms())
