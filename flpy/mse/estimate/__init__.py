"""Estimators: from the data to what is believed about the stock."""

from flpy.mse.estimate.assessment import Assessment
from flpy.mse.estimate.base import Estimate
from flpy.mse.estimate.bayesian import NUTS
from flpy.mse.estimate.shortcut import Perfect, Shortcut

__all__ = ["NUTS", "Assessment", "Estimate", "Perfect", "Shortcut"]
