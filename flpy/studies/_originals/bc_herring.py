"""The five histories of 1951-2013, from the authors' inputs and from later assessments."""

from pathlib import Path

import numpy as np
import pandas as pd

from flpy.datasets.admb import read_blocks
from flpy.studies.bc_herring.world import AGES, PAST, parameters

STAND_IN = "The history up to 2013 is simulated, so expect misses against the paper."
NOTE = (
    "Only the histories of SOG and CC are the authors' own. The paper's for WCVI, PRD and HG are "
    "not published, and are built from the assessments of 2020. In those three and in CC, M over "
    "2007-2013 is bent to end on Table 2's value."
)
_OWN = {"SOG": "Herring/simHistHerr.csv", "CC": "Herring/simHistCC_Curr.csv"}
_MAX_F = 3.0


def _own(path: Path) -> tuple[pd.DataFrame, np.ndarray]:
    names = {"omegat": "rec_dev", "Ft": "F", "Mt": "M", "alphat": "alpha"}
    table = pd.read_csv(path).head(PAST.size)
    return table[list(names)].rename(columns=names), table["initN"].to_numpy(float)[: AGES.size]


def _assessed(path: Path, stock: pd.Series) -> tuple[pd.DataFrame, np.ndarray]:
    """From the report of an iSCAM assessment, which has no growth parameter."""
    blocks = read_blocks(path, "delta", "ft", "M", "N", "ro")
    alphas = stock[["alpha_historical", "alpha_constant"]].to_numpy(float)
    forcing = {
        "rec_dev": np.append([0, 0], blocks["delta"])[: PAST.size],
        "F": blocks["ft"].sum(axis=0)[: PAST.size],
        "M": blocks["M"][: PAST.size, 0],
        "alpha": np.interp(PAST, [1955, 2007], alphas),
    }
    m = blocks["M"][0, 0]
    unfished = blocks["ro"].item() * np.exp(-(AGES - 1) * m)
    unfished[-1] /= -np.expm1(-m)
    return pd.DataFrame(forcing), blocks["N"][0] / unfished


def inputs(files: dict[str, Path]) -> dict[str, pd.DataFrame]:
    """What drives each stock by year, and its numbers of 1951 relative to the unfished."""
    histories, starts = [], []
    for name, stock in parameters().iterrows():
        if name in _OWN:
            forcing, initial = _own(files[_OWN[name]])
        else:
            forcing, initial = _assessed(files[f"models-Sep2020/{name}/AM2/iscam.rep"], stock)
        if name != "SOG":
            bend = np.interp(PAST, [2006, 2013], [0, 1])
            forcing["M"] *= (stock["m_2013"] / forcing["M"].iloc[-1]) ** bend
        histories.append(forcing.assign(stock=name, year=PAST, F=forcing["F"].clip(upper=_MAX_F)))
        starts.append(pd.DataFrame({"stock": name, "age_class": AGES, "multiplier": initial}))
    return {"om_history.csv": pd.concat(histories), "om_initial.csv": pd.concat(starts)}
