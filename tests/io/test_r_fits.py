"""Fits of SAM, FLSAM, a4a and WHAM, saved in R files."""

import copy
import gzip
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import flpy as fl
from flpy.io.assessments import sam
from flpy.io.assessments.r_fits import fits_in
from flpy.io.assessments.r_parts import member, plain
from flpy.io.r import flr
from flpy.io.r.stream import MAX_DEPTH, RObject

pytestmark = pytest.mark.filterwarnings("ignore::flpy.InputWarning")

SAM = ["cod-north-sea-2015", "herring-north-sea-2015", "blue-whiting-2024", "mackerel-2016"]
SAM += ["cod-north-sea-2021"]
CASES = [("sam", case) for case in SAM] + [("wham", "yellowtail"), ("a4a", "sole-north-sea")]


def read(path):
    (reader,) = fits_in(flr.Workspace(path)).values()
    return reader()


@pytest.fixture(scope="module")
def real(reference):
    """For a case: its workspace, its assessment and the expected values."""
    folder = reference / "reference" / "assessments"
    expected = json.loads((folder / "expected.json").read_text())

    @cache
    def load(program, case):
        values = expected[program][case]
        path = folder / (values.get("file") or f"{values['folder']}/{values['fit']}")
        return flr.Workspace(path), read(path), values

    return load


def observed(done, observers):
    """What observers report of the past and of two projected years, (year, [age,] iter)."""
    seen = {}

    def rule(view):
        seen.update({name: np.array(view.data[name]) for name in observers})
        return fl.Catch(0.05 * view.ssb)

    sr = done.sr or fl.StockRecruit("geomean", a=float(done.stock.rec().mean()))
    options = {"deviates": done.deviates, "fleets": done.fleets or None}
    om = fl.OperatingModel(done.stock, sr, years=4, iters=2, **options)
    run = fl.simulate(om, fl.Procedure(observe=dict(observers), rule=rule), seed=1)
    assert np.isfinite(run.ssb).all()
    return seen


def fitted(done):
    """Each survey without its error or its real past, over the stock's years."""
    exact = {}
    for name, survey in done.surveys.items():
        own = {"ages": survey.span, "timing": survey.time}
        if isinstance(survey, fl.observe.AgeSurvey):
            own["plusgroup"] = survey.counts_older
        elif survey.at_spawning:
            own = {}
        exact[name] = replace(survey, past=None, sd=None, every=1, **own)
    return {name: v[: done.stock.years.size, ..., 0] for name, v in observed(done, exact).items()}


@pytest.mark.parametrize(("program", "case"), CASES)
def test_reference_fits(real, program, case, tmp_path):
    _, done, expected = real(program, case)
    stock = done.stock
    assert [stock.years[0], stock.years[-1]] == expected["years"]
    assert [stock.ages[0], stock.ages[-1]] == expected["ages"]
    assert list(stock.fbar_ages) == expected["fbar_ages"]
    assert done.checks["passed"].all()
    assert done.f_is_fbar
    for name in ("ssb", "rec", "fbar", "catch"):
        years, values = [*map(int, expected[name])], [*expected[name].values()]
        printed = done.estimates["f" if name == "fbar" else name]
        assert printed["year"].values.tolist() == years
        assert printed.units and printed.long_name
        np.testing.assert_allclose(printed, values, rtol=1e-6)
        np.testing.assert_allclose(getattr(stock, name)().sel(year=years), values, rtol=1e-6)
    np.testing.assert_allclose(stock.stock_n[:, -1], expected["numbers_last_year"], rtol=1e-6)
    np.testing.assert_allclose(stock.harvest[:, -1], expected["f_last_year"], rtol=1e-6)

    stock.to_netcdf(tmp_path / "stock.nc")
    assert fl.load(tmp_path / "stock.nc").dataset.identical(stock.dataset)
    assert done.surveys.keys() == done.indices.keys()
    assert all(np.isfinite(values).any() for values in observed(done, done.surveys).values())


