"""What an assessment makes of the observers' settings, and what becomes of its rates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy import assess, implement, observe, rules

SR = fl.StockRecruit("bevholt", a=1200, b=200)
YEARS = np.arange(1991, 2021)


@pytest.fixture(scope="module")
def sandeel():
    fish = fl.LifeHistory.builtin("san")
    path = np.interp(range(40), [0, 20, 30, 39], [0.05, 1.8, 0.3, 0.6]) * fish.brp.fmsy
    start = fish.stock(range(1961, 1966), fbar=0.001).extend(to=2005)
    past = fl.project(start, fish.sr, fbar=xr.DataArray(path, {"year": np.arange(1966, 2006)}))
    return fl.OperatingModel(past, fish.sr, years=10, iters=2)


def with_production(om, rule, **stages):
    survey = observe.BiomassSurvey(quantity="exploitable_biomass", cv=0.05)
    mp = fl.Procedure(observe=survey, estimate=assess.SurplusProduction(), rule=rule, **stages)
    return fl.simulate(om, mp, seed=1)


@pytest.mark.parametrize("step", [None, implement.Forecast()])
@pytest.mark.parametrize(
    "rule",
    [
        lambda view: fl.F(view.fbar),
        lambda view: fl.HarvestRate(view.history("fbar")[-1]),
        lambda view: fl.Catch(1e9, max_fbar=view.fbar),
        rules.ConstantF("fmsy").then(rules.ChangeLimit(0.0)),
    ],
)
def test_holding_a_production_models_f_holds_the_true_f(sandeel, rule, step):
    fbar = with_production(sandeel, rule, implement=step).fbar.values
    assert fbar == pytest.approx(float(sandeel.stock.fbar().sel(year=[2004, 2005]).mean()), rel=0.1)


def test_a_biomass_quota_takes_a_production_models_f_as_a_share(sandeel):
    run = with_production(
        sandeel, lambda view: fl.F(view.fbar), implement=implement.BiomassQuota("biomass")
    )
    same = with_production(sandeel, lambda view: fl.Catch(view.fbar * view.biomass))
    assert run.catch.values == pytest.approx(same.catch.values)


def test_an_f_that_is_not_the_models_is_still_fbar(sandeel):
    assert with_production(sandeel, rules.ConstantF(0.8)).fbar.values == pytest.approx(0.8)


@pytest.fixture(scope="module")
def schaefer():
    """Catches, and an index whose cv marks out the years in which it is far off."""
    rates, biomass = np.interp(range(30), [0, 12, 20, 29], [0.05, 0.35, 0.1, 0.15]), [1000.0]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate))
    cv = np.where(YEARS > 2015, 0.8, 0.05)
    values = biomass * np.random.default_rng(1).lognormal(0, cv)
    return pd.Series(rates * biomass, YEARS), fl.Index(values, years=YEARS, cv=cv, timing=0.25)


@pytest.mark.parametrize("survey", [None, observe.BiomassSurvey(timing=0.25)])
def test_advice_is_the_fits_fmsy_times_its_forecast_biomass(schaefer, survey):
    (catch, index), model = schaefer, assess.SurplusProduction()
    found = model.fit(catch, index).estimates
    growth = 2 * found.fmsy * (1 - found.next_biomass / found.b0)
    biomass = found.next_biomass * (1 + growth - found.harvest_rate[-1])
    mp = fl.Procedure(observe=survey, estimate=model, rule=rules.ConstantF("fmsy"))
    advice = fl.advise(mp, indices=index, data={"catch": catch})
    assert advice.kind == "catch"
    assert advice.value == pytest.approx(float(found.fmsy * biomass), rel=1e-4)


def test_advice_and_fit_read_indices_at_age_alike():
    stock = fl.datasets.stock("whiting")
    surveys = fl.datasets.indices("whiting")
    trawl = surveys["trawl"]
    cv = xr.ones_like(trawl.index) * np.where(trawl.years > 2020, 0.8, 0.2)
    surveys = {**surveys, "trawl": trawl.replace(cv=cv)}
    mp = fl.Procedure(estimate=assess.CatchAtAge(), rule=lambda view: fl.Catch(view.ssb))
    fit = assess.CatchAtAge().fit(stock, surveys)
    advice = fl.advise(mp, stock, indices=surveys)
    assert advice.value == pytest.approx(float(fit.estimates["ssb"][-1]), rel=1e-3)


def test_a_fit_with_no_production_is_a_failure():
    catch = pd.Series(10.0, YEARS)
    index = fl.Index(1000 - 10.0 * np.arange(30) - 0.05 * np.arange(30) ** 2, years=YEARS)
    mp = fl.Procedure(estimate=assess.SurplusProduction(), rule=rules.ConstantF("fmsy"))
    with pytest.raises(fl.InputError, match="productivity"):
        fl.advise(mp, indices=index, data={"catch": catch})


@pytest.fixture(scope="module")
def om(small_stock):
    return fl.OperatingModel(small_stock, SR, years=1, iters=2)


def estimate(om, model, *reports):
    seen = {**dict(reports), "survey": observe.AgeSurvey(cv=0.1)}
    mp = fl.Procedure(observe=seen, estimate=model, rule=rules.ConstantF(0.2))
    return fl.simulate(om, mp, seed=1).estimate.values


@pytest.mark.filterwarnings("error::flpy.InputWarning")
@pytest.mark.parametrize("compositions", [None, assess.Multinomial(100)])
@pytest.mark.parametrize(
    ("totals", "at_age"),
    [
        ({"catch": observe.Catch(bias=-0.5)}, 0.0),
        ({"reported": observe.Catch(bias=-0.5)}, 0.0),
        ({q: observe.Catch(bias=-0.5, quantity=q) for q in ("landings", "discards")}, 0.0),
        ({"catch": observe.Catch(bias=-0.5)}, -0.5),
        ({"catch": observe.Catch()}, -0.5),
        ({}, -0.5),
    ],
)
def test_half_the_catch_unreported_halves_the_estimate(om, compositions, totals, at_age):
    model = assess.CatchAtAge(compositions=compositions)
    full = estimate(om, model, ("catch_n", observe.CatchAtAge(cv=0.1)))
    half = estimate(
        om, model, ("catch_n", observe.CatchAtAge(cv=0.1, bias=at_age)), *totals.items()
    )
    assert half / full == pytest.approx(0.5, rel=1e-3)


def test_reports_of_the_catch_that_disagree_are_pointed_out(om):
    reports = ("catch", observe.Catch(bias=-0.5)), ("catch_n", observe.CatchAtAge(bias=-0.2))
    with pytest.warns(fl.InputWarning, match="may disagree"):
        estimate(om, assess.CatchAtAge(), *reports)


@pytest.mark.parametrize("at_age", [False, True])
@pytest.mark.parametrize(("cv", "sd"), [(0.8, np.sqrt(np.log(1.64))), (0.01, 0.1)])
def test_a_real_index_goes_on_with_its_cv_or_its_larger_residuals(small_stock, at_age, cv, sd):
    noise = np.exp(0.1 * np.sqrt(11 / 12) * (-1) ** np.arange(12))
    true = small_stock.stock_n if at_age else small_stock.biomass()
    index = fl.Index(true * noise, cv=xr.full_like(true, cv), timing=0)
    survey = (observe.AgeSurvey if at_age else observe.BiomassSurvey)(past=index, name="survey")
    seen = []

    def rule(view):
        seen.append(view.data["survey"][-1])
        return fl.F(0.2)

    om = fl.OperatingModel(small_stock, SR, years=3, iters=2000)
    fl.simulate(om, fl.Procedure(observe=survey, rule=rule), seed=1, block_size=2000)
    assert np.log(seen[-1]).std(axis=-1) == pytest.approx(sd, rel=0.08)


@pytest.mark.parametrize(
    "model",
    [assess.CatchAtAge(), assess.SurplusProduction(r=0.8, surveys=assess.Survey(catchability=1))],
)
def test_an_assessment_in_the_loop_weights_a_real_index_by_its_cv(small_stock, model):
    om = fl.OperatingModel(small_stock, SR, years=3, iters=2)
    off = np.where(small_stock.years == 2018, 5.0, 1.0)
    estimates = []
    for values, cv in ((1.0, off**3), (off, off**3), (off, off**0)):
        cv = xr.ones_like(small_stock.stock_n) * 0.05 * cv
        index = fl.Index(small_stock.stock_n * values, cv=cv, timing=0)
        seen = [observe.AgeSurvey(past=index, cv=0.05, catchability=1), observe.CatchAtAge(cv=0.1)]
        mp = fl.Procedure(observe=seen, estimate=model, rule=rules.ConstantF(0.2))
        estimates.append(fl.simulate(om, mp, seed=1).estimate.values)
    apart = fl.simulate(om, mp, seed=1, block_size=1).estimate.values
    assert np.array_equal(apart, estimates[-1], equal_nan=True)
    sound, weighted, unweighted = estimates
    assert abs(weighted / sound - 1).mean() <= abs(unweighted / sound - 1).mean() / 2


@pytest.mark.parametrize("estimator", [None, assess.CatchAtAge()])
def test_an_f_can_be_allocated_before_its_forecast(small_stock, estimator):
    fleets = [
        fl.Fleet(name=name, selectivity=[0.2, 0.6, 1, 1, 1, 1]) for name in ("trawl", "seine")
    ]
    om = fl.OperatingModel(small_stock, SR, years=3, iters=3, fleets=fleets)
    steps = [implement.Allocation({"trawl": 0.7, "seine": 0.3}), implement.Forecast()]
    first, last = (
        fl.simulate(
            om, fl.Procedure(estimate=estimator, rule=rules.ConstantF(0.3), implement=order), seed=1
        )
        for order in (steps, steps[::-1])
    )
    xr.testing.assert_allclose(first.fleet_catch, last.fleet_catch)
