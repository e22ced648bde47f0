"""FLBiol objects as stocks, with the F and catches of the fisheries beside them."""

from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, warn
from flpy.core.labels import common_labels, describe
from flpy.core.mortality import baranov_f
from flpy.io.contents import Slots, StockData, blaming
from flpy.io.fleets import RECORDS, by_year
from flpy.io.r import fisheries, flr, formulas
from flpy.io.r.flr import Found, Workspace
from flpy.io.r.stream import RObject
from flpy.io.stocks import build_stock

if TYPE_CHECKING:
    from flpy.population.recruitment.curve import StockRecruit

#: The ratio of the catch that F implies to the recorded one, past which the two disagree.
_DISAGREE = 1.25
_FACTORS = ("effort", "catchability", "selectivity")


def _maturity(item: RObject, source: str, notes: list[str]) -> RObject:
    """The FLQuant that holds maturity. Before FLBiol had ``mat``, that was ``fec``."""
    if "mat" not in item.attributes:
        notes.append("fec is the proportion mature")
    model = item["mat" if "mat" in item.attributes else "fec"]
    found = formulas.predicted(model)
    if found is None:
        warn(
            f"{source}: its maturity is the formula {formulas.as_text(model['model'])}, which "
            "flpy does not evaluate, so mat is missing. In R, set mat(x) <- mat(x) and save it "
            "again; or use stock.replace(mat=...)."
        )
        return RObject()
    eggs = formulas.predicted(item["fec"])
    values = np.zeros(1) if eggs is None else eggs.numbers[~np.isnan(eggs.numbers)]
    if (values != 1).any() and not (eggs and np.array_equal(eggs.numbers, found.numbers, True)):
        notes.append("SSB is by weight, and fec is not used")
    return found


def _biology(item: RObject, source: str, notes: list[str]) -> Slots:
    """Numbers, weights, M, maturity and the time of spawning."""
    if flr.is_total(item["n"]):
        raise InputError("it has biomass but no ages, and flpy's stocks are by age.")
    slots = {
        slot: flr.quant(name, item[name], by_age=True)
        for slot, name in (("stock_n", "n"), ("stock_wt", "wt"), ("m", "m"))
    }
    if (mature := _maturity(item, source, notes)).numbers.size:
        slots["mat"] = flr.quant("mat", mature, by_age=True)
    if not np.isnan(item["spwn"].numbers).all():
        slots["m_spwn"] = flr.quant("spwn", item["spwn"], by_age=_has_ages(item["spwn"]))
    common_labels(slots)
    return {slot: a if slot.startswith("stock") else a.drop_attrs() for slot, a in slots.items()}


def _has_ages(item: RObject) -> bool:
    return bool((item["dim"].numbers[:1] > 1).any())


def _spawning_season(slots: Slots, source: str) -> object:
    """The season with mature fish and a time of spawning. FLR leaves that out of the others."""
    spawning = slots.get("m_spwn", 0 * slots["m"]).notnull() & (slots.get("mat", 1) > 0)
    if "season" not in spawning.dims:
        return None
    seasons = spawning["season"].values[spawning.any(set(spawning.dims) - {"season"}).values]
    if seasons.size > 1:
        warn(
            f"{source} can spawn in seasons {describe(seasons)}, and the first is taken. State "
            "another with stock.replace(spawning_season=...)."
        )
    return seasons[0].item() if seasons.size else None


def _caught(n: xr.DataArray, f: xr.DataArray, z: xr.DataArray) -> xr.DataArray:
    """Baranov's catch equation."""
    return (n * f / z.where(z != 0) * -np.expm1(-z)).where(z != 0, 0 * n)


def _next_numbers(n: xr.DataArray) -> xr.DataArray:
    """The numbers of each cohort a season or a year later; missing for the oldest age."""
    older = n.shift(year=-1, age=-1)
    if "season" not in n.dims:
        return older
    is_last = n["season"] == n["season"][-1].item()
    return n.shift(season=-1).where(~is_last, older.isel(season=0, drop=True))


