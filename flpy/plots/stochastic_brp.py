"""Long-term landings and risk against F."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from flpy.plots import style

if TYPE_CHECKING:
    from flpy.mse.stochastic_brp import StochasticBRP


def plot(brp: "StochasticBRP", ax: Sequence[Axes] | None = None) -> tuple[Axes, Axes]:
    """Median landings with F_MSY and its range, and risk with F_p05."""
    if ax is None:
        _, ax = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    left, right = (style.axes(axis) for axis in ax)
    curves = brp.curves
    for which, rule in enumerate(curves["rule"].values):
        for axis, name in ((left, "landings"), (right, "risk")):
            axis.plot(curves["fbar"], curves[name][:, which], color=style.colour(which), label=rule)
    left.axvspan(brp.fmsy_lower, brp.fmsy_upper, color="0.9", zorder=0, label="95% of the maximum")
    left.axvline(brp.fmsy, color="0.3", linestyle="--", label=f"F_MSY = {brp.fmsy:.3f}")
    right.axhline(0.05, color="0.6", linewidth=0.8)
    right.axvline(brp.fp05, color="0.3", linestyle="--", label=f"F_p05 = {brp.fp05:.3f}")
    left.set_ylabel(style.label("Median landings", curves["landings"].attrs["units"]))
    right.set_ylabel("Share of years with SSB below Blim")
    for axis in (left, right):
        axis.set_xlabel("Target Fbar (per year)")
        axis.legend(frameon=False)
    return left, right
