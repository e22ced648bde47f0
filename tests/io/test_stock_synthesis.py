"""Stock Synthesis reports: real ones against what they printed, and made-up ones."""

import gzip
import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from flpy.io.assessments import stock_synthesis
from flpy.io.assessments.stock_synthesis import report as reports
from flpy.population.recruitment import models
from tests.engine.test_structure_reference import FORECASTS

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
SIMPLE = ["simple-3.24", "simple-3.30.13", "simple-3.30.25"]
CASES = [
    *FORECASTS,
    *SIMPLE[:2],
    "herring-bothnia",
    "vendace",
    "cod-western-baltic",
    "mako",
    "pope-varying-growth",
]
read = cache(stock_synthesis.read)


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "reference/assessments/ss3"


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder.parent / "expected.json").read_text())["ss3"]


@pytest.fixture(scope="module")
def simple(folder):
    return gzip.decompress((folder / "simple-3.30.25/Report.sso.gz").read_bytes())


@pytest.fixture
def read_text(tmp_path):
    def reading(text):
        (tmp_path / "Report.sso").write_bytes(text)
        return stock_synthesis.read(tmp_path)

    return reading


def total(array, *kept):
    return array.sum([d for d in array.dims if d not in kept], skipna=False)


def same(found, printed, rtol=1e-4):
    years = [int(year) for year in printed if int(year) in found["year"]]
    assert years
    assert_allclose(total(found, "year").sel(year=years), [printed[str(y)] for y in years], rtol)


def first_season(array):
    return array.isel(season=0, missing_dims="ignore")


def forecast(done, advice):
    """The run over the years of the source's forecast, with advice for each."""
    years = done.future.years.size - done.stock.years.size
    om = fl.OperatingModel(done.future, done.sr, fleets=done.fleets, years=years, iters=1)
    return fl.simulate(om, fl.Procedure(rule=lambda view: advice(view.year), advice_lag=0))


def with_printed_effort(done):
    effort = total(sum(fleet.effort for fleet in done.fleets), "year")
    return forecast(done, lambda year: fl.Effort(effort.sel(year=year).item()))


def has_note(done, words):
    return any(words in note for note in done.notes)


@pytest.mark.parametrize("case", CASES)
def test_the_stock_is_what_was_printed(folder, expected, case):
    done, printed = read(folder / case), expected[case]
    stock, last = done.stock, printed["years"][1]
    assert printed["version"] in done.program
    assert done.checks["passed"].all()
    assert [stock.years[0], stock.years[-1]] == printed["years"]
    assert done.future.years[-1] == printed["forecast_years"][1]
    sizes = [stock.stock_n.sizes.get(d, 1) for d in ("age", "season", "area", "unit")]
    assert sizes == [printed["max_age"] + 1, *(printed[n] for n in ("seasons", "areas", "morphs"))]
    series = {"ssb": "ssb", "rec": "rec", "f": "f_report", "catch": "catch"}
    for name, key in (series | {"landings": "retained", "biomass": "total_biomass"}).items():
        same(done.estimates[name], printed[key], 1e-6)
        assert done.estimates[name].units and done.estimates[name].long_name
    same(stock.ssb(), printed["ssb"])
    same(stock.catch(), printed["catch"])
    same(stock.landings(), printed["retained"])
    same(stock.collapse().rec(), printed["rec"])
    same(first_season(stock.biomass()), printed["total_biomass"])
    numbers, caught = first_season(stock.stock_n).sel(year=last), stock.catch_n.sel(year=last)
    assert_allclose(total(numbers, "age"), printed["numbers_last_year_season1"], 1e-5)
    assert_allclose(total(caught, "age"), printed["dead_catch_numbers_last_year"], 1e-5)
    if any(printed["ssb_sd_last"]):
        assert done.standard_errors["ssb"].sel(year=last) == printed["ssb_sd_last"][0]
    assert done.refpts["ssb_virgin"] == printed["ssb0"]
    assert done.sr.predict(printed["ssb0"]) == pytest.approx(printed["R0"], 1e-4)
    assert done.deviates.sd == printed["sigmaR"]


