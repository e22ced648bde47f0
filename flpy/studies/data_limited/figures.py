"""The paper's figures, drawn from the study's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import flpy as fl
from flpy.studies.data_limited.scenario import HISTORIES

LABELS = {"ssb_rel": "SSB / BMSY", "catch_rel": "Catch / MSY", "risk": "Risk below Blim"}
VARIED = {
    "sigma_R": "Recruitment SD",
    "rho_R": "Recruitment\nautocorrelation",
    "steepness": "Steepness",
    "sigma_obs": "Observation SD",
    "rho_obs": "Observation\nautocorrelation",
    "status": "Starting SSB / BMSY",
    "years": "Years managed",
}
PRECAUTIONARY = 0.055


def _shown(oms: Any, most: int) -> list[str]:
    """Some of the stocks: those that the paper shows first."""
    stocks = list(dict.fromkeys(om.rpartition(" ")[0] for om in oms))
    chosen = sorted(stocks, key=lambda s: s not in ("ang3", "pol", "syc2", "bll", "jnd", "san"))
    return [stock for stock in stocks if stock in chosen[:most]]


def _by_history(ax: Any, table: pd.DataFrame, stock: str, metric: str) -> None:
    for place, history in enumerate(HISTORIES):
        line = table[metric][table.index.get_level_values("om") == f"{stock} {history}"]
        along = line.index.get_level_values(-1).astype(float)
        ax.plot(along, line.values, color=fl.plots.style.colour(place), label=history)


def _legend(figure: Any, ax: Any) -> None:
    entries = ax.get_legend_handles_labels()
    fl.plots.style.legend(figure, *entries, loc="outside upper center", ncols=3)


def fitness(table: pd.DataFrame) -> Any:
    """Figure 9: the precautionary fitness of each case, with a cross where the risk is too high."""
    stocks = _shown(table.index.unique("om"), len(table))
    histories = [h for h in HISTORIES if f"{stocks[0]} {h}" in table.index]
    size = (10, 1.4 + 0.22 * len(stocks))
    figure, axes = fl.plots.style.grid(1, len(histories), size, sharey=True)
    for ax, history in zip(axes.flat, histories, strict=True):
        rows = [f"{stock} {history}" for stock in stocks]
        cases = table.loc[rows[0]].index
        values, risk = (table[name].unstack().loc[rows, cases] for name in ("fitness_pa", "risk"))
        image = ax.imshow(values, aspect="auto", cmap="YlGnBu", vmin=-8, vmax=0)
        high = np.argwhere(risk.values >= PRECAUTIONARY)
        ax.scatter(*high.T[::-1], marker="x", s=14, color=fl.plots.style.colour(3), linewidths=1)
        ax.set_xticks(range(len(cases)), cases, rotation=90)
        ax.set_yticks(range(len(stocks)), map(fl.plots.style.plain, stocks))
        fl.plots.style.title(ax, history)
        ax.grid(False)
    figure.colorbar(image, ax=axes, label="Fitness", extend="min")
    return figure


def pure_harvest_rate(table: pd.DataFrame) -> Any:
    """Figure 4."""
    stocks = _shown(table.index.unique("om"), 6)
    size = (1.8 + 1.5 * len(stocks), 4.4)
    figure, axes = fl.plots.style.grid(2, len(stocks), size, sharex=True, sharey=True)
    for row, period in zip(axes, table.columns, strict=True):
        for ax, stock in zip(row, stocks, strict=True):
            cells = table.loc[f"{stock} random", period].unstack("status")
            cells = cells.reindex(columns=np.arange(6) / 2)
            edges = (np.arange(7) / 2, np.linspace(0, 1, len(cells) + 1))
            image = ax.pcolormesh(*edges, cells.values, vmin=0, vmax=2, cmap="YlGnBu")
            fl.plots.style.title(ax, f"{stock}, {period}")
    figure.supxlabel("Starting SSB / BMSY (the last band is open)", fontsize="medium")
    figure.supylabel("Catch / total biomass", fontsize="medium")
    figure.colorbar(image, ax=axes, label="Mean catch / MSY", extend="max")
    return figure


def sensitivity(table: pd.DataFrame) -> Any:
    """Figure 5."""
    figure, axes = fl.plots.style.grid(3, len(VARIED), (12, 5.6), sharex="col", sharey="row")
    for row, metric in zip(axes, LABELS, strict=True):
        row[0].set_ylabel(LABELS[metric])
        for ax, varied in zip(row, VARIED, strict=True):
            _by_history(ax, table.xs(varied, level="varied"), "pol", metric)
    for ax, text in zip(axes[-1], VARIED.values(), strict=True):
        ax.set_xlabel(text)
    _legend(figure, axes[0, 0])
    return figure


def multiplier_scan(table: pd.DataFrame) -> Any:
    """Figure 7a."""
    stocks = _shown(table.index.unique("om"), 6)
    size = (2.4 + 1.4 * len(stocks), 5.6)
    figure, axes = fl.plots.style.grid(3, len(stocks), size, sharex=True, sharey="row")
    for row, metric in zip(axes, LABELS, strict=True):
        row[0].set_ylabel(LABELS[metric])
        for ax, stock in zip(row, stocks, strict=True):
            _by_history(ax, table, stock, metric)
    for top, stock in zip(axes[0], stocks, strict=True):
        fl.plots.style.title(top, stock)
    figure.supxlabel("Multiplier x", fontsize="medium")
    _legend(figure, axes[0, 0])
    return figure


def searches(table: pd.DataFrame) -> Any:
    """Figure 8, with the winners' fitness on fresh random numbers and the authors'."""
    groups: Mapping[Any, pd.DataFrame] = dict(iter(table.groupby(["objective", "om"], sort=False)))
    figure, axes = fl.plots.style.grid(1, len(groups), (12, 4.4), sharey=True)
    for ax, ((objective, om), rows) in zip(axes.flat, groups.items(), strict=True):
        names = [f"{key[2]}{', conditional cap' * key[3]}" for key in rows.index]
        ax.barh(names, rows["fitness"], color=fl.plots.style.colour(5), label="flpy")
        ax.scatter(
            rows["fresh fitness"], names, marker="+", color=fl.plots.style.colour(3), label="Afresh"
        )
        ax.scatter(rows["published"], names, marker="|", color="black", label="The authors'")
        fl.plots.style.title(ax, f"{om}, {objective}")
        ax.set_xlabel("Fitness")
    axes[0, 0].invert_yaxis()
    _legend(figure, axes[0, 0])
    return figure
