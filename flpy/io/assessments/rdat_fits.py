"""ASAP and BAM results, from an .rdat file or from the same list saved in an R workspace."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from flpy.core.errors import InputError
from flpy.io.assessments import asap, bam, rdat
from flpy.io.assessments.rdat_record import Record
from flpy.io.r.stream import RObject
from flpy.mse.accepted import AcceptedAssessment


def _is_fit(record: Record) -> bool:
    return "parms" in record and ("t.series" in record or "fleet.FAA" in record)


def _assessment(record: Record, source: str, path: Path | None = None) -> AcceptedAssessment:
    try:
        with np.errstate(all="ignore"):
            if record["info"]["program"].text.startswith("ASAP") or "fleet.FAA" in record:
                return asap.read(record.spanning(), source, path)
            if "t.series" in record or "a.series" in record:
                return bam.read(record.spanning(), source)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    raise InputError(
        f"{source} holds an R list, but not the results of ASAP or BAM: it has neither fleet.FAA "
        "nor t.series."
    )


def read(path: Path) -> AcceptedAssessment:
    """The assessment in an .rdat file, plain or gzipped, or in a folder that holds one."""
    file = rdat.find(path) if path.is_dir() else path
    if file is None:
        raise InputError(f"{path} holds no .rdat file.")
    return _assessment(Record(rdat.parse(file)), str(file), file)


def fits_in(
    workspace: Mapping[str, RObject], source: str = ""
) -> dict[str, Callable[[], AcceptedAssessment]]:
    """By name, a function that reads each ASAP or BAM list in a workspace from ``source``.

    Those within another list are found too, as ``outer$inner``.
    """
    records = {name: Record(item) for name, item in workspace.items()}
    for name, item in workspace.items():
        records |= {f"{name}${key}": Record(part) for key, part in item.items()}
    return {
        name: partial(_assessment, record, source or name)
        for name, record in records.items()
        if _is_fit(record)
    }
