"""A stock's derived quantities, plus group and collapse, against algebra."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import flpy as fl

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def one_year(ages=(1, 2), **slots):
    return fl.Stock(ages=ages, years=[2000], **slots)


def by(dimension, labels, values):
    return xr.DataArray(np.array(values, dtype=float), {dimension: labels})


def test_pitfall_04_missing_stays_missing():
    stock = one_year(stock_n=[100, np.nan], stock_wt=1, mat=[1, 0], harvest=[0.1, np.nan], m=0.2)
    for name in ("ssb", "tsb", "biomass", "catch", "landings", "fbar", "exploitable_biomass"):
        assert np.isnan(getattr(stock, name)().item()), name


def test_a_missing_factor_times_zero_is_zero():
    stock = one_year(stock_n=100, stock_wt=[np.nan, 2], mat=[0, 1], catch_n=[0, 3])
    assert stock.ssb().item() == 200
    assert stock.replace(catch_wt=[np.nan, 2]).catch().item() == 6
    assert np.isnan(stock.replace(harvest_spwn=0.1).ssb().item())


def test_pitfall_05_zeros_are_legal():
    stock = one_year(**dict.fromkeys(fl.core.slots.AT_AGE, 0))
    assert (stock.summary() == 0).all(axis=None)
    for name in ("selectivity", "exploitable_biomass", "z", "harvest_from_numbers"):
        assert (getattr(stock, name)() == 0).all(), name


def test_pitfall_10_one_ssb_definition():
    stock = one_year(
        [1], stock_n=1000, stock_wt=2, mat=1, m=0.2, harvest=0.4, m_spwn=0.5, harvest_spwn=0.5
    )
    assert stock.summary().ssb[2000] == pytest.approx(1481.64, abs=0.005)
    assert stock.ssb(when="start").item() == stock.biomass().item() == 2000
    assert stock.ssb(when="end").item() == pytest.approx(2000 * np.exp(-0.6))
    rate = stock.replace(units={"harvest": "hr"})
    assert rate.ssb().item() == pytest.approx(2000 * 0.8 * np.exp(-0.1))
    assert rate.z().item() == pytest.approx(0.2 - np.log(0.6))
    with pytest.raises(fl.InputError, match="Did you mean 'start'"):
        stock.ssb(when="strat")


def test_catch_falls_back_on_landings_plus_discards(small_stock):
    assert_allclose(small_stock.replace(catch_n=None).catch(), small_stock.catch())


def test_f_from_numbers_recovers_f(small_stock):
    assert_allclose(small_stock.harvest_from_numbers(), small_stock.harvest, rtol=1e-12)
    f, m = np.random.default_rng(2).uniform(0, 3, (2, 50))
    m[:10] = 0
    stock = one_year(range(50), stock_n=1, m=m, catch_n=f / (f + m) * -np.expm1(-f - m))
    assert_allclose(stock.harvest_from_numbers()[:, 0], f, rtol=1e-11)
    assert stock.replace(catch_n=1.5).harvest_from_numbers().isnull().all()


def test_pitfall_08_collapsing_ages_keeps_biomass():
    merged = one_year(stock_n=[100, 50], stock_wt=[2, 5], fbar_ages=(1, 1)).with_plusgroup(1)
    assert (merged.stock_n.item(), merged.stock_wt.item(), merged.plusgroup) == (150, 3, 1)
    empty = one_year(stock_n=0, stock_wt=[2, 5], fbar_ages=(1, 1)).with_plusgroup(1)
    assert empty.stock_wt.item() == 3.5


def test_plus_group_keeps_totals_in_every_iteration(small_stock):
    noise = xr.DataArray(np.random.default_rng(3).random((6, 4)), dims=("age", "iter"))
    stock = small_stock.replace(stock_n=small_stock.stock_n * noise)
    with pytest.warns(fl.InputWarning, match="ages 3-4"):
        merged = stock.with_plusgroup(4)
    for name in ("biomass", "catch", "landings", "discards"):
        assert_allclose(getattr(merged, name)(), getattr(stock, name)())
    with pytest.raises(fl.InputError, match="one of the ages 1-6, not 7"):
        stock.replace(plusgroup=False).with_plusgroup(7)


def test_plus_group_without_stock_numbers_uses_the_catch():
    stock = one_year(catch_n=[100, 50], stock_wt=[2, 5], fbar_ages=(1, 1)).with_plusgroup(1)
    assert stock.stock_wt.item() == 3
    assert np.isnan(stock.stock_n.item())


@pytest.mark.parametrize("dimension", ["unit", "area"])
def test_collapse_keeps_biomass_catch_and_survivors(small_stock, dimension):
    def split(name, *factors):
        return getattr(small_stock, name) * by(dimension, ["F", "M"], factors)

    factors = {"stock_n": (0.7, 0.3), "stock_wt": (1, 0.6), "mat": (1, 0.5), "m": (1, 2)}
    factors |= {"harvest": (1, 0.4), "catch_n": (0.9, 0.1), "catch_wt": (1, 0.5)}
    stock = small_stock.replace(**{name: split(name, *pair) for name, pair in factors.items()})
    with pytest.raises(fl.InputError, match=rf"{dimension}s \(F, M\).*collapse"):
        stock.check_projectable()
    one = stock.collapse()
    one.check_projectable()
    assert_allclose(one.ssb(), stock.ssb() if dimension == "unit" else stock.ssb().sum("area"))
    assert_allclose(one.biomass(), stock.biomass().sum(dimension))
    assert_allclose(one.catch(), stock.catch().sum(dimension))
    survivors = (stock.stock_n * np.exp(-stock.z())).sum(dimension)
    assert_allclose(one.stock_n * np.exp(-one.z()), survivors)
    assert_allclose(stock.sel(**{dimension: "M"}).m, 0.4)


def test_collapse_of_seasons_keeps_ssb():
    def seasonal(*values):
        return by("season", [1, 2], values)

    stock = one_year(
        stock_n=seasonal(100, 100 * np.exp(-0.4)),
        m=0.1,
        harvest=seasonal(0.3, 0.1),
        mat=seasonal(0, 1),
        stock_wt=seasonal(1, 2),
        catch_n=seasonal(20, 5),
        m_spwn=0.5,
    )
    year = stock.collapse()
    assert_allclose(year.ssb(), stock.ssb().sel(season=2))
    assert_allclose([year.m[0, 0], year.harvest[0, 0], year.catch_n[0, 0]], [0.2, 0.4, 25])
    with pytest.warns(fl.InputWarning, match="season 1"):
        stock.replace(mat=1).collapse()
    assert_allclose(stock.replace(mat=1).collapse(spawning_season=2).ssb(), year.ssb())


def test_fleets_share_one_total_mortality(small_stock):
    shares = by("fleet", ["a", "b"], [0.25, 0.75])
    whole = small_stock.replace(harvest_spwn=0.5)
    stock = whole.replace(harvest=whole.harvest * shares, catch_n=whole.catch_n * shares)
    assert_allclose(stock.ssb(), whole.ssb())
    xr.testing.assert_allclose(stock.collapse().dataset, whole.dataset)
    assert_array_equal(whole.collapse().dataset.to_array(), whole.dataset.to_array())


def test_pitfall_15_the_shortfall_flag_stays_with_the_stock(small_stock):
    stock = small_stock.replace(shortfall=np.eye(12, 2))
    joined = fl.Stock.join([stock.sel(iter=2), stock.sel(iter=1)]).with_plusgroup(5).collapse()
    assert_array_equal(joined.extend(to=2021).shortfall[[0, -1]], [[0, 1], [np.nan, np.nan]])
