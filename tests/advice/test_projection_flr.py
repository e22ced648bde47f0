"""Every projection that FLR computed; the textbook result where FLR is at fault."""

import numpy as np
import pytest

import flpy as fl

BEVHOLT = fl.StockRecruit("bevholt", a=1.2e6, b=6e4)
CURVES = {
    "fbar_ricker": fl.StockRecruit("ricker", a=8, b=2.5e-6),
    "fbar_geomean": fl.StockRecruit("geomean", a=9.5e5),
    "fbar_segreg": fl.StockRecruit("segreg", a=5, b=2e5),
}
BAND = {"min_catch": fl.Ratio(0.85), "max_catch": fl.Ratio(1.15)}
CASES = {
    "fbar": {"fbar": 0.3},
    "fbar_zero": {"fbar": 0},
    "catch": {"catch": 150_000},
    "landings": {"landings": 100_000},
    "ssb_end": {"ssb_end": 800_000},
    "ssb_flash": {"ssb_next": 900_000},
    "catch_fbar_max": {"catch": 200_000, "max_fbar": 0.35},
    "fbar_up_catch_band": {"fbar": 0.45, **BAND},
    "fbar_down_catch_band": {"fbar": 0.08, **BAND},
    "catch_infeasible": {"catch": 2e6},
    "catch_infeasible_maxF1": {"catch": 2e6, "max_fbar": 1},
    "ssb_unreachable": {"ssb_end": 5e6},
    "fbar_above_maxF": {"fbar": 5},
    "fbar_deviances": {"fbar": 0.3},
    "catch_deviances": {"catch": 150_000},
    "fbar_ricker": {"fbar": 0.3},
    "fbar_geomean": {"fbar": 0.3},
    "fbar_segreg": {"fbar": 0.8},
    "spwn_fbar": {"fbar": 0.3},
    "spwn_catch": {"catch": 150_000},
    "spwn_ssb": {"ssb": {2018: 850_000}, "fbar": dict.fromkeys(range(2019, 2028), 0.3)},
    "spwn_equal_fbar": {"fbar": 0.3},
    "age0_fbar": {"fbar": 0.3},
    "age2_fbar": {"fbar": 0.3},
    "age0_spwn_fbar_textbook": {"fbar": 0.3},
    "age0_spwn_catch_textbook": {"catch": 150_000},
}
SPAWNING = {
    "spwn_equal": (0.4, 0.4),
    "spwn_late": (0.5, 0.2),
    "age0_spwn": (0.4, 0.4),
    "spwn": (0.25, 0.4),
}


@pytest.fixture(scope="module")
def compare(ple4, flr_table, with_first_age):
    table = flr_table("fwd")
    deviates = flr_table("deviances").set_index(["year", "iter"]).value.to_xarray()

    def misses(case, targets):
        """The largest relative difference from FLR in each quantity that it reports."""
        m_spwn, harvest_spwn = next((v for k, v in SPAWNING.items() if case.startswith(k)), (0, 0))
        stock = ple4.replace(m_spwn=m_spwn, harvest_spwn=harvest_spwn)
        if case.startswith("age"):
            stock = with_first_age(stock, 0) if case[3] == "0" else stock.sel(age=slice(2, None))
        luck = deviates if case.endswith("deviances") else None
        result = fl.project(
            stock.extend(to=2027), CURVES.get(case, BEVHOLT), deviates=luck, **targets
        )
        worst = {}
        for quantity, rows in table[table.case == case].groupby("quantity"):
            ours = getattr(result, {"stock": "biomass"}.get(quantity, quantity.replace(".", "_")))
            ours = ours() if callable(ours) else ours
            rows = rows.astype(dict.fromkeys(ours.dims, int))
            found = ours.sel({d: rows[d].to_xarray() for d in ours.dims}).values
            worst[quantity] = np.max(np.abs(found - rows.value) / np.maximum(rows.value, 1e-100))
        return worst

    return misses


@pytest.mark.parametrize("case", CASES)
def test_projection_matches_flr(compare, case):
    exact = list(CASES[case]) == ["fbar"] and "maxF" not in case and "textbook" not in case
    misses = compare(case, CASES[case])
    tolerance = 1e-14 if exact else 2.5e-8  # FLR's solver is good to 2e-8, stated to one digit
    assert max(misses[name] for name in ("ssb", "fbar", "rec", "catch")) < (tolerance)
    if case == "fbar_zero":  # with no catch, FLR gives the unweighted mean of its two weights
        del misses["catch.wt"]
    if case != "fbar_above_maxF":  # there FLR puts a floor of 1e-6 under the numbers at age
        assert max(misses.values()) < (1e-11 if exact else 1e-7)


@pytest.mark.parametrize(("case", "gap"), [("spwn_late_fbar", 1e-3), ("age0_spwn_fbar", 1e-2)])
def test_flrs_faults_are_not_copied(compare, case, gap):
    assert gap < max(compare(case, {"fbar": 0.3}).values()) < 10 * gap


@pytest.mark.parametrize(
    ("case", "targets"), [("effort", {"A": 100, "B": 50}), ("catch", {"A": 90_000, "B": 50_000})]
)
def test_two_fleets_match_flr(ple4, flr_table, case, targets):
    a = [0.3, 0.8, 1, 1, 0.8, 0.6, 0.4, 0.3, 0.2, 0.2]
    b = [0.02, 0.1, 0.3, 0.6, 0.9, 1, 1, 1, 1, 1]
    fleets = [
        fl.Fleet(name="A", selectivity=a, catchability=0.002, effort=[80], years=[2017]),
        fl.Fleet(
            name="B", selectivity=b, catchability=0.001, effort=[60], years=[2017], landed_share=1
        ),
    ]
    stock, fished = fl.project_fleets(ple4.extend(to=2027), BEVHOLT, fleets, **{case: targets})
    table = flr_table("fwd_two_fleets")
    for (fleet, quantity), rows in table[table.case == case].groupby(["fleet", "quantity"]):
        ours = getattr(fished.get(fleet, stock), quantity.replace(".", "_"))
        ours = ours() if callable(ours) else ours
        found = ours.sel({d: rows[d].astype(int).to_xarray() for d in ours.dims})
        np.testing.assert_allclose(found, rows.value, rtol=1e-10, err_msg=f"{fleet} {quantity}")
