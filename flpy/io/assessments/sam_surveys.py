"""The indices in a SAM fit, and the observers that continue them."""

from typing import Any

import numpy as np

from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.io.assessments import common
from flpy.io.assessments.r_parts import Parts

_CATCHES, _AT_AGE, _ONE_NUMBER = (0, 7), 2, 3
_NOT_INDICES = {5.0: "tagging data", 6.0: "indices of spawning components"}
#: What a one-number index follows, by its ``keyBiomassTreat``.
_FOLLOWS = {0.0: "ssb", 1.0: "catch", 2.0: "fishable biomass", 3.0: "catch", 4.0: "landings"}
_FOLLOWS |= {5.0: "biomass", 6.0: "numbers", 10.0: "Fbar"}


def surveys_of(
    data: Parts,
    conf: Parts,
    pl: Parts,
    stock: Stock,
    names: list[str],
    obs_cov: list[np.ndarray],
    fitted: np.ndarray,
    notes: list[str],
) -> tuple[dict[str, Index], dict[str, Any]]:
    """The real indices and their observers, by name."""
    if "logobs" not in data:
        notes.append("The file holds no observations, so it gives no indices.")
        return {}, {}
    logs = data.shaped("logobs", None)
    year, fleet, age = data.shaped("aux", logs.size, None).T[:3]
    columns = {"log": logs, "weight": data.get("weight"), "fitted": fitted}
    indices: dict[str, Index] = {}
    surveys: dict[str, Any] = {}
    correlated = []
    unread: dict[str, list[str]] = {}
    for place, (name, kind) in enumerate(zip(names, data["fleetTypes"], strict=True)):
        rows = (fleet == place + 1) & np.isin(year, stock.years)
        rows &= np.isin(age, stock.ages) | (kind != _AT_AGE)
        if kind in _CATCHES or not rows.any():
            continue
        if kind not in (_AT_AGE, _ONE_NUMBER):
            what = _NOT_INDICES.get(kind, f"fleets of SAM's type {kind:g}")
            unread.setdefault(what, []).append(name)
            continue
        at = (age[rows] - stock.ages[0]).astype(int) if kind == _AT_AGE else np.zeros(1, int)
        seen = slice(at.min(), at.max() + 1)
        tables = {key: np.full((stock.years.size, stock.ages.size), np.nan) for key in columns}
        for key, values in columns.items():
            if values is not None and values.shape == logs.shape:
                tables[key][(year[rows] - stock.years[0]).astype(int), at] = values[rows]
        tables = {key: table[:, seen] for key, table in tables.items()}
        survey = _Survey(conf, pl, place, seen, (len(names), stock.ages.size))
        sd = survey.sd(tables["weight"], tables["fitted"])
        values, cv = np.exp(tables["log"]), np.sqrt(np.expm1(sd**2))
        settings: dict[str, Any] = {"timing": _timing(data, place), "kind": "numbers"}
        if kind == _AT_AGE:
            settings |= {"ages": stock.ages[seen], "plusgroup": survey.counts_older(stock)}
        else:
            follows = _FOLLOWS.get(conf.number("keyBiomassTreat", 0, place), "another quantity")
            values, cv, settings["kind"] = values[:, 0], cv[:, 0], follows
        index = common.index_from(name, stock.years, values, cv=cv, **settings)
        if index is None:
            continue
        indices[name] = index
        if index.kind not in ("ssb", "biomass", "numbers"):
            notes.append(f"{name} is an index of {index.kind}, and is not continued.")
            continue
        own = {
            "catchability": np.exp(survey.keyed("logFpar", "keyLogFpar", 0)),
            "exponent": np.exp(survey.keyed("logQpow", "keyQpow", 0)),
            "sd": _recent(sd, np.isfinite(tables["log"])),
        }
        options: dict[str, Any] = {k: v if np.ptp(v) else float(v[0]) for k, v in own.items()}
        if kind == _ONE_NUMBER:
            options |= {"quantity": index.kind, "at_spawning": index.kind == "ssb"}
            options |= {} if index.kind == "ssb" else {"exponent": 1.0}
        else:
            options["correlation"] = _mean_correlation(obs_cov[place : place + 1])
        surveys |= common.continued(index, stock, notes, **options)
        correlated += [name] if name in surveys and options.get("correlation") else []
    notes += [f"flpy does not read {what}: {', '.join(own)}." for what, own in unread.items()]
    if correlated:
        notes.append(
            f"The errors of {', '.join(correlated)} continue with one correlation between all "
            "ages, the mean of SAM's."
        )
    return indices, surveys


class _Survey:
    """One fleet's parameters, at the ages that it sees."""

    def __init__(self, conf: Parts, pl: Parts, place: int, seen: slice, shape: tuple) -> None:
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


def _timing(data: Parts, place: int) -> tuple[float, float]:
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
