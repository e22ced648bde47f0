import numpy as np
import pytest

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1.2e6, b=6e4)
RAMP = {"limit": 200_000, "trigger": 800_000}
CASES = {
    "f_rule": fl.Procedure(rule=fl.rules.HockeyStick(target=0.35, **RAMP)),
    "catch_rule": fl.Procedure(
        rule=lambda view: fl.Catch(160_000 * np.clip((view.ssb - 200_000) / 600_000, 0, 1))
    ),
    "f_rule_tac": fl.Procedure(
        rule=fl.rules.HockeyStick(target=0.35, **RAMP), implement=fl.implement.Forecast()
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_loop_matches_flr(case, ple4, flr_table):
    deviates = flr_table("deviances").set_index(["year", "iter"]).value.to_xarray()
    run = fl.simulate(fl.OperatingModel(ple4, SR, years=30, deviates=deviates), CASES[case])
    expected = flr_table("closed_loop").query("case == @case")
    expected = expected.set_index(["quantity", "year", "iter"]).value
    names = {name: name for name in ("ssb", "fbar", "rec", "catch", "landings", "discards")}
    names |= {"metric.hcr": "estimate", "hcr": "rule_output"}
    if case == "f_rule_tac":
        names["isys"] = "advice"
    for theirs, ours in names.items():
        np.testing.assert_allclose(getattr(run, ours), expected[theirs].unstack(), rtol=1e-6)
