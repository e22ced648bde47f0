"""A simulation's observations, as the data that an assessment model reads."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flpy.assess import data as assessed
from flpy.assess.data import Series
from flpy.assess.fitter import StockFitter
from flpy.core.errors import InputError, warn
from flpy.core.index import Index
from flpy.kernels.compile import Array
from flpy.management import observe
from flpy.management.data import Archive, Data, is_simulated, reporting
from flpy.management.observe.base import part_named
from flpy.management.parts import positions

_CATCH_CV, _SURVEY_CV = 0.2, 0.3


def usual_observers(fitter: StockFitter) -> dict[str, Callable]:
    """Catch and a survey at age; or one index of biomass for a model without ages."""
    if not fitter.has_ages:
        return {"survey": observe.BiomassSurvey(quantity="exploitable_biomass", cv=_SURVEY_CV)}
    return {"catch_n": observe.CatchAtAge(cv=_CATCH_CV), "survey": observe.AgeSurvey(cv=_SURVEY_CV)}


def observed_data(data: Data, fitter: StockFitter) -> assessed.Data:
    """What has been observed, from the first year with a catch, with lanes as the first axis."""
    total, factor = _reported_catch(data) if is_simulated(data) else (np.array(data["catch"]), 1.0)
    if fitter.has_ages or not fitter.has_states:  # SPiCT can do without a year's catch
        total[-1] = np.nan_to_num(total[-1])  # with no lags, the last year is not yet fished
    count = len(total) - int(np.isfinite(total).any(axis=1).argmax())
    if count < 5:
        raise InputError(f"an assessment needs at least 5 years of catch, and there are {count}.")

    def lanes_first(values: Array) -> Array:
        whole = np.broadcast_to(values[-count:], (count, *values.shape[1:-1], data.lanes))
        return np.ascontiguousarray(np.moveaxis(whole, -1, 0))

    series = {"catch": Series(total=total, total_measure="biomass")} | _indices(data, fitter)
    if fitter.has_ages:
        series = _with_ages(series, data, factor)
    series = {name: one.each(lanes_first) for name, one in series.items()}
    observed = assessed.Data(
        years=data.years[-count:],
        catch=series.pop("catch"),
        surveys=series,
        given=tuple(dict.fromkeys([*series, *data.observers])),
    )
    if fitter.has_ages or any(one.at_age is not None for one in series.values()):
        biology = {name: data.biology(name) for name in assessed.BIOLOGY if name != "catch_wt"}
        share = data.biology("landed_share")
        biology["landed_wt"] = share * data.biology("landings_wt")
        biology["catch_wt"] = biology["landed_wt"] + (1 - share) * data.biology("discards_wt")
        observed = replace(
            observed,
            ages=data.ages,
            biology={name: lanes_first(table) for name, table in biology.items()},
            plusgroup=data.plusgroup is not None,
            fbar_ages=data.fbar_ages,
        )
    return fitter.checked(observed)


def _reported_catch(data: Data) -> tuple[Array, Any]:
    """The total catch as reported, and the factor by which its numbers at age follow that report.

    A model reads the total or the numbers, so what goes unreported must be missing from both.
    """
    reports: dict[str, str] = {}
    aged = None
    for name, observer in data.observers.items():
        if isinstance(observer, observe.Catch) and not part_named(observer):
            reports[observer.quantity] = name
        elif name in ("catch", "landings", "discards"):
            reports[name] = name
        elif name == "catch_n" or (
            isinstance(observer, observe.CatchAtAge) and _is_whole(observer)
        ):
            aged = observer
    used = ["catch"] if "catch" in reports else list(reports)
    total, factor = np.array(data[reports.get("catch", "catch")]), np.ones(())
    for quantity in used:
        true, ratio = reporting(data, quantity, reports[quantity])
        share: Any = 1.0
        if quantity != "catch":
            landed = data.biology("landed_share")
            share = landed if quantity == "landings" else 1 - landed
            total += true * (ratio - 1)
        factor = factor + share * (np.nan_to_num(ratio[:, None], nan=1.0) - 1)
    # The bias of a user's own observer is not known.
    stated = {q: getattr(data.observers[name], "bias", None) for q, name in reports.items()}
    biases = [stated[quantity] for quantity in used]
    for quantity in stated.keys() - used:
        if stated[quantity] and stated[quantity] != stated["catch"]:
            warn(f"The assessment reads the report of the catch, and not that of the {quantity}.")
    own = 0.0 if aged is None else getattr(aged, "bias", None)
    if own == 0 or all(bias == 0 for bias in biases):
        return total * (1 + (own or 0)), factor
    if any(bias not in (own, None) for bias in biases):
        warn(
            "The reports of the catch in weight and at age may disagree. A catch-at-age model "
            "reads the numbers at age; with compositions=, or without ages, a model reads the "
            "weight. Give the bias to only one of the observers, and it applies to both."
        )
    return total, 1.0


def _is_whole(observer: Any) -> bool:
    """Whether an observer of the catch sees all of it."""
    return not (getattr(observer, "fleet", None) or part_named(observer))


def _in_year(observer: Any, time: float, data: Data) -> float:
    """A survey's time as a share of the year, if it is a share of some seasons."""
    if observer.season is None:
        return time
    if not isinstance(data.source, Archive):
        raise InputError(
            "real data name no seasons. In place of season=, give the survey a timing= as a share "
            "of the year."
        )
    seasons = data.source.divisions("season")
    return (float(np.mean(positions("season", observer.season, seasons))) + time) / len(seasons)


