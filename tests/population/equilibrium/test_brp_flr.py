"""Recruitment fits and reference points against FLR's own results."""

import numpy as np
import pytest

from flpy import InputWarning, Stock
from flpy.population.equilibrium.brp import BRP
from flpy.population.recruitment.curve import StockRecruit

PARAMS = {
    "bevholt": {"a": 1.2e6, "b": 6e4},
    "ricker": {"a": 8, "b": 2.5e-6},
    "segreg": {"a": 5, "b": 2e5},
    "geomean": {"a": 9.5e5},
    "shepherd": {"a": 12, "b": 1.5e5, "c": 1.2},
}
CASES = [*PARAMS, "bevholt_nyears10", "bevholt_spwn", "bevholt_age0"]
# How far FLBRP's searches stop from the exact F.
F_TOLERANCE = {"virgin": 0, "msy": 2e-8, "mey": 3e-7, "f0.1": 5e-7, "fmax": 3e-6, "crash": 3e-11}


def flr_case(ple4, case):
    model, _, change = case.partition("_")
    if change == "spwn":
        ple4 = ple4.replace(m_spwn=0.25, harvest_spwn=0.4)
    if change == "age0":
        slots = ple4.dataset.assign_coords(age=ple4.ages - 1)
        ple4 = Stock(fbar_ages=(1, 5), **slots)
    return BRP(
        ple4,
        StockRecruit(model, **PARAMS[model]),
        average=10 if change == "nyears10" else 3,
        price=np.linspace(1, 1.9, 10),
        variable_cost=2e5,
        fixed_cost=1e4,
    )


@pytest.mark.parametrize("case", CASES)
def test_reference_points_match_flbrp(ple4, flr_table, case):
    brp = flr_case(ple4, case)
    rows = flr_table("brp_refpts").query("case == @case")
    table = rows.pivot(index="refpt", columns="quantity", values="value")
    for refpt, row in table.iterrows():
        found = brp.refpts.sel(refpt=refpt).to_series()
        if refpt == "crash" and case in ("segreg", "geomean"):
            expected = 0.516008 if case == "segreg" else np.nan
            assert found["harvest"] == pytest.approx(expected, abs=5e-7, nan_ok=True)
            continue
        tolerance = 1.5 * F_TOLERANCE.get(refpt, 7e-4)  # the README gives one digit
        assert found["harvest"] == pytest.approx(row["harvest"], rel=tolerance), refpt
        if refpt != "crash":
            at = brp.curves(row["harvest"]).rename(landings="yield").squeeze()
            for quantity in ("yield", "rec", "ssb", "revenue", "cost", "profit"):
                assert float(at[quantity]) == pytest.approx(row[quantity], rel=1e-12)
            np.testing.assert_allclose(found[row.index], row, rtol=max(20 * tolerance, 1e-12))


@pytest.mark.parametrize("case", CASES)
def test_curves_and_inputs_match_flbrp(ple4, flr_table, case):
    brp = flr_case(ple4, case)
    curves = brp.curves(np.linspace(0, 1, 51))
    for quantity, rows in flr_table("brp_curves").query("case == @case").groupby("quantity"):
        # Past Shepherd's crash point FLBRP gives NaN for a stock of nothing.
        expected = rows.value.fillna(
            -curves.cost.to_series().set_axis(rows.index) * (quantity == "profit")
        )
        np.testing.assert_allclose(curves[quantity], expected, rtol=1e-11, err_msg=quantity)
    inputs = brp.inputs
    inputs["landings_sel"] = inputs.selectivity * inputs.landed_share
    inputs["discards_sel"] = inputs.selectivity * (1 - inputs.landed_share)
    for quantity, rows in flr_table("brp_inputs").query("case == @case").groupby("quantity"):
        found = inputs[quantity.replace(".", "_")]
        np.testing.assert_allclose(found, rows.value, rtol=1e-12, atol=1e-15, err_msg=quantity)


@pytest.mark.parametrize("model", PARAMS)
@pytest.mark.parametrize("data", ["ple4", "nsher"])
def test_fits_reach_the_optimum(ple4, flr_table, data, model):
    best = flr_table("sr_fits").query("data == @data and model == @model and fit == 'optimum'")
    best = best.iloc[0]
    pairs = flr_table("sr_data").query("data == @data")
    source = {"ssb": pairs.ssb.values, "rec": pairs.rec.values}
    if data == "ple4":  # FLR's geometric mean leaves out the first recruits, which have no SSB
        source = {"stock": ple4, "years": (1958, 2017) if model == "geomean" else None}
    if best.converged:
        sr = StockRecruit.fit(model=model, **source)
        assert dict(sr.params) == pytest.approx(best[list(sr.params)].to_dict(), rel=1e-6)
    else:
        with pytest.warns(InputWarning, match="power curve"):
            sr = StockRecruit.fit(model=model, **source)
    assert sr.converged == best.converged
    assert sr.ssq == pytest.approx(best.ssq, rel=1e-11)
    assert sr.loglik == pytest.approx(best.loglik_normal, rel=1e-11)
    assert sr.residuals.size == best.n
