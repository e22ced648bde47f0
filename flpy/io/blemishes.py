"""Values in a file that lie outside their slot's range: which are read, and as what."""

import numpy as np
import xarray as xr

from flpy.core.errors import warn
from flpy.core.labels import refuse_where
from flpy.core.text.numbers import MISSING_CODES
from flpy.io.contents import blaming

#: The slots that are proportions, each with the highest stray value that is read as 1.
PROPORTIONS = {"mat": 1.2, "landed_fraction": 1.2, "m_spwn": 1.5, "harvest_spwn": 1.5}
#: Smoothing and rounding may take a proportion up to here, in any number of cells.
ROUNDED_ONE = 1.05
_CELLS_NAMED = 3


def _are_stray(bad: np.ndarray, values: np.ndarray) -> bool:
    """Whether cells are at most a tenth of those with values, or half if they are all alike."""
    share = 0.5 if np.unique(values[bad]).size == 1 else 0.1
    return bad.sum() <= share * np.isfinite(values).sum()


def _cells(name: str, array: xr.DataArray, bad: np.ndarray, outcome: str) -> str:
    """A few cells by their labels, and the extent of the rest."""
    places = np.argwhere(bad)
    labels = [(dimension, array[dimension].values) for dimension in array.dims]
    listed = []
    firsts = np.unique(array.values[bad], return_index=True)[1]
    # The lowest value, the highest, and then the first cells.
    shown = list(dict.fromkeys([firsts[0], firsts[-1], *range(min(len(places), _CELLS_NAMED))]))
    for place in places[sorted(shown[:_CELLS_NAMED])]:
        where = ", ".join(f"{d} {axis[i]}" for (d, axis), i in zip(labels, place, strict=True))
        listed.append(f"{array.values[tuple(place)]:.7g}{' at ' * bool(where)}{where}")
    text = f"{name} is {'; '.join(listed)}"
    if len(places) > _CELLS_NAMED:
        spans = (
            f"{d}s {axis[i.min()]} to {axis[i.max()]}" if np.ptp(i) else f"{d} {axis[i[0]]}"
            for (d, axis), i in zip(labels, places.T, strict=True)
        )
        text += f"; and so on, within {' and '.join(spans)}"
    count = "It is" if len(places) == 1 else f"{len(places)} such values are"
    return f"{text}. {count} read as {outcome}"


def mend(
    name: str, array: xr.DataArray, source: str, notes: list[str] | None = None
) -> xr.DataArray:
    """A slot without its blemishes, each kind of which gives a warning and is added to ``notes``.

    Codes such as -1, infinities and stray negative values become missing. Values just below 0
    become 0, and proportions a little above 1 become 1. A slot that is further out is refused.
    """
    values = array.values.copy()
    coded = np.isinf(values) | np.isin(values, MISSING_CODES)
    values[coded] = np.nan
    scale = np.max(values, where=values > 0, initial=0)
    values[(values < 0) & (values > -min(1e-9 * max(scale, 1), 0.01))] = 0  # floating-point error
    negative = values <= -0.01 * min(scale, 1)
    negative &= values < 0
    with blaming(source):
        # Discards and totals are often worked out by subtraction, or from codes for missing.
        is_derived = name.startswith("discards") or name.endswith("_total")
        if not (is_derived or _are_stray(negative, values)):
            remedy = (
                f"{negative.sum()} of its {np.isfinite(values).sum()} values are negative, too "
                "many to read as missing. If they are logs, take their exponential; if they stand "
                "for missing, write NA."
            )
            refuse_where(name, array, negative, remedy)
        if name in PROPORTIONS:
            values[(values > 1) & (values < 1 + 1e-6)] = 1
            is_stray = _are_stray(values > ROUNDED_ONE, values)
            remedy = "It must be a proportion, from 0 to 1."
            remedy += " If it is in per cent, divide it by 100." * bool(2 < scale <= 105)
            highest = PROPORTIONS[name] if is_stray else ROUNDED_ONE
            refuse_where(name, array, values > highest, remedy)
    for bad, value, outcome in (
        (coded | negative, np.nan, "missing"),
        ((values < 0) & ~negative, 0, "0"),
        ((values > 1) & (name in PROPORTIONS), 1, "1"),
    ):
        if bad.any():
            values[bad] = value
            note = _cells(name, array, bad, outcome)
            warn(f"{source}: {note}.")
            if notes is not None:
                notes.append(note)
    return array.copy(data=values)
