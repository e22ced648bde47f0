"""A newcomer's mistakes: each is refused or pointed out, with what to write instead."""

import copy
import inspect
import pickle
import pydoc
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy import estimate, implement, observe, rules

SR = fl.StockRecruit("bevholt", a=1300, b=300)
STEADY = fl.Procedure(rule=rules.ConstantF(0.2))


def model(stock, sr=SR, **options):
    defaults = {"years": 10, "iters": 9, "deviates": fl.AR1(0.4)}
    return fl.OperatingModel(stock, sr, **(defaults | options))


@pytest.fixture(scope="module")
def my(small_stock):
    om = model(small_stock)
    return SimpleNamespace(
        stock=small_stock,
        future=small_stock.extend(to=2025),
        brp=fl.BRP(small_stock, SR),
        om=om,
        run=fl.simulate(om, {"steady": STEADY}, seed=1),
        loop=lambda **stages: fl.simulate(om, fl.Procedure(**stages), seed=1),
    )


def survey(truth):
    return truth.ssb * truth.random.lognormal(cv=0.2)


def share(view):
    return fl.Catch(0.2 * view.ssb)


REFUSED = [
    (lambda my: my.run["steady"], r"run.sel\(procedure='steady'\)"),
    (lambda my: fl.simulate(STEADY, my.om), "The order is"),
    (lambda my: fl.simulate(my.om, [STEADY]), "Name each one"),
    (lambda my: fl.project(my.future, SR, catch=fl.Catch(70)), "write catch=70"),
    (lambda my: fl.project(my.future, SR, tac=70), "Did you mean 'catch'"),
    (lambda my: fl.project(my.future, SR, fbar=0.2, deviates=fl.AR1), r"fl.AR1\(sd="),
    (lambda my: fl.StockRecruit(my.stock), r"StockRecruit.fit\(stock"),
    # A class method would drop the object that it is called on.
    (lambda my: fl.StockRecruit("ricker", a=1, b=0.01).fit(my.stock), "would ignore this one"),
    (lambda my: my.stock.join([my.stock]), r"fl.Stock.join"),
    # Counts and calendar years
    (lambda my: my.stock.extend(to=10), "give to=2030"),
    (lambda my: my.stock.extend(to=2030, average=2015), "number of years"),
    (lambda my: my.stock.sel(year=slice(-5, None)), "calendar year"),
    (lambda my: my.stock.sel(age=slice(-2, None)), "does not count from the end"),
    (lambda my: my.stock.sel(year=[2010, 2015]), r"slice\(first, last\)"),
    (lambda my: my.run.sel(year=slice(-5, None)), "calendar year"),
    (lambda my: my.run.sel(iter=(1, 5)), r"slice\(1, 5\)"),
    (lambda my: fl.Stock(ages=[2001, 2002], years=[1, 2]), "swapped"),
    (lambda my: fl.StockRecruit.fit(my.stock, years=slice(-8, None)), "calendar year"),
    (lambda my: model(my.stock, years=2010), "number of years"),
    (lambda my: model(my.stock, years=range(2021, 2031)), "give years=10"),
    (lambda my: model(my.stock, average=2018), "number of years"),
    (lambda my: model(my.stock, deviates=fl.Regimes({0: 1, 5: 0.5})), "calendar year"),
    (lambda my: STEADY.replace(interval=2025), "number of years"),
    (lambda my: implement.Forecast(recruitment_years=2010), "number of years"),
    (lambda my: my.loop(rule=share, start=3), "calendar year"),
    (lambda my: my.loop(rule=lambda v: fl.F(v.history("fbar", 2015)[0])), "number of years"),
    # Stages
    (lambda my: fl.Procedure(rule=estimate.Shortcut(0.2)), "belongs in estimate="),
    (lambda my: STEADY.replace(estimate=observe.BiomassSurvey()), "belongs in observe="),
    (lambda my: fl.Procedure(rule=rules.forty_ten), "call it"),
    (lambda my: STEADY.replace(implement=share), r"share\(advice, view\)"),
    (lambda my: my.loop(rule=rules.ChangeLimit(0.1)), "This is a modifier"),
    (lambda my: my.loop(rule=lambda view: None), "with a return"),
    (lambda my: my.loop(rule=lambda ssb: fl.Catch(0.1 * ssb)), "write view.ssb"),
    (lambda my: my.loop(rule=lambda v: np.where(v.ssb > 9, fl.F(1), fl.F(0))), "where inside"),
    (lambda my: my.loop(rule=lambda v: fl.Catch(v.survey), observe=survey), r"view.data\["),
    (lambda my: my.loop(rule=share, implement=lambda a, v: 0.9 * a), "with_value"),
    (lambda my: my.loop(rule=share, estimate=lambda d: {"ssb": d["catch"][2015]}), "positions"),
]


