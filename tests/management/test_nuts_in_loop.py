import numpy as np
import pytest

import flpy as fl
from flpy.assess import chain
from flpy.studies.pws_herring import management, simulated_data, world

SHORT = {"draws": 150, "warmup": 60, "max_rhat": 1.5, "max_divergent": 0.2, "rule_draws": 20}


@pytest.fixture(scope="module")
def herring():
    """Three years of two replicates, their observer, and the assessment of the past."""
    data = simulated_data()
    draws = fl.assess.BASA().sample(data, chains=2, iters=2, seed=0)
    replicates = world.fresh_replicates(draws, 2, "as printed", seed=1)
    long = world.operating_model(draws, replicates, "as printed")
    om = fl.OperatingModel(
        long.stock, long.sr, years=3, iters=2, fleets=long.fleets, deviates=fl.AR1(0.5)
    )
    return om, management.Surveys(replicates, "as printed"), data, draws


def procedure(herring, rule=lambda view: fl.Effort(0.1), **options):
    estimate = fl.estimate.NUTS(fl.assess.BASA(), history=herring[2], **SHORT | options)
    return fl.Procedure(observe=herring[1], estimate=estimate, rule=rule, advice_lag=0)


def test_the_first_decision_sees_the_assessment_of_the_past(herring):
    seen = []

    def rule(view):
        seen.append((view.forecast, view.cv, view.stock_n_draws.shape, len(view.history("ssb"))))
        return fl.Effort(0.1)

    run = fl.simulate(herring[0], procedure(herring, rule, draws=600), seed=1, threads=1)
    biomass = herring[3]["biomass"].sel(year=2022)
    np.testing.assert_allclose(run.estimate.isel(year=0), biomass.median(), rtol=0.04)
    assert seen[0][0] == pytest.approx(herring[3]["forecast"].median().item(), rel=0.04)
    assert seen[0][1] == pytest.approx((biomass.std() / biomass.mean()).item(), rel=0.2)
    assert [one[2:] for one in seen[:3]] == [((20, 10, 1), years) for years in (43, 44, 45)]
    assert not run.failed.any()


def test_pitfall_19_blocks_and_threads_change_nothing(herring):
    plan = procedure(herring, fl.rules.Fractile(management.threshold(limit=0)))
    one, two = (
        fl.simulate(herring[0], plan, seed=4, **options)
        for options in ({"threads": 1, "block_size": 2}, {"threads": 2, "block_size": 1})
    )
    assert np.array_equal(one.estimate, two.estimate)
    assert np.array_equal(one.catch, two.catch)
    assert np.unique(one.estimate).size == 6


def test_later_years_start_warm(herring, monkeypatch):
    starts, run = [], chain.run
    monkeypatch.setattr(
        chain, "run", lambda p, start, *rest: starts.append(start) or run(p, start, *rest)
    )
    fl.simulate(herring[0], procedure(herring), seed=1, threads=1)
    assert [start.tuned for start in starts] == [False, True, True] * 2
    assert starts[2].mode.u.size == starts[0].mode.u.size + 2


def test_pitfall_21_chains_that_fail_are_retried_and_counted(herring, monkeypatch):
    targets, run = [], chain.run

    def stuck_in_2024(problem, start, settings, rng):
        targets.append(settings.target_accept)
        drawn = run(problem, start, settings, rng)
        if problem.names[-1] == "deviation[2022]":
            drawn.positions.sort(axis=0)
        return drawn

    monkeypatch.setattr(chain, "run", stuck_in_2024)
    plan = procedure(herring, lambda view: fl.Effort(view.ssb / 1e6), retries=1)
    with pytest.warns(fl.InputWarning, match="failed"):
        results = fl.simulate(herring[0], plan, seed=1, threads=1)
    assert targets == pytest.approx([0.9, 0.9, 0.95, 0.9] * 2)
    assert results.failed.sum("iter").values.tolist() == [0, 2, 0]
    assert set(results.failures["reason"]) == {"R-hat was above 1.5"}
    assert np.array_equal(results.advice[0], results.advice[1])


def test_a_lane_with_no_density_fails_alone(herring):
    def spoilt(truth):
        seen = herring[1](truth)
        if truth.year == 2024:
            seen["milt_mile_days"] = np.where(truth.iters == 2, np.inf, seen["milt_mile_days"])
            seen["seine_yield_t"] = np.where(truth.iters == 2, np.inf, seen["seine_yield_t"])
        return seen

    plan = procedure(herring).replace(observe=spoilt)
    with pytest.warns(fl.InputWarning, match="failed"):
        together, apart = [fl.simulate(herring[0], plan, seed=1, block_size=n) for n in (2, 1)]
    assert together.failed.sum("year").values.tolist() == [0, 1]
    assert np.array_equal(together.estimate, apart.estimate, equal_nan=True)


PRIORS = {"r": fl.assess.LogNormal(0.5, 0.5), "k": fl.assess.LogNormal(4000, 0.5)}


@pytest.mark.parametrize("model", [fl.assess.CatchAtAge(), fl.assess.SurplusProduction(**PRIORS)])
def test_p_star_on_the_posterior_of_the_other_models(small_stock, model):
    seen = {}

    def limit(view):
        seen.update(ssb=view.ssb, fmsy=view.fmsy, draws=view.fmsy_draws)
        return fl.F(view.fmsy)

    sr = fl.StockRecruit("bevholt", a=1300, b=300)
    om = fl.OperatingModel(small_stock, sr, years=1, iters=1)
    nuts = fl.estimate.NUTS(model, **SHORT)
    plan = fl.Procedure(estimate=nuts, rule=fl.rules.PStar(limit))
    run = fl.simulate(om, plan, grid={"p_star": [0.1, 0.5]}, seed=1, threads=1)
    assert not run.failed.any()
    assert 0 < run.advice.values.flat[0] < run.advice.values.flat[1]
    assert seen["draws"].min() < seen["fmsy"] < seen["draws"].max()


def test_bad_set_ups_are_refused(herring):
    for call, message in {
        lambda: fl.estimate.NUTS(fl.assess.BASA()): "history=",
        lambda: fl.estimate.NUTS(fl.assess.CatchAtAge(), history=herring[2]): "history=",
        lambda: fl.estimate.NUTS(fl.assess.CatchAtAge): "takes a model",
        lambda: fl.estimate.NUTS(fl.assess.CatchAtAge(), max_rhat=1): "max_rhat",
        lambda: fl.simulate(herring[0], procedure(herring).replace(observe=None)): "BASA needs",
    }.items():
        with pytest.raises(fl.InputError, match=message):
            call()
