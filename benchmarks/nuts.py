"""Effective draws per second on the BASA posterior, beside NumPyro's.

    python benchmarks/nuts.py [FOLDER]

FOLDER holds the Prince William Sound data; without it a simulated history is used. NumPyro and JAX
must be installed. Both samplers get a dense metric that starts at the Hessian, the same warm-up and
target acceptance, and doubles. Times are processor seconds, and leave out compiling.
"""

import sys
import time
from importlib.util import find_spec

import numpy as np

import flpy as fl
from flpy.assess import chain, diagnostics
from flpy.assess.basa.data import tables_of

SETTINGS = chain.Settings(draws=1000, warmup=200, target_accept=0.9, max_depth=10)
CHAINS = 4


def jax_potential(data, problem):
    """BASA's negative log posterior on the unbounded scale, written again in JAX."""
    import jax
    import jax.numpy as jnp
    from jax.scipy import stats

    jax.config.update("jax_enable_x64", True)
    raw = tables_of(data)
    d = {name: np.nan_to_num(values) for name, values in raw.items()}
    d = {name: np.pad(v, ((0, 0), (3, 0))) if v.ndim == 2 else v for name, v in d.items()}
    years, ages = len(data.years), np.arange(10)
    oldest = np.minimum(5 + np.arange(years + 1), 9)
    occupied = ages <= oldest[:, None]
    adult = occupied[:-1] & (ages >= 3)
    gillnet, pound, weight = d["gillnet_catch_millions"], d["pound_catch_millions"], d["weight_g"]
    fold = np.minimum(ages, oldest[:-1, None])[:, :, None] == ages
    spring = np.einsum("ya,yab->yb", gillnet + 0.75 * pound, fold)
    autumn = np.einsum("ya,yab->yb", d["food_bait_catch_millions"], fold)
    removed = gillnet + np.where(np.arange(years) == 0, 0.75, 1)[:, None] * pound
    died = np.isin(data.years, (1992, 1993))
    free = np.flatnonzero(np.isin(problem.all_names, problem.names))
    lower, upper = (bound[free] for bound in problem.bounds)
    sizes = np.cumsum([len(parameter.names) for parameter in problem.parameters])

    def floor(x):
        return jnp.where(x >= 0.01, x, 0.01 / (2 - jnp.minimum(x, 0.01) / 0.01))

    def composition(series, amounts):
        year, age = np.nonzero((d[f"{series}_proportion"] > 0) & adult)
        observed = d[f"{series}_proportion"][year, age]
        expected = amounts[year, age] / amounts.sum(axis=1)[year]
        return jnp.sum(d[f"{series}_ess"][year] * observed * jnp.log(observed / expected))

    def index(name, expected, variance):
        seen = np.flatnonzero(~np.isnan(raw[name]))
        variance = jnp.broadcast_to(variance, (years,))[seen]
        return (
            jnp.sum(jnp.log(variance) + jnp.log(raw[name][seen] / expected[seen]) ** 2 / variance)
            / 2
        )

    def numbers(p, selectivity):
        young = p["die_off_young"] * died + p["vhsv"] * d["vhsv_prevalence"]
        old = p["die_off_old"] * died + p["ich_early"] * d["ich_prevalence_early"]
        old += p["ich_late"] * d["ich_prevalence_late"]
        extra = young[:, None] * np.isin(ages, (3, 4)) + old[:, None] * (ages >= 5)
        survival = 1 - floor(1 - jnp.exp(-0.125 - extra))
        survival *= jnp.exp(-(p["plusgroup_m"] - 0.25) / 2 * (ages == 9))
        recruits = jnp.exp(6.2 + p["deviation"])

        def year(n, row):
            recruit, s, w, tonnes, first, second, alive = row
            n = n.at[0].set(recruit)
            seine = selectivity * n * tonnes / jnp.sum(selectivity * n * w)
            left = ((n - seine - first) * s - second) * s
            return floor(jnp.roll(left, 1).at[9].add(left[9])) * alive, (n, seine)

        start = jnp.zeros(10).at[1:6].set(jnp.exp(p["log_initial_n"]))
        rows = (recruits, survival, weight, d["seine_yield_t"], spring, autumn, occupied[1:])
        return jax.lax.scan(year, start, rows)[1]

    def potential(u):
        x = jnp.zeros(sizes[-1]).at[free].set(lower + (upper - lower) * jax.nn.sigmoid(u))
        parts = zip(problem.parameters, jnp.split(x, sizes[:-1]), strict=True)
        p = {parameter.name: jnp.squeeze(part) for parameter, part in parts}
        mat = jnp.asarray(1.0 * (ages >= 3)).at[3:5].multiply(p["maturity_4"])
        mat = mat.at[3].multiply(p["maturity_ratio"])
        selectivity = jax.nn.sigmoid(p["slope"] * (ages - p["a50"])) * (ages >= 3)
        n, seine = numbers(p, selectivity)
        biomass, spawners = (mat * n * weight).sum(1), floor(mat * (n - seine - removed)) * adult
        eggs = 1e-6 * d["female_fraction"] * (spawners * d["fecundity_eggs"]).sum(1)
        milt = (
            (1 - d["female_fraction"]) * (spawners * weight).sum(1) / jnp.exp(p["log_milt_scale"])
        )
        value = composition("seine", selectivity * n) + composition("spawner", mat * n)
        value += index("eggs_trillions", eggs, d["eggs_cv"] ** 2 + 0.16)
        value += index("acoustic_adfg_t", biomass * jnp.exp(p["log_q_adfg"]), p["sd_adfg"] ** 2)
        variance = d["acoustic_pwssc_cv"] ** 2 + p["sd_pwssc"] ** 2
        value += index("acoustic_pwssc_t", biomass * jnp.exp(p["log_q_pwssc"]), variance)
        value += index("milt_mile_days", milt, p["sd_milt"] ** 2)
        seen, size = np.flatnonzero(~np.isnan(raw["aerial_age1_schools"])), p["aerial_size"]
        chance = size / (size + n[seen, 1] * jnp.exp(p["log_q_aerial"]))
        value -= stats.nbinom.logpmf(raw["aerial_age1_schools"][seen], size, chance).sum()
        value -= stats.beta.logpdf(p["maturity_ratio"], 9, 11) + stats.beta.logpdf(
            p["maturity_4"], 18, 2
        )
        for name, mean, sd in (("milt", 0.33, 0.1), ("adfg", 0.3, 0.08), ("pwssc", 0.32, 0.08)):
            if f"sd_{name}" in problem.names:  # a survey with no data has no parameters
                value -= stats.norm.logpdf(p[f"sd_{name}"], mean, sd)
        stretch = np.log(upper - lower) + jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
        return value - stretch.sum()

    return potential


