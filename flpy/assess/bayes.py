"""Bayesian assessment: draws from a model's posterior by the No-U-Turn sampler."""

import os
import secrets
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from flpy.assess import chain
from flpy.assess.draws import Draws, convergence_checks, evenly_spaced
from flpy.assess.problem import Problem
from flpy.core.checks import warn_of_failures
from flpy.core.errors import InputError, check_integer
from flpy.core.stock import Stock
from flpy.kernels.compile import Array

if TYPE_CHECKING:
    from flpy.assess.model import Model

_MOST_VALUES = 500_000_000
_COUNTS = {"diverging": bool, "tree_depth": np.int64, "n_steps": np.int64}


def sample(
    model: "Model",
    stock: Any,
    indices: Any,
    settings: chain.Settings,
    *,
    chains: int,
    iters: int | None,
    seed: int | None,
    threads: int | None,
) -> Draws:
    """Run the chains of ``Model.sample``, which describes the arguments."""
    draws, warmup = settings.draws, settings.warmup
    check_integer("chains", chains, 1)
    seed = secrets.randbits(32) if seed is None else check_integer("seed", seed, 0)
    threads = (os.cpu_count() or 1) if threads is None else check_integer("threads", threads, 1)
    chosen = None if iters is None else evenly_spaced(chains * draws, iters)
    model._check_posterior()
    problem = model._problem(stock, indices)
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
    warn_of_failures(check for check, _ in convergence_checks(result))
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
