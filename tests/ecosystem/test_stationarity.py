"""Equil1, Equil2 and net present value."""

import numpy as np
import pytest
from scipy.stats import combine_pvalues, norm
from statsmodels.tsa.stattools import adfuller

import flpy as fl
from flpy import metrics

pytestmark = pytest.mark.filterwarnings("ignore:adfuller currently returns:FutureWarning")


def lanes(values, interval=1):
    years = range(1, len(values) + 1)
    return metrics.Trajectories(years, lambda name: values, None, None, values.shape[1], interval)


def wandering(years=50, count=70):
    """From white noise to a random walk and beyond, across more than one tile of lanes."""
    values, rho = np.random.default_rng(3).normal(size=(years, count)), np.linspace(0, 1.04, count)
    for year in range(1, years):
        values[year] += rho * values[year - 1]
    return values


@pytest.mark.parametrize(("constant", "lags"), [(True, 0), (False, 1), (True, 2), (False, 0)])
def test_p_values_match_statsmodels(constant, lags):
    values, form = wandering(), "c" if constant else "n"
    expected = np.array([adfuller(x, lags, form, autolag=None)[1] for x in values.T])
    scores = metrics.equil1(constant=constant, lags=lags).function(lanes(values))[0]
    assert (norm.sf(scores)[expected == 1] > 0.999).all()
    np.testing.assert_allclose(norm.sf(scores)[expected < 1], expected[expected < 1], rtol=1e-7)
    rejected = metrics.equil2(constant=constant, lags=lags, level=0.05).function(lanes(values))
    np.testing.assert_array_equal(rejected, 100 * (expected < 0.05))


def test_a_run_is_tested_in_its_quota_blocks_and_combined_by_stouffers_z(model):
    om = model(fl.Economics(100), years=50, iters=12, deviates=fl.AR1(0.5, 0.9))
    procedure = fl.Procedure(rule=lambda view: fl.F(0.3), interval=3)
    run = fl.simulate(om, procedure, seed=1)
    blocks = run.net_revenue.values[:48].reshape(16, 3, 12).sum(axis=1)
    p = np.array([adfuller(x, 0, autolag=None)[1] for x in blocks.T])
    expected = [combine_pvalues(p, "stouffer").pvalue, 100 * np.mean(p < 0.1)]
    chosen = ["equil1", "equil2"]
    assert run.performance(chosen).values[0] == pytest.approx(expected)
    np.testing.assert_allclose(run.by_iteration(["equil1"]).values[0], p)
    in_parts = fl.simulate(om, procedure, seed=1, metrics=chosen, block_size=5)
    assert in_parts.performance().values[0] == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-30, 1e18])
def test_units_and_level_do_not_matter(scale):
    score = metrics.equil1().function
    moved = score(lanes(scale * (wandering() + 1e4)))
    np.testing.assert_allclose(moved, score(lanes(wandering())), atol=1e-8)


def test_pitfall_17_a_flat_series_is_no_evidence_and_a_missing_one_stays_missing():
    values = np.tile([0.0, 0.1, 7e6, 1.0], (30, 1))
    values[-1, 3] = np.nan
    for metric in (metrics.equil1(), metrics.equil2()):
        np.testing.assert_array_equal(metric.function(lanes(values)).ravel(), [0, 0, 0, np.nan])


def test_too_few_years_are_refused():
    with pytest.raises(fl.InputError, match="needs 20 years, but has 19"):
        metrics.equil2().function(lanes(wandering(19), interval=5))


def test_net_present_value_is_that_of_an_annuity(model):
    om = model(fl.Economics(100, landing_cost=30))
    run = fl.simulate(om, fl.Procedure(rule=lambda view: fl.Landings(50.0)), seed=1)
    found = run.performance([metrics.net_present_value(rate=0.04, last=10)])
    assert found.values.item() == pytest.approx(3500 * 1.04 * (1 - 1.04**-10) / 0.04)
    with pytest.raises(fl.InputError, match="a share a year"):
        metrics.net_present_value(rate=5)
