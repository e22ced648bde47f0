"""A run in a few lines of text."""

import numpy as np
import xarray as xr

from flpy.results import cases
from flpy.results.scoring import kept_metrics


def _some(labels: list, most: int = 8) -> str:
    words = [f"{label:g}" if isinstance(label, float) else str(label) for label in labels]
    if len(words) > most:
        return f"{', '.join(words[: most - 2])}, ..., {words[-1]} ({len(words):,})"
    return ", ".join(words)


def facts(dataset: xr.Dataset, inputs: xr.Dataset, seed: int | None) -> dict[str, str]:
    """What was run and what went wrong. It reads none of the series."""
    found = {}
    for name in ("om", "procedure"):
        labels = dataset[name] if name in dataset.coords else inputs[f"{name}_name"]
        found[name] = _some(np.ravel(labels.values).tolist())
    for name in cases.grid_names(dataset):
        found[f"grid {name}"] = _some(list(dict.fromkeys(np.ravel(dataset[name].values).tolist())))
    found["stock"] = _some(cases.stock_names(dataset), 16) or cases.chosen_stock(dataset)
    years, iters = dataset["year"].values, dataset.sizes["iter"]
    decisions = int(dataset["decisions"].sum()) * iters
    fished = dataset[cases.TEMPLATE].size * years.size * iters
    failed, unmet = (int(dataset[name].sum()) for name in ("failure_count", "shortfall_count"))
    return found | {
        "years": f"{years[0]} to {years[-1]}",
        "iters": f"{iters:,}",
        "seed": "differs by om" if seed is None else str(seed),
        "series": _some(cases.series_names(dataset), 30),
        "metrics": _some(kept_metrics(dataset), 30),
        "failures": f"{failed:,} of {decisions:,} estimates; see .failures" if failed else "none",
        "shortfalls": f"advice not met in {unmet:,} of {fished:,} years" if unmet else "none",
    }
