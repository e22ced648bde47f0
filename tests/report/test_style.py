"""What all figures share."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import flpy as fl
from flpy.plots import style, ticks
from flpy.plots.results.cases import Cases
from flpy.report import charts, scores, verdict


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ([0, 60_000, 120_000], "0 60,000 120,000"),
        ([0, 5e5, 1.5e6], "0 0.5M 1.5M"),
        ([-0.1, 1e-17, 0.1 + 0.05], "\N{MINUS SIGN}0.10 0 0.15"),
        ([1000.001, 1000.002], "1,000.001 1,000.002"),
        ([0, 2e-7], "0 2e\N{MINUS SIGN}07"),
    ],
)
def test_ticks_read_in_full(values, wanted):
    assert ticks.Amounts().format_ticks(values) == wanted.split()


def test_counts_are_spelt_out_everywhere():
    stock = fl.datasets.stock()
    sr = fl.StockRecruit.fit(stock)
    panels = [stock.plot().axes[0], sr.plot(), fl.BRP(stock, sr).plot().axes[2]]
    assert all(panel.get_ylabel().endswith(" (millions)") for panel in panels)
    assert "2000" in [tick.get_text() for tick in panels[0].get_xticklabels()]


def test_a_curve_is_the_median_in_a_band_of_nine_tenths():
    ax = style.axes()
    style.curve(ax, [1, 2], xr.DataArray(np.outer(range(101), [1, 2]), dims=("iter", "year")))
    assert ax.lines[0].get_ydata().tolist() == [50, 100]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1].round(9)) == {5, 10, 95, 190}


def test_a_flat_line_is_inside_the_axes():
    assert fl.Fleet(selectivity=[1, 1], ages=[1, 2]).plot().get_ylim() == (0, 1.05)


def test_a_built_in_life_history_is_headed_by_its_species():
    assert fl.LifeHistory.builtin("bll").plot().get_suptitle() == "Brill (bll)"
    assert fl.LifeHistory(linf=40, k=0.3, l50=20, name="bll").plot().get_suptitle() == "bll"


def test_reference_lines_are_named_once_in_the_margin(runs):
    figure = runs["procedures"].plot("ribbons", "ssb")
    figure.draw_without_rendering()
    *others, last = figure.axes
    assert not any(panel.texts for panel in others)
    lower, upper = (text.get_window_extent() for text in last.texts)
    assert lower.x0 > last.bbox.x1
    assert not lower.overlaps(upper)


@pytest.mark.parametrize(
    "owner", [fl.Stock, fl.Index, fl.Fleet, fl.StockRecruit, fl.BRP, fl.StochasticBRP]
)
def test_ax_is_a_keyword(owner):
    assert inspect.signature(owner.plot).parameters["ax"].kind is inspect.Parameter.KEYWORD_ONLY


def test_a_figure_given_as_ax_is_refused(small_stock):
    with pytest.raises(fl.InputError, match="must hold matplotlib axes"):
        small_stock.plot(ax=plt.subplots(2, 2)[0])


def test_a_procedure_named_in_two_words_is_its_own_family():
    table = pd.DataFrame({"catch": 1.0}, ["Low Harvest", "Low Threshold", "BB3yr 0.2 4", "a b x=1"])
    wanted = ["Low Harvest", "Low Threshold", "BB3yr", "a b"]
    assert scores.gather({}, table).families.tolist() == wanted


def test_a_finished_table_keeps_the_ribbons_of_a_model_that_two_runs_share(runs):
    run = runs["oms"]
    shared = {"first": Cases(run), "second": Cases(run)}
    scores.name_operating_models(shared)
    scored = scores.gather(shared, run.performance())
    data = charts.chart_data(shared, scored, verdict.judge(shared, scored, {}, {}, {}), None)
    assert all(om["courses"] for om in data["oms"])


def test_a_lone_year_is_not_lost_in_two_centuries():
    assert np.ptp(fl.datasets.stock().sel(year=[2020]).plot().axes[0].get_xlim()) < 3


def test_per_recruit_curves_show_the_spawning_potential():
    panel = fl.BRP(fl.datasets.stock(), spr=30).plot().axes[2]
    marks = {line.get_label(): line.get_ydata()[0] for line in panel.lines}
    assert (panel.lines[0].get_ydata()[0], marks["spr.30"]) == pytest.approx((100, 30))


def test_the_style_can_be_given_to_any_figure():
    with plt.rc_context():
        fl.plots.style.use()
        lines = plt.subplots()[1].plot(np.eye(2))
    assert [line.get_color() for line in lines] == [style.colour(0), style.colour(1)]


def test_a_plain_function_can_be_drawn_as_a_rule():
    line = fl.plots.rule(lambda view: fl.Catch(0.2 * view.ssb), upto=100).lines[0]
    np.testing.assert_allclose(line.get_ydata(), 0.2 * line.get_xdata())
