"""Figures. Each ``plot()`` leads here; those of runs and rules can also be called by name."""

import importlib
from typing import Any

__all__ = [
    *("areas", "boxes", "choke", "effort", "fleets", "heatmap", "kobe", "plans", "ribbons"),
    *("rule", "seasons", "standard_graphs", "style", "table", "tradeoff"),
]


def __getattr__(name: str) -> Any:
    # matplotlib takes most of a second to import, so it waits for the first figure.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "style":
        return importlib.import_module(f"{__name__}.style")
    if name == "standard_graphs":
        return importlib.import_module(f"{__name__}.sheet").standard_graphs
    if name == "rule":
        return importlib.import_module(f"{__name__}.rules").plot_rule
    return getattr(importlib.import_module(f"{__name__}.results.kinds"), name)


def __dir__() -> list[str]:
    return list(__all__)
