"""A fitted catch-at-age model's estimates, under the names that harvest control rules read.

Arrays have lanes on their first axis.
"""

from collections.abc import Mapping

import numpy as np

from flpy.assess.data import Data
from flpy.assess.fitter import Beliefs
from flpy.kernels.compile import Array
from flpy.population.equilibrium.solver import Equilibrium
from flpy.population.recruitment.models import from_steepness


def at_age_beliefs(
    state: Mapping[str, Array],
    data: Data,
    biology: Mapping[str, Array],
    curve: str,
    average: int | None,
) -> Beliefs:
    """The estimates; with reference points if ``average`` gives their number of years."""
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
    if average is None:
        return Beliefs(history, quantities)

    # MSY and the unfished SSB, from the fitted curve and the last years' biology and fishery.
    tables = {**biology, **history}
    names = ("selectivity", "m", "mat", "stock_wt", "m_spwn", "harvest_spwn")
    recent = {name: tables[name][:, -average:].mean(axis=1).T for name in names}
    recent["landings_wt"] = tables.get("landed_wt", tables["catch_wt"])[:, -average:].mean(axis=1).T
    params, spr0 = {"a": r0}, quantities["spr0"]
    if curve != "geomean":
        params = from_steepness(curve, state["steepness"], spr0, r0 * spr0)
    points = Equilibrium(curve, params, plusgroup=data.plusgroup, fecundity=True, **recent).msy()
    # A stock that cannot replace itself has no yield to give.
    quantities |= {name: np.where(points.b0 == 0, 0.0, v) for name, v in points._asdict().items()}
    return Beliefs(history, quantities)
