"""Find the assessments in an R file."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from flpy.core.errors import InputError
from flpy.io.assessments import a4a, flsam, sam, wham
from flpy.io.contents import blaming
from flpy.io.r import flr
from flpy.io.r.stream import RObject
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form.common import distinct

#: How many lists deep a fit is looked for.
MAX_DEPTH = 8
_READERS = (sam, flsam, a4a, wham)


def _walk(objects: dict[str, RObject]) -> Iterator[tuple[flr.Found, Callable]]:
    pending: list[tuple[tuple[str, ...], RObject]]
    pending = [((name,), item) for name, item in reversed(objects.items())]
    seen: set[int] = set()
    while pending:
        route, item = pending.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if reader := next((reader for reader in _READERS if reader.is_fit(item)), None):
            yield flr.Found(route, item, route[-1]), reader.read
        elif len(route) < MAX_DEPTH:
            inside = reversed([*item.items(), *item.attributes.items()])
            pending += [
                ((*route, n), part) for n, part in inside if part.children or part.attributes
            ]


def _read(read: Callable, workspace: flr.Workspace, fit: flr.Found) -> AcceptedAssessment:
    with blaming(workspace.path), blaming("$".join(fit.route)), np.errstate(all="ignore"):
        try:
            return read(fit, workspace)
        except InputError:
            raise
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            # Each part is checked as it is taken, but not every way in which two can disagree.
            raise InputError(f"its parts do not fit together ({error}).") from error


def fits_in(workspace: flr.Workspace) -> dict[str, Callable[[], AcceptedAssessment]]:
    """The SAM, FLSAM, a4a and WHAM fits in an R file, each as a function that reads it.

    A fit's name is R's path to it, such as ``fit`` or ``retro$[[2]]``. An .rds file's object has
    the name of the file.
    """
    found = list(_walk(workspace.objects))
    names = distinct(["$".join(fit.route) for fit, _ in found])
    readers = (partial(_read, read, workspace, fit) for fit, read in found)
    return dict(zip(names, readers, strict=True))
