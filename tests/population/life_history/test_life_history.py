import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flpy as fl
from flpy.population.equilibrium.brp import BRP
from flpy.population.life_history import natural_mortality
from flpy.population.life_history.species import LifeHistory

POLLACK = {"linf": 85.6, "k": 0.19, "l50": 47.1, "a": 0.0076, "b": 3.069}


@pytest.fixture(scope="module")
def study(reference):
    folder = reference / "studies" / "data-limited"
    table = pd.read_csv(folder / "stocks.csv").merge(pd.read_csv(folder / "fbar-ranges.csv"))
    return folder, LifeHistory.from_table(table)


def test_reference_points_match_fischer(study):
    folder, stocks = study
    assert len(stocks) == 29
    for name, row in pd.read_csv(folder / "expected-refpts.csv", index_col="stock").iterrows():
        history = stocks[name]
        brp, params = history.brp, history.params
        found = [params["max_age"], params["a50"], params["spawning_time"]]
        found += [*history.sr.params.values(), brp.r0, brp.fmsy, brp.bmsy, brp.msy, brp.fcrash]
        np.testing.assert_allclose(found, row.drop("Blim"), rtol=1e-5, err_msg=name)
        assert history.sr.predict(row.Blim) == pytest.approx(0.7 * brp.r0)


def test_vectors_match_fischer(study):
    folder, stocks = study
    for name, rows in pd.read_csv(folder / "expected-at-age.csv").groupby("stock"):
        found = stocks[name].at_age.to_dataframe()[["m", "mat", "weight", "selectivity"]]
        np.testing.assert_allclose(found, rows.iloc[:, 2:], rtol=1e-7)


@pytest.mark.parametrize("name", ["ang3", "pol", "syc2", "whg", "bll", "jnd", "san"])
def test_builtin_constants_are_the_authors(study, name):
    assert LifeHistory.builtin(name).params == study[1][name].params


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ang3", (38, 0.060033, 275.280, 22.0836, 0.206273)),
        ("Pollack", (16, 0.115575, 284.131, 48.2852, 0.357834)),
        ("whg", (7, 0.394140, 211.601, 209.169, 0.963760)),
        ("sandeel", (3, 1.465772, 211.170, 588.434, 3.342726)),
    ],
)
def test_builtin_reference_points(name, expected):
    history = LifeHistory.builtin(name)
    brp = history.brp
    assert (history.ages[-1], brp.fmsy, brp.bmsy, brp.msy, brp.fcrash) == pytest.approx(
        expected, 1e-5
    )


@pytest.mark.parametrize("recruitment", ["bevholt", "ricker"])
def test_stock_is_at_equilibrium(recruitment):
    history = LifeHistory.builtin("whg", recruitment=recruitment, steepness=0.6, b0=5e4)
    stock = history.stock(range(2001, 2006), depletion=0.3)
    np.testing.assert_allclose(stock.ssb(), 1.5e4)
    np.testing.assert_allclose(stock.rec(), history.sr.predict(1.5e4))
    survivors = (stock.stock_n * np.exp(-stock.harvest - stock.m)).values[:, 0]
    np.testing.assert_allclose(stock.stock_n[1:, 1], [*survivors[:-2], survivors[-2:].sum()])
    assert stock.ssb().units == "t"
    assert BRP(stock, history.sr).fmsy == pytest.approx(history.brp.fmsy)
    assert history.sr.steepness(history.brp.spr0) == pytest.approx(0.6)


def test_catch_at_fmsy_is_msy():
    history = LifeHistory(**POLLACK)
    stock = history.stock([2020], fbar=history.brp.fmsy)
    assert float((stock.catch_n * stock.catch_wt).sum()) == pytest.approx(48.2852, 1e-5)
    np.testing.assert_allclose(history.stock([1], fbar=0).ssb(), 1000)


@pytest.mark.parametrize(
    ("m", "expected"),
    [
        ("gislason", 0.5442),  # these three at mid-year, when the fish are 25 cm and 156.25 g
        ("charnov", 0.5657),
        ("lorenzen", 0.7003),
        ("jensen", 0.3),
        ("jensen_maturity", 0.55),
        ("pauly", 0.3353),
        ("then_growth", 0.3498),
        ("then", 0.3150),
        ("hamel_cope", 0.27),
        (0.25, 0.25),
    ],
)
def test_natural_mortality_estimators(m, expected):
    traits = {"linf": 50, "k": 0.2, "t0": 1.5 - np.log(2) / 0.2, "a50": 3}
    history = LifeHistory(m=m, longevity=20, temperature=10, **traits)
    assert history.at_age.m[0] == pytest.approx(expected, abs=1e-4)


