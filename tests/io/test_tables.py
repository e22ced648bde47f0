import warnings
import zipfile

import numpy as np
import pytest

import flpy as fl
from flpy.cli import main

pytestmark = pytest.mark.usefixtures("strict")

WIDE = "Year,1,2+\n2001,0.5,1200\n2002,1.5,NA\n"
VALUES = [[0.5, 1.5], [1200, np.nan]]


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "Year,1E+00,2+\n2.001E+03,5E-01,1200\n2002,\uff11.5,NA\n",
        ",2001,2002\n1,0.5,1.5\n2+,1200,\n",
        "year/age,2001,2002\n1,0.5,1.5\n+gp,1200,\n",
        "AGE,year,Value\n2+,2001,1200\n1,2001,0.5\n1,2002,1.5\n",
        "År;1;2+\n2002;1,5;-\n2001;0,5;1.200,0\n",
        "sep=;\nYear;1;2+\n2001;0,5;1 200\n2002;1,5;n/a\n",
        "Catch, 2002 edition\n\n" + WIDE.replace("\n", ",,\n\n"),
        "# a remark\nYear\tage 1\tage 2+\n2001\t0.5\t1,200\n2002\t1.5\t\n",
        '"","year","X1","X2."\n"1",2001,0.5,1200\n"2",2002,1.5,NA\n',
        '"1" "2+"\n"2001" 0.5 1200\n"2002" 1.5 NA\n',
        "Year  1    2+\n2001  0,5  1200\n2002  1,5  NA\n",
        'Year,1,2+\n,kg,kg\n2001.0,"0,5",1200\n2002*,"1,5",NaN\n',
    ],
)
def test_pitfall_26_plain_tables_load_in_one_call(put, text):
    table = fl.read_table(put("x.csv", text))
    np.testing.assert_array_equal(table, VALUES)
    assert (list(table.age), list(table.year), table.plusgroup) == ([1, 2], [2001, 2002], 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE + "2003,1\n", "line 4: expected 3 values as in the header, found 2"),
        (WIDE + "2003,1,5,2\n", "line 4: expected 3 values as in the header, found 4"),
        (WIDE + "2001,1,2\n", "line 4: age 1, year 2001 was already given on line 2"),
        (WIDE + "20O3,1,2\n", "line 4: expected a whole year"),
        (WIDE + "2003,=1+1,2\n", "line 4: '=1.1' is not a number"),
        (WIDE + "999999999,1,2\n", "line 4 has 999,997,999 years"),
        ("Year;1;2\n2001;1.200;3\n", "line 2: the mark in '1.200'"),
        ("Year,1,1\n2001,1,2\n", "line 1: two columns are headed 1"),
        ("Year,1+,2\n2001,1,2\n", "line 2: 1. is a plus group, but older"),
        ("Year,1,two,3\n2001,1,2,3\n", "line 1: 'two' is not a whole age"),
        ("2001,1,2\n2002,3,4\n", "line 1: expected a header"),
        (",1,2\n1,5,6\n2,7,8\n", "line 1: expected a header"),
    ],
)
def test_pitfall_26_faults_name_file_and_line(put, text, message):
    with pytest.raises(fl.InputError, match=f"x.csv, {message}"):
        fl.read_table(put("x.csv", text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (WIDE + "Total,2,1200\n", "line 4: 'Total 2 1200' is not data"),
        (WIDE.replace("NA", "-1"), "line 3: -1 is read as missing"),
        ("Year,1,2+,Sum\n2001,0.5,1200,9\n2002,1.5,,9\n", "'Sum' not read"),
    ],
)
def test_oddities_warn(put, text, warning):
    with pytest.warns(fl.InputWarning, match=warning):
        np.testing.assert_array_equal(fl.read_table(put("x.csv", text)), VALUES)


def test_a_stock_from_columns_with_a_catch_alone(put):
    text = "year,age,Catch.N,catch weight (g),stock_wt (g),M,Maturity\n"
    path = put("cod.csv", text + "2001,1,10,2,2,0.2,0\n2001,2,5,4,4,0.2,1\n")
    stock = fl.read_stock(path)
    assert stock.landings().item() == stock.catch().item() == 40
    assert (stock.name, stock.units["landings_wt"]) == ("cod", "g")
    assert fl.read_table(path, "mat").values.tolist() == [[0], [1]]


