"""ICES's reference points, beside the evidence for them."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plots import style
from flpy.plots.recruitment import Curve, plot_stock_recruit
from flpy.plots.stochastic_brp import plot_stochastic_brp

_LINES = {
    "ssb": {"blim": ("Blim", "-"), "bpa": ("Bpa", ":"), "trigger": ("MSY Btrigger", "--")},
    "fbar": {"flim": ("Flim", "-"), "fpa": ("Fpa", ":"), "fmsy": ("FMSY", "--")},
}


def plot_blim(found: xr.Dataset, sr: Curve, *, ax: Axes | None = None) -> Figure:
    """The stock-recruit pairs by year, with the curves, the candidates for Blim, and Blim."""
    is_own, ax = ax is None, style.axes(ax, (8.6, 4.8))
    _pairs(ax, found, sr)
    x, y = found["spawners"].values, found["recruits"].values
    ax.plot(x, y, color="0.75", linewidth=0.6, zorder=1)
    for year, *place in zip(found["recruit_year"].values, x, y, strict=True):
        marks = {"xytext": (3, 3), "textcoords": "offset points", "fontsize": 6, "color": "0.35"}
        ax.annotate(f"{year % 100:02d}", tuple(place), **marks)  # type: ignore[arg-type]
    for (name, ssb), marker in zip(found.attrs["candidates"]["ssb"].items(), "^sDoP", strict=True):
        label = "Bloss" if name == "bloss" else name.capitalize()
        look = {"clip_on": False, "markerfacecolor": "none", "markersize": 9, "zorder": 5}
        ax.plot(ssb, 0, marker, color="k", label=f"{label} {_shown(ssb)}", **look)  # type: ignore[arg-type]
    style.title(ax, "Candidates for Blim, and recruits by year")
    outside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    style.legend(ax, **(outside if is_own else {}))
    return style.figure(ax)


def plot_summary(
    found: xr.Dataset, sr: Curve, curves: xr.Dataset, *, ax: Sequence[Axes] | None = None
) -> Figure:
    """Recruits against SSB; the past SSB and F; and long-term yield and risk against F."""
    ssb, fbar, *others = style.panels(ax, 5, 2, heading=found.attrs["name"])
    points = dict(zip(found["point"].values, found["value"].values, strict=True))
    _past(ssb, found["ssb"], "SSB", _LINES["ssb"], points)
    _past(fbar, found["fbar"], "Fbar", _LINES["fbar"], points)
    plot_stochastic_brp(curves, points | {"f50": points["flim"]}, ax=others[:2])
    _pairs(others[2], found, sr)
    style.title(others[2], "")
    style.legend(others[2], loc="upper left", bbox_to_anchor=(1.05, 1))
    others[2].get_legend().set_in_layout(False)  # type: ignore[union-attr]
    return style.figure(ssb)


def _shown(value: float) -> str:
    return f"{value:,.0f}" if value > 999 else f"{value:.3g}"


def _pairs(ax: Axes, found: xr.Dataset, sr: Curve) -> None:
    blim = float(found["value"].sel(point="blim"))
    plot_stock_recruit(sr, max_ssb=1.1 * max(float(found["spawners"].max()), blim), ax=ax)
    if not sr.fitted:
        ax.plot(found["spawners"], found["recruits"], "o", markersize=4, color="0.25")
        style.from_zero(ax)
    ax.axvline(blim, color="0.2", linewidth=1, label=f"Blim {_shown(blim)}")


def _past(
    ax: Axes,
    series: xr.DataArray,
    name: str,
    lines: Mapping[str, tuple[str, str]],
    points: Mapping[str, float],
) -> None:
    ax.plot(series["year"], series, color=style.colour(0))
    for key, (label, look) in lines.items():
        if np.isfinite(value := points[key]):
            ax.axhline(value, color="0.3", lw=1, linestyle=look, label=f"{label} {_shown(value)}")
    style.steps(ax.xaxis)
    style.amounts(ax.yaxis, name, series.attrs.get("units", "") if name == "SSB" else "per year")
    ax.set_ylim(0, 1.3 * np.nanmax([series.max(), *(points[key] for key in lines)]))
    if ax.get_legend_handles_labels()[0]:
        spacing = {"columnspacing": 0.8, "handlelength": 1.2}
        style.legend(ax, loc="upper center", ncols=3, fontsize="x-small", **spacing)
