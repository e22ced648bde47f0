"""A Stock Synthesis report as a stock, its fleets and its forecast."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError
from flpy.core.fleet import Fleet
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.io.assessments.stock_synthesis.arrays import over
from flpy.io.assessments.stock_synthesis.estimates import Derived
from flpy.io.assessments.stock_synthesis.fishery import Fishery, Selection, fishery
from flpy.io.assessments.stock_synthesis.frame import BYCATCH, Frame
from flpy.io.assessments.stock_synthesis.pooling import pool
from flpy.io.assessments.stock_synthesis.population import (
    Population,
    check_survival,
    population,
    settle,
)
from flpy.io.assessments.stock_synthesis.recruitment import (
    SURVIVAL,
    check_refpts,
    curve_number,
    recruitment,
)
from flpy.io.assessments.stock_synthesis.report import Report
from flpy.io.assessments.stock_synthesis.spawning import Spawning, spawning
from flpy.io.assessments.stock_synthesis.surveys import Surveys
from flpy.mse.accepted import AcceptedAssessment

Slots = dict[str, Any]
_BY_FLEET = ("year", "season", "unit", "age")


def assessment(path: Path) -> AcceptedAssessment:
    """All that a report holds."""
    try:
        report = Report(path)
        notes = report.notes.copy()
        with np.errstate(all="ignore"):
            try:
                return _assessment(report, with_forecast=True)
            except InputError as error:
                # A run without estimation lists the forecast's years, but leaves them empty.
                report.notes = [*notes, f"The forecast was not run, or cannot be used: {error}"]
                return _assessment(report, with_forecast=False)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def _assessment(report: Report, with_forecast: bool) -> AcceptedAssessment:
    frame = Frame(report, with_forecast)
    derived, selection = Derived(frame), Selection(frame)
    catches = fishery(frame, selection)
    fish = population(frame, catches)
    biology = spawning(frame, selection, fish)
    printed = fish.n.copy()
    shares = settle(frame, fish, derived.recruits())
    # Fish that were added have no weight, and those that were taken away leave theirs behind.
    biology.weight *= over(printed.sum(axis=2), fish.n.sum(axis=2), 1.0)
    before, after = (n[:, biology.season].sum(axis=1) for n in (printed, fish.n))
    biology.fecundity *= over(before, after, 1.0)
    ssb_units, ssb_name = _ssb_measure(frame, biology)
    if frame.changes_sex:
        fish, biology, catches = pool(frame, fish, biology, catches)
        shares = shares.sum(axis=-1, keepdims=True)
    check_survival(frame, fish, shares)

    measure = derived.measure()
    slots = _slots(frame, fish, biology, catches, shares)
    settings: dict[str, Any] = {
        "name": report.path.absolute().parent.name,
        "description": f"Estimated by Stock Synthesis {report.version}",
        "fbar_ages": _fbar_ages(frame, slots, measure.ages),
        "spawning_season": frame.seasons[biology.season] if frame.seasons.size > 1 else None,
        "ssb_units": ssb_units if ssb_units != "t" or slots["mat"].max() > 1 else None,
    }
    past = {
        name: x.isel(year=slice(frame.past), missing_dims="ignore") for name, x in slots.items()
    }
    stock = Stock(**past, **settings)
    estimates, errors = derived.estimates(catches.fleets, ssb_units, ssb_name)
    sr, deviates = recruitment(frame, derived.value("recr_virgin"), fish.lag)
    fleets = _fleets(frame, fish, catches)
    has_forecast = frame.past < frame.years.size
    future = Stock(**_to_project(frame, slots), **settings) if has_forecast else None
    refpts = derived.refpts()
    if sr is not None:
        check_refpts(report.notes, sr, refpts, derived.value("spr_msy"))
    indices, surveys = Surveys(frame, selection, fish, biology, catches).read()
    f_is_fbar = measure.is_mean_f and "f" in estimates
    if f_is_fbar:
        ours, theirs = xr.align(stock.collapse().fbar(), estimates["f"].dropna("year"))
        f_is_fbar = bool(np.allclose(ours, theirs, rtol=1e-3, atol=1e-5))
    return AcceptedAssessment(
        program=f"Stock Synthesis {report.version}",
        source=str(report.path),
        stock=stock,
        future=future,
        fleets=fleets,
        indices=indices,
        surveys=surveys,
        sr=sr,
        deviates=deviates,
        refpts=refpts,
        estimates=estimates,
        standard_errors=errors,
        f_is_fbar=f_is_fbar,
        notes=tuple(report.notes),
    )


def _ssb_measure(frame: Frame, biology: Spawning) -> tuple[str, str]:
    """The units of SSB, and what it is. The report names neither, so they are inferred."""
    report, row = frame.report, frame.past - 1
    fecundity = biology.fecundity[row]
    per_kg = over(fecundity, biology.weight[row, biology.season])[:, frame.ages.size // 2 :].max()
    eggs = [(k, v) for k, v in report.parameters.items() if k.startswith("Eggs")][:2]
    formula = "".join(label for label, _ in eggs)
    neutral = (0, 1) if "intercept" in formula else (1, 1) if "exp" in formula else (1, 0)
    # Fecundity that is read at age ignores the parameters.
    is_read = report.defined("empirical_wt") == ["1"] or report.defined("maturity")[:1] == ["4"]
    is_plain = (
        is_read or not eggs or ("_len" not in formula and (*(v for _, v in eggs),) == neutral)
    )
    if is_plain and 0.2 < per_kg < 1.6:
        has_males = fecundity[frame.sex != 1].any()
        is_whole = has_males or ((frame.sex == 1).all() and not biology.is_of_females)
        return ("t", "spawning biomass") if is_whole else ("t of females", "mature female biomass")
    units = (
        "thousand pups" if curve_number(report) == SURVIVAL and fecundity.max() < 200 else "eggs"
    )
    report.notes.append(
        f"SSB is spawning output, not biomass. The report does not state its unit: it is labelled "
        f"{units!r}, and is thousands of fish times the model's fecundity."
    )
    return units, "spawning output"


def _slots(
    frame: Frame, fish: Population, biology: Spawning, catches: Fishery, shares: np.ndarray
) -> Slots:
    """The stock's slots, over the past and the forecast."""
    weight, mat = biology.weight.copy(), np.zeros(biology.weight.shape)
    spawner = weight[:, biology.season]
    spawner[...] = np.where(spawner > 0, spawner, biology.fecundity)
    mat[:, biology.season] = over(biology.fecundity, spawner)
    mat[np.abs(mat - 1) < 2e-6] = 1
    slots = {"stock_n": fish.n, "m": fish.m, "harvest": fish.f}
    slots |= {"stock_wt": weight[:, :, None], "mat": mat[:, :, None]}
    areas, share = frame.areas.size, catches.landed_share
    fates = {"landings": (share, catches.landings_wt), "discards": (1 - share, catches.discards_wt)}
    fates["catch"] = (np.ones(1), share * catches.landings_wt + (1 - share) * catches.discards_wt)
    for fate, (part, wt) in fates.items():
        numbers = catches.caught * part
        slots[f"{fate}_n"] = catches.in_areas(numbers, areas)
        biomass, usual = catches.in_areas(numbers * wt, areas), wt.mean(axis=1)[:, :, None]
        slots[f"{fate}_wt"] = over(biomass, slots[f"{fate}_n"], usual)
    labelled = {name: frame.labelled(values) for name, values in slots.items()}
    labelled |= dict.fromkeys(("m_spwn", "harvest_spwn"), xr.DataArray(biology.timing))
    if shares[0].size > 1:
        labelled["rec_share"] = frame.labelled(shares, ("year", "season", "area", "unit"))
    if fish.movement is not None:
        dims = ("season", "area", "to_area", "unit", "age")
        labelled["movement"] = frame.labelled(fish.movement, dims)
    return labelled