@pytest.mark.parametrize(("slip", "remedy"), REFUSED)
def test_pitfall_24_a_slip_is_refused_with_its_remedy(my, slip, remedy):
    with pytest.raises(fl.InputError, match=remedy):
        slip(my)


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda my: my.stock.window, "Did you mean 'sel'"),
        (lambda my: my.stock.SSB, "Did you mean 'ssb'"),
        (lambda my: my.run.summary, "Did you mean 'performance'"),
        (lambda my: my.om.fmsy, r'om.refpts\["fmsy"\]'),
        (lambda my: SR.a, r'params\["a"\]'),
        (lambda my: setattr(my.om, "max_fbar", 1), "never changes in place"),
        (lambda my: setattr(STEADY, "interval", 3), "cannot assign"),
        (lambda my: setattr(SR, "a", 1), "never changes in place"),
        (lambda my: setattr(my.run, "ssb", 1), "never changes in place"),
    ],
)
def test_a_wrong_attribute_leads_to_the_right_one(my, slip, remedy):
    with pytest.raises(AttributeError, match=remedy):
        slip(my)


@pytest.mark.parametrize(
    ("name", "place"),
    [("fwd", "fl.project"), ("HockeyStick", "fl.rules.HockeyStick"), ("ssb", "stock.ssb")],
)
def test_a_name_that_the_package_lacks_leads_to_its_place(name, place):
    with pytest.raises(AttributeError, match=f"Did you mean {place}"):
        getattr(fl, name)


def from_survey(my, estimator):
    return my.loop(observe=survey, estimate=lambda d: {"ssb": estimator(d["survey"])}, rule=share)


WARNED = [
    (lambda my: fl.BRP(my.stock).fmsy, "fmsy is Fmax"),
    (lambda my: fl.BRP(my.stock, fl.StockRecruit("bevholt", a=1, b=1e9)).fmsy, "replace itself"),
    (lambda my: fl.project(my.future, SR, fbar=20), "not a percentage or a catch"),
    (lambda my: fl.project(my.future, SR, catch=0.2), "hardly fishes"),
    (lambda my: my.loop(rule=lambda view: fl.F(0.2 * view.ssb)), "not a percentage or a catch"),
    (lambda my: my.loop(rule=lambda view: fl.Catch(view.fmsy)), "hardly fishes"),
    (lambda my: my.loop(rule=rules.HockeyStick(0.2, 5e6)), "hardly fishes"),
    (lambda my: model(my.stock, fl.StockRecruit("geomean", a=1e6)), "in the stock's units"),
    (lambda my: model(my.stock, refpts={"blim": 0.2}), "is an SSB"),
    (lambda my: model(my.stock, refpts={"blin": 200}), "misspelt"),
    (lambda my: model(my.stock, deviates=fl.Regimes({2020: 1, 2090: 0.5})), "never applies"),
    (lambda my: fl.BRP(my.stock.replace(stock_wt=my.stock.stock_wt * 1000)), "same units"),
    (lambda my: my.stock.replace(catch_n=my.stock.catch_n * 1e3).extend(to=2021), "same units"),
    (lambda my: fl.Resampled(my.stock.rec()), "Give logarithms"),
    (lambda my: estimate.Shortcut(0.2, bias=20), "20% is 0.2"),
    (lambda my: my.loop(observe=survey, estimate=estimate.Shortcut(), rule=share), "nothing read"),
    (lambda my: my.loop(rule=lambda view: fl.F(np.random.rand())), "np.random"),  # noqa: NPY002
    (lambda my: from_survey(my, lambda index: index[-1].mean()), "estimator reads values"),
    (lambda my: from_survey(my, lambda x: x[-1] ** 2 / x[-3:].mean()), "mean over years and"),
    (lambda my: from_survey(my, lambda x: x[-1] ** 2 / np.nanmean(x)), "nanmean over years and"),
    (lambda my: from_survey(my, lambda x: x[-1] + np.sum(np.log(x))), "sum over years and"),
    (
        lambda my: my.loop(
            observe={"index": lambda truth: truth.stock_n.sum()},
            rule=lambda view: fl.Catch(0.1 * view.data["index"][-1] / view.lanes),
        ),
        "observer 'index' reads values",
    ),
]


