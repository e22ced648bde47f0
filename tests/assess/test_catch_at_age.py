import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import flpy as fl
from flpy.assess import (
    Beta,
    ByAge,
    CatchAtAge,
    Logistic,
    LogNormal,
    Multinomial,
    NaturalMortality,
    Normal,
    Recruitment,
    RobustNormal,
    Survey,
)
from flpy.assess.catch_at_age.model import CatchAtAgeFitter

MODELS = {
    "default": CatchAtAge(),
    "herring": CatchAtAge(
        fishing="pulse",
        selectivity=Logistic(),
        compositions=RobustNormal(50, by="biomass"),
        surveys={
            "trawl": Survey(selectivity=Logistic(), compositions=RobustNormal(50, by="biomass"))
        },
        recruitment=Recruitment(steepness=Beta.from_moments(0.82, 0.05, lower=0.2), skip_last=3),
        m=NaturalMortality(first=Normal(0.25, 0.05), sd=0.05),
        errors_in_variables=0.1,
    ),
    "multinomial": CatchAtAge(
        selectivity=ByAge(plateau=4),
        compositions=Multinomial(80),
        surveys={
            "trawl": Survey(compositions=Multinomial(30), selectivity=ByAge(every=10)),
            "eggs": Survey(catchability=LogNormal(2, 0.3), selectivity="fishery"),
        },
        recruitment=Recruitment(model="ricker", steepness=None, sd=0.5),
        m=NaturalMortality(),
    ),
    "pulse at age": CatchAtAge(fishing="pulse", recruitment=Recruitment(model="geomean")),
}
PLAIN = CatchAtAge(selectivity=Logistic())


def relabelled(container, shift, **settings):
    slots = {
        name: array.assign_coords(age=array.age + shift)
        for name, array in container.dataset.items()
        if "age" in array.dims and name != "stock_n"
    }
    return type(container)(**slots, **settings) if slots else container


def assert_exact_gradient(problem, u):
    steps = 1e-6 * np.eye(u.size)
    numeric = [(problem.evaluate(u + h)[0] - problem.evaluate(u - h)[0]) / 2e-6 for h in steps]
    gradient = problem.evaluate(u)[1]
    assert gradient == pytest.approx(numeric, rel=1e-6, abs=1e-8 * np.abs(gradient).max())


@pytest.fixture(scope="module")
def fit(simulated):
    return CatchAtAge().fit(*simulated(1)[1:])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_gradient_matches_finite_differences(simulated, name, first_age):
    _, stock, surveys = simulated(2)
    stock = relabelled(stock, first_age - 1, plusgroup=first_age != 3)
    surveys["trawl"] = relabelled(surveys["trawl"], first_age - 1, timing=0.5, plusgroup=True)
    if first_age == 0 and MODELS[name].fishing == "pulse":
        stock = stock.replace(harvest_spwn=0)
    stock = stock.replace(catch_n=stock.catch_n.where(stock.catch_n.year != 2000, 0))
    for key in ("eggs", "trawl")[: 1 + (MODELS[name].compositions is None)]:
        surveys[key] = surveys[key].replace(cv=0.2 + 0.1 * np.sin(surveys[key].index))
    problem = MODELS[name]._fitter().problem(stock, surveys)
    assert_exact_gradient(
        problem, problem.start + np.random.default_rng(1).normal(0, 0.2, problem.start.size)
    )


def test_gradient_where_the_catch_exceeds_the_stock(simulated):
    problem = MODELS["herring"]._fitter().problem(*simulated(2)[1:])
    u = problem.start.copy()
    problem["landed"][20] *= 30
    problem.evaluate(u)
    assert problem["f"].max() > -np.log(0.05)
    assert_exact_gradient(problem, u)


@pytest.mark.parametrize("name", MODELS)
def test_the_fitted_stock_obeys_the_survival_equation_and_one_ssb(simulated, name):
    fit = MODELS[name].fit(*simulated(3)[1:])
    stock = fit.stock
    survivors = (stock.stock_n * np.exp(-stock.z())).values[:, :-1]
    survivors[-2] += survivors[-1]
    assert fit.converged
    assert stock.stock_n.values[1:, 1:] == pytest.approx(survivors[:-1])
    assert stock.ssb().values == pytest.approx(fit.estimates["ssb"].values)
    assert stock.fbar().values == pytest.approx(fit.estimates["fbar"].values)


