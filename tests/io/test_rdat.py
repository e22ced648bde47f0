import gzip
import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import flpy as fl
from flpy.io.assessments import asap, rdat, rdat_fits
from flpy.io.r.stream import RObject

YEARS, AGES = np.arange(2001, 2013), np.arange(1, 5)
WEIGHT, MATURE = np.array([0.2, 0.7, 1.4, 2.0]), np.array([0, 0.5, 1, 1])
SURVEY = np.array([0.3, 0.8, 1, 1])
POUND = 0.45359237


def as_r(value):
    """The text that ADMB2R writes."""
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, dict):
        parts = ",\n".join(f"{name} = {as_r(part)}" for name, part in value.items())
        return f"structure(list(\n{parts}),\n.Names = c({', '.join(map(as_r, value))}))"
    numbers = ", ".join("NA" if np.isnan(x) else f"{x:.6e}" for x in np.ravel(value, order="F"))
    if np.ndim(value) < 2:
        return f"c({numbers})" if np.ndim(value) else numbers
    rows, columns = np.shape(value)
    names = "NULL, NULL"
    if columns == AGES.size:
        runs = (range(YEARS[0], YEARS[0] + rows), AGES)
        names = ", ".join(f"c({', '.join(as_r(str(x)) for x in run)})" for run in runs)
    return f"structure(c({numbers}),\n.Dim = c({rows}, {columns}), .Dimnames = list({names}))"


def write(folder, fit, name="run.rdat"):
    path = folder / name
    path.write_text(f"### This file written with ADMB2R version 1.15\n\n{as_r(fit)}\n")
    return path


def table(values):
    return np.broadcast_to(values, (YEARS.size, AGES.size))


def history(curve, fecundity):
    """Two fleets, of which the second discards, and the population that they leave."""
    rng = np.random.default_rng(3)
    kept = [np.outer(rng.uniform(0.1, 0.3, 12), s) for s in ([0.1, 0.5, 1, 1], [0.2, 1, 0.5, 0.2])]
    dropped = [0 * kept[0], kept[1] * [2, 0.3, 0, 0]]
    f = sum(kept + dropped)
    z, deviations = f + 0.2, rng.normal(0, 0.4, 12)
    n, ssb = np.zeros((13, 4)), np.zeros(12)
    n[0] = [900, 600, 400, 500]
    for y in range(12):
        ssb[y] = n[y] * np.exp(-0.25 * z[y]) @ fecundity
        left = n[y] * np.exp(-z[y])
        recruits = curve(ssb[y]) * np.exp(deviations[y + 1] if y < 11 else 0)
        n[y + 1] = [recruits, left[0], left[1], left[2] + left[3]]
    exposed = n[:-1] * (1 - np.exp(-z)) / z
    return kept, dropped, f, z, n, ssb, exposed, deviations