@pytest.mark.parametrize("case", CASES)
def test_the_fleets_are_what_was_printed(folder, expected, case):
    done, printed = read(folder / case), expected[case]
    fleets = dict(zip(map(str, printed["catch_fleets"]), done.fleets, strict=True))
    for year, each in printed["by_fleet"].items():
        for number, values in each.items():
            fleet = fleets[number].sel(year=int(year))
            found = [total(x).item() for x in (fleet.catch(), fleet.landings())]
            assert_allclose(found, [values["dead_bio"], values["retained_bio"]], 1e-4, 1e-9)
            assert_allclose(fleet.effort.values.ravel() * printed["seasons"], values["F_by_season"])
    f = sum(fleet.harvest() for fleet in done.fleets).sel(year=done.stock.years)
    is_there = done.stock.stock_n > 0
    assert abs(f - done.stock.harvest).where(is_there).max() < 3e-4 * f.max()


@pytest.mark.parametrize("case", [*FORECASTS, "simple-3.24", "mako", "vendace"])
def test_the_report_alone_gives_the_printed_forecast(folder, expected, case):
    done, printed = read(folder / case), expected[case]
    catch = done.estimates["catch"]
    by_catch = forecast(done, lambda year: fl.Catch(catch.sel(year=year).item()))
    by_effort = with_printed_effort(done)
    for run in (by_catch, by_effort):
        same(run.ssb, printed["ssb"])
    assert_allclose(total(by_effort.catch, "year"), catch.sel(year=by_effort.catch["year"]), 1e-4)


@pytest.mark.parametrize("case", SIMPLE)
def test_reference_points_are_the_printed_ones(folder, case):
    done = read(folder / case)
    om = fl.OperatingModel(done.future, done.sr, fleets=done.fleets, years=3, iters=1)
    for name in ("msy", "bmsy", "b0", "r0"):
        assert om.refpts[name] == pytest.approx(done.refpts[name], 2e-4)


def test_what_ssb_and_f_are(folder):
    labels = {
        "red-snapper": ("eggs", "hr", "numbers caught"),
        "mako": ("thousand pups", "ratio", "apical F, relative to Fmsy"),
        "lingcod-north": ("t of females", "ratio", "exploitation rate"),
        "herring-bothnia": ("t", "f", "mean F at ages 3-7"),
    }
    for case, (ssb_units, f_units, words) in labels.items():
        done = read(folder / case)
        assert (done.stock.ssb_units, done.estimates["f"].units) == (ssb_units, f_units)
        assert words in done.estimates["f"].long_name
        assert done.f_is_fbar == (case == "herring-bothnia")
    assert has_note(read(folder / "pope-varying-growth"), "Pope")
    assert has_note(read(folder / "mako"), "not an equilibrium")


def test_a_forecasts_own_recruits_are_not_a_regime(folder, expected):
    done = read(folder / "cod-western-baltic")
    assert done.sr.predict(41254.5) == pytest.approx(1.20248e6, 1e-4)
    assert has_note(done, "Projections follow the curve")


def test_empirical_weights_give_the_forecasts_fecundity(folder, read_text):
    beside = read(folder / "herring-bothnia")
    alone = read_text((folder / "herring-bothnia/Report.sso.gz").read_bytes())
    assert has_note(alone, "Fecundity in 2019-2022") and not has_note(beside, "Fecundity")
    ssb = with_printed_effort(beside).ssb.sel(year=2019).item()
    assert ssb == pytest.approx(beside.estimates["ssb"].sel(year=2019).item(), 1e-4)


@pytest.mark.parametrize("case", ["simple-3.24", "simple-3.30.25", "hake-northern", "mako"])
def test_surveys_give_the_expected_index(folder, case):
    done = read(folder / case)
    text = gzip.decompress((folder / case / "Report.sso.gz").read_bytes()).decode()
    header, *rows = re.search(r"\n(Fleet .* Vuln_bio (?:.*\S.*\n)*)", text.replace("\r", ""))[
        1
    ].splitlines()
    rows = [dict(zip(header.split(), row.split(), strict=False)) for row in rows]
    seen = {}

    def rule(view):
        seen.update({name: view.data[name][:, 0].copy() for name in done.surveys})
        return fl.Catch(0)

    exact = {name: replace(survey, past=None, sd=None) for name, survey in done.surveys.items()}
    om = fl.OperatingModel(done.future, done.sr, fleets=done.fleets, years=1, iters=1)
    fl.simulate(om, fl.Procedure(observe=exact, rule=rule, advice_lag=0))
    assert seen.keys() == done.indices.keys() != set()
    for name, survey in done.surveys.items():
        own = [row for row in rows if name in row.values() and row["Use"] == "1"][-5:]
        years = np.array([int(row["Yr"]) for row in own])
        assert_allclose(
            seen[name][years - done.stock.years[0]], [float(r["Exp"]) for r in own], 5e-3
        )
        assert_allclose(survey.past.index.sel(year=years), [float(row["Obs"]) for row in own])


