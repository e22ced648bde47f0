"""Limits on the size of input. They are far above any real stock, and stop absurd files early."""

from flpy.core.errors import InputError

MAX_AGES = 1_000
MAX_YEARS = 20_000
MAX_ITERS = 10_000_000
#: Values in one slot of a container: 2 GiB of doubles.
MAX_CELLS = 2**28
#: Bytes in a text file, workbook or R file, after decompression.
MAX_FILE_BYTES = 2**30
#: Bytes that ``load`` reads into memory. Larger results open with ``lazy=True``.
MAX_LOAD_BYTES = 2**34
#: A NetCDF file's arrays may take this many times its size on disk, or ``FREE_BYTES`` if more.
MAX_EXPANSION = 200
FREE_BYTES = 2**28

_LENGTHS = {"age": MAX_AGES, "year": MAX_YEARS, "iter": MAX_ITERS}


def check_size(where: object, what: str, size: int, limit: int) -> None:
    """Refuse a size above its limit. ``where`` is a file or slot; ``what`` is a plural noun."""
    if size > limit:
        raise InputError(
            f"{where} has {size:,} {what}, above the limit of {limit:,}. "
            "Check that it is not damaged, or split it into smaller parts."
        )


def check_shape(where: object, **sizes: int) -> None:
    """Refuse an array, before it is made, from the length of each dimension.

    >>> check_shape("catch.txt", age=10, year=61)
    """
    cells = 1
    for dimension, size in sizes.items():
        check_size(where, f"{dimension}s", size, _LENGTHS.get(dimension, MAX_CELLS))
        cells *= int(size)
    check_size(where, "values", cells, MAX_CELLS)
