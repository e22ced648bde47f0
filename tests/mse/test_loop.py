"""The closed loop: its dynamics, timing, trail and failures."""

import warnings

import numpy as np
import pytest
import xarray as xr

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)


def model(stock, **options):
    return fl.OperatingModel(
        stock, SR, **({"years": 8, "iters": 10, "deviates": fl.AR1(0.4)} | options)
    )


def share_of_ssb(view, rate=0.2):
    return fl.Catch(rate * view.ssb)


def run_with(stock, om=None, **stages):
    procedure = fl.Procedure(**({"rule": share_of_ssb} | stages))
    return fl.simulate(model(stock, **(om or {})), procedure, seed=1)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("mature_recruits", [0, 0.1])
def test_pitfall_09_a_run_obeys_the_textbook_equations(
    small_stock, with_first_age, first_age, mature_recruits
):
    stock = small_stock.replace(
        m_spwn=0.3, harvest_spwn=0.6, mat=[mature_recruits, 0.4, 0.9, 1, 1, 1]
    )
    stock = with_first_age(stock, first_age).extend(to=2028)
    stock = stock.replace(m=stock.m * (1 + 0.05 * (stock.m.year - 2020).clip(min=0)))
    rng = np.random.default_rng(1)
    deviates = xr.DataArray(
        rng.lognormal(0, 0.4, (8, 3)), {"year": range(2021, 2029)}, ("year", "iter")
    )
    om = fl.OperatingModel(stock, SR, years=8, deviates=deviates)
    run = fl.simulate(om, fl.Procedure(rule=share_of_ssb), keep=["stock_n", "harvest"])
    new = stock.sel(year=slice(2021, None))
    n, f = run.stock_n, run.harvest
    z = f + new.m
    ssb = (n * new.stock_wt * new.mat * np.exp(-0.6 * f - 0.3 * new.m)).sum("age")
    caught = n * f / z * (1 - np.exp(-z))
    np.testing.assert_allclose(run.ssb, ssb, rtol=1e-12)
    np.testing.assert_allclose(run.catch, (caught * new.catch_wt).sum("age"), rtol=1e-12)
    np.testing.assert_allclose(run.discards, (caught * new.discards_n * new.discards_wt).sum("age"))
    np.testing.assert_allclose(run.catch, run.advice, rtol=1e-10)
    survivors = (n * np.exp(-z)).values[:, :-1]
    np.testing.assert_allclose(n[1:-1, 1:], survivors[:-2], rtol=1e-12)
    np.testing.assert_allclose(n[-1, 1:], survivors[-2:].sum(axis=0), rtol=1e-12)
    every_ssb = np.vstack([np.repeat(stock.ssb().values[:12, None], 3, axis=1), ssb])
    spawners = every_ssb[12 - first_age : 20 - first_age]
    np.testing.assert_allclose(run.rec, 1300 * spawners / (300 + spawners) * deviates, rtol=1e-10)


def test_pitfall_09_recruits_need_their_spawners(small_stock, with_first_age):
    with pytest.raises(fl.InputError, match="recruits of 2021 come from the SSB of 2018"):
        model(with_first_age(small_stock, 3).sel(year=slice(2019, None)), average=2)


@pytest.mark.parametrize("sr", [SR, fl.StockRecruit("ricker", a=3.0, b=6e-4)])
def test_pitfall_13_a_long_run_at_fmsy_settles_at_msy(small_stock, sr):
    om = fl.OperatingModel(small_stock.replace(m_spwn=0.2, harvest_spwn=0.4), sr, years=300)
    run = fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(view.fmsy)))
    assert run.landings[-1, 0] == pytest.approx(om.refpts["msy"], rel=1e-9)
    assert run.ssb[-1, 0] == pytest.approx(om.refpts["bmsy"], rel=1e-9)
    assert om.refpts["bmsy"] < om.refpts["b0"]


def test_pitfall_17_a_collapse_stays_finite_and_is_flagged(small_stock):
    run = run_with(small_stock, {"years": 400}, rule=lambda view: fl.Catch(1e6))
    assert np.isfinite(run.ssb).all()
    assert run.ssb[-1].max() < 1e-6
    assert run.shortfall.all()
    np.testing.assert_allclose(run.fbar, 4)


@pytest.mark.parametrize(
    ("data_lag", "advice_lag"), [(1, 1), (2, 1), (0, 1), (1, 0), (0, 0), (1, 3)]
)
def test_pitfall_18_advice_follows_from_the_ssb_of_the_stated_year(
    small_stock, data_lag, advice_lag
):
    seen = []

    def rule(view):
        seen.append((view.year, view.data_year, view.advice_year, view.data.years[-1]))
        assert len(view.data["catch"]) == len(view.history("ssb")) == view.data_year - 2008
        return share_of_ssb(view)

    run = run_with(small_stock, rule=rule, data_lag=data_lag, advice_lag=advice_lag)
    lag = data_lag + advice_lag
    assert seen == [(y - advice_lag, y - lag, y, y - lag) for y in range(2021, 2029)]
    ssb = np.vstack([np.repeat(small_stock.ssb().values[:, None], 10, axis=1), run.ssb])
    np.testing.assert_allclose(run.advice, 0.2 * ssb[12 - lag : 20 - lag], rtol=1e-14)


