"""One full search for pollack, and optionally the whole data-limited study.

python benchmarks/tuning.py [--full] [--threads N]
"""

import argparse
import time

from common import REFERENCE

import flpy as fl
from flpy.studies import Options
from flpy.studies.data_limited.draws import Draws
from flpy.studies.data_limited.scenario import Scenario
from flpy.studies.data_limited.searches import WITHOUT_CAPS, Searcher

# Fischer et al. (2022), Figure 9h, pollack after the one-way history.
AUTHORS_FITNESS = -0.40407


def one_search(threads: int | None) -> None:
    """Population 100, 500 replicates and 50 years, on the authors' random numbers."""
    life = fl.LifeHistory.builtin("pol")
    scenario, fresh = (Scenario(life, "one-way", Draws(seed)) for seed in (1, 2))
    options = Options(threads=threads, progress=False)
    Searcher(scenario, fresh, options, 4, 1)("9f", WITHOUT_CAPS, "MSY-PA")
    start = time.perf_counter()
    fl.simulate(scenario.om, scenario.procedures["9f"], metrics=fl.tuning.fischer_metrics())
    alone, start, cpu = time.perf_counter() - start, time.perf_counter(), time.process_time()
    found = Searcher(scenario, fresh, options)("9f", WITHOUT_CAPS, "MSY-PA")
    wall, cpu, count = time.perf_counter() - start, time.process_time() - cpu, len(found.candidates)
    print(found)
    print(f"Search: {wall:.1f} s ({cpu:.1f} s of CPU); the aim is under 30 s on two cores.")
    pace = alone * count / wall
    print(f"{wall / count * 1e3:.1f} ms a candidate, {pace:.1f} times as fast as a lone run.")
    fitness = found.scores.loc["fitness", "search"]
    assert fitness >= AUTHORS_FITNESS, f"fitness {fitness:.4f}; the authors' is {AUTHORS_FITNESS}"


def whole_study(threads: int | None) -> None:
    """All 29 stocks, with every search of Figures 8 and 9."""
    start, data = time.perf_counter(), REFERENCE / "studies" / "data-limited"
    outcome = fl.studies.run("data-limited", data=data, full=True, threads=threads, progress=False)
    print(f"--full: {(time.perf_counter() - start) / 60:.1f} minutes; the aim is under 30.")
    missed = [row for row in outcome.comparison if row.reproducible and not row.within]
    print(f"{len(missed)} of {len(outcome.comparison)} comparisons that can hold are missed.")
    for row in missed:
        print(f"  {row.quantity}: {row.flpy:.5g} against {row.published:.5g}. {row.note}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="also run the whole study")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    one_search(arguments.threads)
    if arguments.full:
        whole_study(arguments.threads)


if __name__ == "__main__":
    main()
