"""What the readers of years-by-ages programs share. Every matrix here is (year, age)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import limits
from flpy.core.errors import InputError
from flpy.core.fleet import Fleet
from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.management.observe.surveys import AgeSurvey, BiomassSurvey

#: The years whose mean stands for the future, as in ``Stock.extend``.
RECENT = 3
#: An index with no value for longer than this, and than twice its usual gap, has ended.
_LAPSE = 5
#: The largest sd of a log error that is simulated. It leaves no signal in an index.
_NOISE = 3
UNITS_ASSUMED = "The file states no units; numbers are labelled as thousands and weights as kg."


@dataclass(frozen=True)
class Fishery:
    """One fleet's past. Each part broadcasts to (year, age).

    ``f`` is all that the fleet kills, and ``landed`` the share of those fish that is landed. The
    weights of landings and discards are ``catch_wt`` unless they are given.
    """

    name: str
    f: np.ndarray
    catch_wt: Any
    landed: Any = 1.0
    landings_wt: Any = None
    discards_wt: Any = None

    def by_fate(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """F and the mean weight, for the catch, the landings and the discards."""
        fates = {
            "catch": (1.0, None),
            "landings": (self.landed, self.landings_wt),
            "discards": (1 - np.asarray(self.landed), self.discards_wt),
        }
        return {
            fate: (
                np.where(self.f == 0, 0.0, self.f * share),
                np.broadcast_to(self.catch_wt if weight is None else weight, self.f.shape),
            )
            for fate, (share, weight) in fates.items()
        }


def weighted(values: Any, weights: Any) -> np.ndarray:
    """The weighted mean along the first axis; a plain mean where the weights are all 0."""
    values, weights = np.broadcast_arrays(values, weights)
    weights = np.where(weights.sum(axis=0) > 0, weights, np.isfinite(values))
    with np.errstate(invalid="ignore"):
        return np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)


def run_of(dimension: str, labels: Any) -> np.ndarray:
    """Years or ages as integers, which must follow one another."""
    labels = np.ravel(labels)
    limits.check_shape("it", **{dimension: labels.size})
    is_whole = labels.size and abs(labels[0]) < 1e6 and labels[0] % 1 == 0
    if not is_whole or (np.diff(labels) != 1).any():
        raise InputError(f"its {dimension}s are not whole numbers that follow one another.")
    return labels.astype(int)


def stock_from(
    years: np.ndarray,
    ages: np.ndarray,
    n: np.ndarray,
    fisheries: Sequence[Fishery],
    biology: Mapping[str, Any],
    **settings: Any,
) -> Stock:
    """The stock, with the catches of Baranov's equation summed over the fleets.

    ``biology`` has ``m``, ``mat`` and ``stock_wt``, and maybe ``m_spwn`` and ``harvest_spwn``; each
    broadcasts to (year, age). ``settings`` go to ``Stock``: ``fbar_ages``, ``units`` and the like.
    """
    f = np.sum([fishery.f for fishery in fisheries], axis=0)
    for name, values in {"numbers": n, "F": f, "M": biology["m"]}.items():
        if not np.isfinite(values).all():
            raise InputError(f"it has missing or infinite {name} at age.")
    z = f + biology["m"]
    exposed = n * np.divide(-np.expm1(-z), z, np.ones(z.shape), where=z > 0)
    slots = {"stock_n": n, "harvest": f, **biology}
    fates = [fishery.by_fate() for fishery in fisheries]
    for fate in fates[0]:
        rates, weights = np.stack([fleet[fate] for fleet in fates], axis=1)
        slots[f"{fate}_n"] = exposed * rates.sum(axis=0)
        slots[f"{fate}_wt"] = weighted(weights, rates)
    settings |= {name: np.broadcast_to(values, n.shape).T for name, values in slots.items()}
    return Stock(ages=ages, years=years, **settings)


def fleets_from(stock: Stock, fisheries: Sequence[Fishery]) -> list[Fleet]:
    """The fleets as they fished in the stock's last years; none if there is only one.

    A fleet's effort is its largest F at age. One that has stopped has no effort, and the pattern
    of the last years in which it fished.
    """
    fished = [fishery for fishery in fisheries if (fishery.f > 0).any()]
    if len(fished) < 2:
        return []
    fleets = []
    names = distinct([fishery.name for fishery in fished])
    for name, fishery in zip(names, fished, strict=True):
        recent = fishery.f[-RECENT:].mean(axis=0)
        last = np.flatnonzero(fishery.f.any(axis=1))[-RECENT:]
        rows: Any = slice(-RECENT, None) if recent.any() else last
        fates, pattern = fishery.by_fate(), fishery.f[rows].mean(axis=0)
        weights: dict[str, Any] = {}
        for fate in ("landings", "discards"):
            rate, weight = (part[rows] for part in fates[fate])
            mean = weighted(weight, (rate > 0) & np.isfinite(weight))
            weights[f"{fate}_wt"] = np.where(np.isfinite(mean), mean, stock.stock_wt.values[:, -1])
        landed = weighted(np.broadcast_to(fishery.landed, fishery.f.shape)[rows], fishery.f[rows])
        fleets.append(
            Fleet(
                name=name,
                ages=stock.ages,
                selectivity=pattern / pattern.max(),
                effort=recent.max(),
                landed_share=np.nan_to_num(landed, nan=1.0).clip(0, 1),
                units={slot: stock.units[slot] for slot in weights},
                **weights,
            )
        )
    return fleets


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with its position after any that has been used before."""
    return [f"{n} ({i + 1})" if n in names[:i] else n for i, n in enumerate(names)]


