"""A fish stock by age and year."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.errors import InputError, unknown
from flpy.core.slots import AT_AGE, SLOTS
from flpy.core.storage import Saveable
from flpy.core.units import biomass_units


class Stock(Saveable):
    """Numbers, weights, mortality and maturity by age and year. It never changes in place."""

    stock_n: xr.DataArray
    stock_wt: xr.DataArray
    catch_n: xr.DataArray
    catch_wt: xr.DataArray
    landings_n: xr.DataArray
    landings_wt: xr.DataArray
    discards_n: xr.DataArray
    discards_wt: xr.DataArray
    m: xr.DataArray
    mat: xr.DataArray
    harvest: xr.DataArray
    m_spwn: xr.DataArray
    harvest_spwn: xr.DataArray

    def __init__(
        self,
        *,
        ages: Iterable[int] | None = None,
        years: Iterable[int] | None = None,
        name: str = "",
        plusgroup: bool = True,
        fbar_ages: tuple[int, int] | None = None,
        units: Mapping[str, str] | None = None,
        **slots: Any,
    ) -> None:
        for slot in [*slots, *(units or {})]:
            if slot not in SLOTS:
                raise unknown("slot", slot, SLOTS)
        given = {"m_spwn": 0.0, "harvest_spwn": 0.0} | slots
        arrays = {}
        for slot in SLOTS:
            axes = ("age", "year", "iter") if slot in AT_AGE else ("year", "iter")
            arrays[slot] = labels.labelled(slot, given.get(slot, np.nan), axes)
        stated = {
            f"{d}s": xr.DataArray(labels.integer_labels("Stock", d, list(values)), dims=d)
            for d, values in (("age", ages), ("year", years))
            if values is not None
        }
        stated = {key: axis.assign_coords({axis.dims[0]: axis}) for key, axis in stated.items()}
        coords = labels.common_labels(stated | arrays)
        for dimension in ("age", "year"):
            if dimension not in coords:
                raise InputError(f"No slot has {dimension} labels. Give {dimension}s=.")
        variables = {}
        for slot, array in arrays.items():
            dims = {*array.dims, "year", *(["age"] if slot in AT_AGE else [])}
            sizes = {d: coords[d].size for d in labels.DIMENSIONS if d in dims}
            values = np.array(array.variable.set_dims(sizes).values, order="C")
            values.flags.writeable = False
            unit = (units or {}).get(slot, array.attrs.get("units", SLOTS[slot].units))
            variables[slot] = (list(sizes), values, {"units": unit})
        first, last = fbar_ages or coords["age"][[0, -1]]
        attrs = {"name": name, "plusgroup": int(plusgroup), "minfbar": first, "maxfbar": last}
        self._dataset = xr.Dataset(variables, coords, attrs)
        for slot, meaning in SLOTS.items():
            values = self._dataset[slot].values
            bad = (values < 0) | (values > meaning.maximum) | np.isinf(values)
            labels.refuse_where(slot, self._dataset[slot], bad, "It is outside the legal range.")

    def __getattr__(self, name: str) -> xr.DataArray:
        if name in SLOTS:
            return self._dataset[name].copy(deep=False)
        raise AttributeError(f"Stock has no attribute {name!r}")

    @property
    def dataset(self) -> xr.Dataset:
        """Every slot, in one read-only Dataset."""
        return self._dataset.copy(deep=False)

    @property
    def name(self) -> str:
        """The stock's name."""
        return str(self._dataset.attrs["name"])

    @property
    def ages(self) -> np.ndarray:
        """The ages, youngest first."""
        return self._dataset["age"].values

    @property
    def years(self) -> np.ndarray:
        """The years, earliest first."""
        return self._dataset["year"].values

    @property
    def iters(self) -> int:
        """The number of iterations; 1 when no slot has any."""
        return self._dataset.sizes.get("iter", 1)

    @property
    def plusgroup(self) -> int | None:
        """The oldest age if it holds all older fish too, otherwise None."""
        return int(self.ages[-1]) if self._dataset.attrs["plusgroup"] else None

    @property
    def fbar_ages(self) -> tuple[int, int]:
        """The first and last age in the mean fishing mortality."""
        return int(self._dataset.attrs["minfbar"]), int(self._dataset.attrs["maxfbar"])

    @property
    def units(self) -> dict[str, str]:
        """The units of each slot."""
        return {slot: self._dataset.variables[slot].attrs["units"] for slot in SLOTS}

    def replace(self, **changes: Any) -> Self:
        """A new stock with some slots, or other arguments of the constructor, replaced."""
        current: dict[str, Any] = {str(slot): array for slot, array in self._dataset.items()}
        current |= {"name": self.name, "fbar_ages": self.fbar_ages, "units": self.units}
        return type(self)(**(current | {"plusgroup": self.plusgroup is not None} | changes))

    def ssb(self) -> xr.DataArray:
        """Spawning stock biomass at spawning time."""
        survival = np.exp(-self.harvest * self.harvest_spwn - self.m * self.m_spwn)
        total = (self.stock_n * self.stock_wt * self.mat * survival).sum("age", skipna=False)
        total.attrs = {"units": biomass_units(self.units["stock_n"], self.units["stock_wt"])}
        return total.rename("ssb")

    def fbar(self) -> xr.DataArray:
        """Unweighted mean of ``harvest`` over the Fbar ages."""
        return self.harvest.sel(age=slice(*self.fbar_ages)).mean("age", skipna=False).rename("fbar")

    def rec(self) -> xr.DataArray:
        """Recruits: numbers at the first age."""
        return self.stock_n.isel(age=0, drop=True).rename("rec")

    def _to_tree(self) -> xr.DataTree:
        return xr.DataTree(self._dataset)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        attrs = tree.attrs
        slots: dict[str, Any] = {str(slot): array for slot, array in tree.to_dataset().items()}
        fbar_ages = (attrs["minfbar"], attrs["maxfbar"])
        return cls(name=attrs["name"], plusgroup=attrs["plusgroup"], fbar_ages=fbar_ages, **slots)