def _f_from_cohorts(slots: Slots, plusgroup: bool) -> xr.DataArray:
    """F = ln(N / N later) - M. The two oldest ages share one F as the year ends."""
    n = slots["stock_n"]
    if n.sizes["age"] < 2 or "area" in n.dims:
        return np.nan * n
    left, later = n * np.exp(-slots["m"]), _next_numbers(n)
    oldest = n["age"] >= n["age"][-1].item() - 1
    if "season" in n.dims:
        oldest = oldest & (n["season"] == n["season"][-1].item())
    pooled = left.isel(age=slice(-2, None)).sum("age", skipna=False)
    left = left.where(~oldest, pooled if plusgroup else left.isel(age=-2, drop=True))
    later = later.where(~oldest, later.isel(age=-2, drop=True))
    f = xr.apply_ufunc(np.log, left.where(left > 0) / later.where(later > 0))
    return f.where((left != 0) | later.isnull(), 0)


def _from_cohorts(data: StockData, reason: str) -> Slots:
    """F and catches from the decline of each cohort."""
    slots, n = data.slots, data.slots["stock_n"]
    f = _f_from_cohorts(slots, bool(data.plusgroup))
    if f.isnull().all():
        why = "fish may move between its areas" if "area" in n.dims else "it has too few numbers"
        warn(
            f"{data.source} has no F or catches: {reason}, and cohorts cannot be followed, as "
            f"{why}. To project it, save it with its FLFisheries, or give "
            "stock.replace(harvest=...)."
        )
        return {}
    grown = int((f < -1e-3).sum())
    warn(
        f"{data.source}: {reason}, so F and catches come from the decline of its cohorts, which "
        "gives none for the last year with numbers. All fish are landed, at the stock's weights."
        + f" In {grown} cells more fish survive than M allows, and F is 0."
        * bool(grown)
    )
    data.notes.append("F and catches are from the decline of the cohorts")
    f = f.clip(min=0)
    f = f.where(n["year"] < _last_year(n))
    caught = _caught(n, f, f + slots["m"])
    found = {"harvest": f, "catch_n": caught, "landings_n": caught, "discards_n": 0 * caught}
    found |= dict.fromkeys(("catch_wt", "landings_wt", "discards_wt"), slots["stock_wt"])
    return found | ({"harvest_spwn": slots["m_spwn"]} if "m_spwn" in slots else {})


def _last_year(n: xr.DataArray) -> int:
    return int(n["year"].values[by_year(n.notnull())].max(initial=n["year"].values[0]))


def _fleets(workspace: Workspace, biol: Found, data: StockData) -> list[Slots] | None:
    """What each fishery takes from the stock, on the stock's years. None if that is in doubt."""
    beside = workspace.beside(biol, "fishery")
    if beside is None:
        return None
    n, fleets = data.slots["stock_n"], []
    for fishery in beside:
        biols, source = (
            workspace.beside(fishery, "biol") or [biol],
            f"{data.source}, {fishery.name}",
        )
        biols = biols if biol in biols else [biol]
        catches = fisheries.catches(fishery, biols)
        if stray := [name for name in catches if name not in [other.name for other in biols]]:
            warn(f"{source}: no FLBiol is named {' or '.join(stray)}, so that catch is left out.")
        if biol.name not in catches:
            continue
        with blaming(fishery.name):
            slots, _ = fisheries.catch_slots(catches[biol.name], biol.item, source)
            slots |= fisheries.fishery_slots(fishery.item, source)
            slots = {slot: fisheries.on_years(array, n) for slot, array in slots.items()}
            common_labels({"the stock": n} | slots)
            if "m_spwn" in data.slots:
                slots["harvest_spwn"] = fisheries.share_before(fishery.item, data.slots["m_spwn"])
        fleets.append(slots)
    return fleets


def _mean(values: list[xr.DataArray], weights: list[xr.DataArray]) -> xr.DataArray:
    """A weighted mean over fleets; a plain one where nothing has weight."""
    stacked = (
        xr.concat(xr.broadcast(*(a.drop_attrs() for a in arrays)), "fleet", join="exact")
        for arrays in (values, weights)
    )
    value, weight = stacked
    weight = weight.fillna(0).where(value.notnull(), 0)
    mean = (value * weight).sum("fleet") / weight.sum("fleet").where(lambda total: total > 0)
    return mean.fillna(value.mean("fleet"))


