"""The Lowestoft (VPA suite) data and tuning files of Darby and Flatman (1994), which SAM shares."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, warn
from flpy.core.limits import check_size
from flpy.core.text import numbers
from flpy.core.text.source import fault, quote
from flpy.core.units import kind
from flpy.io.contents import IndexData, check_filled, check_span
from flpy.io.lowestoft.rows import Line, block, filled_lines, read_lines, without_notes
from flpy.io.names import split_name

BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5
TOTAL_CODES = (1, 21, 24)
HEADER_BYTES = 2**14
MAX_ENTRIES = 1000
_LATEST_HEADER = 12


def _span(line: Line, what: str, source: str) -> np.ndarray:
    """The years or ages that a header line declares."""
    found = line.integers()
    if len(found) < 2 or not 0 <= found[0] <= found[1]:
        raise fault(
            source, line.number, f"expected the first and last {what}, found {quote(line.words)}."
        )
    check_span(f"{source}, line {line.number}", what, found[0], found[1])
    return np.arange(found[0], found[1] + 1)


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
    filled = filled_lines(lines)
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
    lines = filled_lines(read_lines(path))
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


def _is_caption(line: Line) -> bool:
    """Whether a line above the values is words, and not a row with a mistyped first value."""
    first, *others = line.cells(1)
    is_word = not numbers.is_number(first) and not re.search(r"\d", first)
    return is_word and (first.lower() == "in" or not any(map(numbers.is_number, others)))


def _caption(line: Line, source: str) -> str:
    """Such a line as part of a title. InterCatch states the units there, as ``in grams``."""
    words = line.words.strip("()[]").lower().removeprefix("in ")
    if kind(words):
        return f"(units: {words})"
    warn(f"{source}, line {line.number}: {quote(line.words)} is not data; ignored.")
    return f"({words})"


def has_data_header(path: Path) -> bool:
    """Whether a file has the lines of years, ages and layout with which a data file starts."""
    return _data_header(filled_lines(read_lines(path, start=HEADER_BYTES))) is not None


def read_data(path: Path, decimal: str | None) -> DataFile:
    """One data file."""
    source = str(path)
    everything = read_lines(path)
    lines = filled_lines(everything)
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
    title = " ".join(line.words for line in everything if line.number < year_line.number - 1)
    if len(body) > 1 and _is_caption(body[0]):
        title, body = f"{_caption(body[0], source)} {title}", body[1:]
    if category := re.search(r"Catch category: ?(\w+)", title):  # an export of InterCatch
        decimal = decimal or "."
        if category[1] != "All" and str(split_name(path.stem)[1]).startswith("catch"):
            warn(f"{source} is named for the whole catch, but holds only {category[1].lower()}.")
    may_be_series = code in TOTAL_CODES and layout == BY_YEAR_AND_AGE and ages.size > 1
    width = 1 if may_be_series or layout in (CONSTANT, BY_YEAR) else ages.size
    count = 1 if layout in (BY_AGE, CONSTANT) else years.size
    body = without_notes(body, years, count, width, source)
    if may_be_series:
        series = _as_series(body, years.size)
        layout, body = (BY_YEAR, series) if series else (layout, body)
    every = {BY_AGE: ("year",), CONSTANT: ("age", "year"), BY_YEAR: ("age",)}.get(layout, ())
    check_filled(source, ages.size * years.size)
    rows = years[:1] if "year" in every else years
    table = block(body, year_line, rows, 1 if "age" in every else ages.size, source, decimal)
    values = np.broadcast_to(table.T, (ages.size, years.size)).copy()
    array = xr.DataArray(values, {"age": ages, "year": years}, ("age", "year"))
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
    body = without_notes(lines[4:], years, years.size, 1 + ages.size, source, is_fleet=True)
    table = block(body, lines[1], years, 1 + ages.size, source, decimal)
    if years.size > 1 and np.array_equal(table[:, 0], years):
        raise fault(
            source,
            lines[4].number,
            f"the rows of {name} start with the year where the effort belongs, and the index is "
            "value over effort. Put the effort there, or 1.",
        )
    effort = xr.DataArray(table[:, 0], {"year": years}, "year")
    caught = xr.DataArray(table[:, 1:].T, {"age": ages, "year": years}, ("age", "year"))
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
