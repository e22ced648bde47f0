"""Figures of a search."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpy.plots import style, words


def plot_tuning(
    search: xr.Dataset, table: pd.DataFrame, fresh: pd.DataFrame, *, ax: Axes | None = None
) -> Axes:
    """The Pareto front's first two objectives; or the score, by a lone parameter or generation."""
    ax, notes = style.axes(ax), search.attrs
    aims, names = [*notes["target"], *notes["objectives"]], list(notes["parameters"])
    x = aims[1] if len(aims) > 1 else names[0] if len(names) == 1 else "generation"
    y, front, allowed = aims[0], table.iloc[search["winner"].values], search["allowed"].values
    kept, out = table[allowed], table[~allowed]
    if len(kept):
        ax.scatter(kept[x], kept[y], 16, "0.4", linewidths=0, label="Candidates")
    if len(out):
        ax.scatter(out[x], out[y], 14, "0.5", marker="x", lw=0.8, label="Outside the limits")
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        about = (
            notes.get(key, {}).get(name, "") for key in ("metric_descriptions", "metric_units")
        )
        style.amounts(axis, *((name,) if name in names else words.metric(name, *about)))
    if x == "generation":
        sign = 1 if notes["objectives"][y] == "higher" else -1
        best = sign * (sign * table[y])[allowed].groupby(table["generation"]).max().cummax()
        ax.step(best.index, best, where="post", color=style.colour(0), label="Best so far")
        style.steps(ax.xaxis, "Generation")
        # The axis is cut to the better scores.
        finite = table[y][np.isfinite(table[y])]
        shown = np.r_[best, finite.quantile(0.5 - 0.25 * sign), fresh[y].dropna()]
        if margin := 0.08 * np.ptp(shown):
            ax.set_ylim(shown.min() - margin, shown.max() + margin)
    for level in notes["target"].values():
        ax.axhline(level, color="0.3", linestyle="--", linewidth=1, label="Target")
    fresh = fresh.assign(generation=front["generation"])
    winner = "Pareto front" if len(aims) > 1 else "Winner"
    ax.scatter(front[x], front[y], color=style.colour(0), s=44, label=winner, zorder=3)
    again = "On fresh random numbers"
    ax.scatter(fresh[x], fresh[y], color=style.colour(3), marker="+", s=50, label=again, zorder=4)
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax
