"""The North Sea plans, against the same plans written out in plain NumPy."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import flpy as fl
from flpy import implement, rules

SR = fl.StockRecruit("bevholt", a=1200, b=300)
YEARS, ITERS = np.arange(2021, 2033), 6
BLIM, BPA, FPA = 560, 750, 0.4
LIMIT = rules.ChangeLimit(up=0.25, down=0.2, above=rules.Trigger())


def multipliers(seed, sd, years):
    values = np.random.default_rng(seed).lognormal(0, sd, (len(years), ITERS))
    return xr.DataArray(values, {"year": years, "iter": np.arange(1, ITERS + 1)})


DEVIATES, ERRORS = multipliers(1, 0.7, YEARS), multipliers(2, 0.2, np.arange(2019, 2033))


@pytest.fixture(scope="module")
def om(small_stock):
    return fl.OperatingModel(
        small_stock, SR, years=YEARS.size, deviates=DEVIATES, refpts={"blim": BLIM}
    )


def plan(form="A", target=0.45, trigger=900.0, **options):
    stop = {"above": rules.Trigger()} if form == "A" else {"bpa": BPA, "fpa": FPA}
    usual = {
        "estimate": fl.estimate.Shortcut(error=ERRORS),
        "rule": rules.ICESPlan(target, trigger, blim=BLIM, form=form),
        "implement": [implement.Forecast(), LIMIT, implement.BankAndBorrow(0.1, **stop)],
    }
    return fl.Procedure(**usual | options)


def by_hand(stock, form, target, trigger, iteration):
    """One iteration's TACs and catches, and which branches of the plan it went through."""
    weight, selection = stock.stock_wt.values[:, 0], np.array([0.2, 0.6, 1, 1, 1, 1])
    mature = weight * stock.mat.values[:, 0]

    def survivors(n, f, recruits):
        alive = n * np.exp(-f * selection - 0.2)
        return np.r_[recruits, alive[:-2], alive[-2] + alive[-1]]

    def catch(n, f):
        z = f * selection + 0.2
        return weight @ (n * f * selection / z * (1 - np.exp(-z)))

    def f_for(n, amount):
        return brentq(lambda f: catch(n, f) - amount, 0, 4, xtol=1e-14)

    n = dict(zip(stock.years, stock.stock_n.values.T, strict=True))
    f = dict(zip(stock.years, stock.fbar().values, strict=True))
    tac, bank, loan, found, met = stock.catch().sel(year=2019).item(), 0, 0, [], set()
    for year in YEARS:
        error = ERRORS.sel(year=year - 2, iter=iteration).item()
        recruits = error * np.exp(np.mean([np.log(n[y][0]) for y in range(2009, year - 3)]))
        ahead = survivors(error * n[year - 2], f[year - 2], recruits)
        ahead = survivors(ahead, f[year - 2], recruits)
        ssb = mature @ ahead
        wanted = target * min(1, ssb / trigger)
        if ssb < BLIM:
            wanted = {"A": wanted, "B": 0.25 * target, "C": max(wanted, 0.25 * target)}[form]
            met.add("below blim")
        advised = catch(ahead, wanted)
        tac = np.clip(advised, 0.8 * tac, 1.25 * tac) if ssb >= trigger else advised
        needs = f_for(ahead, tac)
        is_poor = needs > FPA or mature @ survivors(ahead, needs, recruits) < BPA
        stops = ssb < trigger if form == "A" else ssb < BPA and is_poor
        met |= {"limited" if tac != advised else "free", "stopped" if stops else "moved"}
        fished, moved = tac + bank - loan, 0 if stops else 0.1 * tac
        bank, loan = (moved, 0) if year % 2 else (0, moved)
        fished += loan - bank
        spawners = mature @ n[year - 1]
        born = 1200 * spawners / (300 + spawners) * DEVIATES.sel(year=year, iter=iteration).item()
        n[year] = survivors(n[year - 1], f[year - 1], born)
        f[year] = f_for(n[year], fished)
        found.append((tac, fished))
    return np.array(found).T, met


