"""Equilibrium curves and their reference points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plots import style, words


def plot_equilibrium(
    inputs: xr.Dataset,
    curves: xr.Dataset,
    refpts: xr.DataArray,
    spr0: Any,
    *,
    per_recruit: bool,
    ax: Sequence[Axes] | None = None,
) -> Figure:
    """Landings, SSB and recruits against Fbar, and landings against SSB.

    With prices, profit replaces recruits; with no curve, the share of unfished SSB does.
    """
    four = style.panels(ax, 4, 2, heading=inputs.attrs["name"])
    points = style.median(refpts).to_dataset("quantity").to_dataframe()
    points = points.rename(columns={"harvest": "fbar", "yield": "landings"})
    points = points[points.fbar <= float(curves.fbar[-1])]
    third = "profit" if "price" in inputs else "share" if per_recruit else "rec"
    if third == "share":
        curves["share"] = 100 * curves["spr"] / spr0
        points = points.assign(share=100 * points["ssb"] / np.median(spr0))
    views = [("fbar", "landings"), ("fbar", "ssb"), ("fbar", third), ("ssb", "landings")]

    def label(key: str) -> tuple[str, str]:
        if key == "fbar":
            is_pooled = {"unit", "season", "area"} & {*inputs.dims}
            return "Fbar of the collapsed stock" if is_pooled else "Fbar", "per year"
        if key == "share":
            return "SSB per recruit", "% of unfished"
        if per_recruit:
            units = curves["spr" if key == "ssb" else "ypr"].units
            return f"{words.quantity(key)} per recruit", units * (key != "profit")
        return words.quantity(key), curves[key].units

    for axis, (x, y) in zip(four, views, strict=True):
        style.curve(axis, style.median(curves[x]), curves[y])
        for index, (name, point) in enumerate(points.iterrows()):
            look = {"color": style.colour(index + 1), "marker": "osD^vPX"[index % 7], "label": name}
            axis.plot(point[x], point[y], linestyle="", fillstyle="none", mew=1.5, **look)
        style.amounts(axis.xaxis, *label(x))
        style.amounts(axis.yaxis, *label(y))
    style.legend(four[1], ncols=2)
    return style.figure(four[0])
