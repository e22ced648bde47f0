import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl

WHITING = fl.LifeHistory.builtin("whg")
FMSY, FCRASH = 0.394140, 0.963760


def test_the_two_trends():
    low, high = 0.5 * FMSY, 0.8 * FCRASH
    fbar = WHITING.fished("one-way").fbar()
    expected = [0.01 * FCRASH, low, low, low * (high / low) ** 0.2, high]
    np.testing.assert_allclose(fbar.sel(year=[1, 2, 75, 80, 100]), expected, rtol=1e-5)
    fbar = WHITING.fished("roller-coaster", last_year=2000).fbar()
    expected = [low, high, high, (high * FMSY) ** 0.5, FMSY * (high / FMSY) ** (1 / 6)]
    np.testing.assert_allclose(fbar.sel(year=[1976, 1991, 1995, 1998, 2000]), expected, rtol=1e-5)


def test_the_random_history():
    fbar = WHITING.fished("random", levels=[[0.49, 0.2], [0.99, 0.0]]).fbar() / FCRASH
    expected = [[0, 0], [0, 0], [0.1, 0.2 * 10 / 49], [0.74, 0.1], [0.99, 0]]
    np.testing.assert_allclose(fbar.sel(year=[0, 1, 11, 75, 100]), expected, rtol=1e-5)


def test_pitfall_19_one_seed_one_history():
    many, few = (WHITING.fished("random", iters=n, deviates=fl.AR1(0.6), seed=4) for n in (40, 3))
    np.testing.assert_array_equal(many.stock_n[..., :3], few.stock_n)
    levels = many.fbar().sel(year=[50, 100]) / FCRASH
    assert 0 < levels.min() < 0.1 and 0.9 < levels.max() < 1


def test_pitfall_13_own_history_settles_at_msy():
    stock = WHITING.fished(np.full(120, WHITING.brp.fmsy))
    assert stock.ssb().sel(year=[0, 120]).values == pytest.approx([1000, 211.601], rel=1e-5)
    steady = WHITING.fished(pd.Series(0.3, range(2001, 2004)), start_fbar=0.3)
    assert steady.years.tolist() == [2000, 2001, 2002, 2003]
    np.testing.assert_allclose(steady.catch(), steady.catch()[0].item())


@pytest.mark.filterwarnings("ignore:There is no fishing")
def test_a_closed_fishery_keeps_its_selectivity():
    om = fl.OperatingModel(
        WHITING.fished([0.2, 0, 0, 0]), WHITING.sr, years=2, fleets=WHITING.fleet
    )
    run = fl.simulate(om, fl.Procedure(rule=fl.rules.ConstantF(0.5)), keep=["harvest"])
    np.testing.assert_allclose(run.harvest[:, 0, 0], 0.5 * WHITING.at_age.selectivity)


def test_blim_gives_70_percent_of_recruits():
    assert WHITING.refpts["blim"] == pytest.approx(162.79072)
    ricker = WHITING.replace(recruitment="ricker", b0=50)
    share = ricker.refpts["blim"] / 50
    assert share * (5 * 0.75) ** (1.25 * (1 - share)) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        ("oneway", {}, "Did you mean 'one-way'"),
        (0.2, {}, "Fbar by year"),
        ([0.1, np.nan], {}, "Fbar in history"),
        (xr.DataArray([0.1, 0.2], {"year": [1, 3]}), {}, "consecutive"),
        ("one-way", {"levels": [[1], [1]]}, "random history"),
        ("random", {"levels": [[1], [1]], "iters": 3}, "shape"),
    ],
)
def test_bad_input(history, options, message):
    with pytest.raises(fl.InputError, match=message):
        WHITING.fished(history, **options)
