"""The .rdat files of ASAP and BAM: R source text that is parsed as data and never evaluated.

The text is what ADMB2R or R's ``dput`` writes. It is read in one pass, into the same objects as a
binary R file gives.
"""

import gzip
import re
import zlib
from pathlib import Path

import numpy as np

from flpy.core.errors import InputError
from flpy.core.text.source import decode, fault, quote, read_bytes
from flpy.io.r.stream import RObject

#: Bytes of text, after gunzip. Real files have up to about 10 MB.
MAX_BYTES = 2**26
#: Calls inside one another. Real files have up to 8.
MAX_DEPTH = 50
#: Names, strings, calls and lone numbers. A vector of plain numbers or labels counts once.
MAX_ITEMS = 100_000

_GAP = r"(?:\s++|\#[^\n]*+)*+"
_START = re.compile(
    rf"{_GAP}(?:structure\s*\(\s*)?list\s*\({_GAP}(?:info|parms)\s*=\s*(?:structure|list)\s*\("
)
# C libraries spell an infinity or a NaN in several ways, such as -1.#IND00e+000.
_TOKEN = re.compile(
    rf"""{_GAP}(?:
    (?P<missing>[-+]?1\.\#[A-Z]++\d*+(?:e[-+]\d++)?|[-+]?(?i:nan(?:\(ind\))?|inf)(?![\w.])
        |NA(?:_real_|_integer_|_character_)?(?![\w.]))
    |(?P<number>[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)L?
    |(?P<string>"(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'|`[^`]*+`)
    |(?P<name>[A-Za-z.][\w.]*+)
    |(?P<mark>.|\Z))""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_PLAIN_NUMBERS = re.compile(r"([-+.,0-9eENAnaif \t\n]*+)\)")
_PLAIN_LABELS = re.compile(r'((?:\s*+"[^"\\]*+"\s*+,?)++)\)')
_LOGICAL = {"TRUE": 1.0, "FALSE": 0.0, "T": 1.0, "F": 0.0}
_EMPTY = ("numeric", "integer", "logical", "character")
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames"}


class _Parser:
    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path = text, path
        self.start = self.end = self.items = self.spanned = 0
        self.kind = self.token = ""
        self.advance()

    def fault(self, message: str) -> InputError:
        return fault(self.path, self.text.count("\n", 0, self.start) + 1, message)

    def unexpected(self, wanted: str) -> InputError:
        if not self.token:
            return self.fault("the file ends too soon. It was cut, or the run did not finish.")
        return self.fault(f"expected {wanted}, but found {quote(self.token)}. The file is damaged.")

    def advance(self) -> str:
        """Move to the next token, and return the one that is left behind."""
        left, found = self.token, _TOKEN.match(self.text, self.end)
        assert found and found.lastgroup  # the last alternative matches anything
        self.kind = found.lastgroup
        self.token, self.start, self.end = found[self.kind], found.start(self.kind), found.end()
        return left

    def value(self, depth: int) -> RObject:
        self.items += 1
        if self.items > MAX_ITEMS:
            raise self.fault(f"the file passes the limit of {MAX_ITEMS:,} items.")
        kind = self.kind
        if kind == "mark":
            raise self.unexpected("a value")
        token = self.advance()
        if self.token == "(" and kind in ("name", "string"):
            return self.call(token, depth + 1)
        if kind == "number":
            return RObject(self.span(token) if self.token == ":" else np.array([float(token)]))
        if kind == "string":
            return RObject((re.sub(r"""\\(["'\\])""", r"\1", token[1:-1]),))
        if kind == "missing" or token in _LOGICAL:
            return RObject(np.array([_LOGICAL.get(token, np.nan)]))
        if token == "NULL":
            return RObject()
        if self.token == "=":
            return RObject((token,))
        raise self.fault(f"{quote(token)} is not data.") if self.token else self.unexpected("")

    def span(self, first: str) -> np.ndarray:
        """The whole numbers that ``first:last`` stands for."""
        self.advance()
        if self.kind != "number":
            raise self.unexpected("a number")
        length = float(self.advance()) - float(first)
        if not self.spanned + abs(length) < MAX_BYTES // 8:
            raise self.fault(f"its ranges pass the limit of {MAX_BYTES // 8:,} numbers.")
        self.spanned += int(abs(length))
        return float(first) + np.sign(length) * np.arange(int(abs(length)) + 1)

    def plain_vector(self) -> RObject | None:
        """The rest of a ``c(`` in one step, if it holds only numbers or only labels."""
        if found := _PLAIN_LABELS.match(self.text, self.end):
            vector = RObject(tuple(found[1].split('"')[1::2]))
        elif found := _PLAIN_NUMBERS.match(self.text, self.end):
            cells = re.finditer("[^,]*,", found[1].replace("NA", "nan") + ",")
            try:
                vector = RObject(np.fromiter((float(cell[0][:-1]) for cell in cells), float))
            except ValueError:
                return None
        else:
            return None
        self.end = found.end()
        self.advance()
        return vector

    def call(self, name: str, depth: int) -> RObject:
        if name not in ("structure", "list", "c", *_EMPTY):
            raise self.fault(
                f"it calls {quote(name)}. flpy runs no R code, and reads only the data in "
                "structure(), list() and c()."
            )
        if depth > MAX_DEPTH:
            raise self.fault(f"its lists are nested past the limit of {MAX_DEPTH} levels.")
        if name == "c" and (vector := self.plain_vector()):
            return vector
        names, values = self.arguments(depth)
        if name in _EMPTY:
            return RObject()
        if name == "structure":
            if not values:
                raise self.fault("structure() holds nothing. The file is damaged.")
            stated = zip((_ATTRIBUTES.get(n, n) for n in names[1:]), values[1:], strict=True)
            return RObject(values[0].value, values[0].attributes | dict(stated))
        named = {"names": RObject(tuple(names))} if any(names) else {}
        if name == "list":
            return RObject(values, named)
        if any(item.children or item.attributes for item in values):
            raise self.fault("c() holds a list or a table, which an .rdat file never has.")
        if any(item.strings for item in values):
            return RObject(tuple(text for item in values for text in item.strings or [""]), named)
        return RObject(np.concatenate([np.empty(0), *(item.numbers for item in values)]), named)

    def arguments(self, depth: int) -> tuple[list[str], list[RObject]]:
        names, values = [], []
        self.advance()
        while self.token != ")":
            name, item = "", self.value(depth)
            if self.token == "=" and item.strings:
                self.advance()
                name, item = item.text, self.value(depth)
            names.append(name)
            values.append(item)
            if self.token == ",":
                self.advance()
            elif self.token != ")":
                raise self.unexpected("a comma or a closing bracket")
        self.advance()
        return names, values


