"""The figures of a run, by name."""

from typing import Any

from matplotlib.figure import Figure

from flpy.core.errors import unknown
from flpy.plots.results.cases import Run
from flpy.plots.results.grids import heatmap, plans
from flpy.plots.results.metrics import MOST_ROWS, boxes, table, tradeoff
from flpy.plots.results.parts import areas, choke, effort, fleets, seasons
from flpy.plots.results.series import kobe, ribbons
from flpy.plots.results.stocks import by_stock

KINDS: dict[str, Any] = {f.__name__: f for f in (ribbons, tradeoff, kobe, boxes, table, heatmap)}
KINDS |= {f.__name__: f for f in (plans, areas, seasons, effort, fleets, choke)}


def plot(run: Run, kind: str | None = None, *args: Any, **options: Any) -> Figure:
    """Draw a run, and return the figure.

    Parameters
    ----------
    kind
        The name of a function in ``fl.plots``, which takes the other arguments. The default is
        ribbons, or for a run that kept only metrics a table, or trade-offs if that would be long.
    """
    if kind is None:
        cases = next(iter(by_stock(run).values()))
        kind = "ribbons" if cases.yearly() else "table" if len(cases) <= MOST_ROWS else "tradeoff"
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    return KINDS[kind](run, *args, **options)