def made_asap():
    kept, dropped, f, z, n, ssb, exposed, _ = history(
        lambda s: 1200 * s / (400 + s), WEIGHT * MATURE
    )
    n = n[:-1]
    fitted = {
        "ind01": 0.01 * (n * np.exp(-z * 0.75) * SURVEY * 1.1 * WEIGHT).sum(1),
        "ind02": 0.02 * (exposed * [0.2, 1, 0.5, 0]).sum(1),
    }
    weights = {"WAA.ssb": table(WEIGHT), "WAA.jan1": table(0.8 * WEIGHT)}
    weights["index.WAA.ind01"] = table(1.1 * WEIGHT)
    rates = {}
    for i in (0, 1):
        weights[f"WAA.catch.fleet{i + 1}"] = table(WEIGHT * (1.2 + i))
        weights[f"WAA.discard.fleet{i + 1}"] = table(WEIGHT * 0.5)
        rates[f"FAA.directed.fleet{i + 1}"] = kept[i]
        rates[f"FAA.discarded.fleet{i + 1}"] = dropped[i]
    settings = {"month": [10, -1], "units.aggregate": [1, 2], "sel.choice": [-1, 2]}
    settings |= {"sel.start.age": [1, 1], "sel.end.age": [4, 3]}
    options = {"isfecund": 0, "frac.yr.spawn": 0.25, "Freport.wtopt": 2}
    return {
        "info": {"program": "ASAP3"},
        "parms": {"styr": 2001, "endyr": 2012},
        "options": options | {"Freport.agemin": 2, "Freport.agemax": 3},
        "control.parms": {f"index.{name}": value for name, value in settings.items()},
        "WAA.mats": weights,
        "M.age": table(0.2),
        "maturity": table(MATURE),
        "fecundity": table(MATURE * WEIGHT),
        "N.age": n,
        "F.age": f,
        "fleet.FAA": rates,
        "fleet.sel.mats": {"sel.m.fleet2": table([0.2, 1, 0.5, 0.2])},
        "catch.pred": np.array([exposed * kept[i] @ WEIGHT * (1.2 + i) for i in (0, 1)]),
        "discard.pred": np.array([exposed * each @ WEIGHT * 0.5 for each in dropped]),
        "SSB": ssb,
        "F.report": np.average(f[:, 1:3], 1, n[:, 1:3]),
        "tot.jan1.B": n @ WEIGHT * 0.8,
        "SR.parms": {"SR.alpha": 1200, "SR.beta": 400, "SR.steepness": 0.8},
        "index.sel": np.array([SURVEY, SURVEY]),
        "index.year.counter": dict.fromkeys(fitted, np.arange(1, 13)),
        "index.obs": {name: values * 1.1 for name, values in fitted.items()},
        "index.pred": fitted,
        "index.cv": dict.fromkeys(fitted, np.full(12, 0.3)),
    }


def made_bam():
    """SSB in eggs, a Ricker curve, and an index whose selectivity has another's name."""
    eggs, tonnes = np.array([0, 3.0, 9, 15]), WEIGHT / 1000
    kept, dropped, f, z, n, ssb, exposed, deviations = history(
        lambda s: s / 40 * np.exp(1.5 * (1 - s / (40 * 800))), eggs
    )
    tables = {}
    for fate, name, rate in (
        ("L", "cHL", kept[0]),
        ("L", "rHB", kept[1]),
        ("D", "rHB", dropped[1]),
    ):
        tables[f"{fate}n.{name}"] = exposed * rate
        tables[f"{fate}w.{name}"] = exposed * rate * tonnes / POUND
    fitted = 0.003 * (n[:-1] * np.exp(-z / 2) * SURVEY * tonnes).sum(1)
    series = {"SSB": ssb, "recruits": n[:-1, 0], "F.full": f.max(1), "logR.dev": deviations}
    series["total.L.klb"] = (tables["Lw.cHL"] + tables["Lw.rHB"]).sum(1)
    series["total.D.klb"] = tables["Dw.rHB"].sum(1)
    series |= {"U.sVD.ob": fitted * 0.9, "U.sVD.pr": fitted, "cv.U.sVD": np.full(12, 0.05)}
    curve = {"steep": 1.5, "R0": 800, "Phi0": 40, "biascorr": np.exp(0.08)}
    return {
        "info": {"rec.model": "Ricker-steep", "units.ssb": "1e6 eggs"},
        "parms": {"styr": 2001, "endyr": 2012, "spawn.time": 0.25, "R.sigma.par": 0.4}
        | {f"Ricker.{name}": value for name, value in curve.items()},
        "N.age": n,
        "B.age": n * tonnes,
        "F.age": f,
        "sel.age": {"sel.m.cHL": table([0.1, 0.5, 1, 1]), "sel.v.sCT": SURVEY},
        "t.series": {name: np.append(values, np.nan) for name, values in series.items()},
        "a.series": {"wgt.mt": tonnes, "reprod": eggs, "M": np.full(4, 0.2)},
        "CLD.est.mats": tables,
    }


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "reference" / "assessments"


