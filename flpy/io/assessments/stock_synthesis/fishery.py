"""Each fleet's dead catch at age, its share landed and its weights, from a report."""

import re
from dataclasses import dataclass

import numpy as np

from flpy.core.errors import Caution
from flpy.core.labels import describe
from flpy.io.assessments.stock_synthesis.arrays import ROUNDING, carried, over
from flpy.io.assessments.stock_synthesis.frame import PREDATOR, Frame
from flpy.io.assessments.stock_synthesis.table import Table, spread

_PLANNED = ("sel_nums", "sel*wt", "sel*ret_nums", "sel*ret*wt", "dead_nums", "dead*wt")
_FACTORS = ("Fecund", "Asel", "Asel2", "bodywt", *_PLANNED)


@dataclass
class Fishery:
    """Arrays (year, fleet, season, unit, age). Only the fish that die are counted."""

    #: Each fleet's number in the source, and the position of its area.
    fleets: list[int]
    area: np.ndarray
    #: The source's F for the season, (year, fleet, season).
    effort: np.ndarray
    caught: np.ndarray
    landed_share: np.ndarray
    landings_wt: np.ndarray
    discards_wt: np.ndarray
    #: The forecast's F for a unit of effort, without the axis of years.
    planned: np.ndarray

    def in_areas(self, values: np.ndarray, areas: int) -> np.ndarray:
        """Values added over the fleets of each area, (year, season, area, unit, age)."""
        return np.stack([values[:, self.area == area].sum(axis=1) for area in range(areas)], 2)


class Selection:
    """The rows of AGE_SELEX, by their factor."""

    def __init__(self, frame: Frame) -> None:
        wanted = "|".join(map(re.escape, _FACTORS))
        self._frame, table = frame, frame.report.table("AGE_SELEX", "factor", wanted)
        factors = table.words("factor")
        self._tables = {name: table.where(factors == name) for name in _FACTORS}

    def rows(self, factor: str) -> Table:
        """All the rows of one factor."""
        return self._tables[factor]

    def yearly(self, factor: str, fleets: list[int]) -> np.ndarray:
        """(year, fleet, season, unit, age); NaN for a fleet that has no rows."""
        rows = self.rows(factor)
        rows = rows.where(np.isin(rows.whole("fleet"), fleets))
        return carried(self._frame.by_morph(rows, fleet=fleets))

    def planned(self, factor: str, fleets: list[int]) -> np.ndarray:
        """A factor that is printed only for the forecast, (fleet, season, unit, age)."""
        frame, rows = self._frame, self.rows(factor)
        values = rows.at_age(frame.ages.size)
        return spread(rows, values, fleet=fleets, seas=frame.seasons, morph=frame.morphs)


