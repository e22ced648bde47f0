"""Catch options against assessors' published tables, and against ``project``."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import flpy as fl
from flpy.advice.options_table import ices_round

SR = fl.StockRecruit("geomean", a=900)
POINTS = {"fmsy": 0.4, "trigger": 1500, "blim": 500}
pytestmark = pytest.mark.filterwarnings("error::flpy.InputWarning")


def as_option(target, settings):
    ((kind, value),) = target.items()
    if kind == "advice_rule":
        return fl.rules.ices_msy(fmsy=value, trigger=settings["btrigger"], blim=settings["blim"])
    return {"fbar": fl.Ratio(value)} if kind == "fbar_ratio" else target


@pytest.mark.filterwarnings("ignore::flpy.InputWarning")
@pytest.mark.parametrize("name", ["sole", "turbot", "mackerel"])
def test_published_tables(reference, name):
    folder = reference / "reference" / "advice"
    case = json.loads((folder / "expected.json").read_text())["catch_options"][name]
    stock, settings = (
        fl.read_stock(folder / case["file"], fbar_ages=case["fbar_ages"]),
        case["settings"],
    )
    selection = {"selectivity_average": settings["selectivity_average"]}
    if "last_year_file" in case:  # the pattern is from F before the assessors corrected it
        selection = {
            "selectivity": stock.harvest[:, -settings["selectivity_average"] :].mean("year")
        }
        last, numbers, f = (
            pd.read_csv(folder / case["last_year_file"]),
            stock.stock_n.copy(),
            stock.harvest.copy(),
        )
        numbers[:, -1], f[:, -1] = last.stock_n.values, last.f.values
        stock = stock.replace(stock_n=numbers, harvest=f)
    sr = fl.StockRecruit("geomean", a=settings["recruits"])
    table = fl.catch_options(
        stock,
        fl.StockRecruit.fit(stock, "geomean") if "recruits_are" in settings else sr,
        {row["name"]: as_option(row["target"], settings) for row in case["options"]},
        intermediate=settings["intermediate"],
        average=settings["biology_average"],
        discard_average=settings.get("discard_average"),
        discard_ages=settings.get("f_discards_ages"),
        tac=settings.get("tac"),
        **selection,
    )
    assert table.attrs["advice_year"] == settings["advice_year"]
    assert table.intermediate[[*case["interim"]]].to_dict() == pytest.approx(
        case["interim"], rel=1e-6
    )
    for row in case["options"]:
        assert (row["name"] in table.footnotes) is not row.get("reached", True)
        for column in row.keys() - {"name", "target", "reached"}:
            within = {"abs": 0.001} if column.endswith("percent") else {"rel": 1e-6}
            assert table.loc[row["name"], column] == pytest.approx(row[column], **within), column


def test_ices_rounding_is_that_of_the_guidelines_examples():
    values = (
        0.35776,
        0.34665,
        0.202,
        0.12665,
        0.001567,
        0.002567,
        0.013415,
        0.02315,
        1.168,
        2.15678,
    )
    expected = "0.36 0.35 0.20 0.127 0.00157 0.0026 0.0134 0.023 1.17 2.2"
    assert [ices_round(value) for value in values] == expected.split()
    values = (9.546, 10.546, 23.445, -1.482, -9.09, 0.51, 130.11, 584)
    expected = "+9.5% +10.5% +23% -1.48% -9.1% +0.51% +130% +580%"
    assert [ices_round(value, percent=True) for value in values] == expected.split()


def test_the_first_columns_are_those_of_the_first_release(small_stock):
    table = fl.catch_options(small_stock, SR, previous_advice=200, tac=250)
    first = "catch landings discards fbar ssb ssb_next ssb_change_percent advice_change_percent"
    assert list(table)[:9] == [*first.split(), "shortfall"]
    np.testing.assert_allclose(table["tac_change_percent"], table["catch"] / 2.5 - 100)
    np.testing.assert_allclose(table["f_landings"] + table["f_discards"], table["fbar"])
    assert type(table[["catch"]]) is pd.DataFrame
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_an_option_out_of_reach_has_a_footnote_and_no_warning(small_stock):
    options = {"same": fl.Catch(250), "<b>": {"ssb_next": 1e5}, "all": fl.Catch(1e6)}
    table = fl.catch_options(small_stock, SR, options, tac=250)
    assert list(table.footnotes) == ["<b>", "all"]
    assert table.rounded().loc["same", "TAC change"] == "0%"
    assert "[1] <b>: Out of reach even with no catch in 2022" in repr(table)
    assert "[2] all: Out of reach, so the row is for F = 4.0" in repr(table)
    assert "<b>" not in table._repr_html_()
    with pytest.warns(fl.InputWarning, match="assumed for 2021 is out of reach"):
        fl.catch_options(small_stock, SR, options, intermediate=fl.Catch(1e6))


@pytest.mark.parametrize("early", [0.0, 0.7])
@pytest.mark.parametrize("after", [None, fl.F(0.6)])
def test_the_msy_approach_holds_in_its_own_row(small_stock, early, after):
    stock = small_stock.replace(harvest_spwn=early, m_spwn=early)

    def headline(**points):
        rule = {"rule": fl.rules.ices_msy(**points)}
        return fl.catch_options(stock, SR, rule, year_after=after).loc["rule"]

    sloped, unfished = headline(fmsy=0.4, trigger=1500), headline(fmsy=0, trigger=1500)
    assert sloped.fbar == pytest.approx(0.4 * sloped.ssb / 1500, rel=1e-8)
    assert headline(fmsy=0.4, trigger=100).fbar == pytest.approx(0.4)
    between = (sloped.ssb_next + unfished.ssb_next) / 2
    assert headline(fmsy=0.4, trigger=1500, blim=between).ssb_next == pytest.approx(
        between, rel=1e-8
    )
    assert headline(fmsy=0.4, trigger=1500, blim=1.01 * unfished.ssb_next).catch == 0


def test_the_year_after_may_have_its_own_f(small_stock):
    stock = small_stock.replace(harvest_spwn=0.5, m_spwn=0.5)
    options = {"F": fl.F(0.1), "hold": {"ssb_next": 600}, "far": {"ssb_next": 1e5}}
    table = fl.catch_options(stock, SR, options, intermediate=fl.F(0.3), year_after=fl.F(0.5))
    for _, row in table.iterrows():
        alone = fl.project(stock.extend(to=2023), SR, fbar=[0.3, row.fbar, 0.5])
        assert row.ssb_next == pytest.approx(alone.ssb().sel(year=2023))
    assert table.loc["hold", "ssb_next"] == pytest.approx(600)
    assert table.shortfall.tolist() == [0, 0, 1]
    assert np.isnan(table.intermediate["ssb_advice_year"])


def test_each_mean_has_its_own_years(small_stock):
    rng, shape = np.random.default_rng(1), small_stock.harvest.shape
    share = xr.DataArray(rng.uniform(0.5, 1, shape), small_stock.harvest.coords)
    stock = small_stock.replace(
        harvest=small_stock.harvest * np.c_[rng.uniform(0.5, 1, shape)[:, 1:], np.ones(shape[0])],
        stock_wt=small_stock.stock_wt * rng.uniform(0.8, 1, shape),
        landings_n=small_stock.catch_n * share,
        discards_n=small_stock.catch_n * (1 - share),
    )
    years, option = {"average": 2, "selectivity_average": 5}, {"F": fl.F(0.3)}
    row = fl.catch_options(stock, SR, option, discard_average=4, **years).loc["F"]
    alike = fl.catch_options(stock.extend(to=2023, average=2, fbar_average=5), SR, option).loc["F"]
    assert (row.catch, row.ssb_next) == pytest.approx((alike.catch, alike.ssb_next))
    ages = {"age": slice(*stock.fbar_ages)}
    pattern, landed = stock.harvest[:, -5:].mean("year").sel(ages), share[:, -4:].mean("year")
    assert row.f_landings == pytest.approx(0.3 * (pattern * landed).sum() / pattern.sum())


@pytest.mark.parametrize("early", [0.0, 0.5])
def test_a_rule_is_applied_in_each_iteration(small_stock, early):
    stock, recruits = small_stock.replace(harvest_spwn=early), [100, 900, 4000]
    sr = fl.StockRecruit("geomean", a=xr.DataArray(recruits, {"iter": [3, 5, 8]}))
    rule = {"rule": fl.rules.ices_msy(trigger=1500, blim=700)}
    each = [
        fl.catch_options(stock, fl.StockRecruit("geomean", a=a), rule, refpts=POINTS).loc["rule"]
        for a in recruits
    ]
    found = fl.catch_options(stock, sr, rule, refpts=POINTS).loc["rule"]
    np.testing.assert_allclose(found, np.median(each, axis=0), rtol=1e-7)


def test_a_rule_agrees_with_advise_and_a_limit_reads_the_tac(small_stock):
    forecast = fl.implement.Forecast(recruitment=900)
    rule = fl.rules.ices_msy(**POINTS, forecast=forecast)
    limited = rule.then(fl.implement.Forecast(), fl.rules.ChangeLimit(0.1))
    options = {"limited": limited, "own": lambda view: fl.Catch(0.1 * view.ssb)}
    table = fl.catch_options(small_stock, SR, options, refpts=POINTS, standard=True, tac=20)
    assert table.index[0] == "MSY approach"
    assert table.loc["MSY approach", "catch"] == pytest.approx(fl.advise(rule, small_stock).catch)
    assert table.loc["limited", "catch"] == pytest.approx(22)
    assert table.loc["own", "catch"] == pytest.approx(0.1 * small_stock.ssb()[-1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"refpts": {"fmsy": -1}}, "reference point fmsy"),
        ({"refpts": {"other": 1}}, "none of the points"),
        ({"selectivity": [1, 2]}, "selectivity needs a value for each age"),
        ({"discard_ages": (1, 99)}, "discard_ages"),
        ({"tac": -1}, "tac"),
        ({"options": {"a": fl.rules.ices_msy(trigger=500)}}, "needs 'fmsy'"),
    ],
)
def test_mistakes_are_named(small_stock, given, message):
    with pytest.raises(fl.InputError, match=message):
        fl.catch_options(small_stock, SR, **given)


def test_the_standard_graphs_show_the_stock_its_points_and_its_interval(small_stock):
    ssb = small_stock.ssb()
    done = fl.AcceptedAssessment(
        program="",
        source="",
        stock=small_stock,
        estimates={"ssb": ssb},
        standard_errors={"ssb": 0.1 * ssb},
    )
    table = fl.catch_options(small_stock, SR, refpts=POINTS)
    figure = fl.plots.standard_graphs(done, POINTS, options=table)
    catch, recruits, fbar, spawners = figure.axes
    assert sum(bar.get_height() for bar in catch.patches) == pytest.approx(
        small_stock.catch().sum()
    )
    assert recruits.patches[-1].get_height() == pytest.approx(900)
    assert [line.get_ydata()[-1] for line in fbar.lines] == pytest.approx([0.45, 0.4])
    assert [line.get_ydata()[0] for line in spawners.lines[1:3]] == [1500, 500]
    top = spawners.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(float(ssb.max()) * np.exp(1.96 * 0.1), rel=1e-3)
    plt.close(figure)
