"""The time and memory that reading a Stock Synthesis report takes.

Each report is read in a new process. The largest is then made longer, by repeating its last year
of forecast, to see that time grows in proportion. The script fails past 3 s or 500 MB.
"""

import gzip
import multiprocessing
import re
import resource
import sys
import tempfile
from pathlib import Path

from common import REFERENCE, best_times

from flpy.io.assessments import stock_synthesis

FOLDER = REFERENCE / "reference/assessments/ss3"
SECONDS, MEGABYTES = 3, 500


def measured(path: Path) -> tuple[float, float, float]:
    """Seconds for the first read, with its imports, and for a later one; and the peak in MB."""
    first, later = (best_times(lambda: stock_synthesis.read(path), repeats=n)[0] for n in (1, 2))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return first, later, peak / (1e6 if sys.platform == "darwin" else 1e3)


def longer(text: bytes, last: int, added: int) -> bytes:
    """A report in which each line about its last year is repeated for later ones."""
    year = re.compile(rb"(?<![\d.])%d(?![\d.])" % last)
    lines = []
    for line in text.splitlines(keepends=True):
        later = range(last + 1, last + 1 + added * bool(year.search(line)))
        lines += [line, *(year.sub(b"%d" % each, line) for each in later)]
    return b"".join(lines)


def in_new_process(path: Path, name: str) -> bool:
    """Print a report's row, and say whether it is past a limit."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        first, later, peak = pool.apply(measured, (path,))
    size = len(gzip.decompress(path.read_bytes())) / 1e6
    print(f"{name:<24}{size:7.1f}{first:10.2f}{later:10.2f}{later / size:10.3f}{peak:9.0f}")
    return first > SECONDS or peak > MEGABYTES


def main() -> int:
    print(f"{'report':<24}{'MB':>7}{'first, s':>10}{'later, s':>10}{'s per MB':>10}{'peak MB':>9}")
    paths = sorted(FOLDER.glob("*/Report.sso.gz"))
    failed = [in_new_process(path, path.parent.name) for path in paths]
    largest = max(paths, key=lambda path: len(gzip.decompress(path.read_bytes())))
    text = gzip.decompress(largest.read_bytes())
    years = stock_synthesis.read(largest).estimates["ssb"]["year"].values
    with tempfile.TemporaryDirectory() as folder:
        for times in (2, 4):
            path = Path(folder, "Report.sso.gz")
            path.write_bytes(gzip.compress(longer(text, years[-1], (times - 1) * years.size), 1))
            in_new_process(path, f"{largest.parent.name} x {times}")
    return any(failed)


if __name__ == "__main__":
    raise SystemExit(main())
