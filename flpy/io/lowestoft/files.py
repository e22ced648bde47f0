"""The Lowestoft (VPA suite) data and tuning files of Darby and Flatman (1994), which SAM shares."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from flpy.core.cells import unguard
from flpy.core.errors import InputError, warn
from flpy.core.limits import check_size
from flpy.core.text import numbers
from flpy.core.text.source import fault, quote, read_text
from flpy.io.contents import IndexData, check_filled, check_span

BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5
TOTAL_CODES = (1, 21, 24)
HEADER_BYTES = 2**14
MAX_BYTES = 2**24
MAX_LINES = 100_000
MAX_ENTRIES = 1000
_LATEST_HEADER = 12


class Line(NamedTuple):
    """A line that is not blank: its number, all its text, and that text without its comment."""

    number: int
    text: str
    content: str

    def cells(self, width: int = 2) -> list[str]:
        """The line's values. A lone ``0,5`` is one value only where ``width`` asks for one."""
        text = self.content.strip(",; \t")
        if ";" in text:
            parts = self.content.split(";")
        elif '",' in text or ',"' in text:
            parts = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', self.content[:10_000])
        elif re.search(r",\s|\s,", text) or (width > 1 and not re.search(r"\s", text)):
            parts = self.content.split(",")
        else:
            return [part.strip('"') for part in re.split(r"[ \t\f\v]+", text) if part]
        cells = [part.strip().strip('"') for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        return [piece for cell in cells for piece in (cell.split("\t") if cell else [""])]

    def leading(self) -> list[str]:
        """The numbers that start a header line, before any remark."""
        cells = [part for cell in self.cells() for part in cell.split()]
        return list(takewhile(numbers.is_number, (cell.removesuffix("+") for cell in cells[:40])))

    def integers(self) -> list[int]:
        """The whole numbers that start a header line."""
        matches = (re.fullmatch(r"(-?[0-9]{1,18})([.,]0*)?", cell) for cell in self.leading())
        return [int(match[1]) for match in takewhile(bool, matches) if match]

    @property
    def words(self) -> str:
        """The line as a title or name."""
        text = " ".join(self.text.strip(',; \t"').replace('""', '"').split())
        is_quoted = re.fullmatch(r"'\w.*'", text)
        return text[1:-1] if is_quoted else unguard(" " + text.removeprefix("'"))[1:]


def read_lines(path: Path, *, start: int | None = None) -> list[Line]:
    """The lines of a file that hold something."""
    text = read_text(path, start=start, limit=MAX_BYTES).replace("\xa0", " ")
    check_size(path, "lines", text.count("\n"), MAX_LINES)
    return [
        Line(number, line, re.split(r"#(?!N/A)", line, maxsplit=1)[0].strip())
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(',; \t\f\v"')
    ]


def _filled(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line.content.strip(',; \t"')]


def _span(line: Line, what: str, source: str) -> np.ndarray:
    """The years or ages that a header line declares."""
    found = line.integers()
    if len(found) < 2 or not 0 <= found[0] <= found[1]:
        raise fault(
            source, line.number, f"expected the first and last {what}, found {quote(line.words)}."
        )
    check_span(f"{source}, line {line.number}", what, found[0], found[1])
    return np.arange(found[0], found[1] + 1)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _with_empty_cells(rows: list[_Row], lines: list[Line], width: int, source: str) -> list[_Row]:
    """Rows pasted from a spreadsheet, in which an empty cell is a tab with nothing before it."""
    short = [row for row in rows if len(row.cells) < width]
    if len(short) in (0, len(rows)):
        return rows
    fields = {line.number: line.text.partition("#")[0].rstrip().split("\t") for line in lines}
    if any(len(fields[row.line]) != width for row in rows):
        return rows
    warn(f"{source}, line {short[0].line}: an empty cell is read as missing, here and below.")
    return [_Row(row.line, [cell.strip() for cell in fields[row.line]]) for row in rows]


def _unwrap(rows: list[_Row], count: int, width: int, source: str) -> list[_Row]:
    """Rows joined from the lines that they were wrapped over."""
    joined: list[_Row] = []
    for row in rows:
        if joined and len(joined[-1].cells) < width:
            joined[-1].cells.extend(row.cells)
        else:
            joined.append(_Row(row.line, list(row.cells)))
    even = all(len(row.cells) == width for row in joined)
    if even and (len(joined) == count or len(rows) >= 2 * len(joined)):
        return joined
    start = next((row.line for row in joined if len(row.cells) != width), 0)
    short = next(row for row in rows if len(row.cells) != width and row.line >= start)
    raise fault(
        source,
        short.line,
        f"expected {width} values in the row, found {len(short.cells)}. "
        "Check the ages in the header, and write -1 for a missing value.",
    )


def _without_spare_columns(
    rows: list[_Row], width: int, years: np.ndarray, source: str
) -> list[_Row]:
    long = [row for row in rows if len(row.cells) > width]
    if not long:
        return rows
    if all(row.cells[0] == str(year) for row, year in zip(rows, years, strict=False)):
        if len(long) == len(rows):
            warn(
                f"{source}, line {rows[0].line}: the rows start with their year, which is dropped."
            )
            return [_Row(row.line, row.cells[1 : width + 1]) for row in rows]
    elif len(long) == len(rows) and width > 1:
        warn(
            f"{source}, line {long[0].line}: the rows have {len(long[0].cells)} values where the "
            f"header asks for {width}. The rest are ignored, not added to the last age."
        )
        return [_Row(row.line, row.cells[:width]) for row in rows]
    for row, year in zip(rows, years, strict=False):
        if row.cells[width:] not in ([], [str(year)]):
            raise fault(
                source,
                row.line,
                f"expected {width} value{'s' * (width > 1)} in the row, found {len(row.cells)}. "
                "Remove what does not belong.",
            )
    return [_Row(row.line, row.cells[:width]) for row in rows]


def _block(
    lines: list[Line], header: Line, years: np.ndarray, width: int, source: str, decimal: str | None
) -> np.ndarray:
    """A row of ``width`` values for each year, in which a code such as -1 is the format's NA."""
    filled, footer = _filled(lines), None
    while filled and not any(map(numbers.is_number, filled[-1].cells()[:1])):
        footer = filled.pop()
    if footer:
        warn(f"{source}, line {footer.number}: {quote(footer.words)} is not data; ignored.")
    rows = []
    for line in filled:  # without any remark that follows the values
        cells = line.cells(width)
        rows.append(
            _Row(line.number, [*cells[:width], *takewhile(numbers.is_number, cells[width:])])
        )
    rows = _with_empty_cells(rows, lines, width, source)
    count = years.size
    if width == 1 and len(rows) < count == sum(len(row.cells) for row in rows):
        rows = [_Row(row.line, [cell]) for row in rows for cell in row.cells]
    if any(len(row.cells) < width for row in rows[:count]):
        rows = _unwrap(rows, count, width, source)
    if len(rows) < count:
        span = f" for {count} years ({years[0]}-{years[-1]})" if count > 1 else " of values"
        raise fault(
            source,
            header.number,
            f"found {len(rows)} rows{span}. Add what is missing, or correct the header.",
        )
    for row in rows[count:]:
        if not numbers.is_number(row.cells[0]):
            raise fault(
                source,
                row.line,
                f"{quote(' '.join(row.cells))} is not a row of values, nor the name of a fleet "
                "followed by lines of years, timing and ages.",
            )
    if any(count > 1 or row.cells != rows[0].cells for row in rows[count:]):
        warn(
            f"{source}, line {rows[count].line}: there are {len(rows)} rows where the header asks "
            f"for {count}. Those from this line on are ignored."
        )
    rows = _without_spare_columns(rows[:count], width, years, source)
    cells = [cell for row in rows for cell in row.cells]
    places = [row.line for row in rows for _ in row.cells]
    semicolons = any(";" in line.content for line in lines[:1])
    values = numbers.parse(cells, places, source, decimal, semicolons=semicolons)
    return np.where(np.isin(values, numbers.MISSING_CODES), np.nan, values).reshape(count, width)


@dataclass
class DataFile:
    """One quantity. A layout that repeats a row or a value has that ``every`` year or age."""

    path: Path
    title: str
    code: int | None
    values: xr.DataArray
    every: tuple[str, ...]


def _data_header(lines: list[Line]) -> int | None:
    """The place of the line of years, which lines of ages and of the layout code follow."""
    for place in range(min(_LATEST_HEADER, len(lines) - 2)):
        header = lines[place : place + 3]
        if [len(line.leading()) for line in header] == [2, 2, 1]:
            years, ages, layout = (line.integers() for line in header)
            if len(years) == len(ages) == 2 and layout and layout[0] < 10:
                return place
    return None


def _fleet_starts(lines: list[Line]) -> list[int]:
    """The places of fleets' names, which lines of years, timing and ages follow."""
    leading = [len(line.leading()) for line in lines]
    return [
        place
        for place, line in enumerate(lines[:-3])
        if leading[place + 1] == 2
        and leading[place + 2] >= 4
        and leading[place + 3] >= 2
        and (not line.content or leading[place] < len(line.cells()))
    ]


def _is_fleet_count(line: Line) -> bool:
    return len(line.leading()) == 1 and any(100 <= count < 300 for count in line.integers())


def _entry(line: Line) -> str:
    return line.content.strip(",; \t").strip("\"'").strip()


def _index_header(lines: list[Line]) -> int | None:
    """The place of the sex code, which names of files follow."""
    for place, line in enumerate(lines[:_LATEST_HEADER]):
        if line.integers() in ([0], [1], [2]) and len(line.leading()) == 1:
            entries = [_entry(entry) for entry in lines[place + 1 :] if _entry(entry).strip("* ")]
            is_name = [
                re.search(r"[^\W\d]", name) and not re.search('[,;"]', name) for name in entries
            ]
            return place if entries and all(is_name) else None
    return None


def kind_of_file(path: Path) -> str | None:
    """``data``, ``tuning`` or ``index``, judging by the first lines; None for anything else."""
    lines = read_lines(path, start=HEADER_BYTES)[:60]
    filled = _filled(lines)
    # In a long table, a year and an age before a faulty cell are no fleet's first and last year.
    spans = [
        lines[place + 1].integers() for place in _fleet_starts(lines) if place < _LATEST_HEADER
    ]
    if any(years == sorted(years) for years in spans):
        return "tuning"
    if _data_header(filled) is not None:
        return "data"
    if _index_header(filled) is not None:
        return "index"
    if len(filled) > 2 and _is_fleet_count(filled[1]) and not filled[2].leading():
        return "tuning"
    codes = filled[1].integers() if len(filled) > 1 and len(filled[1].leading()) == 2 else []
    is_table = (
        path.suffix.lower() in (".csv", ".tsv") or len(filled[0].cells() if filled else "") == 2
    )
    return "data" if codes[:1] == [1] and not is_table else None


def read_index(path: Path) -> tuple[str, list[tuple[int, str]]]:
    """The title of an index file, and the line and name of each file that it lists."""
    lines = _filled(read_lines(path))
    place = _index_header(lines)
    if place is None:
        raise InputError(f"{path}: expected a title, a sex code, then a file's name on each line.")
    entries = [(line.number, _entry(line)) for line in lines[place + 1 :]]
    check_size(path, "entries", len(entries), MAX_ENTRIES)
    title = lines[place - 1].words if place else ""
    return title, [(number, name) for number, name in entries if name.strip("* ")]


def _as_series(body: list[Line], count: int) -> list[Line]:
    """Totals under layout 1, one to a line; nothing if they really are by age.

    Old versions of FLR write the series over and over, to fill a table of years by ages.
    """
    values = [Line(line.number, cell, cell) for line in body for cell in line.cells(1)]
    repeats = all(a.text == b.text for a, b in zip(values, values[count:], strict=False))
    # One row for every year repeats too, if the number of ages divides the number of years.
    rows = {tuple(line.cells(1)) for line in body}
    if len(body) == count and len(rows) == 1 and len(set(*rows)) > 1:
        return []
    return values if len(values) == len(body) else values[:count] if repeats else []


def read_data(path: Path, decimal: str | None) -> DataFile:
    """One data file."""
    source = str(path)
    everything = read_lines(path)
    lines = _filled(everything)
    found = _data_header(lines)
    place = 2 if found is None else found
    if len(lines) < place + 3:
        raise InputError(
            f"{source} ends within its header. Expected five lines: a title, sex and content "
            "codes, the first and last year, the first and last age, and a layout code."
        )
    year_line, age_line, layout_line = lines[place : place + 3]
    years = _span(year_line, "year", source)
    codes = lines[place - 1].integers() if place else []
    code = codes[1] if len(codes) > 1 else None
    ages = np.zeros(1) if layout_line.integers() == [BY_YEAR] else _span(age_line, "age", source)
    if layout_line.integers() not in ([BY_YEAR_AND_AGE], [BY_AGE], [CONSTANT], [BY_YEAR]):
        raise fault(
            source,
            layout_line.number,
            f"expected a layout code (1, 2, 3 or 5), found {quote(layout_line.words)}.",
        )
    layout, body = layout_line.integers()[0], lines[place + 3 :]
    if code in TOTAL_CODES and layout == BY_YEAR_AND_AGE and ages.size > 1:
        series = _as_series(body, years.size)
        layout, body = (BY_YEAR, series) if series else (layout, body)
    every = {BY_AGE: ("year",), CONSTANT: ("age", "year"), BY_YEAR: ("age",)}.get(layout, ())
    check_filled(source, ages.size * years.size)
    rows = years[:1] if "year" in every else years
    block = _block(body, year_line, rows, 1 if "age" in every else ages.size, source, decimal)
    values = np.broadcast_to(block.T, (ages.size, years.size)).copy()
    array = xr.DataArray(values, {"age": ages, "year": years}, ("age", "year"))
    title = " ".join(line.words for line in everything if line.number < year_line.number - 1)
    return DataFile(
        path, title, code, array.isel(age=0, drop=True) if layout == BY_YEAR else array, every
    )


def _fleet(lines: list[Line], source: str, decimal: str | None) -> IndexData:
    name = lines[0].words if lines[0].content else lines[0].words.lstrip("# ")
    years = _span(lines[1], "year", source)
    start, end = numbers.parse(lines[2].leading()[2:4], [lines[2].number] * 2, source, decimal)
    if not 0 <= start <= end <= 1:
        raise fault(
            source,
            lines[2].number,
            "expected two codes, then the survey's start and end as fractions of the year, in "
            f"order from 0 to 1; found {quote(lines[2].words)}.",
        )
    is_biomass = any(age < 0 for age in lines[3].integers()[:1])
    ages = np.zeros(1, int) if is_biomass else _span(lines[3], "age", source)
    block = _block(lines[4:], lines[1], years, 1 + ages.size, source, decimal)
    if years.size > 1 and np.array_equal(block[:, 0], years):
        raise fault(
            source,
            lines[4].number,
            f"the rows of {name} start with the year where the effort belongs, and the index is "
            "value over effort. Put the effort there, or 1.",
        )
    effort = xr.DataArray(block[:, 0], {"year": years}, "year")
    caught = xr.DataArray(block[:, 1:].T, {"age": ages, "year": years}, ("age", "year"))
    caught = caught.isel(age=0, drop=True) if is_biomass else caught
    slots, timing = {"catch_n": caught, "effort": effort}, (float(start), float(end))
    plusgroup = "+" in lines[3].content
    return IndexData(f"{source}, line {lines[0].number}", name, slots, timing, plusgroup)


def read_tuning(path: Path, decimal: str | None) -> list[IndexData]:
    """Every fleet of a tuning file."""
    source = str(path)
    lines = read_lines(path)
    starts = _fleet_starts(lines)
    check_size(path, "fleets", len(starts), MAX_ENTRIES)
    count = next(filter(_is_fleet_count, lines[: min([*starts, _LATEST_HEADER])]), None)
    stray = [line for line in lines[1 : starts[0] if starts else None] if len(line.leading()) > 1]
    if not starts or len(stray) > 1:
        raise fault(
            source,
            (stray or lines)[0].number,
            "expected a fleet's name, then lines with its first and last year; two codes and its "
            "start and end within the year; and its first and last age.",
        )
    if count and count.integers()[0] - 100 != len(starts):
        warn(
            f"{source}, line {count.number}: {count.integers()[0] - 100} fleets are declared but "
            f"{len(starts)} follow. All {len(starts)} are read."
        )
    ends = [*starts[1:], len(lines)]
    return [_fleet(lines[a:b], source, decimal) for a, b in zip(starts, ends, strict=True)]
