"""Long-term yield, SSB, recruits and risk against F."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plots import style

_NAMES = {"fmsy": "FMSY", "fp05": "Fp05"}


def plot_stochastic_brp(
    curves: xr.Dataset, points: Mapping[str, float], *, ax: Sequence[Axes] | None = None
) -> Figure:
    """Median yield with FMSY and its range, and risk with Fp05."""
    left, right = style.panels(ax, 2, 2, (4.4, 3.4))
    name, shown = curves.attrs.get("maximise", "landings"), _within_reach(curves, points)
    _lines(left, shown[name])
    if np.isfinite(ends := (points["fmsy_lower"], points["fmsy_upper"])).all():
        left.axvspan(*ends, ymax=0.8, color="0.9", zorder=0, label="FMSY range")
    style.amounts(left.yaxis, f"Median {name}", curves[name].attrs["units"])
    style.from_zero(left)
    left.set_ylim(top=1.35 * left.get_ylim()[1])  # room for the key
    _mark(left, points, "fmsy", loc="upper center", ncols=2, columnspacing=1)
    _risk(right, shown, points)
    return style.figure(left)


def plot_percentiles(
    curves: xr.Dataset,
    percentiles: xr.Dataset,
    points: Mapping[str, float],
    *,
    ax: Sequence[Axes] | None = None,
) -> Figure:
    """Recruits, SSB and yield, as medians in bands that hold 90% of years; and risk."""
    *three, last = style.panels(ax, 4, 2, heading="The long term: medians and 90% of years")
    name, shown = curves.attrs["maximise"], _within_reach(percentiles, points)
    for axis, (key, label) in zip(
        three, {"rec": "Recruits", "ssb": "SSB", name: name.capitalize()}.items(), strict=True
    ):
        low, middle, high = (shown[key].sel(percentile=level) for level in (5, 50, 95))
        for which in range(shown.sizes["rule"]):
            style.band(axis, shown["fbar"], low[:, which], high[:, which], style.colour(which))
        _lines(axis, middle, named=False)
        if key == "ssb":
            axis.axhline(curves.attrs["blim"], color="0.2", linestyle=":", label="Blim")
        style.amounts(axis.yaxis, label, shown[key].attrs["units"])
        # A curve that never levels off lets a few iterations grow without limit.
        axis.set_ylim(0, 1.05 * min(float(high.max()), 5 * float(middle.max())) or 1)
        _mark(axis, points, "fmsy")
    _risk(last, _within_reach(curves, points), points)
    return style.figure(last)


def _within_reach(values: xr.Dataset, points: Mapping[str, float]) -> xr.Dataset:
    """The targets up to a little beyond the points; all of them, if a point is missing."""
    most = np.max([points[name] for name in ("fmsy_upper", "fp05", "f50")])
    return values.isel(fbar=slice(np.searchsorted(values["fbar"].values, 1.25 * most) + 1))


def _lines(ax: Axes, values: xr.DataArray, *, named: bool = True) -> None:
    for which, rule in enumerate(values["rule"].values):
        label = rule if named else ""
        ax.plot(values["fbar"], values[:, which], color=style.colour(which), label=label)


def _risk(ax: Axes, curves: xr.Dataset, points: Mapping[str, float]) -> None:
    _lines(ax, curves["risk"])
    ax.axhline(0.05, color="0.6", linewidth=0.8)
    style.amounts(ax.yaxis, "Share of years below Blim")
    ax.set_ylim(-0.02, 1.02)
    _mark(ax, points, "fp05")


def _mark(ax: Axes, points: Mapping[str, float], key: str, **placing: Any) -> None:
    if np.isfinite(point := points[key]):
        label = f"{_NAMES[key]} = {point:.3f}"
        ax.axvline(point, ymax=0.8, color="0.3", linestyle="--", label=label)
    else:
        ax.plot([], [], " ", label=f"No {_NAMES[key]} found")
    style.amounts(ax.xaxis, "Target Fbar", "per year")
    style.legend(ax, **placing)
