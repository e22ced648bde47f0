"""The figures of a run, by name."""

from typing import Any

from matplotlib.figure import Figure

from flpy.core.errors import unknown
from flpy.plots.results.cases import Cases, Run
from flpy.plots.results.grids import heatmap
from flpy.plots.results.metrics import MOST_ROWS, boxes, table, tradeoff
from flpy.plots.results.series import kobe, ribbons

KINDS: dict[str, Any] = {f.__name__: f for f in (ribbons, tradeoff, kobe, boxes, table, heatmap)}


def plot(run: Run, kind: str | None = None, *args: Any, **options: Any) -> Figure:
    """Draw a run, and return the figure.

    Parameters
    ----------
    kind
        ``"ribbons"``, ``"tradeoff"``, ``"kobe"``, ``"boxes"``, ``"table"`` or ``"heatmap"``; the
        other arguments go to the function of that name in ``fl.plots``. The default is ribbons,
        or for a run that kept only metrics a table, or trade-offs if that would be long.
    """
    if kind is None:
        cases = Cases(run)
        kind = "ribbons" if cases.yearly() else "table" if len(cases) <= MOST_ROWS else "tradeoff"
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    return KINDS[kind](run, *args, **options)