@pytest.fixture(scope="module")
def cases(folder):
    expected = json.loads((folder / "expected.json").read_text())
    found = {program: next(iter(expected[program].values())) for program in ("asap", "bam")}
    return {name: (rdat_fits.read(folder / case["file"]), case) for name, case in found.items()}


def parsed(folder, text):
    path = folder / "x.rdat"
    path.write_text(text)
    return rdat.parse(path)


def expected_indices(done):
    """What each observer sees in the past years, without error, by name."""
    seen = {name: {} for name in done.surveys}

    def spy(name):
        exact = replace(done.surveys[name], past=None, sd=None)

        def observe(truth):
            seen[name][truth.year] = exact(truth)[0]
            return exact(truth)

        return observe

    om = fl.OperatingModel(done.stock, done.sr, years=2, fleets=done.fleets or None)
    observers = {name: spy(name) for name in seen}
    fl.simulate(om, fl.Procedure(observe=observers, rule=lambda view: fl.F(0.1)), seed=1)
    return {name: np.array([by[y] for y in done.stock.years]) for name, by in seen.items()}


def test_parser_reads_what_admb2r_and_dput_write(tmp_path):
    root = parsed(
        tmp_path,
        """### a comment
        list(a = structure(c(1, 2.5e+000, NA, -4), .Dim = c(2L, 2L)), `b c` = 3:1,
             d = c(x = -1.#IND00e+000, y = TRUE, z = -nan), e = c("a#(", 'it\\'s'),
             f = NULL, g = numeric(0))""",
    )
    parts = dict(root.items())
    assert list(parts) == ["a", "b c", "d", "e", "f", "g"]
    np.testing.assert_array_equal(parts["a"].numbers, [1, 2.5, np.nan, -4])
    assert parts["a"]["dim"].numbers.tolist() == [2, 2]
    assert parts["b c"].numbers.tolist() == [3, 2, 1]
    np.testing.assert_array_equal(parts["d"].numbers, [np.nan, 1, np.nan])
    assert parts["d"]["names"].strings == ["x", "y", "z"]
    assert parts["e"].strings == ["a#(", "it's"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('list(a = 1,\nb = print("x"))', "line 2: it calls 'print'"),
        ("list(a = pi)", "'pi' is not data"),
        ("list(a = 1 + 2)", "expected a comma"),
        ("list(a = c(1, , 2))", "expected a value"),
        ("list(a = c(1, 2", "ends too soon"),
        ("list(a = 1) list(b = 2)", "the end of the file"),
        ("list(" * 10_000, "limit of 50 levels"),
        ("list(a = 1:1e12)", "ranges pass the limit"),
    ],
    ids=range(8),
)
def test_parser_refuses_all_but_data(tmp_path, text, message):
    with pytest.raises(fl.InputError, match=message):
        parsed(tmp_path, text)


def test_limits_of_size_hold_after_gunzip(tmp_path, monkeypatch):
    monkeypatch.setattr(rdat, "MAX_BYTES", 2**20)
    monkeypatch.setattr(rdat, "MAX_ITEMS", 100)
    (tmp_path / "big.gz").write_bytes(gzip.compress(b" " * 2**21))
    with pytest.raises(fl.InputError, match="limit of 1 MB"):
        rdat.parse(tmp_path / "big.gz")
    with pytest.raises(fl.InputError, match="limit of 100 items"):
        parsed(tmp_path, f"list({'1, ' * 200}1)")


