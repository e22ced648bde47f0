import numpy as np
import pytest

import flpy as fl
from flpy import datasets

HOSTILE = "<script>document.title='broken'</script>\"'&$\\frac{$ {{ 7*7 }}"
KEPT = ["mean_catch", "risk3", "ssb_bmsy"]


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
