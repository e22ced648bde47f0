"""Rules and implementation over the years, where memory, forecasts and lanes matter."""

import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy import implement, rules

SR = fl.StockRecruit("bevholt", a=1200, b=150)
STICK = rules.HockeyStick(0.4, 2000, 200)
SURVEY = fl.observe.BiomassSurvey(cv=0.2)
CERTAIN = rules.Outlook(sd=0, replicates=1)


@pytest.fixture(scope="module")
def om(small_stock):
    return fl.OperatingModel(small_stock, SR, years=9, iters=6, deviates=fl.AR1(0.6))


@pytest.fixture(scope="module")
def steady():
    """Two ages at equilibrium, unfished but for a trace: 100 recruits, half surviving each year."""
    return fl.Stock(
        ages=[1, 2],
        years=range(2011, 2021),
        stock_n=100.0,
        harvest=1e-12,
        m=np.log(2),
        mat=1.0,
        stock_wt=1.0,
        catch_wt=1.0,
        fbar_ages=(1, 2),
    )


def simulate(om, rule, seed=1, **stages):
    return fl.simulate(om, fl.Procedure(rule=rule, **stages), seed=seed)


def baranov(f, m=0.6931471805599453):
    return f / (f + m) * (1 - np.exp(-f - m))


def test_conditional_constant_catch_and_the_unprojected_quota(steady):
    assert fl.advise(rules.ConditionalConstantCatch(30, 0.5), steady).value == 30
    capped = fl.advise(rules.ConditionalConstantCatch(99, 0.5), steady).value
    assert capped == pytest.approx(200 * baranov(0.5))
    quota = rules.ConstantF(0.5).then(implement.UnprojectedQuota())
    assert fl.advise(quota, steady).value == pytest.approx(capped)


@pytest.mark.parametrize(("bpa", "expected"), [(150, 12.5), (400, 200 * baranov(0.175))])
def test_haddock_limits_change_only_above_bpa(steady, bpa, expected):
    rule = rules.northeast_arctic_haddock(bpa=bpa)
    assert fl.advise(rule, steady, previous=10).value == pytest.approx(expected)


def test_projected_ssb_is_what_the_dynamics_give(small_stock):
    sr = fl.StockRecruit("geomean", a=float(np.exp(np.log(small_stock.stock_n[0, :-2]).mean())))
    om = fl.OperatingModel(small_stock, sr, years=2)
    expected = simulate(om, rules.ConstantF(0.45)).ssb.sel(year=2022).item()
    decision = fl.advise(rules.ices_msy(trigger=5000, fmsy=0.3), small_stock)
    assert decision.basis["ssb in 2022"] == pytest.approx(expected)
    assert decision.value == pytest.approx(0.3 * expected / 5000)


@pytest.mark.parametrize(
    ("min_ssb", "expected"),
    # With no later catch the lowest SSB is next year's, 100 + 100 exp(-F): 150 at F = ln 2.
    [(150, 200 * baranov(np.log(2))), (101, 90), (201, 0)],
)
def test_gemfish(steady, min_ssb, expected):
    rule = rules.Gemfish(0, 90, min_ssb, outlook=CERTAIN)
    assert fl.advise(rule, steady).value == pytest.approx(expected, abs=0.002)


def test_gemfish_falls_back_on_the_least_catch(steady):
    assert fl.advise(rules.Gemfish(40, 90, 199, outlook=CERTAIN), steady).value == 40


@pytest.mark.parametrize(
    ("rule", "share"),
    [
        (rules.ccamlr_krill(outlook=CERTAIN), 0.75),
        (rules.CCAMLR(0.7, outlook=CERTAIN), 0.7),
        (rules.ccamlr_toothfish(depletion=0.8, outlook=CERTAIN), 0.8),
        (rules.ccamlr_toothfish(b0=320, outlook=CERTAIN), 0.8),
    ],
)
def test_ccamlr_takes_the_lower_catch(steady, rule, share):
    # At equilibrium SSB = 100 / (1 - exp(-Z)), and the catch is F / Z of the 100 that die.
    z = -np.log(1 - 100 / (200 * share))
    assert fl.advise(rule, steady).value == pytest.approx(100 * (1 - np.log(2) / z), abs=0.01)


