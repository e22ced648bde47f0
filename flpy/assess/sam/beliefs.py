"""A fitted SAM's estimates, under the names that harvest control rules read."""

from collections.abc import Mapping

import numpy as np

from flpy.assess.data import Data
from flpy.assess.fitter import Beliefs
from flpy.assess.problem import Problem
from flpy.assess.sam.data import OF_STOCK, SAMData
from flpy.kernels.compile import Array
from flpy.population.equilibrium.solver import Equilibrium
from flpy.population.recruitment import models

_CURVES = {1: models.ricker, 2: models.bevholt}


def sam_state(problem: Problem) -> dict[str, Array]:
    """One fit's history, and the parameters of its recruitment curve in flpy's form.

    A model with no curve gets a hockey stick: its mean log recruits, down to its lowest SSB.
    """
    data: SAMData = problem.source
    keys, code = data.config["keyLogFsta"][0], data.config["stockRecruitmentModelCode"]
    state = {name: problem[name].copy() for name in ("ssb", "fbar")}
    state |= {
        name: problem[f"fitted_{name}"].T.copy()
        for name in OF_STOCK
        if f"fitted_{name}" in problem.outputs
    }
    logs = problem["states"][: data.years.size]
    p = [problem.value(name) for name in problem.all_names if name.startswith("rec_pars")]
    with np.errstate(all="ignore"):
        state["stock_n"] = np.exp(logs[:, : keys.size])
        state["harvest"] = np.exp(logs[:, keys.size + keys.clip(0)]) * (keys >= 0)
        if code in (1, 2, 61):
            curve = p if code == 1 else [p[0] - p[1], -p[1] if code == 2 else p[1]]
        else:
            level, lowest = logs[:, 0].mean(), np.log(state["ssb"].min())
            if code == 3:
                before = np.unique(data.config["constRecBreaks"]) < data.years[-1]
                level = p[before.sum()]
            curve = [level - lowest, lowest]
        return state | {"curve": np.exp(curve)}


def sam_beliefs(
    state: Mapping[str, Array], data: Data, config: Mapping[str, np.ndarray], average: int | None
) -> Beliefs:
    """From the states of many lanes; with reference points if ``average`` gives their years."""
    tables = {name: state.get(name, data.biology[name]) for name in OF_STOCK}
    numbers, f, ssb = state["stock_n"], state["harvest"], state["ssb"]
    # A simulation measures Fbar over the stock's ages, whatever the configuration's range.
    first, last = np.array(data.fbar_ages) - data.ages[0]
    fbar, biomass = f[..., first : last + 1].mean(axis=-1), numbers * tables["stock_wt"]
    history = {name: tables[name] for name in ("m", "mat", "stock_wt")} | {
        "ssb": ssb,
        "fbar": fbar,
        "rec": numbers[..., 0],
        "stock_n": numbers,
        "harvest": f,
        "selectivity": f / fbar[..., None],
        "biomass": biomass.sum(axis=-1),
        "exploitable_biomass": (biomass * f).sum(axis=-1) / f.max(axis=-1),
    }
    curve = _CURVES.get(int(np.ravel(config.get("stockRecruitmentModelCode", 0))[0]), models.segreg)
    params = dict(zip("ab", state["curve"].T, strict=True))
    left = numbers[:, -1] * np.exp(-f[:, -1] - tables["m"][:, -1])
    following = np.roll(left, 1, axis=-1)
    following[:, 0] = curve(ssb[:, -np.clip(data.ages[0], 1, ssb.shape[1])], **params)
    following[:, -1] += left[:, -1] * data.plusgroup
    quantities = {"blim": ssb.min(axis=1), "next_stock_n": following}
    if average is not None:
        tables["selectivity"] = history["selectivity"]
        tables["harvest_spwn"] = data.biology["harvest_spwn"][..., 0]
        tables["landings_wt"] = data.biology["landed_wt"][..., 0]
        recent = {name: table[:, -average:].mean(axis=1).T for name, table in tables.items()}
        stock = Equilibrium(
            curve.__name__, params, plusgroup=data.plusgroup, fecundity=True, **recent
        )
        points = stock.msy()
        # A stock that cannot replace itself has no yield to give.
        quantities |= {k: np.where(points.b0 == 0, 0.0, v) for k, v in points._asdict().items()}
    return Beliefs(history, quantities)
