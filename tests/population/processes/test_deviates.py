import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy.engine.lanes import Stream

YEARS = range(2020, 2040)


def sample(process, years=YEARS, iters=20_000):
    return process.sample(Stream(1, "", np.arange(1, iters + 1), 2020, 2039, np.arange(3)), years)


@pytest.mark.parametrize("rho", [0, 0.7, -0.4])
def test_pitfall_12_corrected_deviates_average_one_and_uncorrected_do_not(rho):
    assert sample(fl.AR1(0.6, rho)).mean() == pytest.approx(1, abs=0.01)
    uncorrected = sample(fl.AR1(0.6, rho, bias_correct=False))
    assert uncorrected.mean() == pytest.approx(1.197, abs=0.01)
    assert np.median(uncorrected) == pytest.approx(1, abs=0.01)


def test_ar1_is_stationary_before_and_after_the_first_year():
    logs = np.log(sample(fl.AR1(0.5, 0.6), range(2010, 2030)))
    np.testing.assert_allclose(logs.std(axis=1), 0.5, atol=0.01)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs), 1), 0.6, atol=0.02)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs), 2), 0.36, atol=0.02)


def test_ar1_values_do_not_depend_on_the_span_asked_for():
    process = fl.AR1(0.5, 0.6)
    whole = sample(process, range(2000, 2040), 10)
    np.testing.assert_array_equal(sample(process, range(2015, 2018), 10), whole[15:18])
    np.testing.assert_array_equal(sample(process, range(2030, 2033), 10), whole[30:33])


def test_ar1_decays_from_its_start():
    logs = np.log(sample(fl.AR1(0.3, 0.5, start=1.0, bias_correct=False)))
    np.testing.assert_allclose(logs.mean(axis=1)[:3], [0.5, 0.25, 0.125], atol=0.01)
    assert logs[0].std() == pytest.approx(0.3 * np.sqrt(0.75), abs=0.005)


def test_ar1_takes_an_sd_for_each_iteration():
    values = sample(fl.AR1(xr.DataArray([0.0, 0.5], dims="iter")), iters=2)
    assert (values[:, 0] == 1).all()
    np.testing.assert_array_equal(values[:, 1], sample(fl.AR1(0.5), iters=2)[:, 1])


def test_resampled_draws_each_residual_equally_and_keeps_runs():
    residuals = np.log([1.0, 2, 3, 4, 5])
    values = sample(fl.Resampled(residuals, block=4)).round()
    np.testing.assert_allclose(
        np.bincount(values.astype(int).ravel())[1:] / values.size, 0.2, atol=0.01
    )
    np.testing.assert_array_equal(values[1:4], values[:3] % 5 + 1)
    assert sample(fl.Resampled(residuals, bias_correct=True)).mean() == pytest.approx(1, abs=0.01)


def test_regimes_follow_their_timetable():
    values = sample(fl.Regimes({2020: 1.0, 2030: (0.5, fl.AR1(0.2))}))
    assert (values[:10] == 1).all()
    assert values[10:].mean() == pytest.approx(0.5, abs=0.005)


def test_regimes_switch_with_the_stated_persistence():
    values = sample(fl.Regimes([1.0, 2.0, 3.0], persistence=0.8))
    assert (values[0] == 1).all()
    assert (values[1:] == values[:-1]).mean() == pytest.approx(0.8, abs=0.005)
    assert (values[1] == 3).mean() == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fl.AR1(-1), "sd must be at least 0"),
        (lambda: fl.AR1(0.5, 1.2), "rho must be"),
        (lambda: fl.AR1([0.1, 0.2]), "one number"),
        (lambda: fl.Regimes([1, 2]), "persistence"),
        (lambda: sample(fl.Regimes({2025: 1})), "No regime covers 2020"),
        (lambda: fl.Resampled([0.1, 0.2], block=3), "block"),
    ],
)
def test_bad_processes_are_refused(build, message):
    with pytest.raises(fl.InputError, match=message):
        build()
