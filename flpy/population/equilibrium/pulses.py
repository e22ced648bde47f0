"""A stock at equilibrium under fleets that fish in pulses."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from flpy.engine import steps
from flpy.engine.conditions import Conditions, add_up
from flpy.engine.seasons import Seasons
from flpy.kernels.compile import Array
from flpy.population.equilibrium.solver import MSY, Equilibrium, Totals
from flpy.population.equilibrium.structured import StructuredEquilibrium
from flpy.population.recruitment.models import Function

# Beyond this F a pulse leaves so few fish that rounding would make false peaks.
_NODES = np.concatenate([[0.0], np.geomspace(2e-3, 12, 36)])[:, None]


def equilibrium_in(
    conditions: Conditions | Seasons, model: Function, params: Mapping[str, Any]
) -> Equilibrium:
    """The equilibrium if one year's conditions held for ever, with the fleets' usual shares."""
    if isinstance(conditions, Seasons):
        return StructuredEquilibrium(conditions, model, params)
    if conditions.timing is None:
        return Equilibrium(model, params, **_vectors(conditions))
    return _PulseEquilibrium(conditions, model, params)


def _vectors(conditions: Conditions) -> dict[str, Any]:
    joint = conditions.combined
    biology = ("m", "mat", "stock_wt", "m_spwn", "harvest_spwn", "plusgroup")
    return {
        "selectivity": joint.selectivity[0] / joint.limiting_f[0],
        **{n: getattr(joint, n)[0] for n in ("landed_share", "landings_wt", "discards_wt")},
        **{n: getattr(joint, n) for n in biology},
        "fecundity": True,
    }


class _PulseEquilibrium(Equilibrium):
    """F is not proportional to effort here, so searches run over the F of the hardest-hit age.

    Only ``msy`` turns that back into Fbar.
    """

    def __init__(self, conditions: Conditions, model: Function, params: Mapping[str, Any]) -> None:
        self._conditions = conditions
        # A late pulse takes its share of the start-of-year numbers from fewer fish.
        scarcity = np.exp(np.reshape(np.array(conditions.timing), (-1, 1, 1)) * conditions.m)
        shares = conditions.effort_shares
        hardest = add_up(conditions.selectivity * shares[:, None] * scarcity).max(axis=0)
        self._emptying_effort = shares / np.where(hardest > 0, hardest, 1.0)
        super().__init__(model, params, **_vectors(conditions))

    def _effort(self, top_f: Array) -> Array:
        return self._emptying_effort * -np.expm1(-top_f)

    def _per_recruit(self, fbar: Any) -> Totals:
        rows = [self._cohort(self._effort(top_f)) for top_f in self._trials(fbar)]
        return Totals(*np.stack(rows, axis=1))

    def _cohort(self, effort: Array) -> Array:
        """The totals (5, lane) of a year in which each age holds what is left of one recruit."""
        conditions = self._conditions
        z = steps.f_at_age(conditions, effort) + conditions.m
        numbers = np.exp(z - np.cumsum(z, axis=0))
        if conditions.plusgroup:
            numbers[-1] /= -np.expm1(-z[-1])
        year = steps.fish(numbers, conditions, effort)
        unused = np.full(self.lanes, np.nan)
        return np.stack([year.ssb, unused, add_up(year.landings), add_up(year.discards), unused])

    @cached_property
    def _grid(self) -> tuple[np.ndarray, Totals]:
        nodes = _NODES + np.zeros(self.lanes)
        return nodes, self._per_recruit(nodes)

    def msy(self) -> MSY:
        """As for continuous fishing; NaN if landings rise until an age is fished out."""
        points = super().msy()
        return points._replace(fmsy=steps.fbar(self._conditions, self._effort(points.fmsy)))
