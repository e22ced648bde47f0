"""A saved FLSAM, FLR's wrapper of SAM. It is put into SAM's own terms, and read as SAM is."""

from functools import reduce

import numpy as np
import xarray as xr

from flpy.core.errors import Caution, InputError
from flpy.core.labels import describe
from flpy.io.assessments.r_parts import Parts, by_name, member, plain, stocks_near
from flpy.io.r import flr
from flpy.io.r.stream import RObject
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common, sam

#: SAM's names for the slots of the control: the keys to parameters, and then the rest.
_KEYS = {"states": "keyLogFsta", "catchabilities": "keyLogFpar", "power.law.exps": "keyQpow"}
_KEYS |= {"obs.vars": "keyVarObs", "logN.vars": "keyVarLogN"}
_SETTINGS = {"plus.group": "maxAgePlusGroup", "srr": "stockRecruitmentModelCode"}
_SETTINGS |= {"biomassTreat": "keyBiomassTreat", "scaleNoYears": "noScaledYears"}
_SETTINGS |= {"scaleYears": "keyScaledYears"}
_SAME = ("constRecBreaks", "predVarObsLink", "logNMeanAssumption", "fracMixN", "fracMixObs")
#: SAM's names for the slots of the FLStock.
_BIOLOGY = {"m": "natMor", "mat": "propMat", "stock.wt": "stockMeanWeight", "m.spwn": "propM"}
_FISHERY = {"harvest.spwn": "propF", "catch.wt": "catchMeanWeight", "landings.n": "landFrac"}
_FISHERY |= {"landings.wt": "landMeanWeight", "discards.wt": "disMeanWeight"}


def is_fit(item: RObject) -> bool:
    """Whether an R object is an FLSAM."""
    return item["class"].text == "FLSAM"


def read(found: flr.Found, workspace: flr.Workspace) -> AcceptedAssessment:
    """The assessment in an FLSAM, with the biology of the FLStock that best gives its SSB."""
    item = found.item
    n = flr.quant("stock.n", item["stock.n"], by_age=True)
    if n.dims != ("age", "year"):
        raise InputError(f"its stock.n is by {', '.join(map(str, n.dims))}, not by age and year.")
    stocks = stocks_near(found, workspace)
    choices = [[stock] for stock in stocks]
    # A fit of several fleets is made from a list of stocks, each for some of its years.
    for route in dict.fromkeys(stock.route[:-1] for stock in stocks if len(stock.route) > 1):
        choices.append([stock for stock in stocks if stock.route[:-1] == route])
    # The stock is often saved without the last year, which has only surveys.
    for kept in (n.sizes["year"], n.sizes["year"] - 1):
        fit = _saved_fit(item, n, kept)
        if usable := [(own, data) for own in choices if (data := _biology(item, own, n[:, :kept]))]:
            break
    else:
        raise InputError(
            "an FLSAM holds no weights, maturity or M, and the file has no FLStock with ages "
            f"{describe(n['age'].values)} and years {describe(n['year'].values)}. In R, save the "
            'two together: save(stock, fit, file = "fit.RData").'
        )
    chosen, biology = min(usable, key=lambda pair: _ssb_miss(fit, pair[1]))
    fit.data.update(biology)
    if member(item, "residuals", "log.obs").numbers.size:
        _add_residuals(item, fit)
    else:
        _add_indices(workspace, fit)

    numbers, weights = (chosen[0].item[slot]["units"].text for slot in ("catch.n", "stock.wt"))
    units = {"stock_n": numbers, "stock_wt": weights}
    units = {slot: label for slot, label in units.items() if label.strip() not in ("", "NA")}
    notes = [] if len(units) == 2 else [common.UNITS_ASSUMED]
    if len(usable) > 1:
        notes.append(f"The biology is that of {', '.join('$'.join(s.route) for s in chosen)}.")
    if kept < n.sizes["year"]:
        last = n["year"].values[-1]
        notes.append(f"The FLStock has no biology for {last}, so the stock ends a year earlier.")
    slots = Parts.of(item)
    has_errors = slots.number("nohess", 0) or np.isfinite(fit.reported["logssb"][1]).all()
    if not has_errors or slots.number("maxgrad", 0) > 0.01:
        notes.append(
            Caution("The fit did not converge: its gradient is large, or it has no errors.")
        )
    program = f"FLSAM {item['info'].text}".strip()
    name = item["name"].text.strip() or found.name
    return sam.assessment(fit, program, str(workspace.path), notes, name=name, units=units)