@pytest.mark.parametrize("form", "ABC")
def test_a_grid_of_plans_is_the_plans_written_out(small_stock, om, form):
    grid, met = {"target": [0.3, 0.55], "trigger": [650.0, 2500.0]}, set()
    run = fl.simulate(om, plan(form), grid=grid, seed=1)
    for target in grid["target"]:
        for trigger in grid["trigger"]:
            for iteration in range(1, ITERS + 1):
                (tac, fished), own = by_hand(small_stock, form, target, trigger, iteration)
                where, met = {"target": target, "trigger": trigger, "iter": iteration}, met | own
                assert_allclose(run.advice.sel(where), tac, rtol=1e-8)
                assert_allclose(run.catch.sel(where), fished, rtol=1e-8)
    assert met == {"below blim", "limited", "free", "stopped", "moved"}


@pytest.mark.parametrize(
    ("form", "low"), [("A", [0.04, 0.16]), ("B", [0.1, 0.1]), ("C", [0.1, 0.16])]
)
def test_the_three_shapes(form, low):
    rule = rules.ICESPlan(0.4, 1000, blim=500, form=form, indicator="ssb")
    x, f = rule.then(rules.Multiplier(1, below=rules.Trigger())).plot().lines[0].get_data()
    assert_allclose(np.interp([100, 400, 600, 1200], x, f), [*low, 0.24, 0.4])


def test_blocks_threads_and_a_file_change_nothing(small_stock, tmp_path):
    vary = {"biology": fl.PastYears(5), "selectivity": fl.AR1(0.2)}
    om = fl.OperatingModel(small_stock, SR, years=8, iters=20, deviates=fl.AR1(0.7), vary=vary)
    forecast = implement.Forecast(selectivity=[0.1, 0.5, 1, 1, 1, 1], intermediate=fl.F(0.3))
    other = plan(rule=rules.ices_msy(trigger=900, blim=BLIM, fmsy=0.5, forecast=forecast))
    for procedure in (plan("B"), other):
        procedure = procedure.replace(estimate=fl.estimate.Shortcut(0.2))
        procedure.to_netcdf(tmp_path / "plan.nc")
        options = {"grid": {"trigger": [700.0, 900.0]}, "seed": 1}
        whole = fl.simulate(om, procedure, threads=1, **options)
        parts = fl.simulate(om, fl.load(tmp_path / "plan.nc"), threads=2, block_size=7, **options)
        assert_array_equal(whole.catch, parts.catch)


def test_the_limit_follows_a_tuned_trigger(om):
    mean = "mean_ssb"
    goal = fl.simulate(om, plan(trigger=1100.0), seed=1).performance([mean]).iloc[0, 0]
    tuned = fl.tune(om, plan(), {"trigger": (900.0, 1500.0)}, target={mean: goal}, seed=1)
    trigger = tuned.procedure.rule.trigger
    point = {"above": trigger, "indicator": rules.Projected("ssb")}
    steps = [rules.ChangeLimit(up=0.25, down=0.2, **point), implement.BankAndBorrow(**point)]
    stated = plan(trigger=trigger, implement=[implement.Forecast(), *steps])
    found = fl.simulate(om, stated, seed=1).performance([mean]).iloc[0, 0]
    assert found == pytest.approx(goal, rel=5e-3)


def test_a_limit_reads_the_ssb_that_the_rule_read(om):
    def catch(**indicator):
        limit = rules.ChangeLimit(0.1, above=800, **indicator)
        return fl.simulate(om, plan(implement=[implement.Forecast(), limit]), seed=1).catch

    assert_array_equal(catch(), catch(indicator=rules.Projected("ssb")))
    assert not np.allclose(catch(), catch(indicator="ssb"))


def test_transfers_go_on_while_a_tac_holds_and_stop_after_a_failure(small_stock):
    def estimate(data):
        return {"ssb": np.nan if data.year == 2023 else 1.0}

    om = fl.OperatingModel(small_stock, SR, years=8, agreed={2021: 150})
    step = implement.BankAndBorrow(first="borrow")
    procedure = fl.Procedure(
        estimate=estimate, rule=rules.ConstantCatch(100), implement=step, interval=3
    )
    with pytest.warns(fl.InputWarning, match="1 of 3 estimates failed"):
        run = fl.simulate(om, procedure, seed=1)
    assert_allclose(run.advice.squeeze(), [150, *[100] * 7])
    assert_allclose(run.catch.squeeze(), [150, 110, 80, 120, 90, 100, 100, 110])


