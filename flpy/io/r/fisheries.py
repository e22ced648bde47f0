"""FLFishery and FLCatch objects, and the FLBiols that they fish."""

from functools import reduce
from operator import add

import numpy as np
import xarray as xr

from flpy.core.errors import InputError, warn
from flpy.core.labels import common_labels
from flpy.core.slots import GROUNDS
from flpy.io.blemishes import mend
from flpy.io.contents import Slots, blaming
from flpy.io.fleets import RECORDS, FleetData, by_year, held, split_effort
from flpy.io.names import plain
from flpy.io.r import flr
from flpy.io.r.flr import Found, Workspace
from flpy.io.r.stream import RObject

_AT_AGE = {name: name.replace("_", ".") for name in (*RECORDS, "landings_wt", "discards_wt")}
_AT_AGE |= {"selectivity": "catch.sel", "price": "price"}


def _filled_slots(item: RObject, names: dict[str, str], source: str) -> Slots:
    """Those of an object's FLQuants that hold anything, mended and under flpy's names."""
    slots = {}
    for slot, name in names.items():
        if not np.isnan(item[name].numbers).all():
            by_age = slot in _AT_AGE and not flr.is_total(item[name])
            array = flr.quant(name, item[name], by_age=by_age)
            slots[slot] = mend(slot, array, source)
    return slots


def catches(fishery: Found, biols: list[Found]) -> dict[str, RObject]:
    """A fishery's FLCatch objects, each under the name of the FLBiol that it is taken from.

    The names in the lists decide, and then the ``name`` slots. A lone catch is a lone stock's, if
    they have the same ages.
    """
    found: dict[str, RObject] = {}
    for listed, catch in fishery.item.items():
        own = catch["name"].text.strip()
        name = own if own and listed.startswith("[[") else listed
        words = [word for word in (plain(name), plain(own)) if word]
        guesses = [[b for b in biols if plain(b.name) == word] for word in words]
        guesses += [[b for b in biols if plain(b.item["name"].text) == word] for word in words]
        if len(biols) == len(fishery.item.children) == 1:
            guesses.append([b for b in biols if _ages(b.item["n"]) == _ages(catch["catch.sel"])])
        name = next((guess[0].name for guess in guesses if len(guess) == 1), name)
        if name in found:
            raise InputError(f"{fishery.name} has two catches of {name}. Merge them in R.")
        found[name] = catch
    return found


def _ages(item: RObject) -> list[list[str]]:
    return [axis.strings for axis in item["dimnames"].children[:1]]


def fishery_slots(item: RObject, source: str) -> Slots:
    """The effort and costs of the whole fleet. FLR holds effort and fixed costs for one boat."""
    names = {"effort": "effort", "boats": "capacity"}
    slots = _filled_slots(item, names | {"variable_cost": "vcost", "fixed_cost": "fcost"}, source)
    common_labels(slots)
    boats = held(slots.pop("boats", xr.DataArray(1.0)))
    for slot in {"effort", "fixed_cost"} & set(slots):
        slots[slot] = (slots[slot] * boats).drop_attrs().assign_attrs(slots[slot].attrs)
    return slots


def catch_slots(item: RObject, biol: RObject | None, source: str) -> tuple[Slots, bool]:
    """An FLCatch's slots, and whether its catchability, alpha B^-beta, depends on the biomass B.

    The numbers are missing in years for which they only hold the shares landed and discarded.
    """
    slots = _filled_slots(item, _AT_AGE | {"quota_share": "quotashare"}, source)
    common_labels({slot: a for slot, a in slots.items() if slot != "quota_share"})
    if recorded := [slot for slot in RECORDS if slot in slots]:
        caught = reduce(add, (slots[slot].fillna(0) for slot in recorded))
        share = slots.get("landings_n", 0 * caught) / caught.where(caught > 0)
        slots["landed_share"] = _without_gaps(share).drop_attrs()
        is_count = by_year((caught != 0) & (abs(caught - 1) > 1e-6)) | ~by_year(caught > 0)
        for slot in recorded:
            slots[slot] = slots[slot].where(xr.DataArray(is_count, dims="year"))
    alpha, beta, *_ = [*flr.parameters("catch.q", item["catch.q"], ("alpha", "beta")), None, None]
    if alpha is None or alpha.isnull().all():
        return slots, False
    slots["catchability"] = alpha
    if beta is None or not beta.fillna(0).any():
        return slots, False
    if biol is None:
        raise InputError(
            "its catchability depends on the stock's biomass (beta is not 0), and the file has no "
            "FLBiol of that name. In R, save the two together, or set beta to 0."
        )
    n, weight = (flr.quant(name, biol[name], by_age=True) for name in ("n", "wt"))
    common_labels({"n": n, "wt": weight})
    biomass = (n * weight).sum("age", skipna=False)
    alpha, beta = (on_years(array, n) for array in (alpha, beta))
    common_labels({"n": n, "catch.q": alpha})
    slots["catchability"] = (alpha * biomass.where(biomass > 0) ** -beta).drop_attrs()
    return slots, True