def _saved_fit(item: RObject, n: xr.DataArray, kept: int) -> sam.SavedFit:
    """All that the FLSAM itself holds of its first ``kept`` years, but for the observations."""
    control, table = Parts.of(item, "control"), Parts.of(item, "params")
    values = table.shaped("value", None)
    errors = table.get("std.dev", np.full(values.shape, np.nan))
    reported = by_name(table["name"], values, errors)
    if "logssb" not in reported:
        raise InputError("it reports no SSB, so it is not a finished fit.")
    if "ssb" in reported:  # ADMB printed five digits, of which a log wastes two
        reported["logssb"] = np.log(reported["ssb"][0]), reported["logssb"][1]
    pl = Parts("params", {name: value for name, (value, _) in reported.items()})
    types = control.shaped("fleets", None)
    # FLSAM ran on ADMB before version 2. Its keys counted from 1, and its states were called U.
    is_old = "U" in pl or np.nanmin(control["states"]) == 1
    conf = Parts("control", {name: control[name] for name in _SAME if name in control})
    conf.update({new: control[old] for old, new in _SETTINGS.items() if old in control})
    conf.update({new: np.nan_to_num(control[old] - is_old, nan=-1) for old, new in _KEYS.items()})
    limits = dict(zip(item["control"]["range"]["names"].strings, control["range"], strict=False))
    limits = Parts("control$range", {name: np.array([value]) for name, value in limits.items()})
    conf["fbarRange"] = np.r_[limits["minfbar"], limits["maxfbar"]]
    conf["minAge"] = n["age"].values[:1].astype(float)
    for own, name, key in (
        ("logScaleSSB", "logFpar", "keyLogFpar"),
        ("logSdSSB", "logSdLogObs", "keyVarObs"),
        ("logPowSSB", "logQpow", "keyQpow"),
    ):
        if own in pl:  # then an index of SSB had parameters of its own
            pl[name] = np.r_[pl.get(name, []), pl[own][0]]
            conf[key][types == 3, 0] = pl[name].size - 1

    keys = conf.shaped("keyLogFsta", types.size, n.sizes["age"])[types == 0].astype(int)
    harvest = flr.quant("harvest", item["harvest"], by_age=True)
    f = harvest.values.reshape(*n.shape, -1).transpose(2, 0, 1)
    if len(f) != len(keys) or keys.max() >= keys.size:
        raise InputError("its harvest does not agree with the catch fleets in its control.")
    pl["logN"], pl["logF"] = np.log(n.values), np.zeros((keys.max() + 1, n.sizes["year"]))
    pl["logF"][keys[keys >= 0]] = np.log(f[keys >= 0])

    size, is_cut = len(pl["logN"]) + len(pl["logF"]), kept < n.sizes["year"]
    pl["logN"], pl["logF"] = pl["logN"][:, :kept], pl["logF"][:, :kept]
    # The covariance is that of the last rows of the parameters, if it is of the states at all.
    matrix = plain(item["vcov" if is_old else "rescov"])
    names = table["name"][values.size - len(matrix) :] if matrix.ndim == 2 else np.empty(0, str)
    if is_old and len(matrix) != values.size:
        names = names[:0]
    if is_old:
        last = np.flatnonzero(names == "U")[size * (kept - 1) : size * kept]
        if "U" in reported:
            reported["logR"] = tuple(part[::size] for part in reported["U"])
    else:
        prefix = "beforeLastLog" if is_cut else "lastLog"
        last = np.flatnonzero(np.isin(names, [f"{prefix}N", f"{prefix}F"]))
    fleets = item["control"]["fleets"]["names"].strings
    covariances = dict(item["obscov"].items())
    return sam.SavedFit(
        Parts("", {"years": n["year"].values[:kept].astype(float), "fleetTypes": types}),
        conf,
        pl,
        fleets,
        [plain(covariances.get(name, RObject())) for name in fleets],
        reported=reported,
        last_cov=matrix[np.ix_(last, last)] if last.size else np.empty(0),
    )


def _biology(item: RObject, stocks: list[flr.Found], n: xr.DataArray) -> dict[str, np.ndarray]:
    """SAM's tables, (year, age, fleet), from FLStocks; none if they do not cover the fit."""
    ages, years = n["age"].values, n["year"].values

    def table(slot: str) -> np.ndarray:
        # The fit has its own weights, maturity or M if it treated them as a process.
        sources = [item] if np.isfinite(item[slot].numbers).any() else [s.item for s in stocks]
        tables = []
        for source in sources:
            part = flr.quant(slot, source[slot], by_age=True)
            part = part.isel({d: 0 for d in part.dims if d not in ("age", "year", "area")})
            if part["age"].values[-1] != ages[-1]:
                return np.full((years.size, ages.size, 1), np.nan)
            tables.append(np.atleast_3d(part.reindex(age=ages, year=years).values).swapaxes(0, 1))
        return reduce(lambda first, other: np.where(np.isnan(first), other, first), tables)

    data = {name: table(slot) for slot, name in (_BIOLOGY | _FISHERY).items()}
    for name in (*_BIOLOGY.values(), "propF"):
        values = data[name] = data[name] if name == "propF" else data[name][..., :1]
        if not values.size or not np.isfinite(values).all():
            return {}
    data["landFrac"] = data["landFrac"] / table("catch.n")
    held = np.isfinite(data["catchMeanWeight"]).any(axis=(1, 2), keepdims=True)
    data["landFrac"] = np.where(held & ~np.isfinite(data["landFrac"]), 1.0, data["landFrac"])
    for name in ("landMeanWeight", "disMeanWeight"):
        data[name] = np.where(np.isnan(data[name]), data["catchMeanWeight"], data[name])
    return data


