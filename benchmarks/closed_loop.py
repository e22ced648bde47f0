"""The closed loop against a vectorised NumPy loop that does the same job.

Plaice, 30 years, a hockey-stick quota written as a user's function, with noisy recruitment and
estimates. flpy is timed from building the operating model to reading the SSB, on a stock object
that it has not seen before. Needs FLR's ple4.RData: give its path, or set FLPY_REFERENCE.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from common import best_times, ple4

import flpy as fl

YEARS, SD, RHO, CV, REPEATS = 30, 0.5, 0.3, 0.2, 30
SR = {"a": 1.2e6, "b": 6e4}


def quota(ssb: np.ndarray) -> np.ndarray:
    return 160_000 * np.clip((ssb - 200_000) / 600_000, 0, 1)


def catch_rule(view: fl.View) -> fl.Catch:
    return fl.Catch(quota(view.ssb))


def noise(iters: int) -> tuple[np.ndarray, np.ndarray]:
    """Multipliers on recruitment and on the estimates, (year, iter)."""
    rng = np.random.default_rng(1)
    logs = rng.standard_normal((YEARS, iters))
    for year in range(1, YEARS):
        logs[year] = RHO * logs[year - 1] + np.sqrt(1 - RHO**2) * logs[year]
    variance = np.log1p(CV**2)
    errors = np.exp(np.sqrt(variance) * rng.standard_normal((YEARS, iters)) - variance / 2)
    return np.exp(SD * logs - SD**2 / 2), errors


class NumpyLoop:
    """What a careful user would write: arrays over iterations, and Newton's method for F."""

    def __init__(self, stock: fl.Stock) -> None:
        future = stock.extend(to=2018).dataset.sel(year=2018)
        at_age = {name: future[name].values[:, None] for name in ("m", "harvest", "catch_wt")}
        self.m, self.weight = at_age["m"], at_age["catch_wt"][:, 0]
        self.selectivity = at_age["harvest"] / at_age["harvest"][1:6].mean()
        self.mature = (future.mat * future.stock_wt).values
        self.past_ssb = stock.ssb().values[-2:]
        self.survivors = (stock.stock_n * np.exp(-stock.z())).values[:, -1:]

    def __call__(self, iters: int) -> np.ndarray:
        deviates, errors = noise(iters)
        ssb = np.empty((YEARS + 2, iters))
        catch, fbar = np.empty((2, YEARS, iters))
        ssb[:2], survivors = self.past_ssb[:, None], self.survivors
        n, s = np.empty((10, iters)), self.selectivity
        for year in range(YEARS):
            n[1:] = survivors[:-1]
            n[-1] += survivors[-1]
            n[0] = SR["a"] * ssb[year + 1] / (SR["b"] + ssb[year + 1]) * deviates[year]
            ssb[year + 2] = self.mature @ n
            target, exposed = quota(ssb[year] * errors[year]), n * s
            rate = target / (self.weight @ (exposed * np.exp(-self.m / 2)))
            f = -np.log1p(-np.minimum(rate, 0.98))
            for _ in range(50):
                fishing = f * s
                z = self.m + fishing
                survival = np.exp(-z)
                mean = (1 - survival) / z
                catch[year] = f * (self.weight @ (exposed * mean))
                if ((np.abs(catch[year] - target) <= 1e-9 * target) | (f == 4)).all():
                    break
                slope = self.weight @ (exposed * (mean + fishing * (survival - mean) / z))
                f = np.minimum(f - (catch[year] - target) / slope, 4)
            fbar[year], survivors = f, n * survival
        return ssb[2:]


def check_same_answer(stock: fl.Stock, sr: fl.StockRecruit, numpy_loop: NumpyLoop) -> None:
    deviates, errors = (
        xr.DataArray(values, {"year": first + np.arange(YEARS)}, ("year", "iter"))
        for values, first in zip(noise(200), (2018, 2016), strict=True)
    )
    om = fl.OperatingModel(stock, sr, years=YEARS, deviates=deviates)
    run = fl.simulate(
        om, fl.Procedure(estimate=fl.estimate.Shortcut(error=errors), rule=catch_rule)
    )
    np.testing.assert_allclose(run.ssb, numpy_loop(200), rtol=1e-7)


def imported(what: str) -> None:
    subprocess.run([sys.executable, "-c", f"import {what}"], check=True)


def main(path: Path | None = None) -> None:
    stock, sr = ple4(path), fl.StockRecruit("bevholt", **SR)
    numpy_loop = NumpyLoop(stock)
    check_same_answer(stock, sr, numpy_loop)
    procedure = fl.Procedure(estimate=fl.estimate.Shortcut(cv=CV), rule=catch_rule)
    for iters in (500, 20_000):
        fresh = [stock.replace() for _ in range(2 * REPEATS)]

        def job(threads: int, iters: int = iters, fresh: list = fresh) -> xr.DataArray:
            noise = fl.AR1(SD, RHO)
            om = fl.OperatingModel(fresh.pop(), sr, years=YEARS, iters=iters, deviates=noise)
            return fl.simulate(om, procedure, seed=1, threads=threads, progress=False).ssb

        plain, one, two = best_times(
            partial(numpy_loop, iters), partial(job, 1), partial(job, 2), repeats=REPEATS
        )
        print(
            f"{iters:>6} iterations: NumPy {plain * 1e3:.1f} ms; "
            f"flpy {one * 1e3:.1f} ms on one thread ({plain / one:.1f} times as fast, "
            f"{one / iters / YEARS * 1e9:.0f} ns a stock-year); "
            f"{two * 1e3:.1f} ms on two ({one / two:.2f} times more)"
        )
    ours, theirs = best_times(*(partial(imported, name) for name in ("flpy", "xarray")), repeats=5)
    print(f"import flpy takes {ours / theirs:.2f} times as long as import xarray")
    used = "flpy as fl; fl.read_stock, fl.OperatingModel, fl.Procedure, fl.simulate"
    (loaded,) = best_times(partial(imported, used), repeats=5)
    print(f"With what a simulation needs, numba included: {loaded / theirs:.2f} times")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
