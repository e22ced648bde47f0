"""The reference points in an R file, and whose they are."""

import numpy as np
import pytest

import flpy as fl
from flpy.cli import main
from flpy.io.r import stream as rstream
from flpy.io.r.reference_points import read_reference_points

pytestmark = pytest.mark.usefixtures("strict")

COD, HAD = {"blim": 70, "fmsy": 0.3}, {"blim": 20, "fmsy": 0.2}


@pytest.fixture
def points(r, put):
    return lambda name=None, **items: read_reference_points(put("a.rda", r.rdata(**items)), name)


def frame(r, rows=None, **columns):
    parts = {k: r.strings(*v) if isinstance(v[0], str) else r.reals(v) for k, v in columns.items()}
    names = {"row.names": r.strings(*rows)} if rows else {}
    return r.vector(parts, **names, **{"class": r.strings("data.frame")})


def flpar(r, **rows):
    values = np.array(list(rows.values()), float)
    names = {"params": r.strings(*rows), "iter": r.strings(*range(1, values.shape[1] + 1))}
    return r.reals(values, dim=r.reals(values.shape), dimnames=r.vector(names))


def test_every_form_beside_the_stock_or_on_it(r, points):
    for form in (
        r.limits(Blim=70, FMSY=0.3, Fpa=np.nan, Flim=0, Bpa=-1),
        r.vector({"B_lim": r.reals([70]), "F.msy": r.reals([0.3])}),
        flpar(r, Blim=[70], Fmsy=[0.3]),
        flpar(r, Blim=[70, 70], Fmsy=[0.3, 0.3]),
        frame(r, Blim=[70], Fmsy=["0.3"]),
        frame(r, Blim=[70], Fmsy=[0.3], stock=["cod"]),
        frame(r, point=["Blim", "Fmsy"], value=[70, 0.3]),
        frame(r, ["Blim", "Fmsy"], value=[70, 0.3]),
    ):
        assert points(stk=r.flstock(), refpts=form) == COD
        assert points("stk", stk=r.flstock(refpts=form), other=r.flstock("HAD")) == COD
        assert points("other", stk=r.flstock(refpts=form), other=r.flstock("HAD")) == {}
    assert points(stk=r.flstock(), Blim=r.reals([70]), Fmsy=r.reals([0.3])) == COD
    assert points(stk=r.flstock(), rp=r.limits(Btrigger=5, MSYBtrigger=9)) == {"trigger": 9}


def test_each_stock_has_its_own(r, points):
    cod, had = r.limits(Blim=70, Fmsy=0.3), r.limits(Blim=20, Fmsy=0.2)
    stocks = {"cod": r.flstock("A"), "had": r.flstock("B"), "ple": r.flstock("C")}
    both = {"Blim": [20, 70], "Fmsy": [0.2, 0.3]}
    for beside in (
        {"refpts": r.vector({"had": had, "cod": cod})},
        {"cod_refpts": cod, "refpts.had": had},
        {"refpts": frame(r, stock=["had", "cod"], **both)},
        {"refpts": frame(r, ["had", "cod"], **both)},
    ):
        for items in (stocks, {"stocks": r.vector(stocks)}):
            assert [points(name, **items, **beside) for name in stocks] == [COD, HAD, {}]
    runs = {
        "one": r.vector({"stk": r.flstock("A"), "refpts": cod}),
        "two": r.vector({"stk": r.flstock("B"), "refpts": had}),
        "three": r.vector({"stk": r.flstock("C")}),
    }
    assert [points(name, **runs) for name in runs] == [COD, HAD, {}]


def test_doubtful_points_are_not_used(r, points):
    cod, had = r.limits(Blim=70, Fmsy=0.3), r.limits(Blim=20, Fmsy=0.2)
    for items, message in (
        ({"b": r.flstock("HAD"), "refpts": cod}, "does not say"),
        ({"b": r.flstock("COD"), "refpts": r.vector({"COD": cod})}, "does not say"),
        ({"refpts": r.vector({"had": had})}, "does not say"),
        ({"refpts": frame(r, stock=["had"], Blim=[20])}, "does not say"),
        ({"refpts": cod, "old_refpts": had}, "more than one value of blim, fmsy"),
        ({"refpts": flpar(r, Blim=[70, 80])}, "more than one value of blim"),
    ):
        with pytest.warns(fl.InputWarning, match=message):
            assert points("a", a=r.flstock(), **items) == {}


def test_files_without_points(r, points, put):
    assert points(stk=r.flstock(fishlife=r.limits(linf=88, fmsy=2.9))) == {}
    table = put("a.csv", "year,age,m\n2001,1,0.2\n")
    assert read_reference_points(table) == read_reference_points(table.parent) == {}


def test_a_file_is_parsed_once_until_it_changes(r, put, monkeypatch):
    calls, parse = [], rstream._parse
    monkeypatch.setattr(rstream, "_parse", lambda *given: calls.append(1) or parse(*given))
    for count, blim in enumerate((70, 80), start=1):
        path = put("a.rda", r.rdata(stk=r.flstock(), refpts=r.limits(Blim=blim)))
        fl.read_stock(path)
        assert (read_reference_points(path), len(calls)) == ({"blim": blim}, count)


def test_real_files(reference, capsys):
    files = reference / "reference/catalogue/files"
    sole = files / "iagomosqueira/2023_sol.27.4_forecast_simplified/data/aap.rda"
    expected = {"blim": 30828, "bpa": 42838, "trigger": 42838}
    expected |= {"fmsy": 0.2072, "flim": 0.4196, "fpa": 0.311}
    assert read_reference_points(sole) == pytest.approx(expected, rel=1e-3)
    main(["info", str(sole)])
    assert "Blim 30,828, Bpa 42,838, MSY Btrigger 42,838, FMSY 0.2072" in capsys.readouterr().out
    ices = files / "laurieKell/icesdata/data/icesdata.RData"
    cod = read_reference_points(ices, "cod.27.47d20")
    assert (cod["blim"], cod["trigger"], cod["fmsy"]) == (69841, 97777, 0.28)
    assert read_reference_points(ices, "san.sa.4") == {"blim": 48000, "bpa": 102000}
    assert read_reference_points(ices, "her.27.6a7bc") == {}