@pytest.mark.parametrize("case", SAM)
def test_the_uncertainty_of_sam(real, case):
    workspace, done, expected = real("sam", case)
    for key, name in {"ssb": "logssb", "f": "logfbar", "rec": "logR"}.items():
        cv = (done.standard_errors[key] / done.estimates[key]).values[-1]
        assert cv == pytest.approx(expected["sd_log_last_year"][name], rel=1e-6)
    np.testing.assert_allclose(done.survival_sd, [0, *expected["process_sd_logN_by_age"][1:]])
    ages = done.stock.ages.size
    keys = sam.saved_fit(*workspace.objects.values()).conf["keyLogFsta"][0].astype(int)
    states = np.r_[np.arange(ages), ages + keys]
    covariance = done.state_covariance
    np.testing.assert_allclose(
        np.diag(covariance), np.take(expected["covY_diagonal"], states), 1e-6
    )
    np.testing.assert_allclose(covariance[0], np.take(expected["covY_first_row"], states), 1e-6)
    assert done.sr is done.deviates is None
    assert any("random walk" in note for note in done.notes)


@pytest.mark.parametrize("case", SAM)
def test_observers_return_the_indices_that_sam_fitted(real, case):
    workspace, done, _ = real("sam", case)
    fit = sam.saved_fit(*workspace.objects.values())
    year, fleet, age = fit.data["aux"].T[:3].astype(int)
    for name, values in fitted(done).items():
        place = fit.fleet_names.index(name)
        rows = fleet == place + 1
        at = (year[rows] - done.stock.years[0], age[rows] - done.stock.ages[0])[: values.ndim]
        np.testing.assert_allclose(np.log(values[at]), fit.fitted[rows], atol=1e-8)
        if values.ndim > 1 and np.isnan(fit.data["weight"][rows]).all():
            np.testing.assert_allclose(done.surveys[name].sd, np.diag(fit.obs_cov[place]) ** 0.5)


def test_the_egg_survey_keeps_its_turn(real):
    survey = real("sam", "mackerel-2016")[1].surveys["SSB-egg-based-survey"]
    assert (survey.every, survey.every_from) == (3, 2016)


def test_observers_return_the_indices_that_wham_and_a4a_fitted(real):
    workspace, done, expected = real("wham", "yellowtail")
    printed = plain(member(workspace.objects["mod_1"], "rep", "pred_indices"))
    np.testing.assert_allclose(np.column_stack([*fitted(done).values()]), printed)
    assert done.deviates.sd == pytest.approx(expected["recruitment_sd"])
    assert not done.deviates.bias_correct
    assert np.log(done.sr.params["a"]) == pytest.approx(expected["mean_log_recruitment"])

    workspace, done, _ = real("a4a", "sole-north-sea")
    for name, values in fitted(done).items():
        printed = plain(member(workspace.objects["sol274fit"], "index", name)).squeeze().T
        np.testing.assert_allclose(values[-len(printed) :, : printed.shape[1]], printed, 1e-4)


def changed(workspace, change):
    """The assessment after a change to a copy of the file's objects."""
    workspace = copy.deepcopy(workspace)
    change(*workspace.objects.values())
    (reader,) = fits_in(workspace).values()
    return reader()


def put_in(item, route, values):
    part = member(item, *route.split("$"))
    part.value = np.ravel(values, order="F").astype(float)


S, P = 2e6, (1.5, -14.0)


@pytest.mark.parametrize(
    ("code", "p", "log_recruits"),
    [
        (1, P, P[0] + np.log(S) - np.exp(P[1]) * S),
        (2, P, P[0] + np.log(S) - np.log1p(np.exp(P[1]) * S)),
        (3, [16.0], 16.0),
        (61, (16.0, 15.0), 16 + np.log(S) - 15),
        (62, (16.0, 1.2), 16.0),
    ],
)
def test_the_curves_of_sam(real, code, p, log_recruits):
    workspace, _, expected = real("sam", "blue-whiting-2024")
    sd, rho = expected["process_sd_logN_by_age"][0], np.tanh(0.6) * (code == 62)
    for is_mean in (0, 1):

        def change(fit, is_mean=is_mean):
            put_in(fit, "conf$stockRecruitmentModelCode", code)
            put_in(fit, "conf$logNMeanAssumption", [is_mean, 0])
            put_in(fit, "pl$rec_pars", p)

        done = changed(workspace, change)
        median = log_recruits - is_mean * sd**2 / 2 / (1 - rho)
        assert np.log(done.sr.predict(S)) == pytest.approx(median)
        assert (done.deviates.rho, done.deviates.bias_correct) == (pytest.approx(rho), False)
        assert done.deviates.sd**2 * (1 - rho**2) == pytest.approx(sd**2)


