"""Weights, maturity and natural mortality as random fields over years and ages.

About a mean for each age, the field has the precision ``(I + sum of phi L) / sd^2``. Each L is the
Laplacian of one set of neighbours: an age in two years, a cohort in two years, and the last age.
"""

import math
from collections.abc import Mapping

import numpy as np

from flpy.assess.expressions import (
    Expression,
    concatenate,
    exp,
    half_square,
    log,
    log_gamma,
    softplus,
)
from flpy.assess.sam.config import PROCESSES
from flpy.assess.state_space import Graph
from flpy.kernels.compile import Array

#: The years by which SAM runs a field on past its table.
SPIN_OUT = 10
_MOST_PRECISION, _SQUEEZE = 1000.0, 1e-6  # of measured maturity, which is moved off 0 and 1


def parameter_names(table: str) -> tuple[str, str, str, str]:
    """SAM's names for a field's phi, log sd, means and observation error."""
    short = PROCESSES[table][2]
    scale = "Logit" if table == "mat" else "Log"
    error = "logSdMO" if table == "mat" else f"logSdLog{short}"
    return f"logPhi{short}", f"logSdProc{scale}{short}", f"mean{scale}{short}", error


def add_field(graph: Graph, anomalies: Expression, log_phi: Expression, log_sd: Expression) -> None:
    """Add the density of a field's differences from its means, (year, age)."""
    years, ages = anomalies.shape
    graph.add_normal(anomalies, log_sd)
    age = np.arange(ages)
    links = [(age, age), (age[:-1], age[1:]), (age[-1:], age[-1:])][: log_phi.shape[0]]
    joint = np.zeros((2 * ages, 2 * ages, len(links)))  # each L, for two years alone
    for k, (before, after) in enumerate(links):
        steps = anomalies[1:, after] - anomalies[:-1, before]
        graph.add(half_square(steps * exp(0.5 * log_phi[k] - log_sd)))
        change = np.eye(2 * ages)[before] - np.eye(2 * ages)[ages + after]
        joint[..., k] = change.T @ change
    # The determinant, by eliminating one year at a time.
    coupling = ((exp(log_phi) * joint).sum() + np.diag(np.repeat([0.0, 1.0], ages))).stored()
    left, pivots = coupling.like(np.eye(ages)), []
    for year in range(years):
        if year < years - 1:
            corner = concatenate([left, np.zeros((ages, ages))])
            left = coupling + concatenate([corner, np.zeros((2 * ages, ages))], axis=1)
        for _ in age:
            pivots.append(left[:1, 0])
            left = (left[1:, 1:] - left[1:, :1] / left[0, 0] * left[:1, 1:]).stored()
    graph.add(-0.5 * log(concatenate(pivots)))


def add_measurements(
    graph: Graph, table: str, states: Expression, measured: Expression, error: Expression
) -> Expression | None:
    """Add measurements of a field: beta for maturity, and lognormal for the rest.

    For maturity, returns about how much information each has on its state.
    """
    if table != "mat":
        graph.add_normal(log(measured) - states, error)
        return None
    seen = (1 - _SQUEEZE) * (measured - 0.5) + 0.5
    precision = exp(math.log(_MOST_PRECISION) - softplus(-error))
    mature = exp(-softplus(-states)) * precision
    immature = exp(-softplus(states)) * precision
    graph.add(log_gamma(mature) + log_gamma(immature) - log_gamma(precision))
    graph.add(-(mature - 1) * log(seen) - (immature - 1) * log(1 - seen))
    return 1 + exp(log(precision) - softplus(states) - softplus(-states))


def starting_field(table: str, biology: Mapping[str, Array]) -> Array:
    """The table on the scale of its states, (year, age, fleet)."""
    values = np.atleast_3d(biology[table])
    if table == "mat":
        return -np.log(1 / values.clip(0.005, 0.995) - 1)
    return np.log(values.clip(1e-4 * values.max()))
