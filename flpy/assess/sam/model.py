"""The settings of SAM."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flpy.assess.model import StockModel, fit_problem
from flpy.assess.sam import config as configuration
from flpy.assess.sam.data import checked_tags, checked_weights
from flpy.assess.sam.fit import SAMFit
from flpy.assess.sam.fitter import SAMFitter
from flpy.core.errors import InputError, brief
from flpy.kernels.compile import Array


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SAM(StockModel):
    """The state-space assessment model of Nielsen and Berg (2014) and Berg and Nielsen (2016).

    Log F at age follows correlated random walks, and survival and recruitment have process error.
    The states are integrated out by the Laplace approximation. This is an independent
    implementation, which reads SAM's configuration and gives its negative log-likelihood.

    ``fit(stock, indices)`` returns a ``SAMFit``. Its estimates are ``ssb``, ``fbar``, ``rec``,
    ``catch``, ``biomass``, ``stock_n`` and ``harvest``, in the stock's units. Its parameters have
    SAM's names and scales.

    Parameters
    ----------
    config
        SAM's configuration file, or a dict of its keys. Rows are for the catch, then the indices in
        their order, then any tags. A key that is left out takes its default.
    fixed, start
        Values at which parameters are held, or from which the search starts. Name one element, as
        ``{"logSdLogN[1]": -5}``, or give all of a parameter's with NaN for those to leave alone.
    weights
        For ``"catch"`` or an index, by name: a number, a dict by year, a DataFrame of years by ages
        or a DataArray. A weight divides the variance, or with ``fixVarToWeight`` is the variance.
        ``"cv"`` takes them from the index's own cv.
    tags
        Tagging data: a DataFrame or a file, or a list of them, with SAM's columns ``ReleaseY``,
        ``RecaptureY``, ``Yearclass``, ``Nscan``, ``R``, ``r`` and ``Type``.
    **keys
        Keys that replace those of ``config``, such as ``corFlag=0``.

    Examples
    --------
    >>> model = SAM("model.cfg", stockRecruitmentModelCode=2)  # doctest: +SKIP
    >>> model.fit(fl.read_stock("data"), fl.read_indices("data")).estimates["ssb"]  # doctest: +SKIP
    """

    config: Mapping[str, np.ndarray]
    fixed: Mapping[str, Array]
    start: Mapping[str, Array]
    weights: Mapping[str, Any]
    tags: Array | None
    source: str = field(init=False)

    def __init__(
        self,
        config: Any = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        weights: Mapping[str, Any] | None = None,
        tags: Any = None,
        **keys: Any,
    ) -> None:
        source = "The configuration"
        if isinstance(config, str | os.PathLike):
            source, config = str(config), configuration.read(config)
        for name, given in {
            "config": config,
            "fixed": fixed,
            "start": start,
            "weights": weights,
        }.items():
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name} must be a dict, not {brief(given)}.")
        kept = {key: value for key, value in (config or {}).items() if key not in keys}
        vars(self).update(
            config=configuration.checked(kept, source) | configuration.checked(keys, "SAM"),
            fixed=_values("fixed", fixed or {}),
            start=_values("start", start or {}),
            weights={name: checked_weights(name, w) for name, w in (weights or {}).items()},
            tags=None if tags is None else checked_tags(tags),
            source=source,
        )

    def _fitter(self) -> SAMFitter:
        return SAMFitter(self)

    def fit(self, stock: Any, indices: Any = None) -> SAMFit:
        """Fit to a stock's catch at age and to indices of abundance. Warns if any check fails."""
        fitter = self._fitter()
        return SAMFit.of(fit_problem(fitter, fitter.problem(stock, indices), stock))

    def __repr__(self) -> str:
        named = {name: getattr(self, name) for name in ("config", "fixed", "start", "weights")}
        parts = [
            f"{name}=<{', '.join(given) if len(given) < 9 else f'{len(given)} keys'}>"
            for name, given in named.items()
            if given
        ]
        parts += [] if self.tags is None else [f"tags=<{len(self.tags)} rows>"]
        return f"SAM({', '.join(parts)})"


def _values(what: str, given: Mapping[str, Any]) -> dict[str, Array]:
    try:
        values = {str(name): np.array(value, float) for name, value in given.items()}
    except (TypeError, ValueError):
        values = {"": np.array(np.inf)}
    if any(np.isinf(value).any() for value in values.values()):
        raise InputError(f"{what} must give finite numbers by name, and not {brief(given)}.")
    return values
