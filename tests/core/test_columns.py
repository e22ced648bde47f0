import numpy as np
import pytest

import flpy as fl
from flpy.core.text.columns import read_columns

CLEAN = "stock,year,M_1951\n007,2001,1234.5\nSíld,2002,\n"


def read(folder, content):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_columns(folder / "t.csv", ["year", "M_1951"], text=["stock"])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n") + ",,,\n\n",
        CLEAN.replace("stock,year,M_1951", "STOCK,Year,m 1951"),
        "sep=,\nHerring by year,,\n\n" + CLEAN,
    ],
)
def test_untidy_files_read_like_the_clean_one(tmp_path, content):
    table = read(tmp_path, content)
    assert list(table) == ["stock", "year", "M_1951"]
    assert table["stock"].tolist() == ["007", "Síld"]
    assert (table["year"].tolist(), table["year"].dtype) == ([2001, 2002], int)
    np.testing.assert_array_equal(table["M_1951"], [1234.5, np.nan])


def test_rows_know_their_lines_and_words_stay_words(tmp_path):
    table = read(tmp_path, "M_1951;cap;area\n\n0,2;Inf;4,5\ngislason;1,5;7d\n")
    assert table.index.tolist() == [3, 4]
    assert table.to_dict("list") == {
        "M_1951": [0.2, "gislason"],
        "cap": [np.inf, 1.5],
        "area": ["4,5", "7d"],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",,\n", "is empty"),
        ("year,M_1951\n2001,0,2\n", "line 2: the row has more cells"),
        ("YEAR,Year\n1,2\n3,4\n", "two columns are named 'year'"),
        ("year;M_1951\n2001;1,234\n", "line 2.*decimals or for thousands. Write it"),
        ("year;M_1951\n2001;0,2\n2002;0.3\n", "line 3.*another decimal mark"),
    ],
)
def test_pitfall_27_doubtful_tables_are_refused(tmp_path, content, message):
    with pytest.raises(fl.InputError, match=message):
        read(tmp_path, content)
