"""A saved fit of WHAM, the Woods Hole Assessment Model (Stock and Miller 2021)."""

from typing import Any

import numpy as np

from flpy.core.errors import Caution
from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.io.assessments.r_parts import Parts, by_name, member, plain
from flpy.io.assessments.wham_fit import WhamFit
from flpy.io.r import flr
from flpy.io.r.stream import RObject
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common
from flpy.population.processes.deviates import AR1
from flpy.population.recruitment.curve import StockRecruit


def is_fit(item: RObject) -> bool:
    """Whether an R object is a WHAM fit, which has no class."""
    is_marked = any(name in item["names"].strings for name in ("input", "wham_version", "ages.lab"))
    return is_marked and all(member(item, "rep", name).numbers.size for name in ("NAA", "SSB"))


def read(found: flr.Found, workspace: flr.Workspace) -> AcceptedAssessment:
    """The assessment in a WHAM fit, with any stocks, regions and seasons pooled."""
    item, notes = found.item, [common.UNITS_ASSUMED]
    fit, flags = WhamFit(item), Parts.of(item)
    if not member(item, "opt").children:
        notes.append(
            Caution("The model was set up but not fitted, so its values are not estimates.")
        )
    elif Parts.of(item, "opt").number("convergence", 0) or flags.number("na_sdrep", 0) == 1:
        notes.append(
            Caution("The fit did not converge: WHAM flagged it, or its errors are not numbers.")
        )
    stock, fisheries = fit.stock(member(item, "model_name").text or found.name, notes)

    printed = fit.printed()
    is_fbar = np.allclose(printed["f"][: stock.years.size], stock.fbar().values, rtol=1e-6)
    summed = "mean F at ages {}-{}, added over regions and seasons".format(*stock.fbar_ages)
    f_name = None if is_fbar else summed
    errors, covariance = _errors(member(item, "sdrep"), fit, printed)
    if not errors:
        notes.append("The file holds no standard errors of SSB, F or numbers.")
    sd, rho = fit.process_error(notes)
    sr, deviates = _recruitment(fit, float(sd[0]), rho, notes)
    indices, surveys = _surveys(fit, stock, notes)
    version = member(item, "wham_version").text.partition("/")[0]
    return AcceptedAssessment(
        program=f"WHAM {version}".strip(),
        source=str(workspace.path),
        stock=stock,
        estimates=common.series_from(stock, printed, f_name=f_name),
        standard_errors=common.series_from(stock, errors, f_name=f_name),
        fleets=common.fleets_from(stock, fisheries),
        indices=indices,
        surveys=surveys,
        sr=sr,
        deviates=deviates,
        refpts=_reference_points(fit, stock),
        f_is_fbar=bool(is_fbar),
        state_covariance=covariance,
        survival_sd=common.by_age(stock, [0, *sd[1:]]) if sd[1:].any() else None,
        notes=notes,
    )


