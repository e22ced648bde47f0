"""The working group's assessment of 2009, from its saved FLStock."""

from pathlib import Path

import pandas as pd

from flpy.io import read_stock
from flpy.studies.north_sea_herring import SLOTS

STAND_IN = "The history is simulated, so expect misses against the paper."
NOTE = "The paper's own operating model is not published; this assessment stands in for it."


def inputs(files: dict[str, Path]) -> dict[str, pd.DataFrame]:
    """The slots at age, and the total catch."""
    stock = read_stock(files["NSAS/results/NSH Assessment Assessment.RData"], "NSH")
    at_age = stock.dataset[[*SLOTS, "catch_n"]].to_dataframe(["year", "age"])
    return {
        "stock.csv": at_age.reset_index(),
        "summary.csv": stock.dataset["catch_total"].to_dataframe("catch").reset_index(),
    }
