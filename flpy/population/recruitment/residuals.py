"""Testing and resampling the residuals of a stock-recruit fit."""

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.errors import InputError, check_choice, check_integer


def autocorrelation(residuals: xr.DataArray) -> xr.DataArray:
    """The sample autocorrelation at one year. Values on either side of a gap are not neighbours."""
    values = residuals.transpose("year", ...).values
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    adjacent = np.diff(residuals["year"].values) == 1
    products = (centred[1:] * centred[:-1])[adjacent].sum(axis=0)
    rho = products / np.maximum((centred**2).sum(axis=0), 1e-300)
    return residuals.isel(year=0, drop=True).copy(data=rho).rename("rho")


def successive_correlation(residuals: np.ndarray) -> np.ndarray:
    """Pearson's correlation of each row of (year, iter) with the next; 0 if there is none."""
    both = np.isfinite(residuals[1:] + residuals[:-1])
    count = np.maximum(both.sum(axis=0), 1)
    x, y = (np.where(both, part, 0) for part in (residuals[1:], residuals[:-1]))
    x, y = ((part - part.sum(axis=0) / count) * both for part in (x, y))
    spread = np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0))
    return np.clip((x * y).sum(axis=0) / np.maximum(spread, 1e-300), -1, 1) * (count > 2)


def diagnostics(residuals: xr.DataArray, ssb: xr.DataArray) -> pd.DataFrame:
    """One row of statistics and p-values per iteration."""
    from scipy import stats

    if "iter" not in residuals.dims:
        residuals = residuals.expand_dims(iter=[1], axis=1)
    rows = []
    spawners = ssb.broadcast_like(residuals).transpose("iter", "year").values
    lanes = zip(residuals.values.T, spawners, autocorrelation(residuals).values, strict=True)
    for series, parents, rho in lanes:
        used = np.isfinite(series)
        values, n, paired = series[used], used.sum(), used & np.isfinite(parents)
        if n < 4:
            raise InputError(f"Residual tests need at least 4 pairs, but there are {n}.")
        # The number of runs of one sign, as a normal score (Wald and Wolfowitz, 1940).
        expected = 1 + 2 * (values > 0).sum() * (values <= 0).sum() / n
        variance = (expected - 1) * (expected - 2) / (n - 1)
        runs = 1 + np.count_nonzero(np.diff(values > 0))
        score = (runs - expected) / np.sqrt(variance) if variance > 0 else np.nan
        rows.append(
            {
                "n": n,
                "sd": np.sqrt(np.mean(values**2)),
                "rho": rho,
                "p_autocorrelation": stats.chi2.sf(n * (n + 2) * rho**2 / (n - 1), 1),
                "p_normal": stats.shapiro(values).pvalue,
                "p_year": stats.spearmanr(np.arange(n), values).pvalue,
                "p_ssb": stats.spearmanr(parents[paired], series[paired]).pvalue,
                "p_runs": 2 * stats.norm.sf(abs(score)),
            }
        )
    return pd.DataFrame(rows, index=residuals.indexes["iter"])


def resample(fit: xr.Dataset, iters: int, seed: int, method: str) -> xr.Dataset:
    """Bootstrap samples (year, iter) of ``ssb`` and ``rec``. Fewer iterations give the first."""
    check_choice("bootstrap method", method, ("pairs", "residuals"))
    iters, seed = check_integer("iters", iters, 2), check_integer("seed", seed, 0)
    used = np.isfinite(fit["residuals"].values)
    ssb, rec, residuals = (fit[name].values[used] for name in ("ssb", "rec", "residuals"))
    draws = (np.random.default_rng(seed).random((iters, rec.size)) * rec.size).astype(int).T
    if method == "pairs":
        ssb, rec = ssb[draws], rec[draws]
    else:
        rec = rec[:, None] * np.exp(residuals[draws] - residuals.mean() - residuals[:, None])
        ssb = np.broadcast_to(ssb[:, None], rec.shape)
    dims = ("year", "iter")
    return xr.Dataset({"ssb": (dims, ssb), "rec": (dims, rec)}, {"iter": np.arange(1, iters + 1)})
