"""Fisheries modelling and management strategy evaluation."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from flpy import assess as assess
from flpy import datasets as datasets
from flpy.core import *
from flpy.core.version import __version__ as __version__
from flpy.ecosystem import *
from flpy.io import *
from flpy.mse import *
from flpy.population import *

if TYPE_CHECKING:
    from flpy import plots as plots
    from flpy import studies as studies


def __getattr__(name: str) -> ModuleType:
    """Import on first use what would make ``import flpy`` slow."""
    if name in ("plots", "studies"):
        return importlib.import_module(f"flpy.{name}")
    raise AttributeError(f"module 'flpy' has no attribute {name!r}")
