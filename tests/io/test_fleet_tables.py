"""Fleets from tidy tables."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flpy as fl
from flpy.cli import main

pytestmark = pytest.mark.usefixtures("strict")

METIERS = """\
fleet,metier,stock,effort,effort_share,catchability,landed_share,quota_share,stop
trawl,deep,cod,100,0.25,0.002,0.9,0.6,max
trawl,deep,had,100,0.25,0.001,0.8,1,max
trawl,shelf,cod,100,0.75,0.004,0.7,0.6,max
nets,all year,cod,40,1,0.003,1,0.4,had
"""


@pytest.fixture
def read(put):
    return lambda *texts: fl.read_fleets([put(f"t{i}.csv", text) for i, text in enumerate(texts)])


def test_metiers(read):
    trawl, nets = read(METIERS)
    assert (trawl.stop, nets.stop, nets.stocks) == ("max", "had", ("cod",))
    assert trawl.catchability["had"].to_series().to_dict() == {"deep": 0.001, "shelf": 0}
    assert trawl.harvest()["cod"].item() == pytest.approx(100 * (0.25 * 0.002 + 0.75 * 0.004))
    assert trawl.landed_share["had"].notnull().all()
    assert {k: v.item() for k, v in trawl.quota_share.items()} == {"cod": 0.6, "had": 1}


def test_dataframes_workbooks_and_untidy_text_agree(read, put, workbook):
    frame, clean = pd.read_csv(put("m.csv", METIERS)), read(METIERS)
    untidy = "Fleets, 2020\n\n" + METIERS.replace(",", ";").replace(".", ",").replace("_", " ")
    untidy = untidy.replace("stop\n", "stop\n;;;days;-;-;-;-;\n")
    book = workbook(a=[frame.columns.tolist(), *frame.values.tolist()])
    for source in (frame, frame.set_index(["fleet", "stock"]), book, put("u.csv", untidy)):
        assert all(a.equals(b) for a, b in zip(fl.read_fleets(source), clean, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_every_value_lands_on_its_keys_whatever_the_order(seed):
    keys = {"fleet": "ab", "age": [1, 2, 3], "year": [2001, 2002], "sex": "fm", "season": "12"}
    frame = pd.DataFrame(itertools.product(*keys.values()), columns=list(keys))
    values = np.random.default_rng(seed).random((2, 3, 2, 2, 2))
    frame = frame.assign(selectivity=values.ravel()).sample(frac=1, random_state=seed)
    for fleet in fl.read_fleets(frame):
        found = fleet.selectivity.sortby("unit")
        assert np.array_equal(found, values["ab".index(fleet.name)])


def test_effort_by_area_becomes_a_total_and_shares(read):
    a, b = read("fleet,year,area,effort\na,2001,n,30\na,2001,s,10\na,2002,n,0\nb,2001,s,5\n")
    assert a.effort.values.tolist() == [40, 0]
    assert_allclose(a.effort_share, [[0.75, 0.25], [0.75, 0.25]])
    assert b.effort_share.sel(year=2001).to_series().to_dict() == {"n": 0, "s": 1}


def test_years_in_headings_and_values_that_hold_on(read):
    (fleet,) = read("fleet,effort_2001,effort_2002\na,3,4\n", "fleet,year,catchability\na,2001,2\n")
    assert_allclose(fleet.harvest().squeeze(), [6, 8])


def test_stop_takes_weights_and_a_table_of_its_own(read):
    assert read("fleet,stock,stop\na,cod,0.7\na,had,0.3\n")[0].stop == {"cod": 0.7, "had": 0.3}
    fleets = read("fleet,stop\na,Status quo\nb,max\n")
    assert [fleet.stop for fleet in fleets] == ["status_quo", "max"]


def test_a_table_without_fleets_holds_for_all_that_catch_the_stock(read):
    a, b = read("fleet,stock,catchability\na,cod,1\nb,had,2\n", "stock,price\ncod,3\nhad,5\n")
    assert (a.stocks, a.price["cod"].item(), b.price["had"].item()) == (("cod",), 3, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fleet,effort,notes,efort\na,1,x,2\n", r"'notes', 'efort' \(is it effort\?\)"),
        ("fleet,age,selectivity\na,1,1\na,2,1\nb,2,1\n", "fleet b has no selectivity at age 1"),
        ("fleet,age,selectivity\na,1,NA\na,2,1\na,0,1\n", "line 2: selectivity is blank"),
        ("fleet,season,effort\na,1,5\na,2,5\n", "same effort in each season"),
        ("fleet,year,effort\nTrawl,2001,1\ntrawl,2002,2\n", "'trawl' is read as 'Trawl'"),
        ("fleet,effort\na,1\nb,2\nTotal,3\n", "line 4: 'Total 3' is not data"),
    ],
)
def test_blemishes_give_one_warning(read, text, message):
    with pytest.warns(fl.InputWarning, match=message) as caught:
        read(text)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("had,100", "had,90", "line 3: effort is 90.0, but it is 100.0 at .*line 2"),
        ("had,100,0.25", "had,100,0.2", "line 3: effort_share is 0.2, but"),
        ("deep,had", "deep,cod", "line 3: fleet trawl, metier deep, stock cod was .* line 2"),
        ("0.75", "0.95", "line 4: .*effort_share of fleet trawl adds up to 1.2"),
        ("0.4,had", "0.5,had", "line 5: .*quota shares of cod add up to 1.1"),
        ("0.9,0.6", "90,0.6", "line 2: landed_share is 90.*per cent"),
        ("0.003", "-1", "line 5: catchability is -1"),
        ("0.003", "low", "line 5: 'low' is not a number"),
        ("0.4,had", "0.4,hake", "line 5: .*'hake'"),
        ("trawl,shelf", ",shelf", "line 4: this row names no fleet"),
        ("trawl,shelf", "trawl,", "line 4: .* has no metier here"),
        ("0.003", "NA", "fleet nets has no catchability"),
        ("landed_share", "effort", "two columns are headed 'effort'"),
    ],
)
def test_faults_name_their_row(read, old, new, message):
    with pytest.raises(fl.InputError, match=message):
        read(METIERS.replace(old, new))


def test_other_faults(read):
    with pytest.raises(fl.InputError, match="fleet nets, stock cod has no selectivity"):
        read(METIERS, "fleet,age,selectivity\ntrawl,1,1\n")
    with pytest.raises(fl.InputError, match="expected a header"):
        read("year,catch\n2001,5\n")
    with pytest.raises(fl.InputError, match="the DataFrame, row 1: effort is -2"):
        fl.read_fleets(pd.DataFrame({"fleet": ["a", "b"], "effort": [1, -2]}))


def test_info_knows_a_table_of_fleets(put, capsys):
    assert not main(["info", str(put("m.csv", METIERS)), "--name", "nets"])
    shown = capsys.readouterr().out
    assert "Fleet nets" in shown
    assert "trawl" not in shown


def test_cod_and_haddock(reference):
    folder = reference / "reference" / "structure" / "cod-haddock"
    paths = folder / "fleets.csv", folder / "selectivity.csv"
    fleets = {fleet.name: fleet for fleet in fl.read_fleets(paths)}
    table = pd.merge(*map(pd.read_csv, paths))
    assert set(fleets) == set(table.fleet)
    for (name, stock), rows in table.groupby(["fleet", "stock"]):
        fleet = fleets[name].sel(stock=stock)
        assert_allclose(fleet.harvest(), rows.effort * rows.catchability * rows.selectivity)
        for slot in ("landed_share", "landings_wt", "discards_wt", "quota_share"):
            assert_allclose(rows[slot], getattr(fleet, slot))


def test_the_celtic_sea_gives_the_efforts_that_ices_saved(reference):
    folder = reference / "reference" / "structure" / "celtic-sea"
    with pytest.warns(fl.InputWarning, match="'landings'.*'revenue'"):
        found = fl.read_fleets([folder / f"{n}.csv" for n in ("metiers", "shares", "fleets")])
    fleets = {fleet.name: fleet for fleet in found}
    targets = pd.read_csv(folder / "stocks.csv", index_col="stock").target
    saved = pd.read_csv(folder / "saved-effort-by-stock.csv")
    assert len(fleets) == 24
    for row in saved.itertuples():
        fleet = fleets[row.fleet].sel(stock=row.stock)
        q = (fleet.effort_share * fleet.catchability * fleet.landed_share).sum()
        effort = fleet.quota_share * targets[row.stock] / q if q else fleet.effort.mean()
        assert effort.item() == pytest.approx(row.effort, rel=1e-7)