def _errors(
    report: RObject, fit: WhamFit, printed: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    """Standard errors, and the last state's covariance, from TMB's report or its summary table."""
    names, sd = member(report, "value")["names"].strings, member(report, "sd").numbers
    if (table := plain(report)).ndim == 2:
        names, sd = report["dimnames"].children[0].strings, table[:, 1]
    found = by_name(names, np.arange(sd.size), sd)
    span, ages = printed["ssb"].size, fit.ages.size

    def places(name: str, *columns: int) -> np.ndarray | None:
        """Where a matrix by year is, if it has one of these numbers of columns."""
        rows = found.get(name, [np.empty(0)])[0]
        return rows.reshape(-1, span).T if rows.size / span in columns else None

    numbers, f = places("log_NAA_rep", ages), places("log_FAA_tot", ages)
    ssb = places("log_SSB_all" if "log_SSB_all" in found else "log_SSB", 1)
    fbar = places("log_Fbar", 1, len(fit.f) + fit.n.shape[1] + 1)
    wanted = {"ssb": (ssb, 0), "f": (fbar, -1), "rec": (numbers, 0)}
    errors = {k: printed[k] * sd[at[:, c]] for k, (at, c) in wanted.items() if at is not None}
    covariance = plain(member(report, "cov"))
    if numbers is None or f is None or covariance.shape != (sd.size, sd.size):
        return errors, None
    year = fit.years.size - 1
    last = np.r_[numbers[year], f[year]]
    is_used = np.r_[np.ones(ages, bool), fit.f[:, -1].sum(axis=0) > 0]
    covariance = np.where(np.outer(is_used, is_used), covariance[np.ix_(last, last)], 0)
    return errors, covariance if np.isfinite(covariance).all() else None


def _recruitment(
    fit: WhamFit, sd: float, rho: float, notes: list[str]
) -> tuple[StockRecruit | None, AR1 | None]:
    """The curve, which is the mean if WHAM corrected for bias and otherwise the median."""
    code = fit.data.number("recruit_model")
    if len(fit.n) > 1 or code == 1 or not sd:
        why = "is a random walk" if sd else "was estimated freely"
        why = "differs between the stocks" if len(fit.n) > 1 else why
        notes.append(f"Recruitment {why}, so the fit gives no stock-recruit curve.")
        return None, None
    expected = fit.by_cell("pred_NAA").sum(axis=(0, 1))[:, 0]
    if code == 2:
        model, logs = "geomean", {"a": np.log(expected[1:])}
    else:
        a, b = (fit.rep[name].ravel()[: fit.years.size] for name in ("log_SR_a", "log_SR_b"))
        model, logs = (
            ("bevholt", {"a": a - b, "b": -b}) if code == 3 else ("ricker", {"a": a, "b": b})
        )
    if any(np.ptp(values) > 1e-9 for values in logs.values()):
        notes.append(
            f"Recruitment follows a covariate; the curve is that of the last {common.RECENT} years."
        )
    params: dict[str, Any] = {k: np.exp(v[-common.RECENT :].mean()) for k, v in logs.items()}
    is_mean = bool(fit.data.number("bias_correct_pe", 0))
    start = float(np.log(fit.n[:, :, -1, 0].sum() / expected[-1]) + is_mean * sd**2 / 2)
    deviates = AR1(sd, rho, bias_correct=is_mean, start=start if rho else None)
    return StockRecruit(model, lag=1, **params), deviates


def _reference_points(fit: WhamFit, stock: Stock) -> dict[str, float]:
    """Those for MSY and for a percentage of unfished SSB per recruit, each F as an Fbar.

    They are WHAM's static ones, or in the older layout those of the last year.
    """
    points: dict[str, float] = {}
    rep, year = fit.rep, fit.years.size - 1
    percent = f"{fit.data.number('percentSPR', 40):g}"
    for kind, ssb, catch, names in (
        ("MSY", "log_SSB_MSY", "log_MSY", ("fmsy", "bmsy", "msy")),
        ("XSPR", "log_SSB_FXSPR", "log_Y_FXSPR", (f"f{percent}", f"b{percent}", f"y{percent}")),
    ):
        if f"log_FAA_{kind}_static" in rep:
            f = np.exp(rep.shaped(f"log_FAA_{kind}_static", None, fit.ages.size)[-1])
            logs = [rep[f"{name}_static"].ravel()[-1] for name in (ssb, catch)]
        elif f"log_F{kind}" in rep and not fit.is_new:
            f = _last_year_f(fit, stock, kind)
            logs = [rep.number(name, place=year) for name in (ssb, catch)]
        else:
            continue
        points |= dict(zip(names, [f[fit.fbar].mean(), *np.exp(logs)], strict=True))
    return {name: float(value) for name, value in points.items() if 0 < value < np.inf}


def _last_year_f(fit: WhamFit, stock: Stock, kind: str) -> np.ndarray:
    """F at age at one of the older layout's reference points.

    Its F is at the age ``which_F_age``, or else at the most fished age, and a saved fit does not
    say which. The one that gives the printed SSB per recruit is taken.
    """
    year, pattern = fit.years.size - 1, stock.harvest.values[:, -1]
    age = int(fit.data.number("which_F_age", int(pattern.argmax()) + 1, year)) - 1
    level = np.exp(fit.rep.number(f"log_F{kind}", place=year))
    f = level * pattern / np.array([[pattern.max()], [pattern[age]]])
    z = f + stock.m.values[:, -1]
    n = np.exp(z - z.cumsum(axis=1))
    n[:, -1] /= -np.expm1(-z[:, -1])
    spawning = n * np.exp(-z * stock.m_spwn.values[:, -1])
    per_recruit = spawning @ (stock.mat * stock.stock_wt).values[:, -1]
    printed = fit.rep.number("log_SPR_MSY" if kind == "MSY" else "log_SPR_FXSPR", np.nan, year)
    return f[np.argmin(np.abs(np.log(per_recruit) - printed))]


def _surveys(
    fit: WhamFit, stock: Stock, notes: list[str]
) -> tuple[dict[str, Index], dict[str, Any]]:
    """Each index's yearly total, continued with the last year's catchability at age."""
    indices: dict[str, Index] = {}
    surveys: dict[str, Any] = {}
    data, q = fit.data, fit.by_fleet("QAA")
    values, used, sigma = (
        fit.by_year(data, name, len(q))
        for name in ("agg_indices", "use_indices", "agg_index_sigma")
    )
    times = fit.time_of("fracyr_indices", "index_seasons", len(q))
    for place, name in enumerate(fit.names("index", len(q))):
        rows = np.flatnonzero((used[:, place] > 0) & (values[:, place] > 0))
        if not rows.size:
            continue
        sd = sigma[:, place] * np.exp(fit.pars.number("log_index_sig_scale", 0, place))
        time = float(times[rows[-1], place])
        kind = "biomass" if data.number("units_indices", place=place) == 1 else "numbers"
        seen = np.where(used[:, place] > 0, values[:, place], np.nan)
        cv = np.sqrt(np.expm1(sd**2))
        index = common.index_from(name, stock.years, seen, timing=time, kind=kind, cv=cv)
        if index is None:
            continue
        indices[name], per_fish = index, q[place, -1]
        if fit.is_pooled:  # it sees only the fish in its region
            alive = (stock.stock_n * np.exp(-time * stock.z())).values[:, -1]
            per_fish = per_fish * fit.by_cell("NAA_index")[:, place, -1].sum(axis=0) / alive
        if kind == "biomass":
            weight = fit.weights("indices", len(q))[place, -1]
            per_fish = per_fish * np.nan_to_num(weight / stock.stock_wt.values[:, -1], posinf=0)
        recent = float(np.sqrt(np.mean(sd[rows[-common.RECENT :]] ** 2)))
        median = np.exp(-data.number("bias_correct_oe", 0) * recent**2 / 2)
        options = {"quantity": kind, "selectivity": per_fish / per_fish.max(), "sd": recent}
        catchability = float(per_fish.max() * median)
        surveys |= common.continued(index, stock, notes, catchability=catchability, **options)
    return indices, surveys
