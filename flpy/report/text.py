"""Numbers and tables as text."""

import math
import re
import textwrap
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

MISSING = "n/a"


def number(value: Any) -> str:
    """A number to three significant figures, or whole if it is larger; anything else as it is.

    >>> [number(value) for value in (0.012345, 2.0, 123456.7, 3e-9, 2017, float("nan"))]
    ['0.0123', '2.00', '123,457', '3.00e-09', '2017', 'n/a']
    """
    if value is None or value is pd.NA:
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    if math.isnan(size):
        return MISSING
    if size == 0:
        return "0"
    if not 1e-5 <= size < 1e12:
        return f"{value:.2e}"
    text = f"{value:,.{max(2 - math.floor(math.log10(size)), 0)}f}"
    return re.sub(r"(\.\d{3}\d*?)0*$", r"\1", text)


def printable(text: object) -> str:
    """A user's text on one line, without the characters that would steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(text))


def paragraph(text: object, first: str = "", rest: str = "") -> str:
    """Printable text in lines of 100 characters, with a prefix on the first and on the rest."""
    return textwrap.fill(
        printable(text), 100, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def listing(names: Iterable[str]) -> str:
    """Names as in a sentence.

    >>> listing("abc")
    'a, b and c'
    """
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """A table with plain headings, and with its row labels as columns unless they only count."""
    unlabelled = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    headings = [join(heading) for heading in table.columns]
    body = table.set_axis(headings, axis="columns").reset_index(drop=True)
    if unlabelled:
        return body
    labels = table.index.to_frame(index=False)
    labels.columns = [name or "" for name in table.index.names]
    return pd.concat([labels.map(join), body], axis="columns")


def join(label: Any) -> str:
    """A label, or the parts of one joined with spaces.

    >>> join(("BB3yr", 0.8, 0.30000000000000004, 1.0))
    'BB3yr 0.8 0.3 1'
    """
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in parts)


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers, which are set flush right."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def as_text(table: pd.DataFrame, *, rows: int = 40, width: int = 120, right: bool = False) -> str:
    """A table for the terminal. Columns that do not fit go below, beside their labels again.

    Numbers are set flush right, and with ``right`` so is all but the labels.
    """
    shown = flat(table.head(rows))
    count = shown.shape[1] - table.shape[1]
    columns: list[list[str]] = []
    for heading, column in shown.items():
        cells = [printable(heading), *(printable(number(value)) for value in column)]
        is_right = is_numeric(column) or (right and len(columns) >= count)
        pad, size = str.rjust if is_right else str.ljust, max(map(len, cells))
        columns.append([pad(cell, size) for cell in cells])
    labels, blocks = columns[:count], [columns[:count]]
    for column in columns[count:]:
        used = sum(len(cells[0]) + 2 for cells in blocks[-1])
        if labels and len(blocks[-1]) > count and used + len(column[0]) > width:
            blocks.append(list(labels))
        blocks[-1].append(column)
    text = "\n\n".join(
        "\n".join("  ".join(line).rstrip() for line in zip(*block, strict=True)) for block in blocks
    )
    return text + (f"\n... and {len(table) - rows:,} more rows" if len(table) > rows else "")
