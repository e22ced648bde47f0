"""Observers on stocks with sexes, seasons and areas, against sums over a projected stock."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import flpy as fl
from flpy import observe
from tests.engine.random_stocks import PARTS, SR, plain_stock, random_fleets, random_stock, split

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
LENGTH = np.array([10.0, 20, 28, 34, 38, 40])


def observed(om, observers, advice=None, block_size=None, **timing):
    """Each series (year, ..., lane) as the last decision of the last block saw it."""
    found = {}

    def rule(view):
        found.update({name: np.array(view.data[name]) for name in view.data})
        return advice or fl.F(0.3)

    procedure = fl.Procedure(observe=observers, rule=rule, **({"advice_lag": 0} | timing))
    fl.simulate(om, procedure, seed=1, block_size=block_size)
    return found


@pytest.fixture(scope="module", params=[0, 1])
def case(request):
    """A stock over three past and three projected years, and what an observer sees of them."""
    stock = random_stock(request.param).extend(to=2024)
    om = fl.OperatingModel(stock, SR, years=4)
    fished = fl.project(stock, SR, fbar=0.3).sel(year=(2018, 2023))
    return fished, lambda observer: observed(om, {"x": observer})["x"][..., 0]


def summed(values, *kept, **part):
    values = values.sel({d: np.atleast_1d(labels) for d, labels in part.items()})
    return values.sum([d for d in values.dims if d not in ("year", *kept)]).transpose("year", ...)


def survivors(stock, time):
    return stock.stock_n * np.exp(-time * (stock.m + stock.harvest))


def numbers_caught(stock):
    z = stock.m + stock.harvest
    return stock.stock_n * stock.harvest / z * (1 - np.exp(-z))


@pytest.mark.parametrize("part", [{}, {"area": "s"}, {"area": ["s", "n"], "unit": "m"}])
@pytest.mark.parametrize(
    ("time", "season", "share"), [(0, 1, 0), (1 / 3, 2, 0), (0.5, 2, 0.5), (0.9, 3, 0.7), (1, 3, 1)]
)
def test_a_survey_follows_the_true_seasons(case, part, time, season, share):
    stock, see = case
    numbers = survivors(stock, share)
    biomass = summed(numbers * stock.stock_wt, season=season, **part)
    assert_allclose(see(observe.BiomassSurvey(timing=time, **part)), biomass)
    assert_allclose(see(observe.BiomassSurvey(timing=share, season=season, **part)), biomass)
    at_age = summed(numbers, "age", season=season, **part)
    assert_allclose(see(observe.AgeSurvey(timing=time, **part)), at_age)
    assert_allclose(see(lambda truth: truth.part(**part).numbers_at(time)), at_age)


def test_spawners_are_those_of_each_sex_and_area(case):
    stock, see = case
    ssb = summed(stock.ssb(), season=2, area="c")
    assert_allclose(see(observe.BiomassSurvey(quantity="ssb", area="c")), ssb)
    assert_allclose(see(lambda truth: truth.part(area="c").ssb), ssb)
    assert_allclose(see(observe.BiomassSurvey(quantity="ssb")), see(lambda truth: truth.ssb))
    mature = summed(survivors(stock, 0.2) * stock.mat, "age", season=3, unit="f")
    where = {"timing": 0.2, "season": 3, "unit": "f"}
    assert_allclose(see(observe.AgeSurvey(selectivity="maturity", **where)), mature)
    shares = see(observe.AgeComposition(source="spawners", **where))
    assert_allclose(shares, mature / mature.sum("age"))


def test_a_survey_of_several_seasons_is_their_mean(case):
    stock, see = case
    counts = observe.Counts(season=[1, 3], timing=0.5, area="n", error=fl.AR1(0.0))
    assert_allclose(see(counts), summed(survivors(stock, 0.5), season=[1, 3], area="n") / 2)


@pytest.mark.parametrize("part", [{"area": "n"}, {"season": [2, 3], "unit": "f"}])
def test_the_catch_of_a_part(case, part):
    stock, see = case
    numbers = summed(numbers_caught(stock), "age", **part)
    weight = summed(numbers_caught(stock) * stock.catch_wt, "age", **part)
    assert_allclose(see(observe.CatchAtAge(**part)), numbers)
    assert_allclose(see(observe.Catch(bias=-0.5, **part)), weight.sum("age") / 2)
    assert_allclose(see(observe.AgeComposition(by="biomass", **part)), weight / weight.sum("age"))
    mean = numbers.values @ LENGTH / numbers.sum("age")
    assert_allclose(see(observe.MeanLength(length=LENGTH, **part)), mean)
    classes = {"length": LENGTH, "classes": LENGTH - 1, "spread": 1e-4, "name": "x"}
    assert_allclose(see(observe.LengthSample(**classes, **part)), numbers / numbers.sum("age"))


def test_one_fleets_catch_and_the_discards_of_an_area():
    stock, given = random_stock(2).extend(to=2024), random_fleets(2)
    fleets = fl.project_fleets(stock, SR, given, effort={"A": 0.3, "B": 0.2}).fleets
    observers = [
        observe.CatchAtAge(fleet="B", season=2),
        observe.Catch(quantity="discards", area="s"),
        observe.Catch(quantity="landings", area=["n", "c", "s"]),
    ]
    om = fl.OperatingModel(stock, SR, years=4, fleets=given)
    seen = observed(om, observers, fl.Effort({"A": 0.3, "B": 0.2}))
    own = summed(fleets["B"].landings_n + fleets["B"].discards_n, "age", season=2)
    assert np.isnan(seen["catch_n"][:3]).all()
    assert_allclose(seen["catch_n"][3:, :, 0], own[:3])
    discards = sum(summed(fleet.discards(), area="s") for fleet in fleets.values())
    assert_allclose(seen["discards_in_s"][3:, 0], discards[:3])
    assert_allclose(seen["landings_in_n_c_s"][3:], seen["landings"][3:])


def test_recruits_count_once_they_have_entered():
    stock = random_stock(0, rec_share=xr.DataArray([0.0, 0, 1], {"season": [1, 2, 3]}))
    stock = stock.replace(
        stock_n=stock.stock_n.where((stock.stock_n.age > 1) | (stock.m.season > 2)),
        spawning_season=3,
    )
    observers = {time: observe.AgeSurvey(timing=float(time)) for time in ("0.6", repr(2 / 3))}
    observers["rec"] = lambda truth: truth.rec
    early, late, rec = map(
        observed(fl.OperatingModel(stock, SR, years=3), observers).get, observers
    )
    assert not early[:, 0].any()
    assert_allclose(late[:, 0], rec)


def test_maturity_stated_for_one_season_holds_in_the_others():
    stock = random_stock(0)
    once = stock.replace(mat=stock.mat * (stock.m.season == 2))
    survey = observe.BiomassSurvey(quantity="ssb", timing=0.9)
    always, stated = (observed(fl.OperatingModel(x, SR, years=3), survey) for x in (stock, once))
    assert_allclose(stated["survey"], always["survey"])


def every_observer():
    noisy = {"cv": 0.2, "timing": 0.4}
    found = {
        f"{quantity} {place}": observe.BiomassSurvey(quantity=quantity, **options)
        for quantity in ("ssb", "biomass", "exploitable_biomass", "numbers")
        for place, options in enumerate(
            [{}, noisy, {"ages": (2, 4)}, {"selectivity": "maturity"}, {"selectivity": "fishery"}]
        )
    }
    past = fl.Index([3.1, 2.2, 2.9, 3.6], years=range(2017, 2021), timing=(0.5, 0.75))
    return found | {
        "continued": observe.BiomassSurvey(past=past),
        "at age": observe.AgeSurvey(ages=(2, 4), plusgroup=True, selectivity="maturity", **noisy),
        "counts": observe.Counts(dispersion=3, catchability=0.01, timing=0.8),
        "catch": observe.Catch(cv=0.1),
        "catch_n": observe.CatchAtAge(cv=0.1),
        "caught": observe.AgeComposition(by="biomass", selectivity="maturity", sd=0.1),
        "spawners": observe.AgeComposition(source="spawners", by="biomass", sample_size=50),
        "mean": observe.MeanLength(length=LENGTH, lc=15),
        "lengths": observe.LengthSample(length=LENGTH, classes=range(5, 50, 5), sample_size=99),
    }


@pytest.mark.parametrize("seed", range(3))
def test_identical_parts_change_no_observation(seed):
    plain, options = plain_stock(seed), {"years": 5, "iters": 3 + 8 * seed, "deviates": fl.AR1(0.5)}
    if seed:
        options["vary"] = {"m": fl.AR1(0.2), "weight": fl.AR1(0.1)}
    if seed == 2:
        options["fleets"] = [
            fl.Fleet(name=name, selectivity=shape, effort=1, landed_share=0.8, discards_wt=0.2)
            for name, shape in (("A", LENGTH / 40), ("B", 10 / LENGTH))
        ]
    whole, parted = (
        observed(fl.OperatingModel(stock, SR, **options), every_observer())
        for stock in (plain, split(plain, seed))
    )
    assert whole.keys() == parted.keys()
    for name, values in whole.items():
        assert_allclose(parted[name], values, rtol=1e-8, err_msg=name)


def test_no_lane_feels_its_neighbours():
    om = fl.OperatingModel(random_stock(1), SR, years=3, iters=19, deviates=fl.AR1(0.5))
    observers = every_observer() | {"north": observe.Catch(area="n", season=[1, 2])}
    together, alone = (observed(om, observers, block_size=size) for size in (19, 1))
    for name, values in alone.items():
        assert any(
            np.array_equal(values[..., 0], x, True) for x in np.moveaxis(together[name], -1, 0)
        )


def test_nothing_that_fishing_changes_is_seen_before_it():
    observers = {
        "start": observe.BiomassSurvey(area="n"),
        "ssb": observe.BiomassSurvey(quantity="ssb"),
        "true ssb": lambda truth: truth.ssb,
        "later": observe.BiomassSurvey(season=2),
        "soon": observe.BiomassSurvey(timing=0.1),
        "north": observe.Catch(area="n"),
    }
    seen = observed(fl.OperatingModel(random_stock(0), SR, years=3), observers, data_lag=0)
    assert_allclose(seen["ssb"], seen["true ssb"])
    unknown = [name for name in observers if np.isnan(seen[name][-1]).all()]
    assert unknown == ["later", "soon", "north"]
    assert all(np.isfinite(values[:-1]).all() for values in seen.values())


def test_a_rule_sets_quotas_by_area_from_an_observer():
    def spawners(truth):
        return {area: truth.part(area=area).ssb for area in "ncs"}

    def zones(view):
        return fl.Catch({area: 0.2 * view.data[area][-1] for area in "ncs"}, by="area")

    om = fl.OperatingModel(random_stock(3), SR, years=6, iters=4, deviates=fl.AR1(0.4))
    run = fl.simulate(om, fl.Procedure(observe=spawners, rule=zones), seed=1)
    assert_allclose(run.area_catch[..., 2:, :], 0.2 * run.area_ssb[..., :-2, :], rtol=1e-7)


def test_a_procedure_with_parts_is_saved_whole(tmp_path):
    survey = observe.BiomassSurvey(area=["n", "s"], season=2, unit="f", cv=0.1)
    procedure = fl.Procedure(observe=survey, rule=fl.rules.IndexRatio(1, 1))
    procedure.to_netcdf(tmp_path / "procedure.nc")
    om = fl.OperatingModel(random_stock(0), SR, years=3)
    both = (procedure, fl.load(tmp_path / "procedure.nc"))
    assert_array_equal(*(fl.simulate(om, one, seed=1).advice for one in both))


@pytest.mark.parametrize("dimension", PARTS)
@pytest.mark.parametrize(
    "make",
    [
        *(observe.BiomassSurvey, observe.AgeSurvey, observe.Counts, observe.Catch),
        *(observe.CatchAtAge, observe.AgeComposition),
        lambda **part: observe.MeanLength(length=LENGTH, start=2021, **part),
        lambda **part: observe.LengthSample(length=LENGTH, classes=[10, 30], **part),
    ],
)
def test_mistakes_in_the_part_are_named(make, dimension):
    with pytest.raises(fl.InputError, match=f"the stock has no {dimension}s"):
        observed(fl.OperatingModel(plain_stock(0), SR, years=2), make(**{dimension: 1}))
    with pytest.raises(fl.InputError, match=f"Unknown {dimension} 'x'.* Choose from"):
        observed(fl.OperatingModel(random_stock(0), SR, years=2), make(**{dimension: "x"}))
    with pytest.raises(fl.InputError, match="a label or a list"):
        make(**{dimension: []})


def test_the_timing_of_a_real_index_is_not_read_as_a_share_of_a_season():
    with pytest.raises(fl.InputError, match="sets the season already"):
        observe.BiomassSurvey(past=fl.Index([1, 2], years=[2019, 2020]), season=2)
