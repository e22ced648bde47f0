"""The stock that SAM's states stand for, and joint draws of those states and the parameters."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from flpy.assess.problem import Mode, covariance_root
from flpy.assess.sam.config import PROCESSES
from flpy.assess.sam.data import CATCH, OF_STOCK, SAMData
from flpy.assess.state_space import StateSpaceProblem
from flpy.core.errors import InputError
from flpy.core.limits import check_shape
from flpy.core.stock import Stock
from flpy.engine.lanes import Stream
from flpy.kernels.compile import Array


def fields_of(data: SAMData, states: Array) -> dict[str, Array]:
    """The states of any biology that is a process, ([draw,] year, age[, fleet]). They come last."""
    found, end = {}, states.shape[-1]
    for name in [name for name, keys in PROCESSES.items() if data.config[keys[0]]][::-1]:
        shape = data.biology[name].shape
        start = end - math.prod(shape[1:])
        found[name] = states[..., : shape[0], start:end].reshape(*states.shape[:-2], *shape)
        end = start
    return found


def stock_at(data: SAMData, states: Array, like: Any) -> Stock:
    """The stock at one set of states, or with an iteration for each of many.

    It has the name and units of the stock ``like``.
    """
    ages, keys = data.ages.size, data.config["keyLogFsta"][data.of_kind(CATCH)].T
    tables = dict(data.biology)
    for name, field in fields_of(data, states).items():
        tables[name] = expit(field) if name == "mat" else np.exp(field)
    logs = states[..., : data.years.size, :]
    f = np.exp(logs[..., ages + keys.clip(0)]) * (keys >= 0)
    slots = {name: tables[name] for name in OF_STOCK}
    slots |= {"stock_n": np.exp(logs[..., :ages]), "harvest": f.sum(axis=-1)}
    z = slots["harvest"] + slots["m"]
    slots["catch_n"] = slots["stock_n"] * slots["harvest"] * -np.expm1(-z) / z.clip(1e-300)
    shares = (f + 1e-300) / (f + 1e-300).sum(axis=-1, keepdims=True) if keys.shape[1] > 1 else 1.0

    def pooled(*names: str) -> Array:
        parts = (tables[k] if tables[k].ndim > 2 else tables[k][..., None] for k in names)
        return np.sum(shares * math.prod(parts), axis=-1)

    tables["discarded_share"] = 1 - tables["landed_share"]
    for fate, share in (("landings", "landed_share"), ("discards", "discarded_share")):
        part, weight = pooled(share), f"{fate}_wt"
        slots[f"{fate}_n"] = slots["catch_n"] * part
        slots[weight] = np.divide(pooled(share, weight), part, pooled(weight), where=part > 0)
    slots |= {name: pooled(name) for name in ("catch_wt", "harvest_spwn")}
    labels = [("age", data.ages), ("year", data.years), ("iter", np.arange(1, len(states) + 1))]
    numbers = ("stock_n", "catch_n", "landings_n", "discards_n")
    first, last = map(int, data.config["fbarRange"])
    arrays: dict[str, Any] = {k: xr.DataArray(v.T, labels[: v.ndim]) for k, v in slots.items()}
    return Stock(
        name=like.name,
        description=like.description,
        plusgroup=bool(data.config["maxAgePlusGroup"][0]),
        fbar_ages=(first, last),
        ssb_units=data.units.get("ssb"),
        units=like.units | dict.fromkeys(numbers, data.units["numbers"]) | {"harvest": "f"},
        **arrays,
    )


def _responses(problem: StateSpaceProblem, mode: Mode) -> tuple[Array, Array]:
    """How the parameters and the states' mode move with each of some independent unit errors."""
    slopes = problem.slopes(mode, problem.positions("states"))
    root = covariance_root(slopes.curvature).T
    if np.isfinite(root).all():  # the symmetric root does not depend on the path of the search
        left, _, right = np.linalg.svd(root @ slopes.parameters, full_matrices=False)
        root = (left @ right).T @ root
    return root @ slopes.parameters, root @ slopes.outputs


def last_covariance(problem: StateSpaceProblem, mode: Mode) -> Array:
    """That of the last year's log N and then its log F states; NaN if there is none."""
    data, (_, moves) = problem.source, _responses(problem, mode)
    count = data.ages.size + data.config["keyLogFsta"].max() + 1
    places = (data.years.size - 1) * problem["states"].shape[1] + np.arange(count)
    given = problem.solved(1.0 * (places[:, None] == np.arange(problem["states"].size)))
    return given[:, places] + moves[:, places].T @ moves[:, places]


class JointDraws(NamedTuple):
    """A stock with iterations, and each one's parameters, (iter, parameter)."""

    stock: Stock
    parameters: pd.DataFrame


def joint_draws(
    problem: StateSpaceProblem, mode: Mode, like: Stock, iters: int, seed: int
) -> JointDraws:
    """From the normal approximation that gives the standard errors, in pairs of opposite errors."""
    data, labels = problem.source, np.arange(1, iters + 1)
    check_shape("The draws", age=data.ages.size, year=data.years.size, iter=iters)
    of_parameters, of_states = _responses(problem, mode)
    if not (mode.converged and np.isfinite(of_states).all()):
        raise InputError("The fit has not converged, so it has no uncertainty to draw from.")
    count, last = len(of_states), int(data.years[-1])
    stream = Stream(seed, "assessment", (labels + 1) // 2, last, last, data.ages)
    normal = stream.draw(range(count + problem["states"].size), normal=True)
    normal = (normal * np.where(labels % 2, 1, -1)).T
    errors = normal[:, :count] @ of_states + problem.state_errors(normal[:, count:])
    states = problem["states"] + errors.reshape(iters, *problem["states"].shape)
    values = [problem.value(name) for name in problem.all_names] + normal[:, :count] @ of_parameters
    parameters = pd.DataFrame(values, pd.Index(labels, name="iter"), list(problem.all_names))
    return JointDraws(stock_at(data, states, like), parameters)
