"""Made-up files, and a small writer of R's format that shares no code with the reader."""

import struct
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import flpy as fl


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def chars(text):
    data = text.encode()
    return ints(0x8009, len(data)) + data


def pairlist(items):
    cells = (ints(0x402, 1) + chars(name) + value for name, value in items.items())
    return b"".join(cells) + ints(254)


def node(kind, body, attributes):
    return ints(kind | 0x200) + body + pairlist(attributes) if attributes else ints(kind) + body


def strings(*texts):
    return node(16, ints(len(texts)) + b"".join(chars(str(text)) for text in texts), {})


def reals(values, **attributes):
    flat = np.ravel(values, order="F").astype(">f8")
    return node(14, ints(flat.size) + flat.tobytes(), attributes)


def vector(items, **attributes):
    if isinstance(items, dict):
        items, attributes = list(items.values()), attributes | {"names": strings(*items)}
    return node(19, ints(len(items)) + b"".join(items), attributes)


def s4(name, slots, old=False):
    slots = slots | {"class": strings(name)}
    return vector([], **slots) if old else node(25, b"", slots)


def quant(values, units="NA", **labels):
    usual = {"age": [1, 2], "year": [2001, 2002, 2003], "unit": ["unique"], "season": ["all"]}
    axes = usual | {"area": ["unique"], "iter": [1]} | labels
    shape = [len(axis) for axis in axes.values()]
    return reals(
        np.resize(np.asarray(values, float), shape[::-1]).T,
        dim=node(13, ints(6, *shape), {}),
        dimnames=vector({name: strings(*axis) for name, axis in axes.items()}),
        units=strings(units),
        **{"class": strings("FLQuant")},
    )


def limits(**values):
    return reals(list(values.values()), names=strings(*values))


def flstock(name="COD", old=False, labels=None, **changes):
    labels = labels or {}
    slots = {
        "stock.n": quant(np.arange(1, 200), "1000", **labels),
        "harvest": quant(0.3, "f", **labels),
        "m": quant(0.2, "m", **labels),
        "mat": quant([0, 1], "", **labels),
        "stock.wt": quant([1, 2], "kg", **labels),
        "catch.n": quant(1, "1000", **labels),
        "landings.n": quant(1, "1000", **labels),
        "catch": quant([7, 8, 9], "t", **(labels | {"age": ["all"]})),
        "name": strings(name),
        "range": limits(min=1, max=2, plusgroup=2, minfbar=2, maxfbar=2),
    }
    return s4("FLStock", slots | changes, old)


def flindex(name, **labels):
    timing = limits(min=1, max=2, plusgroup=np.nan, startf=0.5, endf=0.75)
    slots = {"index": quant([4, 5, 6], **labels), "name": strings(name), "range": timing}
    return s4("FLIndex", slots | {"index.var": quant(np.nan, **labels)})


def call(part):
    """A formula from nested tuples in prefix order. Text that starts with ' is a string."""
    if isinstance(part, tuple):
        cells = [ints(2 if place else 6) + call(inner) for place, inner in enumerate(part)]
        return b"".join(cells) + ints(254)
    if isinstance(part, str) and part.startswith("'"):
        return ints(16, 1) + chars(part[1:])
    return ints(1) + chars(part) if isinstance(part, str) else reals([part])


def flpar(rows, **axes):
    axes = {"params": list(rows)} | axes | {"iter": [1]}
    names = vector({name: strings(*axis) for name, axis in axes.items()})
    return reals(np.array(np.broadcast_arrays(*rows.values()), float), dimnames=names)


def rds(item):
    return b"X\n" + ints(3, 0x40202, 0x30500, 5) + b"UTF-8" + item


def rdata(**items):
    return b"RDX2\nX\n" + ints(2, 0x30603, 0x20300) + pairlist(items)


@pytest.fixture(scope="session")
def r():
    """Builders of R objects, each of which returns serialised bytes."""
    builders = (ints, chars, strings, reals, vector, s4, quant, limits)
    builders += (flstock, flindex, call, flpar, rds, rdata)
    return SimpleNamespace(**{builder.__name__: builder for builder in builders})


@pytest.fixture
def put(tmp_path):
    """Writes text or bytes to a file in a scratch folder, and returns its path."""

    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Writes sheets of rows to an Excel file, and returns its path."""
    openpyxl = pytest.importorskip("openpyxl")

    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def strict():
    """Makes any warning that a test does not expect a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", fl.InputWarning)
        warnings.filterwarnings("ignore", "Failed check: recruitment")  # the files are tiny
        yield
