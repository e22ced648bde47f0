"""Recruits of age 0, which depend on the F that a quota on them needs."""

import numpy as np
import pytest

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1000, b=50)
AT_AGE = {"stock_n": [900, 100], "stock_wt": 1, "catch_wt": 1, "m": 0.2, "mat": [0, 1]}
STOCK = fl.Stock(ages=[0, 1], years=[1, 2], harvest=2.0, harvest_spwn=1, **AT_AGE).extend(to=4)


def catch_of_year_4(fbar):
    spawners = 1000 * np.exp(-2.2)
    older = (spawners + SR.predict(spawners * np.exp(-2))) * np.exp(-2.2)
    recruits = SR.predict(older * np.exp(-fbar))
    return (recruits + older) * fbar / (fbar + 0.2) * (1 - np.exp(-fbar - 0.2))


def test_pitfall_14_a_quota_is_met_after_a_year_of_heavy_fishing():
    """Few recruits and the highest F agree with each other too, but miss the quota."""
    quotas = [catch_of_year_4(0.05), catch_of_year_4(0.6), 1000]
    fished = fl.project(STOCK, SR, fbar={3: 2.0}, catch={4: quotas}, max_fbar=4)
    np.testing.assert_allclose(fished.fbar().sel(year=4), [0.05, 0.6, 4])
    assert fished.shortfall.sel(year=4).values.tolist() == [0, 0, 1]
    assert fished.catch().sel(year=4, iter=3).item() == pytest.approx(catch_of_year_4(4))
