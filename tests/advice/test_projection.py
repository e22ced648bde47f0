import numpy as np
import pytest
import xarray as xr

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)
NEW = {"year": slice(2021, None)}
FLEETS = [
    fl.Fleet(name="trawl", selectivity=[0.5, 1, 1, 1, 1, 1], catchability=0.01, effort=20, price=2),
    fl.Fleet(name="line", selectivity=[0, 0, 0.3, 1, 1, 1], catchability=0.02, effort=5),
]


@pytest.fixture(scope="module")
def future(small_stock):
    return small_stock.extend(to=2025)


def test_running_the_past_again_gives_the_past(small_stock):
    deviates = small_stock.rec().sel(year=slice(2010, None)) / 1000
    catch = small_stock.catch().sel(year=slice(2010, None))
    again = fl.project(
        small_stock, fl.StockRecruit("geomean", a=1000), start=2010, deviates=deviates, catch=catch
    )
    for slot in ("stock_n", "harvest", "landings_n", "discards_n"):
        np.testing.assert_allclose(
            getattr(again, slot), getattr(small_stock, slot), rtol=1e-10, atol=1e-12
        )


def test_pitfall_02_each_iteration_equals_a_lone_run(future):
    together = fl.project(future, SR, catch=xr.DataArray([10.0, 20, 30], dims="iter"))
    np.testing.assert_array_equal(
        together.stock_n.sel(iter=3), fl.project(future, SR, catch=30).stock_n
    )


def test_pitfall_15_an_unreachable_target_is_flagged_by_year_and_iteration(future, tmp_path):
    result = fl.project(future, SR, catch={2021: 100, 2022: [100, 1e6]})
    result.to_netcdf(tmp_path / "projected.nc")
    flags = fl.load(tmp_path / "projected.nc").shortfall.sel(NEW)
    np.testing.assert_array_equal(flags[:3], [[0, 0], [0, 1], [np.nan, np.nan]])
    assert result.fbar().sel(year=2022, iter=2) == pytest.approx(4)


def test_the_same_seed_gives_the_luck_of_a_simulation(future):
    options = {"deviates": fl.AR1(0.5, 0.3), "iters": 9, "vary": {"m": fl.AR1(0.1)}}
    result = fl.project(future, SR, catch=300, seed=4, **options)
    om = fl.OperatingModel(future, SR, years=5, **options)
    run = fl.simulate(om, fl.Procedure(rule=lambda view: fl.Catch(300)), seed=4)
    np.testing.assert_allclose(result.ssb().sel(NEW), run.ssb, rtol=1e-13)


def test_a_projection_can_be_continued(future):
    halfway = fl.project(future, SR, fbar={2021: 0.3, 2022: 0.3})
    whole = fl.project(future, SR, fbar=0.3)
    np.testing.assert_allclose(fl.project(halfway, SR, fbar=0.3).stock_n, whole.stock_n, rtol=1e-13)


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_ssb_targets_are_hit(small_stock, with_first_age, first_age):
    stock = small_stock.replace(m_spwn=0.3, mat=[0.1, 0.4, 0.9, 1, 1, 1])
    stock = with_first_age(stock, first_age).extend(to=2025)
    np.testing.assert_allclose(fl.project(stock, SR, ssb_next=900).ssb()[-4:-1], 900)
    np.testing.assert_allclose(fl.project(stock, SR, ssb_end=600).ssb(when="end")[-5:], 600)
    np.testing.assert_allclose(
        fl.project(stock.replace(harvest_spwn=0.8), SR, ssb=700).ssb()[-5:], 700
    )


def test_ratios_refer_to_what_was_realised(future):
    result = fl.project(future, SR, fbar=fl.Ratio(0.9))
    np.testing.assert_allclose(result.fbar().sel(NEW), 0.45 * 0.9 ** np.arange(1, 6))
    result = fl.project(future, SR, catch=fl.Ratio(0.5, year=2015))
    np.testing.assert_allclose(result.catch().sel(NEW), 0.5 * future.catch().sel(year=2015))
    ssb = fl.project(future, SR, ssb_next=fl.Ratio(1.05)).ssb().values[12:16]
    np.testing.assert_allclose(ssb[1:] / ssb[:-1], 1.05)
    np.testing.assert_allclose(
        fl.project(future, SR, effort=fl.Ratio(0.5)).fbar()[12:14], [0.225, 0.1125]
    )


