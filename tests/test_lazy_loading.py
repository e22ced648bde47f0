"""A script loads only the parts of flpy that it uses."""

import subprocess
import sys

import pandas as pd
import pytest

import flpy as fl


def loaded_by(script):
    code = f"import sys, flpy as fl; {script}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_a_shortcut_procedure_loads_no_assessment():
    loaded = loaded_by(
        "fl.Procedure(estimate=fl.estimate.Shortcut(cv=0.2), rule=fl.rules.HockeyStick(0.2, 9))"
    )
    unwanted = ("flpy.assess", "flpy.kernels.basa", "flpy.kernels.posterior", "flpy.kernels.nuts")
    assert [name for name in loaded if name.startswith(unwanted)] == []


@pytest.mark.parametrize("name", ["stock.nc", "stock.csv", "index.txt"])
def test_reading_a_stock_loads_no_numba(small_stock, tmp_path, name):
    fl.write_stock(small_stock, tmp_path / name)
    assert "numba" not in loaded_by(f"fl.read_stock({str(tmp_path / name)!r})")


def test_a_saved_fit_loads_before_any_model_has_been_used(tmp_path):
    catch = pd.Series([90, 160, 220, 240, 180, 120, 60, 40, 40, 40, 60], range(2010, 2021))
    index = pd.Series([99, 92, 78, 66, 50, 46, 45, 50, 60, 66, 75], catch.index)
    path = tmp_path / "fit.nc"
    fl.assess.SurplusProduction().fit(catch, fl.Index(index, timing=0)).to_netcdf(path)
    loaded_by(f"assert fl.load({str(path)!r}).converged")
