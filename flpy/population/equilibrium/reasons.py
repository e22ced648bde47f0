"""Why a reference point does not exist."""

import numpy as np

from flpy.population.equilibrium.solver import Equilibrium

_NO_LIMIT = "recruitment does not level off, so the stock has no equilibrium"
_NOT_VIABLE = "the stock cannot replace itself even without fishing"
_NO_PRICE = "no price was given"
_NO_LANDINGS = "nothing is landed"
_ABSENT = {
    "msy": "landings keep rising with F",
    "crash": "the stock replaces itself at any F",
    "f0.1": "landings per recruit do not level off",
    "fmax": "landings per recruit keep rising with F",
    "spr": "no F takes SSB per recruit so low",
    "mey": "profit keeps rising with F",
}


def why_absent(model: Equilibrium, name: str, fbar: np.ndarray, priced: bool) -> np.ndarray:
    """In each lane, why the point of this name does not exist; empty where it does."""
    b0, kind = model.b0, name.split(".")[0] if name.startswith("spr") else name
    absent = np.isnan(fbar)
    unlanded = model.per_recruit(0.1).landings[0] == 0
    causes = {
        _NO_PRICE: absent & (kind == "mey" and not priced),
        _NO_LIMIT: np.isnan(b0) & (absent | (kind != "crash")),
        _NOT_VIABLE: absent & (b0 == 0) & (kind in ("msy", "crash", "mey")),
        _NO_LANDINGS: absent & unlanded & (kind in ("msy", "f0.1", "fmax")),
        _ABSENT.get(kind, ""): absent,
    }
    texts = np.array([*causes, ""], dtype=object)
    return texts[np.select(list(causes.values()), range(len(causes)), -1)]
