import warnings

import numpy as np
import pytest

import flpy as fl

pytestmark = pytest.mark.usefixtures("strict")

HEAD = "Þorskur (kg)\n1 4\n2001 2002\n1 3\n1\n"
VALUES = [[0.5, 1.5], [2, 3], [10.25, np.nan]]
CLEAN = HEAD + "0.5 2 10.25\n1.5 3 -1\n"
TUNING = """Surveys
102
Q1 trawl
2001 2002
1 1 0.25 0.5
1 2
2 10 20
4 10 -1
Eggs
2002 2004
1 1 0 0
-1 -1
1 5
1 NA
0 7
"""


def data(code, body, layout=1, years="2001 2002", ages="1 2", title="Title"):
    return f"{title}\n1 {code}\n{years}\n{ages}\n{layout}\n{body}\n"


@pytest.fixture
def index(put):
    put("canum.txt", data(2, "10 20\n30 40", title="Catch (millions)"))
    put("caton.txt", data(1, "50\n110", 5))
    put("weca.txt", data(3, "1 2", 2))
    put("west.txt", data(4, "1 3", 2))
    put("natmor.txt", data(5, "0.2", 3))
    put("matprop.txt", data(6, "0 1", 2))
    names = "caton canum weca west natmor matprop"
    return put("index.txt", "Cod\n1\n" + "".join(f"{name}.txt\n" for name in names.split()))


def add(index, *names):
    index.write_text(index.read_text() + "".join(f"{name}\n" for name in names))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(put, encoding, ending):
    table = fl.read_table(put("x.txt", CLEAN.replace("\n", ending), encoding))
    np.testing.assert_array_equal(table, VALUES)
    assert table.units == "kg"


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "0.5,2,10.25\n1.5, 3, NA\n",
        HEAD + "0,5;2;10,25\n1,5;3;-1\n",
        HEAD + "0,5\t2\t10,25\t\t\n1,5\t3\t-1\t\t\n",
        HEAD + "\n  0.5 2 10.25 #2001\n\n  1.5 3 -9 last year\n\x1a",
        HEAD + "0.5 2\n10.25\n1.5 3\n-1\n",
        HEAD + "5E-1 2. 1.025D+01\n1.5 3 -1",
        CLEAN.replace("1 3\n1\n", "1 3+ ages\n1 # layout\n"),
        "Sent in May\n\n" + CLEAN,
        CLEAN.replace("Þorskur (kg)", ""),
        "T,,\n1,4,\n2001,2002,\n1,3,\n1,,\n0.5,2,10.25\n1.5,3,-1\n",
    ],
)
def test_as_people_save_it(put, text):
    np.testing.assert_array_equal(fl.read_table(put("x.txt", text)), VALUES)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "9 9 9\n", "line 8: there are 3 rows"),
        (HEAD + "0.5 2 10.25 7\n1.5 3 -1 7\n", "line 6: the rows have 4 values"),
        (HEAD + "2001 0.5 2 10.25\n2002 1.5 3 -1\n", "start with their year"),
        (CLEAN + "Revised in May\n", "line 8: 'Revised in May' is not data"),
    ],
)
def test_oddities_warn(put, text, warning):
    with pytest.warns(fl.InputWarning, match=warning):
        np.testing.assert_array_equal(fl.read_table(put("x.txt", text)), VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "1 2 3\n", "line 3: found 1 rows for 2 years"),
        (HEAD + "1 2 3\n1 2\n", "line 7: expected 3 values in the row, found 2"),
        (HEAD + "1 2\n1 2 3 4\n", "line 6: expected 3 values in the row, found 2"),
        (HEAD + "1 2 3\n1 2 3 000\n", "line 7: expected 3 values in the row, found 4"),
        (HEAD + "1 2 3\n1 2O 3\n", "line 7: '2O' is not a number"),
        (HEAD + "1 2 3\n1 1e999 3\n", "line 7: '1e999' is not a number"),
        (HEAD + "1 2 3\n1 2,345 3\n", "line 7: the mark in '2,345'"),
        (HEAD + "1 0.5 3\n1 2,5 3\n", "line 7: '2,5' has another decimal mark"),
        (CLEAN.replace("2001 2002", "2002 2001"), "line 3: expected the first and last year"),
        (CLEAN.replace("2001 2002", "1 1000000000"), "line 3 has 1,000,000,000 years"),
        (CLEAN.replace("1 3\n1\n", "1 999999\n3\n"), "line 4 has 999,999 ages"),
        (CLEAN.replace("1 3\n1\n", "1 3\n4\n"), "line 5: expected a layout code"),
    ],
)
def test_pitfall_27_faults_name_file_and_line(put, text, message):
    with pytest.raises(fl.InputError, match=f"x.txt, {message}"):
        fl.read_table(put("x.txt", text))


