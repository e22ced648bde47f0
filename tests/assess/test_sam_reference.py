"""SAM against the fits and objectives that SAM itself gave."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.assess.model import fitter_of
from flpy.assess.sam.saved import saved_problem, saved_values

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
SAVED = ["cod-north-sea-2015", "herring-north-sea-2015", "blue-whiting-2024", "mackerel-2016"]
UNSAVED = ["cod-greenland-inshore", "haddock-arctic", "cod-north-sea-2015/two-levels"]


def case(reference, name):
    folder = reference / "reference" / "assessments"
    expected = json.loads((folder / "expected.json").read_text())["sam"][name]
    return folder / expected["folder"], expected


def from_files(folder, name):
    options = {}
    if name.startswith("mackerel"):
        old, new = (pd.read_csv(folder / file, sep=r"\s+") for file in ("tag.dat", "tag2.dat"))
        old = old.query("Type == 1 and ReleaseY >= 1980 and RecaptureY <= 2006")
        tags = pd.concat([old, new.query("Nscan > 0").round({"r": 0})])
        options["tags"] = tags.query("2 <= ReleaseY - Yearclass <= 12 and ReleaseY != RecaptureY")
        options["weights"] = {"catch": dict.fromkeys(range(1980, 2000), 10)}
    if name.endswith("two-levels"):
        options = {"stockRecruitmentModelCode": 3, "constRecBreaks": 1997.5}
    model = fl.assess.SAM(next(folder.glob("*.cfg")), **options)
    return model, fl.read_stock(folder), fl.read_indices(folder)


def assert_matches(fit, expected):
    assert fit.converged
    assert fit.objective == pytest.approx(
        expected.get("nll", expected.get("published_nll")), abs=1e-4
    )
    if "ssb" not in expected:
        return
    assert len(fit.residuals) == expected["observations"]
    for name in ("ssb", "rec", "fbar", "catch"):
        found = fit.estimates[name].sel(year=list(map(int, expected[name])))
        np.testing.assert_allclose(found, list(expected[name].values()), rtol=1e-4)
    for name, log in {"ssb": "logssb", "rec": "logR", "fbar": "logfbar"}.items():
        cv = float(fit.se[name][-1] / fit.estimates[name][-1])
        assert cv == pytest.approx(expected["sd_log_last_year"][log], rel=2e-3)
    np.testing.assert_allclose(fit.stock.ssb(), fit.estimates["ssb"], rtol=1e-8)
    np.testing.assert_allclose(fit.stock.catch(), fit.estimates["catch"], rtol=1e-8)
    if fit.checks.loc["no parameter at a bound", "passed"]:
        for column, key in (("estimate", "parameters"), ("se", "parameter_se")):
            values = np.concatenate([np.ravel(part) for part in expected[key].values()])
            np.testing.assert_allclose(fit.params[column], values, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("name", SAVED + UNSAVED)
def test_text_files_give_sams_fit(reference, name):
    folder, expected = case(reference, name)
    model, stock, surveys = from_files(folder, name)
    assert_matches(model.fit(stock, surveys), expected)


@pytest.mark.parametrize("name", [*SAVED, "cod-north-sea-2021"])
def test_a_saved_fit_is_found_again(reference, name):
    folder, expected = case(reference, name)
    done = fl.read_assessment(folder / expected["fit"])
    assert_matches(done.refit(), expected)

    fitter, problem = saved_problem(done.saved, done.stock, done.source)
    saved = np.concatenate([saved_values(done.saved.pl, one.name) for one in problem.parameters])
    assert problem.evaluate(saved)[0] == pytest.approx(expected["nll"], abs=1e-7)
    if name in SAVED:
        model, stock, surveys = from_files(folder, name)
        read = fitter_of(model).problem(stock, surveys)
        for key in fitter.inputs(problem.source):
            np.testing.assert_allclose(read[key], problem[key], rtol=1e-9, atol=1e-12, err_msg=key)


def test_a_refit_holds_and_ties_what_the_saved_fit_did(reference):
    folder, expected = case(reference, "cod-north-sea-2015")
    done = fl.read_assessment(folder / expected["fit"])
    pl, free = dict(done.saved.pl), dict(done.saved.estimated)
    pl["logSdLogN"], free["logSdLogN"] = np.array([pl["logSdLogN"][0], -3.0]), pl["logSdLogN"][:1]
    pl["logSdLogFsta"], free["logSdLogFsta"] = np.full(2, -2.0), np.array([-2.0])
    fit = replace(done, saved=replace(done.saved, pl=pl, estimated=free)).refit()
    model = fl.assess.SAM(
        folder / "model.cfg", keyVarF=[[0] * 6, [-1] * 6, [-1] * 6], fixed={"logSdLogN[1]": -3}
    )
    plain = model.fit(fl.read_stock(folder), fl.read_indices(folder))
    assert fit.objective == pytest.approx(plain.objective, abs=1e-6)
    assert list(fit.params.index) == list(plain.params.index)


def test_only_sams_own_fits_can_be_refitted(reference):
    done = fl.read_assessment(reference / "reference/assessments/asap")
    with pytest.raises(fl.InputError, match="Only a fit saved by SAM"):
        done.refit()


def test_variances_that_go_to_zero_are_flagged(reference, ple4):
    surveys = fl.read_indices(reference / "reference/flr/data/ple4.indices.RData")
    fit = fl.assess.SAM().fit(ple4, surveys)  # its catches are another model's fitted values
    assert fit.converged
    assert "logSdLogObs[0]" in fit.checks.loc["no parameter at a bound", "value"]
    assert np.median(fit.estimates["ssb"] / ple4.ssb()) == pytest.approx(1, abs=0.05)
