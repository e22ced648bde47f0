"""A data-limited stock's tables, read into one table by year."""

import argparse

import numpy as np
import pandas as pd

from flpy.cli.assumptions import Assumptions
from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.core.text.columns import read_columns
from flpy.core.text.source import fault
from flpy.management import indicators

_CATCHES = ("catch", "landings", "discards", "advice")
_POOLED_YEARS = 5


def _by_year(path: str, names: tuple[str, ...]) -> pd.DataFrame:
    """Those of some columns that a table has."""
    table = read_columns(path, ("year", *names))
    if "year" not in table or table.empty:
        raise InputError(f"{path} needs a column named year, with rows below it.")
    table = table[[name for name in ("year", *names) if name in table]]
    values = table.apply(pd.to_numeric, errors="coerce").astype(float)
    bad = table.notna() & ~(np.isfinite(values) & (values >= 0))
    bad["year"] |= (values["year"] % 1 != 0) | (values["year"] > 9999)
    for row, column in np.argwhere(bad.to_numpy()):
        cause = (
            f"{table.columns[column]} is {table.iat[row, column]}. Correct it, or leave it empty."
        )
        raise fault(path, table.index[row], cause)
    for line in table.index[values["year"].duplicated()]:
        raise fault(path, line, f"{table['year'][line]} comes twice. Give one row for each year.")
    return values.astype({"year": int}).set_index("year").dropna(axis="columns", how="all")


def read(flags: argparse.Namespace, assumed: Assumptions) -> pd.DataFrame:
    """The catch and the index, and any landings, discards, advice and mean length."""
    parts = [_by_year(flags.stock, (*_CATCHES, "index", "mean_length"))] if flags.stock else []
    for path, names in ((flags.catch, _CATCHES), (flags.index, ("index",))):
        if path is not None:
            own = _by_year(path, names)
            if own.columns.difference(["advice", "discards"]).empty:
                raise InputError(f"{path} has no values in a column named {names[0]}.")
            parts = [*(part.drop(columns=list(names), errors="ignore") for part in parts), own]
    table = pd.concat(parts, axis="columns").sort_index() if parts else pd.DataFrame()
    if "landings" in table:
        total = table["landings"] + (table["discards"].fillna(0) if "discards" in table else 0)
        table["catch"] = table["catch"].fillna(total) if "catch" in table else total
    for name in ("catch", "index"):
        if name not in table:
            raise InputError(
                f"A data-limited rule needs a table of year and {name}: --{name} FILE."
            )
    spans = (
        f"{name} {describe(table[name].dropna().index.to_numpy())}" for name in ("catch", "index")
    )
    assumed.add("Data", "; ".join(spans), "catch", "index")
    return table.reindex(pd.RangeIndex(table.index[0], table.index[-1] + 1, name="year"))


def with_lengths(
    table: pd.DataFrame, flags: argparse.Namespace, assumed: Assumptions
) -> tuple[pd.DataFrame, float | None]:
    """The table with the mean lengths of ``--lengths``, and the length of first capture."""
    if flags.lengths is None:
        return table, flags.lc
    try:
        numbers = indicators.length_frequencies(flags.lengths)
    except InputError as error:
        text = str(error)
        raise InputError(text if flags.lengths in text else f"{flags.lengths}: {text}") from None
    years = numbers["year"].values
    lc, basis = flags.lc, "as given"
    if lc is None:
        pooled = years[-_POOLED_YEARS:]
        lc = indicators.first_capture(numbers, pool=(pooled[0], pooled[-1]))
        basis = f"the first class with half as many fish as the fullest, in {describe(pooled)}"
        if np.isnan(lc):
            raise InputError(f"{flags.lengths} has no fish in {describe(pooled)}. Give --lc.")
    text = f"{describe(years)}; each year's mean is from Lc = {lc:g} up, which is {basis}"
    assumed.add("Lengths", text, "lengths", "lc")
    mean = indicators.mean_length(numbers, lc).to_series()
    table = table.drop(columns="mean_length", errors="ignore").join(mean, how="outer")
    return table.rename_axis("year"), lc
