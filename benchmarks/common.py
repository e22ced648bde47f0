"""What the benchmarks share."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import flpy as fl

REFERENCE = Path(os.environ.get("FLPY_REFERENCE", Path(__file__).parents[2] / "shared"))
os.environ["FLPY_DATA"] = str(REFERENCE)  # so that nothing is downloaded


def ple4(path: Path | None = None) -> fl.Stock:
    """FLR's North Sea plaice."""
    return fl.read_stock(path or REFERENCE / "reference" / "flr" / "data" / "ple4.RData")


def best_times(*jobs: Callable[[], object], repeats: int = 9) -> list[float]:
    """The shortest wall time of each job, in seconds. They take turns, to meet the same load."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for which, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[which] = min(best[which], time.perf_counter() - start)
    return best