def test_the_ccamlr_catch_meets_its_criterion_in_the_operating_model(small_stock):
    outlook = rules.Outlook(sr=SR, sd=0.7, replicates=2000)
    rule = rules.CCAMLR(0.3, 15, b0=3000, outlook=outlook)
    catch = fl.advise(fl.Procedure(rule=rule, advice_lag=0), small_stock).value
    om = fl.OperatingModel(
        small_stock, SR, years=15, iters=4000, deviates=fl.AR1(0.7, bias_correct=False)
    )
    ssb = simulate(om, rules.ConstantCatch(catch)).ssb
    assert (ssb.min("year") < 600).mean() == pytest.approx(0.1, abs=0.025)


def test_blocks_equal_an_interval(om):
    rule = STICK.then(implement.Forecast())
    held = simulate(om, rule.then(rules.Blocks(3))).advice
    xr.testing.assert_equal(held, simulate(om, rule, interval=3).advice)
    assert np.unique(held.sel(iter=1)).size == 3


def test_blocks_keep_to_their_calendar_and_break_below_a_point(om):
    def yearly(view):
        return fl.Catch(view.advice_year - 2000.0)

    def advice(**options):
        rule = rules.Modified(yearly, rules.Blocks(3, **options))
        return simulate(om, rule).advice.sel(iter=1).values

    assert list(advice(start=2019)[1:]) == [22, 22, 22, 25, 25, 25, 28, 28]
    assert advice(start=2019)[0] == pytest.approx(om.stock.catch().sel(year=2019).item())
    broken = advice(above=1, indicator=lambda view: float(view.advice_year != 2022))
    assert list(broken[:4]) == [21, 22, 22, 24]


@pytest.mark.parametrize("in_rule", [True, False])
def test_a_limit_on_the_quota_binds_in_either_place(om, in_rule):
    steps = [implement.Forecast(), rules.ChangeLimit(0.05)]
    run = simulate(om, STICK.then(*steps)) if in_rule else simulate(om, STICK, implement=steps)
    assert np.abs(run.advice.values[1:] / run.advice.values[:-1] - 1).max() == pytest.approx(0.05)


@pytest.mark.parametrize("in_rule", [True, False])
def test_a_limit_on_f_before_a_forecast_follows_its_own_advice(om, in_rule):
    seen = []

    def watch(advice, view):
        seen.append(advice.value[0])
        return advice

    rule, steps = rules.ConstantF(0.01), [rules.ChangeLimit(0.1), watch, implement.Forecast()]
    simulate(om, rule.then(*steps) if in_rule else rule, implement=None if in_rule else steps)
    np.testing.assert_allclose(np.array(seen[1:]) / seen[:-1], 0.9)


def test_index_ratio_follows_the_papers_recursion(om):
    survey = fl.observe.BiomassSurvey(quantity="ssb")
    run = simulate(om, rules.IndexRatio(2, 2), observe=survey, advice_lag=0)
    index = np.r_[run.history.ssb[-3:], run.ssb.sel(iter=2)]
    tacs = list(run.history.catch.values[-2:])
    for year in range(9):
        tacs.append(
            np.mean(tacs[-2:]) * np.mean(index[year + 1 : year + 3] / index[year : year + 2])
        )
    np.testing.assert_allclose(run.advice.sel(iter=2), tacs[2:])


def test_index_ratio_uses_each_survey_once(om):
    survey = fl.observe.BiomassSurvey(cv=0.2, every=2)
    advice = simulate(om, rules.IndexRatio(), observe=survey, advice_lag=0).advice.values[:, 0]
    assert list(np.diff(advice) != 0) == [False, True] * 4


def test_restrepos_recent_catch_does_not_ratchet_down(om):
    advice = simulate(om, rules.restrepo(bmsy=1e9)).advice
    np.testing.assert_allclose(advice, 0.33 * om.stock.catch().sel(year=slice(2015, 2019)).mean())


@pytest.mark.parametrize(
    ("rule", "name", "values"),
    [
        (rules.lenfest1().then(implement.BiomassQuota()), "limit.multiple", [0.1, 0.3]),
        (STICK.then(rules.ChangeLimit(0.1), rules.Blocks(2, above=900)), "change", [0.1, 0.5]),
        (rules.Tiered({"low": STICK, "high": STICK}, [900]), "high.target", [0.1, 0.3]),
        (rules.IndexSlope(), "gain", [0.5, 2.0]),
        (
            rules.Gemfish(50, 900, 700, years=3, outlook=rules.Outlook(replicates=5)),
            "risk",
            [0.1, 0.7],
        ),
        (
            rules.CCAMLR(
                years=3, depletion=0.01, b0=2000, outlook=rules.Outlook(sr=SR, replicates=5)
            ),
            "escapement",
            [0.1, 0.4],
        ),
    ],
)
def test_pitfall_02_no_lane_feels_its_neighbours(small_stock, rule, name, values):
    vary = {"m": fl.AR1(0.1)}
    om = fl.OperatingModel(small_stock, SR, years=3, iters=3, deviates=fl.AR1(0.6), vary=vary)
    procedure = fl.Procedure(rule=rule, observe=SURVEY, implement=implement.Error(cv=0.1))
    together, alone = (
        fl.simulate(om, procedure, grid={name: values}, seed=1, block_size=size, threads=1).catch
        for size in (6, 1)
    )
    xr.testing.assert_equal(together, alone)
    assert not np.array_equal(together[0], together[1])


