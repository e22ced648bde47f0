"""ICES's table of the components of a data-limited rule."""

import argparse

import numpy as np
import pandas as pd

from flpy.advice.decision import Decision
from flpy.advice.options_table import ices_round, whole
from flpy.core.labels import describe
from flpy.report.sheet import Table

#: By name: the label, the value and its note.
Rows = dict[str, tuple[str, float, str]]


def components(
    name: str,
    decision: Decision,
    table: pd.DataFrame,
    previous: float,
    reference: float | None,
    flags: argparse.Namespace,
) -> Rows:
    """The rows of ICES's table."""
    read, index = decision.basis, table["index"].dropna()
    rows: Rows = {"previous_advice": ("Previous advice", previous, "")}
    if name != "chr":
        for letter, part in (("A", index.iloc[-2:]), ("B", index.iloc[-5:-2])):
            note = f"The mean of {describe(part.index.to_numpy())}."
            rows[f"index_{letter.lower()}"] = f"Index {letter}", part.mean(), note
        rows["r"] = "r: the trend", read["r"], "Index A over index B."
    if name == "rfb" and reference is not None:
        lengths = table["mean_length"].dropna()
        rows["mean_length"] = "Mean length", lengths.iloc[-1], f"In {lengths.index[-1]}."
        rows["reference_length"] = "Reference length", reference, ""
        rows["f"] = (
            "f: fishing pressure",
            read["f"],
            "The mean length over its reference; 1 after no catch.",
        )
    rows["index"] = "I: the last index", index.iloc[-1], f"In {index.index[-1]}."
    if name == "chr":
        note = "As given."
        if reference is not None:
            years = table.index[
                (table["mean_length"] >= reference) & (table["index"] > 0) & table["catch"].notna()
            ]
            note = f"The mean catch over index in {describe(years.to_numpy())}, "
            note += "when the mean length reached its reference."
        rows["target_harvest_rate"] = "H: the target harvest rate", read["H"], note
    rows["index_trigger"] = "Itrigger", read["I_trigger"], "1.4 Iloss."
    rows["b"] = "b: the biomass safeguard", read["b"], "I over Itrigger, and 1 at most."
    rows["multiplier"] = (
        "m: the multiplier",
        read["multiplier"],
        "As given." if flags.multiplier else "ICES's for this rule.",
    )
    formula = {
        "rfb": "Previous advice x r x f x b x m",
        "rb": "Previous advice x r x b x m",
        "chr": "I x H x b x m",
    }[name]
    rows["before_cap"] = "The rule's catch", read["before cap"], f"{formula}."
    note = "The stability clause (+20%, -30%) does not bind."
    if read["b"] < 1:
        note = "The stability clause does not apply, as the index is below Itrigger."
    elif not np.isclose(decision.value, read["before cap"], rtol=1e-12, atol=0):
        note = f"The rule gives {whole(read['before cap'])}, "
        note += "but the stability clause (+20%, -30%) limits the change."
    rows["advice"] = "Catch advice", decision.value, note
    if "discards" in table and len(
        known := table[["discards", "catch"]].dropna().query("catch > 0").tail(flags.average)
    ):
        rate = (known["discards"] / known["catch"]).mean()
        note = f"If {rate:.0%} is discarded, the mean of {describe(known.index.to_numpy())}."
        rows["landings"] = "Landings", decision.value * (1 - rate), note
    for key, word, base in (("advice", "Advice", previous), ("tac", "TAC", flags.tac)):
        if base:
            rows[f"{key}_change_percent"] = f"{word} change", 100 * (decision.value / base - 1), ""
    return rows


def _shown(name: str, value: float) -> str:
    if name.endswith("_percent"):
        return ices_round(value, percent=True)
    return ices_round(value) if name in ("r", "f", "b", "multiplier") else whole(value)


def components_table(name: str, rows: Rows) -> Table:
    """The rows, for the sheet."""
    exact = pd.DataFrame.from_dict(rows, orient="index", columns=["label", "value", "basis"])
    text = {
        "Value": [_shown(*pair) for pair in exact["value"].items()],
        "Notes": exact["basis"].tolist(),
    }
    shown = pd.DataFrame(text, pd.Index(exact["label"], name="Component"))
    return Table("components.csv", f"The {name} rule", exact.rename_axis("component"), shown)
