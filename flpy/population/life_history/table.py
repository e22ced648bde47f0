"""From a table with one stock per row to the arguments of LifeHistory."""

import difflib
import os
from collections.abc import Collection
from typing import Any

import pandas as pd

from flpy.core.errors import InputError, warn
from flpy.core.text.columns import read_columns


def arguments_by_stock(
    table: pd.DataFrame | str | os.PathLike[str], options: Collection[str]
) -> dict[str, dict[str, Any]]:
    """Each stock's filled cells, from the columns that are among the options."""
    known = {*options, "minfbar", "maxfbar"} - {"name"}
    if not isinstance(table, pd.DataFrame):
        table = read_columns(table, known, text=("stock", "name"))
        table.index = pd.RangeIndex(1, len(table) + 1)
    frame = table.rename(columns=lambda column: str(column).strip().lower()).dropna(how="all")
    if frame.empty:
        raise InputError("The life-history table has no stocks. Give each a row.")
    if not frame.columns.is_unique:
        raise InputError("The life-history table has two columns of one name. Keep one.")
    label = next((column for column in ("stock", "name") if column in frame), None)
    names = pd.Index(frame[label] if label else frame.index)
    if names.hasnans or not names.is_unique:
        raise InputError("Every stock in the life-history table needs a name of its own.")
    for column in sorted(set(frame) - known):
        for meant in difflib.get_close_matches(column, known - set(frame), n=1, cutoff=0.75):
            warn(f"The column {column!r} is not used. Did you mean {meant!r}?")
    stocks = {}
    for name, (_, row) in zip(map(str, names), frame.iterrows(), strict=True):
        cells = {key: _number(value) for key, value in row.dropna().items() if key in known}
        if {"minfbar", "maxfbar"} & set(cells):
            cells["fbar_ages"] = (cells.pop("minfbar", None), cells.pop("maxfbar", None))
        stocks[name.strip()] = cells
    return stocks


def _number(cell: Any) -> Any:
    """The cell as an int or a float if it can be one; text names an estimator, or is refused."""
    try:
        number = float(cell)
    except (TypeError, ValueError):
        return cell
    return int(number) if number.is_integer() else number
