"""``flpy mse``, on stocks of many kinds."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy import datasets
from flpy.cli import gaps, main
from flpy.report import outcome
from tests.engine.random_stocks import split

SMALL = ["--iters", "20", "--years", "6"]
NUMBERS = ("stock_n", "catch_n", "landings_n", "discards_n")
WEIGHTS = ("stock_wt", "catch_wt", "landings_wt", "discards_wt")


@pytest.fixture(scope="module")
def brill():
    return datasets.stock("brill")


@pytest.fixture
def job(tmp_path, capsys, monkeypatch):
    """Runs the command, but keeps its outcome instead of writing it."""
    kept = []
    monkeypatch.setattr(outcome.Outcome, "write", lambda self, _: kept.append(self) or [])
    monkeypatch.setattr("flpy.cli.mse._figures", lambda *_: {})

    def run(stock, *flags, status=0):
        if not isinstance(stock, str):
            fl.save(stock, tmp_path / "stock.nc")
            stock = str(tmp_path / "stock.nc")
        found = main(["mse", stock, "--out", str(tmp_path / "out"), *SMALL, *map(str, flags)])
        errors = capsys.readouterr().err
        assert found == status, errors
        if status:
            return errors
        assert np.isfinite(kept[-1].performance()).all(axis=None)
        return kept[-1]

    return run


def with_recruits(stock, curve):
    """The stock with its first age, which is immature, following a curve of the SSB before."""
    stock = stock.replace(mat=stock.mat.where(stock.mat.age > 1, 0))
    ssb, numbers = stock.ssb().values, stock.stock_n.copy()
    numbers[0, 1:] = curve(ssb[:-1]) * np.exp(0.1 * (-1) ** np.arange(ssb.size - 1))
    return stock.replace(stock_n=numbers)


def test_the_default_job_states_its_assumptions_and_writes_its_files(tmp_path, capsys):
    assert main(["mse", "--out", str(tmp_path), *SMALL]) == 0
    printed = capsys.readouterr().out
    for words in ("simulated", "Beverton-Holt", "median", "--blim", "--trigger", "seed 1"):
        assert words in printed
    assert {file.name for file in tmp_path.iterdir()} == {
        "results.nc",
        "report.html",
        "metrics.csv",
        "robustness.nc",
        "robustness.csv",
    }
    table, run = pd.read_csv(tmp_path / "metrics.csv"), fl.load(tmp_path / "results.nc")
    assert list(table.columns) == ["om", "procedure", "metric", "value"]
    catches = table.query("metric == 'mean_catch'").set_index("procedure")["value"]
    np.testing.assert_allclose(catches, run.catch.mean(["year", "iter"]))
    assert catches["No fishing"] == 0
    with pytest.raises(SystemExit):
        main(["mse", "--help"])
    assert set(re.findall(r"--[a-z-]+", printed)) <= set(
        re.findall(r"--[a-z-]+", capsys.readouterr().out)
    )


def test_without_errors_the_rules_settle_where_the_equilibrium_says(job):
    quiet = ["--recruitment-sd", 0, "--assessment-cv", 0, "--survey-cv", 0]
    run = job("pollack", *quiet, "--years", 200, "--iters", 1).results
    stock = datasets.stock()
    brp = fl.BRP(stock, fl.StockRecruit.fit(stock))
    end = run.dataset.sel(year=run.years[-1], iter=1)
    for name in ("Constant FMSY", "ICES hockey stick", "ICES with TAC limit"):
        assert end.ssb.sel(procedure=name) == pytest.approx(brp.bmsy, rel=1e-4)
        assert end.landings.sel(procedure=name) == pytest.approx(brp.msy, rel=1e-4)
    assert end.ssb.sel(procedure="No fishing") == pytest.approx(brp.b0, rel=1e-4)
    share = (end.catch / end.biomass).sel(procedure=["Index rule", "Constant FMSY"]).values
    assert share[0] == pytest.approx(0.8 * share[1], rel=1e-4)


def test_the_tac_limit_binds_and_the_agreed_catch_is_taken(job):
    run = job(
        "pollack", "--tac-change", 0.05, "--agreed", 9000, "--blim", 1, "--trigger", 2
    ).results
    tac = run.advice.sel(procedure="ICES with TAC limit").values
    assert np.abs(tac[1:] / tac[:-1] - 1).max() == pytest.approx(0.05)
    np.testing.assert_allclose(run.catch.isel(year=0), 9000)


@pytest.mark.parametrize(
    "flags",
    [
        "--recruitment ricker",
        "--recruitment segreg",
        "--recruitment geomean",
        "--recruitment-years 1990 2020",
        "--steepness 0.6",
        "--recruitment-sd 0.2",
        "--recruitment-rho 0",
        "--deviates mean",
        "--fmsy 0.2",
        "--blim 30000",
        "--trigger 60000",
        "--assessment-cv 0.4",
        "--assessment-rho 0",
        "--assessment-bias 0.3",
        "--survey-cv 0.1",
        "--implementation-cv 0.1",
        "--data-lag 0 --advice-lag 0",
        "--data-lag 2",
        "--interval 3",
        "--average 8",
        "--fbar-ages 2 5",
        "--no-plusgroup",
        "--seed 2",
    ],
)
def test_pitfall_24_each_flag_changes_the_numbers_and_the_assumptions(job, flags, usual={}):  # noqa: B006
    if not usual:
        usual["job"] = job("brill")
    changed = job("brill", *flags.split())
    assert changed.assumptions != usual["job"].assumptions
    assert not changed.results.fbar.equals(usual["job"].results.fbar)


@pytest.mark.parametrize("first_age", [0, 3])
def test_pitfall_09_the_age_of_recruits_sets_the_lag(job, brill, first_age):
    slots = {name: getattr(brill, name).values for name in (*NUMBERS, *WEIGHTS, "m", "harvest")}
    mat = brill.mat.where(brill.mat.age > 1, 0).values
    ages = brill.ages - 1 + first_age
    found = job(fl.Stock(ages=ages, years=brill.years, mat=mat, m_spwn=0.5, **slots))
    assert f"age {first_age}, {1976 + first_age}-2025" in found.assumptions["Recruitment"]


def test_units_scale_the_catch_and_nothing_else(job, brill):
    slots = {name: (getattr(brill, name) * 1e6).assign_attrs(units="1") for name in NUMBERS}
    usual, scaled = job(brill).performance(), job(brill.replace(**slots)).performance()
    scaled[["mean_catch", "catch_short_term", "catch_long_term"]] /= 1e6
    np.testing.assert_allclose(scaled, usual, rtol=1e-4)


def test_landings_alone_or_numbers_without_f_give_the_same_answer(job, brill):
    usual = job(brill).performance()
    absent = dict.fromkeys(("catch_n", "catch_wt", "discards_n", "discards_wt"), np.nan)
    np.testing.assert_allclose(job(brill.replace(**absent)).performance(), usual)
    derived = job(brill.replace(harvest=np.nan))
    assert "worked out" in derived.assumptions["F"]
    np.testing.assert_allclose(derived.performance(), usual, rtol=1e-3)


def test_each_iteration_of_a_stock_has_its_own_fit(job, brill):
    scale = xr.DataArray([1.0, 2.0, 4.0], {"iter": [1, 2, 3]})
    stock = brill.replace(**{name: getattr(brill, name) * scale for name in NUMBERS})
    bmsy = job(stock, "--iters", 3).results.refpts["bmsy"]
    np.testing.assert_allclose(bmsy / bmsy[0], scale, rtol=1e-4)
    assert job(stock, "--iters", 2).results.iters == 2
    assert job(stock, "--iters", 1).results.iters == 1
    assert "has 3 iterations" in job(stock, "--iters", 4, status=2)


def test_gaps_are_filled_and_stated(job, brill):
    holed = brill.stock_wt.where(~brill.stock_wt.year.isin([1990, 2025]))
    stock = brill.replace(stock_wt=holed, stock_n=brill.stock_n.where(brill.stock_n.year != 2000))
    assert re.search(r"stock_wt in 1990.*2025", job(stock).assumptions["Gaps"])
    assert "stock_wt is missing" in job(stock, "--no-fill-gaps", status=2)


def test_a_gap_in_what_the_first_decision_sees_is_refused(job, brill):
    holed = brill.stock_n.where((brill.stock_n.year != 2024) | (brill.stock_n.age != 1))
    assert "age 1, year 2024" in job(brill.replace(stock_n=holed), status=2)


def test_a_gap_takes_the_nearest_year_and_a_mature_age_is_never_weightless():
    nan = np.nan
    weights = [[nan] * 5, [nan] * 5, [nan, 1, nan, nan, 4]]
    stock = fl.Stock(
        ages=[1, 2, 3], years=range(5), stock_wt=weights, mat=[0, 0.5, 1], catch_n=[0, 0, 9]
    )
    filled, _ = gaps.fill_gaps(stock)
    np.testing.assert_array_equal(filled.stock_wt, [[0] * 5, [nan] * 5, [1, 1, 1, 4, 4]])


def test_a_flat_fit_falls_back_to_a_line_that_can_collapse(job, brill):
    found = job(with_recruits(brill, lambda ssb: 150 - ssb / 5000))
    assert re.search("segmented.*is flat", found.assumptions["Recruitment"])


def test_an_unbounded_fit_falls_back_and_gets_a_target_short_of_collapse(job, brill):
    stock = with_recruits(brill, lambda ssb: ssb**1.1 / 1000)
    found = job(stock)
    assert re.search("segmented.*does not level off", found.assumptions["Recruitment"])
    assert "proxy" in found.assumptions["FMSY"]
    with pytest.warns(fl.InputWarning):
        sr = fl.StockRecruit.fit(stock, "segreg")
    mean = fl.StockRecruit("segreg", a=sr.params["a"] * np.exp(sr.sd**2 / 2), b=sr.params["b"])
    crash = fl.BRP(stock, mean).fcrash
    assert found.results.refpts["fmsy"] <= crash / 1.4 + 1e-9
    assert "cannot be projected" in job(stock, "--recruitment", "bevholt", status=2)


def test_without_an_fmsy_f40_stands_in(job, brill):
    stock = brill.replace(m=1.5, **dict.fromkeys(WEIGHTS, 1.0))
    found = job(stock, "--recruitment", "geomean")
    f40 = fl.BRP(stock, spr=40).refpts.sel(refpt="spr.40", quantity="harvest")
    assert found.results.refpts["fmsy"] == pytest.approx(float(f40))


def test_an_fmsy_that_collapses_the_stock_is_refused(job):
    assert "cannot replace itself above" in job("brill", "--fmsy", 3, status=2)


def test_several_stocks_need_a_name(job, brill):
    both = {"north": brill, "south": brill.replace(name="South")}
    assert re.search("--name.*north.*south|north.*south.*--name", job(both, status=2))
    assert "South" in job(both, "--name", "south").title


def test_identical_sexes_give_the_plain_results_kept_or_merged(job, brill):
    half = xr.DataArray([0.5, 0.5], {"unit": ["F", "M"]})
    stock = brill.replace(**{name: getattr(brill, name) * half for name in NUMBERS})
    for flags, words in (((), "2 sexes or units (F, M) are kept"), (("--collapse",), "are merged")):
        found = job(stock, *flags)
        assert words in found.assumptions["Structure"]
        assert ("Fbar" in found.assumptions) == (not flags)
        np.testing.assert_allclose(found.performance(), job(brill).performance(), rtol=1e-4)


def test_identical_areas_and_seasons_give_the_plain_advice(job, brill):
    plain = brill.replace(m_spwn=0, harvest_spwn=0, landings_n=None, discards_n=None)
    stock = split(plain, 0)
    caught = stock.stock_n * stock.harvest / stock.z() * -np.expm1(-stock.z())
    one, parts = job(plain), job(stock.replace(catch_n=caught))
    assert "move as in the file" in parts.assumptions["Structure"]
    assert parts.results.area_ssb.sizes["area"] == 3
    np.testing.assert_allclose(parts.robustness.ssb, one.robustness.ssb, rtol=1e-4)
    for name, decision in one.advice.items():
        assert parts.advice[name].catch == pytest.approx(decision.catch, rel=1e-4)


def test_an_fmsy_that_a_refuge_puts_out_of_reach_is_refused(job, brill):
    areas = xr.DataArray([0.5, 0.5], {"area": ["open", "shut"]})
    fished = 2 * areas * (areas.area == "open")
    slots = {name: getattr(brill, name) * fished / 2 for name in NUMBERS[1:]}
    stock = brill.replace(stock_n=brill.stock_n * areas, harvest=brill.harvest * fished, **slots)
    assert "escapes fishing" in job(stock, "--fmsy", 1, status=2)
    assert "do not move" in job(stock, "--fmsy", 0.1).assumptions["Structure"]


def test_a_stock_without_numbers_is_assessed_first(job, brill, tmp_path):
    raw = brill.replace(stock_n=np.nan, harvest=np.nan)
    assert "--indices FILE" in job(raw, status=2)
    fl.save(datasets.indices("brill"), tmp_path / "surveys.nc")
    found = job(raw, "--indices", tmp_path / "surveys.nc")
    np.testing.assert_allclose(found.results.history["ssb"][5:], brill.ssb()[5:], rtol=0.3)
    assert "not used" in job(brill, "--indices", tmp_path / "surveys.nc").assumptions["Assessment"]


@pytest.mark.parametrize(
    "flags",
    [
        "--iters 0",
        "--years 1.5",
        "--assessment-cv nan",
        "--blim inf",
        "--tac-change 20",
        "--seed -1",
        "--recruitment beverton",
        "--iter 5",
        "--blim 5 --trigger 4",
        "--steepness 1.2",
        "--steepness 0.7 --recruitment segreg",
        "--recruitment-years 2010 2000",
        "--assess",
        "--name x",
        "--indices nowhere.txt",
    ],
)
def test_pitfall_25_bad_flags_fail_before_any_work(tmp_path, capsys, monkeypatch, flags):
    monkeypatch.setattr(datasets, "stock", None)
    try:
        status = main(["mse", "--out", str(tmp_path / "out"), *flags.split()])
    except SystemExit as exit:
        status = exit.code
    assert status == 2
    assert re.search(f"{flags.split()[0]}|nowhere", capsys.readouterr().err.splitlines()[-1])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("out", ["file", "file/inner", "folder"])
def test_a_bad_out_fails_before_the_run(tmp_path, capsys, monkeypatch, out):
    monkeypatch.setattr("flpy.cli.mse.simulate", None)
    (tmp_path / "file").write_text("mine")
    (tmp_path / "folder" / "report.html").mkdir(parents=True)
    assert main(["mse", "--out", str(tmp_path / out)]) == 2
    assert "Cannot" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "mine"


def test_a_checkpoint_gives_the_same_numbers_and_refuses_other_settings(job, tmp_path):
    flags = ["--checkpoint", tmp_path / "kept"]
    first, again = job("brill", *flags), job("brill", *flags)
    assert list((tmp_path / "kept").iterdir())
    assert again.results.ssb.equals(first.results.ssb)
    assert "kept" in job("brill", *flags, "--assessment-cv", 0.1, status=2)


def test_a_scheduler_gives_the_same_numbers(job):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        remote = job("brill", "--scheduler", cluster.scheduler_address)
    assert remote.results.ssb.equals(job("brill").results.ssb)


def test_real_stocks(job, reference):
    flr = reference / "reference" / "flr" / "data"
    plaice = job(str(flr / "ple4.RData"))
    assert plaice.results.refpts["blim"] == pytest.approx(203_391, abs=1)
    kept, merged = (job(str(flr / "ple4sex.RData"), *flags) for flags in ((), ("--collapse",)))
    assert kept.results.years[0] == merged.results.years[0] == 2001
    assert kept.results.refpts["blim"] == pytest.approx(merged.results.refpts["blim"])
    cod = job(str(reference / "reference" / "files" / "csv-cod-faroe"))
    assert "stock_wt at age 1 is 0" in cod.assumptions["Gaps"]


def test_pitfall_24_a_misspelt_flag_is_met_with_the_nearest(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["mse", "--out", str(tmp_path), "--iter", "9"])
    assert "Did you mean --iters?" in capsys.readouterr().err


def test_a_catch_weight_that_landings_and_discards_imply_is_not_filled(small_stock):
    growing = small_stock.replace(landings_wt=small_stock.landings_wt * np.linspace(2, 1, 12))
    holed = growing.replace(catch_wt=growing.catch_wt.where(growing.catch_wt.year > 2014))
    filled, notes = gaps.fill_gaps(holed)
    expected = growing.landings() + growing.discards()
    np.testing.assert_allclose(filled.catch()[:6], expected[:6])
    assert notes == []


@pytest.mark.parametrize("future_m", [None, 1.3])
def test_pitfall_13_a_quiet_run_at_fmsy_settles_at_bmsy(job, brill, future_m):
    stock = brill.replace(harvest=brill.harvest * (1 + (brill.m.age < 3) * (brill.m.year == 2024)))
    if future_m:
        stock = stock.extend(to=2175)
        stock = stock.replace(m=stock.m.where(stock.m.year < 2026, future_m * stock.m))
    run = job(stock, "--recruitment-sd", 0, "--assessment-cv", 0, "--years", 150).results
    end = run.dataset.sel(procedure="Constant FMSY", year=run.years[-1], iter=1)
    assert end.ssb == pytest.approx(float(run.refpts["bmsy"].mean()), rel=1e-5)
    assert end.landings == pytest.approx(float(run.refpts["msy"].mean()), rel=1e-5)
