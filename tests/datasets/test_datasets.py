import numpy as np
import pytest

import flpy as fl
from flpy import datasets

BUILT_IN = datasets.available().query("source == 'built in'").index


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_stock_obeys_the_equations_and_says_that_it_is_simulated(name):
    stock = datasets.stock(name)
    n, f, z = stock.stock_n.values, stock.harvest.values, stock.z().values
    np.testing.assert_allclose(n[1:-1, 1:], (n * np.exp(-z))[:-2, :-1], rtol=1e-10)
    np.testing.assert_allclose(stock.catch_n, n * f / z * -np.expm1(-z), rtol=1e-10)
    assert "simulated" in stock.name
    assert stock.ssb().units == "t"
    assert 0.01 < stock.ssb().min() / stock.ssb().max() < 0.5


def test_the_seed_gives_the_past():
    assert datasets.stock().equals(datasets.stock("pollack", seed=1))
    assert not datasets.stock().equals(datasets.stock(seed=2))


def test_the_surveys_follow_the_stock():
    stock, surveys = datasets.stock(seed=3), datasets.indices(seed=3)
    truth = stock.stock_n * np.exp(-0.75 * stock.z())
    errors = np.log(surveys["trawl"].index / truth)
    assert float((errors - errors.mean("year")).std()) == pytest.approx(0.25, abs=0.04)
    assert surveys["acoustic"].is_biomass


def test_the_checksums_are_those_of_flrs_files(reference):
    folder = reference / "reference" / "flr" / "data"
    assert datasets.stock("ple4", folder=folder).ages.tolist() == list(range(1, 11))
    assert "unit" in datasets.stock("ple4sex", folder=folder).stock_n.dims
    assert len(datasets.indices("ple4", folder=folder)) == 6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pollock", {}, "Did you mean 'pollack'"),
        ("ple4", {"seed": 2}, "no seed"),
        ("brill", {"folder": "."}, "no folder"),
    ],
)
def test_pitfall_24_no_setting_is_ignored(name, options, message):
    with pytest.raises(fl.InputError, match=message):
        datasets.stock(name, **options)
