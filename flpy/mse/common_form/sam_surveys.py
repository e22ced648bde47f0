"""The indices and the catch at age in a SAM fit, and the observers that continue them."""

from typing import Any

import numpy as np
import xarray as xr

from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.management.observe.catches import CatchAtAge
from flpy.management.observe.surveys import AgeSurvey, BiomassSurvey
from flpy.mse.common_form import common
from flpy.mse.common_form.arrays import Arrays

_CATCHES, _AT_AGE, _ONE_NUMBER = (0, 7), 2, 3
_BY_AGE = (0, _AT_AGE)
_NOT_INDICES = {5.0: "tagging data", 6.0: "indices of spawning components"}
#: What a one-number index follows, by its ``keyBiomassTreat``.
_FOLLOWS = {0.0: "ssb", 1.0: "catch", 2.0: "fishable biomass", 3.0: "catch", 4.0: "landings"}
_FOLLOWS |= {5.0: "biomass", 6.0: "numbers", 10.0: "Fbar"}


def surveys_of(
    data: Arrays,
    conf: Arrays,
    parameters: tuple[Arrays, Arrays],
    stock: Stock,
    names: list[str],
    obs_cov: list[np.ndarray],
    fitted: np.ndarray,
    notes: list[str],
) -> tuple[dict[str, Index], dict[str, Any], dict[str, Any]]:
    """By name: the real indices, the observers that continue them, and those of all the data.

    ``parameters`` are the estimates, and either the same again or their draws.
    """
    if "logobs" not in data:
        notes.append("The file holds no observations, so it gives no indices.")
        return {}, {}, {}
    logs = data.shaped("logobs", None)
    year, fleet, age = data.shaped("aux", logs.size, None).T[:3]
    columns = {"log": logs, "weight": data.get("weight"), "fitted": fitted}
    indices: dict[str, Index] = {}
    surveys: dict[str, Any] = {}
    observers: dict[str, Any] = {}
    catch: dict[str, Any] = {}
    has_one_catch, correlated = np.isin(data["fleetTypes"], _CATCHES).sum() == 1, []
    unread: dict[str, list[str]] = {}
    for place, (name, kind) in enumerate(zip(names, data["fleetTypes"], strict=True)):
        rows = (fleet == place + 1) & np.isin(year, stock.years)
        rows &= np.isin(age, stock.ages) | (kind not in _BY_AGE)
        if (kind in _CATCHES and not has_one_catch) or not rows.any():
            continue
        if kind not in (*_BY_AGE, _ONE_NUMBER):
            what = _NOT_INDICES.get(kind, f"fleets of SAM's type {kind:g}")
            unread.setdefault(what, []).append(name)
            continue
        at = (age[rows] - stock.ages[0]).astype(int) if kind in _BY_AGE else np.zeros(1, int)
        seen = slice(at.min(), at.max() + 1)
        tables = {key: np.full((stock.years.size, stock.ages.size), np.nan) for key in columns}
        for key, values in columns.items():
            if values is not None and values.shape == logs.shape:
                tables[key][(year[rows] - stock.years[0]).astype(int), at] = values[rows]
        tables = {key: table[:, seen] for key, table in tables.items()}
        survey = _Survey(conf, parameters[0], place, seen, (len(names), stock.ages.size))
        sd = survey.sd(tables["weight"], tables["fitted"])
        values, cv = np.exp(tables["log"]), np.sqrt(np.expm1(sd**2))
        settings: dict[str, Any] = {"timing": _timing(data, place), "kind": "numbers"}
        if kind in _BY_AGE:
            settings |= {"ages": stock.ages[seen], "plusgroup": survey.counts_older(stock)}
        else:
            follows = _FOLLOWS.get(conf.number("keyBiomassTreat", 0, place), "another quantity")
            values, cv, settings["kind"] = values[:, 0], cv[:, 0], follows
        index = common.index_from(name, stock.years, values, cv=cv, **settings)
        if index is None:
            continue
        recent = _recent(sd, np.isfinite(tables["log"]))
        correlation = _mean_correlation(obs_cov[place : place + 1])
        if kind in _CATCHES:
            spread = np.zeros(stock.ages.size)
            spread[seen] = recent
            own = {"sd": spread, "correlation": correlation, "bias_correct": False}
            catch["catch_n"] = CatchAtAge(past=index, **own)  # type: ignore[arg-type]
            continue
        indices[name] = index
        if index.kind not in ("ssb", "biomass", "numbers"):
            notes.append(f"{name} is an index of {index.kind}, and is not continued.")
            continue
        drawn = _Survey(conf, parameters[1], place, seen, survey.shape)
        options: dict[str, Any] = {
            "catchability": _setting(np.exp(drawn.keyed("logFpar", "keyLogFpar", 0)), index),
            "exponent": _setting(np.exp(drawn.keyed("logQpow", "keyQpow", 0)), index),
            "sd": _setting(recent, index),
        }
        if kind == _ONE_NUMBER:
            options |= {"quantity": index.kind, "at_spawning": index.kind == "ssb"}
            options |= {} if index.kind == "ssb" else {"exponent": 1.0}
        else:
            options["correlation"] = correlation
        surveys |= common.continued(index, stock, notes, **options)
        observers[name] = surveys.get(name) or _ended(index, options)
        correlated += [name] if name in surveys and options.get("correlation") else []
    notes += [f"flpy does not read {what}: {', '.join(own)}." for what, own in unread.items()]
    if correlated:
        notes.append(
            f"The errors of {', '.join(correlated)} continue with one correlation between all "
            "ages, the mean of SAM's."
        )
    return indices, surveys, observers | catch


