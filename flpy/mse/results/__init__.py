"""The results of a simulation: their series, performance, selection, joining and display."""

from flpy.mse.results.context import background
from flpy.mse.results.run import Results

__all__ = ["Results", "background"]
