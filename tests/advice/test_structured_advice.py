"""Catch options, simulated reference points and advice for stocks with sexes, seasons and areas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import flpy as fl
from tests.engine.random_stocks import SR, plain_stock, random_stock, split, total

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
OPTIONS = {"F": fl.F(0.2), "TAC": fl.Catch(300), "SSB": {"ssb_next": 3000}, "E": fl.Effort(0.5)}


def varying(seed):
    """A plain stock whose biology and selectivity change from year to year."""
    plain, rng = plain_stock(seed), np.random.default_rng(seed)
    names = ("harvest", "m", "mat", "stock_wt", "catch_wt")
    return plain.replace(**{n: getattr(plain, n) * rng.uniform(0.7, 1, (6, 6)) for n in names})


@pytest.mark.parametrize("options", [None, OPTIONS])
def test_identical_parts_have_the_same_catch_options(options):
    plain = varying(0)
    one, parts = (fl.catch_options(stock, SR, options) for stock in (plain, split(plain, 0)))
    pd.testing.assert_frame_equal(parts, one, rtol=1e-6)


@pytest.mark.parametrize("blim", [0.0, 1.0])
def test_a_rule_reads_the_structured_forecast(blim):
    stock = random_stock(0)
    low, high = fl.catch_options(stock, SR, {"a": fl.F(0.2), "b": fl.F(0)})["ssb_next"]
    rule = fl.rules.ices_msy(fmsy=2.0, trigger=2 * high, blim=blim * low)
    row = fl.catch_options(stock, SR, {"rule": rule}).loc["rule"]
    assert_allclose(row["fbar"], 0.2 if blim else row["ssb"] / high, rtol=1e-6)


def test_catch_options_keep_the_structure():
    stock, zones = random_stock(0), {"n": 900.0, "c": 0.0, "s": 100.0}
    table = fl.catch_options(stock, SR, {"zones": fl.Catch(zones, by="area")}, intermediate=None)
    quota = xr.DataArray(list(zones.values()), {"area": list(zones)})
    fished = fl.project(stock.extend(to=2021), SR, catch=quota)
    assert_allclose(table["catch"], 1000)
    assert_allclose(table["ssb"], total(fished.ssb().sel(year=2021, season=2)))
    assert_allclose(table["fbar"], fished.collapse().fbar().sel(year=2021))
    with pytest.raises(fl.InputError, match="intermediate year's effort"):
        fl.catch_options(stock, SR, {"E": {"effort": quota / 1000}}, intermediate=fl.Effort(1))


def test_identical_parts_have_the_same_simulated_points():
    plain = varying(1)
    options = {"blim": 1500, "trigger": 2500, "deviates": fl.AR1(0.4), "average": 5, "seed": 1}
    options |= {"fbar": [0, 0.2, 0.5, 1, 2], "years": 25, "last": 10, "iters": 16}
    one, parts = (fl.StochasticBRP(stock, SR, **options) for stock in (plain, split(plain, 1)))
    xr.testing.assert_allclose(parts.curves, one.curves, rtol=1e-6)


def test_without_chance_the_simulated_curve_is_the_equilibrium():
    """The mix of sexes and areas changes in the past, which is no variation in biology."""
    stock = fl.project(random_stock(0).extend(to=2028), SR, fbar=0.3)
    options = {"deviates": fl.AR1(0), "error": None, "years": 120, "last": 2, "iters": 2}
    simulated = fl.StochasticBRP(stock, SR, blim=1, average=8, fbar=[0.1, 0.3, 0.5], **options)
    expected = fl.BRP(stock, SR).curves([0.1, 0.3, 0.5])
    for name in ("ssb", "landings"):
        assert_allclose(simulated.curves[name].squeeze(), expected[name], rtol=1e-6)


def test_advice_is_what_the_procedure_gives_in_a_simulation():
    stock = random_stock(0)
    procedure = fl.Procedure(
        rule=fl.rules.ices_msy(trigger=1e4, fmsy=0.3), implement=fl.implement.Forecast()
    )
    run = fl.simulate(fl.OperatingModel(stock, SR, years=3), procedure)
    decision = fl.advise(procedure, stock)
    assert_allclose(decision.catch, run.catch.sel(year=decision.year), rtol=1e-7)


def test_advice_by_area_is_labelled():
    def zones(view):
        return fl.Catch({"s": 0.05 * view.ssb, "n": 0.1 * view.ssb, "c": 0}, by="area")

    decision = fl.advise(zones, random_stock(0))
    ssb = float(total(random_stock(0).ssb().sel(year=2020, season=2)))
    assert_allclose(decision.value.sel(area=["n", "c", "s"]), [0.1 * ssb, 0, 0.05 * ssb])
    assert_allclose(decision.catch, 0.15 * ssb)
    assert "by area" in repr(decision)
    with pytest.raises(fl.InputError, match=r"zones gave advice for the areas.*has none"):
        fl.advise(zones, plain_stock(0))


def test_a_production_model_is_fitted_to_the_whole_catch():
    catch = pd.Series([90, 160, 220, 240, 180, 120, 60, 40, 40, 40, 60], range(2010, 2021))
    index = fl.Index(pd.Series([99, 92, 78, 66, 50, 46, 45, 50, 60, 66, 75], catch.index), timing=0)
    numbers = xr.DataArray(catch.values, {"year": catch.index})
    numbers = numbers * xr.DataArray([0.25, 0.75], {"area": ["n", "s"]})
    stock = fl.Stock(ages=[1], catch_n=numbers, catch_wt=1)
    one, parts = (fl.assess.SurplusProduction().fit(given, index) for given in (catch, stock))
    assert_allclose(float(parts.estimates["msy"]), float(one.estimates["msy"]))


def test_a_total_in_one_year_is_not_given_to_each_area_of_another():
    zones = xr.DataArray([200.0, 0.0, 50.0], {"area": ["n", "c", "s"]})
    fished = fl.project(random_stock(0).extend(to=2022), SR, catch={2021: 300, 2022: zones})
    assert_allclose(total(fished.catch()).sel(year=[2021, 2022]), [300, 250])
    assert_allclose(
        fished.catch().sel(year=2022).sum(["season", "unit"]).sel(area=zones["area"]), zones
    )


def test_a_catch_at_age_model_is_fitted_to_the_collapsed_stock():
    plain = fl.datasets.stock("pollack").sel(
        year=slice(-15 + fl.datasets.stock("pollack").years[-1], None)
    )
    survey = {"survey": fl.Index(0.001 * plain.stock_n, timing=(0, 0))}
    sexes = xr.DataArray([0.4, 0.6], {"unit": ["f", "m"]})
    numbers = ("stock_n", "catch_n", "landings_n", "discards_n")
    parts = plain.replace(**{name: getattr(plain, name) * sexes for name in numbers})
    one, other = (fl.assess.CatchAtAge().fit(stock, survey).stock for stock in (plain, parts))
    assert_allclose(other.ssb(), one.ssb(), rtol=1e-4)
