"""What must hold in any mixed fishery, and for several stocks under one procedure."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from flpy.engine import settling
from tests.engine.random_stocks import NEW, SR, plain_stock, split, total

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
NAMES = ("cod", "had", "whg")
CURVES = dict.fromkeys(NAMES, SR)
QUOTAS = {"cod": 700, "had": 900, "whg": 500}


def stocks():
    return {name: plain_stock(seed, first_age=seed % 2) for seed, name in enumerate(NAMES)}


def futures(parted=()):
    each = {n: split(one, 1) if n in parted else one for n, one in stocks().items()}
    return {name: one.extend(to=2024) for name, one in each.items()}


def fleets(seed, stops=("min", "min", "min", "min")):
    rng = np.random.default_rng(seed)
    shares = dict(zip(NAMES, rng.dirichlet(np.ones(len(stops)) * 5, 3), strict=True))
    return [
        fl.Fleet(
            name=f"fleet {k}",
            effort=1,
            selectivity={name: rng.uniform(0, 1, 6) for name in NAMES},
            catchability={name: rng.uniform(0.05, 0.3) for name in NAMES},
            quota_share={name: shares[name][k] for name in NAMES},
            stop=stop,
        )
        for k, stop in enumerate(stops)
    ]


EVERY_STOP = ("min", "max", "had", {"cod": 0.2, "whg": 0.6}, "status_quo")


@pytest.mark.parametrize("seed", range(6))
def test_min_passes_no_quota_and_max_leaves_none(seed):
    options = {"deviates": fl.AR1(0.5), "iters": 20, "seed": seed}
    scale = 0.3 + 0.3 * seed
    quotas = {name: scale * quota for name, quota in QUOTAS.items()}
    for stop, pick in (("min", np.max), ("max", np.min)):
        given = fleets(seed, [stop] * 4)
        fished, found = fl.project_fleets(futures(), CURVES, given, catch=quotas, **options)
        free = ~sum(stock.shortfall.sel(NEW) for stock in fished.values()).astype(bool).values
        for fleet in found.values():
            own = [fleet.quota_share[name].item() * quotas[name] for name in NAMES]
            used = fleet.catch().values / np.reshape(own, (3, 1, 1))
            assert_allclose(pick(used, axis=0)[free], 1, rtol=1e-8)
            assert_allclose(used[fleet.choke.values], 1, rtol=1e-8)
            assert stop == "max" or used.max() < 1 + 1e-8
        assert max(stock.fbar().max() for stock in fished.values()) < 4 + 1e-8


@pytest.mark.parametrize("target", [{"catch": QUOTAS}, {"fbar": dict.fromkeys(NAMES, 0.3)}])
def test_identical_parts_change_no_mixed_fishery(target):
    whole, parted = (
        fl.project_fleets(futures(names), CURVES, fleets(1, EVERY_STOP), **target).fleets
        for names in ((), ("cod", "had"))
    )
    for name, fleet in whole.items():
        assert_allclose(parted[name].effort, fleet.effort, rtol=1e-7)
        assert_allclose(parted[name].effort_by_stock, fleet.effort_by_stock, rtol=1e-7)
        assert_allclose(total(parted[name].catch()), fleet.catch(), rtol=1e-7)
        assert (parted[name].choke == fleet.choke).all()


def test_max_fbar_holds_for_every_stock_and_a_cap_is_no_choke():
    given, quotas = fleets(2, ["max"] * 3), QUOTAS | {"had": 1e7}
    fished, found = fl.project_fleets(futures(["whg"]), CURVES, given, catch=quotas, max_fbar=0.8)
    assert_allclose(np.max([x.collapse().fbar().sel(NEW) for x in fished.values()], axis=0), 0.8)
    assert all(stock.shortfall.sel(NEW).all() for stock in fished.values())
    assert not any(fleet.choke.any() for fleet in found.values())
    assert np.isinf(found["fleet 0"].effort_by_stock.sel(stock="had")).all()


def test_efforts_can_be_fixed_or_capped_and_quotas_given_by_fleet():
    limits = {"effort": {"fleet 0": 0.5}, "max_effort": {"fleet 1": 0.01}}
    found = fl.project_fleets(
        futures(), CURVES, fleets(3), catch={"cod": {"fleet 1": 90, "fleet 2": 40}}, **limits
    ).fleets
    efforts = [found[f"fleet {k}"].effort for k in (0, 1, 3)]
    assert_allclose(efforts, np.outer([0.5, 0.01, 1], np.ones(4)))
    assert_allclose(found["fleet 2"].catch().sel(stock="cod"), 40)


def model(names=NAMES, **options):
    given = {name: stocks()[name] for name in names}
    options = {"years": 5, "iters": 21, "deviates": fl.AR1(0.5)} | options
    return fl.OperatingModel(given, dict.fromkeys(names, SR), **options)


def share_of_ssb(view, rate=0.2):
    return fl.Catch(rate * view.ssb)


def test_another_stock_changes_no_recruitment_and_stocks_differ_in_theirs():
    procedure = fl.Procedure(estimate=fl.estimate.Shortcut(cv=0.2), rule=share_of_ssb)
    few, all_three = (fl.simulate(model(names), procedure, seed=1) for names in (["had"], NAMES))
    assert (few.ssb.sel(stock="had") == all_three.ssb.sel(stock="had")).all()
    rec = all_three.rec.isel(year=0)
    assert abs(np.corrcoef(rec.sel(stock="cod"), rec.sel(stock="whg"))[0, 1]) < 0.9


def test_apart_each_and_joint_agree_whatever_the_blocks():
    om, plain = model(fleets=fleets(4, EVERY_STOP)), fl.Procedure(rule=share_of_ssb)
    procedures = {
        "plain": plain,
        "each": fl.Procedure(stocks=dict.fromkeys(NAMES, plain)),
        "joint": fl.Procedure(rule=lambda v: {n: share_of_ssb(v[n]) for n in v}, joint=True),
        "both": fl.Procedure(
            rule=lambda v: v.advice, joint=True, stocks=dict.fromkeys(NAMES, plain)
        ),
    }
    run = fl.simulate(om, procedures, seed=1)
    assert (run.effort == fl.simulate(om, plain, seed=1, block_size=4).effort).all()


def test_a_grid_reaches_one_stocks_rule():
    each = fl.Procedure(stocks=dict.fromkeys(NAMES, fl.Procedure(rule=share_of_ssb)))
    run = fl.simulate(model(), each, grid={"had.rate": [0.1, 0.3]}, seed=1)
    first = run.advice.isel(year=0, iter=0).transpose(..., "stock")
    assert_allclose(first[1] / first[0], [1, 3, 1])
    with pytest.raises(fl.InputError, match=r"could mean cod\.rule\.rate or had"):
        fl.simulate(model(), each, grid={"rate": [0.1]})


def test_where_one_estimate_fails_a_joint_rule_keeps_all_its_advice():
    def estimate(data):
        fails = (data.year == 2022) & (data.ages[0] == 1) & (np.arange(data.lanes) == 0)
        return {"ssb": np.where(fails, np.nan, data.year - 1000.0)}

    def rule(view):
        return dict.fromkeys(view, fl.Catch(0.1 * view["had"].ssb))

    procedure = fl.Procedure(rule=rule, estimate=estimate, joint=True)
    advice = fl.simulate(model(), procedure, seed=1).advice.sel(year=2024)
    assert_allclose(advice[:, :2], [[102.1, 102.2]] * 3)


def test_an_error_in_f_reaches_the_fleets_that_the_stock_stops():
    om, plain = model(fleets=fleets(5), years=1), fl.Procedure(rule=share_of_ssb)
    over = plain.replace(implement=fl.implement.Error(bias=0.5, on="f"))
    exact = fl.simulate(om, plain, seed=1)
    run = fl.simulate(om, fl.Procedure(stocks={"cod": plain, "had": over, "whg": plain}), seed=1)
    assert_allclose(run.effort / exact.effort, 1 + 0.5 * exact.choke.sel(stock="had"), rtol=1e-6)


def test_a_closure_holds_for_all_the_stocks():
    parted = {name: split(one, 1) for name, one in stocks().items()}
    om = fl.OperatingModel(parted, CURVES, fleets=fleets(1), years=3)
    plain = fl.Procedure(rule=share_of_ssb)
    closed = plain.replace(implement=fl.implement.Closure(area="n", displace=True))
    run = fl.simulate(om, fl.Procedure(stocks={"cod": closed, "had": plain, "whg": plain}))
    assert (run.area_catch.sel(area="n") == 0).all()
    assert_allclose((run.fleet_catch / run.fleet_quota).max("stock"), 1, rtol=1e-8)


@pytest.mark.parametrize("parted", [False, True])
def test_a_forecast_goes_on_after_the_only_fleet_for_a_stock_has_stayed_in_port(parted):
    given = {name: split(one, 1) if parted else one for name, one in stocks().items()}
    own = [fl.Fleet(name=n, selectivity={n: 0.2}, quota_share={n: 1}, effort=1) for n in NAMES]
    om = fl.OperatingModel(given, CURVES, fleets=own, years=6, agreed={"cod": {2021: 0}})
    forecast = fl.implement.Forecast(average=1)
    procedure = fl.Procedure(rule=lambda view: fl.F(0.2), implement=forecast)
    run = fl.simulate(om, procedure)
    assert run.fbar.sel(stock="cod", year=2021) == 0
    fleets = [fl.Fleet(selectivity=0.2)]
    alone = fl.OperatingModel(given["cod"], SR, fleets=fleets, years=6, agreed={2021: 0})
    assert_allclose(run.fbar.sel(stock="cod"), fl.simulate(alone, procedure).fbar, rtol=1e-7)


def test_a_closure_costs_a_fleet_only_the_effort_that_it_spent_there():
    parted = {name: split(one, 1) for name, one in stocks().items()}
    north = xr.DataArray([0.8, 0, 0.2], {"area": ["n", "c", "s"]})
    given = [fl.Fleet(name=n, selectivity={n: 0.1}, effort=1, effort_share=north) for n in NAMES]
    closed = fl.Procedure(rule=share_of_ssb, implement=fl.implement.Closure(area="s"))
    run = fl.simulate(fl.OperatingModel(parted, CURVES, fleets=given, years=2), closed)
    assert_allclose(run.effort, 0.8)


def test_a_solver_that_does_not_settle_is_recorded(monkeypatch):
    monkeypatch.setattr(settling, "_TRIALS", 2)
    with pytest.warns(fl.InputWarning, match="did not settle"):
        run = fl.simulate(model(fleets=fleets(0)), fl.Procedure(rule=share_of_ssb), seed=1)
    assert run.shortfall.all()


def test_several_stocks_are_saved_whole(tmp_path):
    options = {"agreed": {"cod": {2021: 300}}, "refpts": {"had": {"blim": 900}}}
    om = model(fleets=fleets(0, EVERY_STOP), vary={"whg": {"m": fl.AR1(0.1)}}, **options)
    own = fl.Procedure(rule=fl.rules.ConstantF(0.2), implement=fl.implement.Forecast())
    procedure = fl.Procedure(stocks=dict.fromkeys(NAMES, own))
    for name, part in {"om": om, "procedure": procedure}.items():
        part.to_netcdf(tmp_path / f"{name}.nc")
    again = fl.load(tmp_path / "om.nc"), fl.load(tmp_path / "procedure.nc")
    assert again[0].refpts["had"]["blim"] == 900
    xr.testing.assert_equal(*(fl.simulate(*pair, seed=1).ssb for pair in (again, (om, procedure))))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quota_share": {"cod": 0.9}}, "Stock 'cod': The fleets' quota shares add up to 1.6"),
        ({"quota_share": {"sole": 0.1}}, "fleet 'fleet 0'.*stock 'sole'"),
        ({"stop": "minimum"}, "stock 'minimum'"),
        ({"timing": 0.5}, "no pulses"),
    ],
)
def test_mistakes_in_the_fleets_are_named(change, message):
    first, *others = fleets(0)
    with pytest.raises(fl.InputError, match=message):
        model(fleets=[first.replace(**change), *others])


def test_other_mistakes_are_named():
    with pytest.raises(fl.InputError, match="give catch by stock"):
        fl.project_fleets(futures(), CURVES, fleets(0), catch=500)
    with pytest.raises(fl.InputError, match="set up for a mixed fishery"):
        fl.project_fleets(futures()["cod"], SR, fleets(0), catch=500)
    with pytest.raises(fl.InputError, match="end in different years"):
        fl.OperatingModel(stocks() | {"cod": plain_stock(0).sel(year=2019)}, CURVES, years=2)
    with pytest.raises(fl.InputError, match="stock in refpts 'blim'"):
        model(refpts={"blim": 5})
    with pytest.raises(fl.InputError, match="Give each stock a procedure"):
        fl.simulate(model(), fl.Procedure(stocks={"cod": fl.Procedure(rule=share_of_ssb)}))
    with pytest.raises(fl.InputError, match="A joint rule returns a dict"):
        fl.simulate(model(), fl.Procedure(rule=lambda view: fl.Catch(1), joint=True))
