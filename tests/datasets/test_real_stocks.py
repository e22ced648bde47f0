"""The real stocks against the reference's own list of them and its converted tables."""

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.cli import main
from flpy.datasets.originals import known_files

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")
REAL = fl.datasets.available().query("source not in ('built in', 'FLR')")


@pytest.fixture
def catalogue(reference, monkeypatch):
    folder = reference / "reference" / "catalogue"
    monkeypatch.setenv("FLPY_DATA", str(folder / "files"))
    return folder


def test_every_stock_is_offered_with_its_address_licence_and_sum(catalogue):
    listed = pd.read_csv(catalogue / "catalogue.csv", index_col="name")
    assert REAL.index.tolist() == listed.index.tolist()
    assert REAL["licence"].tolist() == listed["licence"].tolist()
    path = listed["repo"] + "/" + listed["commit"] + "/" + listed["path"].str.replace(" ", "%20")
    assert REAL["address"].tolist() == ("https://raw.githubusercontent.com/" + path).tolist()
    for row in pd.read_csv(catalogue / "files.csv").query("path != 'data/info.RData'").itertuples():
        file = known_files()[row.path]
        assert (file.commit, file.bytes, file.sha256) == (row.commit, row.bytes, row.sha256)


# The reference has no copy of the two SAM fits.
@pytest.mark.parametrize("name", REAL.index.drop(["herring-norwegian", "saithe-north-sea"]))
def test_a_stock_is_as_the_catalogue_describes_it(catalogue, name):
    row = pd.read_csv(catalogue / "catalogue.csv", index_col="name").loc[name]
    stock = fl.datasets.stock(name)
    for labels, column in [(stock.ages, "ages"), (stock.years, "years")]:
        assert f"{labels[0]}-{labels[-1]}" == row[column]
    assert "{}-{}".format(*stock.fbar_ages) == row["fbar_ages"]
    assert row["repo"] in stock.description and row["licence"] in stock.description
    if row["assessed"]:
        assert stock.ssb().sel(year=row["ssb_year"]).item() == pytest.approx(row["ssb"], rel=5e-6)
    if row["surveys"]:
        assert len(fl.datasets.indices(name)) == row["surveys"]
    else:
        with pytest.raises(fl.InputError, match="without surveys"):
            fl.datasets.indices(name)


def test_the_rock_sole_is_that_of_the_converted_tables(catalogue):
    name = "rock-sole-bering"
    stock, tidy = fl.datasets.stock(name), fl.read_stock(catalogue / "tables" / name / "stock.csv")
    for slot in ("stock_n", "harvest", "m", "mat", "stock_wt", "catch_n", "catch_wt"):
        np.testing.assert_allclose(getattr(stock, slot), getattr(tidy, slot), 1e-6, err_msg=slot)
    np.testing.assert_allclose(stock.ssb(), tidy.ssb(), rtol=1e-6)
    surveys = fl.datasets.indices(name)
    for file in ("surveys.csv", "biomass-index.csv"):
        ((key, survey),) = fl.read_indices(catalogue / "tables" / name / file).items()
        np.testing.assert_allclose(surveys[key].index, survey.index, rtol=1e-6)
    np.testing.assert_allclose(surveys[key].cv, survey.cv, rtol=1e-6)


def test_a_name_that_two_files_share_is_refused(catalogue):
    with pytest.raises(fl.InputError, match="Several files"):
        fl.datasets.fetch("stk.rds")
    assert fl.datasets.fetch("input/cod.27.47d20/preparation/stk.rds").is_file()


def test_mse_takes_a_name_and_assesses_with_the_stocks_own_surveys(catalogue, tmp_path, capsys):
    small = ["--iters", "5", "--years", "5", "--out", str(tmp_path)]
    assert main(["mse", "sole-north-sea-inputs", *small]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "iagomosqueira/sol.27.4_benchmark_2024" in printed
    assert "with the surveys BTS, SNS" in printed


def test_mse_without_the_file_says_so(tmp_path, capsys):
    assert main(["mse", "cod.27.1-2", "--out", str(tmp_path)]) == 2
    assert "has no icesdata.RData" in capsys.readouterr().err


def test_the_list_needs_no_file(capsys):
    assert main(["datasets"]) == 0
    names = {line.split(" ")[0] for line in capsys.readouterr().out.splitlines()}
    assert names >= {*fl.datasets.available().index, *fl.studies.names()}
    assert main(["datasets", "cod.27.1-3"]) == 2
    assert "Did you mean 'cod.27.1-2'" in capsys.readouterr().err
