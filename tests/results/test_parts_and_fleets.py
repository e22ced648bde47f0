"""Series by area and season, and those of a mixed fishery, from the simulation to its metrics."""

import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy.mse.grid import Grid
from flpy.mse.running.job import Job
from flpy.results import metrics as m

pytestmark = pytest.mark.filterwarnings("ignore:.*Failed check")

SR = fl.StockRecruit("bevholt", a=1200.0, b=100.0)
NOISE = {"years": 6, "iters": 7, "deviates": fl.AR1(0.5)}
BY_AREA = {
    "north": m.mean("area_ssb.n", relative_to="ssb"),
    "change": m.aav_cox("area_catch.s"),
    "grew": m.probability(m.final("area_ssb.s"), above=m.historical("area_ssb.s", "last")),
    "first": lambda run: run.area_ssb[:, 0].min(axis=0),
}


def share(view, rate=0.2):
    return fl.Catch(rate * view.ssb)


SHARE = fl.Procedure(rule=share)


def divided(stock, areas, seasons=1):
    """The stock spread over areas in the given shares, and its year cut into equal seasons."""
    place = xr.DataArray(list(areas.values()), {"area": list(areas)})
    slots = {n: getattr(stock, n) for n in ("mat", "stock_wt", "landings_wt", "discards_wt")}
    n, f, natural = stock.stock_n * place, stock.harvest / seasons, stock.m / seasons
    if seasons > 1:
        elapsed = xr.DataArray(np.arange(seasons), {"season": np.arange(1, seasons + 1)})
        n, natural = n * np.exp(-(f + natural) * elapsed), natural + 0 * elapsed
    caught = n * f / (f + natural) * (1 - np.exp(-f - natural))
    landed = stock.landings_n / stock.catch_n
    slots |= {"stock_n": n, "harvest": f + 0 * n, "m": natural}
    slots |= {"landings_n": caught * landed, "discards_n": caught * (1 - landed)}
    slots = {name: array.drop_attrs() for name, array in slots.items()}
    slots |= {"spawning_season": 1} if seasons > 1 else {}
    return fl.Stock(fbar_ages=stock.fbar_ages, m_spwn=0, harvest_spwn=0, **slots)


@pytest.fixture(scope="module")
def stocks(small_stock):
    return {
        "two": divided(small_stock, {"n": 0.25, "s": 0.75}, seasons=2),
        "plain": small_stock,
        "three": divided(small_stock, {"s": 0.5, "w": 0.1, "n": 0.4}),
    }


@pytest.fixture(scope="module", params=["om", "stock"])
def unlike(request, stocks):
    """Stocks with different areas: as operating models, or within one."""
    if request.param == "om":
        return "om", {name: fl.OperatingModel(one, SR, **NOISE) for name, one in stocks.items()}
    return "stock", fl.OperatingModel(stocks, dict.fromkeys(stocks, SR), **NOISE)


def test_parts_add_up_and_keep_their_labels(unlike):
    along, om = unlike
    run = fl.simulate(om, SHARE, seed=1)
    assert run.area_ssb.dims == (along, "area", "year", "iter")
    assert run.season_catch.dims == (along, "season", "year", "iter")
    shares = [[0.25, 0.75, np.nan], [np.nan] * 3, [0.4, 0.5, 0.1]]
    for data in (run.dataset, run.history):
        for part, whole in (("area_ssb", "ssb"), ("area_catch", "catch")):
            found = (data[part] / data[whole]).transpose(..., along, "area")
            assert found.area.values.tolist() == ["n", "s", "w"]
            np.testing.assert_allclose(found, np.broadcast_to(shares, found.shape))
    two, three, plain = (run.sel(**{along: name}) for name in ("two", "three", "plain"))
    np.testing.assert_allclose(two.season_catch.sum("season"), two.catch)
    assert set(three.area_ssb.area.values) == set(three.history.area.values) == {"s", "w", "n"}
    assert set(two.series) - set(three.series) == {"season_catch"}
    assert set(two.series) - set(plain.series) == {"area_ssb", "area_catch", "season_catch"}
    frame = run.to_dataframe(["area_ssb", "ssb"])
    assert frame.index.names == [along, "area", "year", "iter"]
    assert "area_ssb" not in run.to_dataframe()


