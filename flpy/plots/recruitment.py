"""Stock-recruit curves and their residuals."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.errors import InputError, check_range
from flpy.plots import style
from flpy.plots.equilibrium import band, median, panels

if TYPE_CHECKING:
    from flpy.population.recruitment import StockRecruit

_DOTS = {"marker": "o", "markersize": 4, "linestyle": "", "color": "0.25"}


def plot_stock_recruit(
    sr: "StockRecruit", *, max_ssb: float | None = None, ax: Axes | None = None
) -> Axes:
    """The curve, with its data if fitted and a 90% band if it has iterations."""
    max_ssb = _natural_range(sr) if max_ssb is None else max_ssb
    check_range("max_ssb", max_ssb, 0, strict=True)
    ssb = xr.DataArray(np.linspace(0, max_ssb, 301), dims="ssb")
    rec, ax, units = sr.predict(ssb), style.axes(ax), ["", ""]
    band(ax, ssb, rec)
    if sr.fitted:
        ax.plot(median(sr.ssb), median(sr.rec), **_DOTS)  # type: ignore[arg-type]
        units = [series.attrs.get("units", "") for series in (sr.ssb, sr.rec)]
    ax.set(xlabel=style.label("SSB", units[0]), ylabel=style.label("Recruits", units[1]))
    ax.set(title=style.plain(sr.model), xlim=(0, max_ssb), ylim=(0, None))
    return ax


def _natural_range(sr: "StockRecruit") -> float:
    """An SSB beyond the data, or beyond the bend of a given curve."""
    if sr.fitted:
        return 1.1 * float(median(sr.ssb).max())
    b = float(np.median(sr.params.get("b", 0)))
    if b > 0 and sr.model in ("bevholt", "segreg", "shepherd", "ricker"):
        return 3 / b if sr.model == "ricker" else 8 * b
    raise InputError("This curve has no scale of its own. Give max_ssb=.")


def plot_residuals(sr: "StockRecruit", *, ax: Sequence[Axes] | None = None) -> Figure:
    """Residuals against year, SSB, the year before's, and normal quantiles; medians if several."""
    residuals, ssb = median(sr.residuals), median(sr.ssb)
    figure, four = panels(ax, f"Residuals of {sr.model}")
    ordered = np.sort(residuals.dropna("year"))
    normal = [NormalDist().inv_cdf((rank + 0.5) / ordered.size) for rank in range(ordered.size)]
    views = {
        "Year of recruitment": (residuals.year, residuals),
        style.label("SSB", sr.ssb.attrs.get("units", "")): (ssb, residuals),
        "Log residual of the year before": (residuals.reindex(year=residuals.year - 1), residuals),
        "Normal quantile": (normal, ordered),
    }
    for axis, (name, points) in zip(four, views.items(), strict=True):
        axis.plot(*points, **_DOTS)  # type: ignore[arg-type]
        axis.set(xlabel=name, ylabel="Log residual")
    slopes = (0, 0, np.median(sr.rho), np.median(sr.sd))
    for axis, slope in zip(four, slopes, strict=True):
        x = np.array(axis.dataLim.intervalx)
        axis.plot(x, slope * x, color=style.colour(0), zorder=1)
    return figure