@pytest.mark.parametrize("case", ["mako", "hake-northern"])
def test_a_model_is_saved_and_runs_past_the_forecast(folder, tmp_path, case):
    done = read(folder / case)
    done.stock.to_netcdf(tmp_path / "stock.nc")
    xr.testing.assert_identical(fl.load(tmp_path / "stock.nc").ssb(), done.stock.ssb())
    om = fl.OperatingModel(
        done.future, done.sr, fleets=done.fleets, deviates=done.deviates, years=30, iters=3
    )
    om.to_netcdf(tmp_path / "om.nc")
    procedure = fl.Procedure(observe=dict(done.surveys), rule=lambda view: fl.Catch(0))
    runs = [fl.simulate(each, procedure, seed=1) for each in (om, fl.load(tmp_path / "om.nc"))]
    xr.testing.assert_equal(runs[0].ssb, runs[1].ssb)
    assert 0.4 < runs[0].ssb.isel(year=-1).mean() / done.refpts["b0"] < 1.4


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("survival", {"a": 0.8, "b": 900, "c": 2.5}),
        ("rickerpower", {"a": 0.2, "b": 1000, "c": 1.5, "d": 1.3}),
        ("flattop", {"a": 300, "b": 200, "c": 1000}),
        ("hockey", {"a": 200, "b": 400, "c": 0.2}),
    ],
)
def test_the_equilibria_of_the_new_curves(model, params):
    sr, spr = fl.StockRecruit(model, **params), np.array([1.6, 2.5, 4.9, 8])
    recruits = models.replacement(model, params, spr).recruits(spr)
    assert (recruits > 0).all()
    assert_allclose(sr.predict(recruits * spr), recruits)
    with pytest.raises(fl.InputError, match="Only a can be fitted"):
        fl.StockRecruit.fit(ssb=[1, 2, 3, 4, 5, 6], rec=[1, 2, 3, 4, 5, 6], model=model)


# What no real report here has is tried on reports that a small model of our own writes.
CURVES = {
    2: ((1.2,), lambda x: x * np.exp(1.2 * (1 - x))),
    3: ((0.7,), lambda x: 2.8 * x / (0.3 + 2.5 * x)),
    4: ((1,), lambda x: 1.0),
    5: ((0.9, 0.1), lambda x: 0.1 + 0.9 * min(x / 0.9, 1)),
    6: ((0.7,), lambda x: 2.8 * min(x, 1) / (0.3 + 2.5 * min(x, 1))),
    7: ((0.4, 2), lambda x: x * np.exp(0.4 * np.log(S0 / R0) * (1 - x**2))),
    8: ((0.6, 1), lambda x: 2.4 * x / (0.4 + 2 * x)),
    9: ((0.7, 1.5), lambda x: min(x, 1) * np.exp(np.log(3.5) * (max(1 - x, 0) / 0.8) ** 1.5)),
}
R0, S0 = 1e6, 2e6


