"""Results saved in format version 1 keep opening, and a seed keeps giving their numbers."""

from pathlib import Path

import numpy as np
import pytest

import flpy as fl

FIXTURE = Path(__file__).parent / "core" / "fixtures" / "results-v1.nc"


def make():
    fish = fl.LifeHistory.builtin("whg")
    stock = fish.stock(range(2016, 2021), depletion=0.3)
    om = fl.OperatingModel(stock, fish.sr, years=4, iters=3, deviates=fl.AR1(0.5, 0.3))
    rule = fl.rules.HockeyStick(target=0.3, trigger=350)
    procedure = fl.Procedure(estimate=fl.estimate.Shortcut(cv=0.2), rule=rule)
    run = fl.simulate(om, {"mine": procedure}, grid={"target": [0.2, 0.3]}, seed=1)
    return {"run": run, "sr": fish.sr, "brp": fish.brp, "life history": fish}


def test_pitfall_28_saved_results_open_and_numbers_do_not_drift():
    saved, now = fl.load(FIXTURE), make()
    assert {name: type(item) for name, item in saved.items()} == {
        n: type(i) for n, i in now.items()
    }
    for name in saved["run"].series:
        np.testing.assert_allclose(saved["run"][name], now["run"][name], rtol=1e-9)
    np.testing.assert_allclose(saved["run"].performance(), now["run"].performance(), rtol=1e-6)
    assert dict(saved["sr"].params) == pytest.approx(dict(now["sr"].params))
    assert saved["brp"].fmsy == pytest.approx(now["brp"].fmsy)
    assert saved["life history"].at_age.equals(now["life history"].at_age)