def test_metrics_of_one_area_are_the_same_during_and_after(unlike):
    along, om = unlike
    options = {"grid": {"rate": [0.1, 0.3]}, "seed": 1}
    run = fl.simulate(om, SHARE, **options)
    table = run.performance(BY_AREA)
    north = run.scores(BY_AREA).value.sel(metric="north", rate=0.3)
    np.testing.assert_allclose(north, [0.25, np.nan, 0.4])
    catch = xr.concat(
        [run.history.area_catch[..., -1:], run.area_catch.sel(rate=0.3, drop=True)], "year"
    )
    catch = catch.sel({along: "three", "area": "s"})
    change = 100 * abs(catch.diff("year")).sum("year") / catch.isel(year=slice(1, None)).sum("year")
    found = run.scores(BY_AREA).value.sel({along: "three", "metric": "change", "rate": 0.3})
    assert found == pytest.approx(change.median())
    assert table.xs("plain", level=along).isna().all(axis=None)
    for size in (3, 100):
        reduced = fl.simulate(om, SHARE, metrics=BY_AREA, block_size=size, **options)
        assert reduced.performance().equals(table)
    three = run.sel(**{along: "three"})
    np.testing.assert_array_equal(three.performance(BY_AREA), table.xs("three", level=along))
    south = run.sel(area="s").performance({"change": m.aav_cox("area_catch")})
    assert south.change.equals(table.change)
    for wrong in (
        lambda: run.performance(m.mean("area_ssb.x")),
        lambda: fl.simulate(om, SHARE, metrics=m.mean("area_ssb.x")),
    ):
        with pytest.raises(fl.InputError, match="Unknown area 'x'"):
            wrong()


def test_runs_with_parts_are_saved_stored_and_joined(unlike, tmp_path):
    _, om = unlike
    run = fl.simulate(om, {"a": SHARE, "b": SHARE.replace(interval=2)}, seed=1)
    options = {"seed": 1, "block_size": 3, "threads": 2, "checkpoint": tmp_path / "blocks"}
    fl.simulate(om, {"a": SHARE}, **options)
    stored = fl.simulate(om, {"a": SHARE}, store=tmp_path / "stored.nc", **options)
    joined = fl.Results.join([stored, run.sel(procedure="b")])
    xr.testing.assert_identical(joined.area_ssb, run.area_ssb)
    assert joined.performance(BY_AREA).equals(run.performance(BY_AREA))
    run.to_netcdf(tmp_path / "run.nc")
    assert fl.load(tmp_path / "run.nc").equals(run)


def test_a_grid_may_choose_the_closed_area(stocks):
    om = fl.OperatingModel(stocks["two"], SR, **NOISE)
    closed = SHARE.replace(implement=fl.implement.Closure(area="s"))
    run = fl.simulate(om, closed, grid={"area": ["n", "s"]}, seed=1)
    assert run.area_catch.dims == ("area_value", "area", "year", "iter")
    np.testing.assert_array_equal(run.area_catch.sum(("year", "iter")) == 0, np.eye(2))
    assert run.sel(area_value="s", area="s").performance(m.mean("area_catch")).iloc[0, 0] == 0
    tuned = fl.tune(om, closed, {"area": ["n", "s"]}, objectives="north", metrics=BY_AREA, seed=1)
    assert tuned.best == {"area": "n"}


def test_a_metric_names_one_age(small_stock):
    run = fl.simulate(fl.OperatingModel(small_stock, SR, **NOISE), SHARE, keep="stock_n")
    table = run.performance(m.mean("stock_n.3"))
    assert table.iloc[0, 0] == pytest.approx(run.stock_n.sel(age=3).mean())
    assert table.attrs["units"] == {"mean_stock_n.3": run.stock_n.units}


