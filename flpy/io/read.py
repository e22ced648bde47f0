"""The public readers."""

from collections.abc import Mapping

from flpy.core.errors import InputError
from flpy.core.stock import Stock
from flpy.core.storage import load
from flpy.io import flr
from flpy.io.rstream import is_r_file
from flpy.io.source import PathLike, existing
from flpy.io.stocks import build_stock


def read_stock(
    path: PathLike,
    name: str | None = None,
    *,
    plusgroup: bool | None = None,
    fbar_ages: tuple[int, int] | None = None,
    units: Mapping[str, str] | None = None,
) -> Stock:
    """Read a stock from an R or NetCDF file."""
    file = existing(path)
    if not is_r_file(file):
        return load(file)
    workspace = flr.Workspace(file)
    found = workspace.matching("stock", name)
    if len(found) != 1:
        raise InputError(f"{file}: choose with name= from {', '.join(workspace.named('stock'))}.")
    data = flr.stock_data(*found.values(), str(file))
    return build_stock(data, plusgroup=plusgroup, fbar_ages=fbar_ages, units=units)
