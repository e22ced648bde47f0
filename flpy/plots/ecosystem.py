"""Predators, their links, and the economics of a fishery."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flpy.core.errors import InputError, check_range, unknown
from flpy.ecosystem.price import AutoregressivePrice
from flpy.plots import style

if TYPE_CHECKING:
    from flpy.ecosystem import Economics, Predator, Prey


def _panels(ax: Sequence[Axes] | Axes | None, count: int, title: str) -> tuple[Figure, list[Axes]]:
    panels = style.panels(ax, count, 2 if count == 4 else 3, (4.2, 2.9), (0, 0.4))
    if ax is None:
        panels[0].figure.suptitle(style.plain(title))
    for axis in panels:
        axis.locator_params(axis="x", nbins=5)
    return cast(Figure, panels[0].figure), panels


def _words(name: object) -> str:
    return "Recruits" if name == "rec" else str(name).replace("_", " ").capitalize()


def plot_series(
    data: xr.Dataset, series: Sequence[str] | str | None = None, *, ax: Sequence[Axes] | None = None
) -> Figure:
    """A panel for each series: the median, and a band that holds 90% of any iterations."""
    names = [series] if isinstance(series, str) else list(series or data.data_vars)
    for name in names:
        if name not in data.data_vars:
            raise unknown("series", name, data.data_vars)
    figure, panels = _panels(ax, len(names), _words(data.attrs["name"]))
    for axis, name in zip(panels, names, strict=True):
        values = data[name].values.reshape(data.sizes["year"], -1)
        low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=1)
        axis.fill_between(data["year"], low, high, color=style.colour(0), alpha=0.2, linewidth=0)
        axis.plot(data["year"], middle, color=style.colour(0))
        axis.set(xlabel="Year", ylabel=style.label(_words(name), data[name].units))
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def plot_predator(predator: "Predator", *, ax: Sequence[Axes] | None = None) -> Figure:
    """The stock-recruit curve, then each link over three times its prey's reference level."""
    figure, panels = _panels(ax, 1 + len(predator.links), _words(predator.name))
    curve, spawners = predator.recruitment, np.linspace(1e-6, 1.5, 300) * predator.unfished
    panels[0].plot(spawners, curve["a"] * spawners / (curve["b"] + spawners), color=style.colour(0))
    units = predator.biomass_units if predator.has_biomass else predator.number_units
    panels[0].set_xlabel(style.label("Spawners", units))
    panels[0].set(ylabel=style.label("Recruits", predator.number_units), ylim=(0, None))
    signal = np.linspace(0, 3, 301)
    for axis, (process, link) in zip(panels[1:], predator.links.items(), strict=True):
        level = link.prey.relative_to
        prey = signal if isinstance(level, str) else signal * level
        axis.axhline(1, color="0.6", linewidth=0.8)
        axis.plot(prey, np.broadcast_to(link(signal), signal.shape), color=style.colour(1))
        axis.set(xlabel=_prey_label(link.prey), ylabel=f"Multiplier on {_words(process).lower()}")
    return figure


def _prey_label(prey: "Prey") -> str:
    units = "share of unfished" if prey.relative_to == "unfished" else prey.units
    return style.label(f"Prey {_words(prey.quantity).lower()}", units)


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
        axis.set(xlabel="Age (years)", ylabel=style.label("Price", units))
        return figure
    sloped = isinstance(price, AutoregressivePrice) and price.slope < 0
    most = (-price.intercept / price.slope if sloped else 1000.0) if most is None else most
    check_range("most", most, 0, strict=True)
    if economics.shares is None and len(economics.fleets) > 1:
        raise InputError(
            "Revenue depends on the fleets' shares: plot economics.replace(shares=...)."
        )
    landings = np.linspace(0, most, 200)
    run = economics.replace(name="", effort_costs=0).run(np.tile(landings, (400, 1))).dataset
    # Fleets that hold back for profit can cycle, so the last years are averaged.
    settled = run.isel(year=slice(-200, None)).mean("year")
    figure, (left, right) = _panels(ax, 2, "After many years of the same landings")
    left.plot(landings, settled["price"], color=style.colour(0))
    left.set(ylabel=style.label("Price", run["price"].units), ylim=(0, None))
    costed = " before costs of effort" if economics._by_fleet("effort_costs").any() else ""
    for index, (name, label) in enumerate({"gross": "Gross", "net": f"Net{costed}"}.items()):
        right.plot(landings, settled[f"{name}_revenue"], color=style.colour(index), label=label)
    right.set_ylabel(style.label("Revenue a year", economics.currency))
    right.yaxis.set_major_formatter(style.compact())
    right.legend(frameon=False)
    for axis in (left, right):
        axis.set_xlabel(style.label("Landings", economics.per))
    return figure
