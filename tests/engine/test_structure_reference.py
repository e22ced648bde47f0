"""Sexes, seasons and areas, against Stock Synthesis's printed forecasts and against algebra."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
FORECASTS = [
    "simple-3.30.25",
    "lingcod-north",
    "albacore-indian",
    "hake-northern",
    "swordfish-indian",
    "red-snapper",
]
ALGEBRA = [
    "two_sexes",
    "female_ssb",
    "equal_seasons",
    "late_spawning",
    "stationary",
    "nursery",
    "reserve_none",
    "reserve_effort_removed",
    "reserve_effort_displaced",
    "reserve_mixed",
]


def labelled(case):
    """A case with its arrays as DataArrays."""
    coords = case["coords"] | {"to_area": case["coords"].get("area")}

    def read(value):
        if isinstance(value, dict) and "dims" in value:
            return xr.DataArray(value["data"], {d: coords[d] for d in value["dims"]})
        return {key: read(v) for key, v in value.items()} if isinstance(value, dict) else value

    return read(case)


def curve(given):
    return fl.StockRecruit(given["model"], **{k: v for k, v in given.items() if k != "model"})


def same(found, expected, rtol):
    found = found.sel({d: expected[d] for d in expected.dims}).transpose(*expected.dims)
    assert_allclose(found, expected, rtol=rtol, atol=1e-9 * float(expected.max()))


def assessed(case, **changes):
    """A Stock Synthesis stock in its last year of data."""
    slots, last = case["stock"] | changes, case["last_year"]
    return fl.Stock(
        years=[last["year"]],
        **{name: last[name] for name in ("stock_n", "harvest")},
        **{name: slots.get(name) for name in ("m", "rec_share", "movement")},
        stock_wt=slots["fecundity"],
        catch_wt=1,
        mat=1,
        spawning_season=1 if "season" in case["coords"] else None,
    )


def fleets_of(case, effort=None):
    fleets, areas = [], case["coords"].get("area")
    for name, slots in case["fleets"].items():
        slots = dict(slots)
        if area := slots.pop("area", None):
            slots["effort_share"] = xr.DataArray(np.equal(areas, area) * 1.0, {"area": areas})
        own = None if effort is None else effort.sel(fleet=name, drop=True)
        fleets.append(fl.Fleet(name=name, effort=own, **slots))
    return fleets


@pytest.fixture(params=FORECASTS)
def forecast(request, reference):
    path = reference / "reference/structure" / "ss3" / f"{request.param}.json"
    return labelled(json.loads(path.read_text())) | {"name": request.param}


@pytest.mark.parametrize("target", ["effort", "catch"])
@pytest.mark.parametrize("numbers_given", [False, True])
def test_a_stock_synthesis_forecast(forecast, target, numbers_given):
    printed, years = forecast["printed"], forecast["coords"]["year"]
    for name in ("effort", "catch", "landings") if len(forecast["fleets"]) == 1 else ():
        printed[name] = printed[name].expand_dims(fleet=list(forecast["fleets"]))
    future = assessed(forecast).extend(to=years[-1], average=1)
    if numbers_given:
        given = future.stock_n.where(future.stock_n.year != years[0], forecast["stock"]["stock_n"])
        future = future.replace(stock_n=given)
    stock, fleets = fl.project_fleets(
        future, curve(forecast["sr"]), fleets_of(forecast), **{target: printed[target]}
    )
    rtol = 1e-3 if (forecast["name"], target) == ("red-snapper", "catch") else 1e-4
    ssb, numbers = stock.ssb(), stock.stock_n.sel(year=years[-1])
    if "season" in ssb.dims:
        ssb, numbers = ssb.sel(season=1), numbers.sel(season=1)
    same(ssb.sum({"area"} & {*ssb.dims}), printed["ssb"], rtol)
    same(stock.collapse().rec(), printed["rec"], rtol)
    same(numbers, printed["final_stock_n"].isel(age=slice(1, None)), rtol)
    if "area_ssb" in printed:
        same(ssb, printed["area_ssb"], rtol)
    for name, fleet in fleets.items():
        for quantity in ("catch", "landings"):
            found = getattr(fleet, quantity)()
            found = found.sum({"unit", "area"} & {*found.dims})
            same(found, printed[quantity].sel(fleet=name, drop=True), rtol)
        effort = printed["effort"].sel(fleet=name, drop=True)
        same(fleet.effort, effort.sum({"season"} & {*effort.dims}), rtol)
        if "season" in effort.dims and effort.any():
            spread = fleet.effort * fleet.effort_share
            same(spread.sum({"area"} & {*spread.dims}), effort, rtol)


@pytest.fixture(params=ALGEBRA)
def identity(request, reference):
    cases = json.loads((reference / "reference/structure" / "algebra.json").read_text())
    return labelled(cases[request.param])


def started(case):
    """The stock of an identity, with a made-up year before the numbers that it gives."""
    slots, years = case["stock"], case["coords"]["year"]
    parts = {d: case["coords"][d] for d in ("unit", "season", "area") if d in case["coords"]}
    harvest = xr.DataArray(0.1).expand_dims(parts)
    past = fl.Stock(years=[years[0] - 1], harvest=harvest, catch_wt=slots["stock_wt"], **slots)
    future = past.extend(to=years[-1], average=1)
    return future.replace(
        stock_n=future.stock_n.where(future.stock_n.year != years[0], slots["stock_n"])
    )


def test_an_identity_in_a_projection(identity):
    fleets = [fl.Fleet(name=name, **slots) for name, slots in identity["fleets"].items()]
    stock, fleets = fl.project_fleets(
        started(identity), curve(identity["sr"]), fleets, **identity["target"]
    )
    expected, ssb, numbers = identity["expected"], stock.ssb(), stock.stock_n.isel(year=-1)
    if "season" in ssb.dims:
        ssb, numbers = ssb.sel(season=stock.spawning_season), numbers.isel(season=0)
    found = {"ssb": ssb, "area_ssb": ssb, "final_stock_n": numbers}
    found |= {"catch": stock.catch(), "effort": fleets["fleet"].effort}
    found["first_season_catch"] = stock.catch().isel(year=1, drop=True)
    for name, values in expected.items():
        own = found[name]
        same(own.sum({*own.dims} - {*values.dims}), values, 1e-9)


def test_an_identity_in_a_closed_loop(identity):
    fleets = [fl.Fleet(name=name, **slots) for name, slots in identity["fleets"].items()]
    ((kind, amount),) = identity["target"].items()
    om = fl.OperatingModel(started(identity), curve(identity["sr"]), fleets=fleets, years=6)
    advice = (fl.Effort if kind == "effort" else fl.Catch)(amount)
    run = fl.simulate(om, fl.Procedure(rule=lambda view: advice, advice_lag=0))
    for name in identity["expected"].keys() - {"final_stock_n"}:
        found = run.season_catch[:, 0] if name == "first_season_catch" else getattr(run, name)
        same(found.squeeze(), identity["expected"][name], 1e-9)


@pytest.mark.parametrize("case", ["reserve_effort_removed", "reserve_effort_displaced"])
def test_a_closure_is_the_reserve_of_the_algebra(reference, case):
    cases = json.loads((reference / "reference/structure" / "algebra.json").read_text())
    closed, fleet = labelled(cases[case]), labelled(cases["reserve_none"])["fleets"]["fleet"]
    om = fl.OperatingModel(started(closed), curve(closed["sr"]), fleets=fl.Fleet(**fleet), years=6)
    closure = fl.implement.Closure(area="reserve", displace=case.endswith("displaced"))
    run = fl.simulate(
        om, fl.Procedure(rule=lambda view: fl.Effort(0.3), implement=closure, advice_lag=0)
    )
    for name in ("ssb", "catch", "area_ssb"):
        same(getattr(run, name).squeeze("iter"), closed["expected"][name], 1e-9)
    assert (run.area_catch.sel(area="reserve") == 0).all()
