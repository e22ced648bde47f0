"""The results of ASAP 3, the Age Structured Assessment Program (Legault and Restrepo 1999)."""

import re
from pathlib import Path

import numpy as np

from flpy.core.errors import InputError
from flpy.core.stock import Stock
from flpy.io.assessments import rdat
from flpy.io.assessments.rdat_indices import FittedIndex, indices_and_surveys
from flpy.io.assessments.rdat_record import Record
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common
from flpy.mse.common_form.common import Fishery
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit

_WEIGHTINGS = {1: "", 2: "numbers", 3: "biomass"}
#: Each series by its name in the .rdat file, and in the .std file.
_SERIES = {
    "ssb": ("SSB", "SSB"),
    "f": ("F.report", "Freport"),
    "biomass": ("tot.jan1.B", "TotJan1B"),
}
_MSY = {"fmsy": "Fmsy_report", "bmsy": "SSBmsy_report", "msy": "MSY"}
_ODD_MONTH = (
    "An index's month is not from 1 to 12, so ASAP placed it outside the year. Its observer is at "
    "the nearest end of the year, with selectivity and catchability adjusted to match."
)
_STD_ROW = re.compile(r"^ *+\d++[ \t]++(\w++)[ \t]++(\S++)[ \t]++(\S++)", re.MULTILINE | re.ASCII)


def is_input(path: Path) -> bool:
    """Whether a file, plain or gzipped, is the .DAT input of ASAP or WHAM, which has no estimates.

    It opens with comments, and then the number of years, the first year and four more counts.
    """
    lines = [line.strip() for line in rdat.start_of(path).splitlines()] if path.is_file() else []
    comments = " ".join(line for line in lines if line.startswith("#")).lower()
    counts = [line.partition("#")[0].strip() for line in lines if line and line[0] != "#"][:6]
    is_labelled = "asap" in comments or re.search("first year.*number of ages", comments[:1000])
    return bool(is_labelled and re.fullmatch(r"\d+ \d{1,4}( \d+){4}", " ".join(counts)))


def _fisheries(fit: Record) -> list[Fishery]:
    rates, weights, fisheries = fit["fleet.FAA"], fit["WAA.mats"], []
    for name, directed in rates.matching(r"FAA\.directed\.(.+)").items():
        kept, dropped = directed.at_age(), rates[f"FAA.discarded.{name}"].at_age()
        both = [weights[f"WAA.{fate}.{name}"].at_age() for fate in ("catch", "discard")]
        f = kept + dropped
        mean = common.weighted(both, [kept + (f == 0), dropped])
        fisheries.append(Fishery(name, f, mean, np.where(f > 0, kept / f, 1.0), *both))
    if not fisheries:
        raise rates.fault("has no fleets")
    if not np.allclose(sum(each.f for each in fisheries), fit["F.age"].at_age(), 1e-4, 1e-9):
        raise rates.fault("does not add up to F.age")
    return fisheries


def _stock(fit: Record, fisheries: list[Fishery], notes: list[str]) -> Stock:
    options, weights = fit["options"], fit["WAA.mats"]
    weight, time = weights["WAA.ssb"].at_age(), options["frac.yr.spawn"].number()
    if options["isfecund"].number(0):
        # Fecundity is then given outright, and the weights at spawning play no part.
        weight, ssb_units = weights["WAA.jan1"].at_age(), "units of fecundity"
        mat = np.where(weight > 0, fit["fecundity"].at_age() / weight, 0.0)
    else:
        mat, ssb_units = fit["maturity"].at_age(), None
        if not np.allclose(weight, weights["WAA.jan1"].at_age(), rtol=1e-4):
            notes.append(
                "stock_wt is the weight at spawning, so stock.biomass() is not ASAP's biomass on "
                "1 January."
            )
    first, last = (int(options[f"Freport.age{end}"].number()) for end in ("min", "max"))
    biology = {"m": fit["M.age"].at_age(), "mat": mat, "stock_wt": weight}
    return common.stock_from(
        np.array(fit.years),
        np.array(fit.ages),
        fit["N.age"].at_age(),
        fisheries,
        biology | {"m_spwn": time, "harvest_spwn": time},
        fbar_ages=(first, last),
        ssb_units=ssb_units,
    )


