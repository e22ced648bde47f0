"""What figures and the report call quantities and units."""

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
_UNITS = {"1": "number", "f": "per year", "m": "per year"} | {
    written: word
    for power, word in {3: "thousands", 6: "millions", 9: "billions"}.items()
    for written in (str(10**power), f"1e{power}", f"10^{power}")
}


def quantity(name: object) -> str:
    """A slot or series as it is printed: "SSB" for ssb, "Net revenue" for net_revenue."""
    text = str(name).replace("_", " ")
    return _NAMES.get(str(name), text[:1].upper() + text[1:])


def units(written: str) -> str:
    """Units in words: "millions" for 1e6, and "per year" for FLR's f and m."""
    return _UNITS.get(written, written)
