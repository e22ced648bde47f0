"""The closed loop: operating model, procedures, results and performance."""

from flpy.core.guidance import explain_classes as _explain_classes
from flpy.mse import estimate, implement, indicators, metrics, observe, rules, tuning
from flpy.mse.advise import advise
from flpy.mse.decision import Decision
from flpy.mse.operating_model import OperatingModel
from flpy.mse.procedure import Procedure
from flpy.mse.results import Results
from flpy.mse.simulation import simulate
from flpy.mse.stochastic_brp import StochasticBRP
from flpy.mse.tuning.result import Tuning
from flpy.mse.tuning.search import tune
from flpy.mse.view import View

__all__ = [
    "Decision",
    "OperatingModel",
    "Procedure",
    "Results",
    "StochasticBRP",
    "Tuning",
    "View",
    "advise",
    "estimate",
    "implement",
    "indicators",
    "metrics",
    "observe",
    "rules",
    "simulate",
    "tune",
    "tuning",
]

_explain_classes(Procedure, StochasticBRP, estimate, implement, metrics, observe, rules)
