"""Named checks on whether the data support a stock, a fit, reference points or a model."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.core.errors import warn


class Check(NamedTuple):
    """One row of a ``checks`` table.

    ``name`` states what should hold, and is the same for every stock. ``value`` is what was found,
    in a few words. ``meaning`` says in whole sentences what a failure implies, and holds no code,
    since managers read it in the report. ``remedy`` tells the analyst what to do about it.
    """

    name: str
    value: str
    passed: bool
    meaning: str = ""
    remedy: str = ""


def typical(values: Any) -> float:
    """The median over iterations of the values that exist."""
    values = np.asarray(values, float)
    known = values[np.isfinite(values)]
    return float(np.median(known) if known.size > 1 else known[0] if known.size else np.nan)


def table(**groups: Iterable[Check]) -> pd.DataFrame:
    """The checks as a table, given by what they are about, as in ``operating_model=[...]``."""
    rows = [
        (check.name, check.value, bool(check.passed), about.replace("_", " "))
        + (("", "") if check.passed else (check.meaning, check.remedy))
        for about, checks in groups.items()
        for check in checks
    ]
    return _frame(rows)


def _frame(rows: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["check", "value", "passed", "about", "meaning", "remedy"])
    return frame.astype({"passed": bool}).set_index("check")


def as_text(checks: pd.DataFrame) -> str:
    """A table of checks as JSON, for a NetCDF file."""
    return json.dumps(checks.reset_index().to_numpy().tolist())


def from_text(text: str) -> pd.DataFrame:
    """The table that ``as_text`` wrote."""
    return _frame(json.loads(text))


def warn_of_failures(checks: Iterable[Check]) -> None:
    """Give one warning for each failed check."""
    for check in checks:
        if not check.passed:
            found = f"Failed check: {check.name} ({check.value})."
            warn(" ".join(filter(None, (found, check.meaning, check.remedy))))
