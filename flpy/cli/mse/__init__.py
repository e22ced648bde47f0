"""``flpy mse``: from a stock to a comparison of management procedures."""

import argparse
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from flpy.assess import Fit
from flpy.cli import stock
from flpy.cli.assumptions import Assumptions
from flpy.cli.flags import in_flags
from flpy.cli.mse import model, presenting
from flpy.cli.mse.flags import add_flags, check_flags
from flpy.cli.mse.procedures import next_tacs, standard_metrics, standard_procedures, term
from flpy.cli.running import checks_told_once, deliver, running_options
from flpy.core.errors import InputError, InputWarning
from flpy.core.labels import describe
from flpy.datasets import CODES
from flpy.management.procedure import Procedure
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form.sam_fit import of_fit
from flpy.mse.operating_model import OperatingModel
from flpy.mse.simulation import simulate
from flpy.report.folder import prepare_folder
from flpy.report.outcome import FILES, Outcome
from flpy.results.run import Results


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
        help=f"an assessment's output, any other file or folder that flpy reads, a real "
        f"stock that flpy datasets lists, or a built-in stock: {', '.join(CODES)} "
        "(default: pollack)",
    )
    add_flags(parser)
    parser.set_defaults(run=mse)


def mse(flags: argparse.Namespace) -> None:
    """Compare the rules, and write the files."""
    check_flags(flags)
    with checks_told_once() as told:
        try:
            with running_options(flags) as options:
                outcome = _compare(flags, options)
        except InputError as error:
            raise InputError(in_flags(str(error))) from None
        told += deliver(outcome, flags.out)


def _compare(flags: argparse.Namespace, options: dict[str, Any]) -> Outcome:
    done = stock.accepted(flags)
    given, assumed = stock.read(flags, done), Assumptions()
    prepare_folder(flags.out, FILES)
    assessed, fit = stock.prepare(given, done, flags, assumed, flags.data_lag + flags.advice_lag)
    source = of_fit(fit) if flags.model == "sam" else done  # which carries its uncertainty forward
    with warnings.catch_warnings():
        # Curves and points are tried and dropped here. The checks on those that stay are returned.
        warnings.filterwarnings("ignore", "Failed check", InputWarning)
        models = model.build(assessed, source, flags, assumed)
    base = next(iter(models.oms.values()))
    described = standard_procedures(models.points, flags, assumed)
    size = f"{describe(base.years)}, {base.iters} iterations, seed {flags.seed}"
    assumed.add("Projection", size, "years", "iters", "seed")
    print(assumed.printed(), end="\n\n", flush=True)
    procedures = {name: procedure for name, (procedure, _) in described.items()}
    if fit is not None:
        print(f"{fit!r}\n")
    checks = pd.concat([models.checks, getattr(fit, "checks", None)])
    results, robustness = _simulate(models.oms, procedures, options)
    advice, basis = next_tacs(procedures, models.past, results, flags)
    return Outcome(
        title=presenting.title(given, flags),
        summary=presenting.summary(models.oms, len(procedures)),
        results=results,
        robustness=robustness,
        metrics=standard_metrics(flags.years),
        advice=advice,
        checks=checks[~checks.index.duplicated()],
        descriptions={name: words for name, (_, words) in described.items()}
        | models.descriptions
        | presenting.metric_words(base.years, term(flags.years)),
        notes={"What the TACs rest on": basis},
        assumptions=assumed,
        figures=_figures(models, fit, done),
        tables={"For the analyst: how to change each assumption": assumed.flags_table("flpy mse")},
    )


def _simulate(
    oms: Mapping[str, OperatingModel], procedures: dict[str, Procedure], options: dict[str, Any]
) -> tuple[Results, Results]:
    """The base case alone, and the whole set. One seed gives them the same random numbers."""
    (name, base), *others = oms.items()
    results = simulate(base, procedures, **options)
    runs = [Results.join({name: results}, along="om")]
    if others:
        if options["checkpoint"] is not None:
            options = {**options, "checkpoint": Path(options["checkpoint"]) / "robustness"}
        runs.append(simulate(dict(others), procedures, **options))
    return results, Results.join(runs, along="om")


def _figures(
    models: model.Models, fit: Fit | None, done: AcceptedAssessment | None
) -> dict[str, Any]:
    from matplotlib import pyplot as plt

    from flpy.plots.recruitment import plot_recent_recruitment

    recruits = plot_recent_recruitment(models.curves, models.points.blim, models.pairs)
    figures: dict[str, Any] = {"Recruits against spawning stock": recruits.figure}
    if done is not None:
        figures["The accepted assessment"] = done.plot()
    if fit is not None:
        figures |= {"The assessment": fit.plot(), "Its residuals": fit.plot_residuals()}
    for figure in figures.values():
        plt.close(figure)
    return figures
