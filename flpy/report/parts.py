"""The report's tables of areas, seasons and fleets, and its bars of what limits each fleet."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.plots import words
from flpy.plots.limits import Limits
from flpy.plots.results import fishery
from flpy.plots.results.cases import Cases, Run
from flpy.plots.results.stocks import titled
from flpy.report.stocks import Judged
from flpy.results.cases import chosen_stock

MOST_COLUMNS = 12
_OVER_ALL = (-2, -1)  # years and iterations
_NO_QUOTA = "It is n/a without a quota, as when the advice is an F or an effort."
_BY_PART = {
    "area_ssb": ("area", "Mean SSB by area"),
    "area_catch": ("area", "Mean catch by area"),
    "season_catch": ("season", "Mean catch by season"),
    "fleet_catch": ("fleet", "Mean catch by fleet"),
}


class Table(NamedTuple):
    """Marked cells with a column for each (operating model or "", procedure), and their words."""

    caption: str
    meaning: str
    cells: pd.DataFrame


class _Column(NamedTuple):
    key: str
    case: int
    heading: tuple[str, str]


def _columns(runs: Mapping[str, Cases], *series: str) -> list[_Column]:
    """The cases of the runs that kept some series."""
    has_oms = len({om for cases in runs.values() for om in cases.by_om()}) > 1
    return [
        _Column(key, case, (str(cases.oms[case]) * has_oms, str(cases.labels[case])))
        for key, cases in runs.items()
        if set(series) <= set(cases.run.series)
        for case in range(len(cases))
    ]


def _table(
    caption: str,
    meaning: str,
    corner: str,
    columns: Sequence[_Column],
    texts: Callable[[str, int], Iterable[tuple[Any, str]]],
) -> list[Table]:
    """A table, unless it would be empty. ``texts`` gives the rows of a run's case."""
    cells = pd.DataFrame({c.heading: dict(texts(c.key, c.case)) for c in columns[:MOST_COLUMNS]})
    cells = cells.fillna(words.MISSING)
    if cells.eq(words.MISSING).all(axis=None):
        return []
    if len(columns) > MOST_COLUMNS:
        meaning = f"{meaning} The first {MOST_COLUMNS} of {len(columns):,} cases are shown.".strip()
    return [Table(caption, meaning, cells.map(lambda text: (text, None)).rename_axis(corner))]


def _with_units(text: str, runs: Mapping[str, Cases], name: str) -> str:
    units = {cases.title(name)[1] for cases in runs.values() if name in cases.run.series}
    return f"{text} ({units.pop()})" if len(units) == 1 and "" not in units else text


def _means(runs: Mapping[str, Cases], name: str, dimension: str, caption: str) -> list[Table]:
    def texts(key: str, case: int) -> Iterable[tuple[Any, str]]:
        means = runs[key].by_part(name, case).mean(_OVER_ALL)
        return zip(runs[key].labels_of(dimension), map(words.number, means), strict=True)

    meaning = "Each fleet's effort is in its own units." * (name == "effort")
    columns = [c for c in _columns(runs, name) if len(runs[c.key].labels_of(dimension)) > 1]
    return _table(_with_units(caption, runs, name), meaning, dimension.title(), columns, texts)


def of_stock(runs: Mapping[str, Cases], *, with_effort: bool) -> list[Table]:
    """One stock by area, season and fleet. A plain stock, simulated alone, has none of these."""
    if not any(cases.parts or chosen_stock(cases.run.dataset) for cases in runs.values()):
        return []
    tables = [t for name, how in _BY_PART.items() for t in _means(runs, name, *how)]
    tables += _means(runs, "effort", "fleet", "Mean effort") if with_effort else []
    columns = _columns(runs, "fleet_quota", "fleet_catch")
    for quantity, caption, text in (
        ("uptake", "Quota taken by fleet", words.percent),
        ("over_quota", _with_units("Mean catch over quota by fleet", runs, "catch"), words.number),
    ):

        def texts(key: str, case: int, what: str = quantity, text: Any = text) -> Any:
            values = fishery.by_fleet(runs[key], case, what, _OVER_ALL)
            return zip(runs[key].labels_of("fleet"), map(text, values), strict=True)

        tables += _table(caption, "", "Fleet", columns, texts)
    return tables


