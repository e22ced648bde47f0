import numpy as np
import pytest

import flpy as fl

AGES, YEARS = np.arange(1, 8), np.arange(1991, 2021)
WEIGHT = np.array([0.1, 0.3, 0.6, 0.9, 1.2, 1.4, 1.6])
MATURE = np.array([0, 0.3, 0.8, 1, 1, 1, 1])


def simulate_stock(seed, catch_sd=0.2, survey_sd=0.25):
    """A true stock, the same without numbers or F and with noisy catches, and two surveys."""
    rng = np.random.default_rng(seed)
    effort = 0.3 + 0.2 * np.sin(np.arange(YEARS.size) / 4) + rng.uniform(0, 0.1, YEARS.size)
    f = np.outer(1 / (1 + np.exp(-np.log(19) * (AGES - 2.5) / 1.5)), effort)
    z = f + 0.2
    n = np.empty_like(f)
    n[:, 0] = 800 * np.exp(-0.4 * np.arange(7)) * rng.lognormal(0, 0.3, 7)
    for year in range(1, YEARS.size):
        survivors = n[:, year - 1] * np.exp(-z[:, year - 1])
        ssb = (n[:, year - 1] * np.exp(-0.25 * z[:, year - 1]) * WEIGHT * MATURE).sum()
        n[:, year] = [1100 * ssb / (350 + ssb) * rng.lognormal(0, 0.5), *survivors[:-1]]
        n[-1, year] += survivors[-1]
    caught = n * f / z * (1 - np.exp(-z))
    slots = {"m": 0.2, "mat": MATURE, "stock_wt": WEIGHT, "catch_wt": WEIGHT}
    slots |= {
        "m_spwn": 0.25,
        "harvest_spwn": 0.25,
        "fbar_ages": (3, 5),
        "ages": AGES,
        "years": YEARS,
    }
    truth = fl.Stock(stock_n=n, harvest=f, catch_n=caught, **slots)
    observed = fl.Stock(catch_n=caught * rng.lognormal(0, catch_sd, n.shape), **slots)
    trawl = 0.01 * (n * np.exp(-0.5 * z))[:5] * np.array([[0.5], [0.8], [1], [1], [1]])
    trawl = trawl * rng.lognormal(0, survey_sd, trawl.shape)
    eggs = 2 * truth.ssb().values * rng.lognormal(0, survey_sd, YEARS.size)
    surveys = {
        "trawl": fl.Index(trawl[:, 5:], ages=AGES[:5], years=YEARS[5:], timing=0.5),
        "eggs": fl.Index(eggs[::2], years=YEARS[::2], timing=0.25),
    }
    return truth, observed, surveys


@pytest.fixture(scope="session")
def simulated():
    return simulate_stock
