"""Implementation: from the rule's output to what the fishery does."""

from flpy.mse.implement.fishery import EffortLimit, Error
from flpy.mse.implement.forecast import Forecast
from flpy.mse.implement.quota import Allocation, BiomassQuota, UnprojectedQuota

__all__ = ["Allocation", "BiomassQuota", "EffortLimit", "Error", "Forecast", "UnprojectedQuota"]
