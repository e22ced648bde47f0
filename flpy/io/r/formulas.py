"""The formulas in FLR's objects, which are recognised by their form and never evaluated."""

import math
import re
from typing import Any

import numpy as np

from flpy.core.errors import InputError
from flpy.io.contents import RecruitData, blaming
from flpy.io.r.flr import quant
from flpy.io.r.stream import RObject

_FORMULAS = {
    "bevholt": r"~ rec / \* a ssb \+ (b ssb|ssb b)",
    "ricker": r"~ rec \* \* a ssb exp (\* - b ssb|- \* b ssb)",
    "segreg": r"~ rec ifelse <=? ssb b \* a ssb \* a b( dimnames ssb)?",
    "geomean": r"~ rec (a|\+ a - / ssb ssb 1|- \+ a / ssb ssb 1|a dimnames (rec|ssb))",
    "shepherd": r"~ rec / \* a ssb \+ 1 \^ / ssb b c",
    "cushing": r"~ rec \* a \^ ssb b",
}
#: The same curves by steepness, as in bevholtSV, bevholtss3 and rickerSV.
_STEEPNESS_FORMULAS = {
    "bevholt": r"~ rec (%?/%? %?\*%? \[ (FLPar )?abPars bevholt s v .*"
    r"|/ \* \* \* 4 s R0 ssb \+ \* v - 1 s \* ssb - \* 5 s 1)",
    "ricker": r"~ rec \* \* \[ abPars ricker s v .*",
}


def _formula(item: RObject, budget: list[int]) -> str:
    """A formula's operators and variables in prefix order, without brackets or conversions."""
    budget[0] -= 1
    if not item.children or budget[0] < 0:
        text = item.value if isinstance(item.value, str) else item.text
        return text or " ".join(f"{n:g}" for n in item.numbers[:1])
    parts = [_formula(part, budget) for part in item.children[:4]]
    return " ".join(parts[1:] if parts[0] in ("(", "c", "FLQuant") else parts)


def recruit_data(item: RObject, source: str) -> RecruitData:
    """The contents of an FLSR, whose two series are paired by position."""
    with blaming(source):
        ssb, rec = (quant(key, item[key], by_age=False) for key in ("ssb", "rec"))
        if ssb.sizes["year"] != rec.sizes["year"]:
            raise InputError("its ssb and rec differ in length. Check it in R with validObject().")
    lag = max(int(rec["year"][0] - ssb["year"][0]), 0)
    ssb = ssb.assign_coords(year=rec["year"] - lag)
    ages = [age for part in item["rec"]["dimnames"].children[:1] for age in part.strings]
    if not lag and ages and re.fullmatch("[0-9]{1,2}", ages[0]):
        lag = int(ages[0])
        ssb = ssb.assign_coords(year=ssb["year"] - lag)
    return RecruitData(source, ssb, rec, lag, model_of(item), parameters_of(item))


def model_of(item: RObject) -> str | None:
    """flpy's name for an object's stock-recruit formula; empty if it has none, None if unknown."""
    sides = item["model"].children[1:]
    formula = f"~ rec {_formula(sides[-1], [100])}" if sides else ""
    if formula in ("", "~ rec rec", "~ rec 1", "~ rec nan", "~ rec "):
        return ""
    if len(sides) > 1 and _formula(sides[0], [10]) != "rec":
        return None
    known = (*_FORMULAS.items(), *_STEEPNESS_FORMULAS.items())
    return next((name for name, form in known if re.fullmatch(form, formula)), None)


def parameters_of(item: RObject) -> dict[str, Any]:
    """A curve's parameters, if they are complete and vary by nothing but iteration."""
    values, axes = item["params"].numbers, [a.strings for a in item["params"]["dimnames"].children]
    if len(axes) < 2 or not 0 < values.size == math.prod(map(len, axes)):
        return {}
    table = values.reshape(len(axes[0]), -1, len(axes[-1]), order="F")
    table = table[:, ~np.isnan(table).all(axis=(0, 2))]  # seasons without recruits
    if not table.size or (table != table[:, :1]).any():
        return {}
    names = [{"s": "steepness", "v": "b0"}.get(name, name) for name in axes[0]]
    rows = zip(names, table[:, 0], strict=True)
    params = {name: row.squeeze() for name, row in rows if name != "rho"}
    if {"s", "v", "R0"} <= set(axes[0]):
        return {k: params[k] for k in ("steepness", "b0")} | {"spr0": params["b0"] / params["R0"]}
    return params


def predicted(item: RObject) -> RObject | None:
    """The FLQuant that a predictModel stands for, if its formula is no more than that name."""
    if not item["model"].children:
        return item if item.numbers.size else None
    return dict(item.items()).get(_formula(item["model"].children[-1], [10]))


def as_text(item: RObject, budget: list[int] | None = None) -> str:
    """A formula much as R prints it, for a message."""
    budget = budget or [100]
    budget[0] -= 1
    if not item.children or budget[0] < 0:
        return _formula(item, [0])
    head, *parts = (as_text(part, budget)[:200] for part in item.children[:4])
    if head == "(" or head[:1].isalpha() or len(parts) > 2:
        return f"{head.strip('(')}({', '.join(parts)})"
    return f" {head} ".join(parts) if len(parts) == 2 else head + "".join(parts)
