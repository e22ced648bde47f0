"""Reference points and forecasts for fleets that fish in pulses."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import flpy as fl

WEIGHT, MAT = np.array([0.2, 1, 2]), np.array([0, 0.5, 1])


def stock(**changes):
    at_age = {"stock_n": [1000, 500, 400], "stock_wt": WEIGHT, "catch_wt": WEIGHT, "mat": MAT}
    settings = {"m": 0.2, "harvest": [0.1, 0.5, 0.5], "fbar_ages": (2, 3)} | changes
    return fl.Stock(ages=[1, 2, 3], years=range(2018, 2021), **at_age, **settings)


def fleet(name, selectivity, timing, **options):
    return fl.Fleet(name=name, ages=[1, 2, 3], selectivity=selectivity, timing=timing, **options)


def test_the_msy_of_a_pulse_at_the_start_of_the_year_by_algebra():
    def landings(rate):
        survival = (1 - rate) * np.exp(-0.2)
        numbers = np.exp(-0.2) * np.array([np.exp(0.2), 1, survival / (1 - survival)])
        return (1000 - 200 / (numbers @ (WEIGHT * MAT))) * rate * (numbers[1:] @ WEIGHT[1:])

    best = minimize_scalar(lambda u: -landings(u), bounds=(0, 0.9), options={"xatol": 1e-10})
    sr = fl.StockRecruit("bevholt", a=1000, b=200)
    points = fl.OperatingModel(stock(), sr, years=1, fleets=fleet("seine", [0, 1, 1], 0)).refpts
    assert points["fmsy"] == pytest.approx(-np.log(1 - best.x), rel=1e-6)
    assert points["msy"] == pytest.approx(-best.fun)


@pytest.mark.parametrize(("timings", "plusgroup"), [((0, 0.5), True), ((1, 0.2), False)])
def test_pitfall_13_pulses_at_fmsy_settle_at_msy_and_no_other_f_lands_more(timings, plusgroup):
    fleets = [
        fleet("bait", [1, 1, 0.2], timings[0], effort=1, landed_share=[0, 0.5, 1]),
        fleet("roe", [0, 0.5, 1], timings[1], effort=3, landings_wt=[0.4, 2, 3]),
    ]
    late = stock(m_spwn=0.25, harvest_spwn=0.25, plusgroup=plusgroup)
    sr = fl.StockRecruit("bevholt", a=[1000, 700], b=300)
    om = fl.OperatingModel(late, sr, years=70, fleets=fleets)
    procedure = fl.Procedure(rule=lambda view, times=1.0: fl.F(times * view.fmsy))
    run = fl.simulate(om, procedure, grid={"times": [0.99, 1.0, 1.01]}, seed=1)
    landings = run.landings.sel(year=2090)
    np.testing.assert_allclose(landings[1], om.refpts["msy"], rtol=1e-7)
    np.testing.assert_allclose(run.ssb.sel(year=2090)[1], om.refpts["bmsy"], rtol=1e-7)
    assert (landings.argmax("times") == 1).all()


def test_there_is_no_fmsy_where_landings_rise_until_the_pulse_takes_every_fish():
    sr = fl.StockRecruit("geomean", a=1000)
    points = fl.OperatingModel(stock(), sr, years=1, fleets=fleet("seine", [0, 0, 1], 0)).refpts
    assert np.isnan([points["fmsy"], points["msy"], points["bmsy"]]).all()
    assert points["r0"] == pytest.approx(1000)


def test_pitfall_24_a_forecast_keeps_the_pulses_when_biology_varies_a_little():
    om = fl.OperatingModel(
        stock(),
        fl.StockRecruit("geomean", a=1000),
        years=12,
        iters=2,
        fleets=[fleet("bait", [1, 1, 0.2], 0.1), fleet("roe", [0, 0.5, 1], 0)],
        vary={"weight": fl.AR1(1e-9)},
    )
    forecast = fl.implement.Forecast(intermediate="catch")
    run = fl.simulate(om, fl.Procedure(rule=fl.rules.ConstantF(0.3), implement=forecast), seed=1)
    np.testing.assert_allclose(run.fbar.sel(year=slice(2023, None)), 0.3, rtol=1e-6)
