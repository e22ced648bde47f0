"""A simulated history, for when the real data are not at hand."""

import numpy as np
import xarray as xr

import flpy as fl
from flpy.studies.pws_herring.world import at_age, recruitment

_HIGH_YEARS = 13
_PARAMETERS = {
    "plusgroup_m": 0.87,
    "maturity_4": 0.96,
    "maturity_ratio": 0.625,
    "aerial_size": 2.17,
}


def simulated_data(seed: int = 1) -> fl.assess.BASAData:
    """Made-up data for 1980 to 2022, drawn from BASA with the published biology.

    Thirteen years of good recruitment and a seine fishery are followed by a die-off, poor
    recruitment and no fishing. The surveys run in about the years that the real ones did.
    """
    table, labels = at_age().sel(age=slice(3, 9)), np.arange(1980, 2023)
    year = xr.DataArray(labels, {"year": labels})

    def between(first: int, last: int, value: float | xr.DataArray = 1.0) -> xr.DataArray:
        return xr.where((year >= first) & (year <= last), value, np.nan)

    even = xr.full_like(table["weight"], 1 / table["age"].size)
    by_year = {
        "seine_yield_t": between(1980, 1992, 5000.0).fillna(0),
        "female_fraction": between(1980, 2022, 0.4335),
        "milt_mile_days": between(1980, 2022),
        "eggs_trillions": between(1988, 1997),
        "eggs_cv": between(1988, 1997, 0.15),
        "acoustic_pwssc_t": between(1993, 2020),
        "acoustic_pwssc_cv": between(1993, 2020, 0.15),
        "aerial_age1_schools": between(2010, 2022),
        "seine_sample_size": between(1980, 1992, 2500.0),
        "seine_ess": between(1980, 1992, 80.0),
        "spawner_sample_size": between(1982, 2022, 3500.0),
        "spawner_ess": between(1982, 2022, 50.0),
    }
    by_age = {
        "weight_g": table["weight"],
        "fecundity_eggs": table["fecundity"],
        "seine_proportion": between(1980, 1992, even),
        "spawner_proportion": between(1982, 2022, even),
    }
    design = fl.assess.BASAData(
        *(xr.Dataset(columns).to_dataframe().reset_index() for columns in (by_year, by_age))
    )
    scores = np.random.default_rng(seed).standard_normal(labels.size)
    deviations = np.log(recruitment("as run", _HIGH_YEARS, scores)) - 6.2
    params = _PARAMETERS | {"deviation": np.append(deviations[:-1], 0.0)}
    return fl.assess.BASA().simulate(design, params, seed=seed)
