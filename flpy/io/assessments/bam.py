"""The results of BAM, the Beaufort Assessment Model (Williams and Shertzer 2015).

Each assessment has its own copy of the model's code, so names and units vary from file to file.
"""

import re
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import units
from flpy.core.errors import Caution, InputError
from flpy.core.stock import Stock
from flpy.io.assessments.bam_indices import fitted_indices
from flpy.io.assessments.rdat_indices import indices_and_surveys
from flpy.io.assessments.rdat_record import Record
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common
from flpy.mse.common_form.common import RECENT, Fishery
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit

_MASSES = {"klb": "1000 lb", "mt": "t"}


def _mass(label: str) -> str | None:
    """BAM's words for a mass, such as "1000 lb whole", as flpy's units."""
    words = r"(1000s? |thousand )?(lb|pound|klb|mt|metric ton|tonne|kg)s?( \(?(whole|gutted).*)?"
    if not (found := re.fullmatch(words, label.lower())):
        return None
    unit = {"lb": "lb", "pound": "lb", "klb": "1000 lb", "kg": "kg"}.get(found[2], "t")
    return f"1000 {unit}" if found[1] and " " not in unit else unit


def _kilograms(label: str) -> float:
    return units.kilograms(label) or np.nan


def _weights(fit: Record, n: np.ndarray) -> tuple[np.ndarray, str, dict[str, str]]:
    """Stock weights, the units of biomass, and units for the slots that multiply to give those."""
    info, series = fit["info"], fit["a.series"]
    weight = np.where(n > 0, fit["B.age"].at_age() / n, 0.0) if "B.age" in fit else None
    # The names of the weights are a safer guide than the labels, which are typed by hand.
    for key, mass in _MASSES.items():
        listed = series[f"wgt.{key}"].at_age() if f"wgt.{key}" in series else None
        if listed is not None and (weight is None or np.allclose(n * weight, n * listed, 1e-4, 0)):
            return listed, mass, {"stock_n": "1", "stock_wt": mass}
    biomass = _mass(info["units.biomass"].text)
    counted = info.first("units.naa", "units.numbers").text.lower()
    fish = units.count(counted.removesuffix(" fish").removesuffix(" of"))
    if weight is None or biomass is None or fish is None:
        raise InputError(
            "the weights at age and their units are not known. They need a.series$wgt.mt, or B.age "
            "with info$units.biomass and info$units.numbers."
        )
    each = _kilograms(biomass) / fish
    named = [u for u in ("g", "kg", "t", "lb", "1000 lb") if np.isclose(_kilograms(u), each)]
    return weight, biomass, {"stock_n": f"{fish:.0f}", "stock_wt": (named or [""])[0]}


