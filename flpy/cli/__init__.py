"""The flpy command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from flpy.cli import advice, assess, datasets, files, lessons, mse, study
from flpy.core.errors import InputError, InputWarning
from flpy.core.version import __version__
from flpy.core.vocabulary import nearest


class _Parser(argparse.ArgumentParser):
    """Refuses a flag that its own command lacks, naming the nearest."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, others = super().parse_known_args(args, namespace)
        for word in (word.partition("=")[0] for word in others if word.startswith("--")):
            guess = nearest(word, self._option_string_actions)
            hint = f"Did you mean {guess}?" if guess else f"See {self.prog} --help."
            self.error(f"unrecognized arguments: {word}. {hint}")
        return parsed, others


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input."""
    words = sys.argv[1:] if argv is None else list(argv)
    parser = _Parser(
        prog="flpy", description="Fisheries modelling and management strategy evaluation."
    )
    parser.add_argument("--version", action="version", version=f"flpy {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    mse.register(commands)
    advice.register(commands)
    assess.register(commands)
    study.register(commands, words)
    datasets.register(commands)
    files.register(commands)
    lessons.register(commands)
    arguments = parser.parse_args(words)
    os.environ.setdefault("MPLBACKEND", "agg")  # figures only go to files
    if isinstance(sys.stdout, io.TextIOWrapper):  # a stock's name may not suit the terminal
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("once", InputWarning)
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        try:
            arguments.run(arguments)
        except (InputError, OSError) as error:
            print(error, file=sys.stderr)
            return 2
        except MemoryError:
            print("Out of memory. Run fewer iterations or years.", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
    return 0