def of_fishery(wholes: Mapping[str, Run], stocks: Mapping[str, Judged]) -> list[Table]:
    """What stops the fleets of a mixed fishery, their effort, and the catch against each quota."""
    runs = next(iter(stocks.values())).runs
    if "" in stocks or not any("choke" in run.inputs.series_units for run in wholes.values()):
        return []

    def chokes(key: str, case: int) -> Iterable[tuple[str, str]]:
        for fleet, shares in _stops(stocks, key, case).items():
            often = sorted(filter(shares.get, shares), key=shares.__getitem__, reverse=True)[:2]
            yield fleet, ", ".join(f"{s} {words.percent(shares[s])}" for s in often) or "none"

    def over(key: str, case: int) -> Iterable[tuple[str, str]]:
        for name, own in ((name, one.runs) for name, one in stocks.items()):
            mean = fishery.known_mean(own[key].projected("over_quota", case), None)
            yield _with_units(name, own, "over_quota"), words.number(mean)

    def taken(key: str, case: int) -> Iterable[tuple[str, str]]:
        for name, one in stocks.items():
            share = fishery.ratio(*fishery.against_quota(one.runs[key], case), None)
            yield name, words.percent(float(share))

    return [
        *_table(
            "Choke stocks",
            "The two stocks that most often set each fleet's effort, and in what share of the "
            "years and iterations. For a fleet that fishes until its last quota, that is the least "
            "limiting stock. None does when the effort is capped, fixed or a weighted mean.",
            *("Fleet", _columns(runs, "choke"), chokes),
        ),
        *_means(runs, "effort", "fleet", "Mean effort"),
        *_table(
            "Mean catch over quota",
            f"What all fleets took in a year above the stock's quota. {_NO_QUOTA}",
            *("Stock", _columns(runs, "over_quota"), over),
        ),
        *_table(
            "Quota taken",
            "What the fleets with a share took, against those shares, over all the years.",
            *("Stock", _columns(runs, "fleet_quota", "fleet_catch"), taken),
        ),
    ]


def _stops(stocks: Mapping[str, Judged], key: str, case: int) -> dict[str, dict[str, float]]:
    """By fleet and stock, the share of years and iterations in which it set the effort."""
    found: dict[str, dict[str, float]] = {}
    for name, one in stocks.items():
        shares = one.runs[key].by_part("choke", case).mean(_OVER_ALL)
        for fleet, share in zip(one.runs[key].labels_of("fleet"), shares, strict=True):
            found.setdefault(fleet, {})[name] = float(share)
    return found


def bars(wholes: Mapping[str, Run], stocks: Mapping[str, Judged]) -> list[dict[str, Any]]:
    """For each case, a chart of its fleets: ICES's, or without its efforts one of the chokes."""
    runs, charts = next(iter(stocks.values())).runs, []
    for key, case, heading in _columns(runs, "choke")[: MOST_COLUMNS * ("" not in stocks)]:
        run = wholes[key]
        if {"effort_by_stock", "effort"} <= set(run.series):
            each = fishery.limits(run, runs[key], case, None, None)
            year, fleets = each[0].year, [_effort_bars(limits) for limits in each]
        else:
            year, fleets = None, [_share_bars(*pair) for pair in _stops(stocks, key, case).items()]
        charts.append({"name": titled(*heading), "year": year, "fleets": fleets})
    return charts


def _effort_bars(limits: Limits) -> dict[str, Any]:
    rows, reach = [], limits.reach
    for stock, value, role, share in zip(
        limits.stocks, limits.middle, limits.roles, limits.stops, strict=True
    ):
        if role != "none":
            text = "∞" if math.isinf(value) else words.number(value)
            look = role + " cut" * bool(value > reach)
            rows.append(
                (stock, look, min(value / reach, 1), text, words.percent(share) * bool(share))
            )
    line = (limits.effort / reach, words.number(limits.effort))
    return {"name": limits.fleet, "rows": rows, "line": line if np.isfinite(line[0]) else None}


def _share_bars(fleet: str, shares: Mapping[str, float]) -> dict[str, Any]:
    most = max(shares.values())
    rows = [
        (stock, "most" if share == most else "other", share, "", words.percent(share))
        for stock, share in shares.items()
        if share
    ]
    return {"name": fleet, "rows": rows, "line": None}


def fbar_note(runs: Mapping[str, Cases]) -> str:
    """What F means for a structured stock; nothing for a plain one."""
    parts = next((cases.parts for cases in runs.values() if cases.parts), "")
    return parts and f"F, or Fbar, is that of the collapsed stock: its {parts} are merged into one."


def ssb_note(runs: Mapping[str, Cases]) -> str:
    """What SSB is in, if not in the units of the catch."""
    for units in (cases.run.inputs.series_units for cases in runs.values()):
        if units["ssb"] not in ("", units["catch"]):
            ssb = words.units(units["ssb"])
            return f"SSB, B0, BMSY and Blim are in {ssb}, and cannot be compared with the catch."
    return ""


def notes(runs: Mapping[str, Cases]) -> str:
    """What sets a stock's F or SSB apart from the usual."""
    return f"{fbar_note(runs)} {ssb_note(runs)}".strip()
