"""Figures of several stocks, of areas and seasons, and of a mixed fishery."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import flpy as fl
from flpy.plots.limits import limits_of
from tests.engine.random_stocks import SR, plain_stock, split

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
BEAM = "BE_Beam_10<24m"
STEADY = fl.Procedure(rule=fl.rules.ConstantF(0.2))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(panel, gid):
    return [np.asarray(line.get_ydata(), float) for line in panel.lines if line.get_gid() == gid]


def level(panel, gid):
    return next(line.get_xdata()[0] for line in panel.lines if line.get_gid() == gid)


def bars(panel):
    """By row: the bar's role and length."""
    return {round(b.get_center()[1]): (b.get_gid(), b.get_width()) for b in panel.patches}


def notes(panel):
    return {text.xy[1]: text.get_text() for text in panel.texts}


@pytest.mark.parametrize("kind", ["ribbons", "tradeoff", "kobe", "boxes", "table", "heatmap"])
def test_each_stock_has_its_own_panels(mixed, kind):
    figure = mixed["grid"].plot(kind)
    figure.draw_without_rendering()
    titles = [panel.get_title() or panel.get_title("left") for panel in figure.axes]
    assert {title[:3] for title in titles} - {""} == {"cod", "had", "<sc"}
    assert not any("cod" in text.get_text() for key in figure.legends for text in key.get_texts())


def test_a_stock_is_drawn_against_its_own_past_and_reference_points(mixed):
    run = mixed["rules"]
    panel, had = run.plot("ribbons", "ssb").axes[1], run.sel(stock="had")
    assert_allclose(drawn(panel, "median"), had.ssb.median("iter"))
    past, blim, *_ = drawn(panel, None)
    assert_allclose(past[::-1], had.history["ssb"])
    assert blim[0] == 3000
    ends = [run.plot("kobe").axes[2], run.sel(stock=run.ssb.stock.values[2]).plot("kobe").axes[0]]
    assert_allclose(*(panel.lines[-1].get_xydata() for panel in ends))


def test_metrics_are_compared_only_within_a_stock(mixed):
    run = mixed["metrics only"]
    table = run.performance()
    for place, stock in enumerate(table.index.unique("stock")):
        own = table.xs(stock, level="stock")
        shade = run.plot().axes[place].images[0].get_array()[:, 0]
        assert_allclose(shade, (own.mean_catch - own.mean_catch.min()) / np.ptp(own.mean_catch))
        assert_allclose(run.plot("heatmap").axes[place].lines[0].get_ydata(), own.mean_catch)
        points = run.plot("tradeoff", "risk3", "mean_catch").axes[place].collections
        assert_allclose(
            sorted(y for p in points for _, y in p.get_offsets()), sorted(own.mean_catch)
        )


def test_each_stock_keeps_its_units_and_a_missing_kobe_plot_is_said():
    stocks = {"a": plain_stock(1).replace(units={"stock_n": "1"}), "b": plain_stock(0)}
    curves = {"a": SR, "b": fl.StockRecruit("cushing", a=100, b=1.0)}
    points = {"a": {"bmsy": 3000.0, "fmsy": 0.3}}
    run = fl.simulate(fl.OperatingModel(stocks, curves, years=2, iters=2, refpts=points), STEADY)
    wanted = [f"({run.sel(stock=name).ssb.units})" for name in stocks]
    assert wanted[0] != wanted[1]
    assert [p.get_ylabel().split()[-1] for p in run.plot("ribbons", "ssb").axes] == wanted
    assert [p.get_xlabel().split()[-1] for p in run.plot("boxes", ["mean_ssb"]).axes] == wanted
    assert run.plot("kobe").axes[1].texts[0].get_text() == "No BMSY or FMSY"


def test_a_stock_without_catches_is_drawn():
    assert plain_stock(0).plot().axes[2].texts[0].get_text() == "No data"


