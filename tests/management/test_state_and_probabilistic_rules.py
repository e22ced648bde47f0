import numpy as np
import pytest
from scipy import stats

import flpy as fl
from flpy import rules

NUMBERS = np.array([900.0, 500, 100, 100, 0, 0])


@pytest.fixture(scope="module")
def om(small_stock):
    return fl.OperatingModel(small_stock, fl.StockRecruit("geomean", a=1000), years=3, iters=2)


@pytest.fixture(scope="module")
def advice(om):
    """The first advice of a rule, given an estimator or the quantities that one returns."""

    def first(rule, estimate=None, grid=None, **quantities):
        def given(data):
            def lanes(value):
                return np.multiply.outer(value, np.ones(data.lanes))

            history = {name: lanes(v) for name, v in quantities.get("history", {}).items()}
            return {k: lanes(v) for k, v in quantities.items() if k != "history"} | {
                "history": history
            }

        procedure = fl.Procedure(estimate=given if quantities else estimate, rule=rule)
        return fl.simulate(om, procedure, grid=grid, seed=1).advice.isel(year=0, iter=0).values

    return first


def fixed(view):
    return fl.F(0.2)


def tenth(view):
    return fl.Catch(0.1 * view.ssb)


def test_evenness_is_scaled_entropy():
    amounts = np.random.default_rng(1).gamma(0.5, size=(7, 20))
    np.testing.assert_allclose(rules.evenness(amounts), stats.entropy(amounts) / np.log(7))
    assert rules.evenness([[3, 0, 0], [3, 5, 0]]).tolist() == [1, 0, 0]
    assert np.isnan(rules.evenness([1, np.nan]))


@pytest.mark.parametrize(
    ("options", "counted"),
    [
        ({}, [200, 90, 100, 0, 0]),
        ({"ages": (2, 4)}, [200, 90, 100]),
        ({"ages": (1, 6), "mature": False}, NUMBERS),
        ({"ages": (4, 6)}, [100, 0, 0]),
    ],
)
def test_evenness_scales_any_advice(advice, options, counted):
    index = stats.entropy(counted) / np.log(len(counted))
    found = advice(rules.Modified(fixed, rules.Evenness(**options)), stock_n=NUMBERS)
    assert found == pytest.approx(0.2 * np.interp(index, [0.4, 0.8], [0.5, 1]))


def test_gradient_follows_equation_2_15(advice):
    history, trend = {"ssb": [7.0, 100, 50, 60, 150]}, rules.Modified(fixed, rules.Gradient())
    assert advice(trend, history=history) == pytest.approx(0.25)
    assert advice(
        rules.Modified(tenth, rules.Gradient(years=2, weight=1)), history=history
    ) == pytest.approx(45)
    assert advice(trend.then(rules.Bounds(maximum=0.22)), history=history) == pytest.approx(0.22)
    assert advice(trend, history={"ssb": [0.0, 1, 2, 3]}) == pytest.approx(0.2)


def test_big_fish_shows_the_rule_only_their_biomass(advice, small_stock):
    big, last = np.array([0, 0, 0.5, 1, 1, 1]), small_stock.sel(year=slice(2019, 2019))
    n, spawners = (
        last.stock_n.values.ravel(),
        (last.stock_n * last.stock_wt * last.mat).values.ravel(),
    )
    assert advice(rules.BigFish(tenth, big)) == pytest.approx(0.1 * spawners @ big)
    by_number = rules.BigFish(tenth, big, by="numbers", ages=(2, 6))
    assert advice(by_number) == pytest.approx(0.1 * spawners.sum() * (n @ big) / n[1:].sum())


def test_modifiers_chain_and_their_parameters_go_on_a_grid(advice):
    rule = rules.HockeyStick(0.2, 1.0).then(
        rules.Evenness(floor=0.25, ages=(4, 6)), rules.Gradient()
    )
    grid = {"target": [0.2, 0.4], "weight": [0.0, 1.0]}
    found = advice(rule, grid=grid, stock_n=NUMBERS, history={"ssb": [5.0, 5, 5, 10]})
    np.testing.assert_allclose(found, [[0.05, 0.1], [0.1, 0.2]])


def test_a_fractile_of_a_lognormal_estimate(advice):
    expected = 0.1 * stats.lognorm(np.sqrt(np.log(1.09)), scale=1000).ppf([0.1, 0.35, 0.5])
    for of in ("biomass", "catch"):
        grid = {"probability": [0.1, 0.35, 0.5]}
        found = advice(rules.Fractile(tenth, of=of), grid=grid, ssb=1000.0, cv=0.3)
        np.testing.assert_allclose(found, expected)


