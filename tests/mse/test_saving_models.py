"""Operating models and procedures, saved and loaded."""

import dataclasses

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy import assess, estimate, implement, observe, rules
from flpy.management import saving

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
SR = fl.StockRecruit("bevholt", a=1300, b=300)
STICK = rules.HockeyStick(0.3, rules.Relative(0.4, "b0"), indicator=rules.Projected())
PLAIN = fl.Procedure(rule=STICK, estimate=estimate.Shortcut(0.2, rho=0.5))
LUCK = xr.DataArray(
    np.random.default_rng(1).lognormal(0, 0.3, (16, 3)),
    {"year": range(2009, 2025), "iter": [2, 5, 9]},
)
BY_ITER = LUCK.sel(year=2020, drop=True)
FLEETS = [
    fl.Fleet(name="OTB/PTB", selectivity=[0.5, 1, 1, 1, 1, 1], catchability=0.01, effort=20),
    fl.Fleet(name="line", selectivity=[0, 0, 0.3, 1, 1, 1], catchability=0.02, effort=5),
]
GROWTH = fl.CohortGrowth(
    alpha=0.3, slope=0.7, process=fl.AR1(0.1), past=pd.Series([0.31, 0.29], [2019, 2020])
)
SEAL = fl.Predator("seal", unfished=1000, steepness=0.7, mortality=0.1, numbers=200)
MODELS = [
    {"deviates": fl.AR1(0.5, 0.3, bias_correct=False), "iters": 4, "max_fbar": 0.25, "average": 5},
    {"deviates": LUCK, "refpts": {"b0": 3000 * BY_ITER, "blim": 9}, "agreed": {2021: 90 * BY_ITER}},
    {"deviates": fl.Resampled(np.log(BY_ITER.values), block=2), "agreed": {2021: fl.F(0.1)}},
    {"deviates": fl.Regimes([fl.AR1(0.1), fl.AR1(0.9)], persistence=0.8), "fleets": FLEETS},
    {"vary": {"m": fl.Trend(to=1.5, sd=0.1), "weight": GROWTH}, "iters": 2},
    {"attach": [SEAL, fl.Economics(price=2.0)], "vary": {"m": LUCK}},
]
SURVEY = observe.BiomassSurvey(error=LUCK, selectivity=np.linspace(0.5, 1, 6), ages=(1, 6))
PROCEDURES = [
    PLAIN.replace(implement=[implement.Forecast(), implement.Error(cv=0.1)], interval=2),
    PLAIN.replace(rule=rules.PStar(), advice_lag=0, start=2022),
    PLAIN.replace(rule=rules.northeast_arctic_haddock(bpa=900)),
    PLAIN.replace(rule=rules.restrepo()),
    PLAIN.replace(rule=rules.Tiered({"low": rules.NoFishing(), "high": STICK}, [700])),
    PLAIN.replace(rule=rules.Steps([500, 900], [0, 50, 99], output=fl.Landings)),
    fl.Procedure(observe={"survey": SURVEY}, rule=rules.IndexRatio(2, 2, weights=[1, 3])),
    fl.Procedure(observe=SURVEY, rule=rules.RelativeHarvestRate(target=0.1 * BY_ITER)),
    fl.Procedure(observe=[SURVEY, observe.Catch(cv=0.1)], rule=rules.ices_rb()),
]


def reloaded(item, folder):
    item.to_netcdf(folder / "saved.nc")
    return fl.load(folder / "saved.nc")


@pytest.mark.parametrize("options", MODELS)
def test_a_loaded_operating_model_gives_the_same_numbers(small_stock, tmp_path, options):
    om = fl.OperatingModel(small_stock, SR, years=4, **options)
    again = reloaded(om, tmp_path)
    assert type(again) is fl.OperatingModel and repr(again) == repr(om)
    runs = [fl.simulate(model, PLAIN, seed=1).dataset for model in (om, again)]
    xr.testing.assert_equal(*runs)


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_loaded_procedure_gives_the_same_numbers(small_stock, tmp_path, procedure):
    om = fl.OperatingModel(small_stock, SR, years=4, deviates=LUCK)
    again = reloaded(procedure, tmp_path)
    assert repr(again) == repr(procedure)
    xr.testing.assert_equal(*(fl.simulate(om, p, seed=1).dataset for p in (procedure, again)))


@pytest.mark.parametrize(
    "estimator",
    [
        assess.CatchAtAge(surveys={"bts": assess.Survey(catchability=assess.LogNormal(1, 0.2))}),
        assess.SurplusProduction(r=assess.LogNormal(0.4, 0.1)),
        estimate.NUTS(assess.CatchAtAge(), draws=50),
    ],
)
def test_an_assessment_is_saved_within_a_procedure(tmp_path, estimator):
    procedure = fl.Procedure(rule=STICK, estimate=estimator)
    assert repr(reloaded(procedure, tmp_path).estimate) == repr(procedure.estimate)


def test_no_part_has_a_default_that_cannot_be_saved():
    for cls in saving.parts().values():
        for field in dataclasses.fields(cls):
            made = field.default_factory
            default = field.default if made is dataclasses.MISSING else made()
            if default not in (dataclasses.MISSING, ...):
                again = saving.arguments_from_tree(saving.arguments_to_tree({"value": default}))[
                    "value"
                ]
                assert repr(again) == repr(default)


def test_a_users_code_is_refused_and_the_old_file_kept(small_stock, tmp_path):
    class Mine(rules.ConstantF):
        pass

    def cap(advice, view):
        return advice

    curve = fl.StockRecruit(lambda ssb, a: a + 0 * ssb, a=1000)
    refused = {
        "rule.modifiers, cap": PLAIN.replace(rule=STICK.then(cap)),
        "rule, a Mine": PLAIN.replace(rule=Mine(0.1)),
        "sr, a StockRecruit": fl.OperatingModel(small_stock, curve, years=2),
    }
    PLAIN.to_netcdf(tmp_path / "a.nc")
    for words, item in refused.items():
        with pytest.raises(fl.InputError, match=f"{words}.*Keep the script"):
            item.to_netcdf(tmp_path / "a.nc")
    assert repr(fl.load(tmp_path / "a.nc")) == repr(PLAIN)


@pytest.mark.parametrize("name", ["os.system", "project", "rules.ices_msy", "rules.Later"])
def test_a_file_can_name_only_the_listed_classes(tmp_path, name):
    PLAIN.to_netcdf(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.flpy_attributes = file.flpy_attributes.replace("rules.HockeyStick", name)
    with pytest.raises(fl.InputError, match="this version lacks"):
        fl.load(tmp_path / "a.nc")
