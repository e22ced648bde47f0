"""Time SAM on North Sea cod 2015, against SAM 0.12.0's own 1.5 s for a fit and 0.47 s for a refit.

python benchmarks/sam.py          a fit, a refit in the loop, and the growth with years
python benchmarks/sam.py --full   also an MSE of 1,000 replicates by 20 years, on two threads
"""

import argparse
import resource
import time
import warnings

import numpy as np
from common import REFERENCE, best_times

import flpy as fl

FOLDER = REFERENCE / "reference" / "assessments" / "sam" / "cod-north-sea-2015"
SAM_FIT, SAM_REFIT = 1.5, 0.47


def simulate(model: fl.assess.SAM, years: int, iters: int, threads: int) -> fl.Results:
    """ICES's rule, on an operating model that is conditioned on the saved fit."""
    done = fl.read_assessment(FOLDER / "fit.expected.Rdata")
    om = fl.OperatingModel.from_assessment(done, years=years, iters=iters)
    procedure = fl.Procedure(
        estimate=model, rule=fl.rules.HockeyStick(target=0.31, trigger=150_000)
    )
    return fl.simulate(om, procedure, seed=1, threads=threads, progress=False)


def main() -> None:
    """Print each time, with all set-up counted."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="run the MSE of 1,000 replicates")
    full = parser.parse_args().full
    warnings.simplefilter("ignore", fl.InputWarning)
    stock, surveys = fl.read_stock(FOLDER), fl.read_indices(FOLDER)
    model = fl.assess.SAM(FOLDER / "model.cfg")

    (fit,) = best_times(lambda: fl.assess.SAM(FOLDER / "model.cfg").fit(stock, surveys))
    print(f"Fit with standard errors: {1e3 * fit:.0f} ms, {SAM_FIT / fit:.0f} times SAM's speed")

    # The first decision is a fit from the starting values, and each later one a refit.
    short, long = best_times(
        lambda: simulate(model, 1, 25, 1), lambda: simulate(model, 11, 25, 1), repeats=3
    )
    refit = (long - short) / 250
    print(f"Refit in the loop: {1e3 * refit:.1f} ms, {SAM_REFIT / refit:.0f} times SAM's speed")

    for years in (25, 50, 100, 200):
        problem = model.fit(*repeated(stock, surveys, years)).solution
        (each,) = best_times(lambda problem=problem: problem.problem.minimise())
        count = problem.mode.evaluations
        print(
            f"{years} years: the search takes {1e3 * each:.0f} ms, or "
            f"{1e6 * each / count / years:.1f} us a year for each of {count} evaluations"
        )

    if full:
        start = time.perf_counter()
        run = simulate(model, 20, 1000, 2)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"MSE of 1,000 replicates by 20 years: {time.perf_counter() - start:.0f} s, "
            f"{memory:.2f} GB, {len(run.failures)} of 20,000 fits failed"
        )


def repeated(stock: fl.Stock, surveys: dict, count: int) -> tuple[fl.Stock, dict]:
    """Data of any length: the years 1992-2014, run forwards and backwards in turn."""
    turn = np.r_[1992:2014, 2014:1992:-1]
    source, years = turn[np.arange(count) % turn.size], np.arange(1990, 1990 + count)
    slots = ("catch_n", "catch_wt", "stock_wt", "m", "mat", "m_spwn", "harvest_spwn")
    longer = fl.Stock(
        **{name: getattr(stock, name).sel(year=source).assign_coords(year=years) for name in slots}
    )
    return longer, {
        name: fl.Index(one.index.sel(year=source).assign_coords(year=years), timing=one.timing)
        for name, one in surveys.items()
    }


if __name__ == "__main__":
    main()
