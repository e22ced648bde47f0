"""The closed loop: operating model, procedures, results and performance."""

from flpy.mse import estimate, implement, metrics, observe, rules
from flpy.mse.advise import Decision, advise
from flpy.mse.operating_model import OperatingModel
from flpy.mse.procedure import Procedure
from flpy.mse.results import Results
from flpy.mse.simulation import simulate
from flpy.mse.stochastic_brp import StochasticBRP
from flpy.mse.view import View

__all__ = [
    "Decision",
    "OperatingModel",
    "Procedure",
    "Results",
    "StochasticBRP",
    "View",
    "advise",
    "estimate",
    "implement",
    "metrics",
    "observe",
    "rules",
    "simulate",
]
