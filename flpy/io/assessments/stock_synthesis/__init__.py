"""The report of a Stock Synthesis run, from version 3.24 on."""

import re
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from flpy.core.errors import InputError

if TYPE_CHECKING:
    from flpy.mse.accepted import AcceptedAssessment

_VERSION = re.compile(rb"(?:#|SS-)V3\.\d")
# The program's other files start with its version too.
_REPORT = re.compile(rb"Control_File:.*(?:Convergence_Level:|KeyWords)", re.DOTALL)


def find(path: Path) -> Path | None:
    """The report, if the path is one, plain or gzipped, or is a folder that holds one."""
    if not path.is_dir():
        return path if _is_report(path) else None
    try:
        files = sorted(file for file in path.iterdir() if ".sso" in file.name.lower())
    except OSError:
        return None
    usual = [file for file in files if file.name.lower() in ("report.sso", "report.sso.gz")]
    found = [*filter(_is_report, usual)][:1] or [*filter(_is_report, files)]
    if len(found) > 1:
        names = ", ".join(file.name for file in found[:5])
        raise InputError(f"{path} holds several Stock Synthesis reports ({names}). Name one.")
    return found[0] if found else None


def _is_report(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(8192)
        if start.startswith(b"\x1f\x8b"):
            start = zlib.decompressobj(wbits=31).decompress(start, 8192)
    except (OSError, zlib.error):
        return False
    start = start.replace(b"\0", b"")  # UTF-16
    return bool(_VERSION.search(start[:500]) and _REPORT.search(start))


def read(path: Path) -> "AcceptedAssessment":
    """The assessment in a report, or in the folder that holds it."""
    from flpy.io.assessments.stock_synthesis.assessment import assessment

    if (file := find(path)) is None:
        raise InputError(f"{path} is not a Stock Synthesis report (Report.sso), and holds none.")
    return assessment(file)
