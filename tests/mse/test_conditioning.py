"""From an accepted assessment to an operating model."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from flpy.cli import main
from tests.engine.random_stocks import split, total
from tests.engine.test_structure_reference import FORECASTS, labelled

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
condition = fl.OperatingModel.from_assessment
FISHING = fl.Procedure(rule=fl.rules.ConstantF(0.2))
CV = {"ssb": 0.2, "rec": 0.5, "b0": 0.1, "depletion": 0.15}


def made_up(stock, **changes):
    estimates = {"ssb": total(stock.ssb()), "rec": stock.collapse().rec()}
    errors = {name: CV[name] * series for name, series in estimates.items()}
    errors["b0"] = xr.DataArray(CV["b0"] * 2000.0)
    errors["depletion"] = CV["depletion"] * estimates["ssb"][-1] / 2000
    parts = {"estimates": estimates, "standard_errors": errors, "refpts": {"b0": 2000.0}}
    parts |= {"sr": fl.StockRecruit("bevholt", a=1200, b=200), "deviates": fl.AR1(0.4)}
    return fl.AcceptedAssessment(program="Test", source="here", stock=stock, **parts | changes)


def log_sd(values):
    return float(np.log(values).std())


@pytest.mark.parametrize("before_spawning", [0.0, 0.6])
def test_standard_errors_are_returned_and_the_last_catch_is_kept(small_stock, before_spawning):
    stock = small_stock.replace(harvest_spwn=before_spawning)
    om = condition(made_up(stock), years=2, iters=4000)
    last = om.stock.sel(year=[2020])
    ssb, b0 = last.ssb().squeeze(), om.refpts["b0"]
    found = [log_sd(v) for v in (ssb, last.rec(), b0, ssb / b0)]
    assert_allclose(found, np.sqrt(np.log1p(np.square([*CV.values()]))), rtol=0.06)
    assert_allclose(ssb.median(), stock.ssb()[-1], rtol=0.02)
    z = last.harvest + last.m
    caught = last.stock_n * last.harvest / z * (1 - np.exp(-z))
    assert np.isclose(caught / stock.catch_n.sel(year=2020), 1, rtol=1e-3).mean() > 0.999
    assert (om.stock.stock_n.sel(year=2019) == stock.stock_n.sel(year=2019)).all()


def test_a_covariance_is_returned(small_stock):
    root = 0.05 * np.random.default_rng(0).normal(size=(12, 9))  # of less than full rank
    om = condition(made_up(small_stock, state_covariance=root @ root.T), years=2, iters=6000)
    last = om.stock.sel(year=[2020])
    states = np.log(np.concatenate([last.stock_n.squeeze(), last.harvest.squeeze()]))
    assert_allclose(np.cov(states), root @ root.T, atol=0.003)


def test_draws_do_not_depend_on_parts_on_given_survivors_or_on_the_count(small_stock):
    done = made_up(small_stock)
    whole = fl.simulate(condition(done, years=4, iters=10), FISHING, seed=1).ssb
    fewer = fl.simulate(condition(done, years=4, iters=4), FISHING, seed=1).ssb
    assert_allclose(fewer, whole[:, :4], rtol=1e-12)
    parts = replace(done, stock=split(small_stock, 0))
    assert_allclose(fl.simulate(condition(parts, years=4, iters=10), FISHING, seed=1).ssb, whole)
    future = small_stock.extend(to=2021)
    survivors = fl.project(future, done.sr, fbar=0.1).stock_n
    ahead = future.replace(stock_n=survivors.where((survivors.age > 1) | (survivors.year < 2021)))
    given = condition(replace(done, future=ahead), years=4, iters=10)
    assert_allclose(fl.simulate(given, FISHING, seed=1).ssb, whole, rtol=1e-9)


def test_one_iteration_is_the_point_estimate(small_stock):
    done = made_up(small_stock, survival_sd=xr.DataArray(np.full(6, 0.2), {"age": range(1, 7)}))
    plain = fl.simulate(fl.OperatingModel(small_stock, done.sr, years=5), FISHING, seed=1).ssb
    for options in ({"iters": 1}, {"deviates": None}):
        assert_allclose(
            fl.simulate(condition(done, years=5, **options), FISHING, seed=2).ssb, plain
        )


def test_a_list_shares_the_iterations_and_a_dict_gives_a_set(small_stock):
    one = made_up(small_stock)
    numbers = ("stock_n", "catch_n", "landings_n", "discards_n")
    twice = small_stock.replace(**{name: 2 * getattr(small_stock, name) for name in numbers})
    other = made_up(twice, sr=fl.StockRecruit("bevholt", a=2400, b=400))
    ssb = fl.simulate(condition([one, other], years=3, iters=5, deviates=None), FISHING, seed=1).ssb
    assert_allclose(ssb / ssb[:, 0], np.tile([1, 1, 1, 2, 2], (3, 1)))
    run = fl.simulate(condition({"a": one, "b": other}, years=3, iters=6), FISHING, seed=1)
    assert run.ssb["om"].values.tolist() == ["a", "b"]
    with pytest.raises(fl.InputError, match="dict by name"):
        condition([one, made_up(small_stock.sel(year=slice(2010, None)))], years=3)
    with pytest.raises(fl.InputError, match="read_assessment"):
        condition("Report.sso", years=3)


def test_each_run_of_a_list_keeps_its_own_curve_or_the_list_is_refused(small_stock):
    one = made_up(small_stock)
    other = replace(one, sr=fl.StockRecruit("ricker", a=2, b=1e-4))
    recruits = condition([one, other], years=2, iters=2).sr.predict(800)
    assert_allclose(recruits, [one.sr.predict(800), other.sr.predict(800)])
    for unlike in ({"sr": None}, {"deviates": fl.AR1(0.4, bias_correct=False)}, {"deviates": None}):
        with pytest.raises(fl.InputError, match="dict by name"):
            condition([one, replace(one, **unlike)], years=2)


def test_what_was_taken_and_assumed_is_printed_saved_and_reported(small_stock, tmp_path):
    rate = small_stock.fbar().assign_attrs(long_name="exploitation rate <b>")
    done = made_up(small_stock.replace(ssb_units="eggs"), sr=None, deviates=None)
    om = condition(replace(done, estimates=done.estimates | {"f": rate}), years=3, iters=4)
    text = " ".join(repr(om).split())
    for words in ("Taken: the past", "fitted to its SSB and recruits", "in eggs", "exploitation"):
        assert words in text
    om.to_netcdf(tmp_path / "om.nc")
    assert fl.load(tmp_path / "om.nc").notes == om.notes
    fl.simulate(om, FISHING, seed=1).to_netcdf(tmp_path / "run.nc")
    fl.load(tmp_path / "run.nc").report(tmp_path / "report.html")
    assert "exploitation rate &lt;b&gt;" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", FORECASTS)
def test_the_report_alone_gives_the_printed_forecast(reference, name):
    case = labelled(json.loads((reference / f"reference/structure/ss3/{name}.json").read_text()))
    done = fl.read_assessment(reference / "reference/assessments/ss3" / name)
    catch, years = total(case["printed"]["catch"]), case["coords"]["year"]
    om = condition(done, years=len(years), iters=1, agreed=catch.to_series().to_dict())
    ssb = fl.simulate(om, FISHING, seed=1).ssb.squeeze("iter")
    assert_allclose(ssb, case["printed"]["ssb"], rtol=1e-3 if name == "red-snapper" else 1e-4)


def test_sams_errors_reach_the_operating_model(reference):
    folder = reference / "reference/assessments"
    case = json.loads((folder / "expected.json").read_text())["sam"]["blue-whiting-2024"]
    om = condition(fl.read_assessment(folder / case["folder"]), years=3, iters=4000)
    last = om.stock.sel(year=[2024])
    found = {
        "logssb": log_sd(last.ssb()),
        "logfbar": log_sd(last.fbar()),
        "logR": log_sd(last.rec()),
    }
    assert found == pytest.approx(case["sd_log_last_year"], rel=0.04)
    run = fl.simulate(om, FISHING.replace(observe=om.surveys), seed=1)
    assert np.isfinite(run.ssb).all()


FILES = [
    "ss3/simple-3.30.25",
    "sam/cod-north-sea-2021",
    "asap/BASE_3.RDAT.gz",
    "bam",
    "wham",
    "a4a",
]


@pytest.mark.parametrize("name", FILES)
def test_the_commands_take_each_program(reference, name, tmp_path, capsys):
    path = reference / "reference/assessments" / name
    path = next(path.glob("*.[Rr][Dd]*"), path) if name[:3] != "ss3" else path
    done, out = fl.read_assessment(path), tmp_path / "out"
    assert (
        main(["convert", str(path), str(tmp_path / "stock.nc")]) == main(["info", str(path)]) == 0
    )
    assert_allclose(fl.load(tmp_path / "stock.nc").ssb(), done.stock.ssb())
    assert fl.read_indices(path).keys() == done.indices.keys()
    assert main(["mse", str(path), "--out", str(out), "--iters", "10", "--years", "4"]) == 0
    assert done.program in capsys.readouterr().out
    past = fl.load(out / "results.nc").history["ssb"][:-1]
    assert_allclose(past / done.estimates["ssb"], 1, rtol=1e-4)
