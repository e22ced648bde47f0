"""Figures of a stock, an index and a fleet."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plots import style


def _draw(
    ax: Axes, values: xr.DataArray, along: str, label: str = "", colour: object = None
) -> None:
    """A line for each sex, season or area: the median, in a band with 90% of the iterations."""
    others = [d for d in values.dims if d not in (along, "iter")]
    x = values[along].values if along in values.coords else np.arange(1, values.sizes[along] + 1)
    for place in np.ndindex(*(values.sizes[d] for d in others)):
        line = values.isel(dict(zip(others, place, strict=True)))
        name = ", ".join(filter(None, [label, *(f"{d} {line[d].item()}" for d in others)]))
        taken = sum(drawn.get_color() != "black" for drawn in ax.lines)
        style.curve(ax, x, line, style.colour(taken) if colour is None else colour, name)


def _finish(ax: Axes, name: str, units: str = "") -> None:
    style.amounts(ax.yaxis, name, units)
    style.from_zero(ax)
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))


def plot_stock(
    series: Mapping[str, xr.DataArray],
    parts: Mapping[str, xr.DataArray],
    title: str,
    first_age: int,
    fbar_ages: tuple[int, int],
    *,
    ax: Any = None,
) -> Figure:
    """Recruits, SSB, catch and Fbar against year, on four axes: in all, and in any parts."""
    panels = style.panels(ax, 4, 2, heading=title, sharex=True)
    rate = "Harvest rate" if series["fbar"].units == "hr" else "Fbar"
    labels = {
        "rec": (f"Recruits at age {first_age}", series["rec"].units),
        "ssb": ("SSB", series["ssb"].units),
        "catch": ("Catch", series["catch"].units),
        "fbar": ("{}, ages {}-{}".format(rate, *fbar_ages), "per year"),
    }
    for panel, (name, label) in zip(panels, labels.items(), strict=True):
        whole = "whole stock,\ncollapsed" if name == "fbar" and parts else ""
        if name in parts:
            _draw(panel, series[name], "year", whole or "whole stock", "black")
        _draw(panel, parts.get(name, series[name]), "year", whole * (name not in parts))
        _finish(panel, *label)
        style.steps(panel.xaxis)
        if series[name].isnull().all():
            panel.text(0.5, 0.5, "No data", ha="center", color="0.4", transform=panel.transAxes)
            panel.set_yticks([])
    return style.figure(panels[0])


def plot_index(
    index: xr.DataArray, title: str, units: str, plusgroup: int | None, *, ax: Axes | None = None
) -> Axes:
    """An index against year. Each age of an index by age is divided by its mean."""
    ax = style.axes(ax)
    if "age" not in index.dims:
        _draw(ax, index, "year")
        _finish(ax, "Index", units)
    else:
        mean = index.mean([d for d in index.dims if d != "age"])
        relative = index / mean.where(mean > 0)
        shades = colormaps["viridis"](np.linspace(0, 0.9, index.sizes["age"]))
        for age, shade in zip(index["age"].values, shades, strict=True):
            name = f"Age {age}{'+' if age == plusgroup else ''}"
            _draw(ax, relative.sel(age=age, drop=True), "year", name, shade)
        _finish(ax, "Index relative to its mean at each age")
    style.steps(ax.xaxis)
    style.title(ax, title)
    return ax


def plot_fleet(
    stocks: Mapping[str, tuple[xr.DataArray, np.ndarray]], title: str, *, ax: Axes | None = None
) -> Axes:
    """Each stock's selectivity against its ages: in the first and last year, if it changes."""
    ax = style.axes(ax)
    for stock, (selectivity, ages) in stocks.items():
        if "age" not in selectivity.dims:
            selectivity = selectivity.expand_dims(age=ages if ages.size else 1)
        if "year" in selectivity.dims:
            selectivity = selectivity.sel(year=np.unique(selectivity["year"][[0, -1]]))
        _draw(ax, selectivity, "age", stock)
    _finish(ax, "Selectivity")
    has_ages = all(ages.size for _, ages in stocks.values())
    style.steps(ax.xaxis, "Age (years)" if has_ages else "Age class")
    style.title(ax, title)
    return ax
