"""The population in a WHAM fit, from either of its layouts."""

import numpy as np

from flpy.core.errors import Caution, InputError
from flpy.core.stock import Stock
from flpy.io.assessments.r_parts import Parts, member
from flpy.io.r.stream import RObject
from flpy.mse.common_form import common


class WhamFit:
    """A fit's arrays over the years of data, in the layout of WHAM 2.

    That has numbers by (stock, region, year, age), and F by (fleet, year, age). The older layout
    has no stocks or regions, and puts the year first.
    """

    def __init__(self, item: RObject) -> None:
        self.item = item
        self.data, self.rep = Parts.of(item, "input", "data"), Parts.of(item, "rep")
        self.pars = Parts.of(item, "parList")
        self.years = common.run_of("year", Parts.of(item).shaped("years", None))
        self.is_new = self.rep["NAA"].ndim == 4
        count = self.rep["NAA"].shape[-1]
        labels = [label.rstrip("+") for label in member(item, "ages.lab").strings]
        first = int(labels[0]) if labels and labels[0].isdecimal() else 1
        self.ages = common.run_of("age", first + np.arange(count))
        self.n, self.f = self.by_cell("NAA"), self.by_fleet("FAA")
        self.fbar = np.sort(self.data.shaped("Fbar_ages", None)).astype(int) - 1
        self.seasons = self.data.get("fracyr_seasons", np.ones(1))
        is_steady = np.all(self.data.get("fleet_seasons", 1) == 1)
        self.is_pooled = self.n.shape[:2] != (1, 1) or not is_steady

    def _cut(self, name: str, values: np.ndarray, axis: int) -> np.ndarray:
        if values.shape[axis] < self.years.size:
            raise InputError(f"its {name} does not cover all its years.")
        return values.take(np.arange(self.years.size), axis)

    def by_cell(self, name: str) -> np.ndarray:
        """A reported array, (stock, region, year, age)."""
        values = self.rep.shaped(name, *[None] * (3 if self.is_new else 1), self.ages.size)
        return self._cut(name, values if self.is_new else values[None, None], 2)

    def by_fleet(self, name: str) -> np.ndarray:
        """A reported array, (fleet or index, year, age)."""
        values = self.rep.shaped(name, None, None, self.ages.size)
        return self._cut(name, values if self.is_new else values.swapaxes(0, 1), 1)

    def by_year(self, parts: Parts, name: str, columns: int) -> np.ndarray:
        """A matrix (year, column), or a vector as its one column."""
        shape = (None,) if parts[name].ndim == columns == 1 else (None, columns)
        return self._cut(name, parts.shaped(name, *shape).reshape(-1, columns), 0)

    def time_of(self, name: str, seasons: str, columns: int) -> np.ndarray:
        """The share of the year, (year, column), from a season and the time since it began."""
        starts = np.r_[0, np.cumsum(self.seasons)]
        season = self.data.get(seasons, np.ones(1)).astype(int)
        return (starts[season - 1] + self.by_year(self.data, name, columns)).clip(0, 1)

    def weights(self, use: str, count: int) -> np.ndarray:
        """The weights for the stocks' ``ssb``, the ``fleets`` or the ``indices``."""
        parts, name = (self.rep, "pred_waa") if "pred_waa" in self.rep else (self.data, "waa")
        parts.shaped(name, None, None, self.ages.size)
        pointers = self.data.shaped(f"waa_pointer_{use}", count)
        return self._cut(name, parts.keyed(name, pointers - 1, np.nan), 1)

    def names(self, kind: str, count: int) -> list[str]:
        """The names of the fleets, the indices, the stocks or the regions."""
        given = member(self.item, "input", f"{kind}_names").strings
        numbered = [f"{kind}_{place + 1}" for place in range(count)]
        return common.distinct(given if len(given) == count and all(given) else numbered)

    def printed(self) -> dict[str, np.ndarray]:
        """SSB, recruits, Fbar and catch over all stocks and regions, with any projected years."""
        ssb, catch, fbar = (
            self.rep[name].reshape(len(self.rep[name]), -1)
            for name in ("SSB", "pred_catch", "Fbar")
        )
        recruits = self.rep["NAA"][..., 0]
        # From version 2 the last column of Fbar is the total. Before, the columns were regions.
        has_total = fbar.shape[1] > self.n.shape[1]
        return {
            "ssb": ssb.sum(axis=1),
            "rec": recruits.reshape(-1, recruits.shape[-1]).sum(axis=0),
            "f": fbar[:, -1] if has_total else fbar.sum(axis=1),
            "catch": catch.sum(axis=1),
        }

    def stock(self, name: str, notes: list[str]) -> tuple[Stock, list[common.Fishery]]:
        """The whole population as one stock, and its fleets."""
        stocks, regions = self.n.shape[:2]
        mat = self.data.shaped("mature", *[stocks] * self.is_new, None, self.ages.size)
        mat = self._cut("mature", mat.reshape(stocks, -1, self.ages.size), 1)
        weight, n, f = self.weights("ssb", stocks), self.n.sum(axis=(0, 1)), self.f
        if self.is_pooled:
            notes.append(
                Caution(
                    f"WHAM's stocks ({stocks}), regions ({regions}) and seasons "
                    f"({self.seasons.size}) are pooled into one stock, with the same numbers, "
                    "catch at age and SSB."
                )
            )
            # The chances of being alive in each region, or dead of each cause, a year later.
            fates = self.rep.shaped("annual_Ps", stocks, None, self.ages.size, None, None)
            alive = self._cut("annual_Ps", fates, 1)[..., :regions, :regions].sum(axis=-1)
            z = -np.log(np.einsum("srya,syar->ya", self.n, alive) / n)
            f = self.by_fleet("pred_CAA") * z / (n * -np.expm1(-z))
            m, spawners = (z - f.sum(axis=0)).clip(0), self.by_fleet("NAA_spawn")
            time = (np.log(n / spawners.sum(axis=0)) / z).clip(0, 1)
            mass = spawners * weight
            weight = mass.sum(axis=0) / (n * np.exp(-z * time))
            mat = common.weighted(mat, mass).clip(0, 1)
        else:
            other = self.by_year(self.rep, "L", 1) if "L" in self.rep else 0
            m, weight, mat = self.by_cell("MAA")[0, 0] + other, weight[0], mat[0]
            time = self.time_of("fracyr_SSB", "spawn_seasons", 1)
        fleets = zip(self.names("fleet", len(f)), f, self.weights("fleets", len(f)), strict=True)
        fisheries = [common.Fishery(*parts) for parts in fleets]
        biology = {"m": m, "mat": mat, "stock_wt": weight, "m_spwn": time, "harvest_spwn": time}
        fbar_ages = tuple(map(int, self.ages[self.fbar[[0, -1]]]))
        stock = common.stock_from(
            self.years, self.ages, n, fisheries, biology, name=name, fbar_ages=fbar_ages
        )
        return stock, fisheries

    def process_error(self, notes: list[str]) -> tuple[np.ndarray, float]:
        """The marginal sd of log numbers by age, and the autocorrelation of recruitment."""
        data, pars, cells = self.data, self.pars, self.n.shape[:2]
        level = data["NAA_re_model" if self.is_new else "n_NAA_sigma"].reshape(-1, 1, 1)
        if not level.any():
            return np.zeros(self.ages.size), 0.0
        if self.is_new:
            sd = np.exp(pars.shaped("log_NAA_sigma", *cells, self.ages.size))
            rho = np.tanh(pars.shaped("trans_NAA_rho", *cells, None) / 2)
        else:
            pointers = data.shaped("NAA_sigma_pointers", self.ages.size)
            sd = np.exp(pars.keyed("log_NAA_sigma", pointers - 1, np.nan))[None, None]
            rho = np.tanh(pars.shaped("trans_NAA_rho", 2))[None, None]
        by_age, by_year = rho[..., :1] * (level > 1), rho[..., 1:2]
        is_apart = data.number("decouple_recruitment", 0)
        own = rho[..., 2:] if is_apart else by_year
        recruits = sd[..., :1] / np.sqrt((1 - own**2) * (1 if is_apart else 1 - by_age**2))
        older = sd[..., 1:] * (level > 1) / np.sqrt((1 - by_age**2) * (1 - by_year**2))
        if (older * rho[..., :2].any(axis=-1, keepdims=True)).any():
            notes.append("WHAM's errors in survival are correlated; flpy draws them independently.")
        if older.any() and data.number("bias_correct_pe", 0):
            notes.append(
                "WHAM gave the error in survival a mean of 1; flpy gives it a median of 1."
            )
        shares = self.n[:, :, -1].reshape(-1, self.ages.size)
        sd = np.concatenate([recruits, older], axis=-1).reshape(shares.shape)
        return common.weighted(sd, shares), float(common.weighted(own.ravel(), shares[:, 0]))
