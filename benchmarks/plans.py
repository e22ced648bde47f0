"""A grid of North Sea management plans for cod: 400 plans by 1,000 iterations by 20 years.

    python benchmarks/plans.py [THREADS]

Each plan has a shortcut assessment, a forecast, a TAC limit, and banking and borrowing.
"""

import sys
import time
import warnings

import numpy as np
from common import REFERENCE

import flpy as fl
from flpy import implement, rules

COD = "reference/catalogue/files/shfischer/MSE_risk_comparison/input/cod.27.47d20/preparation"
BLIM, BPA, FPA = 69_841, 97_777, 0.49
GRID = {"target": np.linspace(0.1, 0.48, 20), "trigger": np.linspace(70_000, 165_000, 20)}
METRICS = {
    "catch_long_term": fl.metrics.median("catch", pooled=True, last=10),
    "risk3_long_term": fl.metrics.risk3(last=10),
}


def cod(**options: object) -> fl.OperatingModel:
    """North Sea cod to 2020, with the recruitment of the years since 1998."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stock = fl.read_stock(REFERENCE / COD / "stk.rds").sel(year=slice(None, 2020))
        sr = fl.StockRecruit.fit(stock, "segreg", years=range(1998, 2021))
        errors = fl.AR1(sd=0.55, rho=0.3, bias_correct=False)
        return fl.OperatingModel(
            stock, sr, years=20, iters=1000, deviates=errors, refpts={"blim": BLIM}, **options
        )


def plan(form: str) -> fl.Procedure:
    """Rule A, B or C, with its own way of suspending transfers."""
    stop = {"above": rules.Trigger()} if form == "A" else {"bpa": BPA, "fpa": FPA}
    return fl.Procedure(
        estimate=fl.estimate.Shortcut(cv=0.15, rho=0.5),
        rule=rules.ICESPlan(0.3, BPA, blim=BLIM, form=form),
        implement=[
            implement.Forecast(),
            rules.ChangeLimit(up=0.25, down=0.2, above=rules.Trigger()),
            implement.BankAndBorrow(0.1, **stop),
        ],
    )


def cases() -> dict[str, tuple[fl.OperatingModel, fl.Procedure]]:
    """What is timed."""
    steady = cod()
    drawn = cod(vary={"biology": fl.PastYears(5), "selectivity": fl.PastYears(5)})
    msy = rules.ices_msy(trigger=BPA, fmsy=0.3, blim=BLIM)
    return {
        "rule A": (steady, plan("A")),
        "rule C": (steady, plan("C")),
        "ICES's rule, cut for Blim": (steady, plan("A").replace(rule=msy)),
        "rule A, biology from past years": (drawn, plan("A")),
    }


def main(threads: str = "2") -> None:
    print(f"{'400 plans x 1,000 iterations x 20 years':<40} {'wall s':>7} {'CPU s':>7}  best plan")
    for name, (om, procedure) in cases().items():
        fl.simulate(om, procedure, seed=1, metrics=METRICS)  # loads the kernels
        wall, cpu = time.perf_counter(), time.process_time()
        run = fl.simulate(om, procedure, grid=GRID, seed=1, metrics=METRICS, threads=int(threads))
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        safe = fl.metrics.meeting(run.performance(), at_most={"risk3_long_term": 0.05})
        target, trigger = safe["catch_long_term"].idxmax()
        best = f"F {target:.2f}, {trigger:,.0f} t: catch {safe['catch_long_term'].max():,.0f} t"
        print(f"{name:<40} {wall:7.1f} {cpu:7.1f}  {best}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
