"""Stock-recruit curves and their residuals."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.errors import InputError, check_range
from flpy.plots import style, words

_DOTS = {"marker": "o", "markersize": 4, "linestyle": "", "color": "0.25"}
_RECENT_YEARS = 10
_MODELS = {
    "bevholt": "Beverton-Holt",
    "segreg": "Segmented regression",
    "geomean": "Geometric mean",
}


class Curve(Protocol):
    """A stock-recruit curve. Only a fitted one has ``ssb`` and ``rec``."""

    @property
    def model(self) -> str: ...
    @property
    def params(self) -> Any: ...
    @property
    def fitted(self) -> bool: ...
    @property
    def ssb(self) -> xr.DataArray: ...
    @property
    def rec(self) -> xr.DataArray: ...
    @property
    def curves(self) -> Any: ...
    @property
    def shares(self) -> Any: ...
    def predict(self, ssb: Any) -> Any: ...


def _model(sr: Curve) -> str:
    return "Mixture of curves" if "+" in sr.model else _name(sr.model)


def _name(curve: str) -> str:
    model, space, fixed = curve.partition(" (")
    return _MODELS.get(model, words.quantity(model)) + space + fixed


def plot_stock_recruit(
    sr: Curve, *, max_ssb: float | None = None, ax: Axes | None = None, data: Curve | None = None
) -> Axes:
    """The curve, with its data or another fit's, and a 90% band if it has iterations."""
    data = data or sr
    max_ssb = _natural_range(sr) if max_ssb is None else max_ssb
    check_range("max_ssb", max_ssb, 0, strict=True)
    ssb = xr.DataArray(np.linspace(0, max_ssb, 301), dims="ssb")
    rec, ax, units = sr.predict(ssb), style.axes(ax), ["", ""]
    is_mixed = "+" in sr.model
    style.curve(ax, ssb, rec, name="All curves" if is_mixed and "iter" in rec.dims else "")
    for place, (name, share) in enumerate(sr.shares.items() if is_mixed else (), 1):
        if share:
            own = rec.isel(iter=np.asarray(sr.curves) == name) if share < 1 else rec
            label = f"{_name(name)}: {share:.0%}"
            ax.plot(ssb, style.median(own), "--", color=style.colour(place), label=label)
    if is_mixed:
        style.legend(ax)
    if data.fitted:
        ax.plot(style.median(data.ssb), style.median(data.rec), **_DOTS)  # type: ignore[arg-type]
        units = [series.attrs.get("units", "") for series in (data.ssb, data.rec)]
    style.amounts(ax.xaxis, "SSB", units[0])
    style.amounts(ax.yaxis, "Recruits", units[1])
    style.title(ax, _model(sr))
    ax.set_xlim(0, max_ssb)
    style.from_zero(ax)
    return ax


def plot_recent_recruitment(curves: Mapping[str, Curve], blim: float, pairs: Curve) -> Axes:
    """The first curve with its data, Blim and the last ten years marked; and any that differ.

    If that curve was not fitted, the data are those of ``pairs``.
    """
    (name, sr), *others = curves.items()
    data = sr if sr.fitted else pairs
    max_ssb = max(_natural_range(data), 1.1 * blim)
    ax = plot_stock_recruit(sr, max_ssb=max_ssb, ax=style.axes(size=(7.6, 4.4)), data=data)
    ax.lines[0].set_label(style.plain(name))
    ssb = xr.DataArray(np.linspace(0, max_ssb, 301), dims="ssb")
    first = style.median(sr.predict(ssb))
    for place, (name, other) in enumerate(others, 1):
        if not np.allclose(rec := style.median(other.predict(ssb)), first):
            ax.plot(ssb, rec, "--", color=style.colour(place), label=style.plain(name))
    x, y = (style.median(series)[-_RECENT_YEARS:] for series in (data.ssb, data.rec))
    label = f"Recruits of {y['year'].values[0]}-{y['year'].values[-1]}"
    ax.plot(x, y, "D", color=style.colour(3), mec="white", markersize=7, label=label)
    ax.axvline(blim, color="0.2", linewidth=1, linestyle=":", label="Blim")
    style.legend(style.figure(ax), loc="outside lower center", ncols=4)
    return ax


def _natural_range(sr: Curve) -> float:
    """An SSB beyond the data, or beyond the bend of a given curve."""
    if sr.fitted and sr.ssb.notnull().any():
        return 1.1 * float(style.median(sr.ssb).max())
    if "+" in sr.model:
        curve, b = np.broadcast_arrays(sr.params["curve"], sr.params.get("b", 0))
        place = int(np.bincount(np.ravel(curve).astype(int)).argmax())
        return _range_of(sr.model.split("+")[place], float(np.median(b[curve == place])))
    return _range_of(sr.model, float(np.median(sr.params.get("b", 0))))


def _range_of(model: str, b: float) -> float:
    if b > 0 and model in ("bevholt", "segreg", "shepherd", "ricker", "flattop"):
        return 3 / b if model == "ricker" else 8 * b
    if b > 0 and model in ("survival", "rickerpower", "hockey"):
        return 1.5 * b
    raise InputError("This curve has no scale of its own. Give max_ssb=.")


def plot_residuals(
    sr: Curve, residuals: xr.DataArray, sd: Any, rho: Any, *, ax: Sequence[Axes] | None = None
) -> Figure:
    """Residuals against year, SSB, the year before's, and normal quantiles; medians if several."""
    residuals, ssb = style.median(residuals), style.median(sr.ssb)
    four = style.panels(ax, 4, 2, heading=f"{_model(sr)}: residuals")
    ordered = np.sort(residuals.dropna("year"))
    normal = [NormalDist().inv_cdf((rank + 0.5) / ordered.size) for rank in range(ordered.size)]
    before = residuals.reindex(year=residuals.year - 1)
    views = [(residuals.year, residuals), (ssb, residuals), (before, residuals), (normal, ordered)]
    for axis, points in zip(four, views, strict=True):
        axis.plot(*points, **_DOTS)  # type: ignore[arg-type]
        style.amounts(axis.yaxis, "Log residual")
    style.steps(four[0].xaxis, "Year of recruitment")
    style.amounts(four[1].xaxis, "SSB", sr.ssb.attrs.get("units", ""))
    style.amounts(four[2].xaxis, "Log residual of the year before")
    style.amounts(four[3].xaxis, "Normal quantile")
    slopes = (0, 0, np.median(rho), np.median(sd))
    for axis, slope in zip(four, slopes, strict=True):
        x = np.array(axis.dataLim.intervalx)
        axis.plot(x, slope * x, color=style.colour(0), zorder=1)
    return style.figure(four[0])
