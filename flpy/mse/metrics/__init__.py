"""Performance metrics."""

from flpy.mse.metrics.base import Metric

__all__ = ["Metric"]