def _trusts_catches(
    f: xr.DataArray, solved: xr.DataArray, caught: xr.DataArray, data: StockData
) -> bool:
    """Whether effort disagrees with the recorded catches, whose F is nearer to the cohorts'."""
    n, weight = data.slots["stock_n"], data.slots["stock_wt"]
    implied = _caught(n, f, f + data.slots["m"])
    both = implied.notnull() & caught.notnull()
    sums = [float((numbers * weight).where(both).sum()) for numbers in (implied, caught)]
    if max(sums) <= _DISAGREE * min(sums):
        return False
    followed = _f_from_cohorts(data.slots, bool(data.plusgroup))
    is_nearer = bool(
        (abs(solved - followed) < abs(f - followed)).where(both & followed.notnull()).mean() > 0.5
    )
    warn(
        f"{data.source}: its fisheries' effort x catchability x selectivity catches "
        f"{sums[0] / (sums[1] or np.nan):.3g} times what they record. The stock's F is from the "
        f"{'catches, which fit its cohorts better' if is_nearer else 'effort'}. Check their "
        "effort, capacity and catch.q before you project with them."
    )
    return is_nearer


def _partial_fs(fleets: list[Slots], data: StockData) -> list[xr.DataArray]:
    """Each fleet's F: from its effort, or where that will not do, from all their catches."""
    n, m = data.slots["stock_n"], data.slots["m"]
    nothing = np.nan * n
    fs = []
    for own in fleets:
        effort, q, selectivity = (own.get(slot, nothing) for slot in _FACTORS)
        fs.append((effort * q * selectivity).where(effort != 0, 0))
    caught = [own.get("landings_n", nothing) + own.get("discards_n", 0) for own in fleets]
    f, total = reduce(add, fs), reduce(add, caught)
    solved = xr.apply_ufunc(baranov_f, *xr.broadcast(n, total, m))
    replaced = solved.notnull() & (f.isnull() | _trusts_catches(f, solved, total, data))
    if not replaced.any():
        return fs
    years = describe(n["year"].values[by_year(replaced)])
    data.notes.append(f"F is from the catches, and not from effort, in {years}")
    shares = [(part / total.where(total > 0)).fillna(0) for part in caught]
    return [own.where(~replaced, solved * share) for own, share in zip(fs, shares, strict=True)]


def _from_fleets(fleets: list[Slots], data: StockData) -> Slots:
    """F and catches, summed over fleets, up to the last year in which they record a catch."""
    n, weight = data.slots["stock_n"], data.slots["stock_wt"]
    fs = _partial_fs(fleets, data)
    last = fisheries.last_recorded(fleets)
    # Without any record, effort counts in every year that has survivors, and in the first.
    last = max(_last_year(n) - 1, int(n["year"][0])) if last is None else last
    is_past = (n["year"] <= last) & n.notnull()
    f = reduce(add, fs).where(is_past)
    found = {"harvest": f}
    if "m_spwn" in data.slots:
        before = _mean([own["harvest_spwn"] for own in fleets], [a.where(is_past) for a in fs])
        found["harvest_spwn"] = before
    numbers: dict[str, list[xr.DataArray]] = {slot: [] for slot in RECORDS}
    for own, part in zip(fleets, fs, strict=True):
        implied, landed = _caught(n, part, f + data.slots["m"]), own.get("landed_share", 1)
        for slot, share in zip(RECORDS, (landed, 1 - landed), strict=True):
            recorded = own.get(slot, implied * share).fillna(implied * share)
            numbers[slot].append(recorded.where(n["year"] <= last))
    for slot, parts in numbers.items():
        name = slot.replace("_n", "_wt")
        weights = [own.get(name, own.get("landings_wt", weight)) for own in fleets]
        if any("landings_wt" not in own for own in fleets):
            data.notes.append("stock_wt stands for the weights in the catch that are missing")
        found[slot] = reduce(add, parts)
        found[name] = _mean(weights, parts)
    found["catch_n"] = found["landings_n"] + found["discards_n"]
    fates = ([found[f"{fate}_{end}"] for fate in ("landings", "discards")] for end in ("wt", "n"))
    found["catch_wt"] = _mean(*fates).where(found["catch_n"] > 0, found["landings_wt"])
    found["catch_wt"] = found["catch_wt"].where(n["year"] <= last)
    return found


