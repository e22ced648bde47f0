"""Figures of draws from a posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from flpy.core.errors import InputError
from flpy.plots import style

if TYPE_CHECKING:
    from flpy.assess.draws import Draws


def plot_quantity(draws: "Draws", name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A quantity's median and intervals along its one dimension, or its histogram."""
    if name is None:
        usual = [known for known in ("biomass", "ssb") if known in draws.posterior]
        name = (usual or draws.parameter_names)[0]
    values = draws[name]
    if values.ndim > 3:
        raise InputError(f"{name} varies by {values.dims[2:]}. Plot a quantity with one dimension.")
    ax, title = style.axes(ax), style.label(name, values.attrs.get("units", ""))
    if values.ndim == 2:
        ax.hist(values.values.ravel(), bins=40, color=style.colour(0))
        ax.set(xlabel=title, ylabel="Draws")
        return ax
    along = values[values.dims[2]]
    low, lower, median, upper, high = draws.quantile(name, [0.025, 0.25, 0.5, 0.75, 0.975]).values
    for bottom, top, alpha, share in ((low, high, 0.2, 95), (lower, upper, 0.4, 50)):
        shade: dict[str, Any] = {"color": style.colour(0), "alpha": alpha, "linewidth": 0}
        ax.fill_between(along.values, bottom, top, label=f"{share}% interval", **shade)
    ax.plot(along.values, median, color=style.colour(0), label="Median")
    ax.set(xlabel=style.plain(along.name).capitalize(), ylabel=title)
    if low.min() >= 0:
        ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


def plot_trace(traces: Mapping[str, np.ndarray], diverging: np.ndarray, *, ax: Any = None) -> Any:
    """One panel for each (chain, draw) array. ``ax`` is a sequence of as many axes."""
    if ax is None:
        size = (7.0, 0.8 + 1.5 * len(traces))
        _, ax = plt.subplots(len(traces), figsize=size, sharex=True, layout="constrained")
    panels = np.ravel(ax)
    if panels.size != len(traces):
        raise InputError(f"ax must hold {len(traces)} axes, not {panels.size}.")
    for panel, (name, values) in zip(panels, traces.items(), strict=True):
        for number, path in enumerate(values):
            style.axes(panel).plot(path, color=style.colour(number), linewidth=0.4, alpha=0.7)
        panel.plot(np.nonzero(diverging)[1], values[diverging], "kx", label="Divergence")
        panel.set_ylabel(style.plain(name))
    panels[-1].set_xlabel("Draw")
    if diverging.any():
        panels[0].legend(frameon=False)
    return panels
