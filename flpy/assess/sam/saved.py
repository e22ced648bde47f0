"""Fit again the data and configuration in a fit that SAM saved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.assess.data import stock_units
from flpy.assess.model import fit_problem
from flpy.assess.problem import Problem
from flpy.assess.sam.arrays import CATCH_TABLES, STOCK_TABLES
from flpy.assess.sam.data import CATCH, INDEX, SURVEY, TAGS, Fleet, SAMData, without_gaps
from flpy.assess.sam.fit import SAMFit
from flpy.assess.sam.fitter import SAMFitter
from flpy.assess.sam.model import SAM
from flpy.core.errors import InputError
from flpy.core.stock import Stock
from flpy.kernels.compile import Array


def refit(saved: Any, stock: Stock, source: str) -> SAMFit:
    """From the default starting values. ``saved`` is as for ``saved_problem``."""
    return SAMFit.of(fit_problem(*saved_problem(saved, stock, source), stock))


def saved_problem(saved: Any, stock: Stock, source: str) -> tuple[SAMFitter, Problem]:
    """The model with the parameters that were held or tied, and its problem.

    ``saved`` has SAM's ``data``, ``conf`` and ``pl`` as arrays by name, ``fleet_names``, and
    ``estimated``, which is ``opt$par`` by name. ``stock`` is the fit's own.
    """
    try:
        fitter = SAMFitter(SAM(saved.conf))
        data = fitter.configured(_data(saved.data, saved.fleet_names, stock))
        fixed, ties = {}, {}
        for parameter in fitter.pack(data).parameters:
            name = parameter.name
            values, free = (saved_values(part, name) for part in (saved.pl, saved.estimated))
            if values.size != len(parameter.labels):
                raise InputError(f"its {values.size} values of {name} do not fit its keys.")
            if free.size < values.size:
                same = np.isclose(values[:, None], free, rtol=1e-9, atol=0).any(axis=1)
                fixed[name] = np.where(same, np.nan, values)
                first = (values[:, None] == values).argmax(axis=1)
                ties[name] = np.where(same, first, np.arange(values.size))
        fitter = SAMFitter(SAM(saved.conf, fixed=fixed))
        return fitter, fitter.pack(replace(data, ties=ties))
    except (InputError, LookupError, TypeError, ValueError) as error:
        reason = error if isinstance(error, InputError) else f"its parts disagree ({error})."
        raise InputError(f"{source} cannot be fitted again: {reason}") from error


def saved_values(parts: Mapping[str, Array], name: str) -> Array:
    """One of SAM's parameters, flat. Old fits have two names for those of recruitment."""
    names = ("rec_loga", "rec_logb", name) if name == "rec_pars" else (name,)
    return np.concatenate([np.zeros(0), *(parts[k].ravel("F") for k in names if k in parts)])


def _data(given: Mapping[str, Array], names: list[str], stock: Stock) -> SAMData:
    years, ages, kinds = stock.years, stock.ages, given["fleetTypes"].astype(int)
    if others := {*kinds.tolist()} - {CATCH, SURVEY, INDEX, TAGS}:
        raise InputError(f"flpy does not implement fleets of SAM's type {min(others)}.")
    if kinds[0] != CATCH:
        raise InputError("its first fleet is not a catch fleet.")
    if (given.get("idxCor", np.empty(0)) >= 0).any():
        raise InputError("flpy does not implement correlations that are given as data (idxCor).")
    fleets: dict[str, Fleet] = {}
    for row in range(kinds.size):
        name = names[row].strip() if len(names) == kinds.size else ""
        name = name if name and name not in fleets else f"{name} fleet {row + 1}".strip()
        fleets[name if row else "catch"] = _fleet(given, row, stock)

    def table(name: str, *more: int) -> Array:
        values = np.atleast_3d(given[name])[: years.size, : ages.size, : np.prod(more, dtype=int)]
        whole = np.full((years.size, ages.size, *(more or [1])), np.nan)
        whole[: len(values)] = values
        return whole if more else whole[..., 0]

    tables = {name: table(own) for name, own in STOCK_TABLES.items()}
    tables |= {name: table(own, (kinds == CATCH).sum()) for name, own in CATCH_TABLES.items()}
    tables |= {name: tables[name].clip(0) for name in ("landings_wt", "discards_wt")}
    tables["landed_share"] = tables["landed_share"].clip(0, 1)
    biology = without_gaps(tables, 0)
    biology["landed_wt"] = biology["landed_share"] * biology["landings_wt"]
    caught = [fleet.span[1] for fleet in fleets.values() if fleet.kind == CATCH]
    return SAMData(
        years=years,
        ages=ages,
        catch=fleets.pop("catch"),
        surveys=fleets,
        biology=biology,
        plusgroup=stock.plusgroup is not None,
        fbar_ages=stock.fbar_ages,
        units=stock_units(stock),
        survey_year=bool(max(caught) < years[-1]),
    )


def _fleet(given: Mapping[str, Array], row: int, stock: Stock) -> Fleet:
    kind, rows = int(given["fleetTypes"][row]), given["aux"][:, 1] == row + 1
    aux, logs = given["aux"][rows], given["logobs"][rows]
    if kind == TAGS:
        tags = np.column_stack([aux[:, [0, 3, 4, 5, 6]], logs, aux[:, 7]])
        return Fleet(kind=kind, tags=tags[np.isfinite(logs)])
    first, last = (int(given[f"{end}AgePerFleet"][row]) for end in ("min", "max"))
    ages = np.zeros(len(aux)) if kind == INDEX else aux[:, 2] - stock.ages[0]
    places = np.array([aux[:, 0] - stock.years[0], ages], int)
    if (places < 0).any():
        raise InputError(f"fleet {row + 1} has observations outside the model's years or ages.")
    values, weights = np.full(
        (2, stock.years.size, 1 if kind == INDEX else stock.ages.size), np.nan
    )
    values[*places] = np.exp(logs)
    weights[*places] = given["weight"][rows] if "weight" in given else np.nan
    own: dict[str, Any] = {"total": values[:, 0]}
    if kind != INDEX:
        own = {"at_age": values, "age_range": (first, last), "plusgroup": last == stock.ages[-1]}
    return Fleet(
        kind=kind,
        span=(aux[:, 0].min(initial=np.inf), aux[:, 0].max(initial=0)),
        weights=weights,
        timing=float(given["sampleTimes"][row]),
        **own,
    )
