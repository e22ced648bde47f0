"""Built-in stocks: published life histories, with a past that is simulated."""

import numpy as np
import xarray as xr

from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.engine.advice import F
from flpy.management.procedure import Procedure
from flpy.management.view import View
from flpy.mse.operating_model import OperatingModel
from flpy.mse.simulation import simulate
from flpy.population.life_history.species import LifeHistory
from flpy.population.processes.deviates import AR1

YEARS = range(1976, 2026)
_UNFISHED_SSB = 200_000.0
# Fishing builds up, runs too high for a time, and is cut back. Each F is given by the share of the
# unfished SSB that it would leave in the long run, so that it suits slow and fast species alike.
_DEPLETION = {1975: 0.7, 1996: 0.09, 2008: 0.09, 2018: 0.2, 2025: 0.22}


def simulated_stock(name: str, code: str, seed: int) -> Stock:
    """Fifty years of a fishery on a built-in life history, run on the engine."""
    fish = LifeHistory.builtin(code, b0=_UNFISHED_SSB)
    wobble = np.random.default_rng([seed, 0]).lognormal(0, 0.08, len(YEARS))
    rates = [float(fish.brp.fbar_at(depletion=share)) for share in _DEPLETION.values()]
    fbar = np.interp(YEARS, list(_DEPLETION), rates) * wobble

    def history(view: View) -> F:
        return F(fbar[view.advice_year - YEARS.start])

    before = fish.stock(range(YEARS.start - 3, YEARS.start), fbar=fbar[0])
    om = OperatingModel(before, fish.sr, years=len(YEARS), iters=1, deviates=AR1(0.4, 0.3))
    kept = ("stock_n", "harvest", "catch_n")
    run = simulate(om, Procedure(rule=history), seed=seed, keep=kept, threads=1, progress=False)
    slots = {slot: getattr(run, slot).isel(iter=0).values for slot in kept}
    return fish.stock(YEARS, fbar=fbar[0]).replace(
        name=f"{name.replace('-', ' ').title()} (simulated)",
        description="Life history from Fischer et al. (2022). The stock's size and its past are "
        "simulated, and describe no real fishery.",
        landings_n=slots["catch_n"],
        **slots,
    )


def simulated_surveys(stock: Stock, seed: int) -> dict[str, Index]:
    """An autumn survey of numbers at age and a spring survey of biomass, with lognormal errors."""
    random = np.random.default_rng([seed, 1])

    def seen(values: xr.DataArray, first_year: int, sd: float) -> xr.DataArray:
        values = values.sel(year=slice(first_year, None)).drop_attrs()
        return values * random.lognormal(-(sd**2) / 2, sd, values.shape)

    def numbers(timing: float) -> xr.DataArray:
        return stock.stock_n * np.exp(-timing * stock.z())

    young = numbers(0.75).isel(age=slice(min(stock.ages.size - 1, 8)))
    at_age = seen(young * 10 / (1 + np.exp(2 * (1.5 - young["age"]))), 1986, 0.25)
    biomass = seen(0.001 * (numbers(0.25) * stock.stock_wt).sum("age"), 1996, 0.2)
    surveys = {"trawl": (at_age, 0.75, "per hour"), "acoustic": (biomass, 0.25, "kg per km2")}
    return {
        name: Index(
            values, name=name, timing=timing, units={"index": units}, description="Simulated."
        )
        for name, (values, timing, units) in surveys.items()
    }
