"""What each slot of a container means, its default units, its axes and its legal range."""

import math
from typing import NamedTuple

from flpy.core.frames import DIMENSIONS, ORDER

BY_AGE = ("age", "year", "iter")
BY_YEAR = ("year", "iter")


class Slot(NamedTuple):
    meaning: str
    units: str
    maximum: float = math.inf
    #: How the axes of a plain array are read.
    axes: tuple[str, ...] = BY_AGE
    #: The dimensions that it may have, where they are not the usual ones.
    dims: tuple[str, ...] = ()
    #: The dimensions that stay even with a single label.
    kept: tuple[str, ...] = ("age", "year")
    finite: bool = True


def slot_of(key: str) -> str:
    """The slot in a key such as ``price[cod]``, which is how a fleet holds one stock's values."""
    return key.partition("[")[0]


AT_AGE = {
    "stock_n": Slot("numbers at the start of the year", "1000"),
    "stock_wt": Slot("mean weight in the stock", "kg"),
    "catch_n": Slot("numbers caught", "1000"),
    "catch_wt": Slot("mean weight in the catch", "kg"),
    "landings_n": Slot("numbers landed", "1000"),
    "landings_wt": Slot("mean weight in the landings", "kg"),
    "discards_n": Slot("numbers discarded", "1000"),
    "discards_wt": Slot("mean weight in the discards", "kg"),
    "m": Slot("natural mortality", "m"),
    "mat": Slot("proportion mature", "", 1),
    "harvest": Slot("fishing mortality or harvest rate", "f"),
    "m_spwn": Slot("share of natural mortality before spawning", "", 1),
    "harvest_spwn": Slot("share of fishing mortality before spawning", "", 1),
}

TOTALS = {
    "catch_total": Slot("reported catch", "t", axes=BY_YEAR),
    "landings_total": Slot("reported landings", "t", axes=BY_YEAR),
    "discards_total": Slot("reported discards", "t", axes=BY_YEAR),
    "stock_total": Slot("reported stock biomass", "t", axes=BY_YEAR),
}

#: The slots that FLR's stocks have too.
SLOTS = AT_AGE | TOTALS
STOCK_SLOTS = SLOTS | {"shortfall": Slot("whether a projection missed its target", "", 1, BY_YEAR)}

#: What a stock's fish are divided by, beside age.
CELL = ("unit", "season", "area")
#: How far from 1 a sum of shares may be.
SHARE_TOLERANCE = 1e-6 + 1e-12
#: How a stock's fish are shared among its parts. A stock need not have these.
SHARE_SLOTS = {
    "movement": Slot(
        "share of the fish in area that go to to_area",
        "",
        1,
        ("area", "to_area"),
        ("age", "year", *CELL, "to_area", "iter"),
        ("age", "year", *CELL, "to_area"),
    ),
    "rec_share": Slot(
        "share of the year's recruits", "", 1, (), ("year", *CELL, "iter"), ("year", *CELL)
    ),
}

BIOLOGY = ("m", "mat", "stock_wt", "m_spwn", "harvest_spwn")
NUMBERS = ("stock_n", "catch_n", "landings_n", "discards_n")
WEIGHTS = ("stock_wt", "catch_wt", "landings_wt", "discards_wt")

INDEX_SLOTS = {
    "index": Slot("index of abundance", ""),
    "variance": Slot("variance of the index", ""),
    "cv": Slot("coefficient of variation of the index", ""),
    "catch_n": Slot("numbers caught", ""),
    "catch_wt": Slot("mean weight in the catch", "kg"),
    "effort": Slot("effort", "", axes=BY_YEAR),
    "selectivity": Slot("selectivity", ""),
    "catchability": Slot("catchability", ""),
}

_FISHING = {
    "selectivity": Slot("selectivity", ""),
    "catchability": Slot("catchability", "", axes=BY_YEAR),
    "effort": Slot("effort", "", axes=BY_YEAR),
    "landed_share": Slot("share of the numbers caught that is landed", "", 1),
    "landings_n": AT_AGE["landings_n"],
    "landings_wt": AT_AGE["landings_wt"],
    "discards_n": AT_AGE["discards_n"],
    "discards_wt": AT_AGE["discards_wt"],
    "price": Slot("price per unit of landed weight", ""),
    "variable_cost": Slot("cost per unit of effort", "", axes=BY_YEAR),
    "fixed_cost": Slot("cost per year", "", axes=BY_YEAR),
}
#: What a fleet's effort is spread over.
GROUNDS = ("season", "area", "metier")
_BY_METIER = tuple(d for d in ORDER if d in (*DIMENSIONS, "metier"))
_BY_STOCK = Slot("", "", axes=(), dims=("stock", *BY_YEAR), kept=("stock", "year"))

# A lone metier, or the one area that gets the effort, must not pass for all of them.
FLEET_SLOTS = {
    name: slot._replace(dims=_BY_METIER["age" not in slot.axes :], kept=("age", "year", "metier"))
    for name, slot in _FISHING.items()
} | {
    "effort_share": Slot(
        "share of the year's effort", "", 1, (), ("year", *GROUNDS, "iter"), ("year", *GROUNDS)
    ),
    "quota_share": Slot("share of the stock's quota", "", 1, BY_YEAR, BY_YEAR),
    "effort_by_stock": _BY_STOCK._replace(meaning="effort that uses up the quota", finite=False),
    "choke": _BY_STOCK._replace(meaning="whether the stock set the effort", maximum=1),
}
