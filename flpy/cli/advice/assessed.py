"""The advice sheet of a stock with an assessment at age."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flpy.advice.catch_options import HEADLINE
from flpy.advice.ices_points import LABELS
from flpy.advice.options_table import NEGLIGIBLE, CatchOptions, ices_round, shown, whole
from flpy.advice.summary import last_catch_year, summary
from flpy.cli import stock as stocks
from flpy.cli.advice import forecast, points
from flpy.cli.advice.wording import changes, title
from flpy.cli.assumptions import Assumptions
from flpy.core.checks import table
from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.mse.accepted import source_checks
from flpy.plots import words
from flpy.report.sheet import Sheet, Status, Table


def sheet(flags: argparse.Namespace, assumed: Assumptions) -> Sheet:
    """Read the stock, find its points and forecast it."""
    from flpy.plots.sheet import plot_summary

    done = stocks.accepted(flags)
    stock = stocks.read(flags, done)
    if flags.last_year is not None:
        if flags.last_year not in stock.years:
            raise InputError(f"--last-year must lie within {describe(stock.years)}.")
        stock = stock.sel(year=slice(None, flags.last_year))
    stock, fit = stocks.prepare(stock, done, flags, assumed)
    assumed.flags["Past"] += ("--last-year",)
    source = fit or done
    history, last = summary(stock, source), last_catch_year(stock, source)
    past = stock.sel(year=slice(None, last))
    found = points.find(past, done, history, flags, assumed)
    options, bases = forecast.run(stock, done, history, last, found.values, flags, assumed)
    units = {name: words.units(text) for name, text in history.attrs["units"].items()}
    figures: dict[str, Any] = {}
    checks = [table(advice=assumed.checks, source=source_checks(done) if done else []), past.checks]
    if found.simulated is not None:
        own = found.simulated.checks
        checks.append(own.assign(remedy=own["remedy"].map(points.with_flags)))
        figures["The evidence for the reference points"] = evidence = found.simulated.plot()
        evidence.suptitle("")
        if (
            found.table.loc["blim", "basis"]
            == found.simulated.table.loc["blim", "basis"]
            != "As given."
        ):
            figures["The candidates for Blim"] = found.simulated.plot("blim")
    if fit is not None:
        checks.append(fit.checks)
        figures["The assessment's residuals"] = fit.plot_residuals()
    every = pd.concat(checks)
    headline, reasons = _headline(options, found.values, units, flags)
    return Sheet(
        title=title(stock.name, options.attrs["advice_year"], flags),
        headline=headline,
        reasons=reasons,
        status=_status(history, options, last, found.values, units),
        graphs=plot_summary(history, found.values, options),
        tables=[
            _intermediate(options, bases, units),
            _options(options, units, stock.fbar_ages, flags),
            *[_points(found.table, units)] * (not found.table.empty),
            _history(history, units),
        ],
        figures=figures,
        checks=every[~every.index.duplicated()],
        assumptions=assumed,
        flags=assumed.flags_table("flpy advice"),
    )


def _amount(value: float, units: str) -> str:
    return f"{whole(value)} {units}".strip()


def _headline(
    options: CatchOptions,
    at: Mapping[str, float],
    units: Mapping[str, str],
    flags: argparse.Namespace,
) -> tuple[str, list[str]]:
    year = options.attrs["advice_year"]
    # This needs no FMSY.
    if options.loc["F = 0", "ssb_next"] <= at.get("blim", 0):
        why = f"Even with no catch, SSB in {year + 1} would not be above Blim."
        return f"Under the MSY approach, there should be no catch in {year}.", [why]
    if HEADLINE not in options.index:
        why = "FMSY or MSY Btrigger is not known. The catch options show what other Fs would give."
        return f"The MSY approach gives no advice for {year}.", [why]
    row = options.loc[HEADLINE]
    share, fbar = min(row["ssb"] / at["trigger"], 1), ices_round(row["fbar"])
    if options.attrs["iters"] > 1:
        why = (
            f"That is the median of {options.attrs['iters']} iterations, whose median F is {fbar}."
        )
    elif row["fbar"] < share * at["fmsy"] * (1 - 1e-6):
        why = f"F is cut to {fbar}, which is the most that leaves SSB at Blim in {year + 1}."
    elif share < 1:
        why = f"SSB in {year} is {share:.0%} of MSY Btrigger, so F is that share of FMSY: {fbar}."
    else:
        why = f"SSB in {year} is not below MSY Btrigger, so F is FMSY: {fbar}."
    reasons = [why, *changes(row["catch"], flags.tac, flags.previous_advice)]
    if row["discards"] > 0.0005 * row["catch"]:
        landed = _amount(row["landings"], units["catch"])
        reasons.append(f"If discarding goes on as it has, {landed} of it would be landed.")
    catch = _amount(row["catch"], units["catch"])
    return f"Under the MSY approach, the catch in {year} should be no more than {catch}.", reasons


def _status(
    history: pd.DataFrame,
    options: CatchOptions,
    last: int,
    at: Mapping[str, float],
    units: Mapping[str, str],
) -> list[Status]:
    def against(value: float, good: str, *names: str) -> list[tuple[str, bool]]:
        sides = {name: "above" if value > at[name] else "below" for name in names if name in at}
        return [(f"{side} {LABELS[name]}", side == good) for name, side in sides.items()]

    fbar, year = history["fbar"][last], options.attrs["advice_year"]
    found = [(f"F in {last}", ices_round(fbar), against(fbar, "below", "fmsy", "flim"))]
    for when, name in ((year - 1, "ssb"), (year, "ssb_advice_year")):
        if np.isfinite(ssb := options.intermediate[name]):
            remarks = against(ssb, "above", "trigger", "blim")
            found.append((f"SSB in {when}", _amount(ssb, units["ssb"]), remarks))
    return found


def _with_units(text: str, units: str) -> str:
    return f"{text} ({units})" if units else text


def _intermediate(
    options: CatchOptions, bases: Mapping[str, str], units: Mapping[str, str]
) -> Table:
    year, values = options.attrs["advice_year"], options.intermediate.dropna()
    if values.get("discards", 0) <= NEGLIGIBLE * values.get("catch", 0):
        values = values.drop(["landings", "discards"], errors="ignore")
    kinds = {
        "fbar": ("F", ""),
        "ssb": ("SSB", units["ssb"]),
        "recruits": ("Recruits", units["rec"]),
    }
    rows, labels = [], []
    for key, value in values.items():
        name = key.removesuffix("_advice_year")
        word, unit = kinds.get(name, (name.title(), units["catch"]))
        rows.append((name, year - (name == key), value, bases[key]))
        labels.append(_with_units(f"{word} {rows[-1][1]}", unit))
    exact = pd.DataFrame(rows, columns=["quantity", "year", "value", "basis"]).set_index("quantity")
    text = {"Value": [shown(*pair) for pair in values.items()], "Notes": exact["basis"].tolist()}
    caption = f"The intermediate year, {year - 1}"
    return Table(
        "intermediate_year.csv",
        caption,
        exact,
        pd.DataFrame(text, pd.Index(labels, name="Variable")),
    )


def _options(
    options: CatchOptions,
    units: Mapping[str, str],
    ages: tuple[int, int],
    flags: argparse.Namespace,
) -> Table:
    year, text = options.attrs["advice_year"], options.rounded()
    notes = [f"Catches are in {units['catch']} and SSB in {units['ssb']}."] * bool(
        units["catch"] and units["ssb"]
    )
    notes.append("F is the mean over ages {}-{}.".format(*ages))
    if flags.discard_ages and "F discards" in text:
        notes.append("That of discards is over ages {}-{}.".format(*flags.discard_ages))
    notes.append(f"The change in SSB is from {year} to {year + 1}.")
    for word, base in (("TAC", flags.tac), ("advice", flags.previous_advice)):
        if base is not None:
            notes.append(
                f"The {word} change compares the catch with {_amount(base, units['catch'])}."
            )
    exact = options.assign(footnote=pd.Series(options.footnotes, dtype=object))
    return Table(
        "catch_options.csv",
        f"Catch options for {year}",
        exact,
        text,
        [" ".join(notes), *options.notes()],
    )


def _points(found: pd.DataFrame, units: Mapping[str, str]) -> Table:
    labels = [_with_units(LABELS[name], units["ssb"] * (name[0] != "f")) for name in found.index]
    text = {
        "Value": [shown(*pair) for pair in found["value"].items()],
        "Basis": found["basis"].tolist(),
    }
    return Table(
        "reference_points.csv",
        "Reference points",
        found,
        pd.DataFrame(text, pd.Index(labels, name="Point")),
    )


def _history(history: pd.DataFrame, units: Mapping[str, str]) -> Table:
    headings = {
        "rec": _with_units("Recruits", units["rec"]),
        "ssb": _with_units("SSB", units["ssb"]),
        "fbar": "F",
    }
    headings |= {
        n: _with_units(n.title(), units["catch"]) for n in ("catch", "landings", "discards")
    }
    known = history.dropna(axis="columns", how="all")
    text = known.apply(
        lambda c: c.map(lambda value: shown(c.name, value), na_action="ignore")
    ).fillna("")
    text.columns = [headings.get(name) or name.rpartition("_")[2].title() for name in known]
    notes = ["Low and High are the ends of a 95% interval."] * ("Low" in text)
    return Table(
        "summary.csv",
        "Summary of the assessment",
        history,
        text.iloc[::-1].rename_axis("Year"),
        notes,
        minor=True,
    )
