"""flpy's numbers beside the paper's, its authors' archived run, and any supplied in a file."""

from typing import Any

import numpy as np
import pandas as pd

import flpy as fl
from flpy.studies import Comparison, DataFolder, Options
from flpy.studies.atlantic_herring import management, performance, world

FOCUS = "HighSlowCorrect"
_ARCHIVED = ("LowSlowCorrect", "BB3yr", (0.1, 0.0, 0.0))
# SSB at MSY, MSY, FMSY, and the relative tolerance of the first two. Low M is printed rounded.
_TABLE_4 = {
    ("Low", "Slow"): (324_977, 66_061, 0.31, 2e-4),
    ("Low", "Fast"): (335_849, 60_969, 0.28, 2e-4),
    ("High", "Slow"): (369_089, 129_171, 0.54, 3e-3),
    ("High", "Fast"): (405_485, 120_360, 0.45, 3e-3),
}
_EQUILIBRIA: dict[str, dict[str, float]] = {
    "tuna": {"biomass": 32_372.11, "rec": 76_341.65, "weight": 0.0881754},
    "tern": {"numbers": 45_000, "rec": 4_500},
    "dogfish": {"biomass": 95_634.5, "rec": 12_705_860, "weight": 0.00132122},
}
# The ends of the clouds of points in Figures 12 to 16.
_EXTREMES = (
    *(("max", "relyield", 1.25), ("max", "yieldvar", 3.44), ("min", "ssb_ssbmsy", 0.89)),
    *(("max", "ssb_ssbmsy", 3.38), ("max", "closure", 0.90), ("max", "overfished", 0.20)),
    ("min", "ternprod", 0.84),
)
# How far other random draws move a level, relatively, and a share of years.
_LEVELS, _SHARES = 0.07, 0.05
_DIVIDED_BY_ZERO = "The authors' script appears to take 0/0 once the herring are extinct."
_CALCULATED = "The target is an independent calculation from the paper's equations."


def reference_points() -> list[Comparison]:
    """Table 4."""
    rows = []
    for kind, (bmsy, msy, fmsy, tolerance) in _TABLE_4.items():
        found, where = world.herring(*kind).refpts, f"Table 4 {''.join(kind)}"
        note = "One weight at age was fitted to this row." if kind == ("Low", "Fast") else ""
        rows += [
            Comparison(
                f"{where} SSB_MSY", bmsy, found["bmsy"], tolerance, relative=True, note=note
            ),
            Comparison(f"{where} MSY", msy, found["msy"], tolerance, relative=True, note=note),
            Comparison(f"{where} F_MSY", fmsy, found["fmsy"], 0.007),
        ]
    return rows


def _calculated(quantity: str, target: float, found: Any) -> Comparison:
    return Comparison(quantity, target, found, 1e-3, relative=True, note=_CALCULATED)


def predators_and_prices() -> list[Comparison]:
    """Where each predator settles with its link off, and the market under steady landings."""
    rows = []
    for name, targets in _EQUILIBRIA.items():
        settled = fl.Predator.builtin(name).run(years=5000).dataset.isel(year=-1)
        rows += [_calculated(f"{name} equilibrium {k}", v, settled[k]) for k, v in targets.items()]
    pairs = fl.Predator.builtin("tern").run(years=23).numbers
    for year, target in ((6, 12_969), (23, 17_662)):
        rows.append(_calculated(f"tern pairs in year {year}, no link", target, pairs[year - 1]))
    landings = np.append(np.linspace(0, 180_000, 181), 85_000)
    steady = world.market().run(np.tile(landings, (100, 1))).dataset.isel(year=-1)
    price, peak = float(steady["price"][-1]), float(steady["net_revenue"].max()) / 1e6
    return [
        *rows,
        Comparison("steady price at 85000 t", 329, price, 0.5, note=_CALCULATED),
        Comparison("peak steady net revenue, million $", 23.9, peak, 0.05, note=_CALCULATED),
    ]


def archived_rule(errors: world.Errors, simulations: int, options: Options) -> fl.Results:
    """The model and rule of the authors' archived run."""
    name, family, shape = _ARCHIVED
    mp = management.procedures(0.0, errors, shape)[family]
    om = world.operating_model(name, errors, simulations)
    label = management.label(family, *shape)
    return fl.simulate({name: om}, {label: mp}, keep=["stock_n"], **options)


def archive(options: Options) -> list[Comparison]:
    """Summaries of the archived run, with the authors' own draws."""
    errors = world.errors_from(world.original_draws(world.SIMULATIONS))
    run = archived_rule(errors, world.SIMULATIONS, options.part("archive")).dataset.squeeze()
    first, late = run.isel(year=0, iter=0), run.sel(year=slice(101, 150))
    found: dict[str, tuple[float, Any]] = {
        "recruits in year 1": (8_490_159, first["rec"]),
        "biomass in year 1": (692_036, first["biomass"]),
        "median biomass": (1_190_428, late["biomass"].median("year").median()),
        "median SSB": (713_167, late["ssb"].median("year").median()),
    }
    rows = [Comparison(f"archived run {k}", *v, 2e-4, relative=True) for k, v in found.items()]
    pairs = run["tern_numbers"].isel(iter=0)
    for year, target in ((6, 13_014), (23, 18_974)):
        rows.append(_calculated(f"tern pairs in year {year}, archived", target, pairs[year - 1]))
    return rows


