"""Numbers, mortality, settlement and movement, from a report."""

from dataclasses import dataclass

import numpy as np

from flpy.core.errors import Caution
from flpy.core.labels import describe
from flpy.io.assessments.stock_synthesis.arrays import over, percent
from flpy.io.assessments.stock_synthesis.fishery import Fishery
from flpy.io.assessments.stock_synthesis.frame import PREDATOR, Frame
from flpy.io.assessments.stock_synthesis.table import spread


@dataclass
class Population:
    """Arrays (year, season, area, unit, age). Mortality is for the season."""

    n: np.ndarray
    m: np.ndarray
    f: np.ndarray
    #: The catch for each unit of F.
    exposed: np.ndarray
    #: (season, area, to_area, unit, age), or None.
    movement: np.ndarray | None
    #: The years from spawning to entry at age 0.
    lag: int = 0


def population(frame: Frame, fishery: Fishery) -> Population:
    """The fish as printed. F is the one that gives the printed dead catch at age."""
    caught = fishery.in_areas(fishery.caught, frame.areas.size)
    f, exposed = over(caught, frame.exposed), frame.exposed
    if frame.is_pope:
        frame.report.notes.append(
            Caution(
                "The model uses Pope's approximation. F here is the one that leaves the same "
                "survivors, and projections use Baranov's equation, so their catches differ a "
                "little."
            )
        )
        f = -np.log1p(-np.minimum(f, 1 - 1e-9))
        exposed = over(caught, f, np.nan_to_num(exposed))
    # Under Pope's approximation the numbers at mid-season do not show Z.
    m = _natural_mortality(frame, frame.m, np.where(frame.is_pope, np.nan, frame.z - f))
    return Population(frame.n.copy(), m, f, exposed, _movement(frame))


def _natural_mortality(frame: Frame, printed: np.ndarray, implied: np.ndarray) -> np.ndarray:
    """The printed M, except where the numbers show it to have been another."""
    notes = frame.report.notes
    differs = ~(np.abs(implied - printed) < 5e-4) & ~np.isnan(implied)
    m = np.where(differs, implied, printed)
    if np.isnan(printed).all():
        notes.append(
            Caution("The table Natural_Mortality is missing, so M is Z less F in each year.")
        )
    elif (years := frame.years[differs.any(axis=(1, 2, 3, 4))]).size:
        notes.append(
            f"M in {describe(years)} is not the one printed. It is taken as Z less F, from the "
            "numbers at the start and middle of each season."
        )
    if predators := [gear.name for gear in frame.gears.values() if gear.kind == PREDATOR]:
        notes.append(f"What the predators eat ({', '.join(predators)}) is counted in M.")
    # A cell without fish takes the M of those that have some.
    for axes in ((0,), (0, 2, 3), (0, 1, 2, 3, 4)):
        is_known = ~np.isnan(m)
        mean = over(np.nansum(m, axes, keepdims=True), is_known.sum(axes, keepdims=True), np.nan)
        m = np.where(is_known, m, mean)
    if not (m > -5e-4).all():
        raise frame.numbers.damaged("fewer fish die than CATCH_AT_AGE says were caught")
    return np.maximum(m, 0)


def _movement(frame: Frame) -> np.ndarray | None:
    report, areas = frame.report, frame.areas
    if areas.size == 1 or not report.has("MOVEMENT"):  # it is left out if no fish move
        return None
    table = report.table("MOVEMENT", "Seas")
    patterns, pattern = np.unique(frame.pattern, return_inverse=True)
    values = table.at_age(frame.ages.size)
    moves = spread(
        table, values, seas=frame.seasons, source_area=areas, dest_area=areas, gp=patterns
    )
    staying = np.eye(areas.size)[:, :, None, None]
    leaving = np.nan_to_num(moves[:, :, :, pattern]) * (1 - staying)
    total = leaving.sum(axis=2, keepdims=True)
    if (leaving < 0).any() or (total > 1.001).any():
        raise table.damaged("its shares are not between 0 and 1")
    if not leaving.any():
        return None
    return leaving / np.maximum(total, 1) + staying * np.maximum(1 - total, 0)


