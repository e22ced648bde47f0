"""Fitting several candidate curves and keeping the best, as EqSim's bootstrap does."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from flpy.core.errors import InputError, brief, check_choice
from flpy.population.recruitment import fitting, models, options

#: A curve's ``model`` with the settings of its fit, in a form that JSON can hold.
Candidate = dict[str, Any]


class Estimate(NamedTuple):
    """A fit in each lane, with the root mean square of its log residuals."""

    params: fitting.Params
    notes: np.ndarray
    sd: np.ndarray


def candidates(listed: Sequence[Any]) -> list[Candidate]:
    """The checked candidates, from names, pairs (name, fixed) or dicts of those two."""
    found = []
    for entry in listed:
        if isinstance(entry, Mapping):
            for key in entry:
                check_choice("setting of a candidate curve", key, ("model", "fixed"))
            entry = (entry.get("model"), entry.get("fixed", {}))
        model, *fixed = entry if isinstance(entry, tuple | list) and entry else (entry,)
        if not isinstance(model, str) or "+" in model or len(fixed) > 1:
            raise InputError(
                'Each curve of a mixture must be a built-in one, such as "ricker", or a pair such '
                f'as ("segreg", {{"b": blim}}), not {brief(model if callable(model) else entry)}.'
            )
        settings = options.fit_settings(model, fixed[0] if fixed else {}, {}, {})
        found.append({"model": models.model_name(model), **settings})
    if not found or any(found.count(one) > 1 for one in found):
        raise InputError("List one or more stock-recruit models, each of them once.")
    return found


def settings_for(model: Any, fixed: Any, start: Any, bounds: Any) -> tuple[Any, dict[str, Any]]:
    """A model or a list of them as one model, and the settings of its fit."""
    if not isinstance(model, list | tuple):
        return model, options.fit_settings(model, fixed, start, bounds)
    listed = candidates(model)
    name = "+".join(one["model"] for one in listed)
    return name, {"candidates": listed} if len(listed) > 1 else listed[0]


def label(candidate: Candidate) -> str:
    """A candidate's name, with any parameters that it holds."""
    fixed = ", ".join(f"{key} = {value:.6g}" for key, value in candidate.get("fixed", {}).items())
    return f"{candidate['model']} ({fixed})" if fixed else candidate["model"]


def described(listed: Sequence[Candidate], params: Mapping[str, Any]) -> list[str]:
    """A line for each curve of a mixture: its share of the iterations, and median parameters."""
    values = dict(zip(params, np.broadcast_arrays(*params.values()), strict=True))
    lines = []
    for place, one in enumerate(listed):
        own, keys = values["curve"] == place, models.MODELS[one["model"]].parameters
        medians = [f"{key} = {np.median(values[key][own]):.6g}" for key in keys if own.any()]
        lines.append(", ".join([f"{label(one)}: {own.mean():.1%}", *medians]))
    return lines


def estimate(model: str | models.Function, pairs: fitting.Pairs, settings: Any) -> Estimate:
    """Fit one curve in each lane."""
    (name, function), free = options.resolve(model), settings["free"]
    if (count := pairs.used.sum(axis=1).min()) <= free:
        raise InputError(
            f"Fitting {name} needs at least {free + 1} pairs of SSB and recruits, but there "
            f"are {count}. Check the years and the lag, and that the numbers are not missing."
        )
    fixed, start = (
        {key: np.full(len(pairs.ssb), value) for key, value in settings[part].items()}
        for part in ("fixed", "start")
    )
    if function is None:
        found, notes = fitting.fit_builtin(name, pairs, fixed)
    else:
        found, notes = fitting.fit_function(function, pairs, fixed, start, settings["bounds"])
    if free > 1:
        notes = np.where(np.ptp(pairs.ssb, axis=1) == 0, fitting.NO_CONTRAST, notes)
    with np.errstate(all="ignore"):
        residuals = pairs.residuals(function or models.MODELS[name].function, found)
        return Estimate(found, notes, np.sqrt(pairs.mean(residuals * residuals)))


def best_of(listed: Sequence[Candidate], pairs: fitting.Pairs) -> Estimate:
    """In each lane the curve with the smallest residuals, with no penalty for its parameters.

    The parameter ``curve`` is its place in the list. One that it does not have is 0.
    """
    fits = [estimate(one["model"], pairs, one) for one in listed]
    sd = np.stack([fit.sd for fit in fits])
    best = np.argmin(np.nan_to_num(sd, nan=np.inf), axis=0)

    def of_best(each: Any) -> np.ndarray:
        return np.stack(each)[best, np.arange(best.size)]

    params = {"curve": best.astype(float)}
    for key in dict.fromkeys(key for fit in fits for key in fit.params):
        params[key] = of_best([fit.params.get(key, np.zeros(best.size)) for fit in fits])
    return Estimate(params, of_best([fit.notes for fit in fits]), of_best(sd))