def test_a_power_at_some_ages_and_a_fit_that_did_not_converge(real):
    workspace, before, _ = real("sam", "blue-whiting-2024")

    def change(fit):
        put_in(fit, "conf$keyQpow", [[-1] * 10, [0, 0] + [-1] * 8])
        put_in(fit, "pl$logQpow", np.log(1.3))
        put_in(fit, "opt$convergence", 1)

    done = changed(workspace, change)
    q = before.surveys["IBWSS"].catchability
    straight, bent = (fitted(one)["IBWSS"] for one in (before, done))
    np.testing.assert_allclose(bent[:, :2], q[:2] * (straight[:, :2] / q[:2]) ** 1.3)
    np.testing.assert_allclose(bent[:, 2:], straight[:, 2:])
    assert any("did not converge" in note for note in done.notes)


def test_sam_without_landed_fractions(real):
    workspace, before, _ = real("sam", "cod-north-sea-2015")
    done = changed(workspace, lambda fit: put_in(fit, "data$landFrac", []))
    np.testing.assert_allclose(before.stock.landings()[:-1], before.estimates["landings"])
    np.testing.assert_allclose(done.stock.landings(), before.stock.catch())
    assert any("taken as landed" in note for note in done.notes)


def test_the_curve_of_a4a_is_in_the_stocks_units(real):
    def change(fit, *_):
        model = member(fit, "pars", "stkmodel")
        model["srMod"].children[-1] = RObject([RObject("bevholt")])
        model["coefficients"].value = np.array([4.0, 2.0])
        model["coefficients"]["dimnames"].children[0].value = ("sraMod:1", "srbMod:1")

    workspace = real("a4a", "sole-north-sea")[0]
    scale = np.exp(member(workspace.objects["sol274fit"], "pars", "stkmodel", "centering").numbers)
    recruits = scale * np.exp(4) * (S / scale) / (np.exp(2) + S / scale)
    assert changed(workspace, change).sr.predict(S) == pytest.approx(recruits[0])


# A made-up population of three ages, fished by two fleets. Its matrices are (year, age).
YEARS, AGES = np.arange(2001, 2007), np.arange(1, 4)
RNG = np.random.default_rng(1)
N = RNG.uniform(500, 1500, (6, 3))
F = RNG.uniform(0.1, 0.3, (2, 6, 1)) * np.array([[[1, 0.5, 0.5]], [[0, 1, 1]]])
WEIGHT, MAT = RNG.uniform(1, 2, (3, 6, 3)), np.tile([0, 0.6, 1], (6, 1))
Z = F.sum(axis=0) + 0.2
SSB = (N * np.exp(-0.25 * Z) * MAT * WEIGHT[2]).sum(axis=1)
CAUGHT = N * F / Z * (1 - np.exp(-Z))
CATCH = (CAUGHT * WEIGHT[:2]).sum(axis=2)
FBAR = F.sum(axis=0)[:, 1:].mean(axis=1)


def to_r(r, value):
    """Nested dicts, arrays and text as R's lists, arrays and character vectors."""
    if isinstance(value, dict):
        return r.vector({name: to_r(r, part) for name, part in value.items()})
    if isinstance(value, bytes):
        return value
    value = np.asarray(value)
    if value.dtype.kind == "U":
        return r.strings(*value.ravel())
    return r.reals(value, dim=r.reals(value.shape)) if value.ndim > 1 else r.reals(value)


