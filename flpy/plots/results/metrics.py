"""Figures of a run's metrics: trade-offs, box plots and the shaded table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.errors import InputError, unknown
from flpy.plots import style, words
from flpy.plots.results.cases import Cases, Run, default_axes
from flpy.plots.results.keys import Key
from flpy.plots.spread import quantiles
from flpy.plots.words import number
from flpy.results.metrics import pareto

MOST_ROWS = 40
_NAME_WIDTH, _SMALL_CHARACTER = 44, 0.075  # characters, and inches


def metric_label(metric: xr.DataArray | xr.Dataset) -> tuple[str, str]:
    """One metric in plain words, and its units."""
    return words.metric(*(metric[note].item() for note in ("metric", "description", "units")))


def tradeoff(
    run: Run, x: Any = None, y: Any = None, *, metrics: Any = None, ax: Any = None
) -> Figure:
    """One metric against another, with a panel for each operating model.

    A line joins the Pareto front, the procedures that no other beats on both.

    Parameters
    ----------
    x, y
        Metrics, or their names. By default a risk, against the first in which higher is better.
    metrics
        As for ``performance``: the metrics among which ``x`` and ``y`` are named.
    """
    cases, scored = Cases(run), _pair(run, x, y, metrics)
    values = pd.DataFrame(scored["value"].values.reshape(-1, 2), columns=["x", "y"])
    better = dict(zip("xy", scored["better"].values, strict=True))
    groups, key = cases.by_om(), Key(cases)
    size = (5.6, 4.2) if len(groups) == 1 else (3.6, 3.0)
    panels = style.panels(ax, len(groups), 3, size, (0.2, 0.2))
    for panel, (om, members) in zip(panels, groups.items(), strict=True):
        points = values.loc[members]
        front = pareto(points, better).sort_values("x") if all(better.values()) else points[:0]
        area, alpha = (50, 0.8) if len(points) <= MOST_ROWS else (9, 0.35)
        panel.plot(front["x"], front["y"], color="0.4", linewidth=1, linestyle="--", zorder=1)
        for part, look in (
            (points.drop(front.index), {"s": area, "alpha": alpha, "linewidths": 0}),
            (front, {"s": 1.6 * area, "edgecolors": "0.15", "linewidths": 0.6}),
        ):
            for marker, alike in part.groupby(key.markers.__getitem__):
                colours = [key.colours[case] for case in alike.index]
                panel.scatter(alike["x"], alike["y"], c=colours, marker=marker, **look)
        for place, (name, axis) in enumerate({"x": panel.xaxis, "y": panel.yaxis}.items()):
            style.amounts(axis, *metric_label(scored.isel(metric=place)))
            if scored["units"][place] == "probability" and points[name].nunique() == 1:
                panel.set(**{f"{name}lim": (-0.05, 1.05)})
        style.title(panel, om if len(groups) > 1 else "")
    key.legend(panels[0], own_figure=ax is None)
    return style.figure(panels[0])


def _pair(run: Run, x: Any, y: Any, metrics: Any) -> xr.Dataset:
    """The scores of the two axes."""
    scored = run.scores(metrics) if metrics is not None or x is None or y is None else None
    if scored is not None:
        names = scored["metric"].values.tolist()
        notes = (dict(zip(names, scored[n].values, strict=True)) for n in ("better", "units"))
        values = pd.DataFrame(scored["value"].values.reshape(-1, len(names)), columns=names)
        usual = default_axes(values, *notes)
        x, y = usual[0] if x is None else x, usual[1] if y is None else y

    def one(metric: Any) -> xr.Dataset:
        if scored is not None and isinstance(metric, str) and metric in names:
            return scored.sel(metric=[metric])
        if metrics is not None and isinstance(metric, str):
            raise unknown("metric", metric, names)
        return run.scores([metric])

    return xr.concat([one(x), one(y)], "metric")


def _rows(run: Run, what: str) -> tuple[Cases, list[str]]:
    """The cases and their names, if they are few enough for a row each."""
    cases = Cases(run)
    if len(cases) > MOST_ROWS:
        raise InputError(
            f"{what} cannot show {len(cases):,} rows; the limit is {MOST_ROWS}. Choose some with "
            'run.sel(...), or draw run.plot("tradeoff") or run.plot("heatmap").'
        )
    return cases, [style.wrapped(cases.name(case), _NAME_WIDTH) for case in range(len(cases))]


def _inches(texts: list[str]) -> tuple[float, float]:
    """About the width and height of the largest of some labels, with the space round it."""
    lines = [text.split("\n") for text in texts]
    longest = max(len(line) for each in lines for line in each)
    return 0.15 + _SMALL_CHARACTER * longest, 0.16 + 0.16 * max(map(len, lines))


def _name_rows(panel: Axes, names: list[str], *, shown: bool = True) -> None:
    panel.set_yticks(range(len(names)), names)
    panel.tick_params(axis="y", length=0, labelleft=shown)
    panel.set_ylim(len(names) - 0.5, -0.5)


def boxes(run: Run, metrics: Any = None, *, ax: Any = None) -> Figure:
    """How each metric varies among iterations: the median, the middle half and the middle 90%.

    There is a panel for each metric; by default mean catch, its variation, and the mean and lowest
    SSB. The run must have kept its series.
    """
    cases, names = _rows(run, "A box plot")
    if not cases.yearly():
        raise InputError(
            "Box plots need each iteration, but the run kept only metrics. Leave metrics= out of "
            'simulate, or draw run.plot("table").'
        )
    usual = ["mean_catch", "aav_cox", "mean_ssb", "lowest_ssb"]
    each, key = run.by_iteration(usual if metrics is None else metrics), Key(cases)
    margin, height = _inches(names)
    size = (2.6, 0.9 + height * len(cases))
    panels = style.panels(ax, each.sizes["metric"], 4, size, (margin, 0))
    rows, colours = np.arange(len(cases)), key.colours
    for place, panel in enumerate(panels):
        metric = each.isel(metric=place)
        low, lower, median, upper, high = quantiles(metric.values.reshape(len(cases), -1))
        panel.hlines(rows, low, high, colors=colours, linewidth=1.2)
        panel.barh(rows, upper - lower, 0.6, lower, color=colours, alpha=0.6)
        panel.vlines(median, rows - 0.3, rows + 0.3, colors="0.1", linewidth=1.4)
        panel.use_sticky_edges = False
        style.amounts(panel.xaxis, *metric_label(metric))
        _name_rows(panel, names, shown=place % 4 == 0 or ax is not None)
    return style.figure(panels[0])


def table(run: Run, metrics: Any = None, *, ax: Axes | None = None) -> Figure:
    """The performance table. Within a column and an operating model, darker is better."""
    (cases, names), scored = _rows(run, "A table"), run.scores(metrics)
    values = scored["value"].values.reshape(len(cases), -1)
    signs = np.array(
        [{"higher": 1, "lower": -1}.get(way, np.nan) for way in scored["better"].values]
    )
    gains = pd.DataFrame(np.where(np.isfinite(values), values, np.nan) * signs).groupby(cases.oms)
    worst, best = gains.transform("min").to_numpy(), gains.transform("max").to_numpy()
    merit = (values * signs - worst) / np.where(best > worst, best - worst, np.nan)
    headings = [
        style.wrapped(words.heading(name) + (f"\n({words.units(units)})" if units else ""), 14)
        for name, units in zip(scored["metric"].values, scored["units"].values, strict=True)
    ]
    (margin, height), (width, head) = _inches(names), _inches(headings)
    size = (margin + max(width - 0.15, 0.9) * len(headings), 0.3 + head + height * len(cases))
    panel = style.axes(ax, size)
    panel.imshow(np.nan_to_num(merit), cmap="Blues", vmin=0, vmax=1.9, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        panel.text(column, row, number(value), ha="center", va="center", size="small")
    for rows in list(cases.by_om().values())[1:]:
        panel.axhline(rows[0] - 0.5, color="0.2", linewidth=0.8)
    _name_rows(panel, names)
    panel.set_xticks(range(len(headings)), headings, size="small")
    panel.tick_params(length=0, labeltop=True, labelbottom=False)
    if len(cases) > 1:
        panel.set_xlabel("Within a column, darker is better", size="small", color="0.3")
    panel.grid(False)
    panel.spines[:].set_visible(False)
    return style.figure(panel)
