"""The data of the BASA model, checked."""

import os
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, check_choice
from flpy.core.hints import Hinted, maker
from flpy.core.storage import Saveable
from flpy.core.text.columns import read_columns
from flpy.kernels.compile import Array

_AGES = np.arange(3, 10)
_FEWEST_YEARS, _MOST_YEARS = 6, 1000
_INDICES = ("milt_mile_days", "eggs_trillions", "acoustic_adfg_t", "acoustic_pwssc_t")
_SIZES = ("seine_sample_size", "spawner_sample_size", "seine_ess", "spawner_ess")
_DISEASES = ("ich_prevalence_early", "ich_prevalence_late", "vhsv_prevalence")
_CATCHES = ("gillnet_catch_millions", "pound_catch_millions", "food_bait_catch_millions")
_COMPOSITIONS = ("seine_proportion", "spawner_proportion")
BY_YEAR = (
    *("seine_yield_t", "female_fraction", *_INDICES, "eggs_cv", "acoustic_pwssc_cv"),
    *("aerial_age1_schools", *_SIZES, *_DISEASES),
)
BY_AGE = ("weight_g", "fecundity_eggs", *_CATCHES, *_COMPOSITIONS)
# A column that must have a value wherever another has one.
_NEEDS = {
    "eggs_trillions": ("eggs_cv", "fecundity_eggs"),
    "acoustic_pwssc_t": ("acoustic_pwssc_cv",),
    "seine_proportion": ("seine_sample_size", "seine_proportion"),
    "spawner_proportion": ("spawner_sample_size", "spawner_proportion"),
}


