"""The numbers from which the page draws its table and charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flpy.mse import metrics
from flpy.plots.results_cases import Cases, default_axes
from flpy.plots.spread import quantiles
from flpy.report.scores import Scores

# These limits keep the page to a few megabytes, however large the run.
_CASES_DRAWN, _CASES_DRAWN_IN_ALL, _KOBE_POINTS, _ROWS_WITH_ERRORS = 12, 300, 100, 5000
_INFINITE = 1e308


def listed(values: Any, digits: int = 4, *, whole: bool = False) -> list:
    """An array for JSON, which has no NaN or infinity, to so many significant figures.

    With ``whole``, a large number keeps every digit before the point, as the table prints them.
    """

    def rounded(value: float) -> float:
        is_large = whole and 10**digits <= abs(value) < 1e12
        return round(value) if is_large else float(f"{value:.{digits}g}")

    array = np.clip(np.asarray(values, float), -_INFINITE, _INFINITE)
    flat = [None if value != value else rounded(value) for value in array.ravel().tolist()]
    return np.array(flat, object).reshape(array.shape).tolist()


def chart_data(runs: Mapping[str, Cases], scores: Scores, glossary: list[dict]) -> dict[str, Any]:
    """The metrics, and for each operating model its rows and the courses of some procedures."""
    table = scores.values
    oms, labels = (table.index.get_level_values(level).to_numpy() for level in (0, 1))
    axes = default_axes(table[oms == oms[0]], scores.notes["better"], scores.notes["units"])
    is_small = len(table) <= _ROWS_WITH_ERRORS
    models: dict[str, dict[str, Any]] = {}
    for om in dict.fromkeys(oms):
        rows = oms == om
        models[om] = {
            "labels": labels[rows].tolist(),
            "families": scores.families[rows].tolist(),
            "values": listed(table[rows], 9 if is_small else 4, whole=True),
            "errors": listed(scores.errors[rows], 2) if is_small else None,
        }
    front = _front(table, axes, scores.notes["better"])
    for om, courses in _courses(runs, front).items():
        # Runs that share a model have their keys put before its name, which a finished table lacks.
        names = [om, *(om.removeprefix(f"{key} ") for key in runs)]
        name = next((n for n in names if n in models and "courses" not in models[n]), om)
        models.setdefault(name, {"labels": [], "families": [], "values": []}).update(courses)
    return {
        "metrics": glossary,
        "axes": [list(table.columns).index(name) for name in axes],
        "oms": [{"name": om, "courses": []} | model for om, model in models.items()],
    }


def _front(table: pd.DataFrame, axes: tuple[str, str], better: Mapping[str, str]) -> set[tuple]:
    directions = {name: better.get(name, "") for name in axes}
    return set(metrics.pareto(table, directions).index) if all(directions.values()) else set()


def _courses(runs: Mapping[str, Cases], front: set[tuple]) -> dict[str, dict[str, Any]]:
    """By operating model. Of many procedures, a spread of those on the Pareto front is drawn."""
    found: dict[str, list[tuple[Cases, int]]] = {}
    for run in runs.values():
        for om, cases in run.by_om().items() if run.main_series() else ():
            found.setdefault(om, []).extend((run, case) for case in cases)
    most = min(_CASES_DRAWN, max(_CASES_DRAWN_IN_ALL // max(len(found), 1), 4))
    drawn = {}
    for om, every in found.items():
        best = [(run, case) for run, case in every if (om, run.labels[case]) in front]
        pool = best if len(every) > most and len(best) >= most // 2 else every
        places = np.linspace(0, len(pool) - 1, min(most, len(pool))).round().astype(int)
        courses = [_course(*pool[place]) for place in places]
        drawn[om] = {"courses": courses, "simulated": len(every), "fromFront": pool is best}
    return drawn


def _course(run: Cases, case: int) -> dict[str, Any]:
    years, series = run.run.years, []
    for name in run.main_series():
        values, (past_years, past) = run.projected(name, case), run.past(name, case)
        title, units = run.title(name)
        series.append(
            {
                "title": f"{title} ({units})" if units else title,
                "mayBend": name == "fbar",
                "bands": listed(quantiles(values)),
                "paths": listed(values[:, :2].T) if values.shape[1] > 1 else [],
                "pastYears": past_years.tolist(),
                "past": listed(past),
                "lines": run.reference_lines(name, case),
            }
        )
    course = {"label": run.labels[case], "years": years.tolist(), "series": series}
    status = run.status(case)
    if status is not None:
        course["track"] = listed([quantiles(ratio)[2] for ratio in status])
        course["cloud"] = listed(status[:, -1, :_KOBE_POINTS], 3)
    return course