def made_up(curve=3, spawn=0.0, age=0, wait=0.0, change=0.0, males=0.0, regime=1.0, m_rises=False):
    """Two sexes in two areas, one of them fished, for 2001-2006 and three years of forecast."""
    ages, tables = np.arange(6), {name: [] for name in ("series", "n", "c", "sel", "wt", "sr")}
    weight, selected = 0.2 + 0.5 * ages, np.array([0, 0.2, 0.6, 1, 1, 1])
    fecundity, moves = weight * (ages > 1), np.array([[0.7, 0.3], [0.1, 0.9]])
    n = np.ones((2, 2, 1)) * R0 / 4 * np.exp(-0.4 * ages) * (ages >= age)  # area, sex, age
    recruits = R0

    def add(table, *words):
        flat = (x for word in words for x in (word if np.ndim(word) else [word]))
        tables[table].append(" ".join(x if isinstance(x, str) else f"{x:.6g}" for x in flat))

    for year in range(2001, 2010):
        era, effort = "TIME" if year < 2007 else "FORE", 0.1 * (year % 4 + 1)
        m = 0.3 + 0.1 * (m_rises and year > 2003)
        f = np.array([effort, 0])[:, None, None] * selected
        share = np.array([0.3, 0.2])[:, None] * np.exp(m * wait)
        n[..., age] = recruits * share * age  # last year's recruits, if they settle at age 1
        alive = n * np.exp(-spawn * (m + f))
        ssb = alive[:, 0] @ fecundity + males * alive[:, 1] @ weight
        plain = R0 * CURVES[curve][1](ssb.sum() / S0)
        recruits = plain * regime * (1 if era == "FORE" else 1 + 0.3 * np.sin(year))
        n[..., 0] = 0 if age else recruits * share
        caught = (n * f / (m + f) * -np.expm1(-m - f))[0]
        add("sr", year, ssb.sum(), plain, plain * regime, recruits, 0.1 * (era == "TIME"))
        for area in (0, 1):
            catch = np.repeat([caught.sum(axis=0) @ weight, caught.sum()], 3) * (area == 0)
            biomass, own = n[area].sum(axis=0) @ weight, recruits * (0.6, 0.4)[area]
            add("series", area + 1, year, era, 1, biomass, ssb[area], own, catch, effort)
        for sex in (1, 2):
            for area, (moment, part) in ((a, x) for a in (0, 1) for x in (("B", 0), ("M", 0.5))):
                numbers = (n * np.exp(-part * (m + f)))[area, sex - 1]
                add("n", area + 1, 1, sex, 1, 1, 1, sex, year, 1, moment, numbers)
            add("c", 1, 1, sex, year, 1, caught[sex - 1])
            add("wt", sex, year, 1, weight)
            rows = {"Fecund": fecundity * (sex == 1), "Asel2": selected, "bodywt": weight}
            if year == 2007:
                rows |= dict.fromkeys(("sel_nums", "sel*ret_nums", "dead_nums"), selected)
                rows |= dict.fromkeys(("sel*wt", "sel*ret*wt", "dead*wt"), selected * weight)
            for factor, values in rows.items():
                add("sel", factor, 1, year, 1, sex, values)
        left = n * np.exp(-m - f)
        n = np.concatenate([0 * left[..., :1], left[..., :-1]], axis=-1)
        n[..., -1] += left[..., -1]
        n = np.einsum("rua,rt->tua", n, moves) + 0.0
        n += change * n[:, :1] * np.array([-1, 1])[:, None]
    parameters = {"SR_LN(R0)": np.log(R0)} | {f"SR_{i}": v for i, v in enumerate(CURVES[curve][0])}
    parameters |= {"SR_sigmaR": 0.5, "SR_regime": np.log(regime), "SR_autocorr": 0.4}
    parameters |= {"Herm_Infl_age": 3} if change else {}
    heads, text = "0 1 2 3 4 5", {name: "\n".join(rows) for name, rows in tables.items()}
    fates = " ".join(f"{x}({y}):_1" for y in "BN" for x in ("sel", "dead", "retain"))
    sections = [
        "#V3.30.18.00\nControl_File: control.ss\nConvergence_Level: 0\nN Dynamic_Bzero report:59",
        f"DEFINITIONS\nSeason_Durations: 1\nSpawn_timing_in_season: {spawn}",
        "PARAMETERS\n" + "\n".join(f"1 {name} {value}" for name, value in parameters.items()),
        f"RECRUITMENT_DIST\nSettle# settle_timing# Time_w/in_seas\n1 1 {wait}",
        f"MOVEMENT\nSeas GP Source_area Dest_area {heads}\n"
        f"1 1 1 2{' 0.3' * 6}\n1 1 2 1{' 0.1' * 6}",
        f"TIME_SERIES\nArea Yr Era Seas Bio_all SpawnBio Recruit_0 {fates} F:_1\n"
        f"1 1999 VIRG 1 0 {S0}\n{text['series']}",
        f"SPAWN_RECRUIT Function: {curve}\nYr SpawnBio exp_recr with_regime pred_recr dev\n"
        + text["sr"],
        f"AGE_SELEX\nFactor Fleet Yr Seas Morph {heads}\n{text['sel']}",
        "NUMBERS_AT_AGE\nArea Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Beg/Mid "
        f"{heads}\n{text['n']}",
        f"CATCH_AT_AGE\nArea Fleet Morph Yr Seas {heads}\n{text['c']}",
        f"Natural_Mortality\nBio_Pattern Sex Settlement Seas {heads}\n"
        f"1 1 1 1{' 0.3' * 6}\n1 2 1 1{' 0.3' * 6}",
        f"MEAN_BODY_WT(Begin)\nMorph Yr Seas {heads}\n{text['wt']}",
    ]
    return "\n\n".join([*sections, ""]).encode()


