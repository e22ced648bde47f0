"""SPiCT against its handbook's printed results, a Kalman filter and simulation."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats

import flpy as fl
from flpy.assess import LogNormal, Residuals, SPiCT
from flpy.assess.problem import Parameter
from flpy.assess.spict.model import SPiCTFitter
from flpy.assess.state_space import Graph
from flpy.assess.state_space_checks import drawn_process_scores, one_step_ahead
from flpy.management.rules import SPiCTFractile

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")
QUICK = SPiCT(n=2, r=LogNormal(0.5, 0.5), initial=LogNormal(0.9, 0.2), step=0.25)


@pytest.fixture(scope="module")
def albacore(reference):
    table = pd.read_csv(reference / "reference/assessments/spict/albacore.csv", index_col="year")
    return table["catch"], table["index"]


@pytest.fixture(scope="module")
def handbook(albacore):
    return SPiCT().fit(*albacore)


def history(seed, years=30):
    """Catches and a mid-year index from Schaefer's form of the model, at steps of a quarter."""
    rng, b, f, rows = np.random.default_rng(seed), 900.0, 0.1, []
    for step in range(4 * years):
        rows.append((b, f * b / 4))
        b *= np.exp((0.5 * (1 - b / 1000) - f - 0.05**2 / 2) / 4 + rng.normal(0, 0.05 / 2))
        f *= np.exp(0.025 * (1 if step < 2.4 * years else -1) + rng.normal(0, 0.1 / 2))
    biomass, catch = np.reshape(rows, (years, 4, 2)).T
    labels = 1990 + np.arange(years)
    return (
        pd.Series(catch.sum(0) * rng.lognormal(0, 0.05, years), labels),
        pd.Series(0.1 * biomass[2] * rng.lognormal(0, 0.1, years), labels + 0.5),
    )


@pytest.fixture(scope="module")
def fit():
    catch, index = history(1)
    return QUICK.fit(catch, {"spring": index, "other": history(1)[1][5::2] ** 1.1})


def test_albacore_has_the_handbooks_estimates(handbook, reference):
    expected = json.loads((reference / "reference/assessments/expected.json").read_text())
    expected, params, found = expected["spict"]["albacore"], handbook.params, handbook.estimates
    assert handbook.checks["passed"].all()
    assert handbook.objective == pytest.approx(expected["objective"], abs=1e-5)
    assert params["estimate"].to_dict() == pytest.approx(expected["estimates"], rel=1e-4)
    for name, limits in expected["interval_95"].items():
        assert list(params.loc[name, ["lower", "upper"]]) == pytest.approx(limits, rel=1e-3)
    for kind in ("deterministic", "stochastic"):
        for name, value in expected[kind].items():
            assert found[f"{name.lower()}_by_kind"].sel(kind=kind) == pytest.approx(value, rel=1e-5)
    for name, value in zip(
        ("biomass", "f", "b_bmsy", "f_fmsy"), expected["state_at_1989_94"].values(), strict=True
    ):
        assert found[f"{name}_by_time"].sel(time=1989.9375) == pytest.approx(value, rel=1e-4)
    limits = handbook.interval("b_bmsy_by_time").sel(time=1989.9375)
    assert limits.values == pytest.approx([0.2961555, 2.9424081], rel=1e-3)


def test_albacore_has_the_handbooks_predictions(handbook):
    printed = {
        "biomass": [54.3059063, 27.8530534, 105.881801],
        "f": [0.4464504, 0.1573063, 1.267069],
        "b_bmsy": [0.8941240, 0.2498616, 3.199602],
        "f_fmsy": [1.2008413, 0.2390653, 6.031909],
        "catch": [24.7359947, 15.3329715, 39.905470],
    }
    found = handbook.forecast().loc[list(printed)]
    assert found.to_numpy() == pytest.approx(np.array(list(printed.values())), rel=1e-3)


def test_albacore_has_the_handbooks_management_table(handbook):
    def rounded(options):
        return options.round({"catch": 1, "b_bmsy": 2, "f_fmsy": 2}).to_numpy().tolist()

    assert rounded(handbook.catch_options()) == [
        [25.2, 0.89, 1.23],
        [24.7, 0.89, 1.20],
        [21.3, 0.95, 1.00],
        [0.0, 1.30, 0.00],
        [19.4, 0.98, 0.90],
        [29.5, 0.81, 1.50],
        [19.3, 0.98, 0.89],
    ]
    assert rounded(handbook.catch_options(1991))[:2] == [[25.2, 0.85, 1.28], [23.9, 0.87, 1.20]]
    every = handbook.catch_options(b_bmsy=0.35, f_fmsy=0.35, blim=0)
    assert rounded(every)[-1] == [15.0, 1.06, 0.67]


