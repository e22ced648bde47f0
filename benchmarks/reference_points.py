"""Reference points for 500 iterations and recruitment fits for 100, on North Sea plaice.

    python benchmarks/reference_points.py [REFERENCE_FOLDER]

FLR's times are read from the folder's timings.csv, so the ratios to FLR mean most on the machine
that made that file. The ratios to SciPy are measured within this run.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares, minimize_scalar

import flpy as fl
from flpy.population.equilibrium.brp import BRP
from flpy.population.equilibrium.solver import Equilibrium
from flpy.population.recruitment.curve import StockRecruit


def quickest(job, repeats=7):
    """The least CPU seconds of several runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = job()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def noise(rng, sd, **labels):
    shape = [len(values) for values in labels.values()]
    return xr.DataArray(rng.lognormal(0, sd, shape), labels)


def scipy_fmsy(inputs, a, b):
    """One bounded search per iteration, on the textbook equations."""
    v = {name: array.values for name, array in inputs.items()}

    def loss(fbar, selectivity, m):
        z = fbar * selectivity + m
        n = np.exp(z - z.cumsum())
        n[-1] /= 1 - np.exp(-z[-1])
        ypr = n * fbar * selectivity / z * (1 - np.exp(-z)) @ (v["landed_share"] * v["landings_wt"])
        return -ypr * (a - b / (n @ (v["mat"] * v["stock_wt"])))

    options = {"bounds": (0, 0.6), "options": {"xatol": 1e-9}}
    lanes = zip(v["selectivity"].T, v["m"].T, strict=True)
    return np.array([minimize_scalar(loss, args=lane, **options).x for lane in lanes])


def scipy_ssq(ssb, rec):
    def residuals(x, ssb, rec):
        return np.log(rec * (np.exp(x[1]) + ssb) / ssb) - x[0]

    lanes = zip(ssb.T, rec.T, strict=True)
    return np.array([2 * least_squares(residuals, [14, 11], args=lane).cost for lane in lanes])


def reference_points(stock, flr, rng):
    labels = {"age": stock.ages, "iter": np.arange(1, 501)}
    stock = stock.replace(
        m=stock.m * noise(rng, 0.1, **labels), harvest=stock.harvest * noise(rng, 0.1, **labels)
    )
    sr = StockRecruit("bevholt", a=1.2e6, b=6e4)
    seconds, brp = quickest(lambda: BRP(stock, sr, price=1.5, variable_cost=2e5))
    plain, expected = quickest(lambda: scipy_fmsy(brp.inputs, **sr.params), 2)
    np.testing.assert_allclose(brp.fmsy, expected, rtol=1e-6)
    print(f"BRP, 7 points, 500 iterations: {1e3 * seconds:.1f} ms, {flr / seconds:.0f} times FLR")
    for lanes in (1, 500):
        inputs = brp.inputs.drop_vars(["variable_cost", "price", "fixed_cost"]).isel(
            iter=slice(lanes)
        )
        vectors = {name: array.values for name, array in inputs.items()}
        seconds, found = quickest(lambda v=vectors: Equilibrium("bevholt", sr.params, **v).msy())
        np.testing.assert_array_equal(found.fmsy, brp.fmsy[:lanes])
        ratio = plain * lanes / 500 / seconds
        print(f"MSY on arrays, {lanes} lanes: {1e3 * seconds:.1f} ms, {ratio:.1f} times SciPy")


def fits(stock, flr, rng):
    errors = noise(rng, 0.1, year=stock.years, iter=np.arange(1, 101))
    stock = stock.replace(stock_n=stock.stock_n * errors)
    seconds, sr = quickest(lambda: StockRecruit.fit(stock, "bevholt"))
    plain, ssq = quickest(lambda: scipy_ssq(sr.ssb.values, sr.rec.values), 2)
    np.testing.assert_array_less(sr.ssq, ssq * (1 + 1e-12))
    print(
        f"bevholt, 100 iterations: {1e3 * seconds:.1f} ms, {flr / seconds:.0f} times FLR, "
        f"{plain / seconds:.0f} times SciPy"
    )
    for model in ("ricker", "segreg", "shepherd"):
        with warnings.catch_warnings(action="ignore"):  # Shepherd has no optimum on plaice
            seconds, _ = quickest(lambda model=model: StockRecruit.fit(stock, model), 2)
        print(f"{model}, 100 iterations: {1e3 * seconds:.1f} ms")


def main():
    default = os.environ.get("FLPY_REFERENCE", Path(__file__).parents[2] / "shared")
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else default) / "reference" / "flr"
    if not folder.is_dir():
        sys.exit(f"There is no {folder}. Give the reference folder, or set FLPY_REFERENCE.")
    stock = fl.read_stock(folder / "data" / "ple4.RData")
    flr = pd.read_csv(folder / "timings.csv", index_col="task").user_s
    rng = np.random.default_rng(1)
    reference_points(stock, flr["brp"], rng)
    fits(stock, flr["fmle_preconvert"], rng)


if __name__ == "__main__":
    main()
