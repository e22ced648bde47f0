"""The HTML report."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from flpy.core.errors import unknown
from flpy.core.files import replacing
from flpy.report.outcome import Outcome
from flpy.results.run import Results


def write_report(
    run: Results,
    path: str | os.PathLike[str],
    *,
    title: str = "Management strategy evaluation",
    **contents: Any,
) -> Path:
    """Write one HTML page that compares a run's procedures, and needs no other file or network.

    ``contents`` are those of ``fl.studies.Outcome``: ``summary``, ``metrics``, ``descriptions``,
    ``assumptions``, ``comparison``, ``tables``, ``figures``, ``notes``, ``limits``, ``advice``,
    ``checks`` and ``robustness``.
    """
    known = [field.name for field in dataclasses.fields(Outcome) if field.name != "results"]
    for name in contents:
        if name not in known:
            raise unknown("option of the report", name, known)
    with replacing(path) as scratch:
        page = Outcome(title=title, results=run, **contents).to_html()
        scratch.write_bytes(page.encode("utf-8", "replace"))
    return Path(path)
