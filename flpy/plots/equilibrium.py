"""Equilibrium curves and their reference points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.errors import InputError
from flpy.plots import style

if TYPE_CHECKING:
    from flpy.population.brp import BRP

_NAMES = {"ssb": "SSB", "landings": "Landings", "rec": "Recruits", "profit": "Profit"}


def panels(ax: Sequence[Axes] | None, title: str) -> tuple[Figure, list[Axes]]:
    """The four given axes, or a new figure with four."""
    if ax is None:
        figure, ax = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained")
        figure.suptitle(style.plain(title))
    four = [style.axes(axis) for axis in np.ravel(np.array(ax, dtype=object))]
    if len(four) != 4:
        raise InputError(f"This figure has four panels, but ax holds {len(four)}.")
    for axis in four:
        axis.locator_params(axis="x", nbins=5)  # long numbers would run into each other
    return cast(Figure, four[0].figure), four


def median(values: xr.DataArray) -> xr.DataArray:
    """The median over any iterations."""
    return values.median("iter") if "iter" in values.dims else values


def band(ax: Axes, x: xr.DataArray, y: xr.DataArray) -> None:
    """A curve, or the median of its iterations within their central 90%."""
    ax.plot(x, median(y), color=style.colour(0))
    if "iter" in y.dims and y.notnull().any():
        low, high = y.quantile([0.05, 0.95], "iter")
        ax.fill_between(x, low, high, color=style.colour(0), alpha=0.2, linewidth=0)


def plot_equilibrium(brp: "BRP", *, ax: Sequence[Axes] | None = None) -> Figure:
    """Landings, SSB and recruits (or profit, given prices) against Fbar, and landings on SSB."""
    figure, four = panels(ax, brp.inputs.attrs["name"])
    curves, points = brp.curves(), median(brp.refpts).to_dataset("quantity").to_dataframe()
    points = points.rename(columns={"harvest": "fbar", "yield": "landings"})
    points = points[points.fbar <= float(curves.fbar[-1])]
    third = "profit" if "price" in brp.inputs else "rec"
    views = [("fbar", "landings"), ("fbar", "ssb"), ("fbar", third), ("ssb", "landings")]

    def label(key: str) -> str:
        if key == "fbar":
            return "Fbar (per year)"
        per_recruit = brp.sr is None and key != "rec"
        return style.label(_NAMES[key], curves["spr" if per_recruit else key].units)

    for axis, (x, y) in zip(four, views, strict=True):
        band(axis, median(curves[x]), curves[y])
        for index, (name, point) in enumerate(points.iterrows()):
            look = {"color": style.colour(index + 1), "marker": "osD^vPX"[index % 7], "label": name}
            axis.plot(point[x], point[y], linestyle="", fillstyle="none", mew=1.5, **look)
        axis.set(xlabel=label(x), ylabel=label(y))
    four[1].legend(frameon=False, ncols=2)
    return figure
