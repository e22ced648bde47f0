"""The real stocks, read from their authors' files."""

from functools import cache

import pandas as pd

from flpy import io
from flpy.core.errors import InputError
from flpy.core.index import Index
from flpy.core.slots import NUMBERS, TOTALS
from flpy.core.stock import Stock
from flpy.core.tables import builtin_table
from flpy.datasets import rock_sole
from flpy.datasets.originals import Folder, Original, known_files, obtain

FLR = "flr/FLCore"


@cache
def catalogue() -> pd.DataFrame:
    """A row for each stock, by name."""
    names = ["object", "surveys_path"]
    table = builtin_table("real-stocks").set_index("name")
    return table.fillna(dict.fromkeys(names, ""))


def files(name: str) -> list[Original]:
    """The stock's file, and that of its surveys if it is another."""
    paths = dict.fromkeys(catalogue().loc[name, ["path", "surveys_path"]])
    return [known_files()[path] for path in paths if path]


def stock(name: str, folder: Folder) -> Stock:
    """The stock, with its source and licence at the head of its description."""
    row, file = catalogue().loc[name], files(name)[0]
    path = obtain(file, folder)
    if name == "rock-sole-bering":
        found = rock_sole.stock(path)
    else:
        found = io.read_stock(path, row["object"] or None)
    if file.repo == FLR:
        return found
    if name == "herring-norwegian":
        found = _norwegian_herring(found)
    source = f"From {file.repo} on GitHub, commit {file.commit[:7]}; licence: {file.licence}."
    return found.replace(name=row["description"], description=f"{source} {found.description}")


def _norwegian_herring(fitted: Stock) -> Stock:
    """The SAM fit counts millions, where flpy assumes thousands, and its last year has no catch."""
    past = fitted.sel(year=fitted.years[:-1])
    slots = {slot: past.dataset[slot] for slot in (*NUMBERS, *TOTALS) if slot in past.dataset}
    return past.replace(
        description="By SAM, with its numbers in thousands and without 2024, which has no catch.",
        **{slot: values.copy(data=1000 * values.values) for slot, values in slots.items()},
    )


def indices(name: str, folder: Folder) -> dict[str, Index]:
    """The stock's surveys, each on its own scale."""
    table = catalogue()
    if not table.loc[name, "surveys"]:
        others = ", ".join(table.index[table["surveys"] > 0])
        raise InputError(f"{name} comes without surveys. The real stocks with some are {others}.")
    path = obtain(files(name)[-1], folder)
    return rock_sole.indices(path) if name == "rock-sole-bering" else io.read_indices(path)
