"""A metric over a grid of parameters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from flpy.core.errors import InputError, unknown
from flpy.plots import style, ticks
from flpy.plots.results.cases import Run
from flpy.plots.results.metrics import metric_label
from flpy.plots.results.stocks import by_stock, scored, titled
from flpy.plots.words import join, number

_MOST_PANELS, _MOST_TICKS, _MOST_NUMBERS = 24, 7, 64


def heatmap(
    run: Run, metric: Any = None, *, x: str | None = None, y: str | None = None, ax: Any = None
) -> Figure:
    """A metric over two parameters of the grid; over one, a line.

    There is a panel for each operating model, procedure and value of any other parameter, all on
    one scale. Each stock has its own panels and scale. Cells that were not simulated are blank.

    Parameters
    ----------
    metric
        A metric or its name. By default the first of ``performance``.
    x, y
        The parameters on the axes. By default the first two of the grid.
    """
    stocks = by_stock(run)
    cases = next(iter(stocks.values()))
    settings = cases.run.settings.reset_index(drop=True)
    grid = [name for name in run.dataset.attrs["grid"] if name in settings]
    varied = [name for name in grid if settings[name].nunique() > 1]
    if not varied:
        raise InputError("A heat map needs a run with a grid. Give simulate grid={...}.")
    for name in (x, y):
        if name is not None and name not in varied:
            raise unknown("parameter of the grid", name, varied)
    free = iter(name for name in varied if name not in (x, y))
    across = x or next(free, None)
    if across is None or across == y:
        raise InputError("x and y must be two different parameters of the grid.")
    up = y or next(free, None)
    others = [name for name in varied if name not in (across, up)]
    parts = [list(names) for names in (cases.oms, cases.families) if np.unique(names).size > 1]
    parts += [[f"{name} {join(value)}" for value in settings[name]] for name in others]
    titles = pd.Series([", ".join(row) for row in zip(*parts, strict=True)] or [""] * len(cases))
    titles = titles[settings[[across, up or across]].notna().all(axis=1)]
    if titles.nunique() > _MOST_PANELS:
        raise InputError(
            f"That heat map would have {titles.nunique():,} panels; the limit is {_MOST_PANELS}. "
            f"Fix some of {', '.join(['om', 'procedure', *others])} with run.sel(...)."
        )
    count = titles.nunique()
    size = (5.4, 4.0) if count * len(stocks) == 1 else (3.6, 3.0)
    each = count // len(cases.by_om())
    columns = each if each in (2, 3) else 4  # a row for each operating model, if that suits
    if len(stocks) > 1:
        columns = count if 1 < count <= 6 else 3 if count == 1 else columns
    panels = style.panels(ax, count * len(stocks), columns, size, (1.0, 0))
    each_stock = scored(run, stocks, None if metric is None else [metric])
    for place, (stock, scores) in enumerate(each_stock.items()):
        own, label = (
            panels[place * count :][:count],
            metric_label(scores.isel(metric=0), stocks[stock]),
        )
        values = pd.Series(scores["value"].values[..., 0].ravel()).replace(
            [np.inf, -np.inf], np.nan
        )
        scale = Normalize(values.min(), values.max())
        for panel, (title, rows) in zip(own, titles.groupby(titles, sort=False), strict=True):
            part = settings.loc[rows.index]
            style.title(panel, titled(stock, title))
            if values.isna().all():
                style.empty(panel, "No values")
            elif up is None:
                line = values.groupby(part[across]).mean()
                panel.plot(line.index, line.to_numpy(), "o-", color=style.colour(0), markersize=4)
                panel.update_datalim([(0, values.min()), (0, values.max())], updatex=False)
                style.amounts(panel.xaxis, across)
                style.amounts(panel.yaxis, *label)
            else:
                _cells(panel, values.groupby([part[up], part[across]]).mean().unstack(), scale)
                panel.set(xlabel=style.plain(across), ylabel=style.plain(up))
        if up is not None and values.notna().any():
            bar = own[0].figure.colorbar(own[0].images[-1], ax=own, aspect=30)
            style.amounts(bar.ax.yaxis, *label)
    return style.figure(panels[0])


def _cells(panel: Axes, cells: pd.DataFrame, scale: Normalize) -> None:
    panel.imshow(cells.to_numpy(), cmap="viridis", norm=scale, origin="lower", aspect="auto")
    panel.grid(False)
    for axis, labels in ((panel.xaxis, cells.columns), (panel.yaxis, cells.index)):
        places = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
        texts = [
            ticks.Amounts()(float(f"{x:.3g}")) if isinstance(x, float) else style.plain(x)
            for x in labels[places]
        ]
        axis.set_ticks(places, texts, size="small")
    if cells.size <= _MOST_NUMBERS and cells.shape[1] <= 6:
        for (row, column), value in np.ndenumerate(cells.to_numpy()):
            if not np.isnan(value):
                ink = "black" if scale(value) > 0.55 else "white"
                panel.text(column, row, number(value), c=ink, ha="center", va="center", size=8)
