"""Closed loops with sexes, seasons and areas, and with several stocks, on one thread.

Each is timed from building the operating model to reading the SSB. The Celtic Sea's fleets are
real and its biology is simulated; it runs in a process of its own, to measure its memory.
"""

import resource
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from closed_loop import SR, catch_rule
from common import REFERENCE, best_times, ple4

import flpy as fl

FOLDER = REFERENCE / "reference" / "structure"
YEARS, RATE = 30, {"cod": 0.35, "had": 0.25}


def parted(stock: fl.Stock) -> fl.Stock:
    """Plaice as 2 sexes in 4 seasons and 4 areas, which differ in F, and between which it moves."""
    areas = list("abcd")
    sexes = xr.DataArray([0.9, 1.1], {"unit": ["f", "m"]})
    seasons = xr.DataArray([0.4, 0.1, 0.2, 0.3], {"season": [1, 2, 3, 4]})
    grounds = xr.DataArray([0.5, 0.8, 1.2, 1.5], {"area": areas})
    each = xr.ones_like(sexes * seasons * grounds)
    return fl.Stock(
        stock_n=stock.stock_n * each / 8,
        harvest=stock.harvest * sexes * seasons * grounds,
        m=stock.m * sexes * each / 4,
        **{name: getattr(stock, name) for name in ("mat", "stock_wt", "catch_wt")},
        movement=xr.DataArray(0.8 * np.eye(4) + 0.05, {"area": areas, "to_area": areas}),
        spawning_season=1,
        fbar_ages=stock.fbar_ages,
    )


def cost_of_structure(iters: int = 20_000) -> None:
    plain, sr = ple4(), fl.StockRecruit("bevholt", **SR)
    procedure = fl.Procedure(estimate=fl.estimate.Shortcut(cv=0.2), rule=catch_rule)

    def job(stock: fl.Stock) -> xr.DataArray:
        om = fl.OperatingModel(stock, sr, years=YEARS, iters=iters, deviates=fl.AR1(0.5, 0.3))
        return fl.simulate(om, procedure, seed=1, threads=1, progress=False).ssb

    one, many = best_times(partial(job, plain), partial(job, parted(plain)), repeats=5)
    steps = iters * YEARS * plain.ages.size
    print(
        f"For each cell and step: plain {one / steps * 1e9:.1f} ns; 2 sexes, 4 seasons and 4 areas "
        f"{many / steps / 32 * 1e9:.1f} ns, which is {many / 32 / one:.2f} times as much"
    )


class CodAndHaddock:
    """Two fleets stop at their first quota. A quota is a share of the SSB of two years before."""

    def __init__(self) -> None:
        table = {p.stem: pd.read_csv(p) for p in (FOLDER / "cod-haddock").glob("*.csv")}
        self.sr = table["recruitment"].set_index("stock")
        self.biology = dict(list(table["stocks"].groupby("stock")))
        self.shares = table["fleets"].set_index(["stock", "fleet"]).to_xarray()
        self.at_age = {
            name: rows.set_index(["fleet", "age"]).drop(columns="stock").to_xarray()
            for name, rows in table["selectivity"].groupby("stock")
        }
        self.stocks = {
            name: fl.Stock(
                ages=rows.age.values,
                years=[2018, 2019],
                harvest=0.3,
                catch_wt=rows.stock_wt.values,
                **{slot: rows[slot].values for slot in ("stock_n", "m", "stock_wt", "mat")},
            )
            for name, rows in self.biology.items()
        }
        self.curves = {
            n: fl.StockRecruit(r.model, a=r.a, b=r.b, lag=r.lag) for n, r in self.sr.iterrows()
        }
        self.fleets = [
            fl.Fleet(
                name=fleet,
                **{
                    s: {n: a[s].sel(fleet=fleet, drop=True) for n, a in self.at_age.items()}
                    for s in self.at_age["cod"]
                },
                **{
                    s: self.shares[s].sel(fleet=fleet).to_series().to_dict()
                    for s in ("catchability", "quota_share")
                },
            )
            for fleet in self.shares.fleet.values.tolist()
        ]

    def with_flpy(self, iters: int, deviates: object = None) -> xr.DataArray:
        given = {"fleets": self.fleets, "deviates": deviates or fl.AR1(0.5), "iters": iters}
        om = fl.OperatingModel(self.stocks, self.curves, years=YEARS, **given)
        rules = {n: fl.Procedure(rule=lambda v, r=r: fl.Catch(r * v.ssb)) for n, r in RATE.items()}
        return fl.simulate(om, fl.Procedure(stocks=rules), seed=1, threads=1, progress=False).ssb

    def noise(self, iters: int) -> np.ndarray:
        return np.random.default_rng(1).lognormal(-0.125, 0.5, (2, YEARS, iters))

    def with_numpy(self, iters: int, newton: bool) -> np.ndarray:
        """Arrays over iterations. Each year's efforts start from the last's.

        They are set to quota over catch per effort until none moves, which serves for any fleets;
        or solved by Newton's method, with the derivatives for these two worked out by hand.
        """
        deviates, stocks = self.noise(iters), []
        ssb, catch = np.empty((2, YEARS + 2, iters)), np.empty((2, 2, YEARS, iters))
        for i, (name, rows) in enumerate(self.biology.items()):
            own, m = self.at_age[name], rows.m.values[:, None]
            s = (own.selectivity * self.shares.catchability.sel(stock=name)).values
            w = (
                own.landed_share * own.landings_wt + (1 - own.landed_share) * own.discards_wt
            ).values
            mature, n = (rows.mat * rows.stock_wt).values, rows.stock_n.values[:, None]
            ssb[i, :2] = mature @ n
            pairs = (s * w)[:, None] * s
            stocks.append((s.T.copy(), s * w, pairs.reshape(4, -1), m, mature, self.sr.loc[name]))
        survivors = [
            r.stock_n.values[:, None] * np.exp(-0.3 - r.m.values[:, None])
            for r in self.biology.values()
        ]
        shares, rates = (
            self.shares.quota_share.values[..., None],
            np.reshape([*RATE.values()], (2, 1, 1)),
        )
        effort = np.zeros((2, iters))
        for year in range(YEARS):
            numbers = []
            for i, (*_, mature, sr) in enumerate(stocks):
                n = np.zeros((len(mature), iters))
                n[1:] = survivors[i][:-1]
                n[-1] += survivors[i][-1]
                spawners = ssb[i, year + 1] if sr.lag else mature @ n
                n[0] = sr.a * np.minimum(spawners, sr.b) * deviates[i, year]
                ssb[i, year + 2] = mature @ n
                numbers.append(n)
            quota = shares * rates * ssb[:, None, year]
            per_effort, slopes = np.empty((2, 2, iters)), np.empty((2, 2, 2, iters))
            for _ in range(500):
                for i, (s, weight, pairs, m, *_) in enumerate(stocks):
                    z = m + s @ effort
                    survivors[i] = numbers[i] * np.exp(-z)
                    mean = (numbers[i] - survivors[i]) / z
                    per_effort[i] = weight @ mean
                    if newton:
                        slopes[i] = (pairs @ ((mean - survivors[i]) / z)).reshape(2, 2, -1)
                limits = quota / per_effort
                first = limits[0] < limits[1]
                miss = np.where(first, *limits) - effort
                if (np.abs(miss) <= 1e-9 * effort).all():
                    break
                if not newton:
                    effort = effort + miss
                    continue
                (a, b), (c, d) = np.where(
                    first[:, None], *(slopes * (limits / per_effort)[:, :, None])
                )
                step = np.array([(1 - d) * miss[0] + b * miss[1], c * miss[0] + (1 - a) * miss[1]])
                effort = effort + step / ((1 - a) * (1 - d) - b * c)
            catch[:, :, year] = per_effort * effort
        return ssb[:, 2:]


