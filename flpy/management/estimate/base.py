"""What an estimator hands to the rule."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from flpy.core.errors import InputError
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.state import BIOLOGY
from flpy.kernels.compile import Array
from flpy.management.data import Data


def _numbers(values: Any) -> Array:
    """Doubles, with NaN where the values are masked."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values, float)


def sum_of_logs(values: Array) -> tuple[Array, Array]:
    """Over the years of (year, lane): the sum of the logs of the known values, and their count."""
    logs, known = np.log(np.maximum(values, 1e-300)), np.isfinite(values)
    return add_up(np.where(known, logs, 0.0)), known.sum(axis=0)


class Estimate:
    """Estimated quantities by name, each with lanes on its last axis.

    An estimator may return a plain dict of the same arguments. The built-in rules read ``ssb``,
    ``biomass``, ``exploitable_biomass``, ``fbar``, ``rec``, ``stock_n`` and ``selectivity`` in the
    data year, the reference points ``fmsy``, ``bmsy``, ``msy``, ``b0`` and ``blim``, and ``cv``,
    the uncertainty of the biomass. Give those that you have.

    Parameters
    ----------
    history
        Series that end in the data year, (year, lane) or (year, age, lane), by name. The last row
        of each is also that quantity's estimate.
    failure
        For each lane, why its estimate failed, or an empty string; or one reason for all. A lane
        with NaN in any of the quantities has failed too.
    """

    def __init__(
        self, *, history: Mapping[str, Any] | None = None, failure: Any = None, **quantities: Any
    ) -> None:
        self.history = {name: _numbers(v) for name, v in (history or {}).items()}
        self.quantities = {name: _numbers(v) for name, v in quantities.items()}
        self.failure = failure

    def replace(self, **quantities: Any) -> Self:
        """This estimate with some quantities added or changed."""
        changed = copy.copy(self)
        changed.quantities = self.quantities | Estimate(**quantities).quantities
        return changed

    def names(self) -> list[str]:
        """The quantities that were estimated."""
        return [*self.quantities, *self.history]

    def get(self, name: str) -> Array | None:
        """A quantity in the data year; None if it was not estimated."""
        if name in self.quantities:
            return self.quantities[name]
        return self.history[name][-1] if name in self.history else None

    def series(self, name: str, years: int | None, data: Data) -> Array:
        """A quantity over the last so many years, or over all: (year, [age,] lane)."""
        if name in self.history:
            return self.history[name][-(years or 0) :]
        if name in self.quantities and (years == 1 or name in (*BIOLOGY, "selectivity")):
            return self.quantities[name][None]
        if name in BIOLOGY:
            return data.biology(name, years)
        raise InputError(
            f"the estimator gave no history of {name!r}. It can: "
            f"Estimate(history={{{name!r}: array of (year, lane)}})."
        )

    def mean_recruits(self, years: int | None, skip: int, data: Data) -> Array:
        """The geometric mean of the last so many years' recruits, without the ``skip`` latest."""
        recruits = self.series("rec", years, data)
        total, count = sum_of_logs(recruits[: max(len(recruits) - skip, 1)])
        return np.exp(total / np.maximum(count, 1))

    def conditions(self, average: int, data: Data) -> Conditions:
        """One fleet, with the means of the last years, as in a short-term forecast."""

        def mean(name: str) -> Array:
            values = self.series(name, average, data)
            return add_up(values) / len(values)

        selectivity = mean("selectivity")
        patterns = self.series("selectivity", average, data)
        if len(patterns) > 1 and "fbar" in self.names():
            # The mean of F at age, which gives more weight to the years that were fished harder.
            weights = np.nan_to_num(self.series("fbar", average, data))[:, None]
            total = add_up(weights)
            weighted = add_up(patterns * weights) / np.where(total > 0, total, 1.0)
            selectivity = np.where(total > 0, weighted, selectivity)
        biology: dict[str, Any] = {
            n: mean(n) for n in ("m", "mat", "stock_wt", "m_spwn", "harvest_spwn")
        }
        fishery: dict[str, Any] = {
            n: mean(n)[None] for n in ("landed_share", "landings_wt", "discards_wt")
        }
        return Conditions(
            **biology,
            **fishery,
            selectivity=selectivity[None],
            effort_shares=np.ones((1, 1)),
            effort_unit=data.own_lanes(data.source.fbar_per_effort()),
            layout=data.source.layout,
        )
