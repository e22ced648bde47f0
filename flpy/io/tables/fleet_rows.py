"""Tidy tables of fleets, as values that each know their keys and their row."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from flpy.core.cells import unguard
from flpy.core.errors import InputError, warn
from flpy.core.slots import FLEET_SLOTS
from flpy.core.text import numbers
from flpy.core.text.sheets import Sheet, read_sheets
from flpy.core.text.source import fault, quote
from flpy.core.vocabulary import nearest
from flpy.io.names import plain, units_in
from flpy.io.tables.headings import LATEST_HEADER, ROLE, Header, rows_below, trimmed
from flpy.io.tables.long import NO_AGE, spelt_alike, whole_labels

KEYS = ("fleet", "stock", "age", "year", "unit", "season", "area", "metier", "iter")
_KEY = {word: role for word, role in ROLE.items() if role in KEYS}
_KEY |= {"fleet": "fleet", "fishery": "fleet", "stock": "stock", "metier": "metier"}
_KEY |= {"métier": "metier"}
_RESULTS = ("effort_by_stock", "choke")
_VALUES = (*(slot for slot in FLEET_SLOTS if slot not in _RESULTS), "stop", "timing")
_VALUE = {plain(name): name for name in _VALUES}
_VALUE |= {"catchsel": "selectivity", "catchq": "catchability", "effshare": "effort_share"}
_VALUE |= {"vcost": "variable_cost", "fcost": "fixed_cost"}
#: Columns that a table of stocks or surveys is unlikely to have.
_TELLING = {"selectivity", "catchability", "effort_share", "quota_share", "landed_share", "stop"}


class Cell(NamedTuple):
    """A value, its keys other than fleet and stock, and where it is. NaN stands for a blank."""

    value: Any
    keys: dict[str, Any]
    place: str


@dataclass
class Rows:
    """Cells by slot, and then by fleet and stock. An empty name stands for every one."""

    source: str
    cells: dict[str, dict[tuple[str, str], list[Cell]]] = field(default_factory=dict)
    #: The labels of each key, in the order in which they came.
    labels: dict[str, dict[Any, None]] = field(default_factory=lambda: defaultdict(dict))
    units: dict[str, str] = field(default_factory=dict)


def as_sheet(frame: pd.DataFrame, number: int | None) -> Sheet:
    """A DataFrame as the CSV file that it would make, with its named index as columns."""
    source = "the DataFrame" if number is None else f"DataFrame {number}"
    if named := [name for name in frame.index.names if name is not None]:
        frame = frame.reset_index([name for name in named if name not in frame.columns])
    rows = [list(map(str, frame.columns))]
    rows += [[_text(value) for value in row] for row in frame.itertuples(index=False)]
    kept = [(line, row) for line, row in enumerate(rows, start=1) if any(row)]
    return Sheet(source, "", [line for line, _ in kept], [row for _, row in kept], None)


def _text(value: object) -> str:
    text = "" if pd.isna(value) is True else str(value).strip()  # type: ignore[call-overload]
    return text.removesuffix(".0") if isinstance(value, float) else text


def _meaning(cell: str) -> tuple[str | None, int | None]:
    """The key or slot that a heading names, and its year if it is like ``effort_2019``."""
    word = plain(unguard(cell))
    if yearly := re.fullmatch(r"(\D+)(\d{4})", word, re.ASCII):
        return _VALUE.get(yearly[1]), int(yearly[2])
    return _KEY.get(word) or _VALUE.get(word), None


def _header(sheet: Sheet) -> Header | None:
    """The first row that names a slot and a key, or else the first that names a slot."""
    found = []
    for place, row in enumerate(sheet.rows[:LATEST_HEADER]):
        names = {_meaning(cell)[0] for cell in row}
        if names.intersection(_VALUES):
            found.append((not names.intersection(KEYS), place))
    if not found:
        return None
    place = min(found)[1]
    cells, below = trimmed(sheet.rows[place]), sheet.rows[place + 1 : place + 2]
    if sheet.delimiter and below and below[0][0] == "1" and len(trimmed(below[0])) > len(cells):
        cells = ["", *cells]  # R's write.table leaves out the heading of the row names
    return Header(place, cells)


def holds_fleets(path: Path) -> bool:
    """Whether a file has a table of fleets, and not one of stocks or surveys."""
    for header in filter(None, map(_header, read_sheets(path))):
        names = {_meaning(cell)[0] or plain(cell) for cell in header.cells}
        if "fleet" in names and not names & {"index", "catchn", "stockn"}:
            return bool(names & _TELLING) or not names & {"age", "year"}
    return False


def _columns(sheet: Sheet, header: Header) -> dict[tuple[str, int | None], int]:
    """The column of each key and slot."""
    columns: dict[tuple[str, int | None], int] = {}
    for column, cell in enumerate(header.cells):
        name, year = _meaning(cell)
        if name and columns.setdefault((name, year), column) != column:
            line = sheet.lines[header.place]
            raise fault(sheet.source, line, f"two columns are headed {quote(cell)}. Keep one.")
    return columns


def _key_column(
    key: str, cells: list[str], lines: list[int], source: str, spellings: dict[str, str]
) -> list[Any]:
    """A column of labels. None, from a blank or ``all``, stands for every label."""
    if key == "fleet":
        if "" in cells:
            raise fault(source, lines[cells.index("")], "this row names no fleet.")
        return spelt_alike(cells, lines, source, spellings).tolist()
    rows = [
        row
        for row, cell in enumerate(cells)
        if not numbers.is_missing(cell) and cell.lower() not in ("all", "unique")
    ]
    labels: list[Any] = [None] * len(cells)
    cells, lines = [cells[row] for row in rows], [lines[row] for row in rows]
    if rows and key in ("age", "year", "iter"):
        found = [
            None if n == NO_AGE else n for n in whole_labels(cells, lines, key, source)[0].tolist()
        ]
    else:
        found = spelt_alike(cells, lines, source, spellings).tolist()
    for row, label in zip(rows, found, strict=True):
        labels[row] = label
    return labels


def _check_range(slot: str, cell: Cell) -> None:
    highest = 1 if slot == "timing" else FLEET_SLOTS[slot].maximum
    if cell.value < 0:
        remedy = "It cannot be negative. Write NA if it is missing."
    elif cell.value > highest * (1 + 1e-6):
        remedy = "It is a share, from 0 to 1. If it is in per cent, divide it by 100."
    else:
        return
    raise InputError(f"{cell.place}: {slot} is {cell.value:g}. {remedy}")


def _values(
    sheet: Sheet, columns: dict[int, str], lines: list[int], rows: list[list[str]], mark: str | None
) -> dict[int, list[Any]]:
    """The columns of slots, as numbers. ``stop`` may hold names."""
    places = [
        (column, row)
        for row in range(len(rows))
        for column, slot in columns.items()
        if slot != "stop" or numbers.is_number(rows[row][column])
    ]
    cells, at = [rows[row][column] for column, row in places], [lines[row] for _, row in places]
    parsed = numbers.parse(cells, at, sheet.source, mark, semicolons=sheet.delimiter == ";")
    values: dict[int, list[Any]] = {c: [unguard(row[c]) for row in rows] for c in columns}
    for (column, row), value in zip(places, parsed.tolist() if cells else [], strict=True):
        values[column][row] = value
    return values


def _add_sheet(
    found: Rows, sheet: Sheet, header: Header, decimal: str | None, spellings: dict[str, Any]
) -> list[str]:
    """Add a table's cells, and return the headings that were not read."""
    columns = _columns(sheet, header)
    slots = {column: name for (name, _), column in columns.items() if name in _VALUES}
    numeric = [column for column, slot in slots.items() if slot != "stop"]

    def is_heading(row: list[str]) -> bool:
        cells = dict(enumerate(row))
        fleet = cells.get(columns.get(("fleet", None), -1), "")
        is_nameless = ("fleet", None) in columns and not plain(fleet)
        has_value = any(re.match(r"[-+.,]?\d", cells.get(column, "")) for column in numeric)
        return is_nameless and bool(numeric) and not has_value

    def is_note(row: list[str]) -> bool:
        is_total = re.fullmatch(r"(grand )?(totals?|sum|mean|average):?", row[0], re.IGNORECASE)
        return bool(is_total) or (len(header.cells) > 1 and not any(row[1:]))

    lines, rows = rows_below(sheet, header, is_heading, is_note)
    keys = {
        key: _key_column(key, [row[column] for row in rows], lines, sheet.source, spellings[key])
        for (key, _), column in columns.items()
        if key in KEYS
    }
    years = {column: year for (_, year), column in columns.items() if year is not None}
    if years and "year" in keys:
        shown = quote(header.cells[min(years)])
        raise fault(
            sheet.source, lines[0], f"{shown} names a year, and so does a column. Keep one."
        )
    values = _values(sheet, slots, lines, rows, decimal)
    seen: dict[tuple[Any, ...], str] = {}
    for row, line in enumerate(lines):
        # A DataFrame has no name, and its rows count from 0.
        short = f"line {line}" if sheet.name else f"row {line - 2}"
        place = f"{sheet.source}, {short}"
        own = {key: labels[row] for key, labels in keys.items() if labels[row] is not None}
        if (first := seen.setdefault(tuple(own.items()), short)) != short:
            raise InputError(
                f"{place}: {in_words(own) or 'the fleet'} was already given on {first}. Keep one "
                f"of them, or tell them apart in a column named {', '.join(KEYS[:-1])} or iter."
            )
        for key, label in own.items():
            found.labels[key][label] = None
        owner = own.pop("fleet", ""), own.pop("stock", "")
        for column, slot in slots.items():
            cell = Cell(
                values[column][row],
                own | ({"year": years[column]} if column in years else {}),
                place,
            )
            if slot != "stop":
                _check_range(slot, cell)
            found.cells.setdefault(slot, {}).setdefault(owner, []).append(cell)
    for column, slot in slots.items():
        if units := units_in(header.cells[column], slot):
            found.units[slot] = units
    return [
        cell for column, cell in enumerate(header.cells) if cell and column not in columns.values()
    ]


