"""How time and memory grow with the size of a run, and what Dask's client and scheduler cost."""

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
    """The CPU time of the client and scheduler, which share this process, over the worker's."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        print("dask is not installed, so the cluster is left out.")
        return
    jobs = {
        "metrics of 30,000 candidates x 200 iterations": (200, 30_000, METRICS),
        "metrics of one candidate x 6,000,000 iterations": (6_000_000, 1, METRICS),
        "all series of one candidate x 200,000 iterations": (200_000, 1, None),
    }
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):

        def clocks() -> np.ndarray:
            (worker,) = client.run(time.process_time).values()
            return np.array([time.perf_counter(), time.process_time(), worker])

        def taken(run) -> np.ndarray:
            start = clocks()
            run()
            return clocks() - start

        job(stock, 100, 30, 1, client=client)()
        wall, busy, _ = taken(lambda: time.sleep(10))
        idle = busy / wall
        print(f"An idle client and scheduler take {idle:.1%} of a core")
        for name, (iters, candidates, metrics) in jobs.items():
            run = job(stock, iters, 30, candidates, client=client, metrics=metrics)
            wall, busy, worker = taken(run)
            print(
                f"For {name}, they take {(busy - idle * wall) / worker:.1%} of the worker's "
                f"{worker:.1f} s beyond that ({busy / worker:.1%} with it)"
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
