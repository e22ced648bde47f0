"""The built-in parameter tables."""

from pathlib import Path

import pandas as pd


def builtin_table(name: str) -> pd.DataFrame:
    """Read ``data/<name>.csv``, which is inside the package in a wheel and beside it in a clone."""
    package = Path(__file__).parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return pd.read_csv(folder / f"{name}.csv", comment="#")