def findings(table: pd.DataFrame, whole: bool) -> list[Comparison]:
    """The paper's conclusions; and, for the whole design, the extent of Figures 12 to 16."""
    family = performance.families(table)
    typical = table.groupby(family).median()
    steady, free = ["CC", "CCC", "BB3yrPerc"], ["BB", "BB3yr", "BB5yr"]
    oms = table.index.get_level_values("om")
    fast = table["tunawt"].groupby(oms.str.contains("Fast")).median()
    poor_terns = (table["ternprod"] < 0.5).groupby(family).mean()
    claims = {
        "CC, CCC and BB3yrPerc vary yield less than other rules": (
            typical.loc[steady, "yieldvar"].max() < typical.loc[free, "yieldvar"].min()
        ),
        "CC and BB3yrPerc have the most rules that are poor for terns": (
            poor_terns[["CC", "BB3yrPerc"]].min() > poor_terns[[*free, "CCC"]].max()
        ),
        "net revenue is typically out of equilibrium under BB3yrPerc alone": (
            typical["equil1"].drop("BB3yrPerc").max() < 0.05 < typical.loc["BB3yrPerc", "equil1"]
        ),
        "tuna weight is mostly good with fast herring growth, not slow": (
            fast[True] > 0.5 > fast[False]
        ),
    }
    rows = [Comparison.claim(text, holds) for text, holds in claims.items()]
    lowest = table.loc[oms.str.startswith("Low"), "dogstatus"].min()
    quantity, why = "Fig. 10 lowest dogstatus in the Low models", _DIVIDED_BY_ZERO
    rows.append(Comparison(quantity, 0, lowest, _SHARES, note=why, reproducible=False))
    cloud = table[(oms == FOCUS) & family.isin(free)]
    for end, name, target in _EXTREMES if whole else ():
        is_share = name in ("closure", "overfished", "ternprod")
        quantity, found = f"Figs 12-16 {FOCUS} {end} {name}", cloud[name].agg(end)
        allowed = _SHARES if is_share else _LEVELS
        rows.append(Comparison(quantity, target, found, allowed, relative=not is_share))
    return rows


def read_expected(data: DataFolder) -> pd.DataFrame:
    """The supplied targets, checked before anything is run."""
    gaps = ["frac", "low", "up", "sim", "year", "tol"]
    table = data.table("expected.csv", ["value"], text=["set", "om", "rule", "metric"], gaps=gaps)
    metrics = list(performance.metrics())
    allowed = {
        "recomputed": metrics,
        "fig10": [f"{name}_q{percent}" for name in metrics for percent in (25, 50, 75)],
        "archive": ["biomass", *(f"n{age}" for age in range(1, 9))],
        "draws": ["z_imp", "z_obs", "z_rec"],
    }
    for row in table.itertuples():
        if row.set in ("archive", "draws"):
            complete = row.year in range(1, world.YEARS + 1) and row.sim in range(1, 101)
        else:
            complete = row.tol >= 0 and row.om in world.NAMES
        if not complete or row.metric not in allowed.get(row.set, ()):
            raise fl.InputError(
                f"{data.file('expected.csv')}, row {row.Index + 1}: cannot check {row.metric!r} of "
                f"{row.om!r} in the set {row.set!r}. The sets recomputed and fig10 need a known "
                "model, metric and tol; archive and draws need a sim and a year."
            )
    return table


def against_expected(
    expected: pd.DataFrame, table: pd.DataFrame, sample: pd.DataFrame, note: str
) -> list[Comparison]:
    """Single rules' metrics from the table, and Figure 10's quartiles from the sample of it."""
    rows = []
    for row in expected[expected["set"] == "recomputed"].itertuples():
        rule = management.label(row.rule, row.frac, row.low, row.up)
        ran = (row.om, rule) in table.index
        found = table.at[(row.om, rule), row.metric] if ran else np.nan
        remark = _CALCULATED if ran else "This rule was not run."
        quantity = f"recomputed {row.om} {rule} {row.metric}"
        rows.append(Comparison(quantity, row.value, found, row.tol, note=remark))
    by_om = dict(list(sample.groupby("om")))
    for row in expected[expected["set"] == "fig10"].itertuples():
        name, _, percent = row.metric.rpartition("_q")
        found = by_om[row.om][name].quantile(int(percent) / 100)
        rows.append(
            Comparison(f"fig10 {row.om} {row.metric}", row.value, found, row.tol, note=note)
        )
    return rows


def replay(expected: pd.DataFrame, options: Options) -> list[Comparison]:
    """The worst-matched year of each archived series. Supplied draws replace regenerated ones."""
    archived = expected[expected["set"] == "archive"]
    if archived.empty:
        return []
    draws = world.original_draws(max(int(archived["sim"].max()), 2))
    for row in expected[expected["set"] == "draws"].itertuples():
        kind = ("z_imp", "z_obs", "z_rec").index(row.metric)
        step = int(row.year) - 1 - (kind > 0)
        if row.sim <= len(draws) and step in range(world.YEARS - 1):
            draws[int(row.sim) - 1, step, kind] = row.value
    run = archived_rule(
        world.errors_from(draws), len(draws), options.part("replay")
    ).dataset.squeeze()
    rows = []
    for (sim, name), part in archived.groupby(["sim", "metric"]):
        series = run["biomass"] if name == "biomass" else run["stock_n"].sel(age=int(name[1:]))
        years, targets = part["year"].to_numpy(int), part["value"].to_numpy()
        found = series.sel(iter=int(sim), year=years).values
        worst = np.argmax(np.abs(found - targets) / np.maximum(targets, 1e-300))
        quantity = f"archive simulation {sim:g} {name}, worst year ({years[worst]})"
        rows.append(Comparison(quantity, targets[worst], found[worst], 2e-4, relative=True))
    return rows