def on_years(array: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """An array on another's years, if it is by year."""
    return array.reindex(year=like["year"].values) if "year" in array.dims else array


def _without_gaps(share: xr.DataArray) -> xr.DataArray:
    """Where nothing was caught, the share landed is that of the last year with a catch, or 1."""
    values = share.transpose("year", ...).values.copy()
    for row in range(1, len(values)):
        values[row] = np.where(np.isnan(values[row]), values[row - 1], values[row])
    return share.transpose("year", ...).copy(data=values).fillna(1.0)


def last_recorded(catches: list[Slots]) -> int | None:
    """The last year in which any of these catches has fish. Later years are to be projected."""
    records = [slots[slot] for slots in catches for slot in RECORDS if slot in slots]
    years = [year for a in records for year in a["year"].values[by_year(a.notnull())]]
    return int(max(years)) if years else None


def share_before(item: RObject, spawning: xr.DataArray) -> xr.DataArray:
    """The share of a fishery's F that comes before spawning, from the period in which it fishes."""
    period = flr.parameters("hperiod", item["hperiod"], ("start", "end"))
    if len(period) < 2:
        return spawning
    start, end = (on_years(array, spawning) for array in period[:2])
    common_labels({"hperiod": start, "spwn": spawning})
    start, end = start.fillna(0), end.fillna(1)
    share = ((spawning - start) / (end - start).where(end > start)).clip(0, 1)
    return share.fillna(spawning > start).where(spawning.notnull())


def _costs(slots: Slots) -> Slots:
    """Yearly costs. What a unit of effort costs in each season and area is weighted by effort."""
    costs: Slots = {slot: slots[slot] for slot in ("variable_cost", "fixed_cost") if slot in slots}
    for slot, cost in costs.items():
        if parts := [d for d in GROUNDS if d in cost.dims]:
            share = slots.get("effort_share", cost.isel(dict.fromkeys(parts, 0)).size / cost.size)
            yearly = cost * share if slot == "variable_cost" else cost
            costs[slot] = yearly.sum(parts, min_count=1).drop_attrs().assign_attrs(cost.attrs)
    return costs


def _unread(item: RObject) -> list[str]:
    """The parts of a fishery's accounts that have values, and no place in a Fleet."""
    crew = flr.parameters("crewshare", item["crewshare"]["params"], ("fixed", "share"))
    is_paid = any(part.fillna(0).any() for part in crew[:2]) or bool(item["crewshare"].children)
    has_other = bool(np.nan_to_num(item["orevenue"].numbers).any())
    return ["crewshare"] * is_paid + ["orevenue"] * has_other


def fleet_data(workspace: Workspace, fishery: Found) -> FleetData:
    """The contents of an FLFishery."""
    source, item = f"{workspace.path}, {fishery.name}", fishery.item
    biols, notes = workspace.beside(fishery, "biol") or [], []
    data = FleetData(source, fishery.name)
    with blaming(source):
        own = fishery_slots(item, source)
        for stock, catch in catches(fishery, biols).items():
            biol = next((biol.item for biol in biols if biol.name == stock), None)
            with blaming(f"catch {stock}"):
                slots, varies = catch_slots(catch, biol, f"{source}, {stock}")
                for slot, name in (("selectivity", "catch.sel"), ("catchability", "catch.q")):
                    if slot not in slots:
                        raise InputError(f"its {name} is empty. Set it in R.")
            data.stocks[stock] = {s: a for s, a in slots.items() if a.notnull().any()}
            if varies:
                notes.append(f"Catchability of {stock} stays as at its last known biomass")
                warn(
                    f"{source}: the catchability of {stock} depends on its biomass (beta is not "
                    "0). It is worked out for each year with numbers, and then stays as in the "
                    "last, so a projection will differ from FLR's."
                )
        if not data.stocks:
            raise InputError("it has no FLCatch.")
        if unread := _unread(item):
            warn(f"{source}: a Fleet has no {' or '.join(unread)}, so its profit leaves that out.")
    if "effort" in own:
        last = last_recorded(list(data.stocks.values()))
        effort = own["effort"]
        if last is not None and effort["year"][0] <= last < effort["year"][-1]:
            notes.append(f"Effort after {last}, the last year with catches, is that year's")
            effort = effort.where(effort["year"] <= last)
        own |= {slot: held(array) for slot, array in split_effort(effort).items()}
    data.slots = own | _costs(own)
    assumed = "".join(f"\nAssumed: {note}." for note in notes)
    data.settings["description"] = (item["desc"].text + assumed).strip()
    return data


def fleets_data(workspace: Workspace, name: str | None) -> list[FleetData]:
    """The fisheries that a name picks. If the file knows of one stock only, it goes unnamed."""
    fisheries = workspace.together(["fishery"], name)
    fleets = [fleet_data(workspace, fishery) for fishery in fisheries]
    stocks = {stock for fleet in fleets for stock in fleet.stocks}
    stocks |= {biol.name for biol in workspace.beside(fisheries[0], "biol") or []}
    for fleet in fleets if len(stocks) == 1 else ():
        fleet.stocks = {"": fleet.stocks.popitem()[1]}
    return fleets
