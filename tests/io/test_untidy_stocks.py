"""Units, notes, doubtful names and project folders, as working groups' files have them."""

import warnings

import numpy as np
import pytest

import flpy as fl
from flpy.core.units import simplified

pytestmark = pytest.mark.usefixtures("strict")


def data(code, body, layout=1, years="2001 2002", ages="1 2", title="Title"):
    return f"{title}\n1 {code}\n{years}\n{ages}\n{layout}\n{body}\n"


def wide(*rows, ages="1,2"):
    return f"Year,{ages}\n" + "".join(f"{2001 + i},{row}\n" for i, row in enumerate(rows))


@pytest.fixture
def folder(tmp_path):
    """Writes files, which may lie in subfolders, and returns the top folder."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


BIOLOGY = {"sw.dat": data(4, "1 3", 2), "nm.dat": data(5, "0.2", 3), "mo.dat": data(6, "0 1", 2)}
CATCH = BIOLOGY | {"cn.dat": data(2, "400 200\n300 100"), "cw.dat": data(3, "1 2", 2)}
PARTS = BIOLOGY | {
    "lanum.txt": data(2, "10 20", 2, title="Landed (thousands)"),
    "dinum.txt": data(22, "30 0", 2, title="Discarded (thousands)"),
    "wela.txt": data(3, "1 2", 2),
    "wedi.txt": data(23, "0.2 1", 2),
}


def test_a_worked_out_weight_has_the_units_of_weights(folder):
    stock = fl.read_stock(folder(PARTS))
    np.testing.assert_allclose(stock.catch_wt[:, 0], [0.4, 2])
    assert {stock.units[slot] for slot in ("catch_wt", "stock_wt")} == {"kg"}
    assert (stock.catch()[0].item(), stock.catch().units) == (56, "t")


def test_grams_are_not_averaged_with_kilograms(folder):
    weights = {"wela.txt": data(3, "1 2", 2, title="(kg)")}
    weights["wedi.txt"] = data(23, "200 1000", 2, title="(g)")
    with pytest.raises(fl.InputError, match="discards_wt is in 'g'"):
        fl.read_stock(folder(PARTS | weights))


@pytest.mark.parametrize(
    ("label", "meaning"),
    [
        ("thousands + thousands", "thousands"),
        ("1e+03+1000", "1e+03"),
        ("10**3 + NA", "10**3"),
        ("tonnes - t", "tonnes"),
        ("NA + NA", ""),
        ("thousands + thousands.", "thousands"),
        ("millions * g + millions * g", "t"),
        ("thousands * kg + thousands * kg / thousands + thousands", "kg"),
        ("t / 1e6", "g"),
        *((kept, kept) for kept in ("1000 + 1e6", "kg + 1", "kg/hour", "NA * kg", "year-1", "+")),
    ],
)
def test_labels_that_flr_makes_by_arithmetic(label, meaning):
    assert simplified(label) == meaning


def test_a_summed_label_in_a_table_and_in_r(put, r):
    text = "year,age,data,units\n2001,1,5,millions + millions\n"
    assert fl.read_table(put("x.csv", text)).units == "millions"
    assert fl.read_table(put("x.rds", r.rds(r.quant(1, "1000 * kg")))).units == "t"


NOTES = ["2002 still to come", "\n3 values revised", "- see below", "Log\n1999 mended\n7\n8"]


@pytest.mark.parametrize("note", NOTES)
@pytest.mark.parametrize(
    ("code", "layout", "rows", "last"),
    [(1, 5, ["5", "6", "7"], 7), (1, 1, ["5", "6", "7"], 7), (2, 1, ["1 2", "3 4", "5 6"], [5, 6])],
)
def test_a_note_is_never_a_value(put, note, code, layout, rows, last):
    def read(lines):
        text = data(code, "\n".join([*lines, note]), layout, "2000 2002")
        return fl.read_table(put("x.txt", text))

    with pytest.warns(fl.InputWarning, match="is not data"):
        assert read(rows).sel(year=2002).values.tolist() == last
    warnings.simplefilter("ignore")
    with pytest.raises(fl.InputError, match=r"x.txt, line \d+: "):
        read(rows[:2])


def test_a_remark_after_a_total(put):
    text = data(1, "510 tonnes\n620 tonnes", 5)
    assert fl.read_table(put("x.txt", text)).values.tolist() == [510, 620]
    with pytest.warns(fl.InputWarning, match="'6 provisional' is read as a value"):
        assert fl.read_table(put("x.txt", data(1, "5\n6 provisional", 5)))[1] == 6


def test_notes_below_a_fleet(put):
    text = "S\n101\nQ1\n2001 2002\n1 1 0 1\n1 1\n1 5\n1 6\nChanges\n2002 hauls were added\n"
    with pytest.warns(fl.InputWarning, match="'Changes' is not data"):
        assert fl.read_indices(put("f.txt", text))["Q1"].index.values.tolist() == [[5, 6]]


def test_intercatch(folder):
    def export(code, body, layout=1, category="All"):
        return data(code, body, layout, "2020 2020", title=f"Catch category:{category}\nsol.27.4")

    files = {"canum.txt": export(2, "in numbers\n2,000     1,500   ")}
    files["weca.txt"] = export(3, "in grams\n500     1,000")
    files["caton.txt"] = export(1, "in tonnes\n2.5", 5)
    with pytest.warns(fl.InputWarning, match="gives no stock_wt"):
        stock = fl.read_stock(folder(files))
    assert (stock.catch().item(), stock.catch().units) == (2_500_000, "g")
    assert (stock.catch_total.item(), stock.units["catch_total"]) == (2.5, "t")
    path = folder({"canum.txt": export(2, "in numbers\n2 1", category="Discards")})
    with pytest.warns(fl.InputWarning, match="only discards"):
        fl.read_table(path / "canum.txt")


@pytest.mark.parametrize(("weights", "ratio"), [("1000 2000", "1,000"), ("0.001 0.002", "0.001")])
def test_numbers_and_weights_that_belie_the_totals(folder, weights, ratio):
    files = CATCH | {"caton.txt": data(1, "800\n500", 5), "cw.dat": data(3, weights, 2)}
    with pytest.warns(fl.InputWarning, match=f"are {ratio} times the totals"):
        assert fl.read_stock(folder(files)).catch_wt[0, 0] == float(weights.split()[0])
    fl.read_stock(folder({"cw.dat": data(3, "1.5 3", 2)}))
    fl.read_stock(folder({"cw.dat": data(3, "1000 2000", 2, title="Weight (g)")}))


@pytest.mark.parametrize(
    ("rows", "whole"), [("0.33 0.66\n0.5 0.5\n0 0", 1), ("9 91\n8 92\n7 93", 100)]
)
def test_proportions_in_place_of_numbers(folder, rows, whole):
    warnings.filterwarnings("ignore", ".*(is the same for|left missing)")
    with pytest.warns(fl.InputWarning, match=f"every year of catch_n sums to {whole},"):
        fl.read_stock(folder(CATCH | {"cn.dat": data(2, rows, years="2001 2003")}))


def test_numbers_landed_in_place_of_the_fraction(folder):
    with pytest.warns(fl.InputWarning, match="numbers landed"):
        stock = fl.read_stock(folder(CATCH | {"lf.dat": data(2, "100 200\n0 90")}))
    assert stock.discards_n.values.tolist() == [[300, 300], [0, 10]]
    assert "lf is landings_n" in stock.description
    with pytest.raises(fl.InputError, match="per cent"):
        fl.read_stock(folder({"lf.dat": data(2, "25 100\n10 100")}))


@pytest.mark.parametrize(("row", "slot"), [("0.1,1", "mat"), ("0.9,0.3", "m"), ("0.2,0.2", "m")])
def test_maa_is_known_by_its_values(folder, row, slot):
    files = {"caa.csv": wide("5,6"), "waa.csv": wide("1,2"), "maa.csv": wide(row)}
    with pytest.warns(fl.InputWarning, match="gives no m"):
        stock = fl.read_stock(folder(files))
    assert getattr(stock, slot)[1, 0] == float(row.split(",")[1])
    assert stock.stock_wt[1, 0] == 2
    assert f"maa is {slot}," in stock.description


def test_waa_yields_to_the_stock_weights(folder):
    tables = {"caa.csv": wide("5,6", "5,6"), "waa.csv": wide("7,8", "7,8")}
    stock = fl.read_stock(folder(BIOLOGY | tables))
    assert (stock.stock_wt[1, 0], stock.catch_wt[1, 0]) == (3, 8)


@pytest.mark.parametrize("inputs", ["data", "boot/initial/data"])
def test_a_taf_project(folder, inputs):
    files = {f"{inputs}/{name}": text for name, text in CATCH.items()}
    files |= {f"{inputs}/survey.csv": wide("1,2", "3,4"), "README.txt": "Run data.R first."}
    files |= {"output/natage.csv": wide("90,50", "80,40"), "report/natage.csv": wide("9,5", "8,4")}
    project = folder(files | {"output/catage.csv": wide("1,1", "1,1")})  # the fitted catch
    stock = fl.read_stock(project)
    assert stock.ssb().values.tolist() == [150, 120]
    assert stock.catch_n[0, 0] == 400
    assert fl.read_indices(project, timing=0.5)["survey"].index[1, 1] == 4


def test_output_that_an_index_file_leaves_out(folder):
    files = {f"data/{name}": text for name, text in PARTS.items()}
    files["data/index.txt"] = "\n".join(["Cod", "1", *PARTS])
    with pytest.warns(fl.InputWarning, match="natage.csv is not read"):
        fl.read_stock(folder(files | {"output/natage.csv": wide("9,5", "8,4")}))


@pytest.mark.parametrize(
    "times", ["q1,q3\n0.1,0.6\n0.2,0.7\n", "survey,start,end\nQ1,0.1,0.2\nQ3,0.6,0.7\n"]
)
def test_a_table_of_survey_times(folder, times):
    files = {"q1.csv": wide("5,6"), "survey_q3.csv": wide("7,8"), "catage.csv": wide("1,2")}
    found = fl.read_indices(folder(files | {"surveytime.csv": times}))
    assert {name: one.timing for name, one in found.items()} == {
        "q1": (0.1, 0.2),
        "survey_q3": (0.6, 0.7),
    }


def test_nothing_is_caught_below_the_first_age_of_the_catch(folder):
    files = BIOLOGY | {"catage.csv": wide("5", "6", ages="2"), "cw.dat": data(3, "1 2", 2)}
    with pytest.warns(fl.InputWarning, match="catch_n starts at age 2"):
        stock = fl.read_stock(folder(files))
    assert stock.catch().values.tolist() == [10, 12]
    assert "Nothing is caught below age 2" in stock.description
    with pytest.warns(fl.InputWarning, match="only ages 2 of catch_n"):
        stock = fl.read_stock(folder({"f.dat": data(27, "0.1 0.2", 2)}), fbar_ages=(1, 2))
    assert stock.catch_n[0].isnull().all()


@pytest.mark.parametrize("text", ["Read me\nMade in May\n", "", "\x01\x02", data(1, "3", 3, "2 5")])
def test_an_index_that_lists_what_is_not_data(folder, text):
    listing = "\n".join(["Cod", "1", *CATCH, "run1.txt"])
    index = folder(CATCH | {"run1.txt": text, "index.txt": listing}) / "index.txt"
    with pytest.warns(fl.InputWarning, match="run1.txt is taken for another program's"):
        assert fl.read_stock(index).catch().values.tolist() == [800, 500]


def test_a_damaged_data_file_in_an_index_is_still_refused(folder):
    files = BIOLOGY | {
        "a.txt": data(2, "1 2"),
        "index.txt": "\n".join(["Cod", "1", *BIOLOGY, "a.txt"]),
    }
    with pytest.raises(fl.InputError, match="found 1 rows for 2 years"):
        fl.read_stock(folder(files))


def test_the_shared_cases(reference):
    warnings.simplefilter("ignore")
    if not (cases := reference / "cases").is_dir():
        pytest.skip("no cases")
    for path, series, value, units in [
        ("units/derived-weight-kg", "catch", 440, "t"),
        ("units/derived-weight", "catch", 440, "t"),
        ("units/summed-label.csv", "catch", 400, "t"),
        ("lowestoft-text/intercatch", "catch", 307_222_305, "g"),
        ("meaning/landed-numbers", "discards", 90, "t"),
        ("folders/taf-project", "ssb", 370, "t"),
        ("folders/late-first-age", "catch", 157.5, "t"),
    ]:
        found = getattr(fl.read_stock(cases / path), series)()
        assert (found[0].item(), found.units) == (pytest.approx(value), units)
    for path, name in [
        ("lowestoft-text/notes-totals.txt", None),
        ("headings/series-in-rows.csv", "Catch"),
        ("r-objects/data-frames.RData", "catch"),
    ]:
        assert fl.read_table(cases / path, name).values.tolist() == [510, 620, 580]
    assert fl.read_indices(cases / "folders/survey-times")["autumn"].timing == (0.7, 0.8)
