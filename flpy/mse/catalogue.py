"""The series that a simulation can keep: their meaning, units and extra dimension."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flpy.core.errors import InputError, unknown
from flpy.core.units import biomass_units
from flpy.mse.operating_model import OperatingModel


class Series(NamedTuple):
    meaning: str
    units: str = ""
    dimension: str | None = None
    dtype: type = float


# {biomass}, {numbers} and {weight} stand for the stock's own units.
STANDARD = {
    "ssb": Series("Spawning stock biomass", "{biomass}"),
    "biomass": Series("Total biomass at the start of the year", "{biomass}"),
    "rec": Series("Recruits", "{numbers}"),
    "fbar": Series("Mean fishing mortality", "f"),
    "catch": Series("Catch", "{biomass}"),
    "landings": Series("Landings", "{biomass}"),
    "discards": Series("Discards", "{biomass}"),
    "estimate": Series("Estimated SSB behind this year's decision", "{biomass}"),
    "rule_output": Series("What the rule gave for this year"),
    "advice": Series("Advice in force"),
    "shortfall": Series("The advice could not be met", dtype=bool),
    "failed": Series("The estimate behind this year's decision failed", dtype=bool),
}
BY_FLEET = {
    "effort": Series("Fishing effort", "", "fleet"),
    "fleet_catch": Series("Catch by fleet", "{biomass}", "fleet"),
    "fleet_landings": Series("Landings by fleet", "{biomass}", "fleet"),
}
ON_REQUEST = {
    "ssb_unfished": Series("SSB with the same luck and no fishing", "{biomass}"),
    "stock_n": Series("Numbers at age", "{numbers}", "age"),
    "harvest": Series("Fishing mortality at age", "f", "age"),
    "catch_n": Series("Numbers caught", "{numbers}", "age"),
    "m": Series("Natural mortality", "m", "age"),
    "stock_wt": Series("Weight in the stock", "{weight}", "age"),
}


def known_series(oms: Iterable[OperatingModel]) -> dict[str, Series]:
    """Every series that these operating models can give, with the units that they share."""
    models = list(oms)
    found = [om.stock.units for om in models]
    kinds = {
        "numbers": {units["stock_n"] for units in found},
        "weight": {units["stock_wt"] for units in found},
        "biomass": {biomass_units(units["stock_n"], units["stock_wt"]) for units in found},
    }
    shared = {kind: units.pop() if len(units) == 1 else "" for kind, units in kinds.items()}
    built_in = STANDARD | BY_FLEET | ON_REQUEST
    series = {name: s._replace(units=s.units.format(**shared)) for name, s in built_in.items()}
    for part in (part for om in models for part in om._attach):
        for name, units in part.units.items():
            if name in built_in:
                raise InputError(f"An attachment reports {name!r}, as the stock does. Rename it.")
            series[name] = Series(name.replace("_", " ").capitalize(), units)
    return series


def series_to_keep(
    oms: Sequence[OperatingModel], keep: Sequence[str] | str | None, with_metrics: bool
) -> dict[str, Series]:
    """The standard series unless there are metrics, and whatever is asked for."""
    series = known_series(oms)
    names = []
    if not with_metrics:
        fleets = {tuple(fleet.name for fleet in om.fleets) for om in oms}
        unwanted = ON_REQUEST if len(fleets) == 1 and fleets != {()} else ON_REQUEST | BY_FLEET
        names = [name for name in series if name not in unwanted]
    for name in [keep] if isinstance(keep, str) else keep or ():
        if name not in series:
            raise unknown("series to keep", name, series)
        names.append(name)
    return {name: series[name] for name in names}
