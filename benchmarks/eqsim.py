"""North Sea saithe's bootstrap and long-term run, against EqSim's time for the same job."""

import json
import time
import warnings

import numpy as np
from common import REFERENCE

import flpy as fl

FOLDER = REFERENCE / "reference" / "advice"
#: CPU seconds of msy 0.1.19 on one core of an AMD EPYC: 5.9 for the bootstrap and 62 for the run.
EQSIM = 67.9


def job(stock: fl.Stock) -> fl.StochasticBRP:
    """1,000 iterations, 40 targets and 200 years, from the stock to the points."""
    sr = fl.StockRecruit.fit(stock, ["ricker", "segreg"]).bootstrap(1000, seed=1)
    options = {"f_cv": 0.24, "f_phi": 0.42, "fbar": np.linspace(0, 1.2, 40)}
    return fl.StochasticBRP(stock, sr, blim=106_000, seed=1, threads=1, **options)


def main() -> None:
    warnings.simplefilter("ignore", fl.InputWarning)
    stock = fl.read_stock(FOLDER / "saithe-2013.csv", fbar_ages=(3, 6))
    times = []
    for _ in range(10):
        start = time.process_time()
        points = job(stock)
        times.append(time.process_time() - start)
    usual = float(np.median(times[1:]))
    print(f"First call, which also imports modules and loads kernels: {times[0]:.2f} CPU seconds")
    print(f"Later calls: median {usual:.3f}, best {min(times):.3f}")
    print(f"EqSim takes {EQSIM:.0f}: {EQSIM / usual:.0f} times the median\n")
    case = json.loads((FOLDER / "expected.json").read_text())["eqsim"]["saithe"]
    print(f"{'':<11} {'published':>10} {'flpy':>10}")
    for name, value in case["runs"]["constant F"]["expected"].items():
        form = "10,.0f" if value > 999 else "10.3f"
        print(f"{name:<11} {value:{form}} {getattr(points, name):{form}}")


if __name__ == "__main__":
    main()
