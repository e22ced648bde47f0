"""Values outside a slot's range, in every format."""

import warnings

import numpy as np
import pytest

import flpy as fl

pytestmark = pytest.mark.usefixtures("strict")

AGES, YEARS = range(1, 5), range(2001, 2006)
SAM = {"catch_n": "cn", "stock_wt": "sw", "m": "nm", "mat": "mo", "harvest_spwn": "pf"}
CODES = {"catch_n": 25, "stock_wt": 4, "m": 5, "mat": 6, "harvest_spwn": 7}
SOUND = np.linspace(0.05, 1, 20).round(2).reshape(5, 4)  # (year, age)


def changed(value, cells=(2, 1)):
    values = SOUND.copy()
    values[cells] = value
    return values


def lines(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def wide(values):
    return [["year", *AGES], *([y, *row] for y, row in zip(YEARS, values.tolist(), strict=True))]


@pytest.fixture(params=["r", "lowestoft", "sam", "csv", "tables", "excel"])
def stock_with(request, r, put):
    """Reads a stock with some slots changed, from a file of each format."""

    def write(slots):
        if request.param == "r":
            labels = {"age": AGES, "year": YEARS}
            slots = slots | {"landings_n": SOUND}
            parts = {k.replace("_", "."): r.quant(v, **labels) for k, v in slots.items()}
            parts["range"] = r.limits(minfbar=1, maxfbar=2)
            return put("a.rds", r.rds(r.flstock(labels=labels, **parts)))
        if request.param == "excel":
            return request.getfixturevalue("workbook")(**{k: wide(v) for k, v in slots.items()})
        if request.param == "csv":
            rows = [
                [YEARS[y], AGES[a], *(values[y, a] for values in slots.values())]
                for y, a in np.ndindex(SOUND.shape)
            ]
            return put("a.csv", lines([["year", "age", *slots], *rows], ","))
        for slot, values in slots.items():
            if request.param == "tables":
                path = put(f"{slot}.csv", lines(wide(values), ","))
            else:
                head = f"Title\n1 {CODES[slot]}\n2001 2005\n1 4\n1\n"
                path = put(f"{SAM[slot]}.dat", head + lines(values.tolist()))
        if request.param == "lowestoft":
            return put("index.txt", "Cod\n1\n" + "".join(f"{SAM[slot]}.dat\n" for slot in slots))
        return path.parent

    def read(**changes):
        return fl.read_stock(write(dict.fromkeys(SAM, SOUND) | changes))

    read.is_lowestoft = request.param in ("lowestoft", "sam")
    return read


@pytest.mark.parametrize(
    ("slot", "value", "read_as"),
    [
        ("mat", 1.0003, 1),
        ("harvest_spwn", 1.108, 1),
        ("catch_n", -3, np.nan),
        ("mat", -0.0002, 0),
    ],
)
def test_a_blemish_is_mended_and_named(stock_with, slot, value, read_as):
    note = f"{slot} is {value} at age 2, year 2003. It is read as {read_as}".replace(
        "nan", "missing"
    )
    with pytest.warns(fl.InputWarning, match=note) as caught:
        stock = stock_with(**{slot: changed(value)})
    assert len(caught) == 1
    assert note in stock.description
    np.testing.assert_array_equal(getattr(stock, slot).T, changed(read_as))
    with pytest.raises(fl.InputError):
        stock.replace(**{slot: changed(value).T})


def test_codes_for_missing_beside_their_sum(stock_with):
    values = changed(-1, np.s_[1:4])
    values[1:4, -1] = -3
    with pytest.warns(fl.InputWarning, match="-3 at age 4, year 2002") as caught:
        stock = stock_with(catch_n=values)
    assert f"{3 if stock_with.is_lowestoft else 12} such values" in str(caught[0].message)
    np.testing.assert_array_equal(stock.catch_n.T, changed(np.nan, np.s_[1:4]))


@pytest.mark.parametrize(
    ("slot", "values", "message"),
    [
        ("mat", 100 * SOUND, "mat is 5 at age 1, year 2001.*per cent"),
        ("mat", changed(2), "mat is 2 at age 2, year 2003"),
        ("harvest_spwn", 1.4 * SOUND, "proportion"),
        ("stock_wt", np.log(3 * SOUND), "logs"),
        ("m", np.log(0 * SOUND + 0.2), "logs"),
    ],
)
def test_what_cannot_be_interpreted_is_refused(stock_with, slot, values, message):
    with pytest.raises(fl.InputError, match=message):
        stock_with(**{slot: values})


def test_indices(r, put):
    def files(values):
        index = r.quant(values, age=AGES, year=YEARS)
        slots = {"index": index, "range": r.limits(startf=0, endf=1)}
        yield put("i.rds", r.rds(r.s4("FLIndex", slots)))
        yield put("i.csv", lines(wide(values), ","))
        head = "Surveys\n101\nBTS\n2001 2005\n1 1 0 1\n1 4\n"
        yield put("i.txt", head + lines([1, *row] for row in values.tolist()))

    for path in files(changed(-3)):
        with pytest.warns(fl.InputWarning, match="is -3 at age 2, year 2003"):
            (survey,) = fl.read_indices(path, timing=0.5).values()
        np.testing.assert_array_equal(survey.index.T, changed(np.nan))
    for path in files(np.log(SOUND)):
        with pytest.raises(fl.InputError, match="logs"):
            fl.read_indices(path, timing=0.5)


def test_a_code_that_flr_divided_by_effort_is_missing(r, put):
    caught, labels = changed(-1, np.s_[:, 0]), {"age": AGES, "year": YEARS}
    index = r.quant(caught / np.arange(2, 7)[:, None], **labels)
    slots = {"index": index, "catch.n": r.quant(caught, **labels)}
    with pytest.warns(fl.InputWarning, match="5 such values"):
        (survey,) = fl.read_indices(put("i.rds", r.rds(r.s4("FLIndex", slots))), timing=0).values()
    assert survey.index.count("year").values.tolist() == [0, 5, 5, 5]


def test_a_loose_table_keeps_its_negative_values(put):
    table = fl.read_table(put("x.csv", "year,anomaly\n2001,-1\n2002,-0.5\n2003,2\n"))
    assert table.values.tolist() == [-1, -0.5, 2]


def test_a_control_file_in_an_index_is_passed_over(put):
    for slot, name in SAM.items():
        put(f"{name}.dat", f"Title\n1 {CODES[slot]}\n2001 2005\n1 4\n1\n" + lines(SOUND.tolist()))
    put("control.txt", "Control\n1 1\n2 5\n1 4\n1\n0 0 0 0\n")
    index = put(
        "index.txt", "Cod\n1\n" + "".join(f"{n}.dat\n" for n in SAM.values()) + "control.txt"
    )
    with pytest.warns(fl.InputWarning, match="control.txt is taken for"):
        np.testing.assert_array_equal(fl.read_stock(index).mat.T, SOUND)


def test_every_stock_of_icesdata_reads(reference):
    path = reference / "reference/catalogue/files/laurieKell/icesdata/data/icesdata.RData"
    with pytest.raises(fl.InputError, match="82 stocks") as error:
        fl.read_stock(path)
    stocks, noisy = {}, {}
    for name in str(error.value).partition("name=: ")[2].removesuffix(".").split(", "):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            stocks[name] = fl.read_stock(path, name)
        noisy |= {name: str(caught[0].message)} if caught else {}
    assert set(noisy) == {"cod.27.24-32", "had.27.6b", "her.27.3031", "tur.27.4"}
    check = "the share of F before spawning is not F itself"
    copied = [n for n, stock in stocks.items() if not stock.checks["passed"].get(check, True)]
    assert copied == ["had.27.6b", "her.27.28"]
    assert stocks["her.27.3031"].mat.max() == stocks["had.27.6b"].harvest_spwn.max() == 1
    assert stocks["tur.27.4"].catch_n.isnull().sum() == 88
