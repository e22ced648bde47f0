"""The reference points that an R file holds for one of its stocks."""

import re
from collections.abc import Iterator

import numpy as np

from flpy.core.errors import warn
from flpy.core.text.numbers import number
from flpy.core.text.source import PathLike, existing
from flpy.io.contents import choose
from flpy.io.names import plain
from flpy.io.r import flr
from flpy.io.r.stream import RObject, is_r_file
from flpy.io.r.tables import has_table

Route = tuple[str, ...]
Columns = dict[str, list[str | float]]

#: Where one object spells a point in two ways, the first is taken.
_SPELLINGS = {
    "blim": ("blim", "ssblim", "sblim"),
    "bpa": ("bpa", "ssbpa", "sbpa"),
    "trigger": ("msybtrigger", "msybtrig", "bmsytrigger", "btrigger", "btrig", "sbtrigger"),
    "fmsy": ("fmsy",),
    "flim": ("flim",),
    "fpa": ("fpa",),
}
_KNOWN = {spelling for spellings in _SPELLINGS.values() for spelling in spellings}
_STOCK_COLUMNS = ("stock", "stk", "stockkeylabel", "fishstock", "stockname", "stockcode", "name")
_CALLED_POINTS = re.compile(r"ref(erence)?(points?|pts?|s)?|benchmark|brps?|^rps?|rps?$")
_DEEPEST = 8


def _cells(item: RObject) -> list[str | float]:
    """The elements of a vector of numbers or text, or the labels of a factor."""
    if levels := item["levels"].strings:
        return [levels[int(code) - 1] if 1 <= code <= len(levels) else "" for code in item.numbers]
    return [*item.strings, *item.numbers.tolist()]


def _columns(item: RObject) -> Columns:
    """The values under each name of an FLPar, a matrix, a named vector, a list or a data frame."""
    axes = [axis.strings for axis in item["dimnames"].children] or [item["names"].strings]
    for place, names in enumerate(axes[:2]):
        sizes = [len(axis) or 1 for axis in axes]
        if _KNOWN.intersection(map(plain, names)) and 0 < item.numbers.size == np.prod(sizes):
            table = np.moveaxis(item.numbers.reshape(sizes, order="F"), place, 0)
            found: Columns = {
                plain(n): row.ravel().tolist() for n, row in zip(names, table, strict=True)
            }
            is_table = len(axes) == 2 and sizes[1 - place] > 1
            return found | ({"stock": [*axes[1 - place]]} if is_table else {})
    parts = [*item.attributes.items(), *item.items()]
    wanted = _KNOWN.union(_STOCK_COLUMNS) if item.children else _KNOWN
    found = {plain(name): _cells(part) for name, part in parts if plain(name) in wanted}
    if "data.frame" not in item["class"].strings:
        return {name: cells for name, cells in found.items() if name in _KNOWN or len(cells) == 1}
    rows = item["row.names"].strings
    if _KNOWN.intersection(found):
        return {"stock": [*rows], **found} if len(rows) > 1 else found
    *labels, values = [rows, *map(_cells, item.children)]
    names = labels[-1] if len(labels) in (1, 2) else []  # a row for each point
    listed: Columns = {}
    for name, value in zip(names, values, strict=False):
        listed.setdefault(plain(str(name)), []).append(value)
    return listed


def _tables(route: Route, item: RObject, seen: set[int]) -> Iterator[tuple[Route, Columns]]:
    """Every object at or below this one that names a reference point."""
    if (
        id(item) in seen
        or len(route) > _DEEPEST
        or flr.kind_of(item) not in (None, "stock", "biol")
    ):
        return
    seen.add(id(item))
    columns = _columns(item)
    names = _KNOWN.intersection(columns)
    # An FMSY alone may be a model's estimate, or one of a list of life-history parameters.
    if names - {"fmsy"} or (names and _CALLED_POINTS.search(plain(" ".join(route[-1:])))):
        yield route, columns
    for name, part in (*item.items(), *item.attributes.items()):
        if part.children or part.attributes:
            yield from _tables((*route, name), part, seen)