def test_find_goes_by_content(tmp_path):
    assert rdat.find(tmp_path) is None
    (tmp_path / "other.rdat").write_text("year,catch\n2001,3\n")
    assert rdat.find(tmp_path / "other.rdat") is None
    copy = write(tmp_path, made_asap(), "asap3.rdat")
    assert rdat.find(tmp_path) == copy
    run = write(tmp_path, made_asap(), "COD.RDAT")
    assert rdat.find(tmp_path) == run
    packed = tmp_path / "packed.bin"
    packed.write_bytes(gzip.compress(as_r(made_bam()).encode()))
    assert rdat.find(packed) == packed
    write(tmp_path, made_bam())
    with pytest.raises(fl.InputError, match=r"2 \.rdat files"):
        rdat.find(tmp_path)


def test_input_files_are_recognised(folder):
    assert asap.is_input(folder / "asap" / "BASE_3.DAT.gz")
    assert asap.is_input(folder / "wham" / "ex1_SNEMAYT.dat")
    for other in ("asap/BASE_3.RDAT.gz", "sam/mackerel-2016/cn.dat", "a4a/sol274.RData", "asap"):
        assert not asap.is_input(folder / other)


def test_haddock_is_as_printed(cases):
    done, case = cases["asap"]
    stock = done.stock
    assert stock.years[[0, -1]].tolist() == case["years"]
    rebuilt = {"ssb": stock.ssb(), "rec": stock.rec(), "fbar": stock.fbar(), "catch": stock.catch()}
    for name, ours in rebuilt.items():
        np.testing.assert_allclose(ours, [*case[name].values()], rtol=2e-6)
        np.testing.assert_allclose(done.estimates[name.replace("fbar", "f")], ours, rtol=2e-6)
    np.testing.assert_allclose(stock.stock_n[:, -1], case["numbers_last_year"])
    np.testing.assert_allclose(stock.harvest[:, -1], case["f_last_year"])
    assert done.f_is_fbar
    assert done.refpts["f40"] == case["Fref"]["F40"]
    assert done.sr.predict(1.0) == pytest.approx(np.mean([*case["rec"].values()]))
    assert done.deviates.bias_correct


def test_red_porgy_is_as_printed(cases):
    done, case = cases["bam"]
    stock, printed = done.stock, {k: [*case[k].values()] for k in ("ssb", "rec", "landings_klb")}
    assert stock.years[[0, -1]].tolist() == case["years"]
    np.testing.assert_allclose(stock.ssb(), printed["ssb"], rtol=2e-6)
    np.testing.assert_allclose(stock.rec(), printed["rec"])
    np.testing.assert_allclose(stock.landings() / POUND, printed["landings_klb"], rtol=2e-6)
    np.testing.assert_allclose(done.estimates["landings"], printed["landings_klb"])
    np.testing.assert_allclose(done.estimates["f"], [*case["f_full"].values()])
    np.testing.assert_allclose(stock.stock_n[:, -1], case["numbers_last_year"])
    np.testing.assert_allclose(stock.harvest[:, -1], case["f_last_year"], rtol=2e-6)
    assert (stock.ssb().units, stock.catch().units) == ("t", "t")
    assert [fleet.name for fleet in done.fleets] == ["cHL", "cTW", "rHB", "rGN"]
    assert done.refpts["msy"] == pytest.approx(case["parms"]["msy.klb"] * POUND)

    # BAM weights its fleets by geometric means of recent F, and flpy by arithmetic ones.
    om = fl.OperatingModel(done.future, done.sr, years=5, fleets=done.fleets)
    for name in ("fmsy", "bmsy", "msy"):
        assert float(om.refpts[name]) == pytest.approx(done.refpts[name], rel=0.03)
    assert float(om.refpts["r0"]) == pytest.approx(case["parms"]["R.virgin.bc"], rel=1e-4)


