"""Where the ticks of an axis go, and how they read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, MaxNLocator

_SUFFIXES = ((1e12, "T"), (1e9, "B"), (1e6, "M"))


class Amounts(Formatter):
    """0.25, 120,000 or, from a million, 1.5M: never a multiplier at the end of the axis."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        """One number by itself, as under the pointer."""
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Numbers with one suffix and as few decimals as will do for all."""
        numbers = np.asarray(values, float)
        largest = np.abs(numbers).max(initial=0)
        if self.axis is not None and numbers.size > 1:  # ticks beyond the ends are never drawn
            largest = min(largest, np.abs(self.axis.get_view_interval()).max())
        if not 1e-4 <= largest < 1e15:
            return [self.fix_minus(f"{x:.6g}") for x in numbers]
        size, suffix = next((pair for pair in _SUFFIXES if largest >= pair[0]), (1, ""))
        numbers, slack = numbers / size, 1e-10 * largest / size
        places = next(
            (n for n in range(12) if np.abs(numbers.round(n) - numbers).max() < slack), 12
        )
        return [
            self.fix_minus(f"{x:,.{places}f}{suffix}") if x else "0" for x in numbers.round(places)
        ]


class Spaced(MaxNLocator):
    """Round numbers, as many as there is room for."""

    def __init__(self, *, integer: bool = False) -> None:
        steps = [1, 2, 5, 10] if integer else [1, 2, 2.5, 5, 10]
        super().__init__(steps=steps, integer=integer, min_n_ticks=1 if integer else 2)
        self._is_whole = integer

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Limits that differ. A lone year gets its neighbours, not two centuries."""
        return (v0 - 1, v1 + 1) if self._is_whole and v0 == v1 else super().nonsingular(v0, v1)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """The ticks between two limits."""
        axis: Any = self.axis
        # matplotlib counts on labels of about four characters, and spaces rows generously.
        share = 1.3 if axis.axis_name == "y" else 0.65 if max(-vmin, vmax) >= 1e4 else 0.9
        self.set_params(
            nbins=int(np.clip(share * axis.get_tick_space(), 2 + 2 * self._is_whole, 8))
        )
        return super().tick_values(vmin, vmax)


def round_numbers(low: float, high: float) -> list[float]:
    """Those from low to high in the series 1, 2, 5, 10, 20.

    >>> round_numbers(0.3, 10)
    [0.5, 1.0, 2.0, 5.0, 10.0]
    """
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    series = (float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5))
    return [value for value in series if low <= value <= high]


def knee(usual: float, top: float) -> float | None:
    """Where an axis should turn logarithmic, if its top would flatten the usual values.

    A collapsed stock is fished at the ceiling on F, which can be twenty times FMSY.
    """
    if not 0 < usual < top < math.inf:
        return None
    found = round_numbers(usual, 3 * usual)[0]
    return found if top > 3 * found else None
