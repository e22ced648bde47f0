"""A table of a Stock Synthesis report, and its rows as arrays."""

import csv
import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from flpy.core.errors import InputError
from flpy.core.limits import MAX_AGES, check_size
from flpy.core.text.source import quote

#: Values in one table, or in one quantity by year, season, area or fleet, morph and age.
MAX_VALUES = 2**25
MAX_COLUMNS = 10 * MAX_AGES
_MISSING = ["_", "-", "NA", "XX", "nan", "-nan", "-nan(ind)", "-1.#IND", "1.#QNAN", "1.#INF"]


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
