"""The flags of ``flpy mse``, and the record of what was assumed."""

import argparse
import re
from typing import Any

import numpy as np

from flpy.cli.running import add_running_flags, ranged
from flpy.core.checks import Check
from flpy.core.errors import InputError
from flpy.core.text.source import existing
from flpy.plots.words import number

DEFAULT_ITERS = 500
_POSITIVE, _SPREAD = ranged(float, 0, strict=True), ranged(float, 0, 3)
_CORRELATION = ranged(float, -1, 1, strict=True)
_RANGE: dict[str, Any] = {"nargs": 2, "type": int, "metavar": ("FIRST", "LAST")}
_SWITCH: dict[str, Any] = {"action": "store_true"}
_ON: dict[str, Any] = {"action": argparse.BooleanOptionalAction, "default": True}
_MODELS = ("bevholt", "ricker", "segreg", "geomean", "shepherd")


def _value(kind: Any, metavar: str, default: Any = None) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "default": default}


_FLAGS: dict[str, dict[str, tuple[dict[str, Any], str]]] = {
    "the stock": {
        "name": ({}, "which stock, where the file holds several"),
        "title": ({"metavar": "TEXT"}, "the report's heading"),
        "collapse": (_SWITCH, "merge sexes, areas, seasons and fleets (default: keep them)"),
        "fbar-ages": (_RANGE, "the ages in the mean F (default: as in the file)"),
        "plusgroup": ({"action": argparse.BooleanOptionalAction}, "whether the oldest age is one"),
        "fill-gaps": (_ON, "take missing weights, maturity and M from the nearest year"),
        "uncertainty": (_ON, "draw from an assessment's errors in numbers and survival"),
        "indices": ({"metavar": "FILE"}, "surveys, to assess a stock that has no numbers or F"),
        "assess": (_SWITCH, "assess with --indices even if the stock has numbers and F"),
        "allow-unconverged": (_SWITCH, "go on with an assessment that does not converge"),
        "average": (_value(ranged(int, 1), "N", 3), "last years that give future biology"),
    },
    "recruitment": {
        "recruitment": (
            {"choices": _MODELS},
            "the curve (default: bevholt, or segreg where the data do not determine that)",
        ),
        "recruitment-years": (_RANGE, "the years of recruitment to fit to (default: all)"),
        "steepness": (_value(ranged(float, 0.2, strict=True), "H"), "fix it (default: fitted)"),
        "recruitment-sd": (_value(_SPREAD, "SD"), "of log deviates (default: fitted)"),
        "recruitment-rho": (_value(_CORRELATION, "RHO"), "their autocorrelation (default: fitted)"),
        "deviates": (
            {"choices": ("median", "mean"), "default": "median"},
            "take the curve as the median or the mean of recruitment",
        ),
    },
    "the rules": {
        "fmsy": (_value(_POSITIVE, "F"), "the target F (default: the file's, or the model's FMSY)"),
        "blim": (
            _value(_POSITIVE, "SSB"),
            "the limit SSB (default: the file's, or from the data)",
        ),
        "trigger": (
            _value(_POSITIVE, "SSB"),
            "below which F is cut (default: the file's, or 1.4 Blim or BMSY / 2)",
        ),
        "file-points": (_ON, "use the reference points in the stock's file, if it has any"),
        "tac-change": (_value(ranged(float, 0, 1), "SHARE", 0.2), "the limit on a change of TAC"),
        "agreed": (_value(ranged(float, 0), "CATCH"), "a TAC already set for the first year"),
    },
    "errors and lags": {
        "assessment-cv": (_value(_SPREAD, "CV", 0.2), "error in the estimated stock size"),
        "assessment-rho": (_value(_CORRELATION, "RHO", 0.5), "its autocorrelation"),
        "assessment-bias": (
            _value(ranged(float, -1, strict=True), "SHARE", 0.0),
            "0.2 makes estimates a fifth too high",
        ),
        "survey-cv": (_value(_SPREAD, "CV", 0.3), "error in the index rule's survey"),
        "implementation-cv": (_value(_SPREAD, "CV", 0.0), "error of the catch about the TAC"),
        "data-lag": (_value(ranged(int, 0, 10), "YEARS", 1), "from the last data to the decision"),
        "advice-lag": (_value(ranged(int, 0, 10), "YEARS", 1), "from the decision to its TAC"),
        "interval": (_value(ranged(int, 1), "YEARS", 1), "between decisions"),
    },
    "size": {
        "years": (_value(ranged(int, 2, 1000), "N", 30), "years to project"),
        "iters": (
            _value(ranged(int, 1, 1e6), "N"),
            f"iterations (default: the stock's own, or {DEFAULT_ITERS})",
        ),
    },
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add every flag of the command."""
    add_running_flags(parser)
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title)
        for name, (options, text) in flags.items():
            if options.get("default") is not None:
                text += " (default: %(default)s)"
            group.add_argument(f"--{name}", help=text, **options)


def check_flags(flags: argparse.Namespace) -> None:
    """Refuse flags that contradict one another."""
    for name in ("fbar_ages", "recruitment_years"):
        first, last = getattr(flags, name) or (0, 0)
        if first > last:
            raise InputError(f"--{name.replace('_', '-')} takes the first and then the last.")
    if flags.indices is None and (flags.assess or flags.allow_unconverged):
        raise InputError("--assess and --allow-unconverged need surveys. Give --indices FILE.")
    if flags.indices is not None:
        existing(flags.indices)
    if flags.steepness is not None:
        if flags.recruitment not in (None, "bevholt", "ricker"):
            raise InputError(f"--steepness is for bevholt or ricker, not {flags.recruitment}.")
        if flags.steepness > 1 and flags.recruitment != "ricker":
            raise InputError("--steepness of a Beverton-Holt curve can be 1 at most.")
    if None not in (flags.blim, flags.trigger) and flags.trigger < flags.blim:
        raise InputError("--trigger must not be below --blim.")


def in_flags(text: str) -> str:
    """A message of the library, with the arguments that it suggests written as flags."""
    named = re.sub(r"\b(name|average|fbar_ages|plusgroup)=(?![\w{(\"'])", r"--\1", text)
    named = re.sub(r"\((units|decimal)=\)", r"(flpy convert --\1)", named)
    return named.replace("--fbar_ages", "--fbar-ages").replace("plusgroup=False", "--no-plusgroup")


class Assumptions(dict[str, str]):
    """What was assumed, by topic. ``flags`` has the flags that change each.

    ``checks`` are those on what the command itself did to the data.
    """

    def __init__(self) -> None:
        self.checks: list[Check] = []
        self.flags: dict[str, tuple[str, ...]] = {}

    def add(self, topic: str, text: str, *flags: str) -> None:
        """Record one assumption."""
        self[topic], self.flags[topic] = text, tuple(f"--{flag}" for flag in flags)


def typical(value: Any) -> float:
    """A number, or the median of one that varies by iteration."""
    return float(np.nanmedian(value)) if np.isfinite(value).any() else np.nan


def shown(value: Any, units: str = "") -> str:
    """The typical value, as text."""
    return f"{number(typical(value))} {units}".strip()
