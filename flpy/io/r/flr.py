"""FLR's classes, taken from parsed R objects."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, unknown, warn
from flpy.core.slots import AT_AGE
from flpy.io.contents import FLR_INDEX_SLOTS, FLR_SLOTS, IndexData, RecruitData, StockData, blaming
from flpy.io.r.stream import MAX_NODES, RObject, read_objects

QUANT_DIMENSIONS = ("age", "year", "unit", "season", "area", "iter")

# An object is known by its slots, so that subclasses and old versions of a class are found too.
_SIGNATURES = {
    "stock": ("stock.n", "catch.n", "harvest", "m"),
    "index": ("index", "range"),
    "recruitment": ("rec", "ssb"),
}
_CLASSES = {"stock": "FLStock", "index": "FLIndex", "recruitment": "FLSR", "quantity": "FLQuant"}
_READERS = {"stock": "read_stock", "index": "read_indices", "recruitment": "read_recruitment"}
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


def kind_of(item: RObject) -> str | None:
    """``stock``, ``index``, ``recruitment``, or None for anything else."""
    for kind, slots in _SIGNATURES.items():
        if all("dim" in item[slot].attributes for slot in slots if slot != "range"):
            return kind
    return "quantity" if item["class"].text == "FLQuant" else None


def _walk(objects: dict[str, RObject]) -> Iterator[tuple[tuple[str, ...], RObject]]:
    """Every object that flpy reads, however deep in lists and slots, with the names down to it."""
    pending: list[tuple[tuple[str, ...], RObject]]
    pending = [((name,), item) for name, item in reversed(objects.items())]
    seen: set[int] = set()
    while pending and len(seen) < MAX_NODES:
        route, item = pending.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if kind_of(item):
            yield route, item
        elif len(route) < 8:
            inside = [*item.items(), *item.attributes.items()]
            pending += [
                ((*route, name), part)
                for name, part in reversed(inside)
                if part.children or part.attributes
            ]


class Workspace:
    """The stocks, indices and recruitment objects of one R file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.objects = read_objects(path)
        self._found = list(_walk(self.objects))

    def of_kind(self, kind: str) -> list[tuple[tuple[str, ...], RObject]]:
        """The objects of one kind, each with the names that lead to it."""
        return [(route, item) for route, item in self._found if kind_of(item) == kind]

    def named(self, kind: str) -> dict[str, RObject]:
        """The objects of one kind, each under its shortest unambiguous name."""
        found = self.of_kind(kind)
        short = []
        for route, item in found:
            # An object goes by its own name if it is alone, or in a list that does not name it.
            own = len(route) == len(self._found) == 1 or re.fullmatch(r"\[\[\d+]]", route[-1])
            short.append((item["name"].text.strip() if own else "") or route[-1])
        uses = Counter(short)
        named: dict[str, RObject] = {}
        for name, (route, item) in zip(short, found, strict=True):
            key = name if uses[name] == 1 else "$".join(route)
            named[f"{key} ({len(named) + 1})" if key in named else key] = item
        return named

    def matching(self, kind: str, name: str | None) -> dict[str, RObject]:
        """The objects that a name picks: by key, by R's path, by a list above, or by own name."""
        named = self.named(kind)
        if not named:
            wanted, first = _CLASSES[kind], list(self.objects.items())[:12]
            held = [f"{key} ({item['class'].text or 'no class'})" for key, item in first]
            others = [reader for other, reader in _READERS.items() if self.of_kind(other)]
            raise InputError(
                f"{self.path} holds no {wanted}, only {', '.join(held) or 'an empty workspace'}. "
                + (f"Try {' or '.join(others)}. " if others else "")
                + f'In R, make an {wanted} and save it alone with saveRDS(x, "x.rds").'
            )
        if name is None or name in named:
            return named if name is None else {name: named[name]}
        routes = [route for route, _ in self.of_kind(kind)]
        return {
            key: item
            for (key, item), route in zip(named.items(), routes, strict=True)
            if name.strip() in (*route, "$".join(route), item["name"].text.strip())
        }

    def required(self, kind: str, name: str | None) -> dict[str, RObject]:
        """The objects that a name picks, of which there must be some."""
        found = self.matching(kind, name)
        if not found:
            with blaming(self.path):
                raise unknown(kind, name, self.named(kind))
        return found


def _axis(dimension: str, names: list[str], size: int) -> list[str] | np.ndarray:
    if dimension == "iter" or len(names) != size:
        if dimension in ("age", "year"):
            raise InputError(f"its {dimension}s have no names. Set its dimnames in R.")
        return np.arange(1, size + 1)
    if dimension not in ("age", "year"):
        return names
    if not all(re.fullmatch(r"\s*-?\d{1,6}\s*\+?", name) for name in names):
        raise InputError(f"its {dimension}s are {', '.join(names[:4])}, not whole numbers.")
    return np.array([int(name.rstrip("+")) for name in names])


