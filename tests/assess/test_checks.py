"""Each check of a catch-at-age fit, on simulated data with the fault that it looks for."""

import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy.assess import CatchAtAge


@pytest.mark.filterwarnings("error::flpy.InputWarning")
@pytest.mark.parametrize("seed", range(4))
def test_sound_data_pass_every_check(simulated, seed):
    checks = CatchAtAge().fit(*simulated(seed)[1:]).checks
    assert checks["passed"].all()
    assert set(checks["about"]) == {"assessment"}
    assert "last SSB holds as years are added" in checks.index


def test_year_effects(simulated):
    _, stock, surveys = simulated(0)
    trawl = surveys["trawl"]
    effects = xr.DataArray(np.random.default_rng(1).lognormal(0, 0.6, 25), {"year": trawl.years})
    with pytest.warns(fl.InputWarning, match="year effects"):
        CatchAtAge().fit(stock, surveys | {"trawl": trawl.replace(index=trawl.index * effects)})


def test_surveys_that_ended(simulated):
    _, stock, surveys = simulated(0)
    ended = {name: index.sel(year=slice(None, 2017)) for name, index in surveys.items()}
    with pytest.warns(fl.InputWarning, match="3 years since a survey"):
        CatchAtAge().fit(stock, ended)


def test_a_change_in_reporting_shows_as_a_retrospective_bias(simulated):
    _, stock, surveys = simulated(0)
    stock = stock.replace(catch_n=stock.catch_n * np.where(stock.years > 2013, 4.0, 1.0))
    with pytest.warns(fl.InputWarning, match="revised up"):
        fit = CatchAtAge().fit(stock, surveys)
    rho = CatchAtAge().retrospective(stock, surveys).mohns_rho["ssb"]
    value = fit.checks.loc["last SSB holds as years are added", "value"]
    assert float(value.split()[-1]) == pytest.approx(rho, abs=0.05)


def test_noisy_data_give_wide_limits_and_a_poor_fit_to_the_catch(simulated):
    with pytest.warns(fl.InputWarning) as caught:
        CatchAtAge().fit(*simulated(0, catch_sd=1.2, survey_sd=1.0)[1:])
    messages = " ".join(str(warning.message) for warning in caught)
    assert "95% limits" in messages
    assert "fitted catches" in messages
