"""What ``flpy mse`` chooses for real stocks: reference points and the robustness set."""

import numpy as np
import pandas as pd
import pytest

import flpy as fl
from flpy.cli import main

FILES = "reference/catalogue/files"
COD = "shfischer/MSE_risk_comparison/input/cod.27.47d20/preparation/stk.rds"
SOLE = "iagomosqueira/2023_sol.27.4_forecast_simplified/data/aap.rda"
ICES = "laurieKell/icesdata/data/icesdata.RData"


@pytest.fixture
def job(reference, tmp_path):
    def run(path, *flags):
        words = [reference / FILES / path, "--out", tmp_path, "--iters", 20, "--years", 6, *flags]
        assert main(["mse", *map(str, words)]) == 0
        return fl.load(tmp_path / "robustness.nc")

    return run


def test_points_come_from_the_file_unless_a_flag_says_otherwise(job):
    points = job(SOLE).refpts.sel(om="Base")
    np.testing.assert_allclose([points["blim"], points["trigger"]], [30_828, 42_838], atol=1)
    assert points["fmsy"] == pytest.approx(0.207, abs=1e-3)
    assert job(SOLE, "--no-file-points").refpts["blim"][0] == pytest.approx(17_471, abs=1)
    points = job(SOLE, "--blim", 50_000, "--fbar-ages", 3, 5).refpts.sel(om="Base")
    assert points["trigger"] >= 70_000
    assert points["fmsy"] != pytest.approx(0.207, abs=1e-3)


def test_cod_gets_its_break_point_and_a_poorer_future_under_recent_recruitment(job, tmp_path):
    run = job(COD, "--years", 30)
    np.testing.assert_allclose(run.refpts["blim"], 150_016, atol=1)
    table = pd.read_csv(tmp_path / "robustness.csv").set_index(["metric", "procedure", "om"])
    catch = table.sort_index().loc[("catch_long_term", "ICES hockey stick"), "value"]
    assert catch["Recent recruitment"] < 0.5 * catch["Base"]
    assert catch["Higher M"] < catch["Base"]


def test_without_a_plateau_blim_is_the_lowest_ssb_with_good_recruitment(job, reference):
    stock = fl.read_stock(reference / FILES / ICES, "cod.27.7a")
    ssb, rec = stock.ssb().values, stock.rec().values  # recruits are of age 0
    blim = job(ICES, "--name", "cod.27.7a", "--no-file-points").refpts["blim"][0]
    assert blim == pytest.approx(ssb[rec > np.median(rec)].min())


def test_each_operating_model_settles_on_its_own_bmsy(job):
    run = job(SOLE, "--years", 90, "--iters", 300, "--assessment-cv", 0, "--data-lag", 0)
    settled = run.ssb.sel(procedure="Constant FMSY")[:, 40:].mean(["year", "iter"])
    np.testing.assert_allclose(settled, run.refpts["bmsy"], rtol=0.06)
