"""Figures of an assessment: its estimates, its residuals and its retrospective pattern."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flpy.assess.fit import Fit
from flpy.assess.retrospective import Retrospective
from flpy.core.errors import InputError
from flpy.plots import style

_NAMES = {
    "ssb": "SSB",
    "fbar": "Fbar",
    "rec": "Recruits",
    "m": "M",
    "b_bmsy": "B / BMSY",
    "f_fmsy": "F / FMSY",
}


def _panels(count: int, ax: Any, columns: int = 1) -> list[Axes]:
    panels = style.panels(ax, count, columns, (7.0 if columns == 1 else 5.0, 2.0), (0, 0.6))
    for panel in panels:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=8, steps=[1, 2, 5, 10]))
    for panel in panels[-columns:]:
        panel.set_xlabel("Year")
    return panels


def _finish(panel: Axes, array: xr.DataArray) -> None:
    name = _NAMES.get(str(array.name), str(array.name).replace("_", " ").capitalize())
    panel.set_ylabel(style.label(name, array.attrs.get("units", "")))
    panel.set_ylim(bottom=0)
    panel.yaxis.set_major_formatter(style.compact())


def plot_fit(fit: Fit, *, ax: Any = None) -> Figure:
    """Each yearly estimate with its 95% interval."""
    yearly = [array for array in fit.estimates.values() if array.dims == ("year",)]
    panels = _panels(len(yearly), ax)
    for panel, array in zip(panels, yearly, strict=True):
        lower, upper = fit.interval(str(array.name)).transpose("limit", "year")
        panel.fill_between(array["year"], lower, upper, color=style.colour(0), alpha=0.25, lw=0)
        panel.plot(array["year"], array, color=style.colour(0))
        panel.set_ylim(top=min(panel.get_ylim()[1], 3 * float(array.max())) or None)
        _finish(panel, array)
    panels[0].set_title("Estimates and 95% intervals", loc="left")
    return panels[0].figure  # type: ignore[return-value]


def plot_residuals(fit: Fit, *, ax: Any = None) -> Figure:
    """Standardised residuals: bubbles by age and year, or stems by year."""
    table = fit.residuals
    if table.empty:
        raise InputError("This fit has no residuals.")
    series = list(table.groupby([table["series"], table["age"].notna()], sort=False))
    panels = _panels(len(series), ax, columns=1 if len(series) < 4 else 2 if len(series) < 9 else 3)
    for panel, ((name, aged), rows) in zip(panels, series, strict=True):
        colours = np.where(rows["residual"] > 0, style.colour(0), style.colour(3))
        (_bubbles if aged else _stems)(panel, rows, colours)
        panel.set_title(style.plain(name), loc="left", fontsize="medium")
    if ax is None:
        panels[0].figure.suptitle("Standardised residuals: blue where observed is above fitted")
    return panels[0].figure  # type: ignore[return-value]


def _bubbles(panel: Axes, rows: pd.DataFrame, colours: np.ndarray) -> None:
    area = 18 * rows["residual"].abs().clip(upper=8)
    panel.scatter(rows["year"], rows["age"], s=area, c=colours, alpha=0.65, linewidths=0)
    panel.set(ylabel="Age", ylim=(rows["age"].min() - 0.8, rows["age"].max() + 0.8))
    panel.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=6, min_n_ticks=1))


def _stems(panel: Axes, rows: pd.DataFrame, colours: np.ndarray) -> None:
    panel.axhline(0, color="0.4", linewidth=0.8)
    panel.vlines(rows["year"], 0, rows["residual"], colors=list(colours))
    panel.scatter(rows["year"], rows["residual"], s=12, c=colours)
    panel.set_ylabel("Residual (SD)")


def plot_retrospective(retrospective: Retrospective, *, ax: Any = None) -> Figure:
    """Every peel of each quantity; a dashed one did not converge."""
    estimates, rho = retrospective.estimates, retrospective.mohns_rho
    panels = _panels(len(estimates), ax)
    for panel, (name, array) in zip(panels, estimates.items(), strict=True):
        for peel, converged in retrospective.converged.items():
            line = array.sel(peel=peel).dropna("year")
            panel.plot(
                line["year"],
                line,
                "-" if converged else "--",
                color="black" if peel == 0 else style.colour((peel - 1) % 6),
                marker="o",
                markevery=[-1],
                markersize=4,
                linewidth=1.2,
            )
        panel.set_title(f"Mohn's rho {rho[name]:+.2f}", loc="right", fontsize="medium")
        _finish(panel, array)
    return panels[0].figure  # type: ignore[return-value]
