"""What each slot of a stock means, its default units and its legal range."""

import math
from typing import NamedTuple


class Slot(NamedTuple):
    meaning: str
    units: str
    maximum: float = math.inf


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
    "catch_total": Slot("reported catch", "t"),
    "landings_total": Slot("reported landings", "t"),
    "discards_total": Slot("reported discards", "t"),
    "stock_total": Slot("reported stock biomass", "t"),
}

SLOTS = AT_AGE | TOTALS
