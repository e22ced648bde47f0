"""A run that keeps what its observers reported."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flpy as fl
from flpy import observe, rules

SR = fl.StockRecruit("bevholt", a=1200, b=300)


def split(truth):
    if truth.year % 2 == 0:
        return {"double": 2 * truth.ssb, "halves": np.stack([truth.catch / 2] * 2)}
    return None


PROCEDURES = {
    "index": fl.Procedure(rule=rules.FProxy(0.1), observe=observe.BiomassSurvey(cv=0.3)),
    "several": fl.Procedure(
        rule=rules.FProxy(0.2),
        observe={
            "survey": observe.BiomassSurvey(cv=0.3),
            "ages": observe.AgeSurvey(catchability=0.5),
            "own": split,
            "catch": observe.Catch(bias=-0.2),
        },
    ),
}
OPTIONS = {"seed": 1, "keep": ["observed", "stock_n"], "grid": {"rate": [0.1, 0.2]}}


@pytest.fixture(scope="module")
def om(small_stock):
    return fl.OperatingModel(small_stock, SR, years=6, iters=20, deviates=fl.AR1(0.5))


@pytest.fixture(scope="module")
def run(om):
    return fl.simulate(om, PROCEDURES, **OPTIONS)


def test_the_series_are_what_was_reported(run):
    own = run.sel(procedure="several")
    assert_allclose(own.observed_ages, 0.5 * own.stock_n)
    assert_allclose(own.observed_catch, 0.8 * own.catch)
    assert_allclose(own.observed_double, (2 * own.ssb).where(own.ssb.year % 2 == 0))
    assert_allclose(own.sel(bin=1).observed_halves.sel(year=2022), own.catch.sel(year=2022) / 2)
    assert run.observed_ages.sel(procedure="index").isnull().all()
    errors = run.observed_survey / run.biomass
    assert_allclose(errors.sel(procedure="index"), errors.sel(procedure="several"))
    assert errors.std() > 0.2
    assert "observed_survey" in run.to_dataframe()
    assert own.to_dataframe("observed_halves").index.names[-3] == "bin"


def test_files_blocks_and_checkpoints_keep_them(om, run, tmp_path):
    run.to_netcdf(tmp_path / "run.nc")
    assert fl.load(tmp_path / "run.nc").equals(run)
    for _ in range(2):
        again = fl.simulate(om, PROCEDURES, block_size=8, checkpoint=tmp_path / "c", **OPTIONS)
        assert again.equals(run)
    stored = fl.simulate(om, PROCEDURES, store=tmp_path / "large.nc", **OPTIONS)
    assert_array_equal(stored.observed_halves, run.observed_halves)
    parts = [run.sel(procedure=name) for name in PROCEDURES]
    assert fl.Results.join(parts).observed_ages.equals(run.observed_ages)


def test_a_cluster_keeps_them(om, run):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.Client(**local, n_workers=1, dashboard_address="127.0.0.1:0") as client:
        assert fl.simulate(om, PROCEDURES, client=client, **OPTIONS).equals(run)


def test_one_series_for_several_stocks_and_in_a_metric(small_stock):
    om = fl.OperatingModel(dict.fromkeys("ab", small_stock), dict.fromkeys("ab", SR), years=4)
    procedure = fl.Procedure(rule=rules.FProxy(0.1), observe=observe.BiomassSurvey(catchability=2))
    run = fl.simulate(om, procedure, keep="observed_survey", seed=1)
    assert_allclose(run.observed_survey, 2 * run.biomass)
    metrics = [fl.metrics.mean("observed_survey")]
    reduced = fl.simulate(om, procedure, metrics=metrics, seed=1)
    assert_allclose(run.performance(metrics), reduced.performance())


def test_mistakes_are_named(om):
    with pytest.raises(fl.InputError, match="observed_survey"):
        fl.simulate(om, PROCEDURES, keep="observed_servey")
    with pytest.raises(fl.InputError, match="no observed series"):
        fl.simulate(om, fl.Procedure(rule=rules.ConstantF(0.1)), keep="observed")
