"""Finding the parameters with which a procedure meets its aims."""

import inspect
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpy.core.errors import InputError, check_integer, check_range, unknown, warn
from flpy.management.procedure import Procedure
from flpy.mse.operating_model import OperatingModel
from flpy.mse.running.threads import progress_bar
from flpy.mse.simulation import simulate
from flpy.mse.tuning import algorithms
from flpy.mse.tuning.goal import Goal
from flpy.mse.tuning.result import Tuning, gather
from flpy.mse.tuning.space import Space
from flpy.mse.tuning.trials import Simulator, Trials, stocks_of

Models = OperatingModel | Mapping[str, OperatingModel]


def tune(
    om: Models,
    procedure: Procedure,
    parameters: Mapping[str, Any],
    *,
    target: Mapping[str, float] | None = None,
    fitness: Any = None,
    objectives: Any = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    metrics: Any = None,
    weights: Any = None,
    population: int = 100,
    generations: int = 100,
    patience: int = 10,
    tolerance: float = 0.0,
    start: Any = None,
    fresh: Models | tuple[Models, Procedure] | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Tuning:
    """Tune a procedure's parameters. Give one of ``target``, ``fitness`` and ``objectives``.

    A generation is one simulation, in which all candidates meet common random numbers. None is
    simulated twice. What wins is then run on fresh random numbers, since it was chosen partly by
    chance.

    With several stocks, a target, objective or named fitness says which it is for, as in
    ``"cod.risk1"`` or ``"cod.msy"``. A limit that names none holds for each stock.

    Parameters
    ----------
    om, weights
        An operating model; or a dict of them, over which each metric is averaged with any weights.
    parameters
        By name, as in ``simulate``'s grid: ``(low, high)`` for a real number, ``(low, high,
        step)``, a ``range`` of whole numbers, or a list of values.
    target
        ``{metric: value}``, to solve one parameter for. The answer is on the metric's better side.
    fitness
        What to maximise: ``"msy"`` or ``"msy_pa"`` (Fischer et al. 2022), or ``function(table)``,
        which gets a row of parameters and metrics for each candidate.
    objectives
        Names of metrics, or ``{name: "higher" or "lower"}``. Several give the Pareto front.
    at_most, at_least
        Limits that a winner must keep, as ``{metric: value}``.
    metrics
        As for ``simulate``: your own, and any more to record. A name used above may also be from
        the catalogue, or from ``fischer_metrics``. Your own fitness gets the standard set.
    population, generations, patience, tolerance
        A genetic search stops after ``generations``, or once ``patience`` of them have gained no
        more than ``tolerance``. If there are at most ``population`` times ``patience``
        candidates, all are tried instead.
    start
        Candidates for the first generation: a dict, a list of dicts or a DataFrame.
    fresh
        The operating model for the last run, or a pair of it and a procedure. By default they are
        the same, with another seed; that does not renew the past, or errors given as arrays.
    seed
        Decides the random numbers and the course of the search. By default a new one is drawn.
    progress, options
        As for ``simulate``, such as ``threads``, ``client`` and ``checkpoint``.
    """
    every = [*inspect.signature(tune).parameters, *inspect.signature(simulate).parameters]
    known = [n for n in every if n not in ("procedures", "options", "grid", "keep", "store")]
    for name in options.keys() - known:
        raise unknown("option of tune", name, dict.fromkeys(known))
    if seed is None and options.get("checkpoint") is not None:
        raise InputError(
            "Give seed= with checkpoint=, so that a resumed search takes the same course."
        )
    seed = secrets.randbits(32) if seed is None else check_integer("seed", seed, 0)
    fresh_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
    space = Space(parameters)
    goal = Goal(metrics, target, fitness, objectives, at_most, at_least, stocks_of(om))
    first = space.encode(start)
    check_integer("population", population, 4)
    check_integer("generations", generations, 1)
    check_integer("patience", patience, 2)
    check_range("tolerance", tolerance, 0)
    if len(first) > population:
        raise InputError(f"start has {len(first)} candidates, but the population is {population}.")
    if goal.target and (len(space.genes) > 1 or len(first)):
        raise InputError(
            "A target is solved for one parameter, without start. For several, give "
            "objectives= with at_most= or at_least=."
        )
    simulator = Simulator(om, procedure, space, goal, weights, {"seed": seed, **options}, "search")
    pair = fresh if isinstance(fresh, tuple) else (om if fresh is None else fresh, procedure)
    if len(pair) != 2 or not isinstance(pair[0], OperatingModel | Mapping):
        raise InputError("fresh must be an operating model, or a pair of that and a procedure.")
    again = Simulator(*pair, space, goal, weights, {"seed": fresh_seed, **options}, "fresh")
    is_small = not goal.target and space.size <= population * min(patience, generations)
    with progress_bar(progress, int(space.size) if is_small else 0, "candidates") as advance:
        trials = Trials(simulator, advance)
        if goal.target:
            rows, stopped = np.array([algorithms.solve(trials, space, goal)]), "it was solved"
        elif is_small:
            trials(space.everything())
            rows, stopped = _winners(trials, goal), "every candidate had been tried"
        else:
            stopped = algorithms.evolve(
                trials, first, seed, population, generations, patience, tolerance
            )
            rows = _winners(trials, goal)
    notes = {"seed": str(seed), "fresh_seed": str(fresh_seed), "stopped": stopped}
    return gather(trials, rows, again(trials.codes[rows]), notes)


def _winners(trials: Trials, goal: Goal) -> np.ndarray:
    """Those within the limits; or else the nearest, so that the search is not lost."""
    rows, violation = algorithms.winners(trials, goal), goal.violation(trials.table)
    if rows.size:
        return rows
    if np.isinf(violation.min()):
        raise InputError(f"No candidate has a finite value for the {goal.words()}.")
    warn(f"No candidate keeps the limits ({goal.words()}). The nearest is given instead.")
    return np.lexsort((goal.costs(trials.table)[:, 0], violation))[:1]
