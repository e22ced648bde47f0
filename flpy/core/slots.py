"""What each slot of a container means, its default units, its axes and its legal range."""

import math
from typing import NamedTuple

BY_AGE = ("age", "year", "iter")
BY_YEAR = ("year", "iter")


class Slot(NamedTuple):
    meaning: str
    units: str
    maximum: float = math.inf
    #: How the axes of a plain array are read.
    axes: tuple[str, ...] = BY_AGE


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

FLEET_SLOTS = {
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
