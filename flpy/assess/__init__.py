"""Stock assessment models."""

from flpy.assess.basa.data import BASAData
from flpy.assess.basa.model import BASA
from flpy.assess.catch_at_age.model import CatchAtAge
from flpy.assess.draws import Draws
from flpy.assess.fit import Fit
from flpy.assess.parts import (
    ByAge,
    Logistic,
    Multinomial,
    NaturalMortality,
    Recruitment,
    RobustNormal,
    Survey,
)
from flpy.assess.priors import Beta, LogNormal, Normal
from flpy.assess.production.model import SurplusProduction
from flpy.assess.retrospective import Retrospective

__all__ = [
    "BASA",
    "BASAData",
    "Beta",
    "ByAge",
    "CatchAtAge",
    "Draws",
    "Fit",
    "LogNormal",
    "Logistic",
    "Multinomial",
    "NaturalMortality",
    "Normal",
    "Recruitment",
    "Retrospective",
    "RobustNormal",
    "SurplusProduction",
    "Survey",
]
