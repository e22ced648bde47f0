"""Equilibria of stocks with sexes, seasons and areas, against Stock Synthesis and algebra."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from tests.engine.test_structure_reference import (
    FORECASTS,
    assessed,
    curve,
    fleets_of,
    labelled,
    started,
)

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


def test_cells_that_hold_no_fish_may_be_blank(reference):
    case = labelled(
        json.loads((reference / "reference/structure/ss3/hake-northern.json").read_text())
    )
    deviates = np.random.default_rng(0).lognormal(0, 0.3, (12, 1))
    future, sr = assessed(case).extend(to=2031, average=1), curve(case["sr"])
    stock = fl.project(future, sr, fbar=0.3, deviates=deviates)
    slots = ("stock_n", "harvest", "m", "stock_wt", "catch_n", "catch_wt")
    blank = stock.replace(**{n: getattr(stock, n).where(stock.stock_n > 0) for n in slots})
    assert_allclose(fl.BRP(blank, sr).msy, fl.BRP(stock, sr).msy)
    assert_allclose(*(fl.StockRecruit.fit(one, "geomean").ssb for one in (blank, stock)))


def fished(case):
    """The stock with the F, landings and discards of each fleet at the reference points' effort."""
    stock, slots = assessed(case, **case["equilibrium"]["stock"]), {}
    for name, fleet in case["fleets"].items():
        f = effort_of(case).sel(fleet=name, drop=True) * fleet["selectivity"]
        if "area" in fleet:
            f = f * (stock.stock_n.area == fleet["area"])
        f, share = f.broadcast_like(stock.stock_n), fleet.get("landed_share", 1.0)
        slots[name] = xr.Dataset(
            {
                "harvest": f,
                "landings_n": f * share,
                "discards_n": f * (1 - share),
                "landings_wt": fleet["landings_wt"] + 0 * f,
                "discards_wt": fleet.get("discards_wt", 0.0) + 0 * f,
            }
        )
    by_fleet = xr.concat(slots.values(), xr.DataArray(list(slots), dims="fleet", name="fleet"))
    return stock.replace(catch_wt=None, **by_fleet)


@pytest.mark.parametrize("given", ["own fleets", "summed fleets", "fleets="])
def test_a_brp_has_the_points_of_stock_synthesis(case, given):
    stock, fleets = fished(case), None
    if given == "summed fleets" and "fleet" in stock.harvest.dims:
        slots = {n: getattr(stock, n).sum("fleet") for n in ("harvest", "landings_n", "discards_n")}
        for fate in ("landings", "discards"):
            weight, numbers = (getattr(stock, fate + end) for end in ("_wt", "_n"))
            slots[f"{fate}_wt"] = weight.weighted(numbers).mean("fleet")
        stock = stock.replace(**slots)
    elif given == "fleets=":
        stock = assessed(case, **case["equilibrium"]["stock"])
        fleets = fleets_of(case, effort_of(case))
    brp = fl.BRP(stock, curve(case["equilibrium"]["sr"]), fleets=fleets)
    assert_printed(lambda name: getattr(brp, name), case)


@pytest.mark.parametrize(
    "name",
    [
        "nursery",
        "reserve_none",
        "reserve_effort_removed",
        "reserve_effort_displaced",
        "reserve_mixed",
    ],
)
def test_the_equilibria_of_the_algebra(reference, name):
    cases = json.loads((reference / "reference/structure/algebra.json").read_text())
    case = labelled(cases[name])
    stock, sr, fleet = started(case), curve(case["sr"]), fl.Fleet(**case["fleets"]["fleet"])
    whole = fl.project_fleets(stock, sr, [fleet], **case["target"]).stock.collapse()
    fbar, brp = whole.fbar().values[-1], fl.BRP(stock, sr, fleets=fleet)
    expected, curves = case["expected"], brp.curves(fbar)
    for quantity in ("ssb", "catch"):
        assert_allclose(curves[quantity], expected[quantity][-1], rtol=1e-9)
    numbers = expected["final_stock_n"].transpose("age", "area")
    assert_allclose(brp.stock_n(fbar=fbar), numbers, rtol=1e-9, atol=1e-9)
    depletion = float(expected["ssb"][-1] / brp.b0)
    assert np.isclose(brp.fbar_at(depletion=depletion), fbar, rtol=1e-9)
