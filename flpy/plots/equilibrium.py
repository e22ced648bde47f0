"""Equilibrium curves and their reference points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flpy.plots import style, words

if TYPE_CHECKING:
    from flpy.population.brp import BRP


def plot_equilibrium(brp: "BRP", *, ax: Sequence[Axes] | None = None) -> Figure:
    """Landings, SSB and recruits (or profit, given prices) against Fbar, and landings on SSB."""
    four = style.panels(ax, 4, 2, heading=brp.inputs.attrs["name"])
    curves, points = brp.curves(), style.median(brp.refpts).to_dataset("quantity").to_dataframe()
    points = points.rename(columns={"harvest": "fbar", "yield": "landings"})
    points = points[points.fbar <= float(curves.fbar[-1])]
    third = "profit" if "price" in brp.inputs else "rec"
    views = [("fbar", "landings"), ("fbar", "ssb"), ("fbar", third), ("ssb", "landings")]

    def label(key: str) -> tuple[str, str]:
        if key == "fbar":
            return "Fbar", "per year"
        per_recruit = brp.sr is None and key != "rec"
        return words.quantity(key), curves["spr" if per_recruit else key].units

    for axis, (x, y) in zip(four, views, strict=True):
        style.curve(axis, style.median(curves[x]), curves[y])
        for index, (name, point) in enumerate(points.iterrows()):
            look = {"color": style.colour(index + 1), "marker": "osD^vPX"[index % 7], "label": name}
            axis.plot(point[x], point[y], linestyle="", fillstyle="none", mew=1.5, **look)
        style.amounts(axis.xaxis, *label(x))
        style.amounts(axis.yaxis, *label(y))
    style.legend(four[1], ncols=2)
    return style.figure(four[0])
