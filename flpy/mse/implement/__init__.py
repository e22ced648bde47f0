"""Implementation: from the rule's output to what the fishery does."""

from flpy.mse.implement.forecast import Forecast

__all__ = ["Forecast"]
