"""Observers: what is measured of the stock and the fishery."""

from flpy.mse.observe.base import Noisy, Observer
from flpy.mse.observe.catches import AgeComposition, Catch, CatchAtAge, MeanLength
from flpy.mse.observe.length import LengthSample
from flpy.mse.observe.surveys import AgeSurvey, BiomassSurvey, Counts

__all__ = [
    "AgeComposition",
    "AgeSurvey",
    "BiomassSurvey",
    "Catch",
    "CatchAtAge",
    "Counts",
    "LengthSample",
    "MeanLength",
    "Noisy",
    "Observer",
]