def _fbar_ages(frame: Frame, slots: Slots, stated: tuple[int, int] | None) -> tuple[int, int]:
    """The source's own, or else those that give the middle half of the last ten years' catch."""
    if stated and stated[0] <= stated[1] <= frame.ages[-1]:
        return stated
    caught = (slots["catch_n"] * slots["catch_wt"])[: frame.past]
    caught = caught.sum([d for d in caught.dims if d not in ("year", "age")]).values
    so_far = caught[caught.any(axis=1)][-10:].sum(axis=0).cumsum()
    first, last = (int(np.argmax(so_far >= part * so_far[-1])) for part in (0.25, 0.75))
    frame.report.notes.append(
        f"Fbar is taken over ages {first}-{last}, which give the middle half of the recent catch."
    )
    return first, last


def _to_project(frame: Frame, slots: Slots) -> Slots:
    """The slots with the forecast's years as ``Stock.extend`` leaves them."""
    is_past = slots["harvest"]["year"] <= frame.last
    harvest = slots["harvest"]
    top = harvest.max([d for d in harvest.dims if d != "year"])
    # A year without fishing has no pattern of its own, and takes that of the last with one.
    latest = np.maximum.accumulate(np.where(top > 0, np.arange(top.size), 0))
    pattern = harvest.copy(data=(harvest / top).fillna(1.0).values[latest])
    share = (slots["landings_n"] / slots["catch_n"]).fillna(1.0).clip(0, 1).values[latest]
    ahead = {"stock_n": np.nan, "catch_n": np.nan, "harvest": pattern}
    ahead |= {"landings_n": share, "discards_n": 1 - share}
    return slots | {name: slots[name].where(is_past, values) for name, values in ahead.items()}