def _f(fit: sam.SavedFit) -> np.ndarray:
    keys = fit.conf["keyLogFsta"][fit.data["fleetTypes"] == 0]
    return np.exp(fit.pl.keyed("logF", keys, -np.inf)).sum(axis=0).T


def _ssb_miss(fit: sam.SavedFit, data: dict[str, np.ndarray]) -> float:
    m, mat, weight, m_spwn, f_spwn = (data[n][..., 0] for n in (*_BIOLOGY.values(), "propF"))
    ssb = (np.exp(fit.pl["logN"].T - m * m_spwn - _f(fit) * f_spwn) * mat * weight).sum(axis=1)
    miss = np.abs(np.log(ssb) - fit.reported["logssb"][0][: ssb.size]).mean()
    return round(float(np.nan_to_num(miss, nan=1e9)), 9)


def _add_indices(workspace: flr.Workspace, fit: sam.SavedFit) -> None:
    """The observations and their timing, from the file's FLIndices that the fit names."""
    rows, times = [], np.zeros(len(fit.fleet_names))
    saved = {one.name: one.item for one in reversed(workspace.found("index"))}
    for place, name in enumerate(fit.fleet_names):
        if name in saved:
            survey = flr.index_data(saved[name], name, str(workspace.path))
            values, times[place] = survey.slots["index"], np.mean(survey.timing or 0.5)
            table = values.to_dataframe("value").reset_index().assign(fleet=place + 1)
            rows.append(table.reindex(columns=["year", "fleet", "age", "value"]).to_numpy(float))
    if rows:
        whole = np.vstack(rows)
        fit.data.update(aux=whole[:, :3], logobs=np.log(whole[:, 3]), sampleTimes=times)


def _add_residuals(item: RObject, fit: sam.SavedFit) -> None:
    """The observations, from the table of residuals, and the surveys' timing, from their fit."""
    data, conf, pl = fit.data, fit.conf, fit.pl
    table = Parts.of(item, "residuals")
    logs = table.shaped("log.obs", None)
    year, age, fit.fitted = (table.shaped(name, logs.size) for name in ("year", "age", "log.mdl"))
    places = {name: place for place, name in enumerate(fit.fleet_names)}
    fleet = np.array([places.get(name, -1) for name in table["fleet"]])
    data["aux"] = np.column_stack([year, fleet + 1, age])
    # The table has the model's estimate in place of each missing value.
    data["logobs"] = np.where(np.isin(logs, pl.get("missing", [])), np.nan, logs)

    n, z = np.exp(pl["logN"].T), _f(fit) + data["natMor"][..., 0]
    data["sampleTimes"] = np.zeros(data["fleetTypes"].size)
    for place, kind in enumerate(data["fleetTypes"]):
        rows = (fleet == place) & np.isin(year, data["years"]) & np.isfinite(fit.fitted)
        follows = conf.number("keyBiomassTreat", 0, place)
        if not rows.any() or not (kind == 2 or (kind == 3 and follows in (5, 6))):
            continue
        y = (year[rows] - data["years"][0]).astype(int)
        a = (age[rows] - conf["minAge"]).astype(int) * (kind == 2)
        columns = np.arange(n.shape[1])
        counted = (columns == a[:, None]) | (kind == 3)
        if conf["maxAgePlusGroup"].size > 1 and conf["maxAgePlusGroup"][place]:
            counted |= (a[:, None] == a.max()) & (columns > a.max())
        amounts = counted * n[y] * (data["stockMeanWeight"][y, :, 0] if follows == 5 else 1)
        power = np.exp(pl.keyed("logQpow", conf["keyQpow"][place, a], 0))
        seen = (fit.fitted[rows] - pl.keyed("logFpar", conf["keyLogFpar"][place, a], 0)) / power
        time = np.zeros(y.size)
        for _ in range(5):  # Newton's method, which is exact at once for a single age
            alive = amounts * np.exp(-z[y] * time[:, None])
            total = alive.sum(axis=1)
            time += (np.log(total) - seen) * total / (alive * z[y]).sum(axis=1)
        data["sampleTimes"][place] = round(float(np.median(time)), 6)
