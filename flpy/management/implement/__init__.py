"""Implementation: from the rule's output to what the fishery does."""

from flpy.management.forecast import Forecast
from flpy.management.implement.banking import BankAndBorrow
from flpy.management.implement.fishery import Closure, EffortLimit, Error
from flpy.management.implement.quota import Allocation, BiomassQuota, UnprojectedQuota

__all__ = [
    "Allocation",
    "BankAndBorrow",
    "BiomassQuota",
    "Closure",
    "EffortLimit",
    "Error",
    "Forecast",
    "UnprojectedQuota",
]