def test_pitfall_18_later_truth_cannot_change_earlier_advice(small_stock):
    def advice(shock):
        years = np.arange(2021, 2029)
        deviates = xr.DataArray(np.where(years == 2024, shock, 1.0), {"year": years})
        procedure = fl.Procedure(
            rule=lambda view: fl.F(view.biomass / 1e4), implement=fl.implement.Forecast()
        )
        return fl.simulate(model(small_stock, deviates=deviates), procedure).advice.sel(iter=1)

    changed = advice(1) != advice(5)
    assert changed.year[changed][0] == 2026


def test_pitfall_18_agreed_catches_are_honoured(small_stock):
    run = run_with(small_stock, {"agreed": {2021: 300, 2022: fl.F(0.1)}}, start=2024)
    np.testing.assert_allclose(run.catch.sel(year=2021), 300, rtol=1e-11)
    np.testing.assert_allclose(run.fbar.sel(year=[2022, 2023]), 0.1)
    np.testing.assert_allclose(run.catch.sel(year=2024), 0.2 * run.ssb.sel(year=2022), rtol=1e-11)


def test_previous_advice_starts_from_what_was_agreed_or_last_caught(small_stock):
    def rule(view):
        return fl.Catch(0.9 * view.previous(fl.Catch))

    assert run_with(small_stock, {"agreed": {2020: 100}}, rule=rule).advice[1, 0] == pytest.approx(
        81
    )
    first = run_with(small_stock, rule=rule).advice[0, 0]
    assert first == pytest.approx(0.9 * small_stock.catch().sel(year=2019))


def test_pitfall_20_and_22_intervals_meet_the_same_luck_and_keep_a_trail(small_stock):
    annual, biennial = (
        run_with(small_stock, estimate=fl.estimate.Shortcut(cv=0.3, rho=0.5), interval=interval)
        for interval in (1, 2)
    )

    def error(run):
        return run.estimate.values[2::2] / run.ssb.values[:-2:2]

    def luck(run):
        spawners = run.ssb.values[:-1]
        return run.rec.values[1:] * (300 + spawners) / spawners

    np.testing.assert_allclose(error(annual), error(biennial), rtol=1e-13)
    np.testing.assert_allclose(luck(annual), luck(biennial), rtol=1e-13)
    np.testing.assert_array_equal(biennial.advice[::2], biennial.advice[1::2])
    np.testing.assert_array_equal(biennial.rule_output[::2], 0.2 * biennial.estimate[::2])
    assert biennial.estimate[1::2].isnull().all()


