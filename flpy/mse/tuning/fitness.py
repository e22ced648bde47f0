"""The summary statistics and the two fitness functions of Fischer et al. (2022)."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from flpy.core.errors import check_range
from flpy.kernels.compile import Array
from flpy.results import metrics
from flpy.results.metrics.base import Metric
from flpy.results.metrics.trajectories import Trajectories, remember, whole

FITNESS_METRICS = ("risk", "ssb_rel", "catch_rel", "icv")


def _after_collapse(function: Callable, level: float, run: Trajectories) -> Array:
    """A metric's function of series that are 0 once SSB has been below a share of B0."""
    every = whole(run)

    def emptied() -> Trajectories | None:
        gone = every.ssb < level * run.refpt("b0")
        if not gone.any():
            return None
        for row in range(1, len(gone)):
            gone[row] |= gone[row - 1]
        series = (lambda name: np.where(gone, 0.0, every[name]), run.past, run.refpt)
        return Trajectories(every.years, *series, run.lanes, run.interval)

    found = remember(run, ("emptied", level), emptied)
    return function(run if found is None else found.window(run.years))


def fischer_metrics(*, collapse: float = 0.001) -> dict[str, Metric]:
    """``risk``, ``collapse``, ``ssb_rel``, ``f_rel``, ``catch_rel`` and ``icv``.

    These are the summary statistics of Fischer et al. (2022), over years and iterations together:
    the shares below Blim and collapsed, the medians of SSB, Fbar and catch relative to their
    values at MSY, and catch variability. From the year in which its SSB is below ``collapse``
    times B0, an iteration counts as having no SSB, catch or F, even if it recovers. As MSY is of
    landings, ``catch_rel`` leaves out any discards.
    """
    check_range("collapse", collapse, 0, 1)
    gone = {"at_most": 0.0, "description": "Share of years after a collapse"}
    plain = {
        "risk": metrics.share("ssb", below="blim"),
        "collapse": metrics.share("ssb", **gone),  # type: ignore[arg-type]
        "ssb_rel": metrics.median("ssb", relative_to="bmsy", pooled=True),
        "f_rel": metrics.median("fbar", relative_to="fmsy", pooled=True),
        "catch_rel": metrics.median("landings", relative_to="msy", pooled=True),
        "icv": metrics.icv_fischer(),
    }
    return {
        name: dataclasses.replace(
            metric, function=partial(_after_collapse, metric.function, collapse), name=name
        )
        for name, metric in plain.items()
    }


def _near_msy(table: Any) -> Any:
    return -abs(table["ssb_rel"] - 1) - abs(table["catch_rel"] - 1) - table["icv"]


def fitness_msy(table: Any) -> Any:
    """``-|ssb_rel - 1| - |catch_rel - 1| - icv - risk`` (Fischer et al. 2022, equation 5).

    >>> fitness_msy({"ssb_rel": 1.5, "catch_rel": 0.75, "icv": 0.125, "risk": 0.0})
    -0.875
    """
    return _near_msy(table) - table["risk"]


def fitness_msy_pa(table: Any) -> Any:
    """As ``fitness_msy``, with ``5 / (1 + exp(-500 (risk - 0.06)))`` in place of the risk.

    The penalty sets in just above a risk of 5% (Fischer et al. 2022, equation 6).
    """
    return _near_msy(table) - 5 / (1 + np.exp(-500 * (table["risk"] - 0.06)))


NAMED = {"msy": fitness_msy, "msy_pa": fitness_msy_pa}
