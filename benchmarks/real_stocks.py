"""``flpy mse`` on every assessed stock of the reference catalogue, as a table to be read.

    python benchmarks/real_stocks.py [TABLE.csv [flags of flpy mse]]

The script fails if the command crashes, or if a round trip is out by over 1% with no failed check.
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from common import REFERENCE

from flpy.cli import main
from flpy.io.r.flr import Workspace
from flpy.report.outcome import Outcome

FOLDER = REFERENCE / "reference" / "catalogue"
ICES = FOLDER / "files/laurieKell/icesdata/data/icesdata.RData"
ROUND_TRIP, FROM_F = (
    "round trip returns the last catch and landings",
    "numbers and F give the last catch",
)


def commands() -> Iterator[tuple[str, list[Any]]]:
    """Each stock's name, and the arguments that read it."""
    yield "ple4", [REFERENCE / "reference/flr/data/ple4.RData"]
    catalogue = pd.read_csv(FOLDER / "catalogue.csv", index_col="name", keep_default_na=False)
    for name, row in catalogue[catalogue["assessed"]].iterrows():
        table, path = FOLDER / "tables" / name / "stock.csv", FOLDER / "files" / row.repo / row.path
        if table.exists():
            yield name, [table, "--collapse", "--fbar-ages", *row.fbar_ages.split("-")]
        elif path != ICES:
            yield name, [path, *(["--name", row.object] if row.object else [])]
    for route, _ in Workspace(ICES).of_kind("stock"):
        yield route[-1], [ICES, "--name", route[-1]]


def run(arguments: list[Any]) -> Outcome | str:
    """What the command found, or why it refused."""
    errors = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Outcome, "write", autospec=True, side_effect=Outcome.write) as write,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(errors),
    ):
        status = main(["mse", "--out", folder, *map(str, arguments)])
    return errors.getvalue().splitlines()[-1] if status else write.call_args.args[0]


def row_of(outcome: Any) -> dict[str, Any]:
    """The round trip, the reference points beside the past, two catches, and the failed checks."""
    checks, points, past = outcome.checks, outcome.results.refpts, outcome.results.history

    def ratios(check: str, count: int) -> list[float]:
        found = re.findall(r"\d+\.\d+", checks["value"].get(check, ""))
        return [*map(float, found), np.nan, np.nan][:count]

    scores = outcome.robustness.sel(procedure="ICES hockey stick").catch[:, -10:]
    catches = scores.mean(["year", "iter"]).values / float(past.catch.max())
    return {
        **dict(zip(("trip catch", "trip landings"), ratios(ROUND_TRIP, 2), strict=True)),
        "N, F / catch": ratios(FROM_F, 1)[0],
        "lowest SSB": float(past.ssb.min()),
        "highest SSB": float(past.ssb.max()),
        **{name: float(points[name].median()) for name in ("blim", "bmsy", "fmsy")},
        "lowest F": float(past.fbar.min()),
        "highest F": float(past.fbar.max()),
        "catch / highest": catches[0],
        "recent / highest": catches[1],
        "failed": "; ".join(checks.index[~checks["passed"]]),
    }


def survey(target: str | None = None, *flags: str) -> int:
    warnings.simplefilter("ignore")
    rows = {}
    for name, arguments in commands():
        found = run([*arguments, *flags])
        rows[name] = {"refused": found} if isinstance(found, str) else row_of(found)
        print(name, file=sys.stderr, flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    if target:
        table.to_csv(target, index_label="stock")
    print(table.to_string(float_format=lambda x: f"{x:,.0f}" if x > 99 else f"{x:.3f}", na_rep=""))
    failed = table["failed"].dropna()
    print(f"\n{len(failed)} of {len(table)} stocks ran; {(failed == '').sum()} pass every check.")
    print(failed.str.split("; ").explode().value_counts().drop("", errors="ignore").to_string())
    is_out = (table[["trip catch", "trip landings"]] - 1).abs().max(axis=1) > 0.0105
    return int((is_out & ~table["failed"].str.contains(ROUND_TRIP, na=False)).any())


if __name__ == "__main__":
    raise SystemExit(survey(*sys.argv[1:]))
