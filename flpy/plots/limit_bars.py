"""ICES's chart of a mixed fishery: for each fleet, the effort that each stock would allow."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flpy.plots import style, words
from flpy.plots.limits import Limits, of_fleets

_BARS = {
    "most": ("Most limiting (choke) stock", style.colour(3)),
    "least": ("Least limiting stock", style.colour(2)),
    "other": ("Other stocks", "0.75"),
}
_LINES: dict[str, dict[str, Any]] = {
    "effort": {"label": "Realised effort", "color": "0.1", "linewidth": 1.2},
    "status_quo": {"label": "Status quo", "color": style.colour(0), "linestyle": "--"},
}
_SET = "\N{BLACK LEFT-POINTING TRIANGLE}"
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}


def plot_projected(fleets: Sequence[Any], year: int | None, status_quo: Any, ax: Any) -> list[Axes]:
    """The chart for fleets that ``project_fleets`` gave."""
    return plot_limits(of_fleets(fleets, year, status_quo), [f.name for f in fleets], ax=ax)


def plot_limits(
    each: Sequence[Limits], titles: Sequence[str], columns: int = 4, *, ax: Any = None
) -> list[Axes]:
    """A panel for each fleet, with a bar for each stock. Panels of one fleet share their scale."""
    stocks, columns = [style.wrapped(s, 24) for s in each[0].stocks], min(columns, len(each))
    margin, row = style.inches(stocks)
    size = ((5.6, 3.6, 3.0)[min(columns, 3) - 1], 1.0 + max(0.6 * row * len(stocks), 0.7))
    panels = style.panels(ax, len(each), columns, size, (margin, 0.5 if columns > 2 else 0.7))
    for place, (panel, limits, title) in enumerate(zip(panels, each, titles, strict=True)):
        _draw(panel, limits, max(other.reach for other in each if other.fleet == limits.fleet))
        style.name_rows(panel, stocks, shown=place % columns == 0 or ax is not None)
        style.title(panel, title)
        is_lowest = place >= len(each) - columns or ax is not None
        style.amounts(panel.xaxis, f"Effort allowed in {limits.year}" * is_lowest)
    if ax is None:
        places = {"loc": "outside lower center", "ncols": 3 if columns > 2 else 2}
        style.legend(style.figure(panels[0]), handles=_key(each), **places)
    else:
        style.legend(panels[-1], handles=_key(each), loc="upper left", bbox_to_anchor=(1.12, 1))
    return panels


def _draw(panel: Axes, limits: Limits, reach: float) -> None:
    def note(row: int, text: str, x: float, shift: float, **look: Any) -> None:
        where: Any = {"xycoords": panel.get_yaxis_transform(), "textcoords": "offset points"}
        panel.annotate(
            text, (x, row), (shift, 0), va="center", size="small", bbox=_BACKING, **where, **look
        )

    for row, (value, role) in enumerate(zip(limits.middle, limits.roles, strict=True)):
        if role == "none":
            clear = limits.effort / reach if limits.effort < 0.3 * reach else 0  # of the line
            note(row, "no limit", clear, 6, color="0.45", style="italic")
            continue
        colour = _BARS[role][1]
        look: Any = (
            {"fill": False, "hatch": "////", "edgecolor": colour} if math.isinf(value) else {}
        )
        panel.barh(row, min(value, reach), 0.72, **{"color": colour, "gid": role} | look)
        text = ""
        if value > reach:
            text = f"{'∞' if math.isinf(value) else words.number(value)} →"
        elif value < 0.02 * reach:  # too short to show its colour
            panel.plot(value, row, "s", color=colour, markersize=5, clip_on=False, zorder=4)
            text = words.number(value)
        if limits.stops[row]:
            share = f" {words.percent(limits.stops[row])}" * (limits.iters > 1)
            text = f"{text}  {_SET}{share}".strip()
        if text and (end := limits.high[row] / reach) < 0.7:
            note(row, text, end, 6)
        elif text:
            note(row, text, 1, -3, ha="right")
    if limits.iters > 1:
        rows = np.flatnonzero(limits.middle <= reach)
        ends = np.minimum(limits.high[rows], reach)
        panel.hlines(rows, limits.low[rows], ends, colors="0.25", linewidth=0.8)
    for name, look in _LINES.items():
        if math.isfinite(level := getattr(limits, name)):
            panel.axvline(level, gid=name, clip_on=False, **look)
    panel.set_xlim(0, reach)
    panel.grid(False, axis="y")


def _key(each: Sequence[Limits]) -> list[Any]:
    roles = {role for limits in each for role in limits.roles}
    key: list[Any] = [Patch(color=c, label=text) for r, (text, c) in _BARS.items() if r in roles]
    if any(np.isinf(limits.middle).any() for limits in each):
        key.append(Patch(fill=False, hatch="////", color="0.5", label="No effort would use it up"))
    for name, look in _LINES.items():
        if any(math.isfinite(getattr(limits, name)) for limits in each):
            key.append(Line2D([], [], **look))
    is_random = any(limits.iters > 1 for limits in each)
    if any(limits.stops.any() for limits in each):
        text = "Set the effort" + ", in this share of iterations" * is_random
        key.append(Line2D([], [], color="black", marker="<", linestyle="", label=text))
    if is_random:
        text = "90% of iterations; bars are medians"
        key.append(Line2D([], [], color="0.25", linewidth=0.8, label=text))
    return key
