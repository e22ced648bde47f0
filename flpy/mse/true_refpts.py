"""An operating model's own reference points."""

import difflib
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from flpy.core import labels
from flpy.core.checks import Check, warn_of_failures
from flpy.core.errors import InputError, check_range, unknown, warn
from flpy.engine.lanes import Lanes
from flpy.engine.model import Model
from flpy.kernels.compile import Array
from flpy.population.equilibrium.brp import BRP
from flpy.population.equilibrium.checks import NO_FMSY, refpt_checks
from flpy.population.equilibrium.pulses import equilibrium_in
from flpy.population.equilibrium.structured import StructuredEquilibrium
from flpy.population.plausibility import stated_refpt_checks
from flpy.population.recruitment.checks import blim_check, break_point
from flpy.population.recruitment.models import scaled
from flpy.population.stocks import about

_FROM_BRP = {
    "fmsy": ("msy", "harvest"),
    "bmsy": ("msy", "ssb"),
    "msy": ("msy", "yield"),
    "b0": ("virgin", "ssb"),
    "r0": ("virgin", "rec"),
}
OWN_NAMES = (*_FROM_BRP, "blim")
_USUAL_NAMES = (*OWN_NAMES, "flim", "fmey", "bmey", "ssb0", "hmsy", "umsy")


class ReferencePoints(Mapping[str, Any]):
    """Looks each point up when asked, since most runs never need the equilibrium."""

    def __init__(self, model: Model, stated: Mapping[str, Array]) -> None:
        self._model, self.stated = model, stated
        self._stated_checks = stated_refpt_checks(stated, model.schedule)
        warn_of_failures(self._stated_checks)

    def checks(self) -> list[Check]:
        """Whether the data support the points."""
        blim = [] if "blim" in self.stated else self._blim[1]
        return self._stated_checks + self._points[1] + blim

    @cached_property
    def _points(self) -> tuple[dict[str, Array], list[Check]]:
        model, past = self._model, self._model.schedule.past
        first = model.schedule.conditions(model.years[0], Lanes.of(model.iters))
        curve = model.curve, model.parameters
        if model.mean_deviate is not None:
            curve = scaled(*curve, model.mean_deviate)
        equilibrium = equilibrium_in(first, *curve)
        points = equilibrium.msy()
        used = points._replace(**{n: v for n, v in self.stated.items() if n in points._fields})
        checks = refpt_checks(used, *curve, past("ssb"), past("fbar"), model.max_fbar)
        if isinstance(equilibrium, StructuredEquilibrium) and "fmsy" not in self.stated:
            checks += equilibrium.checks()
        with about(model.name):
            warn_of_failures(check for check in checks if check.name != NO_FMSY)
        return points._asdict() | {"r0": points.b0 / equilibrium.spr0}, checks

    @cached_property
    def _blim(self) -> tuple[Array, list[Check]]:
        ssb, rec = (self._model.schedule.past(name) for name in ("ssb", "rec"))
        lowest, lag = np.fmin.reduce(ssb, axis=0), self._model.lag
        found = break_point(ssb[: max(len(ssb) - lag, 0)], rec[lag:])
        checks = [blim_check(float(np.median(lowest)), found)]
        with about(self._model.name):
            warn_of_failures(checks)
        return lowest, checks

    def array(self, name: str) -> Array:
        """One value for each iteration, or one for all."""
        if name in self.stated:
            return self.stated[name]
        if name == "blim":
            return self._blim[0]
        if name not in _FROM_BRP:
            raise unknown("reference point", name, self)
        return self._points[0][name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*OWN_NAMES, *self.stated]))

    def __len__(self) -> int:
        return len({*OWN_NAMES, *self.stated})

    def __contains__(self, name: object) -> bool:
        return any(name == known for known in self)

    def __getitem__(self, name: str) -> Any:
        values = self.array(name)
        if values.size == 1:
            return float(values[0])
        return xr.DataArray(values.copy(), {"iter": self._model.iters}, name=name)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"refpts is a dict: write refpts[{name!r}].")

    def __repr__(self) -> str:
        lines = []
        for name, value in self.items():
            middle = float(np.median(value))
            shown = f"{middle:,.0f}" if middle > 999 else f"{middle:.4g}"
            lines.append(f"  {name:<8} {shown}{' (median)' if np.ndim(value) else ''}")
        note = " of the whole stock; Fbar is that of stock.collapse()"
        return "\n".join(["Reference points" + note * bool(self._model.schedule.parts), *lines])


def check_refpts(refpts: Mapping[str, Any] | BRP) -> dict[str, xr.DataArray]:
    """The points that a user states, each a number or by iteration."""
    if isinstance(refpts, BRP):
        table = refpts.refpts
        refpts = {
            n: table.sel(refpt=row, quantity=column) for n, (row, column) in _FROM_BRP.items()
        }
    if not isinstance(refpts, Mapping):
        raise InputError('refpts must be a dict such as {"blim": 200_000}, or an fl.BRP.')
    stated = {name: labels.labelled(name, value, ("iter",)) for name, value in refpts.items()}
    for name, value in stated.items():
        plain = str(name).lower().replace("_", "")
        if plain != name and plain in OWN_NAMES:
            raise InputError(f"Write the reference point {name!r} as {plain!r}.")
        is_near = len(plain) < 6 and difflib.get_close_matches(plain, OWN_NAMES, 1, 0.75)
        if is_near and plain not in _USUAL_NAMES:
            warn(f"Is the reference point {name!r} misspelt? The usual are {', '.join(OWN_NAMES)}.")
        check_range(f"The reference point {name}", value.values, 0)
        if value.dims not in ((), ("iter",)):
            raise InputError(f"The reference point {name} may vary only by iter.")
    return stated