def test_catches_follow_baranov_or_are_exact(simulated, fit):
    stock = fit.stock
    baranov = stock.stock_n * stock.harvest / stock.z() * (1 - np.exp(-stock.z()))
    assert stock.catch_n.values == pytest.approx(baranov.values)
    _, observed, surveys = simulated(3)
    pulsed = MODELS["herring"].fit(observed, surveys).stock
    assert pulsed.catch().values == pytest.approx(observed.catch().values)


def test_data_without_error_give_the_truth(simulated):
    truth, stock, surveys = simulated(4, catch_sd=0, survey_sd=0)
    model = CatchAtAge(selectivity=Logistic(), catch_sd=0.002, surveys=Survey(sd=0.002))
    fit = model.fit(stock, surveys)
    assert fit.stock.stock_n.values == pytest.approx(truth.stock_n.values, rel=2e-3)
    assert fit.stock.harvest.values == pytest.approx(truth.harvest.values, rel=2e-3)
    assert np.exp(fit.params.estimate["log_q[eggs]"]) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("name", ["eggs", "trawl"])
def test_an_observation_with_a_large_cv_has_little_say(simulated, name):
    _, stock, surveys = simulated(4, catch_sd=0, survey_sd=0)
    index = surveys[name].index
    spoilt = surveys[name].replace(index=index.where(index.year != 2019, 3 * index))
    cv = (0 * index + 0.02).where(index.year != 2019, 3.0)
    model = CatchAtAge(selectivity=Logistic(), catch_sd=0.02, surveys=Survey(sd=0.02))
    clean, plain, weighted = (
        model.fit(stock, {name: one}) for one in (surveys[name], spoilt, spoilt.replace(cv=cv))
    )
    assert plain.estimates["ssb"][-1] > 1.2 * clean.estimates["ssb"][-1]
    assert weighted.estimates["ssb"].values == pytest.approx(clean.estimates["ssb"], rel=0.02)
    rows = weighted.residuals.query("series == @name and year == 2019")
    assert (rows["observed"] / rows["fitted"]).values == pytest.approx(3, rel=0.03)
    assert (rows["residual"] < 1.5).all()


def test_what_cannot_be_used_of_an_index_is_refused_or_noted(simulated):
    _, stock, surveys = simulated(1)
    eggs, trawl = surveys["eggs"], surveys["trawl"].replace(cv=0.2)
    gappy = eggs.replace(cv=(0 * eggs.index + 0.2).where(eggs.index.year != 1995))
    with pytest.raises(fl.InputError, match=r"cv of 'eggs'.*1995"):
        PLAIN.fit(stock, {"eggs": gappy})
    with pytest.raises(fl.InputError, match="compositions cannot use"):
        MODELS["herring"].fit(stock, {"trawl": trawl})
    notes = PLAIN.fit(stock, {"trawl": trawl.replace(variance=0.1)}).notes
    assert "variance is not used" in notes[0]
    assert len(PLAIN.fit(stock, {"trawl": trawl.replace(cv=None)}).notes) == 0


@pytest.mark.parametrize("absent", ["catch", "landings", "discards"])
def test_two_parts_of_the_catch_imply_the_third(simulated, absent):
    _, stock, surveys = simulated(1)
    kept, weight = stock.catch_n * (stock.catch_n.age / 8), stock.stock_wt
    whole = stock.replace(
        landings_n=kept,
        discards_n=stock.catch_n - kept,
        landings_wt=weight,
        discards_wt=weight / 2,
        catch_wt=weight * (1 + weight.age / 8) / 2,
    )
    part = whole.replace(**{f"{absent}_n": None, f"{absent}_wt": None})
    model = CatchAtAge(selectivity=Logistic(), compositions=Multinomial(100))
    expected, found = (model.fit(one, surveys).stock for one in (whole, part))
    for name in ("ssb", "catch", "landings", "discards"):
        assert getattr(found, name)().values == pytest.approx(getattr(expected, name)(), rel=1e-4)
    assert 0.3 < (found.discards_n / found.catch_n).mean() < 0.7


def test_mohns_rho_needs_a_full_fit_that_converged(simulated):
    class Stalling(CatchAtAgeFitter):
        def search(self, problem):
            mode = super().search(problem)
            return mode._replace(gradient=1.0) if problem.source.years[-1] == 2020 else mode

    class Unfinished(CatchAtAge):
        def _fitter(self):
            return Stalling(self)

    with pytest.warns(fl.InputWarning, match=r"Peels \[0\] did not converge"):
        found = Unfinished(selectivity=Logistic()).retrospective(*simulated(1)[1:], peels=2)
    assert found.mohns_rho.isna().all()


