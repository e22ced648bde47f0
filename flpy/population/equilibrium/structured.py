"""A stock with sexes, seasons or areas at equilibrium, under one pattern of effort."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.checks import Check
from flpy.core.slots import BIOLOGY, CELL, SHARE_SLOTS
from flpy.engine.conditions import add_up
from flpy.engine.fleet_arrays import FISHERY
from flpy.engine.layout import Layout
from flpy.engine.seasons import Seasons
from flpy.kernels.compile import Array
from flpy.population import search
from flpy.population.equilibrium.solver import MSY, NODES, Equilibrium, Totals
from flpy.population.recruitment.models import Function, replacement

_MOST_LANES = 1024


def as_one_fleet(f: Array, landed_share: Array, landings_wt: Array, discards_wt: Array) -> dict:
    """The F, landed share and weights of all the fleets together, from arrays (fleet, ...)."""

    def mean(values: Array, weights: Array) -> Array:
        weights = np.broadcast_arrays(weights + 1e-200, values)[0]
        return add_up(values * weights) / add_up(weights)

    return {
        "selectivity": add_up(f),
        "landed_share": mean(landed_share, f),
        "landings_wt": mean(landings_wt, f * landed_share),
        "discards_wt": mean(discards_wt, f * (1 - landed_share)),
    }


def seasons_of(inputs: xr.Dataset) -> Seasons:
    """The year that a BRP's mean vectors describe, with one fleet."""
    size = {d: inputs.sizes.get(d, 1) for d in ("age", *CELL)}
    size["to_area"], attrs = size["area"], inputs.attrs

    def array(name: str, *dims: str) -> Array:
        values = inputs.variables[name]
        return values.set_dims(
            {d: size[d] for d in dims} | {"iter": values.sizes.get("iter", 1)}
        ).values

    def merged(values: Array, count: int) -> Array:
        return values.reshape(len(values), -1, *values.shape[1 + count :])

    cell = ("season", "area", "unit", "age")
    arrays: dict[str, Any] = {name: merged(array(name, *cell), 3) for name in BIOLOGY}
    arrays |= {name: merged(array(name, *cell), 3)[None] for name in ("selectivity", *FISHERY)}
    arrays["rec_share"] = merged(array("rec_share", *cell[:3]), 2)
    if "movement" in inputs:
        arrays["movement"] = merged(
            array("movement", "season", "unit", "age", "to_area", "area"), 2
        )
    fbar_ages, one = (attrs["minfbar"], attrs["maxfbar"]), np.ones((1, 1))
    layout = Layout(
        inputs["age"].values, fbar_ages, bool(attrs["plusgroup"]), size["unit"], size["area"]
    )
    return Seasons(
        **arrays,
        fleet_shares=one,
        spread=np.ones((1, size["season"], size["area"], 1)),
        effort_unit=one[0],
        layout=layout,
        spawning=int(attrs["spawning_position"]),
    )


