"""Reducing simulated series to metrics, against the same work in NumPy, which gives no errors."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from flpy.results import metrics as m
from flpy.results.metrics import Metric, Trajectories
from flpy.results.metrics.base import evaluate, summarise

YEARS, WINDOW, ITERS = 150, 50, 100
STUDY_LANES = 4_368_000


def cpu_seconds(work: Callable[[], Any], repeats: int = 15) -> float:
    """The least processor time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def reduce(series: dict[str, np.ndarray], metrics: list[Metric], iters: int) -> np.ndarray:
    """What the engine does with one block: (metric, candidate)."""
    lanes = next(iter(series.values())).shape[1]
    run = Trajectories(
        range(YEARS), series.__getitem__, series.__getitem__, series.__getitem__, lanes, 1
    )
    each = [evaluate(metric, run) for metric in metrics]
    shaped = [values.reshape(*values.shape[:-1], -1, iters) for values in each]
    return np.array([summarise(k, v)[0] for k, v in zip(metrics, shaped, strict=True)])


def compare(title: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> float:
    """Check that two ways agree, print their times, and return ours."""
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-12)
    fast, slow = cpu_seconds(ours), cpu_seconds(theirs)
    print(f"{title}: {1e3 * fast:.2f} ms; NumPy {1e3 * slow:.2f} ms ({slow / fast:.1f}x)")
    return fast


def many_candidates(rng: np.random.Generator, lanes: int = 4000) -> None:
    """Ten medians, fourteen shares and one measure of variability, as in Deroba et al. (2019)."""
    series = {f"x{n}": rng.lognormal(size=(YEARS, lanes)) for n in range(10)}
    limits = [(name, limit) for name in list(series)[:7] for limit in (0.5, 1.0)]
    metrics = [m.median(name, last=WINDOW) for name in series]
    metrics += [m.share(n, below=limit, last=WINDOW, across="median") for n, limit in limits]
    metrics.append(m.iav_deroba("x0", last=WINDOW))

    def in_numpy() -> np.ndarray:
        each = [np.median(values[-WINDOW:], axis=0) for values in series.values()]
        each += [(series[name][-WINDOW:] < limit).mean(axis=0) for name, limit in limits]
        catch = series["x0"][-WINDOW - 1 :]
        each.append(np.sqrt((np.diff(catch, axis=0) ** 2).mean(axis=0)) / catch[:-1].mean(axis=0))
        return np.median(np.reshape(each, (len(each), -1, ITERS)), axis=-1)

    title = f"{len(metrics)} metrics of {lanes:,} lanes"
    seconds = compare(title, lambda: reduce(series, metrics, ITERS), in_numpy)
    print(f"  so {STUDY_LANES:,} lanes take {seconds * STUDY_LANES / lanes:.1f} s of one core")
    compare(
        "one median over years",
        lambda: reduce(series, metrics[:1], ITERS)[0],
        lambda: np.median(np.median(series["x0"][-WINDOW:], axis=0).reshape(-1, ITERS), axis=-1),
    )


def pooled(rng: np.random.Generator, iters: int = 500, candidates: int = 8) -> None:
    """A median over years and iterations together, as in Fischer et al. (2022)."""
    series = {"x": rng.lognormal(size=(YEARS, iters * candidates))}
    metrics = [m.median("x", pooled=True, last=WINDOW)]
    compare(
        f"a pooled median of {candidates} candidates",
        lambda: reduce(series, metrics, iters)[0],
        lambda: np.median(series["x"][-WINDOW:].reshape(WINDOW, -1, iters), axis=(0, 2)),
    )


def main() -> None:
    rng = np.random.default_rng(1)
    many_candidates(rng)
    pooled(rng)


if __name__ == "__main__":
    main()
