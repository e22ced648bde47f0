"""Metrics by operating model and procedure, however they were given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from flpy.core.errors import InputError
from flpy.mse.results import Results
from flpy.report.text import join

_LONG = ["om", "procedure", "metric", "value"]


def by_om_and_procedure(table: pd.DataFrame, om: str) -> pd.DataFrame:
    """Metrics with their rows labelled (om, procedure); ``om`` stands where they have none."""
    if {"metric", "value"} <= set(table.columns):
        labels = [name for name in table.columns if name in _LONG[:2]]
        keys = pd.MultiIndex.from_frame(table[[*labels, "metric"]])
        if keys.has_duplicates:
            raise InputError(f"The metrics hold {join(keys[keys.duplicated()][0])!r} twice.")
        wide = table.pivot(index=labels, columns="metric", values="value")
        table = wide.loc[table.set_index(labels).index.unique(), table["metric"].unique()]
    elif "procedure" in table.columns:
        table = table.set_index([name for name in _LONG[:2] if name in table.columns])
    rows = table.index.to_frame(index=False)
    oms = rows.pop("om").map(join) if "om" in rows else [om] * len(rows)
    procedures = [join(row) for row in rows.itertuples(index=False, name=None)] or [""] * len(rows)
    index = pd.MultiIndex.from_arrays([oms, procedures], names=_LONG[:2])
    return pd.DataFrame(table.to_numpy(float), index, [join(name) for name in table.columns])


@dataclass(frozen=True)
class Scores:
    """Values with a row for each (om, procedure), and what each metric means."""

    values: pd.DataFrame
    descriptions: Mapping[str, str]

    @classmethod
    def gather(
        cls, runs: Mapping[str, Results], metrics: Any, descriptions: Mapping[str, str]
    ) -> Self:
        if isinstance(metrics, pd.DataFrame):
            return cls(by_om_and_procedure(metrics, "base"), descriptions)
        tables = [
            by_om_and_procedure(run.performance(metrics), name or "base")
            for name, run in runs.items()
        ]
        return cls(pd.concat(tables), descriptions)

    def long(self) -> pd.DataFrame:
        """The rows of metrics.csv."""
        return self.values.rename_axis(columns="metric").stack().rename("value").reset_index()
