import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy.engine.lanes import Stream
from flpy.population.processes.biology import CohortGrowth, Trend

YEARS = range(2021, 2031)


def stream(iters=2000):
    return Stream(1, "", np.arange(1, iters + 1), 2021, 2030, np.arange(1, 7))


def test_the_trend_is_geometric_and_the_noise_averages_one():
    trend = 1.5 ** (np.arange(1, 11) / 10)
    assert Trend(1.5).sample(stream(2), YEARS)[:, 1] == pytest.approx(trend)
    noise = Trend(1.5, sd=0.2, rho=0.6).sample(stream(), YEARS) / trend[:, None]
    assert noise.mean() == pytest.approx(1, abs=0.01)
    assert np.log(noise).std() == pytest.approx(0.2, rel=0.03)
    assert np.corrcoef(*np.log(noise[4:6]))[0, 1] == pytest.approx(0.6, abs=0.04)


def test_rescaled_noise_averages_one_in_each_iteration():
    process = Trend(sd=0.3, rescale=True)
    paths = process.sample(stream(5), YEARS)
    assert paths.mean(axis=0) == pytest.approx(1)
    assert np.array_equal(process.sample(stream(1), range(2023, 2025))[:, 0], paths[2:4, 0])


def test_each_cohort_keeps_its_walford_line(small_stock):
    alpha = dict(zip(range(2018, 2031), np.linspace(8, 12, 13), strict=True))
    future = xr.DataArray([alpha[year] / 10 for year in YEARS], {"year": list(YEARS)})
    past = pd.Series({year: alpha[year] for year in range(2018, 2021)})
    growth = CohortGrowth(alpha=10, slope=(1.0, -0.04), exponent=3.1, process=future, past=past)
    weights = 1e-4 * growth.weights(10, ages=6)
    stock = small_stock.replace(
        **dict.fromkeys(("stock_wt", "catch_wt", "landings_wt", "discards_wt"), weights)
    )
    om = fl.OperatingModel(
        stock, fl.StockRecruit("geomean", a=1000), years=10, vary={"weight": growth}
    )
    run = fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(0.2)), keep=["stock_wt"])
    for born in (2016, 2019, 2023):
        length, own = 0.0, alpha[max(born, 2018)]
        for age in range(1, 7):
            length = own + (1 - 0.04 * own) * length
            if born + age - 1 in YEARS:
                found = run.stock_wt.sel(age=age, year=born + age - 1, iter=1).item()
                assert found == pytest.approx(1e-4 * length**3.1)


def test_bad_settings_are_refused():
    with pytest.raises(fl.InputError, match="to must be above 0"):
        Trend(0)
    with pytest.raises(fl.InputError, match="Walford slope"):
        CohortGrowth(alpha=10, slope=1.2, process=Trend())
    growth = CohortGrowth(alpha=10, slope=0.5, process=Trend(), past=pd.Series({2015: 9.0}))
    with pytest.raises(fl.InputError, match="recruits of 2016"):
        growth.sample(stream(1), YEARS)
