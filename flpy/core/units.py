"""Units of numbers, weights and biomass. Values are never rescaled."""

_COUNTS = {"1": 1.0, "1000": 1e3, "10^3": 1e3, "thousands": 1e3, "1e6": 1e6, "millions": 1e6}
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "kt": 1e6}


def biomass_units(numbers: str, weight: str) -> str:
    """The units of numbers times weight; empty when either is unknown."""
    if numbers not in _COUNTS or weight not in _KILOGRAMS:
        return ""
    kilograms = _COUNTS[numbers] * _KILOGRAMS[weight]
    names = {factor: name for name, factor in _KILOGRAMS.items()}
    return names.get(kilograms, f"{numbers} {weight}")
