"""Weights in the stock and fecundity, from a report."""

from dataclasses import dataclass

import numpy as np

from flpy.core.errors import Caution, InputError
from flpy.core.labels import describe
from flpy.io.assessments.stock_synthesis.arrays import ROUNDING, carried, over, percent
from flpy.io.assessments.stock_synthesis.fishery import Selection
from flpy.io.assessments.stock_synthesis.frame import Frame
from flpy.io.assessments.stock_synthesis.population import Population
from flpy.io.assessments.stock_synthesis.report import contents, number
from flpy.io.assessments.stock_synthesis.table import parsed, spread


@dataclass
class Spawning:
    """What a fish weighs, (year, season, unit, age), and adds to SSB, (year, unit, age)."""

    weight: np.ndarray
    fecundity: np.ndarray
    #: The position of the spawning season, and the share of it that comes before spawning.
    season: int
    timing: float
    #: Whether a model of one sex counts only its share of females.
    is_of_females: bool


def spawning(frame: Frame, selection: Selection, fish: Population) -> Spawning:
    """The weights and fecundity that the model used."""
    printed = frame.printed("spawnbio")
    season = int(np.argmax((printed > 0).sum(axis=(0, 2))))
    stated = frame.report.defined("spawn_timing", "spawntiming")[-1:]
    timing = np.nan_to_num(number(*stated or "0")) / frame.lengths[season]
    timing = float(np.clip(timing, 0, 1 / frame.lengths[season]))
    weight = _weights(frame, fish.n)
    n, z = fish.n[:, season], fish.m[:, season] + fish.f[:, season]
    alive = (n * np.exp(-timing * z)).sum(axis=1)
    ssb = frame.complete(frame.series, printed[:, season].sum(axis=1))

    fecundity, factor = _fecundity(frame, selection, season, weight[:, season], alive, ssb)
    if timing > 1:
        frame.report.notes.append(
            "This version lets more than a season's mortality come before spawning. What is over "
            "is taken off the fecundity, so in projections it does not follow F."
        )
        timing, fecundity = 1.0, fecundity * over(alive, (n * np.exp(-z)).sum(axis=1), 1.0)
    return Spawning(weight, fecundity, season, timing, factor < 1)


