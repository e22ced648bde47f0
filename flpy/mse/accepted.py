"""A stock's accepted assessment, in one form whatever program made it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import labels
from flpy.core.checks import Check, table
from flpy.core.container import labels_of
from flpy.core.errors import InputError
from flpy.core.fleet import Fleet
from flpy.core.hints import Hinted
from flpy.core.index import Index
from flpy.core.stock import Stock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flpy.assess.sam.fit import SAMFit
    from flpy.population.recruitment.curve import StockRecruit

#: The relative difference from a printed value that rounding in the file cannot explain.
_AGREES = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AcceptedAssessment(Hinted):
    """What an assessment program estimated for a stock. ``fl.read_assessment`` gives one.

    Attributes
    ----------
    program, source
        The program with its version, and the file.
    stock
        The estimated stock, to the last year of data. Its ``ssb()`` and ``catch()``, added over all
        but ``year``, are the source's SSB and dead catch.
    future
        That stock with the years of the source's own forecast, ready to project; or None.
    fleets
        The fleets as they will fish, ready for ``fleets=``. A source with only one may give none.
    indices, surveys
        By name: the real indices, and the observers that continue them in a simulation.
    observers
        Of a SAM fit, all that it was fitted to: ``surveys`` and those that have ended, in its
        order, and ``catch_n``. Each reports the real past. They become ``om.surveys``.
    sr
        The source's stock-recruit curve; None if it has none that can be projected.
    deviates
        The source's variation about that curve, as a process such as ``fl.AR1``; or None.
    refpts
        The reference points that the source printed, in its own units: any of ``fmsy``, ``bmsy``,
        ``msy``, ``b0``, ``r0`` and others. An F is in the measure of ``estimates["f"]``,
        but is never a ratio.
    estimates, standard_errors
        By name, series by year as the source printed them, with any forecast years: ``ssb``,
        ``rec``, ``f`` and ``catch``, and maybe ``landings`` and ``biomass``. Each has ``units``,
        and a ``long_name`` that says what it measures. The errors may also have ``b0``, and
        ``depletion``, which is the last year's SSB over ``b0``.
    f_is_fbar
        Whether ``estimates["f"]`` is the stock's Fbar, and not an exploitation rate or the like.
    state_covariance
        The covariance of the last year's log numbers at age and then its log F at age; or None.
    survival_sd
        By age, the standard deviation of the process error in log numbers; or None.
    notes
        What had to be assumed, what the file left out, and what flpy cannot represent.
    saved
        A SAM fit's own data, configuration and parameters, for ``refit``; otherwise None.

    Examples
    --------
    >>> done = fl.read_assessment("Report.sso")  # doctest: +SKIP
    >>> om = fl.OperatingModel.from_assessment(done, years=30, iters=500)  # doctest: +SKIP
    """

    program: str
    source: str
    stock: Stock
    estimates: Mapping[str, xr.DataArray]
    standard_errors: Mapping[str, xr.DataArray] = field(default_factory=dict)
    future: Stock | None = None
    fleets: Sequence[Fleet] = field(default_factory=list)
    indices: Mapping[str, Index] = field(default_factory=dict)
    surveys: Mapping[str, Callable] = field(default_factory=dict)
    observers: Mapping[str, Callable] = field(default_factory=dict)
    sr: "StockRecruit | None" = None
    deviates: object = None
    refpts: Mapping[str, float] = field(default_factory=dict)
    f_is_fbar: bool = False
    state_covariance: np.ndarray | None = None
    survival_sd: xr.DataArray | None = None
    notes: Sequence[str] = ()
    saved: Any = None

    @cached_property
    def _checks(self) -> list[Check]:
        rebuilt = {"ssb": ("SSB", self.stock.ssb), "catch": ("catch", self.stock.catch)}
        return [self._compared(name, *rebuilt[name]) for name in rebuilt if name in self.estimates]

    def _compared(self, name: str, shown: str, rebuild: Callable[[], xr.DataArray]) -> Check:
        ours = rebuild()
        ours = ours.sum([d for d in ours.dims if d not in ("year", "iter")], skipna=False)
        ours, theirs = xr.align(ours, self.estimates[name].dropna("year"))
        ours = ours.median("iter") if "iter" in ours.dims else ours
        scale = np.maximum(np.abs(theirs.values), 1e-6 * np.abs(theirs.values).max(initial=1e-300))
        miss = np.nan_to_num(np.abs(ours.values - theirs.values) / scale, nan=np.inf)
        title = f"numbers give the source's {shown}"
        if not miss.size:
            return Check(title, "it printed none", True)
        years, worst = theirs["year"].values, np.argmax(miss)
        return Check(
            title,
            f"within {miss[worst]:.1e}",
            bool(miss[worst] <= _AGREES),
            f"The {shown} rebuilt from the numbers at age is not what {self.program} printed in "
            f"{labels.describe(years[miss > _AGREES])}. In {years[worst]} it is "
            f"{ours.values[worst]:.6g}, against {theirs.values[worst]:.6g}.",
            "The model may use a feature that flpy lacks; see the assessment's notes. Results will "
            "be out by as much.",
        )

    @property
    def checks(self) -> pd.DataFrame:
        """Whether the stock gives the SSB and catch that were printed, as in ``Stock.checks``."""
        return table(source=self._checks)

    def refit(self) -> "SAMFit":
        """Fit ``fl.assess.SAM`` to a SAM fit's saved data and configuration.

        The search begins at the default starting values. Parameters that were held stay held.
        """
        from flpy.assess.sam.saved import refit

        if self.saved is None:
            raise InputError(
                f"Only a fit saved by SAM itself can be fitted again, and {self.source} is from "
                f"{self.program}. To fit a model to its data, use "
                "fl.assess.SAM().fit(done.stock, done.indices)."
            )
        return refit(self.saved, self.stock, self.source)

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw SSB, recruits, F and catch as the source printed them, with any 95% intervals."""
        from flpy.plots.assessment import plot_accepted

        heading = f"Estimates of {self.program}" + ", with 95% intervals" * bool(
            self.standard_errors
        )
        last = int(self.stock.years[-1])
        return plot_accepted(self.estimates, self.standard_errors, last, heading, ax=ax)

    def __repr__(self) -> str:
        stock, f = self.stock, self.estimates.get("f")
        extents = [f"{d}s {labels.describe(v)}" for d, v in labels_of(stock).items() if d != "iter"]
        parts = {
            "source": self.source,
            "stock": "; ".join(extents),
            "SSB": f"in {stock.ssb_units}",
            "F": "" if f is None else f.attrs.get("long_name", ""),
            "indices": ", ".join(self.indices),
            "recruitment": "no curve" if self.sr is None else repr(self.sr).splitlines()[0],
            "refpts": ", ".join(f"{name} {value:.4g}" for name, value in self.refpts.items()),
            "rebuilt": ", ".join(f"{c.name.split()[-1]} {c.value}" for c in self._checks),
        }
        lines = [f"  {key:<12} {text}" for key, text in parts.items() if text]
        lines += [
            fill(n, 100, initial_indent=f"  {'note':<13}", subsequent_indent=" " * 15)
            for n in self.notes
        ]
        return "\n".join([f"Assessment by {self.program}", *lines])


def source_checks(done: AcceptedAssessment) -> list[Check]:
    """The comparisons with what the source printed."""
    return done._checks  # noqa: SLF001