@pytest.mark.parametrize(
    ("features", "note"),
    [
        *(({"curve": number}, "") for number in CURVES),
        ({"wait": 0.5}, ""),
        ({"spawn": 0.6, "age": 1, "wait": 0.25}, "Recruits settle after"),
        ({"regime": 0.6}, "0.6 of the curve"),
        ({"m_rises": True}, "M in 2004-2009"),
        ({"change": 0.2}, "change sex"),
        ({"change": 0.2, "males": 0.5}, "50% of the males"),
    ],
)
def test_a_made_up_model_is_read_and_continued(read_text, features, note):
    done = read_text(made_up(**features))
    assert done.checks["passed"].all() and has_note(done, note)
    assert not any(has_note(done, words) for words in ("survivors", "from the curve", "Age 0"))
    assert (done.deviates.sd, done.deviates.rho, done.deviates.start) == (0.5, 0.4, 0.1)
    assert_allclose(done.stock.collapse().rec(), done.estimates["rec"][:6], 1e-5)
    run = with_printed_effort(done)
    assert_allclose(total(run.ssb, "year"), done.estimates["ssb"][6:], 1e-4)


def test_movement_that_is_not_printed_is_named(read_text):
    assert has_note(read_text(made_up().replace(b"MOVEMENT", b"OTHER")), "MOVEMENT may be")


def test_a_report_is_found_by_what_it_holds(simple, tmp_path):
    find, zipped = stock_synthesis.find, tmp_path / "base.dat"
    zipped.write_bytes(gzip.compress(simple, 1))
    (tmp_path / "CompReport.sso").write_bytes(simple[:300] + b"\nComposition_Database\n")
    assert find(zipped) == zipped
    assert find(tmp_path) is find(tmp_path / "CompReport.sso") is find(tmp_path / "none") is None
    for name in ("high.sso", "low.sso"):
        (tmp_path / name).write_bytes(simple)
    with pytest.raises(fl.InputError, match="several"):
        find(tmp_path)
    (tmp_path / "report.sso").write_bytes(simple)
    assert find(tmp_path) == tmp_path / "report.sso"


@pytest.mark.parametrize("title", ["NUMBERS_AT_AGE", "CATCH_AT_AGE", "AGE_SELEX", "TIME_SERIES"])
def test_a_needed_table_that_is_switched_off_is_named(simple, read_text, title):
    with pytest.raises(fl.InputError, match=f"Report.sso: the report has no table {title}"):
        read_text(simple.replace(title.encode(), b"OTHER"))


@pytest.mark.parametrize(
    "title",
    ["DEFINITIONS", "PARAMETERS", "DERIVED_QUANTITIES", "SPAWN_RECRUIT", "Natural_Mortality"],
)
def test_another_table_that_is_switched_off_is_noted(simple, read_text, title):
    done = read_text(simple.replace(title.encode(), b"OTHER"))
    assert done.checks["passed"].all() and has_note(done, title)


def test_a_report_past_the_limit_is_refused(simple, read_text, monkeypatch):
    monkeypatch.setattr(reports, "MAX_BYTES", 400_000)
    zipped = gzip.compress(simple, 1)
    for text in (simple, zipped, zipped + gzip.compress(b"\n")):
        with pytest.raises(fl.InputError, match="limit of 400,000"):
            read_text(text)


def test_a_report_that_is_cut_short_is_refused(simple, read_text):
    rng, zipped = np.random.default_rng(1), gzip.compress(simple, 1)
    cuts = rng.integers(0, simple.index(b"\nZ_AT_AGE_Annual_2"), 20)
    texts = [simple[:cut] for cut in cuts] + [simple[: simple.index(b"\n", c) + 1] for c in cuts]
    for text in [*texts, zipped[: len(zipped) // 2], zipped[:-3]]:
        try:
            assert has_note(read_text(text), "cut short")
        except fl.InputError as error:
            assert str(error)


def test_a_damaged_report_is_refused_or_right(read_text):
    text, rng = made_up(), np.random.default_rng(2)
    words, whole = [*re.finditer(rb"\S+|\n", text)], read_text(text).estimates["ssb"][:6]
    junk = [b"", b"-1", b"0", b"1e308", b"nan", b"x", b"\xff", b"\0", b"\n\n", b"7 7", b"9" * 30]
    outcomes = set()
    for _ in range(80):
        word = words[rng.integers(len(words))]
        try:
            done = read_text(
                text[: word.start()] + junk[rng.integers(len(junk))] + text[word.end() :]
            )
        except fl.InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        if done.checks["passed"].all():
            assert_allclose(total(done.stock.ssb(), "year"), whole, 2e-3)
    assert outcomes == {"refused", "read"}
