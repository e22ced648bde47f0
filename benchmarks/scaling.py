"""How time and memory grow with the size of a run, and what a block costs on a cluster."""

import time
import tracemalloc

import numpy as np
from closed_loop import SR
from common import best_times, ple4

import flpy as fl

BASE = {"iters": 4000, "years": 30, "candidates": 1}
METRICS = ["mean_catch", "risk1"]


def rule(view: fl.View, most: float = 160_000.0) -> fl.Catch:
    return fl.Catch(most * np.clip((view.ssb - 200_000) / 600_000, 0, 1))


def job(stock: fl.Stock, iters: int, years: int, candidates: int, **options):
    sr = fl.StockRecruit("bevholt", **SR)
    om = fl.OperatingModel(stock, sr, years=years, iters=iters, deviates=fl.AR1(0.5, 0.3))
    procedure = fl.Procedure(estimate=fl.estimate.Shortcut(cv=0.2), rule=rule)
    grid = {"most": np.linspace(160_000, 150_000, candidates)}
    options = {"seed": 1, "progress": False, "metrics": METRICS} | (options or {"threads": 1})
    return lambda: fl.simulate(om, procedure, grid=grid, **options)


def peak_megabytes(run) -> float:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def cluster_overhead(stock: fl.Stock) -> None:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        print("dask is not installed, so the cluster is left out.")
        return
    size, blocks = {"iters": 8, "years": 2, "candidates": 400}, 400
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        run = job(stock, **size, client=client, block_size=8)
        run()
        start, busy = time.perf_counter(), time.process_time()
        run()
        wall, busy = time.perf_counter() - start, time.process_time() - busy
    (alone,) = best_times(job(stock, **size, threads=1, block_size=8), repeats=2)
    print(
        f"An almost empty block: {alone / blocks * 1e3:.1f} ms on a thread, "
        f"{wall / blocks * 1e3:.1f} ms on a cluster, "
        f"of which client and scheduler work {busy / blocks * 1e3:.1f} ms"
    )


def main() -> None:
    stock = ple4()
    for name, size in BASE.items():
        small, large = (job(stock, **(BASE | {name: size * times})) for times in (1, 10))
        before, after = best_times(small, large)
        print(
            f"Ten times the {name}: {after / before:.1f} times the time ({before * 1e3:.0f} to "
            f"{after * 1e3:.0f} ms); "
            f"peak memory {peak_megabytes(small):.0f} to {peak_megabytes(large):.0f} MB"
        )
    cluster_overhead(stock)


if __name__ == "__main__":
    main()