def flsam(r, stock_years=6, residuals=True):
    def quant(values, years=6, units="NA"):
        values = np.broadcast_to(values, np.broadcast(values, N).shape)[..., :years, :]
        areas = ["a", "b"] if values.ndim > 2 else ["unique"]
        return r.quant(values, units, age=AGES, year=YEARS[:years], area=areas)

    def slots(name, **values):
        return r.s4(name, {key.replace("_", "."): to_r(r, v) for key, v in values.items()})

    none, q = [-1] * 3, np.array([0.01, 0.02])
    control = slots(
        "FLSAM.control",
        fleets=r.limits(**{"catch a": 0, "catch b": 0, "trawl": 2}),
        range=r.limits(minfbar=2, maxfbar=3),
        states=[[0, 1, 1], [-1, 2, 2], none],
        catchabilities=[none, none, [0, 1, -1]],
        power_law_exps=[none] * 3,
        obs_vars=[[0] * 3, [-1, 0, 0], [1, 1, -1]],
        logN_vars=[0, 1, 1],
        plus_group=[1, 1, 1],
    )
    alive = N * np.exp(-0.4 * Z)
    survey = q * np.column_stack([alive[:, 0], alive[:, 1:].sum(axis=1)])
    logs = np.log(survey).ravel() + 0.1
    parts = {"logFpar": np.log(q), "logSdLogN": np.log([0.7, 0.1]), "logSdLogObs": [-2, -1]}
    parts |= {"missing": logs[2:3], "logssb": np.log(SSB), "logCatch": np.log(CATCH.sum(axis=0))}
    parts |= {f"{when}Log{what}": [0] * 3 for when in ("last", "beforeLast") for what in "NF"}
    names = [name for name, values in parts.items() for _ in values]
    table = {"year": YEARS.repeat(2), "fleet": ["trawl"] * 12, "age": [1, 2] * 6}
    fit = slots(
        "FLSAM",
        control=control,
        params={
            "name": names,
            "value": np.hstack([*parts.values()]),
            "std.dev": [0.1] * len(names),
        },
        rescov=np.diag(np.arange(1, 13) / 100),
        stock_n=quant(N),
        harvest=quant(F),
        residuals=table | {"log.obs": logs, "log.mdl": logs - 0.1} if residuals else {},
    )

    def stock(weight):
        values = {"m": 0.2, "mat": MAT, "stock_wt": weight, "m_spwn": 0.25, "harvest_spwn": 0.25}
        values |= {f"{fate}_wt": WEIGHT[:2] for fate in ("catch", "landings", "discards")}
        values |= {"catch_n": CAUGHT, "landings_n": 0.9 * CAUGHT, "stock_n": N, "harvest": F}
        return slots("FLStock", **{key: quant(v, stock_years) for key, v in values.items()})

    index = r.quant(np.exp(logs), age=[1, 2], year=YEARS)
    index = slots("FLIndex", index=index, range=r.limits(startf=0.3, endf=0.5))
    return {"other": stock(2 * WEIGHT[2]), "stock": stock(WEIGHT[2]), "trawl": index, "fit": fit}


def old_wham(r):
    q, sd = np.tile([0.1, 0.2, 0.3], (6, 1, 1)), np.full((6, 1), 0.3)
    survey = (q[:, 0] * N * np.exp(-0.5 * Z) * WEIGHT[0]).sum(axis=1, keepdims=True)
    data = {"mature": MAT, "waa": WEIGHT, "waa_pointer_ssb": 3, "waa_pointer_fleets": [1, 2]}
    data |= {"fracyr_SSB": [0.25] * 6, "Fbar_ages": [2, 3], "recruit_model": 3, "n_NAA_sigma": 2}
    data |= {"NAA_sigma_pointers": [1, 2, 2], "bias_correct_pe": 1, "bias_correct_oe": 1}
    data |= {"agg_indices": survey, "use_indices": sd / sd, "agg_index_sigma": sd}
    data |= {"fracyr_indices": 0.5 * sd / sd, "units_indices": 1, "waa_pointer_indices": 1}
    rep = {"NAA": N, "pred_NAA": N * np.exp(-0.2), "MAA": Z * 0 + 0.2, "FAA": F.swapaxes(0, 1)}
    rep |= {"SSB": SSB, "pred_catch": CATCH.T, "Fbar": FBAR, "QAA": q}
    rep |= {"log_SR_a": [1.0] * 6, "log_SR_b": [-6.0] * 6}
    names = ["log_FAA_tot"] * 18 + ["log_Fbar"] * 6 + ["log_NAA_rep"] * 18 + ["log_SSB"] * 6
    errors = np.arange(1, 49) / 100
    report = {"value": r.reals(0 * errors, names=r.strings(*names)), "sd": errors}
    return {
        "years": YEARS,
        "ages.lab": ["2", "3", "4+"],
        "input": {"data": data},
        "rep": rep,
        "opt": {"convergence": 0},
        "parList": {"log_NAA_sigma": np.log([0.6, 0.2]), "trans_NAA_rho": [0, np.arctanh(0.6)]},
        "sdrep": report | {"cov": np.diag(errors**2)},
    }


