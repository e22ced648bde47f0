"""The common form of a fit of SAM (Nielsen and Berg 2014), from the arrays that SAM saves."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from flpy.core.errors import Caution, InputError
from flpy.core.labels import describe
from flpy.core.stock import Stock
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common
from flpy.mse.common_form.arrays import Arrays
from flpy.mse.common_form.sam_surveys import surveys_of
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit

#: The logs that SAM reports, by flpy's name for each series.
REPORTED = {"ssb": "logssb", "rec": "logR", "f": "logfbar", "catch": "logCatch"}
REPORTED |= {"landings": "logLand", "biomass": "logtsb"}
#: The standard error of a log parameter beyond which its normal approximation is of no use.
_LOOSE = 1.0
_SPLIT = ("landFrac", "landMeanWeight", "disMeanWeight")
#: For biology that SAM can treat as a process: the switch, and the states that then replace it.
_PROCESSES = {
    "propMat": ("matureModel", "logitMO"),
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "natMor": ("mortalityModel", "logNM"),
}


@dataclass
class SavedFit:
    """A SAM fit as plain arrays, under SAM's own names and on its own scales.

    Attributes
    ----------
    data, conf, pl
        The data, the configuration, and the estimates of parameters and states. Matrices keep R's
        shape, numbers are floats with NaN for NA, and factors are their labels. Keys count from 0.
    fleet_names, obs_cov
        For each fleet, its name and the covariance of its log observations.
    fitted
        The fitted log of each observation.
    reported
        By SAM's name, such as ``logssb``: the estimates, and their standard errors.
    last_cov
        The covariance of the last year's log N and then its log F states.
    estimated
        The parameters that the search moved, by name. The rest of ``pl`` were held.
    drawn
        Joint draws of the stock, and of the parameters as (element, iter); or None.
    """

    data: Arrays
    conf: Arrays
    pl: Arrays
    fleet_names: list[str] = field(default_factory=list)
    obs_cov: list[np.ndarray] = field(default_factory=list)
    fitted: np.ndarray = field(default_factory=lambda: np.empty(0))
    reported: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    last_cov: np.ndarray = field(default_factory=lambda: np.empty(0))
    estimated: dict[str, np.ndarray] = field(default_factory=dict)
    drawn: tuple[Stock, Arrays] | None = None


def assessment(
    fit: SavedFit, program: str, source: str, notes: list[str], **settings: Any
) -> AcceptedAssessment:
    """The common form of a fit. ``settings`` go to its ``Stock``."""
    data, conf, pl = fit.data, fit.conf, fit.pl
    years = common.run_of("year", data.shaped("years", None))
    n = np.exp(pl.shaped("logN", None, years.size)).T
    ages = common.run_of("age", conf.number("minAge") + np.arange(n.shape[1]))
    types = data.shaped("fleetTypes", None)
    catching = np.flatnonzero(types == 0)
    if not catching.size:
        raise InputError("it has no catch fleet.")
    keys = conf.shaped("keyLogFsta", types.size, ages.size)[catching]
    pl.shaped("logF", None, years.size)
    f = np.exp(pl.keyed("logF", keys, -np.inf)).transpose(0, 2, 1)
    names = fit.fleet_names if len(fit.fleet_names) == types.size else [""] * types.size
    names = common.distinct([name.strip() or f"fleet {i + 1}" for i, name in enumerate(names)])

    used = _Biology(fit, years, f.shape)
    weight, is_split = used("catchMeanWeight"), all(name in data for name in _SPLIT)
    split = [used(name) for name in _SPLIT] if is_split else [np.ones(f.shape), weight, weight]
    if not is_split:
        notes.append("The fit does not divide the catch, so all of it is taken as landed.")
    catches = zip(
        [names[fleet] for fleet in catching],
        f,
        weight,
        split[0].clip(0, 1),
        split[1].clip(0),
        split[2].clip(0),
        strict=True,
    )
    fisheries = [common.Fishery(*parts) for parts in catches]
    biology = {"m": "natMor", "mat": "propMat", "stock_wt": "stockMeanWeight", "m_spwn": "propM"}
    stock = common.stock_from(
        years,
        ages,
        n,
        fisheries,
        {slot: used(name)[0] for slot, name in biology.items()}
        | {"harvest_spwn": common.weighted(used("propF"), f).clip(0, 1)},
        fbar_ages=tuple(map(int, conf.shaped("fbarRange", 2))),
        plusgroup=bool(conf.number("maxAgePlusGroup", 1)),
        **settings,
    )
    notes += used.notes()
    for name, (switch, states) in _PROCESSES.items():
        if conf.number(switch, 0) > 0 and states not in pl:
            notes.append(f"{switch} is set, but the fit has no {states}; {name} is used as given.")
    drawn_stock, drawn = fit.drawn or (stock, pl)
    if conf.number("noScaledYears", 0):
        scaled = describe(np.unique(conf["keyScaledYears"]).astype(int))
        notes.append(f"Catches in {scaled} are the model's scaled ones, not those reported.")

    sd = np.exp(pl.keyed("logSdLogN", conf.shaped("keyVarLogN", ages.size), -np.inf))
    if conf.number("logNMeanAssumption", 0, 1):
        notes.append("SAM corrected the error in survival for bias; flpy gives it a median of 1.")
    if any(np.any(conf.get(key, 0) > 0) for key in ("fracMixN", "fracMixObs")):
        notes.append("SAM gave some errors heavy tails; flpy draws them as lognormal.")
    sr, deviates = _recruitment(fit, drawn_stock, float(sd[0]), notes)
    logs = {key: fit.reported[name] for key, name in REPORTED.items() if name in fit.reported}
    for key in logs.keys() & {"catch", "landings"}:
        logs[key] = logs[key][0][: used.catch_years], logs[key][1][: used.catch_years]
    if "ssb" not in logs:
        raise InputError("it reports no SSB, so it is not a finished fit.")
    estimates = {"rec": n[:, 0]} | {key: np.exp(log) for key, (log, _) in logs.items()}
    errors = {key: estimates[key] * error for key, (_, error) in logs.items()}
    indices, surveys, observers = surveys_of(
        data, conf, (pl, drawn), stock, names, fit.obs_cov, fit.fitted, notes
    )
    return AcceptedAssessment(
        program=program,
        source=source,
        stock=drawn_stock,
        estimates=common.series_from(stock, estimates),
        standard_errors=common.series_from(stock, errors),
        fleets=common.fleets_from(stock, fisheries),
        indices=indices,
        surveys=surveys,
        observers=observers,
        sr=sr,
        deviates=deviates,
        f_is_fbar=True,
        state_covariance=_state_covariance(fit, keys, f[:, -1], notes),
        survival_sd=common.by_age(stock, [0, *sd[1:]]),
        notes=notes,
    )


class _Biology:
    """The weights, maturity and the like that the model used, as (fleet, year, age)."""

    def __init__(self, fit: SavedFit, years: np.ndarray, shape: tuple[int, ...]) -> None:
        self.fit, self.years, self.shape = fit, years, shape
        self.catch_years = years.size

    def __call__(self, name: str) -> np.ndarray:
        fleets, years, ages = self.shape
        switch, states = _PROCESSES.get(name, ("", ""))
        is_process = self.fit.conf.number(switch, 0) > 0 and states in self.fit.pl
        parts, key = (self.fit.pl, states) if is_process else (self.fit.data, name)
        by_fleet = (None,) if parts[key].ndim == 3 else ()
        # SAM passes over any further years, ages and fleets.
        values = np.atleast_3d(parts.shaped(key, None, None, *by_fleet))[:years, :ages, :fleets]
        if is_process:
            values = 1 / (1 + np.exp(-values)) if states == "logitMO" else np.exp(values)
        # What belongs to the catch stops with it, often a year before the surveys do.
        held = np.flatnonzero(np.isfinite(values).any(axis=(1, 2))).max(initial=-1) + 1
        is_of_catch = name.startswith(("catch", "land", "dis"))
        if values.shape[1:] not in ((ages, 1), (ages, fleets)) or (
            held < years and not is_of_catch
        ):
            raise InputError(f"its {key} does not cover all its years, ages and fleets.")
        if not held:
            return np.full(self.shape, np.nan)
        if held < years:
            recent = values[:held][-common.RECENT :]
            mean = common.weighted(recent, np.isfinite(recent))
            values = np.concatenate([values[:held], [mean] * (years - held)])
            self.catch_years = min(self.catch_years, held)
        return np.broadcast_to(values.transpose(2, 0, 1), self.shape)

    def notes(self) -> list[str]:
        if self.catch_years == self.years.size:
            return []
        return [
            f"There is no catch data for {describe(self.years[self.catch_years :])}. F there rests "
            f"on SAM's random walk, and catch weights are means of the last {common.RECENT} years."
        ]


def _recruitment(
    fit: SavedFit, stock: Stock, sd: float, notes: list[str]
) -> tuple[StockRecruit | None, AR1 | None]:
    """The median curve and the error about it."""
    conf, pl = fit.conf, fit.pl
    code = conf.number("stockRecruitmentModelCode", 0)
    if code not in (1, 2, 3, 61, 62):
        what = f"follows SAM's model {code:g}, which flpy lacks" if code else "is a random walk"
        notes.append(f"Recruitment {what}, so the fit gives no stock-recruit curve.")
        return None, None
    is_old = "rec_loga" in pl
    p: Any = np.r_[pl["rec_loga"], pl["rec_logb"]] if is_old else pl.shaped("rec_pars", None)
    rho = float(np.tanh(p[1] / 2)) if code == 62 else 0.0
    if fit.drawn:
        drawn = fit.drawn[1]["rec_pars"]
        if drawn[: 1 if code == 62 else None].std(axis=1).max() < _LOOSE:
            p = [xr.DataArray(row, [stock.dataset["iter"]]) for row in drawn]
        else:
            notes.append(
                "The stock-recruit curve is too poorly determined to be drawn, so every iteration "
                "has its estimate. Try other curves as sr=."
            )
    # The curve may have been the mean or the mode of recruitment, and not its median.
    shift = {1.0: -0.5, 2.0: 1.0}.get(conf.number("logNMeanAssumption", 0), 0.0) * sd**2
    logs: dict[str, Any]
    if code == 1:
        model, logs = "ricker", {"a": p[0], "b": p[1]}
    elif code == 2:
        model, logs = "bevholt", {"a": p[0] - p[1], "b": -p[1]}
    elif code == 61:
        model, logs = "segreg", {"a": p[0] - p[1], "b": p[1]}
    elif code == 3:
        breaks = conf.get("constRecBreaks", np.empty(0))
        model, logs = "geomean", {"a": p[(breaks < stock.years[-1]).sum()]}
        if breaks.size:
            notes.append("Mean recruitment changes between periods; the last period's is used.")
    else:
        model, logs = "geomean", {"a": p[0]}
    logs["a"] = logs["a"] + shift / (1 - rho)
    start = _plain(np.log(stock.rec().isel(year=-1, drop=True)) - logs["a"]) if rho else None
    params = {key: _plain(np.exp(value)) for key, value in logs.items()}
    deviates = AR1(sd / np.sqrt(1 - rho**2), rho, bias_correct=False, start=start)
    return StockRecruit(model, **params), deviates


def _plain(value: Any) -> Any:
    return value if np.ndim(value) else float(value)


def _state_covariance(
    fit: SavedFit, keys: np.ndarray, f: np.ndarray, notes: list[str]
) -> np.ndarray | None:
    """That of log N and log F at age. With several fleets, log F is linear in their log states."""
    ages, states = keys.shape[1], len(fit.pl["logF"])
    if fit.last_cov.shape != (ages + states,) * 2 or not np.isfinite(fit.last_cov).all():
        notes.append(Caution("The file has no usable covariance of the last year's numbers and F."))
        return None
    slopes = np.zeros((2 * ages, ages + states))
    slopes[:ages, :ages] = np.eye(ages)
    for fleet, age in np.argwhere((keys >= 0) & (f > 0)):
        slopes[ages + age, ages + int(keys[fleet, age])] += f[fleet, age] / f[:, age].sum()
    return slopes @ fit.last_cov @ slopes.T


def f_covariance(done: AcceptedAssessment) -> np.ndarray:
    """That of a year's change in log F at age, under a fit's random walk."""
    fit = done.saved
    catching = np.flatnonzero(fit.data["fleetTypes"] == 0) if fit else np.zeros(0)
    if catching.size != 1 or (flag := fit.conf.number("corFlag")) == 3:
        raise InputError("f_error is for a fit of SAM with one catch fleet, and without corFlag 3.")
    keys, variances = (fit.conf[key][catching[0]] for key in ("keyLogFsta", "keyVarF"))
    # A state has the variance of the first age that uses it.
    first = (keys[:, None] == keys).argmax(axis=1)
    sd = np.exp(fit.pl.keyed("logSdLogFsta", np.where(keys >= 0, variances[first], -1), -np.inf))
    gaps = np.abs(keys[:, None] - keys)
    rho = {0: 0.0, 4: 0.99}.get(flag, np.tanh(fit.pl.number("itrans_rho", 0)))
    return np.outer(sd, sd) * rho ** (gaps if flag == 2 else gaps > 0)
