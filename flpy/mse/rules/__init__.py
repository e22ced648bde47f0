"""Harvest control rules."""

from flpy.mse.rules.threshold import HockeyStick

__all__ = ["HockeyStick"]
