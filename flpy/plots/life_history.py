"""A life history's vectors at age."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.core.tables import builtin_table
from flpy.plots import style, words

if TYPE_CHECKING:
    from flpy.population.life_history.species import LifeHistory


def plot_life_history(history: "LifeHistory", *, ax: Sequence[Axes] | None = None) -> Figure:
    """Length, weight, natural mortality, and maturity with selectivity, on four axes."""
    four = style.panels(ax, 4, 2, heading=_heading(history))
    at_age = history.at_age
    names = {"length": "Length", "weight": "Weight", "m": "Natural mortality"}
    for axis, (key, name) in zip(four, names.items(), strict=False):
        axis.plot(history.ages, at_age[key], color=style.colour(0), marker=".")
        style.amounts(axis.yaxis, name, at_age[key].units)
    shares = {"Maturity": at_age.mat, "Selectivity": at_age.selectivity / at_age.selectivity.max()}
    for index, (name, share) in enumerate(shares.items()):
        four[3].plot(history.ages, share, color=style.colour(index), label=name, marker=".")
    style.amounts(four[3].yaxis, "Proportion")
    style.legend(four[3])
    for axis in four:
        style.from_zero(axis)
        style.steps(axis.xaxis, "Age (years)")
    return style.figure(four[0])


def _heading(history: "LifeHistory") -> str:
    """The name; for a built-in stock, known by its code and its growth, the species too."""
    for row in builtin_table("life_history").itertuples():
        if row.name == history.name and (
            row.linf == history.params["linf"] or row.k == history.params["k"]
        ):
            return f"{words.quantity(row.species)} ({row.name})"
    return history.name
