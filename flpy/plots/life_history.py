"""A life history's vectors at age."""

from collections.abc import Mapping, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.tables import builtin_table
from flpy.plots import style, words


def plot_life_history(
    at_age: xr.Dataset, title: str, params: Mapping[str, float], *, ax: Sequence[Axes] | None = None
) -> Figure:
    """Length, weight, natural mortality, and maturity with selectivity, on four axes."""
    # A built-in stock, known by its code and its growth, is headed by its species too.
    for row in builtin_table("life_history").itertuples():
        if row.name == title and (row.linf == params["linf"] or row.k == params["k"]):
            title = f"{words.quantity(row.species)} ({row.name})"
    four = style.panels(ax, 4, 2, heading=title)
    names = {"length": "Length", "weight": "Weight", "m": "Natural mortality"}
    for axis, (key, name) in zip(four, names.items(), strict=False):
        axis.plot(at_age["age"], at_age[key], color=style.colour(0), marker=".")
        style.amounts(axis.yaxis, name, at_age[key].units)
    shares = {"Maturity": at_age.mat, "Selectivity": at_age.selectivity / at_age.selectivity.max()}
    for index, (name, share) in enumerate(shares.items()):
        four[3].plot(at_age["age"], share, color=style.colour(index), label=name, marker=".")
    style.amounts(four[3].yaxis, "Proportion")
    style.legend(four[3])
    for axis in four:
        style.from_zero(axis)
        style.steps(axis.xaxis, "Age (years)")
    return style.figure(four[0])
