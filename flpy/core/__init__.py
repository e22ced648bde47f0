"""Labelled containers and their NetCDF form."""

from flpy.core.errors import InputError, InputWarning
from flpy.core.fleet import Fleet
from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.core.storage import load, save

__all__ = ["Fleet", "Index", "InputError", "InputWarning", "Stock", "load", "save"]
