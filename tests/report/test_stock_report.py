"""The report on several stocks, and on a stock with parts."""

import re

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.plots.words import number
from flpy.studies import Outcome
from tests.engine.random_stocks import SR, plain_stock

pytestmark = [
    pytest.mark.filterwarnings("ignore::flpy.InputWarning"),
    pytest.mark.usefixtures("no_stills"),
]
BEAM = "BE_Beam_10<24m"


def said(run, **options):
    return " ".join(repr(Outcome(title="", results=run, **options)).split())


def finished(run, risks):
    """A table of metrics in which each rule has the given risk for each stock."""
    table = run.performance(["mean_catch", "risk3"])
    table["risk3"] = np.ravel(risks)
    return table


def test_the_verdict_opens_the_summary_and_names_the_stock_that_fails(mixed):
    run = mixed["rules"]
    risks = run.performance("risk3")["risk3"]
    assert risks.index[risks > 0.05].tolist() == [("bold", "had")]
    text = said(run)
    assert text.startswith("gentle stays within 5% risk for every stock. bold fails for had.")
    assert (
        text.index("Choke stocks") < text.index("Mean catch over quota") < text.index("== cod ==")
    )
    assert "stays within" not in said(run, limits={})


def test_passing_for_different_stocks_is_not_passing(mixed):
    run = mixed["rules"]
    text = said(run, metrics=finished(run, [[0.06, 0, 0], [0, np.nan, 0.05]]))
    assert text.startswith(
        "No rule stays within 5% risk for every stock. gentle fails for cod. bold"
    )
    assert "bold fails for had." in text
    text = said(run, metrics=finished(run, [[0, np.nan, 0]] * 2))
    assert "A missing value fails, as it does for had." in text
    untried = finished(run, np.zeros(6)).drop(("bold", "cod"))
    assert "bold fails for cod." in said(run, metrics=untried)


def test_a_rule_must_pass_for_every_stock_in_every_model(mixed):
    run, risks = mixed["grid"], np.zeros((2, 3, 3))
    risks[1, 1, 0] = risks[0, 2, 1] = 0.2
    text = said(run, metrics=finished(run, risks))
    assert text.startswith("0.1 stays within 5% risk for every stock in every operating model.")
    assert "cod 0% (fails) 20% 0% had 0% 0% (fails) 20%" in text


def test_only_a_recovering_stock_is_judged_on_the_long_term():
    stocks = {"low": plain_stock(0), "high": plain_stock(0)}
    points = {"low": {"blim": 1.1 * stocks["low"].ssb()[-1].item()}, "high": {"blim": 1}}
    om = fl.OperatingModel(stocks, dict.fromkeys(stocks, SR), years=12, refpts=points)
    rules = {"shut": fl.rules.NoFishing(), "light": fl.rules.ConstantF(0.02)}
    run = fl.simulate(om, {name: fl.Procedure(rule=rule) for name, rule in rules.items()})
    text = said(run, metrics={"risk3": "risk3", "risk3_long_term": fl.metrics.risk3(last=3)})
    assert text.startswith("light stays within 5% risk for every stock.")
    assert "low: The stock starts below Blim" in text
    assert "low: Risk 3, long term 0% 0% high: Risk 3 0% 0%" in text


def test_the_files_keep_the_stocks_apart(mixed, tmp_path):
    run = mixed["grid"]
    outcome = Outcome(title="", results=run, robustness=run)
    outcome.write(tmp_path)
    run.write_metrics(tmp_path / "own.csv")
    files = [
        (tmp_path / f"{name}.csv").read_text("utf-8") for name in ("metrics", "robustness", "own")
    ]
    assert files[0] == files[1] == files[2]
    again = Outcome(title="", results=run, metrics=run.metrics_table())
    pd.testing.assert_frame_equal(again.performance(), outcome.performance())


def test_each_stock_has_its_own_advice(mixed, fishery):
    had = fl.advise(fl.rules.ConstantCatch(1234.0), fishery[0]["had"])
    text = said(mixed["rules"], advice={"gentle": {"had": had}})
    assert text.count("1,234") == 1
    assert text.index("== had ==") < text.index("1,234") < text.index("== <script>")


