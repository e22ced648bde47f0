"""Set-up and projection on North Sea plaice, beside release 0.1.0 (the commit 7b769b2).

Each version runs in a process of its own, and they take turns, to meet the same load. The answers
are compared before the times, which are the best CPU times. Needs git and the project's history.
To compare with another commit, name it in the environment variable FLPY_COMMIT.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from common import ple4

import flpy as fl

RELEASE = os.environ.get("FLPY_COMMIT", "7b769b2")
ROOT = Path(__file__).resolve().parents[1]
DEVIATES = np.random.default_rng(1).lognormal(0, 0.5, (30, 500))
TURNS, REPEATS = 8, 4


def curve() -> fl.StockRecruit:
    return fl.StockRecruit("bevholt", a=1.2e6, b=6e4)


def projected(future: fl.Stock, **target: float) -> fl.Stock:
    deviates = xr.DataArray(DEVIATES, {"year": np.arange(2018, 2048)}, ("year", "iter"))
    return fl.project(future, curve(), deviates=deviates, **target)


def model(stock: fl.Stock, sr: fl.StockRecruit) -> fl.OperatingModel:
    return fl.OperatingModel(stock, sr, years=30, iters=500, deviates=fl.AR1(0.5, 0.3))


def closed_loop(stock: fl.Stock, iters: int) -> xr.DataArray:
    om = fl.OperatingModel(stock, curve(), years=30, iters=iters, deviates=fl.AR1(0.5, 0.3))
    procedure = fl.Procedure(
        estimate=fl.estimate.Shortcut(cv=0.2), rule=lambda view: fl.Catch(0.15 * view.ssb)
    )
    return fl.simulate(om, procedure, seed=1, threads=1, progress=False).ssb


# Each takes the stock, the same stock extended, and a fitted curve.
JOBS = {
    "F projection, 500 x 30": lambda _, future, fitted: projected(future, fbar=0.3),
    "  and reading its SSB": lambda _, future, fitted: projected(future, fbar=0.3).ssb(),
    "  with AR1 deviates": lambda _, future, fitted: fl.project(
        future, curve(), fbar=0.3, deviates=fl.AR1(0.5), iters=500, seed=1
    ),
    "Catch projection and its SSB": lambda _, future, fitted: projected(future, catch=1e5).ssb(),
    "OperatingModel, stated curve": lambda stock, _, fitted: model(stock, curve()),
    "OperatingModel, fitted curve": lambda stock, _, fitted: model(stock, fitted),
    "Closed loop, 500 x 30": lambda stock, _, fitted: closed_loop(stock, 500),
    "Closed loop, 20,000 x 30": lambda stock, _, fitted: closed_loop(stock, 20_000),
}


def answer(result: fl.Stock | fl.OperatingModel | xr.DataArray) -> float:
    """One number from a job's result."""
    if isinstance(result, fl.OperatingModel):
        return result.refpts["b0"]
    return float((result.ssb() if isinstance(result, fl.Stock) else result).sum())


def serve(folder: str) -> None:
    """For each job that is named on the input, print its best time and its answer."""
    assert Path(fl.__file__).is_relative_to(folder), f"flpy came from {fl.__file__}"
    stock = ple4()
    fitted = fl.StockRecruit.fit(stock, "bevholt")
    for line in sys.stdin:
        times = []
        for _ in range(REPEATS):
            unused = stock.replace(), stock.extend(to=2047)
            start = time.process_time()
            result = JOBS[line.rstrip("\n")](*unused, fitted)
            times.append(time.process_time() - start)
        print(min(times), answer(result), flush=True)


def start(folder: Path | str) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", __file__, str(folder)],
        env=os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(side: subprocess.Popen, job: str) -> list[float]:
    print(job, file=side.stdin, flush=True)
    return [float(word) for word in side.stdout.readline().split()]


def main() -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"The commit {RELEASE} is not here, so there is nothing to compare with.")
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with start(folder) as release, start(ROOT) as present:
            for job in JOBS:
                turns = np.array([[ask(release, job), ask(present, job)] for _ in range(TURNS)])
                (then, theirs), (now, ours) = turns.min(axis=0)
                assert abs(ours / theirs - 1) < 1e-6, f"{job}: {ours} against {theirs}"
                print(
                    f"{job}: {RELEASE} {then * 1e3:.1f} ms, now {now * 1e3:.1f} ms: "
                    f"{then / now:.2f} times as fast"
                )


if __name__ == "__main__":
    serve(sys.argv[1]) if sys.argv[1:] else main()
