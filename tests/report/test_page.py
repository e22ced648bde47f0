"""The report, as text and in a browser."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import flpy as fl
from flpy.report.text import as_text
from flpy.studies import Comparison, Outcome


def data_of(text):
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', text, re.S)[1])


def test_the_page_needs_no_other_file_and_shows_something_without_scripts(runs, tmp_path):
    figures = plt.get_fignums()
    text = runs["procedures"].report(tmp_path / "r.html", title="Brill").read_text("utf-8")
    assert all(url.startswith(("#", "data:")) for url in re.findall(r'(?:src|href)="([^"]*)', text))
    assert not re.search(r"url\(|@import", text)
    assert len(re.findall(r"<noscript><img", text)) == 4
    assert f">{runs['procedures'].performance().loc['flat', 'mean_catch']:,.0f}<" in text
    assert "probability of SSB below Blim in the worst year" in text
    assert plt.get_fignums() == figures


def test_each_mix_gives_its_own_numbers(runs, no_stills):
    for run in runs.values():
        data = data_of(Outcome(title="", results=run).to_html())
        values = pd.DataFrame([row for om in data["oms"] for row in om["values"]], dtype=float)
        assert values.to_numpy() == pytest.approx(run.performance().to_numpy(), 1e-3, nan_ok=True)
    course = data_of(Outcome(title="", results=runs["oms"]).to_html())["oms"][1]["courses"][0]
    wanted = runs["oms"].catch.sel(om="wild", procedure="ramp").median("iter")
    assert course["series"][1]["bands"][2] == pytest.approx(wanted.values, rel=1e-3)


def test_runs_in_a_dict_are_told_apart(runs, no_stills):
    results = {"a": runs["one"], "b": runs["oms"], "c": runs["oms"]}
    table = Outcome(title="", results=results, metrics=["mean_catch"]).performance()
    assert table.index.unique("om").tolist() == ["a", "b calm", "b wild", "c calm", "c wild"]


def test_a_misspelt_option_or_a_bad_path_leaves_nothing(runs, tmp_path):
    with pytest.raises(TypeError, match="'metric'"):
        runs["one"].report(tmp_path / "r.html", metric=["risk3"])
    with pytest.raises(fl.InputError, match="folder does not exist"):
        runs["one"].report(tmp_path / "none" / "r.html")
    assert not list(tmp_path.iterdir())


def test_in_a_browser_users_text_stays_text_and_the_controls_work(runs, browse):
    run = runs["hostile"]
    name = run.inputs["stock_name"].values[0]
    outcome = Outcome(
        title=name,
        summary=name,
        results=run,
        metrics={name: fl.metrics.mean_catch(description=name), "risk": "risk3", "b": "mean_ssb"},
        descriptions={name: name},
        assumptions={name: name},
        notes={name: name},
        tables={name: pd.DataFrame({name: [name]})},
        comparison=[Comparison(name, x, 9, 1, note=name) for x in (10, float("nan"), 9, 100)],
    )
    seen = browse(
        outcome.to_html(),
        """
        seen.names = texts("head title, h1, #om option:first-child, .course:first-child h3");
        seen.scripts = document.scripts.length;
        const column = (n) => texts(`#performance-table tbody td:nth-of-type(${n})`);
        set("om", 1);
        seen.catches = column(1);
        all("#performance-table thead button")[2].click();
        all("#performance-table thead button")[2].click();
        seen.riskiest = texts("#performance-table tbody th")[0];
        set("x-axis", 2);
        seen.axis = texts("#tradeoff-chart .title")[0];
        seen.points = [all("#tradeoff-chart circle").length];
        all("#tradeoff-chart input")[1].click();
        seen.points.push(all("#tradeoff-chart circle").length);
        seen.charts = [all("#ribbon-chart .panels > svg").length, all("#kobe-chart > svg").length];
        all("#comparison button")[1].click();
        seen.published = texts("#comparison td:nth-child(2)");
        seen.failures = texts("#trouble tbody tr:first-child td").slice(1, 3);
        """,
    )
    catches = run.performance(["mean_catch"]).loc["<!--", "mean_catch"]
    assert seen == {
        "names": [name] * 4,
        "scripts": 4,
        "catches": [f"{value:,.0f}" for value in catches],
        "riskiest": "_greedy",
        "axis": "Mean SSB (t; higher is better)",
        "points": [2, 1],
        "charts": [6, 1],
        "published": ["9.00", "10.0", "100", "n/a"],
        "failures": ["_greedy", "8"],
    }


def test_in_a_browser_thousands_of_candidates_are_paged_and_filtered(runs, browse):
    run = runs["metrics only"]
    text = Outcome(title="Grid", results=run).to_html()
    assert len(text) < 400_000
    assert "target (40 values from 0.02 to 1); trigger (15 values from 10000 to 90000)" in text
    seen = browse(
        text,
        """
        const rows = () => texts("#performance-table tbody th");
        all("#performance-table thead button")[1].click();
        seen.rows = rows().length;
        seen.best = texts("#performance-table tbody td")[0];
        set("find", "ramp 1 ", "input");
        seen.found = rows().length;
        set("find", "", "input");
        document.getElementById("front-only").click();
        set("x-axis", 2);
        while (all("#performance-table .more").length) all("#performance-table .more")[0].click();
        seen.front = rows().length;
        """,
    )
    table = run.performance().loc["calm"]
    front = fl.metrics.pareto(table, {"mean_catch": "higher", "ssb_bmsy": "higher"})
    best = f"{table['mean_catch'].max():,.0f}"
    assert seen == {"rows": 100, "best": best, "found": 15, "front": len(front)}


def test_in_a_browser_missing_and_infinite_values_break_nothing(runs, browse, no_stills):
    table = pd.DataFrame({"a": [float("inf"), None], "b": [None, None]}, ["x", "y"], dtype=float)
    outcome = Outcome(title="", results=runs["one year, no msy"], metrics=table)
    seen = browse(outcome.to_html(), 'seen.cells = texts("#performance-table td");')
    assert seen["cells"] == ["∞", "n/a", "n/a", "n/a"]


def test_a_terminal_table_wraps_and_cannot_steer_the_terminal():
    table = pd.DataFrame({"first": [1234.5], "second": [0.004]}, pd.Index(["a\x1b[2J"], name="row"))
    assert as_text(table, width=16).splitlines() == [
        *("row    first", "a [2J  1,234", "", "row    second", "a [2J   0.004")
    ]


def test_in_a_browser_models_stand_side_by_side_and_all_are_printed(runs, browse):
    run = runs["oms"]
    extra = {f"catch_in_{n}": fl.metrics.mean_catch(first=n) for n in range(1, 9)}
    metrics = {name: name for name in ("risk3", "mean_ssb", "aav_cox")} | extra
    seen = browse(
        Outcome(title="", results=run, metrics=metrics).to_html(),
        """
        set("across-metric", 1);
        seen.models = texts("#across-table thead button");
        seen.ssb = texts("#across-table td");
        seen.named = texts("#tradeoff-chart .halo").length > 0;
        dispatchEvent(new Event("beforeprint"));
        seen.printed = texts("#printed-tables h3");
        seen.columns = all("#printed-tables thead tr").map((row) => row.cells.length - 1);
        seen.headings = texts("#printed-tables button").slice(1, 5);
        """,
    )
    ssb = run.ssb.mean(["year", "iter"]).transpose("procedure", "om").values.ravel()
    assert seen == {
        "models": ["Procedure", "calm", "wild"],
        "ssb": [f"{value:,.0f}" for value in ssb],
        "named": True,
        "printed": ["calm", "wild"],
        "columns": [6, 5, 6, 5],
        "headings": ["Risk 3", "Mean SSB", "Catch variation", "Catch in 1"],
    }


@pytest.fixture(scope="module")
def alike():
    """A closed fishery, three rules that give the same, and one that is too bold."""
    stock = fl.datasets.stock("brill")
    sr = fl.LifeHistory.builtin("bll", b0=200_000).sr
    om = fl.OperatingModel(stock, sr, years=12, iters=40, deviates=fl.AR1(0.3))
    rates = {"No fishing": 0.0, "The first": 0.4, "The second": 0.4, "The third": 0.4, "Bold": 1.2}
    rules = {name: fl.Procedure(rule=fl.rules.ConstantF(f)) for name, f in rates.items()}
    return fl.simulate(om, rules, seed=1)


def test_the_charts_hold_what_the_metrics_say(alike, no_stills):
    metrics = ["mean_catch", "risk3", "kobe_green", "kobe_yellow", "kobe_orange", "kobe_red"]
    courses = data_of(Outcome(title="", results=alike, metrics=metrics).to_html())["oms"][0][
        "courses"
    ]
    table = alike.performance(metrics)
    assert [max(c["risk"]) for c in courses] == pytest.approx(100 * table["risk3"].to_numpy())
    shares = np.mean([course["shares"] for course in courses], axis=-1)
    np.testing.assert_allclose(shares, 100 * table[metrics[2:]], atol=0.1)
    boxes = dict(courses[1]["boxes"])
    wanted = alike.catch[1].mean("year").quantile([0.05, 0.25, 0.5, 0.75, 0.95])
    assert boxes["Mean catch (t)"] == pytest.approx(wanted.values, rel=1e-3)
    assert "Risk 3 (%)" not in boxes


@pytest.mark.parametrize("width", [1280, 500])
def test_in_a_browser_limits_are_marked_and_every_rule_is_seen(alike, browse, no_stills, width):
    script = """
        const marks = (table) => all(`${table} tbody tr`).map(
          (row) => [...row.querySelectorAll(".pass, .fail")].map((td) => td.classList[1]).join());
        seen.marks = [marks("#verdict"), marks("#performance-table")];
        seen.line = texts("#risk-chart .halo");
        const names = all("#tradeoff-chart .name").map((name) => name.getBoundingClientRect());
        seen.names = texts("#tradeoff-chart .name").sort();
        seen.overlaps = names.some((a, i) => names.slice(i + 1).some(
          (b) => a.left < b.right && b.left < a.right && Math.abs(a.top - b.top) < 0.8 * a.height));
        seen.sizes = new Set(all("#tradeoff-chart circle").map((c) => c.getAttribute("r"))).size;
        seen.axes = ["tradeoff", "overlay", "kobe"].map((id) => texts(`#${id}-chart > svg > text`));
        seen.fits = document.documentElement.scrollWidth <= innerWidth;
    """
    fishing = alike.sel(procedure=["The first", "The second", "The third", "Bold"])
    seen, without = (
        browse(Outcome(title="", results=run).to_html(), script, width) for run in (alike, fishing)
    )
    assert seen.pop("axes") == without["axes"]
    assert seen == {
        "marks": [["pass,pass"] * 4 + ["fail,fail"], ["pass"] * 4 + ["fail"]],
        "line": ["5%"],
        "names": ["Bold", "The first", "The second", "The third"],
        "overlaps": False,
        "sizes": 3,
        "fits": True,
    }
