"""Every container case among FLR's reference values."""

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.core.units import biomass_units

DERIVED = {
    "ssb": fl.Stock.ssb,
    "tsb": fl.Stock.tsb,
    "fbar": fl.Stock.fbar,
    "rec": fl.Stock.rec,
    "vb": fl.Stock.exploitable_biomass,
    "computeCatch": fl.Stock.catch,
    "computeLandings": fl.Stock.landings,
    "computeDiscards": fl.Stock.discards,
    "computeStock": fl.Stock.biomass,
    "ssb_start": lambda stock: stock.ssb(when="start"),
    "z": fl.Stock.z,
    "catch.sel": fl.Stock.selectivity,
    "harvest_from_n": fl.Stock.harvest_from_numbers,
}


def compare(stock, table, rtol=1e-12):
    assert len(table)
    for quantity, rows in table.groupby("quantity"):
        if quantity in DERIVED:
            found = DERIVED[quantity](stock)
        else:
            is_total = (rows.age == "all").all()
            found = getattr(stock, f"{quantity}_total" if is_total else quantity.replace(".", "_"))
        rows = rows.assign(age=pd.to_numeric(rows.age, errors="coerce"))
        found = found.sel({d: rows[d].to_xarray() for d in found.dims})
        np.testing.assert_allclose(found, rows.value, rtol=rtol, atol=1e-15, err_msg=quantity)


@pytest.mark.parametrize("case", ["ple4", "spwn", "spwn_hr"])
def test_pitfall_28_derived_quantities(ple4, flr_table, case):
    stock = ple4 if case == "ple4" else ple4.replace(m_spwn=0.25, harvest_spwn=0.4)
    if case == "spwn_hr":
        stock = stock.replace(harvest=1 - np.exp(-stock.harvest), units={"harvest": "hr"})
    compare(stock, flr_table("ple4_derived").query("stock == @case and quantity != 'ssb_end'"))


def test_ssb_at_the_end_of_the_year_does_not_copy_flrs_fault(ple4, flr_table):
    # FLR's ssb_end applies the Z of the first age in the first year to every age and year.
    flr = flr_table("ple4_derived").query("stock == 'ple4' and quantity == 'ssb_end'")
    one_z = ple4.replace(harvest=ple4.harvest[0, 0].item())
    np.testing.assert_allclose(one_z.ssb(when="end"), flr.value, rtol=1e-12)
    textbook = ple4.stock_n * ple4.stock_wt * ple4.mat * np.exp(-ple4.harvest - ple4.m)
    np.testing.assert_allclose(ple4.ssb(when="end"), textbook.sum("age"), rtol=1e-12)


def test_quantities_at_age(ple4, flr_table):
    table = flr_table("ple4_at_age")
    # FLR solves the catch equation only roughly, for the two oldest ages and the last year.
    solved = (table.quantity == "harvest_from_n") & (
        table.age.isin(["9", "10"]) | (table.year == 2017)
    )
    compare(ple4, table[~solved])
    expected = table[solved]
    found = ple4.harvest_from_numbers().to_series()[
        zip(expected.age.astype(int), expected.year, strict=True)
    ]
    np.testing.assert_allclose(found, expected.value, atol=3.1e-5, rtol=0)


def test_plus_group(ple4, flr_table):
    compare(ple4.with_plusgroup(7), flr_table("ple4_plusgroup7"))


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("stf", {}),
        ("fwdWindow_nsq5", {"average": 5}),
        ("stf_wts5_fbar2", {"average": 5, "fbar_average": 2}),
    ],
)
def test_extend(ple4, flr_table, case, options):
    future = ple4.extend(to=2020, **options)
    compare(future, flr_table("stf").query("case == @case"))
    assert future.sel(year=slice(None, 2017)).equals(ple4)


def test_units_of_numbers_times_weight(reference):
    table = pd.read_csv(reference / "reference/flr/units.csv", dtype=str, keep_default_na=False)
    rows = table.query("op == '*' and left == '1000' and right in ['kg', 't', 'NA']")
    assert [biomass_units("1000", right) or "NA" for right in rows.right] == list(rows.result)


def test_two_sexes(reference, flr_table, tmp_path):
    stock = fl.read_stock(reference / "reference/flr/data/ple4sex.RData")
    stock.to_netcdf(tmp_path / "sexes.nc")
    assert fl.load(tmp_path / "sexes.nc").equals(stock)
    compare(stock, flr_table("ple4sex_derived"))
    np.testing.assert_allclose(stock.collapse().ssb(), stock.ssb(), rtol=1e-12)
