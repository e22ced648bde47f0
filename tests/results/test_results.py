"""Results: performance, tables, selection, joining, saving and display."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy.results import metrics as m
from flpy.results.metrics.base import CATALOGUE

SR = fl.StockRecruit("bevholt", a=1200.0, b=100.0)
SOME = ["mean_catch", "aav_cox", "risk3", "below_historical_low"]


def share(view, rate=0.2, keep=100.0):
    return fl.Catch(rate * np.maximum(view.ssb - keep, 0))


def steady(view, level=0.3):
    return fl.F(level)


def flaky(data):
    ssb = np.full(data["catch"].shape[-1], 900.0)
    ssb[np.flatnonzero(data["catch"][-1] > 230)] = np.nan
    return {"ssb": ssb}


SHARE, STEADY = fl.Procedure(rule=share), fl.Procedure(rule=steady, interval=2)


def model(stock, **options):
    return fl.OperatingModel(
        stock, SR, **{"years": 10, "iters": 7, **options}, deviates=fl.AR1(sd=0.6)
    )


@pytest.fixture
def om(small_stock):
    return model(small_stock)


@pytest.fixture
def oms(small_stock, om):
    return {
        "long": om,
        "short": model(small_stock.sel(year=slice(2015, None)), refpts={"blim": 900}),
    }


def simulate(om, procedures=None, **options):
    procedures = procedures or {"share": SHARE, "steady": STEADY}
    return fl.simulate(om, procedures, **{"seed": 1, **options})


@pytest.fixture
def run(oms):
    return simulate(oms)


@pytest.mark.parametrize(("block_size", "threads"), [(None, 1), (1, 1), (3, 2), (16, 2)])
def test_pitfall_19_reducing_blocks_gives_the_same_bits_as_performance(oms, block_size, threads):
    metrics = {n: n for n, maker in CATALOGUE.items() if "economics" not in maker.__module__}
    metrics |= {
        "median": m.median("ssb", relative_to="bmsy", last=4),
        "pooled": m.median("catch", pooled=True),
        "own": lambda run: np.log(run.catch + 1).mean(axis=0),
        "history": m.final("ssb", relative_to=m.historical("ssb", "mean")),
        "oldest": m.mean(lambda run: run.stock_n[:, -1]),
    }
    grid = {"rate": [0.1, 0.6], "interval": [1, 3]}
    kept = simulate(oms, SHARE, grid=grid, keep=["ssb_unfished", "stock_n"]).scores(metrics)
    options = {"metrics": metrics, "block_size": block_size, "threads": threads}
    xr.testing.assert_identical(simulate(oms, SHARE, grid=grid, **options).scores(), kept)


def test_performance_agrees_with_xarray(run):
    table = run.performance(["mean_catch", "risk3", m.median("ssb", first=3)], last=5)
    late = run.sel(year=slice(2026, None))
    risk = (late.ssb < run.refpts["blim"]).mean("iter").max("year")
    median = run.ssb.isel(year=slice(3)).median("year").median("iter")
    for column, expected in zip(
        table, (late.catch.mean(("year", "iter")), risk, median), strict=True
    ):
        np.testing.assert_allclose(table[column], expected.to_series()[table.index])
    each = late.catch.mean("year")
    np.testing.assert_allclose(run.by_iteration("mean_catch", last=5).squeeze("metric"), each)
    errors = run.standard_errors("mean_catch", last=5)["mean_catch"]
    np.testing.assert_allclose(errors, (each.std("iter", ddof=1) / np.sqrt(7)).values.ravel())
    assert table.attrs["units"]["mean_catch"] == run.catch.attrs["units"]
    assert table.attrs["better"]["risk3"] == "lower"
    assert "the last 5 years" in table.attrs["description"]["risk3"]


def test_weighted_operating_models(run):
    table = run.performance(SOME)
    expected = 0.25 * table.loc["long"] + 0.75 * table.loc["short"]
    pd.testing.assert_frame_equal(run.performance(SOME, weights={"short": 3, "long": 1}), expected)
    with pytest.raises(fl.InputError, match="lacks the operating model 'short'"):
        run.performance(weights={"long": 1})


@pytest.mark.parametrize(
    ("procedures", "grid", "levels", "labels"),
    [
        (SHARE, None, ["procedure"], ["share"]),
        ({"BB": SHARE}, {"rate": [0.1, 0.1 * 3]}, ["procedure", "rate"], ["BB 0.1", "BB 0.3"]),
        (SHARE, {"keep": [2e6], "interval": [2]}, ["keep", "interval"], ["share 2000000 2"]),
        (
            {"BB": SHARE},
            pd.DataFrame({"rate": [0.8, 0.5], "keep": [0.0, 1.1]}),
            ["procedure", "rate", "keep"],
            ["BB 0.8 0", "BB 0.5 1.1"],
        ),
        (SHARE, pd.DataFrame({"rate": [0.1]}, ["low"]), ["candidate"], ["share low"]),
        (
            SHARE,
            pd.DataFrame({"rate": [0.1, 0.1]}),
            ["rate", "candidate"],
            ["share 0.1 0", "share 0.1 1"],
        ),
    ],
)
def test_rows_are_labelled_for_every_kind_of_grid(om, procedures, grid, levels, labels, tmp_path):
    run = simulate(om, procedures, grid=grid)
    run.to_netcdf(tmp_path / "run.nc")
    for each in (run, fl.load(tmp_path / "run.nc")):
        assert each.performance().index.names == levels
        assert each.to_dataframe().index.names == [*levels, "year", "iter"]
        long = each.metrics_table("mean_catch")
        assert list(long) == ["om", "procedure", "metric", "value"]
        assert long["procedure"].tolist() == labels
        assert set(long["om"]) == {"Small"}
        np.testing.assert_allclose(long["value"], run.catch.mean(("year", "iter")).values.ravel())


def test_a_parameter_may_be_called_value_or_error(om):
    def quota(view, value=1.0, error=0.0):
        return fl.Catch(value + error)

    run = simulate(om, fl.Procedure(rule=quota), grid={"value": [5.0, 7.0], "error": [1.0]})
    assert run.performance("mean_catch").loc[7, 1].item() == pytest.approx(8)
    assert run.by_iteration("mean_catch").dims == ("grid_value", "grid_error", "metric", "iter")


def test_text_stays_text(om, tmp_path):
    run = simulate({"=1+1": om}, {"<b>x</b>;@y\x1b": SHARE})
    run.write_metrics(tmp_path / "metrics.csv", {"-loss": lambda run: -run.catch[0]})
    row = pd.read_csv(tmp_path / "metrics.csv").iloc[0]
    assert row.tolist()[:3] == ["'=1+1", "<b>x</b>;'@y", "'-loss"]
    assert row["value"] == pytest.approx(-run.catch[0, 0, 0].mean())
    assert "<b>" not in run._repr_html_()
    assert "\x1b" not in repr(run)


def test_series_are_attributes_with_units(small_stock):
    stock = small_stock.replace(units={"stock_n": "1000", "stock_wt": "kg"})
    run = simulate(model(stock))
    assert {"ssb", "advice", "performance"} <= set(dir(run))
    units = [
        part.advice.attrs["units"]
        for part in (run, *(run.sel(procedure=p) for p in ("share", "steady")))
    ]
    assert units == ["", "t", "f"]
    with pytest.raises(AttributeError, match=r"keep=\['stock_n'\]"):
        _ = run.stock_n
    with pytest.raises(AttributeError, match="Did you mean 'ssb'"):
        _ = run.sbb
    with pytest.raises(ValueError, match="read-only"):
        run.ssb.values[:] = 0
    with pytest.raises(fl.InputError, match=r"keep=\['ssb_unfished'\]"):
        run.performance("dynamic_depletion")
    with pytest.raises(TypeError, match="'lats'"):
        run.performance(lats=3)


def test_advice_has_no_past(run):
    with pytest.raises(fl.InputError, match="Start the window in 2022"):
        run.performance(m.aav_cox("advice"))
    table = run.sel(procedure="steady").performance(m.aav_cox("advice", years=(2022, None)))
    assert (table == 0).all(axis=None)


def test_pitfall_22_the_trail_has_decision_and_data_years(om):
    run = simulate(om, fl.Procedure(rule=share, interval=2, data_lag=2))
    trail = run.trail().xs(3, level="iter")
    assert run.sel(iter=3).trail().equals(trail)
    decided, carried = trail.loc[2025], trail.loc[2026]
    assert (decided["decision_year"], decided["data_year"]) == (2024, 2022)
    assert decided["estimate"] == run.ssb.sel(year=2022, iter=3)
    assert decided["rule_output"] == pytest.approx(0.2 * (decided["estimate"] - 100))
    assert carried[["decision_year", "data_year", "rule_output"]].isna().all()
    assert carried["catch"] == pytest.approx(decided["advice"])
    assert carried["fbar"] == run.fbar.sel(year=2026, iter=3)


def failing(om, **options):
    procedure = fl.Procedure(
        observe={"catch": lambda truth: truth.catch}, estimate=flaky, rule=share
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.InputWarning)
        return simulate(om, procedure, grid={"rate": [0.2, 0.9]}, **options)


def test_pitfall_21_failures_follow_selection_and_joining(om):
    run = failing(om)
    assert f"{int(run.failed.sum())} of 140 estimates" in repr(run)
    part = run.sel(rate=0.9, iter=[2, 3], year=slice(2024, 2027))
    assert len(part.failures) == part.failure_count == part.failed.sum() > 0
    assert part.shortfall_count == part.shortfall.sum()
    assert part.decisions == 4
    joined = fl.Results.join({"flaky": run, "steady": simulate(om, STEADY)})
    counts = joined.failures.groupby("procedure").size()
    assert counts["flaky 0.9"] == run.failed.sel(rate=0.9).sum()
    assert len(joined.sel(procedure="steady").failures) == 0


def test_selecting_equals_running_less(oms, run):
    alone = simulate(oms["short"], STEADY).performance(SOME)
    part = run.sel(om="short", procedure="steady")
    pd.testing.assert_frame_equal(part.performance(SOME), alone)
    assert part.metrics_table("risk1").iloc[0].tolist()[:2] == ["short", "steady"]
    cut = run.sel(year=slice(2024, 2028))
    assert cut.years.tolist() == [2024, 2025, 2026, 2027, 2028]
    pd.testing.assert_frame_equal(cut.performance(SOME), run.performance(SOME, years=(2024, 2028)))
    for labels, message in [
        ({"om": "lnog"}, "no om 'lnog'"),
        ({"year": [2021, 2023]}, "consecutive"),
        ({"yaer": 2021}, "Did you mean 'year'"),
        ({"iter": [1, 1]}, "repeats"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            run.sel(**labels)


@pytest.mark.parametrize("metrics", [None, SOME])
def test_pitfall_02_joining_equals_running_together(oms, metrics):
    whole = simulate(oms, metrics=metrics)
    by_om = {name: simulate(om, metrics=metrics) for name, om in oms.items()}
    by_procedure = [simulate(oms, procedure, metrics=metrics) for procedure in (SHARE, STEADY)]
    for joined in (
        fl.Results.join(by_om, along="om"),
        fl.Results.join(by_procedure),
        fl.Results.join([whole.sel(om=name) for name in oms], along="om"),
        fl.Results.join([whole.sel(procedure=name) for name in ("share", "steady")]),
    ):
        xr.testing.assert_identical(joined.dataset, whole.dataset)
        xr.testing.assert_identical(joined.history, whole.history)
        xr.testing.assert_identical(joined.scores(SOME), whole.scores(SOME))


@pytest.mark.parametrize("metrics", [None, SOME])
def test_joining_families_with_their_own_grids(oms, metrics, tmp_path):
    runs = {
        "BB": simulate(oms, SHARE, grid={"rate": [0.1, 0.2], "interval": [1, 3]}, metrics=metrics),
        "CF": simulate(oms, STEADY, grid=pd.DataFrame({"level": [0.5, 0.9]}), metrics=metrics),
        "one": simulate(oms, SHARE, metrics=metrics),
    }
    joined = fl.Results.join(runs)
    table = joined.performance(SOME)
    assert table.loc["short"].index.tolist()[3:] == ["BB 0.2 3", "CF 0.5", "CF 0.9", "one"]
    assert table.loc["short", "BB 0.2 1"].equals(runs["BB"].performance(SOME).loc["short", 0.2, 1])
    assert joined.settings.loc["long", "interval"].tolist() == [1, 3, 1, 3, 2, 2, 1]
    assert joined.sel(family="CF").performance(SOME).shape == (4, 4)
    assert joined.sel(rate=0.2).procedure.values.tolist() == ["BB 0.2 1", "BB 0.2 3"]
    again = fl.Results.join([joined.sel(family=["BB", "CF"]), joined.sel(procedure="one")])
    assert again.settings.equals(joined.settings)
    joined.to_netcdf(tmp_path / "joined.nc")
    assert fl.load(tmp_path / "joined.nc").equals(joined)


def test_unlike_runs_do_not_join(small_stock, oms, om):
    first = simulate(om, SHARE, metrics={"risk": "risk1"})
    for other, message in [
        (simulate(om, SHARE, metrics={"risk": "risk1"}), "two runs have the procedure 'share'"),
        (simulate(om, STEADY, metrics={"risk": "risk3"}), "ICES risk 3"),
        (simulate(om, STEADY, metrics={"risk": "risk1"}, seed=2), "share their random numbers"),
        (simulate(oms["short"], STEADY, metrics={"risk": "risk1"}), "different operating models"),
        (simulate(model(small_stock, iters=3), STEADY, metrics={"risk": "risk1"}), "iter labels"),
        (simulate(om, STEADY), "contents"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            fl.Results.join([first, other])


def test_operating_models_with_their_own_seeds_join(om):
    joined = fl.Results.join({str(seed): simulate(om, seed=seed) for seed in (4, 5)}, along="om")
    assert joined.seed is None
    assert joined.sel(om="5").seed == 5


def test_a_reduced_run_answers_only_for_what_it_kept(om):
    run = simulate(om, metrics=SOME)
    assert run.series == []
    assert run.performance({"risk": "risk3"})["risk"].equals(run.performance()["risk3"])
    for ask in (
        lambda: run.performance("risk1"),
        lambda: run.performance([m.risk3()]),
        lambda: run.performance(last=3),
        lambda: run.sel(iter=1),
        run.trail,
        run.to_dataframe,
    ):
        with pytest.raises(fl.InputError):
            ask()


@pytest.mark.parametrize("lazy", [False, True])
def test_pitfall_28_saving_is_exact(oms, tmp_path, lazy):
    whole = failing(oms, keep=["stock_n"], seed=2**70)
    for number, run in enumerate(
        [whole, whole.sel(om="long", year=2025), simulate(oms, metrics=SOME)]
    ):
        run.to_netcdf(path := tmp_path / f"{number}.nc")
        loaded = fl.load(path, lazy=lazy)
        assert repr(loaded) == repr(run)
        xr.testing.assert_identical(loaded.scores(), run.scores())
        if lazy:
            assert not any(loaded[name].variable._in_memory for name in loaded.series)
        assert loaded.equals(run)
        assert loaded.failures.equals(run.failures)
        assert loaded.seed == run.seed
    assert whole.inputs["plusgroup"].values.tolist() == [6, 6]
    assert not whole.equals(failing(oms, keep=["stock_n"]))


def test_pickling_leaves_the_rules_behind(om):
    run = simulate(om, fl.Procedure(rule=lambda view: fl.F(0.2)), metrics={"x": lambda r: r.ssb[0]})
    assert pickle.loads(pickle.dumps(run)).equals(run)
    assert copy.copy(run).equals(run)


def test_without_reference_points_the_rest_still_works(om, tmp_path, monkeypatch):
    def no_equilibrium(self):
        raise fl.InputError("There is no equilibrium.")

    monkeypatch.setattr(type(om.refpts), "_points", property(no_equilibrium))
    simulate(om).to_netcdf(tmp_path / "run.nc")
    run = fl.load(tmp_path / "run.nc")
    assert list(run.performance()) == [
        "mean_catch",
        "aav_cox",
        "closure",
        "risk1",
        "risk2",
        "risk3",
    ]
    with pytest.warns(fl.InputWarning, match="no equilibrium"):
        table = run.performance(["ssb_bmsy", "risk1"])
    with pytest.warns(fl.InputWarning, match="no equilibrium"):
        assert simulate(om, metrics=["ssb_bmsy", "risk1"]).performance().equals(table)
    assert table["ssb_bmsy"].isna().all()


@pytest.mark.parametrize(
    "grid",
    [None, {"f": [0.1, 0.2]}, {"f": {"low": 0.1, "high": 0.2}}, pd.DataFrame({"f": [0.1, 0.2]})],
)
def test_a_series_read_first_is_that_of_the_dataset(ple4, grid):
    om = fl.OperatingModel(ple4, fl.StockRecruit.fit(ple4, "geomean"), years=3, iters=2)
    procedure = fl.Procedure(rule=lambda view, f=0.2: fl.F(f))
    run = fl.simulate({"a": om}, {"b": procedure}, grid=grid, keep=["stock_n"], seed=1)
    first = {name: run[name] for name in ("ssb", "stock_n", "failed", "interval", "advice")}
    for name, series in first.items():
        xr.testing.assert_identical(series, run.dataset[name])
        assert not series.values.flags.writeable
        for label in series.coords:
            assert series[label].dtype == run.dataset[label].dtype
    run.ssb.attrs["units"] = "changed"
    assert run.ssb.units == run.dataset["ssb"].units != "changed"
