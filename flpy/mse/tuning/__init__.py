"""Tuning the parameters of a procedure."""

from flpy.mse.tuning.fitness import fischer_metrics, fitness_msy, fitness_msy_pa
from flpy.mse.tuning.result import Tuning
from flpy.mse.tuning.search import tune

__all__ = ["Tuning", "fischer_metrics", "fitness_msy", "fitness_msy_pa", "tune"]
