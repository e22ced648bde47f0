"""What SAM fits: fleets of observations, and the stock's biology."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assess import data as shared
from flpy.assess.data import Data, Series, on_years
from flpy.core.catch_split import with_split_catch
from flpy.core.errors import InputError, unknown, warn
from flpy.core.labels import describe
from flpy.core.stock import Stock, check_units, slot_arrays
from flpy.core.text.source import existing, read_text
from flpy.kernels.compile import Array
from flpy.population.whole import as_one

#: SAM's fleet types.
CATCH, SURVEY, INDEX, TAGS = 0, 2, 3, 5
TAG_COLUMNS = ("ReleaseY", "RecaptureY", "Yearclass", "Nscan", "R", "r", "Type")
#: The tables of biology that SAM reads. Those of the catch have a last axis of catch fleets.
OF_STOCK, OF_CATCH = ("m", "mat", "stock_wt", "m_spwn"), ("catch_wt", "landed_wt", "harvest_spwn")


@dataclass(frozen=True, kw_only=True)
class Fleet(Series):
    """One of SAM's fleets. Only the observations themselves have lanes."""

    kind: int = SURVEY
    span: tuple[float, float] = (0, np.inf)  # the first and last year listed, observed or not
    weights: Array | None = None  # (year, age), NaN where there is none
    tags: Array | None = None  # rows of TAG_COLUMNS

    @property
    def values(self) -> Array:
        """The observations, (year, age). An index of one number has one column."""
        return np.asarray(self.total)[..., None] if self.at_age is None else self.at_age


@dataclass(frozen=True, kw_only=True)
class SAMData(Data):
    """``surveys`` holds every fleet but the first catch fleet, in the configuration's order.

    ``biology`` has no gaps; under names such as ``measured_mat`` it also has the tables as given.
    """

    catch: Fleet
    surveys: Mapping[str, Fleet]
    config: Mapping[str, np.ndarray] = field(default_factory=dict)  # with every key, once fitted
    ties: Mapping[str, np.ndarray] = field(default_factory=dict)  # whose value each element takes

    @property
    def fleets(self) -> dict[str, Fleet]:
        """All of them, by name."""
        return {"catch": self.catch, **self.surveys}

    def of_kind(self, *kinds: int) -> list[int]:
        """The positions of the fleets of some types."""
        return [k for k, fleet in enumerate(self.fleets.values()) if fleet.kind in kinds]

    def peel(self, count: int, *, quiet: bool = False) -> Self:
        """The data of ``count`` years earlier, when each current fleet ended so much sooner."""
        years, fleets = self.years[: self.years.size - count], {}
        for name, fleet in self.fleets.items():
            last = years[-1]
            if fleet.kind != TAGS and self.survey_year and not (fleet.values[-1] > 0).any():
                last -= 1
            fleets[name] = replace(
                fleet.each(partial(_until, last, years)),
                span=(fleet.span[0], min(fleet.span[1], last)),
                weights=None if fleet.weights is None else fleet.weights[: years.size],
                tags=None if fleet.tags is None else fleet.tags[fleet.tags[:, 1] <= last],
            )
        biology = {name: table[: years.size] for name, table in self.biology.items()}
        return replace(
            self, years=years, catch=fleets.pop("catch"), surveys=fleets, biology=biology
        )


def _until(last: int, years: np.ndarray, values: Array) -> Array:
    return np.where(years <= last, values[: years.size].T, np.nan).T


def from_stock(stock: Any, indices: Any) -> Data:
    """A stock and its indices, over every year that has observations and biology."""
    if not isinstance(stock, Stock):
        raise InputError(f"SAM needs a Stock, not {type(stock).__name__}.")
    shared.refuse_extra_dimensions("The stock", stock.dataset)
    if stock.ages.size < 2:
        raise InputError("SAM needs 2 ages or more. Use SurplusProduction.")
    check_units(stock := as_one(stock))
    named, numbers = shared.named_indices(indices), shared.catch_numbers(stock)
    caught = stock.years[(on_years(numbers, stock.years) > 0).any(axis=1)]
    if caught.size < 5:
        raise InputError(f"SAM needs 5 years of catch_n or more, and the stock has {caught.size}.")
    known = np.append(stock.years[np.isfinite(stock.m.values).all(axis=0)], caught[-1] + 1)
    seen = [
        known[(on_years(index.index, known).reshape(known.size, -1) > 0).any(axis=1)]
        for index in named.values()
    ]
    observed = np.concatenate([caught, *seen])
    years, notes = np.arange(observed.min(), observed.max() + 1), list[str]()
    if years[-1] > caught[-1]:
        notes.append(f"There is no catch after {caught[-1]}: F then continues its random walk.")
    series = {"catch": Series(at_age=on_years(numbers, years))}
    series |= {k: shared.survey_series(k, v, stock, years, notes) for k, v in named.items()}
    shared.note_zeros(series, notes)
    if not any(found.size for found in seen):
        raise InputError(f"No index has a positive value in the stock's years, {describe(years)}.")
    spans = [caught, *(index.years for index in named.values())]
    fleets = {
        name: replace(as_fleet(one), span=(span[0], span[-1]))
        for (name, one), span in zip(series.items(), spans, strict=True)
    }

    tables = {name: on_years(getattr(stock, name), years) for name in (*OF_STOCK, "harvest_spwn")}
    tables["catch_wt"] = on_years(shared.catch_weights(stock), years)
    slots, rows = with_split_catch(slot_arrays(stock), stock.years)[0], years - stock.years[0]
    landings, discards, tables["landings_wt"], tables["discards_wt"] = (
        slots[name].reshape(-1, stock.ages.size).take(rows, axis=0, mode="clip")
        for name in ("landings_n", "discards_n", "landings_wt", "discards_wt")
    )
    tables["landed_share"] = landings / np.where(
        landings + discards > 0, landings + discards, np.nan
    )
    return Data(
        years=years,
        ages=stock.ages,
        catch=fleets.pop("catch"),
        surveys=fleets,
        biology=tables,
        plusgroup=stock.plusgroup is not None,
        fbar_ages=stock.fbar_ages,
        units=shared.stock_units(stock),
        notes=tuple(note for note in notes if "weighted by its cv" not in note),
        survey_year=bool(years[-1] > caught[-1]),
    )


