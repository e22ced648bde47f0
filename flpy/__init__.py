"""Fisheries modelling and management strategy evaluation."""

import importlib as _importlib
import types as _types
import typing as _typing

from flpy import assess, datasets
from flpy.core import Fleet, Index, InputError, InputWarning, Stock, load, save
from flpy.core import guidance as _guidance
from flpy.core.version import __version__ as __version__
from flpy.ecosystem import (
    AutoregressivePrice,
    Economics,
    Predation,
    Predator,
    Prey,
    TimeSeries,
    links,
)
from flpy.io import (
    read_indices,
    read_recruitment,
    read_stock,
    read_table,
    write_indices,
    write_stock,
)
from flpy.mse import (
    Decision,
    OperatingModel,
    Procedure,
    Results,
    StochasticBRP,
    Tuning,
    View,
    advise,
    estimate,
    implement,
    indicators,
    metrics,
    observe,
    rules,
    simulate,
    tune,
    tuning,
)
from flpy.population import (
    AR1,
    BRP,
    Catch,
    CohortGrowth,
    Effort,
    Equilibrium,
    F,
    HarvestRate,
    Landings,
    LifeHistory,
    Ratio,
    Regimes,
    Resampled,
    StockRecruit,
    Trend,
    catch_options,
    project,
    project_fleets,
)

if _typing.TYPE_CHECKING:
    from flpy import plots, studies

__all__ = [
    "AR1",
    "BRP",
    "AutoregressivePrice",
    "Catch",
    "CohortGrowth",
    "Decision",
    "Economics",
    "Effort",
    "Equilibrium",
    "F",
    "Fleet",
    "HarvestRate",
    "Index",
    "InputError",
    "InputWarning",
    "Landings",
    "LifeHistory",
    "OperatingModel",
    "Predation",
    "Predator",
    "Prey",
    "Procedure",
    "Ratio",
    "Regimes",
    "Resampled",
    "Results",
    "StochasticBRP",
    "Stock",
    "StockRecruit",
    "TimeSeries",
    "Trend",
    "Tuning",
    "View",
    "advise",
    "assess",
    "catch_options",
    "datasets",
    "estimate",
    "implement",
    "indicators",
    "links",
    "load",
    "metrics",
    "observe",
    "plots",
    "project",
    "project_fleets",
    "read_indices",
    "read_recruitment",
    "read_stock",
    "read_table",
    "rules",
    "save",
    "simulate",
    "studies",
    "tune",
    "tuning",
    "write_indices",
    "write_stock",
]

_guidance.explain_classes(assess, links, Economics, Predator, Predation, Prey, AutoregressivePrice)


def __getattr__(name: str) -> _types.ModuleType:
    """Import on first use what would make ``import flpy`` slow."""
    if name in ("plots", "studies"):
        return _importlib.import_module(f"flpy.{name}")
    raise _guidance.no_such_name(_importlib.import_module(__name__), name)


def __dir__() -> list[str]:
    return list(__all__)
