"""The eight metrics of Table 2.6, and the utility of equation 2.16."""

from typing import Any

import numpy as np
import pandas as pd

import flpy as fl
from flpy.studies.pws_herring.management import LIMITS
from flpy.studies.pws_herring.world import LIMIT

UTILITY = {"catch_t": (3000.0, 20_000.0), "aav": (1.0, 0.0), "b_average": (0.5, 1.0)}
DESCRIPTIONS = {
    "catch_t": "Mean yearly catch (t)",
    "aav": "Mean yearly change in catch, over the mean catch",
    "b_average": "Mean biomass, relative to that with no fishing",
    "b_final": "Biomass in the last year, relative to that with no fishing",
    "b_lowest": "Lowest biomass, relative to that with no fishing",
    "p_below": "Share of years with biomass below 19,958 t",
    "p_closed": "Share of years with biomass below the rule's own limit",
    "harvest_rate": "Median of catch over biomass",
    "utility": "Geometric mean of the utilities of catch, its variation and mean biomass",
}
BETTER = dict.fromkeys(("catch_t", "b_average", "b_final", "b_lowest", "utility"), "higher")
BETTER |= dict.fromkeys(("aav", "p_below", "p_closed"), "lower")


def _harvest_rate(run: Any) -> np.ndarray:
    return run.catch / run.ssb


def metrics(limit: float = LIMIT) -> dict[str, fl.metrics.Metric]:
    """The medians over replicates, for a rule that closes the fishery at ``limit`` tonnes."""
    m = fl.metrics
    eight = {
        "catch_t": m.mean("catch"),
        "aav": m.aav_zahner(),
        "b_average": m.mean("ssb", relative_to="ssb_unfished"),
        "b_final": m.final("ssb", relative_to="ssb_unfished"),
        "b_lowest": m.lowest("ssb", relative_to="ssb_unfished"),
        "p_below": m.share("ssb", below=LIMIT),
        "p_closed": m.share("ssb", below=limit),
        "harvest_rate": m.median(_harvest_rate),
    }
    return {name: metric.replace(across="median") for name, metric in eight.items()}


def performance(run: fl.Results) -> pd.DataFrame:
    """A row for each rule. The run must have kept ``ssb_unfished``."""
    table = run.performance(metrics())
    for rule in table.index.intersection(list(LIMITS)):
        closed = {"p_closed": metrics(LIMITS[rule])["p_closed"]}
        table.loc[rule, "p_closed"] = run.performance(closed).loc[rule, "p_closed"]
    table.loc[table.index == "No Fishing", "p_closed"] = 1.0  # closed at any biomass
    return table.assign(utility=fl.metrics.utility(table, UTILITY))