def test_a_doubtful_comma_is_settled_by_the_user(put):
    path = put("x.txt", HEAD + "1 2 3\n1 2,345 3\n")
    assert fl.read_table(path, decimal=",").sel(age=2, year=2002) == 2.345
    assert fl.read_table(path, decimal=".").sel(age=2, year=2002) == 2345


def test_an_empty_cell_pasted_from_a_spreadsheet_shifts_nothing(put):
    with pytest.warns(fl.InputWarning, match="line 7: an empty cell"):
        table = fl.read_table(put("x.txt", HEAD + "1\t2\t3\n\t5\t6\n"))
    np.testing.assert_array_equal(table.sel(year=2002), [np.nan, 5, 6])


@pytest.mark.parametrize("body", ["5\n6\n7", "5 6\n7", "5 6\n7 5\n6 7"])
def test_totals_under_the_layout_for_ages(put, body):
    table = fl.read_table(put("x.txt", data(1, body, years="2001 2003")))
    assert (table.dims, table.values.tolist()) == (("year",), [5, 6, 7])


def test_landings_alone_make_a_usable_stock(index):
    for path in (index, index.parent):
        stock = fl.read_stock(path)
        assert stock.catch().values.tolist() == stock.landings().values.tolist() == [50, 110]
        assert stock.discards().values.tolist() == [0, 0]
        assert stock.catch_total.values.tolist() == [50, 110]
        assert (stock.m == 0.2).all()
        assert stock.units["stock_n"] == "1e6"
        for assumed in ("no discards", "plus group", "Fbar", "weights in kg"):
            assert assumed in stock.description


def test_statements_replace_assumptions(index):
    stock = fl.read_stock(index, plusgroup=False, fbar_ages=(2, 2), units={"weights": "g"})
    assert (stock.plusgroup, stock.fbar_ages, stock.units["catch_wt"]) == (None, (2, 2), "g")
    assert not any(word in stock.description for word in ("plus group", "Fbar", "weights"))
    with pytest.raises(fl.InputError, match="Did you mean 'weights'"):
        fl.read_stock(index, units={"weight": "g"})


def test_catch_is_landings_plus_discards(index, put):
    put("dn.txt", data(22, "30 0\n10 0"))
    put("dw.txt", data(23, "0.2 -1", 2))
    add(index, "dn.txt", "dw.txt")
    stock = fl.read_stock(index)
    assert stock.catch_n.values.tolist() == [[40, 40], [20, 40]]
    np.testing.assert_allclose(stock.catch_wt, [[0.4, 0.8], [2, 2]])
    assert stock.catch_total.isnull().all()


@pytest.mark.parametrize("codes", [(11, 12), (12, 13), (27, 28)])
def test_codes_of_f_and_numbers(index, put, codes):
    put("a.txt", data(codes[0], "0.1 0.2\n0.3 0.4"))
    put("b.txt", data(codes[1], "5 6\n7 8"))
    add(index, "b.txt", "a.txt")
    with pytest.warns(fl.InputWarning, match="no Fbar ages"):
        stock = fl.read_stock(index)
    assert (stock.harvest[0, 0], stock.stock_n[0, 0]) == (0.1, 5)


def test_index_entries(index, put):
    put("Fleet.TXT", TUNING)
    add(index, "*****", r"C:\data\FLEET.txt ", "gone.txt")
    with pytest.warns(fl.InputWarning, match="line 11: 'gone.txt' is listed but is not there"):
        assert list(fl.read_indices(index)) == ["Q1 trawl", "Eggs"]