@pytest.mark.parametrize(
    ("settings", "objective", "k"),
    [
        ({"sdb": 0.1}, 5.8647409, 144.5708260),
        ({"n": None, "alpha": None, "beta": None}, 5.059827, 210.4514844),
        ({"k": LogNormal(300, 2)}, 3.697209, 202.2161227),
    ],
)
def test_the_handbooks_other_priors(albacore, settings, objective, k):
    fit = SPiCT(**settings).fit(*albacore)
    assert fit.objective == pytest.approx(objective, abs=1e-5)
    assert fit.estimates["k"] == pytest.approx(k, rel=1e-4)


def test_the_handbooks_fit_to_effort(albacore):
    catch, index = albacore
    found = SPiCT().fit(catch, effort=catch / index).params["estimate"]
    printed = {"K": 189.5317735, "qf": 0.41117179, "sde": 0.09820098, "sdb": 0.01430671}
    assert found[list(printed)].to_dict() == pytest.approx(printed, rel=1e-4)


def test_with_sdb_known_intervals_cover_the_truth_and_residuals_are_standard():
    fits = [SPiCT(n=2, sdb=0.05, step=0.25).fit(*history(seed)) for seed in range(12)]
    rows = pd.DataFrame([fit.params.loc["m"] for fit in fits])
    assert ((rows["lower"] < 125) & (rows["upper"] > 125)).sum() >= 10
    residuals = pd.concat([fit.osa_residuals().table for fit in fits])["residual"]
    assert residuals.std() == pytest.approx(1, abs=0.1)
    process = pd.concat([fit.process_residuals(seed=k).table for k, fit in enumerate(fits)])
    assert process.query("series == 'biomass'")["residual"].std() == pytest.approx(1, abs=0.15)


def random_walk(seen, first_sd):
    graph = Graph()
    level = graph.states(np.zeros(len(seen)))
    steps, errors = level[1:] - level[:-1], graph.input("seen", seen) - level[:, None]
    graph.add_normal(steps, graph.parameter(Parameter("log_sd", np.log(0.7))))
    graph.add_normal(errors, np.log(0.4))
    if first_sd:
        graph.add_normal(level[0], np.log(first_sd))
    graph.report("observation_scores", errors / 0.4)
    graph.report("process_scores", steps / 0.7)
    problem = graph.problem()
    problem.evaluate(problem.start)
    return problem


@pytest.mark.parametrize("first_sd", [2.0, None])
def test_one_step_ahead_residuals_are_the_kalman_filters(first_sd):
    seen = np.random.default_rng(1).normal(size=(15, 2)).cumsum(0)
    mean, variance, innovations = 0.0, (first_sd or 1e5) ** 2, []
    for row in seen:
        for value in row:
            total = variance + 0.4**2
            innovations.append((value - mean) / total**0.5 if total < 1e9 else np.nan)
            mean, variance = mean + variance / total * (value - mean), variance * 0.4**2 / total
        variance += 0.7**2
    found = one_step_ahead(random_walk(seen, first_sd), np.arange(seen.size))
    assert found == pytest.approx(innovations, abs=1e-6, nan_ok=True)


def test_drawn_process_errors_are_standard_where_those_at_the_mode_are_not():
    rng = np.random.default_rng(2)
    problem = random_walk(
        rng.normal(0, 0.7, (4000, 1)).cumsum(0) + rng.normal(0, 0.4, (4000, 1)), 2
    )
    assert drawn_process_scores(problem, rng).std() == pytest.approx(1, abs=0.04)
    assert problem["process_scores"].std() < 0.9


def test_the_tests_of_residuals_find_each_fault():
    rng, years = np.random.default_rng(3), np.arange(200)
    noise = rng.normal(size=200)
    series = {
        "sound": noise,
        "bias": noise + 0.5,
        "autocorrelation": np.convolve(noise, [0.7, 0.7], "same"),
        "normality": stats.zscore(noise**3),
    }
    rows = [pd.DataFrame({"series": k, "year": years, "residual": v}) for k, v in series.items()]
    tests = Residuals.of(pd.concat(rows).assign(age=np.nan), "Residuals").tests
    assert tests.loc["sound", "bias"] == pytest.approx(stats.ttest_1samp(noise, 0).pvalue)
    assert (tests.loc["sound"] > 0.05).all()
    assert all(tests.loc[name, name] < 1e-4 for name in list(series)[1:])


