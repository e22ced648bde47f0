"""``flpy assess``, and the choice of model in ``flpy mse``."""

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.cli import main

QUICK = ["--peels", "0", "--runs", "0"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(2)
    stock = fl.datasets.stock("whiting").sel(year=slice(1996, None)).with_plusgroup(4)
    seen = [one * rng.lognormal(0, 0.2, one.shape) for one in (stock.catch_n, stock.stock_n)]
    fl.save(stock.replace(catch_n=seen[0]), folder / "stock.nc")
    fl.save({"=<b>trawl": fl.Index(seen[1], timing=0)}, folder / "surveys.nc")
    return [str(folder / "stock.nc"), "--indices", str(folder / "surveys.nc")]


def test_a_folder_of_sam_files_gives_sams_fit(reference, tmp_path):
    folder = reference / "reference/assessments/sam/blue-whiting-2024"
    assert main(["assess", str(folder), "--out", str(tmp_path), *QUICK]) == 0
    assert fl.load(tmp_path / "fit.nc").objective == pytest.approx(305.874074, abs=1e-4)
    theirs = fl.read_assessment(folder / "model.RData").estimates["ssb"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "summary.csv")["ssb"], theirs, rtol=1e-4)
    np.testing.assert_allclose(fl.read_stock(tmp_path / "stock.nc").ssb(), theirs, rtol=1e-4)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("The model converged") < page.index("<h2>One-step-ahead residuals")


@pytest.mark.parametrize("model", ["catch-at-age", "spict"])
def test_other_models_write_their_fit_and_keep_names_as_text(files, tmp_path, model):
    assert main(["assess", *files, "--model", model, "--out", str(tmp_path), *QUICK]) == 0
    fit = fl.load(tmp_path / "fit.nc")
    assert isinstance(fit, fl.assess.SPiCTFit) == (model == "spict")
    assert (tmp_path / "stock.nc").exists() == (model != "spict")
    assert pd.read_csv(tmp_path / "checks.csv")["passed"].tolist() == fit.checks["passed"].tolist()
    assert "<b>trawl" not in (tmp_path / "report.html").read_text("utf-8")
    assert "'=<b>trawl" in set(pd.read_csv(tmp_path / "residuals.csv")["series"])


def test_slips_are_refused(files, tmp_path, capsys):
    out = ["--out", str(tmp_path)]
    for words, message in (
        ([files[0], *out], "--indices"),
        ([*files, *out, "--model", "spict", "--config", "model.cfg"], "--model sam"),
        ([*files, *out, "--config", str(tmp_path / "none.cfg")], "none.cfg"),
        ([*files, "--out", files[0].removesuffix("stock.nc")], "would be replaced"),
    ):
        assert main(["assess", *words]) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_mse_carries_sams_uncertainty_forward(files, tmp_path, capsys):
    size = ["--iters", "10", "--years", "3", "--allow-unconverged"]
    assert main(["mse", *files, "--model", "sam", "--out", str(tmp_path), *size]) == 0
    assert "drawn from the covariance" in capsys.readouterr().out
    assert fl.load(tmp_path / "results.nc").ssb.isel(procedure=0, year=0).std() > 0
