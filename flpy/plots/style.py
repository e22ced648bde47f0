"""The one look of every figure."""

import math
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, FuncFormatter

from flpy.core.errors import InputError

# Okabe and Ito (2008): told apart with any common colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")


def colour(index: int) -> str:
    """The colour of the index-th series."""
    return COLOURS[index % len(COLOURS)]


def plain(text: object) -> str:
    """A user's text, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, units: str = "") -> str:
    """An axis label with its units."""
    return plain(f"{name} ({units})" if units else name)


def axes(ax: Axes | None = None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The given axes, or new ones, in the house style."""
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def panels(
    ax: Any,
    count: int,
    columns: int,
    size: tuple[float, float],
    margin: tuple[float, float] = (0, 0),
) -> list[Axes]:
    """The given axes, or so many new ones of a size in inches, row by row, in the house style."""
    if ax is None:
        columns = min(columns, count)
        rows = math.ceil(count / columns)
        whole = (columns * size[0] + margin[0], rows * size[1] + margin[1])
        figure = plt.figure(figsize=whole, layout="constrained")
        grid = figure.add_gridspec(rows, columns)
        ax = [figure.add_subplot(grid[place]) for place in range(count)]
    given = np.ravel(np.array(ax, dtype=object))
    if given.size != count:
        raise InputError(f"This figure has {count} panels, but ax holds {given.size}.")
    return [axes(one) for one in given]


def compact() -> Formatter:
    """Tick labels such as 250k and 1.5M, which need no multiplier at the end of the axis."""

    def text(value: float, _position: int) -> str:
        for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
            if abs(value) >= size:
                return f"{value / size:g}{suffix}"
        return f"{round(value, 12) + 0:g}"

    return FuncFormatter(text)
