"""What several fleets catch together, when advice overrides their usual shares of effort."""

import numpy as np
import pytest

import flpy as fl

STOCK = fl.Stock(
    ages=[1, 2, 3],
    years=range(2015, 2021),
    fbar_ages=(2, 3),
    stock_n=[1000, 500, 400],
    stock_wt=[0.2, 1, 2],
    catch_wt=[0.2, 1, 2],
    m=0.2,
    mat=[0, 0.5, 1],
    harvest=[0.1, 0.5, 0.5],
)
SR = fl.StockRecruit("geomean", a=1000)
SHARES = fl.implement.Allocation({"young": 0.05, "old": 0.95})


def fleets(timing=None):
    young = {"selectivity": [1, 1, 0.2], "landed_share": [0, 0.5, 1], "discards_wt": [0.1, 0.5, 1]}
    old = {"selectivity": [0, 0.5, 1], "landings_wt": [0.4, 2, 3]}
    return [fl.Fleet(name=n, timing=timing, **f) for n, f in (("young", young), ("old", old))]


@pytest.mark.parametrize("timing", [None, 0.5])
def test_pitfall_16_the_projected_stock_holds_what_the_fleets_caught(timing):
    quotas = {"young": {2021: 20, 2022: 0, 2023: 0}, "old": {2021: 500, 2022: 300, 2023: 0}}
    stock, each = fl.project_fleets(STOCK.extend(to=2023), SR, fleets(timing), catch=quotas)
    stock = stock.sel(year=slice(2021, None))
    np.testing.assert_allclose(stock.catch(), [520, 300, 0])
    for name in ("landings", "discards"):
        np.testing.assert_allclose(
            getattr(stock, name)(),
            sum(getattr(fleet, name)() for fleet in each.values()),
            atol=1e-9,
        )


def test_observers_and_predators_meet_the_fishery_as_it_was():
    survey, checked = fl.observe.BiomassSurvey(selectivity="fishery"), []

    def observer(truth):
        index = survey(truth)
        if not truth.is_past:
            np.testing.assert_allclose(truth.selectivity * truth.fbar, truth.harvest)
            np.testing.assert_allclose(truth.total(truth.catch_wt, truth.catch_n), 500)
            selected = truth.harvest / truth.harvest.max(axis=0)
            np.testing.assert_allclose(index, truth.total(selected * truth.stock_wt))
            checked.append(index)

    signal = fl.links.Saturating(fl.Prey("biomass", selected=True, relative_to=2000), 2)
    bird = fl.Predator(
        "bird", unfished=1, steepness=1, mortality=0.5, links={"recruitment": signal}
    )
    om = fl.OperatingModel(STOCK, SR, years=4, fleets=fleets(), attach=[bird])
    procedure = fl.Procedure(observe=observer, rule=fl.rules.ConstantCatch(500), implement=SHARES)
    run = fl.simulate(om, procedure, seed=1)
    np.testing.assert_allclose(run.bird_rec[1:], 0.5 * signal(np.array(checked[:-1]) / 2000))


@pytest.mark.parametrize("vary", [None, {"m": fl.AR1(0.0)}])
def test_a_perfect_forecast_gives_the_f_that_was_advised(vary):
    om = fl.OperatingModel(STOCK, SR, years=40, iters=1, fleets=fleets(), vary=vary)
    steps = [fl.implement.Forecast(), SHARES]
    run = fl.simulate(om, fl.Procedure(rule=fl.rules.ConstantF(0.3), implement=steps), seed=1)
    assert run.fbar.values[-1, 0] == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize("data_lag", [0, 1])
def test_pitfall_19_shares_as_fished_do_not_depend_on_the_block(data_lag):
    om = fl.OperatingModel(STOCK, SR, years=8, iters=3, fleets=fleets(), deviates=fl.AR1(0.5))
    procedure = fl.Procedure(
        rule=fl.rules.HockeyStick(0.4, 1500, 1100),
        implement=[fl.implement.Forecast(), SHARES],
        data_lag=data_lag,
        advice_lag=0,
    )
    alone, together = (fl.simulate(om, procedure, seed=1, block_size=size) for size in (1, 3))
    np.testing.assert_array_equal(alone.ssb, together.ssb)