def quant(name: str, item: RObject, *, by_age: bool) -> xr.DataArray:
    """An FLQuant, without the dimensions that it does not use."""
    shape = item["dim"].numbers
    sound = shape.size in (5, 6) and bool((shape >= 1).all() and (shape % 1 == 0).all())
    with blaming(name):
        if not sound or math.prod(map(int, shape)) != item.numbers.size:
            raise InputError("it is not a valid FLQuant. Check it in R with validObject().")
        sizes = dict(zip(QUANT_DIMENSIONS, map(int, shape), strict=False))
        names = dict(zip(sizes, (part.strings for part in item["dimnames"].children), strict=False))
        first = item["dimnames"]["names"].text
        if by_age and first.lower() in ("len", "length"):
            raise InputError("it is by length, and flpy needs ages. Convert it to ages in R.")
        if not by_age and sizes["age"] > 1:
            raise InputError(f"it should be a total for each year, but has {sizes['age']} ages.")
        kept = [d for d, n in sizes.items() if n > 1 or d == "year" or (d == "age" and by_age)]
        coords = {d: _axis(d, names.get(d, []), sizes[d]) for d in kept}
        for dimension, labels in coords.items():
            if len(set(labels)) < len(labels):
                raise InputError(f"it has the same {dimension} twice. Mend its dimnames in R.")
    values = item.numbers.reshape([sizes[d] for d in kept], order="F").copy()
    units = item["units"].text.strip()
    attrs = {} if units in ("", "NA") else {"units": units}
    array = xr.DataArray(values, coords, kept, attrs=attrs)
    unsorted = [d for d in ("age", "year") if d in kept and (np.diff(coords[d]) < 0).any()]
    return array.sortby(unsorted) if unsorted else array


def _range(item: RObject) -> dict[str, float]:
    pairs = zip(item["range"]["names"].strings, item["range"].numbers, strict=False)
    return {key: float(value) for key, value in pairs if np.isfinite(value)}


def stock_data(item: RObject, source: str) -> StockData:
    """The contents of an FLStock."""
    with blaming(source):
        if is_total(item["stock.n"]):
            raise InputError("it has biomass but no ages, and flpy's stocks are by age.")
        slots = {
            slot: quant(slot, item[name], by_age=slot in AT_AGE)
            for slot, name in FLR_SLOTS.items()
            if item[name].numbers.size
        }
    for slot in ("m", "mat", "m_spwn", "harvest_spwn"):
        if slot in slots:
            slots[slot].attrs = {}
    limits = _range(item)
    data = StockData(source, slots, item["name"].text.strip(), item["desc"].text, from_flr=True)
    if "minfbar" in limits and "maxfbar" in limits:
        data.fbar_ages = int(limits["minfbar"]), int(limits["maxfbar"])
    data.plusgroup = "plusgroup" in limits
    oldest = slots["stock_n"]["age"].values[-1] if "stock_n" in slots else None
    if data.plusgroup and limits["plusgroup"] != oldest:
        warn(
            f"{source} gives its plus group as {limits['plusgroup']:g}, but its oldest age is "
            f"{oldest}, which is taken as the plus group. If it is not one, give plusgroup=False."
        )
    return data


def is_total(item: RObject) -> bool:
    """Whether an FLQuant's first dimension is a single label that is not an age."""
    names = [part.strings for part in item["dimnames"].children[:1]]
    return bool(names) and len(names[0]) == 1 and not names[0][0].strip().isdigit()


def index_data(item: RObject, name: str, source: str) -> IndexData:
    """The contents of an FLIndex or FLIndexBiomass, without its empty slots."""
    slots = {}
    with blaming(source):
        for slot, flr_name in FLR_INDEX_SLOTS.items():
            part = item[flr_name]
            if slot == "index" or not np.isnan(part.numbers).all():
                by_age = slot != "effort" and not is_total(part)
                slots[slot] = quant(slot, part, by_age=by_age)
    limits = _range(item)
    data = IndexData(source, name, slots)
    if "startf" in limits and "endf" in limits:
        data.timing = limits["startf"], limits["endf"]
    if "age" in slots["index"].dims:
        data.plusgroup = bool(limits.get("plusgroup") == slots["index"]["age"].values[-1])
    elif 0 <= limits.get("min", -1) <= limits.get("max", -1):
        data.settings["age_range"] = int(limits["min"]), int(limits["max"])
    data.settings |= {
        "description": item["desc"].text,
        "kind": item["type"].text,
        "distribution": item["distribution"].text,
    }
    return data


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

    formula, known = (
        _formula(item["model"], [100]),
        (*_FORMULAS.items(), *_STEEPNESS_FORMULAS.items()),
    )
    model = next((name for name, form in known if re.fullmatch(form, formula)), None)
    data = RecruitData(source, ssb, rec, lag, model if len(item["model"].children) > 2 else "")

    # The parameters are taken if they are complete, and vary by nothing but iteration.
    values, axes = item["params"].numbers, [a.strings for a in item["params"]["dimnames"].children]
    if (
        len(axes) < 2
        or not 0 < values.size == len(axes[0]) * len(axes[-1])
        or np.isnan(values).any()
    ):
        return data
    rows = values.reshape(len(axes[0]), -1, order="F")
    names = [{"s": "steepness", "v": "b0"}.get(name, name) for name in axes[0]]
    params = {name: row.squeeze() for name, row in zip(names, rows, strict=True) if name != "rho"}
    if {"s", "v", "R0"} <= set(axes[0]):
        params = {k: params[k] for k in ("steepness", "b0")} | {"spr0": params["b0"] / params["R0"]}
    data.params = params
    return data
