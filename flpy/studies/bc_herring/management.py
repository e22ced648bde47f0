"""The management procedures: their data, their assessment and their rules."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import flpy as fl
from flpy.studies.bc_herring.world import AGES, EXPONENT, KG_PER_CM, OGIVE, PAST, one_biomass_msy

DESCRIPTIONS = {
    "NoFish": "No fishing.",
    "DFO1": "F of 0.225 above 0.31 B0, falling to 0 at 0.25 B0; a survey every year.",
    "DFO2": "DFO1 with a survey, and samples of age, every second year.",
    "LF1": "Half of FMSY at B0, falling to 0 at 0.4 B0.",
    "LF2": "Half of FMSY above 0.41 B0, falling to 0 at 0.4 B0.",
    "ccRule": "10% of last year's index and catch, if above the lowest such sum in the ten years "
    "before that was followed by a rise.",
}
# The assessment assumes one von Bertalanffy curve for every stock and year.
_WEIGHTS = KG_PER_CM * (31 + (10.34 - 31) * np.exp(-0.43 * (AGES - 1))) ** EXPONENT
Q_PRIOR_SD = 0.25  # assumed: Appendix B gives only the centres of its priors
_LAGS: dict[str, Any] = {"data_lag": 1, "advice_lag": 0}
NO_FISHING = fl.Procedure(rule=fl.rules.NoFishing(), **_LAGS)


def model(q: float | fl.assess.LogNormal = 1.0) -> fl.assess.CatchAtAge:
    """The assessment of Tables 5 and 6.

    The weak prior on the width of selectivity is not the paper's. The true ogive rises within one
    age, so without it the estimate runs to its bound, which slows the search.
    """
    ages = fl.assess.RobustNormal(50, by="biomass")
    selectivity = fl.assess.Logistic(ato95=fl.assess.LogNormal(1.0, 1.0))
    steepness = fl.assess.Beta.from_moments(0.82, 0.05, lower=0.2)
    return fl.assess.CatchAtAge(
        fishing="pulse",
        selectivity=selectivity,
        compositions=ages,
        surveys=fl.assess.Survey(catchability=q, selectivity=selectivity, compositions=ages),
        recruitment=fl.assess.Recruitment(steepness=steepness, skip_last=3),
        m=fl.assess.NaturalMortality(first=fl.assess.Normal(0.5, 0.05), sd=0.05),
        errors_in_variables=0.1,
        weights=_WEIGHTS,
    )


def _reported_catch(truth: Any) -> np.ndarray:
    """The exact catch, or a gram in a closed year.

    The paper samples the fishery's ages in every year (equation 2.22), and the assessment leaves
    out those of a catch of nothing.
    """
    return np.maximum(truth.catch, 1e-9)


def observers(stock: pd.Series, *, every: int = 1, q: float = 1.0) -> dict[str, Callable]:
    """The catch; and the index and ages of the exploitable biomass at the start of the year."""
    timetable: dict[str, Any] = {"every": every, "every_from": int(PAST[-1])}
    sample: dict[str, Any] = {"source": "stock", "selectivity": OGIVE, "by": "biomass", **timetable}
    return {
        "catch": _reported_catch,
        "survey": fl.observe.BiomassSurvey(
            quantity="exploitable_biomass", sd=stock["sd_index"], catchability=q, **timetable
        ),
        "survey_ages": fl.observe.AgeComposition(sd=stock["sd_survey_ages"], **sample),
        "catch_ages": fl.observe.AgeComposition(sd=stock["sd_catch_ages"], **sample),
    }


def _selectivity(view: fl.View) -> np.ndarray:
    return view.selectivity / view.selectivity.max(axis=0)


def forecast_ssb(view: fl.View) -> np.ndarray:
    """The assessment's SSB at the start of the quota year."""
    return np.add.accumulate(view.next_stock_n * view.stock_wt * view.mat)[-1]


def forecast_exploitable_biomass(view: fl.View) -> np.ndarray:
    """The assessment's exploitable biomass at the start of the quota year."""
    return np.add.accumulate(view.next_stock_n * view.stock_wt * _selectivity(view))[-1]


def estimated_b0(view: fl.View) -> np.ndarray:
    """The assessment's own B0, which belongs to the M of 1951."""
    return view.r0 * view.spr0


def estimated_fmsy(view: fl.View) -> np.ndarray:
    """FMSY from the fitted curve and the last year's M (equations 3.2 and 3.8)."""
    h, selectivity = view.steepness, _selectivity(view)
    curve = {"a": 4 * h * view.r0 / (5 * h - 1), "b": estimated_b0(view) * (1 - h) / (5 * h - 1)}
    biology: dict[str, Any] = {"m": view.m, "mat": view.mat, "stock_wt": view.stock_wt}
    equilibrium = fl.Equilibrium("bevholt", curve, selectivity=selectivity, **biology)
    return one_biomass_msy(equilibrium, selectivity * view.stock_wt, view.m[0])["fmsy"]


def cc_rule(view: fl.View) -> fl.Catch:
    """The empirical rule of Appendix C."""
    forecasts = view.data.last("survey", 11) + view.data.last("catch", 11)
    recovered = np.where(forecasts[1:] > forecasts[:-1], forecasts[:-1], np.inf)
    return fl.Catch(np.where(forecasts[-1] > recovered.min(axis=0), 0.1 * forecasts[-1], 0.0))


def procedures(stock: pd.Series) -> dict[str, fl.Procedure]:
    """The five procedures of Tables 7 to 11."""
    points: dict[str, Any] = {"b0": estimated_b0, "indicator": forecast_ssb}
    dfo = fl.Procedure(
        observe=observers(stock),
        estimate=fl.estimate.Assessment(model(), refpts=False),
        rule=fl.rules.dfo_herring(**points),
        implement=fl.implement.BiomassQuota(forecast_exploitable_biomass),
        **_LAGS,
    )
    return {
        "NoFish": NO_FISHING,
        "DFO1": dfo,
        "DFO2": dfo.replace(observe=observers(stock, every=2)),
        "LF1": dfo.replace(rule=fl.rules.lenfest1(fmsy=estimated_fmsy, **points)),
        "LF2": dfo.replace(rule=fl.rules.lenfest2(fmsy=estimated_fmsy, **points)),
    }


def catchability_procedures(stock: pd.Series) -> dict[str, fl.Procedure]:
    """DFO1 for each true catchability and each prior on it, as in Appendix B."""
    return {
        catchability_name(true, prior): procedures(stock)["DFO1"].replace(
            observe=observers(stock, q=true),
            estimate=fl.estimate.Assessment(
                model(fl.assess.LogNormal(prior, Q_PRIOR_SD)), refpts=False
            ),
        )
        for true in (1.0, 0.5)
        for prior in (1.0, 0.5)
    }


def catchability_name(true: float, prior: float) -> str:
    """The label of one cell of Appendix B's table."""
    return f"DFO1 q {true:g} prior {prior:g}"


def empirical_procedure(stock: pd.Series) -> fl.Procedure:
    """The rule of Appendix C, which reads the index and needs no assessment."""
    survey = observers(stock)["survey"]
    return fl.Procedure(observe={"survey": survey}, rule=cc_rule, **_LAGS)
