"""What a fitted model believes about the stock, in the names that harvest control rules read.

Arrays have lanes on their first axis.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flpy.assess.data import Data
from flpy.kernels.compile import Array
from flpy.population.equilibrium.solver import Equilibrium
from flpy.population.recruitment.models import from_steepness


class Beliefs(NamedTuple):
    """Series that end in the last year of data, and single quantities."""

    history: dict[str, Array]
    quantities: dict[str, Array]


def at_age_beliefs(state: Mapping[str, Array], data: Data, biology: Mapping[str, Array]) -> Beliefs:
    """From the arrays of a catch-at-age model."""
    numbers, pattern = state["n"][:, :-1], state["selectivity"]
    first, last = np.array(data.fbar_ages) - data.ages[0]
    biomass = numbers * biology["stock_wt"]
    history = {name: state[name] for name in ("ssb", "fbar", "rec")} | {
        "stock_n": numbers,
        "harvest": state["f"],
        "m": state["mortality"],
        "selectivity": pattern / pattern[..., first : last + 1].mean(axis=-1, keepdims=True),
        "biomass": biomass.sum(axis=-1),
        "exploitable_biomass": (biomass * pattern).sum(axis=-1) / pattern.max(axis=-1),
        "stock_wt": biology["stock_wt"],
    }
    r0 = np.exp(state["log_r0"])
    quantities = {"r0": r0, "spr0": state["b0"] / r0, "steepness": state["steepness"]}
    quantities |= {"blim": state["ssb"].min(axis=1), "next_stock_n": state["n"][:, -1]}
    return Beliefs(history, quantities)


def reference_points(
    curve: str, beliefs: Beliefs, data: Data, biology: Mapping[str, Array], average: int
) -> dict[str, Array]:
    """MSY and the unfished SSB, from the fitted curve and the last years' biology and fishery."""
    tables, known = {**biology, **beliefs.history}, beliefs.quantities
    names = ("selectivity", "m", "mat", "stock_wt", "m_spwn", "harvest_spwn")
    recent = {name: tables[name][:, -average:].mean(axis=1).T for name in names}
    recent["landings_wt"] = tables.get("landed_wt", tables["catch_wt"])[:, -average:].mean(axis=1).T
    params = {"a": known["r0"]}
    if curve != "geomean":
        params = from_steepness(
            curve, known["steepness"], known["spr0"], known["r0"] * known["spr0"]
        )
    points = Equilibrium(curve, params, plusgroup=data.plusgroup, **recent).msy()
    # A stock that cannot replace itself has no yield to give.
    return {name: np.where(points.b0 == 0, 0.0, value) for name, value in points._asdict().items()}
