"""Results that ICES's assessors published, or that EqSim gave, for saithe and turbot."""

import json

import numpy as np
import pytest

import flpy as fl

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
WITHIN = {"fmsy": {"abs": 0.02}, "fmsy_upper": {"abs": 0.02}, "fmsy_lower": {"abs": 0.012}}
WITHIN |= {"msy": {"rel": 0.02}, "bmsy": {"rel": 0.05}}


@pytest.fixture(scope="module")
def case(reference):
    folder = reference / "reference" / "advice"
    cases = json.loads((folder / "expected.json").read_text())["eqsim"]

    def read(name):
        found = cases[name]
        return fl.read_stock(folder / found["file"], fbar_ages=tuple(found["fbar_ages"])), found

    return read


def arguments(stock, settings):
    sr = fl.StockRecruit.fit(stock, settings["models"], lag=settings["lag"])
    names = ("blim", "f_cv", "f_phi", "ssb_cv", "mean_biology", "mean_selectivity")
    options = {name: settings[name] for name in names if name in settings}
    options |= {name: tuple(settings[name]) for name in ("biology_years", "selectivity_years")}
    rho = settings["recruitment_autocorrelation"]
    options |= {"rho": None if rho == "fitted" else rho, "seed": 1}
    return sr.bootstrap(settings["samples"], seed=1), options


@pytest.mark.parametrize(
    ("name", "run"),
    [
        *(("saithe", run) for run in ("constant F", "advice rule")),
        *(("turbot", run) for run in ("no error", "constant F", "advice rule")),
        ("turbot", "advice rule, SSB known"),
    ],
)
def test_simulated_points(case, name, run):
    stock, found = case(name)
    settings = found["settings"] | found["runs"][run]
    sr, options = arguments(stock, settings)
    fbar = np.linspace(*(settings["f_scan"][key] for key in ("first", "last", "count")))
    points = fl.StochasticBRP(stock, sr, trigger=settings["trigger"], fbar=fbar, **options)
    for key, value in settings["expected"].items():
        within = WITHIN.get(key, {"abs": 0.02 if settings["trigger"] else 0.012})
        assert getattr(points, key) == pytest.approx(value, **within), key


@pytest.mark.parametrize("name", ["saithe", "turbot"])
def test_curves_and_their_shares(case, name):
    stock, found = case(name)
    settings = found["settings"] | found["runs"]["constant F"]
    sr, _ = arguments(stock, settings)
    for candidate, share in zip(settings["models"], sr.shares, strict=True):
        expected = found["fits"][candidate["model"] + " at blim" * ("fixed" in candidate)]
        fit = fl.StockRecruit.fit(stock, **candidate)
        assert share == pytest.approx(expected.get("share", share), abs=0.06)
        if candidate == {"model": "segreg"}:  # EqSim's search stops short of the best break
            assert fit.loglik >= expected["loglik"]
        else:
            values = [fit.params["a"], fit.params["b"], fit.sd]
            assert values == pytest.approx([expected[key] for key in ("a", "b", "sd")], rel=1e-3)


def test_turbots_advice(case):
    stock, found = case("turbot")
    sr, options = arguments(stock, found["settings"] | found["runs"]["advice rule"])
    advice = found["advice"]
    points = fl.ices_reference_points(stock, sr, sigma=advice["sigma"], **options)
    assert points.candidates.loc["bloss", "ssb"] == pytest.approx(advice["blim"])
    assert points.bpa == pytest.approx(advice["bpa"])
    for name in ("flim", "fpa_from_flim"):
        assert getattr(points, name) == pytest.approx(advice[name], abs=0.012)
    for name in ("fp05", "fmsy"):
        assert getattr(points, name) == pytest.approx(advice[name], abs=0.02)
    assert points.msy_btrigger == points.ssb_5th_percentile
    assert points.msy_btrigger == pytest.approx(advice["msy_btrigger"], rel=0.03)
