"""Recruitment, equilibrium, projection and life history."""

from flpy.population.advice import Catch, Effort, F, HarvestRate, Landings
from flpy.population.brp import BRP
from flpy.population.deviates import AR1, Regimes, Resampled
from flpy.population.life_history import LifeHistory
from flpy.population.recruitment import StockRecruit

__all__ = [
    "AR1",
    "BRP",
    "Catch",
    "Effort",
    "F",
    "HarvestRate",
    "Landings",
    "LifeHistory",
    "Regimes",
    "Resampled",
    "StockRecruit",
]
