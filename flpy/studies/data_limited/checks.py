"""flpy's numbers beside the authors'."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

import flpy as fl
from flpy.studies import Comparison, DataFolder

STATISTICS = ["risk", "ssb_rel", "catch_rel", "icv"]
POINTS = {"Fmsy": "fmsy", "Bmsy": "bmsy", "MSY": "msy", "Fcrash": "fcrash"}
# The authors' values that stand when there is no folder of their tables.
REFERENCE_POINTS = [
    ("ang3", 0.060033, 275.280, 22.0836, 0.206273),
    ("pol", 0.115575, 284.131, 48.2852, 0.357834),
    ("whg", 0.394140, 211.601, 209.169, 0.963760),
    ("san", 1.465772, 211.170, 588.434, 3.342726),
]
POLLACK = [
    ("one-way", "default", 0.03224, 1.36199, 1.07624, 0.21952),
    ("roller-coaster", "default", 0.02816, 1.26796, 1.08518, 0.20343),
    ("random", "default", 0.41456, 0.70159, 0.99709, 0.22779),
]
POLLACK_FITNESS = [
    ("one-way", "9g", -0.45297),
    ("one-way", "9h", -0.40407),
    ("random", "9g", -1.01402),
    ("random", "9h", -0.94029),
]
UNEXPLAINED = "Collapsing stocks: an independent rebuild of the authors' description misses it too."
NOISY = "The authors' treatment of the target at this observation error is not known."


def _expected(data: DataFolder | None, name: str, numbers: list, text: list) -> pd.DataFrame | None:
    name = f"expected-{name}.csv"
    return data.table(name, numbers, text=text) if data is not None and name in data else None


def reference_points(
    data: DataFolder | None, stocks: Mapping[str, fl.LifeHistory]
) -> list[Comparison]:
    """Fmsy, Bmsy, MSY and Fcrash."""
    table = _expected(data, "refpts", list(POINTS), ["stock"])
    table = pd.DataFrame(REFERENCE_POINTS, columns=["stock", *POINTS]) if table is None else table
    return [
        Comparison(
            f"{row.stock} {point}",
            getattr(row, point),
            getattr(stocks[row.stock].brp, name),
            1e-5,
            relative=True,
        )
        for row in table[table["stock"].isin(stocks)].itertuples()
        for point, name in POINTS.items()
    ]


def _scatter(stock: str, history: str, case: str) -> tuple[float, ...]:
    """How far other random numbers move the statistics, where that has been measured."""
    if stock == "pol" and case == "default":
        return (0.05, 0.09, 0.04, 0.015) if history == "random" else (0.01, 0.03, 0.03, 0.01)
    if stock == "pol" and case in ("9b", "9c"):
        return (0.06, 0.17, 0.07, 0.01)
    if stock in ("ang3", "syc2", "whg", "bll") and case == "default":
        return (0.05, 0.12, 0.05, 0.03)
    return (0.05,) if stock in ("jnd", "san") and case == "default" else ()


def untuned(data: DataFolder | None, found: pd.DataFrame, exact: bool) -> list[Comparison]:
    """The summary statistics. ``exact`` says that the random numbers are the authors'."""
    table = _expected(data, "summary", [*STATISTICS, "check_gap"], ["stock", "history", "case"])
    if table is None:
        table = pd.DataFrame(POLLACK, columns=["history", "case", *STATISTICS])
        table = table.assign(stock="pol", check_gap=0.0)
    rows = []
    for row in table.itertuples():
        om = f"{row.stock} {row.history}"
        if (om, row.case) not in found.index:
            continue
        closest = 1e-4 if (row.stock, row.case) == ("pol", "default") else 1e-3
        replayed = (min(row.check_gap, 0.01) + closest,) * 4
        tolerances = replayed if exact else _scatter(row.stock, row.history, row.case)
        for name, tolerance in zip(STATISTICS, tolerances, strict=False):
            ours = found.loc[(om, row.case), name]
            pair = Comparison(f"{om} {row.case} {name}", getattr(row, name), ours, tolerance)
            is_known = pair.within or row.check_gap <= 0.01
            rows.append(pair if is_known else replace(pair, note=UNEXPLAINED, reproducible=False))
    return rows


def sensitivity(data: DataFolder | None, found: pd.DataFrame, exact: bool) -> list[Comparison]:
    """Figure 5, which can be compared only on the authors' random numbers."""
    table = _expected(data, "pol-sensitivity", ["value", *STATISTICS], ["varied", "history"])
    rows = []
    for row in () if table is None or not exact else table.itertuples():
        key = (f"pol {row.history}", row.varied, row.value)
        is_known = row.varied != "sigma_obs" or row.value <= 0.2 or row.history == "roller-coaster"
        rows += [
            Comparison(
                f"Figure 5, {row.history}, {row.varied} = {row.value:g}, {name}",
                getattr(row, name),
                found.loc[key, name],
                1e-4,
                note="" if is_known else NOISY,
                reproducible=is_known,
            )
            for name in (STATISTICS if key in found.index else ())
        ]
    return rows


def peak_catch(data: DataFolder | None, peaks: pd.DataFrame, exact: bool) -> list[Comparison]:
    """Figure 7b. The peak is flat, so its height is compared and not its place."""
    table = _expected(data, "peak-catch", ["catch_rel"], ["stock", "history"])
    rows = [
        Comparison(
            f"Figure 7, {om}, peak catch_rel",
            row.catch_rel,
            peaks.loc[om, "catch_rel"],
            0.001 if exact else 0.05,
        )
        for row in (() if table is None else table.itertuples())
        if (om := f"{row.stock} {row.history}") in peaks.index
    ]
    if peaks["k"].nunique() > 2:
        falls = peaks.groupby("history")[["k", "x", "catch_rel"]].corr()["k"].unstack() < 0
        holds = falls[["x", "catch_rel"]].all(axis=None)
        rows.append(Comparison.claim("Figure 7: the peak catch and its x fall with k", holds))
    return rows


def figure_8(data: DataFolder | None) -> pd.Series:
    """The authors' fitness for pollack, labelled like the table of searches."""
    keys = ["om", "objective", "tuned", "conditional_cap"]
    table = _expected(data, "pol-optimisation", [keys[3], "fitness"], ["history", *keys[1:3]])
    if table is None:
        return pd.Series(dtype=float)
    return table.assign(om="pol " + table["history"]).set_index(keys)["fitness"]


def figure_9(data: DataFolder | None) -> pd.Series:
    """The authors' fitness for each stock and column."""
    table = _expected(data, "summary", ["fitness_pa"], ["stock", "history", "case"])
    if table is None:
        table = pd.DataFrame(POLLACK_FITNESS, columns=["history", "case", "fitness_pa"])
        table["stock"] = "pol"
    table["om"] = table["stock"] + " " + table["history"]
    return table.set_index(["om", "case"])["fitness_pa"]


def searches(figure: str, table: pd.DataFrame) -> list[Comparison]:
    """Whether each search did as well as the authors', within two Monte Carlo standard errors."""
    return [
        Comparison.claim(
            f"{figure}, {' '.join(map(str, key))}: fitness reaches the authors' {theirs:.4f}",
            ours >= theirs - max(2 * error, 1e-3),
            note=f"flpy found {ours:.4f}, with a standard error of {error:.4f}.",
        )
        for key, ours, error, theirs in table[["fitness", "error", "published"]].itertuples()
        if pd.notna(theirs)
    ]
