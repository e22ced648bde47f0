"""Which colour and mark each case of a run gets, and the legend that says so."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from flpy.plots import style
from flpy.plots.results.cases import Cases

# Each time that the colours run out, they start again with another marker and dash.
_ROUNDS = (("o", "-"), ("s", "--"), ("^", ":"))
_ROWS_AN_INCH = 4.5


class Key:
    """Each case's colour, marker and dash: by procedure if they are few, or else by family."""

    def __init__(self, cases: Cases, *, across_oms: bool = False) -> None:
        choices = [cases.labels, cases.families]
        if across_oms:
            choices = [np.array([cases.name(case) for case in range(len(cases))]), *choices]
        limits = (len(style.COLOURS), len(style.COLOURS) * len(_ROUNDS))
        few = (names for most in limits for names in choices if 1 < np.unique(names).size <= most)
        groups = next(few, np.full(len(cases), "")).tolist()
        self._names = list(dict.fromkeys(groups))
        places = [self._names.index(group) for group in groups]
        self.colours = [style.colour(place) for place in places]
        self.markers = [_look(place)["marker"] for place in places]
        self.dashes = [_look(place)["linestyle"] for place in places]

    def legend(self, panel: Axes, *, own_figure: bool) -> None:
        """Name the looks: beside a figure of our own, which widens, or inside a user's axes."""
        if len(self._names) < 2:
            return
        marks = [Line2D([], [], **_look(place)) for place in range(len(self._names))]
        names = [style.wrapped(name, 32) for name in self._names]
        if not own_figure:
            style.legend(panel, marks, names, handlelength=3)
            return
        figure = style.figure(panel)
        lines = sum(name.count("\n") + 1 for name in names)
        columns = int(np.ceil(lines / (_ROWS_AN_INCH * figure.get_figheight())))
        style.legend(figure, marks, names, loc="outside right upper", ncols=columns, handlelength=3)
        width = figure.legends[-1].get_window_extent().width / figure.dpi
        figure.set_figwidth(figure.get_figwidth() + width)


def _look(place: int) -> dict[str, Any]:
    marker, dash = _ROUNDS[place // len(style.COLOURS)]
    return {"color": style.colour(place), "marker": marker, "linestyle": dash}