def _bytes(path: Path, count: int) -> bytes:
    """The first bytes of a file, after any gunzip."""
    if read_bytes(path, 2) != b"\x1f\x8b":
        return read_bytes(path, count)
    try:
        with gzip.open(path) as file:
            return file.read(count)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}).") from None


def start_of(path: Path) -> str:
    """The first few thousand characters of a file, plain or gzipped; empty if it is not text."""
    try:
        return decode(_bytes(path, 4096), path, is_whole=False)
    except InputError:
        return ""


def _is_rdat(path: Path) -> bool:
    text = start_of(path) if path.is_file() else ""
    return "written with ADMB2R" in text.lstrip()[:80] or bool(_START.match(text))


def find(path: Path) -> Path | None:
    """The .rdat file that ``path`` is, or that the folder holds; otherwise None.

    ASAP leaves a copy of its results as asap3.rdat, so a file under another name is preferred.
    A folder with several runs is refused.
    """
    if not path.is_dir():
        return path if _is_rdat(path) else None
    named = (file for file in path.glob("*") if file.name.lower().endswith((".rdat", ".rdat.gz")))
    found = sorted(filter(_is_rdat, named))
    runs = [file for file in found if not file.name.lower().startswith("asap3.")] or found
    if len({file.name.removesuffix(".gz") for file in runs}) > 1:
        names = ", ".join(file.name for file in runs[:5]) + ", ..." * (len(runs) > 5)
        raise InputError(f"{path} holds {len(runs)} .rdat files ({names}). Give the path of one.")
    return runs[0] if runs else None


def text_of(path: Path) -> str:
    """The whole text of a file, plain or gzipped."""
    data = _bytes(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} holds more text than the limit of {MAX_BYTES >> 20} MB.")
    return decode(data, path, is_whole=False)


def parse(path: Path) -> RObject:
    """The list that an .rdat file holds."""
    parser = _Parser(text_of(path), path)
    root = parser.value(0)
    if parser.token:
        raise parser.unexpected("the end of the file")
    return root
