"""flpy beside the real FLR, on the same jobs and the same random numbers, one thread each.

Needs Rscript with FLCore, FLasher and FLBRP; without them it says so and stops. The answers are
compared before the times. FLR is timed once, by its user CPU time; flpy by its best wall time.
Name jobs on the command line to run only those.
"""

import functools
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from closed_loop import SR, catch_rule
from common import best_times, ple4

import flpy as fl

NEW_YEARS = np.arange(2018, 2048)


class Job(NamedTuple):
    title: str
    shape: tuple[int, int]
    flpy: Callable[[fl.Stock, np.ndarray], np.ndarray]
    tolerance: float


def by_year(values: np.ndarray, years: np.ndarray = NEW_YEARS) -> xr.DataArray:
    return xr.DataArray(values, {"year": years}, ("year", "iter"))


def operating_model(stock: fl.Stock, deviates: np.ndarray) -> fl.OperatingModel:
    sr = fl.StockRecruit("bevholt", **SR)
    return fl.OperatingModel(stock, sr, years=30, deviates=by_year(deviates))


def simulated(om: fl.OperatingModel) -> np.ndarray:
    return fl.simulate(om, fl.Procedure(rule=catch_rule), threads=1, progress=False).ssb.values[-1]


def loop(stock: fl.Stock, deviates: np.ndarray) -> np.ndarray:
    return simulated(operating_model(stock, deviates))


def projection(**target: float) -> Callable[[fl.Stock, np.ndarray], np.ndarray]:
    def run(stock: fl.Stock, deviates: np.ndarray) -> np.ndarray:
        sr = fl.StockRecruit("bevholt", **SR)
        return fl.project(stock, sr, deviates=by_year(deviates), **target).ssb().values[-1]

    return run


def reference_points(stock: fl.Stock, a: np.ndarray) -> np.ndarray:
    """MSY. FLBRP's search for its F stops up to 6e-5 short, on the flat top of the curve."""
    return np.asarray(fl.BRP(stock, fl.StockRecruit("bevholt", a=a[0], b=SR["b"])).msy)


def fits(stock: fl.Stock, errors: np.ndarray) -> np.ndarray:
    years = np.arange(1958, 2018)
    ssb = stock.ssb().sel(year=years - 1).assign_coords(year=years)
    rec = stock.rec().sel(year=years) * by_year(errors, years)
    return np.asarray(fl.StockRecruit.fit(ssb=ssb, rec=rec, model="bevholt").ssq)


JOBS = {
    "loop": Job("Closed loop, 500 x 30", (30, 500), loop, 1e-6),
    "project_catch": Job("Catch projection, 500 x 30", (30, 500), projection(catch=1e5), 1e-6),
    "project_fbar": Job("F projection (ffwd), 500 x 30", (30, 500), projection(fbar=0.3), 1e-6),
    "brp": Job("Reference points, 500", (1, 500), reference_points, 1e-6),
    # The sum of squares: FLR's Nelder-Mead stops a little short of the optimum.
    "fit": Job("Beverton-Holt fits, 100", (60, 100), fits, 1e-4),
}


def inputs(name: str) -> np.ndarray:
    multipliers = np.random.default_rng(1).lognormal(
        0, 0.2 if name in ("brp", "fit") else 0.5, JOBS[name].shape
    )
    return multipliers * SR["a"] if name == "brp" else multipliers


def in_flr(name: str) -> tuple[np.ndarray, float, float]:
    """FLR's answer, its user time for the job, and the wall time of the whole process."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        np.savetxt(folder / "input.csv", inputs(name), delimiter=",", fmt="%.17g")
        start = time.perf_counter()
        subprocess.run(
            ["Rscript", Path(__file__).with_name("flr.R"), name, folder],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        whole = time.perf_counter() - start
        return np.loadtxt(folder / "answer.csv"), np.loadtxt(folder / "seconds.txt")[0], whole


def has_flr() -> bool:
    check = ["Rscript", "-e", "library(FLasher); library(FLBRP)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def main(*names: str) -> None:
    if not has_flr():
        print("FLR is not installed, so there is nothing to compare with.")
        return
    stock = ple4().extend(to=2047)
    for name in names or JOBS:
        job, values = JOBS[name], inputs(name)
        theirs, flr_seconds, flr_whole = in_flr(name)
        gap = np.abs(job.flpy(stock, values) / theirs - 1).max()
        assert gap < job.tolerance, f"{name}: the answers differ by {gap:.1e}"
        (seconds,) = best_times(lambda job=job, values=values: job.flpy(stock, values))
        print(
            f"{job.title}: agree to {gap:.0e}; FLR {flr_seconds:.1f} s, "
            f"flpy {seconds * 1e3:.1f} ms: {flr_seconds / seconds:,.0f} times as fast"
        )
        if name == "loop":
            (alone,) = best_times(functools.partial(simulated, operating_model(stock, values)))
            print(
                f"  without set-up, as FLR is timed: {alone * 1e3:.1f} ms: "
                f"{flr_seconds / alone:,.0f} times"
            )
            script = "from against_flr import *; loop(ple4(), inputs('loop'))"
            command = [sys.executable, "-c", script]
            (whole,) = best_times(
                lambda c=command: subprocess.run(c, cwd=Path(__file__).parent, check=True),
                repeats=3,
            )
            print(
                f"  whole process: FLR {flr_whole:.1f} s, flpy {whole:.2f} s: "
                f"{flr_whole / whole:.0f} times"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