def test_a_stock_from_a_workbook(workbook):
    path = workbook(
        notes=[["Made up"]],
        catage=[["Catch (millions)"], [], [None, "Year", 1, "2+"], [None, 2001, 10, 5]],
        biology=[["age", "m", "mat", "stock.wt"], [1, 0.3, 0, 1], [2, 0.2, 1, 2]],
    )
    with pytest.warns(fl.InputWarning, match="no table was found in sheet 'notes'"):
        stock = fl.read_stock(path)
    assert stock.catch_n.values.tolist() == [[10], [5]]
    assert (stock.m.values.tolist(), stock.units["catch_n"]) == ([[0.3], [0.2]], "1e6")
    assert fl.read_table(path, "catage").plusgroup == 2


def test_uncalculated_formulas_warn(workbook):
    with pytest.warns(fl.InputWarning, match="never calculated"):
        assert fl.read_table(workbook(a=[["year", 1, 2], [2001, 1, "=1+1"]])).count() == 1


def test_a_workbook_bomb_is_refused_unopened(tmp_path):
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(tmp_path / "x.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**24))
    with pytest.raises(fl.InputError, match="expands to 16 MB"):
        fl.read_stock(tmp_path / "x.xlsx")


def test_a_folder_whose_tables_end_at_different_ages(put):
    put("catage.csv", "Year,1,2,3+\n2001,1,2,3\n")
    put("latage.csv", "Year,1,2,3+\n2001,20,35,50\n")
    put("natmort.csv", "Year,1,2+\n2001,0.5,0.2\n")
    put("wstock.csv", "Year,2,3+\n2001,1,2\n")
    folder = put("maturity.csv", "Year,1,2,3,4\n2001,0,0.5,0.9,1\n").parent
    with pytest.warns(fl.InputWarning) as caught:
        stock = fl.read_stock(folder)
    assert len(caught) == 4
    assert stock.m.values.ravel().tolist() == [0.5, 0.2, 0.2]
    assert stock.landings_n.values.ravel().tolist() == [1, 2, 3]
    np.testing.assert_array_equal(stock.stock_wt.values.ravel(), [np.nan, 1, 2])
    put("natage.csv", "Year,1,2+\n2001,5,5\n")
    with pytest.raises(fl.InputError, match=r"plus group 2\+, but"):
        fl.read_stock(folder)


def test_pitfall_26_biomass_indices(put):
    path = put("cpue.csv", "year,Trawl,Eggs\n2001,1,5\n2002,2,\n")
    with pytest.warns(fl.InputWarning, match="whole year is assumed"):
        assert fl.read_indices(path)["Eggs"].is_biomass
    surveys = fl.read_indices(path, timing={"Trawl": 0.5, "Eggs": (0.2, 0.3)})
    assert [survey.timing for survey in surveys.values()] == [(0.5, 0.5), (0.2, 0.3)]
    one = fl.read_indices(put("eggs.csv", "year,index,cv\n2001,5,0.2\n"), timing=0)["eggs"]
    assert (one.index.item(), one.cv.item()) == (5, 0.2)


def test_long_table_of_surveys(put):
    text = "survey,year,age,index,start,end\nA,2001,1,5,0,0.1\nA,2001,2,6,0,0.1\nB,2002,,7,0.5,1\n"
    surveys = fl.read_indices(put("x.csv", text))
    assert surveys["A"].index.values.tolist() == [[5], [6]]
    assert (surveys["B"].is_biomass, surveys["B"].timing) == (True, (0.5, 1))


def test_pitfall_26_spawners_and_recruits(put):
    pairs = "".join(f"{100 * s / (20 + s)},{s}\n" for s in (10, 20, 40, 80))
    sr = fl.read_recruitment(put("sr.csv", "Recruits,SSB (t)\n" + pairs))
    assert dict(sr.params) == pytest.approx({"a": 100, "b": 20}, rel=1e-5)
    with pytest.raises(fl.InputError, match="expected a header"):
        fl.read_recruitment(put("bare.csv", pairs))


def test_recruits_listed_by_year_take_a_lag(put):
    path = put("sr.csv", "year,ssb,rec\n2001,1,9\n2002,2,4\n2003,3,16\n")
    sr = fl.read_recruitment(path, model="geomean", lag=1)
    assert sr.params["a"] == pytest.approx((9 * 4 * 16) ** (1 / 3))  # it needs no SSB
    pairs = zip(sr.ssb.values.ravel(), sr.rec.values.ravel(), strict=True)
    assert [pair for pair in pairs if np.isfinite(pair).all()] == [(1, 4), (2, 16)]
    with pytest.warns(fl.InputWarning, match="give lag="):
        assert fl.read_recruitment(path, model="geomean").rec.size == 3


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "is empty"), (b"%PDF\x01\x02", "not in a format")]
)
def test_foreign_files(put, content, message):
    with pytest.raises(fl.InputError, match=message):
        fl.read_stock(put("x.txt", content))


