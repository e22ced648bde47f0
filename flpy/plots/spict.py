"""Figures of a SPiCT fit: its status through time, the Kobe plot and the production curve."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from flpy.plots import style, words

_REGION = math.sqrt(-2 * math.log(0.05))  # the radius that holds 95% of a normal in two dimensions


def plot_status(
    estimates: xr.Dataset, interval: Callable[[str], xr.DataArray], *, ax: Any = None
) -> Figure:
    """Biomass and F relative to their MSY levels, at every Euler step."""
    panels = style.panels(ax, 2, 1, (7.0, 2.4), heading="Status and 95% intervals", sharex=True)
    for panel, name in zip(panels, ("b_bmsy", "f_fmsy"), strict=True):
        array = estimates[f"{name}_by_time"]
        style.band(panel, array["time"], *interval(str(array.name)).transpose("limit", "time"))
        panel.plot(array["time"], array, color=style.colour(0))
        panel.axhline(1, color="0.3", linewidth=0.8)
        style.steps(panel.xaxis, "Year" if panel is panels[-1] else "")
        style.amounts(panel.yaxis, words.quantity(name))
        style.from_zero(panel)
        panel.set_ylim(top=max(min(panel.get_ylim()[1], 3 * float(array.max())), 1.1))
    return style.figure(panels[0])


def plot_kobe(estimates: xr.Dataset, covariance: np.ndarray, *, ax: Any = None) -> Figure:
    """The path of the status. ``covariance`` is that of the logarithms of its last point."""
    panel = style.axes(ax, (5.6, 4.6))
    b, f = (estimates[f"{name}_by_time"] for name in ("b_bmsy", "f_fmsy"))
    right, top = (max(1.3 * float(array.max()), 2.0) for array in (b, f))
    for left, low, shade in ((0, 1, 3), (0, 0, 1), (1, 1, 1), (1, 0, 2)):
        x, y = (left, right if left else 1), (low, top if low else 1)
        panel.fill_between(x, *y, color=style.colour(shade), alpha=0.18, linewidth=0)
    if np.isfinite(covariance).all():
        angles, (variances, axes) = np.linspace(0, 2 * np.pi, 200), np.linalg.eigh(covariance)
        circle = _REGION * np.array([np.cos(angles), np.sin(angles)])
        x, y = np.exp(axes * np.sqrt(variances.clip(0)) @ circle) * [[b.values[-1]], [f.values[-1]]]
        panel.fill(x, y, color="0.3", alpha=0.25, linewidth=0, label="95% region at the end")
        style.legend(panel, loc="upper right")
    panel.plot(b, f, color=style.colour(0))
    for end, face in ((0, "white"), (-1, "black")):
        point = float(b[end]), float(f[end])
        panel.plot(*point, "o", color="black", markerfacecolor=face)
        panel.annotate(f"{float(b['time'][end]):.0f}", point, (5, 5), textcoords="offset points")
    panel.set(xlim=(0, right), ylim=(0, top))
    style.amounts(panel.xaxis, words.quantity("b_bmsy"))
    style.amounts(panel.yaxis, words.quantity("f_fmsy"))
    return style.figure(panel)


def plot_production(estimates: xr.Dataset, *, ax: Any = None) -> Figure:
    """The deterministic curve, and each year's surplus production at its mean biomass."""
    panel, units = style.axes(ax), estimates["biomass"].attrs.get("units", "")
    r, k, n = (float(estimates[name]) for name in ("r", "k", "n"))
    path, years = estimates["biomass_by_time"].values, estimates["year"].values
    surplus = estimates["catch"].values + np.diff(path[:: path.size // years.size])
    mean, biomass = path[:-1].reshape(years.size, -1).mean(axis=1), np.linspace(1e-9, 1, 300) * k
    curve = r / (n - 1) * biomass * (1 - (biomass / k) ** (n - 1))
    panel.plot(biomass, curve, color="black", label=f"Curve, n = {n:.2f}")
    panel.plot(mean, surplus, "o-", color=style.colour(0), ms=3, lw=0.7, label="Years")
    for end in (0, -1):
        panel.annotate(
            str(years[end]), (mean[end], surplus[end]), (4, 4), textcoords="offset points"
        )
    panel.axhline(0, color="0.4", linewidth=0.8)
    panel.set_xlim(left=0)
    style.amounts(panel.xaxis, "Biomass", units)
    style.amounts(panel.yaxis, "Surplus production in a year", units)
    style.legend(panel)
    return style.figure(panel)


def plot_hockey_stick(share: Callable[[Any], Any], most: float, *, ax: Any = None) -> Figure:
    """The fractile rule's F / FMSY, up to a B / BMSY of ``most``."""
    panel, status = style.axes(ax), np.linspace(1e-9, most, 1000)
    panel.plot(status, share(status), color=style.colour(0))
    panel.set_xlim(0, most)
    style.amounts(panel.xaxis, words.quantity("b_bmsy"))
    style.amounts(panel.yaxis, words.quantity("f_fmsy"))
    return style.figure(panel)
