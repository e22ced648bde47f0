"""Other programs' file formats."""

from flpy.io.read import read_stock

__all__ = ["read_stock"]
