"""What must hold for any stock with sexes, seasons and areas."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from tests.engine.random_stocks import (
    COORDS,
    NEW,
    SR,
    drawn,
    plain_stock,
    random_fleets,
    random_stock,
    shares,
    split,
    total,
)

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")

TARGETS = [
    {"catch": 900},
    {"fbar": 0.45},
    {"effort": 1.3},
    {"harvest_rate": 0.2},
    {"ssb_next": 2500, "max_fbar": 2},
    {"ssb_end": 2000},
    {"catch": 1e6, "max_fbar": 1.5},
    {"catch": fl.Ratio(1.1), "min_fbar": 0.3},
    {"fbar": 0.6, "max_catch": 1000},
    {"catch": 0},
]


@pytest.mark.parametrize("seed", range(len(TARGETS)))
def test_identical_parts_change_no_projection(seed):
    plain = plain_stock(seed, first_age=seed % 2)
    options = {"deviates": fl.AR1(0.4), "iters": 3 + 17 * (seed % 3), "seed": 1, **TARGETS[seed]}
    options["vary"] = {"m": fl.AR1(0.1)}
    whole = fl.project(plain.extend(to=2026), SR, **options).sel(year=(2021, 2025))
    parted = fl.project(split(plain, seed).extend(to=2026), SR, **options).sel(year=(2021, 2025))
    assert_allclose(total(parted.ssb().sel(season=1)), whole.ssb(), rtol=1e-8)
    assert_allclose(total(parted.catch()), whole.catch(), rtol=1e-8, atol=1e-9)
    assert_allclose(parted.collapse().harvest, whole.harvest, rtol=1e-7, atol=1e-12)
    assert (parted.shortfall == whole.shortfall).all()


PROCEDURES = {
    "forecast": fl.Procedure(
        estimate=fl.estimate.Shortcut(cv=0.2),
        rule=fl.rules.HockeyStick(target=0.3, trigger=3000),
        implement=[fl.implement.Forecast(), fl.implement.Error(cv=0.1)],
    ),
    "same year": fl.Procedure(
        rule=lambda view: fl.HarvestRate(0.2 + 1e-6 * view.biomass), data_lag=0, advice_lag=0
    ),
    "limited": fl.Procedure(
        rule=lambda view: fl.Catch(0.3 * view.exploitable_biomass, min_fbar=0.2),
        implement=fl.implement.EffortLimit(effort=1.2, increase=0.1),
    ),
}


@pytest.mark.parametrize("name", PROCEDURES)
def test_identical_parts_change_no_closed_loop(name):
    plain, kept = plain_stock(3), ("stock_n", "harvest", "catch_n", "m", "ssb_unfished")
    whole, parted = (
        fl.simulate(
            fl.OperatingModel(stock, SR, years=8, iters=20, deviates=fl.AR1(0.5)),
            PROCEDURES[name],
            seed=2,
            keep=kept,
        )
        for stock in (plain, split(plain, 4))
    )
    for series in ("ssb", "biomass", "rec", "fbar", "catch", "advice", "shortfall", *kept):
        assert_allclose(getattr(parted, series), getattr(whole, series), rtol=1e-7, err_msg=series)


@pytest.mark.parametrize("seed", range(4))
def test_movement_conserves_fish(seed):
    stock = random_stock(seed, m=drawn(np.random.default_rng(0), 0, 0, "season")).extend(to=2026)
    fished = fl.project(stock, fl.StockRecruit("geomean", a=700), fbar=0.3 * (seed % 2))
    alive = total(fished.stock_n.sel(NEW).sel(season=1, age=slice(2, None))).sum("age")
    caught = total(fished.catch_n.sel(NEW)).sum("age")
    assert_allclose(alive[1:], alive[:-1].values + 700 - caught[:-1].values, rtol=1e-12)


def by_hand(stock, fleets, efforts):
    """The order of events, written out with labels. Gives SSB and catches by year."""
    last = stock.sel(year=2020).dataset.squeeze("year", drop=True)

    def next_season(n, season):
        if season == 3:
            n = n.shift(age=1, fill_value=0) + n.where(n.age == 6, 0)
        moved = (n * stock.movement.sel(season=season, drop=True)).sum("area")
        return moved.rename(to_area="area")

    final = last.sel(season=3, drop=True)
    n = next_season(final.stock_n * np.exp(-final.harvest - final.m), 3)
    ssb, catches = [stock.ssb().sel(year=2020, season=2).sum().item()], []
    for effort in efforts:
        recruits, caught = 3000 * ssb[-1] / (400 + ssb[-1]), np.zeros(2)
        for season in (1, 2, 3):
            now = last.sel(season=season, drop=True)
            n = n + recruits * stock.rec_share.sel(season=season, drop=True) * (n.age == 1)
            f = [
                e * x.effort_share.sel(season=season, drop=True) * x.catchability * x.selectivity
                for e, x in zip(effort, fleets, strict=True)
            ]
            z = now.m + sum(f)
            if season == 2:
                spawners = n * now.stock_wt * now.mat * np.exp(-0.6 * sum(f) - 0.3 * now.m)
                ssb.append(spawners.sum().item())
            for k, x in enumerate(fleets):
                weight = (
                    x.landed_share * x.landings_wt.sel(season=season) + (1 - x.landed_share) * 0.3
                )
                caught[k] += (n * f[k] / z * (1 - np.exp(-z)) * weight).sum().item()
            n = next_season(n * np.exp(-z), season)
        catches.append(caught)
    return ssb[1:], np.array(catches)


@pytest.mark.parametrize("seed", range(2))
def test_fleets_take_their_quotas_in_the_stated_order_of_events(seed):
    stock, fleets = random_stock(seed), random_fleets(seed)
    fished, found = fl.project_fleets(stock.extend(to=2023), SR, fleets, catch={"A": 900, "B": 400})
    ssb, catches = by_hand(stock, fleets, np.column_stack([x.effort for x in found.values()]))
    assert_allclose(catches, [[900, 400]] * 3, rtol=1e-9)
    assert_allclose(total(fished.ssb().sel(NEW).sel(season=2)), ssb, rtol=1e-12)
    assert_allclose(total(found["B"].catch()), 400, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_fbar_and_the_truth_at_age_are_those_of_the_collapsed_stock(seed):
    stock, fleets = random_stock(seed), random_fleets(seed)
    pooled = fl.project_fleets(stock.extend(to=2025), SR, fleets, fbar=0.5).stock.collapse()
    assert_allclose(pooled.fbar().sel(NEW), 0.5, rtol=1e-9)
    kept = ("stock_n", "harvest", "catch_n", "m", "stock_wt")
    om = fl.OperatingModel(stock, SR, fleets=fleets, years=5)
    run = fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(0.5), advice_lag=0), keep=kept)
    assert_allclose(run.biomass[:, 0], pooled.biomass().sel(NEW), rtol=1e-8)
    for name in kept:
        expected = getattr(pooled, name).sel(NEW)
        assert_allclose(getattr(run, name)[..., 0], expected, rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
def test_what_an_observer_sees_by_age_gives_the_true_ssb_and_catch(seed):
    def observer(truth):
        early = truth.m * truth.m_spwn + truth.harvest * truth.harvest_spwn
        if not truth.is_past:
            ssb = truth.total(truth.stock_wt * truth.mat * np.exp(-early))
            seen.append([ssb / truth.ssb, truth.total(truth.catch_wt, truth.catch_n) / truth.catch])

    seen, om = [], fl.OperatingModel(random_stock(seed), SR, fleets=random_fleets(seed), years=4)
    fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(0.4), observe=observer))
    assert_allclose(seen, np.ones((4, 2, 1)), rtol=1e-9)


def test_a_projected_stock_passes_the_check_on_its_catch():
    fished = fl.project(random_stock(0).extend(to=2030), SR, fbar=0.8)
    assert fished.checks.loc["numbers and F give the last catch", "value"] == "1.000 of it in 2030"


def loop(rule, implement=None, **options):
    om = fl.OperatingModel(random_stock(1), SR, fleets=random_fleets(1), years=4, **options)
    return fl.simulate(om, fl.Procedure(rule=rule, implement=implement, advice_lag=0), seed=1)


@pytest.mark.parametrize(
    ("by", "quotas"), [("area", {"s": 50, "n": 300, "c": 0}), ("season", {1: 90, 2: 200, 3: 10})]
)
def test_quotas_by_area_or_season_are_each_taken(by, quotas):
    run = loop(lambda view: fl.Catch(quotas, by=by), iters=20, deviates=fl.AR1(0.3))
    for part, quota in quotas.items():
        assert_allclose(getattr(run, f"{by}_catch").sel({by: part}), quota, rtol=1e-9)
    assert_allclose(run.advice, sum(quotas.values()))


def test_fs_by_area_add_up_and_a_forecast_keeps_their_shares():
    def rule(view):
        return fl.F({"n": 0.2, "c": 0.1, "s": 0.0}, by="area")

    assert_allclose(loop(rule).fbar, 0.3, rtol=1e-9)
    caught = loop(rule, fl.implement.Forecast()).area_catch
    assert_allclose(caught.sel(area="n"), 2 * caught.sel(area="c"), rtol=1e-8)


def test_fs_by_season_are_each_seasons_own():
    stock = split(plain_stock(1), 1).extend(to=2023)
    wanted = xr.DataArray([0.3, 0.0, 0.1], {"season": [1, 2, 3]})
    found = fl.project(stock, SR, fbar=wanted).fbar().sel(NEW)
    assert_allclose(found, wanted.broadcast_like(found).transpose(*found.dims), rtol=1e-8)


def test_a_quota_is_taken_outside_a_closure_only_if_effort_is_displaced():
    closures = [fl.implement.Closure(area="s", season=[1, 2, 3], displace=d) for d in (True, False)]
    free, moved, lost = (loop(lambda view: fl.Catch(500), c) for c in (None, *closures))
    assert_allclose(moved.catch, 500, rtol=1e-9)
    assert (moved.area_catch.sel(area="s") == 0).all()
    assert (lost.catch < 450).all()
    open_share = [1 - x.effort_share.sel(area="s").sum() for x in random_fleets(1)]
    assert_allclose(lost.effort[:, 0, 0], free.effort[:, 0, 0] * open_share, rtol=1e-9)


@pytest.mark.parametrize(
    "spread", [(), ("area",), ("metier", "season"), ("metier", "season", "area")]
)
def test_a_projected_fleet_gives_the_f_that_it_caused(spread):
    rng = np.random.default_rng(1)
    fleet = fl.Fleet(
        selectivity=drawn(rng, 0, 1, "age", *spread[:1]),
        effort_share=0.9 * shares(rng, spread) if spread else None,
    )
    for dims in (["season"], ["area"], ["season", "area"]):
        future = random_stock(1).extend(to=2022)
        stock, fleets = fl.project_fleets(future, SR, [fleet], catch=drawn(rng, 20, 60, *dims))
        assert abs(stock.harvest.sel(NEW) - fleets[""].harvest()).max() < 1e-12


def test_metiers_are_fleets_that_fish_in_step():
    rng, future = np.random.default_rng(2), plain_stock(2).extend(to=2023)
    slots = {
        n: drawn(rng, 0.1, 1, "age", "metier")
        for n in ("selectivity", "landed_share", "landings_wt", "discards_wt")
    }
    share = shares(rng, ["metier"])
    apart = [
        fl.Fleet(
            name=name,
            effort=share.sel(metier=name, drop=True),
            **{n: v.sel(metier=name, drop=True) for n, v in slots.items()},
        )
        for name in COORDS["metier"]
    ]
    one, many = (
        fl.project_fleets(future, SR, fleets, landings=200).stock
        for fleets in ([fl.Fleet(effort_share=share, **slots)], apart)
    )
    for name in ("harvest", "landings_n", "discards_total"):
        assert_allclose(getattr(one, name), getattr(many, name), rtol=1e-10)


def test_a_closure_that_a_rule_sets_outlasts_a_forecast():
    closed = (fl.implement.Closure(area="s"),)
    run = loop(lambda view: fl.F(0.2, closures=closed), fl.implement.Forecast())
    assert (run.area_catch.sel(area="s") == 0).all()
    assert (run.catch > 0).all()


def test_a_refuge_puts_a_high_f_out_of_reach_and_that_is_recorded():
    stock = random_stock(0, movement=None).extend(to=2022)
    north = xr.DataArray([1.0, 0, 0], {"area": COORDS["area"]})
    fleet = fl.Fleet(name="a", selectivity=1, effort_share=north)
    with pytest.warns(fl.InputWarning, match="out of reach"):
        assert fl.project_fleets(stock, SR, [fleet], fbar=2).stock.shortfall.sel(NEW).all()


def test_lanes_do_not_feel_their_neighbours():
    om = fl.OperatingModel(
        random_stock(2), SR, fleets=random_fleets(2), years=5, iters=37, deviates=fl.AR1(1.0)
    )
    procedure = PROCEDURES["forecast"].replace(
        implement=[fl.implement.Forecast(), fl.implement.Allocation({"A": 0.3, "B": 0.7})]
    )
    one, other = (fl.simulate(om, procedure, seed=1, block_size=n) for n in (37, 5))
    for name in ("ssb", "fbar", "effort", "area_catch"):
        assert (getattr(one, name) == getattr(other, name)).all()


def test_a_stock_keeps_its_own_fleets():
    plain, part = plain_stock(5), xr.DataArray([0.25, 0.75], {"fleet": ["a", "b"]})
    future = plain.replace(harvest=plain.harvest * part).extend(to=2024)
    whole = fl.project(plain.extend(to=2024), SR, catch=700)
    fished = fl.project(future, SR, catch=700)
    assert_allclose(fished.catch().sel(NEW), [[175, 525]] * 4, rtol=1e-9)
    assert_allclose(fished.ssb(), whole.ssb(), rtol=1e-9)
    assert_allclose(fl.project(future, SR, catch={"a": 9, "b": 1}).catch().sel(NEW), [[9, 1]] * 4)
    other = [fl.Fleet(name="c", selectivity=plain.harvest.sel(year=2020, drop=True))]
    assert_allclose(fl.project_fleets(future, SR, other, catch=700).stock.ssb(), whole.ssb())


def test_agreed_quotas_by_fleet_and_by_area(tmp_path):
    agreed = {2021: {"B": 10, "A": [30, 40]}, 2022: fl.Catch({"n": 1, "c": 2, "s": 3}, by="area")}
    om = fl.OperatingModel(random_stock(1), SR, fleets=random_fleets(1), years=3, agreed=agreed)
    om.to_netcdf(tmp_path / "om.nc")
    run = fl.simulate(fl.load(tmp_path / "om.nc"), fl.Procedure(rule=lambda view: fl.F(0.1)))
    assert_allclose(run.fleet_catch.sel(year=2021), [[30, 40], [10, 10]], rtol=1e-9)
    assert_allclose(run.area_catch.sel(year=2022, iter=1), [1, 2, 3], rtol=1e-9)


@pytest.mark.parametrize(
    ("rule", "step", "message"),
    [
        (lambda v: fl.Catch({"n": 1}, by="area"), None, "for the areas \\['n'\\], but"),
        (lambda v: fl.Catch(5, by="area"), None, "by area, but one amount"),
        (lambda v: fl.Catch(5), fl.implement.Closure(area="w"), "area 'w'"),
    ],
)
def test_mistakes_in_advice_are_named(rule, step, message):
    with pytest.raises(fl.InputError, match=message):
        loop(rule, step)


def test_mistakes_in_the_set_up_are_named():
    future, plain = random_stock(0).extend(to=2022), plain_stock(0)
    with pytest.raises(fl.InputError, match="one for each season"):
        fl.project(future, SR, catch=xr.DataArray([1, 2], {"season": [1, 2]}))
    with pytest.raises(fl.InputError, match="cannot fish in pulses"):
        fl.project_fleets(future, SR, [fl.Fleet(selectivity=1, timing=0.5)], catch=1)
    with pytest.raises(fl.InputError, match="varies by unit, but the stock has no units"):
        fl.project_fleets(plain.extend(to=2022), SR, random_fleets(0), catch=1)
    closed = fl.Procedure(rule=lambda v: fl.F(0.1), implement=fl.implement.Closure(season=1))
    with pytest.raises(fl.InputError, match="needs a stock with seasons or areas"):
        fl.simulate(fl.OperatingModel(plain, SR, years=2), closed)