@pytest.mark.filterwarnings("ignore::flpy.InputWarning")
@pytest.mark.parametrize(("slip", "remedy"), WARNED)
def test_pitfall_06_a_slip_that_runs_is_pointed_out(my, slip, remedy):
    with pytest.warns(fl.InputWarning, match=remedy):
        slip(my)


@pytest.mark.parametrize(
    "mean",
    [
        lambda index: index[-3:].mean(axis=0),
        lambda index: np.nanmean(index[-3:], 0),
        lambda index: np.average(index[-3:], axis=0, weights=[1, 1, 1]),
        lambda index: np.array([index[-3:, lane].mean() for lane in range(index.shape[1])]),
        lambda index: np.array([lane[-3:].sum() / 3 for lane in index.T]),
    ],
)
def test_a_sound_estimator_is_left_alone(my, mean):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = from_survey(my, mean)
    unwatched = from_survey(my, lambda index: np.asarray(index)[-3:].mean(axis=0))
    np.testing.assert_allclose(run.catch, unwatched.catch)


def test_a_warning_points_at_the_users_line():
    with pytest.warns(fl.InputWarning) as caught:
        fl.AR1(30)
    assert caught[0].filename == __file__


def test_guidance_leaves_values_plain_and_methods_ordinary(my):
    assert type(my.run.ssb) is type(my.stock.m) is type(my.stock.ssb()) is xr.DataArray
    assert list(inspect.signature(my.stock.ssb).parameters) == ["when"]
    assert "Spawning stock biomass" in pydoc.render_doc(my.stock.ssb)
    assert fl.Stock.ssb(my.stock).equals(my.stock.ssb())
    for twin in (copy.deepcopy(SR.predict), pickle.loads(pickle.dumps(SR.predict))):
        assert twin(300) == 650
    assert my.stock.ssb == my.stock.ssb


def test_a_pair_selects_from_first_to_last(my):
    assert my.stock.sel(year=(2010, 2015)).equals(my.stock.sel(year=slice(2010, 2015)))
    assert my.run.sel(year=(2022, 2025)).years.tolist() == [2022, 2023, 2024, 2025]


def test_a_parameter_named_like_a_series_is_selected_by_its_own_name(my):
    runs = fl.simulate(my.om, STEADY, grid={"fbar": [0.1, 0.3]}, seed=1)
    np.testing.assert_allclose(runs.sel(fbar=0.3).fbar, 0.3)


def test_numbers_print_rounded(my):
    assert repr(fl.AR1(1 / 3, 2 / 3)) == "AR1(sd=0.3333, rho=0.6667)"
    assert repr(fl.Catch(50, max_fbar=0.2)) == "Catch(50, max_fbar=0.2)"
    assert f"fmsy     {my.om.refpts['fmsy']:.4g}\n" in repr(my.om.refpts)


def test_pitfall_13_reference_points_are_those_of_the_model_that_is_projected(small_stock):
    harvest = small_stock.harvest.copy()
    harvest.loc[{"year": 2020}] = [0.06, 0.1, 0.1, 0.1, 0.1, 0.1]
    future = small_stock.replace(harvest=harvest).extend(to=2320)
    future = future.replace(m=future.m.where(future.m.year < 2021, 0.3))
    om = fl.OperatingModel(future, SR, years=300)
    both = {"msy": rules.ConstantF("fmsy"), "none": rules.NoFishing()}
    end = fl.simulate(om, {n: fl.Procedure(rule=r) for n, r in both.items()}).sel(year=2320)
    np.testing.assert_allclose(end.ssb.values.ravel(), [om.refpts["bmsy"], om.refpts["b0"]])
    assert end.landings.values.flat[0] == pytest.approx(om.refpts["msy"])


