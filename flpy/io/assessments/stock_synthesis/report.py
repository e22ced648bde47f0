"""The text of a Stock Synthesis report. A table is parsed only when it is asked for."""

import gzip
import re
import zlib
from functools import cached_property
from pathlib import Path

import numpy as np

from flpy.core.errors import Caution, InputError
from flpy.core.limits import check_size
from flpy.core.text.source import MAX_TEXT_BYTES
from flpy.io.assessments.stock_synthesis.table import MAX_VALUES, Table, parsed

#: Bytes in a report, after decompression.
MAX_BYTES = MAX_TEXT_BYTES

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
                Caution(
                    "The report lacks its last tables. None is needed: the run may have been "
                    "without estimation, or the file is cut short."
                )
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
