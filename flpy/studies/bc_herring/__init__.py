"""Limit reference points for five British Columbia herring stocks (Cox et al. 2019)."""

from typing import Annotated

import pandas as pd

import flpy as fl
from flpy.studies import Comparison, DataFolder, Options, Outcome
from flpy.studies.bc_herring import checks, management, world

__all__ = ["run"]

_PAPERS_ITERS, _QUICK_ITERS, _MOST_ITERS = 100, 4, 10_000
_MANY_ITERS, _UNFISHED_ITERS = 20, 1000
_KEEP = ["ssb_unfished"]
_ASSUMPTIONS = {
    "Units": "Thousands of tonnes and millions of fish. Age class 1 is the real age 2.",
    "Maturity and selectivity": "50% at class 3 and 95% at 3.5, inferred from Table 2.",
    "Growth": "Fish in the dynamics are a year further along their curve than those behind "
    "B0, as in the original run, so an unfished stock can settle above B0.",
    "MSY": "Yield is the quota formula applied to exploitable biomass (equation 3.8).",
    "Assessment": "Tables 5 and 6, with a weak prior on the width of selectivity.",
    "Comparison": f"Its rows for NoFish always use at least {_UNFISHED_ITERS:,} replicates.",
    "Appendix B": "DFO1 under ConM-ConG, with lognormal priors on q whose log has a standard "
    f"deviation of {management.Q_PRIOR_SD}.",
    "Appendix C": "A biomass counts as recovered from if the next year's was higher.",
}
Design = tuple[dict[str, fl.OperatingModel], dict[str, fl.Procedure]]


def run(
    data: DataFolder | None,
    full: bool,
    options: Options,
    *,
    replicates: Annotated[int | None, "how many (default: 4, or 100 with --full)"] = None,
    stocks: Annotated[list[str] | None, "only these of SOG, WCVI, CC, PRD and HG"] = None,
) -> Outcome:
    """Five herring stocks and five procedures, with a catch-at-age assessment in every year."""
    known = dict(world.parameters().iterrows())
    if stocks is not None and (not stocks or not set(stocks) <= set(known)):
        raise fl.InputError(f"stocks must be a list of some of {', '.join(known)}, not {stocks!r}.")
    chosen = {name: row for name, row in known.items() if stocks is None or name in stocks}
    iters = (_PAPERS_ITERS if full else _QUICK_ITERS) if replicates is None else replicates
    if iters not in range(1, _MOST_ITERS + 1):
        raise fl.InputError(f"replicates must be from 1 to {_MOST_ITERS:,}, not {iters}.")
    histories = {
        name: world.simulated_history(row) if data is None else world.read_history(data, name)
        for name, row in chosen.items()
    }
    models = {n: world.operating_models(row, histories[n], iters) for n, row in chosen.items()}
    designs = {name: (models[name], management.procedures(row)) for name, row in chosen.items()}
    if (cc := chosen.get("CC")) is not None:
        for name, om, procedures in (
            ("Appendix B", "CC ConM-ConG", management.catchability_procedures(cc)),
            ("Appendix C", "CC IncM-ConG", {"ccRule": management.empirical_procedure(cc)}),
        ):
            designs[name] = ({om: models["CC"][om]}, procedures)
    # With few replicates most of the time is in Python, where threads must take turns.
    if iters < _MANY_ITERS and len(designs) > 3:
        runs = options.map(_simulate, designs.items())
    else:
        runs = [_simulate(named, options) for named in designs.items()]
    results = dict(zip(designs, runs, strict=True))
    results = {"main": fl.Results.join([results.pop(n) for n in chosen], along="om")} | results
    table, note = results["main"].performance(checks.metrics()), _caveats(data, iters)
    comparison = [*checks.table_2(world.parameters()), *checks.orderings(table, note)]
    unfished = table.xs("NoFish", level="procedure", drop_level=False)
    if iters < _UNFISHED_ITERS:
        unfished = _unfished(chosen, histories, options)
    comparison += checks.levels(unfished, _caveats(data, _PAPERS_ITERS))
    comparison += checks.levels(table.drop("NoFish", level="procedure"), note)
    tables = {}
    if "CC" in chosen:
        cells = results["Appendix B"].performance(checks.metrics()).droplevel("om")
        empirical = results["Appendix C"].performance(checks.metrics()).iloc[0]
        tables["Appendix B: catchability"] = checks.decision_table(cells)
        comparison += [
            *checks.appendix_b(cells),
            *checks.appendix_c(empirical, table.loc["CC IncM-ConG"]),
        ]
    assessed = [
        one.failed.drop_sel(procedure=["NoFish", "ccRule"], errors="ignore")
        for one in results.values()
    ]
    fits, failed = sum(one.size for one in assessed), sum(int(one.sum()) for one in assessed)
    comparison.append(Comparison.claim("At least 99% of the fits converged", failed <= fits / 100))
    history = "Simulated." if data is None else "From om_history.csv and om_initial.csv."
    return Outcome(
        title="British Columbia herring (Cox et al. 2019)",
        summary="Four procedures, and no fishing, under four futures of natural mortality and "
        f"growth, with {iters} replicates of 2014-2033. A catch-at-age model was fitted to the "
        f"simulated data {fits:,} times, and {failed:,} of the fits failed to bring the "
        f"gradient below 0.0001. {note}",
        results=results,
        metrics=checks.metrics(),
        descriptions=management.DESCRIPTIONS,
        comparison=comparison,
        assumptions={"History": history} | _ASSUMPTIONS,
        tables=tables,
    )


def _unfished(stocks: dict, histories: dict, options: Options) -> pd.DataFrame:
    """The metrics of NoFish from many replicates, which are cheap without an assessment."""
    models: dict[str, fl.OperatingModel] = {}
    for name, row in stocks.items():
        models |= world.operating_models(row, histories[name], _UNFISHED_ITERS)
    procedure = {"NoFish": management.NO_FISHING}
    unfished = fl.simulate(models, procedure, keep=_KEEP, **options.part("NoFish"))
    return unfished.performance(checks.metrics())


def _simulate(named: tuple[str, Design], options: Options) -> fl.Results:
    name, design = named
    return fl.simulate(*design, keep=_KEEP, **options.part(name))


def _caveats(data: DataFolder | None, iters: int) -> str:
    caveats = []
    if data is None:
        caveats.append("The history up to 2013 is simulated, not the paper's.")
    if iters < _PAPERS_ITERS:
        caveats.append(f"The tolerances are for {_PAPERS_ITERS} replicates, and {iters} were run.")
    return " ".join(caveats)