@pytest.mark.filterwarnings("ignore:The stock.s harvest rates")
def test_catch_options_of_a_harvest_rate_stock_are_those_of_its_f(small_stock):
    rates = small_stock.replace(harvest=1 - np.exp(-small_stock.harvest), units={"harvest": "hr"})
    np.testing.assert_allclose(fl.catch_options(rates, SR), fl.catch_options(small_stock, SR))


@pytest.mark.parametrize(
    "change", [{"vary": {"m": fl.Trend(3.0)}}, {"agreed": {2021: 50}}, {"max_fbar": 1}]
)
def test_runs_of_different_models_are_not_joined_as_procedures(small_stock, change):
    usual = {"vary": {"m": fl.Trend(1.0)}}
    runs = {
        name: fl.simulate(model(small_stock, **options), STEADY, seed=1)
        for name, options in {"one": usual, "other": usual | change}.items()
    }
    with pytest.raises(fl.InputError, match="different operating models"):
        fl.Results.join(runs)


def test_an_agreed_catch_is_not_the_previous_catch_for_ever(small_stock):
    seen = {}

    def rule(view):
        seen[view.data_year] = view.previous(fl.Catch)[0]
        return fl.F(0.3)

    om = fl.OperatingModel(small_stock, SR, years=6, agreed={2021: 50})
    run = fl.simulate(om, fl.Procedure(rule=rule))
    assert seen[2020] == 50
    assert seen[2024] == run.catch.sel(year=2024).item()


@pytest.fixture(scope="module")
def two_fleets(small_stock):
    fleets = [fl.Fleet(name=name, selectivity=np.ones(6)) for name in ("trawl", "seine")]
    return model(small_stock, iters=2, fleets=fleets)


def test_advice_by_fleet_passes_through_modifiers(two_fleets, small_stock):
    rule = fl.rules.Modified(
        lambda _: fl.Catch({"seine": 10, "trawl": 40}), fl.rules.Bounds(maximum=25)
    )
    run = fl.simulate(two_fleets, fl.Procedure(rule=rule), seed=1)
    np.testing.assert_allclose(run.fleet_catch.sel(fleet="seine"), 5)
    np.testing.assert_allclose(run.fleet_catch.sel(fleet="trawl"), 20)
    with pytest.raises(fl.InputError, match="Allocation"):
        fl.advise(rule, small_stock)


def test_a_rule_gives_each_fleet_its_quota_by_name(two_fleets, tmp_path):
    rule = fl.Procedure(rule=lambda view: fl.Catch({"seine": 0.01 * view.ssb, "trawl": 40}))
    run = fl.simulate(two_fleets, rule, seed=1)
    np.testing.assert_allclose(run.fleet_catch.sel(fleet="seine"), 0.01 * run.estimate)
    trawl = run.sel(fleet="trawl")
    assert trawl.performance(fl.metrics.mean("fleet_catch")).iloc[0, 0] == pytest.approx(40)
    trawl.to_netcdf(tmp_path / "trawl.nc")
    assert fl.load(tmp_path / "trawl.nc").equals(trawl)


@pytest.mark.parametrize(
    ("quota", "remedy"), [([40, 20], "dict by fleet"), ({"trawl": 40}, "Give each its amount")]
)
def test_quotas_for_fleets_are_never_taken_for_lanes(two_fleets, quota, remedy):
    with pytest.raises(fl.InputError, match=remedy):
        fl.simulate(two_fleets, fl.Procedure(rule=lambda view: fl.Catch(quota)))


def test_a_grid_finds_a_parameter_by_the_name_of_its_stage(my):
    def eggs(truth, cv=0.3):
        return truth.ssb * truth.random.lognormal(cv)

    def smooth(data, cv=0.1):
        return {"ssb": data["eggs"][-1], "cv": cv}

    procedure = fl.Procedure(observe=eggs, estimate=smooth, rule=share)
    exact = fl.simulate(my.om, procedure, grid={"eggs.cv": [0.0]}, seed=1)
    np.testing.assert_allclose(exact.catch[0], my.loop(rule=share).catch)


def test_a_vector_that_replaces_a_slot_of_a_biomass_index_is_by_year():
    index = fl.Index([3.0, 4.0], years=[2019, 2020]).replace(cv=np.array([0.1, 0.2]))
    assert index.cv.sel(year=2020) == 0.2
