"""Which quota holds in the years before new advice, in the fishery and in a forecast."""

import numpy as np
import pytest

import flpy as fl

AT_AGE = {"stock_wt": [0.2, 1, 2], "catch_wt": [0.2, 1, 2], "m": 0.2, "mat": [0, 0.5, 1]}
STOCK = fl.Stock(
    ages=[1, 2, 3],
    years=range(2015, 2021),
    stock_n=[1000, 500, 400],
    harvest=[0.1, 0.5, 0.5],
    catch_n=[80, 180, 140],
    fbar_ages=(2, 3),
    **AT_AGE,
)
CONSTANT = fl.StockRecruit("geomean", a=1000)


def swinging(view):
    return fl.F(0.1 + 0.15 * (view.advice_year % 3))


@pytest.mark.parametrize(
    "timing", [{}, {"advice_lag": 2}, {"data_lag": 2}, {"advice_lag": 3, "interval": 2}]
)
def test_a_forecast_takes_each_intermediate_years_own_quota(timing):
    """With constant recruits and perfect estimates, the quota then gives exactly the F meant."""
    agreed = {2021: 100, 2022: fl.Landings(600), 2023: 250, 2024: 400}
    om = fl.OperatingModel(STOCK, CONSTANT, years=12, agreed=agreed)
    forecast = fl.implement.Forecast(intermediate="catch")
    run = fl.simulate(om, fl.Procedure(rule=swinging, implement=forecast, **timing), seed=1)
    decided = {"year": np.arange(2025, 2033, timing.get("interval", 1))}
    np.testing.assert_allclose(run.fbar.sel(decided), run.rule_output.sel(decided), rtol=1e-9)


def test_the_catch_held_before_the_start_is_the_true_one():
    seen = []

    def roll_over(view):
        seen.append(view.previous(fl.Catch).item())
        return fl.Catch(100)

    procedure = fl.Procedure(observe=fl.observe.Catch(bias=-0.5), rule=roll_over, start=2024)
    run = fl.simulate(fl.OperatingModel(STOCK, CONSTANT, years=4), procedure, seed=1)
    np.testing.assert_allclose(run.catch.values.ravel(), [476, 476, 476, 100])
    assert seen == pytest.approx([238])
