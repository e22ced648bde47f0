"""What FLR, xarray and everyday speech call things, and flpy's names for them."""

import difflib
from collections.abc import Iterable

# Each word may mean any of the names beside it; the first that is on offer is suggested.
_MEANINGS = {
    "f ftarget ftgt": "fbar harvest target",
    "n numbers": "stock_n",
    "wt weight": "stock_wt",
    "maturity": "mat",
    "tac quota yield": "catch mean_catch",
    "r recruits recruitment": "rec sr",
    "vb": "exploitable_biomass",
    "tsb stock": "biomass",
    "btrigger": "trigger",
    "alpha": "a",
    "beta": "b",
    "h": "steepness",
    "sigma sigmar cv": "sd",
    "sd sigma": "cv",
    "phi autocorrelation": "rho",
    "n nsim niter nits it its iterations replicates": "iters iter",
    "nyears years": "years average",
    "end": "to",
    "residuals deviances": "deviates",
    "hcr": "rule",
    "est estimator": "estimate",
    "oem observer": "observe",
    "iem isys": "implement",
    "frq freq frequency": "interval",
    "management_lag": "advice_lag",
    "mp mps ctrl control": "procedure procedures simulate",
    "isel loc window trim subset iter": "sel",
    "stf fwdwindow": "extend",
    "setplusgroup": "with_plusgroup",
    "propagate": "with_iters",
    "combine concat": "join",
    "assign update copy": "replace",
    "dims coords sizes to_xarray": "dataset",
    "to_pandas to_csv": "to_dataframe",
    "save": "to_netcdf",
    "summary": "performance",
    "tracking": "trail",
    "coef": "params",
    "flstock readflstock": "Stock",
    "flindex": "Index",
    "flsr fmle": "StockRecruit",
    "flbrp": "BRP",
    "flom": "OperatingModel",
    "mpctrl": "Procedure",
    "fwd ffwd": "project",
}


def nearest(word: object, known: Iterable[str]) -> str | None:
    """The known name that a word most likely stands for, if any.

    >>> nearest("hcr", ["observe", "rule"]), nearest("Fmsy", ["bmsy", "fmsy"])
    ('rule', 'fmsy')
    """
    names, folded = {name.casefold(): name for name in known}, str(word).casefold()
    meanings = (meant for words, meant in _MEANINGS.items() if folded in words.split())
    guesses = [folded, *" ".join(meanings).casefold().split()]
    guesses += difflib.get_close_matches(folded, names, n=1)
    return next((names[guess] for guess in guesses if guess in names), None)