def _recruitment(fit: Record, stock: Stock, notes: list[str]) -> tuple[StockRecruit, AR1, bool]:
    """The curve and its deviations, and whether recruitment depends on SSB."""
    a, b = (fit["SR.parms"][f"SR.{name}"].number() for name in ("alpha", "beta"))
    recruits, ssb = stock.rec().values, fit["SSB"].vector(len(fit.years))
    has_curve = fit["SR.parms"]["SR.steepness"].number() < 0.999
    residuals = np.log(recruits[1:] * (b + ssb[:-1]) / (a * ssb[:-1]) if has_curve else recruits)
    if not np.isfinite(residuals).all():
        raise InputError("its recruits, or those that SR.parms predicts, are not all above 0.")
    centred = residuals - residuals.mean()
    sd = float(np.sqrt(centred @ centred / max(centred.size - 1, 1)))
    rho = float(centred[1:] @ centred[:-1] / (centred @ centred)) if sd > 1e-5 else 0.0
    spread = f"The log deviations have the past's sd of {sd:.2f} and autocorrelation of {rho:.2f}."
    if has_curve:
        notes.append(
            f"ASAP's stock-recruit curve is a median: mean recruitment is "
            f"{np.expm1(sd**2 / 2):.0%} above it. {spread}"
        )
        return StockRecruit("bevholt", a=a, b=b, lag=1), AR1(sd, rho, bias_correct=False), True
    notes.append(
        f"Steepness is 1, so recruitment does not fall with SSB. It is projected about the mean of "
        f"all years, {recruits.mean():,.6g}; ASAP's R0 of {a:,.6g} is a median. {spread}"
    )
    return StockRecruit("geomean", a=float(recruits.mean()), lag=1), AR1(sd, rho), False


def _index(fit: Record, name: str, place: int, count: int, notes: list[str]) -> FittedIndex:
    def setting(key: str) -> float:
        return float(fit["control.parms"][f"index.{key}"].vector(count)[place])

    counter = fit["index.year.counter"][name]
    rows = counter.values - 1
    if not np.isin(rows, np.arange(len(fit.years))).all():
        raise counter.fault("has a year outside the model's")
    series = np.full((3, len(fit.years)), np.nan)
    for values, key in zip(series, ("obs", "pred", "cv"), strict=True):
        values[rows.astype(int)] = fit[f"index.{key}"][name].vector(rows.size)

    if (fleet := setting("sel.choice")) > 0:
        per_fish = fit["fleet.sel.mats"][f"sel.m.fleet{fleet:g}"].at_age()
    else:
        table = fit["index.sel"].matrix()
        if table.shape != (count, len(fit.ages)):
            raise fit["index.sel"].fault("is not a table of indices by ages")
        # Ages outside the index's range may be printed as missing.
        per_fish = np.nan_to_num(table[place]).clip(0)
    ages = np.array(fit.ages)
    per_fish = per_fish * ((ages >= setting("sel.start.age")) & (ages <= setting("sel.end.age")))
    if is_weighed := setting("units.aggregate") == 1:
        per_fish = per_fish * fit["WAA.mats"][f"index.WAA.{name}"].at_age()

    z, month = fit["F.age"].at_age() + fit["M.age"].at_age(), setting("month")
    if month == -1:  # the mean over the year
        time, alive = 0.5, np.where(z > 0, -np.expm1(-z) / z, 1.0)
    else:
        time, alive = float(np.clip((month - 1) / 12, 0, 1)), np.exp(-z * (month - 1) / 12)
        if not 1 <= month <= 13 and _ODD_MONTH not in notes:
            notes.append(_ODD_MONTH)
    observed, fitted, cv = series
    return FittedIndex(
        name=name,
        observed=observed,
        fitted=fitted,
        cv=cv,
        per_fish=per_fish * alive,
        timing=time,
        is_weighed=is_weighed,
    )


