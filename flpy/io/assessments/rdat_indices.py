"""The indices of ASAP and BAM, each a weighted sum of the numbers at age, and their observers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flpy.core.stock import Stock
from flpy.mse.common_form.common import RECENT, by_age, continued, index_from


@dataclass(frozen=True, kw_only=True)
class FittedIndex:
    """An index and the model's fit to it, by year, with NaN where it has no value.

    The fit is catchability times the sum over ages of ``per_fish`` (year, age) times the numbers at
    the start of the year. ``per_fish`` is None if it could not be found.
    """

    name: str
    observed: np.ndarray
    fitted: np.ndarray
    cv: np.ndarray
    per_fish: np.ndarray | None
    timing: float
    is_weighed: bool


def _settings(one: FittedIndex, per_fish: np.ndarray, stock: Stock) -> dict[str, Any] | None:
    """The observer that gives the fitted index of its last years."""
    plain = np.exp(-one.timing * stock.z().values.T)
    plain = plain * stock.stock_wt.values.T if one.is_weighed else plain
    totals = (stock.stock_n.values.T * per_fish).sum(axis=1)
    rows = np.flatnonzero((one.observed > 0) & (one.fitted > 0) & (totals > 0))
    if not rows.size:
        return None
    # Catchability belongs with the selectivity of the same years, so an earlier block is left out.
    last, recent = rows[-1], rows[-RECENT:]
    catchability = one.fitted[rows] / totals[rows]
    recent = recent[np.isclose(catchability[-RECENT:], catchability[-1], rtol=1e-4, atol=0)]
    selectivity = np.nan_to_num(per_fish[recent].sum(0) / plain[recent].sum(0), posinf=0)
    if not selectivity.max() > 0:
        return None
    residuals = np.log(one.observed[rows] / one.fitted[rows])
    stated = np.sqrt(np.log1p(one.cv[rows][one.cv[rows] > 0] ** 2))
    return {
        "quantity": "biomass" if one.is_weighed else "numbers",
        "selectivity": by_age(stock, selectivity / selectivity.max()),
        "catchability": float(one.fitted[last] / totals[last] * selectivity.max()),
        "sd": float(max(np.sqrt(np.mean(residuals**2)), np.median(stated) if stated.size else 0)),
        "timing": one.timing,
    }


def indices_and_surveys(found: list[FittedIndex], stock: Stock, notes: list[str]) -> dict[str, Any]:
    """The ``indices`` and ``surveys`` of an assessment.

    An observer's error is the root mean square of the log residuals, or the median error that the
    assessment assumed if that is larger.
    """
    indices, surveys, unknown = {}, dict[str, Any](), []
    for one in found:
        cv = np.where(one.cv > 0, one.cv, np.nan) if (one.cv > 0).any() else None
        kind = "biomass" if one.is_weighed else "number"
        index = index_from(
            one.name,
            stock.years,
            one.observed,
            timing=one.timing,
            cv=cv,
            kind="" if one.per_fish is None else kind,
        )
        if index is None:
            continue
        indices[one.name] = index
        if one.per_fish is not None and (settings := _settings(one, one.per_fish, stock)):
            surveys |= continued(index, stock, notes, **settings)
        else:
            unknown.append(one.name)
    if unknown:
        notes.append(
            f"No selectivity and timing in the file give the fitted values of {', '.join(unknown)}"
            f", so {'they are' if unknown[1:] else 'it is'} not continued."
        )
    return {"indices": indices, "surveys": surveys}
