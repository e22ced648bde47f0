"""The default model on real files."""

import numpy as np
import pytest

import flpy as fl

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


def test_plaice_follows_the_published_assessment(reference, ple4):
    surveys = fl.read_indices(reference / "reference/flr/data/ple4.indices.RData")
    fit = fl.assess.CatchAtAge().fit(ple4.replace(stock_n=np.nan, harvest=np.nan), surveys)
    assert fit.checks["passed"].all()
    for name in ("ssb", "fbar"):
        gap = abs(getattr(fit.stock, name)() / getattr(ple4, name)() - 1)
        assert gap.mean() < 0.05
        assert gap.max() < 0.2
    assert fit.stock.discards().mean() == pytest.approx(float(ple4.discards().mean()), rel=0.1)


@pytest.mark.parametrize(
    ("catches", "surveys", "last_year"),
    [
        ("turbot-north-sea/index.txt", "turbot-north-sea/fleet.txt", 2017),
        ("mackerel-sam", "mackerel-sam/survey.dat", 2015),
        ("cod-north-sea-2002/cod4IND.dat", "cod-north-sea-2002/cod4cpue.dat", 2001),
    ],
)
def test_raw_files_lead_to_a_stock_that_can_be_projected(reference, catches, surveys, last_year):
    folder = reference / "reference" / "files"
    raw = fl.read_stock(folder / catches)
    fit = fl.assess.CatchAtAge().fit(raw, fl.read_indices(folder / surveys))
    assert fit.converged
    assert fit.stock.years[-1] == last_year
    ratio = fit.stock.catch() / raw.catch().sel(year=fit.stock.years)
    assert 0.9 < ratio.median() < 1.05  # fitted catches are medians, so a little below the mean
    om = fl.OperatingModel(fit.stock, fl.StockRecruit.fit(fit.stock, "geomean"), years=3)
    assert (fl.simulate(om, fl.Procedure(rule=lambda view: fl.F(0.2))).ssb > 0).all()


def test_an_undetermined_scale_is_flagged(reference):
    folder = reference / "reference" / "files" / "mackerel-sam"
    with pytest.warns(fl.InputWarning, match="CV of the last biomass"):
        fl.assess.SurplusProduction().fit(
            fl.read_stock(folder), fl.read_indices(folder / "survey.dat")
        )


def failed(fit):
    return set(fit.checks.query("not passed").index)


@pytest.fixture(scope="module")
def tables(reference):
    def read(name, fbar_ages, surveys="surveys.csv"):
        folder = reference / "reference" / "catalogue" / "tables" / name
        stock = fl.read_stock(folder / "stock.csv", fbar_ages=fbar_ages).collapse()
        return stock, fl.read_indices(folder / surveys)

    return read


@pytest.mark.parametrize(
    ("name", "ages"), [("herring-norwegian", (5, 12)), ("rock-sole-bering", (10, 20))]
)
def test_a_fit_near_its_source_passes_every_check(tables, name, ages):
    stock, surveys = tables(name, ages)
    fit = fl.assess.CatchAtAge().fit(stock, surveys)
    assert not failed(fit)
    assert float(fit.stock.ssb()[-1] / stock.ssb()[-1]) == pytest.approx(1, abs=0.2)


def test_spawners_that_no_survey_sees_fail_a_check(tables, tmp_path):
    stock, surveys = tables("saithe-north-sea", (4, 7))
    with pytest.warns(fl.InputWarning, match="plateau=7"):
        fit = fl.assess.CatchAtAge().fit(stock, surveys)
    assert fit.converged
    assert "last SSB holds with flat selectivity beyond the surveys" in failed(fit)
    fit.to_netcdf(tmp_path / "fit.nc")
    assert fl.load(tmp_path / "fit.nc").checks.equals(fit.checks)


@pytest.mark.parametrize("end", [2014, 2018])
def test_year_effects_flag_the_saithe_where_flat_selectivity_does_not(tables, end):
    stock, surveys = tables("saithe-north-sea", (4, 7))
    fit = fl.assess.CatchAtAge().fit(stock.sel(year=slice(None, end)), surveys)
    assert fit.stock.ssb()[-1] > 1.5 * stock.ssb().sel(year=end)
    assert "no strong year effects in the surveys" in failed(fit)


def test_a_production_model_with_no_production_fails(tables):
    stock, index = tables("saithe-north-sea", (4, 7), "biomass-index.csv")
    fit = fl.assess.SurplusProduction().fit(stock.sel(year=slice(2000, None)).catch(), index)
    assert failed(fit) == {"CV of MSY and FMSY below 1", "growth rate r from 0.01 to 3"}


def test_recruitment_that_never_levels_off_leaves_ssb_its_limits(reference):
    folder = reference / "reference/catalogue/files/shfischer/MSE_risk_comparison"
    folder = folder / "input/cod.27.47d20/preparation"
    cod = fl.read_stock(folder / "stk.rds")
    fit = fl.assess.CatchAtAge().fit(cod, fl.read_indices(folder / "idx.rds"))
    assert fit.converged
    assert fit.checks.loc["no parameter at a bound", "value"] == "log_r0"
    lower, upper = fit.interval("ssb").sel(year=2020)
    assert lower < cod.ssb().sel(year=2020) < upper