def test_a_repeated_content_code(index, put):
    put("west.txt", data(3, "1 3", 2))
    with pytest.warns(fl.InputWarning, match="read as stock_wt"):
        assert fl.read_stock(index).stock_wt[1, 0] == 3
    put("other.txt", data(5, "0.3", 3))
    add(index, "other.txt")
    with pytest.warns(fl.InputWarning), pytest.raises(fl.InputError, match="both hold m"):
        fl.read_stock(index)


def test_sam_folder(put):
    files = {"cn": "10 20\n30 40", "lf": "0.5 1\n0.1 1", "cw": "1 2\n1 2", "mo": "0 1\n0 1"}
    for name, body in files.items():
        put(f"{name}.dat", data(1, body))
    put("nm.dat", data(1, "0.2", 3, years="2001 2003"))
    folder = put("sw.dat", data(1, "1 2\n1 2\n1 2", years="2001 2003")).parent
    with pytest.warns(fl.InputWarning, match="only years 2001-2002 of catch_n"):
        stock = fl.read_stock(folder)
    np.testing.assert_array_equal(stock.discards_n, [[5, 27, np.nan], [0, 0, np.nan]])


def test_pitfall_27_tuning_file(put):
    surveys = fl.read_indices(put("fleet.txt", TUNING))
    np.testing.assert_array_equal(surveys["Q1 trawl"].index, [[5, 2.5], [10, np.nan]])
    np.testing.assert_array_equal(surveys["Eggs"].index, [5, np.nan, np.nan])
    assert surveys["Q1 trawl"].timing == (0.25, 0.5)
    assert surveys["Eggs"].years[-1] == 2004


def test_undeclared_and_repeated_fleets_warn(put):
    with pytest.warns(fl.InputWarning, match="line 2: 1 fleets are declared but 2 follow"):
        assert len(fl.read_indices(put("f.txt", TUNING.replace("102", "101")))) == 2
    with pytest.warns(fl.InputWarning, match="used twice"):
        assert "Eggs (2)" in fl.read_indices(put("f.txt", TUNING.replace("Q1 trawl", "Eggs")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 10 -1\n", "", "line 4: found 1 rows for 2 years"),
        ("0.25 0.5", "3 6", "line 5: expected two codes"),
        ("1 1 0 0", "1 1", "line 9: 'Eggs' is not a row"),
        ("1 1 0.25 0.5", "1 1", "line 4: expected a fleet's name"),
        ("2 10 20\n4", "2001 10 20\n2002", "line 7: .* start with the year"),
        ("2002 2004", "1 1000000000", "line 10 has 1,000,000,000 years"),
    ],
)
def test_faulty_tuning_files(put, old, new, message):
    warnings.filterwarnings("ignore", ".*fleets are declared")
    with pytest.raises(fl.InputError, match=message):
        fl.read_indices(put("f.txt", TUNING.replace(old, new)))


def test_the_wrong_reader_names_the_right_one(index, put):
    with pytest.raises(fl.InputError, match="read_table"):
        fl.read_stock(index.with_name("canum.txt"))
    with pytest.raises(fl.InputError, match="read_indices"):
        fl.read_stock(put("fleet.txt", TUNING))


@pytest.mark.parametrize(
    ("code", "title", "units"),
    [(2, "Catch in millions", "1e6"), (1, "Landings, thousand tonnes", "kt"), (4, "W [g]", "g")],
)
def test_units_in_titles(put, code, title, units):
    assert fl.read_table(put("x.txt", data(code, "1", 3, ages="1 1", title=title))).units == units


def test_a_landed_fraction_that_is_the_same_each_year_stays_by_age(put):
    # SAM gives this file the content code of total landings, which FLR writes over and over.
    path = put("lf.dat", "Landed\n1 1\n2001 2004\n1 2\n1\n" + "0.25 1\n" * 4)
    assert fl.read_table(path).values.tolist() == [[0.25] * 4, [1] * 4]
