"""From the slots found in files to Fleets."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.fleet import Fleet
from flpy.core.slots import GROUNDS
from flpy.io.contents import Slots, blaming
from flpy.io.stocks import span

#: What was caught in one year says nothing of the next, as a price or a selectivity does.
RECORDS = ("landings_n", "discards_n")


@dataclass
class FleetData:
    """A fleet's own slots, and those for each stock. An unnamed stock stands for the only one."""

    source: str
    name: str
    slots: Slots = field(default_factory=dict)
    stocks: dict[str, Slots] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


def by_year(array: xr.DataArray) -> np.ndarray:
    """For each year, whether any element is true."""
    return array.any([d for d in array.dims if d != "year"]).values


def held(array: xr.DataArray) -> xr.DataArray:
    """The array with its last known year repeated through the empty ones that follow."""
    if "year" not in array.dims or not (known := by_year(array.notnull())).any():
        return array
    rows = np.minimum(np.arange(known.size), np.flatnonzero(known)[-1])
    return array.copy(data=array.isel(year=rows).values)


def split_effort(effort: xr.DataArray) -> Slots:
    """Effort by season, area or metier, as a yearly total and its shares."""
    parts = [d for d in GROUNDS if d in effort.dims]
    if not parts:
        return {"effort": effort}
    total = effort.sum(parts, min_count=1, keep_attrs=True)
    share = effort.fillna(0) / total.where(total > 0)
    # A year without fishing has no shares of its own.
    usual = share.mean("year") if "year" in share.dims else share
    share = share.fillna(usual.fillna(total.size / effort.size)).where(total.notnull())
    return {"effort": total, "effort_share": share.drop_attrs()}


def build_fleet(data: FleetData) -> Fleet:
    """The fleet, with all its slots on the same years."""
    given = {(slot, ""): array for slot, array in data.slots.items()}
    given |= {(slot, stock): a for stock, own in data.stocks.items() for slot, a in own.items()}
    yearly = {key: array for key, array in given.items() if "year" in array.dims}
    slots: dict[str, Any] = {}
    with blaming(data.source):
        years = span({str(key): array for key, array in yearly.items()}, "year") if yearly else ()
        for (slot, stock), array in given.items():
            if "year" in array.dims:
                array = array.reindex(year=years)
                array = array if slot in RECORDS else held(array)
            slots[slot] = slots.get(slot, {}) | {stock: array} if stock else array
        return Fleet(name=data.name, **slots, **data.settings)
