"""The default catch-at-age model on every real stock that has surveys, against its source.

Each stock is fitted whole, with years taken off the end, and with each survey left out. The script
fails if a whole stock misses its source's last SSB by over a factor of 1.5 with no failed check.
"""

import json
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from common import REFERENCE

import flpy as fl

FOLDER = REFERENCE / "reference"
FACTOR, PEELS = 1.5, (2, 4, 6, 8, 10)
Surveys = dict[str, fl.Index]


def real_stocks() -> Iterator[tuple[str, fl.Stock, Surveys, pd.Series | None]]:
    """Each stock's name, data and surveys, and its source's SSB by year if there is one."""
    plaice = fl.read_stock(FOLDER / "flr/data/ple4.RData")
    surveys = fl.read_indices(FOLDER / "flr/data/ple4.indices.RData")
    yield "ple4", plaice, surveys, plaice.ssb().to_series()

    catalogue = pd.read_csv(
        FOLDER / "catalogue/catalogue.csv", index_col="name", keep_default_na=False
    )
    for name, row in catalogue[catalogue["surveys"] > 0].iterrows():
        files, tables = FOLDER / "catalogue/files" / row["repo"], FOLDER / "catalogue/tables" / name
        if tables.is_dir():
            ages = tuple(map(int, row["fbar_ages"].split("-")))
            stock = fl.read_stock(tables / "stock.csv", fbar_ages=ages).collapse()
            surveys = fl.read_indices(tables / "surveys.csv")
        else:
            stock = fl.read_stock(files / row["path"], row["object"] or None)
            surveys = fl.read_indices(files / row["surveys_path"])
        source = stock if row["assessed"] else None
        if name == "sole-north-sea-inputs":
            assessed = catalogue.loc["sole-north-sea-2023"]
            source = fl.read_stock(FOLDER / "catalogue/files" / assessed["repo"] / assessed["path"])
        ssb = None if source is None else source.ssb().to_series()
        yield name, stock, surveys, ssb
        if name == "saithe-north-sea":  # the rock sole's biomass index is its survey over again
            both = {**surveys, **fl.read_indices(tables / "biomass-index.csv")}
            yield f"{name}, both indices", stock, both, ssb

    expected = json.loads((FOLDER / "assessments/expected.json").read_text())
    for folder in sorted(path.parent for path in FOLDER.glob("assessments/sam/*/survey.dat")):
        case = expected["sam"][folder.name]
        stock = fl.read_stock(folder, fbar_ages=tuple(case.get("fbar_ages", ())) or None)
        yield folder.name, stock, fl.read_indices(folder / "survey.dat"), by_year(case)
    sole, case = FOLDER / "assessments/a4a/sol274.RData", expected["a4a"]["sole-north-sea"]
    yield "sole-north-sea-2020", fl.read_stock(sole), fl.read_indices(sole), by_year(case)

    # files/mackerel-sam is mackerel-2016, and the M of herring-scotland-2011 lacks a year.
    for name, catches, tuning in (
        ("turbot-north-sea", "index.txt", "fleet.txt"),
        ("cod-north-sea-2002", "cod4IND.dat", "cod4cpue.dat"),
        ("herring-north-sea", "index.txt", "fleet.txt"),
    ):
        folder = FOLDER / "files" / name
        stock = fl.read_stock(folder / catches)
        if stock.m.isnull().all():
            stock = stock.replace(m=fl.read_table(folder / "natmor.txt").reindex_like(stock.m))
        yield name, stock, fl.read_indices(folder / tuning), None


def by_year(case: dict[str, Any]) -> pd.Series | None:
    return pd.Series(case["ssb"]).rename(int) if "ssb" in case else None


def assess(stock: fl.Stock, surveys: Surveys, source: pd.Series | None) -> dict[str, Any]:
    """The last SSB and its 95% limits over the source's, and the checks that failed."""
    fit = fl.assess.CatchAtAge().fit(stock, surveys)
    year = int(fit.stock.years[-1])
    ssb, theirs = float(fit.stock.ssb()[-1]), np.nan if source is None else source[year]
    lower, upper = fit.interval("ssb").sel(year=year).values / theirs
    failed = "; ".join(f"{k} ({v})" for k, v in fit.checks.query("not passed")["value"].items())
    row = {"year": year, "ssb": round(ssb), "ratio": ssb / theirs, "lower": lower, "upper": upper}
    return row | {"failed": failed}


def main() -> int:
    warnings.simplefilter("ignore", fl.InputWarning)
    rows = {}
    for name, stock, surveys, source in real_stocks():
        rows[name, "whole", ""] = whole = assess(stock, surveys, source)
        if source is None:
            continue
        for end in whole["year"] - np.array(PEELS):
            early = {
                k: v.sel(year=slice(None, end)) for k, v in surveys.items() if v.years[0] < end
            }
            rows[name, "peeled", str(end)] = assess(stock.sel(year=slice(None, end)), early, source)
        for left_out in surveys if len(surveys) > 1 else ():
            others = {k: v for k, v in surveys.items() if k != left_out}
            rows[name, "survey left out", left_out] = assess(stock, others, source)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["stock", "data", "change"])
    print(table.xs("whole", level="data").droplevel("change").round(2).to_string(), end="\n\n")

    table = table.dropna(subset="ratio")
    missed, flagged = abs(np.log(table["ratio"])) > np.log(FACTOR), table["failed"] != ""
    counts = {
        "fits": missed | True,
        "misses": missed,
        "quiet misses": missed & ~flagged,
        "false alarms": flagged & ~missed,
        "of which the limits hold the source": flagged & ~missed & table.eval("lower < 1 < upper"),
    }
    summary = pd.DataFrame(counts).groupby("data", sort=False).sum()
    print(summary.to_string(), end="\n\n")
    print("Quiet misses:", table[missed & ~flagged].round(2).to_string(), sep="\n")
    return int(summary.loc["whole", "quiet misses"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
