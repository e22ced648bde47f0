"""Files as assessors published them, against the spot values listed with them."""

import numpy as np
import pytest

import flpy as fl

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")

NAN = np.nan
STOCKS = {
    "herring-ireland/index.txt": [
        ("landings_n", 2, 1957, 7709),
        ("landings_n", 7, 2011, 3946),
        ("stock_wt", 1, 2011, 0.082),
        ("m", 2, 1957, 0.3),
        ("landings_total", None, 2011, 6919),
    ],
    "turbot-north-sea/index.txt": [
        ("landings_n", 1, 1975, 0.8),
        ("landings_n", slice(None), 1979, NAN),
        ("landings_wt", 1, 1976, 0.28796),
        ("mat", 3, slice(None), 0.47),
    ],
    "cod-north-sea-2002/cod4IND.dat": [
        ("landings_n", 2, 1963, 42591),
        ("stock_wt", 11, 1963, 0),
        ("stock_wt", 11, 1964, 14.998),
        ("mat", 4, 1963, 0.62),
    ],
    "herring-north-sea/index.txt": [
        ("landings_n", 2, 1947, 494000),
        ("landings_n", 9, 1947, NAN),
        ("landings_n", 0, 2017, 462148),
        ("stock_wt", 0, 2017, 0.0035),
        ("mat", 2, 2017, 0.55),
    ],
    "mackerel-sam": [
        ("catch_n", 0, 1980, 33101),
        ("catch_n", 0, 2016, NAN),
        ("catch_wt", 1, 1981, 0.132),
        ("stock_wt", 12, 1980, 0.534),
        ("mat", 2, 1980, 0.485),
    ],
    "csv-plaice-channel": [("landings_n", 7, 1980, 132.95), ("stock_wt", 1, 2015, 0.15373)],
    "csv-cod-faroe": [
        ("catch_n", 10, 2017, 8),
        ("stock_wt", 2, 1959, 0.85),
        ("stock_n", 1, 2018, 32711),
        ("harvest", 3, 1959, 0.465),
    ],
}
SURVEYS = {
    "turbot-north-sea/fleet.txt": [
        ("SNS", 1, 1975, 92.7765),
        ("SNS", 1, 2003, NAN),
        ("NL_LPUE_orig", None, 1996, 52.08),
    ],
    "cod-north-sea-2002/cod4cpue.dat": [
        ("SCOTRL_IV", 1, 1978, 303.876 / 135220),
        ("IBTS_Q1_IV", 2, 1976, 19.9),
        ("IBTS_Q1_IV", 3, 1976, NAN),
    ],
    "herring-north-sea/fleet.txt": [
        ("HERAS", 1, 1989, NAN),
        ("HERAS", 2, 1989, 4090000),
        ("IBTS0", 0, 1992, 164.0898803),
    ],
    "herring-scotland-2011": [("West of Scotland Summer Acoustic Survey", 1, 1991, 338312)],
    "mackerel-sam": [
        ("SSB-egg-based-survey", None, 1992, 4936042),
        ("SSB-egg-based-survey", None, 1993, NAN),
        ("Swept-idx", 3, 2010, 1617005),
    ],
    "csv-plaice-channel/survey_uk.csv": [("survey_uk", 1, 1989, 3.788447278)],
    "flr-tutorial/ple4_ISIS.txt": [("BTS-ISIS", 1, 1985, 115.577), ("BTS-ISIS", 1, 1997, NAN)],
}


@pytest.fixture
def files(reference):
    return reference / "reference" / "files"


def check(array, age, year, expected):
    found = array.sel(year=year) if age is None else array.sel(age=age, year=year)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("entry", STOCKS)
def test_stocks(files, entry):
    for path in {files / entry, files / entry.split("/")[0]}:
        stock = fl.read_stock(path)
        for slot, *spot in STOCKS[entry]:
            check(getattr(stock, slot), *spot)


@pytest.mark.parametrize("entry", SURVEYS)
def test_surveys(files, entry):
    surveys = fl.read_indices(files / entry)
    for name, *spot in SURVEYS[entry]:
        check(surveys[name].index, *spot)


def test_fleets_are_found_through_the_index(files):
    turbot = fl.read_indices(files / "turbot-north-sea/index.txt")
    assert (len(turbot), sum(survey.is_biomass for survey in turbot.values())) == (5, 2)
    assert len(fl.read_indices(files / "cod-north-sea-2002/cod4IND.dat")) == 18


def test_loose_files(files):
    for name, *spot in [
        ("herring-scotland-2011/canum.txt", 2, 1957, 74622),
        ("herring-scotland-2011/canum.txt", 1, 2010, 10074.12),
        ("herring-scotland-2011/matprop.txt", 2, 2010, 0.79),
        ("flr-tutorial/catch_numbers.csv", 2, 1957, 7709),
        ("herring-ireland/n.txt", 1, 1957, 144242.729),
    ]:
        check(fl.read_table(files / name), *spot)


def test_pitfall_27_a_missing_row_is_reported(files):
    with pytest.raises(fl.InputError, match=r"natmor\.txt, line 3: found 53 rows for 54 years"):
        fl.read_stock(files / "herring-scotland-2011/index.txt")


def test_oddities_warn(files):
    with pytest.warns(fl.InputWarning, match=r"natmor\.txt, line 61: there are 56 rows"):
        fl.read_stock(files / "herring-ireland/index.txt")
    with pytest.warns(fl.InputWarning, match=r"gives no m.*natmor\.txt, list it"):
        fl.read_stock(files / "herring-north-sea/index.txt")
