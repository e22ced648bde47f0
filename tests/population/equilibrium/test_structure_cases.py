"""Equilibria of stocks with sexes, seasons and areas, against Stock Synthesis and algebra."""

import json

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from tests.engine.test_structure_reference import FORECASTS, assessed, curve, fleets_of, labelled

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


@pytest.fixture(params=FORECASTS)
def case(request, reference):
    path = reference / "reference/structure/ss3" / f"{request.param}.json"
    return labelled(json.loads(path.read_text()))


def effort_of(case):
    """By fleet and any season. Red snapper's is not printed, so its fleets have equal efforts."""
    effort = xr.DataArray(case["equilibrium"].get("effort", 0.01))
    return effort if "fleet" in effort.dims else effort.expand_dims(fleet=list(case["fleets"]))


def assert_printed(points, case):
    expected = case["equilibrium"]
    for name in ("b0", "r0"):
        assert_allclose(points(name), expected["printed"][name], rtol=1e-4)
    if "computed" in expected:
        peak = expected["computed"]["landings_peak"]
        assert_allclose([points("msy"), points("bmsy")], [peak["landings"], peak["ssb"]], rtol=2e-4)


def test_an_operating_model_has_the_points_of_stock_synthesis(case):
    stock, sr = assessed(case, **case["equilibrium"]["stock"]), curve(case["equilibrium"]["sr"])
    om = fl.OperatingModel(stock, sr, fleets=fleets_of(case, effort_of(case)), years=2, average=1)
    assert_printed(om.refpts.get, case)
    assert om.checks.loc["Fbar rises with effort up to MSY", "passed"]
