"""A relative harvest rate rule on stocks built from life history (Fischer et al. 2022)."""

import itertools
from typing import Annotated, Any

import pandas as pd

import flpy as fl
from flpy.studies import Comparison, DataFolder, Options, Outcome, builtin_table
from flpy.studies.data_limited import checks, figures
from flpy.studies.data_limited.draws import AUTHORS, REPLICATES, Draws
from flpy.studies.data_limited.findings import PARTS, SEARCHES, Design, Part, tables_of
from flpy.studies.data_limited.scenario import HISTORIES, UNTUNED, Scenario

DESCRIPTIONS = {
    "risk": "Share of years with SSB below Blim",
    "collapse": "Share of years after SSB has once been below 0.1% of its unfished level",
    "ssb_rel": "Median SSB relative to Bmsy",
    "f_rel": "Median Fbar relative to Fmsy",
    "catch_rel": "Median catch relative to MSY",
    "icv": "Median relative change in catch between decisions",
    "fitness_pa": "Closeness to MSY, less catch variability and a penalty for risk above 5%",
    "default": "The harvest rate rule, without caps",
    "9a": "No fishing",
    "9b": "The 2-over-3 rule with its buffer",
    "9c": "The rfb rule with caps that always apply, as the paper's Figure 9 shows it",
    "9c-cond": "The rfb rule with conditional caps, as that figure's caption describes it",
    "9d": "The rfb rule with its multiplier tuned",
    "9e": "The rfb rule with all parameters tuned",
    "9f": "The harvest rate rule with conditional caps",
    "9g": "The harvest rate rule with its multiplier tuned",
    "9h": "The harvest rate rule with all parameters tuned",
}
ASSUMPTIONS = {
    "Stocks": "Built from growth and maturity, with Gislason's M and a steepness of 0.75.",
    "Years": "100 of simulated fishing, then 50 of management. Fbar is at most 5.",
    "Errors": "Lognormal with median 1: SD 0.6 for recruitment, 0.2 for index and mean length.",
    "Index": "Total biomass at spawning time; for rfb and 2-over-3, a survey on 1 January.",
    "Target harvest rate": "The mean of catch over index in the years 50-100 with a mean length "
    "of at least L_F=M. A replicate with no such year is fished at Fbar = 0.01.",
    "Collapse": "Once SSB is below 1 t, a replicate counts as having no SSB, catch or F.",
}


def life_histories(data: DataFolder | None, chosen: list[str] | None) -> dict[str, fl.LifeHistory]:
    """The stocks of the folder, or the seven that are built in."""
    if data is None:
        table = builtin_table("life_history")
    else:
        table = data.table("stocks.csv", ["linf", "k"], text=["stock"])
        if "fbar-ranges.csv" in data:
            ages = data.table("fbar-ranges.csv", ["minfbar", "maxfbar"], text=["stock"])
            table = table.merge(ages, how="left", on="stock", suffixes=("_unused", ""))
    stocks = fl.LifeHistory.from_table(table)
    for name in set(chosen or ()) - set(stocks):
        raise fl.InputError(f"There is no stock {name!r}. Choose from: {', '.join(stocks)}.")
    return {name: life for name, life in stocks.items() if chosen is None or name in chosen}


def _full_report(
    found: dict[str, pd.DataFrame],
    stocks: dict[str, fl.LifeHistory],
    data: DataFolder | None,
    exact: bool,
) -> tuple[list[Comparison], dict[str, pd.DataFrame], dict[str, Any]]:
    """The comparisons, tables and figures of the parts that only the whole design has."""
    rows: list[Comparison] = []
    tables, drawn = {}, {}
    if "pure" in found:
        drawn["Figure 4: a pure harvest rate"] = figures.pure_harvest_rate(found["pure"])
    if "sensitivity" in found:
        table = tables["Figures 5 and 6: sensitivity of pollack"] = found["sensitivity"]
        drawn["Figure 5: sensitivity of pollack"] = figures.sensitivity(table)
        rows += checks.sensitivity(data, table, exact)
    if "scan" in found:
        scan = found["scan"]
        peaks = scan.loc[scan["catch_rel"].groupby("om", sort=False).idxmax()].reset_index("x")
        parts = [om.rpartition(" ") for om in peaks.index]
        peaks["k"] = [stocks[part[0]].params["k"] for part in parts]
        tables["Figure 7b: the multiplier that gives the most catch"] = peaks
        drawn["Figure 7a: the multiplier"] = figures.multiplier_scan(scan)
        rows += checks.peak_catch(data, peaks.assign(history=[part[2] for part in parts]), exact)
    for number, authors in (("8", checks.figure_8), ("9", checks.figure_9)):
        if f"figure-{number}" not in found:
            continue
        table, published = found[f"figure-{number}"], authors(data).to_dict()
        table["published"] = [published.get(key, float("nan")) for key in table.index]
        tables[f"Figure {number}: the searches"] = table
        rows += checks.searches(f"Figure {number}", table)
        if number == "8":
            drawn["Figure 8: tuning for pollack"] = figures.searches(table)
    return rows, tables, drawn