def test_a_fractile_of_draws(advice):
    ssb, fmsy = np.random.default_rng(1).lognormal([[7], [-2]], 0.4, (2, 40))
    known = {"ssb": 1000.0, "ssb_draws": ssb, "fmsy": 0.15, "fmsy_draws": fmsy, "biomass": 2000.0}
    found = advice(rules.Fractile(tenth, probability=0.2), **known)
    assert found == pytest.approx(0.1 * np.quantile(ssb, 0.2, method="hazen"))
    limits = fmsy * 2 * ssb
    assert advice(rules.PStar(p_star=0.3), **known) == pytest.approx(
        np.quantile(limits, 0.3, method="hazen")
    )
    own = rules.PStar(p_star=0.3, forecast=lambda advice, view: fl.Catch(7.0))
    assert advice(own, **known) == 7
    wider = advice(rules.PStar(p_star=0.3, min_sd=2), **known)
    assert wider == pytest.approx(300 * np.exp(2 * stats.norm.ppf(0.3)))


def test_trying_a_rule_on_each_draw_leaves_its_memory_alone(om):
    def counting(view):
        view.memory["calls"] = view.memory.get("calls", 0) + 1
        return fl.Catch(view.memory["calls"])

    def estimate(data):
        return {"ssb": np.ones(data.lanes), "ssb_draws": np.ones((9, data.lanes))}

    procedure = fl.Procedure(estimate=estimate, rule=rules.Fractile(counting, of="catch"))
    assert fl.simulate(om, procedure, seed=1).advice.isel(iter=0).values.tolist() == [1, 2, 3]


def test_p_star_buffers_the_catch_at_fmsy(advice, om):
    perfect, limit = fl.estimate.Perfect(), rules.ConstantF(0.3)
    quota = fl.Procedure(rule=limit, implement=fl.implement.Forecast())
    full = fl.simulate(om, quota, seed=1).advice.values.flat[0]
    assert advice(rules.PStar(limit), perfect) == pytest.approx(full)
    # The Pacific Fishery Management Council's buffer for sigma 0.36 and P* 0.45.
    buffered = advice(rules.PStar(limit, p_star=0.45, min_sd=0.36), perfect)
    assert buffered / full == pytest.approx(0.956, abs=5e-4)


def test_p_star_is_the_probability_of_exceeding_the_limit(small_stock):
    om = fl.OperatingModel(small_stock, fl.StockRecruit("geomean", a=1000), years=1, iters=4000)
    shortcut = fl.estimate.Shortcut(error=fl.AR1(0.4, bias_correct=False))
    procedure = fl.Procedure(estimate=shortcut, rule=rules.PStar(tenth, p_star=0.25))
    limit = 0.1 * small_stock.ssb().sel(year=2019).item()
    assert (fl.simulate(om, procedure, seed=1).advice > limit).mean() == pytest.approx(
        0.25, abs=0.02
    )


def test_bad_settings_are_refused(advice):
    for call, message in {
        lambda: rules.BigFish(0.2, [0, 1]): "Expected a rule",
        lambda: rules.Evenness(low=0.9): "high - low",
        lambda: rules.Fractile(fixed, probability=35): "probability",
        lambda: rules.Fractile(fixed, of="cath"): "Did you mean 'catch'",
        lambda: rules.PStar(p_star=0.6): "at most 0.5",
        lambda: advice(rules.Fractile(tenth), ssb=1.0): "reports its uncertainty",
        lambda: advice(rules.BigFish(tenth, [0, 1])): "each of the ages 1-6",
        lambda: advice(rules.Modified(tenth, rules.Evenness(ages=(3, 9)))): "has ages 1-6",
        lambda: advice(rules.Modified(tenth, rules.Gradient(years=40))): "looks back 40",
    }.items():
        with pytest.raises(fl.InputError, match=message):
            call()


def test_a_fitted_model_reports_the_uncertainty_that_a_fractile_needs(advice):
    seen = []

    def noting(view):
        seen.append((view.ssb[0], view.cv[0]))
        return tenth(view)

    fitted = fl.estimate.Assessment(fl.assess.CatchAtAge(), refpts=False)
    advice(noting, fitted)
    ssb, cv = seen[0]
    expected = 0.1 * stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=ssb).ppf(0.2)
    assert advice(rules.Fractile(tenth, probability=0.2), fitted) == pytest.approx(expected)