def _identity(label: str) -> str:
    """What is left of a name such as ``cod_stk`` or ``refpts.cod`` to tell stocks apart."""
    return re.sub("stock|stk", "", _CALLED_POINTS.sub("", plain(label)))


def _points(columns: Columns, rows: list[int] | None) -> dict[str, set[float]]:
    """The distinct positive values of each point, in some rows or in all."""
    points: dict[str, set[float]] = {}
    for point, spellings in _SPELLINGS.items():
        for cells in filter(None, map(columns.get, spellings)):
            kept = [cell for row, cell in enumerate(cells) if rows is None or row in rows]
            values = (number(cell.strip(), ".") if isinstance(cell, str) else cell for cell in kept)
            if positive := {value for value in values if value and 0 < value < np.inf}:
                points.setdefault(point, positive)
    return points


def read_reference_points(path: PathLike, name: str | None = None) -> dict[str, float]:
    """The reference points in an R file for the stock that ``read_stock(path, name)`` reads.

    Points are the stock's if they are among its attributes, if it is the only stock beside them,
    or if they bear its name and no other stock's. Points that may be another stock's, or that
    disagree, are left out with a warning.

    Returns
    -------
    dict
        Any of ``blim``, ``bpa``, ``trigger``, ``fmsy``, ``flim`` and ``fpa``, in the file's units.
        It is empty for a file of any other format.
    """
    file = existing(path)
    if file.is_dir() or not is_r_file(file):
        return {}
    workspace = flr.Workspace(file)
    kind = workspace.kind_for("stock", name)
    if not workspace.of_kind(kind) and has_table(file, None):  # a stock in plain tables
        return {}
    stock = choose(workspace.required(kind, name), None, "stock", file)
    stocks = workspace.of_kind(kind)
    home = next(route for route, item in stocks if item is stock)
    root = RObject(list(workspace.objects.values()), {"names": RObject(tuple(workspace.objects))})
    found: dict[str, set[float]] = {}
    sources, doubtful = [], []
    for route, columns in _tables((), root, {id(item) for _, item in stocks if item is not stock}):
        # The stocks that are nearest to the points, in the same list or workspace.
        depth = max(d for d in range(len(route) + 1) if any(r[:d] == route[:d] for r, _ in stocks))
        near = [(r, item) for r, item in stocks if r[:depth] == route[:depth]]
        if home[:depth] != route[:depth] or not _points(columns, None):
            continue
        own: set[str] = set()
        others: set[str] = set()
        for r, item in near:
            names = filter(None, map(_identity, (*r[max(depth - 1, 0) :], item["name"].text)))
            (own if item is stock else others).update(names)
        own, others = own - others, others - own
        labels = next(filter(None, map(columns.get, _STOCK_COLUMNS)), [])
        row_names = [_identity(label) for label in labels if isinstance(label, str)]
        row_names = [] if all(label.isdigit() for label in row_names) else row_names
        rows = [row for row, label in enumerate(row_names) if label in own]
        titles = set(map(_identity, route[depth:]))
        is_attribute = depth == len(home) and stock is near[0][1] and len(near) == 1
        is_alone = len(near) == 1 and len(route) - depth <= 1 and not any(row_names)
        is_named = bool(titles & own) and not titles & others and len(row_names) < 2
        if rows or is_alone or is_named or (is_attribute and len(row_names) < 2):
            sources.append("$".join(route) or "the workspace")
            for point, values in _points(columns, rows or None).items():
                found.setdefault(point, set()).update(values)
        elif not others.intersection([*titles, *row_names]):
            doubtful.append("$".join(route) or "the workspace")
    several = [point for point, values in found.items() if max(values) > 1.001 * min(values)]
    if several:
        warn(
            f"{file} gives more than one value of {', '.join(several)} for {'$'.join(home)}, in "
            f"{', '.join(sources)}, so none of its reference points is used. State them yourself."
        )
    elif doubtful and not found:
        warn(
            f"{file} has reference points in {', '.join(doubtful[:5])}, but does not say that they "
            f"are those of {'$'.join(home)}, so they are not used. State them yourself."
        )
    return {} if several else {point: max(found[point]) for point in _SPELLINGS if point in found}
