"""The folder of real data that a study is given."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from flpy.core.errors import InputError
from flpy.core.text.columns import read_columns


class DataFolder:
    """A study's ``--data``. ``"catch.csv" in data`` tells whether an optional file is there."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        if not self.path.is_dir():
            found = "is not a folder" if self.path.exists() else "does not exist"
            raise InputError(f"{path} {found}. Give the folder that holds the study's tables.")

    def __contains__(self, name: str) -> bool:
        return (self.path / name).is_file()

    def file(self, name: str) -> Path:
        """The path of a file that must be there."""
        if name not in self:
            found = ", ".join(sorted(file.name for file in self.path.glob("*.csv"))[:20])
            raise InputError(
                f"{self.path} has no {name}, which this study needs. Its tables: {found or 'none'}."
            )
        return self.path / name

    def table(
        self,
        name: str,
        numbers: Sequence[str] = (),
        *,
        text: Sequence[str] = (),
        gaps: Sequence[str] = (),
    ) -> pd.DataFrame:
        """A CSV table, with all its columns, once those that are named have been checked.

        Parameters
        ----------
        numbers, text
            Columns that must have a finite number, or some text, in every row.
        gaps
            Columns of numbers in which a cell may be empty.
        """
        file = self.file(name)
        table = read_columns(file, [*numbers, *gaps], text=text)
        missing = [column for column in (*text, *numbers, *gaps) if column not in table]
        if missing:
            raise InputError(
                f"{file} has no column {', '.join(missing)}. "
                f"Its first line names: {', '.join(map(str, table.columns))}."
            )
        if table.empty:
            raise InputError(f"{file} has headings but no rows.")
        for column in text:
            _refuse(file, table[column], table[column].isna(), "a name")
        for column in (*numbers, *gaps):
            values = pd.to_numeric(table[column], errors="coerce")
            bad = values.isna() & table[column].notna() if column in gaps else ~np.isfinite(values)
            _refuse(file, table[column], bad, "a number")
            table[column] = values
        return table.reset_index(drop=True)

    def __repr__(self) -> str:
        return f"DataFolder({str(self.path)!r})"


def _refuse(file: Path, column: pd.Series, bad: pd.Series, wanted: str) -> None:
    if bad.any():
        line = bad.idxmax()
        found = "empty" if pd.isna(column[line]) else repr(str(column[line]))
        raise InputError(f"{file}, line {line}: {column.name} is {found}, but must be {wanted}.")