def as_fleet(series: Series) -> Fleet:
    """A survey's series as a fleet."""
    return replace(Fleet(**vars(series)), kind=INDEX if series.at_age is None else SURVEY)


def without_gaps(tables: Mapping[str, Array], axis: int) -> dict[str, Array]:
    """Tables of biology with each gap taken from the nearest year, which lies along ``axis``.

    The stock's weights stand in for those of an age that was never caught.
    """
    whole = {name: nearest(table, axis) for name, table in tables.items()}
    whole |= {f"measured_{name}": tables[name] for name in ("m", "mat", "stock_wt", "catch_wt")}
    for name in ("catch_wt", "landed_wt", "landings_wt", "discards_wt", "landed_share"):
        if name in whole:
            other = whole["stock_wt" if name == "catch_wt" else "catch_wt"]
            other = other[..., None] if other.ndim < whole[name].ndim else other
            gaps = np.isnan(whole[name])
            whole[name] = np.where(gaps, 1.0 if name == "landed_share" else other, whole[name])
    for name in (*OF_STOCK, "harvest_spwn"):
        if np.isnan(whole[name]).any():
            raise InputError(
                f"{name} is missing at some age in every year, and the assessment needs it. Give "
                f"it with stock.replace({name}=...)."
            )
    return whole


def nearest(table: Array, axis: int) -> Array:
    """A table with each NaN taken from the nearest number along an axis."""
    if not np.isnan(table).any():
        return table
    table = np.moveaxis(table, axis, -1)
    place, known, far = np.arange(table.shape[-1]), np.isfinite(table), 10 * table.shape[-1]
    before = np.maximum.accumulate(np.where(known, place, -far), axis=-1)
    after = np.minimum.accumulate(np.where(known, place, far)[..., ::-1], axis=-1)[..., ::-1]
    source = np.where(place - before <= after - place, before, after).clip(0, place.size - 1)
    return np.moveaxis(np.take_along_axis(table, source, axis=-1), -1, axis)


def sam_data(data: Data, weights: Mapping[str, Any], tags: Array | None) -> SAMData:
    """Data in SAM's form. Weights given as ``"cv"`` wait for the configuration."""
    if data.catch.at_age is None or any(s.shares for s in (data.catch, *data.surveys.values())):
        raise InputError(
            "SAM needs the catch in numbers at age, and cannot use age compositions. Put "
            '"catch_n": fl.observe.CatchAtAge(cv=0.2) in observe=.'
        )
    fleets = {"catch": replace(as_fleet(data.catch), kind=CATCH, plusgroup=data.plusgroup)}
    fleets |= {name: as_fleet(series) for name, series in data.surveys.items()}
    for name, fleet in fleets.items():
        listed = np.isfinite(fleet.values).any(axis=-1).reshape(-1, data.years.size).any(axis=0)
        if fleet.span == Fleet.span and listed.any():  # a simulation does not state it
            fleets[name] = replace(fleet, span=tuple(data.years[listed][[0, -1]]))
    for name, given in weights.items():
        if name not in fleets:
            raise unknown("fleet in weights", name, fleets)
        if not isinstance(given, str):
            fleets[name] = replace(fleets[name], weights=_table(name, given, fleets[name], data))
        elif fleets[name].spread is None:
            raise InputError(f"The weights of {name!r} cannot come from a cv, since it has none.")
    notes = list(data.notes)
    if tags is not None:
        used = np.isin(tags[:, :2], data.years).all(axis=1)
        used &= tags[:, 0] - tags[:, 2] >= data.ages[0]
        if not used.all():
            notes.append(f"{(~used).sum()} rows of tags are outside the stock's years or ages.")
        fleets["tags" + "_" * ("tags" in fleets)] = Fleet(kind=TAGS, tags=tags[used])
    if unused := [k for k, one in fleets.items() if one.spread is not None and k not in weights]:
        notes.append(f'The cv of {", ".join(unused)} is not used. To use it, weight by "cv".')
    biology = without_gaps(data.biology, -2)
    if "landed_wt" not in biology:
        biology["landed_wt"] = biology["landed_share"] * biology["landings_wt"]
    biology |= {name: biology[name][..., None] for name in (*OF_CATCH, "measured_catch_wt")}
    changes: dict[str, Any] = {
        "catch": fleets.pop("catch"),
        "surveys": fleets,
        "notes": tuple(notes),
    }
    return replace(SAMData(**vars(data) | changes), biology=biology)


