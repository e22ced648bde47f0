"""Example data: built-in stocks with a simulated past, and FLR's real examples."""

import os
from collections.abc import Mapping

import pandas as pd

from flpy import io
from flpy.core.errors import InputError, check_integer, unknown
from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.core.tables import builtin_table
from flpy.datasets.examples import fetch

__all__ = ["available", "fetch", "indices", "stock"]

#: Each built-in stock's row in the table of life histories.
CODES = {
    "pollack": "pol",
    "whiting": "whg",
    "brill": "bll",
    "john-dory": "jnd",
    "sandeel": "san",
    "dogfish": "syc2",
    "angler": "ang3",
}
_REAL = {
    "ple4": "North Sea plaice, 1957-2017, with six surveys",
    "ple4sex": "North Sea plaice by sex, 1958-2000",
}
_STOCK_FILES = {"ple4": "ple4.RData", "ple4sex": "ple4sex.RData"}
_INDEX_FILES = {"ple4": "ple4.indices.RData"}
Folder = str | os.PathLike[str] | None


def available() -> pd.DataFrame:
    """The example stocks, by name. The built-in ones need no network.

    >>> available().loc["pollack", "source"]
    'built in'
    """
    species = builtin_table("life_history").set_index("name")["species"]
    rows = {n: ("built in", f"Simulated {species[c]}, with two surveys") for n, c in CODES.items()}
    rows |= {name: ("FLR", text) for name, text in _REAL.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["source", "description"])
    return table.rename_axis("name")


def stock(name: str = "pollack", *, seed: int | None = None, folder: Folder = None) -> Stock:
    """An example stock.

    Parameters
    ----------
    name
        One of ``available()``.
    seed
        For a built-in stock: gives it another past. The default is 1.
    folder
        For one of FLR's: where its file is, so that nothing is downloaded. See ``fetch``.
    """
    if _is_real(name, _STOCK_FILES, seed, folder):
        return io.read_stock(fetch(_STOCK_FILES[name], folder=folder))
    from flpy.datasets.simulated import simulated_stock  # a real stock needs no engine

    return simulated_stock(name, CODES[name], _seed(seed))


def indices(
    name: str = "pollack", *, seed: int | None = None, folder: Folder = None
) -> dict[str, Index]:
    """The surveys of an example stock, by name. The arguments are those of ``stock``."""
    if _is_real(name, _INDEX_FILES, seed, folder):
        return io.read_indices(fetch(_INDEX_FILES[name], folder=folder))
    from flpy.datasets.simulated import simulated_surveys

    return simulated_surveys(stock(name, seed=seed), _seed(seed))


def _seed(seed: int | None) -> int:
    return 1 if seed is None else check_integer("seed", seed, 0)


def _is_real(name: str, files: Mapping[str, str], seed: int | None, folder: Folder) -> bool:
    if name not in CODES and name not in files:
        raise unknown("example", name, [*CODES, *files])
    if name in files and seed is not None:
        raise InputError(f"{name} is a real stock, so it takes no seed=.")
    if name in CODES and folder is not None:
        raise InputError(f"{name} is built in, so it takes no folder=.")
    return name in files
