"""Estimators: from the data to what is believed about the stock."""

from flpy.management.estimate.assessment import Assessment
from flpy.management.estimate.base import Estimate
from flpy.management.estimate.bayesian import NUTS
from flpy.management.estimate.shortcut import Perfect, Shortcut

__all__ = ["NUTS", "Assessment", "Estimate", "Perfect", "Shortcut"]