def _fecundity(
    frame: Frame,
    selection: Selection,
    season: int,
    weight: np.ndarray,
    alive: np.ndarray,
    ssb: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The fecundity with which the spawners give each year's SSB, and the share that is female."""
    rows = selection.rows("Fecund")
    is_female = (frame.sex == 1)[:, None]
    own = frame.by_morph(rows)[:, season]
    is_printed = np.nansum(own * is_female, axis=(1, 2)) > 0
    own = frame.complete(rows, np.where(is_female, carried(own), 0.0))
    given = _empirical(frame, -2)[:, season] * is_female
    # Recruits arrive after spawning, so age 0 counts only where an earlier pass left fish there.
    older = np.ones(alive.shape) * (frame.ages > 0)
    initial = frame.numbers.where(frame.numbers.words("beg/mid") == "B")
    start = frame.by_cell(initial, [frame.years[0] - 1])[0, season].sum(axis=0)
    first = older.copy()
    first[0, :, 0] = over(np.nan_to_num(start[:, 0]), frame.n[0, season, :, :, 0].sum(axis=0))

    males = np.where(is_female, 0.0, weight)
    factor, part = _sex_factors(
        frame, ssb, *((alive * older * x).sum((1, 2)) for x in (own, males))
    )
    fecundity, guessed = np.empty(alive.shape), {}
    for row, year in enumerate(frame.years):
        # The last year's row, and the forecast's, can hold other values than those that were used.
        is_sure = is_printed[row] and row < frame.past
        choices = [own[row], given[row]] + [own[row - 1]] * (0 < row >= frame.past - 1)
        choices = [
            (factor * each + part * males[row]) * counted
            for each in choices
            for counted in (older[row], first[row], 1.0)
        ]
        if row and not is_sure:
            growth = over(weight[row], weight[row - 1], 1.0)
            choices += [fecundity[row - 1], fecundity[row - 1] * growth]
        misses = np.abs(over((alive[row] * choices).sum(axis=(1, 2)), ssb[row], 1.0) - 1)
        best = int(np.argmax(misses < ROUNDING / 2))
        if not misses[best] < ROUNDING / 2 and row and not is_sure:
            best = int(np.argmin(misses[-2:])) - 2
            guessed[year] = misses[best]
        fecundity[row] = choices[best]
    if guessed and max(guessed.values()) > 2 * ROUNDING:
        frame.report.notes.append(
            f"Fecundity in {describe(np.array([*guessed]))} is not printed. Earlier years' stands "
            f"in, and puts SSB up to {percent(max(guessed.values()))} from the source's. With "
            "empirical weights, keep wtatage.ss beside the report."
        )
    return fecundity, factor


def _sex_factors(
    frame: Frame, ssb: np.ndarray, females: np.ndarray, males: np.ndarray
) -> tuple[float, float]:
    """The multipliers on females' fecundity and on males' weight, which no table states."""
    past, share = slice(frame.past), frame.report.parameter("FracFemale")
    if frame.changes_sex:
        part = round(float(np.median(over(ssb - females, males)[past])), 3)
        if 0 < part <= 1:
            frame.report.notes.append(f"SSB includes {part:.0%} of the males' biomass.")
            return 1.0, part
    elif (frame.sex == 1).all() and abs(np.median(over(ssb, females)[past]) - share) < 1e-3 * share:
        return share, 0.0
    return 1.0, 0.0


def _weights(frame: Frame, n: np.ndarray) -> np.ndarray:
    """Weights at the start of each season, from the best table that is there."""
    report = frame.report
    if report.has("MEAN_BODY_WT"):
        table = report.table("MEAN_BODY_WT", "Morph")
        weight = carried(frame.by_morph(table))
    elif report.has("BIOMASS_AT_AGE"):
        table = report.table("BIOMASS_AT_AGE", "Area")
        biomass = frame.by_cell(table.where(table.words("beg/mid") == "B"))
        weight = carried(over(biomass.sum(axis=2), n.sum(axis=2)))
    elif report.has("Biology_at_age"):
        table = report.table("Biology_at_age", "Seas", loose=True)
        weight = at_age_in_last_year(frame, "wt_beg") * np.ones((frame.years.size, 1, 1, 1))
        report.notes.append(
            Caution("The table MEAN_BODY_WT is missing, so weights are the last year's.")
        )
    else:
        table = report.table("MEAN_BODY_WT", "Morph")  # refused, as a table that is missing
    weight = frame.complete(table, weight)
    printed = frame.printed("bio_all").sum(axis=2)

    def miss(weights: np.ndarray) -> np.ndarray:
        return np.abs(over((n.sum(axis=2) * weights).sum(axis=(2, 3)), printed, 1.0) - 1)[:, 0]

    given = _empirical(frame, 0)
    is_better = (miss(given) < ROUNDING) & (miss(weight) > ROUNDING)
    weight[is_better] = given[is_better]
    if (years := frame.years[(misses := miss(weight)) > 5e-3]).size:
        report.notes.append(
            Caution(
                f"Numbers times weights are up to {percent(np.nanmax(misses))} from the printed "
                f"total biomass in {describe(years)}."
            )
        )
    return weight


def at_age_in_last_year(frame: Frame, column: str) -> np.ndarray:
    """A column of the last year's biology, (season, unit, age)."""
    table = frame.report.table("Biology_at_age", "Seas", loose=True)
    ages = {"int_age" if "int_age" in table.names else "age": frame.ages}
    return spread(table, table.numbers(column), seas=frame.seasons, morph=frame.morphs, **ages)


def _empirical(frame: Frame, kind: int) -> np.ndarray:
    """Rows of the file of empirical weights, (year, season, unit, age); NaN without the file.

    They are used only in years in which they give what the report printed.
    """
    shape = (frame.years.size, frame.seasons.size, frame.morphs.size, frame.ages.size)
    found = np.full(shape, np.nan)
    names = ("wtatage.ss_new", "wtatage.ss_new.gz", "wtatage.ss", "wtatage.ss.gz")
    paths = [path for name in names if (path := frame.report.path.with_name(name)).is_file()]
    if not paths or frame.report.defined("empirical_wt") == ["0"]:
        return found
    header = ["yr", "seas", "sex", "gp", "birthseas", "fleet", *map(str, frame.ages)]
    try:
        lines = (line.partition(b"#")[0].split() for line in contents(paths[0]).split(b"\n"))
        wanted = (w for w in lines if len(w) == len(header) and w[5] == b"%d" % kind)
        table = parsed(paths[0].name, header, b"\n".join(map(b" ".join, wanted)))
        labels = np.column_stack([table.whole(name) for name in header[:5]])
    except InputError as error:
        note = f"{paths[0].name} is not used: {error}"
        frame.report.notes += [note] * (note not in frame.report.notes)
        return found
    for (year, season, *morph), values in zip(labels, table.at_age(), strict=True):
        years = frame.years >= -year if year < 0 else frame.years == year
        units = (np.column_stack([frame.sex, frame.pattern, frame.birth_season]) == morph).all(1)
        found[np.ix_(years, frame.seasons == season, units)] = values
    return np.where(found >= 0, found, np.nan)
