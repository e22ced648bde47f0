"""The study's metrics, and its results beside the paper's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import flpy as fl
from flpy.studies import Comparison, builtin_table
from flpy.studies.bc_herring import world
from flpy.studies.bc_herring.management import catchability_name

# How far a re-implementation may stray, given 100 replicates and the paper's missing inputs.
# Depletion is relative for the first three stocks and absolute for the others.
_TOLERANCES = pd.DataFrame(
    {
        "NoFish": [0.08, 0.12, 0.10, 0.13, 0.05],
        "depletion": [0.13, 0.20, 0.12, 0.13, 0.05],
        "catch": [0.22, 0.12, 0.25, 0.10, 0.25],
        "risk": [0.06, 0.06, 0.15, 0.25, 0.10],
        "relative": [True, True, True, False, False],
    },
    ["SOG", "WCVI", "CC", "PRD", "HG"],
)
_AAV_TOLERANCE = 0.35
# Figure B1: P(B < 0.25 B0) and mean catch, by true catchability and the centre of its prior.
_FIGURE_B1 = {
    (1.0, 1.0): (0.12, 4.92),
    (1.0, 0.5): (0.17, 5.14),
    (0.5, 1.0): (0.095, 4.81),
    (0.5, 0.5): (0.095, 4.78),
}
_BORROWED = "Judged by the tolerance of DFO1, which was not set for it."


def metrics() -> dict[str, fl.metrics.Metric]:
    """The ten columns of Tables 7 to 11."""
    m = fl.metrics
    limits = {
        f"p_0{percent}B0": m.share("ssb", at_most=percent / 100, relative_to="b0")
        for percent in (25, 30, 40)
    }
    return {
        "catch": m.mean_catch(across="median"),
        "aav": m.aav_cox(),
        "depletion": m.depletion(across="median"),
        **limits,
        "p_NSB0": m.below_dynamic_limit(fraction=0.25),
        "p_histB": m.below_historical_low(),
        "p_040BMSY": m.share("ssb", at_most=0.4, relative_to="bmsy"),
        "p_FMSY": m.overfishing(),
    }


def published() -> pd.DataFrame:
    """Tables 7 to 11."""
    return builtin_table("bc-herring-results").set_index(["om", "procedure"])


def table_2(stocks: pd.DataFrame) -> Iterator[Comparison]:
    """The equilibrium reference points."""
    for name, stock in stocks.iterrows():
        points = world.reference_points(stock)
        for point in ("fmsy", "bmsy", "msy"):
            quantity = f"Table 2, {name} {point.upper()}"
            yield Comparison(quantity, stock[point], points[point], 0.025, relative=True)


def _unreproducible(stock: str, procedure: str, metric: str) -> str:
    if metric == "p_040BMSY":
        return "The printed column implies a threshold near 0.2 B0, but 0.4 BMSY is 0.14 B0."
    if metric == "p_NSB0" and procedure == "NoFish":
        return "This is 0 by definition; the print repeats the column of 0.25 B0."
    if metric == "p_histB" and stock in ("PRD", "HG"):
        return "The paper's history of this stock is not to be had."
    return ""


def levels(table: pd.DataFrame, note: str) -> Iterator[Comparison]:
    """Every number of Tables 7 to 11 that was run and is printed."""
    printed, numbers = published(), world.parameters()["table"]
    for (om, procedure), row in table.iterrows():
        stock = om.split()[0]
        for metric, value in printed.loc[om, procedure].dropna().items():
            own = _TOLERANCES.loc[stock]
            allowed, relative = own["risk"], False
            if metric == "depletion":
                allowed, relative = own.get(procedure, own[metric]), own["relative"]
            elif metric in ("catch", "aav"):
                allowed, relative = own.get(metric, _AAV_TOLERANCE), True
            reason = _unreproducible(stock, procedure, metric)
            checked = procedure in ("NoFish", "DFO1")
            yield Comparison(
                f"Table {numbers[stock]}, {om} {procedure} {metric}",
                value,
                row[metric],
                allowed,
                relative=relative,
                note=reason or " ".join(filter(None, ["" if checked else _BORROWED, note])),
                reproducible=not reason,
            )


def orderings(table: pd.DataFrame, note: str) -> Iterator[Comparison]:
    """The rankings of procedures and scenarios that hold throughout Tables 7 to 11."""
    for stock in dict.fromkeys(om.split()[0] for om, _ in table.index):
        rows = table.loc[[f"{stock} {scenario}" for scenario in world.SCENARIOS]]
        values = {
            metric: rows[metric].unstack().rename(lambda om: om.split()[1]) for metric in rows
        }
        for claim, holds in _claims(stock, values).items():
            count = f"It holds in {np.sum(holds)} of {np.size(holds)} cases. {note}".strip()
            yield Comparison.claim(f"Ordering, {stock}: {claim}", bool(np.all(holds)), note=count)


def _claims(stock: str, values: dict[str, pd.DataFrame]) -> dict[str, np.ndarray]:
    depletion, catch, aav = values["depletion"], values["catch"], values["aav"]
    increasing, constant = (depletion.filter(like=m, axis=0).to_numpy() for m in ("IncM", "ConM"))
    growth = depletion.loc["ConM-HisG"] - depletion.loc["ConM-ConG"]
    claims = {
        "depletion NoFish > DFO1": depletion["NoFish"] > depletion["DFO1"],
        "depletion LF1 >= LF2": depletion["LF1"] >= depletion["LF2"],
        "depletion IncM < ConM": increasing < constant,
        "catch LF2 > LF1": catch["LF2"] > catch["LF1"],
        "AAV LF1 > DFO1": aav["LF1"] > aav["DFO1"],
    }
    if stock in ("WCVI", "CC", "PRD"):
        claims["depletion under ConM, HisG > ConG"] = growth > 0
    if stock == "SOG":
        claims["depletion under ConM, HisG < ConG"] = growth < 0
    if stock in ("SOG", "WCVI"):
        claims["catch LF1 > DFO1"] = catch["LF1"] > catch["DFO1"]
        claims["depletion LF1 < DFO1"] = depletion["LF1"] < depletion["DFO1"]
    if stock in ("PRD", "HG"):
        claims["catch LF1 < DFO1"] = catch["LF1"] < catch["DFO1"]
    return {claim: np.asarray(holds) for claim, holds in claims.items()}


def decision_table(table: pd.DataFrame) -> pd.DataFrame:
    """Appendix B: risk and catch for each true catchability and prior, and their expectation."""
    cells = {key: table.loc[catchability_name(*key), ["p_025B0", "catch"]] for key in _FIGURE_B1}
    wide = pd.DataFrame(cells).T.unstack().sort_index(ascending=False)
    wide.columns = [f"{metric}, prior {prior:g}" for metric, prior in wide.columns]
    wide.index = pd.Index([f"q = {true:g}" for true in wide.index], name="truth")
    wide.loc["expected, weighted equally"] = wide.mean()
    return wide


def appendix_b(table: pd.DataFrame) -> Iterator[Comparison]:
    """The four cells of Figure B1."""
    note = "The paper gives neither the scenario nor the spread of the priors. " + _BORROWED
    allowed = _TOLERANCES.loc["CC"]
    for key, (risk, catch) in _FIGURE_B1.items():
        name = catchability_name(*key)
        row, label = table.loc[name], f"Figure B1, {name}"
        yield Comparison(f"{label} p_025B0", risk, row["p_025B0"], allowed["risk"], note=note)
        yield Comparison(
            f"{label} catch", catch, row["catch"], allowed["catch"], relative=True, note=note
        )


def appendix_c(empirical: pd.Series, others: pd.DataFrame) -> Iterator[Comparison]:
    """What Appendix C says of its rule beside DFO1, LF1 and LF2."""
    rivals = others.loc[["DFO1", "LF1", "LF2"]]
    findings = {
        "lower depletion": empirical["depletion"] < rivals["depletion"].min(),
        "higher catch": empirical["catch"] > rivals["catch"].max(),
        "steadier catch": empirical["aav"] < rivals["aav"].min(),
    }
    for finding, holds in findings.items():
        yield Comparison.claim(f"Appendix C, ccRule has {finding} than DFO1, LF1 and LF2", holds)
