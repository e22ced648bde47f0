"""The checks on stocks, curves, reference points and operating models, and what they mend."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl

ICES = "reference/catalogue/files/laurieKell/icesdata/data/icesdata.RData"
SPLIT = "catch is landings plus discards"
ROUND_TRIP = "round trip returns the last catch and landings"

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


@pytest.fixture(scope="module")
def ices(reference):
    return lambda name: fl.read_stock(reference / ICES, name)


def failed(checked):
    return checked.checks.query("not passed").index.tolist()


def model(stock, **options):
    sr = fl.StockRecruit.fit(stock, "geomean", years=stock.years[stock.ages[0] :])
    return fl.OperatingModel(stock, sr, years=2, **options)


def next_year(stock):
    rule = fl.rules.ConstantF(float(stock.fbar()[-1]))
    run = fl.simulate(model(stock, average=1), fl.Procedure(rule=rule))
    return run.catch.values.flat[0], run.landings.values.flat[0]


def test_sound_inputs_stay_quiet(ple4):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sr = fl.StockRecruit.fit(ple4, "bevholt")
        om = fl.OperatingModel(ple4, sr, years=5, deviates=fl.AR1(sr.sd, bias_correct=False))
        tables = [ple4.checks, sr.checks, fl.BRP(ple4, sr).checks, om.checks]
    for table in tables:
        assert len(table) > 3 and table["passed"].all()
        assert list(table) == ["value", "passed", "about", "meaning", "remedy"]
    assert {*ple4.checks.index, *sr.checks.index, ROUND_TRIP} < set(om.checks.index)


@pytest.mark.parametrize("recorded", [0.0, 0.5, 1.5])
def test_discards_are_the_catch_less_the_landings(small_stock, recorded):
    stock = small_stock.replace(discards_n=small_stock.discards_n * recorded)
    sr = fl.StockRecruit("bevholt", a=1500, b=300)
    assert failed(stock) == [SPLIT]
    with pytest.warns(fl.InputWarning, match="catch less the landings"):
        future = stock.extend(to=2022)
    assert_allclose(future.landings_n[:, -1], small_stock.extend(to=2022).landings_n[:, -1])
    with pytest.warns(fl.InputWarning, match="catch less the landings"):
        assert fl.BRP(stock, sr).msy == pytest.approx(fl.BRP(small_stock, sr).msy)
    with pytest.warns(fl.InputWarning, match="catch less the landings"):
        assert_allclose(next_year(stock), next_year(small_stock))
    past = fl.simulate(model(stock), fl.Procedure(rule=fl.rules.NoFishing())).history
    assert_allclose(past["discards"], small_stock.discards())


def test_a_fitted_catch_beside_observed_landings_invents_no_discards(small_stock):
    noise = np.random.default_rng(1).lognormal(0, 0.2, small_stock.catch_n.shape)
    stock = small_stock.replace(landings_n=small_stock.catch_n * noise, discards_n=0.0)
    assert "proportions" in stock.checks.loc[SPLIT, "meaning"]
    assert_allclose(stock.extend(to=2021).landings_n[:, -1], 1)


@pytest.mark.parametrize(
    ("name", "right"), [("ple.27.420", (85_948, 45_227)), ("cod.27.47d20", (31_116, 25_156))]
)
def test_real_discards_are_not_landed(ices, name, right):
    assert_allclose(next_year(ices(name)), right, rtol=1e-4)


def test_the_haddock_has_a_sane_fmsy(ices):
    haddock = ices("had.27.7b-k")
    brp = fl.BRP(haddock, fl.StockRecruit.fit(haddock, "bevholt"))
    assert_allclose([brp.fmsy, brp.msy], [0.442, 8045], rtol=1e-3)


def test_the_round_trip_agrees_with_projecting_the_last_year_again(small_stock):
    stock = small_stock.replace(discards_wt=2 * small_stock.discards_wt)
    last = stock.sel(year=2020)
    ratio = float((last.landings() + last.discards()).item() / last.catch().item())
    with pytest.warns(fl.InputWarning, match="round trip"):
        value = model(stock).checks.loc[ROUND_TRIP, "value"]
    assert value == f"{ratio:.3f} and 1.000 of them in 2020"
    assert failed(model(stock.replace(discards_wt=np.nan))) == []


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (lambda s: {"harvest": 1.03 * s.harvest}, "numbers and F give the last catch"),
        (lambda s: {"catch_total": 1.3 * s.catch()}, "catch at age adds up to the reported catch"),
        (lambda s: {"m": 2.5 * s.m}, "numbers follow their cohorts"),
        (lambda s: {"catch_wt": 1000 * s.catch_wt}, "data are in the same units"),
    ],
)
def test_a_slot_that_disagrees_with_the_rest_is_named(small_stock, change, check):
    assert failed(small_stock) == []
    stock = small_stock.replace(**change(small_stock))
    assert check in failed(stock)
    with pytest.warns(fl.InputWarning, match=check):
        model(stock)


def test_a_last_year_that_repeats_the_one_before_is_named(small_stock):
    numbers = small_stock.stock_n.copy()
    numbers[:, -1] = numbers[:, -2].values
    checks = small_stock.replace(stock_n=numbers).checks
    assert checks.loc["numbers follow their cohorts", "value"] == "2020 repeats 2019"


def test_a_stock_with_sexes_is_judged_as_a_whole(small_stock):
    half = xr.DataArray([0.5, 0.5], {"unit": ["F", "M"]})
    slots = ("stock_n", "catch_n", "landings_n", "discards_n")
    stock = small_stock.replace(**{name: getattr(small_stock, name) * half for name in slots})
    assert stock.checks.equals(small_stock.checks)


def test_a_median_curve_used_as_a_mean_is_pointed_out(ple4):
    sr = fl.StockRecruit.fit(ple4, "geomean")
    with pytest.warns(fl.InputWarning, match="average 89% of the past's"):
        fl.OperatingModel(ple4, sr, years=2, deviates=fl.AR1(sr.sd))
    stated = fl.StockRecruit("geomean", a=sr.params["a"])
    assert failed(fl.OperatingModel(ple4, stated, years=2, deviates=fl.AR1(sr.sd))) == []


@pytest.mark.parametrize("curve", ["geomean", "bevholt", lambda ssb, a: a * ssb**0.1])
@pytest.mark.parametrize("process", ["AR1", "Resampled"])
def test_reference_points_are_those_of_the_simulated_stock(ple4, curve, process):
    sr = fl.StockRecruit.fit(ple4, curve, start={"a": 2e5} if callable(curve) else None)
    deviates = {"AR1": fl.AR1(sr.sd, bias_correct=False), "Resampled": fl.Resampled(sr.residuals)}
    om = fl.OperatingModel(ple4, sr, years=120, iters=200, deviates=deviates[process])
    rules = {"none": fl.rules.NoFishing(), "fmsy": fl.rules.ConstantF("fmsy")}
    run = fl.simulate(om, {name: fl.Procedure(rule=rule) for name, rule in rules.items()}, seed=1)
    settled = run.ssb[:, 80:].mean(["year", "iter"])
    assert_allclose(settled, [om.refpts["b0"], om.refpts["bmsy"]], rtol=0.015)
    assert run.landings[1, 80:].mean() == pytest.approx(om.refpts["msy"], rel=0.015)


def test_cod_fails_what_the_data_do_not_support(ices, tmp_path):
    cod = ices("cod.27.47d20")
    with pytest.warns(fl.InputWarning, match="Recent recruitment is well below"):
        sr = fl.StockRecruit.fit(cod, "bevholt")
    assert "recruitment curve levels off within the data" in failed(sr)
    with pytest.warns(fl.InputWarning, match="BMSY is above any SSB ever seen"):
        brp = fl.BRP(cod, sr)
    om = fl.OperatingModel(cod, sr, years=2)
    with pytest.warns(fl.InputWarning, match="Recruitment is impaired below"):
        om.refpts["blim"]
    run = fl.simulate(om, fl.Procedure(rule=fl.rules.NoFishing()))
    assert run.checks.equals(om.checks)
    for item in (sr, brp, run):
        item.to_netcdf(tmp_path / "saved.nc")
        assert fl.load(tmp_path / "saved.nc").checks.equals(item.checks)


def test_a_nearly_closed_year_does_not_set_the_selectivity(ices):
    sandeel = ices("san.sa.2r")
    sr = fl.StockRecruit.fit(sandeel, "bevholt")
    with pytest.warns(fl.InputWarning, match="2018"):
        assert fl.BRP(sandeel, sr).fmsy == pytest.approx(0.106, rel=0.02)


def test_an_fmsy_far_above_the_past_is_pointed_out(small_stock):
    old_fish = small_stock.harvest * np.array([0, 0, 0.01, 0.3, 1, 1])[:, None]
    stock = small_stock.replace(harvest=old_fish, m=0.3)
    brp = fl.BRP(stock, fl.StockRecruit("geomean", a=1000))
    assert brp.fmsy > 4
    assert "FMSY is an F that the stock has borne" in failed(brp)


def test_checks_seldom_fail_by_chance():
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(100):
        ssb = rng.uniform(100, 1000, 40)
        rec = 500 * ssb / (100 + ssb) * rng.lognormal(0, 0.5, 40)
        alarms += bool(failed(fl.StockRecruit.fit(ssb=ssb, rec=rec, model="bevholt")))
    assert alarms <= 8