def _fleets(frame: Frame, fish: Population, catches: Fishery) -> list[Fleet]:
    """The fleets over the past and the forecast. Effort is the source's F for the season."""
    effort, notes = catches.effort.copy(), frame.report.notes
    exposed = np.moveaxis(fish.exposed[:, :, catches.area], 2, 1) * effort[..., None, None]
    found = over(catches.caught, exposed, catches.planned)
    # The printed pattern is the more precise, where the catch shows it to have been used.
    is_same = np.abs(found - catches.planned) <= 2e-4 * catches.planned.max(-1, keepdims=True)
    selectivity = np.where(is_same, catches.planned, found)
    is_fished = effort.sum(axis=(1, 2)) > 0
    if (idle := frame.past + np.flatnonzero(~is_fished[frame.past :])).size and is_fished.any():
        effort[idle] = effort[np.maximum.accumulate(is_fished * np.arange(is_fished.size))[idle]]
        notes.append(
            f"The source's forecast has no fishing in {describe(frame.years[idle])}. The fleets "
            "keep their last efforts there."
        )
    if names := [frame.gear(n).name for n in catches.fleets if frame.gear(n).kind == BYCATCH]:
        notes.append(f"Bycatch fleets ({', '.join(names)}) follow advice like the others.")
    fleets = []
    for k, fleet in enumerate(catches.fleets):
        share, caught = catches.landed_share[:, k], catches.caught[:, k].copy()
        caught[frame.past :] = np.nan
        arrays = {"selectivity": selectivity[:, k], "landed_share": share}
        arrays |= {"landings_n": caught * share, "landings_wt": catches.landings_wt[:, k]}
        arrays |= {"discards_n": caught * (1 - share), "discards_wt": catches.discards_wt[:, k]}
        slots: Slots = {name: frame.labelled(x, _BY_FLEET) for name, x in arrays.items()}
        slots["effort"] = frame.labelled(effort[:, k], _BY_FLEET[:2])
        if frame.areas.size > 1:
            where = np.arange(frame.areas.size) == catches.area[k]
            slots["effort_share"] = frame.labelled(where * 1.0, ["area"])
        fleets.append(Fleet(name=frame.gear(fleet).name, **slots))
    return fleets
