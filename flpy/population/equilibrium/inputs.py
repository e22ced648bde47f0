"""The at-age vectors behind reference points: a stock's means over some years."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.arithmetic import filled, in_each_year, mean_over_years, ratio
from flpy.core.assembly import from_plain
from flpy.core.catch_split import assumed_years, is_fished, with_implied_weights, with_split_catch
from flpy.core.checks import Check
from flpy.core.container import labels_of
from flpy.core.errors import InputError, check_integer, warn
from flpy.core.slots import BIOLOGY
from flpy.core.stock import Stock, slot_arrays
from flpy.population.recruitment.pairs import year_labels


def averaged_years(stock: Stock, average: int | Iterable[int] | None) -> np.ndarray:
    """The years asked for, or the last few that have real F.

    The years that ``extend`` adds hold a selection pattern and no numbers, so they do not count.
    """
    if np.iterable(average):
        years = year_labels(average)
        if not years.size or not np.isin(years, stock.years).all():
            raise InputError(
                f"average must name years within {labels.describe(stock.years)}, not {average}."
            )
        return years
    slots = slot_arrays(stock)
    fished = in_each_year(~np.isnan(slots["harvest"]))
    counted = in_each_year(~np.isnan(slots["stock_n"])) & ~assumed_years(slots)
    years = stock.years[fished & counted if (fished & counted).any() else fished]
    if not years.size:
        raise InputError("The stock has no harvest. Reference points need F at age.")
    count = min(3, years.size) if average is None else check_integer("average", average, 1)
    if count > years.size:
        raise InputError(
            f"average is {count}, but the stock has F in only {years.size} years. Give a count, or "
            f"the years as a list or (first, last), such as [{years[-1]}]."
        )
    return years[-count:]


def mean_vectors(stock: Stock, years: np.ndarray) -> tuple[xr.Dataset, list[Check]]:
    """Selectivity, biology, the landed share and catch weights, as (age[, iter]); their checks."""
    window = _Window(stock, years)
    selectivity, check = _selectivity(window, stock)
    vectors = {"selectivity": selectivity}
    vectors |= {slot: window.complete(slot).mean(axis=0) for slot in BIOLOGY}
    vectors |= _catch(window, vectors["selectivity"] > 0)
    if stock.plusgroup is not None and (vectors["m"][-1] == 0).any():
        raise InputError(
            f"m is 0 in the plus group, age {stock.plusgroup}, so the unfished stock would grow "
            "without limit. Give it a natural mortality, or use plusgroup=False."
        )
    variables = {
        name: (("age", "iter"), values) if values.shape[1] > 1 else ("age", values[:, 0])
        for name, values in vectors.items()
    }
    coords = {dim: found for dim, found in labels_of(stock).items() if dim != "year"}
    return xr.Dataset(variables, coords), [window.split_check, check]


class _Window:
    """A stock's slots in some years, as arrays (year, age, iter)."""

    def __init__(self, stock: Stock, years: np.ndarray) -> None:
        self.years, self._labels = years, labels_of(stock) | {"year": years}
        slots, self.split_check = with_split_catch(slot_arrays(stock), stock.years)
        self._slots = with_implied_weights({n: v[years - stock.years[0]] for n, v in slots.items()})

    def __getitem__(self, slot: str) -> np.ndarray:
        return self._slots[slot]

    def refuse(self, slot: str, bad: np.ndarray, remedy: str) -> None:
        if bad.any():
            bad = bad if self[slot].shape[-1] > 1 else bad.max(axis=2, keepdims=True)
            values, where = from_plain(self[slot], self._labels), from_plain(bad, self._labels)
            labels.refuse_where(slot, values, where.values, remedy)

    def complete(self, slot: str, needed: np.ndarray | bool = True) -> np.ndarray:
        remedy = "Reference points need it: fill it in, or choose other years with average=."
        self.refuse(slot, np.isnan(self[slot]) & needed, remedy)
        return self[slot]


def _selectivity(window: _Window, stock: Stock) -> tuple[np.ndarray, Check]:
    """The mean of each year's F over its Fbar, as in FLBRP. Years with no fishing say nothing.

    A nearly closed year can have any F over Fbar. Where one dominates the mean, the mean F over
    the mean Fbar is taken instead, as a projection does.
    """
    f = window.complete("harvest")
    if stock.units["harvest"] == "hr":
        window.refuse("harvest", f >= 1, "A harvest rate must be below 1 to have an F.")
        f = -np.log1p(-f)
    first, last = stock.fbar_ages
    fbar = f[:, (stock.ages >= first) & (stock.ages <= last)].mean(axis=1, keepdims=True)
    if not (fbar > 0).any(axis=0).all():
        raise InputError(
            f"Fbar is 0 throughout {labels.describe(window.years)}, which gives no selectivity. "
            "Choose years with fishing, using average=."
        )
    each = ratio(f, fbar)
    plain, weighted = mean_over_years(each), f.sum(axis=0) / fbar.sum(axis=0)
    dominated = plain.max(axis=0) > 1.5 * weighted.max(axis=0)
    year = window.years[np.nan_to_num(each).max(axis=(1, 2)).argmax()]
    check = Check(
        "no one year dominates the mean selectivity",
        f"{year} does" if dominated.any() else "none does",
        not dominated.any(),
        f"There was little fishing at the Fbar ages in {year}, so its selectivity is extreme. The "
        "years are therefore weighted by their F.",
        "To leave that year out, list the others in average=.",
    )
    return np.where(dominated, weighted, plain), check


def _catch(window: _Window, fished: np.ndarray) -> dict[str, np.ndarray]:
    """The landed share of the catch in numbers, and the weights of what is landed and discarded."""
    landings = filled(window["landings_n"], window["catch_n"])
    discards = filled(window["discards_n"], 0.0)
    total = landings + discards
    landed = filled(mean_over_years(ratio(landings, total)), 1.0)
    vectors = {"landed_share": landed}
    closed = (total == 0).all(axis=1, keepdims=True) | ~is_fished(window["harvest"])
    for slot, needed in (("landings_wt", landed > 0), ("discards_wt", landed < 1)):
        sources = [slot, "catch_wt", "landings_wt", "stock_wt"]
        source = next(name for name in sources if not np.isnan(window[name]).all())
        if source == "stock_wt" and slot == "landings_wt":
            warn("The stock has no catch or landings weights; yield uses stock_wt.")
        share = landings if slot == "landings_wt" else discards
        # A year with no such catch, or whose catch is not in yet, need not have a weight.
        counts = ((share > 0) | np.isnan(share).all(axis=0)) & ~closed
        weights = window.complete(source, needed & fished & counts)
        # Zeros count, as in FLBRP, unless the year was closed and they only stand for no fish.
        no_fish = closed & (weights == 0)
        weights = np.where(no_fish, np.nan, weights) if no_fish.any() else weights
        vectors[slot] = filled(mean_over_years(weights), 0.0)
    return vectors
