"""Convert a Fleet to the arrays that the engine uses, with its metiers merged."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.arithmetic import filled
from flpy.core.container import labels_of, parts_of
from flpy.core.errors import InputError
from flpy.core.fleet import Fleet
from flpy.core.labels import Part
from flpy.kernels.compile import Array

#: Every array here has all of these axes, of length 1 where it does not vary.
AXES = ("year", "metier", "season", "area", "unit", "age", "iter")
_METIER, _SEASON, _AREA = 1, 2, 3
FISHERY = ("landed_share", "landings_wt", "discards_wt")


def on_axes(
    shown: str,
    part: Part,
    known: Mapping[str, np.ndarray],
    years: range,
    axes: Sequence[str] = AXES,
) -> Array:
    """The values in the order of the known labels. Those of the last year hold for later ones."""
    values, dims = part.values, part.dims
    for place, dimension in enumerate(dims):
        if dimension not in axes or dimension not in (*known, "year", "iter"):
            raise InputError(
                f"{shown} varies by {dimension}, but the stock has no {dimension}s"
                f"{', and the fleet no effort_share by them' * (dimension in AXES[1:4])}."
            )
        own = part.labels.get(dimension)
        if dimension == "year" and own is not None:
            if years.start < own[0]:
                raise InputError(f"{shown} starts after {years.start}, the first year needed.")
            values = values.take(np.minimum(years, own[-1]) - own[0], place)
        elif dimension in known:
            wanted = known[dimension]
            if np.array_equal(own, wanted) or (own is None and values.shape[place] == wanted.size):  # type: ignore[arg-type]
                continue
            if own is not None and sorted(map(str, own)) == sorted(map(str, wanted)):
                values = values.take([[*map(str, own)].index(str(x)) for x in wanted], place)
                continue
            given = {} if own is None else {dimension: own}
            labels.agree(
                {"the stock": {dimension: wanted}, shown: given},
                {shown: {dimension: values.shape[place]}},
            )
    sizes = dict(zip(dims, values.shape, strict=True))
    ordered = values.transpose([dims.index(d) for d in axes if d in dims])
    return ordered.reshape([sizes.get(d, 1) for d in axes])


def require(
    shown: str, values: Array, axes: Sequence[str], known: Mapping[str, np.ndarray], remedy: str
) -> Array:
    """The values, after refusing any that is missing."""
    if not np.isfinite(values).all():
        sizes = {d: n for d, n in zip(axes, values.shape, strict=True) if n > 1 or d == "year"}
        found = {d: np.asarray(known.get(d, np.arange(n) + 1))[:n] for d, n in sizes.items()}
        order = [d for d in ("age", *axes) if d in found]
        part = xr.DataArray(values.reshape(*sizes.values()), found).transpose(*dict.fromkeys(order))
        labels.refuse_where(shown, part, ~np.isfinite(part.values), remedy)
    return values


def shares_of(values: Array, axes: tuple[int, ...], otherwise: Array | None = None) -> Array:
    """The values over their sum along some axes; where that is 0, equal or the given shares."""
    total = values.sum(axes, keepdims=True)
    if otherwise is None:
        otherwise = np.array(total.size / values.size)
    return np.where(total > 0, values / np.where(total > 0, total, 1.0), otherwise)


class FleetArrays:
    """One fleet as a stock meets it in some years.

    Its metiers are merged, and so are any seasons and areas that the stock does not have.
    ``planned(name)`` gives the stock's own values of what the fleet leaves out.
    """

    def __init__(
        self,
        fleet: Fleet,
        parts: Mapping[str, np.ndarray],
        years: range,
        planned: Callable[[str], Array],
    ) -> None:
        self.fleet, self._parts, self._years, self._planned = fleet, parts, years, planned
        self._slots, self._given = parts_of(fleet), dict[str, Array]()
        spreads = (self._slots[name] for name in ("effort", "effort_share") if name in self._slots)
        own = {d: x.labels[d] for x in spreads for d in AXES[1:4] if d in x.dims}
        self._known = own | dict(parts)
        self._known |= {d: v for d, v in labels_of(fleet).items() if d == "metier"}
        self._merged = tuple(
            place for place in (_METIER, _SEASON, _AREA) if AXES[place] not in parts
        )

    def given(self, name: str) -> Array:
        """A slot, or what stands in for it."""
        if name in self._given:
            return self._given[name]
        fleet, part = self.fleet, self._slots.get(name)
        shown = f"{name} of fleet {fleet.name!r}"
        from_catches = part is None and name == "landed_share"
        if from_catches and {"landings_n", "discards_n"} <= self._slots.keys():
            caught = fleet.landings_n + fleet.discards_n
            part = labels.as_part(shown, fleet.landings_n / caught.where(caught > 0), ())
        if part is not None and name == "effort_share":  # it has none in what it leaves out
            for d in self._parts.keys() & part.labels.keys():
                if np.isin(part.labels[d], self._parts[d]).all():
                    whole = part.array().reindex({d: self._parts[d]}, fill_value=0.0)
                    part = labels.as_part(shown, whole, ())
        if part is None:
            values, remedy = self._planned(name), "Give the fleet its own."
        else:
            values, remedy = on_axes(shown, part, self._known, self._years), "Give a value."
            values = filled(values, self._planned(name)) if from_catches else values
        known = self._known | {"year": np.array(self._years)}
        return self._given.setdefault(name, require(shown, values, AXES, known, remedy))

    @property
    def has_effort(self) -> bool:
        """Whether the fleet states its effort."""
        return "effort" in self._slots

    @cached_property
    def _effort(self) -> Array:
        effort = np.ones((1,) * len(AXES)) if not self.has_effort else self.given("effort")
        if max(effort.shape[_METIER], *effort.shape[_AREA:-1]) > 1:
            raise InputError(
                f"effort of fleet {self.fleet.name!r} may vary only by year, season and iter. "
                "Spread it over areas and metiers with effort_share."
            )
        return effort

    @property
    def effort(self) -> Array:
        """The yearly effort, (year, iter); 1 if the fleet has none."""
        return self._effort.sum(axis=(1, 2, 3, 4, 5))

    @cached_property
    def _shares(self) -> Array:
        """The share of the yearly effort that acts in each metier, season and area."""
        has_shares = "effort_share" in self._slots
        shares = self.given("effort_share") if has_shares else np.ones((1,) * len(AXES))
        if self._effort.shape[_SEASON] > 1:
            if shares.shape[_SEASON] > 1:
                whole = shares.sum((_METIER, _SEASON, _AREA), keepdims=True)
                yearly = shares_of(shares.sum(_SEASON, keepdims=True), (_METIER, _AREA))
                shares = whole * shares_of(shares, (_METIER, _AREA), yearly)
            shares = shares * shares_of(self._effort, (_SEASON,))
        for place in (_METIER, _SEASON):
            if shares.shape[place] == 1 and (count := len(self._known.get(AXES[place], ()))):
                shares = shares.repeat(count, place) / count
        areas = len(self._parts.get("area", ()))
        return shares.repeat(areas, _AREA) if areas and shares.shape[_AREA] == 1 else shares

    @property
    def spread(self) -> Array:
        """How the effort is divided, (year, season, area, iter), adding up to 1."""
        shares = self._shares.sum(self._merged, keepdims=True)
        return shares_of(shares, (_SEASON, _AREA))[:, 0, :, :, 0, 0]

    @cached_property
    def _rates(self) -> Array:
        """Each metier's part in the F of a unit of effort, where and when that is exerted."""
        shares, kept = self._shares, tuple({_SEASON, _AREA} - {*self._merged})
        usual = shares_of(shares.sum(kept, keepdims=True), self._merged)
        whole = shares.sum((_METIER, _SEASON, _AREA), keepdims=True)
        rate = self.given("selectivity") * self.given("catchability")
        return rate * shares_of(shares, self._merged, usual) * whole

    @property
    def selectivity(self) -> Array:
        """F for a unit of effort, (year, season, area, unit, age, iter)."""
        return self._rates.sum(self._merged, keepdims=True)[:, 0]

    def in_catch(self, name: str) -> Array:
        """The landed share or a weight, shaped as ``selectivity``: its mean over what is caught."""
        values = self.given(name)
        if any(values.shape[place] > 1 for place in self._merged):
            share = 1.0 if name == "landed_share" else self.given("landed_share")
            numbers = self._rates * (1 - share if name == "discards_wt" else share)
            values = (values * shares_of(numbers, self._merged)).sum(self._merged, keepdims=True)
        return values[:, 0]


def stacked(parts: Sequence[Array]) -> Array:
    """Arrays (year, ...) of each fleet as one, (year, fleet, ...)."""
    return np.stack(np.broadcast_arrays(*parts), axis=1)


def of_fleets(fleets: Sequence[FleetArrays]) -> dict[str, Array]:
    """What the conditions need of all the fleets, each array (year, fleet, ...)."""
    if len({each.has_effort for each in fleets}) > 1:
        raise InputError("Give every fleet an effort, or none of them.")
    arrays = {name: stacked([each.in_catch(name) for each in fleets]) for name in FISHERY}
    for name in ("selectivity", "spread", "effort"):
        arrays[name] = stacked([getattr(each, name) for each in fleets])
    return arrays