def run(
    data: DataFolder | None,
    full: bool,
    options: Options,
    *,
    stocks: Annotated[list[str] | None, "only these stocks, such as pol san"] = None,
    parts: Annotated[list[Part] | None, "add only these parts of --full"] = None,
    replicates: Annotated[int, "how many"] = REPLICATES,
    population: Annotated[int, "candidates in a generation of a search"] = 100,
    generations: Annotated[int, "the most generations of a search"] = 100,
) -> Outcome:
    """The untuned rules on every stock and history; with ``full``, the paper's other parts too."""
    lives, chosen = life_histories(data, stocks), tuple(parts or PARTS * full)
    if (population, generations) != (100, 100) and SEARCHES.isdisjoint(chosen):
        raise fl.InputError("population and generations are for the searches. Add --full.")
    if parts and "pol" not in lives and {"sensitivity", "figure-8"} & set(parts):
        raise fl.InputError("The sensitivity analysis and Figure 8 need the stock pol.")
    draws, fresh = Draws(options.seed, replicates), Draws(options.seed + 1000, replicates)
    design = Design(chosen, draws, fresh, population, generations)
    shown = lives.get("pol") or next(iter(lives.values()))
    example = Scenario(shown, HISTORIES[0], draws)
    results: dict[str, Any] = {
        "example": fl.simulate(
            {example.name: example.om}, example.procedures, **options.part("example")
        )
    }
    scenarios = itertools.product(lives.values(), HISTORIES)
    if SEARCHES.isdisjoint(chosen) and len(lives) < 10:  # too little to pay for starting processes
        findings = [design(scenario, options) for scenario in scenarios]
    else:
        findings = options.map(design, scenarios)
    found = tables_of(findings)
    results["untuned"] = fl.Results.join({one.name: one.run for one in findings}, along="om")
    tunings = next(one.tunings for one in findings if one.name == example.name)
    results |= {f"{example.name} {case}": tuning for case, tuning in tunings.items()}
    metrics = found["metrics"].assign(fitness_pa=fl.tuning.fitness_msy_pa)
    metrics.attrs["better"] = metrics.attrs.get("better", {}) | {"fitness_pa": "higher"}
    exact = (options.seed, replicates) == (AUTHORS, REPLICATES)
    rows, tables, drawn = _full_report(found, lives, data, exact)
    is_untuned = metrics.index.isin(UNTUNED, level="procedure")
    numbers = "the authors' own" if options.seed == AUTHORS else f"new, from seed {options.seed}"
    stocks_named = f"{len(lives)} simulated stocks" if len(lives) > 1 else "one simulated stock"
    return Outcome(
        title="Data-limited stocks: a relative harvest rate rule (Fischer et al. 2022)",
        summary=f"The catch is set in proportion to a biomass index, at a rate taken from years "
        f"when the fish caught were large. The rule is compared with the 2-over-3 and rfb rules "
        f"on {stocks_named}, after three histories of fishing.",
        results=results,
        metrics=metrics,
        descriptions=DESCRIPTIONS,
        comparison=[
            *checks.reference_points(data, lives),
            *checks.untuned(data, metrics[is_untuned], exact),
            *rows,
        ],
        assumptions=ASSUMPTIONS | {"Random numbers": f"{replicates} replicates; {numbers}."},
        tables=tables,
        figures={
            "Figure 9: fitness; a cross marks a risk of 5.5% or more": figures.fitness(metrics)
        }
        | drawn,
    )