def series_from(
    stock: Stock, values: Mapping[str, Any], *, f_name: str | None = None
) -> dict[str, xr.DataArray]:
    """Estimates or their errors, as series with ``units`` and a ``long_name``.

    The keys are any of ``ssb``, ``rec``, ``f``, ``catch``, ``landings`` and ``biomass``. Each
    series starts in the stock's first year, and may end before or after its last. One that is all
    missing is left out. ``f_name`` says what F is, if it is not the stock's Fbar.
    """
    mass = stock.biomass().attrs.get("units", "")
    meanings = {
        "ssb": ("spawning stock biomass", stock.ssb_units),
        "rec": (f"recruits at age {stock.ages[0]}", stock.units["stock_n"]),
        "f": (f_name or "mean F at ages {}-{}".format(*stock.fbar_ages), "f"),
        "catch": ("catch", stock.catch().attrs.get("units", "")),
        "landings": ("landings", stock.landings().attrs.get("units", "")),
        "biomass": ("total biomass at the start of the year", mass),
    }
    return {
        name: xr.DataArray(
            np.array(series, float),
            {"year": stock.years[0] + np.arange(len(series))},
            "year",
            name=name,
            attrs=dict(zip(("long_name", "units"), meanings[name], strict=True)),
        )
        for name, series in values.items()
        if np.isfinite(series).any()
    }


def index_from(
    name: str, years: np.ndarray, values: np.ndarray, ages: Any = None, **settings: Any
) -> Index | None:
    """An index by year, or (year, age) with ``ages``, from its first value to its last.

    Values that are not above 0 are missing, and an index without any is None. ``settings`` go to
    ``Index``, with a ``cv`` shaped like the values.
    """
    values = np.where((values > 0) & np.isfinite(values), values, np.nan)
    seen = np.flatnonzero(np.isfinite(values).reshape(len(values), -1).any(axis=1))
    if not seen.size:
        return None
    rows = slice(seen[0], seen[-1] + 1)
    if settings.get("cv") is not None:
        cv = np.where(np.isfinite(values), settings["cv"], np.nan)
        settings["cv"] = cv[rows].T
    return Index(values[rows].T, name=name, years=years[rows], ages=ages, **settings)


def continued(
    index: Index, stock: Stock, notes: list[str], *, catchability: Any, sd: Any, **settings: Any
) -> dict[str, Any]:
    """``{name: observer}``, which reports the index in the past and goes on with it.

    The fitted index is the median of its lognormal error, whose log has the standard deviation
    ``sd``. A survey made every few years keeps its turn. One that has ended gives ``{}`` and a
    note. ``settings`` go to ``AgeSurvey`` or ``BiomassSurvey``.
    """
    values = index.index if index.is_biomass else index.index.max("age")
    seen = index.years[np.isfinite(values.values)]
    gaps = np.diff(seen)[-3:]
    every = int(gaps[0]) if gaps.size > 1 and (gaps == gaps[0]).all() else 1
    if stock.years[-1] - seen[-1] > max(_LAPSE, 2 * every):
        notes.append(f"{index.name} ended in {seen[-1]}, and is not continued.")
        return {}
    if np.max(sd) > _NOISE:
        notes.append(
            f"{index.name} has a log error with an sd of up to {np.max(sd):.2g}, as when tiny "
            f"values stand for zeros. It continues with at most {_NOISE}."
        )
        sd = np.minimum(sd, _NOISE)
    if every > 1:
        settings |= {"every": every, "every_from": int(seen[-1])}
    settings |= {"past": index, "name": index.name, "catchability": catchability, "sd": sd}
    kind = BiomassSurvey if index.is_biomass else AgeSurvey
    return {index.name: kind(bias_correct=False, **settings)}


def by_age(stock: Stock, values: Any) -> xr.DataArray:
    """Values labelled with the stock's ages."""
    return xr.DataArray(np.array(values, float), {"age": stock.ages}, "age")