class BASAData(Hinted, Saveable):
    """Catches, surveys and biology for the BASA model. Blank cells are missing.

    Parameters
    ----------
    by_year
        A column ``year``, with ``female_fraction`` and any of ``seine_yield_t``,
        ``milt_mile_days``, ``eggs_trillions``, ``eggs_cv``, ``acoustic_adfg_t``,
        ``acoustic_pwssc_t``, ``acoustic_pwssc_cv``, ``aerial_age1_schools``, ``seine_sample_size``,
        ``spawner_sample_size``, ``seine_ess``, ``spawner_ess``, ``ich_prevalence_early``,
        ``ich_prevalence_late`` and ``vhsv_prevalence``.
    by_age
        Columns ``year`` and ``age`` (3 to 9), with ``weight_g`` and any of ``fecundity_eggs``,
        ``gillnet_catch_millions``, ``pound_catch_millions``, ``food_bait_catch_millions``,
        ``seine_proportion`` and ``spawner_proportion``.

    Notes
    -----
    A catch column that is left out is zero, and a survey that is left out was never made.
    Effective sample sizes (``seine_ess``, ``spawner_ess``) default to the sample sizes.
    """

    def __init__(self, by_year: pd.DataFrame, by_age: pd.DataFrame) -> None:
        yearly = _grid("by_year", by_year, ["year"], BY_YEAR)
        aged = _grid("by_age", by_age, ["year", "age"], BY_AGE)
        years = yearly["year"].values
        if years.size < _FEWEST_YEARS or (np.diff(years) != 1).any():
            raise InputError(
                f"by_year needs at least {_FEWEST_YEARS} years, with no gap, but has "
                f"{labels.describe(years)}."
            )
        labels.common_labels({"by_year": yearly["female_fraction"], "by_age": aged["weight_g"]})
        if not np.array_equal(aged["age"], _AGES):
            raise InputError(f"by_age must have ages 3-9, not {labels.describe(aged['age'])}.")
        data = xr.merge([yearly, aged], join="exact")
        for series in ("seine", "spawner"):
            data[f"{series}_ess"] = data[f"{series}_ess"].fillna(data[f"{series}_sample_size"])
        _check_values(data)
        self._dataset = data

    @maker
    def read(cls, folder: str | os.PathLike[str]) -> Self:
        """Read ``data-by-year.csv`` and ``data-by-year-age.csv`` from a folder."""
        tables = [
            read_columns(Path(folder, name), ("year", "age", *BY_YEAR, *BY_AGE))
            for name in ("data-by-year.csv", "data-by-year-age.csv")
        ]
        try:
            return cls(*tables)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None

    @maker
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The data in an xarray Dataset laid out as ``dataset`` is."""
        tables = (dataset[list(names)].to_dataframe().reset_index() for names in (BY_YEAR, BY_AGE))
        return cls(*tables)

    @property
    def dataset(self) -> xr.Dataset:
        """Every column, by year or by year and age."""
        return self._dataset.copy(deep=True)

    @property
    def years(self) -> np.ndarray:
        """The years, earliest first."""
        return self._dataset["year"].values

    @property
    def by_year(self) -> pd.DataFrame:
        """The yearly table."""
        return self._dataset[list(BY_YEAR)].to_dataframe().reset_index()

    @property
    def by_age(self) -> pd.DataFrame:
        """The table by year and age."""
        return self._dataset[list(BY_AGE)].to_dataframe(["year", "age"]).reset_index()

    def sel(self, *, year: slice) -> Self:
        """The data of a range of years."""
        return type(self).from_dataset(self._dataset.sel(year=year))

    def __repr__(self) -> str:
        series = (*_INDICES, "aerial_age1_schools", *_COMPOSITIONS)
        counts = {name: int(_present(self._dataset[name]).sum()) for name in series}
        lines = [f"  {name}: {count} years" for name, count in counts.items() if count]
        return "\n".join([f"BASAData, {labels.describe(self.years)}", *lines])

    def _to_tree(self) -> xr.DataTree:
        return xr.DataTree(self._dataset)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        return cls.from_dataset(tree.to_dataset())


def tables_of(data: BASAData) -> dict[str, Array]:
    """Every column, and ``year``, as a new plain array."""
    columns = data._dataset.variables  # noqa: SLF001
    return {name: columns[name].values.copy() for name in ("year", *BY_YEAR, *BY_AGE)}


def _grid(name: str, table: pd.DataFrame, keys: list[str], known: tuple[str, ...]) -> xr.Dataset:
    if not isinstance(table, pd.DataFrame) or not set(keys) <= set(table.columns):
        raise InputError(f"{name} must be a pandas table with the columns {' and '.join(keys)}.")
    for column in table.columns.drop(keys):
        check_choice(f"column of {name}", column, known)
    table = table.assign(**{key: labels.integer_labels(name, key, table[key]) for key in keys})
    if not 0 < table["year"].nunique() <= _MOST_YEARS or table[keys[-1]].nunique() > _MOST_YEARS:
        raise InputError(f"{name} must cover from {_FEWEST_YEARS} to {_MOST_YEARS} years.")
    table = table.set_index(keys).sort_index()
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise InputError(f"{name} has two rows for {' and '.join(keys)} {np.ravel(twice)}.")
    zeros = {c: 0.0 for c in ("seine_yield_t", *_CATCHES) if c in known and c not in table}
    try:
        return table.assign(**zeros).reindex(columns=list(known)).astype(float).to_xarray()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def _present(array: xr.DataArray) -> xr.DataArray:
    return array.notnull().any("age") if "age" in array.dims else array.notnull()


def _check_values(data: xr.Dataset) -> None:
    def refuse(name: str, bad: xr.DataArray, remedy: str) -> None:
        labels.refuse_where(name, data[name], bad.broadcast_like(data[name]).values, remedy)

    for name in (*BY_YEAR, *BY_AGE):
        refuse(name, (data[name] < 0) | (data[name] == np.inf), "Leave a missing value blank.")
    for name in ("seine_yield_t", "female_fraction", "weight_g", *_CATCHES):
        refuse(name, data[name].isnull(), "It is needed in every year.")
    for name in (*_INDICES, "weight_g", "fecundity_eggs", "female_fraction", *_SIZES[:2]):
        refuse(name, data[name] == 0, "It must be above 0; leave a missing value blank.")
    refuse("female_fraction", data["female_fraction"] >= 1, "It must be below 1.")
    for name in (*_DISEASES, *_COMPOSITIONS):
        refuse(name, data[name] > 1, "It is a proportion, so at most 1.")
    for name, needed in _NEEDS.items():
        for other in needed:
            bad = data[other].isnull() & _present(data[name])
            refuse(other, bad, f"It is needed in every year that has {name}.")
    for name in _COMPOSITIONS:
        total = data[name].sum("age", skipna=False)
        remedy = "Proportions must add up to about 1; leave a year without a sample blank."
        labels.refuse_where(f"The sum of {name}", total, abs(total.values - 1) > 0.05, remedy)
