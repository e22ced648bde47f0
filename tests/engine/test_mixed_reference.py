"""Mixed fisheries, against ICES's Fcube results, a separate SciPy calculation and algebra."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
SCENARIOS = "mixme min max status_quo cod had value by_fleet landings capped zero_quota"


def tables(reference, folder):
    paths = (reference / "reference/structure" / folder).glob("*.csv")
    return {path.stem: pd.read_csv(path) for path in paths}


def starting_with(numbers, first, years, **slots):
    past = fl.Stock(years=[first - 1], stock_n=numbers, harvest=0.1, catch_wt=1, **slots)
    future = past.extend(to=first + years - 1, average=1)
    given = future.stock_n.copy()
    given.loc[{"year": first}] = numbers
    return future.replace(stock_n=given)


def cod_and_haddock(reference, scenario):
    data = tables(reference, "cod-haddock")
    folder = reference / "reference/structure" / "cod-haddock"
    plan = json.loads((folder / "scenarios.json").read_text())[scenario]
    stocks, curves, fleets = {}, {}, []
    for sr in data["recruitment"].itertuples():
        own = data["stocks"].query("stock == @sr.stock")
        slots = {name: own[name].values for name in ("m", "stock_wt", "mat")}
        slots |= {"ages": own.age.values, "fbar_ages": (sr.fbar_from, sr.fbar_to)}
        stocks[sr.stock] = starting_with(own.stock_n.values, 2020, 10, **slots)
        curves[sr.stock] = fl.StockRecruit(sr.model, a=sr.a, b=sr.b, lag=sr.lag)
    for name, rows in data["fleets"].groupby("fleet"):
        at_age = data["selectivity"].query("fleet == @name").groupby("stock")
        slots = {
            slot: {stock: own[slot].values for stock, own in at_age}
            for slot in ("selectivity", "landed_share", "landings_wt", "discards_wt")
        }
        rows = rows.set_index("stock")
        shares = rows.quota_share.drop(plan.get("exempt", {}).get(name, [])).to_dict()
        stop = plan["stop"] if isinstance(plan["stop"], str) else plan["stop"][name]
        slots |= {"catchability": rows.catchability.to_dict(), "quota_share": shares}
        fleets.append(fl.Fleet(name=name, effort=rows.effort.iloc[0], stop=stop, **slots))
    expected = {
        part: data[f"computed-{part}"].set_index(["scenario", *keys]).loc[scenario].to_xarray()
        for part, keys in (("stocks", ["stock", "year"]), ("fleets", ["stock", "fleet", "year"]))
    }
    return stocks, curves, fleets, plan, expected["stocks"], expected["fleets"]


@pytest.mark.parametrize("scenario", SCENARIOS.split())
def test_cod_and_haddock_in_a_projection(reference, scenario):
    stocks, curves, fleets, plan, by_stock, by_fleet = cod_and_haddock(reference, scenario)
    kind = plan.get("quota_on", "catch")
    fished, fleets = fl.project_fleets(
        stocks, curves, fleets, **{kind: plan["quota"]}, max_effort=plan.get("max_effort")
    )
    for name, stock in fished.items():
        assert_allclose(stock.ssb()[1:], by_stock.ssb.sel(stock=name), rtol=1e-6)
        assert_allclose(stock.fbar()[1:], by_stock.fbar.sel(stock=name), rtol=1e-6)
    for name, fleet in fleets.items():
        expected = by_fleet.sel(fleet=name)
        assert_allclose(fleet.effort, expected.effort[0], rtol=1e-6)
        assert_allclose(fleet.catch(), expected.catch, rtol=1e-6)
        assert_allclose(fleet.landings(), expected.landings, rtol=1e-6)
        assert (fleet.choke == expected.choke).all()
        at_choke = fleet.effort_by_stock.where(fleet.choke, fleet.effort)
        assert_allclose(at_choke, fleet.effort.broadcast_like(at_choke), rtol=1e-8)


@pytest.mark.parametrize("scenario", SCENARIOS.split())
def test_cod_and_haddock_in_a_closed_loop(reference, scenario):
    stocks, curves, fleets, plan, by_stock, by_fleet = cod_and_haddock(reference, scenario)
    kind = fl.Landings if plan.get("quota_on") == "landings" else fl.Catch
    limit = plan.get("max_effort") and fl.implement.EffortLimit(effort=plan["max_effort"])
    procedure = fl.Procedure(
        rule=lambda view: {name: kind(plan["quota"][name]) for name in view},
        joint=True,
        implement=limit,
        advice_lag=0,
    )
    run = fl.simulate(fl.OperatingModel(stocks, curves, fleets=fleets, years=10), procedure)
    assert_allclose(run.ssb[..., 0], by_stock.ssb, rtol=1e-6)
    assert_allclose(run.fbar[..., 0], by_stock.fbar, rtol=1e-6)
    assert_allclose(run.effort[..., 0], by_fleet.effort[0], rtol=1e-6)
    assert_allclose(run.fleet_catch[..., 0], by_fleet.catch, rtol=1e-6)
    assert (run.choke[..., 0] == by_fleet.choke).all()
    taken = (by_fleet.landings if kind is fl.Landings else by_fleet.catch).sum("fleet")
    over = (taken - xr.DataArray(list(plan["quota"].values()), dims="stock")).clip(min=0)
    assert_allclose(run.over_quota[..., 0], over, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize(
    ("stop", "effort", "catches"),
    [("min", 223.14355, [200, 422.29124]), ("max", 325.03786, [277.5, 600])],
)
def test_a_choke_by_hand(stop, effort, catches):
    slots = {"ages": [1, 2], "m": 0, "stock_wt": 1, "mat": 1}
    stocks = {n: starting_with([0, b], 2020, 1, **slots) for n, b in (("cod", 1e3), ("had", 4e3))}
    q = {"cod": 0.001, "had": 0.0005}
    fleet = fl.Fleet(name="a", selectivity=1, catchability=q, quota_share=1, stop=stop)
    curves = dict.fromkeys(stocks, fl.StockRecruit("geomean", a=1))
    fleet = fl.project_fleets(stocks, curves, [fleet], catch={"cod": 200, "had": 600}).fleets["a"]
    assert_allclose(fleet.effort, effort, rtol=1e-7)
    assert_allclose(fleet.catch()[:, 0], catches, rtol=1e-7)
    assert_allclose(fleet.effort_by_stock[:, 0], [223.14355, 325.03786], rtol=1e-7)


def fcube(data, stop, targets):
    """The Celtic Sea in 2021. Its targets are for the landed part of F."""
    slots = {"ages": [1, 2], "m": 0.2, "stock_wt": 1, "mat": 1}
    stocks = dict.fromkeys(data["stocks"].stock, starting_with([1, 1], 2021, 1, **slots))
    fleets = []
    for fleet in data["fleets"].set_index("fleet").itertuples():
        rows = data["metiers"].query("fleet == @fleet.Index").set_index(["stock", "metier"])
        q = (rows.catchability * rows.landed_share).to_xarray().fillna(0)
        shares = data["shares"].query("fleet == @fleet.Index").set_index("stock")
        own = shares.revenue.to_dict() if stop == "value" else stop
        given = {
            "effort": fleet.effort_2019 if stop == "status_quo" else np.mean(fleet[1:]),
            "effort_share": rows.effort_share.groupby("metier").first().to_xarray(),
            "catchability": {
                name: q.sel(stock=name, drop=True) for name in q.stock.values.tolist()
            },
            "quota_share": shares.quota_share[shares.quota_share > 0].to_dict(),
        }
        fleets.append(fl.Fleet(name=fleet.Index, selectivity=1, stop=own, **given))
    curves = dict.fromkeys(stocks, fl.StockRecruit("geomean", a=1))
    return fl.project_fleets(stocks, curves, fleets, fbar=targets.to_dict())


@pytest.fixture(scope="module")
def celtic(reference):
    return tables(reference, "celtic-sea")


@pytest.mark.parametrize("scenario", ["max", "min_cod_fmsy", "min_without_cod"])
def test_fcube_efforts_and_limiting_stocks(celtic, scenario):
    targets = celtic["stocks"].set_index("stock")
    targets = targets.target_cod_fmsy if scenario == "min_cod_fmsy" else targets.target
    targets = targets.drop("cod.27.7e-k") if scenario == "min_without_cod" else targets
    fleets = fcube(celtic, scenario[:3], targets).fleets
    for row in celtic["computed-effort"].query("scenario == @scenario").itertuples():
        fleet = fleets[row.fleet]
        assert_allclose(fleet.effort, row.effort, rtol=1e-7)
        assert fleet.choke.sel(stock=row.limiting_stock).item()


def test_fcube_as_ices_saved_it(celtic):
    """ICES's script gives a fleet its mean effort for a stock that it cannot catch; flpy, none."""
    targets = celtic["stocks"].set_index("stock")
    mean_effort = celtic["fleets"].set_index("fleet").mean(axis=1)
    by_stock = fcube(celtic, "min", targets.target).fleets
    uncaught = set()
    for row in celtic["saved-effort-by-stock"].itertuples():
        found = by_stock[row.fleet].effort_by_stock.sel(stock=row.stock).item()
        uncaught |= {row.fleet} if np.isnan(found) else set()
        assert_allclose(mean_effort[row.fleet] if np.isnan(found) else found, row.effort, rtol=1e-7)
    for scenario, rows in celtic["saved-effort"].groupby("scenario"):
        stop = "cod.27.7e-k" if scenario == "cod_fmsy" else scenario
        target = targets.target_cod_fmsy if scenario == "cod_fmsy" else targets.target
        stocks, fleets = fcube(celtic, stop, target)
        for row in rows.itertuples():
            fleet = fleets[row.fleet]
            effort, each = fleet.effort.item(), fleet.effort_by_stock[:, 0].to_pandas()
            shared = each[list(fleet.quota_share)].fillna(mean_effort[row.fleet])
            if scenario == "max" and row.fleet in uncaught:
                assert effort == each.max()
                effort = shared.max()
            if scenario == "value" and row.fleet in uncaught and any(fleet.stop.values()):
                weights = pd.Series(fleet.stop)
                assert_allclose(effort, (each * weights).sum() / weights[each.notna()].sum())
                effort = (shared * weights).sum() / weights.sum()
            assert_allclose(effort, row.effort, rtol=1e-7)
        saved = celtic["saved-fbar"].query("scenario == @scenario and scenario != 'max'")
        for row in saved.itertuples():
            assert_allclose(stocks[row.stock].fbar()[-1], row.fbar, atol=1e-3)