def _spawning(fit: Record, n: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The share of the year's mortality that comes before spawning.

    In its first year, BAM uses the mortality of the equilibrium that went before.
    """
    if "N.age.spawn" not in fit:
        return np.full(n.shape, fit["parms"]["spawn.time"].number())
    spawners = fit["N.age.spawn"].at_age()
    time = fit["parms"]["spawn.time"].number(0.0)
    is_stated = np.isclose(spawners, n * np.exp(-z * time), 1e-5, 0) | ~(spawners * n * z > 0)
    return np.where(is_stated, time, (np.log(n / spawners) / z).clip(0, 1))


def _maturity(
    fit: Record, spawners: np.ndarray, weight: np.ndarray, mass: str
) -> tuple[np.ndarray, str | None]:
    """SSB for each unit of biomass, and what SSB is if it is not the mature biomass."""
    series = fit["a.series"]
    if "SSB.age.pred" in fit:
        output = np.where(spawners > 0, fit["SSB.age.pred"].at_age() / spawners, 0.0)
    else:
        output = (fit if "reprod" in fit else series).first("reprod", "reprod.endyr").at_age()
    mat = np.where(weight > 0, output / weight, 0.0)
    label = fit["info"]["units.ssb"].text or "unstated units"
    if (stated := _mass(label)) is None:
        return mat, label
    parts = [series.first(f"prop.{sex}", f"prop.{sex}.endyr") for sex in ("female", "male")]
    is_female = parts[0].exists and (parts[0].values < 1).any()
    if is_female and ("mat.male" in series or parts[1].exists):
        # Males may be listed without being counted.
        is_female = (mat[-1] <= 1.001 * parts[0].at_age()[-1]).all()
    if is_female:
        return mat, f"{stated} of females"
    return (mat.clip(0, 1), None) if stated == mass and mat.max() < 1.0001 else (mat, stated)


def _removals(fit: Record, fate: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By fleet, the numbers and biomass at age that were landed (L) or discarded dead (D)."""
    tables = fit["CLD.est.mats"]
    numbers, masses = (tables.matching(rf"{fate}{kind}\.(?!total)(.+)") for kind in "nw")
    if not numbers:
        count, mass = (fit[f"{fate}.age.pred.{unit}"] for unit in ("knum", "klb"))
        return {"all": (1000 * count.at_age(), mass.at_age())} if count.exists else {}
    # A fleet's two tables may spell its name differently.
    spare = (table for name, table in masses.items() if name not in numbers)
    return {
        name: (part.at_age(), (masses.get(name) or next(spare, tables[f"{fate}w.{name}"])).at_age())
        for name, part in numbers.items()
    }


def _fisheries(
    fit: Record, caught: np.ndarray, weight: np.ndarray, factor: float, notes: list[str]
) -> list[Fishery]:
    """Each fleet with the share of F that it has of the numbers killed."""
    f, nothing = fit["F.age"].at_age(), np.zeros((2, *caught.shape))
    landed, dropped = _removals(fit, "L"), _removals(fit, "D")
    if not landed:
        notes.append(
            Caution("The file has no landings at age, so the catch has the stock's weights.")
        )
        return [Fishery("all", f, weight)]
    total = sum(numbers for numbers, _ in (*landed.values(), *dropped.values()))
    counted = caught > 1e-6 * caught.max()
    if not np.allclose(np.asarray(total)[counted], caught[counted], rtol=1e-3):
        notes.append(
            Caution(
                "BAM's numbers caught do not follow from its N, F and M by Baranov's equation. The "
                "weights in the catch are scaled to keep its biomass."
            )
        )
    fisheries = []
    for name in landed | dropped:
        numbers, masses = np.stack([landed.get(name, nothing), dropped.get(name, nothing)], axis=1)
        shares = np.where(total > 0, numbers / total, 0.0)
        each = np.where(shares * caught > 0, factor * masses / (shares * caught), weight)
        share = shares.sum(axis=0)
        kept = np.where(share > 0, shares[0] / share, float(name in landed))
        fisheries.append(Fishery(name, f * share, common.weighted(each, shares), kept, *each))
    if not np.allclose(sum(each.f for each in fisheries), f, 1e-4, 1e-9):
        raise fit["CLD.est.mats"].fault("has no catch at an age and year that has an F")
    return fisheries


def _miss(fit: Record, stock: Stock, sr: StockRecruit, mean: float) -> float:
    """The largest relative error in the recruits, over the years that have a deviation."""
    series, lag = fit["t.series"], int(stock.ages[0])
    if "logR.dev" not in series:
        return 0.0
    deviations, ssb = series["logR.dev"].by_year(), stock.ssb().values
    rows = np.flatnonzero(np.abs(deviations) > 0)
    rows = rows[rows >= max(lag, 1)]
    expected = np.asarray(sr.predict(ssb[rows - lag])) / mean * np.exp(deviations[rows])
    return float(np.abs(expected / stock.rec().values[rows] - 1).max(initial=0))


def _recruitment(fit: Record, stock: Stock, notes: list[str]) -> dict[str, Any]:
    """The curve of mean recruitment, which BAM's reference points use, and the deviations."""
    parms, model = fit["parms"], fit["info"]["rec.model"].text
    steepness = parms.matching(r"(BH|Ricker)\.steep")
    sd = parms.first("R.sigma.par", "R.sigma.logdevs").number(np.nan)
    lag = int(stock.ages[0])
    if steepness and model.lower() not in ("mean", "null"):
        kind = "Ricker" if "Ricker" in steepness and not model.startswith("BH") else "BH"
        h, r0, spr0 = (parms[f"{kind}.{name}"].number() for name in ("steep", "R0", "Phi0"))
        mean = parms[f"{kind}.biascorr"].number(1.0)
        if min(h - 0.2 * (kind == "BH"), r0 * spr0, r0, mean) <= 0 or h > (
            1 if kind == "BH" else 50
        ):
            raise InputError(f"its {kind} curve has a steepness, R0 or Phi0 that is impossible.")
        if kind == "Ricker":  # its "steepness" is the log of the compensation ratio
            sr = StockRecruit("ricker", a=mean * np.exp(h) / spr0, b=h / (r0 * spr0), lag=lag)
        elif h < 1:
            a, b = 4 * h * r0 / (5 * h - 1), r0 * spr0 * (1 - h) / (5 * h - 1)
            sr = StockRecruit("bevholt", a=mean * a, b=b, lag=lag)
        else:
            sr = StockRecruit("geomean", a=mean * r0, lag=lag)
    elif model.lower() in ("mean", "null", "") and "R0" in parms:
        level = parms["R.virgin.bc"].number(parms["R0"].number())
        sr = StockRecruit("geomean", a=level, lag=lag)
        mean = float(np.divide(level, parms["R0"].number()))
        notes.append("Recruitment varies about a mean, as in BAM, and does not fall with SSB.")
    else:
        notes.append(Caution(f"BAM's recruitment model {model!r} is not one that flpy knows."))
        return {}
    if (miss := _miss(fit, stock, sr, mean)) > 0.01:
        notes.append(
            Caution(f"sr with BAM's deviations misses BAM's recruits by up to {miss:.0%}.")
        )
    if mean > 1.0001:
        notes.append(
            f"sr is mean recruitment, {mean:.3f} times BAM's median. The printed b0 and r0 are for "
            "the median, and the other reference points for the mean."
        )
    if (recent := parms["rec.mu.end"].number(0.0)) > 0:
        notes.append(f"BAM also gives a recent mean recruitment, {recent:.4g}, which is not used.")
    if not sd >= 0:
        notes.append("The file does not say how much recruitment varies.")
        return {"sr": sr}
    return {"sr": sr, "deviates": AR1(sd, parms["R.autocorr"].number(0.0))}


def _refpts(fit: Record, suffix: str, factor: float, notes: list[str]) -> dict[str, float]:
    names = {"fmsy": "Fmsy", "bmsy": "SSBmsy", "b0": "SSB0", "r0": "R0", "msst": "msst"}
    points = {name: fit["parms"][key].number(np.nan) for name, key in names.items()}
    landed = fit["parms"][f"msy.{suffix}"].number(np.nan)
    points |= {"msy": landed * factor} | ({"msy_klb": landed} if suffix == "klb" else {})
    for table in (fit["parms"], fit["spr.brps"]):
        for level, part in table.matching(r"F(\d\d|proxy)").items():
            points[f"f{level}"] = part.number(np.nan)
            points[f"b{level}"] = fit["parms"][f"SSB.F{level}"].number(np.nan)
    tried = fit["eq.series"]["F.eq"].values
    if tried.size and points["fmsy"] >= tried[-1]:
        notes.append(f"BAM's FMSY is only the largest F that it tried, {tried[-1]:g}.")
    return {name: value for name, value in points.items() if value > 0}


def _note_other_pattern(fit: Record, stock: Stock, notes: list[str]) -> None:
    """Say if BAM's reference points rest on another pattern of landings than the recent mean."""
    theirs = [fit["sel.age"][f"sel.v.wgted.{part}"].values for part in ("tot", "L")]
    if any(part.size != stock.ages.size for part in theirs):
        return
    f = stock.harvest.values[:, -RECENT:]
    landed = np.nan_to_num(stock.landings_n.values / stock.catch_n.values)[:, -RECENT:]
    ours = np.array([f.sum(axis=1), (f * landed).sum(axis=1)])
    misses = np.abs(ours / ours[0].max() - theirs / theirs[0].max())
    if misses.max() > 0.05:
        notes.append(
            f"BAM's reference points use a selection pattern that is up to {misses.max():.2f} from "
            f"the mean of the last {RECENT} years, which flpy projects, so flpy's will differ."
        )


def _future(fit: Record, stock: Stock) -> Stock | None:
    """The stock with the next year's survivors. Its recruits are only a forecast, so stay open."""
    table = fit["N.age"].matrix()
    if len(table) != len(fit.years) + 1 or not (table[-1] >= 0).all():
        return None
    future = stock.extend(to=fit.years[-1] + 1, average=min(RECENT, len(fit.years)))
    numbers = future.stock_n.copy()
    numbers[1:, -1] = table[-1, 1:]
    return future.replace(stock_n=numbers)


def _estimates(
    fit: Record, stock: Stock, suffix: str, factor: float, landed_in: str
) -> dict[str, xr.DataArray]:
    series = fit["t.series"]
    printed = {"ssb": series["SSB"].by_year(), "rec": series["recruits"].by_year()}
    if np.isnan(printed["ssb"]).any():
        raise series["SSB"].fault("has a missing value")
    keys = {"f": "F.full", "biomass": "B", "landings": f"total.L.{suffix}"}
    printed |= {name: series[key].by_year() for name, key in keys.items() if key in series}
    if "landings" in printed:
        total = series[f"total.D.{suffix}"]
        dropped = sum(masses.sum(axis=1) for _, masses in _removals(fit, "D").values())
        dropped = np.nan_to_num(total.by_year()) if total.exists else dropped
        printed["catch"] = factor * (printed["landings"] + dropped)
    estimates = common.series_from(stock, printed, f_name="apical F, the largest F at age")
    if "landings" in estimates:
        estimates["landings"].attrs["units"] = landed_in
    return estimates


def read(fit: Record, source: str) -> AcceptedAssessment:
    """The assessment in BAM's list, with its catches in the units of its biomass."""
    notes: list[str] = []
    n, f = fit["N.age"].at_age(), fit["F.age"].at_age()
    m = (fit["M.age"] if "M.age" in fit else fit["a.series"]["M"]).at_age()
    if "Z.age" in fit and not np.allclose(z := fit["Z.age"].at_age(), f + m, rtol=1e-4):
        m = (z - f).clip(0)
        notes.append("M is taken as Z less F, which is not the M at age that BAM printed.")
    z, time = f + m, _spawning(fit, n, f + m)
    weight, mass, labels = _weights(fit, n)
    mat, ssb_units = _maturity(fit, n * np.exp(-z * time), weight, mass)

    suffix = "mt" if "total.L.mt" in fit["t.series"] else "klb"
    stated = fit["info"]["units.landings"].text
    landed_in = _MASSES[suffix] if labels["stock_n"] == "1" else _mass(stated) or mass
    factor = _kilograms(landed_in) / _kilograms(mass)
    if landed_in != mass:
        gutted = " They are gutted weights." * ("gut" in stated)
        notes.append(f"Catches and MSY are converted from {landed_in} to {mass}.{gutted}")
    caught = n * f * np.where(z > 0, -np.expm1(-z) / z, 1.0)
    fisheries = _fisheries(fit, caught, weight, factor, notes)

    peak = fit.ages[int(f[-RECENT:].sum(axis=0).argmax())]
    stock = common.stock_from(
        np.array(fit.years),
        np.array(fit.ages),
        n,
        fisheries,
        {"m": m, "mat": mat, "stock_wt": weight, "m_spwn": time, "harvest_spwn": time},
        name=fit["info"]["species"].text,
        fbar_ages=(peak, peak),
        ssb_units=ssb_units,
        units=labels,
    )
    is_fbar = bool(np.allclose(stock.fbar().values, f.max(axis=1), rtol=1e-4))
    if not is_fbar:
        notes.append(f"Fbar is F at age {peak}, the most fished age of the last {RECENT} years.")
    _note_other_pattern(fit, stock, notes)
    return AcceptedAssessment(
        program="BAM",
        source=source,
        stock=stock,
        estimates=_estimates(fit, stock, suffix, factor, landed_in),
        future=_future(fit, stock),
        fleets=common.fleets_from(stock, fisheries),
        **_recruitment(fit, stock, notes),
        refpts=_refpts(fit, suffix, factor, notes),
        f_is_fbar=is_fbar,
        **indices_and_surveys(fitted_indices(fit, stock, notes), stock, notes),
        notes=tuple(notes),
    )
