"""The common form of a fit of ``fl.assess.SAM``."""

from dataclasses import replace
from typing import Any

from flpy.core.errors import Caution, InputError, held_warnings, warn
from flpy.mse.accepted import AcceptedAssessment
from flpy.mse.common_form.arrays import Arrays
from flpy.mse.common_form.sam import SavedFit, assessment

_SOURCE, _SAME_OBJECTIVE = "a fit of fl.assess.SAM", 1e-3


def is_sam_fit(given: Any) -> bool:
    """Whether it is one. The models are loaded only when this is asked."""
    from flpy.assess.sam.fit import SAMFit

    return isinstance(given, SAMFit)


def of_fit(fit: Any, iters: int | None = None, seed: int = 0) -> AcceptedAssessment:
    """As if SAM had saved it. With ``iters``, its stock and parameters are so many joint draws."""
    from flpy.assess.sam.arrays import by_parameter
    from flpy.assess.sam.fit import arrays_of, draws_of

    groups, stock, notes = arrays_of(fit), fit.stock, fit.notes
    names = groups["other"]["fleet_names"].tolist()
    saved = SavedFit(
        Arrays("data", groups["data"]),
        Arrays("conf", groups["conf"]),
        Arrays("pl", groups["pl"]),
        names,
        [groups["obs_cov"][f"fleet{row}"] for row in range(len(names))],
        groups["other"]["fitted"],
        {name: (logs, errors) for name, (logs, errors) in groups["reported"].items()},
        groups["other"]["last_cov"],
        groups["estimated"],
    )
    if not fit.converged:
        notes.append(Caution("The fit did not converge, so nothing should rest on it."))
        warn(str(notes[-1]))
    elif iters is not None and (whole := _with_solution(fit, saved)) is not None:
        drawn, parameters = draws_of(whole, iters, seed)
        values = by_parameter(whole.solution.problem, parameters.to_numpy().T)
        saved.drawn = drawn, Arrays("pl", values)
    settings = {
        name: getattr(stock, name) for name in ("name", "description", "units", "ssb_units")
    }
    done = assessment(saved, "SAM", _SOURCE, notes, **settings)
    # SAM's own indices of one number are of all ages, but these may be of some.
    spans = zip(names, saved.data["minAgePerFleet"], saved.data["maxAgePerFleet"], strict=True)
    observers: dict[str, Any] = dict(done.observers)
    for name, first, last in spans:
        if name in observers and done.indices[name].is_biomass and first >= 0:
            ages = max(int(first), int(stock.ages[0])), min(int(last), int(stock.ages[-1]))
            observers[name] = replace(observers[name], ages=ages)
    surveys = {name: observers[name] for name in done.surveys}
    return replace(done, saved=saved, observers=observers, surveys=surveys)


def _with_solution(fit: Any, saved: SavedFit) -> Any:
    """The fit; or if it was loaded from a file, the same found again. None if it cannot be."""
    from flpy.assess.sam.saved import refit

    try:
        _ = fit.solution
    except InputError:
        with held_warnings():
            again = refit(saved, fit.stock, _SOURCE)
        is_same = again.converged and abs(again.objective - fit.objective) < _SAME_OBJECTIVE
        return again if is_same else None
    return fit
