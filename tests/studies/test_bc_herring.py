"""Cox et al. (2019)."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy import studies
from flpy.studies.bc_herring import checks, management, world

# From an independent implementation with 500 replicates: SSB in 2013 over B0, and the depletion
# without fishing under each scenario.
UNFISHED = {
    "SOG": (0.79, [1.21, 1.14, 0.82, 0.78]),
    "WCVI": (0.60, [1.77, 2.09, 1.21, 1.42]),
    "CC": (0.33, [0.70, 0.95, 0.48, 0.64]),
    "PRD": (0.85, [0.87, 0.90, 0.60, 0.62]),
    "HG": (0.25, [0.23, 0.23, 0.15, 0.15]),
}


def test_table_2():
    rows = list(checks.table_2(world.parameters()))
    assert len(rows) == 15
    assert all(row.within for row in rows)
    assert [row.flpy for row in rows[:3]] == pytest.approx([1.08, 47.07, 24.96], abs=0.01)


@pytest.mark.parametrize("name", UNFISHED)
def test_the_unfished_stock(reference, name):
    stock = world.parameters().loc[name]
    history = world.read_history(studies.DataFolder(reference / "studies/bc-herring"), name)
    models = world.operating_models(stock, history, 500)
    run = fl.simulate(models, management.procedures(stock)["NoFish"], seed=1)
    past = models[f"{name} ConM-ConG"].stock.ssb().sel(year=2013)
    assert float(past) / stock["b0"] == pytest.approx(UNFISHED[name][0], abs=0.01)
    depletion = (run.ssb.mean("year") / stock["b0"]).median("iter")
    assert depletion.values == pytest.approx(UNFISHED[name][1], rel=0.04, abs=0.01)


def test_the_built_in_tables_are_the_papers(reference):
    expected = pd.read_csv(reference / "studies/bc-herring/expected.csv")
    cells = zip(expected.stock + " " + expected.scenario, expected.mp, expected.metric, strict=True)
    printed = checks.published()
    found = [printed.at[(om, procedure), metric] for om, procedure, metric in cells]
    np.testing.assert_array_equal(found, expected.value)


def test_the_printed_tables_hold_their_own_orderings():
    assert all(row.within for row in checks.orderings(checks.published(), ""))


def test_the_empirical_rule_needs_a_biomass_that_was_recovered_from():
    index = np.array([[9, 2, 1, 5, 3, 3, 4, 6, 6, 7, last] for last in (1.0, 1.5)], float).T
    index = np.column_stack([index, np.arange(11.0, 0, -1)])
    series = {"survey": index, "catch": np.ones_like(index)}
    view = SimpleNamespace(data=SimpleNamespace(last=lambda name, _years: series[name]))
    assert management.cc_rule(view).value == pytest.approx([0, 0.25, 0])


def test_one_stock_with_the_assessment_in_the_loop():
    outcome = studies.run("bc-herring", simulated=True, stocks=["CC"], replicates=2, threads=1)
    table = outcome.performance()
    assert "simulated, not the paper's" in outcome.summary
    assert "800 times, and 0 of the fits failed" in outcome.summary
    assert table.loc["CC IncM-ConG"].index.tolist() == [*management.DESCRIPTIONS]
    run = outcome.results["main"].sel(om="CC ConM-ConG")
    error = np.log(run.estimate / run.ssb.shift(year=1)).sel(procedure="DFO1")
    assert abs(error).mean() < 0.4
    assert run.ssb.sel(procedure="DFO1").mean() < run.ssb.sel(procedure="NoFish").mean()
    # A prior centred on the true catchability gives the same advice, whatever that is.
    cells = table.loc["CC ConM-ConG", "catch"]
    assert cells["DFO1 q 0.5 prior 0.5"] == pytest.approx(cells["DFO1 q 1 prior 1"], rel=1e-3)


def test_bad_settings_and_histories_are_refused(tmp_path):
    with pytest.raises(fl.InputError, match="some of SOG"):
        studies.run("bc-herring", simulated=True, stocks=["sog"])
    with pytest.raises(fl.InputError, match="replicates must be"):
        studies.run("bc-herring", simulated=True, replicates=0)
    (tmp_path / "om_history.csv").write_text("stock,year,rec_dev,F,M,alpha\nSOG,1951,0,0.3,0.5,9\n")
    with pytest.raises(fl.InputError, match="each year from 1951 to 2013"):
        studies.run("bc-herring", data=tmp_path)