def test_selectivity_can_be_domed_or_given():
    domed = LifeHistory(**POLLACK, selectivity_peak=4.5, selectivity_widths=(1, 3))
    assert domed.params["fbar_ages"] == (3, 7)
    pattern = domed.at_age.selectivity / domed.at_age.selectivity.max()
    np.testing.assert_allclose(pattern.sel(age=[3, 4, 7]), [0.5, 1, 0.5])
    given = LifeHistory(**POLLACK, selectivity=pattern)
    assert given.brp.fmsy == pytest.approx(domed.brp.fmsy)


def test_a_new_l50_replaces_a_tabled_a50():
    assert LifeHistory.builtin("bll", l50=29).params["a50"] == pytest.approx(
        np.log(2) / 0.38 - 0.27
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steepness": 0.1}, "steepness must be above 0.2, not 0.1"),
        ({"l50": 90}, "l50 below linf"),
        ({"l50": None}, "Give a50"),
        ({"k": -1}, "k must be above 0"),
        ({"k": 1e-9}, "max_age"),
        ({"linf": "big"}, "linf must be a number"),
        ({"linf": [80, 90]}, "one stock's value"),
        ({"t0": 1.2}, "no length"),
        ({"a50": 30}, "after the plus group"),
        ({"m": "gislasson"}, "Did you mean 'gislason'"),
        ({"m": "then"}, "needs longevity="),
        ({"m": [0.3, 0.2]}, "expected 16 ages"),
        ({"m": xr.DataArray(np.ones(16), {"age": np.arange(16)})}, "ages 0-15"),
        ({"fbar_ages": (2, 20)}, "within 1-16"),
        ({"selectivity": 1, "selectivity_peak": 3}, "either"),
        ({"steepnes": 0.5}, "Did you mean 'steepness'"),
    ],
)
def test_pitfall_25_bad_constants_are_refused(change, message):
    with pytest.raises(fl.InputError, match=message):
        LifeHistory(**POLLACK).replace(**change)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_table_as_people_save_it(tmp_path, encoding):
    path = tmp_path / "stocks.csv"
    path.write_text(
        "Stock;Linf;K;L50;T0;M\n\nlieu é;85,6;0,19;47,1;NA;\nb;24;1;12;0;0,9\n", encoding
    )
    stocks = LifeHistory.from_table(path, steepness=0.9)
    expected = LifeHistory(linf=85.6, k=0.19, l50=47.1, steepness=0.9, name="lieu é")
    assert stocks["lieu é"].params == expected.params
    np.testing.assert_array_equal(stocks["b"].at_age.m, 0.9)


def test_table_faults_name_the_stock_or_column(tmp_path):
    table = pd.DataFrame({"name": ["a", "b"], "linf": [50, None], "k": 0.3, "a50": 2})
    with pytest.raises(fl.InputError, match="Stock 'b': linf is missing"):
        LifeHistory.from_table(table)
    with pytest.warns(fl.InputWarning, match="Did you mean 'steepness'"):
        LifeHistory.from_table(table[:1].assign(stepness=0.5))
    with pytest.raises(fl.InputError, match="name of its own"):
        LifeHistory.from_table(table.assign(name="a"))
    (tmp_path / "commas.csv").write_text("name,linf,k,a50\na,85,6,0,19,4\n")
    (tmp_path / "bare.csv").write_text("name,linf,k,a50\n")
    for name, message in {"absent": "absent", "commas": "more cells", "bare": "no stocks"}.items():
        with pytest.raises(fl.InputError, match=message):
            LifeHistory.from_table(tmp_path / f"{name}.csv")


def test_a_built_in_stock_can_be_renamed():
    assert LifeHistory.builtin("whg", name="Celtic Sea").name == "Celtic Sea"


def test_a_saved_life_history_keeps_its_numbers_if_an_estimator_changes(tmp_path, monkeypatch):
    history = LifeHistory(**POLLACK, m="jensen")
    history.to_netcdf(tmp_path / "pollack.nc")
    monkeypatch.setitem(natural_mortality.ESTIMATORS, "jensen", lambda k: 2 * k)
    assert fl.load(tmp_path / "pollack.nc").brp.fmsy == history.brp.fmsy


def test_round_trip(tmp_path):
    history = LifeHistory(**POLLACK, m=np.linspace(0.5, 0.2, 16), fbar_ages=(2, 5), name="鱈")
    history.to_netcdf(tmp_path / "pollack.nc")
    loaded = fl.load(tmp_path / "pollack.nc")
    assert loaded.params == history.params
    assert repr(loaded) == repr(history)
    xr.testing.assert_identical(loaded.at_age, history.at_age)


def test_plot_shows_the_vectors():
    history = LifeHistory.builtin("pol")
    axes = history.plot().axes
    np.testing.assert_array_equal(axes[0].lines[0].get_ydata(), history.at_age.length)
    assert axes[1].get_ylabel() == "Weight (g)"


def test_a_count_is_not_taken_for_the_label_of_one_year():
    with pytest.raises(fl.InputError, match=r"range\(2001, 2021\)"):
        LifeHistory(**POLLACK).stock(20, fbar=0.1)
