"""SAM's settings, its fit, and its use in the loop, on simulated data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy.assess import SAM
from flpy.assess.model import fitter_of

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(3)[1:]


@pytest.fixture(scope="module")
def fit(data):
    return SAM().fit(*data)


def test_the_limits_cover_the_true_ssb(simulated):
    covered = []
    for seed in range(8):
        truth, stock, surveys = simulated(seed)
        fit = SAM().fit(stock, surveys)
        assert fit.converged
        lower, upper = fit.interval("ssb").transpose("limit", ...)
        covered.append((lower < truth.ssb()) & (truth.ssb() < upper))
    assert 0.85 < np.mean(covered) <= 1


def test_a_fit_is_saved_and_can_be_projected(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    loaded = fl.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.se, fit.se)
    pd.testing.assert_frame_equal(loaded.params, fit.params)
    assert fit.estimates["stock_n"].dims == ("age", "year")
    future = fl.project(
        loaded.stock.extend(to=2023), fl.StockRecruit.fit(fit.stock, "geomean"), fbar=0.2
    )
    assert (future.ssb() > 0).all()


def test_the_solution_is_the_users_own_copy(fit):
    fitter, problem, mode = fit.solution
    assert problem["process_scores"].shape == (29, 7 + 6)
    problem["logobs1"][...] += 1
    assert fitter.search(problem).u[0] == pytest.approx(mode.u[0] + 1, abs=1e-4)
    assert fit.solution.problem.evaluate(mode.u)[0] == pytest.approx(fit.objective, abs=1e-6)


def test_the_units_do_not_matter(fit, data):
    stock, surveys = data
    surveys = {name: one.replace(index=one.index * 1e-7) for name, one in surveys.items()}
    other = SAM().fit(stock.replace(catch_n=stock.catch_n * 1e6), surveys)
    assert other.objective == pytest.approx(fit.objective, abs=1e-5)
    np.testing.assert_allclose(other.estimates["ssb"], 1e6 * fit.estimates["ssb"], rtol=1e-4)


def test_a_peel_is_the_fit_of_that_year(data):
    stock, surveys = data

    def until(year):  # the trawl is a year ahead of the catch and the eggs
        ends = {"trawl": year + 1, "eggs": year}
        cut = {name: one.sel(year=slice(None, ends[name])) for name, one in surveys.items()}
        return stock.sel(year=slice(None, year)), cut

    peeled = SAM().retrospective(*until(2019), peels=2).estimates["ssb"].sel(peel=2).dropna("year")
    np.testing.assert_allclose(peeled, SAM().fit(*until(2017)).estimates["ssb"][:-1], rtol=1e-4)


def test_weights_divide_the_variance_or_are_it(fit, data):
    name = "logSdLogObs[1]"
    log_sd = fit.params.loc[name, "estimate"]
    heavier = SAM(weights={"trawl": 4}).fit(*data)
    assert heavier.params.loc[name, "estimate"] == pytest.approx(log_sd + np.log(2), abs=1e-4)

    stock, surveys = data
    surveys = surveys | {
        "trawl": surveys["trawl"].replace(cv=np.sqrt(np.expm1(np.exp(2 * log_sd))))
    }
    given = SAM(weights={"trawl": "cv"}, fixVarToWeight=1).fit(stock, surveys)
    assert name not in given.params.index
    assert given.objective == pytest.approx(fit.objective, abs=1e-6)


def test_a_plus_group_that_the_first_year_cannot_see_gets_a_prior(data):
    stock, surveys = data
    catch = stock.catch_n.copy()
    catch[-1, 0], catch[-1, 1] = 0, 0.05 * catch[-1, 1]
    fit = SAM().fit(stock.replace(catch_n=catch), surveys)
    assert fit.converged
    assert any("oldest fish" in note for note in fit.notes)


def test_a_file_is_read_and_keywords_replace_its_keys(data, tmp_path):
    (path := tmp_path / "model.cfg").write_text(
        '# saved\n$corFlag\n# a comment\n 1\n$obsCorStruct | Possible values are: "ID" "AR"\n'
        '"ID" "AR" "ID"\n$keyCorObs\nNA NA NA NA NA NA\n0 0 1 1 -1 -1\n-1 -1 -1 -1 -1 -1\n'
        "$keyScaledYears\n\n$fbarRange\n2 4\n"
    )
    fit = SAM(path, corFlag=0).fit(*data)
    assert "transfIRARdist[1]" in fit.params.index
    assert "itrans_rho[0]" not in fit.params.index
    assert fit.stock.fbar_ages == (2, 4)


def test_tags_are_read_from_a_file(tmp_path):
    (path := tmp_path / "tag.dat").write_text(
        "ReleaseY\tRecaptureY\tYearclass\tNscan\tR\tr\tType\n2000\t2002\t1997\t5000\t200\t3\t1\n"
    )
    assert SAM(tags=[path, path]).tags.tolist() == [[2000, 2002, 1997, 5000, 200, 3, 1]] * 2
    path.write_text(path.read_text().replace("5000", "many"))
    with pytest.raises(fl.InputError, match=r"tag\.dat, row 1"):
        SAM(tags=path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"obsLikelihoodFlag": ["ALN", "LN", "LN"]}, "does not implement obsLikelihoodFlag ALN"),
        ({"stockRecruitmentModelCode": 63}, "stockRecruitmentModelCode 63"),
        ({"corflag": 1}, "Did you mean corFlag"),
        ({"keyVarObs": np.zeros((2, 7))}, "2 x 7 values, and the data need 3 x 7"),
        ({"keyVarObs": [[0] * 7, [1] + [-1] * 6, [2] * 7]}, "fleet 2, trawl, in column 2"),
        ({"keyLogFsta": [[0, 2] + [3] * 5, [-1] * 7, [-1] * 7]}, "no gaps"),
        ({"keyQpow": [[0, 1], [0]]}, "rows of one length"),
        ({"keyBiomassTreat": [-1, 0, -1]}, "but trawl has ages"),
        ({"maxAge": 6}, "the stock has ages 1-7"),
        ({"fbarRange": (5, 9)}, "within 1-7"),
        ({"keyScaledYears": [2000]}, "keyParScaledYA"),
        ({"fixed": {"logSdLogN[2]": -5}}, r"logSdLogN\[1\]"),
        ({"start": {"logFpar": [0, 0]}}, "2 values of logFpar"),
        ({"weights": {"acoustic": 2}}, "Unknown fleet"),
        ({"weights": {"catch": 0}}, "above 0"),
        ({"weights": {"catch": np.ones(30)}}, "labelled"),
        ({"weights": {"trawl": "cv"}}, "it has none"),
    ],
)
def test_bad_settings_are_refused_by_name(data, options, message):
    with pytest.raises(fl.InputError, match=message):
        SAM(**options).fit(*data)


def test_it_cannot_be_sampled(data):
    with pytest.raises(fl.InputError, match="cannot be sampled"):
        SAM().sample(*data)


def test_a_fit_leaves_nothing_for_the_next(data):
    problem = fitter_of(SAM()).problem(*data)
    first = problem.minimise()
    problem.evaluate(first.u + 0.3)
    np.testing.assert_array_equal(problem.minimise().u, first.u)


@pytest.fixture(scope="module")
def om(simulated):
    truth = simulated(3)[0]
    curve = fl.StockRecruit("bevholt", a=1100, b=350)
    return fl.OperatingModel(truth, curve, years=5, iters=4, deviates=fl.AR1(sd=0.5, rho=0))


def run(om, estimate, *, close=False, **options):
    seen = []

    def rule(view):
        seen.append([view.ssb, view.fmsy])
        return fl.F(np.where(close & (view.ssb % 2 < 1), 0.0, 0.8 * view.fmsy))

    procedure = fl.Procedure(estimate=estimate, rule=rule)
    return fl.simulate(om, procedure, seed=1, **options), seen


@pytest.mark.parametrize("code", [0, 2])
def test_in_the_loop_it_follows_the_stock_from_warm_or_cold_starts(om, code):
    fixed = {"rec_pars": np.log([1100 / 350, 1 / 350])} if code else {}
    model = SAM(stockRecruitmentModelCode=code, fixed=fixed)
    warm, seen = run(om, model)
    cold, _ = run(om, fl.estimate.Assessment(model, warm=False))
    assert warm.failures.empty
    np.testing.assert_allclose(warm.ssb, cold.ssb, rtol=2e-3)
    last = warm.ssb.sel(year=warm.ssb.year[-3]).values.ravel()
    np.testing.assert_allclose(seen[-1][0], last, rtol=0.35)
    true = fl.BRP(om.stock, om.sr).refpts.sel(refpt="msy" if code else "fmax", quantity="harvest")
    assert np.median(seen[-1][1]) == pytest.approx(float(true), rel=0.15)


def test_blocks_and_threads_do_not_matter_when_iterations_lack_different_catches(om, monkeypatch):
    whole, _ = run(om, SAM(), close=True, threads=1)
    closed = whole.catch.isel(year=slice(-4, None)) == 0
    assert (closed.any("iter") & ~closed.all("iter")).any()
    monkeypatch.setattr(fl.estimate.Assessment, "block_size", 1)
    apart, _ = run(om, SAM(), close=True, threads=2)
    np.testing.assert_array_equal(whole.ssb, apart.ssb)


def test_a_rule_is_given_the_cv_and_told_of_failures(om):
    seen = []

    def rule(view):
        seen.append(view.cv)
        return fl.F(0.2)

    procedure = fl.Procedure(estimate=SAM(), rule=rule)
    assert fl.simulate(om, procedure, seed=1).failures.empty
    assert 0.03 < np.min(seen) < np.max(seen) < 0.4

    huge = SAM(fixed={"logFpar": -30})
    procedure = replace(procedure, estimate=huge)
    with pytest.raises(fl.InputError, match=r"assessment|stock's size"):
        fl.simulate(om, procedure, seed=1)
