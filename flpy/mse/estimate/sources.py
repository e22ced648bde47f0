"""A simulation's observations, as the data that an assessment model reads."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.assess import data as assessed
from flpy.assess.data import Series
from flpy.assess.model import StockModel
from flpy.core.errors import InputError
from flpy.kernels.compile import Array
from flpy.mse import observe
from flpy.mse.data import Data

_CATCH_CV, _SURVEY_CV = 0.2, 0.3


def usual_observers(model: StockModel) -> dict[str, Callable]:
    """Catch and a survey at age; or one index of biomass for a model without ages."""
    if not model._has_ages:
        return {"survey": observe.BiomassSurvey(quantity="exploitable_biomass", cv=_SURVEY_CV)}
    return {"catch_n": observe.CatchAtAge(cv=_CATCH_CV), "survey": observe.AgeSurvey(cv=_SURVEY_CV)}


def observed_data(data: Data, model: StockModel) -> assessed.Data:
    """What has been observed, from the first year with a catch, with lanes as the first axis."""
    total = np.array(data["catch"])
    total[-1] = np.nan_to_num(total[-1])  # with no lags, the last year is not yet fished
    count = len(total) - int(np.isfinite(total).any(axis=1).argmax())
    if count < 5:
        raise InputError(f"an assessment needs at least 5 years of catch, and there are {count}.")

    def lanes_first(values: Array) -> Array:
        whole = np.broadcast_to(values[-count:], (count, *values.shape[1:-1], data.lanes))
        return np.ascontiguousarray(np.moveaxis(whole, -1, 0))

    series = {"catch": Series(total=total, total_measure="biomass")} | _indices(data, model)
    if model._has_ages:
        series = _with_ages(series, data)
    series = {name: one.each(lanes_first) for name, one in series.items()}
    observed = assessed.Data(
        years=data.years[-count:],
        catch=series.pop("catch"),
        surveys=series,
        given=tuple(dict.fromkeys([*series, *data.observers])),
        ages=data.ages,
        biology={name: lanes_first(table) for name, table in _biology(data).items()},
        plusgroup=data.plusgroup is not None,
        fbar_ages=data.fbar_ages,
    )
    return model._checked(observed)


def _biology(data: Data) -> dict[str, Array]:
    tables = {name: data.biology(name) for name in assessed.BIOLOGY if name != "catch_wt"}
    share = data.biology("landed_share")
    tables["landed_wt"] = share * data.biology("landings_wt")
    tables["catch_wt"] = tables["landed_wt"] + (1 - share) * data.biology("discards_wt")
    return tables


def _indices(data: Data, model: StockModel) -> dict[str, Series]:
    """The built-in surveys, and any other series that the model names."""
    settings = getattr(model, "surveys", None)
    named = settings if isinstance(settings, Mapping) else {}
    found = {}
    for name in data:
        observer = data.observers.get(name)
        if isinstance(observer, observe.BiomassSurvey):
            found[name] = _biomass_survey(observer, data[name])
        elif isinstance(observer, observe.AgeSurvey):
            span, plus = observer.span, observer.counts_older
            found[name] = Series(
                at_age=data[name], age_range=span, plusgroup=plus, timing=observer.time
            )
        elif isinstance(observer, observe.Counts):
            span, timing = observer.ages, observer.timing
            found[name] = Series(
                total=data[name], age_range=span, timing=timing, total_measure="numbers"
            )
        elif name in named:
            found[name] = (
                Series(at_age=data[name]) if data[name].ndim > 2 else Series(total=data[name])
            )
    if not found:
        raise InputError(
            f"the assessment has no index up to {data.year}. Put a survey in observe=, such as "
            "fl.observe.BiomassSurvey(cv=0.2), or name your own in the model's surveys={...}."
        )
    return found


def _biomass_survey(observer: Any, values: Array) -> Series:
    shape = observer.selectivity if isinstance(observer.selectivity, str) else None
    fished = observer.quantity == "exploitable_biomass" or shape == "fishery"
    measure = "biomass" if observer.quantity == "exploitable_biomass" else observer.quantity
    at_spawning = measure == "ssb" and observer.timing is None and observer.past is None
    return Series(
        total=values,
        age_range=observer.span,
        timing=None if at_spawning else observer.time,
        total_measure="ssb" if measure == "biomass" and shape == "maturity" else measure,
        selectivity="fishery" if fished else None,
    )


def _with_ages(series: dict[str, Series], data: Data) -> dict[str, Series]:
    """The series with the catch at age and the age compositions that belong to them."""
    series = dict(series)
    changes: dict[str, Any]
    for name in data:
        observer = data.observers.get(name)
        if isinstance(observer, observe.AgeComposition):
            owner, span = _owner(name, observer, series), observer.ages
            changes = {"age_measure": observer.by, "plusgroup": observer.plusgroup, "shares": True}
            changes |= {"age_range": span, "total_range": series[owner].age_range}
        elif isinstance(observer, observe.CatchAtAge) or name == "catch_n":
            owner, changes = "catch", {"age_measure": "numbers"}
        else:
            continue
        if series[owner].at_age is not None or getattr(observer, "fleet", None):
            raise InputError(
                f"the assessment cannot use {name!r}: it takes one series at age for {owner!r}, "
                "for all fleets together."
            )
        series[owner] = replace(series[owner], at_age=data[name], **changes)
    return series


def _owner(name: str, observer: Any, series: Mapping[str, Series]) -> str:
    if name.removesuffix("_ages") in series:
        return name.removesuffix("_ages")
    if observer.source == "catch":
        return "catch"
    totals = [key for key, one in series.items() if key != "catch" and one.total is not None]
    if len(totals) != 1:
        raise InputError(
            f"the assessment cannot tell which survey {name!r} belongs to. Name the ages of a "
            "survey 'acoustic' as 'acoustic_ages'."
        )
    return totals[0]
