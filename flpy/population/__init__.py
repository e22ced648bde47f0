"""Recruitment, equilibrium, projection and life history."""

from flpy.core.guidance import explain_classes as _explain_classes
from flpy.population.advice import Catch, Effort, F, HarvestRate, Landings
from flpy.population.biology import CohortGrowth, Trend
from flpy.population.brp import BRP
from flpy.population.catch_options import catch_options
from flpy.population.deviates import AR1, Regimes, Resampled
from flpy.population.equilibrium import Equilibrium
from flpy.population.life_history import LifeHistory
from flpy.population.projection import project, project_fleets
from flpy.population.recruitment import StockRecruit
from flpy.population.targets import Ratio

__all__ = [
    "AR1",
    "BRP",
    "Catch",
    "CohortGrowth",
    "Effort",
    "Equilibrium",
    "F",
    "HarvestRate",
    "Landings",
    "LifeHistory",
    "Ratio",
    "Regimes",
    "Resampled",
    "StockRecruit",
    "Trend",
    "catch_options",
    "project",
    "project_fleets",
]

_explain_classes(AR1, Catch, CohortGrowth, LifeHistory, Ratio, Regimes, Resampled, Trend)
