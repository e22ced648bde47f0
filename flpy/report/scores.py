"""Metrics by operating model and procedure, however they were given."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.core.errors import InputError
from flpy.plots import words
from flpy.plots.results.cases import Cases, default_axes
from flpy.plots.words import join, number

_LABELS = ["om", "procedure"]
_NOTES = ("description", "units", "better")
# In a finished table, grid values begin at the first later word that has a digit or an "=".
_GRID_VALUES = re.compile(r" \S*[\d=].*")


class Scores(NamedTuple):
    """``values`` and ``errors`` have a row for each (om, procedure) and a column for each metric.

    ``families`` names each row's procedure without its grid values. ``notes`` has each metric's
    description, units and better direction.
    """

    values: pd.DataFrame
    errors: pd.DataFrame
    families: np.ndarray
    notes: dict[str, dict[str, str]]


def long(values: pd.DataFrame) -> pd.DataFrame:
    """The rows of metrics.csv."""
    rows = values.index.repeat(values.shape[1]).to_frame(index=False)
    return rows.assign(metric=np.tile(values.columns, len(values)), value=values.to_numpy().ravel())


class Measure(NamedTuple):
    """How a metric is named, printed and judged. ``limit`` is None if it has none."""

    name: str
    heading: str
    description: str
    units: str
    better: str
    axis: str
    axis_units: str
    limit: float | None
    percent: bool
    is_risk: bool

    @property
    def label(self) -> str:
        """The heading with its units."""
        return self.heading + (f" ({self.units})" if self.units not in ("", "ratio") else "")

    @property
    def bound(self) -> str:
        """The limit in words."""
        side = "at least" if self.better == "higher" else "at most"
        limit = self.text(self.limit) if self.percent else f"{self.limit:,.10g}"
        units = {"ratio": "", "probability": "", "%": "%"}.get(self.units, f" {self.units}")
        return f"{side} {limit}{units}".strip()

    def text(self, value: Any) -> str:
        """A value as it is printed."""
        if not self.percent or not np.isfinite(value):
            return number(value)
        return f"{round(100 * value, 2):.3g}%"

    def meets(self, values: Any) -> Any:
        """Whether values are within the limit, or on it but for rounding. NaN is not."""
        assert self.limit is not None
        excess = self.limit - values if self.better == "higher" else values - self.limit
        return excess <= 1e-7 * abs(self.limit)

    def marked(self, value: float) -> tuple[str, bool | None]:
        """A value as text, and whether it passes; None if there is no limit."""
        return self.text(value), None if self.limit is None else bool(self.meets(value))


def measures(
    scores: Scores, descriptions: Mapping[str, str], limits: Mapping[str, float]
) -> dict[str, Measure]:
    """Each metric by name. Where rules are held to limits, probabilities read as percentages."""
    found = {}
    for name in scores.values.columns:
        own, units, better = (str(scores.notes[note].get(name) or "") for note in _NOTES)
        description = str(descriptions.get(name) or own)
        axis, axis_units = words.metric(name, description, units)
        percent = units == "probability" and bool(limits)
        found[name] = Measure(
            name=name,
            heading=words.heading(name),
            description=description,
            units="" if percent else words.units(units),
            better=better,
            axis=axis,
            axis_units="" if percent else axis_units,
            limit=float(limits[name]) if name in limits else None,
            percent=percent,
            is_risk=own.startswith("ICES risk"),
        )
    return found


def marked(values: pd.DataFrame, named: Mapping[str, Measure]) -> pd.DataFrame:
    """Metrics under their printed labels, each cell as its text and whether it passes."""
    cells = {name: [named[name].marked(value) for value in values[name]] for name in values}
    labels = pd.MultiIndex.from_tuples([("", named[name].label) for name in values])
    return pd.DataFrame(cells, values.index).set_axis(labels, axis="columns")


def main_gain(scores: Scores) -> str:
    """The metric to set against risk: the long-term catch, or else the first gain."""
    if "catch_long_term" in scores.values:
        return "catch_long_term"
    first = scores.values.loc[[scores.values.index[0][0]]]
    return default_axes(first, scores.notes["better"], scores.notes["units"])[1]


def name_operating_models(runs: Mapping[str, Cases]) -> None:
    """Name operating models by the dict's keys, where they have no name or would clash."""
    seen = Counter(pair for run in runs.values() for pair in zip(run.oms, run.labels, strict=True))
    clash = max(seen.values(), default=0) > 1
    for key, run in runs.items():
        if key and "om" not in run.run.dataset.coords:
            run.oms = np.full(len(run), key)
        elif clash:
            run.oms = np.char.add(f"{key} ", run.oms)


def gather(runs: Mapping[str, Cases], metrics: Any, *, is_scored: bool = False) -> Scores:
    """The scores of some runs, or those of a finished table.

    With ``is_scored``, ``metrics`` holds what each run's ``scores`` would give.
    """
    if isinstance(metrics, pd.DataFrame):
        oms = {om for run in runs.values() for om in run.by_om()}
        return _from_table(metrics, oms.pop() if len(oms) == 1 else "all")
    if not runs:
        raise InputError("With no run among the results, metrics must be a finished table.")
    values, errors, notes = [], [], {note: {} for note in _NOTES}  # type: ignore[var-annotated]
    for key, run in runs.items():
        scored = metrics[key] if is_scored else run.run.scores(metrics)
        index = pd.MultiIndex.from_arrays([run.oms, run.labels], names=_LABELS)
        names = scored["metric"].values.tolist()
        for tables, name in ((values, "value"), (errors, "error")):
            tables.append(pd.DataFrame(scored[name].values.reshape(len(run), -1), index, names))
        for note in _NOTES:
            notes[note] |= dict(zip(names, scored[note].values.tolist(), strict=True))
    families = np.concatenate([run.families for run in runs.values()])
    return Scores(pd.concat(values), pd.concat(errors), families, notes)


def _from_table(given: pd.DataFrame, om: str) -> Scores:
    labels = [name for name in _LABELS if name in given.columns]
    table = given.set_index(labels) if labels else given
    if {"metric", "value"} <= set(given.columns):
        keys = pd.MultiIndex.from_frame(given[[*labels, "metric"]])
        if keys.has_duplicates:
            raise InputError(f"The metrics hold {join(keys[keys.duplicated()][0])!r} twice.")
        wide = given.pivot(index=labels, columns="metric", values="value")
        table = wide.loc[table.index.unique(), given["metric"].unique()]
    rows = table.index.to_frame(index=False)
    oms = rows.pop("om").map(join) if "om" in rows else [om] * len(rows)
    procedures = [join(row) for row in rows.itertuples(index=False, name=None)] or [""] * len(rows)
    index = pd.MultiIndex.from_arrays([oms, procedures], names=_LABELS)
    values = pd.DataFrame(table.to_numpy(float), index, [join(name) for name in table.columns])
    families = np.array([_GRID_VALUES.sub("", label) for label in procedures])
    notes = {note: dict(given.attrs.get(note, {})) for note in _NOTES}
    return Scores(values, values * np.nan, families, notes)
