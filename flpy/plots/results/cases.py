"""A run of one stock as a flat list of cases, which is how figures and the report see it."""

import re
from collections.abc import Mapping
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.plots import words
from flpy.plots.spread import quantiles
from flpy.results import cases

RISK_LIMIT = 0.05  # ICES's, on the yearly probability that SSB is below Blim
_REFERENCE_LINES = {"ssb": ("blim", "bmsy"), "fbar": ("fmsy",)}


class Run(Protocol):
    """What figures and the report read of ``fl.Results``."""

    def __getattr__(self, name: str) -> Any:
        """``dataset``, ``history``, ``refpts``, ``settings`` and the other properties."""

    def __getitem__(self, name: str) -> xr.DataArray: ...
    def scores(self, metrics: Any = None) -> xr.Dataset: ...
    def by_iteration(self, metrics: Any = None) -> xr.DataArray: ...
    def sel(self, **labels: Any) -> Self: ...


def default_axes(
    table: pd.DataFrame, better: Mapping[str, str], units: Mapping[str, str]
) -> tuple[str, str]:
    """A cost and a benefit to trade off: a risk where one varies, against the first gain."""
    varied = table.columns[table.nunique() > 1].tolist()
    names = varied if len(varied) > 1 else table.columns.tolist()
    gain = next((name for name in names if better.get(name) == "higher"), names[0])
    others = [name for name in names if name != gain] or names
    costs = [name for name in others if better.get(name) == "lower"]
    risks = [name for name in costs if units.get(name) == "probability"]
    return ([name for name in costs if "risk" in name] or risks or costs or others)[0], gain


