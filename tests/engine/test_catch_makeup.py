"""Catches that are recorded in part, or not at all, against the same stock recorded in full."""

import numpy as np
import pytest

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1000, b=200)
WEIGHT, CAUGHT, F = np.array([0.2, 1, 2]), np.array([80.0, 180, 140]), np.array([0.1, 0.5, 0.5])
LANDED, LIGHT = np.array([40.0, 90, 140]), WEIGHT / 2
MEAN_WEIGHT = (LANDED * WEIGHT + (CAUGHT - LANDED) * LIGHT) / CAUGHT
IN_FULL = {
    **{"harvest": F, "catch_n": CAUGHT, "catch_wt": MEAN_WEIGHT},
    **{"landings_n": LANDED, "landings_wt": WEIGHT},
    **{"discards_n": CAUGHT - LANDED, "discards_wt": LIGHT},
}
ALL_LANDED = {"harvest": F, "catch_n": CAUGHT, "catch_wt": WEIGHT}


def stock(**fishery):
    biology = {"stock_n": [1000, 500, 400], "stock_wt": WEIGHT, "m": 0.2, "mat": [0, 0.5, 1]}
    return fl.Stock(ages=[1, 2, 3], years=range(2015, 2021), fbar_ages=(2, 3), **biology, **fishery)


def closed_in_2019(fishery, weight):
    """The fishery with no F and no catch in one year, whose weights are all one value."""
    slots = {name: np.outer(values, np.ones(6)) for name, values in fishery.items()}
    for name, values in slots.items():
        values[:, 4] = weight if name.endswith("_wt") else 0
    return stock(**slots)


def msy(stock):
    return fl.BRP(stock, SR).msy


def advised_catch(stock):
    return fl.advise(fl.rules.ConstantF(0.3), stock).catch


def first_quotas(stock):
    procedure = fl.Procedure(
        rule=fl.rules.ConstantF(0.3), implement=fl.implement.Forecast(), advice_lag=0
    )
    return fl.simulate(fl.OperatingModel(stock, SR, years=2), procedure, seed=1).advice.values


def long_term_landings(stock):
    options = {"average": 3, "fbar": [0.2, 0.4, 0.6], "years": 20, "last": 10, "iters": 8}
    found = fl.StochasticBRP(stock, SR, blim=100, deviates=fl.AR1(0.3), seed=1, **options)
    return found.curves.landings.values


@pytest.mark.parametrize("answer", [msy, advised_catch, first_quotas, long_term_landings])
@pytest.mark.parametrize("fishery", [IN_FULL, ALL_LANDED, {"harvest": F, "catch_wt": WEIGHT}])
@pytest.mark.parametrize("weight", [0, np.nan])
def test_pitfall_05_a_closed_year_says_nothing_about_weights_or_discards(answer, fishery, weight):
    np.testing.assert_allclose(answer(closed_in_2019(fishery, weight)), answer(stock(**fishery)))


@pytest.mark.parametrize("absent", ["landings", "discards"])
@pytest.mark.parametrize("to", [2020, 2022])
def test_the_catch_less_one_part_is_the_other(absent, to):
    part = stock(**{name: v for name, v in IN_FULL.items() if not name.startswith(absent)})
    again = fl.project(part.extend(to=to) if to > 2020 else part, SR, fbar=0.5, start=2019)
    caught = again.stock_n.sel(year=2019).values * F / (F + 0.2) * (1 - np.exp(-F - 0.2))
    share = LANDED / CAUGHT
    assert again.landings().sel(year=2019) == pytest.approx(caught * share @ WEIGHT)
    assert again.discards().sel(year=2019) == pytest.approx(caught * (1 - share) @ LIGHT)

    procedure = fl.Procedure(rule=fl.rules.NoFishing())
    past = fl.simulate(fl.OperatingModel(part, SR, years=1), procedure, seed=1).history
    np.testing.assert_allclose(past.landings, LANDED @ WEIGHT)
    np.testing.assert_allclose(past.discards, (CAUGHT - LANDED) @ LIGHT)


def test_a_fleets_own_catches_give_its_landed_share():
    fleet = fl.Fleet(name="a", selectivity=F, landings_n=[0, 30, 0], discards_n=[0, 10, 5])
    future = stock(**IN_FULL).extend(to=2021)
    found = fl.project_fleets(future, SR, [fleet], fbar=0.5).fleets["a"].landed_share
    np.testing.assert_allclose(found.values.ravel(), [0.5, 0.75, 0])  # the first is the stock's


@pytest.mark.parametrize(
    "advice",
    [fl.F(0.8, max_fbar=0.2), fl.F(0.1, min_fbar=0.2), fl.F(0.8, max_fbar=0.4, multiplier=0.5)],
)
def test_a_quota_from_biomass_keeps_the_limits_of_its_advice(advice):
    procedure = fl.Procedure(rule=lambda view: advice, implement=fl.implement.BiomassQuota(1000))
    run = fl.simulate(fl.OperatingModel(stock(**IN_FULL), SR, years=1), procedure, seed=1)
    assert run.advice.item() == pytest.approx(1000 * 0.5 * (1 - np.exp(-0.4)))


def test_a_quota_from_biomass_refuses_limits_that_it_cannot_apply():
    procedure = fl.Procedure(
        rule=lambda view: fl.HarvestRate(0.5, max_fbar=0.2), implement=fl.implement.BiomassQuota()
    )
    with pytest.raises(fl.InputError, match="cannot apply"):
        fl.simulate(fl.OperatingModel(stock(**IN_FULL), SR, years=1), procedure, seed=1)
