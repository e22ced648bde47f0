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
    year = re.compile(rb"(?<![\d.])%d(?!\d)" % last)
    lines = []
    for line in text.splitlines(keepends=True):
        later = range(last + 1, last + 1 + added * bool(year.search(line)))
        lines += [line, *(year.sub(b"%d" % each, line) for each in later)]
    return b"".join(lines)


def main() -> int:
    texts = {path.parent.name: path for path in sorted(FOLDER.glob("*/Report.sso.gz"))}
    sizes = {name: len(gzip.decompress(path.read_bytes())) for name, path in texts.items()}
    largest, failed = max(sizes, key=sizes.__getitem__), False
    print(f"{'report':<28}{'MB':>7}{'first, s':>10}{'later, s':>10}{'s per MB':>10}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        years = stock_synthesis.read(texts[largest]).estimates["ssb"]["year"].values
        cases = dict(texts)
        for times in (2, 4):
            name, path = f"{largest} x {times}", Path(folder, f"{times}.sso")
            text = gzip.decompress(texts[largest].read_bytes())
            sizes[name] = path.write_bytes(longer(text, years[-1], (times - 1) * years.size))
            cases[name] = path
        for name, path in cases.items():
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                first, later, peak = pool.apply(measured, (path,))
            size = sizes[name] / 1e6
            print(f"{name:<28}{size:7.1f}{first:10.2f}{later:10.2f}{later / size:10.3f}{peak:9.0f}")
            failed |= name in texts and (first > SECONDS or peak > MEGABYTES)
    return failed


if __name__ == "__main__":
    raise SystemExit(main())
