"""The cases of a run: each operating model, procedure, candidate of a grid and stock."""

import numpy as np
import pandas as pd
import xarray as xr

from flpy.results.context import texts

# The one variable that every run has, over the dimensions of its cases and no others.
TEMPLATE = "failure_count"


def dims(dataset: xr.Dataset) -> tuple[str, ...]:
    """The dimensions that the cases fill."""
    return tuple(map(str, dataset.variables[TEMPLATE].dims))


def shape(dataset: xr.Dataset) -> tuple[int, ...]:
    """The sizes of those dimensions."""
    return dataset.variables[TEMPLATE].shape


def grid_names(dataset: xr.Dataset) -> list[str]:
    """The parameters that the grid varied, in its order."""
    return list(dataset.attrs["grid"])


def stock_names(dataset: xr.Dataset) -> list[str]:
    """The stocks, where they are a dimension. The grid of a plain stock may have one so named."""
    is_several = "stock" in dataset.dims and "stock" not in grid_names(dataset)
    return dataset["stock"].values.tolist() if is_several else []


def chosen_stock(dataset: xr.Dataset) -> str:
    """The one stock that was selected from several; otherwise blank."""
    is_one = "stock" in dataset.coords and not dataset["stock"].ndim
    return str(dataset["stock"].item()) if is_one and "stock" not in grid_names(dataset) else ""


def label_names(dataset: xr.Dataset) -> list[str]:
    """The coordinates that describe a case, other than its om, procedure and stock."""
    others = ("om", "procedure", *["stock"] * bool(stock_names(dataset) or chosen_stock(dataset)))
    return [str(n) for n in dataset[TEMPLATE].coords if n not in others]


def has_families(dataset: xr.Dataset) -> bool:
    """Whether the procedures are the candidates of several grids, joined."""
    return "family" in dataset.coords and "family" not in grid_names(dataset)


def series_names(dataset: xr.Dataset) -> list[str]:
    """The variables over years and iterations."""
    return [str(name) for name in dataset.data_vars if "year" in dataset.variables[name].dims]


def column(dataset: xr.Dataset, name: str) -> np.ndarray:
    """A label or setting for every case, flat."""
    sizes = dict(zip(dims(dataset), shape(dataset), strict=True))
    return dataset.variables[name].to_base_variable().set_dims(sizes).values.ravel()


def _identifying(dataset: xr.Dataset) -> list[str]:
    """What tells a grid's candidates apart: the names given to its rows, or else the values."""
    names = grid_names(dataset)
    if "candidate" not in dataset.coords:
        return names
    if dataset["candidate"].dtype.kind not in "iu":
        return ["candidate"]
    rows = pd.DataFrame({name: np.ravel(dataset[name].values) for name in names})
    return [*names, "candidate"] if not names or rows.duplicated().any() else names


def index(dataset: xr.Dataset, inputs: xr.Dataset) -> pd.Index:
    """A row label for each case."""
    names: list[str] = [name for name in ("om", "procedure") if name in dims(dataset)]
    names += [name for name in _identifying(dataset) if dataset.variables[name].ndim]
    names += ["stock"] * bool(stock_names(dataset))
    if not names:
        return pd.Index(procedure_labels(dataset, inputs).tolist(), name="procedure")
    if len(names) == 1:
        return pd.Index(column(dataset, names[0]).tolist(), name=names[0])
    return pd.MultiIndex.from_arrays([column(dataset, n).tolist() for n in names], names=names)


def names_of(dataset: xr.Dataset, inputs: xr.Dataset, dimension: str) -> np.ndarray:
    """The name of each case's ``om`` or ``procedure``, whether or not that is a dimension."""
    if dimension in dataset.coords:
        return column(dataset, dimension)
    return np.repeat(texts(inputs[f"{dimension}_name"].values), np.prod(shape(dataset), dtype=int))


def procedure_labels(dataset: xr.Dataset, inputs: xr.Dataset) -> np.ndarray:
    """Each case's procedure and grid values joined with spaces, such as ``BB 0.8 0.1``."""
    parts = [names_of(dataset, inputs, "procedure")]
    parts += [column(dataset, name) for name in _identifying(dataset)]
    rows = zip(*(part.tolist() for part in parts), strict=True)
    words = ([f"{x:.12g}" if isinstance(x, float) else str(x) for x in row] for row in rows)
    return texts(" ".join(row).strip() for row in words)
