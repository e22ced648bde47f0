"""The reference points of ``flpy advice``: those given, the file's, or else by ICES's rules."""

import argparse
import re
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.advice.ices_points import LABELS, ICESReferencePoints
from flpy.advice.ices_rules import ices_reference_points
from flpy.advice.options_table import shown, whole
from flpy.cli.assumptions import Assumptions
from flpy.cli.mse.recruitment import times
from flpy.cli.stock import file_points, source_points, usable
from flpy.core.checks import Check
from flpy.core.errors import InputError
from flpy.core.stock import Stock
from flpy.mse.accepted import AcceptedAssessment
from flpy.population.processes.deviates import AR1
from flpy.population.whole import has_parts, whole_ssb

_FLAGS = [name for name in LABELS if name != "fp05"]
_ORDER = (("blim", "bpa"), ("blim", "trigger"), ("fmsy_lower", "fmsy"), ("fmsy", "fmsy_upper"))
_ITERS_WITH_PARTS = 200


class Points(NamedTuple):
    """The points that exist, a table with the basis of each, and any simulation behind them."""

    values: dict[str, float]
    table: pd.DataFrame
    simulated: ICESReferencePoints | None


def find(
    past: Stock,
    done: AcceptedAssessment | None,
    history: pd.DataFrame,
    flags: argparse.Namespace,
    assumed: Assumptions,
) -> Points:
    """Each point from its flag, or else the file. Simulate only if Blim or FMSY is then missing."""
    found = _known(past, done, flags)
    sigma, origin = _sigma(history, flags)
    simulated, notes = None, []
    if not found.keys() >= {"blim", "fmsy"}:
        try:
            simulated = _simulate(past, done, found, sigma, flags, assumed)
        except InputError as error:
            if flags.recruitment_years or isinstance(flags.blim, str):
                raise
            if "no lower than Blim" in str(error):
                raise InputError(f"{error} That Blim is from the data: give --blim.") from None
            notes.append(f"No others could be worked out: {error}")
    if simulated is not None:
        # A range belongs to its own FMSY.
        unused = ("fmsy_lower", "fmsy_upper") if "fmsy" in found else ()
        rows = simulated.table.drop(index=list(unused))
        found = {name: (row["value"], row["basis"]) for name, row in rows.iterrows()} | found
        notes += simulated.notes
    elif "blim" in found and "bpa" not in found and "trigger" not in found:
        bpa = found["blim"][0] * float(np.exp(1.645 * sigma))
        found["bpa"] = bpa, f"Blim x exp(1.645 x {sigma:g})."
    if "trigger" not in found and "bpa" in found:
        found["trigger"] = found["bpa"][0], "Bpa, as no other is known."
    rows = {name: (LABELS[name], *found[name]) for name in LABELS if name in found}
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="point"), ["label", "value", "basis"]
    )
    values = table["value"].dropna().to_dict()
    listed = ", ".join(f"{LABELS[name]} {shown(name, value)}" for name, value in values.items())
    assumed.add("Points", listed or "none", *(n.replace("_", "-") for n in _FLAGS), "file-points")
    if "exp(1.645" in found.get("bpa", (0, ""))[1]:
        assumed.add("Bpa", f"allows for an sd of {sigma:g} in log SSB, {origin}", "sigma")
    if notes:
        names = ("recruitment-years", "simulation-average", "iters", "seed")
        assumed.add("Simulation", " ".join(notes), *names)
    assumed.checks += _checks(
        values, simulated is not None, any("source" in found[n][1] for n in values)
    )
    return Points(values, table, simulated)


def _has_curve(done: AcceptedAssessment, flags: argparse.Namespace) -> bool:
    """Whether the source's recruits follow its own curve of SSB, and no other is asked for."""
    return bool(done.sr and done.sr.model != "geomean" and not flags.recruitment_years)


