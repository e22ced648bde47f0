"""A life history's vectors at age."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flpy.plots import style
from flpy.plots.equilibrium import panels

if TYPE_CHECKING:
    from flpy.population.life_history import LifeHistory


def plot_life_history(history: "LifeHistory", *, ax: Sequence[Axes] | None = None) -> Figure:
    """Length, weight, natural mortality, and maturity with selectivity, on four axes."""
    figure, four = panels(ax, history.name)
    at_age = history.at_age
    names = {"length": "Length", "weight": "Weight", "m": "Natural mortality"}
    for axis, (key, name) in zip(four, names.items(), strict=False):
        axis.plot(history.ages, at_age[key], color=style.colour(0), marker=".")
        axis.set_ylabel(style.label(name, at_age[key].units))
    shares = {"Maturity": at_age.mat, "Selectivity": at_age.selectivity / at_age.selectivity.max()}
    for index, (name, share) in enumerate(shares.items()):
        four[3].plot(history.ages, share, color=style.colour(index), label=name, marker=".")
    four[3].set_ylabel("Proportion")
    four[3].legend(frameon=False)
    for axis in four:
        axis.set(xlabel="Age (years)", ylim=(0, 1.05 * axis.dataLim.ymax))
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
