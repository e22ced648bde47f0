"""The assumptions for a stock's future years, from means of its recent ones."""

from collections.abc import Mapping

import numpy as np
from xarray import Variable

from flpy.core import limits
from flpy.core.arithmetic import choose, filled, known_mean, ratio, variable, with_values
from flpy.core.assembly import Labels, Part
from flpy.core.checks import warn_of_failures
from flpy.core.errors import warn
from flpy.core.regroup import Slots, assumed_years, with_implied_weights, with_split_catch
from flpy.core.slots import WEIGHTS

_BIOLOGY = ("stock_wt", "m", "mat", "m_spwn", "harvest_spwn")


def extend(
    parts: Mapping[str, Part], shared: Labels, to: int, average: int, fbar_average: int
) -> tuple[dict[str, Part], Labels]:
    """A stock's slots up to the year ``to``, and their labels."""
    sizes = {d: found.size for d, found in shared.items()}
    limits.check_shape("The extended stock", **(sizes | {"year": to - int(shared["year"][0]) + 1}))
    years = np.arange(shared["year"][0], to + 1)
    slots = {name: variable(part) for name, part in parts.items()}
    held = {name: _held(values) for name, values in slots.items()}
    if not any(_open(name, held, years.size).any() for name in (*_BIOLOGY, *WEIGHTS)):
        return dict(parts), shared
    # Years that an earlier extension added hold assumptions, which are not averaged again.
    observed = (held["stock_n"] | held["catch_n"] | ~held["harvest"]) & ~assumed_years(slots)
    real = np.logical_or.accumulate(observed[::-1])[::-1] | ~observed.any()
    past: Slots = {name: values.isel(year=real) for name, values in slots.items()}
    past, check = with_split_catch(past, shared["year"][real])
    warn_of_failures([check])
    future = {name: _biology(name, past[name], average) for name in _BIOLOGY}
    is_needed = _open("harvest", held, years.size).any()
    future["harvest"] = _selection(past["harvest"], fbar_average) if is_needed else Variable((), 0)
    future |= _catches(past, future, average)
    extended = {}
    for name, values in slots.items():
        values = values.pad(year=(0, years.size - sizes["year"]))
        if name in future:
            values = choose(Variable("year", _open(name, held, years.size)), future[name], values)
        extended[name] = with_values(parts[name], values)
    # A slot of weights that was blank is filled from the others, so it takes their units.
    blank = [name for name in WEIGHTS if not (parts[name].values > 0).any()]
    units = [parts[name].units for name in WEIGHTS if name not in blank]
    for name in blank if units else ():
        extended[name] = extended[name]._replace(units=units[-1])
    return extended, shared | {"year": years}


def _held(values: Variable) -> np.ndarray:
    """For each year, whether the slot holds anything."""
    others = tuple(axis for axis, d in enumerate(values.dims) if d != "year")
    return ~np.isnan(values.values).all(axis=others)


def _open(name: str, held: Mapping[str, np.ndarray], years: int) -> np.ndarray:
    """The years to fill: new ones, and those after the fishery's data where the slot is empty."""
    taken = held[name] | held["harvest"] | held["catch_n"] | held["landings_n"]
    if name in ("harvest", "landings_n", "discards_n"):
        # Beside known numbers, a selection pattern or a share would pass for an estimate.
        taken = taken | held["stock_n"]
    last = np.flatnonzero(taken).max(initial=-1)
    return np.arange(years) > last


def _last_years(values: Variable, count: int) -> np.ndarray:
    """The positions of the last years in which the slot holds anything."""
    years = np.flatnonzero(_held(values))
    return years[-count:] if years.size else np.array([-1])


def _recent(values: Variable, count: int) -> Variable:
    return values.isel(year=_last_years(values, count))


def _latest_mean(values: Variable, usable: Variable, count: int) -> Variable:
    """The mean over the last usable years, which may differ by age and iteration."""
    later = usable.sum("year") - (1 * usable).cumsum("year")
    return known_mean(choose(usable & (later < count), values, np.nan), ["year"])


def _biology(name: str, values: Variable, count: int) -> Variable:
    recent = _recent(values, count)
    gaps = np.isnan(recent.values)
    if gaps.any() and not gaps.all():
        warn(f"{name} has missing values in the years averaged; the mean leaves them out.")
    return known_mean(recent, ["year"])


def _selection(harvest: Variable, count: int) -> Variable:
    """Mean F at age over its largest value."""
    within = [d for d in harvest.dims if d not in ("year", "iter")]

    def relative(mean: Variable) -> Variable:
        return ratio(mean, filled(mean, 0.0).max(within))

    mean = known_mean(_recent(harvest, count), ["year"])
    unfished = (mean == 0).all(within)
    if not unfished.any():
        return relative(mean)
    fished = (harvest > 0).any(within)
    if fished.any("year").all():
        warn("There is no fishing in the years averaged; selection is from the last fished years.")
    else:
        warn("harvest is zero in every year, so all ages are taken to be fully selected.")
    earlier = choose(fished.any("year"), relative(_latest_mean(harvest, fished, count)), 1.0)
    return choose(unfished, earlier, relative(mean))


def _landed_share(past: Mapping[str, Variable], count: int) -> Variable:
    """The mean of landings / (landings + discards); NaN at ages that were never caught."""
    landed, discarded = past["landings_n"], filled(past["discards_n"], 0.0)
    both = landed + discarded
    share = ratio(landed, both)
    mean = known_mean(share.isel(year=_last_years(both, count)), ["year"])
    if mean.isnull().any():
        return filled(mean, _latest_mean(share, share.notnull(), count))
    return mean


def _weight(past: Mapping[str, Variable], fate: str, needed: Variable, count: int) -> Variable:
    """A mean weight in the catch. Zeros count, as in FLR, unless they only stand for no fish."""
    weight = past[f"{fate}_wt"]
    fished = (past["catch_n"] > 0) | (past["landings_n"] > 0) | (past["discards_n"] > 0)
    fished = fished.any([d for d in fished.dims if d not in ("year", "iter")])
    mean = known_mean(_recent(choose((weight == 0) & ~fished, np.nan, weight), count), ["year"])
    weighed = (_recent(past[f"{fate}_n"], count) > 0).any("year")
    lacking = needed & (mean.isnull() | ((mean == 0) & ~weighed))
    return choose(lacking, _latest_mean(weight, weight > 0, count), mean) if lacking.any() else mean


def _catches(
    past: Mapping[str, Variable], future: Mapping[str, Variable], count: int
) -> dict[str, Variable]:
    """Landed and discarded shares, and the three weights in the catch."""
    past = with_implied_weights(past)
    share = _landed_share(past, count)
    caught = _weight(past, "catch", Variable((), True), count)
    landed = _weight(past, "landings", share != 0, count)
    discarded = _weight(past, "discards", share < 1, count)
    if share.isnull().any():
        # Without landings or discards, the whole catch is landed at the weight in the catch.
        landed = choose(share.isnull() & (caught > 0), caught, landed)
        share = filled(share, 1.0)
    landed = filled(landed, caught, discarded)
    if (landed.isnull() & (future["harvest"] > 0) & future["stock_wt"].notnull()).any():
        warn("Some fished ages have no weight in the catch; stock_wt is used for them.")
    landed = filled(landed, future["stock_wt"])
    discarded = filled(discarded, caught, landed)
    return {
        "landings_n": share,
        "discards_n": 1 - share,
        "landings_wt": landed,
        "discards_wt": discarded,
        "catch_wt": share * landed + (1 - share) * discarded,
    }
