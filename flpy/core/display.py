"""A container in a few lines of text, in a notebook, and as a table by year."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.assembly import Labels, Part
from flpy.core.frames import ORDER
from flpy.core.labels import describe

_HEADER = ("slot", "dimensions", "units", "min", "max", "missing")


def extents(shared: Labels, plusgroup: bool) -> dict[str, str]:
    """The labels of each dimension in a few words."""
    facts = {f"{dimension}s": describe(found) for dimension, found in shared.items()}
    if plusgroup:
        facts["ages"] += "+"
    if "iter" in shared:
        facts["iters"] = str(shared["iter"].size)
    return facts


def figure(value: float, digits: int = 4) -> str:
    """A number to so many significant figures, or whole if it is in the thousands."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:.{digits}g}"


def _rows(parts: Mapping[str, Part]) -> list[tuple[str, ...]]:
    """A row for each slot that holds anything."""
    rows: list[tuple[str, ...]] = []
    for name, part in parts.items():
        missing = int(np.isnan(part.values).sum())
        if missing < part.values.size:
            ends = figure(np.nanmin(part.values), 3), figure(np.nanmax(part.values), 3)
            rows.append((name, ", ".join(part.dims), part.units or "", *ends, str(missing or "")))
    return rows


def printable(text: str) -> str:
    """Text without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_text(title: str, notes: str, facts: Mapping[str, str], parts: Mapping[str, Part]) -> str:
    """A heading and a table of slots, for a terminal."""
    rows = [_HEADER, *_rows(parts)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [title, "; ".join(f"{key} {value}" for key, value in facts.items())]
    for row in rows:
        cells = (f"{c:{side}{w}}" for c, side, w in zip(row, "<<<>>>", widths, strict=True))
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(printable(line) for line in [*lines, *notes.splitlines()] if line)


def as_html(title: str, notes: str, facts: Mapping[str, str], parts: Mapping[str, Part]) -> str:
    """The same as ``as_text``, for a notebook."""
    heading = escape("; ".join(f"{key} {value}" for key, value in facts.items()))
    table = pd.DataFrame(_rows(parts), columns=_HEADER).to_html(index=False, border=0)
    below = "<br>".join(escape(line) for line in notes.splitlines())
    return f"<div><p><strong>{escape(title)}</strong><br>{heading}</p>{table}<p>{below}</p></div>"


def as_table(dataset: xr.Dataset, order: Sequence[Hashable] = ()) -> pd.DataFrame:
    """A column for each variable, indexed by the dimensions in the order given, or the usual."""
    order = order or [d for d in ORDER if d in dataset.dims]
    if not order:
        return pd.DataFrame({name: [array.item()] for name, array in dataset.items()})
    return dataset.to_dataframe(order).copy()


def one_table(datasets: Iterable[xr.Dataset]) -> pd.DataFrame:
    """The rows of several tables. A level of the index is NaN in those of one that lacks it."""
    table = pd.concat([as_table(dataset).reset_index() for dataset in datasets])
    return table.set_index([d for d in ORDER if d in table.columns])


def yearly_table(series: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Quantities as columns, each the median over its iterations."""
    medians = xr.Dataset(series)
    if "iter" in medians.dims:
        medians = medians.map(lambda a: a.median("iter", skipna=False) if "iter" in a.dims else a)
    order = sorted(medians.dims, key=lambda dimension: dimension != "year")
    table = as_table(medians, order)
    table.attrs["units"] = {name: a.attrs.get("units", "") for name, a in series.items()}
    return table
