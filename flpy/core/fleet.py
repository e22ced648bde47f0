"""A fishing fleet."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr

from flpy.core import assembly
from flpy.core.arithmetic import scaled, total, weighted_mean
from flpy.core.container import Container
from flpy.core.errors import InputError, check_range
from flpy.core.regroup import merge_ages
from flpy.core.slots import FLEET_SLOTS
from flpy.core.units import biomass_units, check_alike


class Fleet(Container):
    """A fleet whose F at age is effort x catchability x selectivity. It never changes in place.

    Each slot is a DataArray with only the dimensions that it was given, or None if it was not
    given. Without ``landed_share``, a projection takes it from the fleet's ``landings_n`` and
    ``discards_n``, or else from the stock; and without weights, it takes the stock's.

    Parameters
    ----------
    selectivity
        By (age[, year][, iter]).
    catchability, effort, variable_cost, fixed_cost
        Numbers, or by (year[, iter]). The costs are per unit of effort and per year.
    landed_share, landings_n, landings_wt, discards_n, discards_wt, price
        Numbers, or by (age[, year][, iter]). The price is per unit of landed biomass.
    timing
        None for fishing throughout the year. A number is a pulse of fishing after that share of
        the year's natural mortality.
    ages, years
        Labels for plain arrays. Without ages, vectors must be as long as the stock's ages.

    Examples
    --------
    >>> trawl = Fleet(selectivity=[0.2, 1.0], ages=[1, 2], catchability=0.002, effort=100)
    >>> trawl.harvest().values
    array([0.04, 0.2 ])
    """

    _slots = FLEET_SLOTS
    _saved = ("timing",)

    selectivity: xr.DataArray
    catchability: xr.DataArray
    effort: xr.DataArray | None
    landed_share: xr.DataArray | None
    landings_n: xr.DataArray | None
    landings_wt: xr.DataArray | None
    discards_n: xr.DataArray | None
    discards_wt: xr.DataArray | None
    price: xr.DataArray | None
    variable_cost: xr.DataArray
    fixed_cost: xr.DataArray

    def __init__(
        self,
        *,
        selectivity: Any,
        name: str = "",
        catchability: Any = 1.0,
        variable_cost: Any = 0.0,
        fixed_cost: Any = 0.0,
        timing: float | None = None,
        ages: Iterable[int] | None = None,
        years: Iterable[int] | None = None,
        description: str = "",
        units: Mapping[str, str] | None = None,
        **slots: Any,
    ) -> None:
        required = {"selectivity": selectivity, "catchability": catchability}
        required |= {"variable_cost": variable_cost, "fixed_cost": fixed_cost}
        for slot, value in required.items():
            if value is None:
                raise InputError(f"A Fleet's {slot} cannot be None. Give a number or an array.")
        parts = self._take(required | slots, units)
        shared = assembly.common(parts, ages, years)
        for slot, part in parts.items():
            if "year" in part.dims and "year" not in shared:
                raise InputError(f"{slot} is by year but has no year labels. Give years=.")
        # Ages can do without labels, if every slot has as many.
        counts = {slot: len(part.values) for slot, part in parts.items() if "age" in part.dims}
        if len(set(counts.values())) > 1:
            found = ", ".join(f"{slot} has {count}" for slot, count in counts.items())
            raise InputError(f"Every slot must have the same number of ages, but {found}.")
        if timing is not None:
            check_range("timing", timing, 0, 1)
            if np.ndim(timing):
                raise InputError(f"A Fleet's timing is one number or None, not {timing!r}.")
            timing = float(timing)
        self._store(parts, shared, name=name, description=description, timing=timing)

    @property
    def timing(self) -> float | None:
        """The share of natural mortality before a pulse of fishing; None if it is continuous."""
        return self._settings["timing"]

    def _given(self, name: str) -> xr.Variable:
        if name not in self._parts:
            raise InputError(f"{self._title()} has no {name}. Add it with replace({name}=...).")
        return self._variable(name)

    def _biomass(self, fate: str) -> tuple[xr.Variable, str]:
        """Landings or discards at age by weight, and their units."""
        numbers, weight = f"{fate}_n", f"{fate}_wt"
        values = scaled(self._given(numbers), self._given(weight))
        values = values.set_dims({"age": self._dataset.sizes.get("age", 1), **values.sizes})
        return values, biomass_units(self.units[numbers], self.units[weight])

    def harvest(self) -> xr.DataArray:
        """Fishing mortality at age: effort x catchability x selectivity."""
        rate = self._given("effort") * self._given("catchability") * self._given("selectivity")
        return self._quantity("harvest", rate, "f")

    def landings(self) -> xr.DataArray:
        """Landed biomass: numbers times weight, summed over ages."""
        values, units = self._biomass("landings")
        return self._quantity("landings", total(values, ["age"]), units)

    def discards(self) -> xr.DataArray:
        """Discarded biomass: numbers times weight, summed over ages."""
        values, units = self._biomass("discards")
        return self._quantity("discards", total(values, ["age"]), units)

    def catch(self) -> xr.DataArray:
        """Landings plus discards; landings alone for a fleet without ``discards_n``."""
        values, units = self._biomass("landings")
        if "discards_n" in self._parts:
            discards, other = self._biomass("discards")
            check_alike({"landings": units, "discards": other})
            values = values + discards
        return self._quantity("catch", total(values, ["age"]), units)

    def revenue(self) -> xr.DataArray:
        """Price times landed biomass, summed over ages."""
        values = scaled(self._biomass("landings")[0], self._given("price"))
        return self._quantity("revenue", total(values, ["age"]), self.units["fixed_cost"])

    def cost(self) -> xr.DataArray:
        """Variable cost times effort, plus fixed cost."""
        values = self._given("variable_cost") * self._given("effort") + self._given("fixed_cost")
        return self._quantity("cost", values, self.units["fixed_cost"])

    def profit(self) -> xr.DataArray:
        """Revenue less cost."""
        values = self.revenue().variable - self.cost().variable
        return self._quantity("profit", values, self.units["fixed_cost"])

    def with_plusgroup(self, age: int) -> Self:
        """A copy in which ``age`` holds all older ages too.

        Numbers are summed. Weights are averaged by their own numbers, and prices by landed
        biomass, where the fleet has them. All else is a plain mean.
        """

        def merge(name: str, older: Mapping[str, xr.Variable]) -> xr.Variable:
            if name.endswith("_n"):
                return total(older[name], ["age"])
            by = {"landings_wt": ["landings_n"], "discards_wt": ["discards_n"]}
            factors = (by | {"price": ["landings_n", "landings_wt"]}).get(name, [])
            weights = [older[factor] for factor in factors if factor in older]
            if len(weights) == 2:
                weights = [scaled(*weights)]
            return weighted_mean(older[name], ["age"], *weights)

        parts = dict(self._parts)
        for name in {"landings_n", "discards_n"} & set(parts) if self.ages.size else ():
            parts[name] = assembly.spread(parts[name], ["age"], self._labels)
        return self._rebuilt(*merge_ages(parts, self._labels, age, merge))

    def plot(self, *, ax: Any = None) -> Any:
        """Draw selectivity against age. Returns the axes."""
        from flpy.plots.containers import plot_fleet

        return plot_fleet(self.selectivity, self.name, self.ages, ax=ax)

    def _facts(self) -> dict[str, str]:
        pulse = f"in a pulse after {self.timing or 0:.3g} of natural mortality"
        return super()._facts() | {"fishing": "all year" if self.timing is None else pulse}

    def _series(self) -> dict[str, xr.DataArray]:
        landed = {"landings_n", "landings_wt"}
        needs = {
            "landings": landed,
            "discards": {"discards_n", "discards_wt"},
            "revenue": landed | {"price"},
            "cost": {"effort"},
            "profit": landed | {"price", "effort"},
        }
        series = {name: getattr(self, name) for name in ("effort", "catchability")}
        series |= {n: getattr(self, n)() for n, slots in needs.items() if slots <= set(self._parts)}
        return {name: values for name, values in series.items() if values is not None}