def test_shortcut_error_has_the_stated_cv_bias_and_autocorrelation(small_stock):
    shortcut = fl.estimate.Shortcut(cv=0.3, rho=0.6, bias=0.1)
    run = run_with(small_stock, {"iters": 10_000}, estimate=shortcut)
    error = run.estimate.values[2:] / run.ssb.values[:-2]
    assert error.mean() == pytest.approx(1.1, abs=0.01)
    assert error.std() / error.mean() == pytest.approx(0.3, abs=0.01)
    assert np.corrcoef(np.log(error))[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("raises", [True, False])
@pytest.mark.parametrize("block_size", [None, 1, 4])
def test_pitfall_21_a_failed_estimate_costs_one_decision(small_stock, raises, block_size):
    def estimator(data):
        bad = (data.iters == 7) & (data.year == 2023)
        if raises and bad.any():
            raise RuntimeError("no convergence")
        data.memory["fits"] = data.memory.get("fits", np.zeros(data.lanes)) + 1
        return {"ssb": np.where(bad, np.nan, data["survey"][-1])}

    def smoothed(view):
        view.memory["ssb"] = (view.memory.get("ssb", view.ssb) + view.ssb) / 2
        return fl.Catch(0.2 * view.memory["ssb"])

    stages = {"observe": {"survey": lambda truth: truth.ssb}, "rule": smoothed}
    with pytest.warns(fl.InputWarning, match="1 of 80 estimates failed"):
        procedure = fl.Procedure(estimate=estimator, **stages)
        run = fl.simulate(model(small_stock), procedure, seed=1, block_size=block_size)
    clean = run_with(small_stock, **stages)
    assert run.advice.sel(iter=7, year=2025) == run.advice.sel(iter=7, year=2024)
    assert run.advice.sel(iter=7, year=2026) != run.advice.sel(iter=7, year=2025)
    xr.testing.assert_equal(run.ssb.drop_sel(iter=7), clean.ssb.drop_sel(iter=7))
    assert run.failed.sum() == run.failed.sel(iter=7, year=2025) == run.failure_count == 1
    (failure,) = run.failures.itertuples()
    assert (failure.year, failure.iter) == (2025, 7)
    assert ("no convergence" if raises else "not a finite number") in failure.reason


def test_a_failed_first_estimate_keeps_the_last_catch(small_stock):
    def estimator(data):
        if data.year == 2019:
            raise ArithmeticError("singular")
        return {"ssb": 1000.0}

    with pytest.warns(fl.InputWarning, match="10 of 80"):
        run = run_with(small_stock, estimate=estimator)
    np.testing.assert_allclose(run.advice[0], small_stock.catch().sel(year=2019))
    assert (run.advice[1:] == 200).all()


def test_an_estimator_that_never_works_is_an_error(small_stock):
    with pytest.raises(fl.InputError, match="every estimate failed"):
        run_with(small_stock, estimate=lambda data: {"ssb": np.nan})


def fails_in_2023(view):
    return fl.Catch(1 / (view.year - 2023) ** 2)


def overwrites(view):
    view.ssb[:] = 0


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ({"rule": fails_in_2023}, r"'mine', the rule in 2023: it raised ZeroDivisionError"),
        ({"rule": lambda view: 0.2}, r"in 2020: it returned float.*fl\.Catch"),
        ({"rule": lambda view: fl.F([0.1, 0.2])}, r"shape \(2,\).*\(10,\)"),
        ({"rule": lambda view: fl.F(view.ssb * np.nan)}, "F = nan in iteration 1"),
        ({"rule": lambda view: fl.Catch(-view.ssb)}, "np.maximum"),
        ({"rule": lambda view: fl.F(0.1 if view.ssb > 1 else 0)}, "np.where"),
        ({"rule": lambda view: fl.Catch(view.sbb)}, "Did you mean 'ssb'"),
        ({"rule": lambda view: fl.Catch(view.data["survey"][-1])}, "observe="),
        ({"rule": overwrites}, "read-only"),
        ({"rule": lambda view: fl.Catch(view.ssb())}, r"write view\.ssb"),
        ({"rule": lambda view, rate: fl.F(rate)}, "the argument a default"),
        ({"estimate": lambda data: data["catch"][-1]}, r'the estimator in 2020.*\{"ssb"'),
        ({"estimate": lambda data: {"ssb": data.sbb}}, "AttributeError"),
        ({"estimate": lambda data: {"index": 1.0}}, "Unknown estimate 'ssb'"),
        (
            {"observe": {"trawl": lambda truth: truth.stock_n.T}},
            "observer 'trawl' in 2009.*last axis",
        ),
        ({"data_lag": 15}, "needs data from 2005"),
    ],
)
def test_a_faulty_stage_is_reported_with_procedure_and_year(small_stock, stages, message):
    procedure = fl.Procedure(**({"rule": share_of_ssb} | stages))
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(model(small_stock), {"mine": procedure}, seed=1)


def test_errors_in_the_fishery_leave_the_advice_on_record(small_stock):
    def overshoot(advice, truth):
        return advice.with_value(advice.value * 1.1)

    overshoot.in_fishery = True
    halve = lambda advice, view: advice.with_value(advice.value / 2)  # noqa: E731
    run = run_with(small_stock, implement=[halve, overshoot])
    np.testing.assert_allclose(run.advice, run.rule_output / 2)
    np.testing.assert_allclose(run.catch, 1.1 * run.advice, rtol=1e-11)


def test_given_numbers_start_the_projection(small_stock):
    stock = small_stock.extend(to=2021)
    numbers, harvest = stock.stock_n.copy(), stock.harvest.copy()
    numbers.loc[{"year": 2021}], harvest.loc[{"year": 2021}] = 500, np.nan
    om = model(stock.replace(stock_n=numbers, harvest=harvest))
    run = fl.simulate(om, fl.Procedure(rule=share_of_ssb), keep=["stock_n"], seed=1)
    assert (run.stock_n.sel(year=2021) == 500).all()


def test_vary_multiplies_biology(small_stock):
    years = np.arange(2021, 2029)
    vary = {"m": xr.DataArray(np.full(8, 1.5), {"year": years})}
    future = small_stock.extend(to=2028)
    same = future.replace(m=future.m.where(future.m.year <= 2020, 0.3))
    np.testing.assert_allclose(run_with(small_stock, {"vary": vary}).ssb, run_with(same).ssb)


