"""How an assessment's estimates change as years of data are taken away."""

from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.hints import Hinted
from flpy.core.storage import Saveable


class Retrospective(Hinted, Saveable):
    """The same model fitted with 0, 1, 2, ... years peeled off the end of the data."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def estimates(self) -> xr.Dataset:
        """Each quantity by peel and year."""
        return self._dataset.drop_vars("converged").copy(deep=True)

    @property
    def converged(self) -> pd.Series:
        """Whether each peel converged."""
        return self._dataset["converged"].to_series().astype(bool)

    @property
    def mohns_rho(self) -> pd.Series:
        """The mean over peels of (last estimate - full fit's) / full fit's (Mohn 1999).

        Peels that did not converge are left out, and so are years in which the full fit has 0.
        It is NaN if the full fit did not converge.
        """
        converged = self.converged.to_numpy()
        peels = np.flatnonzero(converged[1:] & converged[0]) + 1
        rho = {}
        for name, array in self._dataset.items():
            last, full = array.values[peels, -1 - peels], array.values[0, -1 - peels]
            changes = last[full != 0] / full[full != 0] - 1
            rho[name] = changes.mean() if changes.size else np.nan
        return pd.Series(rho, name="mohns_rho")

    def plot(self, *, ax: Any = None) -> Any:
        """Every peel of each quantity, with Mohn's rho."""
        from flpy.plots.assessment import plot_retrospective

        return plot_retrospective(self.estimates, self.mohns_rho, self.converged, ax=ax)

    def __repr__(self) -> str:
        rho = ", ".join(f"{name} {value:+.3f}" for name, value in self.mohns_rho.items())
        failed = self.converged.index[~self.converged].tolist()
        warning = f"; NOT CONVERGED: peels {failed}" if failed else ""
        return f"Retrospective of {self.converged.size - 1} peels. Mohn's rho: {rho}{warning}"

    def _to_tree(self) -> xr.DataTree:
        return xr.DataTree(self._dataset)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        return cls(tree.to_dataset())
