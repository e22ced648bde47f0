"""SAM and CatchAtAge, with their defaults, against the accepted assessments of real stocks.

python benchmarks/sam_real_stocks.py           the table of docs/sam.md
python benchmarks/sam_real_stocks.py --spict   SPiCT on the stocks that have an index of biomass
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from real_assessments import FOLDER, Surveys, real_stocks

import flpy as fl

MODELS = {"SAM": fl.assess.SAM(), "CatchAtAge": fl.assess.CatchAtAge()}


def compared(stock: fl.Stock, surveys: Surveys, source: pd.Series) -> dict[tuple[str, str], Any]:
    """SSB over the source's, in the last year that all have, and its typical gap in all years."""
    fits = {name: model.fit(stock, surveys) for name, model in MODELS.items()}
    ratios = pd.DataFrame({name: fit.estimates["ssb"].to_series() for name, fit in fits.items()})
    ratios = ratios.div(source, axis="index").dropna()
    year, row = ratios.index[-1], {}
    for name, fit in fits.items():
        lower, upper = fit.interval("ssb").sel(year=year).values
        row[name, "last"] = ratios.loc[year, name]
        row[name, "gap"] = np.expm1(np.log(ratios[name]).abs().mean())
        row[name, "within"] = bool(lower < source[year] < upper)
        row[name, "converged"] = fit.converged
        row[name, "failed"] = int((~fit.checks["passed"]).sum())
    return row


def with_biomass_indices() -> Iterator[tuple[str, fl.Stock, Surveys]]:
    """Each stock that has an index of one number a year, with those indices."""
    for name, stock, surveys, _ in real_stocks():
        if (table := FOLDER / "catalogue/tables" / name / "biomass-index.csv").exists():
            surveys = fl.read_indices(table)
        if "," not in name and (own := {k: v for k, v in surveys.items() if v.is_biomass}):
            yield name, stock, own


def main() -> None:
    """Print a row for each stock."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spict", action="store_true", help="fit SPiCT instead")
    warnings.simplefilter("ignore", fl.InputWarning)
    if parser.parse_args().spict:
        for name, stock, surveys in with_biomass_indices():
            fit = fl.assess.SPiCT().fit(stock, surveys)
            last = {key: float(fit.estimates[key][-1]) for key in ("b_bmsy", "f_fmsy")}
            print(f"{name}: converged {fit.converged}, {pd.Series(last).round(2).to_dict()}")
            for check, value in fit.checks.query("not passed")["value"].items():
                print(f"  failed: {check} ({value})")
        return
    rows = {
        name: compared(stock, surveys, source)
        for name, stock, surveys, source in real_stocks()
        if source is not None and "," not in name
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(2).to_string(), end="\n\n")
    for name in MODELS:
        own = table[name]
        last = np.expm1(np.log(own["last"]).abs().median())
        print(
            f"{name}: in the median the last SSB is {last:.0%} "
            f"out, and all years {own['gap'].median():.0%}. The limits hold the source in "
            f"{own['within'].sum()} of {len(own)}."
        )


if __name__ == "__main__":
    main()
