"""From the authors' own files to the tables that a study reads.

Each module here is named after its study. ``inputs(files)`` and any ``checks(files)`` take the
paths of the files of that role, by their paths in their repositories, and return tables by file
name. ``STAND_IN`` says what the study does without the files, and any ``NOTE`` what its report
must say of them.
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from flpy.core.errors import warn
from flpy.datasets.originals import Original, UnavailableError, known_files, obtain
from flpy.report.outcome import Outcome
from flpy.studies._folder import DataFolder

#: The caption of an outcome's note on what it had to do without.
LACKING = "The authors' files"


@dataclass(frozen=True)
class Source:
    """A study's tables, if any; with where they came from, and what was lacking."""

    data: DataFolder | None = None
    origin: str = ""
    lacking: str = ""

    def describe(self, outcome: Outcome) -> Outcome:
        """The outcome, saying so."""
        if self.origin:
            outcome = replace(outcome, assumptions={"Source": self.origin, **outcome.assumptions})
        if not self.lacking:
            return outcome
        how = "with a simulated history" if self.data is None else "without some checks"
        return replace(
            outcome,
            title=f"{outcome.title}, {how}",
            summary=f"{self.lacking}\n\n{outcome.summary}",
            notes={**outcome.notes, LACKING: self.lacking},
        )


def files_of(study: str) -> list[Original]:
    """The authors' files that a study uses."""
    return [file for file in known_files().values() if file.study == study]


@contextmanager
def converted(study: str, simulated: bool, progress: bool | None) -> Iterator[Source]:
    """A study's tables, in a temporary folder. If its files cannot be had, that is warned of."""
    files = files_of(study)
    if not files:
        yield Source()
        return
    recipe = importlib.import_module(f"{__name__}.{study.replace('-', '_')}")
    if simulated:
        yield Source(lacking=f"As asked, the authors' files are not used. {recipe.STAND_IN}")
        return
    paths: dict[str, dict[str, Path]] = {}
    lacking = ""
    try:
        for role in ("input", "check"):
            paths[role] = {f.path: obtain(f, progress=progress) for f in files if f.role == role}
    except UnavailableError as error:
        instead = "The study has all its inputs, but is compared with fewer of their results."
        lacking = (
            f"The authors' files could not be had. {instead if paths else recipe.STAND_IN} "
            f"{error.reason} For a machine with no network, run 'flpy datasets {study} --to DIR' "
            "on another, and give that folder in the environment variable FLPY_DATA."
        )
        warn(lacking)
    if not paths:
        yield Source(lacking=lacking)
        return
    tables = recipe.inputs(paths["input"])
    if paths.get("check"):
        tables |= recipe.checks(paths["check"])
    used = dict.fromkeys(f"{f.repo} (commit {f.commit[:7]})" for f in files if f.role in paths)
    origin = f"The authors' files on GitHub: {', '.join(used)}. {getattr(recipe, 'NOTE', '')}"
    with TemporaryDirectory(prefix="flpy-") as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, name), index=False)
        yield Source(DataFolder(folder), origin.strip() if used else "", lacking)