@pytest.mark.parametrize("program", ["asap", "bam"])
def test_stocks_save_and_simulate(cases, program, tmp_path):
    done, _ = cases[program]
    assert done.checks.passed.all()
    done.stock.to_netcdf(tmp_path / "stock.nc")
    np.testing.assert_array_equal(fl.load(tmp_path / "stock.nc").ssb(), done.stock.ssb())
    settings = {"years": 4, "iters": 5, "deviates": done.deviates, "fleets": done.fleets or None}
    procedure = fl.Procedure(observe=done.surveys, rule=lambda view: fl.F(0.1))
    runs = [
        fl.simulate(fl.OperatingModel(stock, done.sr, **settings), procedure, seed=1)
        for stock in (done.stock, done.future or done.stock)
    ]
    assert (runs[0].ssb > 0).all()
    np.testing.assert_allclose(runs[1].ssb, runs[0].ssb, rtol=1e-5)


def test_observers_return_the_real_fitted_indices(cases, folder):
    def part(program, *names):
        node = rdat.parse(folder / cases[program][1]["file"])
        for name in names:
            node = dict(node.items())[name]
        return node.numbers

    fitted = part("bam", "t.series", "U.sCT.pr")[:-1]
    ours = expected_indices(cases["bam"][0])["sCT"]
    np.testing.assert_allclose(ours[fitted > 0], fitted[fitted > 0], rtol=1e-5)

    # This file's months are below 1, so ASAP counts the fish before the year begins. An observer
    # cannot, and allows for it at the Z of the last years only.
    for name, ours in expected_indices(cases["asap"][0]).items():
        rows = part("asap", "index.year.counter", name).astype(int) - 1
        fitted = part("asap", "index.pred", name)
        np.testing.assert_allclose(ours[rows][-3:], fitted[-3:], rtol=2e-3)


def test_asap_with_fleets_discards_and_a_curve(tmp_path):
    fit = made_asap()
    done = rdat_fits.read(write(tmp_path, fit))
    np.testing.assert_allclose(done.stock.ssb(), fit["SSB"], rtol=1e-5)
    np.testing.assert_allclose(done.stock.landings(), fit["catch.pred"].sum(0), rtol=1e-5)
    np.testing.assert_allclose(done.stock.discards(), fit["discard.pred"].sum(0), rtol=1e-5)
    assert done.checks.passed.all()
    assert not done.f_is_fbar
    assert done.estimates["f"].long_name == "mean F at ages 2-3, weighted by numbers"
    np.testing.assert_allclose(done.fleets[1].landed_share, [1 / 3, 1 / 1.3, 1, 1], rtol=1e-5)
    assert done.sr.predict(400.0) == pytest.approx(600)
    assert not done.deviates.bias_correct
    ours = expected_indices(done)
    np.testing.assert_allclose(ours["ind01"], fit["index.pred"]["ind01"], rtol=1e-5)
    # The mean over the year is taken at mid-year, and the two differ by Z^2 / 24.
    np.testing.assert_allclose(ours["ind02"], fit["index.pred"]["ind02"], rtol=0.01)
    assert done.surveys["ind01"].sd == pytest.approx(np.sqrt(np.log(1.09)))


def test_asap_fecundity_is_not_a_biomass(tmp_path):
    fit = made_asap()
    fit["options"]["isfecund"] = 1
    fit |= {"fecundity": fit["fecundity"] * 1e4, "SSB": fit["SSB"] * 1e4}
    done = rdat_fits.read(write(tmp_path, fit))
    assert done.checks.passed.all()
    assert done.estimates["ssb"].units == "units of fecundity"


def test_standard_errors_must_be_from_the_same_run(tmp_path):
    fit = made_asap()
    path = write(tmp_path, fit)
    for scale in (1, 1.1):
        rows = [f"  {i} SSB {x * scale:.4e} {i + 1:.4e}" for i, x in enumerate(fit["SSB"])]
        text = "\n".join([" index name value std dev", *rows, " 13 Fmsy_report 3.1e-001 1e-002"])
        (tmp_path / "RUN.STD").write_text(text)
        done = rdat_fits.read(path)
        if scale == 1:
            assert done.standard_errors["ssb"].values.tolist() == list(range(1, 13))
            assert done.refpts["fmsy"] == 0.31
        else:
            assert not done.standard_errors
            assert any("from another run" in note for note in done.notes)


