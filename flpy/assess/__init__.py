"""Stock assessment models."""

from flpy.assess.fit import Fit
from flpy.assess.model import Model
from flpy.assess.priors import Beta, LogNormal, Normal

__all__ = ["Beta", "Fit", "LogNormal", "Model", "Normal"]
