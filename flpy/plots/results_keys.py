"""Which colour each case of a run gets, and the legend that says so."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from flpy.plots import style
from flpy.plots.results_cases import Cases


class Key:
    """A colour for each procedure if they are few; otherwise for each family, if those are."""

    def __init__(self, cases: Cases, *, across_oms: bool = False) -> None:
        choices = [cases.labels, cases.families]
        if across_oms:
            choices = [np.array([cases.name(case) for case in range(len(cases))]), *choices]
        few = (names for names in choices if np.unique(names).size <= len(style.COLOURS))
        groups = next(few, np.full(len(cases), "")).tolist()
        self._names = list(dict.fromkeys(groups))
        self._places = [self._names.index(group) for group in groups]

    def colour(self, case: int) -> str:
        """The colour of one case."""
        return style.colour(self._places[case])

    def legend(self, panel: Axes, *, own_figure: bool) -> None:
        """Name the colours: beside a figure of our own, or inside a user's axes."""
        if len(self._names) < 2:
            return
        marks = [Line2D([], [], color=style.colour(n), marker="o") for n in range(len(self._names))]
        owner: Any = panel.figure if own_figure else panel
        where = "outside right upper" if own_figure else "best"
        names = [style.plain(name) for name in self._names]
        style.legend(owner, marks, names, loc=where)
