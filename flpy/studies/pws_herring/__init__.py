"""Ten harvest control rules for Prince William Sound herring (Zahner 2023, Chapter 2)."""

from typing import Annotated

import pandas as pd

import flpy as fl
from flpy.studies import Comparison, DataFolder, Options, Outcome
from flpy.studies.pws_herring import checks, management, world
from flpy.studies.pws_herring.history import simulated_data
from flpy.studies.pws_herring.performance import BETTER, DESCRIPTIONS, performance

__all__ = ["run", "simulated_data"]

_REPLICATES, _MOST_REPLICATES = 150, 20_000
_DRAWS_IN_PAST = 50
_ESTIMATORS = {
    (True, "as run"): "BASA by NUTS in every year; its forecast leaves out age 3.",
    (True, "as printed"): "BASA by NUTS in every year.",
    (False, "as run"): "The true mature biomass at ages 4 and over, with a lasting bias for each "
    "replicate and autocorrelated error. These errors were tuned to the original run, so agreement "
    "with it is a fit, not an independent test.",
    (False, "as printed"): "The true state at the start of the year.",
}
_SETUPS = {
    "as run": "As the original was run: its own recruitment, weights and starting numbers, an "
    "error in survival and in the milt survey that lasts for all 30 years, and its own forms of "
    "the Three-Step, Evenness, Gradient and Big Fish rules.",
    "as printed": "As the thesis describes it. This is not the model that gave its results.",
}


def run(
    data: DataFolder | None,
    full: bool,
    options: Options,
    *,
    replicates: Annotated[int | None, "how many (default: all those supplied, or 150)"] = None,
    as_printed: Annotated[bool, "the model as the thesis prints it, not as it was run"] = False,
    fresh: Annotated[
        bool, "draw new replicates, even where the original ones are supplied"
    ] = False,
) -> Outcome:
    """Ten rules for Prince William Sound herring; with --full, a Bayesian assessment every year."""
    if replicates is not None and replicates not in range(1, _MOST_REPLICATES + 1):
        raise fl.InputError(f"replicates must be from 1 to {_MOST_REPLICATES:,}, not {replicates}.")
    setup = "as printed" if as_printed else "as run"
    history = simulated_data() if data is None else fl.assess.BASAData.read(data.path)
    draws = management.model(setup).sample(
        history, iters=_DRAWS_IN_PAST, seed=options.seed, threads=options.threads
    )
    comparison: list[Comparison] = []
    if data is not None:
        comparison += [*checks.posterior(draws, setup), *checks.mode(history)]
        comparison += [*checks.published_draws(data, history, draws), *checks.evenness(history)]
    supplied = data is not None and not (fresh or as_printed) and "mse-replicates.csv" in data
    if data is not None and supplied:
        everyone = world.supplied_replicates(data, draws)
        if (replicates or 0) > (most := everyone.sizes["iter"]):
            raise fl.InputError(
                f"Only {most} replicates are supplied. Add --fresh to draw {replicates}."
            )
        chosen = everyone.isel(iter=slice(replicates))
        om = world.operating_model(draws, everyone, setup)
        comparison += checks.replay(data, om, everyone, options)
    else:
        chosen = world.fresh_replicates(draws, replicates or _REPLICATES, setup, options.seed)
    results = fl.simulate(
        {setup: world.operating_model(draws, chosen, setup)},
        management.procedures(history, draws, chosen, setup, full),
        keep=["ssb_unfished"],
        **options,
    )
    table, count = performance(results.sel(om=setup)), chosen.sizes["iter"]
    comparison += checks.ranking(table)
    if data is not None and supplied:
        fewer = f"The target and tolerance are for all the replicates, and {count} were run."
        comparison += checks.closed_loop(data, table, fewer if count < om.iters else "")
    scores = pd.concat({setup: table}, names=["om"])
    scores.attrs = {"better": BETTER, "units": {"catch_t": "t"}}
    source = "Supplied" if supplied else "Newly drawn"
    best = ", ".join(f"{rule} ({x:.3f})" for rule, x in table["utility"].nlargest(3).items())
    caveat = " The history is simulated, not that of the real assessment."
    return Outcome(
        title="Prince William Sound herring (Zahner 2023)",
        summary=f"The rules with the highest utility are {best}.{caveat * (data is None)}",
        results=results,
        metrics=scores,
        descriptions=DESCRIPTIONS,
        comparison=comparison,
        assumptions={
            "Data": "Simulated from published constants." if data is None else "As supplied.",
            "Operating model": _SETUPS[setup],
            "Replicates": f"{source}: {count}, of 30 years. Each counts once; none is dropped.",
            "Estimate": _ESTIMATORS[full, setup],
            "Failed assessments": f"{int(results.failed.sum())}; each keeps the last harvest rate.",
        },
        tables={"The assessment's parameters": draws.summary()},
        figures={"The assessment: mature biomass before the fishery": draws.plot().figure},
    )
