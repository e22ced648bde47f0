"""Northern rock sole, from the report file of its 2022 assessment."""

from pathlib import Path

import numpy as np
import xarray as xr

from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.datasets.admb import read_blocks

_AGES, _SEXES = np.arange(1, 21), ["F", "M"]
_THOUSAND = 1000.0  # the file has millions of fish and thousands of tonnes


def _by_sex(path: Path, pattern: str) -> xr.DataArray:
    """The females' and the males' block, each of which is one number or is by year and age."""
    years, *pair = read_blocks(path, "Yr", pattern.format("f"), pattern.format("m")).values()
    values = [np.broadcast_to(block, (years.size, _AGES.size)) for block in pair]
    labels = {"unit": _SEXES, "year": years[0].astype(int), "age": _AGES}
    return xr.DataArray(np.array(values), labels, list(labels))


def stock(path: Path) -> Stock:
    """The stock by sex. Males count as immature, since the source's SSB is that of females."""
    numbers = _by_sex(path, "natage_{}") * _THOUSAND
    mature = read_blocks(path, "maturity")["maturity"]
    return Stock(
        description="The catch at age is the model's. The source has no Fbar; 10-20 is flpy's.",
        fbar_ages=(10, 20),
        units={"stock_n": "1000", "catch_n": "1000", "stock_wt": "kg", "catch_wt": "kg"},
        stock_n=numbers,
        harvest=_by_sex(path, "F_{}"),
        m=_by_sex(path, "natmort_{}"),
        mat=numbers.copy(data=[mature, 0 * mature]),
        stock_wt=_by_sex(path, "wt_pop_{}"),
        catch_n=_by_sex(path, "catage_{}") * _THOUSAND,
        catch_wt=_by_sex(path, "wt_fsh_{}_in"),
        harvest_spwn=1 / 12,
        m_spwn=1 / 12,
    )


def indices(path: Path) -> dict[str, Index]:
    """The trawl survey's biomass, and the numbers at age that its composition makes of that."""
    names = ("yr_bts", "ob_bts", "sd_ob_bts", "yrs_srv_age_s", "oac_srv_s")
    years, tonnes, sd, aged, shares = read_blocks(path, *names).values()
    biomass = xr.DataArray(tonnes[0] * _THOUSAND, {"year": years[0].astype(int)}, ["year"])
    labels = {"year": aged[0].astype(int), "unit": _SEXES, "age": _AGES}
    share = xr.DataArray(shares.reshape(-1, len(_SEXES), _AGES.size), labels, list(labels))
    weight = (share * _by_sex(path, "wt_srv_{}")).sum(["unit", "age"])
    numbers = share.sum("unit") * biomass / weight
    numbers, biomass, cv = (
        series.reindex(year=range(int(series["year"][0]), int(series["year"][-1]) + 1))
        for series in (numbers, biomass, biomass.copy(data=sd[0] / tonnes[0]))
    )
    derived = "Derived from the proportions at age, scaled so that they weigh the biomass."
    return {
        "trawl": Index(numbers, name="trawl", timing=0.5, plusgroup=True, description=derived),
        "trawl_biomass": Index(biomass, name="trawl_biomass", timing=0.5, cv=cv),
    }
