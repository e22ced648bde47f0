"""Effort in a table of catch options."""

import numpy as np
import pytest

import flpy as fl


@pytest.mark.parametrize("intermediate", [fl.F(0.1), fl.F(0), fl.Effort(3), None])
def test_effort_is_a_multiple_of_the_last_fbar_of_the_data(small_stock, intermediate):
    options = {
        "target": fl.Effort(1.25),
        "bound": fl.F(3, max_effort=0.5),
        "both": {"effort": 2, "max_effort": 1.5},
    }
    sr = fl.StockRecruit("geomean", a=1000)
    table = fl.catch_options(small_stock, sr, options, intermediate=intermediate)
    last = small_stock.fbar().values[-1]
    np.testing.assert_allclose(table["fbar"], last * np.array([1.25, 0.5, 1.5]))
