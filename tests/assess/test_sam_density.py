"""SAM's joint density against dense multivariate normals, for options that no saved fit has."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import flpy as fl
from flpy.assess.model import fitter_of

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")


def normal(errors, sd, correlation=None, heavy=0.0):
    covariance = np.outer(sd, sd) * (np.eye(len(sd)) if correlation is None else correlation)
    root = np.linalg.cholesky(covariance)
    scores = np.linalg.solve(root, errors)
    density = (1 - heavy) * stats.norm.pdf(scores) + heavy * stats.t.pdf(scores, 3)
    return np.log(np.diag(root)).sum() - np.log(density).sum()


def joint(data, p, states):
    """For a catch, a survey of the first five ages at mid-year, and an index of one number."""
    c, (catch, trawl, eggs) = data.config, (fleet.values for fleet in data.fleets.values())
    b = {name: table.reshape(*table.shape[:2]) for name, table in data.biology.items()}
    log_n, log_f = states[:, :7], states[:, 7:13]
    n, f = np.exp(log_n), np.exp(log_f)[:, c["keyLogFsta"][0]]
    z = f + b["m"]
    ssb = (n * b["mat"] * b["stock_wt"] * np.exp(-0.25 * z)).sum(axis=1)
    caught = n * f / z * (1 - np.exp(-z))
    lags = np.abs(np.subtract.outer(range(6), range(6)))
    rho = 0.99 if c["corFlag"][0] == 4 else np.tanh(p.get("itrans_rho", [0])[0])
    of_f = rho ** (lags if c["corFlag"][0] == 2 else lags.clip(max=1))
    sd_f, sd_n = np.exp(p["logSdLogFsta"][[0] * 6]), np.exp(p["logSdLogN"][c["keyVarLogN"]])
    total = 0.0
    if c["initState"]:
        total = normal(log_n[0] - p["initN"], sd_n) + normal(log_f[0] - p["initF"], sd_f, of_f)
    for y in range(1, len(n)):
        r, s, last = p.get("rec_pars", [0, 0]), ssb[y - 1], log_n[y - 1, 0]
        recruits = {
            0: last,
            1: r[0] + np.log(s) - np.exp(r[1]) * s,
            2: r[0] + np.log(s / (1 + np.exp(r[1]) * s)),
            61: r[0] + np.log(min(1, s / np.exp(r[1]))),
            62: r[0] + np.tanh(r[1] / 2) * (last - r[0]),
        }[int(c["stockRecruitmentModelCode"])]
        left = n[y - 1] * np.exp(-z[y - 1])
        expected = np.log([np.exp(recruits), *left[:5], left[5] + left[6] * data.plusgroup])
        expected += np.array([0, -0.5, 1])[c["logNMeanAssumption"][[0] + [1] * 6]] * sd_n**2
        total += normal(log_n[y] - expected, sd_n, heavy=c["fracMixN"])
        total += normal(log_f[y] - log_f[y - 1], sd_f, of_f, c["fracMixF"])

    of_trawl = np.eye(5)
    if c["obsCorStruct"][1] == "US":
        of_trawl[np.tril_indices(5, -1)] = p["sigmaObsParUS"]
        of_trawl /= np.linalg.norm(of_trawl, axis=1, keepdims=True)
        of_trawl = of_trawl @ of_trawl.T
    elif c["obsCorStruct"][1] == "AR":
        places = np.r_[0, np.exp(p["transfIRARdist"][c["keyCorObs"][1, :4]]).cumsum()]
        of_trawl = 0.5 ** np.abs(np.subtract.outer(places, places))
    alive = n * np.exp(-0.5 * z)
    alive[:, 4] += alive[:, 5:].sum(axis=1) * c["maxAgePlusGroup"][1]
    sd, q, follows = np.exp(p["logSdLogObs"]), np.exp(p["logFpar"]), c["keyBiomassTreat"][2]
    weighed = caught * b["landed_wt" if follows == 4 else "catch_wt"]
    index = {
        0: q[4] * ssb,
        1: q[4] * weighed.sum(axis=1),
        2: q[4] * (f * n * np.exp(-z / 2) * b["catch_wt"]).sum(axis=1) / f.sum(axis=1),
        5: q[4] * (n * np.exp(-0.25 * z) * b["stock_wt"]).sum(axis=1),
        6: q[4] * (n * np.exp(-0.25 * z)).sum(axis=1),
        10: q[4] * f[:, 2:5].mean(axis=1),
    }.get(follows, weighed.sum(axis=1))
    for y in range(len(n)):
        total += normal(np.log(catch[y] / caught[y]), sd[[0] * 7], heavy=c["fracMixObs"][0])
        if (seen := trawl[y, :5] > 0).any():
            errors = np.log(trawl[y, :5] / q[[0, 1, 2, 3, 3]] / alive[y, :5])[seen]
            total += normal(errors, sd[[1] * seen.sum()], of_trawl[np.ix_(seen, seen)])
        own = sd[0] * np.linalg.norm(weighed[y]) / index[y] if follows in (3, 4) else sd[2]
        total += normal(np.log(eggs[y] / index[y]), [own])
    return total


OPTIONS = [
    *({"corFlag": flag} for flag in (0, 1, 4)),
    *({"stockRecruitmentModelCode": code} for code in (1, 2, 61, 62)),
    *({"keyBiomassTreat": [-1, -1, follows]} for follows in (1, 2, 3, 4, 5, 6, 10)),
    {"obsCorStruct": ["ID", "US", "ID"], "maxAgePlusGroup": [1, 1, 0]},
    {"obsCorStruct": ["ID", "AR", "ID"], "keyCorObs": [[-1] * 6, [0, 1, 1, 2, -1, -1], [-1] * 6]},
    {"fracMixF": 0.1, "fracMixN": 0.2, "fracMixObs": [0.3, 0, 0]},
    {"initState": 1, "logNMeanAssumption": [1, 2]},
]


@pytest.mark.parametrize("keys", OPTIONS, ids=str)
def test_the_density_and_its_gradient(simulated, keys):
    truth, stock, surveys = simulated(1)
    rng = np.random.default_rng(2)
    trawl, share = surveys["trawl"].index, expit(np.arange(7.0))[:, None]
    stock = stock.replace(landings_n=stock.catch_n * share, discards_n=stock.catch_n * (1 - share))
    surveys = {
        "trawl": fl.Index(trawl.where(rng.random(trawl.shape) > 0.2), timing=0.5),
        "eggs": fl.Index(truth.catch() * rng.lognormal(0, 0.2, 30), timing=0.25),
    }
    problem = fitter_of(fl.assess.SAM(**keys)).problem(stock, surveys)
    u = problem.start + rng.normal(0, 0.1, problem.start.size)
    value, gradient = problem.evaluate(u)
    p = {one.name: np.array([*map(problem.value, one.names)]) for one in problem.parameters}
    states = problem["states"].copy()
    log_det = -np.log(problem["band"][: states.size, 0]).sum()
    laplace = 0.5 * (log_det - states.size * np.log(2 * np.pi))
    assert value == pytest.approx(joint(problem.source, p, states) + laplace, abs=1e-5)

    step = 1e-5 * rng.normal(size=u.size)
    change = (problem.evaluate(u + step)[0] - problem.evaluate(u - step)[0]) / 2
    assert change == pytest.approx(gradient @ step, rel=1e-3)
