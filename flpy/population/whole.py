"""A stock with sexes, seasons, areas or fleets, taken as a whole."""

import xarray as xr

from flpy.core import structure
from flpy.core.assembly import STRUCTURE
from flpy.core.container import labels_of
from flpy.core.stock import Stock


def has_parts(stock: Stock) -> bool:
    """Whether the stock has any dimension besides age, year and iteration."""
    return bool(labels_of(stock).keys() & set(STRUCTURE))


def as_one(stock: Stock) -> Stock:
    """The stock, collapsed if it has parts."""
    return stock.collapse() if has_parts(stock) else stock


def whole_ssb(stock: Stock) -> xr.DataArray:
    """SSB (year[, iter]) in the spawning season, over all areas."""
    ssb, known = stock.ssb(), labels_of(stock)
    if "season" in ssb.dims:
        ssb = ssb.isel(season=structure.spawning_position(stock), drop=True)
    if "area" in known:
        by_area = ssb if "area" in ssb.dims else ssb.expand_dims(area=known["area"])
        ssb = by_area.sum("area", skipna=False, keep_attrs=True)
    # Files may be blank in the seasons before fish enter, which collapsing allows for.
    return ssb.fillna(as_one(stock).ssb()) if has_parts(stock) and ssb.isnull().any() else ssb