@pytest.mark.parametrize("residuals", [True, False])
@pytest.mark.parametrize("years", [6, 5])
def test_flsam_with_two_fleets(r, put, years, residuals):
    done = read(put("a.RData", r.rdata(**flsam(r, years, residuals))))
    np.testing.assert_allclose(done.stock.ssb(), SSB[:years])
    np.testing.assert_allclose(done.stock.landings(), 0.9 * CATCH.sum(axis=0)[:years])
    np.testing.assert_allclose(done.stock.fbar(), FBAR[:years])
    np.testing.assert_allclose(done.survival_sd, [0, 0.1, 0.1])
    assert done.checks["passed"].all()
    for fleet, f, weight in zip(done.fleets, F[:, :years], WEIGHT[:2, :years], strict=True):
        np.testing.assert_allclose(fleet.harvest(), f[-3:].mean(axis=0))
        np.testing.assert_allclose(fleet.landings_wt[1:], weight[-3:, 1:].mean(axis=0))

    own = (np.arange(1, 7) + 6 * (6 - years)) / 100
    share = F[0, years - 1, 1] / F[:, years - 1, 1].sum()
    older = share**2 * own[4] + (1 - share) ** 2 * own[5]
    np.testing.assert_allclose(np.diag(done.state_covariance), [*own[:4], older, older])
    index = done.indices["trawl"]
    assert np.mean(index.timing) == pytest.approx(0.4)
    assert int(index.index.isnull().sum()) == residuals  # one value there is the model's own
    ratios = index.index.values.T / fitted(done)["trawl"][:, :2]
    np.testing.assert_allclose(ratios[2:], np.exp(0.1))


def test_flsam_without_its_stock_says_what_to_save(r, put):
    with pytest.raises(fl.InputError, match=r"a\.rds: a: .*save\(stock, fit"):
        read(put("a.rds", r.rds(flsam(r)["fit"])))


def test_the_older_layout_of_wham(r, put):
    done = read(put("a.rds", r.rds(to_r(r, old_wham(r)))))
    assert done.checks["passed"].all()
    assert (done.f_is_fbar, done.stock.fbar_ages, len(done.fleets)) == (True, (3, 4), 2)
    assert done.sr.predict(500) == pytest.approx(np.e * 500 / (1 + np.exp(-6) * 500))
    assert done.sr.lag == 1
    process = done.deviates
    assert (process.sd, process.rho, process.start) == pytest.approx((0.75, 0.6, 0.2 + 0.75**2 / 2))
    assert process.bias_correct
    np.testing.assert_allclose(done.survival_sd, [0, 0.25, 0.25])
    np.testing.assert_allclose(done.standard_errors["ssb"], SSB * np.arange(43, 49) / 100)
    errors = np.diag(done.state_covariance) ** 0.5
    np.testing.assert_allclose(errors, [0.30, 0.36, 0.42, 0.06, 0.12, 0.18])
    mean = done.indices["index_1"].index
    np.testing.assert_allclose(fitted(done)["index_1"][-1], mean[-1] * np.exp(-(0.3**2) / 2))


def test_two_regions_of_wham_are_pooled(r, put):
    n, z = np.stack([N, N[::-1]]), F + 0.2
    spawners, caught = (n * np.exp(-0.25 * z)).sum(axis=0), n * F / z * (1 - np.exp(-z))
    fit = old_wham(r) | {"sdrep": {}}
    fit["input"]["data"] |= {"mature": MAT[None], "NAA_re_model": 0}
    fit["rep"] = {
        "NAA": n[None],
        "FAA": F,
        "annual_Ps": np.einsum("rya,rt->yart", np.exp(-z), [[0.9, 0.1], [0.3, 0.7]])[None],
        "pred_CAA": caught,
        "pred_catch": (caught * WEIGHT[:2]).sum(axis=2).T,
        "NAA_spawn": spawners[None],
        "SSB": (spawners * MAT * WEIGHT[2]).sum(axis=1, keepdims=True),
        "Fbar": F[..., 1:].mean(axis=2).T,
        "QAA": np.full((1, 6, 3), 0.1),
        "NAA_index": (n * np.exp(-0.5 * z))[None, :1],
    }
    done = read(put("a.rds", r.rds(to_r(r, fit))))
    assert done.checks["passed"].all()
    assert not done.f_is_fbar
    survivors = done.stock.stock_n * np.exp(-done.stock.z())
    np.testing.assert_allclose(survivors.T, (n * np.exp(-z)).sum(axis=0))
    in_one_region = 0.1 * (N * np.exp(-0.5 * z[0]) * WEIGHT[0])[-1].sum()
    assert fitted(done)["index_1"][-1] == pytest.approx(in_one_region * np.exp(-(0.3**2) / 2))
    assert any("pooled" in note for note in done.notes)