def test_pitfall_21_modifiers_survive_a_failed_first_estimate(om):
    def estimator(data):
        return {"ssb": np.where((data.iters == 2) & (data.year == 2019), np.nan, 1100.0)}

    rule = STICK.then(rules.ChangeLimit(0.5, above=100), rules.Blocks(3))
    with pytest.warns(fl.InputWarning, match="estimates failed"):
        run = simulate(om, rule, estimate=estimator)
    assert len(run.failures) == 1
    np.testing.assert_allclose(
        run.advice.sel(iter=2, year=[2021, 2023]), om.stock.fbar().sel(year=2019)
    )


def test_implementation_error_on_the_quota_or_on_f(om):
    errors = xr.DataArray(np.linspace(0.8, 1.2, 9), {"year": om.years})
    quota = rules.ConstantCatch(200)
    run = simulate(om, quota, implement=implement.Error(error=errors, bias=0.1))
    np.testing.assert_allclose(run.catch.sel(iter=3), 220 * errors)
    assert (run.advice == 200).all()
    on_f = simulate(om, quota, implement=implement.Error(error=errors, on="f"))
    np.testing.assert_allclose(on_f.fbar[0], 0.8 * simulate(om, quota).fbar[0])


def test_pitfall_12_implementation_error_averages_one(small_stock):
    om = fl.OperatingModel(small_stock, SR, years=10, iters=2000)
    ratio = simulate(om, rules.ConstantF(0.1), implement=implement.Error(cv=0.3)).fbar / 0.1
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, 0.3), abs=0.01)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [({"fbar": 0.5}, [0.5, 0.5]), ({"effort": 2}, [0.9, 0.9]), ({"increase": 0.2}, [0.54, 0.648])],
)
def test_pitfall_15_an_effort_limit_is_a_recorded_shortfall(om, limit, expected):
    run = simulate(om, rules.ConstantCatch(1e5), implement=implement.EffortLimit(**limit))
    np.testing.assert_allclose(run.fbar.sel(iter=1)[:2], expected)
    assert run.shortfall.all()


@pytest.fixture(scope="module")
def two_fleets(small_stock):
    patterns = {"young": [1, 1, 0.5, 0.2, 0.1, 0.1], "old": [0, 0.1, 0.5, 1, 1, 1]}
    fleets = [fl.Fleet(name=name, selectivity=s, ages=range(1, 7)) for name, s in patterns.items()]
    return fl.OperatingModel(small_stock, SR, years=3, fleets=fleets)


def test_allocation_gives_each_fleet_its_share(two_fleets):
    step = implement.Allocation({"old": 0.75, "young": 0.25})
    run = simulate(two_fleets, rules.ConstantCatch(200), implement=step)
    np.testing.assert_allclose(run.fleet_catch.sel(fleet="old"), 150)
    np.testing.assert_allclose(run.fleet_catch.sel(fleet="young"), 50)
    with pytest.raises(fl.InputError, match="Unknown fleet 'olf'"):
        simulate(two_fleets, rules.ConstantCatch(200), implement=implement.Allocation({"olf": 1}))
    with pytest.raises(fl.InputError, match=r"add up to 1, not 0\.9"):
        implement.Allocation({"old": 0.5, "young": 0.4})


def test_one_fleets_effort_limit_leaves_the_other_its_quota(two_fleets):
    steps = [
        implement.Allocation({"old": 0.75, "young": 0.25}),
        implement.EffortLimit(effort={"old": 0.05}),
    ]
    run = simulate(two_fleets, rules.ConstantCatch(200), implement=steps)
    np.testing.assert_allclose(run.effort.sel(fleet="old"), 0.05)
    np.testing.assert_allclose(run.fleet_catch.sel(fleet="young"), 50)
    assert run.shortfall.all()
