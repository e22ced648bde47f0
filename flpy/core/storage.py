"""flpy's own NetCDF files."""

import os
from pathlib import Path
from typing import Any, ClassVar, Self

import xarray as xr

from flpy.core.errors import InputError
from flpy.core.version import __version__

FORMAT_VERSION = 1


class Saveable:
    """An object that never changes, and that ``load`` brings back as its own class.

    A subclass gives ``_to_tree`` and ``_from_tree``. Its class name is written in the file.
    """

    _classes: ClassVar[dict[str, type["Saveable"]]] = {}

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("flpy."):
            Saveable._classes[cls.__name__] = cls

    def _to_tree(self) -> xr.DataTree:
        raise NotImplementedError

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        raise NotImplementedError

    def __deepcopy__(self, _memo: dict[int, Any]) -> Self:
        return self

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save to a NetCDF file. A failed write leaves an existing file whole."""
        tree = self._to_tree().copy()
        tree.attrs |= {
            "flpy_class": type(self).__name__,
            "flpy_format_version": FORMAT_VERSION,
            "flpy_version": __version__,
        }
        scratch = Path(f"{path}.{os.getpid()}.tmp")
        try:
            tree.to_netcdf(scratch, engine="netcdf4")
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a file written by ``to_netcdf``, as the class that wrote it."""
    with xr.open_datatree(path, engine="netcdf4") as opened:
        tree = opened.load()
    name = tree.attrs.pop("flpy_class", None)
    if name not in Saveable._classes:
        raise InputError(f"{path} was not saved by flpy.")
    if tree.attrs.pop("flpy_format_version") > FORMAT_VERSION:
        raise InputError(f"{path} was saved by a newer flpy. Upgrade to open it.")
    del tree.attrs["flpy_version"]
    return Saveable._classes[name]._from_tree(tree)
