"""A saved fit of a4a, FLR's statistical catch-at-age model (Jardim et al. 2015)."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import Caution, InputError
from flpy.core.index import Index
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.io.assessments.r_parts import Parts, member, stocks_near
from flpy.io.r import flr
from flpy.io.r.stream import RObject
from flpy.io.stocks import build_stock
from flpy.io.surveys import build_indices
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit

#: The FLStock's slots that a fit may keep a copy of, with the fit's names for them.
_KEPT = {"m": "m", "mat": "mat", "stock.wt": "wt"}


def is_fit(item: RObject) -> bool:
    """Whether an R object is an a4a fit of any class."""
    return item["class"].text.startswith("a4aFit") and "stock.n" in item.attributes


def read(found: flr.Found, workspace: flr.Workspace) -> AcceptedAssessment:
    """The assessment in an a4a fit, with the FLStock and FLIndices that were saved beside it."""
    item = found.item
    notes = ["a4a saves no SSB, Fbar or catch; they are computed from its numbers and F at age."]
    summary = dict(zip(_rows(item["fitSumm"]), item["fitSumm"].numbers, strict=False))
    if summary.get("convergence", 0) > 0 or summary.get("maxgrad", 0) > 0.01:
        notes.append(Caution("The fit did not converge: a4a flagged it, or its gradient is large."))
    stock = _stock(found, workspace, notes)
    if not (np.isfinite(stock.stock_n).all() and np.isfinite(stock.harvest).all()):
        raise InputError("it has missing numbers or F at age, as a fit that failed does.")
    series = {"ssb": stock.ssb(), "rec": stock.rec(), "f": stock.fbar(), "catch": stock.catch()}
    series |= {"landings": stock.landings(), "biomass": stock.biomass()}
    if any(set(values.dims) - {"year", "iter"} for values in series.values()):
        raise InputError("it has sexes, seasons or areas. In R, save the fit of one of them.")
    errors = {name: v.std("iter", ddof=1) for name, v in series.items() if "iter" in v.dims}
    if not errors:
        notes.append("The file lacks the spline bases, so it gives no errors of SSB or F.")
    indices, surveys = _surveys(found, workspace, stock, notes)
    sr, deviates = _recruitment(member(item, "pars", "stkmodel"), stock, notes)
    return AcceptedAssessment(
        program="a4a",
        source=str(workspace.path),
        stock=stock,
        estimates=common.series_from(stock, {n: _median(v).values for n, v in series.items()}),
        standard_errors=common.series_from(stock, {n: v.values for n, v in errors.items()}),
        indices=indices,
        surveys=surveys,
        sr=sr,
        deviates=deviates,
        f_is_fbar=True,
        notes=notes,
    )


def _rows(item: RObject) -> list[str]:
    return next((part.strings for part in item["dimnames"].children), [])


def _median(values: xr.DataArray) -> xr.DataArray:
    return values.median("iter") if "iter" in values.dims else values


def _inputs(found: flr.Found, workspace: flr.Workspace, n: xr.DataArray) -> flr.Found | None:
    """The FLStock that was fitted: one that covers the fit, with its biology, named in its call."""
    named = member(found.item, "call", "stock").value
    model = member(found.item, "pars", "stkmodel")

    def covers(stock: flr.Found) -> bool:
        ages, years = ([*part.strings] for part in stock.item["m"]["dimnames"].children[:2])
        wanted = {str(year) for year in n["year"].values}
        return ages == [str(age) for age in n["age"].values] and wanted <= set(years)

    def likeness(stock: flr.Found) -> tuple[int, bool]:
        size = n.sizes["age"] * n.sizes["year"]
        pairs = ((stock.item[slot].numbers, model[own].numbers) for slot, own in _KEPT.items())
        same = sum(np.array_equal(first[:size], second[:size]) for first, second in pairs)
        return same, isinstance(named, str) and stock.name == named

    return max(filter(covers, stocks_near(found, workspace)), key=likeness, default=None)


def _stock(found: flr.Found, workspace: flr.Workspace, notes: list[str]) -> Stock:
    item, source = found.item, str(workspace.path)
    own = ("stock.n", "harvest", "catch.n")
    slots = {name.replace(".", "_"): flr.quant(name, item[name], by_age=True) for name in own}
    n, caught = slots["stock_n"], slots["catch_n"]
    model = member(item, "pars", "stkmodel")
    share: Any = 1.0
    if inputs := _inputs(found, workspace, n):
        data = flr.stock_data(inputs.item, source)
        given = {name: values.sel(year=n["year"]) for name, values in data.slots.items()}
        if len(stocks_near(found, workspace)) > 1:
            notes.append(f"The biology is that of {'$'.join(inputs.route)}.")
        if {"landings_n", "discards_n"} <= set(given):
            landed = given["landings_n"]
            share = landed / (landed + given["discards_n"].fillna(0))
            # Where none were seen, the model's catch takes the age's usual share.
            share = share.fillna(share.mean("year")).fillna(1).clip(0, 1)
        n.attrs = caught.attrs = given.get("catch_n", n).attrs
        given = {name: values for name, values in given.items() if not name.endswith("_total")}
    elif model["wt"].numbers.size:
        given = {
            slot.replace(".", "_"): flr.quant(name, model[name], by_age=True).drop_attrs()
            for slot, name in _KEPT.items()
        }
        given["catch_wt"] = given["stock_wt"]
        data = flr.described(item, source, slots)
        notes.append(
            Caution(
                "The file has no FLStock for this fit. The catch is given the stock's weights and "
                "is all landed, and SSB is that at the start of the year."
            )
        )
    else:
        raise InputError(
            f"the file has no FLStock with its ages, {describe(n['age'].values)}, and years. In R, "
            'save the two together: save(stock, fit, file = "fit.RData").'
        )
    if not all("units" in values.attrs for values in (n, given["stock_wt"])):
        notes.append(common.UNITS_ASSUMED)
    slots["harvest"].attrs = {"units": "f"}
    slots["landings_n"] = (caught * share).assign_attrs(caught.attrs)
    slots["discards_n"] = (caught * (1 - share)).assign_attrs(caught.attrs)
    for name in ("landings_wt", "discards_wt") if "catch_wt" in given else ():
        given[name] = given.get(name, given["catch_wt"]).fillna(given["catch_wt"])
    return build_stock(replace(data, slots=given | slots, name=data.name or found.name))


def _surveys(
    found: flr.Found, workspace: flr.Workspace, stock: Stock, notes: list[str]
) -> tuple[dict[str, Index], dict[str, Any]]:
    """The real indices, each continued with the catchability of its last fitted year."""
    indices: dict[str, Index] = {}
    surveys: dict[str, Any] = {}
    absent, saved = [], workspace.found("index")
    for name, part in found.item["index"].items():
        same = (
            one.item
            for one in saved
            if name in (one.name, one.item["name"].text)
            and _rows(one.item["index"]) == _rows(part)
            and one.item["index"]["dim"].numbers[1] == part["dim"].numbers[1]
        )
        if (real := next(same, None)) is None:
            absent.append(name)
            continue
        data = flr.index_data(real, name, str(workspace.path))
        index = indices[name] = build_indices({name: data}, None)[name]
        fitted = flr.quant(name, part, by_age=not index.is_biomass)
        alive = stock.stock_n * np.exp(-np.mean(index.timing) * stock.z())
        options: dict[str, Any] = {}
        if index.is_biomass:
            alive = (alive * stock.stock_wt).sel(age=slice(*index.age_range or [None])).sum("age")
        else:
            options["plusgroup"] = False  # a4a never adds older fish to a survey's last age
        q = _median(fitted / alive).dropna("year")
        residuals: Any = np.log(index.index.where(index.index > 0) / fitted)
        squares = _median(residuals**2)
        sd = np.sqrt(squares.mean("year").fillna(0).values)
        if not q.size or q.shape[:-1] != sd.shape or not sd.any():
            notes.append(f"{name} has ages or years that the stock lacks, and is not continued.")
            continue
        last = q.values[..., -1][()]
        surveys |= common.continued(index, stock, notes, catchability=last, sd=sd[()], **options)
    if absent:
        notes.append(f"The file has no FLIndex for {', '.join(absent)}.")
    return indices, surveys


def _recruitment(
    model: RObject, stock: Stock, notes: list[str]
) -> tuple[StockRecruit | None, AR1 | None]:
    """The curve that recruits were drawn towards, and their spread about it."""
    call = next(iter(model["srMod"].children[-1:]), RObject())
    kind = next((part.value for part in call.children[:1]), None)
    rows = _rows(model["coefficients"])
    places = [i for i, name in enumerate(rows) if name.startswith(("sraMod", "srbMod"))]
    wanted = {"geomean": 1, "bevholt": 2, "ricker": 2}.get(kind if isinstance(kind, str) else "")
    if not places:
        notes.append("Recruits were estimated freely, so the fit gives no stock-recruit curve.")
        return None, None
    if len(places) != wanted:
        notes.append(
            Caution("flpy lacks the fit's stock-recruit curve, or its parameters have covariates.")
        )
        return None, None
    table = model["coefficients"].numbers.reshape(len(rows), -1, order="F")
    p = np.exp(np.median(table[places], axis=1))
    scale = np.exp(Parts.of(model).number("centering"))  # a4a divides all numbers by this
    params: dict[str, Any] = {"a": p[0] if kind == "ricker" else p[0] * scale}
    if kind != "geomean":
        params["b"] = p[1] / scale if kind == "ricker" else p[1] * scale
    sr, lag = StockRecruit(str(kind), **params), int(stock.ages[0])
    expected = np.asarray(sr.predict(_median(stock.ssb()).values[: stock.years.size - lag]))
    residuals = np.log(_median(stock.rec()).values[lag:] / expected)
    return sr, AR1(float(np.sqrt(np.mean(residuals**2))), bias_correct=False)