def test_a_name_typed_differently_is_not_another_survey(put):
    text = "survey,year,index,start,end\nTrål Q1,2001,5,0,1\ntra\u030al\xa0q1.,2002,6,,\n"
    with pytest.warns(fl.InputWarning, match="line 3: .* is read as 'Trål Q1'"):
        assert fl.read_indices(put("x.csv", text))["Trål Q1"].index.size == 2


def test_western_code_pages_are_read_and_others_reported(put):
    text = "survey,year,index\n{},2001,5\n"
    assert list(fl.read_indices(put("x.csv", text.format("Færø"), "cp1252"), timing=0)) == ["Færø"]
    with pytest.warns(fl.InputWarning, match="line 2: a name may be misread"):
        fl.read_indices(put("x.csv", text.format("Треска"), "cp1251"), timing=0)


def test_two_columns_that_could_be_the_ages_are_refused(put):
    with pytest.raises(fl.InputError, match="line 1: expected a header"):
        fl.read_table(put("x.csv", ",group,2001,2002\n1,3,5,6\n2,4,7,8\n"))


def test_a_sparse_table_cannot_fill_the_memory(put):
    warnings.simplefilter("ignore", fl.InputWarning)
    with pytest.raises(fl.InputError, match="counting the gaps"):
        fl.read_stock(put("x.csv", "year,age,m\n1,0,1\n19000,900,1\n"))


def test_surveys_with_years_across_and_their_timing(put):
    text = "survey,age,start,end,2001,2002\nA,1,0.5,0.6,5,6\nA,2,0.5,0.6,7,8\n"
    survey = fl.read_indices(put("x.csv", text))["A"]
    assert (survey.index.values.tolist(), survey.timing) == ([[5, 6], [7, 8]], (0.5, 0.6))


def test_a_point_among_decimal_commas_is_not_taken_for_thousands_in_silence(put):
    path = put("x.csv", "year;1;2\n2001;0,850;10.270\n")
    with pytest.warns(fl.InputWarning, match="line 2.*'10.270' is read as 10270"):
        fl.read_table(path)
    assert fl.read_table(path, decimal=",").values.ravel().tolist() == [0.85, 10270]


def test_info_shows_an_assessment_summary_as_tables(put, capsys):
    path = put("summary.csv", "year,Rec,SSB,Catch,F\n2001,5,4,3,0.2\n2002,6,5,4,0.3\n")
    assert not main(["info", str(path)])
    assert "Table SSB: years 2001-2002" in capsys.readouterr().out


def test_a_faulty_cell_does_not_make_a_long_table_a_tuning_file(put):
    text = "year,age,catch_n,m,mat\n2001,1,#DIV/0!,0.2,0\n2001,2,8,0.2,1\n2002,1,9,0.2,0\n"
    with pytest.raises(fl.InputError, match="line 2: '#DIV/0!' is not a number"):
        fl.read_stock(put("x.csv", text))
