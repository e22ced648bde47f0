"""Figures of a stock, an index and a fleet."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from flpy.core import Fleet, Index, InputError, Stock
from flpy.plots import style

_COUNTS = {"1": "number", "1000": "thousands", "10^3": "thousands", "1e6": "millions"}


def _draw(
    ax: Axes, values: xr.DataArray, along: str, label: str = "", colour: object = None
) -> None:
    """A line for each sex, season or area: the median, in a band with 90% of the iterations."""
    others = [d for d in values.dims if d not in (along, "iter")]
    x = values[along].values if along in values.coords else np.arange(1, values.sizes[along] + 1)
    for number, place in enumerate(np.ndindex(*(values.sizes[d] for d in others))):
        line = values.isel(dict(zip(others, place, strict=True)))
        name = ", ".join(filter(None, [label, *(f"{d} {line[d].item()}" for d in others)]))
        shade = style.colour(number) if colour is None else colour
        y = line.values
        if "iter" in line.dims:
            low, y, high = np.quantile(y, [0.05, 0.5, 0.95], axis=line.get_axis_num("iter"))
            ax.fill_between(x, low, high, color=shade, alpha=0.2, linewidth=0)
        known = np.pad(np.isfinite(y), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        marks = {"marker": "o", "markersize": 3, "markevery": alone} if alone.any() else {}
        ax.plot(x, y, color=shade, label=style.plain(name), **marks)
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )


def _finish(ax: Axes, label: str) -> None:
    ax.set_ylabel(label)
    ax.set_ylim(bottom=0)
    if ax.get_ylim()[1] >= 1e4:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def plot_stock(stock: Stock, *, ax: Sequence[Axes] | None = None) -> Figure:
    """Recruits, SSB, catch and Fbar against year, on four axes."""
    if ax is None:
        figure, grid = plt.subplots(2, 2, figsize=(9, 5.5), sharex=True, layout="constrained")
        figure.suptitle(style.plain(stock.name))
    else:
        grid = np.array(ax, dtype=object)
    panels = [style.axes(panel) for panel in grid.flat]
    if len(panels) != 4:
        raise InputError(f"A stock is drawn on four axes, not {len(panels)}. Use subplots(2, 2).")
    series = stock._series()
    rate = "Harvest rate" if stock.units["harvest"] == "hr" else "F"
    counted = series["rec"].units
    labels = {
        "rec": style.label(f"Recruits at age {stock.ages[0]}", _COUNTS.get(counted, counted)),
        "ssb": style.label("SSB", series["ssb"].units),
        "catch": style.label("Catch", series["catch"].units),
        "fbar": style.label("{}, ages {}-{}".format(rate, *stock.fbar_ages), "per year"),
    }
    for panel, (name, label) in zip(panels, labels.items(), strict=True):
        _draw(panel, series[name], "year")
        _finish(panel, label)
        if series[name].isnull().all():
            panel.text(0.5, 0.5, "No data", ha="center", color="0.4", transform=panel.transAxes)
            panel.set_yticks([])
    for panel in panels[2:]:
        panel.set_xlabel("Year")
    return panels[0].figure  # type: ignore[return-value]


def plot_index(index: Index, *, ax: Axes | None = None) -> Axes:
    """An index against year. Each age of an index by age is divided by its mean."""
    ax = style.axes(ax)
    if index.is_biomass:
        _draw(ax, index.index, "year")
        _finish(ax, style.label("Index", index.units["index"]))
    else:
        mean = index.index.mean([d for d in index.index.dims if d != "age"])
        relative = index.index / mean.where(mean > 0)
        shades = colormaps["viridis"](np.linspace(0, 0.9, index.ages.size))
        for age, shade in zip(index.ages, shades, strict=True):
            name = f"Age {age}{'+' if age == index.plusgroup else ''}"
            _draw(ax, relative.sel(age=age, drop=True), "year", name, shade)
        _finish(ax, "Index relative to its mean at each age")
    ax.set(xlabel="Year", title=style.plain(index.name))
    return ax


def plot_fleet(fleet: Fleet, *, ax: Axes | None = None) -> Axes:
    """A fleet's selectivity against age: in its first and last year, if it changes."""
    ax = style.axes(ax)
    selectivity = fleet.selectivity
    if "age" not in selectivity.dims:
        selectivity = selectivity.expand_dims(age=fleet.ages if fleet.ages.size else 1)
    if "year" in selectivity.dims:
        selectivity = selectivity.sel(year=np.unique(fleet.years[[0, -1]]))
    _draw(ax, selectivity, "age")
    _finish(ax, "Selectivity")
    ax.set(xlabel="Age" if fleet.ages.size else "Age class", title=style.plain(fleet.name))
    return ax
