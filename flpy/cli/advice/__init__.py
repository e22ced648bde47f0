"""``flpy advice``: from an assessment, or from a stock's few series, to next year's advice."""

import argparse
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from flpy.cli.advice import assessed, data_limited
from flpy.cli.advice.flags import add_flags, check_flags, is_data_limited
from flpy.cli.assumptions import Assumptions
from flpy.cli.flags import in_flags
from flpy.cli.running import checks_told_once
from flpy.core.checks import Check, table
from flpy.core.errors import InputError, held_warnings, warn
from flpy.report.folder import prepare_folder
from flpy.report.sheet import Sheet


def register(commands: Any) -> None:
    """Add the command to argparse's subparsers."""
    summary = "give reference points, catch options and next year's advice for a stock"
    parser = commands.add_parser(
        "advice",
        help=summary,
        description=f"G{summary[1:]}. Biomasses and catches are in the stock's own units.",
        usage="%(prog)s [STOCK] --out DIR [flags]",
        allow_abbrev=False,
    )
    add_flags(parser)
    parser.set_defaults(run=advice)


def advice(flags: argparse.Namespace) -> None:
    """Work out the advice, write the files, and print the main tables."""
    from matplotlib import pyplot as plt

    is_limited = is_data_limited(flags)
    check_flags(flags, is_limited)
    prepare_folder(flags.out, ["report.html"])
    assumed = Assumptions()
    with checks_told_once() as told:
        try:
            with held_warnings() as said:
                sheet = (data_limited if is_limited else assessed).sheet(flags, assumed)
        except InputError as error:
            raise InputError(in_flags(str(error))) from None
        finally:
            for message in dict.fromkeys(said):
                warn(in_flags(message))
        print(assumed.printed(), end="\n\n")
        sheet = _with_warnings(sheet, [in_flags(text) for text in dict.fromkeys(said)])
        told += sheet.checks.index.tolist()
        written = sheet.write(flags.out)
    for figure in (sheet.graphs, *sheet.figures.values()):
        plt.close(figure)
    print(f"{sheet!r}\n\nWrote {', '.join(map(str, written))}")


def _with_warnings(sheet: Sheet, said: list[str]) -> Sheet:
    """The sheet with what was warned of on the way, since many will read only the page."""
    found = {text: re.fullmatch(r"Failed check: (.+?) \((.*?)\)\. ?(.*)", text) for text in said}
    failed = [Check(m[1], m[2], False, m[3]) for m in found.values() if m]
    checks = pd.concat([sheet.checks, table(advice=failed)])
    others = [text for text, match in found.items() if not match]
    assumptions = {**sheet.assumptions, "Warnings": others}
    return replace(sheet, checks=checks[~checks.index.duplicated()], assumptions=assumptions)
