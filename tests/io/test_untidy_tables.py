"""Headings, R's plain tables and code pages."""

import os
import subprocess
import sys

import numpy as np
import pytest

import flpy as fl
from flpy.cli import main

pytestmark = pytest.mark.usefixtures("strict")


@pytest.mark.parametrize("ages", ["NAge1,NAge2,NAge3", "n_1,n_2,n_3+", "age1_n,age2_n,age3_n"])
def test_a_prefix_before_a_run_of_ages(put, ages):
    path = put("s.csv", f"year,hauls,{ages}\n2001,40,5,2,1\n2002,42,6,3,0\n")
    with pytest.warns(fl.InputWarning, match="not read: hauls"):
        (index,) = fl.read_indices(path, timing=0.5).values()
    assert index.index.values.tolist() == [[5, 6], [2, 3], [1, 0]]
    with pytest.warns(fl.InputWarning, match="'hauls' not read"):
        assert fl.read_table(path).sel(age=2, year=2002) == 3
    assert fl.read_table(path, "hauls").values.tolist() == [40, 42]


@pytest.mark.parametrize(
    ("stem", "reading", "count"), [("X_N", "ages", 1), ("Survey", "separate", 3)]
)
def test_a_doubtful_run_gives_a_warning(put, stem, reading, count):
    path = put("s.csv", f"year,{stem}1,{stem}2,{stem}3\n2001,5,2,1\n")
    with pytest.warns(fl.InputWarning, match=f"read as {reading}"):
        assert len(fl.read_indices(path, timing=0.5)) == count


@pytest.mark.parametrize("names", ["IBTS1,IBTS3", "trawl1,trawl2"])
def test_numbered_surveys_stay_apart(put, names):
    path = put("s.csv", f"year,{names}\n2001,5,2\n")
    assert list(fl.read_indices(path, timing=0.5)) == names.split(",")


def test_a_gap_in_the_ages(put):
    path = put("s.csv", "year,NAge1,NAge2,NAge4\n2001,5,2,1\n")
    with pytest.warns(fl.InputWarning, match="nothing for age 3"):
        np.testing.assert_array_equal(fl.read_table(path)[:, 0], [5, 2, np.nan, 1])


def test_two_runs_of_ages(put):
    path = put("s.csv", "year,NAge1,WAge1,NAge2,WAge2\n2001,5,0.1,2,0.4\n")
    assert fl.read_table(path, "WAge").values.tolist() == [[0.1], [0.4]]


def test_a_step_is_a_season(put):
    table = fl.read_table(put("c.csv", "Year,Step,0,1\n2001,1,0,8\n2001,2,3,1\n"))
    assert table.sel(age=1, year=2001).to_series().to_dict() == {"1": 8, "2": 1}


@pytest.mark.parametrize("corner", ["Year", ""])
def test_a_row_for_each_series(put, corner):
    rows = ["Name,Cod", f"{corner},2001,2002", "Catch,5,6", "Units,t", "M,0.2", "CAA 2001,1,2,3"]
    path = put("d.csv", "\n".join([*rows, "Index,NA,2"]))
    assert fl.read_table(path, "Catch").to_series().to_dict() == {2001: 5, 2002: 6}
    with pytest.raises(fl.InputError, match=r"Choose from: Catch, Index\."):
        fl.read_table(path, "M")


def test_years_and_values_without_a_header(put):
    assert fl.read_table(put("tac.csv", "2001.0,600,\n2002.0,530,\n")).sel(year=2001) == 600
    with pytest.raises(fl.InputError, match="expected a header"):
        fl.read_table(put("pairs.csv", "2001,600\n1850,530\n"))


@pytest.fixture
def frame(r):
    def build(rows=None, **columns):
        parts = {k: v if isinstance(v, bytes) else r.reals(v) for k, v in columns.items()}
        names = r.strings(*rows) if rows else r.reals([np.nan, -2])
        return r.vector(parts, **{"class": r.strings("data.frame"), "row.names": names})

    return build


@pytest.fixture
def matrix(r):
    def build(values, rows=(2001, 2002), columns=(1, "2+")):
        names = r.vector([r.strings(*rows), r.strings(*columns)])
        return r.reals(np.array(values, float), dim=r.reals([2, 2]), dimnames=names)

    return build


def test_r_tables_of_every_shape(put, r, frame, matrix):
    tables = {
        "long": frame(age=[1, 2, 1, 2], year=[2001, 2001, 2002, 2002], data=[1.234, 2, 3, np.nan]),
        "wide": frame(rows=[2001, 2002], X1=[1.234, 3], X2=[2, np.nan]),
        "by_year": matrix([[1.234, 2], [3, np.nan]]),
        "by_age": matrix([[1.234, 3], [2, np.nan]], (1, 2), (2001, 2002)),
    }
    path = put("w.RData", r.rdata(inputs=r.vector(tables), tac=r.reals([7], names=r.strings(2001))))
    for name in [*tables, "inputs$wide"]:
        np.testing.assert_array_equal(fl.read_table(path, name), [[1.234, 3], [2, np.nan]])
    assert fl.read_table(path, "tac").sel(year=2001) == 7
    with pytest.raises(fl.InputError, match="choose the table of indices"):
        fl.read_indices(path)


def test_indices_in_a_data_frame_beside_an_flstock(put, r, frame):
    names = r.reals([2, 1], levels=r.strings("eggs", "trawl"), **{"class": r.strings("factor")})
    surveys = frame(survey=names, year=[2001, 2001], index=[5, 6])
    path = put("w.RData", r.rdata(cod=r.flstock(), obs=surveys))
    found = fl.read_indices(path, "obs", timing=0.5)
    assert {name: one.index.item() for name, one in found.items()} == {"trawl": 5, "eggs": 6}
    assert fl.read_stock(path).name == "COD"


def test_a_stock_as_a_list_of_matrices(put, r, matrix, capsys):
    slots = {"N": [[9, 5], [8, 4]], "sw": [[1, 2]] * 2, "M": [[0.2] * 2] * 2, "mat": [[0, 1]] * 2}
    path = put("cod.rds", r.rds(r.vector({name: matrix(rows) for name, rows in slots.items()})))
    assert fl.read_stock(path).ssb().values.tolist() == [10, 8]
    assert main(["info", str(path)]) == 0
    assert "ssb" in capsys.readouterr().out


def test_info_shows_each_data_frame(put, r, frame, capsys):
    years = [2001, 2002]
    tables = {"catch": frame(year=years, catch=[51, 62]), "tac": frame(year=years, t=[73, 84])}
    assert main(["info", str(put("w.RData", r.rdata(**tables)))]) == 0
    assert {"62.0", "84.0"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Съёмка", "cp1251"), ("调查", "gbk"), ("調査表", "shift_jis"), ("조사", "cp949")],
)
def test_a_stated_code_page(put, name, encoding):
    path = put("s.csv", f"survey,year,index\n{name},2001,1.2\n", encoding)
    assert list(fl.read_indices(path, timing=0.5, encoding=encoding)) == [name]


@pytest.mark.parametrize("encoding", ["klingon", "hex", 1251])
def test_an_unknown_code_page(put, encoding):
    with pytest.raises(fl.InputError, match="Unknown encoding"):
        fl.read_table(put("s.csv", "year,catch\n2001,1\n"), encoding=encoding)


def test_info_on_a_terminal_without_the_letters(put):
    path = put("s.csv", "survey,year,index\nЯщик Q1,2001,1.2\n", "cp1251")
    command = [sys.executable, "-m", "flpy", "info", str(path), "--encoding", "cp1251"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0, done.stderr
    assert b"???? Q1" in done.stdout
