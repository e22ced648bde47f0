"""What figures and the report call quantities, metrics and units, and how they print numbers."""

import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

MISSING = "n/a"
_NAMES = {
    "ssb": "SSB",
    "fbar": "Fbar",
    "rec": "Recruits",
    "m": "M",
    "b0": "B0",
    "blim": "Blim",
    "bmsy": "BMSY",
    "fmsy": "FMSY",
    "msy": "MSY",
    "b_bmsy": "B / BMSY",
    "f_fmsy": "F / FMSY",
}
_SERIES = _NAMES | {
    "area_ssb": "SSB by area",
    "area_catch": "Catch by area",
    "season_catch": "Catch by season",
}
_UNITS = {"1": "number", "f": "per year", "m": "per year"} | {
    written: word
    for power, word in {3: "thousands", 6: "millions", 9: "billions"}.items()
    for written in (str(10**power), f"1e{power}", f"10^{power}")
}
_METRICS = _NAMES | {
    "aav_cox": "Catch variation",
    "aav_zahner": "Catch variation (Zahner)",
    "iav_deroba": "Catch variation (Deroba)",
    "icv_fischer": "Catch variation (Fischer)",
    "stability_apostolaki": "Catch stability",
    "ssb_bmsy": "SSB / BMSY",
    "yield_msy": "Landings / MSY",
    "catch_biomass": "Catch / biomass",
    "catch_short_term": "Catch, short term",
    "catch_long_term": "Catch, long term",
    **{f"risk{number}": f"Risk {number}" for number in (1, 2, 3)},
}
_SLOTS = {
    "stock_n": "stock numbers",
    "m_spwn": "the share of natural mortality before spawning",
    "harvest_spwn": "the share of fishing before spawning",
    **{f"{part}_n": f"{part} in numbers" for part in ("catch", "landings", "discards")},
    **{f"{part}_wt": f"{part} weight" for part in ("stock", "catch", "landings", "discards")},
    **{f"{part}_total": f"total {part}" for part in ("catch", "landings", "discards")},
}
_IN_CODE = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9.]+)*")
_ASIDES = re.compile(r"; (mean|median) over (years and )?iterations$| \([A-Z][^()]* \d{4}\)")
_OF_F = re.compile(r"(?<![a-z])f(bar|msy)?(?![a-z])|fishing mortality", re.IGNORECASE)
_LONGEST = 130


def number(value: Any) -> str:
    """A number to three significant figures, or whole if it is larger; anything else as it is.

    >>> [number(value) for value in (0.012345, 2.0, 123456.7, 3e-9, 2017, float("nan"))]
    ['0.0123', '2.00', '123,457', '3.00e-09', '2017', 'n/a']
    """
    if value is None or value is pd.NA:
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    if math.isnan(size):
        return MISSING
    if size == 0:
        return "0"
    if not 1e-5 <= size < 1e10:
        return f"{value:.2e}"
    text = f"{value:,.{max(2 - math.floor(math.log10(size)), 0)}f}"
    return re.sub(r"(\.\d{3}\d*?)0*$", r"\1", text)


def join(label: Any) -> str:
    """A label, or the parts of one joined with spaces.

    >>> join(("BB3yr", 0.8, 0.30000000000000004, 1.0))
    'BB3yr 0.8 0.3 1'
    """
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in parts)


def listing(names: Iterable[str]) -> str:
    """Names as in a sentence.

    >>> listing("abc")
    'a, b and c'
    """
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    """A share in whole per cent, which reads 0% or 100% only if it is that.

    >>> [percent(share) for share in (0, 0.001, 0.5, 0.999, 1, 12.5, float("inf"))]
    ['0%', '<1%', '50%', '>99%', '100%', '1,250%', '∞']
    """
    if not math.isfinite(share):
        return "∞" if share > 0 else MISSING
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 - 1e-6 else f"{share:,.0%}"


def uses_f(*texts: str) -> bool:
    """Whether a metric's name or description speaks of fishing mortality.

    >>> uses_f("mean_fbar"), uses_f("Share of years with F above FMSY"), uses_f("Mean effort")
    (True, True, False)
    """
    return any(map(_OF_F.search, texts))


def quantity(name: object) -> str:
    """A slot or series as it is printed: "SSB" for ssb, "Net revenue" for net_revenue."""
    text = str(name).replace("_", " ")
    return _SERIES.get(str(name), text[:1].upper() + text[1:])


def spelt_out(text: object) -> str:
    """A sentence with a stock's slots named in words, and without asides that name flags.

    >>> spelt_out("catch_wt in 1990 is from 1991; mat at age 1 is 0")
    'catch weight in 1990 is from 1991; maturity at age 1 is 0'
    """
    text = re.sub(r" [(\[](flpy \w+ )?--[a-z][^()\[\]]*[)\]]", "", str(text))
    text = re.sub(r"\bmat(?= (in|at|is) )", "maturity", text)
    return re.sub(r"(?<![\w/.])[a-z]+_[a-z]+\b(?!\.\w)", lambda m: _SLOTS.get(m[0], m[0]), text)


def symbol(name: str) -> str:
    """A parameter as it is printed: "MSY" for msy, and any unknown one as it was written."""
    return _NAMES.get(name, name)


def units(written: str) -> str:
    """Units in words: "millions" for 1e6, and "per year" for FLR's f and m."""
    return _UNITS.get(written, written)


def heading(metric: str) -> str:
    """A metric's name for the top of a column. One that is already in words is left alone.

    >>> [heading(name) for name in ("mean_ssb", "risk3_long_term", "P(SSB > Blim)")]
    ['Mean SSB', 'Risk 3, long term', 'P(SSB > Blim)']
    """
    if not _IN_CODE.fullmatch(metric):
        return metric
    for name, start in _METRICS.items():
        if name not in _NAMES and metric.startswith(f"{name}_"):
            return f"{start}, {metric.removeprefix(f'{name}_').replace('_', ' ')}"
    parts = [part if part == "rec" else _NAMES.get(part, part) for part in metric.split("_")]
    return _METRICS.get(metric) or quantity(" ".join(parts))


def metric(name: str, description: str, written_units: str) -> tuple[str, str]:
    """A metric in plain words for an axis, and its units unless those words give them.

    >>> metric("aav", "Variation in catch (Cox et al. 2019); median over iterations", "%")
    ('Variation in catch', '%')
    >>> metric("low", "Mean SSB relative to B0; 0.05 quantile over iterations", "ratio")
    ('Mean SSB relative to B0; 0.05 quantile over iterations', '')
    """
    text = _ASIDES.sub("", description).rstrip(".")
    if text in ("", name) or len(text) > _LONGEST or not _IN_CODE.fullmatch(name):
        text = heading(name)
    implied = {"ratio": "relative to| / ", "probability": "[Ss]hare of|[Pp]robability"}
    is_implied = written_units in implied and re.search(implied[written_units], text)
    return text, "" if is_implied else units(written_units)
