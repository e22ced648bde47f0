"""Figures of an assessment: its estimates, its residuals and its retrospective pattern."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flpy.core.errors import InputError
from flpy.plots import style, words

_AREA = 24  # of the bubble for one standard deviation, in square points
_YEARS_BEFORE_PEELS = 15


def _panels(count: int, ax: Any, heading: str, columns: int = 1) -> list[Axes]:
    size = (7.0 if columns == 1 else 5.0, 2.0)
    panels = style.panels(ax, count, columns, size, (0, 0.6), heading=heading)
    for place, panel in enumerate(panels):
        style.steps(panel.xaxis, "Year" if place >= count - columns else "")
    return panels


def _finish(panel: Axes, array: xr.DataArray) -> None:
    style.amounts(panel.yaxis, words.quantity(array.name), array.attrs.get("units", ""))
    style.from_zero(panel)


def plot_fit(
    estimates: xr.Dataset, interval: Callable[[str], xr.DataArray], *, ax: Any = None
) -> Figure:
    """Each yearly estimate with its 95% interval."""
    yearly = [array for array in estimates.values() if array.dims == ("year",)]
    panels = _panels(len(yearly), ax, "Estimates and 95% intervals")
    for panel, array in zip(panels, yearly, strict=True):
        lower, upper = interval(str(array.name)).transpose("limit", "year")
        style.band(panel, array["year"], lower, upper)
        panel.plot(array["year"], array, color=style.colour(0))
        _finish(panel, array)
        panel.set_ylim(top=min(panel.get_ylim()[1], 3 * float(array.max())) or None)
    return style.figure(panels[0])


def plot_residuals(
    table: pd.DataFrame, title: str = "Standardised residuals", *, ax: Any = None
) -> Figure:
    """Standardised residuals: bubbles by age and year, or stems by year."""
    if table.empty:
        raise InputError("This fit has no residuals.")
    series = list(table.groupby([table["series"], table["age"].notna()], sort=False))
    heading = f"{title}: blue where above the model's value"
    columns = 1 if len(series) < 4 else 2 if len(series) < 9 else 3
    panels = _panels(len(series), ax, heading, columns)
    for panel, ((name, aged), rows) in zip(panels, series, strict=True):
        colours = np.where(rows["residual"] > 0, style.colour(0), style.colour(3))
        if aged:
            _bubbles(panel, rows, colours)
        else:
            panel.axhline(0, color="0.4", linewidth=0.8)
            panel.vlines(rows["year"], 0, rows["residual"], colors=list(colours))
            panel.scatter(rows["year"], rows["residual"], s=12, c=colours)
            style.amounts(panel.yaxis, "Residual", "SD")
        style.title(panel, name, "left")
    return style.figure(panels[0])


def _bubbles(panel: Axes, rows: pd.DataFrame, colours: np.ndarray) -> None:
    area = _AREA * rows["residual"].abs().clip(upper=8)
    panel.scatter(rows["year"], rows["age"], s=area, c=colours, alpha=0.65, linewidths=0)
    panel.set_ylim(rows["age"].min() - 0.8, rows["age"].max() + 0.8)
    style.steps(panel.yaxis, "Age (years)")
    sizes = [
        Line2D([], [], ls="", marker="o", ms=(_AREA * sd) ** 0.5, mew=0, c="0.5") for sd in (1, 3)
    ]
    beside_title = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": 2}
    style.legend(panel, sizes, ["1 SD", "3 SD"], handletextpad=0, columnspacing=0.5, **beside_title)


def plot_retrospective(
    estimates: xr.Dataset, rho: pd.Series, converged: pd.Series, *, ax: Any = None
) -> Figure:
    """The peels of each quantity and the 15 years before; a dashed one did not converge."""
    panels = _panels(len(estimates), ax, "Estimates from all the data (black) and from fewer years")
    recent = estimates.tail(year=int(estimates["peel"].max()) + 1 + _YEARS_BEFORE_PEELS)
    for panel, (name, array) in zip(panels, recent.items(), strict=True):
        for peel, is_converged in converged.items():
            line = array.sel(peel=peel).dropna("year")
            colour, z = ("black", 3) if peel == 0 else (style.colour((peel - 1) % 6), 2)
            look = "o-" if is_converged else "o--"
            panel.plot(line["year"], line, look, c=colour, markevery=[-1], ms=4, lw=1.2, zorder=z)
        style.title(panel, f"Mohn's rho {rho[name]:+.2f}", "right")
        _finish(panel, array)
    return style.figure(panels[0])


def plot_refits(
    estimates: xr.Dataset, converged: pd.Series, kind: str, *, ax: Any = None
) -> Figure:
    """The first run in black over the others that converged, which are named if they are few."""
    others = converged.index[1:][converged.iloc[1:]]
    heading = f"The fit (black) and {others.size} of {converged.size - 1} {kind} runs"
    panels, named = _panels(len(estimates), ax, heading), kind == "leave-one-out"
    for panel, array in zip(panels, estimates.values(), strict=True):
        for number, run in enumerate(others):
            look: Any = {
                "c": style.colour(number % 6 if named else 0),
                "alpha": 1 if named else 0.4,
            }
            panel.plot(array["year"], array.sel(run=run), lw=1, label=style.plain(run), **look)
        panel.plot(array["year"], array.isel(run=0), c="black", lw=1.2)
        _finish(panel, array)
        panel.set_ylim(top=min(panel.get_ylim()[1], 4 * float(array.isel(run=0).max())) or None)
    if named and others.size:
        style.legend(panels[0], ncols=min(others.size, 3))
    return style.figure(panels[0])


def plot_accepted(
    estimates: Mapping[str, xr.DataArray],
    errors: Mapping[str, xr.DataArray],
    last: int,
    heading: str,
    *,
    ax: Any = None,
) -> Figure:
    """Another program's estimates up to a year, under its own names, with lognormal intervals."""
    names = [name for name in ("ssb", "rec", "f", "catch") if name in estimates]
    panels = _panels(len(names), ax, heading, 2)
    for panel, name in zip(panels, names, strict=True):
        series = estimates[name].sel(year=slice(None, last))
        if name in errors:
            cv = errors[name].reindex_like(series) / series.where(series > 0)
            factor = np.exp(1.96 * np.sqrt(np.log1p(cv**2)))
            style.band(panel, series["year"], series / factor, series * factor)
        panel.plot(series["year"], series, color=style.colour(0))
        meaning = series.attrs.get("long_name", name)
        style.title(panel, meaning[:1].upper() + meaning[1:], "left")
        units = "" if name == "f" else series.attrs.get("units", "")
        style.amounts(panel.yaxis, {"ssb": "SSB", "rec": "Recruits"}.get(name, name.title()), units)
        style.from_zero(panel)
        panel.set_ylim(top=min(panel.get_ylim()[1], 3 * float(series.max())) or None)
    return style.figure(panels[0])


def plot_forecast(
    past: Mapping[str, xr.DataArray], table: pd.DataFrame, level: float, *, ax: Any = None
) -> Figure:
    """The recent estimates in black, and each forecast year's median and interval."""
    heading = f"The assessment (black), and the forecast's medians and {level:.0%} intervals"
    panels = _panels(len(past), ax, heading, 2)
    for panel, (name, array) in zip(panels, past.items(), strict=True):
        recent, ahead = array.tail(year=_YEARS_BEFORE_PEELS), table[name].dropna()
        panel.plot(recent["year"], recent, c="black", lw=1.2)
        panel.vlines(ahead.index, ahead["lower"], ahead["upper"], style.colour(0), lw=4, alpha=0.35)
        panel.plot(ahead.index, ahead["median"], "o-", c=style.colour(0), ms=4)
        _finish(panel, array.rename(name))
    return style.figure(panels[0])
