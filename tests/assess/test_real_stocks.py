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
