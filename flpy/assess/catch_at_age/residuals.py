"""The residuals of a catch-at-age model, and the correction of their variances."""

import numpy as np
import pandas as pd

from flpy.assess.fitter import lognormal_rows
from flpy.assess.problem import Mode, Problem, positive_inverse
from flpy.kernels import catch_at_age as kernel
from flpy.kernels import cohorts
from flpy.kernels.compile import Array
from flpy.kernels.posterior import report

_ROUNDS = 12
_STEP = 1e-6


def _groups(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The group of each cell of "fitted" and of "total_residuals"; -1 for no normal residual."""
    at_age = np.where(np.isnan(problem["at_age"]), -1, problem["groups"][:, None, :])
    totals = problem["gears"][:, [kernel.TOTAL_GROUP]]
    return at_age.astype(int), np.where(np.isnan(problem["totals"]), -1, totals).astype(int)


def restrict_variances(problem: Problem, mode: Mode) -> Mode:
    """Refit until each variance is divided by its residual degrees of freedom.

    Plain maximum likelihood would make the variances, and so the intervals, too small. A group
    loses the sum of its residuals' leverages, which approximates restricted maximum likelihood
    (Schall 1991). The shares lost stay in the problem's data.
    """
    variances = problem["variances"]
    own = (variances[:, kernel.PRIOR_COUNT] > 0) & (variances[:, kernel.LOG_SHARE] == 0)
    for _ in range(_ROUNDS if own.any() else 0):
        if not np.isfinite(mode.objective):
            break
        lost = _leverages(problem, mode.u) * own
        if np.abs(lost - problem["lost"]).max() < 0.002:
            break
        problem["lost"][:] = lost
        mode = problem.minimise(mode)._replace(evaluations=mode.evaluations)
    problem.evaluate(mode.u)
    return mode


def _leverages(problem: Problem, u: Array) -> Array:
    """The mean leverage of each group of residuals."""
    others = np.flatnonzero([not name.startswith("log_sd") for name in problem.names])
    covariance = positive_inverse(problem.hessian(u)[np.ix_(others, others)])
    groups = np.concatenate([table.ravel() for table in _groups(problem)])
    positions = problem.positions("fitted", "total_residuals")[groups >= 0]
    points = np.vstack([u + _STEP * np.eye(u.size)[others], u])
    residuals = report(problem.posterior, points, positions)[1]
    slopes = (residuals[:-1] - residuals[-1]) / _STEP
    spread = (slopes * (covariance @ slopes)).sum(axis=0)
    precision, _, counts = problem["squares"]
    totals = np.bincount(groups[groups >= 0], spread, precision.size)
    deviations = [problem.names[k].startswith("deviation[") for k in others]
    totals[0] = np.diag(covariance)[deviations].sum()
    return np.minimum(totals * precision / np.maximum(counts, 1), 1)


def catch_at_age_residuals(problem: Problem) -> pd.DataFrame:
    """Observed and fitted values. Proportions have Pearson residuals; the rest, log residuals."""
    data, sd = problem.source, problem["squares"][kernel.PRECISION] ** -0.5
    at_age, totals = _groups(problem)
    year, age = np.meshgrid(data.years, data.ages.astype(float), indexing="ij")
    tables = []
    for gear, name in enumerate(["catch", *data.surveys]):
        observed, fitted, sizes = (problem[k][gear] for k in ("at_age", "fitted", "sizes"))
        used = totals[gear] >= 0
        logs, residuals = problem["totals"][gear][used], problem["total_residuals"][gear][used]
        errors = residuals, problem["total_scales"][gear][used], sd[totals[gear][used]]
        tables.append(lognormal_rows(name, data.years[used], np.nan, logs, *errors))
        used = at_age[gear] >= 0
        errors = fitted[used], problem["age_scales"][gear][used], sd[at_age[gear][used]]
        tables.append(lognormal_rows(name, year[used], age[used], observed[used], *errors))
        used = sizes > 0
        observed, fitted = observed[used], fitted[used]
        pearson = (observed - fitted) / np.sqrt(
            (fitted * (1 - fitted) + cohorts.TINY) / sizes[used]
        )
        columns = {"year": year[used], "age": age[used], "observed": observed, "fitted": fitted}
        tables.append(pd.DataFrame({"series": name, **columns, "residual": pearson}))
    return pd.concat([table for table in tables if len(table)], ignore_index=True)