def test_bam_with_eggs_and_a_ricker_curve(tmp_path):
    fit = made_bam()
    done = rdat_fits.read(write(tmp_path, fit))
    assert done.checks.passed.all()
    assert done.stock.ssb().units == "1e6 eggs"
    assert done.sr.predict(40 * 800.0) == pytest.approx(800 * np.exp(0.08), rel=1e-5)
    assert not any("misses" in note for note in done.notes)
    np.testing.assert_allclose(done.future.stock_n[1:, -1], fit["N.age"][-1, 1:], rtol=1e-6)
    fitted = fit["t.series"]["U.sVD.pr"][:-1]
    np.testing.assert_allclose(expected_indices(done)["sVD"], fitted, rtol=1e-5)
    assert done.surveys["sVD"].sd == pytest.approx(-np.log(0.9), rel=1e-4)

    fit["parms"]["Ricker.R0"] *= 2
    fit["t.series"]["U.sVD.pr"] *= np.arange(1, 14)
    fit["a.series"]["reprod"] = fit["a.series"]["reprod"] * 1.1
    fit["sel.age"] |= {"sel.v.wgted.tot": SURVEY, "sel.v.wgted.L": SURVEY / 2}
    changed = rdat_fits.read(write(tmp_path, fit))
    assert any("selection pattern" in note for note in changed.notes)
    assert changed.checks.passed.tolist() == [False, True]
    assert any("misses BAM's recruits" in note for note in changed.notes)
    assert (list(changed.indices), changed.surveys) == (["sVD"], {})


def test_lists_in_a_workspace(tmp_path):
    fit = rdat.parse(write(tmp_path, made_bam()))
    nested = RObject([fit], {"names": RObject(("base",))})
    found = rdat_fits.fits_in({"spp": fit, "runs": nested, "x": RObject(np.ones(2))}, "all.rda")
    assert list(found) == ["spp", "runs$base"]
    assert found["runs$base"]().source == "all.rda"


def reads_or_is_refused(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.InputWarning)
        try:
            return not rdat_fits.read(path).checks.empty
        except fl.InputError as error:
            message = str(error)
    assert path.name in message
    return False


@pytest.mark.parametrize("make", [made_asap, made_bam])
def test_cut_or_damaged_text(tmp_path, make):
    rng, path = np.random.default_rng(1), write(tmp_path, make())
    text = path.read_bytes().rstrip()
    for whole in (text, gzip.compress(text)):
        for end in rng.integers(0, len(whole), 15):
            path.write_bytes(whole[:end])
            assert not reads_or_is_refused(path)
        for _ in range(40):
            data = bytearray(whole)
            data[rng.integers(len(data))] = rng.choice(list(b'(),="#-9e:\n\0\xff'))
            path.write_bytes(data)
            reads_or_is_refused(path)


def damaged(fit, rng):
    """The list with one part removed, misshapen or absurd."""
    name = rng.choice(list(fit))
    old = fit[name]
    if isinstance(old, dict) and rng.random() < 0.85:
        return fit | {name: damaged(old, rng)}
    options = [None, "text", {"a": 1}, 0, -1, 1e300, np.ones(3), np.ones((2, 3))]
    if not isinstance(old, dict | str):
        old = np.asarray(old, float)
        options += [old * x for x in (0, -1, np.nan, 1e40, 1e-300)] + [old.T, old.ravel()[1:]]
    new = options[rng.integers(len(options))]
    return {k: v for k, v in (fit | {name: new}).items() if v is not None}


@pytest.mark.parametrize("make", [made_asap, made_bam])
def test_missing_or_misshapen_parts(tmp_path, make):
    rng, fit = np.random.default_rng(2), make()
    outcomes = [reads_or_is_refused(write(tmp_path, damaged(fit, rng))) for _ in range(100)]
    assert 0 < sum(outcomes) < len(outcomes)
