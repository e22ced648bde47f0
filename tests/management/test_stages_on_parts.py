"""Estimators, rules and modifiers on structured stocks, and on the stocks of a mixed fishery."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flpy as fl
from flpy import estimate, implement, observe, rules
from tests.engine.random_stocks import split

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
FISH = fl.LifeHistory.builtin("whg")
AGES = FISH.at_age["age"].values
PRODUCTION = fl.assess.SurplusProduction(
    r=fl.assess.LogNormal(0.8, 0.2), k=fl.assess.LogNormal(1000, 0.3), initial=0.4
)
SMALL = rules.Outlook(replicates=3)


@cache
def model(kind, fleets=False):
    """One stock: plain, in identical parts, or beside another that a fleet of its own catches."""
    stock = FISH.stock(range(2001, 2021), depletion=0.3).replace(m_spwn=0, harvest_spwn=0)
    options = {"years": 6, "iters": 3, "deviates": fl.AR1(0.4)}
    shapes = {"trawl": FISH.at_age["selectivity"].values, "line": AGES / AGES[-1]}
    stock = split(stock, 1) if "parted" in kind else stock
    if kind in ("plain", "parted"):
        given = [fl.Fleet(name=n, selectivity=s, effort=0.2) for n, s in shapes.items()]
        return fl.OperatingModel(stock, FISH.sr, fleets=given if fleets else None, **options)
    given = [
        fl.Fleet(name=name, selectivity={caught: shape}, effort=0.4, quota_share={caught: 1})
        for (name, shape), caught in zip(shapes.items(), ("other", "whg"), strict=True)
    ]
    stocks = {"other": FISH.stock(range(2001, 2021), depletion=0.5), "whg": stock}
    curves = dict.fromkeys(stocks, FISH.sr)
    return fl.OperatingModel(stocks, curves, fleets=given, **options)


def procedure(rule, **options):
    return fl.Procedure(rule=rule, **({"estimate": estimate.Shortcut(cv=0.2)} | options))


LENGTHS = observe.MeanLength(length=FISH.at_age["length"].values, lc=20)
MONITORED = {"observe": [observe.BiomassSurvey(cv=0.1, timing=0.4), LENGTHS]}
ASSESSED = {"rule": rules.ConstantF("fmsy"), "implement": implement.Forecast()}
PROCEDURES = {
    "catch": procedure(rules.ConditionalConstantCatch(200, "fmsy")),
    "rate": procedure(rules.ConstantHarvestRate(0.2).then(rules.ChangeLimit(0.1))),
    "effort": procedure(rules.ConstantEffort(0.5).then(rules.ChangeLimit(0.1))),
    "escapement": procedure(rules.ConstantEscapement(100, 0.3).then(rules.Blocks(2))),
    "ices": procedure(rules.ices_msy(trigger=400, blim=50), implement=implement.Forecast()),
    "us": procedure(rules.us_msy().then(implement.UnprojectedQuota(), rules.Buffer(0.4))),
    "forty ten": procedure(rules.forty_ten().then(rules.Evenness(), rules.Gradient())),
    "restrepo": procedure(rules.restrepo()),
    "dfo": procedure(rules.dfo_herring().then(implement.BiomassQuota())),
    "big": procedure(rules.BigFish(rules.canada_provisional(), AGES / AGES[-1])),
    "fractile": procedure(rules.Fractile(rules.ConstantF(0.3), of="catch")),
    "p star": procedure(rules.PStar()),
    "gemfish": procedure(rules.Gemfish(10, 400, 150, years=4, outlook=SMALL)),
    "ccamlr": procedure(rules.CCAMLR(0.2, 5, depletion=0.05, outlook=SMALL)),
    "same year": procedure(rules.HockeyStick(0.3, 500), data_lag=0, advice_lag=0),
    "slope": fl.Procedure(rule=rules.IndexSlope(), **MONITORED),
    "proxy": fl.Procedure(rule=rules.FProxy(0.2), **MONITORED),
    "two over three": fl.Procedure(rule=rules.TwoOverThree(), **MONITORED),
    "at age": fl.Procedure(estimate=fl.assess.CatchAtAge(), **ASSESSED),
    "production": fl.Procedure(
        observe=observe.BiomassSurvey(quantity="exploitable_biomass", cv=0.02),
        estimate=estimate.Assessment(PRODUCTION, refpts=False),
        rule=rules.ConstantEscapement(0, 0.1, indicator="biomass"),
    ),
}
FITTED = ("at age", "production")


@pytest.mark.parametrize("fleets", [False, True])
@pytest.mark.parametrize("name", PROCEDURES)
def test_identical_parts_change_no_advice(name, fleets):
    whole, parted = (
        fl.simulate(model(kind, fleets), PROCEDURES[name], seed=1) for kind in ("plain", "parted")
    )
    assert whole.failed.mean() < 0.5
    assert_allclose(parted.advice, whole.advice, rtol=1e-3 if name in FITTED else 1e-6)


@pytest.mark.parametrize("name", [name for name in PROCEDURES if name != "effort"])
def test_a_fleet_that_does_not_catch_a_stock_changes_none_of_its_advice(name):
    steady = fl.Procedure(rule=rules.ConstantCatch(100))
    both = fl.Procedure(stocks={"other": steady, "whg": PROCEDURES[name]})
    mixed, parted = (fl.simulate(model(kind), both, seed=1) for kind in ("mixed", "mixed, parted"))
    om = model("mixed")
    alone = fl.OperatingModel(
        {"whg": om.stock["whg"]},
        {"whg": FISH.sr},
        fleets=om.fleets[1],
        years=6,
        iters=3,
        deviates=fl.AR1(0.4),
    )
    expected = fl.simulate(alone, PROCEDURES[name], seed=1).advice.sel(stock="whg")
    for run in (mixed, parted):
        found = run.advice.sel(stock="whg")
        assert_allclose(found, expected, rtol=1e-3 if name in FITTED else 1e-6)


@pytest.mark.parametrize("kind", ["mixed", "mixed, parted"])
def test_a_stock_reopens_after_years_in_which_only_other_fleets_fished(kind):
    def rule(view):
        return fl.F(0.3 * (view.advice_year > 2024))

    steady = fl.Procedure(rule=rules.ConstantCatch(100))
    own = fl.Procedure(rule=rule, implement=implement.Forecast())
    run = fl.simulate(model(kind), fl.Procedure(stocks={"other": steady, "whg": own}), seed=1)
    assert (run.catch.sel(stock="whg", year=2025) > 100).all()


def test_a_posterior_is_sampled_from_pooled_data():
    sampler = estimate.NUTS(fl.assess.CatchAtAge(), draws=60, warmup=60, max_rhat=2, refpts=False)
    own = fl.Procedure(
        estimate=sampler, rule=rules.Fractile(rules.ConstantF(0.3), of="catch"), interval=6
    )
    whole, parted = (fl.simulate(model(kind), own, seed=1) for kind in ("plain", "parted"))
    assert not parted.failed.any()
    assert_allclose(parted.advice, whole.advice, rtol=0.2)


def assessed(*observers):
    given = {"survey": observe.AgeSurvey(cv=0.2), "catch_n": observe.CatchAtAge(cv=0.1)}
    given |= {observer.name: observer for observer in observers}
    own = fl.Procedure(observe=given, estimate=fl.assess.CatchAtAge(), interval=3, **ASSESSED)
    return fl.simulate(model("parted"), own, seed=1).advice


def test_an_assessment_takes_a_survey_of_a_season_at_its_time_of_year():
    one, other = (
        assessed(observe.AgeSurvey(cv=0.2, name="survey", unit="f", **when))
        for when in ({"season": 3, "timing": 0.25}, {"timing": 0.75})
    )
    assert_allclose(one, other, rtol=1e-6)


def test_an_assessment_never_takes_a_part_of_the_catch_for_all_of_it():
    assert_allclose(assessed(observe.Catch(area="n")), assessed())
    with pytest.raises(fl.InputError, match="all fleets, areas, seasons and sexes together"):
        assessed(observe.CatchAtAge(area="n"))


CLOSED = (implement.Closure(season=1, displace=True),)


def zones(view, kind=fl.Catch):
    size = 0.1 * view.ssb if kind is fl.Catch else 0.05
    return kind({"n": size, "c": 2 * size, "s": 0}, by="area", closures=CLOSED)


def in_f(view):
    return zones(view, fl.F)


KEEPERS = [
    *(
        rules.Modified(zones, modifier)
        for modifier in (
            *(rules.ChangeLimit(0.05), rules.Bounds(maximum=50), rules.Multiplier(0.5, below=300)),
            *(rules.Buffer(0.4), rules.Blocks(2, above=200), rules.Evenness(), rules.Gradient()),
        )
    ),
    rules.Tiered([rules.NoFishing(), zones, rules.Modified(zones, rules.Multiplier(2))], [1, 300]),
    rules.BigFish(zones, AGES / AGES[-1]),
    rules.Fractile(zones),
    rules.Fractile(in_f, of="catch"),
    rules.PStar(in_f),
]


@pytest.mark.parametrize("rule", KEEPERS)
def test_advice_stays_by_area_and_keeps_its_closures(rule):
    run = fl.simulate(model("parted"), procedure(rule), seed=1)
    assert_allclose(run.area_catch.sel(area="n"), run.advice / 3, rtol=1e-6)
    assert not run.area_catch.sel(area="s").any()
    assert not run.season_catch.sel(season=1).any()


def test_a_rate_by_area_on_a_biomass_alone_stays_by_area():
    def guess(data):
        return {"ssb": np.full(data.lanes, 400.0), "biomass": 500.0, "cv": 0.0}

    run = fl.simulate(model("parted"), procedure(rules.PStar(in_f), estimate=guess), seed=1)
    assert_allclose(run.area_catch.sel(area="c"), 50, rtol=1e-6)
    assert not run.season_catch.sel(season=1).any()


def test_tiers_must_be_alike_in_their_closures():
    tiers = rules.Tiered([lambda view: fl.Catch(9, closures=CLOSED), rules.ConstantCatch(50)], [99])
    with pytest.raises(fl.InputError, match="differ in their closures"):
        fl.simulate(model("parted"), procedure(tiers), seed=1)