def gap_notes(data: SAMData, estimated: list[str]) -> list[str]:
    """Warn of gaps in the biology that is not estimated, before any last year of surveys."""
    notes = []
    for name in ("m", "mat", "stock_wt"):
        gaps = np.isnan(data.biology[f"measured_{name}"].sum(axis=1))
        if name not in estimated and gaps.any():
            where = describe(data.years[gaps])
            notes.append(f"{name} has gaps in {where}, filled from the nearest year.")
            if gaps[: gaps.size - data.survey_year].any():
                warn(notes[-1])
    return notes


def _table(name: str, weights: xr.DataArray, fleet: Fleet, data: Data) -> Array:
    labels = {"year": data.years} | ({} if fleet.at_age is None else {"age": data.ages})
    if not set(weights.dims) <= set(labels):
        raise InputError(f"The weights of {name!r} have {weights.dims}; it has {(*labels,)}.")
    found = weights.reindex({dim: labels[str(dim)] for dim in weights.dims})
    if found.isnull().all():
        raise InputError(f"The weights of {name!r} are for none of its years and ages.")
    found = found.broadcast_like(xr.Dataset(coords=labels)).transpose(*labels)
    return found.values.reshape(data.years.size, -1)


def checked_weights(name: str, given: Any) -> xr.DataArray | str:
    """One fleet's weights, with labels."""
    if isinstance(given, str) and given == "cv":
        return given
    try:
        if isinstance(given, Mapping | pd.Series):
            given = xr.DataArray(pd.Series(given).rename_axis("year"))
        elif isinstance(given, pd.DataFrame):
            given = xr.DataArray(given.rename(columns=int).rename_axis(index="year", columns="age"))
        table = xr.DataArray(given).astype(float)
    except (TypeError, ValueError):
        table = None
    if table is None or not set(table.dims) <= {"year", "age"} & set(table.coords):
        raise InputError(
            f'The weights of {name!r} must be "cv", a number, a dict by year, a DataFrame of years '
            "by ages, or a DataArray labelled by year or age."
        )
    if ((table <= 0) | np.isinf(table)).any():
        raise InputError(f"The weights of {name!r} must be above 0, or NaN where there is none.")
    return table


def checked_tags(given: Any) -> Array:
    """Rows of ``TAG_COLUMNS``, from a table, a file, or a list of them."""
    if isinstance(given, np.ndarray) and given.shape[1:] == (len(TAG_COLUMNS),):
        given = pd.DataFrame(given, columns=TAG_COLUMNS)
    if isinstance(given, list | tuple) and given:
        return np.concatenate([checked_tags(part) for part in given])
    source = "tags"
    if isinstance(given, str | os.PathLike):
        source, text = str(given), read_text(existing(given))
        lines = [line.replace('"', "").replace(",", " ").split() for line in text.splitlines()]
        header, *rows = [line for line in lines if line] or [[]]
        if any(len(row) != len(header) for row in rows):
            raise InputError(f"{source}: every row must have a value under each heading.")
        given = pd.DataFrame(rows, columns=header)
    if not isinstance(given, pd.DataFrame) or not set(TAG_COLUMNS) <= set(given.columns):
        raise InputError(f"{source} must be a table with the columns {', '.join(TAG_COLUMNS)}.")
    table = given[list(TAG_COLUMNS)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    bad = ~np.isfinite(table).all(axis=1) | (table[:, 3:6] < 0).any(axis=1)
    if bad.any():
        raise InputError(
            f"{source}, row {bad.argmax() + 1}: each value must be a number, with no count below 0."
        )
    if (odd := (table[:, 3:5] == 0).any(axis=1) & (table[:, 5] > 0)).any():
        warn(
            f"{source} has recaptures where none were released or scanned, first in row "
            f"{odd.argmax() + 1}. Those {odd.sum()} rows are left out."
        )
    return table[(table[:, 3:5] > 0).all(axis=1)]
