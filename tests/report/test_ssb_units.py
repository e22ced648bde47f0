"""An SSB in eggs keeps its units everywhere, and changes nothing but its own scale."""

import re

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import flpy as fl
from flpy.cli import main
from tests.engine.random_stocks import SR, plain_stock, split

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
FECUNDITY = 3e9
EGG_SR = fl.StockRecruit("bevholt", a=3000, b=400 * FECUNDITY)
HOCKEY = fl.Procedure(rule=fl.rules.forty_ten(fmsy=0.3), implement=fl.implement.Forecast())


def in_eggs(stock):
    return stock.replace(mat=stock.mat * FECUNDITY, ssb_units="eggs")


def simulated(stock, sr, procedure=HOCKEY, **options):
    om = fl.OperatingModel(stock, sr, years=4, iters=3, deviates=fl.AR1(0.3))
    return fl.simulate(om, procedure, seed=1, **options)


def labels(drawn):
    found = {text for ax in drawn.figure.axes for text in (ax.get_xlabel(), ax.get_ylabel())}
    plt.close("all")
    return {" ".join(text.split()) for text in found}


@pytest.fixture(scope="module")
def whiting():
    return fl.datasets.stock("whiting").sel(year=slice(2000, None))


@pytest.mark.parametrize(
    "stock", [plain_stock(0), split(plain_stock(0), 1)], ids=["plain", "parts"]
)
def test_a_run_differs_only_in_the_scale_and_units_of_ssb(stock, tmp_path):
    usual = simulated(stock, SR, keep="ssb_unfished")
    simulated(in_eggs(stock), EGG_SR, keep="ssb_unfished").to_netcdf(tmp_path / "run.nc")
    run = fl.load(tmp_path / "run.nc")
    for ours, theirs in [(run.dataset, usual.dataset), (run.history, usual.history)]:
        for name in set(usual.series) & set(theirs):
            is_ssb = "ssb" in name or name == "estimate"
            assert ours[name].units == ("eggs" if is_ssb else theirs[name].units)
            assert_allclose(ours[name], theirs[name] * (FECUNDITY if is_ssb else 1), rtol=1e-6)
    points = [run.refpts[name].units for name in ("b0", "bmsy", "blim", "msy")]
    assert points == ["eggs", "eggs", "eggs", "t"]
    units = run.performance(["mean_ssb", "lowest_ssb", "mean_catch"]).attrs["units"]
    assert list(units.values()) == ["eggs", "eggs", "t"]
    assert {"SSB (eggs)", "Catch (t)"} <= labels(run.plot())


def test_the_search_for_a_safe_catch_does_not_take_eggs_for_tonnes():
    def quota(stock, sr):
        rule = fl.rules.CCAMLR(outlook=fl.rules.Outlook(sr=sr, replicates=5), years=5)
        return fl.advise(fl.Procedure(rule=rule), stock).catch

    expected = quota(plain_stock(0), SR)
    assert expected > 0
    assert_allclose(quota(in_eggs(plain_stock(0)), EGG_SR), expected, rtol=1e-3)


def test_figures_of_the_stock_and_its_curves(whiting, tmp_path):
    stock = in_eggs(whiting)
    sr = fl.StockRecruit.fit(stock)
    fl.BRP(stock, sr).to_netcdf(tmp_path / "brp.nc")
    assert {"SSB (eggs)", "Catch (t)"} <= labels(stock.plot())
    assert "SSB (eggs)" in labels(sr.plot()) & labels(sr.plot_diagnostics())
    assert {"SSB (eggs)", "Landings (t)"} <= labels(fl.load(tmp_path / "brp.nc").plot())
    per_recruit = {text.split(" per ")[0]: text for text in labels(fl.BRP(stock).plot())}
    assert "(t per" in per_recruit["Landings"]


def test_a_rule_is_drawn_against_the_quantity_that_it_reads(whiting):
    stock = in_eggs(whiting)
    assert labels(fl.rules.ConstantCatch(100.0).plot(stock)) == {"SSB (eggs)", "Catch (t)"}
    ax = fl.rules.HockeyStick(0.4, 50_000.0, indicator="biomass").plot(stock)
    x, f = next(line for line in ax.lines if line.get_gid() == "rule").get_data()
    assert_allclose(f, 0.4 * np.minimum(x / 50_000, 1), atol=1e-9)
    assert x[-1] < 10 * stock.biomass().max()
    assert "Biomass (t)" in labels(ax)


@pytest.mark.usefixtures("no_stills")
def test_the_report_says_what_ssb_is_in_for_each_stock():
    stocks = {"snapper": in_eggs(plain_stock(0)), "cod": plain_stock(1)}
    run = simulated(stocks, {"snapper": EGG_SR, "cod": SR})
    assert [run.sel(stock=name).ssb.units for name in stocks] == ["eggs", "t"]
    for own, count in [(run, 1), (run.sel(stock="snapper"), 1), (run.sel(stock="cod"), 0)]:
        outcome = fl.studies.Outcome(title="Eggs", results=own)
        assert " ".join(repr(outcome).split()).count("Blim are in eggs") == count
        assert ("the weight of mature fish" in outcome.to_html()) == (not count)


@pytest.mark.usefixtures("no_stills")
def test_the_command_gives_catches_and_the_index_in_tonnes(whiting, tmp_path):
    in_eggs(whiting).to_netcdf(tmp_path / "stock.nc")
    options = ["--out", str(tmp_path), "--iters", "4", "--years", "6"]
    assert main(["mse", str(tmp_path / "stock.nc"), *options]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    for before, units in [("settles at", "eggs"), ("mean landings at", "t"), ("an index of", "t")]:
        assert re.search(rf"{before} [\d,.e+]+ (\w+)", page)[1] == units


@pytest.mark.usefixtures("no_stills")
def test_sentences_among_the_assumptions_are_a_list():
    given = {"Source": ("M is <fixed>.", "Steepness is 0.9."), "Unsaid": (), "Ages": (2, 4)}
    run = simulated(plain_stock(0), SR)
    page = fl.studies.Outcome(title="", results=run, assumptions=given).to_html()
    assert "<ul><li>M is &lt;fixed&gt;.</li><li>Steepness is 0.9.</li></ul>" in page
    assert "Unsaid" not in page
    assert "<dd>(2, 4)</dd>" in page


def test_an_assessment_estimates_ssb_in_the_stocks_units(whiting):
    surveys = fl.datasets.indices("whiting")
    usual, eggs = (
        fl.assess.CatchAtAge().fit(stock, surveys) for stock in (whiting, in_eggs(whiting))
    )
    assert_allclose(eggs.stock.ssb(), FECUNDITY * usual.stock.ssb(), rtol=1e-3)
    assert "SSB (eggs)" in labels(eggs.plot())
