"""Bayesian assessment: draws from a model's posterior by the No-U-Turn sampler."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from flpy.assess import chain
from flpy.assess.draws import Draws, evenly_spaced
from flpy.assess.problem import Problem
from flpy.core.errors import InputError, InputWarning, check_integer
from flpy.core.stock import Stock
from flpy.kernels.compile import Array

if TYPE_CHECKING:
    from flpy.assess.model import Model

__all__ = ["Draws", "sample"]

_MOST_VALUES = 500_000_000
_COUNTS = {"diverging": bool, "tree_depth": np.int64, "n_steps": np.int64}


def sample(
    model: "Model",
    stock: Any,
    indices: Any = None,
    *,
    draws: int = 1000,
    chains: int = 4,
    warmup: int = 500,
    target_accept: float = 0.9,
    max_depth: int = 10,
    iters: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Draws:
    """Draw from the posterior of an assessment model. Warns if the chains fail their checks.

    The sampler is NUTS (Hoffman and Gelman 2014) with a dense metric, which starts as the
    curvature at the mode and is revised during the warm-up. A parameter with no prior is uniform
    on the scale of its name, so give one to any that the data do not bound on both sides.

    Parameters
    ----------
    model, stock, indices
        The model and its data, as for ``model.fit``.
    draws, warmup
        The draws that each chain keeps, and those that it spends on tuning first.
    chains
        Each starts from its own random point near the mode.
    target_accept
        The mean acceptance that sets the step. Raise it if there are divergences.
    max_depth
        A draw takes at most ``2 ** max_depth`` steps.
    iters
        Also build ``.stock``, whose iterations are this many evenly spaced draws.
    seed, threads
        The same seed gives the same draws on any number of threads (default: all cores).
    """
    settings = chain.Settings(
        draws=draws, warmup=warmup, target_accept=target_accept, max_depth=max_depth
    )
    check_integer("chains", chains, 1)
    check_integer("seed", seed, 0)
    threads = (os.cpu_count() or 1) if threads is None else check_integer("threads", threads, 1)
    chosen = None if iters is None else evenly_spaced(chains * draws, iters)
    problem = model.problem(stock, indices)
    _check_size(problem, chains * (draws + warmup))
    try:
        start = chain.cold_start(problem, model._search(problem.copy()))
    except FloatingPointError as error:
        raise InputError(
            f"{type(model).__name__}: {error}. Check the data's units and any fixed parameters."
        ) from None
    if chosen is not None:  # a model that has no stock to give says so before the long wait
        _stock(model, problem, stock, start.mode.u[None])

    def run(number: int) -> chain.Chain:
        rng = np.random.Generator(np.random.Philox(np.random.SeedSequence([seed, number])))
        return chain.run(problem.copy(), start, settings, rng)

    with ThreadPoolExecutor(min(threads, chains)) as pool:
        finished = list(pool.map(run, range(chains)))
    positions = np.concatenate([one.positions for one in finished])
    result = Draws(
        _posterior(problem, positions, chains),
        _statistics(finished).assign_attrs(model=type(model).__name__, seed=str(seed)),
        None if chosen is None else _stock(model, problem, stock, positions[chosen]),
    )
    if not result.converged:
        warnings.warn(
            f"The chains of {type(model).__name__} did not converge; see the draws' .checks. Raise "
            "target_accept against divergences, give priors to parameters that the data leave "
            "loose, or raise draws and warmup.",
            InputWarning,
            stacklevel=2,
        )
    return result


def _check_size(problem: Problem, draws: int) -> None:
    if not problem.names:
        raise InputError("Every parameter of the model is fixed, so there is nothing to sample.")
    each = len(problem.all_names) + problem.positions(*problem.outputs).size
    if draws * each > _MOST_VALUES:
        raise InputError(
            f"{draws:,} draws of {each:,} quantities would need {8e-9 * draws * each:.0f} GB. "
            "Ask for fewer draws or chains."
        )


def _by_draw(values: Array, chains: int, coords: Any, **attrs: str) -> xr.DataArray:
    values = values.reshape(chains, -1, *values.shape[1:])
    labels = {"chain": np.arange(chains), "draw": np.arange(values.shape[1]), **coords}
    return xr.DataArray(values, labels, list(labels), attrs=attrs)


def _posterior(problem: Problem, positions: Array, chains: int) -> xr.Dataset:
    x, outputs = problem.report(positions)
    found = {
        name: _by_draw(outputs[name], chains, output.coords, units=output.units)
        for name, output in problem.outputs.items()
    }
    labels = {dim: array[dim].values for array in found.values() for dim in array.dims}
    parameters = {}
    for parameter in problem.parameters:
        if not set(parameter.names) & set(problem.names):
            continue
        values = x[:, [problem.all_names.index(name) for name in parameter.names]]
        if parameter.labels is None:
            parameters[parameter.name] = _by_draw(values[:, 0], chains, {})
            continue
        dim = parameter.dim or f"{parameter.name}_index"
        if not np.array_equal(labels.setdefault(dim, parameter.labels), parameter.labels):
            dim = f"{parameter.name}_{dim}"
        parameters[parameter.name] = _by_draw(values, chains, {dim: list(parameter.labels)})
    for name in parameters.keys() & found.keys():
        if found[name].shape != parameters[name].shape:
            parameters[f"{name}_parameter"] = parameters.pop(name)
    return xr.Dataset(parameters | found, attrs={"parameters": "\n".join(parameters)})


def _statistics(finished: list[chain.Chain]) -> xr.Dataset:
    statistics = {}
    for name in finished[0].statistics:
        values = np.concatenate([one.statistics[name] for one in finished])
        statistics[name] = _by_draw(values.astype(_COUNTS.get(name, float)), len(finished), {})
    return xr.Dataset(statistics)


def _stock(model: "Model", problem: Problem, stock: Any, positions: Array) -> Stock:
    stocks = []
    for position in positions:
        problem.evaluate(position)
        fitted = model._fitted_stock(problem, stock)
        if fitted is None:
            raise InputError(f"{type(model).__name__} has no numbers at age. Leave out iters=.")
        stocks.append(fitted)
    return Stock.join(stocks)