def test_bad_options_are_refused(mixed, runs):
    run = mixed["rules"]
    table = run.performance()
    for options, message in [
        ({"advice": {"gentle": 5}}, "dict by stock"),
        ({"advice": {"gentle": {"cad": None}}}, "stock in advice"),
        ({"metrics": table.xs("cod", level="stock")}, "needs the label stock"),
        ({"metrics": table.drop("had", level="stock")}, "no rows for the stock 'had'"),
        ({"results": {"a": run, "b": runs["one"]}}, "same stocks"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            repr(Outcome(title="", **{"results": run} | options))


def test_a_failed_check_names_its_stock(mixed):
    checks = mixed["rules"].checks.assign(passed=True)
    checks.loc[("had", checks.index[0][1]), ["passed", "meaning"]] = False, "It is doubtful."
    assert "- had: It is doubtful." in said(mixed["rules"], checks=checks)


def test_the_tables_hold_the_means(mixed):
    run = mixed["rules"]
    text, cod = said(run), run.sel(stock="cod")

    def row(name, series):
        return " ".join([name, *map(number, series.mean(["year", "iter"]).values)])

    assert row(BEAM, run.effort.sel(fleet=BEAM)) in text
    assert row("cod (t)", cod.over_quota) in text
    assert row("c", cod.area_ssb.sel(area="c")) in text
    assert row("2", cod.season_catch.sel(season=2)) in text
    shares = run.choke.sel(fleet=BEAM, procedure="gentle").mean(["year", "iter"])
    assert f"{BEAM} {shares.idxmax().item()} {shares.max():.0%}" in text
    taken = [cod.fleet_catch[0].sum(), cod.fleet_landings[1].sum()]
    shares = [f"{t / quota.sum():.0%}" for t, quota in zip(taken, cod.fleet_quota, strict=True)]
    assert " ".join(["cod", *shares]) in text
    assert text.count("collapsed stock") == 2


def test_a_stock_with_parts_shows_them_and_a_plain_one_does_not(mixed, runs):
    parted, plain = (
        Outcome(title="", results=run).to_html().partition('<script id="data"')[0]
        for run in (mixed["rules"].sel(stock="cod"), runs["one"])
    )
    for words in ("Mean SSB by area", "Mean catch by season", "Mean effort", "collapsed stock"):
        assert words in parted
        assert words not in plain


def test_without_its_efforts_the_page_falls_back_on_the_chokes(mixed):
    run = mixed["grid"]
    text = Outcome(title="", results=run).to_html()
    assert 'keep="effort_by_stock"' in text
    lengths = [float(length) for length in re.findall(r'style="--bar:([\d.]+)"', text)]
    shares = run.choke.mean(["year", "iter"]).transpose(..., "stock").values
    assert lengths == pytest.approx(shares[shares > 0], abs=1e-3)


@pytest.mark.parametrize("name", ["grid", "metrics only"])
def test_in_a_browser_every_stock_is_drawn_and_printed(mixed, browse, name):
    script = """
        const first = (n) => (set("stock", n), texts("#performance-table td")[0]);
        seen.first = ["2", "1", "0"].map(first);
        dispatchEvent(new Event("beforeprint"));
        seen.printed = all("#printed-tables h3").length;
    """
    table = mixed[name].performance("mean_catch")
    assert browse(Outcome(title="", results=mixed[name]).to_html(), script) == {
        "first": [number(value) for value in table["mean_catch"].iloc[2::-1]],
        "printed": len(table) // 3,
    }


def test_in_a_browser_names_stay_text_and_the_page_fits_a_phone(mixed, browse):
    run = mixed["rules"]
    script = """
        seen.order = all("section").slice(0, 3).map((section) => section.id);
        seen.stocks = texts("#stock option");
        seen.fleets = all("details[open] figcaption").map((f) => f.firstChild.textContent.trim());
        seen.efforts = texts("details[open] figure:first-child span.number");
        seen.scripts = document.scripts.length;
        const shown = () => [
          texts(".of-om")[0], all("#parts-chart .panels > svg").length,
          /collapsed/.test(document.getElementById("status").innerText),
        ];
        seen.shown = [shown()];
        all("[data-show]")[1].click();
        seen.shown.push(shown());
        seen.blim = texts("#risk-chart .aside")[0];
        seen.fits = document.documentElement.scrollWidth <= innerWidth;
    """
    efforts = run.effort_by_stock.sel(procedure="gentle", fleet=BEAM)[:, -1].median("iter")
    assert browse(Outcome(title="", results=run).to_html(), script, 500) == {
        "order": ["verdict", "fishery", "stocks"],
        "stocks": run.ssb.stock.values.tolist(),
        "fleets": run.effort.fleet.values.tolist(),
        "efforts": [number(value) for value in efforts.values],
        "scripts": 4,
        "shown": [["cod", 9, True], ["had", 0, False]],
        "blim": "Blim is 3,000.",
        "fits": True,
    }