def cod_and_haddock(iters: int = 2000) -> None:
    case = CodAndHaddock()
    same = case.with_flpy(50, dict(zip(RATE, case.noise(50), strict=True)))
    for newton in (False, True):
        np.testing.assert_allclose(same, case.with_numpy(50, newton), rtol=1e-7)
    jobs = (partial(case.with_numpy, iters, newton) for newton in (False, True))
    *theirs, ours = best_times(*jobs, partial(case.with_flpy, iters))
    print(f"Cod and haddock, {iters} iterations: flpy {ours * 1e3:.0f} ms")
    for method, taken in zip(("repeated substitution", "Newton's method"), theirs, strict=True):
        print(f"  NumPy by {method} {taken * 1e3:.0f} ms: flpy is {taken / ours:.1f} times as fast")


def celtic_sea() -> None:
    start, folder = time.perf_counter(), FOLDER / "celtic-sea"
    efforts = pd.read_csv(folder / "fleets.csv").rename(columns={"effort_2019": "effort"})
    shares = pd.read_csv(folder / "shares.csv").query("quota_share > 0")
    tables = [efforts[["fleet", "effort"]], shares[["fleet", "stock", "quota_share"]]]
    fleets = fl.read_fleets([folder / "metiers.csv", *tables])
    kinds = [fl.LifeHistory.builtin(name) for name in ("pol", "whg", "bll", "jnd", "ang3", "syc2")]
    kinds = dict(zip(shares.stock.unique(), kinds * 2, strict=True))
    stocks = {name: kind.stock(range(2000, 2021), fbar=0.2) for name, kind in kinds.items()}
    curves = {name: kind.sr for name, kind in kinds.items()}
    om = fl.OperatingModel(stocks, curves, fleets=fleets, years=20, iters=500, deviates=fl.AR1(0.5))
    procedure = fl.Procedure(
        estimate=fl.estimate.Shortcut(cv=0.2),
        rule=fl.rules.ConstantF(0.2),
        implement=fl.implement.Forecast(),
    )
    run = fl.simulate(om, procedure, seed=1, threads=1, progress=False)
    np.testing.assert_allclose(
        (run.fleet_catch / run.fleet_quota).where(run.choke, 1), 1, rtol=1e-7
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{len(stocks)} stocks, {len(fleets)} fleets, 500 iterations and 20 years: "
        f"{time.perf_counter() - start:.1f} s and {peak:.2f} GB"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fl.InputWarning)
    if sys.argv[1:] == ["celtic-sea"]:
        celtic_sea()
    else:
        subprocess.run([sys.executable, __file__, "celtic-sea"], check=True)
        cost_of_structure()
        cod_and_haddock()
