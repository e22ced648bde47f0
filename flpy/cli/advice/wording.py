"""The words that both kinds of advice sheet use."""

import argparse

from flpy.advice.options_table import ices_round, whole
from flpy.cli.stock import name_of


def title(stock_name: str, year: int, flags: argparse.Namespace) -> str:
    """The sheet's heading."""
    if flags.title is not None:
        return flags.title
    name = name_of(stock_name, flags)
    return f"{name}: advice for {year}" if name else f"Advice for {year}"


def changes(catch: float, tac: float | None, previous: float | None) -> list[str]:
    """How the advice compares with the TAC in force and with the last advice, as a sentence."""
    parts = [
        f"{ices_round(100 * (catch / base - 1), percent=True)} from the {name} of {whole(base)}"
        for name, base in (("TAC", tac), ("previous advice", previous))
        if base
    ]
    return [f"The change is {' and '.join(parts)}."] if parts else []
