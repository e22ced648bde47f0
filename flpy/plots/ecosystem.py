"""Predators, their links, and the economics of a fishery."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.errors import InputError, check_range, unknown
from flpy.ecosystem.price import AutoregressivePrice
from flpy.plots import style, words

if TYPE_CHECKING:
    from flpy.ecosystem import Economics, Predator, Prey


def _panels(ax: Sequence[Axes] | Axes | None, count: int, title: str) -> tuple[Figure, list[Axes]]:
    panels = style.panels(ax, count, 2 if count == 4 else 3, heading=title)
    return style.figure(panels[0]), panels


def plot_series(
    data: xr.Dataset, series: Sequence[str] | str | None = None, *, ax: Sequence[Axes] | None = None
) -> Figure:
    """A panel for each series: the median, and a band that holds 90% of any iterations."""
    names = [series] if isinstance(series, str) else list(series or data.data_vars)
    for name in names:
        if name not in data.data_vars:
            raise unknown("series", name, data.data_vars)
    figure, panels = _panels(ax, len(names), words.quantity(data.attrs["name"]))
    for axis, name in zip(panels, names, strict=True):
        values = data[name].values.reshape(data.sizes["year"], -1)
        style.curve(axis, data["year"], xr.DataArray(values, dims=("year", "iter")))
        style.steps(axis.xaxis)
        style.amounts(axis.yaxis, words.quantity(name), data[name].units)
        if not (values < 0).any():
            style.from_zero(axis)
    return figure


def plot_predator(predator: "Predator", *, ax: Sequence[Axes] | None = None) -> Figure:
    """The stock-recruit curve, then each link over three times its prey's reference level."""
    figure, panels = _panels(ax, 1 + len(predator.links), words.quantity(predator.name))
    curve, spawners = predator.recruitment, np.linspace(1e-6, 1.5, 300) * predator.unfished
    panels[0].plot(spawners, curve["a"] * spawners / (curve["b"] + spawners), color=style.colour(0))
    units = predator.biomass_units if predator.has_biomass else predator.number_units
    style.amounts(panels[0].xaxis, "Spawners", units)
    style.amounts(panels[0].yaxis, "Recruits", predator.number_units)
    style.from_zero(panels[0])
    signal = np.linspace(0, 3, 301)
    for axis, (process, link) in zip(panels[1:], predator.links.items(), strict=True):
        level = link.prey.relative_to
        prey = signal if isinstance(level, str) else signal * level
        axis.axhline(1, color="0.6", linewidth=0.8)
        axis.plot(prey, np.broadcast_to(link(signal), signal.shape), color=style.colour(1))
        style.amounts(axis.xaxis, *_prey_label(link.prey))
        style.amounts(axis.yaxis, f"Multiplier on {process.replace('_', ' ')}")
    return figure


def _prey_label(prey: "Prey") -> tuple[str, str]:
    units = "share of unfished" if prey.relative_to == "unfished" else prey.units
    name = words.quantity(prey.quantity)
    return f"Prey {name if name.isupper() else name.lower()}", units


def plot_economics(
    economics: "Economics", most: float | None = None, *, ax: Sequence[Axes] | None = None
) -> Figure:
    """Price and revenue against steady landings, by default up to those that fetch nothing."""
    price = economics.price
    if isinstance(price, dict):
        figure, (axis,) = _panels(ax, 1, "Price by age")
        paid = np.minimum(list(price.values()), economics.ceiling or np.inf)
        units = economics.replace(name="").units["price"]
        axis.bar(list(price), paid, color=style.colour(0))
        style.steps(axis.xaxis, "Age (years)")
        style.amounts(axis.yaxis, "Price", units)
        return figure
    sloped = isinstance(price, AutoregressivePrice) and price.slope < 0
    most = (-price.intercept / price.slope if sloped else 1000.0) if most is None else most
    check_range("most", most, 0, strict=True)
    if economics.shares is None and len(economics.fleets) > 1:
        raise InputError(
            "Revenue depends on the fleets' shares: plot economics.replace(shares=...)."
        )
    landings = np.linspace(0, most, 200)
    run = economics.replace(name="", variable_cost=0).run(np.tile(landings, (400, 1))).dataset
    # Fleets that hold back for profit can cycle, so the last years are averaged.
    settled = run.isel(year=slice(-200, None)).mean("year")
    figure, (left, right) = _panels(ax, 2, "After many years of the same landings")
    left.plot(landings, settled["price"], color=style.colour(0))
    style.amounts(left.yaxis, "Price", run["price"].units)
    style.from_zero(left)
    costed = " before costs of effort" if economics._by_fleet("variable_cost").any() else ""
    for index, (name, label) in enumerate({"gross": "Gross", "net": f"Net{costed}"}.items()):
        right.plot(landings, settled[f"{name}_revenue"], color=style.colour(index), label=label)
    style.amounts(right.yaxis, "Revenue a year", economics.currency)
    style.legend(right)
    for axis in (left, right):
        style.amounts(axis.xaxis, "Landings", economics.per)
    return figure