def _setting(values: np.ndarray, index: Index) -> Any:
    """Values by age, or by age and iteration, as an observer takes them."""
    if not np.ptp(values):
        return float(values.flat[0])
    if values.ndim == 1:
        return values
    iters = ("iter", np.arange(1, values.shape[1] + 1))
    if index.is_biomass:
        return xr.DataArray(values[0], [iters])
    return xr.DataArray(values, [("age", index.ages), iters])


def _ended(index: Index, options: dict[str, Any]) -> Any:
    """An observer that reports an index in its own years, and no more."""
    kind = BiomassSurvey if index.is_biomass else AgeSurvey
    settings = {name: options[name] for name in options.keys() & {"quantity", "at_spawning"}}
    return kind(past=index, name=index.name, end=int(index.years[-1]), **settings)


class _Survey:
    """One fleet's parameters, at the ages that it sees."""

    def __init__(self, conf: Arrays, pl: Arrays, place: int, seen: slice, shape: tuple) -> None:
        self.conf, self.pl, self.place, self.seen, self.shape = conf, pl, place, seen, shape

    def keyed(self, name: str, key: str, otherwise: float) -> np.ndarray:
        keys = self.conf.shaped(key, *self.shape)[self.place, self.seen]
        return self.pl.keyed(name, keys, otherwise)

    def counts_older(self, stock: Stock) -> bool:
        is_last = self.seen.stop == stock.ages.size
        if np.size(self.conf.get("maxAgePlusGroup", 1)) == 1:  # older fits have one, the stock's
            return is_last and stock.plusgroup is not None
        return bool(self.conf.number("maxAgePlusGroup", place=self.place))

    def sd(self, weight: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """The standard deviation of each log observation, (year, age)."""
        level = self.keyed("logSdLogObs", "keyVarObs", np.nan)
        variance = np.exp(2 * level)
        if "predVarObsLink" in self.conf:
            link = self.keyed("predVarObs", "predVarObsLink", np.nan)
            linked = np.log1p(np.exp(level + np.expm1(link) * fitted))
            variance = np.where(np.isnan(link), variance, linked)
        given = weight if self.conf.number("fixVarToWeight", 0, self.place) else variance / weight
        return np.sqrt(np.where(weight > 0, given, variance))


def _timing(data: Arrays, place: int) -> tuple[float, float]:
    keys = ["sampleTimes"] if "sampleTimes" in data else ["sampleTimesStart", "sampleTimesEnd"]
    ends = np.clip([data.number(key, place=place) for key in keys], 0, 1)
    return float(ends[0]), float(ends[-1])


def _recent(sd: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """By age, the root mean square over the last years observed; 0 at an age that never was."""
    observed = observed & np.isfinite(sd)
    last = observed & (observed[::-1].cumsum(axis=0)[::-1] <= common.RECENT)
    return np.sqrt(np.nan_to_num(common.weighted(sd**2, last)))


def _mean_correlation(matrices: list[np.ndarray]) -> float:
    for matrix in matrices:
        if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 1:
            scale = np.sqrt(np.diag(matrix))
            pairs = (matrix / np.outer(scale, scale))[np.triu_indices(scale.size, 1)]
            return float(np.nan_to_num(pairs.mean()).clip(0, 1))
    return 0.0
