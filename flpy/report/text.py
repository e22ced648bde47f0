"""Numbers and tables as text."""

import re
import textwrap

import pandas as pd

from flpy.plots.words import join, number
from flpy.plots.words import listing as listing


def printable(text: object) -> str:
    """A user's text on one line, without the characters that would steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(text))


def paragraph(text: object, first: str = "", rest: str = "") -> str:
    """Printable text in lines of 100 characters, with a prefix on the first and on the rest."""
    return textwrap.fill(
        printable(text), 100, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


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