def mixed(stock, stocks=2, fleets=2, **options):
    names = [f"s{number}" for number in range(stocks)]
    pattern = (stock.harvest / stock.fbar()).isel(year=-1, drop=True).drop_attrs()
    made = [
        fl.Fleet(
            name=f"f{k}",
            effort=1.0,
            selectivity=dict.fromkeys(names, pattern),
            catchability={n: (0.2 + 0.1 * ((i + k) % 2)) / fleets for i, n in enumerate(names)},
            quota_share=dict.fromkeys(names, 1 / fleets),
            stop="min" if k else "max",
        )
        for k in range(fleets)
    ]
    each = dict.fromkeys(names, stock), dict.fromkeys(names, SR)
    return fl.OperatingModel(*each, fleets=made, **NOISE | options)


def test_a_mixed_fishery_has_one_effort(small_stock, tmp_path):
    om, procedures = mixed(small_stock), {"a": SHARE, "b": SHARE.replace(interval=2)}
    assert "effort_by_stock" not in fl.simulate(om, SHARE).series
    options = {"seed": 1, "keep": "effort_by_stock"}
    run = fl.simulate(om, procedures, **options)
    assert run.effort.dims == ("procedure", "fleet", "year", "iter")
    for name in ("fleet_catch", "fleet_landings", "fleet_quota", "choke", "effort_by_stock"):
        assert run[name].dims == ("procedure", "stock", "fleet", "year", "iter")
    np.testing.assert_allclose(run.fleet_catch.sum("fleet"), run.catch)
    np.testing.assert_allclose(run.fleet_quota.sum("fleet"), run.advice)
    np.testing.assert_allclose(run.effort_by_stock.where(run.choke).max("stock"), run.effort, 1e-6)
    np.testing.assert_allclose(run.over_quota, (run.catch - run.advice).clip(0), atol=1e-5)
    one = run.sel(stock="s1")
    np.testing.assert_array_equal(one.effort, run.effort)
    np.testing.assert_array_equal(one.choke, run.choke.sel(stock="s1"))
    assert run.to_dataframe("effort").index.names == list(run.effort.dims)
    split = options | {"block_size": 3, "threads": 2}
    assert fl.simulate(om, procedures, store=tmp_path / "run.nc", **split).equals(run)
    joined = fl.Results.join({name: run.sel(procedure=name) for name in procedures})
    xr.testing.assert_identical(joined.effort, run.effort)
    wanted = [m.share("choke.f1", above=0), m.mean("effort.f0"), m.mean("over_quota")]
    table = fl.simulate(om, procedures, metrics=wanted, **split).performance()
    assert table.equals(run.performance(wanted))
    np.testing.assert_allclose(table.iloc[:, 0].groupby("procedure").sum(), 1)
    with pytest.raises(fl.InputError, match=r"keep=\['effort_by_stock'\]"):
        fl.simulate(om, SHARE, metrics=m.mean("effort_by_stock.f0"))


def test_grids_of_a_mixed_fishery_join(small_stock):
    om = mixed(small_stock)
    runs = {
        "rate": fl.simulate(om, SHARE, grid={"rate": [0.1, 0.2]}, seed=1),
        "interval": fl.simulate(om, SHARE, grid={"interval": [1, 2, 3]}, seed=1),
    }
    joined = fl.Results.join(runs)
    for name in ("effort", "choke"):
        np.testing.assert_array_equal(
            joined[name], np.concatenate([r[name] for r in runs.values()])
        )
    np.testing.assert_array_equal(joined.effort[1], joined.effort[2])


def test_heavy_lanes_run_in_smaller_blocks(small_stock, stocks):
    def widest(om, threads):
        job = Job({"om": om}, {"share": SHARE}, Grid(None, ()), 1, (), {})
        return max(block.stop - block.first for block in job.blocks(None, threads))

    assert widest(fl.OperatingModel(small_stock, SR, years=20, iters=800), 2) == 800
    assert widest(fl.OperatingModel(stocks["two"], SR, years=20, iters=800), 2) == 400
    assert widest(mixed(small_stock, 12, 24, years=20, iters=500), 1) == 250
