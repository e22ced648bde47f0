"""The grid of Ftarget by Btrigger, for the report of a run that varies both."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from flpy.core.errors import InputError
from flpy.report.scores import main_gain
from flpy.report.stocks import Judged
from flpy.results.metrics.base import by_name
from flpy.results.scoring import kept_metrics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CELLS = 1250  # more would make the page several megabytes


def plan_grids(stocks: Mapping[str, Judged], metrics: Any) -> Iterator[tuple[str, "Figure"]]:
    """Each such grid with its caption, by the metrics that were chosen or else by ICES's own."""
    for stock, (runs, scores, answer) in stocks.items():
        risks = [m for m in answer.measures.values() if m.is_risk and m.limit is not None]
        grids = {
            name: cases.run
            for name, cases in runs.items()
            if len(cases.run.dataset.attrs["grid"]) > 1 and len(cases) <= _MOST_CELLS
        }
        if not risks or not grids or isinstance(metrics, pd.DataFrame):
            continue
        from matplotlib import pyplot as plt

        from flpy.plots.results.grids import plan_axes, plans

        given = {} if metrics is None else by_name(metrics)
        catch, risk = (given.get(name, name) for name in (main_gain(scores), risks[0].name))
        for name, run in grids.items():
            if not all(plan_axes(run)):
                continue
            chosen = (catch, risk) if given or kept_metrics(run.dataset) else ()
            try:
                with plt.ioff():
                    figure = plans(run, *chosen, limit=risks[0].limit or 0.0)
            except InputError:  # too many cells or panels for a figure; the table has them all
                continue
            plt.close(figure)
            yield ", ".join(filter(None, ["Ftarget by Btrigger", stock, name])), figure
