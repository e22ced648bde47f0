"""flpy's numbers beside those of Zahner (2023), and of the files that its authors left."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import flpy as fl
from flpy.studies import Comparison, DataFolder, Options
from flpy.studies.pws_herring import world
from flpy.studies.pws_herring.performance import UTILITY

_TABLE_B2 = (
    *(0.77, 0.83, 0.75, 0.86, 0.85, 0.85, 0.44, 0.41, 0.52, 0.67, 0.53, 0.65, 0.65, 0.74),
    *(0.84, 0.86, 0.79, 0.82, 0.88, 0.87, 0.58, 0.42, 0.48, 0.78, 0.75, 0.80, 0.85, 0.75),
    *(0.81, 0.79, 0.92, 0.95, 0.90, 0.88, 0.84, 0.67, 0.69, 0.32, 0.40, 0.53),
)
# The printed table swaps Low Harvest and High Harvest.
_TABLE_2_8 = {"Low Threshold": 0.336, "Default": 0.309, "Evenness": 0.294, "Gradient": 0.227}
_TABLE_2_8 |= {"Three-Step": 0.212, "Low Harvest": 0.206, "High Harvest": 0.192}
_TABLE_2_8 |= {"Big Fish": 0.0, "High Threshold": 0.0, "No Fishing": 0.0}
_BIOMASS_2022 = {"lower": (0.025, 16_083), "upper": (0.975, 38_104)}
_PARAMETERS, _BY_YEAR = "expected-posterior-parameters.csv", "expected-posterior-by-year.csv"
_TRAJECTORIES, _METRICS = "expected-mse-trajectories.csv", "expected-mse-metrics.csv"
_THEIR_NAMES = {
    **{"mu_young": "die_off_young", "mu_old": "die_off_old", "Z9": "plusgroup_m"},
    **{"m1": "maturity_ratio", "m2": "maturity_4", "sel_a50": "a50", "sel_slope": "slope"},
    **{"ln_c": "log_milt_scale", "k": "aerial_size"},
    **{f"q_{name}": f"log_q_{name}" for name in ("adfg", "pwssc", "aerial")},
    **{f"b_{name}": name for name in ("ich_early", "ich_late", "vhsv")},
    **{f"lnN1980_age{age}": f"log_initial_n[{age}]" for age in range(1, 6)},
    **{f"dev_{year}": f"deviation[{year}]" for year in range(1980, 2022)},
}


def _largest(quantity: str, gaps: object, tolerance: float) -> Comparison:
    return Comparison(quantity, 0, np.abs(np.asarray(gaps, float)).max(), tolerance)


def evenness(data: fl.assess.BASAData) -> Iterator[Comparison]:
    """Table B.2."""
    years = range(1982, 2022)
    shares = data.dataset["spawner_proportion"].reindex(year=years).transpose("age", "year")
    for year, printed, found in zip(years, _TABLE_B2, fl.rules.evenness(shares), strict=True):
        yield Comparison(f"Table B.2 evenness {year}", printed, found, 0.01)


def mode(data: fl.assess.BASAData) -> Iterator[Comparison]:
    """The mode with the published effective sample sizes, and the tuning of those."""
    fit = fl.assess.BASA().fit(data)
    yield Comparison("Objective at the mode", 177.792, fit.objective, 0.01)
    biomass = fit.estimates["biomass"].reindex(year=[2022]).item()
    yield Comparison("2022 biomass at the mode (t)", 21_960, biomass, 0.001, relative=True)
    tuned = fl.assess.BASA(ess_rounds=2).effective_sizes(data)
    for name, sizes in tuned.items():
        given = data.dataset[name].to_series()[sizes.notna()]
        note = "The first round of tuning has several modes, which give slightly different sizes."
        same = (sizes.dropna() == given).sum()
        yield Comparison(f"Years in which tuning returns {name}", len(given), same, 0, note=note)


def posterior(draws: fl.assess.Draws, setup: str) -> Iterator[Comparison]:
    """The published biomass of 2022, and the forecast."""
    biomass = draws["biomass"].reindex(year=[2022])
    yield Comparison(
        "Posterior median 2022 biomass (t)", 24_513, biomass.median().item(), 0.03, relative=True
    )
    for side, (q, value) in _BIOMASS_2022.items():
        name = f"Posterior {side} 95% limit of 2022 biomass (t)"
        yield Comparison(name, value, biomass.quantile(q).item(), 0.08, relative=True)
    what, value = ("without age 3", 20_152) if setup == "as run" else ("with age 3", 21_223)
    forecast = draws["forecast"].median().item()
    yield Comparison(f"Forecast for 2023, {what} (t)", value, forecast, 0.02, relative=True)


def published_draws(
    folder: DataFolder, data: fl.assess.BASAData, draws: fl.assess.Draws
) -> Iterator[Comparison]:
    """Every year and parameter, where the summaries of the published draws are at hand."""
    if _PARAMETERS not in folder or _BY_YEAR not in folder:
        return
    levels = {"q025": (0.025, 0.08), "median": (0.5, 0.03), "q975": (0.975, 0.08)}
    columns = ["year", *(f"biomass_t_{level}" for level in (*levels, "at_draw1"))]
    yearly = folder.table(_BY_YEAR, columns).set_index("year").reindex(data.years)
    for level, (q, tolerance) in levels.items():
        gaps = draws.quantile("biomass", q).values / yearly[f"biomass_t_{level}"] - 1
        yield _largest(f"Largest relative gap in the {q:.1%} quantile of biomass", gaps, tolerance)
    table = folder.table(_PARAMETERS, ["median", "sd", "draw1"], text=["parameter"])
    table = table.drop_duplicates("parameter").set_index("parameter").rename(index=_THEIR_NAMES)
    gaps = (draws.summary()["median"].reindex(table.index) - table["median"]) / table["sd"]
    yield _largest("Largest gap in a parameter's median (SD)", gaps, 0.35)
    biomass = fl.assess.BASA().predict(data, table["draw1"].to_dict())["biomass"]
    gaps = biomass.values / yearly["biomass_t_at_draw1"] - 1
    yield _largest("Largest relative gap in biomass at the first published draw", gaps, 1e-5)


def replay(
    folder: DataFolder, om: fl.OperatingModel, replicates: xr.Dataset, options: Options
) -> Iterator[Comparison]:
    """The original run's biomass, with no fishing and with the Default rule's own harvest rates."""
    if _TRAJECTORIES not in folder:
        return
    names, rate = ["biomass_t_no_fishing", "biomass_t_default"], "harvest_rate_default"
    table = folder.table(_TRAJECTORIES, ["replicate", "sim_year", *names], gaps=[rate])
    labels = {"index": replicates["replicate"].values, "columns": range(1, world.YEARS + 1)}
    *expected, rates = (
        world.by_year(folder, _TRAJECTORIES, table, name).reindex(**labels).to_numpy().T
        for name in (*names, rate)
    )

    def given(view: fl.View) -> fl.Effort:
        return fl.Effort(np.nan_to_num(rates[view.advice_year - om.years[0], view.data.iters - 1]))

    procedure = fl.Procedure(rule=given, advice_lag=0)
    run = fl.simulate(om, procedure, keep=["ssb_unfished"], seed=options.seed, progress=False)
    found = [series.transpose("year", "iter").values for series in (run.ssb_unfished, run.ssb)]
    for name, ours, theirs in zip(("No Fishing", "Default"), found, expected, strict=True):
        yield _largest(f"Replay of {name}, largest relative gap", ours / theirs - 1, 1e-5)
    for year, value in ((29, 17_385), (30, 17_818)):
        median = np.median(found[0][year - 1])
        yield Comparison(f"Median unfished biomass in year {year} (t)", value, median, 1.0)


def _tolerance(rule: str, metric: str) -> float:
    """The largest gaps between the stand-in for the assessment and the original run."""
    if metric == "catch_t":
        return 0.16 if rule == "Big Fish" else 0.07
    if metric == "utility":
        return 0.05 if rule in ("High Harvest", "Low Harvest") else 0.02
    return 0.07 if metric == "aav" else 0.015


def ranking(table: pd.DataFrame) -> Iterator[Comparison]:
    """The thesis's conclusion, and Table 2.8."""
    utility = table["utility"].loc[list(_TABLE_2_8)]
    leaders = set(utility.nlargest(3).index) == set(list(_TABLE_2_8)[:3])
    yield Comparison.claim("Low Threshold, Default and Evenness rank first", leaders)
    note = "The thesis counts some replicates up to 26 times; here each counts once."
    for rule, printed in _TABLE_2_8.items():
        found, tolerance = utility[rule], _tolerance(rule, "utility")
        name = f"Table 2.8 utility {rule}"
        yield Comparison(name, printed, found, tolerance, note=note, reproducible=False)


def closed_loop(folder: DataFolder, table: pd.DataFrame, note: str) -> Iterator[Comparison]:
    """The original run's metrics with each replicate counted once, and equation 2.16."""
    if _METRICS not in folder:
        return
    names = ["catch_t", "aav", "b_average", "b_final", "utility"]
    rows = folder.table(_METRICS, names, text=["rule", "basis"]).drop_duplicates(["rule", "basis"])
    figure, equal = (
        rows[rows["basis"] == basis].set_index("rule").reindex(list(_TABLE_2_8))
        for basis in ("figure", "equal_weight")
    )
    gaps = fl.metrics.utility(figure, UTILITY) - pd.Series(_TABLE_2_8)
    yield _largest("Equation 2.16 on the published medians, largest gap to Table 2.8", gaps, 0.001)
    for rule in _TABLE_2_8:
        for name in names:
            values = equal.loc[rule, name], table.loc[rule, name], _tolerance(rule, name)
            yield Comparison(
                f"equal_weight {rule} {name}", *values, relative=name == "catch_t", note=note
            )