def test_pitfall_01_and_02_iterations_never_recycle_and_are_independent(small_stock):
    scale = xr.DataArray([0.5, 1, 2], {"iter": [1, 2, 3]})
    stock = small_stock.replace(stock_n=small_stock.stock_n * scale, m=small_stock.m * scale)
    together = run_with(stock, {"iters": None})
    alone = run_with(stock.sel(iter=[2, 3]), {"iters": None})
    xr.testing.assert_equal(together.ssb.sel(iter=[2, 3]), alone.ssb)
    with pytest.raises(fl.InputError, match="iters is 10 but the stock has 3"):
        model(stock)


def test_pitfall_25_a_missing_future_weight_fails_at_once(small_stock):
    stock = small_stock.extend(to=2028)
    weight = stock.stock_wt.copy()
    weight.loc[{"age": 3, "year": 2025}] = np.nan
    with pytest.raises(
        fl.InputError, match=r"stock_wt is missing.*(year 2025, age 3|age 3, year 2025)"
    ):
        model(stock.replace(stock_wt=weight))


def test_a_harvest_rate_stock_is_projected_as_the_same_f(small_stock):
    rates = (1 - np.exp(-small_stock.harvest)).assign_attrs(units="hr")
    with pytest.warns(fl.InputWarning, match="harvest rates"):
        run = run_with(small_stock.replace(harvest=rates, units={"harvest": "hr"}))
    np.testing.assert_allclose(run.ssb, run_with(small_stock).ssb)


def test_one_fleet_with_the_stocks_pattern_changes_nothing(small_stock):
    fleet = fl.Fleet(name="trawl", selectivity=[0.2, 0.6, 1, 1, 1, 1], catchability=0.01)
    run = run_with(small_stock, {"fleets": [fleet]})
    np.testing.assert_allclose(run.ssb, run_with(small_stock).ssb, rtol=1e-10)
    np.testing.assert_allclose(run.effort.sel(fleet="trawl"), 100 * run.fbar)
    assert model(small_stock, fleets=[fleet]).refpts["fmsy"] == pytest.approx(
        model(small_stock).refpts["fmsy"]
    )


def test_unfished_ssb_is_that_of_a_procedure_that_never_fishes(small_stock):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = fl.simulate(
            model(small_stock), fl.Procedure(rule=share_of_ssb), seed=1, keep=["ssb_unfished"]
        )
    np.testing.assert_array_equal(
        run.ssb_unfished, run_with(small_stock, rule=lambda view: fl.F(0)).ssb
    )


def test_a_limit_before_a_forecast_refers_to_the_limited_f(small_stock):
    seen = []

    def watch(advice, view):
        seen.append(advice.value[0])
        return advice

    steps = [fl.rules.ChangeLimit(0.1), watch, fl.implement.Forecast()]
    run_with(
        small_stock, {"agreed": {2020: fl.F(0.4)}}, rule=lambda view: fl.F(0.1), implement=steps
    )
    np.testing.assert_allclose(seen, 0.4 * 0.9 ** np.arange(1, 9))


def test_a_stock_with_only_catches_lands_them_all(small_stock):
    absent = dict.fromkeys(("landings_n", "landings_wt", "discards_n", "discards_wt"), np.nan)
    stages = {"rule": lambda view: fl.F(0.3), "implement": fl.implement.Forecast()}
    run = run_with(small_stock.replace(**absent), **stages)
    np.testing.assert_allclose(run.landings, run_with(small_stock, **stages).catch)
    np.testing.assert_allclose(run.history.landings, small_stock.catch())


@pytest.mark.parametrize("absent", [("catch", "discards"), ("landings", "discards")])
def test_the_past_catch_is_known_from_landings_or_catches_alone(small_stock, absent):
    slots = {"landings_n": small_stock.catch_n} | {
        f"{a}_{b}": np.nan for a in absent for b in ("n", "wt")
    }
    run = run_with(
        small_stock.replace(**slots), rule=lambda view: fl.Catch(view.previous(fl.Catch))
    )
    np.testing.assert_allclose(run.advice, small_stock.catch().sel(year=2019).item())


def test_a_forecast_reads_effort_as_the_fishery_does(small_stock):
    quotas = [
        run_with(
            small_stock, rule=lambda view, a=advice: a, implement=fl.implement.Forecast()
        ).advice
        for advice in (fl.Effort(0.5), fl.F(0.5 * 0.45))
    ]
    np.testing.assert_allclose(*quotas)


def test_errors_are_replayed_from_an_array_that_must_cover_the_years(small_stock):
    errors = xr.DataArray(np.linspace(0.5, 1.5, 8), {"year": np.arange(2019, 2027)})
    run = run_with(small_stock, estimate=fl.estimate.Shortcut(error=errors))
    np.testing.assert_allclose(run.estimate[2:, 0] / run.ssb.values[:-2, 0], errors[2:])
    with pytest.raises(fl.InputError, match="error has no year 2026"):
        run_with(small_stock, estimate=fl.estimate.Shortcut(error=errors[:-1]))
