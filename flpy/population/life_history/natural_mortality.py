"""Published estimators of natural mortality, per year. Lengths are in cm and weights in g."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from flpy.core.errors import InputError, check_choice


def gislason(length: np.ndarray, linf: float, k: float) -> np.ndarray:
    """Gislason et al. (2010), from length and growth."""
    return np.exp(0.55) * length**-1.61 * linf**1.44 * k


def charnov(length: np.ndarray, linf: float, k: float) -> np.ndarray:
    """Charnov et al. (2013), from length and growth."""
    return k * (length / linf) ** -1.5


def lorenzen(weight: np.ndarray) -> np.ndarray:
    """Lorenzen (1996), from wet weight, for all natural ecosystems together."""
    return 3.0 * weight**-0.288


def jensen(k: float) -> float:
    """Jensen (1996), from growth."""
    return 1.5 * k


def jensen_maturity(a50: float) -> float:
    """Jensen (1996), from the age at maturity."""
    return 1.65 / a50


def pauly(linf: float, k: float, temperature: float) -> float:
    """Pauly (1980, equation 11), from growth and the mean water temperature in degrees Celsius."""
    return 10**-0.0066 * linf**-0.279 * k**0.6543 * temperature**0.4634


def then_growth(linf: float, k: float) -> float:
    """Then et al. (2015), from growth. The paper says mm; its corrigendum says cm."""
    return 4.118 * k**0.73 * linf**-0.33


def then(longevity: float) -> float:
    """Then et al. (2015), from the greatest age observed."""
    return 4.899 * longevity**-0.916


def hamel_cope(longevity: float) -> float:
    """Hamel and Cope (2022), from the greatest age observed."""
    return 5.4 / longevity


_ALL: tuple[Callable[..., Any], ...] = (
    gislason, charnov, lorenzen, jensen, jensen_maturity, pauly, then_growth, then, hamel_cope,
)  # fmt: skip
ESTIMATORS = {estimator.__name__: estimator for estimator in _ALL}


def estimate(name: str, traits: Mapping[str, Any]) -> Any:
    """Apply the named estimator to those of a stock's traits that it uses."""
    check_choice("estimator of natural mortality", name, ESTIMATORS)
    arguments = {key: traits[key] for key in inspect.signature(ESTIMATORS[name]).parameters}
    for key, value in arguments.items():
        if value is None:
            raise InputError(f"m={name!r} needs {key}=.")
    return ESTIMATORS[name](**arguments)
