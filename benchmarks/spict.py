"""SPiCT: the CPU time of a fit and of a refit in the loop, and how often its intervals hold."""

import time
import warnings

import numpy as np
import pandas as pd
from common import REFERENCE

import flpy as fl
from flpy.assess import SPiCT


def cpu(job, repeats=5):
    """The least CPU time in ms, after a first call that compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        job()
        times.append(1e3 * (time.process_time() - start))
    return min(times[1:])


def albacore():
    path = REFERENCE / "reference" / "assessments" / "spict" / "albacore.csv"
    if path.exists():
        table = pd.read_csv(path, index_col="year")
        taken = cpu(lambda: SPiCT().fit(table["catch"], table["index"]))
        print(f"Albacore, 23 years, with standard errors and checks: {taken:.0f} ms")


def loop(name, step, years=20, iters=25):
    stock = fl.datasets.stock(name)
    om = fl.OperatingModel(stock, fl.StockRecruit.fit(stock, "bevholt"), years=years, iters=iters)
    mp, runs = fl.Procedure(estimate=SPiCT(step=step), rule=fl.rules.SPiCTFractile()), []
    taken = cpu(lambda: runs.append(fl.simulate(om, mp, seed=1, threads=1)), 1) / (years * iters)
    print(
        f"Simulated {name}, 50 to 70 years, step 1/{1 / step:.0f}: {taken:.1f} ms for each refit "
        f"and its advice; {len(runs[-1].failures)} of {years * iters} failed"
    )


def history(seed, years=30):
    """Schaefer's model with an MSY of 125 and sdb 0.05, and an F that rises and then falls."""
    rng, b, f, rows = np.random.default_rng(seed), 900.0, 0.1, []
    for step in range(4 * years):
        rows.append((b, f * b / 4))
        b *= np.exp((0.5 * (1 - b / 1000) - f - 0.05**2 / 2) / 4 + rng.normal(0, 0.025))
        f *= np.exp(0.025 * (1 if step < 2.4 * years else -1) + rng.normal(0, 0.05))
    (biomass, catch), labels = np.reshape(rows, (years, 4, 2)).T, 1990 + np.arange(years)
    return (
        pd.Series(catch.sum(0) * rng.lognormal(0, 0.05, years), labels),
        pd.Series(0.1 * biomass[2] * rng.lognormal(0, 0.1, years), labels + 0.5),
    )


def coverage(sdb, runs=100):
    fits = [SPiCT(n=2, sdb=sdb, step=0.25).fit(*history(seed)).params for seed in range(runs)]
    held = np.mean([fit.loc["m", "lower"] < 125 < fit.loc["m", "upper"] for fit in fits])
    median = np.median([fit.loc["sdb", "estimate"] for fit in fits])
    print(f"sdb={sdb}: the 95% interval holds MSY in {held:.0%} of fits; median sdb {median:.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fl.InputWarning)
    albacore()
    loop("whiting", 1 / 16)
    loop("whiting", 1 / 4)
    loop("sandeel", 1 / 16)
    coverage(None)
    coverage(0.05)
