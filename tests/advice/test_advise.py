"""Advice on real data, and the plots that are drawn from it."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import flpy as fl
from flpy import implement, rules
from flpy.plots.rules import plot_rule

SR = fl.StockRecruit("bevholt", a=1200, b=150)
STICK = rules.HockeyStick(0.3, 2000)
SURVEY = pd.Series([10.0, 12, 11, 14, 13, 15], range(2015, 2021))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "rule",
    [
        rules.ices_msy(trigger=2000).then(implement.Forecast(), rules.ChangeLimit(0.4)),
        rules.lenfest1(b0=1500).then(implement.BiomassQuota()),
        rules.us_msy().then(implement.UnprojectedQuota()),
        rules.ConstantF(0.1).then(rules.ChangeLimit(0.1)),
        rules.ConstantHarvestRate(0.01).then(rules.ChangeLimit(0.1)),
        rules.restrepo(),
        rules.IndexRatio(3, 2),
        rules.CCAMLR(0.3, 5, depletion=0.1, outlook=rules.Outlook(sr=SR, sd=0.3, replicates=20)),
    ],
)
def test_real_advice_is_the_loops_decision_on_the_same_data(small_stock, rule):
    om = fl.OperatingModel(small_stock, SR, years=2)
    procedure = fl.Procedure(rule=rule, observe=fl.observe.BiomassSurvey(), start=2022)
    expected = fl.simulate(om, procedure, seed=1).advice.sel(year=2022).item()
    data = {"survey": small_stock.biomass()}
    decision = fl.advise(procedure, small_stock, data=data, refpts=fl.BRP(small_stock, SR))
    assert (decision.year, decision.data_year) == (2022, 2020)
    assert decision.value == pytest.approx(expected)
    assert expected > 0


def test_simulated_errors_are_left_out(small_stock):
    noisy = fl.Procedure(
        rule=STICK, estimate=fl.estimate.Shortcut(cv=0.5), implement=implement.Error(cv=0.5)
    )
    ssb = small_stock.ssb().sel(year=2020).item()
    assert fl.advise(noisy, small_stock).value == pytest.approx(0.3 * ssb / 2000)


def test_an_f_comes_with_the_catch_that_it_means(small_stock, tmp_path):
    decision = fl.advise(STICK, small_stock)
    assert decision.kind == "fbar"
    assert decision.catch == fl.advise(STICK.then(implement.Forecast()), small_stock).value
    decision.to_netcdf(tmp_path / "advice.nc")
    assert repr(fl.load(tmp_path / "advice.nc")) == repr(decision)


def test_effort_is_a_multiple_of_the_last_fbar(small_stock):
    by_effort = fl.advise(rules.ConstantEffort(0.8), small_stock).catch
    assert by_effort == pytest.approx(fl.advise(rules.ConstantF(0.8 * 0.45), small_stock).catch)


def test_pitfall_22_each_step_is_shown(small_stock):
    rule = rules.ConstantCatch(500).then(rules.Multiplier(0.8), rules.ChangeLimit(0.1))
    decision = fl.advise(rule, small_stock, previous=300)
    expected = {"constant_catch": 500, "multiplier": 400, "change_limit": 330}
    assert decision.steps["value"].to_dict() == pytest.approx(expected)
    assert decision.basis.to_dict() == {"previous catch": 300}


def test_pitfall_18_an_earlier_year_sees_only_its_own_data():
    decision = fl.advise(rules.IndexRatio(), data={"survey": SURVEY}, previous=100, year=2018)
    assert (decision.data_year, decision.value) == (2016, pytest.approx(120))


def test_pitfall_01_iterations_give_a_distribution(small_stock):
    twice = small_stock.replace(stock_n=2 * small_stock.stock_n)
    both = fl.Stock.join([small_stock, twice])
    rule = rules.ConstantF(0.2).then(implement.Forecast())
    np.testing.assert_allclose(
        fl.advise(rule, both).value / fl.advise(rule, small_stock).value, [1, 2]
    )
    with pytest.raises(fl.InputError):
        fl.advise(rule, both, refpts={"fmsy": [0.1, 0.2, 0.3]})


def test_an_index_that_outruns_the_stock_is_not_dropped_silently(small_stock):
    index = fl.Index([1.0, 2.0, 9.0], years=[2019, 2020, 2021])
    with pytest.warns(fl.InputWarning, match="survey after 2020"):
        assert fl.advise(rules.IndexRatio(), small_stock, indices=index, previous=5).value == 10


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (STICK, {}, "nothing to advise on"),
        (STICK, {"data": {"survey": SURVEY}}, "give a stock that has been assessed"),
        (rules.ConstantF("fmsy"), {"data": {"survey": SURVEY}}, "refpts={'fmsy'"),
        (rules.IndexRatio(), {"data": {"survey": SURVEY}}, "previous=fl.Catch"),
        (rules.IndexRatio(), {"data": {"BTS": SURVEY}}, "Choose from: BTS"),
        (rules.IndexRatio(), {"data": {"survey": [1.0, 2.0]}}, "needs labelled years"),
        (rules.IndexRatio(), {"data": {"survey": {2019: 1, 2020: -1}}}, "missing value as NaN"),
        (rules.IndexRatio(), {"data": {"survey": SURVEY}, "year": 2001}, "they start in 2015"),
        (lambda view: 0.2, {"data": {"survey": SURVEY}}, "does not say what it measures"),
        (lambda view: fl.F(np.nan), {"data": {"survey": SURVEY}}, "finite number"),
    ],
)
def test_what_is_missing_is_named(rule, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.advise(rule, **options)


@pytest.mark.parametrize(
    ("rule", "axes", "point"),
    [
        (STICK, ("SSB", "Fbar (per year)"), (1000, 0.15)),
        (rules.forty_ten(), ("SSB / B0", "Fbar / FMSY"), (0.25, 0.8)),
        (rules.dfo_herring(), ("SSB / B0", "Fbar (per year)"), (0.28, 0.1125)),
        (rules.restrepo(m=0.2), ("SSB / BMSY", "Catch / recent catch"), (0.9, 0.67)),
        (rules.ConstantEscapement("bmsy"), ("SSB / BMSY", "Catch / BMSY"), (1.25, 0.25)),
        (rules.IndexRatio(), ("Change in survey (% a year)", "Catch / recent catch"), (10, 1.1)),
        (rules.FProxy(2, trigger=10), ("Survey (index units)", "Catch"), (5, 5)),
        (lambda view: fl.Effort(view.ssb), ("SSB", "Effort"), (1, 1)),
    ],
)
def test_a_rules_shape(rule, axes, point):
    ax = plot_rule(rule)
    assert (ax.get_xlabel(), ax.get_ylabel()) == axes
    assert np.interp(point[0], *ax.lines[0].get_data()) == pytest.approx(point[1], rel=1e-3)


@pytest.mark.parametrize(
    "rule",
    [
        rules.ices_msy(trigger=900, blim=400),
        rules.us_msy(),
        rules.canada_provisional(),
        rules.lenfest2(),
        rules.norwegian_herring(blim=500),
        rules.northeast_arctic_haddock(bpa=900),
        rules.Gemfish(10, 500, 600, years=3, outlook=rules.Outlook(replicates=9)),
        rules.CCAMLR(0.3, 3, outlook=rules.Outlook(replicates=9)),
    ],
)
def test_a_shape_on_a_stock_rises_with_ssb(small_stock, rule):
    advice = (
        rule.plot(small_stock, refpts={"b0": 3000, "bmsy": 900, "fmsy": 0.3}).lines[0].get_ydata()
    )
    assert advice[-1] > advice[0]
    assert (np.diff(advice) > -1e-3 * advice.max()).all()


def test_a_shape_at_age_passes_through_the_stocks_own_advice(small_stock):
    rule = rules.ConditionalConstantCatch(1e4, 0.3)
    line = rule.plot(small_stock).lines[0].get_data()
    found = np.interp(small_stock.ssb().sel(year=2020), *line)
    assert found == pytest.approx(fl.advise(rule, small_stock).value)


def test_a_shape_uses_the_real_reference_period():
    rule = rules.IndexTarget(rules.Observed("survey", (2015, 2020)), catch=100)
    ax = rule.plot(data={"survey": SURVEY})
    assert np.interp(12.5, *ax.lines[0].get_data()) == pytest.approx(100)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (rules.HockeyStick(0.2, 5e5, "blim"), "refpts={'blim'"),
        (rules.ConstantCatch(100).then(rules.ChangeLimit(0.1)), "previous="),
        (rules.northeast_arctic_haddock(), "give it a stock"),
    ],
)
def test_a_shape_that_depends_on_what_is_not_given_is_refused(rule, message):
    with pytest.raises(fl.InputError, match=message):
        rule.plot()


def test_limits_on_advice_are_applied(small_stock):
    at = {fbar: fl.advise(rules.ConstantF(fbar), small_stock).catch for fbar in (0.2, 0.6)}
    capped = fl.advise(lambda _: fl.Catch(9e9, max_fbar=0.2), small_stock)
    assert (capped.value, capped.catch) == pytest.approx((at[0.2], at[0.2]))
    assert capped.steps.index[-1] == "limits"
    assert fl.advise(lambda _: fl.Catch(0, min_fbar=0.6), small_stock).value == pytest.approx(
        at[0.6]
    )
    assert fl.advise(lambda _: fl.Catch(5, max_fbar=0.2), small_stock).value == pytest.approx(5)
    limited = fl.advise(lambda _: fl.F(0.8, max_fbar=0.2), small_stock)
    assert (limited.kind, limited.value, limited.catch) == ("fbar", 0.2, pytest.approx(at[0.2]))
    with pytest.raises(fl.InputError, match="numbers at age"):
        fl.advise(lambda _: fl.Catch(5, max_fbar=0.2), data={"survey": SURVEY})


def test_a_stock_before_the_rule_is_explained(small_stock):
    with pytest.raises(fl.InputError, match=r"advise\(rule, stock\)"):
        fl.advise(small_stock, STICK)
