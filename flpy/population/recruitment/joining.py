"""Joining the iterations of several stock-recruit curves, which may differ in their model."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from flpy.population.recruitment import models
from flpy.population.recruitment.mixture import Candidate


class Contents(NamedTuple):
    """What a curve holds: its candidates, its parameters, and any data and residuals."""

    candidates: list[Candidate]
    params: xr.Dataset
    fit: xr.Dataset | None


def joined(parts: Sequence[Contents], *, may_mix: bool) -> Contents:
    """All the parts' iterations, numbered from 1. A user's own function does not mix."""
    listed = list(parts[0].candidates)
    for one in (one for part in parts for one in part.candidates if may_mix):
        listed += [one] * (one not in listed)
    params = _stacked([_among(part, listed) if len(listed) > 1 else part.params for part in parts])
    fits = [_with_sample_sd(part.fit) for part in parts if part.fit is not None]
    fit = _stacked(fits) if fits else None
    if fit is not None and len(listed) > 1:
        fit = fit.assign_attrs(settings=json.dumps({"candidates": listed}))
    return Contents(listed, params, fit)


def _among(part: Contents, listed: list[Candidate]) -> xr.Dataset:
    """A part's parameters as those of a mixture of these curves."""
    wanted = models.lookup("+".join(one["model"] for one in listed)).parameters
    params = xr.Dataset(dict.fromkeys(wanted, 0.0) | dict(part.params))
    places = np.array([listed.index(one) for one in part.candidates], float)
    return params.assign(curve=params["curve"].copy(data=places[params["curve"].astype(int)]))


def _with_sample_sd(fit: xr.Dataset) -> xr.Dataset:
    """A file of release 0.1.0 has none."""
    sd = (fit["residuals"] ** 2).mean("year") ** 0.5
    return fit if "sample_sd" in fit else fit.assign(sample_sd=sd)


def _stacked(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    unlabelled = [part.drop_vars("iter", errors="ignore") for part in parts]
    expanded = [part if "iter" in part.dims else part.expand_dims("iter") for part in unlabelled]
    whole = xr.concat(expanded, "iter", data_vars="all", join="exact").transpose(..., "iter")
    return whole.assign_coords(iter=np.arange(1, whole.sizes["iter"] + 1))
