"""Building containers, and what all of them can do."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import flpy as fl
from flpy.core import units

VALUES = np.array([[1.0, 2, 3], [4, 5, 6]])
AXES = {"ages": [9, 10], "years": [2000, 2001, 2002]}
WIDE = pd.DataFrame(VALUES, AXES["ages"], AXES["years"])
LABELLED = xr.DataArray(WIDE, dims=("age", "year"))
LONG = LABELLED.to_series().rename("value")


@pytest.fixture(params=["stock", "index", "fleet"])
def container(request, small_stock):
    noisy = small_stock.stock_n * xr.DataArray([1.0, 1.0, 3.0], dims="iter")
    return {
        "stock": small_stock.replace(stock_n=noisy),
        "index": fl.Index(noisy, timing=0.5, cv=0.2, effort=np.ones(12), plusgroup=True),
        "fleet": fl.Fleet(selectivity=noisy / 1e4, effort=np.ones(12), timing=0.3),
    }[request.param]


@pytest.mark.parametrize(
    "table",
    [
        WIDE,
        WIDE.T,
        WIDE.iloc[::-1, ::-1],
        WIDE.astype("Int64"),
        WIDE.set_axis(["9", "10+"]),
        pd.read_csv(io.StringIO("Year,9, 10+\n2000,1,4\n2001,2,5\n2002,3,6")),
        LONG,
        LONG.reset_index(),
        LONG.reset_index().astype({"age": str}),
        LABELLED.T,
        LABELLED.expand_dims(unit=["unique"], iter=[1]),
    ],
)
def test_pitfall_26_plain_tables_load_in_one_call(table):
    assert fl.Stock(catch_n=table).equals(fl.Stock(catch_n=VALUES, **AXES))
    xr.testing.assert_equal(fl.Index(table).index, LABELLED)


@pytest.mark.parametrize(
    "series",
    [
        pd.Series([1.0, 2.0], [2000, 2001]),
        pd.DataFrame({"year": [2000, 2001], "cpue": [1, 2]}),
        xr.DataArray([[1.0, 2.0]], {"age": ["all"], "year": ["2000", "2001"]}),
    ],
)
def test_pitfall_26_biomass_index(series):
    index = fl.Index(series, cv=[0.1, 0.2])
    assert index.is_biomass
    assert index.index.to_series().to_dict() == {2000: 1, 2001: 2}
    assert index.cv.dims == ("year",)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mat": [0, 1.3]}, "mat is 1.3 at age 10, year 2000. It must be from 0 to 1"),
        ({"catch_n": -VALUES}, "catch_n is -1 at age 9, year 2000"),
        ({"m": np.inf}, "m is inf"),
        ({"m": VALUES.T}, r"m: expected 2 ages \(9-10\), found 3"),
        ({"m": np.ones((2, 3, 1, 1))}, "expected axes"),
        ({"m": "high"}, "m must hold numbers"),
        ({"m": [[1], [1, 2]]}, "m must hold numbers"),
        ({"m": 1j}, "m must hold numbers"),
        ({"m": LABELLED.rename(age="length")}, "dimension 'length'"),
        ({"m": LABELLED.expand_dims(fleet=2)}, "cannot differ by fleet"),
        ({"m": WIDE.set_axis([9, 9])}, "age 9 twice"),
        ({"m": WIDE.set_axis(["9+", "10"])}, "only the oldest"),
        ({"m": WIDE.set_axis([1, 2, 3], axis=1)}, "cannot tell whether the rows"),
        ({"m": pd.concat([LONG, LONG])}, "more than one row for age 9, year 2000"),
        ({"catch_total": LABELLED}, "dimension 'age'"),
        ({"stock_w": 1}, "Did you mean 'stock_wt'"),
        ({"units": {"harvest": "NA"}, "harvest": 0.1}, "Say what it holds"),
        ({"units": {"harvest": "hr"}, "harvest": 1.2}, "harvest is 1.2 .* harvest rate"),
        ({"units": "kg"}, "must map slots"),
        ({"ages": [1, 3]}, "jump from 1 to 3"),
        ({"ages": [-1, 0]}, "0 or more"),
        ({"ages": [0.5, 1.5]}, "whole numbers"),
        ({"ages": 5}, "not a count"),
        ({"ages": None}, "Give ages="),
        ({"years": []}, "must rise"),
        ({"years": range(10**9)}, "above the limit"),
        ({"fbar_ages": (2, 6)}, "the ages are 9-10"),
        ({"fbar_ages": 9}, r"must be \(first, last\)"),
        ({"plusgroup": 9}, "oldest age is 10"),
        ({"name": 7}, "must be text"),
    ],
)
def test_pitfall_25_bad_input_is_named(arguments, message):
    with pytest.raises(fl.InputError, match=message):
        fl.Stock(**(AXES | arguments))


def test_pitfall_01_iterations_never_recycle():
    many, two = np.ones((2, 3, 100)), np.ones((2, 3, 2))
    stock = fl.Stock(stock_n=many, stock_wt=two[..., :1], **AXES)
    assert stock.biomass().sizes == {"year": 3, "iter": 100}
    with pytest.raises(fl.InputError, match="2 iterations but stock_n has 100"):
        stock.replace(stock_wt=two)
    with pytest.raises(fl.InputError, match="200 iterations from 100"):
        stock.with_iters(200)


def test_pitfall_02_split_then_join_restores_everything(container):
    join = type(container).join
    assert join(container.sel(iter=i) for i in (1, 2, 3)).equals(container)
    assert join([container.sel(iter=[1, 2]), container.sel(iter=3)]).equals(container)
    same = container.sel(iter=1).with_iters(2)
    assert same.iters == 2
    assert join([same.sel(iter=1), same.sel(iter=2)]).equals(same)


def test_join_keeps_each_pieces_values_and_refuses_unlike_pieces(small_stock):
    joined = fl.Stock.join([small_stock, small_stock.replace(m=0.5)])
    assert_array_equal(joined.m[0, 0], [0.2, 0.5])
    assert fl.Stock.join([small_stock] * 2).iters == 2
    with pytest.raises(fl.InputError, match="units of harvest 'hr' but piece 1 has 'f'"):
        fl.Stock.join([small_stock, small_stock.replace(units={"harvest": "hr"})])
    with pytest.raises(fl.InputError, match="years 2010-2020 but piece 1 has 2009-2020"):
        fl.Stock.join([small_stock, small_stock.sel(year=slice(2010, None))])


def test_pitfall_03_labels_align_or_fail():
    weights = xr.DataArray(np.ones(5), {"age": range(2, 7)})
    with pytest.raises(fl.InputError, match="stock_wt has ages 2-6 but stock_n has 1-5"):
        fl.Stock(stock_n=weights.assign_coords(age=range(1, 6)), stock_wt=weights, years=[2000])
    with pytest.raises(fl.InputError, match="has years 2001-2002 but"):
        fl.Stock(**AXES).replace(m=LABELLED[:, 1:])


def test_pitfall_06_units_follow_the_slots(small_stock):
    assert small_stock.ssb().units == "t"
    grams = fl.Stock(units={"catch_wt": "g"}, **AXES)
    assert (grams.ssb().units, grams.units["catch_total"]) == ("kg", "kg")
    heavy = small_stock.replace(stock_wt=small_stock.stock_wt.assign_attrs(units="t"))
    assert heavy.ssb().units == "1000 t"
    assert heavy.replace(stock_wt=1.0).units["stock_wt"] == "t"
    assert small_stock.replace(harvest=small_stock.m).units["harvest"] == "f"
    rates = small_stock.replace(units={"harvest": "HR"})
    assert rates.replace(harvest=0.1).fbar().units == "hr"


def test_pitfall_06_tonnes_and_kilograms_are_never_added(small_stock):
    mixed = small_stock.replace(catch_n=None, units={"discards_wt": "g"})
    for job in (mixed.catch, mixed.check_projectable, lambda: mixed.extend(to=2025)):
        with pytest.raises(fl.InputError, match=r"Multiply discards\w* by 0.001"):
            job()


@pytest.mark.parametrize(
    ("numbers", "weight", "biomass", "udunits"),
    [
        ("10^3", "kg", "t", "t"),
        ("Thousands", "g", "kg", "kg"),
        ("1e+06", "kg", "1000 t", "1000000 kg"),
        ("1", "kg", "kg", "kg"),
        ("100", "kg", "100 kg", "100 kg"),
        ("NA", "kg", "", None),
    ],
)
def test_units_of_biomass(numbers, weight, biomass, udunits):
    assert units.biomass_units(numbers, weight) == biomass
    assert units.cf_units(biomass) == udunits


def test_nothing_changes_in_place():
    given, years = VALUES.copy(), np.array(AXES["years"])
    stock = fl.Stock(m=given, ages=[9, 10], years=years)
    given[:], years[:] = 0, 0
    stock.m.attrs["units"] = stock.dataset["m"].attrs["units"] = "x"
    stock.rec().values[:] = 0
    for array in (stock.m, stock.m.values, stock.years, pickle.loads(pickle.dumps(stock)).m):
        with pytest.raises(ValueError, match=r"read-only|is a view"):
            array[0] = 0
    with pytest.raises(AttributeError, match=r"replace\(m="):
        stock.m = 0
    assert stock.equals(fl.Stock(m=VALUES, **AXES))


def test_masked_values_are_missing():
    stock = fl.Stock(m=np.ma.masked_equal([1, -1], -1), **AXES)
    assert_array_equal(stock.m[:, 0], [1, np.nan])


def test_pickle_copy_and_replace(container):
    for twin in (pickle.loads(pickle.dumps(container)), copy.deepcopy(container)):
        assert twin.equals(container)
    assert container.replace().equals(container)
    assert not container.replace(name="other").equals(container)


def test_select(container):
    part = container.sel(year=slice(2019, 2030), age=slice(2, None))
    assert (part.years.tolist(), part.ages.tolist()) == ([2019, 2020], [2, 3, 4, 5, 6])
    xr.testing.assert_equal(part.dataset, container.dataset.sel(year=[2019, 2020], age=part.ages))
    assert container.sel(year=2015).years.tolist() == [2015]
    assert container.sel(iter=[3, 3, 1, 2]).iters == 4
    for wanted, message in [
        ({"year": 1900}, "no year 1900. The years are 2009-2020"),
        ({"year": slice(1901, 1905)}, "selects nothing"),
        ({"yaer": 2010}, "Did you mean 'year'"),
    ]:
        with pytest.raises(fl.InputError, match=message):
            container.sel(**wanted)


def test_dropping_old_ages_drops_the_plus_group(small_stock):
    with pytest.warns(fl.InputWarning, match="ages 3-4"):
        young = small_stock.sel(age=slice(1, 4))
    assert (young.plusgroup, young.fbar_ages) == (None, (3, 4))


def test_tables(container):
    table = container.to_dataframe()
    assert table.index.names == ["age", "year", "iter"]
    assert len(table) == 6 * 12 * 3
    assert container.summary().equals(container.sel(iter=1).summary())


def test_users_text_stays_text(container):
    named = container.replace(name="<b>$\\x$\x1b", description="<script>")
    assert "<b>" not in named._repr_html_()
    assert "<script>" not in named._repr_html_()
    assert "\x1b" not in repr(named)
    assert "years 2009-2020; iters 3" in repr(named)
