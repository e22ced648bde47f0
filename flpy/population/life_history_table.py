"""From a table with one stock per row to the arguments of LifeHistory."""

import difflib
import io
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from flpy.core.errors import InputError, warn

_LARGEST_FILE = 10_000_000


def arguments_by_stock(
    table: pd.DataFrame | str | os.PathLike[str], options: Collection[str]
) -> dict[str, dict[str, Any]]:
    """Each stock's filled cells, from the columns that are among the options."""
    frame = table if isinstance(table, pd.DataFrame) else _read(Path(table))
    frame = frame.rename(columns=lambda column: str(column).strip().lower()).dropna(how="all")
    if not frame.columns.is_unique:
        raise InputError("The life-history table has two columns of one name. Keep one.")
    label = next((column for column in ("stock", "name") if column in frame), None)
    names = pd.Index(frame[label] if label else frame.index)
    if names.hasnans or not names.is_unique:
        raise InputError("Every stock in the life-history table needs a name of its own.")
    known = {*options, "minfbar", "maxfbar"} - {"name"}
    for column in sorted(set(frame) - known):
        for meant in difflib.get_close_matches(column, known - set(frame), n=1, cutoff=0.75):
            message = f"The column {column!r} is not used. Did you mean {meant!r}?"
            warn(message)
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


def _read(path: Path) -> pd.DataFrame:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError("it is over 10 MB")
        raw = path.read_bytes()
        try:
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        lines = [line for line in text.splitlines() if line.strip() and line[0] != "#"]
        separator = max(",;\t", key="".join(lines[:1]).count)
        if separator != ",":  # then a comma is a decimal mark
            lines = [line.replace(",", ".") for line in lines]
        # With the header read as a row, a longer row is an error and not taken for an index.
        rows = pd.read_csv(io.StringIO("\n".join(lines)), sep=separator, dtype=str, header=None)
        return rows[1:].set_axis(rows.iloc[0], axis=1).dropna(axis=1, how="all")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a CSV table: {error}") from None
