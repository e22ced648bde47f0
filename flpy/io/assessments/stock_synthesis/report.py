"""The tables of a Stock Synthesis report. Each is parsed only when it is asked for."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from flpy.core.errors import InputError
from flpy.core.limits import MAX_AGES, check_size
from flpy.core.text.source import MAX_TEXT_BYTES, quote

#: Bytes in a report, after decompression.
MAX_BYTES = MAX_TEXT_BYTES
#: Values in one table, or in one quantity by year, season, area or fleet, morph and age.
MAX_VALUES = 2**25
MAX_COLUMNS = 10 * MAX_AGES

_TITLES = (
    *("DEFINITIONS", "PARAMETERS", "DERIVED_QUANTITIES", "RECRUITMENT_DIST", "MOVEMENT"),
    *("TIME_SERIES", "SPAWN_RECRUIT", "INDEX_1", "INDEX_2", "LEN_SELEX", "AGE_SELEX"),
    *("NUMBERS_AT_AGE", "BIOMASS_AT_AGE", "CATCH_AT_AGE", "DISCARD_AT_AGE", "BIOLOGY"),
    *("Natural_Mortality", "Z_AT_AGE_Annual_2"),
)
_PREFIXES = ("MEAN_BODY_WT(?=\\()", "Biology_at_age(?=\\s|_in_endyr)")
_TITLE = re.compile(
    "\\n[ \\t]{{0,8}}((?:{})(?=\\s)|{})".format("|".join(_TITLES), "|".join(_PREFIXES)).encode()
)
_BLANK = re.compile(rb"\n[ \t]*\n")
_END = re.compile(rb"\n[ \t]*(?:\n|#)")
_MISSING = ["_", "-", "NA", "XX", "nan", "-nan", "-nan(ind)", "-1.#IND", "1.#QNAN", "1.#INF"]
# Names that changed from one version to another, each with its newest form.
_RENAMED = {
    "gender": "sex",
    "year": "yr",
    "submorph": "platoon",
    "gpattern": "gp",
    "bio_pattern": "gp",
    "birthseason": "birthseas",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
    "name": "fleet_name",
    "yr.s": "time",
    "yr.frac": "time",
}


def contents(path: Path) -> bytes:
    """A file, unzipped if need be, with each line ending in a line feed."""
    try:
        with path.open("rb") as file:
            is_zipped = file.read(2) == b"\x1f\x8b"
            size = file.seek(0, 2)
            check_size(path, "bytes", size, MAX_BYTES)
            if is_zipped:
                # The last four bytes state the size, but only a cut file's can be out by so much.
                file.seek(max(size - 4, 0))
                stated = int.from_bytes(file.read(4), "little")
                if stated <= 1032 * size and stated > MAX_BYTES:
                    raise InputError(
                        f"{path} is cut short, or unzips to more than the limit of "
                        f"{MAX_BYTES:,} bytes."
                    )
            file.seek(0)
            source = gzip.GzipFile(fileobj=file) if is_zipped else file
            text = bytearray()
            while block := source.read(2**22):
                text += block
                check_size(path, "bytes or more", len(text), MAX_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} cannot be unzipped: it is damaged or cut short.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if text.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = bytearray(text.decode("utf-16", errors="replace").encode())
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return bytes(text)


def number(word: str) -> float:
    """A word as a number; NaN if it is not one."""
    try:
        value = float(word)
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan


def _words(line: bytes) -> list[str]:
    try:
        return line.decode().split()
    except UnicodeDecodeError:
        return line.decode("latin-1").split()


class Table:
    """Rows under a header. Columns are found by their newest names, in lower case."""

    def __init__(self, title: str, names: list[str], rows: pd.DataFrame) -> None:
        self.title, self.names, self._rows = title, names, rows

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, wanted: np.ndarray) -> "Table":
        """Some of the rows."""
        return Table(self.title, self.names, self._rows[wanted])

    def damaged(self, cause: str) -> InputError:
        """The error for a table that cannot be as the program wrote it."""
        return InputError(f"the table {self.title} is damaged: {cause}.")

    def _column(self, name: str) -> pd.Series:
        if name not in self.names:
            raise self.damaged(f"it has no column {name}")
        return self._rows[self.names.index(name)]

    def words(self, name: str) -> np.ndarray:
        """A column of text."""
        return self._column(name).to_numpy(str)

    def numbers(self, name: str) -> np.ndarray:
        """A column, with NaN for all that is not a finite number."""
        values = pd.to_numeric(self._column(name), errors="coerce").to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)

    def whole(self, name: str) -> np.ndarray:
        """A column of whole numbers."""
        values = self.numbers(name)
        if (bad := ~((values == np.round(values)) & (np.abs(values) < 1e6))).any():
            raise self.damaged(f"its column {name} has {quote(str(self.words(name)[bad][0]))}")
        return values.astype(int)

    def after(self, name: str) -> np.ndarray:
        """The numbers (row, column) to the right of a column."""
        self._column(name)
        return self._from(self.names.index(name) + 1)

    def at_age(self, count: int | None = None) -> np.ndarray:
        """The numbers (row, age), which are in the columns from the one headed 0."""
        self._column("0")
        first = self.names.index("0")
        ages = self.names[first:]
        if ages != [*map(str, range(count or len(ages)))]:
            raise self.damaged("its ages are not those of the stock")
        return self._from(first)

    def _from(self, first: int) -> np.ndarray:
        block = self._rows.iloc[:, first:]
        if any(kind.kind not in "iuf" for kind in block.dtypes):
            block = block.apply(pd.to_numeric, errors="coerce")
        values = block.to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)


class Report:
    """A report, and the notes on what had to be assumed in reading it."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes, self._text = path, list[str](), contents(path)
        found = re.search(rb"(?:#|SS-)V(3\.(\d{1,4})[\w.]{0,12})", self._text[:500])
        if not found or int(found[2]) < 24:
            raise InputError("flpy reads the reports of Stock Synthesis 3.24 and later.")
        self.version = found[1].decode()
        self._starts: dict[str, int] = {}
        for title in _TITLE.finditer(self._text):
            self._starts.setdefault(title[1].decode(), title.start())
        self._check_whole()

    @cached_property
    def switched_off(self) -> set[str]:
        """The tables that the list of contents marks as not asked for."""
        return {t.decode() for t in re.findall(rb"\n[ \t]*N[ \t]+(\w+)", self._text[:50_000])}

    def _check_whole(self) -> None:
        """Refuse a report that stops within a line, or before the tables that end it."""
        text, start = self._text, self._starts.get("Z_AT_AGE_Annual_2")
        last = text[text.rfind(b"\n") + 1 :].strip()
        is_whole = not last or last.endswith((b"approximate", b"season 1", b"Hrate", b"#"))
        if start is not None:
            is_whole &= bool(_BLANK.search(text, start)) or b"Note:" in text[start:]
        elif self.has("NUMBERS_AT_AGE") and "Dynamic_Bzero" not in self.switched_off:
            is_whole &= b"end selex output" in text or text[-100:].rstrip().endswith(b"\n#")
            self.notes.append(
                "The report lacks its last tables. None is needed: the run may have been without "
                "estimation, or the file is cut short."
            )
        if not is_whole:
            raise InputError(
                "the report is cut short. Copy it again, or see whether the run came to its end."
            )

    def has(self, title: str) -> bool:
        """Whether a table is there."""
        return title in self._starts

    def _start(self, title: str) -> int:
        if title not in self._starts:
            raise InputError(
                f"the report has no table {title}, without which the stock cannot be built. It "
                "was switched off, or the file is cut short. Ask for the detailed report in "
                "starter.ss, and run the model again."
            )
        return self._starts[title]

    def _end(self, title: str, start: int, mark: re.Pattern[bytes]) -> int:
        if not (end := mark.search(self._text, start)):
            raise InputError(f"the report is cut short in the table {title}.")
        return end.start()

    def lines(self, title: str) -> list[list[str]]:
        """The words in each line, from a title to the next blank line."""
        start = self._start(title) + 1
        end = self._end(title, start, _BLANK)
        check_size(f"the table {title}", "bytes", end - start, MAX_VALUES)
        return [words for line in self._text[start:end].split(b"\n") if (words := _words(line))]

    def table(self, title: str, first: str, rows: str = "", loose: bool = False) -> Table:
        """The table under the header whose first word is ``first``, in any case.

        ``rows`` is a pattern for the start of the rows that are wanted. The rows of a ``loose``
        table may have more words than its header.
        """
        start, text = self._start(title), self._text
        pattern = re.compile(rb"\n[ \t]*((?:%b)[ \t][^\n]*)" % first.encode(), re.IGNORECASE)
        if not (header := pattern.search(text, start + 1, start + 2**18)):
            raise InputError(f"the table {title} is damaged: it has no header.")
        names = [_RENAMED.get(name, name) for name in _words(header[1].lower())]
        body = text[header.end() : self._end(title, header.end(), _END)]
        if rows:
            body = b"".join(re.findall(rb"\n[ \t]*(?:%b)[ \t][^\n]*" % rows.encode(), body))
        return parsed(title, names, body, loose)

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, by its label."""
        rows = self.lines("PARAMETERS") if self.has("PARAMETERS") else []
        return {row[1]: number(row[2]) for row in rows if len(row) > 2 and row[0].isdigit()}

    def parameter(self, *starts: str) -> float:
        """The first parameter whose label starts in one of these ways; NaN if there is none."""
        return next((v for label, v in self.parameters.items() if label.startswith(starts)), np.nan)

    @cached_property
    def definitions(self) -> list[list[str]]:
        """The lines of DEFINITIONS."""
        return self.lines("DEFINITIONS") if self.has("DEFINITIONS") else []

    def defined(self, *starts: str) -> list[str]:
        """The words after the first label in DEFINITIONS that starts in one of these ways."""
        return next((row[1:] for row in self.definitions if row[0].lower().startswith(starts)), [])


def parsed(title: str, names: list[str], body: bytes, loose: bool = False) -> Table:
    """Lines of text as a table."""
    check_size(f"the table {title}", "columns", len(names), MAX_COLUMNS)
    check_size(f"the table {title}", "values", len(names) * body.count(b"\n"), MAX_VALUES)
    columns = range(len(names))
    if loose:
        body = b"\n".join(b" ".join(line.split()[: len(names)]) for line in body.split(b"\n"))
    if not (body := body.strip()):
        return Table(title, names, pd.DataFrame(np.empty((0, len(names)))))
    too_long = InputError(f"the table {title} is damaged: a row does not fit its header.")
    if len(body.partition(b"\n")[0].split()) > len(names) or b"\0" in body:
        raise too_long
    try:
        rows = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+",
            names=list(columns),
            na_values=_MISSING,
            keep_default_na=False,
            quoting=csv.QUOTE_NONE,
            encoding_errors="replace",
            low_memory=False,
        )
    except (ValueError, OverflowError):
        raise too_long from None
    return Table(title, names, rows)


def spread(table: Table, values: np.ndarray, **labels: Sequence[int] | np.ndarray) -> np.ndarray:
    """Values by row as an array with an axis for each named column. Cells with no row are NaN.

    Rows with other labels are left out.
    """
    shape = (*map(len, labels.values()), *values.shape[1:])
    check_size(f"the table {table.title}", "values", int(np.prod(shape, dtype=float)), MAX_VALUES)
    places = np.array([pd.Index(known).get_indexer(table.whole(n)) for n, known in labels.items()])
    kept = (places >= 0).all(axis=0)
    whole = np.full(shape, np.nan)
    whole[tuple(places[:, kept])] = values[kept]
    return whole


def carried(values: np.ndarray) -> np.ndarray:
    """Values (year, ..., age) in which rows that are missing or all 0 repeat the year before.

    Those at the start take the first that is there.
    """
    has_row = (values > 0).any(axis=-1, keepdims=True)
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(has_row, rows, has_row.argmax(axis=0)))
    return np.take_along_axis(values, latest, axis=0)


def over(top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """A ratio, or something else where the bottom is not above 0."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), otherwise)