def test_fbar_is_said_to_be_that_of_the_collapsed_stock(mixed):
    run = mixed["rules"].sel(procedure="gentle")
    cod, had = (" ".join(p.get_ylabel().split()) for p in run.plot("ribbons", "fbar").axes[:2])
    assert (cod, had) == (
        "Fbar, collapsed over units, seasons and areas (per year)",
        "Fbar (per year)",
    )
    panels = run.plot("boxes", ["mean_fbar", "mean_ssb"]).axes
    assert ["collapsed" in panel.get_xlabel() for panel in panels] == [True] + [False] * 5
    sexes = split(plain_stock(0), 1).sel(area="n", season=1)
    run = fl.simulate(fl.OperatingModel(sexes, SR, years=2), STEADY)
    assert "collapsed over units" in " ".join(run.plot().axes[2].get_ylabel().split())
    assert "collapsed" in sexes.plot().axes[3].get_legend().get_texts()[0].get_text()


def test_areas_seasons_and_effort_hold_their_series(mixed):
    run = mixed["rules"]
    cod, areas = run.sel(stock="cod"), run.plot("areas").axes
    assert [panel.get_title() for panel in areas[:3]] == [f"cod, area {a}" for a in "ncs"]
    for panel, series in (
        (areas[1], cod.area_ssb.sel(area="c")),
        (areas[5], cod.area_catch.sel(area="s")),
        (run.plot("seasons").axes[1], cod.season_catch.sel(season=2)),
        (run.plot("effort").axes[0], run.effort.sel(fleet=BEAM)),
        (cod.sel(area="s").plot("areas").axes[0], cod.area_ssb.sel(area="s")),
    ):
        assert_allclose(drawn(panel, "median"), series.median("iter"))
    assert_allclose(drawn(areas[1], None)[0][::-1], cod.history["area_ssb"].sel(area="c"))


def test_a_quota_of_landings_is_held_against_landings(mixed):
    run = mixed["rules"]
    had = run.sel(stock="had")
    taken = xr.concat([had.fleet_catch[0], had.fleet_landings[1]], "procedure")
    wanted = {
        "catch": had.fleet_catch.mean("year"),
        "uptake": 100 * taken.sum("year") / had.fleet_quota.sum("year"),
        "over_quota": (taken - had.fleet_quota).clip(min=0).mean("year"),
    }
    for quantity, values in wanted.items():
        figure = run.plot("fleets", quantity)
        found = [line.get_xdata() for line in figure.axes[1].lines if line.get_marker() == "o"]
        assert_allclose(found, values.median("iter"), atol=1e-4)
    assert notes(figure.axes[2]) == {2: "no quota"}


def test_the_choke_chart_of_a_run(mixed, fishery):
    run, year = mixed["rules"], 2023
    figure = run.plot("choke", year=year, status_quo=fishery[2])
    figure.draw_without_rendering()
    panel, at = figure.axes[1], {"procedure": "bold", "fleet": BEAM, "year": year}
    assert panel.get_title() == f"{BEAM}\nbold"
    efforts, shares = (
        run.effort_by_stock.sel(at).median("iter"),
        run.choke.sel(at).mean("iter").values,
    )
    assert_allclose([bars(panel)[row][1] for row in (0, 1)], efforts[:2])
    assert (bars(panel)[shares.argmax()][0], bars(panel)[2][0]) == ("most", "least")
    assert f"{shares.max():.0%}" in notes(panel)[shares.argmax()]
    assert level(panel, "effort") == pytest.approx(run.effort.sel(at).median().item())
    assert level(panel, "status_quo") == 1
    assert notes(figure.axes[-1])[2] == "no limit"
    one = run.sel(procedure="bold", fleet=BEAM).plot("choke", year=year).axes
    assert len(one) == 1
    assert bars(one[0])[0] == bars(panel)[0]


def projected(fishery, **targets):
    stocks, curves, fleets = fishery
    futures = {name: stock.extend(to=2022) for name, stock in stocks.items()}
    return fl.project_fleets(futures, curves, fleets, **targets)