def _units_of(slot: str, fleets: list[Slots], slots: Slots) -> dict[str, str]:
    """The units that the fleets give a slot of the catch, or else those of the stock."""
    if not slot.endswith(("_n", "_wt")):
        return {"units": "f"} if slot == "harvest" else {}
    end = slot.rpartition("_")[2]
    stated = [own[f"landings_{end}"].attrs for own in fleets if f"landings_{end}" in own]
    return next(filter(None, stated), slots[f"stock_{end}"].attrs)


def stock_data(workspace: Workspace, biol: Found, source: str) -> StockData:
    """The contents of an FLBiol, with its F and catches as far as the file can give them."""
    notes: list[str] = []
    with blaming(source):
        slots = _biology(biol.item, source, notes)
    data = flr.described(biol.item, source, slots)
    data.name, data.notes = biol.name, notes
    with blaming(source), np.errstate(all="ignore"):
        if "season" in slots["stock_n"].dims:
            data.spawning_season = _spawning_season(slots, source)
            slots |= {"m_spwn": slots["m_spwn"].fillna(0)} if "m_spwn" in slots else {}
        fleets = _fleets(workspace, biol, data)
        found = _from_fleets(fleets, data) if fleets else {}
        if not found or found["harvest"].isnull().all():
            reason = (
                "its fisheries have no effort or catches" if fleets else "no FLFishery catches it"
            )
            reason = "it lies beside several lists of fisheries" if fleets is None else reason
            found |= _from_cohorts(data, reason)
    for slot, array in found.items():
        slots[slot] = array.drop_attrs().assign_attrs(_units_of(slot, fleets or [], slots))
    n = slots["stock_n"]
    if "harvest" in slots and slots["harvest"].notnull().any() and _last_year(n) < n["year"][-1]:
        data.has_future = True
        notes.append("In the years without numbers, the stock's fishery is as extend() makes it")
    return data


def recruitment(
    workspace: Workspace,
    biol: Found,
    source: str,
    model: str | None,
    lag: int | None,
    fit: bool,
    options: dict[str, Any],
) -> "StockRecruit":
    """An FLBiol's own curve, or a fit to its numbers if one is asked for or it has no curve."""
    from flpy.population.recruitment.curve import StockRecruit  # the other readers need no numba

    rec = biol.item["rec"]
    own, params = formulas.model_of(rec), formulas.parameters_of(rec)
    is_new = fit and (model is not None or bool(options))
    remedy = "Fit a curve to its numbers with model=, or make a StockRecruit yourself."
    with blaming(source):
        if own is None and not (fit and model):
            shown = formulas.as_text(rec["model"])
            raise InputError(f"its formula, {shown}, is not one of flpy's models. {remedy}")
        if own and not (params or is_new or np.isnan(rec["params"].numbers).all()):
            raise InputError(
                f"the parameters of its curve are incomplete, or vary by more than iter. {remedy}"
            )
        if is_new or (fit and not (own and params)):
            stock = build_stock(stock_data(workspace, biol, source))
            return StockRecruit.fit(stock, model or own or "bevholt", lag=lag, **options)
        if not (own and params) or options or model not in (None, own):
            raise InputError(
                "without a fit, it must have a curve with parameters, and takes no other model or "
                "options."
            )
        n = flr.quant("n", biol.item["n"], by_age=True)
        if "area" in n.dims or ("unit" in n.dims and set(n["unit"].values) != {"F", "M"}):
            warn(
                f"{source}: FLR applies its curve to each unit and area, and flpy applies one to "
                "the whole stock. Check the scale of the recruits, or fit anew with model=."
            )
        return StockRecruit(own, lag=int(n["age"][0]) if lag is None else lag, **params)
