"""The results of a simulation."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError, unknown
from flpy.core.storage import Saveable
from flpy.mse.catalogue import known_series
from flpy.mse.job import per_iteration
from flpy.mse.metrics.base import Trajectories, as_metrics
from flpy.mse.operating_model import OperatingModel
from flpy.mse.procedure import Procedure

_PAST = ("ssb", "biomass", "rec", "fbar", "catch", "landings", "discards")


def background(
    oms: Mapping[str, OperatingModel],
    procedures: Mapping[str, Procedure],
    by_om: bool,
    failures: Mapping[str, np.ndarray],
) -> dict[str, xr.Dataset]:
    """The past, the reference points, the failures and a description of the inputs."""
    series = known_series(oms.values())

    def past(om: OperatingModel) -> xr.Dataset:
        schedule = om._model.schedule
        arrays = {}
        for name in _PAST:
            attrs = {"long_name": series[name].meaning, "units": series[name].units}
            array = xr.DataArray(schedule.past(name), dims=("year", "iter"), attrs=attrs)
            single = array.sizes["iter"] == 1
            arrays[name] = (
                array.squeeze("iter") if single else array.assign_coords(iter=om._model.iters)
            )
        return xr.Dataset(arrays, {"year": np.array(schedule.past_years)})

    def joined(parts: list[xr.Dataset]) -> xr.Dataset:
        if not by_om:
            return parts[0]
        index = pd.Index(np.array(list(oms), object), name="om", dtype=object)
        return xr.concat(parts, index, data_vars="all", join="outer")

    def texts(dimension: str, values: list[str]) -> tuple[str, np.ndarray]:
        return (dimension, np.array(values, object))

    inputs = {
        "om_name": texts("each_om", list(oms)),
        "om_description": texts("each_om", [repr(om) for om in oms.values()]),
        "stock_name": texts("each_om", [om.stock.name for om in oms.values()]),
        "plusgroup": ("each_om", [om.stock.plusgroup or -1 for om in oms.values()]),
        "minfbar": ("each_om", [om.stock.fbar_ages[0] for om in oms.values()]),
        "maxfbar": ("each_om", [om.stock.fbar_ages[1] for om in oms.values()]),
        "procedure_name": texts("each_procedure", list(procedures)),
        "procedure_description": texts("each_procedure", [repr(p) for p in procedures.values()]),
    }
    return {
        "history": joined([past(om) for om in oms.values()]),
        "refpts": joined([xr.Dataset(dict(om.refpts)) for om in oms.values()]),
        "failures": xr.Dataset({name: ("failure", values) for name, values in failures.items()}),
        "inputs": xr.Dataset(inputs),
    }


class Results(Saveable):
    """What happened in a simulation. Each series is an attribute, as a DataArray."""

    def __init__(self, dataset: xr.Dataset, rest: Callable[[], dict[str, xr.Dataset]]) -> None:
        self._dataset, self._make_rest = dataset, rest

    @cached_property
    def _rest(self) -> dict[str, xr.Dataset]:
        return self._make_rest()

    def __getattr__(self, name: str) -> xr.DataArray:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._dataset:
            raise AttributeError(unknown("series", name, self._dataset.data_vars))
        return self._dataset[name]

    @property
    def dataset(self) -> xr.Dataset:
        """Every series, in one Dataset."""
        return self._dataset.copy(deep=False)

    @property
    def seed(self) -> int:
        """The seed that gives these numbers again."""
        return int(self._dataset.attrs["seed"])

    @property
    def history(self) -> xr.Dataset:
        """The years before the projection."""
        return self._rest["history"]

    @property
    def refpts(self) -> xr.Dataset:
        """The operating models' true reference points."""
        return self._rest["refpts"]

    @property
    def failures(self) -> pd.DataFrame:
        """Each failed estimate, with the year that its advice was for, and the reason."""
        return self._rest["failures"].to_dataframe().reset_index(drop=True)

    def _trajectories(self, place: dict[str, int]) -> Trajectories:
        cell = self._dataset.isel(place)
        om = {"om": place["om"]} if "om" in place else {}
        lanes, years = cell.sizes["iter"], cell["year"].values

        def projected(name: str) -> np.ndarray:
            if name not in cell:
                raise InputError(f"the run did not keep {name!r}.")
            return cell[name].transpose("year", ...).values

        def past(name: str) -> np.ndarray:
            values = self.history[name].isel(om).transpose("year", ...).values
            return np.broadcast_to(values.reshape(len(values), -1), (len(values), lanes))

        def refpt(name: str) -> np.ndarray:
            return np.broadcast_to(self.refpts[name].isel(om).values, lanes)

        span = range(years[0], years[-1] + 1)
        return Trajectories(span, projected, past, refpt, lanes, int(cell["interval"]))

    def performance(self, metrics: Any = None) -> pd.DataFrame:
        """A table of procedures by metrics."""
        cells = self._dataset["failure_count"]
        if metrics is None and "metric_value" in self._dataset:
            values, names = self._dataset["metric_value"].values, self._dataset["metric"].values
        else:
            named = as_metrics(metrics)
            values, names = np.empty((*cells.shape, len(named))), list(named)
            for position in np.ndindex(cells.shape):
                run = self._trajectories(dict(zip(map(str, cells.dims), position, strict=True)))
                for column, (name, metric) in enumerate(named.items()):
                    each = per_iteration(name, metric, run)[..., None, :]
                    values[(*position, column)] = metric._summarise(each)[0][0]
        index = (
            cells.to_series().index if cells.ndim else self._rest["inputs"]["procedure_name"].values
        )
        return pd.DataFrame(values.reshape(-1, len(names)), index, names)

    def _to_tree(self) -> xr.DataTree:
        return xr.DataTree.from_dict({"projection": self._dataset, **self._rest})

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        parts = {name: child.to_dataset() for name, child in tree.children.items()}
        return cls(parts.pop("projection"), parts.copy)
