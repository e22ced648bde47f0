"""``flpy mse``: from a stock to a comparison of management procedures."""

import argparse
import textwrap
from typing import Any

from flpy.assess import Fit
from flpy.cli.mse import model, stock
from flpy.cli.mse.flags import Assumptions, add_flags, check_flags, in_flags
from flpy.cli.mse.procedures import standard_metrics, standard_procedures
from flpy.cli.running import deliver, running_options
from flpy.core.errors import InputError
from flpy.core.labels import describe
from flpy.datasets.simulated import CODES
from flpy.mse import simulate
from flpy.population import StockRecruit
from flpy.report.outcome import Outcome, prepare_folder
from flpy.report.text import printable


def register(commands: Any) -> None:
    """Add the command to argparse's subparsers."""
    summary = "fit recruitment, find reference points and compare harvest rules on a stock"
    parser = commands.add_parser(
        "mse",
        help=summary,
        description=f"F{summary[1:]}. Biomasses and catches are in the stock's own units.",
        usage="%(prog)s [STOCK] --out DIR [flags]",
        allow_abbrev=False,
    )
    parser.add_argument(
        "stock",
        nargs="?",
        metavar="STOCK",
        help=f"any file or folder that flpy reads, or a built-in stock: {', '.join(CODES)} "
        "(default: pollack)",
    )
    add_flags(parser)
    parser.set_defaults(run=mse)


def mse(flags: argparse.Namespace) -> None:
    """Run the main job, and write its files."""
    check_flags(flags)
    try:
        with running_options(flags) as options:
            outcome = _compare(flags, options)
    except InputError as error:
        raise InputError(in_flags(str(error))) from None
    deliver(outcome, flags.out)


def _compare(flags: argparse.Namespace, options: dict[str, Any]) -> Outcome:
    given, assumed = stock.read(flags), Assumptions()
    prepare_folder(flags.out)
    assessed, fit = stock.prepare(given, flags, assumed)
    models = model.build(assessed, flags, assumed)
    om, points = models.oms["Base"], models.points
    described = standard_procedures(points, flags, assumed)
    size = f"{describe(om.years)}, {om.iters} iterations, seed {flags.seed}"
    assumed.add("Projection", size, "years", "iters", "seed")
    _print(assumed)
    procedures = {name: procedure for name, (procedure, _) in described.items()}
    if fit is not None:
        print(f"{fit!r}\n")
    return Outcome(
        title=f"Harvest rules for {given.name or 'the stock'}",
        summary=f"Each of {len(procedures)} ways to set the total allowable catch (TAC) was tried "
        f"on the same {om.iters:,} simulated futures of the stock, {describe(om.years)}. They "
        "differ in recruitment and in the errors that managers make. The results compare the "
        "rules under the assumptions listed below; they are not a forecast.",
        results=simulate(om, procedures, **options),
        metrics=standard_metrics(flags.years),
        descriptions={name: words for name, (_, words) in described.items()},
        assumptions=assumed,
        figures=_figures(om.sr, fit),
    )


def _figures(sr: StockRecruit, fit: Fit | None) -> dict[str, Any]:
    from matplotlib import pyplot as plt

    figures: dict[str, Any] = {"Recruits against spawning stock": sr.plot().figure}
    if fit is not None:
        figures |= {"The assessment": fit.plot(), "Its residuals": fit.plot_residuals()}
    for figure in figures.values():
        plt.close(figure)
    return figures


def _print(assumed: Assumptions) -> None:
    width = max(map(len, assumed)) + 2
    print("Assumptions [and the flags that change them]")
    for topic, text in assumed.items():
        flags = ", ".join(f"--{flag}" for flag in assumed.flags[topic])
        print(
            textwrap.fill(
                printable(f"{text} [{flags}]" if flags else text),
                100,
                initial_indent=f"  {topic:<{width}}",
                subsequent_indent=" " * (width + 2),
                break_on_hyphens=False,
            )
        )
    print(flush=True)
