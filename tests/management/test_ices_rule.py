"""ICES's advice rule near Blim, against published advice and against ``project``."""

import json

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy import implement, rules

SR = fl.StockRecruit("bevholt", a=1200, b=300)


@pytest.fixture(scope="module")
def published(reference):
    folder = reference / "reference" / "advice"
    return folder, json.loads((folder / "expected.json").read_text())["catch_options"]


@pytest.fixture(scope="module")
def sole(published):
    """The corrected stock, the assessors' forecast, their settings and their options."""
    folder, case = published[0], published[1]["sole"]
    stock = fl.read_stock(folder / case["file"], fbar_ages=tuple(case["fbar_ages"]))
    last, settings = pd.read_csv(folder / case["last_year_file"]), case["settings"]
    numbers, f = stock.stock_n.copy(), stock.harvest.copy()
    numbers.loc[{"year": 2022}], f.loc[{"year": 2022}] = last.stock_n.values, last.f.values
    forecast = implement.Forecast(
        average=settings["biology_average"],
        selectivity=stock.harvest.mean("year"),  # from F before it was corrected
        recruitment=settings["recruits"],
        intermediate=fl.Catch(settings["intermediate"]["catch"]),
    )
    options = {option["name"]: option for option in case["options"]}
    return stock.replace(stock_n=numbers, harvest=f), forecast, settings, options


@pytest.mark.parametrize(
    ("trigger", "blim", "row"),
    [
        ("btrigger", "blim", "MSY approach"),
        (None, "blim", "SSB 2025 = Blim"),
        ("btrigger", "btrigger", "SSB 2025 = Bpa"),
    ],
)
def test_soles_published_advice(sole, trigger, blim, row):
    stock, forecast, settings, options = sole
    rule = rules.ices_msy(trigger=settings.get(trigger, 0), blim=settings[blim], forecast=forecast)
    advice = fl.advise(rule, stock, refpts={"fmsy": settings["fmsy"]})
    assert advice.value == pytest.approx(options[row]["fbar"], rel=1e-6)
    assert advice.catch == pytest.approx(options[row]["catch"], rel=1e-6)


def test_the_loop_gives_soles_advice_too(sole):
    stock, forecast, settings, options = sole
    points = {"trigger": settings["btrigger"], "blim": settings["blim"], "fmsy": settings["fmsy"]}
    om = fl.OperatingModel(stock, fl.StockRecruit("geomean", a=settings["recruits"]), years=2)

    def advice(**changes):
        rule = rules.ices_msy(**points, forecast=forecast, **changes)
        procedure = fl.Procedure(rule=rule, implement=forecast, start=2024)
        return fl.simulate(om, procedure, seed=1).advice.sel(year=2024).item()

    assert advice() == pytest.approx(options["MSY approach"]["catch"], rel=1e-6)
    assert advice(below_blim="close") == 0


def test_turbots_catches_for_an_ssb(published):
    folder, case = published[0], published[1]["turbot"]
    stock = fl.read_stock(folder / case["file"], fbar_ages=tuple(case["fbar_ages"]))
    forecast = implement.Forecast(
        average=1,
        selectivity_average=3,
        recruitment=case["settings"]["recruits"],
        intermediate=fl.F(0.32),
    )
    for option in case["options"][-2:]:
        keep = rules.KeepAbove(option["target"]["ssb_next"], forecast=forecast)
        advice = fl.advise(rules.ConstantF(3).then(keep), stock)
        assert advice.value == pytest.approx(option["fbar"], rel=1e-6)
        assert advice.catch == pytest.approx(option["catch"], rel=1e-6)


@pytest.mark.parametrize("rule", [rules.ConstantF(0.9), rules.ConstantCatch(1e5)])
@pytest.mark.parametrize("early", [0.0, 0.4])
def test_a_cut_leaves_blim(small_stock, rule, early):
    stock = small_stock.replace(harvest_spwn=early, m_spwn=early)
    forecast = implement.Forecast(recruitment=900, intermediate=fl.F(0.3))
    keep = rules.KeepAbove(800, forecast=forecast)
    catch = fl.advise(rule.then(keep), stock).catch
    future, sr = stock.extend(to=2023), fl.StockRecruit("geomean", a=900)
    found = fl.project(future, sr, fbar={2021: 0.3}, ssb_next={2022: 800})
    assert 0 < catch == pytest.approx(found.catch().sel(year=2022).item(), rel=1e-8)


def test_without_numbers_at_age_it_closes_and_says_so():
    rule = rules.ices_msy(trigger=500, blim=200, fmsy=0.3, indicator="ssb")
    procedure = fl.Procedure(estimate=lambda data: {"ssb": 150.0}, rule=rule)
    with pytest.warns(fl.InputWarning, match="closed below Blim"):
        assert fl.advise(procedure, data={"catch": {2020: 1.0}}).value == 0


def test_blocks_do_not_change_the_cut(small_stock):
    vary = {"weight": fl.AR1(0.1)}
    om = fl.OperatingModel(small_stock, SR, years=8, iters=40, deviates=fl.AR1(0.6), vary=vary)
    rule = rules.ices_msy(trigger=900, blim=800, fmsy=0.5)
    procedure = fl.Procedure(estimate=fl.estimate.Shortcut(0.3), rule=rule)
    whole, parts = (fl.simulate(om, procedure, seed=1, block_size=n).advice for n in (40, 7))
    np.testing.assert_array_equal(whole, parts)
    assert (whole == 0).any()
    assert (whole == 0.5).any()
