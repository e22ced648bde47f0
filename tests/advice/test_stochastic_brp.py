import numpy as np
import pytest
from scipy import optimize, stats

import flpy as fl

SR = fl.StockRecruit("bevholt", a=1300, b=300)


def test_without_noise_the_points_are_those_of_the_equilibrium(small_stock):
    brp = fl.BRP(small_stock, SR)
    found = fl.StochasticBRP(small_stock, SR, blim=600, deviates=fl.AR1(0), error=None, iters=1)

    def root(quantity, level, low, high):
        return optimize.brentq(lambda f: brp.curves([f])[quantity].item() - level, low, high)

    assert found.fmsy == pytest.approx(brp.fmsy, rel=2e-3)
    assert found.fmsy_lower == pytest.approx(
        root("landings", 0.95 * brp.msy, 0, brp.fmsy), rel=5e-3
    )
    assert found.fmsy_upper == pytest.approx(
        root("landings", 0.95 * brp.msy, brp.fmsy, 1), rel=5e-3
    )
    assert found.fp05 == pytest.approx(root("ssb", 600, 0, 1), abs=brp.fmsy / 20)


def test_fp05_of_a_stock_whose_ssb_is_lognormal():
    """One mature age and flat recruitment: SSB is 1000 exp(e - F - M)."""
    stock = fl.Stock(
        ages=[1, 2],
        years=[2019, 2020],
        plusgroup=False,
        stock_n=1000,
        harvest=0.3,
        m=0.2,
        mat=[0, 1],
        stock_wt=1,
        catch_wt=1,
    )
    options = {"deviates": fl.AR1(0.4, bias_correct=False), "error": None, "average": 2, "seed": 1}
    options |= {"fbar": np.linspace(0, 1.5, 31), "years": 60, "iters": 1000}
    found = fl.StochasticBRP(stock, fl.StockRecruit("geomean", a=1000), blim=250, **options)
    assert found.fp05 == pytest.approx(np.log(4) - 0.2 + 0.4 * stats.norm.ppf(0.05), abs=0.01)
    assert np.isnan(found.fmsy)
    assert "outside the Fs tried" in found.reasons["fmsy"]


def test_biology_is_drawn_from_recent_years(small_stock):
    doubled = small_stock.stock_wt * (1 + (small_stock.stock_wt.year == 2020))
    flat = fl.StockRecruit("geomean", a=1000)
    limit = 1.5 * fl.BRP(small_stock, flat).b0
    found = fl.StochasticBRP(
        small_stock.replace(stock_wt=doubled),
        flat,
        blim=limit,
        deviates=fl.AR1(0),
        average=4,
        seed=1,
    )
    assert found.curves.risk[0, 0] == pytest.approx(0.75, abs=0.02)
    assert "even with no fishing" in found.reasons["fp05"]


def test_the_advice_rule_allows_a_higher_f_and_the_result_is_saved(small_stock, tmp_path):
    options = {"blim": 500, "deviates": fl.AR1(0.5), "iters": 30, "years": 80, "seed": 1}
    found = fl.StochasticBRP(small_stock, SR, trigger=1000, **options)
    assert found.fp05 > fl.StochasticBRP(small_stock, SR, **options).fp05
    found.to_netcdf(tmp_path / "points.nc")
    assert repr(fl.load(tmp_path / "points.nc")) == repr(found)
    assert "Fp05" in found.plot().axes[1].get_legend().get_texts()[-1].get_text()