def in_words(keys: dict[str, Any]) -> str:
    """Keys for a message, as in ``fleet trawl, age 2``."""
    return ", ".join(f"{key} {label}" for key, label in keys.items() if label != "")


def read_rows(sheets: list[Sheet], decimal: str | None) -> Rows:
    """The cells of all the tables. A workbook may have other sheets too."""
    found = Rows(sheets[0].source if len(sheets) == 1 else "the tables")
    spellings: dict[str, dict[str, str]] = defaultdict(dict)
    unread, skipped = [], []
    for sheet in sheets:
        if header := _header(sheet):
            unread += _add_sheet(found, sheet, header, decimal, spellings)
        else:
            skipped.append(sheet)
    for sheet in skipped:
        is_page = sheet.name and not sheet.delimiter
        if not is_page or len(skipped) == len(sheets):
            start = quote(",".join(sheet.rows[0])) if sheet.rows else "nothing"
            raise InputError(
                f"{sheet.source}: expected a header with 'fleet' and any of {', '.join(_VALUES)}, "
                f"found {start}."
            )
        warn(f"{sheet.source} has no column that a Fleet takes, and is not read.")
    if unread:
        guesses = {cell: nearest(cell, [*_VALUES, *KEYS]) for cell in unread}
        listed = (
            quote(cell) + f" (is it {guess}?)" * bool(guess) for cell, guess in guesses.items()
        )
        warn(f"{found.source}: a Fleet has no place for these columns: {', '.join(listed)}.")
    return found