def test_the_forecast_agrees_with_simulation_of_the_equations():
    known = {"r": 0.5, "k": 1000, "n": 2, "q": 0.1, "sdb": 0.05, "sdf": 0.1, "sdc": 0.05}
    fit = SPiCT(**known, step=0.25).fit(*history(1))
    outlook, rng = fit._group("outlook"), np.random.default_rng(0)
    draws = rng.multivariate_normal(outlook["mean"][2:4], outlook["covariance"][2:4, 2:4], 20000)
    (b, f), catch = np.exp(draws.T), 0
    for step in range(8):
        f = f * (0.5 if step == 4 else 1)
        catch += f * b / 4 * (step >= 4)
        b = b * np.exp((0.5 * (1 - b / 1000) - f - 0.05**2 / 2) / 4 + rng.normal(0, 0.025, b.size))
        f = f * rng.lognormal(0, 0.05, b.size)
    found = fit.forecast(2021, f_factor=0.5)
    for name, values in {"catch": catch, "biomass": b}.items():
        assert list(found.loc[name]) == pytest.approx(
            np.quantile(values, [0.5, 0.025, 0.975]), 0.02
        )


def test_the_rule_is_a_hockey_stick_with_a_limit(fit):
    status, f_fmsy = (float(fit.estimates[f"{name}_by_time"][-1]) for name in ("b_bmsy", "f_fmsy"))
    half = fit.forecast(f_factor=0.5 / f_fmsy).loc["catch", "estimate"]
    assert fit.advice(catch=0.5, trigger=2 * status, blim=0) == pytest.approx(half)
    assert fit.advice(blim=1.01 * status) == 0 < fit.advice(blim=0.99 * status)
    assert fit.advice(f_fmsy=0.35) < fit.advice() < fit.advice(catch=0.5)


def test_each_form_of_the_data_gives_the_same_fit():
    catch, index = history(2)
    expected = QUICK.fit(catch, index).objective
    by_year = pd.Series(index.to_numpy(), catch.index)
    array = xr.DataArray(catch.to_numpy(), {"year": catch.index.to_numpy()})
    for given in (fl.Index(by_year), {"a": index[::-1]}, [fl.Index(by_year, timing=0.5, cv=0.3)]):
        assert QUICK.fit(array, given).objective == pytest.approx(expected, abs=1e-6)
    assert abs(QUICK.fit(catch, by_year).objective - expected) > 0.01


def test_a_large_cv_is_like_a_missing_value_and_units_do_not_matter():
    catch, index = history(2)
    odd = pd.Series(index.to_numpy() * np.where(catch.index == 2017, 1.5, 1), catch.index)
    cv = pd.Series(np.where(catch.index == 2017, 1e6, 0.1), catch.index)
    weighted = QUICK.fit(1000 * catch, fl.Index(odd, cv=cv)).estimates["biomass"]
    without = QUICK.fit(catch, index.drop(2017.5)).estimates["biomass"]
    assert weighted.values / 1000 == pytest.approx(without.values, rel=0.01)


def test_gaps_in_the_catch_and_a_later_index():
    catch, index = history(3)
    fit = QUICK.fit(catch.drop([2000, 2019]), index)
    assert fit.converged
    assert len(fit.residuals) == 58
    lower, upper = fit.interval("catch").sel(year=[2000, 2019]).transpose("limit", "year")
    assert ((lower < catch[[2000, 2019]].values) & (catch[[2000, 2019]].values < upper)).all()
    with pytest.warns(fl.InputWarning, match="catch of 0 in 2000 counts as unknown"):
        QUICK.fit(catch.where(catch.index != 2000, 0), index)