class StructuredEquilibrium(Equilibrium):
    """One recruit is followed through the engine's own year, with the usual pattern of effort.

    The collapsed stock's Fbar is not proportional to effort, and with a refuge it rises to a limit
    and may fall again. So wherever ``Equilibrium`` takes or gives Fbar, this has a *level* of
    effort: the yearly F of the hardest-hit cell. ``fbar`` and ``level`` convert, and ``msy``
    gives Fbar. ``price`` is (age or 1, lane or 1).
    """

    def __init__(
        self, seasons: Seasons, model: Function, params: Mapping[str, Any], price: Any = 0.0
    ) -> None:
        f = seasons.selectivity * seasons.by_cell(seasons.effort_shares)
        fleet = as_one_fleet(f, seasons.landed_share, seasons.landings_wt, seasons.discards_wt)
        top = add_up(fleet["selectivity"]).max(axis=0)
        fleet["selectivity"] = fleet["selectivity"] / np.where(top > 0, top, 1.0)
        changes: dict[str, Any] = {name: values[None] for name, values in fleet.items()}
        spread = np.ones((1, *seasons.rows[1:], 1))
        self._year = year = replace(seasons, **changes, spread=spread, fleet_shares=np.ones((1, 1)))
        price = np.atleast_2d(price)
        # This year's SSB is the biomass at spawning time, and its landings are the revenue.
        self._valued = replace(year, mat=np.ones_like(year.mat)).scaled(
            "landings_wt", price if len(price) > 1 else price[0]
        )
        arrays = [
            *fleet.values(),
            price,
            *(getattr(year, name) for name in (*BIOLOGY, *SHARE_SLOTS)),
        ]
        self._width = max(values.shape[-1] for values in arrays if values is not None)
        self.lanes = max(self._width, *map(np.size, params.values()), 1)
        self.spr0 = self._per_recruit(0.0).ssb[0]
        self._crash_spr, self._recruits = replacement(model, params, self.spr0)

    def _each(self, work: Callable[[Array, Array], Any], level: Any) -> Array:
        """Rows (row, trial, lane) that ``work`` makes of one recruit's numbers and the effort."""
        levels = self._trials(level)

        def at(some: Array) -> Array:
            effort = self._year.effort_shares * np.nan_to_num(some)
            return np.where(np.isnan(some), np.nan, work(self._cohort(effort), effort))

        if self._width > 1:
            return np.stack([at(row) for row in levels], axis=1)
        distinct, places = np.unique(levels, return_inverse=True)
        blocks = np.array_split(distinct, -(-distinct.size // _MOST_LANES))
        return np.hstack([at(block) for block in blocks])[:, places.reshape(levels.shape)]

    def _passages(self, effort: Array, ages: slice) -> Array:
        """Where one fish of these ages in each area is a year on: (from, to, unit, age, lane).

        Areas that exchange no fish count as units of one area.
        """
        layout, lanes = self._year.layout, effort.shape[1]
        areas = 1 if self._year.movement is None else layout.areas
        start = np.zeros((layout.cells.size, lanes))
        by_area = start.reshape(areas, -1, layout.ages.size, lanes)
        ends = np.empty((areas, *start.shape))
        for area, end in enumerate(ends):
            by_area[area, :, ages] = 1.0
            self._year.fish(start, effort, end)
            by_area[area] = 0.0
        return ends.reshape(areas, *by_area.shape)

    def _cohort(self, effort: Array) -> Array:
        """What is left of one recruit at the start of each year of its life, (cell, lane)."""
        growing = self._passages(effort, slice(-1))
        numbers = np.empty(growing.shape[1:])
        numbers[:, :, 0] = self._year.recruit_shares.reshape(*numbers.shape[:2], -1)
        for age in range(1, self._year.layout.ages.size):
            numbers[:, :, age] = add_up(numbers[:, None, :, age - 1] * growing[..., age, :])
        if self._year.layout.plusgroup:
            staying = self._passages(effort, slice(-1, None))[..., -1, :]
            numbers[:, :, -1] = _accumulated(numbers[:, :, -1], staying)
        return numbers.reshape(-1, effort.shape[1])

    def _totals(self, numbers: Array, effort: Array) -> list[Array]:
        year, valued = self._year.fish(numbers, effort), self._valued.fish(numbers, effort)
        return [year.ssb, valued.ssb, *map(add_up, (year.landings, year.discards, valued.landings))]

    def _per_recruit(self, fbar: Any) -> Totals:
        return Totals(*self._each(self._totals, fbar))

    @cached_property
    def _grid(self) -> tuple[np.ndarray, Totals]:
        nodes = self._trials(NODES)
        return nodes, self._per_recruit(nodes)

    def numbers_by_cell(self, level: Any) -> Array:
        """Numbers (cell, trial, lane) at the start of the year, with all of its recruits."""
        return self._each(lambda numbers, _: numbers, level) * self._at(level)[0]

    def numbers(self, fbar: Any) -> np.ndarray:
        """Numbers (age, trial, lane) of all areas and units together."""
        pooled = self._each(lambda numbers, _: add_up(self._year.by_group(numbers)), fbar)
        return pooled * self._at(fbar)[0]

    def starting_biomass(self, level: Any) -> Array:
        """The biomass (trial, lane) at the start of the first season, before any later recruits."""
        weight = self._year.present[0] * self._year.stock_wt[0]
        each = self._each(lambda numbers, _: [add_up(numbers * weight)], level)[0]
        return each * self._at(level)[0]

    def fbar(self, level: Any) -> Array:
        """The Fbar (trial, lane) of the collapsed stock at equilibrium."""
        return self._each(lambda *state: [self._year.fbar(*state)], level)[0]

    @cached_property
    def _rising(self) -> tuple[Array, Array]:
        """Levels (node, lane) up to that of the highest Fbar; and the highest Fbar up to each."""
        nodes = self._grid[0]
        values = self.fbar(nodes)
        peak, most = search.maximise(self.fbar, nodes, values)
        return np.fmin(nodes, peak), np.fmax.accumulate(np.where(nodes >= peak, most, values))

    @property
    def most_fbar(self) -> Array:
        """The highest Fbar (lane,) that any effort keeps up."""
        return self._rising[1][-1]

    def level(self, fbar: Any) -> Array:
        """The least effort (trial, lane) that holds the stock at this Fbar; NaN if none does."""
        target, (nodes, values) = self._trials(fbar), self._rising
        after = np.minimum(sum(row < target for row in values), len(nodes) - 1)
        low, high = search.pick(nodes, after - 1), search.pick(nodes, after)
        return search.root(lambda level: self.fbar(level) - target, low, high, 1e-12)

    def fmey(self, variable_cost: Any) -> np.ndarray:
        """The level at the peak of profit, while Fbar, to which costs are tied, still rises."""
        nodes = np.fmin(self._rising[0], self.fcrash * (1 - 1e-11))
        level, _ = search.maximise(
            lambda x: self._at(x)[1].revenue - variable_cost * self.fbar(x),
            nodes,
            open_ended=np.isnan(self.fcrash),
        )
        is_cut_short = (level == self._rising[0][-1]) | ~(self.b0 > 0)
        return np.where(is_cut_short, np.nan, level)

    def msy(self) -> MSY:
        """As for a plain stock, with the Fbar of the collapsed one."""
        points = super().msy()
        return points._replace(fmsy=self.fbar(points.fmsy)[0])

    def checks(self) -> list[Check]:
        """Whether fishing at FMSY leads to MSY."""
        is_past = bool((self.level(self.fbar(self.fmsy)) < 0.999 * self.fmsy).mean() > 0.05)
        return [
            Check(
                "Fbar rises with effort up to MSY",
                "no" if is_past else "yes",
                not is_past,
                "At MSY most fish of the Fbar ages are in areas or sexes that are hardly fished, "
                "so less effort gives the same Fbar. Fishing at FMSY will leave the stock above "
                "BMSY, and F / FMSY does not show overfishing.",
                "Choose younger fbar_ages, or judge the stock by its SSB.",
            )
        ]


def _accumulated(inflow: Array, staying: Array) -> Array:
    """The plus group (area, ...) for which n = inflow + n T, with T as (from, to, ...)."""
    # The margin keeps the system regular where nothing dies. Such a group has no limit.
    system = np.eye(len(inflow)) * (1 + 1e-15) - staying.T
    numbers = np.linalg.solve(system, inflow.T[..., None])[..., 0].T
    return np.where(np.abs(numbers) > 1e9 * add_up(inflow), np.nan, numbers)