def numpyro_chains(potential, start, chains):
    """Draws (chain, draw, parameter), and the seconds taken once compiled."""
    import jax
    from numpyro.infer.hmc import hmc

    # NumPyro's own adaptation would replace the Hessian with a worse metric from 200 draws.
    init, step = hmc(potential, algo="NUTS")
    states = [
        init(
            start.mode.u,
            SETTINGS.warmup,
            step_size=start.step,
            inverse_mass_matrix=start.covariance,
            dense_mass=True,
            adapt_mass_matrix=False,
            target_accept_prob=SETTINGS.target_accept,
            rng_key=jax.random.PRNGKey(seed),
        )
        for seed in range(chains)
    ]

    def run(state):
        length = SETTINGS.warmup + SETTINGS.draws
        return jax.lax.scan(lambda s, _: (step(s), s.z), state, length=length)[1]

    compiled = jax.jit(run).lower(states[0]).compile()
    began = time.process_time()
    draws = np.array([compiled(state)[SETTINGS.warmup :] for state in states])
    return draws, time.process_time() - began


def flpy_chains(problem, chains):
    """As ``numpyro_chains``; the time includes the search for the mode and its Hessian."""
    chain.run(problem, chain.cold_start(problem), SETTINGS, np.random.default_rng(0))
    began = time.process_time()
    start = chain.cold_start(problem)
    rngs = [np.random.default_rng(seed) for seed in range(chains)]
    draws = np.array([chain.run(problem, start, SETTINGS, rng).positions for rng in rngs])
    return draws, time.process_time() - began


def main():
    if not find_spec("numpyro"):
        print("NumPyro is not installed, so there is nothing to compare with.")
        return
    import jax

    if len(sys.argv) > 1:
        data = fl.assess.BASAData.read(sys.argv[1])
    else:
        from flpy.studies.pws_herring import simulated_data

        data = simulated_data()
    problem = fl.assess.BASA()._fitter().problem(data)
    potential, start = jax_potential(data, problem), chain.cold_start(problem)
    for u in (problem.start, start.mode.u + 0.05):
        theirs = jax.jit(jax.value_and_grad(potential))(u)
        for mine, other in zip(problem.evaluate(u, jacobian=True), theirs, strict=True):
            np.testing.assert_allclose(mine, other, rtol=1e-7, atol=1e-7)
    runs = {
        "flpy": flpy_chains(problem, CHAINS),
        "NumPyro": numpyro_chains(potential, start, CHAINS),
    }
    rates, errors = {}, []
    for name, (draws, seconds) in runs.items():
        sizes = diagnostics.ess_bulk(draws)
        rates[name] = np.array([sizes.min(), np.median(sizes)]) / seconds
        errors.append(draws.var(axis=(0, 1)) / sizes)
        print(
            f"{name:8} {seconds / CHAINS:6.3f} s for {SETTINGS.warmup} + {SETTINGS.draws} draws; "
            f"effective draws a second: worst parameter {rates[name][0]:.0f}, "
            f"median {rates[name][1]:.0f}; largest R-hat {diagnostics.rhat(draws).max():.3f}"
        )
    worst, median = rates["flpy"] / rates["NumPyro"]
    print(f"flpy / NumPyro: {worst:.1f} for the worst parameter, {median:.1f} for the median")
    gaps = np.subtract(*(draws.mean(axis=(0, 1)) for draws, _ in runs.values()))
    largest = np.abs(gaps / np.sqrt(sum(errors))).max()
    print(f"The posterior means differ by at most {largest:.1f} Monte Carlo standard errors")
    assert largest < 4.5


if __name__ == "__main__":
    main()