def test_fits_are_found_inside_lists(r, put):
    fit = to_r(r, old_wham(r))
    path = put("a.RData", r.rdata(base=fit, runs=r.vector({"retro": r.vector([fit, fit])})))
    assert list(fits_in(flr.Workspace(path))) == ["base", "runs$retro$[[1]]", "runs$retro$[[2]]"]
    assert fits_in(flr.Workspace(put("b.rds", r.rds(r.flstock())))) == {}


def test_the_limit_on_nesting(r, put):
    def nested(depth):
        return put("a.rds", r.rds(r.ints(19, 1) * (depth - 1) + r.reals([1])))

    assert fits_in(flr.Workspace(nested(MAX_DEPTH))) == {}
    with pytest.raises(fl.InputError, match=f"limit of {MAX_DEPTH}"):
        flr.Workspace(nested(MAX_DEPTH + 1))


def parts_in(item, depth=0):
    """The objects within one, down to the depth at which the readers look."""
    inside = [*item.children, *item.attributes.values()] if depth < 4 else []
    return [item, *(deeper for part in inside for deeper in parts_in(part, depth + 1))]


def damage(part, rng):
    values, kind = part.numbers.copy(), rng.integers(6)
    if kind < 2 and values.size:
        spoilt = rng.integers(values.size) if kind else slice(None)
        values[spoilt] = rng.choice([np.nan, np.inf, -1, 0, 0.5, 7, 1e9, -1e300])
        part.value = values
    elif kind == 2 and isinstance(part.value, np.ndarray | tuple | list):
        part.value = part.value[: rng.integers(len(part.value) + 1)]
    elif kind == 3:
        part.attributes = {}
    else:
        part.value = [None, ("text",), [RObject()], np.ones(2)][rng.integers(4)]


def survives(load):
    """Whether it was refused. Any other exception fails the test."""
    try:
        for reader in fits_in(load()).values():
            assert repr(reader())
    except fl.InputError:
        return True
    return False


def fuzz(workspace, rng, count):
    workspace, refused = copy.deepcopy(workspace), 0
    parts = [part for item in workspace.objects.values() for part in parts_in(item)]
    for _ in range(count):
        chosen = [
            (p, p.value, p.attributes) for p in rng.choice(parts, len(parts) // 80 + 1, False)
        ]
        for part, _, _ in chosen:
            damage(part, rng)
        refused += survives(lambda: workspace)
        for part, value, attributes in chosen:
            part.value, part.attributes = value, attributes
    return refused


@pytest.mark.parametrize(("program", "case"), [CASES[3], *CASES[-2:]])
def test_real_fits_with_missing_or_misshapen_parts(real, program, case):
    assert fuzz(real(program, case)[0], np.random.default_rng(1), 30)


@pytest.mark.parametrize("program", ["flsam", "wham"])
def test_damaged_files(r, put, program):
    content = r.rdata(**(flsam(r) if program == "flsam" else {"fit": to_r(r, old_wham(r))}))
    rng = np.random.default_rng(2)
    assert fuzz(flr.Workspace(put("a.RData", content)), rng, 30)
    for whole in (content, gzip.compress(content, mtime=0)):
        for _ in range(10):
            path = put("cut.RData", whole[: rng.integers(len(whole) - 1)])
            assert survives(lambda path=path: flr.Workspace(path))
            spoilt = np.frombuffer(whole, np.uint8).copy()
            spoilt[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
            survives(lambda spoilt=spoilt: flr.Workspace(put("a.RData", spoilt.tobytes())))
