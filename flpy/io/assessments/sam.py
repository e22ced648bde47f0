"""A saved fit of SAM, the state-space assessment model of Nielsen and Berg (2014)."""

from dataclasses import replace

import numpy as np

from flpy.core.errors import Caution
from flpy.io.assessments.r_parts import Parts, by_name, member, plain
from flpy.io.r import flr
from flpy.io.r.stream import RObject
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form import common
from flpy.mse.common_form.sam import SavedFit, assessment


def is_fit(item: RObject) -> bool:
    """Whether an R object is a SAM fit."""
    return "sam" in item["class"].strings and bool(item.children)


def saved_fit(item: RObject) -> SavedFit:
    """The data, configuration and estimates of an R object of class ``sam``."""
    value, free = member(item, "sdrep", "value"), member(item, "opt", "par")
    names = np.array(free["names"].strings[: free.numbers.size])
    return SavedFit(
        Parts.of(item, "data"),
        Parts.of(item, "conf"),
        Parts.of(item, "pl"),
        member(item, "data")["fleetNames"].strings,
        [plain(matrix) for matrix in member(item, "rep", "obsCov").children],
        member(item, "rep", "predObs").numbers.copy(),
        by_name(value["names"].strings, value.numbers, member(item, "sdrep", "sd").numbers),
        plain(member(item, "sdrep", "covY")),
        {name: free.numbers[: names.size][names == name] for name in set(names.tolist())},
    )


def read(found: flr.Found, workspace: flr.Workspace) -> AcceptedAssessment:
    """The assessment in an R object of class ``sam``."""
    item, notes = found.item, [common.UNITS_ASSUMED]
    if Parts.of(item, "opt").number("convergence", 0):
        notes.append(Caution(f"The fit did not converge: {member(item, 'opt', 'message').text}."))
    elif not Parts.of(item, "sdrep").number("pdHess", 1):
        notes.append(Caution("The fit did not converge: its Hessian is not positive definite."))
    program = f"SAM {item['Version'].text}".strip()
    fit = saved_fit(item)
    return replace(assessment(fit, program, str(workspace.path), notes, name=found.name), saved=fit)