def settle(frame: Frame, fish: Population, recruits: np.ndarray) -> np.ndarray:
    """Make the recruits enter at age 0, and give their shares, (year, season, area, unit).

    Those that settle within a season are printed as if they had been dying since its start. Those
    that settle in a later year are held until then at age 0, where none die.
    """
    n, count, seasons = fish.n, frame.years.size, frame.seasons.size
    entered, is_late = np.zeros(n.shape[:-1]), False
    for unit, wait in enumerate(_waits(frame)):
        present = (n[:, :, :, unit] > 0).any(axis=(0, 2)).T
        age, season = divmod(int(present.argmax()), seasons)
        cell = np.s_[:, season, :, unit, age]
        before = fish.m[cell] * min(wait / frame.lengths[season], 1)
        n[cell] *= np.exp(-before)
        fish.m[cell] -= before
        if not age or age >= count:
            entered[:, season, :, unit] = n[:, season, :, unit, 0]
            continue
        is_late = True
        shares = over(n[cell][age:], recruits[:-age, None])
        held = np.concatenate([n[cell][age:], shares[-1] * recruits[-age:, None]])
        cohorts = np.concatenate([n[cell][:age], held])
        entered[:, -1, :, unit] = held
        for step in range(seasons - 1, age * seasons + season):
            young, now = divmod(step, seasons)
            n[:, now, :, unit, young] = cohorts[age - young :][:count]
            fish.m[:, now, :, unit, young] = fish.f[:, now, :, unit, young] = 0
            if fish.movement is not None:
                fish.movement[now, :, :, unit, (step + 1) // seasons] = np.eye(frame.areas.size)
    if is_late:
        frame.report.notes.append(
            "Recruits settle after the year in which they are spawned. Until then they are held "
            "in the stock, with no weight and no mortality."
        )
    total = entered.sum(axis=(1, 2, 3), keepdims=True)
    if not (total > 0).all():
        raise frame.numbers.damaged("a year has no recruits")
    is_off = np.abs(total.ravel() - recruits) > 1e-3 * recruits
    if is_off.any() and np.allclose(total.ravel()[1:], recruits[:-1], rtol=1e-4, atol=0):
        fish.lag = 1
        frame.report.notes.append(
            "Recruits enter at age 0 in the year after they are spawned. The source's series of "
            "recruits is by the year of spawning."
        )
    elif is_off.any():
        frame.report.notes.append(
            Caution(
                f"Age 0 is not the printed recruits in {describe(frame.years[is_off])}. In "
                "projections all recruits enter in the year of spawning."
            )
        )
    return entered / total


def _waits(frame: Frame) -> np.ndarray:
    """For each unit, the years from the start of its season of settlement to the settlement."""
    if frame.report.has("RECRUITMENT_DIST") and "settlement" in frame.numbers.names:
        table = frame.report.table("RECRUITMENT_DIST", "Settle#", loose=True)
        timings, own = np.unique(frame.settlement, return_inverse=True)
        waits = spread(table, table.numbers("time_w/in_seas"), **{"settle_timing#": timings})
        return np.maximum(np.nan_to_num(waits), 0)[own]
    return np.zeros(frame.morphs.size)


def check_survival(frame: Frame, fish: Population, shares: np.ndarray) -> None:
    """Note the years in which the survivors of a season are not the fish that start the next."""
    alive = fish.n * np.exp(-fish.m - fish.f)
    last = alive[:, -1].copy()
    alive[:, -1, ..., 1:], alive[:, -1, ..., 0] = last[..., :-1], 0
    alive[:, -1, ..., -1] += last[..., -1]
    if fish.movement is not None:
        alive = np.einsum("ysrua,srtua->ystua", alive, fish.movement)
    cells = fish.n.shape[2:]
    ours, theirs = alive.reshape(-1, *cells)[:-1], fish.n.reshape(-1, *cells)[1:].copy()
    is_new = (shares > 0).reshape(-1, *cells[:-1])[1:]
    theirs[..., 0] = np.where(is_new, ours[..., 0], theirs[..., 0])
    miss = over(np.abs(ours - theirs).sum(axis=(1, 2)), theirs.sum(axis=(1, 2))).max(axis=1)
    if (steps := np.flatnonzero(miss > 2e-3)).size:
        years = np.unique(frame.years[steps // frame.seasons.size])
        frame.report.notes.append(
            Caution(
                f"In {describe(years)} the numbers at an age are up to {percent(miss.max())} from "
                "the survivors of the season before. The table MOVEMENT may be switched off, "
                "movement may vary by year, or the model may have a process that flpy lacks."
            )
        )