def test_bounds_win_and_the_limit_on_fbar_comes_last(future):
    result = fl.project(future, SR, fbar=2, min_ssb_next=800)
    np.testing.assert_allclose(result.ssb()[-4:], 800)
    result = fl.project(future, SR, max_fbar=0.1, fbar=0.05, min_catch=1000)
    np.testing.assert_allclose(result.fbar().sel(NEW), 0.1)
    assert result.shortfall.sel(NEW).all()
    assert not fl.project(future, SR, fbar=0.05, max_catch=1000).shortfall.sel(NEW).any()


def test_pitfall_16_fleets_with_different_targets_are_solved_together(future):
    stock, fleets = fl.project_fleets(future, SR, FLEETS, catch={"trawl": 200}, effort={"line": 8})
    np.testing.assert_allclose(fleets["trawl"].catch(), 200)
    np.testing.assert_allclose(fleets["line"].effort, 8)
    np.testing.assert_allclose(sum(f.harvest() for f in fleets.values()), stock.harvest.sel(NEW))
    np.testing.assert_allclose(
        sum(f.landings() for f in fleets.values()), stock.landings().sel(NEW)
    )
    np.testing.assert_allclose(fleets["trawl"].revenue(), 2 * fleets["trawl"].landings())


def test_bounds_apply_to_one_fleet_or_to_all_in_proportion(future):
    _, fleets = fl.project_fleets(future, SR, FLEETS, effort=fl.Ratio(1), max_catch={"line": 10})
    np.testing.assert_allclose(fleets["line"].catch(), 10)
    stock, fleets = fl.project_fleets(
        future, SR, FLEETS, effort={"trawl": 30, "line": 30}, max_catch=100
    )
    np.testing.assert_allclose(stock.catch().sel(NEW), 100)
    np.testing.assert_allclose(fleets["line"].effort, fleets["trawl"].effort)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({}, "Give a target"),
        ({"fbr": 0.2}, "Did you mean 'fbar'"),
        ({"fbar": 0.2, "catch": 10}, "2021 has fbar and catch"),
        ({"fbar": {2022: 0.2}}, "2021 has none"),
        ({"fbar": [0.1, 0.2]}, "2 values for the 5 years"),
        ({"fbar": {2030: 0.2}}, "stock.extend"),
        ({"catch": -5}, "catch is -5"),
        ({"catch": {2021: [1, np.nan]}}, "missing"),
        ({"ssb": 500}, "ssb_next"),
        ({"ssb_next": dict.fromkeys(range(2021, 2026), 900)}, "extended to 2026"),
        ({"catch": {"trawl": 1}}, "Unknown fleet"),
        ({"catch": fl.Ratio(1, year=1990)}, "ratio to 1990"),
        ({"catch": np.ones((5, 2)), "iters": 100}, "iters is 100 but catch.* has 2"),
    ],
)
def test_bad_targets_are_refused(future, targets, message):
    with pytest.raises(fl.InputError, match=message):
        fl.project(future, SR, **targets)


def test_a_stock_without_new_years_says_how_to_add_them(small_stock):
    with pytest.raises(fl.InputError, match=r"stock\.extend\(to=2030\)"):
        fl.project(small_stock, SR, fbar=0.2)


def test_catch_options_agree_with_projections(small_stock):
    options = {
        "low": fl.F(0.1),
        "quota": fl.Catch(250),
        "hold": {"ssb_next": 800},
        "all": fl.Catch(1e6),
    }
    table = fl.catch_options(
        small_stock, SR, options, intermediate=fl.Catch(300), previous_advice=200
    )
    low = fl.project(small_stock.extend(to=2023), SR, catch={2021: 300}, fbar={2022: 0.1, 2023: 0})
    assert table.attrs["advice_year"] == 2022
    assert table.loc["low", "catch"] == pytest.approx(low.catch().sel(year=2022))
    assert table.loc["low", "ssb_next"] == pytest.approx(low.ssb().sel(year=2023))
    assert table.loc["quota", "advice_change_percent"] == pytest.approx(25)
    assert table.loc["hold", "ssb_next"] == pytest.approx(800)
    assert table.shortfall.tolist() == [0, 0, 0, 1]
    usual = fl.catch_options(small_stock, SR)
    np.testing.assert_allclose(usual.fbar, [0, 0.45, fl.BRP(small_stock, SR).fmsy])


def test_past_years_left_after_the_targets_end_are_pointed_out(small_stock):
    with pytest.warns(fl.InputWarning, match="end in 2016.*up to 2020"):
        fl.project(small_stock, SR, start=2015, fbar={2015: 0.1, 2016: 0.1})
