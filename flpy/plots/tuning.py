"""Figures of a search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flpy.mse.tuning.result import Tuning
from flpy.plots import style

_TRIED: dict[str, Any] = {"color": "0.7", "s": 9, "linewidths": 0, "label": "Candidates"}


def plot_tuning(tuning: Tuning, *, ax: Axes | None = None) -> Axes:
    """The Pareto front's first two objectives; or the score, by a lone parameter or generation."""
    ax, notes = style.axes(ax), tuning._dataset.attrs
    aims, names = [*notes["target"], *notes["objectives"]], list(notes["parameters"])
    x = aims[1] if len(aims) > 1 else names[0] if len(names) == 1 else "generation"
    y, table, front = aims[0], tuning.candidates, tuning.front
    ax.scatter(table[x], table[y], **_TRIED)
    units = notes["metric_units"]
    style.amounts(ax.xaxis, x, units.get(x, ""))
    style.amounts(ax.yaxis, y, units.get(y, ""))
    if x == "generation":
        _best_so_far(ax, tuning, y)
    for level in notes["target"].values():
        ax.axhline(level, color="0.3", linestyle="--", linewidth=1, label="Target")
    fresh = tuning.fresh.assign(generation=front["generation"])
    winner = "Pareto front" if len(aims) > 1 else "Winner"
    ax.scatter(front[x], front[y], color=style.colour(0), s=28, label=winner, zorder=3)
    ax.scatter(
        fresh[x],
        fresh[y],
        color=style.colour(3),
        marker="+",
        label="On fresh random numbers",
        zorder=4,
    )
    style.legend(ax, frameon=True, edgecolor="none")
    return ax


def _best_so_far(ax: Axes, tuning: Tuning, score: str) -> None:
    """The best allowed score up to each generation, with the axis cut to the better scores."""
    table = tuning.candidates
    sign = 1 if tuning._dataset.attrs["objectives"][score] == "higher" else -1
    allowed = table[tuning._dataset["allowed"].values]
    best = sign * (sign * allowed[score]).groupby(allowed["generation"]).max().cummax()
    ax.step(best.index, best, where="post", color=style.colour(0), label="Best so far")
    style.steps(ax.xaxis, "Generation")
    finite = table[score][np.isfinite(table[score])]
    shown = np.r_[best, finite.quantile(0.5 - 0.25 * sign), tuning.fresh[score].dropna()]
    if margin := 0.08 * np.ptp(shown):
        ax.set_ylim(shown.min() - margin, shown.max() + margin)