def test_fixed_values_hold():
    fit = SPiCT(n=1, r=0.4, alpha=2, beta=0.5, q={"a": 0.1}, step=0.25).fit(
        history(1)[0], {"a": history(1)[1]}
    )
    fixed = fit.params.loc[["n", "r", "alpha", "beta", "q"]]
    assert list(fixed["estimate"]) == pytest.approx([1, 0.4, 2, 0.5, 0.1], rel=2e-4)
    assert list(fixed["se"]) == pytest.approx([0] * 5, abs=1e-8)
    bmsy = fit.estimates["bmsy_by_kind"].sel(kind="deterministic")
    assert bmsy == pytest.approx(float(fit.estimates["k"]) / np.e, rel=2e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c, i: SPiCT(step=0.3), "divide a year"),
        (lambda c, i: SPiCT(initial=0.8), "random state"),
        (lambda c, i: SPiCT(alpha=1, sdi=0.1), "only one of alpha and sdi"),
        (lambda c, i: SPiCT(n=fl.assess.Normal(2, 1)), "LogNormal"),
        (lambda c, i: SPiCT(q={"trawl": 1}).fit(c, i), "trawl"),
        (lambda c, i: SPiCT().fit(c), "needs an index"),
        (lambda c, i: SPiCT().fit(-c, i), "0 or more"),
        (lambda c, i: SPiCT().fit(c, i.to_numpy()), "labelled by time"),
        (lambda c, i: SPiCT().fit(c, i.set_axis(pd.date_range("2000", periods=30))), "in years"),
        (lambda c, i: SPiCT().fit(c, i.reset_index(drop=True)), "No index has"),
        (lambda c, i: SPiCTFractile(trigger=20000), "share of BMSY"),
        (lambda c, i: SPiCTFractile(catch=35), "fractile of catch"),
        (lambda c, i: QUICK.fit(c, i).advice(2019), "from 2020"),
        (lambda c, i: QUICK.fit(c, i).leave_one_out(), "only one index"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is left out")
def test_bad_input_is_refused(call, message):
    with pytest.raises(fl.InputError, match=message):
        call(*history(1))


def test_refits(fit):
    jitter, tested = fit.jitter(runs=3, seed=1), fit.self_test(runs=8, seed=1)
    assert jitter.table["objective"].to_numpy() == pytest.approx(fit.objective)
    assert tested.table["objective"].nunique() == 9
    assert tested.table["b_bmsy"].median() == pytest.approx(1, abs=0.15)
    assert tested.table.equals(fit.self_test(runs=8, seed=1).table)
    alone = QUICK.fit(*history(1)).objective
    assert fit.leave_one_out().table.loc["without other", "objective"] == pytest.approx(alone)
    assert fit.acceptance(peels=2, runs=2)["passed"].iloc[-3:].all()


def test_data_without_contrast_fail_the_checklist():
    rng, years = np.random.default_rng(1), range(2000, 2020)
    catch, index = (pd.Series(rng.lognormal(4, 0.1, 20), years) for _ in "ci")
    with pytest.warns(fl.InputWarning, match="Failed check"):
        checks = SPiCT(step=0.25).fit(catch, index).checks
    assert not checks.filter(like="order of magnitude", axis=0)["passed"].all()


def test_results_are_saved(fit, tmp_path):
    items = {"fit": fit, "residuals": fit.osa_residuals(), "runs": fit.leave_one_out()}
    items["procedure"] = fl.Procedure(estimate=QUICK, rule=SPiCTFractile(catch=0.2))
    fl.save(items, tmp_path / "all.nc")
    back = fl.load(tmp_path / "all.nc")
    assert back["fit"].advice() == fit.advice()
    assert back["fit"].checks.equals(fit.checks)
    assert all(repr(back[name]) == repr(item) for name, item in items.items())
    with pytest.raises(fl.InputError, match="again"):
        back["fit"].jitter()


def test_figures_draw_the_estimates(fit):
    drawn = {
        fit.plot_status: fit.estimates["b_bmsy_by_time"],
        fit.plot_kobe: fit.estimates["f_fmsy_by_time"],
        fit.jitter(runs=1).plot: fit.estimates["biomass"],
    }
    for plot, values in drawn.items():
        assert plot().axes[0].lines[0].get_ydata() == pytest.approx(values.values, rel=1e-3)
    top = fit.plot_production().axes[0].lines[0].get_ydata().max()
    assert top == pytest.approx(float(fit.estimates["m"]), rel=1e-3)
    assert len(fit.osa_residuals().plot().axes) == 3
    stick = SPiCTFractile().plot().axes[0].lines[0].get_data()
    assert np.interp([0.29, 0.4, 1], *stick) == pytest.approx([0, 0.8, 1])
    plt.close("all")


@pytest.mark.parametrize("advice_lag", [0, 1])
def test_advise_gives_the_fits_advice(advice_lag):
    catch, index = history(1)
    index = fl.Index(pd.Series(index.to_numpy(), catch.index))
    mp = fl.Procedure(estimate=QUICK, rule=SPiCTFractile(), advice_lag=advice_lag)
    advice = fl.advise(mp, indices=index, data={"catch": catch})
    assert advice.value == pytest.approx(QUICK.fit(catch, index).advice(2020 + advice_lag), 1e-5)


@pytest.fixture(scope="module")
def om():
    stock = fl.datasets.stock("whiting")
    return fl.OperatingModel(stock, fl.StockRecruit.fit(stock, "bevholt"), years=4, iters=4)


def test_the_loop_does_not_depend_on_blocks_threads_or_warm_starts(om):
    mp = fl.Procedure(estimate=QUICK, rule=SPiCTFractile())
    run = fl.simulate(om, mp, seed=1, threads=1)
    assert run.failures.empty
    apart = fl.simulate(om, mp, seed=1, threads=2, block_size=1)
    assert np.array_equal(run.catch, apart.catch)
    cold = mp.replace(estimate=fl.estimate.Assessment(QUICK, warm=False))
    assert fl.simulate(om, cold, seed=1).catch.values == pytest.approx(run.catch.values, rel=1e-3)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_lower_fractile_gives_less_catch(om, lag):
    mp = fl.Procedure(estimate=QUICK, rule=SPiCTFractile(), data_lag=lag, advice_lag=lag)
    catch = fl.simulate(om, mp, grid={"catch": [0.2, 0.35]}, seed=1).catch
    low, usual = (catch.isel({catch.dims[0]: k}) for k in range(2))
    assert (low < usual).isel(year=0).all()
    assert np.array_equal(usual, fl.simulate(om, mp, seed=1).catch)


def test_a_closed_fishery_is_seen_as_closed(om):
    def closing(view):
        seen.append(view.fbar / view.fmsy)
        return fl.Catch(0.0)

    seen = []
    fl.simulate(om, fl.Procedure(estimate=QUICK, rule=closing), seed=1, threads=1)
    assert (seen[-1] < 0.05 * seen[0]).all()


def test_impossible_reference_points_are_a_failure(om):
    wild = SPiCT(n=2, r=0.05, sdb=1.0, step=0.5)
    with pytest.raises(fl.InputError, match="reference points are not positive"):
        fl.simulate(om, fl.Procedure(estimate=wild, rule=SPiCTFractile()), seed=1)


def test_a_failed_fit_keeps_the_last_advice_and_spares_the_others(om, monkeypatch):
    mp = fl.Procedure(estimate=QUICK, rule=SPiCTFractile())
    sound, fault = fl.simulate(om, mp, seed=1, threads=1), SPiCTFitter.fault
    marks = []

    def failing(self, problem, mode, refpts):
        if problem.source.years[-1] == 2026:
            marks.append(problem["logs"].sum())
            if marks[-1] == marks[0]:
                return "made to fail"
        return fault(self, problem, mode, refpts)

    monkeypatch.setattr(SPiCTFitter, "fault", failing)
    with pytest.warns(fl.InputWarning, match="made to fail"):
        run = fl.simulate(om, mp, seed=1, threads=1)
    assert len(run.failures) == 1
    advice = run.advice.isel(iter=0)
    assert advice.sel(year=2028) == advice.sel(year=2027)
    assert run.catch.isel(iter=[1, 2, 3]).equals(sound.catch.isel(iter=[1, 2, 3]))


def test_the_rule_needs_spict(om):
    with pytest.raises(fl.InputError, match="needs estimate="):
        fl.simulate(om, fl.Procedure(rule=SPiCTFractile()), seed=1)


@pytest.mark.parametrize("model", [QUICK, fl.assess.SurplusProduction(r=0.6, k=3e5)])
@pytest.mark.parametrize(
    ("units", "indicator", "count"), [("eggs", "ssb", 1), ("eggs", "biomass", 0), (None, "ssb", 0)]
)
def test_a_production_models_ssb_is_not_eggs(model, units, indicator, count):
    stock = fl.datasets.stock("whiting").replace(ssb_units=units)
    om = fl.OperatingModel(stock, fl.StockRecruit.fit(stock, "bevholt"), years=2, iters=2)
    mp = fl.Procedure(estimate=model, rule=fl.rules.HockeyStick(0.2, 5e4, indicator=indicator))
    with warnings.catch_warnings(record=True, action="always") as given:
        fl.simulate(om, mp, seed=1, threads=1)
    assert sum("SSB is in eggs" in str(one.message) for one in given) == count
