import numpy as np
import pytest
import xarray as xr

import flpy as fl
from flpy.assess import CatchAtAge, Logistic, LogNormal, Multinomial, SurplusProduction, Survey
from flpy.assess.catch_at_age.model import CatchAtAgeFitter
from flpy.management.estimate import Assessment

SR = fl.StockRecruit("bevholt", a=1200, b=200)
RULE = fl.rules.HockeyStick(target=0.3, trigger=600)
MODEL = CatchAtAge()
PRODUCTION = SurplusProduction(r=LogNormal(0.8, 0.2), k=LogNormal(3000, 0.5), initial=0.5)


@pytest.fixture(scope="module")
def om(small_stock):
    return fl.OperatingModel(small_stock, SR, years=6, iters=6, deviates=fl.AR1(0.3))


def recorder(seen, *names):
    def rule(view):
        seen.append({name: np.array(getattr(view, name)) for name in names})
        return fl.F(0.3)

    return rule


def run(om, estimate, rule=RULE, observe=None, **options):
    procedure = fl.Procedure(observe=observe, estimate=estimate, rule=rule)
    return fl.simulate(om, procedure, seed=1, **options)


@pytest.mark.parametrize("model", [MODEL, PRODUCTION])
def test_pitfall_19_threads_and_blocks_change_nothing(om, model):
    one = run(om, Assessment(model), threads=1)
    many = run(om, Assessment(model), threads=2, block_size=1)
    assert not one.failed.any()
    xr.testing.assert_identical(one.estimate, many.estimate)
    xr.testing.assert_identical(one.ssb, many.ssb)


def test_precise_data_give_the_true_state(om):
    observe = [fl.observe.CatchAtAge(cv=1e-3), fl.observe.AgeSurvey(cv=1e-3, timing=0.4)]
    observe.append(fl.observe.BiomassSurvey(quantity="ssb", cv=1e-3, every=2))
    model = CatchAtAge(selectivity=fl.assess.ByAge(), catch_sd=1e-3, surveys=Survey(sd=1e-3))
    names = ("ssb", "fbar", "rec", "stock_n", "selectivity", "biomass", "exploitable_biomass")
    estimated, true = [], []
    run(om, Assessment(model), recorder(estimated, *names), observe)
    run(om, fl.estimate.Perfect(), recorder(true, *names))
    for found, expected in zip(estimated, true, strict=True):
        for name in names:
            assert found[name] / expected[name] == pytest.approx(1, abs=0.01), name


def test_the_loop_agrees_with_the_model_alone(om, small_stock):
    kept = []

    def rule(view):
        kept.append((view.data["catch_n"], view.data["survey"], view))
        return fl.F(0.3)

    run(om, Assessment(MODEL, warm=False), rule)
    (catch, survey, view), labels = kept[1], {"ages": small_stock.ages, "years": small_stock.years}
    index = fl.Index(survey[..., 2].T, timing=0, **labels)
    fit = MODEL.fit(small_stock.replace(catch_n=catch[..., 2].T), index)
    assert view.history("ssb")[:, 2] == pytest.approx(fit.stock.ssb().values, rel=1e-4)
    assert view.cv[2] == pytest.approx(fit.se["ssb"].values[-1] / view.ssb[2], rel=1e-3)
    curve = {"steepness": view.steepness[2], "spr0": view.spr0[2], "r0": view.r0[2]}
    brp = fl.BRP(fit.stock, fl.StockRecruit("bevholt", **curve))
    for name in ("fmsy", "bmsy", "msy", "b0"):
        assert getattr(view, name)[2] == pytest.approx(getattr(brp, name), rel=2e-3), name


def test_warm_starts_reach_the_optimum_of_cold_ones(om):
    model = CatchAtAge(
        catch_sd=0.2, surveys=Survey(sd=0.3), recruitment=fl.assess.Recruitment(sd=0.3)
    )
    warm, cold = (run(om, Assessment(model, warm=warm)) for warm in (True, False))
    xr.testing.assert_allclose(warm.estimate, cold.estimate, rtol=1e-4)


def test_compositions_join_their_survey_and_a_forecast_follows(om):
    observe = {
        "acoustic": fl.observe.BiomassSurvey(cv=0.1),
        "acoustic_ages": fl.observe.AgeComposition(source="stock", sd=0.1),
        "landed": fl.observe.AgeComposition(sd=0.1, ages=(1, 5), plusgroup=True),
    }
    survey = Survey(catchability=1.0, selectivity="flat", compositions=Multinomial(300))
    model = CatchAtAge(selectivity=Logistic(), compositions=Multinomial(300), surveys=survey)
    stages = {"observe": observe, "rule": RULE, "implement": fl.implement.Forecast()}
    procedures = {"fitted": fl.Procedure(estimate=Assessment(model), **stages)}
    results = fl.simulate(
        om, procedures | {"true": fl.Procedure(**stages | {"observe": None})}, seed=1
    )
    ratio = results.estimate.sel(procedure="fitted") / results.estimate.sel(procedure="true")
    assert abs(np.log(ratio)).mean() < 0.1


def test_pitfall_21_a_failed_fit_costs_one_decision(om):
    class Spoiling(CatchAtAgeFitter):
        def checked(self, data):
            if data.years[-1] == 2022:
                data.catch.at_age[3, -1, 0] = np.inf
            return super().checked(data)

    class Spoilt(CatchAtAge):
        def _fitter(self):
            return Spoiling(self)

    sound = run(om, Assessment(MODEL), threads=1)
    with pytest.warns(fl.InputWarning, match="1 of 36 estimates failed"):
        spoilt = run(om, Assessment(Spoilt()), threads=1)
    assert spoilt.failed.sum() == spoilt.failed.sel(year=2024, iter=4) == 1
    assert spoilt.advice.sel(year=2024, iter=4) == spoilt.advice.sel(year=2023, iter=4)
    xr.testing.assert_identical(spoilt.ssb.drop_sel(iter=4), sound.ssb.drop_sel(iter=4))


def test_with_no_lags_the_unfished_year_is_estimated(om):
    procedure = fl.Procedure(estimate=Assessment(MODEL), rule=RULE, data_lag=0, advice_lag=0)
    results = fl.simulate(om, procedure, seed=1)
    assert not results.failed.any()
    assert abs(np.log(results.estimate / results.ssb)).mean() < 0.3


def test_a_users_own_series_is_used_when_named(om):
    observe = {"mine": lambda truth: truth.biomass * truth.random.lognormal(0.1)}
    with pytest.raises(fl.InputError, match="no index"):
        run(om, Assessment(SurplusProduction()), observe=observe)
    model = SurplusProduction(initial=None, r=0.8, surveys={"mine": Survey(catchability=1.0)})
    results = run(om, Assessment(model), observe=observe)
    assert float(results.estimate.mean()) == pytest.approx(
        float(om.stock.biomass().sel(year=2020)), rel=0.3
    )


def test_proportions_need_a_likelihood(om):
    observe = [fl.observe.BiomassSurvey(cv=0.1), fl.observe.AgeComposition(sd=0.1)]
    with pytest.raises(fl.InputError, match="are proportions"):
        run(om, Assessment(MODEL), observe=observe)


def test_a_stock_of_no_determined_size_is_a_failure(om):
    model = SurplusProduction(surveys={"flat": Survey()})
    with pytest.raises(fl.InputError, match="do not determine the stock's size"):
        run(om, Assessment(model), observe={"flat": lambda truth: np.ones(truth.lanes)})
