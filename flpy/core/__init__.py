"""Labelled containers and their NetCDF form."""

from flpy.core.errors import InputError, InputWarning
from flpy.core.stock import Stock
from flpy.core.storage import load

__all__ = ["InputError", "InputWarning", "Stock", "load"]