def test_pitfall_03_weights_for_other_ages_are_refused(simulated):
    _, stock, surveys = simulated(1)
    weights = stock.stock_wt.mean("year").assign_coords(age=stock.ages + 1)
    with pytest.raises(fl.InputError, match="the stock has ages 1-7"):
        CatchAtAge(weights=weights).fit(stock, surveys)


def test_intervals_cover_the_truth_and_variances_are_unbiased(simulated):
    covered, sds = [], []
    for seed in range(12):
        truth, stock, surveys = simulated(seed)
        fit = PLAIN.fit(stock, surveys)
        for name in ("ssb", "fbar", "rec"):
            lower, upper = fit.interval(name).transpose("limit", "year").values
            true = getattr(truth, name)().values
            covered += list((lower < true) & (true < upper))
        sds += list(np.exp(fit.params.estimate.filter(like="log_sd[catch")))
    assert 0.91 < np.mean(covered) < 0.99
    assert np.mean(sds) == pytest.approx(0.2, rel=0.12)  # the prior pulls towards 0.3


def test_units_of_numbers_change_only_the_scale(simulated, fit):
    _, stock, surveys = simulated(1)
    scaled = CatchAtAge().fit(stock.replace(catch_n=stock.catch_n * 1e6), surveys)
    assert scaled.estimates["ssb"].values == pytest.approx(1e6 * fit.estimates["ssb"].values, 1e-4)


def test_a_prior_on_catchability_pulls_the_scale(simulated):
    _, stock, surveys = simulated(1)
    estimates = [
        CatchAtAge(selectivity=Logistic(), surveys={"eggs": Survey(catchability=q, sd=0.25)}).fit(
            stock, surveys
        )
        for q in (None, LogNormal(1, 0.1), 1.0)
    ]
    free, pulled, fixed = (float(fit.estimates["ssb"].mean()) for fit in estimates)
    assert free < pulled < fixed


def test_gaps_zeros_and_surveys_beyond_the_catch(simulated):
    truth, stock, surveys = simulated(5)
    catch = stock.catch_n.where(~stock.catch_n.year.isin([2001, 2002, 2020]))
    catch.loc[1, 2010] = 0
    older = surveys["trawl"].index.reindex(age=range(10), year=range(1985, 2024))
    older.loc[0], older.loc[:, 1985] = 3.0, 2.0
    surveys["trawl"] = fl.Index(older.sel(age=slice(0, 5)), timing=0.5)
    fit = CatchAtAge().fit(stock.replace(catch_n=catch), surveys)
    assert fit.converged
    assert (fit.stock.years[-1], fit.estimates["year"][-1]) == (2019, 2020)
    assert fit.stock.ssb().values == pytest.approx(truth.ssb().values[:-1], rel=0.3)
    for words in ("ages 0 not used", "1985", "2020 has surveys and no catch", "1 in catch"):
        assert any(words in note for note in fit.notes)


def test_pitfall_05_a_closed_fishery_has_no_f(simulated):
    _, stock, surveys = simulated(1)
    closed = stock.replace(catch_n=stock.catch_n.where(stock.catch_n.year != 2005, 0))
    fit = PLAIN.fit(closed, surveys)
    assert fit.converged
    assert fit.stock.fbar().sel(year=2005) == 0
    assert np.isfinite(fit.interval("fbar")).all()


def test_residuals_match_the_data(simulated, fit):
    stock = simulated(1)[1]
    rows = fit.residuals.set_index(["series", "year", "age"]).sort_index()
    row = rows.loc["catch", 2000, 3]
    assert row.observed == pytest.approx(stock.catch_n.sel(age=3, year=2000))
    assert row.fitted == pytest.approx(fit.stock.catch_n.sel(age=3, year=2000))
    sd = np.exp(fit.params.estimate["log_sd[catch 3]"])
    assert row.residual == pytest.approx(np.log(row.observed / row.fitted) / sd)
    eggs = fit.stock.ssb().values[::2] * np.exp(fit.params.estimate["log_q[eggs]"])
    assert rows.loc["eggs"].fitted.values == pytest.approx(eggs)


