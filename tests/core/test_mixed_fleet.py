"""Fleets by stock, season, area and metier, against arithmetic and ICES's Celtic Sea efforts."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

import flpy as fl

pytestmark = pytest.mark.filterwarnings("error")
COD, HAD, NEP = "cod.27.7e-k", "had <b>/[7 %2F]", "nep/" + "é" * 70
YEARS = [2020, 2021]
SEASONS, AREAS, METIERS = {"season": [1, 2]}, {"area": ["n", "s"]}, {"metier": ["otter", "beam"]}


def array(values, *coords):
    return xr.DataArray(np.array(values, float), {d: v for c in coords for d, v in c.items()})


@pytest.fixture
def trawl():
    results = {"stock": [COD, HAD]}, {"year": YEARS}
    return fl.Fleet(
        name="BE_Beam_10<24m",
        years=YEARS,
        ages={COD: [1, 2, 3], HAD: [0, 1]},
        effort=[100, 200],
        selectivity={COD: [0.2, 1, 1], HAD: [0.5, 1]},
        catchability={COD: 0.002, HAD: [0.001, 0.003]},
        landed_share={HAD: [0.1, 0.9]},
        landings_n={COD: [10, 20, 30], HAD: [[1, 2], [3, 4]]},
        landings_wt={COD: [1, 2, 3], HAD: 0.5},
        discards_n={HAD: [4, 0]},
        discards_wt=0.25,
        price={COD: 2, HAD: [1, 3]},
        variable_cost=1,
        fixed_cost=5,
        quota_share={COD: 0.6, NEP: [0.1, 0.2]},
        stop={COD: 0.7, NEP: 0.3},
        effort_by_stock=array([[100, np.inf], [np.nan, 200]], *results),
        choke=array([[1, 0], [0, 1]], *results).astype(bool),
    )


def test_slots_by_stock(trawl):
    assert trawl.stocks == (COD, HAD)
    assert fl.Fleet(selectivity=1).stocks == ()
    assert_array_equal(trawl.selectivity[HAD].age, [0, 1])
    assert_array_equal(trawl.ages[COD], [1, 2, 3])
    assert list(trawl.landed_share) == [HAD]
    assert list(trawl.discards_wt) == [COD, HAD]
    assert list(trawl.quota_share) == [COD, NEP]
    assert_array_equal(trawl.quota_share[NEP].sel(year=2021), 0.2)
    assert trawl.choke.dtype == bool
    trawl.stop.clear()
    assert trawl.stop == {COD: 0.7, NEP: 0.3}


def test_one_stock_is_an_ordinary_fleet(trawl):
    slots = {"selectivity": [0.2, 1, 1], "landings_n": [10, 20, 30], "landings_wt": [1, 2, 3]}
    slots |= {"discards_wt": 0.25, "price": 2, "variable_cost": 1, "fixed_cost": 5}
    slots |= {"effort": [100, 200], "catchability": 0.002, "quota_share": 0.6}
    assert trawl.sel(stock=COD).equals(
        fl.Fleet(name=trawl.name, years=YEARS, ages=[1, 2, 3], **slots)
    )
    assert trawl.sel(stock=HAD).quota_share is trawl.sel(stock=HAD).choke is None
    assert trawl.sel(stock=HAD, year=2021).catchability.item() == 0.003
    some = trawl.sel(stock=[HAD])
    assert (some.stocks, some.choke.values.tolist()) == ((HAD,), [[False, True]])
    with pytest.raises(fl.InputError, match="Unknown stock"):
        trawl.sel(stock=NEP)


def test_quantities_by_stock(trawl):
    assert_allclose(trawl.harvest()[HAD], [[0.05, 0.3], [0.1, 0.6]])
    assert trawl.catch().dims == ("stock", "year")
    assert_allclose(trawl.landings(), [[140, 140], [2, 3]])
    assert_allclose(trawl.catch(), [[140, 140], [3, 4]])
    assert_allclose(trawl.revenue(), [285, 287])
    assert_allclose(trawl.profit(), [180, 82])
    assert trawl.summary().loc[(2021, HAD), ["landings", "profit"]].tolist() == [3, 82]
    table = trawl.to_dataframe()
    assert (table.index.names, len(table)) == (["stock", "age", "year"], 10)
    assert table.loc[(HAD, 1, 2021), ["landings_n", "choke"]].tolist() == [4, True]
    with pytest.raises(fl.InputError, match=f"{COD}.*no discards_n"):
        trawl.discards()


def test_parts_are_summed_only_where_the_stocks_differ():
    both = array([[1, 2], [3, 4]], SEASONS, AREAS)
    fleet = fl.Fleet(
        selectivity={"a": 1, "b": 1},
        landings_n={"a": both, "b": both.sum("area")},
        landings_wt=1,
        price=2,
        effort=array([1, 2], SEASONS),
        variable_cost=3,
        fixed_cost=10,
    )
    assert fleet.landings().dims == ("stock", "season")
    assert_array_equal(fleet.landings(), [[3, 7], [3, 7]])
    assert fleet.profit().item() == 2 * 20 - 3 * 3 - 10


def test_copies_and_files_are_equal(trawl, tmp_path):
    varied = fl.Fleet.join([trawl, trawl.replace(quota_share={COD: 0.5, NEP: [0.1, 0.2]})])
    unlabelled = fl.Fleet(selectivity={"b": [1, 1], "a": [1, 1, 1]}, stop="a", timing=0.5)
    shared = fl.Fleet(
        selectivity=[0.5, 1],
        ages=[1, 2],
        effort=2,
        catchability={HAD: array([1, 2], METIERS), COD: array([3, 4], AREAS)},
        effort_share=array([[0.1, 0.2], [0.3, 0.4]], AREAS, METIERS),
    )
    alone = fl.Fleet(selectivity=1, quota_share={HAD: 0.5}, stop=HAD)
    for fleet in (trawl, varied, trawl.with_iters(3), unlabelled, shared, alone):
        fleet.to_netcdf(tmp_path / "fleet.nc")
        for copy in (fl.load(tmp_path / "fleet.nc"), pickle.loads(pickle.dumps(fleet))):
            assert copy.equals(fleet)
            assert (copy.stocks, copy.stop, repr(copy)) == (fleet.stocks, fleet.stop, repr(fleet))
        assert fleet.replace().equals(fleet)
        assert len(fleet.to_dataframe()) and len(fleet.summary())
    assert varied.sel(iter=1).equals(trawl)
    assert not varied.sel(iter=2).equals(trawl)
    assert not trawl.replace(stop="max").equals(trawl)
    with pytest.raises(fl.InputError, match="Cannot join"):
        fl.Fleet.join([trawl, trawl.replace(ages={COD: [1, 2, 3], HAD: [0, 1]}, stop="max")])


def test_replacing_and_selecting(trawl):
    grams = trawl.replace(units={"landings_wt": {HAD: "g"}}).replace(landings_wt={HAD: 500})
    assert (list(grams.landings_wt), grams.landings_wt[HAD].units) == ([HAD], "g")
    assert trawl.replace(price=None).price is None
    assert trawl.replace(price=4).price[COD] == 4
    young = trawl.sel(age=1, year=2021)
    assert [young.landings_n[stock].item() for stock in trawl.stocks] == [10, 4]
    assert young.choke.values.tolist() == [[False], [True]]
    assert_allclose(trawl.with_plusgroup(1).revenue(), trawl.revenue())
    one = fl.Fleet(selectivity=[0.5, 1], ages=[1, 2], catchability={"a": 1, "b": 2})
    other = one.replace(catchability={"c": 3})
    assert (other.stocks, other.ages["c"].tolist()) == (("c",), [1, 2])


def test_a_fleet_in_format_version_2_opens(trawl):
    assert fl.load(Path(__file__).parent / "fixtures" / "fleet-v2.nc").equals(trawl)


def test_a_fleet_is_saved_within_an_operating_model(small_stock, tmp_path):
    each = [COD, HAD]
    fleet = fl.Fleet(name="a/b", effort=1, selectivity={COD: 0.2, HAD: 0.3}, quota_share={HAD: 0.5})
    sr = fl.StockRecruit("geomean", a=1000)
    stocks, curves = dict.fromkeys(each, small_stock), dict.fromkeys(each, sr)
    fl.OperatingModel(stocks, curves, fleets=[fleet], years=2).to_netcdf(tmp_path / "om.nc")
    assert fl.load(tmp_path / "om.nc").fleets[0].equals(fleet)


def test_names_stay_text(trawl):
    assert "<b>" not in trawl._repr_html_()
    ax = trawl.plot()
    assert [line.get_label() for line in ax.lines] == [COD, HAD]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    plt.close("all")


@pytest.mark.parametrize("seed", range(3))
def test_harvest_follows_the_effort(seed):
    rng = np.random.default_rng(seed)
    share, q, selectivity = rng.random((2, 2, 2)) / 8, rng.random((2, 2)), rng.random((3, 2))
    fleet = fl.Fleet(
        selectivity=array(selectivity, {"age": [1, 2, 3]}, SEASONS),
        catchability=array(q, AREAS, METIERS).sortby("metier"),
        effort_share=array(share, SEASONS, AREAS, METIERS),
        effort=10,
    )
    assert_allclose(fleet.harvest(), 10 * np.einsum("srj,rj,as->asr", share, q, selectivity))
    even = fleet.replace(effort_share=array(share[0, 0], METIERS))
    assert_allclose(even.harvest(), 5 * np.einsum("j,rj,as->asr", share[0, 0], q, selectivity))
    seasonal = fleet.replace(effort=array([3, 7], SEASONS))
    within = share / share.sum(axis=(1, 2), keepdims=True) * share.sum()
    assert_allclose(
        seasonal.harvest(), np.einsum("s,srj,rj,as->asr", [3, 7], within, q, selectivity)
    )
    for whole in (fleet, even, seasonal):
        mixed = whole.replace(selectivity={"a": whole.selectivity, "b": [1, 1]})
        for choice in ({"season": 2}, {"area": "s"}):
            expected = whole.harvest().sel(choice)
            assert_allclose(whole.sel(**choice).harvest(), expected)
            assert_allclose(mixed.sel(**choice).harvest()["a"], expected)
        parts = [whole.sel(metier=name).harvest() for name in METIERS["metier"]]
        assert_allclose(sum(parts), whole.harvest())


def test_a_lone_area_or_metier_does_not_stand_for_all():
    assert (
        fl.Fleet(selectivity=1, effort_share=array([1], {"area": ["n"]})).effort_share.area == "n"
    )
    with pytest.raises(fl.InputError, match="same metiers"):
        fl.Fleet(
            selectivity=1,
            effort_share=array([0.5, 0.5], METIERS),
            catchability={"cod": array([1], {"metier": ["beam"]})},
        )


def test_negative_weights_warn_once(tmp_path):
    with pytest.warns(fl.InputWarning, match="negative weight in stop for had"):
        fleet = fl.Fleet(selectivity={"cod": 1}, stop={"cod": 1.2, "had": -0.2})
    fleet.replace(effort=2).with_iters(2).sel(iter=1).to_netcdf(tmp_path / "fleet.nc")
    assert fl.load(tmp_path / "fleet.nc").stop["had"] == -0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catchability": {"cod": 1}}, "catchability lacks 'had'"),
        ({"price": {"hda": 1}}, "price names the stock 'hda'"),
        ({"ages": {"ple": [1]}}, "ages names the stock 'ple'"),
        ({"selectivity": 1, "price": {"cod": 1}}, "price is by stock"),
        ({"selectivity": {}}, "selectivity cannot be None or empty"),
        ({"selectivity": {1: 1}}, "names of stocks"),
        ({"price": [1, 2]}, "'had'.*selectivity has 3, price has 2"),
        ({"landed_share": {"had": 2}}, "'had'.*landed_share is 2"),
        ({"quota_share": {"nep": 60}}, r"quota_share\[nep\] is 60"),
        ({"quota_share": {"nep": [0.1, 0.2]}}, "Give years="),
        ({"effort": {"cod": 1}}, "whole fleet"),
        ({"effort_share": array([[0.7, 0.3]] * 2, SEASONS, AREAS)}, "sum of effort_share is 2"),
        ({"effort_share": [0.5, 0.5]}, "needs labels"),
        ({"stop": 3}, "stop must be"),
        ({"stop": {"cod": np.nan}}, "weight of 'cod'"),
        ({"choke": True}, "labelled by stock"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.Fleet(**({"selectivity": {"cod": [1, 1], "had": [1, 1, 1]}} | options))


def test_a_stock_has_no_metiers(small_stock):
    with pytest.raises(fl.InputError, match="dimension 'metier'"):
        small_stock.replace(harvest=small_stock.harvest * array([1, 1], METIERS))


def test_celtic_sea_fleets_give_fcube_catchabilities(reference):
    rows = pd.read_csv(reference / "reference" / "structure" / "celtic-sea" / "metiers.csv")
    for name, own in rows.groupby("fleet"):
        q = own.set_index(["stock", "metier"]).catchability.to_xarray().fillna(0)
        share = own.groupby("metier", sort=False).effort_share.first()
        fleet = fl.Fleet(name=name, selectivity=1, catchability=q, effort_share=share, effort=1)
        expected = (own.effort_share * own.catchability).groupby(own.stock).sum()
        assert_allclose([f.item() for f in fleet.harvest().values()], expected, rtol=1e-12)
