"""Random closed loops, against the textbook equations written out for one iteration at a time.

The stocks differ in ages, plus group, spawning time, discards, fleets and which slots have
iterations; the procedures in lags, interval, kind of advice, agreed quotas and failed estimates.
"""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import flpy as fl

PAST, FUTURE, ITERS = range(2000, 2006), range(2006, 2013), 3
MAX_FBAR = 2.0
KINDS = {kind.kind: kind for kind in (fl.Catch, fl.Landings, fl.F, fl.HarvestRate)}
FLEETS = ("trawl", "nets")


def random_case(seed):
    """Every array has iterations on its last axis, whether or not they differ."""
    rng = np.random.default_rng(seed)
    count = rng.choice([2, 3, 6])

    def at_age(low, high):
        return rng.uniform(low, high, (count, rng.choice([1, ITERS]))) * np.ones(ITERS)

    def noise(sd, years):
        return dict(zip(years, rng.lognormal(0, sd, (len(years), ITERS)), strict=True))

    def gear():
        landed = at_age(0.3, 1) if rng.integers(2) else at_age(1, 1)
        weights = {"landings_wt": at_age(0.5, 2), "discards_wt": at_age(0.2, 1)}
        return {"selectivity": at_age(0.1, 1), "landed_share": landed, **weights}

    case = SimpleNamespace(ages=np.arange(count) + rng.choice([0, 1, 3]))
    case.plusgroup, low = bool(rng.integers(2)), rng.integers(count)
    case.fbar_rows = slice(low, rng.integers(low, count) + 1)
    late = rng.integers(2)
    case.biology = {"stock_wt": at_age(0.5, 2), "m": at_age(0.1, 0.5), "mat": at_age(0.2, 1)}
    case.biology |= {"m_spwn": at_age(0, late), "harvest_spwn": at_age(0, late)}
    case.gear, case.fleets = gear(), [gear() for _ in FLEETS] if seed % 2 else []
    case.effort, case.allocation = rng.uniform(0.2, 1, 2), [0.3, 0.7] if seed % 4 == 3 else None
    case.stock_n = dict(zip(PAST, rng.uniform(100, 900, (6, count, 1)) * at_age(1, 2), strict=True))
    case.harvest = {year: case.gear["selectivity"] * rng.uniform(0.2, 0.6) for year in PAST}
    case.a, case.b = rng.uniform(800, 1500, ITERS), rng.uniform(50, 400)
    case.deviates, case.error = noise(0.5, FUTURE), noise(0.2, [*PAST, *FUTURE])
    case.vary_m, case.vary_weight, case.overshoot = (noise(0.1, FUTURE) for _ in range(3))
    case.data_lag, case.advice_lag = divmod(seed % 9, 3)
    case.interval, case.kind = int(rng.choice([1, 3])), list(KINDS)[seed // 4 % 4]
    case.agreed = {year: rng.uniform(0, 200) for year in FUTURE[: rng.integers(3)]}
    # Quotas by fleet that cannot be met are cut by a convention, not by the equations.
    hard = 2.5 if case.kind in ("catch", "landings") else 0.9
    case.rates = [0.03, 0.1] if case.allocation else [0.2, hard]
    can_fail = case.data_lag + case.advice_lag > 0 and not case.allocation
    case.failures = {(rng.choice(FUTURE), rng.integers(ITERS)) for _ in range(3 * can_fail)}
    case.block_size, case.threads = int(rng.choice([2, 50])), int(rng.choice([1, 2]))
    return case


def control_rule(kind, ssb, rate):
    if kind in ("catch", "landings"):
        return rate * np.maximum(ssb - 200, 0)
    return rate * np.minimum(ssb / 800, 1)


def baranov(n, f, z):
    return n * f / z * (1 - np.exp(-z))


def labelled(case, values):
    """An array at age, or a dict of arrays by year, with iterations only if they differ."""
    coords = {"year": list(values)} if isinstance(values, dict) else {}
    values = np.array(list(values.values())) if coords else values
    if values.ndim > len(coords) + 1:
        coords["age"] = case.ages
    if (values == values[..., :1]).all():
        return xr.DataArray(values[..., 0], coords)
    return xr.DataArray(values, coords | {"iter": np.arange(1, ITERS + 1)})


def operating_model(case):
    gear, m = case.gear, case.biology["m"]
    caught = {y: baranov(case.stock_n[y], f, f + m) for y, f in case.harvest.items()}
    slots = case.biology | {name: gear[name] for name in ("landings_wt", "discards_wt")}
    slots |= {"stock_n": case.stock_n, "harvest": case.harvest}
    slots["landings_n"] = {y: n * gear["landed_share"] for y, n in caught.items()}
    slots["discards_n"] = {y: n * (1 - gear["landed_share"]) for y, n in caught.items()}
    stock = fl.Stock(
        ages=case.ages,
        years=PAST,
        plusgroup=case.plusgroup,
        fbar_ages=case.ages[case.fbar_rows][[0, -1]].tolist(),
        **{name: labelled(case, values) for name, values in slots.items()},
    )
    fleets = [
        fl.Fleet(name=name, effort=effort, **{k: labelled(case, v) for k, v in gear.items()})
        for name, effort, gear in zip(FLEETS, case.effort, case.fleets, strict=False)
    ]
    return fl.OperatingModel(
        stock,
        fl.StockRecruit("bevholt", a=case.a, b=case.b),
        years=len(FUTURE),
        deviates=labelled(case, case.deviates),
        vary={"m": labelled(case, case.vary_m), "weight": labelled(case, case.vary_weight)},
        fleets=fleets or None,
        agreed=case.agreed,
        max_fbar=MAX_FBAR,
    )


def simulated(case):
    class Failing(fl.estimate.Shortcut):
        def __call__(self, data, truth):
            failed = [(data.year, i - 1) in case.failures for i in data.iters]
            ssb = truth.ssb * case.error[data.year][data.iters - 1]
            return {"ssb": np.where(failed, np.nan, ssb)}

    def rule(view, rate=0.1):
        return KINDS[case.kind](control_rule(case.kind, view.ssb, rate))

    steps = [fl.implement.Error(error=labelled(case, case.overshoot))]
    if case.allocation:
        steps.insert(0, fl.implement.Allocation(dict(zip(FLEETS, case.allocation, strict=True))))
    timing = {name: getattr(case, name) for name in ("data_lag", "advice_lag", "interval")}
    return fl.simulate(
        operating_model(case),
        fl.Procedure(estimate=Failing(), rule=rule, implement=steps, **timing),
        grid={"rate": case.rates},
        seed=1,
        keep=["stock_n"],
        block_size=case.block_size,
        threads=case.threads,
    )


class Year:
    """One year of one iteration. F is (fleet, age)."""

    def __init__(self, case, i, year, numbers):
        self.n, self.rows = numbers, case.fbar_rows
        vars(self).update({name: values[:, i] for name, values in case.biology.items()})
        gears = case.fleets if case.fleets and year in FUTURE else [case.gear]
        gear = {name: np.array([g[name][:, i] for g in gears]) for name in case.gear}
        growth = case.vary_weight[year][i] if year in FUTURE else 1
        self.m = self.m * (case.vary_m[year][i] if year in FUTURE else 1)
        self.stock_wt = self.stock_wt * growth
        self.landed = growth * gear["landed_share"] * gear["landings_wt"]
        self.caught = self.landed + growth * (1 - gear["landed_share"]) * gear["discards_wt"]
        usual = gear["selectivity"] * case.effort[: len(gears), None]
        self.pattern = usual / usual.sum(axis=0)[self.rows].mean()

    def exploitable(self):
        joint = self.pattern.sum(axis=0)
        return np.sum(self.n * self.stock_wt * joint / joint.max())

    def by_fleet(self, kind, f):
        if kind == "fbar":
            return f[:, self.rows].mean(axis=1)
        weight = self.landed if kind == "landings" else self.caught
        taken = np.sum(baranov(self.n, f, f.sum(axis=0) + self.m) * weight, axis=1)
        return taken / self.exploitable() if kind == "harvest_rate" else taken

    def ssb(self, f):
        deaths = f.sum(axis=0) * self.harvest_spwn + self.m * self.m_spwn
        return np.sum(self.n * self.stock_wt * self.mat * np.exp(-deaths))

    def outcome(self, f):
        totals = {kind: self.by_fleet(kind, f).sum() for kind in KINDS}
        return totals | {"ssb": self.ssb(f), "stock_n": self.n}

    def f_for(self, kind, target, shares):
        """The F that meets a target: all fleets in step, or each taking its share."""
        if not target:
            return 0 * self.pattern
        if shares is not None:
            f, wanted = 0.01 * self.pattern, target * np.array(shares)
            while not np.allclose(found := self.by_fleet(kind, f), wanted, rtol=1e-12, atol=0):
                f = f * (wanted / found)[:, None]
                assert f.max() < 10
            return f

        def miss(fbar):
            return self.by_fleet(kind, fbar * self.pattern).sum() - target

        fbar = MAX_FBAR if miss(MAX_FBAR) < 0 else brentq(miss, 0, MAX_FBAR, xtol=1e-14)
        return fbar * self.pattern

    def survivors(self, f, plusgroup):
        alive = self.n * np.exp(-f.sum(axis=0) - self.m)
        older = np.append(0, alive[:-1])
        older[-1] += plusgroup * alive[-1]
        return older


def recruit_and_fish(case, i, year, now, history, advice):
    """Put the recruits into the year, and give its F. At age 0 each depends on the other.

    Starting from too many recruits finds the lowest F that meets the advice.
    """
    lag, now.n[0] = case.ages[0], 1e6
    for _ in range(500):
        f = None if lag else now.f_for(*advice)
        ssb = history[year - lag]["ssb"] if lag else now.ssb(f)
        before, now.n[0] = now.n[0], case.a[i] * ssb / (case.b + ssb) * case.deviates[year][i]
        if lag or abs(now.n[0] - before) < 1e-11 * before:
            return now.f_for(*advice)
    raise AssertionError("The recruits did not settle.")


def by_hand(case, i, rate):
    """What each projected year of one iteration comes to."""
    history = {}
    for year in PAST:
        now, f = Year(case, i, year, case.stock_n[year][:, i]), case.harvest[year][None, :, i]
        history[year] = now.outcome(f)
    decisions, kind, shares = FUTURE[len(case.agreed) :: case.interval], None, None
    for year in FUTURE:
        now = Year(case, i, year, now.survivors(f, case.plusgroup))
        seen = year - case.advice_lag - case.data_lag
        if year in case.agreed:
            kind, value = "catch", case.agreed[year]
        elif year in decisions and (seen, i) in case.failures:
            if kind != case.kind:
                kind, value = case.kind, history[seen][case.kind]
        elif year in decisions:
            if seen == year:
                unfished = recruit_and_fish(case, i, year, now, history, ("fbar", 0, None))
                history[year] = now.outcome(unfished)
            estimate = history[seen]["ssb"] * case.error[seen][i]
            kind, value = case.kind, control_rule(case.kind, estimate, rate)
            shares = case.allocation
        done = kind, value * case.overshoot[year][i], shares
        f = recruit_and_fish(case, i, year, now, history, done)
        history[year] = now.outcome(f) | {"advice": value, "fleet_catch": now.by_fleet("catch", f)}
    return [history[year] for year in FUTURE]


@pytest.mark.filterwarnings("ignore::flpy.InputWarning")
@pytest.mark.parametrize("seed", range(16))
def test_a_random_closed_loop_follows_the_textbook_equations(seed):
    case = random_case(seed)
    run = simulated(case)
    names = ["ssb", "catch", "landings", "fbar", "advice", "stock_n"]
    names += ["fleet_catch"] if case.fleets else []
    expected = [[by_hand(case, i, rate) for i in range(ITERS)] for rate in case.rates]
    for name in names:
        found = run[name].transpose("rate", "iter", "year", ...)
        wanted = [[[year[name] for year in years] for years in lanes] for lanes in expected]
        np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9, err_msg=name)
