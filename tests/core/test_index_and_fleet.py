import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

import flpy as fl


@pytest.fixture
def trawl():
    return fl.Fleet(
        ages=[1, 2],
        years=[2000, 2001],
        selectivity=[0.5, 1],
        catchability=0.01,
        effort=[10, 20],
        landings_n=[100, 50],
        landings_wt=[2, 5],
        discards_n=[10, 0],
        discards_wt=[1, np.nan],
        price=[1, 2],
        variable_cost=3,
        fixed_cost=100,
    )


def test_skipped_survey_years_are_missing():
    index = fl.Index([[1, 2]], ages=[3], years=[2000, 2002], effort=[5, 6])
    assert_array_equal(index.index, [[1, np.nan, 2]])
    assert_array_equal(index.effort, [5, np.nan, 6])
    assert (index.is_biomass, index.age_range, index.cv) == (False, (3, 3), None)


def test_index_plus_group():
    table = pd.DataFrame({"1": [30], "2+": [40]}, index=[2000])
    assert fl.Index(table).plusgroup == 2
    assert fl.Index(table, plusgroup=False).plusgroup is None
    merged = fl.Index(table, cv=0.7, catch_wt=[0, 7]).with_plusgroup(1)
    assert_allclose([merged.index.item(), merged.cv.item(), merged.catch_wt.item()], [70, 0.5, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timing": (3, 6)}, "at most 1"),
        ({"timing": (0.6, 0.5)}, "start first"),
        ({"years": None}, "Give years="),
        ({"efort": 1}, "Did you mean 'effort'"),
        ({"age_range": (4, 2)}, "at least 4"),
    ],
)
def test_bad_index(options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.Index([1, 2], **({"years": [2000, 2001]} | options))


def test_fleet_keeps_only_the_dimensions_given():
    fleet = fl.Fleet(selectivity=[0.5, 1])
    assert (fleet.selectivity.dims, fleet.catchability.dims) == (("age",), ())
    assert fleet.effort is fleet.landed_share is fleet.timing is None
    assert fleet.summary().catchability.item() == 1
    assert fleet.to_dataframe().selectivity.tolist() == [0.5, 1]
    assert fl.Fleet(selectivity=0.5).to_dataframe().selectivity.tolist() == [0.5]
    with pytest.raises(fl.InputError, match="no effort"):
        fleet.harvest()


def test_fleet_quantities(trawl):
    assert_allclose(trawl.harvest(), [[0.05, 0.1], [0.1, 0.2]])
    assert trawl.catch().item() == 460
    row = trawl.summary().loc[2001]
    assert row[["landings", "revenue", "cost", "profit"]].tolist() == [450, 700, 160, 540]
    assert_allclose(trawl.with_plusgroup(1).profit(), trawl.profit())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timing": 2}, "at most 1"),
        ({"effort": [1, 2]}, "Give years="),
        ({"landed_share": [1, 2]}, "landed_share is 2"),
        ({"price": [1, 2, 3]}, "selectivity has 2, price has 3"),
        ({"catchability": None}, "cannot be None"),
    ],
)
def test_bad_fleet(options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.Fleet(selectivity=[0.5, 1], **options)


def test_figures_show_the_numbers(small_stock, trawl):
    figure = small_stock.replace(name=r"$\nope$").with_iters(2).plot()
    figure.canvas.draw()
    assert figure.axes[1].get_ylabel() == "SSB (t)"
    assert_allclose(figure.axes[1].lines[0].get_ydata(), small_stock.ssb())
    assert len(fl.Index(small_stock.stock_n).plot().lines) == 6
    assert_allclose(fl.Index(small_stock.ssb()).plot().lines[0].get_ydata(), small_stock.ssb())
    assert_allclose(trawl.plot().lines[0].get_ydata(), [0.5, 1])
    plt.close("all")
