"""The figures of results."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import flpy as fl

SMALL = ["one", "procedures", "oms", "grid", "everything", "hostile"]
POSSIBLE = {
    None: [*SMALL, "metrics only", "some kept", "one year, no msy"],
    "kobe": SMALL,
    "tradeoff": ["one", "everything", "metrics only", "one year, no msy", "hostile"],
    "boxes": ["one", "everything", "hostile"],
    "table": ["one", "everything", "some kept", "hostile"],
    "heatmap": ["grid", "everything", "metrics only"],
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(("kind", "name"), [(k, n) for k, names in POSSIBLE.items() for n in names])
def test_each_figure_suits_each_mix(runs, kind, name):
    figure = runs[name].plot(kind)
    assert isinstance(figure, Figure)
    assert figure.axes[0].has_data()
    if name == "hostile":
        figure.draw_without_rendering()


def test_ribbons_hold_the_past_the_quantiles_and_the_units(runs):
    run = runs["procedures"]
    panels = fl.plots.ribbons(run, "ssb", paths=1, history=5).axes
    ssb = run.ssb.sel(procedure="flat")
    drawn = [np.asarray(line.get_ydata(), float) for line in panels[1].lines]
    np.testing.assert_allclose(drawn[0][::-1], run.history["ssb"][-5:])
    np.testing.assert_allclose(drawn[-2], ssb.isel(iter=0))
    np.testing.assert_allclose(drawn[-1], ssb.median("iter"))
    outer = panels[1].collections[0].get_paths()[0].vertices[:, 1]
    assert outer.max() == pytest.approx(float(ssb.quantile(0.95, "iter").max()))
    assert (panels[0].get_ylabel(), panels[1].get_title()) == ("SSB (t)", "flat")
    assert panels[0].get_ylim() == panels[1].get_ylim()


def test_given_axes_are_drawn_on(runs):
    figure, ax = plt.subplots()
    assert runs["oms"].plot("ribbons", "catch", ax=ax) is figure
    assert ax.get_legend().get_texts()[3].get_text() == "wild, flat"
    with pytest.raises(fl.InputError, match="2 panels, but ax holds 1"):
        runs["oms"].plot("kobe", ax=ax)


def test_kobe_ends_at_the_median_status(runs):
    run = runs["one"]
    end = fl.plots.kobe(run).axes[0].lines[-1].get_xydata()[0]
    wanted = [run.ssb[-1].median() / run.refpts["bmsy"], run.fbar[-1].median() / run.refpts["fmsy"]]
    np.testing.assert_allclose(end, wanted)


def test_the_front_is_what_nothing_beats(runs):
    run = runs["metrics only"]
    line = fl.plots.tradeoff(run, "ssb_bmsy", "mean_catch").axes[1].lines[0].get_xydata()
    points = run.performance().loc["wild", ["ssb_bmsy", "mean_catch"]].to_numpy()
    others, own = points[:, None], points[None]
    beaten = ((others >= own).all(axis=2) & (others > own).any(axis=2)).any(axis=0)
    assert set(map(tuple, line)) == set(map(tuple, points[~beaten]))


def test_a_heat_map_puts_each_value_in_its_cell(runs):
    run = runs["everything"]
    panel = fl.plots.heatmap(run, fl.metrics.mean_ssb(), x="trigger").axes[2]
    wanted = run.ssb.sel(om="wild", procedure="ramp").mean(["year", "iter"])
    np.testing.assert_allclose(panel.images[0].get_array(), wanted.transpose("target", "trigger"))
    assert (panel.get_title(), panel.get_xlabel()) == ("wild, ramp", "trigger")
    line = fl.plots.heatmap(run.sel(trigger=2e4), "mean_ssb").axes[2].lines[0]
    np.testing.assert_allclose(line.get_ydata(), wanted.sel(trigger=2e4))


def test_a_heat_map_leaves_untried_candidates_blank():
    fish = fl.LifeHistory.builtin("bll")
    om = fl.OperatingModel(fish.stock(range(3), fbar=0.2), fish.sr, years=2)
    grid = pd.DataFrame({"target": [0.1, 0.2, 0.2], "trigger": [10.0, 10.0, 20.0]})
    run = fl.simulate(om, fl.Procedure(rule=fl.rules.HockeyStick(0.1, 1.0)), grid=grid)
    cells = run.plot("heatmap").axes[0].images[0].get_array()
    assert cells.mask.tolist() == [[False, False], [True, False]]


def test_the_table_shades_the_better_value(runs):
    run = runs["procedures"]
    shade = fl.plots.table(run, ["mean_catch", "f_fmsy"]).axes[0].images[0].get_array()
    table = run.performance(["mean_catch", "f_fmsy"])
    assert shade.argmax(axis=0).tolist() == [table["mean_catch"].argmax(), table["f_fmsy"].argmin()]


@pytest.mark.parametrize(
    ("name", "kind", "options", "message"),
    [
        ("metrics only", "ribbons", {}, "keep="),
        ("metrics only", "kobe", {}, "keep="),
        ("metrics only", "table", {}, "run.sel"),
        ("one year, no msy", "kobe", {}, "bmsy"),
        ("one", "heatmap", {}, "grid="),
        ("grid", "heatmap", {"x": "triger"}, "Did you mean 'trigger'"),
        ("one", "ribbon", {}, "Did you mean 'ribbons'"),
        ("one", None, {"series": "sb"}, "Did you mean 'ssb'"),
    ],
)
def test_what_cannot_be_drawn_says_what_to_do(runs, name, kind, options, message):
    with pytest.raises(fl.InputError, match=message):
        runs[name].plot(kind, **options)


def test_axes_give_metrics_in_plain_words(runs):
    run = runs["grid"]
    panel = run.plot("tradeoff", "risk1", fl.metrics.mean_catch(last=3)).axes[0]
    assert panel.get_xlabel() == "ICES risk 1: share of years with SSB below Blim"
    assert panel.get_ylabel() == "Mean catch, the last 3 years (t)"
    assert run.plot("heatmap", "mean_ssb").axes[1].get_ylabel() == "Mean SSB (t)"
    own = run.plot("boxes", {"Yield in $": "mean_catch", "my_ssb": lambda r: r.ssb[0]}).axes
    assert [panel.get_xlabel() for panel in own] == [r"Yield in \$ (t)", "My SSB"]


def test_lines_over_a_grid_share_one_scale(runs):
    panels = runs["everything"].sel(trigger=2e4).plot("heatmap", "mean_ssb").axes
    assert len({panel.get_ylim() for panel in panels}) == 1


@pytest.fixture(scope="module")
def awkward():
    """Twelve procedures with long names, of which the last collapses the stock."""
    fish = fl.LifeHistory.builtin("bll")
    om = fl.OperatingModel(fish.stock(range(2001, 2006), fbar=0.2), fish.sr, years=6, iters=2)
    rules = [*(fl.rules.ConstantF(0.02 * n) for n in range(11)), fl.rules.ConstantCatch(1e6)]
    name = "Proposal {} of the advisory council, as amended in March for $5 or $6"
    procedures = {name.format(n): fl.Procedure(rule=rule) for n, rule in enumerate(rules)}
    with warnings.catch_warnings(action="ignore", category=fl.InputWarning):
        return fl.simulate(om, procedures, seed=1, threads=1)


@pytest.mark.parametrize("kind", ["ribbons", "tradeoff", "kobe"])
def test_twelve_procedures_can_be_told_apart(awkward, kind):
    figure = awkward.plot(kind)
    figure.draw_without_rendering()
    marks = figure.legends[0].legend_handles
    assert len({(mark.get_color(), mark.get_marker()) for mark in marks}) == 12
    assert figure.legends[0].get_window_extent().y0 >= 0
    assert figure.axes[0].bbox.width > 4 * figure.dpi


def test_long_titles_keep_clear_of_each_other(awkward):
    figure = awkward.sel(procedure=awkward.dataset["procedure"].values[:5]).plot("ribbons", "ssb")
    figure.draw_without_rendering()
    titles = [panel.title.get_window_extent() for panel in figure.axes]
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(titles))


@pytest.mark.parametrize(("kind", "usual"), [("kobe", 1), ("ribbons", 0.2)])
def test_a_collapse_is_shown_and_does_not_flatten_the_rest(awkward, runs, kind, usual):
    panel = awkward.plot(kind).axes[-1]
    height = (panel.transScale + panel.transLimits).transform((1, usual))[1]
    assert height > 0.12
    assert panel.get_ylim()[1] > awkward.fbar.max() / (awkward.refpts["fmsy"] if usual == 1 else 1)
    assert "log scale above" in panel.get_ylabel()
    assert runs["one"].plot(kind).axes[-1].get_yscale() == "linear"


def test_a_search_names_its_metric_and_parameter():
    fish = fl.LifeHistory.builtin("bll")
    om = fl.OperatingModel(fish.stock(range(3), fbar=0.2), fish.sr, years=5)
    steady = fl.Procedure(rule=fl.rules.ConstantF(0.1))
    ax = fl.tune(om, steady, {"fbar": (0.05, 1)}, target={"mean_fbar": 0.3}, seed=1).plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("fbar", "Mean Fbar (per year)")