def _indices(data: Data, fitter: StockFitter) -> dict[str, Series]:
    """The built-in surveys, and any other series that the model names."""
    settings = getattr(fitter.model, "surveys", None)
    named = settings if isinstance(settings, Mapping) else {}
    found, names = {}, list(data)
    if fitter.has_states:  # SAM's rows follow the observers, and not the years that they began
        names = [name for name in dict.fromkeys([*data.observers, *names]) if name in names]
    for name in names:
        observer, series = data.observers.get(name), None
        if isinstance(observer, observe.BiomassSurvey):
            series = _biomass_survey(observer, data[name], _in_year(observer, observer.time, data))
        elif isinstance(observer, observe.AgeSurvey):
            span, plus = observer.span, observer.counts_older
            time = _in_year(observer, observer.time, data)
            series = Series(at_age=data[name], age_range=span, plusgroup=plus, timing=time)
        elif isinstance(observer, observe.Counts):
            span, time = observer.ages, _in_year(observer, observer.timing, data)
            series = Series(total=data[name], age_range=span, timing=time, total_measure="numbers")
        elif observer is None and name in data.indices:  # taken as a model's fit takes it
            index = data.indices[name]
            series = Series(age_range=index.age_range, timing=float(np.mean(index.timing)))
            if not index.is_biomass:
                series = replace(series, at_age=data[name], plusgroup=index.plusgroup is not None)
            else:
                unstated = index.timing == (0, 1) and fitter.has_ages
                series = replace(
                    series, total=data[name], timing=None if unstated else series.timing
                )
        elif name in named:
            series = Series(at_age=data[name]) if data[name].ndim > 2 else Series(total=data[name])
        if series is not None:
            found[name] = series
    for name, index in data.indices.items():
        if (
            name in found
            and fitter.reads_cv(name)
            and index.cv is not None
            and (index.cv > 0).any()
        ):
            survey = named.get(name) if named else settings
            if found[name].at_age is not None and getattr(survey, "compositions", None):
                warn(f"The assessment does not use the cv of {name!r}, which it fits as shares.")
            else:
                found[name] = replace(found[name], spread=_spread(name, index, data))
    if not found:
        raise InputError(
            f"the assessment has no index up to {data.year}. Put a survey in observe=, such as "
            "fl.observe.BiomassSurvey(cv=0.2), or name your own in the model's surveys={...}."
        )
    return found


def _spread(name: str, index: Index, data: Data) -> Array:
    """The log sd of each observation. A simulated one has its observer's, or a typical one."""
    assert index.cv is not None
    values, observer = np.asarray(data[name]), data.observers.get(name)
    cv = index.cv.broadcast_like(index.index).where(index.index > 0)
    cv = cv.mean("iter") if "iter" in cv.dims else cv
    cv = cv if index.is_biomass else cv.reindex(age=data.ages)
    spread = np.sqrt(np.log1p(assessed.on_years(cv.where(cv > 0), data.years) ** 2))
    stated = getattr(observer, "log_sd", 0.0) if is_simulated(data) else 0.0
    if np.ndim(stated) or not stated > 0:
        stated = Series(spread=spread).typical_sd or np.nan
    spread = np.where(np.isnan(spread), stated, spread)
    return np.where((values > 0).any(axis=-1), spread, np.nan)[..., None]


def _biomass_survey(observer: Any, values: Array, time: float) -> Series:
    shape = observer.selectivity if isinstance(observer.selectivity, str) else None
    fished = observer.quantity == "exploitable_biomass" or shape == "fishery"
    measure = "biomass" if observer.quantity == "exploitable_biomass" else observer.quantity
    untimed = observer.timing is observer.past is observer.season is None
    at_spawning = observer.at_spawning or (measure == "ssb" and untimed)
    return Series(
        total=values,
        age_range=observer.span,
        timing=None if at_spawning else time,
        total_measure="ssb" if measure == "biomass" and shape == "maturity" else measure,
        selectivity="fishery" if fished else None,
    )


def _with_ages(series: dict[str, Series], data: Data, factor: Any) -> dict[str, Series]:
    """The series with the catch at age and the age compositions that belong to them."""
    series = dict(series)
    changes: dict[str, Any]
    for name in data:
        observer = data.observers.get(name)
        if isinstance(observer, observe.AgeComposition):
            owner, span = name.removesuffix("_ages"), observer.ages
            if owner not in series:
                totals = [k for k, one in series.items() if k != "catch" and one.total is not None]
                if observer.source != "catch" and len(totals) != 1:
                    raise InputError(
                        f"the assessment cannot tell which survey {name!r} belongs to. Name the "
                        "ages of a survey 'acoustic' as 'acoustic_ages'."
                    )
                owner = "catch" if observer.source == "catch" else totals[0]
            changes = {"age_measure": observer.by, "plusgroup": observer.plusgroup, "shares": True}
            changes |= {"age_range": span, "total_range": series[owner].age_range}
        elif isinstance(observer, observe.CatchAtAge) or name == "catch_n":
            owner, changes = "catch", {"age_measure": "numbers"}
        else:
            continue
        is_partial = (
            not _is_whole(observer) if owner == "catch" else getattr(observer, "fleet", None)
        )
        if series[owner].at_age is not None or is_partial:
            raise InputError(
                f"the assessment cannot use {name!r}: it takes one series at age for {owner!r}, "
                "for all fleets, areas, seasons and sexes together."
            )
        values = data[name] if changes.get("shares") else data[name] * factor
        series[owner] = replace(series[owner], at_age=values, **changes)
    return series
