"""A run taken apart by stock, so that each is drawn against its own past and reference points."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError
from flpy.plots.results.cases import Cases, Run
from flpy.results.cases import stock_names


class Group(NamedTuple):
    """The cases that share a panel, by their numbers among those of their stock."""

    title: str
    stock: str
    cases: Cases
    members: np.ndarray


def by_stock(run: Run) -> dict[str, Cases]:
    """Each stock's cases. A run of one stock has it under the empty name."""
    names = stock_names(run.dataset)
    return {name: Cases(run.sel(stock=name)) for name in names} or {"": Cases(run)}


def titled(*parts: str) -> str:
    """The parts of a title that are not blank."""
    return ", ".join(filter(None, parts))


def by_model(stocks: Mapping[str, Cases]) -> list[Group]:
    """A group for each stock in each operating model."""
    return [
        Group(titled(stock, om * (len(cases.by_om()) > 1)), stock, cases, members)
        for stock, cases in stocks.items()
        for om, members in cases.by_om().items()
    ]


def scored(
    run: Run, stocks: Mapping[str, Cases], metrics: Any, *, by_iteration: bool = False
) -> dict[str, Any]:
    """The same metrics for every stock, each in its own units."""
    whole = run.by_iteration(metrics) if by_iteration else run.scores(metrics)
    if "" in stocks:
        return {"": whole}
    found, shared = {}, run.inputs.attrs["series_units"]
    for stock, cases in stocks.items():
        units = dict(zip(whole["metric"].values, whole["units"].values, strict=True))
        if not cases.run.inputs.attrs["series_units"].items() <= shared.items():
            with suppress(InputError):  # a metric of an area that this stock lacks
                own = cases.run.scores(metrics)
                units |= dict(zip(own["metric"].values, own["units"].values, strict=True))
        listed = np.array([units[name] for name in whole["metric"].values], object)
        found[stock] = whole.sel(stock=stock).assign_coords(units=("metric", listed))
    return found
