"""Figures of draws from a posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.errors import InputError
from flpy.plots import style, words

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def plot_quantity(values: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Of draws (chain, draw, ...): the median and intervals along a dimension, or a histogram."""
    name = str(values.name)
    if values.ndim > 3:
        raise InputError(f"{name} varies by {values.dims[2:]}. Plot a quantity with one dimension.")
    ax, units = style.axes(ax), values.attrs.get("units", "")
    if values.ndim == 2:
        ax.hist(values.values.ravel(), bins=40, color=style.colour(0))
        style.amounts(ax.xaxis, words.symbol(name), units)
        style.amounts(ax.yaxis, "Draws")
        return ax
    along = values[values.dims[2]]
    low, lower, median, upper, high = np.quantile(values.values, _LEVELS, axis=(0, 1))
    style.band(ax, along.values, low, high).set_label("95% interval")
    style.band(ax, along.values, lower, upper, inner=True).set_label("50% interval")
    ax.plot(along.values, median, color=style.colour(0), label="Median")
    ax.set_xlabel(style.plain(words.quantity(along.name)))
    if along.dtype.kind in "iu":
        style.steps(ax.xaxis, words.quantity(along.name))
    style.amounts(ax.yaxis, words.quantity(name), units)
    if low.min() >= 0:
        style.from_zero(ax)
    style.legend(ax)
    return ax


def plot_trace(
    traces: Mapping[str, np.ndarray], diverging: np.ndarray, *, ax: Any = None
) -> Figure:
    """One panel for each (chain, draw) array. ``ax`` is a sequence of as many axes."""
    panels = style.panels(ax, len(traces), 1, (7.0, 1.6), sharex=True)
    for panel, (name, values) in zip(panels, traces.items(), strict=True):
        for number, path in enumerate(values):
            panel.plot(path, color=style.colour(number), linewidth=0.4, alpha=0.7)
        where, foot = np.nonzero(diverging)[1], panel.get_xaxis_transform()
        panel.plot(where, np.full(where.size, 0.04), "k|", transform=foot, label="Divergence")
        style.amounts(panel.yaxis, name)
    style.steps(panels[-1].xaxis, "Draw")
    if diverging.any():
        style.legend(panels[0], loc="lower right", bbox_to_anchor=(1, 1))
    return style.figure(panels[0])
