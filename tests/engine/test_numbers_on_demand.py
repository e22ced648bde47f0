import numpy as np
import pytest

import flpy as fl


@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize("lags", [(0, 0), (1, 0), (2, 1)])
def test_numbers_first_asked_for_late_are_those_of_a_run_that_kept_them(
    small_stock, with_first_age, first_age, lags
):
    stock = with_first_age(small_stock.replace(harvest_spwn=0.5), first_age)
    sr = fl.StockRecruit("bevholt", a=1300, b=300)
    om = fl.OperatingModel(
        stock, sr, years=9, iters=11, deviates=fl.AR1(0.4), vary={"m": fl.AR1(0.2)}
    )
    seen = []

    def rule(view):
        if view.advice_year == 2027:
            seen.append(np.array(view.history("stock_n")))
        return fl.Catch(0.2 * view.ssb)

    procedure = fl.Procedure(rule=rule, data_lag=lags[0], advice_lag=lags[1])
    late, early = (fl.simulate(om, procedure, seed=1, keep=keep) for keep in (None, ["stock_n"]))
    np.testing.assert_array_equal(*seen)
    np.testing.assert_array_equal(late.ssb, early.ssb)
