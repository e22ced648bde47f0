"""Signs that the data do not determine a catch-at-age fit, for its checks to judge."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from flpy.assess.data import Data
from flpy.assess.problem import Mode, Problem
from flpy.core.errors import InputError
from flpy.kernels.catch_at_age import PRECISION

_RECENT_YEARS = _PEELS = 5
_LEAST_YEARS = 10  # that a peel must leave
_LEAST_PAIRS = 30  # of residuals, for a correlation


def catch_at_age_signs(
    problem: Problem,
    mode: Mode,
    residuals: pd.DataFrame,
    pack: Callable[[Data, int | None], Problem | None],
) -> dict[str, float]:
    """The signs by name, without those that these data or this model cannot give.

    ``pack(data, age)`` is the same model on other data, with the fishery's selectivity flat from
    any age given; or None if it is flat there already.
    """
    data: Data = problem.source
    last = data.years.size - 1 - data.survey_year

    def refit(peel: int, flat_from: int | None = None) -> float:
        """Another fit's last SSB over this one's in that year; NaN if there is no such fit."""
        try:
            other = pack(data.peel(peel, quiet=True), flat_from)
        except InputError:
            return np.nan
        if other is None:
            return np.nan
        if other["lost"].shape == problem["lost"].shape:
            other["lost"][:] = problem["lost"]
        if not (other.minimise(mode).converged or other.minimise().converged):
            return np.nan
        return other["ssb"][last - peel] / problem["ssb"][last - peel]

    surveys = residuals[residuals["series"] != "catch"]
    mature = data.ages[data.biology["mat"][last] >= data.biology["mat"][last].max() / 2]
    of_spawners = surveys["age"].isna() | (surveys["age"] >= mature[0])
    surveyed = surveys["year"][of_spawners].to_numpy().max(initial=data.years[0] - 1)

    # A survey's oldest age has a catchability of its own, or its neighbour's, so it pins nothing.
    oldest = surveys["age"][surveys["year"] > data.years[last] - _RECENT_YEARS].max()
    peak = data.ages[problem["f"][: last + 1][-_RECENT_YEARS:].mean(axis=0).argmax()]
    flat_from = int(np.fmax(oldest - 1, peak))

    # Year effects show in the surveys' standardised log residuals at neighbouring ages.
    groups = problem["groups"][1:, None, :].astype(int)
    scaled = problem["fitted"][1:] * np.sqrt(problem["squares"][PRECISION][groups])
    scaled = np.where(np.isnan(problem["at_age"][1:]) | (groups < 0), np.nan, scaled)
    younger, older = (pd.Series(part.ravel()) for part in (scaled[..., :-1], scaled[..., 1:]))

    peeled = pd.Series([refit(k) for k in range(1, _PEELS + 1) if last - k >= _LEAST_YEARS - 1])
    fitted = pd.Series((problem["caught"] * problem["catch_wt"]).sum(axis=1))
    ratios = (fitted / problem["landed"])[(fitted > 0) & (problem["landed"] > 0)]
    signs = {
        "years_unsurveyed": max(data.years[last] - surveyed, 0),
        "flat_age": flat_from,
        "flat_ratio": refit(0, flat_from),
        "mohns_rho": peeled.mean() - 1 if peeled.count() > _PEELS / 2 else np.nan,
        "year_effects": younger.corr(older, min_periods=_LEAST_PAIRS),
        "catch_gap": np.maximum(ratios, 1 / ratios).median(),
    }
    return {name: float(value) for name, value in signs.items() if np.isfinite(value)}