def _std_table(path: Path | None, ssb: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    """By name, the values and standard errors in the .std file of the same run, as two rows."""
    if path is None:
        return {}
    stems = (path.name.lower().removesuffix(".gz").removesuffix(".rdat"), "asap3")
    beside = {file.name.lower().removesuffix(".gz"): file for file in path.parent.glob("*")}
    files = [file for stem in stems if (file := beside.get(f"{stem}.std")) and file.is_file()]
    for file in files:
        rows: dict[str, list[tuple[float, float]]] = {}
        try:
            for row in _STD_ROW.finditer(rdat.text_of(file)):
                rows.setdefault(row[1], []).append((float(row[2]), float(row[3])))
        except ValueError:
            continue
        table = {name: np.array(found).T for name, found in rows.items()}
        theirs = table.get("SSB", np.empty((2, 0)))[0]
        if theirs.size == ssb.size and np.allclose(theirs, ssb, rtol=1e-3):
            return table
    cause = (
        f"{files[0].name} is damaged or from another run" if files else "the .std file is absent"
    )
    notes.append(f"There are no standard errors, as {cause}.")
    return {}


def _printed_catch(fit: Record, name: str, fleets: int) -> np.ndarray:
    table = fit[name].matrix()
    if table.shape != (fleets, len(fit.years)) or np.isnan(table).any():
        raise fit[name].fault("is not a full table of fleets by years")
    return table.sum(axis=0)


def read(fit: Record, source: str, path: Path | None = None) -> AcceptedAssessment:
    """The assessment in ASAP's list. The standard errors come from the .std file by ``path``."""
    notes, years = [common.UNITS_ASSUMED], len(fit.years)
    fisheries = _fisheries(fit)
    stock = _stock(fit, fisheries, notes)
    sr, deviates, has_curve = _recruitment(fit, stock, notes)

    landings, discards = (
        _printed_catch(fit, f"{fate}.pred", len(fisheries)) for fate in ("catch", "discard")
    )
    if (stock.catch().values > 1.001 * (landings + discards)).any():
        notes.append("ASAP leaves out of its catch the fish that a fleet kills outside its ages.")
    printed = {name: fit[key].vector(years) for name, (key, _) in _SERIES.items()}
    printed |= {"rec": stock.rec().values, "catch": landings + discards, "landings": landings}
    option = fit["options"]["Freport.wtopt"]
    if (weighting := _WEIGHTINGS.get(int(option.number()))) is None:
        raise option.fault("is not 1, 2 or 3")
    f_name = weighting and "mean F at ages {}-{}, weighted by {}".format(
        *stock.fbar_ages, weighting
    )

    std = _std_table(path, printed["ssb"], notes)
    in_std = {name: key for name, (_, key) in _SERIES.items()} | {"rec": "recruits"}
    errors = {name: std[key][1] for name, key in in_std.items() if key in std}
    errors = {name: values for name, values in errors.items() if values.size == years}
    parts = {name.lower(): fit["Fref"][name] for name in ("F30", "F40", "F01", "Fmax")}
    parts |= {"b0": fit["SR.parms"]["SR.S0"], "r0": fit["SR.parms"]["SR.R0"]}
    points = {name: part.number(np.nan) for name, part in parts.items()}
    if has_curve:
        points |= {name: float(std[key][0, 0]) for name, key in _MSY.items() if key in std}

    names = list(fit["index.obs"].matching("(.+)"))
    found = [_index(fit, name, place, len(names), notes) for place, name in enumerate(names)]
    return AcceptedAssessment(
        program=fit["info"]["program"].text.replace("ASAP3", "ASAP 3") or "ASAP",
        source=source,
        stock=stock,
        estimates=common.series_from(stock, printed, f_name=f_name),
        standard_errors=common.series_from(stock, errors, f_name=f_name),
        fleets=common.fleets_from(stock, fisheries),
        sr=sr,
        deviates=deviates,
        refpts={name: value for name, value in points.items() if 0 < value < np.inf},
        f_is_fbar=not weighting,
        **indices_and_surveys(found, stock, notes),
        notes=tuple(notes),
    )