def test_zero_infinite_and_missing_bars_differ(fishery):
    found = projected(fishery, catch={"cod": 0, "had": 1e9})
    panel = found.fleets[BEAM].plot("choke")
    assert notes(panel) == {0: "0  ◀", 1: "∞ →", 2: "no limit"}
    assert bars(panel) == {0: ("most", 0), 1: ("least", panel.get_xlim()[1])}
    assert panel.patches[1].get_hatch()
    assert found.fleets[BEAM].plot().get_ylabel() == "Selectivity"
    figure, given = plt.subplots(3)
    assert found.plot(ax=given, status_quo={"nets": 3}) is figure
    assert level(given[2], "status_quo") == 3


@pytest.mark.parametrize(
    ("efforts", "roles"),
    [
        ([[2], [1], [1], [3]], "other most most least"),
        ([[5], [np.nan]], "most none"),
        ([[np.inf], [np.inf]], "least least"),
        ([[1, 5, 9], [2, 4, 10], [3, 6, np.inf]], "most other least"),
    ],
)
def test_which_stocks_limit_most_and_least(efforts, roles):
    values = xr.DataArray(
        efforts, {"stock": list("abcd")[: len(efforts)], "year": 1}, ("stock", "iter")
    )
    assert limits_of("", values, values < 0, xr.DataArray(1.0), np.nan).roles == roles.split()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda runs: runs["grid"].plot("choke"), r"keep=\['effort_by_stock'\]"),
        (lambda runs: runs["rules"].sel(stock="cod").plot("choke"), "without sel"),
        (lambda runs: runs["rules"].plot("choke", year=1999), "1999"),
        (lambda runs: runs["rules"].plot("choke", status_quo={"net": 1}), "Did you mean 'nets'"),
        (lambda runs: runs["rules"].plot("choke", status_quo={"nets": -1}), "status quo of 'nets'"),
        (lambda runs: runs["rules"].plot("choke", status_quo=2), "dict of their efforts"),
        (lambda runs: runs["rules"].plot("fleets", "uptak"), "Did you mean 'uptake'"),
        (lambda runs: runs["rules"].sel(stock="had").plot("areas"), "a model with areas"),
        (lambda runs: runs["metrics only"].plot("seasons"), r"keep=\['season_catch'\]"),
        (lambda _: fl.Fleet(selectivity=1).plot("choke"), "project_fleets"),
        (lambda _: fl.Fleet(selectivity=1).plot("selectivity", year=2), "choke"),
    ],
)
def test_what_cannot_be_drawn_says_what_to_do(mixed, draw, message):
    with pytest.raises(fl.InputError, match=message):
        draw(mixed)


@pytest.mark.parametrize("kind", ["areas", "seasons", "effort", "fleets", "choke"])
def test_a_plain_run_has_no_parts_to_draw(runs, kind):
    with pytest.raises(fl.InputError, match=r"needs a (model with|mixed fishery)"):
        runs["one"].plot(kind)


def test_the_celtic_sea_is_drawn_as_ices_found_it(reference):
    folder = reference / "reference" / "structure" / "celtic-sea"
    fleets = fl.read_fleets([folder / f"{name}.csv" for name in ("metiers", "shares", "fleets")])
    targets = pd.read_csv(folder / "stocks.csv", index_col="stock").target_cod_fmsy
    stocks = dict.fromkeys(targets.index, plain_stock(0).extend(to=2021))
    found = fl.project_fleets(stocks, dict.fromkeys(stocks, SR), fleets, fbar=targets.to_dict())
    figure = found.plot(status_quo=fleets)
    figure.draw_without_rendering()
    panels = {panel.get_title(): panel for panel in figure.axes}
    past = pd.read_csv(folder / "fleets.csv", index_col="fleet").effort_2019
    assert len(panels) == 24
    for name, panel in panels.items():
        efforts = found.fleets[name].effort_by_stock.sel(year=2021).values
        roles = {role: row for row, (role, _) in bars(panel).items()}
        assert (roles["most"], roles["least"]) == (np.nanargmin(efforts), np.nanargmax(efforts))
        assert level(panel, "status_quo") == pytest.approx(past[name])
    names = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert not any(above.overlaps(below) for above, below in itertools.pairwise(names))
