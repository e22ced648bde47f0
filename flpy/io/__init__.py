"""Other programs' file formats."""

from flpy.io.read import read_indices, read_recruitment, read_stock, read_table
from flpy.io.write import write_indices, write_stock

__all__ = [
    "read_indices",
    "read_recruitment",
    "read_stock",
    "read_table",
    "write_indices",
    "write_stock",
]