def _known(
    past: Stock, done: AcceptedAssessment | None, flags: argparse.Namespace
) -> dict[str, tuple[float, str]]:
    ssb = whole_ssb(past)
    own = usable(file_points(flags) if done is None else source_points(done, past, flags), ssb)
    found = {name: (value, "As in the stock's file.") for name, value in own.items()}
    if done is not None and "blim" in own and "blim" not in done.refpts:
        found["blim"] = own["blim"], "The source's minimum stock size threshold."
    # Recruits that were estimated about a curve say little of where they would be impaired.
    if done and _has_curve(done, flags) and flags.file_points and done.refpts.get("bmsy"):
        found.setdefault("blim", (done.refpts["bmsy"] / 2, "Half of the source's BMSY."))
    if done is not None and "fmsy" in own:
        found["fmsy"] = own["fmsy"], "The source's own, which is not capped for risk as ICES's is."
    if isinstance(flags.blim, str):
        found.pop("blim", None)
    for name in _FLAGS:
        if isinstance(value := getattr(flags, name), float):
            found[name] = value, "As given."
            if name[0] != "f" and not ssb.where(ssb > 0).min() / 200 < value < 200 * ssb.max():
                raise InputError(
                    f"--{name} is {value:g}, but is an SSB in the stock's units, and the stock has "
                    f"had {whole(float(ssb.min()))} to {whole(float(ssb.max()))}."
                )
    for low, high in _ORDER:
        is_flagged = getattr(flags, low) or getattr(flags, high)
        if is_flagged and found.keys() >= {low, high} and found[low][0] > found[high][0]:
            raise InputError(
                f"{LABELS[high]}, {found[high][0]:g}, is below {LABELS[low]}, {found[low][0]:g}. "
                + f"Give --{low} and --{high} in order.".replace("_", "-")
            )
    return found


def _sigma(history: pd.DataFrame, flags: argparse.Namespace) -> tuple[float, str]:
    if flags.sigma is not None:
        return flags.sigma, "as given"
    last = history.iloc[-1]
    own = np.log(last.get("ssb_high", np.nan) / last.get("ssb_low", np.nan)) / (2 * 1.96)
    if own > 0.2:
        return round(min(float(own), 1.0), 3), "the assessment's own in its last year"
    return 0.2, "ICES's default" + (
        f", as the assessment's own is only {own:.2f}" if own > 0 else ""
    )


def _simulate(
    past: Stock,
    done: AcceptedAssessment | None,
    found: dict[str, tuple[float, str]],
    sigma: float,
    flags: argparse.Namespace,
    assumed: Assumptions,
) -> ICESReferencePoints:
    options: dict[str, Any] = {n: found[n][0] for n in ("blim", "bpa", "trigger") if n in found}
    options |= {"blim": flags.blim} if isinstance(flags.blim, str) else {}
    iters = flags.iters or (_ITERS_WITH_PARTS if has_parts(past) else None)
    options |= {"iters": None if past.iters > 1 else iters, "seed": flags.seed}
    if flags.recruitment_years:
        options["recruitment_years"] = slice(*flags.recruitment_years)
    elif (
        done and done.sr and isinstance(deviates := done.deviates, AR1) and _has_curve(done, flags)
    ):
        # Flim is found with a fitted line, which is a median. So this curve is made one too.
        median = times(done.sr, np.exp(-(deviates.sd**2) / 2) if deviates.bias_correct else 1.0)
        options |= {"sr": median, "deviates": replace(deviates, bias_correct=False)}
        text = f"the source's {done.sr.model} curve, with its spread, is simulated"
        assumed.add("Curve", text, "recruitment-years")
    if has_parts(past):
        print("Simulating reference points. With --collapse it is quicker.", file=sys.stderr)
    average = min(flags.simulation_average, past.years.size)
    return ices_reference_points(past, sigma=sigma, average=average, **options)


def _checks(values: dict[str, float], is_simulated: bool, is_sources: bool) -> list[Check]:
    missing = [name for name in ("fmsy", "trigger", "blim") if name not in values]
    checks = [
        Check(
            "the points of the MSY approach are known",
            f"no {', '.join(LABELS[name] for name in missing)}" if missing else "yes",
            not missing,
            "The MSY approach needs FMSY and MSY Btrigger, and Blim to keep the stock above it.",
            f"Give {', '.join(f'--{name}' for name in missing)}.",
        )
    ]
    if is_simulated or is_sources:
        origin = "were worked out here, with standard settings"
        origin = origin if is_simulated else "are the assessment model's own estimates"
        checks.append(
            Check(
                "Blim and FMSY are agreed ones",
                "not both",
                False,
                f"Some reference points {origin}. They are a first look, and may be far from "
                "those that a benchmark would agree.",
                "Give the agreed points with --blim, --trigger and --fmsy.",
            )
        )
    return checks


def with_flags(remedy: str) -> str:
    """A remedy of ``ices_reference_points``, for the command line."""
    remedy = remedy.replace('plot("blim")', "the figure of the candidates")
    return re.sub(r"\b(blim|bpa|trigger)=", r"--\1", remedy)
