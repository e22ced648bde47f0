"""The paper's Figures 10 to 17. Each point, or each value in a box, is one rule."""

from typing import TYPE_CHECKING

import pandas as pd

import flpy as fl
from flpy.studies.atlantic_herring import performance
from flpy.studies.atlantic_herring.checks import FOCUS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = {
    "relyield": "Yield / MSY",
    "yieldvar": "Variation in yield (IAV)",
    "closure": "Closed\n(share of years)",
    "ssb_ssbmsy": "SSB / BMSY",
    "overfished": "Overfished\n(share of years)",
    "ternprod": "Good tern productivity\n(share of years)",
    "dogstatus": "Good dogfish status\n(share of years)",
    "tunawt": "Good tuna weight\n(share of years)",
    "net_revenue": r"Net revenue (million \$)",
    "equil1": "Equil1 (p-value; low is stable)",
    "equil2": "Equil2 (%; high is stable)",
}
_BLOCKS = ("BB", "BB3yr", "BB5yr")
_AGAINST_YIELD = {
    "Figure 12. Yield against SSB": "ssb_ssbmsy",
    "Figure 13. Yield against its variation": "yieldvar",
    "Figure 14. Yield against closures": "closure",
    "Figure 15. Yield against years overfished": "overfished",
    "Figure 16. Yield against tern productivity": "ternprod",
}


def paper_figures(table: pd.DataFrame) -> dict[str, "Figure"]:
    """By caption."""
    family, oms = performance.families(table), table.index.get_level_values("om")
    focus = dict(list(table[oms == FOCUS].groupby(family[oms == FOCUS])))
    figures = {
        "Figure 10. The rules' medians, by operating model": _boxes(table, oms),
        "Figure 11. The rules' medians in all models, by family": _boxes(table, family),
    }
    for caption, name in _AGAINST_YIELD.items():
        figures[f"{caption}, in {FOCUS}"] = _clouds(focus, _BLOCKS, name, ["relyield"])
    figures[f"Figure 17. Net revenue against its stability, in {FOCUS}"] = _clouds(
        focus, (*_BLOCKS, "BB3yrPerc"), "net_revenue", ["equil1", "equil2"]
    )
    return figures


def _boxes(table: pd.DataFrame, groups: pd.Index) -> "Figure":
    parts = dict(list(table.groupby(groups, sort=False)))
    figure, grid = fl.plots.style.grid(3, 4, (10.5, 8.0))
    for place, (axis, name) in enumerate(zip(grid.flat, performance.KEY, strict=False)):
        axis.boxplot(
            [part[name].dropna() for part in parts.values()],
            widths=0.65,
            patch_artist=True,
            boxprops={"facecolor": fl.plots.style.colour(0), "alpha": 0.5},
            medianprops={"color": "black", "linewidth": 1.5},
            flierprops={"marker": ".", "markersize": 1.5, "markeredgecolor": "0.4"},
        )
        axis.set_xticks([])
        if place >= len(performance.KEY) - 4:
            axis.set_xticks(range(1, len(parts) + 1), parts, rotation=90, fontsize=9)
            # Below the last panel of the second row there is room, since the grid is not full.
            axis.xaxis.set_in_layout(place >= 8)
        axis.set_ylabel(_AXES[name], fontsize=9)
        if "share" in _AXES[name]:
            axis.set_ylim(-0.04, 1.04)
    grid[-1, -1].remove()
    return figure


def _clouds(
    tables: dict[str, pd.DataFrame], families: tuple[str, ...], x: str, ys: list[str]
) -> "Figure":
    size = (10.5, 0.6 + 2.6 * len(ys))
    figure, grid = fl.plots.style.grid(len(ys), len(families), size, sharex=True, sharey="row")
    for index, family in enumerate(families):
        colour = fl.plots.style.colour(index)
        for axis, y in zip(grid[:, index], ys, strict=True):
            axis.plot(tables[family][x], tables[family][y], ".", color=colour, alpha=0.5, ms=4)
            axis.set_ylabel("" if index else _AXES[y])
        fl.plots.style.title(grid[0, index], family)
        grid[-1, index].set_xlabel(_AXES[x].replace("\n", " "))
    return figure
