"""The pure harvest rate, the sensitivity analysis and the scan of the multiplier."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import flpy as fl
from flpy.studies import Options
from flpy.studies.data_limited.draws import Draws
from flpy.studies.data_limited.scenario import OBSERVATION_SD, Scenario

METRICS = fl.tuning.fischer_metrics()
TENTHS = np.arange(11) / 10
VARIED = {
    "sigma_R": TENTHS,
    "rho_R": TENTHS[:-1],
    "steepness": np.r_[0.21, TENTHS[3:8], 0.75, TENTHS[8:]],
    "sigma_obs": TENTHS,
    "rho_obs": TENTHS[:-1],
}
DURATIONS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100)


def share_of_biomass(view: fl.View, rate: Any = 0.1) -> fl.Catch:
    """A share of the total biomass at the start of the advice year, known exactly."""
    return fl.Catch(rate * view.biomass)


def pure_harvest_rate(scenario: Scenario, options: Options) -> pd.DataFrame:
    """Figure 4: mean catch over MSY, as the median for each rate, starting status and period.

    Twenty rates times the replicates stand for the paper's 10,000 random rates.
    """
    periods = {f"{n} years": fl.metrics.mean("catch", relative_to="msy", first=n) for n in (10, 50)}
    run = fl.simulate(
        scenario.om,
        fl.Procedure(rule=share_of_biomass, data_lag=0, advice_lag=0),
        grid={"rate": np.arange(1, 40, 2) / 40},
        metrics=periods,
        keep=["catch"],
        **options.part(f"{scenario.name} pure"),
    )
    status = scenario.past.ssb()[-1].values / scenario.life.refpts["bmsy"]
    bands = np.minimum(np.floor(2 * status) / 2, 2.5)
    catches = run.by_iteration(periods)
    table = catches.transpose("iter", "metric", "rate").to_series().unstack(["metric", "rate"])
    medians = table.groupby(bands).median().rename_axis("status")
    return medians.stack("rate").rename_axis(columns=None)


def multiplier_scan(scenario: Scenario, options: Options) -> pd.DataFrame:
    """Figure 7: the default rule with multipliers from 0 to 2."""
    multipliers = np.arange(201) / 100
    run = fl.simulate(
        scenario.om,
        scenario.procedures["default"],
        grid={"multiplier": multipliers},
        metrics={name: METRICS[name] for name in ("risk", "ssb_rel", "catch_rel")},
        **options.part(f"{scenario.name} scan"),
    )
    return run.performance().set_axis(pd.Index(multipliers, name="x"))


def variant(scenario: Scenario, varied: str, value: float) -> tuple[fl.OperatingModel, Any]:
    """The operating model and default procedure, with one assumption changed."""
    default = scenario.procedures["default"]
    if not varied.endswith("_obs"):
        argument = {"sigma_R": "sd", "rho_R": "rho"}.get(varied, varied)
        return scenario.operating_model(**{argument: value}), default
    sd, rho = (value, 0.0) if varied == "sigma_obs" else (OBSERVATION_SD, value)
    keeps_target = varied == "sigma_obs" and scenario.history != "roller-coaster"
    target = scenario.target(scenario.biomass(), scenario.errors) if keeps_target else None
    errors = scenario.draws.observation(sd, rho)
    return scenario.om, scenario.harvest_rate(errors=errors, target=target)


def _variants(scenario: Scenario) -> Iterator[tuple[str, Any, fl.OperatingModel, fl.Procedure]]:
    for varied, values in VARIED.items():
        for value in values.tolist():
            yield varied, value, *variant(scenario, varied, value)
    at_age, ages = scenario.life.at_age, scenario.life.ages
    indices = {
        "total biomass": None,
        "SSB": at_age["mat"].values,
        "commercial": at_age["selectivity"].values,
        "dome-shaped": np.exp(-0.5 * (4 * (ages / ages[-1] - 0.4)) ** 2),
    }
    for name, selectivity in indices.items():
        yield "index", name, scenario.om, scenario.harvest_rate(selectivity=selectivity)


def sensitivity(scenario: Scenario, options: Options) -> pd.DataFrame:
    """Figures 5 and 6: the default rule, by the assumption varied and its value."""
    rows = {}
    for varied, value, om, procedure in _variants(scenario):
        part = options.part(f"{scenario.name} {varied} {value}")
        rows[varied, value] = fl.simulate(om, procedure, metrics=METRICS, **part).performance()
    draws = Draws(scenario.draws.seed, scenario.draws.replicates, max(DURATIONS))
    longer = Scenario(scenario.life, scenario.history, draws)
    run = fl.simulate(longer.om, longer.harvest_rate(), **options.part(f"{scenario.name} long"))
    rows |= {("years", count): run.performance(METRICS, first=count) for count in DURATIONS}
    if scenario.history == "random":
        rows |= _by_status(scenario, options)
    index = pd.MultiIndex.from_tuples(list(rows), names=["varied", "value"])
    return pd.concat(rows.values()).set_axis(index)


def _by_status(scenario: Scenario, options: Options) -> dict[tuple[str, Any], pd.DataFrame]:
    """Twenty times the replicates, in bands of SSB / Bmsy in the year before management."""
    life, runs, statuses = scenario.life, [], []
    for batch in range(20):
        draws = Draws(scenario.draws.seed + batch, scenario.draws.replicates)
        more = Scenario(life, "random", draws)
        part = options.part(f"{scenario.name} status {batch}")
        run = fl.simulate(more.om, more.harvest_rate(), **part)
        runs.append(np.stack([run.ssb.values, run.catch.values]))
        statuses.append(more.past.ssb()[-1].values / life.refpts["bmsy"])
    series, bands = np.concatenate(runs, axis=-1), np.floor(10 * np.concatenate(statuses))
    series *= np.minimum.accumulate(series[0], axis=0) >= 0.001 * life.refpts["b0"]
    rows = {}
    for band in np.unique(bands[bands < 17]).tolist():
        ssb, catch = series[..., bands == band]
        scores = {"risk": np.mean(ssb < life.refpts["blim"])}
        scores["ssb_rel"] = np.median(ssb) / life.refpts["bmsy"]
        scores["catch_rel"] = np.median(catch) / life.refpts["msy"]
        rows["status", (band + 0.5) / 10] = pd.DataFrame([scores])
    return rows