def test_advice_on_real_data_is_the_tac(small_stock):
    procedure = plan(estimate=None, trigger=300.0)
    advice = fl.advise(procedure, small_stock, previous=100)
    assert advice.value == 125
    assert advice.basis["may be banked or borrowed"] == 12.5
    low = fl.advise(plan(estimate=None, trigger=3000.0), small_stock, previous=1)
    assert low.value > 1.25
    assert low.basis["may be banked or borrowed"] == 0


def test_mistakes_are_named(om):
    with pytest.raises(fl.InputError, match="Only a quota can be banked"):
        fl.simulate(om, plan(implement=implement.BankAndBorrow()))
    tiers = rules.Tiered([rules.ConstantF(0.1), rules.HockeyStick(0.3, 900)], [500])
    with pytest.raises(fl.InputError, match="must follow a rule with one trigger"):
        fl.simulate(om, plan(rule=tiers))
    with pytest.raises(fl.InputError, match="give blim="):
        rules.ICESPlan(0.3, 900, form="B")
    with pytest.raises(fl.InputError, match="both bpa= and fpa="):
        implement.BankAndBorrow(bpa=100)


def test_the_standard_figure_boxes_the_best_safe_plan(om, tmp_path):
    grid = {"trigger": [600.0, 900.0, 1500.0], "target": [0.1, 0.25, 0.4, 0.7]}
    run = fl.simulate(om, plan(), grid=grid, seed=1)
    late = slice(2023, None)
    catch = run.catch.sel(year=late).median(["year", "iter"]).values
    is_risky = (run.ssb.sel(year=late) < BLIM).mean("iter").max("year").values > 0.05
    panel = run.plot("plans").axes[0]

    def cells(mark):
        boxes = (patch for patch in panel.patches if patch.get_gid() == mark)
        return {(round(box.get_y() + 0.5), round(box.get_x() + 0.5)) for box in boxes}

    assert 0 < is_risky.sum() < is_risky.size
    assert cells("risky") == set(zip(*is_risky.nonzero(), strict=True))
    assert cells("best") == {np.unravel_index(np.argmax(catch * ~is_risky), catch.shape)}
    assert_allclose([float(text.get_text()) for text in panel.texts], catch.ravel(), rtol=5e-3)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Ftarget", "Btrigger")
    assert "<h2>Ftarget by Btrigger</h2>" in run.report(tmp_path / "r.html").read_text("utf-8")


def test_decisions_in_listed_years(small_stock, tmp_path):
    om, seen = fl.OperatingModel(small_stock, SR, years=15, iters=3, deviates=fl.AR1(0.5)), []

    def rule(view):
        seen.append(view.year)
        return fl.Catch(view.year - 1900.0)

    run = fl.simulate(om, fl.Procedure(rule=rule, interval=[2026, 2032, 2028, 2040]), seed=1)
    assert seen == [2026, 2028, 2032]
    last = small_stock.catch().sel(year=2020).item()
    assert_allclose(run.advice.sel(iter=1), [*[last] * 6, 126, 126, *[128] * 4, *[132] * 3])
    assert run.settings["decisions"].item() == 3

    listed = fl.Procedure(rule=rules.HockeyStick(0.3, 900), interval=range(2020, 2035, 3))
    listed.to_netcdf(tmp_path / "p.nc")
    grid = {"interval": {"listed": fl.load(tmp_path / "p.nc").interval, "every 3": 3}}
    table = fl.simulate(om, listed, grid=grid, seed=1).performance(["mean_catch", "icv_fischer"])
    assert_array_equal(*table.values)
    with pytest.raises(fl.InputError, match="must be from 2020 to 2034"):
        fl.simulate(om, listed.replace(interval=[2, 3]))
