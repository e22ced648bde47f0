import html
import json
import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import flpy as fl
from flpy import datasets
from flpy.report import page
from tests.engine.random_stocks import SR, plain_stock, split

HOSTILE = "<script>document.title='broken'</script>\"'&$\\frac{$ {{ 7*7 }}"
KEPT = ["mean_catch", "risk3", "ssb_bmsy"]
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
LISTEN = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message));
addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((node) => node.textContent);
const set = (id, value, type = "change") => {
  document.getElementById(id).value = value;
  document.getElementById(id).dispatchEvent(new Event(type, { bubbles: true }));
};
</script>"""


@pytest.fixture(scope="package")
def runs():
    """A run for each mix of operating models, procedures, grid and what was kept."""
    stock = datasets.stock("brill").sel(year=slice(2005, None))
    sr = fl.LifeHistory.builtin("bll", b0=200_000).sr

    def model(sd, stock=stock, sr=sr, years=8, iters=12):
        return fl.OperatingModel(stock, sr, years=years, iters=iters, deviates=fl.AR1(sd))

    def unreliable(data):
        return {"ssb": np.where(np.arange(data.lanes) == 1, np.nan, 5e4)}

    om, oms = model(0.4), {"calm": model(0.2), "wild": model(0.7)}
    ramp = fl.Procedure(rule=fl.rules.HockeyStick(0.3, 40_000.0))
    flat = fl.Procedure(rule=fl.rules.HockeyStick(0.5, 10_000.0), interval=3)
    both = {"ramp": ramp, "flat": flat}
    grid = {"target": [0.1, 0.3, 0.6], "trigger": [2e4, 6e4]}
    big = {"target": np.linspace(0.02, 1, 40), "trigger": np.linspace(1e4, 9e4, 15)}
    greedy = fl.Procedure(rule=fl.rules.ConstantCatch(1e6), estimate=unreliable)
    hostile = model(0.4, stock.replace(name=HOSTILE))
    no_msy = model(0.4, sr=fl.StockRecruit("cushing", a=0.01, b=1.0), years=1, iters=1)
    jobs = {
        "one": (om, ramp, {}),
        "procedures": (om, both, {}),
        "oms": (oms, both, {}),
        "grid": (om, ramp, {"grid": grid}),
        "everything": (oms, both, {"grid": grid}),
        "metrics only": (oms, both, {"grid": big, "metrics": KEPT}),
        "some kept": (om, both, {"metrics": KEPT, "keep": ["rec"]}),
        "one year, no msy": (no_msy, ramp, {}),
        "hostile": ({HOSTILE: hostile, "<!--": om}, {HOSTILE: ramp, "_greedy": greedy}, {}),
    }
    with pytest.warns(fl.InputWarning, match="estimates failed|could not be met"):
        return {name: fl.simulate(a, b, seed=1, threads=1, **c) for name, (a, b, c) in jobs.items()}


def share(view, rate=0.2):
    return fl.Catch(rate * view.ssb)


@pytest.fixture(scope="package")
def fishery():
    """Three stocks, of which cod has parts and whiting a hostile name, and three fleets."""
    stocks = {"cod": split(plain_stock(0), 1), "had": plain_stock(1), HOSTILE: plain_stock(2)}
    fleets = [
        fl.Fleet(
            name=name,
            effort=effort,
            selectivity=dict.fromkeys(q, np.linspace(0.1, 1, 6)),
            catchability=q,
            landed_share=0.8,
            quota_share=dict.fromkeys(q, 0.3),
            stop=stop,
        )
        for name, effort, stop, q in [
            ("BE_Beam_10<24m", 1.0, "min", {"cod": 0.1, "had": 0.11, HOSTILE: 0.02}),
            (HOSTILE, 0.5, "max", {"cod": 0.2, "had": 0.1, HOSTILE: 0.15}),
            ("nets", 0.2, "status_quo", {"cod": 0.3, "had": 0.05}),
        ]
    ]
    return stocks, dict.fromkeys(stocks, SR), fleets


@pytest.fixture(scope="package")
def mixed(fishery):
    """Runs of that fishery. Only the haddock's Blim is high enough to be at risk."""
    stocks, curves, fleets = fishery
    blims = {"cod": 10.0, "had": 3000.0, HOSTILE: 20.0}

    def model(sd):
        points = {name: {"blim": blim} for name, blim in blims.items()}
        options = {"years": 5, "iters": 9, "deviates": fl.AR1(sd), "refpts": points}
        return fl.OperatingModel(stocks, curves, fleets=fleets, **options)

    rules = {
        "gentle": fl.Procedure(rule=lambda view: share(view, 0.05)),
        "bold": fl.Procedure(rule=lambda view: fl.Landings(0.6 * view.ssb)),
    }
    grid = {"grid": {"rate": [0.1, 0.2, 0.4]}}
    with warnings.catch_warnings(action="ignore", category=fl.InputWarning):
        om, oms = model(0.4), {"calm": model(0.1), "wild": model(0.7)}
        jobs = {
            "rules": (om, rules, {"keep": "effort_by_stock"}),
            "grid": (oms, fl.Procedure(rule=share), grid),
            "metrics only": (om, fl.Procedure(rule=share), grid | {"metrics": KEPT[:2]}),
        }
        found = {
            name: fl.simulate(a, b, seed=1, threads=1, **c) for name, (a, b, c) in jobs.items()
        }
        for run in found.values():
            assert run.checks.size  # here, where their warnings are not of interest
        return found


@pytest.fixture
def no_stills(monkeypatch):
    monkeypatch.setattr(page, "_stills", lambda *_: {})


@pytest.fixture
def browse(tmp_path):
    """Opens a page, acts on it as a script says, and returns what that script puts in `seen`."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None
    )
    if browser is None:
        pytest.skip("no Chromium on the PATH")

    def visit(text, script, width=1280):
        probe = f"""<script>const seen = {{ faults }}; {{ {script} }}
        seen.broken = all("svg *").some((node) => /NaN|undefined|Infinity/.test(node.outerHTML));
        document.body.dataset.seen = JSON.stringify(seen);</script></body>"""
        path = tmp_path / "probed.html"
        path.write_text(
            text.replace("<body>", "<body>" + LISTEN).replace("</body>", probe), "utf-8"
        )
        root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        own = [f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900"]
        own += ["--dump-dom", path.as_uri()]
        dom = subprocess.run(
            [browser, *FLAGS, *root, *own], capture_output=True, encoding="utf-8", timeout=120
        ).stdout
        seen = json.loads(html.unescape(re.search(r'<body data-seen="([^"]*)"', dom)[1]))
        assert (seen.pop("faults"), seen.pop("broken")) == ([], False)
        return seen

    return visit
