"""A year of a stock with sexes, seasons or areas, seen as one stock by age."""

from functools import cached_property

import numpy as np

from flpy.engine.conditions import Conditions, add_up
from flpy.engine.layout import Layout
from flpy.engine.seasons import Seasons
from flpy.kernels.compile import Array


def _mean(values: Array, weights: Array) -> Array:
    """The weighted mean over the first axis; the plain one where the weights are all 0."""
    weights = weights + 1e-200
    return add_up(values * weights) / add_up(weights)


class Pooled:
    """The quantities of ``Stock.collapse``, (age, lane), each worked out when first asked for.

    It takes the numbers at the start of the year (cell, lane), and the effort (row, lane).
    """

    def __init__(self, numbers: Array, seasons: Seasons, effort: Array) -> None:
        self.seasons, self.effort, self._cells = seasons, effort, numbers
        self._numbers = seasons.by_group(numbers)

    @cached_property
    def m(self) -> Array:
        """The M that leaves as many survivors."""
        return -np.log(_mean(self.seasons.by_group(self.seasons.unfished), self._numbers))

    @cached_property
    def _per_fish(self) -> list[Array]:
        """Mean weight and mature weight at spawning, and SSB per fish without fishing."""
        return [_mean(self.seasons.by_group(x), self._numbers) for x in self.seasons.at_spawning]

    @property
    def stock_wt(self) -> Array:
        """Mean weight in the spawning season."""
        return self._per_fish[0]

    def _share_before(self, rate: Array, share: Array) -> Array:
        """The share of a rate that comes before spawning, averaged over the mature biomass."""
        seasons = self.seasons
        season = np.arange(len(rate))[:, None, None]
        before = np.where(season == seasons.spawning, share, season < seasons.spawning)
        each = _mean(before, np.broadcast_arrays(rate * seasons.present, before)[0])
        return _mean(
            seasons.by_group(each), self._numbers * seasons.by_group(seasons.at_spawning[1])
        )

    @cached_property
    def _spawning(self) -> tuple[Array, Array, Array]:
        """The maturity, and shares of M and F before spawning, that give the true SSB."""
        seasons, (weight, mature, unfished) = self.seasons, self._per_fish
        mat, none = mature / np.maximum(weight, 1e-300), np.zeros((len(weight), 1))
        if not (seasons.fished_before_spawning.any() or seasons.m_spwn.any()):
            return mat, none, none

        def share(before: Array, after: Array, rate: Array, otherwise: Array) -> Array:
            fall = np.log((before + 1e-300) / (after + 1e-300)) / np.maximum(rate, 1e-6)
            return np.where((mature > 0) & (rate > 1e-6), fall.clip(0, 1), otherwise)

        at = seasons.spawning
        early = (seasons.m * seasons.m_spwn + seasons.f(self.effort) * seasons.harvest_spwn)[at]
        ssb = self.through_year[0][at] * (seasons.mat * seasons.stock_wt)[at] * np.exp(-early)
        count = add_up(self._numbers)
        ssb = np.where(
            count > 0, add_up(seasons.by_group(ssb)) / np.maximum(count, 1e-300), unfished
        )
        m_spwn = share(mature, unfished, self.m, self._share_before(seasons.m, seasons.m_spwn))
        usual = self._share_before(seasons.f(self._as_fished.effort_shares), seasons.harvest_spwn)
        alive = mature * np.exp(-m_spwn * self.m)
        harvest_spwn = np.where(count > 0, share(alive, ssb, self.harvest, usual), usual)
        if len(seasons.m) > 1:  # spawners may die so fast that a share would have to be above 1
            pooled = alive * np.exp(-harvest_spwn * self.harvest)
            mat = mat * np.minimum((ssb + 1e-300) / (pooled + 1e-300), 1.0)
        return mat, m_spwn, harvest_spwn

    @property
    def mat(self) -> Array:
        """The mature share of the biomass."""
        return self._spawning[0]

    @property
    def m_spwn(self) -> Array:
        """The share of the year's M that comes before spawning."""
        return self._spawning[1]

    @property
    def harvest_spwn(self) -> Array:
        """The share of the year's F that comes before spawning."""
        return self._spawning[2]

    @cached_property
    def _as_fished(self) -> Seasons:
        return self.seasons.shared_as(self.effort)

    @cached_property
    def through_year(self) -> tuple[Array, Array, Array]:
        """Each season's first and mean numbers (season, cell, lane); and the pooled F at age."""
        return self.seasons.through_year(self._cells, self.effort)

    @property
    def harvest(self) -> Array:
        """The F that, with the pooled M, leaves as many survivors."""
        return self.through_year[2]

    @cached_property
    def fleet_catch_n(self) -> Array:
        """Numbers caught, (fleet, age, lane)."""
        return self.seasons.at_age(self.through_year[1], self.effort)

    @cached_property
    def conditions(self) -> Conditions:
        """The year as a plain stock's, in which the fleets' yearly efforts give the pooled F."""
        seasons, fished = self.seasons, self._as_fished
        # One unit of each fleet's effort, so that a fleet that stayed in port has its pattern too.
        unit = fished.spread_out(np.ones((len(seasons.spread), 1)))
        exposed, share = self.through_year[1] + 1e-200, seasons.landed_share
        landed, discarded, landed_wt, discarded_wt = (
            seasons.at_age(exposed, unit, each)
            for each in (
                share,
                1 - share,
                share * seasons.landings_wt,
                (1 - share) * seasons.discards_wt,
            )
        )

        # The fleets share the pooled F as they share the catch.
        caught, effort = landed + discarded, add_up(self.effort)
        small = add_up(seasons.mean_f(self._cells, fished.effort_shares))
        f = np.where(self.harvest > 1e-7, self.harvest / np.maximum(effort, 1e-300), small)
        together = add_up(caught * fished.fleet_shares[:, None])
        alone = caught / add_up(add_up(seasons.by_group(exposed))) * len(exposed)
        selectivity = np.where(together > 0, caught * (f / np.maximum(together, 1e-300)), alone)

        def mean(total: Array, count: Array, slot: Array) -> Array:
            """The mean over what is caught; at an age that is not, over the cells."""
            plain = add_up(add_up(seasons.by_group(slot)).swapaxes(0, 1))
            plain = plain / (slot.shape[1] * len(self._numbers))
            return np.where(count > 0, total / np.maximum(count, 1e-300), plain)

        layout = seasons.layout
        return Conditions(
            *(self.m, self.mat, self.stock_wt, self.m_spwn, self.harvest_spwn, selectivity),
            landed_share=mean(landed, caught, share),
            landings_wt=mean(landed_wt, landed, seasons.landings_wt),
            discards_wt=mean(discarded_wt, discarded, seasons.discards_wt),
            effort_shares=fished.fleet_shares,
            effort_unit=seasons.effort_unit,
            layout=Layout(layout.ages, layout.fbar_ages, layout.plusgroup),
        )
