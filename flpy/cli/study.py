"""``flpy study``."""

import argparse
import inspect
import itertools
import typing
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal

from flpy import studies
from flpy.cli.running import add_running_flags, checks_told_once, deliver, ranged, running_options
from flpy.report.folder import prepare_folder
from flpy.report.outcome import FILES
from flpy.studies._originals import LACKING
from flpy.studies._running import find, own_settings


def register(commands: Any, words: Sequence[str]) -> None:
    """Add the command, with the flags of any study that the command line names."""
    summary = "re-run a published study, and put flpy's numbers beside the paper's"
    parser = commands.add_parser(
        "study",
        help=summary,
        description=f"R{summary[1:]}.",
        epilog="flpy study NAME --help lists the flags of one study.",
    )
    names = studies.names()
    parser.add_argument("name", metavar="NAME", choices=names, help=", ".join(names))
    add_one_of = parser.add_mutually_exclusive_group().add_argument
    add_one_of(
        "--data", metavar="DIR", help="the study's tables (default: download the authors' files)"
    )
    add_one_of("--simulated", action="store_true", help="use a simulated history, and no network")
    parser.add_argument("--full", action="store_true", help="run the paper's whole design")
    add_running_flags(parser)
    parser.set_defaults(run=study)
    # A folder may be named like a study, so the value of a flag is passed over.
    named = [
        word
        for before, word in itertools.pairwise(words)
        if word in names and before not in ("--out", "--data", "--checkpoint")
    ]
    if named and words[0] == "study":
        group = parser.add_argument_group(named[0])
        for name, parameter in own_settings(find(named[0])).items():
            group.add_argument(f"--{name.replace('_', '-')}", **_flag(parameter))


def _flag(parameter: inspect.Parameter) -> dict[str, Any]:
    """argparse's arguments for a parameter: a bool, count, float, str or Literal, or a list."""
    kind, default, text = parameter.annotation, parameter.default, ""
    if typing.get_origin(kind) is Annotated:
        kind, text = typing.get_args(kind)[:2]
    if typing.get_origin(kind) in (UnionType, typing.Union):
        kind = next(part for part in typing.get_args(kind) if part is not NoneType)
    if kind is not bool and default is not None:
        text += f" (default: {default})"
    flag = {"default": default, "help": text.replace("%", "%%")}
    if kind is bool:
        return flag | {"action": argparse.BooleanOptionalAction if default else "store_true"}
    if typing.get_origin(kind) in (list, tuple, Sequence):
        kind, flag["nargs"] = typing.get_args(kind)[0], "+"
    if typing.get_origin(kind) is Literal:
        choices = typing.get_args(kind)
        return flag | {"choices": choices, "type": type(choices[0])}
    return flag | ({"type": ranged(int, 1), "metavar": "N"} if kind is int else {"type": kind})


def study(arguments: argparse.Namespace) -> None:
    """Run a study and write its files."""
    own = {name: getattr(arguments, name) for name in own_settings(find(arguments.name))}
    if arguments.data is not None:
        studies.DataFolder(arguments.data)
    prepare_folder(arguments.out, FILES)
    with checks_told_once() as told, running_options(arguments) as options:
        settings = {name: getattr(arguments, name) for name in ("data", "simulated", "full")}
        outcome = studies.run(arguments.name, **settings, **options, **own)
        told += deliver(outcome, arguments.out)
    if LACKING in outcome.notes:
        print(f"\n{outcome.notes[LACKING]}")
