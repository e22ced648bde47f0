"""Long-term landings and risk against F."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plots import style


def plot_stochastic_brp(
    curves: xr.Dataset, points: Mapping[str, float], *, ax: Sequence[Axes] | None = None
) -> Figure:
    """Median landings with FMSY and its range, and risk with Fp05."""
    left, right = style.panels(ax, 2, 2, (4.4, 3.4))
    for which, rule in enumerate(curves["rule"].values):
        for axis, name in ((left, "landings"), (right, "risk")):
            axis.plot(curves["fbar"], curves[name][:, which], color=style.colour(which), label=rule)
    if np.isfinite(ends := (points["fmsy_lower"], points["fmsy_upper"])).all():
        left.axvspan(*ends, color="0.9", zorder=0, label="95% of the maximum")
    right.axhline(0.05, color="0.6", linewidth=0.8)
    style.amounts(left.yaxis, "Median landings", curves["landings"].attrs["units"])
    style.amounts(right.yaxis, "Share of years with SSB below Blim")
    right.set_ylim(-0.02, 1.02)
    for axis, name, point in ((left, "FMSY", points["fmsy"]), (right, "Fp05", points["fp05"])):
        if np.isfinite(point):
            axis.axvline(point, color="0.3", linestyle="--", label=f"{name} = {point:.3f}")
        else:
            axis.plot([], [], " ", label=f"No {name} found")
        style.amounts(axis.xaxis, "Target Fbar", "per year")
        style.legend(axis)
    return style.figure(left)
