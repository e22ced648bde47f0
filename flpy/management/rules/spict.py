"""ICES's advice rule for stocks that are assessed with SPiCT."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from flpy.assess.spict.forecast import QUANTITIES, Fractiles, Outlook
from flpy.core.errors import InputError
from flpy.engine.advice import Advice, Catch
from flpy.management.rules.base import Rule
from flpy.management.view import View


@dataclass(frozen=True, kw_only=True, eq=False)
class SPiCTFractile(Fractiles, Rule):
    """A fractile of the catch that SPiCT predicts under a hockey-stick rule.

    F is FMSY times min(1, B / (trigger BMSY)), and 0 if B is below ``blim`` times BMSY, where B is
    the biomass at the start of the advice year. Until then F stays at its last estimate. The rule
    is that of Mildenberger et al. (2022), and the defaults are ICES's. It needs
    ``estimate=fl.assess.SPiCT()``.

    Parameters
    ----------
    catch
        The fractile of the predicted catch. For all three fractiles, below 0.5 is precautionary.
    b_bmsy
        The fractile of B / BMSY that is compared with ``trigger`` and ``blim``.
    f_fmsy
        F is cut as if the last F / FMSY were at 1 minus this fractile.
    trigger, blim
        As shares of BMSY. 0 leaves either out.

    Examples
    --------
    >>> import flpy as fl
    >>> procedure = fl.Procedure(estimate=fl.assess.SPiCT(n=2), rule=SPiCTFractile(catch=0.25))
    """

    name: ClassVar[str] = "spict_fractile"

    def plot(self, stock: Any = None, **options: Any) -> Any:
        """The hockey stick. It is relative to the model's own MSY levels, so needs no stock."""
        from flpy.plots.spict import plot_hockey_stick

        return plot_hockey_stick(self.share_of_fmsy, max(1.5, 1.5 * self.trigger), **options)

    def __call__(self, view: View) -> Advice:
        """The advice."""
        if not hasattr(view, "outlook"):
            raise InputError(
                "SPiCTFractile needs estimate=fl.assess.SPiCT(), with its reference points. "
                "For other estimators there is fl.rules.Fractile."
            )
        if view.outlook.shape[:-1] != (len(QUANTITIES),):  # every lane's estimator raised
            return Catch(np.full(view.lanes, np.nan))
        steps = round(1 / np.nanmax(view.euler_step))
        outlook = Outlook(view.outlook, view.outlook_covariance, steps)
        with np.errstate(all="ignore"):  # a failed lane may hold anything
            return Catch(self.catch_for(outlook, view.advice_year - view.data_year - 1))