def test_retrospective_is_the_fit_to_shorter_data(simulated, tmp_path):
    _, stock, surveys = simulated(1)
    retrospective = PLAIN.retrospective(stock, surveys, peels=2)
    ssb = [
        PLAIN.fit(
            stock.sel(year=slice(None, 2020 - k)),
            {n: s.sel(year=slice(None, 2020 - k)) for n, s in surveys.items()},
        )
        .stock.ssb()
        .values
        for k in range(3)
    ]
    rho = (ssb[1][-1] / ssb[0][-2] + ssb[2][-1] / ssb[0][-3]) / 2 - 1
    assert retrospective.mohns_rho["ssb"] == pytest.approx(rho, abs=1e-6)
    retrospective.to_netcdf(tmp_path / "retro.nc")
    assert repr(fl.load(tmp_path / "retro.nc")) == repr(retrospective)
    assert len(retrospective.plot().axes[0].lines) == 3
    plt.close("all")


def test_a_fit_survives_netcdf_and_plots(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    back = fl.load(tmp_path / "fit.nc")
    assert back.stock.equals(fit.stock)
    assert repr(back) == repr(fit)
    xr.testing.assert_identical(back.se, fit.se)
    pd.testing.assert_frame_equal(back.residuals, fit.residuals)
    assert np.sqrt(np.diag(back.covariance)) == pytest.approx(fit.params.se.values)
    assert back.plot().axes[0].get_ylabel() == "SSB (t)"
    assert [ax.get_title("left") for ax in back.plot_residuals().axes] == ["catch", "trawl", "eggs"]
    plt.close("all")


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: CatchAtAge(fishing="puls"), "Did you mean 'pulse'"),
        (lambda: CatchAtAge(selectivity="logistic"), "fl.assess.ByAge"),
        (lambda: CatchAtAge(m=0.2), "NaturalMortality"),
        (lambda: CatchAtAge(fishing="pulse", f_sd=0.2), "exact"),
        (lambda: CatchAtAge(errors_in_variables=0.1, surveys=Survey(sd=0.2)), "sets the sd"),
        (lambda: Survey(catchability=Normal(1, 0.1)), "LogNormal"),
        (lambda: Recruitment(steepness=0.1), "steepness"),
        (lambda: Recruitment(model="geomean", steepness=0.7), "no steepness"),
        (lambda: ByAge(sd=0.3), "every"),
        (lambda: Multinomial(0), "size"),
        (lambda: Beta.from_moments(0.5, 0.6), "sd below 0.5"),
    ],
)
def test_pitfall_24_bad_settings_are_refused(build, words):
    with pytest.raises(fl.InputError, match=words):
        build()


@pytest.mark.filterwarnings("ignore:index 1 is left out")
def test_pitfall_25_bad_data_are_refused(simulated):
    _, stock, surveys = simulated(1)
    gap = stock.replace(catch_n=stock.catch_n.where(stock.catch_n.year != 2000))
    late = fl.Index([1.0, 2.0], years=[2030, 2031])
    for model, data, words in [
        (PLAIN, (stock,), "needs an index"),
        (PLAIN, (stock.replace(m=np.nan), surveys), "m is missing at age 1"),
        (PLAIN, (stock.with_iters(3), surveys), "3 of 'iter'"),
        (PLAIN, (stock.sel(year=slice(2018, None)), surveys), "at least 5 years"),
        (PLAIN, (stock, late), "No index has"),
        (MODELS["herring"], (gap, surveys), "catch of 2000 is missing"),
        (CatchAtAge(surveys={"egg": Survey()}), (stock, surveys), "Did you mean 'eggs'"),
        (CatchAtAge(compositions=Multinomial({1991: 50})), (stock, surveys), "no value for 1992"),
    ]:
        with pytest.raises(fl.InputError, match=words):
            model.fit(*data)


def test_a_pulse_fishery_starts_with_enough_fish_for_its_largest_catch(simulated):
    _, stock, surveys = simulated(2)
    spike = stock.replace(catch_n=stock.catch_n * np.where(stock.years == 1995, 12, 1))
    problem = MODELS["herring"]._fitter().problem(spike, surveys)
    problem.evaluate(problem.start)
    assert problem["f"].max() < 1


def test_gradient_where_an_age_is_barely_selected(simulated):
    steep = Logistic(a50=Normal(3.0, 1), ato95=Normal(0.12, 1))
    model = CatchAtAge(fishing="pulse", selectivity=steep, compositions=Multinomial(50))
    problem = model._fitter().problem(*simulated(2)[1:])
    assert_exact_gradient(problem, problem.start)
    assert 0 < problem["caught"][0, 0] < 1e-17