def fishery(frame: Frame, selection: Selection) -> Fishery:
    """The fleets that fish. Predators are left to natural mortality."""
    table = frame.report.table("CATCH_AT_AGE", "Area")
    numbers = [m[1] for n in frame.series.names if (m := re.fullmatch(r"dead\(b\):_(\d{1,6})", n))]
    fleets = [n for n in dict.fromkeys(map(int, numbers)) if frame.gear(n).kind != PREDATOR]
    if not fleets:
        raise frame.series.damaged("it has no fleet")
    caught = frame.by_morph(table, fleet=fleets)
    frame.complete(table, caught[: frame.past])
    areas = spread(table, table.whole("area"), fleet=fleets)
    if not np.isin(areas, frame.areas).all():
        raise table.damaged("a fleet's area is not one of the stock's")
    area = np.searchsorted(frame.areas, areas)

    def printed(name: str) -> np.ndarray:
        each = [frame.printed(f"{name}:_{n}")[..., a] for n, a in zip(fleets, area, strict=True)]
        return frame.complete(frame.series, np.stack(each, axis=1))

    rows = selection.rows("bodywt")
    weight = frame.complete(rows, selection.yearly("bodywt", fleets))
    planned = {name: selection.planned(name, fleets) for name in _PLANNED}
    for values in planned.values():
        frame.complete(rows, values[None])
    met, landed, dead = (planned[name] for name in ("sel_nums", "sel*ret_nums", "dead_nums"))
    usual = over(planned["sel*wt"], met)
    dead_b, landed_b, dead_n, landed_n = map(
        printed, ("dead(b)", "retain(b)", "dead(n)", "retain(n)")
    )
    effort = printed("hrate") if frame.is_pope else printed("f") * frame.lengths
    # Older versions print no catch at age for the forecast.
    is_lacking = ~(caught.sum(axis=(3, 4)) > 0) | (caught < 0).any(axis=(3, 4))
    is_lacking[: frame.past] = False
    exposed = np.moveaxis(frame.exposed[:, :, area], 2, 1)
    caught[is_lacking] = (effort[..., None, None] * dead * exposed)[is_lacking]
    frame.complete(table, caught)
    is_lost = ~(np.abs(caught.sum(axis=(3, 4)) - dead_n) <= 1e-3 * dead_n + 1e-9 * dead_n.max())
    if (years := frame.years[is_lost.any(axis=(1, 2))]).size:
        frame.report.notes.append(
            Caution(
                "The catch at age does not add up to the numbers in TIME_SERIES in "
                f"{describe(years)}."
            )
        )

    # Weights are those of all fish caught, so the forecast says how those of each fate differ.
    share = np.clip(over(landed, dead, 1.0), 0, 1)
    landings_wt = weight * over(over(planned["sel*ret*wt"], landed, usual), usual, 1.0)
    discarded_wt = np.maximum(planned["dead*wt"] - planned["sel*ret*wt"], 0)
    is_seen = dead - landed > 10 * ROUNDING * dead
    discards_wt = weight * np.where(
        is_seen, over(over(discarded_wt, dead - landed), usual, 1.0), 1.0
    )
    share = _landed_share(frame, fleets, caught, share, over(landed_n, dead_n, np.nan))

    is_whole = (landed_b == dead_b) & (printed("sel(b)") == dead_b) & (dead_b > 0)
    is_whole[frame.past :] = False
    for numbers_of, wt, total in (
        (caught * share, landings_wt, landed_b),
        (caught * (1 - share), discards_wt, np.maximum(dead_b - landed_b, 0)),
    ):
        ours = (numbers_of * wt).sum(axis=(3, 4))
        # Numbers that are wrong are not made up for, so that the check on the catch fails.
        is_off = (np.abs(ours - total) > 1e-5 * dead_b) & ~is_lost
        wt *= np.where(is_off, over(total, ours, 1), 1)[..., None, None]
    # Where all is landed the printed weights are exact, and the catch that they give is a check.
    share[is_whole], landings_wt[is_whole] = 1.0, weight[is_whole]
    return Fishery(fleets, area, effort, caught, share, landings_wt, discards_wt, dead)


def _landed_share(
    frame: Frame, fleets: list[int], caught: np.ndarray, planned: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """The share of the dead fish that is landed, at age, given that share over all ages."""
    total = np.clip(total, 0, 1)[..., None, None]

    def overall(share: np.ndarray) -> np.ndarray:
        top, bottom = (x.sum(axis=(3, 4), keepdims=True) for x in (caught * share, caught))
        return over(top, bottom, np.nan)

    ours = overall(planned)
    fewer, more = planned * over(total, ours), 1 - (1 - planned) * over(1 - total, 1 - ours)
    is_off = np.abs(total - ours) > 1e-5
    share = np.where(is_off, np.where(total < ours, fewer, more), planned)
    if frame.report.has("DISCARD_AT_AGE"):
        table = frame.report.table("DISCARD_AT_AGE", "Area", r"(?:\S+[ \t]+){5}ret")
        landed = over(frame.by_morph(table, fleet=fleets), caught, share)
        # The table is empty under Pope's approximation, and in some forecasts.
        is_known = np.abs(overall(landed) - total) < ROUNDING
        is_known[frame.past :] = False
        share, is_off = np.where(is_known, landed, share), is_off & ~is_known
    if (is_off & (np.abs(total - ours) > 0.01))[: frame.past].any():
        frame.report.notes.append(
            "Past landings at age are not printed. They follow the forecast's retention, scaled "
            "to each year's landed numbers and weight."
        )
    return np.clip(share, 0, 1)