class Cases:
    """Each operating model with each procedure and candidate, numbered as ``performance`` is.

    Attributes
    ----------
    oms, labels, families
        For each case: its operating model, its procedure with any grid values, and that without.
    parts
        What the stock is divided into, such as "seasons and areas"; blank for a plain stock.
    """

    def __init__(self, run: Run) -> None:
        self.run, self._dataset, inputs = run, run.dataset, run.inputs
        self._history, self._refpts = run.history, run.refpts
        self.oms = cases.names_of(self._dataset, inputs, "om").astype(str)
        self.labels = cases.procedure_labels(self._dataset, inputs).astype(str)
        family = "family" if "family" in self._dataset.coords else "procedure"
        self.families = cases.names_of(self._dataset, inputs, family).astype(str)
        self._dims, self._shape = cases.dims(self._dataset), cases.shape(self._dataset)
        self.parts = _parts(inputs, cases.chosen_stock(self._dataset))

    def __len__(self) -> int:
        return self.labels.size

    def by_om(self) -> dict[str, np.ndarray]:
        """The numbers of each operating model's cases."""
        return {om: np.flatnonzero(self.oms == om) for om in dict.fromkeys(self.oms.tolist())}

    def name(self, case: int, between: str = ", ") -> str:
        """A case's procedure, after its operating model if there are several."""
        several = self.oms[0] != self.oms[-1]
        return f"{self.oms[case]}{between}{self.labels[case]}" if several else self.labels[case]

    def labels_of(self, dimension: str) -> list[Any]:
        """The fleets, areas or seasons that the kept series are by."""
        is_kept = any(dimension in self._dataset[name].coords for name in self.run.series)
        is_part = is_kept and dimension not in cases.grid_names(self._dataset)
        return np.ravel(self._dataset[dimension].values).tolist() if is_part else []

    def collapsed(self, label: str) -> str:
        """The label of an F, which for a structured stock is that of the collapsed stock."""
        return f"{label}, collapsed over {self.parts}" if self.parts else label

    def yearly(self) -> list[str]:
        """The kept series that have one number for each year and iteration."""
        return [name for name in self.run.series if self._dataset[name].ndim == len(self._dims) + 2]

    def main_series(self) -> list[str]:
        """SSB, catch and F, or whichever were kept in their place."""
        kept = self.yearly()
        return [name for name in ("ssb", "catch", "fbar") if name in kept] or kept[:3]

    def _of(self, array: xr.DataArray, case: int) -> xr.Variable:
        place = dict(zip(self._dims, np.unravel_index(case, self._shape), strict=True))
        return array.variable.isel(place, missing_dims="ignore")

    def projected(self, name: str, case: int) -> np.ndarray:
        """A series, (year, iter)."""
        return self._of(self.run[name], case).values.astype(float)

    def by_part(self, name: str, case: int) -> np.ndarray:
        """A series by fleet, area or season, (part, year, iter), even if one part was selected."""
        values = self.projected(name, case)
        return values.reshape(-1, *values.shape[-2:])

    def advice_kinds(self, case: int) -> set[str]:
        """What the advice measured in any year: catch, landings, fbar and so on."""
        return set(self._of(self._dataset["advice_kind"], case).values.item().split(" or "))

    def past(self, name: str, case: int, **part: Any) -> tuple[np.ndarray, np.ndarray]:
        """The years before the projection, and the median in each of a series or a part of it."""
        if name not in self._history:
            return np.empty(0, int), np.empty(0)
        years, past = self._history["year"].values, self._history[name]
        past = past.sel({d: label for d, label in part.items() if d in past.dims})
        middle = quantiles(self._of(past, case).values.reshape(years.size, -1))[2]
        begun = np.cumsum(~np.isnan(middle)) > 0
        return years[begun], middle[begun]

    def refpt(self, name: str, case: int) -> np.ndarray:
        """A reference point, for each iteration or for all; NaN where there is none."""
        return np.atleast_1d(self._of(self._refpts[name], case).values)

    def reference_lines(self, name: str, case: int) -> dict[str, float]:
        """The medians of the reference points that exist for a series, by printed name."""
        points = _REFERENCE_LINES.get(name, ())
        lines = {key: quantiles(self.refpt(key, case)[None])[2, 0] for key in points}
        return {words.quantity(key): float(y) for key, y in lines.items() if np.isfinite(y)}

    def status(self, case: int) -> np.ndarray | None:
        """SSB / BMSY and F / FMSY, (2, year, iter); None if the run cannot give them."""
        points = [self.refpt(name, case) for name in ("bmsy", "fmsy")]
        if not {"ssb", "fbar"} <= set(self.run.series) or not all((p > 0).any() for p in points):
            return None
        pairs = zip(("ssb", "fbar"), points, strict=True)
        return np.stack([self.projected(n, case) / np.where(p > 0, p, np.nan) for n, p in pairs])

    def risk(self, case: int) -> np.ndarray | None:
        """The share of iterations with SSB below Blim in each year; None if it cannot be had."""
        blim = self.refpt("blim", case)
        if "ssb" not in self._dataset or not np.isfinite(blim).all():
            return None
        ssb = self.projected("ssb", case)
        return np.where(np.isnan(ssb), np.nan, ssb < blim).mean(axis=-1)

    def is_closed(self, case: int) -> bool:
        """Whether nothing is caught after the first year, whose catch may have been agreed."""
        if "catch" not in self._dataset:
            return False
        catch = self._of(self._dataset["catch"], case).values
        return not catch[min(1, len(catch) - 1) :].any()

    def title(self, name: str) -> tuple[str, str]:
        """A series' short name and its units."""
        text = "Fishing mortality" if name == "fbar" else words.quantity(name)
        text = "F of the collapsed stock" if name == "fbar" and self.parts else text
        return text, words.units(self.run[name].attrs.get("units", ""))


def _parts(inputs: xr.Dataset, stock: str) -> str:
    # No series is by unit, so only the operating models' own words tell of a stock's sexes.
    start = rf"^  stock +{re.escape(stock) or '.*'}, ages (.*)"
    lines = re.findall(start, "\n".join(inputs["om_description"].values), re.MULTILINE)
    found = [name for name in ("units", "seasons", "areas") if f"; {name} " in "".join(lines)]
    return words.listing(found) if found else ""
